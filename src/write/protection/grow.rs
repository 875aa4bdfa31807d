//! A quick update: a new segment, new parity for the groups that lose a file, and a new catalog.

use std::ops::Range;
use std::sync::Mutex;

use super::encode::{Pass, Reading, write_segment};
use super::growth_plan::{Extension, Kept};
use super::listing::Listing;
use crate::codes::sector::{BLANK, Check};
use crate::error::Result;
use crate::job::held;
use crate::sidecar::{
    Commit, Condition, Done, EntryId, Patcher, Segment, Sidecar, Slot, Stream, Sweep,
};
use crate::storage::{Medium, SectorBuffer};

/// Writes what a new catalog will name, and nothing that the one in force needs.
pub(crate) struct Growing<'a> {
    pub(crate) reading: Reading<'a>,
    pub(crate) sidecar: &'a Sidecar<'a>,
    pub(crate) extension: &'a Extension,
}

impl<'a> Growing<'a> {
    /// Starts the commit in `draft`, which the segments that stay are copied to, or else in place.
    pub(crate) fn begin(&self, draft: Option<&'a Medium>) -> Result<Commit<'a>> {
        let Extension { catalog, kept, .. } = self.extension;
        let Some(draft) = draft else { return Commit::in_place(self.sidecar, catalog) };
        for kept in kept {
            self.copy(kept, draft)?;
        }
        Ok(Commit::in_draft(self.sidecar, draft, catalog))
    }

    /// Each file that is read gets the digest that it has now, or at least one that differs if its
    /// bytes do.
    pub(crate) fn write(&self, commit: &mut Commit, listing: &mut Listing) -> Result<()> {
        let Extension { kept, added, .. } = self.extension;
        let share = |kept: &Kept| {
            kept.groups.len() as u64 * kept.new.layout().sectors / kept.new.layout().groups
        };
        let sectors =
            added.map_or(0, |added| added.layout().sectors) + kept.iter().map(share).sum::<u64>();
        let mut pass = Pass::new(self.reading, listing, sectors);
        let mut digests =
            added.map_or(Ok(Vec::new()), |added| self.write_added(commit, &pass, &added))?;
        // A file that is all holes lies in no segment.
        let list = pass.data.list;
        digests.extend(pass.conclude(list.ids().filter(|&id| list[id].lacks_digest()).collect())?);
        pass.data.is_patchy = true;
        for kept in kept {
            for &group in &kept.groups {
                digests.extend(self.encode_group(&pass, kept, group, commit)?);
            }
        }
        drop(pass);
        digests.into_iter().for_each(|(id, digest)| listing.list[id].digest = digest);
        Ok(())
    }

    fn write_added(
        &self,
        commit: &mut Commit,
        pass: &Pass,
        segment: &Segment,
    ) -> Result<Vec<(EntryId, u64)>> {
        let load = |own: Range<u64>, run: &mut SectorBuffer| pass.load(&segment.global(&own), run);
        let done = |own: Range<u64>, run: &SectorBuffer, checks: &[Check]| {
            pass.done(&segment.global(&own), run, checks)
        };
        let writer = commit.add_segment(*segment.geometry())?;
        write_segment(self.reading.job, &writer, &load, &done, || {
            Ok((segment.header, Vec::new()))
        })?;
        pass.conclude(pass.data.list.files_in(&segment.sectors()).collect())
    }

    /// Encodes a group without the files that have left it. Gives the digests of its small files,
    /// and a wrong one for each large file with a sector that its check does not confirm.
    fn encode_group(
        &self,
        pass: &Pass,
        kept: &Kept,
        group: u64,
        commit: &mut Commit,
    ) -> Result<Vec<(EntryId, u64)>> {
        let (job, list, segment) = (self.reading.job, pass.data.list, &kept.new);
        let (changed, digests) = (Mutex::new(Vec::new()), Mutex::new(Vec::new()));
        let load = |own: Range<u64>, run: &mut SectorBuffer| pass.load(&segment.global(&own), run);
        let done = |own: Range<u64>, run: &SectorBuffer, fresh: &[Check]| {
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
        let mut patcher = Patcher { commit, old: &kept.old.header, segment };
        patcher.replace_group(&mut parity, &held(&changed))?;
        Ok(std::mem::take(&mut held(&digests)))
    }

    /// Copies a segment to its new slots. What is wrong in it stays so, for `repair` to find.
    fn copy(&self, Kept { old, new, .. }: &Kept, draft: &Medium) -> Result<()> {
        const AT_A_TIME: u64 = 256;
        let (pages, span) = (&self.sidecar.pages, old.geometry().span());
        let is_as_stored = old.header == new.header && self.sidecar.condition == Condition::AtRest;
        let bytes = Slot(span.start).offset()..Slot(span.end).offset();
        if is_as_stored && draft.share_blocks(self.sidecar.medium(), bytes) {
            return Ok(());
        }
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
            draft.write_through(sectors.as_flattened(), Slot(to).offset())?;
        }
        Ok(())
    }
}
