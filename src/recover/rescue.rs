//! Where lost sectors are looked for, from the cheap places to the dear ones.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::Range;
use std::path::PathBuf;

use super::search::{Stride, Wanted};
use super::sources::{Found, Origin, Place, Source};
use crate::codes::erasure::Sector;
use crate::codes::sector::{BLANK, single_flip};
use crate::error::Result;
use crate::job::{Meter, Stage};
use crate::scan::{Damage, Pairing, ranges};
use crate::sidecar::{EntryId, SECTOR_BYTES, crc_of_digest, merged, overlap};
use crate::storage::Kind;
use crate::workspace::{PresentId, Workspace};

/// The sectors that are looked for in one pass, which bounds the memory.
const BATCH: usize = 1 << 20;
/// So many small files of one size are tried for a copy that has a flipped bit.
const MOST_TRIED: usize = 64;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Effort {
    /// The stage of an interrupted repair, and the copies that the caller named.
    Offered,
    /// Twins, and the other files of the folder.
    Folder,
    /// Any byte of the damaged files, the copies, and new files of about their size.
    Shifted,
}

pub(crate) struct Rescue<'a> {
    pub(crate) workspace: &'a Workspace<'a>,
    pub(crate) pairing: &'a Pairing,
    pub(crate) damage: &'a mut Damage,
    pub(crate) found: &'a mut Found,
}

/// The small files that are wanted, by size and then by CRC.
type Small = HashMap<u64, HashMap<u64, Vec<EntryId>>>;

impl Rescue<'_> {
    /// What it finds of large files is no longer erased.
    pub(crate) fn run(&mut self, effort: Effort) -> Result<()> {
        let (list, mut next) = (&self.workspace.sidecar.list, 0);
        let mut small = if effort == Effort::Shifted { Small::new() } else { self.wanted_small() };
        loop {
            let erased = self.damage.erased.within(next..u64::MAX);
            let batch =
                Vec::from_iter(erased.filter(|&sector| list.owner(sector).is_some()).take(BATCH));
            if batch.is_empty() && small.is_empty() {
                return Ok(());
            }
            next = batch.last().map_or(next, |last| last + 1);
            let mut wanted = Wanted::new(self.workspace, batch.into_iter());
            self.search(effort, &mut wanted, &mut small)?;
            small.clear();
            for sector in wanted.resolve(self.found)? {
                self.damage.erased.remove(sector);
                let own = list
                    .owner(sector)
                    .and_then(|id| self.pairing.present(id))
                    .map(Origin::PresentEntry);
                let origin =
                    self.found.place(sector).map(|place| self.found.sources[place.source].origin);
                if origin == own || origin == Some(Origin::Stage) {
                    self.damage.shifted.insert(sector);
                }
            }
        }
    }

    fn wanted_small(&self) -> Small {
        let (list, mut small) = (&self.workspace.sidecar.list, Small::new());
        for id in
            list.ids().filter(|&id| list[id].is_packed() && !self.found.small.contains_key(&id))
        {
            if self.differs(id) && self.damage.erased.meets(list[id].sectors()) {
                let crc = crc_of_digest(list[id].digest);
                small.entry(list[id].size).or_default().entry(crc).or_default().push(id);
            }
        }
        small
    }

    fn differs(&self, id: EntryId) -> bool {
        self.pairing.present(id).is_none()
            || self.damage.inaccessible.contains_key(&id)
            || self.damage.touches(&self.workspace.sidecar.list, id)
    }

    fn search(&mut self, effort: Effort, wanted: &mut Wanted, small: &mut Small) -> Result<()> {
        let workspace = self.workspace;
        let stride = if effort == Effort::Shifted { Stride::Bytes } else { Stride::Sectors };
        let own =
            if effort == Effort::Offered { Vec::new() } else { self.in_folder(effort, wanted) };
        let total = own.iter().flat_map(|(.., ranges)| ranges).map(|run| run.end - run.start).sum();
        let meter = workspace.job.meter(Stage::Searching, total);
        if effort == Effort::Folder {
            self.find_twins(wanted, small)?;
        }
        for (file, akin, ranges) in own {
            let source = Source::present(workspace, file);
            self.take_small(&source, small);
            wanted.search(self.found, source, akin, &ranges, stride, &meter)?;
        }
        if effort == Effort::Folder {
            return Ok(());
        }
        let mut visit = |source: Source| {
            let meter = workspace.job.meter(Stage::Searching, source.size);
            self.search_copy(source, wanted, small, stride, &meter)?;
            Ok(wanted.is_complete() && small.is_empty())
        };
        if effort == Effort::Offered && Source::stage(workspace).map_or(Ok(false), &mut visit)? {
            return Ok(());
        }
        workspace.job.options.from.iter().try_for_each(|copy| Source::each_in(copy, &mut visit))
    }

    fn search_copy(
        &mut self,
        source: Source,
        wanted: &mut Wanted,
        small: &mut Small,
        stride: Stride,
        meter: &Meter,
    ) -> Result<()> {
        self.take_small(&source, small);
        if wanted.is_complete() {
            return Ok(());
        }
        let is_single = self.workspace.sidecar.list[EntryId::ROOT].kind != Kind::Folder;
        let (akin, all) = (is_single.then_some(EntryId::ROOT), 0..source.size);
        wanted.search(self.found, source, akin, &[all], stride, meter)
    }

    /// The parts of the data's own files that hold something else than they should: each file, the
    /// entry that it stands for, and the ranges.
    fn in_folder(
        &self,
        effort: Effort,
        wanted: &Wanted,
    ) -> Vec<(PresentId, Option<EntryId>, Vec<Range<u64>>)> {
        let (list, tree) = (&self.workspace.sidecar.list, &self.workspace.tree);
        let (owners, mut parts) = (wanted.owners(), Vec::new());
        for id in list.ids().filter(|&id| list[id].kind.has_data()) {
            let Some(file) = self.pairing.present(id) else { continue };
            let is_owner = owners.binary_search(&id).is_ok();
            let differs = self.damage.touches(list, id) || !tree[file].has_size_of(&list[id]);
            if is_owner || differs && effort == Effort::Folder {
                parts.push((
                    file,
                    is_owner.then_some(id),
                    self.differing(id, tree[file].stat.size),
                ));
            }
        }
        let paired: HashSet<_> = self.pairing.0.iter().flatten().collect();
        let sizes = || owners.iter().map(|&id| list[id].size);
        let near = sizes().min().unwrap_or(0) / 2..2 * sizes().max().unwrap_or(0);
        for file in tree.ids().filter(|file| !paired.contains(file) && tree[*file].stat.size > 0) {
            let all = 0..tree[file].stat.size;
            if effort == Effort::Folder || near.contains(&all.end) {
                parts.push((file, None, vec![all]));
            }
        }
        parts
    }

    /// What moved within a file now starts where that differs, just before, or past its old end.
    fn differing(&self, id: EntryId, size: u64) -> Vec<Range<u64>> {
        let (entry, damage) = (&self.workspace.sidecar.list[id], &*self.damage);
        let bad =
            damage.bad.within(entry.sectors()).filter(|&sector| !damage.void.contains(sector));
        let filled_holes = damage
            .filled_holes
            .get(&id)
            .into_iter()
            .flat_map(|filled_holes| ranges(filled_holes.iter()));
        let end =
            entry.size / SECTOR_BYTES..if size > entry.size { u64::MAX / SECTOR_BYTES } else { 0 };
        let indices =
            ranges(bad.map(|sector| entry.index_of(sector))).chain(filled_holes).chain([end]);
        let bytes = |run: Range<u64>| {
            run.start.saturating_sub(1) * SECTOR_BYTES..size.min(run.end * SECTOR_BYTES)
        };
        merged(indices.filter(|run| !run.is_empty()).map(bytes))
    }

    /// Looks through the checks, which say where a sector of the same bytes should be.
    fn find_twins(&mut self, wanted: &Wanted, small: &mut Small) -> Result<()> {
        const AT_A_TIME: usize = 4096;
        let (workspace, list) = (self.workspace, &self.workspace.sidecar.list);
        for id in list.ids().filter(|&id| list[id].size > 0) {
            let (entry, Some(file)) = (&list[id], self.pairing.present(id)) else { continue };
            if entry.is_packed() {
                let crc = crc_of_digest(entry.digest);
                if small.get(&entry.size).is_some_and(|wanted| wanted.contains_key(&crc)) {
                    self.take_small(&Source::present(workspace, file), small);
                }
                continue;
            }
            let mut source = None;
            for first in entry.sectors().step_by(AT_A_TIME).take_while(|_| !wanted.is_complete()) {
                workspace.job.proceed()?;
                let sectors = first..entry.sectors().end.min(first + AT_A_TIME as u64);
                for (sector, check) in sectors.clone().zip(workspace.sidecar.checks(sectors)) {
                    let Some(check) = check.filter(|check| wanted.lacks(check.crc())) else {
                        continue;
                    };
                    if self.damage.erased.contains(sector) {
                        continue;
                    }
                    let source = *source.get_or_insert_with(|| {
                        self.found.add_source(Source::present(workspace, file))
                    });
                    let bytes = entry.bytes_in(sector);
                    let place = Place { source, offset: bytes.start };
                    let mut content =
                        self.found.read(workspace, place, bytes.end - bytes.start).unwrap_or(BLANK);
                    if workspace.job.checker.confirm(&mut content, &check).is_some() {
                        wanted.note(check.crc(), place);
                    }
                }
            }
        }
        Ok(())
    }

    /// Takes `source` for the small files that it is, or starts with, or is but for one bit.
    fn take_small(&mut self, source: &Source, small: &mut Small) {
        if small.is_empty() || source.size > 2 * SECTOR_BYTES {
            return;
        }
        let (Some(medium), mut start) = (source.open(self.workspace), BLANK) else { return };
        medium.read(&mut start, 0);
        // A recovery tool pads a file to whole blocks.
        let is_padded = source.size.is_multiple_of(512);
        let sizes = small
            .keys()
            .copied()
            .filter(|&size| size == source.size || is_padded && size < source.size);
        let mut index = None;
        for size in Vec::from_iter(sizes) {
            let content: Sector =
                std::array::from_fn(|i| if i < size as usize { start[i] } else { 0 });
            let (crc, Some(wanted)) =
                (self.workspace.job.checker.crc(&content), small.get_mut(&size))
            else {
                continue;
            };
            let near = wanted
                .keys()
                .copied()
                .take(MOST_TRIED)
                .filter(|&right| single_flip(crc, right).is_some());
            for right in Vec::from_iter(near.chain([crc])) {
                for id in wanted.remove(&right).unwrap_or_default() {
                    let index = *index.get_or_insert_with(|| self.found.add_source(source.clone()));
                    self.found.small.insert(id, index);
                }
            }
        }
        small.retain(|_, wanted| !wanted.is_empty());
    }

    /// For each file, how many of its bytes each other file gives.
    pub(super) fn borrowed(&self) -> HashMap<EntryId, BTreeMap<PathBuf, u64>> {
        let list = &self.workspace.sidecar.list;
        let mut borrowed = HashMap::<_, BTreeMap<_, _>>::new();
        let mut add = |id: EntryId, source: usize, bytes: u64| {
            let path = self.found.sources[source].shown(self.workspace);
            *borrowed.entry(id).or_default().entry(path).or_default() += bytes;
        };
        for (sectors, source) in self.found.runs() {
            if self.damage.shifted.contains(sectors.start) {
                continue;
            }
            for id in list.files_in(&sectors) {
                let own = overlap(&list[id].sectors(), &sectors);
                add(id, source, (own.end - own.start) * SECTOR_BYTES);
            }
        }
        for (&id, &source) in &self.found.small {
            let own_file = self.pairing.present(id).map(Origin::PresentEntry);
            if Some(self.found.sources[source].origin) != own_file {
                add(id, source, list[id].size);
            }
        }
        borrowed
    }
}
