//! Scanning the data and the sidecar piece by piece, as a command comes to need them.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use super::aliases::{ReadKey, aliases_within};
use super::damage::{Damage, Mark};
use super::data::{DataScan, UncheckedSums, scan_holes};
use super::data_reader::{DataReader, Pairing};
use super::links::Sources;
use super::plan::ScanPlan;
use super::sector_set::SectorSet;
use super::sidecar::{SidecarDamage, scan_sidecar};
use super::summing::{ErasedRows, SummedStripe, Summing};
use crate::error::Result;
use crate::job::{Meter, Stage};
use crate::sidecar::{
    CHECKS_AT_A_TIME, EntryId, ParityChecks, Segment, SegmentId, Stripe, Sweep, digest_share,
};
use crate::storage::memory_limit;
use crate::units::{Bytes, FileSector, SectorNumber, Slot, UnitRange, merged, minus, total_length};
use crate::workspace::{PresentId, Workspace};

/// Reading ahead is waste if less than one slot in so many is wanted.
const SLOTS_FOR_ONE_WANTED: u64 = 64;

/// What has been scanned under one pairing of recorded and present files, and what was wrong in it.
pub(crate) struct Scanner<'a> {
    pub(crate) workspace: &'a Workspace<'a>,
    /// The files that the sectors are read from.
    pub(crate) pairing: Pairing,
    /// The hard links that have parted from those, and have yet to be scanned.
    unscanned_parted: BTreeMap<EntryId, PresentId>,
    pub(crate) data: DataReader<'a>,
    damage: Damage,
    sidecar_damage: SidecarDamage,
    scanned_sectors: Vec<Range<SectorNumber>>,
    scanned_slots: Vec<Range<Slot>>,
    /// The sparse files whose holes have been scanned, with the indices that are not blank there.
    scanned_holes: HashMap<ReadKey<'a>, SectorSet<FileSector>>,
    unchecked_sums: UncheckedSums,
}

/// What a scan of all the data has found.
pub(crate) struct WholeScan {
    damage: Damage,
    sums: UncheckedSums,
}

/// What the stored checks of a file add up to.
pub(crate) struct SumOfChecks {
    /// The digest of the file, but for the sectors whose checks are lost.
    pub(crate) digest: u64,
    /// Whether no check is lost.
    pub(crate) is_complete: bool,
}

#[derive(PartialEq)]
enum DigestFound {
    Recorded,
    Other,
}

/// The damage before any scan. What is then found in a file does not hold for its `parted` names.
fn nothing_found(parted: &BTreeMap<EntryId, PresentId>) -> Damage {
    let mut damage = Damage::default();
    for &id in parted.keys() {
        damage.note_parted(id, Damage::default());
    }
    damage
}

impl<'a> Scanner<'a> {
    pub(crate) fn new(workspace: &'a Workspace, pairing: &Pairing) -> Self {
        let Sources { pairing, parted } =
            Sources::choose(&workspace.sidecar.list, &workspace.tree, pairing);
        let own_pairing = pairing.clone();
        let file_of = move |id| own_pairing.present(id);
        let list = &workspace.sidecar.list;
        Self {
            workspace,
            pairing,
            damage: nothing_found(&parted),
            unscanned_parted: parted,
            data: DataReader::new(workspace.job, &workspace.root, &workspace.tree, list, file_of),
            sidecar_damage: SidecarDamage::default(),
            scanned_sectors: Vec::new(),
            scanned_slots: Vec::new(),
            scanned_holes: HashMap::new(),
            unchecked_sums: UncheckedSums::default(),
        }
    }

    pub(crate) fn damage(&self) -> &Damage {
        &self.damage
    }

    pub(crate) fn sidecar_damage(&self) -> &SidecarDamage {
        &self.sidecar_damage
    }

    /// Scans those of `entries` that have parted from their hard links, each as a whole.
    pub(crate) fn scan_parted(&mut self, entries: impl Iterator<Item = EntryId>) -> Result<()> {
        let Workspace { job, root, sidecar, tree, .. } = self.workspace;
        let (unscanned, files): (Vec<_>, Vec<_>) =
            entries.filter_map(|id| self.unscanned_parted.remove_entry(&id)).unzip();
        let digests = self.workspace.digests(&files)?;
        // Names that have parted together are still one file.
        let mut scanned = HashMap::new();
        for ((id, file), digest) in unscanned.into_iter().zip(files).zip(digests) {
            let entry = &sidecar.list[id];
            if digest == Some(entry.digest) {
                continue;
            }
            let same_file = (sidecar.list.holder(id), tree.file_of(file));
            if let Entry::Vacant(vacant) = scanned.entry(same_file) {
                let data = DataReader::new(job, root, tree, &sidecar.list, move |_| Some(file));
                let meter = job.meter(Stage::Checking, entry.size);
                let damage = vacant.insert(Damage::default());
                let sums = &mut UncheckedSums::default();
                DataScan::new(self.workspace, &data, &meter, damage, sums)
                    .run(&[entry.sectors()])?;
            }
            self.damage.note_parted(id, scanned[&same_file].clone());
        }
        Ok(())
    }

    /// Scans those of the ascending `sectors` and `slots` that it has not scanned yet. Says whether
    /// there were any.
    pub(crate) fn scan(
        &mut self,
        sectors: &[Range<SectorNumber>],
        slots: &[Range<Slot>],
    ) -> Result<bool> {
        let Workspace { job, sidecar, .. } = self.workspace;
        let sectors = minus(sectors, &self.scanned_sectors);
        let slots = minus(slots, &self.scanned_slots);
        let is_patchy = sectors.len() > 1;
        if is_patchy || total_length(&slots) < sidecar.slots() / SLOTS_FOR_ONE_WANTED {
            self.data.is_patchy = is_patchy;
            sidecar.medium().stop_reading_ahead();
        }
        let count = total_length(&sectors) + total_length(&slots);
        let meter = job.meter(Stage::Checking, Bytes::of_sectors(count));
        self.scan_each_file_once(&sectors, &slots, &meter)?;
        scan_sidecar(job, sidecar, &slots, &meter, &mut self.sidecar_damage)?;
        self.scanned_sectors = merged(self.scanned_sectors.drain(..).chain(sectors));
        self.scanned_slots = merged(self.scanned_slots.drain(..).chain(slots));
        Ok(count > 0)
    }

    /// Scans all but the aliases first. What that finds in their leaders tells which of their own
    /// sectors have to be read.
    fn scan_each_file_once(
        &mut self,
        sectors: &[Range<SectorNumber>],
        next_slots: &[Range<Slot>],
        meter: &Meter,
    ) -> Result<()> {
        let aliases = aliases_within(sectors, self.workspace, &self.pairing);
        let of_aliases = merged(aliases.iter().map(|alias| alias.sectors.clone()));
        self.scan_data(&minus(sectors, &of_aliases), next_slots, meter)?;
        let mut in_doubt = Vec::new();
        for alias in &aliases {
            in_doubt.extend(alias.sectors_in_doubt(
                &self.workspace.sidecar,
                &self.damage,
                meter,
            )?);
        }
        self.scan_data(&merged(in_doubt.into_iter()), &[], meter)
    }

    /// `next_slots` are the part of the sidecar that is read afterwards.
    fn scan_data(
        &mut self,
        sectors: &[Range<SectorNumber>],
        next_slots: &[Range<Slot>],
        meter: &Meter,
    ) -> Result<()> {
        let sidecar = &self.workspace.sidecar;
        let (damage, sums) = (&mut self.damage, &mut self.unchecked_sums);
        let plan = ScanPlan::new(&self.data, sectors);
        let scan = DataScan::new(self.workspace, &self.data, meter, damage, sums);
        // Cached data leaves the disk idle, and the sidecar may well not be cached.
        let fit_in_memory = Bytes::of_sectors(total_length(next_slots)) < memory_limit() / 8;
        let early_slots = if plan.is_cached && fit_in_memory { next_slots } else { &[] };
        let read_ahead = || {
            early_slots.iter().for_each(|run| sidecar.medium().start_reading(Slot::offsets(run)))
        };
        rayon::join(read_ahead, || scan.follow(&plan)).1
    }

    pub(crate) fn has_scanned_any_sector(&self) -> bool {
        !self.scanned_sectors.is_empty()
    }

    /// Scans all the data, of which nothing has been scanned yet, and sums its sound rows on the way.
    /// `solve` gets each stripe, and the checks of its parity. The findings have yet to be adopted.
    pub(crate) fn scan_and_sum(
        &self,
        solve: impl Fn(&Segment, &ParityChecks, SummedStripe) -> Result<()> + Sync,
    ) -> Result<WholeScan> {
        let workspace = self.workspace;
        let Workspace { job, sidecar, .. } = workspace;
        let damage = nothing_found(&self.unscanned_parted);
        let mut whole = WholeScan { damage, sums: UncheckedSums::default() };
        let meter = job.meter(Stage::Checking, Bytes::of_sectors(sidecar.segments().sectors()));
        let scan = DataScan::new(workspace, &self.data, &meter, &mut whole.damage, &mut whole.sums);
        for segment in sidecar.segments().iter() {
            let sweep = Sweep::of_segment(segment, &job.code, &scan);
            let columns = Vec::from_iter(0..segment.layout().width);
            for group in 0..segment.layout().groups {
                let parity_checks = ParityChecks::new(sidecar, segment, group);
                let deliver = &|summed: SummedStripe| {
                    scan.note(summed.wrong_rows.iter().map(|wrong| (wrong.sector, wrong.state)));
                    solve(segment, &parity_checks, summed)
                };
                let pass = Summing { workspace, erased_rows: ErasedRows::LeftOut, deliver };
                sweep.run(group..group + 1, &columns, &pass)?.unmap_in_background();
            }
        }
        Ok(whole)
    }

    /// Takes these findings as its own. It must have scanned no sector and no parted name before.
    pub(crate) fn adopt(&mut self, whole: WholeScan) {
        self.damage = whole.damage;
        self.unchecked_sums = whole.sums;
        self.scanned_sectors =
            merged(self.workspace.sidecar.segments().iter().map(Segment::sectors));
    }

    pub(crate) fn has_lost_parity(&self, segment: &Segment, stripe: Stripe) -> bool {
        self.sidecar_damage.losses.contains_key(&(segment.id, stripe))
    }

    /// The sectors of these unreadable `bytes` of a file that the scan could read whole.
    pub(crate) fn newly_failed(
        &self,
        id: EntryId,
        bytes: &Range<Bytes>,
    ) -> impl Iterator<Item = SectorNumber> {
        self.data
            .sectors_of(id, bytes)
            .iter()
            .filter(|&sector| !self.damage.is(sector, Mark::Unreadable))
    }

    /// Looks for bytes in the recorded holes of those `files` that are sparse.
    pub(crate) fn scan_holes(&mut self, files: impl Iterator<Item = EntryId>) -> Result<()> {
        let list = self.data.list;
        for id in files.filter(|&id| list[id].extents.is_some()) {
            let filled = self.filled_holes_of(id)?;
            self.damage.note_filled_holes(id, filled.iter());
        }
        Ok(())
    }

    /// Reads the holes of a file only the first time that one of its names is asked about.
    fn filled_holes_of(&mut self, id: EntryId) -> Result<SectorSet<FileSector>> {
        let key = ReadKey::of(id, self.workspace, &self.pairing);
        if let Some(filled) = key.as_ref().and_then(|key| self.scanned_holes.get(key)) {
            return Ok(filled.clone());
        }
        // The scan of its other sectors reports a file that is gone or cannot be opened.
        let (Some(key), Ok(Some(medium))) = (key, self.data.open(id)) else {
            return Ok(SectorSet::default());
        };
        let filled = scan_holes(self.workspace.job, &self.data.list[id], &medium)?;
        if self.data.speaks_for_all_names(id, &medium) {
            self.scanned_holes.insert(key, filled.clone());
        }
        Ok(filled)
    }

    /// Where the sidecar has lost its checks, the digest of a whole file still proves it right.
    pub(crate) fn vouch_by_digests(&mut self) {
        let list = self.data.list;
        let digests = self.digests_of_unchecked_files();
        for sector in self.damage.marked(Mark::Unchecked).clone().iter() {
            let is_right = |id: EntryId| {
                if self.pairing.present(id).is_none() || self.damage.could_not_open(id) {
                    false
                } else if list[id].is_packed() {
                    !self.damage.of_file(list, id).has_wrong_bytes()
                } else {
                    digests.get(&id) == Some(&DigestFound::Recorded)
                }
            };
            if list.files_in(&(sector..sector + 1)).all(is_right) {
                self.damage.vouch_for(sector);
            }
        }
    }

    /// The files that surely do not hold what was recorded. Lost checks alone do not show that.
    pub(crate) fn files_known_to_differ(&self) -> impl Iterator<Item = EntryId> {
        let list = self.data.list;
        let digests = self.digests_of_unchecked_files();
        list.ids().filter(move |&id| {
            let damage = self.damage.of_file(list, id);
            // A parted name is scanned only after its digest has been found to differ.
            let fails_a_check = damage.has_wrong_bytes()
                && (damage.is_parted() || !damage.has_any(Mark::Unchecked));
            let is_unchecked_and_other =
                !damage.is_parted() && digests.get(&list.holder(id)) == Some(&DigestFound::Other);
            fails_a_check || damage.has_another_digest() || is_unchecked_and_other
        })
    }

    /// For each large file with lost checks that has all been read: whether its remaining checks and
    /// its unchecked sectors add up to its digest.
    fn digests_of_unchecked_files(&self) -> HashMap<EntryId, DigestFound> {
        let mut files = HashMap::new();
        for (&id, &unchecked_sum) in &self.unchecked_sums.by_file {
            let entry = &self.data.list[id];
            let was_all_scanned = minus(&[entry.sectors()], &self.scanned_sectors).is_empty();
            if !was_all_scanned || self.damage.marked(Mark::Unreadable).intersects(entry.sectors())
            {
                continue;
            }
            let is_recorded = self.sum_of_checks(id).digest ^ unchecked_sum == entry.digest;
            files.insert(id, if is_recorded { DigestFound::Recorded } else { DigestFound::Other });
        }
        files
    }

    /// The sum over the sectors of a segment that had no check, as they were found.
    pub(crate) fn sum_of_unchecked(&self, segment: SegmentId) -> u64 {
        self.unchecked_sums.by_segment.get(&segment).copied().unwrap_or(0)
    }

    /// `id` is a large file.
    pub(crate) fn sum_of_checks(&self, id: EntryId) -> SumOfChecks {
        let Workspace { sidecar, job, .. } = self.workspace;
        let entry = &sidecar.list[id];
        let digest = entry.digest_of_holes(job.checker.blank().crc());
        let mut sum = SumOfChecks { digest, is_complete: true };
        for sectors in entry.sectors().chunks(CHECKS_AT_A_TIME) {
            for (sector, check) in sectors.iter().zip(sidecar.checks(sectors)) {
                match check {
                    Some(check) => sum.digest ^= digest_share(entry.index_of(sector), check.crc()),
                    None => sum.is_complete = false,
                }
            }
        }
        sum
    }
}
