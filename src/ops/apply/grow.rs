//! A quick update: a new segment, new parity for the groups that lose a file, and a new catalog.

use std::ops::Range;
use std::sync::Mutex;

use super::encode::{Pass, Reading, write_segment};
use super::listing::Listing;
use crate::codes::sector::{BLANK, Check};
use crate::error::Result;
use crate::job::held;
use crate::ops::plan::{Extension, Kept};
use crate::sidecar::{
    Done, EntryId, Patcher, SECTOR_BYTES, Segment, Sidecar, Slot, Stream, Sweep, Writer,
};
use crate::storage::{Medium, Run};

/// Writes what a new catalog will name, and nothing that the one in force needs.
pub(crate) struct Growing<'a> {
    pub(crate) reading: Reading<'a>,
    pub(crate) sidecar: &'a Sidecar<'a>,
    pub(crate) extension: &'a Extension,
    /// That of the sidecar, or an empty one if the segments are moved.
    pub(crate) medium: &'a Medium,
}

impl<'a> Growing<'a> {
    /// Gives the writes that wait for the commit. Each file that is read gets the digest that it
    /// has now, or at least one that differs if its bytes do.
    pub(crate) fn write(&self, listing: &mut Listing) -> Result<Patcher<'a>> {
        let Extension { catalog, kept, added, is_moved } = self.extension;
        if *is_moved {
            kept.iter().try_for_each(|kept| self.copy(kept))?;
        }
        let share = |kept: &Kept| {
            kept.groups.len() as u64 * kept.new.layout().sectors / kept.new.layout().groups
        };
        let sectors =
            added.map_or(0, |added| added.layout().sectors) + kept.iter().map(share).sum::<u64>();
        let mut pass = Pass::new(self.reading, listing, sectors);
        let mut digests = added.map_or(Ok(Vec::new()), |added| self.write_added(&pass, &added))?;
        // A file that is all holes lies in no segment.
        let list = pass.space.list;
        digests.extend(pass.conclude(list.ids().filter(|&id| list[id].lacks_digest()).collect())?);
        pass.space.is_patchy = true;
        let end = self.medium.stat()?.size.div_ceil(SECTOR_BYTES).max(catalog.tail());
        let mut patcher = Patcher::new(&self.sidecar.pages, self.medium, end);
        for kept in kept {
            for &group in &kept.groups {
                digests.extend(self.encode_group(&pass, kept, group, &mut patcher)?);
            }
        }
        drop(pass);
        digests.into_iter().for_each(|(id, digest)| listing.list[id].digest = digest);
        Ok(patcher)
    }

    fn write_added(&self, pass: &Pass, segment: &Segment) -> Result<Vec<(EntryId, u64)>> {
        let load = |own: Range<u64>, run: &mut Run| pass.load(&segment.global(&own), run);
        let done = |own: Range<u64>, run: &Run, checks: &[Check]| {
            pass.done(&segment.global(&own), run, checks)
        };
        let writer = Writer::new(self.medium, *segment.geometry())?;
        write_segment(self.reading.job, &writer, &load, &done, || {
            Ok((segment.header, Vec::new()))
        })?;
        pass.conclude(pass.space.list.files_in(&segment.sectors()).collect())
    }

    /// Encodes a group without the files that have left it. Gives the digests of its small files,
    /// and a wrong one for each large file with a sector that its check does not confirm.
    fn encode_group(
        &self,
        pass: &Pass,
        kept: &Kept,
        group: u64,
        patcher: &mut Patcher,
    ) -> Result<Vec<(EntryId, u64)>> {
        let (job, list, segment) = (self.reading.job, pass.space.list, &kept.new);
        let (changed, digests) = (Mutex::new(Vec::new()), Mutex::new(Vec::new()));
        let load = |own: Range<u64>, run: &mut Run| pass.load(&segment.global(&own), run);
        let done = |own: Range<u64>, run: &Run, fresh: &[Check]| {
            let (sectors, stored) =
                (segment.global(&own), self.sidecar.checks(kept.old.global(&own)));
            pass.done(&sectors, run, fresh)?;
            let small = list.files_in(&sectors).filter(|&id| list[id].is_packed());
            held(&digests).extend(small.map(|id| (id, pass.digests.get(list, id, &job.checker))));
            for ((sector, stored), fresh) in sectors
                .zip(stored)
                .zip(fresh)
                .filter(|((_, stored), fresh)| *stored != Some(**fresh))
            {
                match list.owner(sector).filter(|_| stored.is_some()) {
                    Some(id) => held(&digests).push((id, !list[id].digest)),
                    None => held(&changed).push((sector, *fresh)),
                }
            }
            Ok(())
        };
        let (layout, checking) = (segment.layout(), Some((&job.checker, &done as Done)));
        let sweep = Sweep { layout, code: &job.code, load: &load, checking };
        let mut parity = sweep.group(group, &|_| true)?;
        patcher.replace_group(&kept.old.header, segment, &mut parity, &held(&changed))?;
        Ok(std::mem::take(&mut held(&digests)))
    }

    /// Copies a segment to its new slots. What is wrong in it stays so, for `repair` to find.
    fn copy(&self, Kept { old, new, .. }: &Kept) -> Result<()> {
        const AT_A_TIME: u64 = 256;
        let (pages, span) = (&self.sidecar.pages, old.geometry().span());
        for first in span.clone().step_by(AT_A_TIME as usize) {
            self.reading.job.proceed()?;
            let slots = first..span.end.min(first + AT_A_TIME);
            let (mut sectors, to) =
                (vec![BLANK; slots.clone().count()], first - span.start + new.geometry().origin);
            pages.store.read(&mut sectors, Slot(first));
            let holdings = old
                .geometry()
                .contents(slots)
                .flat_map(|(stream, numbers)| numbers.map(move |at| (stream, at)));
            for ((sector, (stream, number)), slot) in sectors.iter_mut().zip(holdings).zip(to..) {
                if stream == Stream::Index {
                    let is_intact = pages.is_intact(&old.header, number, sector);
                    let Some(mut page) =
                        (if is_intact { Some(*sector) } else { pages.page(&old.header, number) })
                    else {
                        continue;
                    };
                    new.header.seal(&mut page, Slot(slot), pages.checker);
                    *sector = page;
                }
            }
            self.medium.write_through(sectors.as_flattened(), Slot(to).offset())?;
        }
        Ok(())
    }
}
