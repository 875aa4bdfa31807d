//! One pass over the data, which holds each sector against its check.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Mutex;

use super::damage::Damage;
use super::data_reader::DataReader;
use super::file_reader::FileReader;
use super::plan::{MOST_SECTORS_IN_A_PORTION, Portion, ScanPlan};
use super::sector_set::SectorSet;
use super::sector_state::SectorState;
use crate::codes::sector::{BLANK, Checker};
use crate::error::Result;
use crate::job::{Job, Meter, in_chunks, lock};
use crate::sidecar::{
    Entry, EntryId, SectorSource, SegmentId, Sidecar, address_share, digest_share,
};
use crate::storage::{Holes, Medium, SectorBuffer};
use crate::units::{Bytes, FileSector, SectorNumber, UnitRange};
use crate::workspace::Workspace;

/// The digests of the sectors that had no check, as they were found.
#[derive(Default)]
pub(super) struct UncheckedSums {
    /// Summed as the digest of a file is, so that they can complete it.
    pub(super) by_file: HashMap<EntryId, u64>,
    /// Summed by their places in the data, to show later that they still read the same.
    pub(super) by_segment: HashMap<SegmentId, u64>,
}

impl UncheckedSums {
    fn add(&mut self, sidecar: &Sidecar, sector: SectorNumber, crc: u64) {
        let segment = sidecar.segments().containing(sector).id;
        *self.by_segment.entry(segment).or_default() ^= address_share(sector, crc);
        if let Some(id) = sidecar.list.large_file_at(sector) {
            let index = sidecar.list[id].index_of(sector);
            *self.by_file.entry(id).or_default() ^= digest_share(index, crc);
        }
    }
}

/// What the threads of one pass share.
pub(super) struct DataScan<'a> {
    workspace: &'a Workspace<'a>,
    data: &'a DataReader<'a>,
    meter: &'a Meter<'a>,
    checker: Checker,
    findings: Mutex<(&'a mut Damage, &'a mut UncheckedSums)>,
}

impl<'a> DataScan<'a> {
    /// What it finds is added to `damage` and `sums`.
    pub(super) fn new(
        workspace: &'a Workspace,
        data: &'a DataReader,
        meter: &'a Meter,
        damage: &'a mut Damage,
        sums: &'a mut UncheckedSums,
    ) -> Self {
        let checker = workspace.job.checker.for_consecutive_sectors();
        Self { workspace, data, meter, checker, findings: Mutex::new((damage, sums)) }
    }

    /// `sectors` ascend.
    pub(super) fn run(&self, sectors: &[Range<SectorNumber>]) -> Result<()> {
        self.follow(&ScanPlan::new(self.data, sectors))
    }

    pub(super) fn follow(&self, plan: &ScanPlan) -> Result<()> {
        in_chunks(
            plan.portions(),
            MOST_SECTORS_IN_A_PORTION,
            |Portion { sectors, paging }, buffer| {
                buffer.paging = paging;
                let mut wrong = self.wrong_sectors(&sectors, buffer)?;
                if buffer.failed() {
                    // A mapping that fails turns all to zeros. A plain read tells what is really there.
                    buffer.paging = None;
                    wrong = self.wrong_sectors(&sectors, buffer)?;
                }
                self.note(wrong);
                self.advance(Bytes::of_sectors(sectors.length()))
            },
        )
    }

    /// Takes note of sectors that have been loaded, and found wrong.
    pub(super) fn note(&self, wrong: impl IntoIterator<Item = (SectorNumber, SectorState)>) {
        let (damage, sums) = &mut *lock(&self.findings);
        for (sector, state) in wrong {
            damage.note_sector(self.data.list, sector, state);
            if let SectorState::Unchecked { crc } = state {
                sums.add(&self.workspace.sidecar, sector, crc);
            }
        }
    }

    fn wrong_sectors(
        &self,
        chunk: &Range<SectorNumber>,
        buffer: &mut SectorBuffer,
    ) -> Result<Vec<(SectorNumber, SectorState)>> {
        self.load(chunk, buffer)?;
        let sidecar = &self.workspace.sidecar;
        let mut wrong = Vec::new();
        for (position, (sector, check)) in
            chunk.iter().zip(sidecar.checks(chunk.clone())).enumerate()
        {
            match SectorState::of(buffer.sector(position), check.as_ref(), &self.checker) {
                SectorState::Right => {}
                state => wrong.push((sector, state)),
            }
        }
        Ok(wrong)
    }
}

impl SectorSource for DataScan<'_> {
    fn is_cached(&self, sector: SectorNumber) -> bool {
        self.data.is_cached(sector)
    }

    /// Also notes what the loading shows of the files.
    fn load(&self, chunk: &Range<SectorNumber>, buffer: &mut SectorBuffer) -> Result<()> {
        let mut loaded = self.data.load(chunk, buffer, &SectorSet::default());
        if let Some(error) = loaded.lost_mount.take() {
            return Err(error);
        }
        if !loaded.inaccessible.is_empty() {
            self.workspace.ensure_mounted()?;
        }
        let (damage, _) = &mut *lock(&self.findings);
        damage.note_files(self.data, loaded, chunk);
        Ok(())
    }

    fn advance(&self, bytes: Bytes) -> Result<()> {
        self.meter.advance(bytes)
    }
}

/// The indices in the recorded holes of a file that hold anything but zeros.
pub(super) fn scan_holes(
    job: &Job,
    entry: &Entry,
    medium: &Medium,
) -> Result<SectorSet<FileSector>> {
    let mut filled = SectorSet::default();
    let mut reader = FileReader::new(medium, entry.size);
    for hole in entry.holes() {
        let hole_bytes = hole.start.offset()..entry.size.min(hole.end.offset());
        for bytes in medium.data_in(hole_bytes, Holes::Skipped) {
            for index in FileSector::covering(&bytes).iter() {
                job.check_cancelled()?;
                if reader.sector(index) != Some(&BLANK) {
                    filled.insert(index);
                }
            }
        }
    }
    Ok(filled)
}
