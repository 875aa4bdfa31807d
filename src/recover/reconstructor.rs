//! Handing out the proven content of any sector: corrected, found elsewhere, or rebuilt from parity.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Mutex;

use super::failures::Failures;
use super::rebuild::{Rebuilder, Stripes};
use super::recovery::Recovery;
use super::solver::Rebuilt;
use super::spool::{Key, Spool};
use crate::codes::erasure::Sector;
use crate::codes::sector::{BLANK, Check, Checker};
use crate::error::Result;
use crate::job::lock;
use crate::scan::{Mark, SectorSet, WINDOW};
use crate::sidecar::{EntryId, Segment, Sidecar, Track, crc_of_digest};
use crate::storage::{Medium, SectorBuffer};
use crate::units::{Bytes, FileSector, SectorNumber, Slot, UnitRange, within};

/// Sectors that were copied to the staging file, since a repair is about to overwrite their only copy.
pub(crate) struct Staged {
    pub(crate) medium: Medium,
    /// The offset of the first sector in the file. The others follow without a gap.
    pub(crate) first: Bytes,
    /// In ascending order.
    pub(crate) sectors: Vec<SectorNumber>,
}

pub(crate) struct Reconstructor<'a> {
    pub(crate) recovery: &'a Recovery<'a>,
    /// The sectors that the recovery has given up, and those that have failed since.
    pub(crate) lost: SectorSet,
    /// Where rebuilt sectors are kept.
    spool: &'a Spool,
    /// The sectors that were read last.
    window: Range<SectorNumber>,
    /// The content of the window.
    buffer: SectorBuffer,
    failures: Mutex<Failures>,
    /// The sectors that a rebuild has tried in vain. Another would come to the same.
    not_rebuilt: Mutex<SectorSet>,
    /// The sectors that were found in files that are being overwritten.
    staged: Option<Staged>,
    /// The small files that were found in files that are being overwritten.
    held_small_files: HashMap<EntryId, Box<Sector>>,
}

impl<'a> Reconstructor<'a> {
    pub(crate) fn new(recovery: &'a Recovery, spool: &'a Spool) -> Self {
        Self {
            recovery,
            lost: recovery.result.lost.clone(),
            spool,
            window: Range::default(),
            buffer: SectorBuffer::new(WINDOW as usize),
            failures: Mutex::new(Failures::after(&recovery.scanner)),
            not_rebuilt: Mutex::default(),
            staged: None,
            held_small_files: HashMap::new(),
        }
    }

    fn sidecar(&self) -> &'a Sidecar<'a> {
        &self.recovery.workspace.sidecar
    }

    fn checker(&self) -> &'a Checker {
        &self.recovery.workspace.job.checker
    }

    /// Rebuilds the erased ones among these sectors and parity slots. That takes one pass for all
    /// of them, where asking for them one by one would take a pass for each stripe.
    pub(crate) fn prepare(
        &self,
        sectors: impl Iterator<Item = SectorNumber>,
        slots: impl Iterator<Item = Slot>,
    ) -> Result<()> {
        let mut stripes = self.stripes_to_rebuild_for_data(sectors);
        stripes.extend(self.stripes_to_rebuild_for_parity(slots));
        self.rebuild(|rebuilder| rebuilder.run(&stripes))
    }

    fn stripes_to_rebuild_for_data(&self, sectors: impl Iterator<Item = SectorNumber>) -> Stripes {
        let mut stripes = Vec::new();
        for sector in sectors {
            let can_be_rebuilt = self.recovery.needs_parity(sector) && !self.lost.contains(sector);
            if can_be_rebuilt && !self.spool.has(Key::Data(sector)) {
                stripes.push(self.sidecar().segments().stripe(sector));
            }
        }
        stripes
    }

    fn stripes_to_rebuild_for_parity(&self, slots: impl Iterator<Item = Slot>) -> Stripes {
        let damage = self.recovery.scanner.sidecar_damage();
        let lost_slots = &self.recovery.result.lost_slots;
        let mut slots_to_rebuild = SectorSet::default();
        for slot in slots {
            if !lost_slots.contains(slot) && !self.spool.has(Key::Parity(slot)) {
                slots_to_rebuild.insert(slot);
            }
        }
        let mut stripes = Vec::new();
        for segment in self.sidecar().segments().iter() {
            // Such a segment is encoded anew as a whole, or not at all.
            if damage.lost_their_checks.contains(&segment.id) {
                continue;
            }
            for slot in slots_to_rebuild.within(segment.geometry().span()) {
                if let Some((Track::Parity, number)) = segment.holding(slot) {
                    let (stripe, _) = segment.layout().parity_place(number);
                    stripes.push((segment.id, stripe));
                }
            }
        }
        stripes
    }

    /// Has `run` rebuild into the spool. It gives the sectors that it has tried.
    fn rebuild(&self, run: impl FnOnce(&Rebuilder) -> Result<SectorSet>) -> Result<()> {
        let deliver = &|rebuilt: Rebuilt| self.spool.put(rebuilt.key, rebuilt.content);
        let tried = run(&Rebuilder { recovery: self.recovery, failures: &self.failures, deliver })?;
        let in_vain = tried.iter().filter(|&sector| !self.spool.has(Key::Data(sector)));
        lock(&self.not_rebuilt).extend(in_vain);
        Ok(())
    }

    /// The sectors that have turned out wrong or unreadable since the scan.
    pub(crate) fn failed_since_the_scan(&self) -> SectorSet {
        lock(&self.failures).since_the_scan.clone()
    }

    pub(crate) fn is_unreadable(&self, sector: SectorNumber) -> bool {
        lock(&self.failures).unreadable.contains(sector)
    }

    /// What stands in the place of `sector` now. Bytes that cannot be read come as zeros.
    pub(crate) fn sector_as_found(&mut self, sector: SectorNumber) -> Sector {
        if !self.window.contains(&sector) {
            self.read_window(sector);
        }
        *self.buffer.sector((sector - self.window.start) as usize)
    }

    fn read_window(&mut self, first_sector: SectorNumber) {
        let data = &self.recovery.scanner.data;
        let end = self.sidecar().segments().end_sector().min(first_sector + WINDOW);
        self.window = first_sector..end;
        // A repair in place goes from one wrong sector to the next, and needs nothing in between.
        let wrong = self.recovery.scanner.damage().marked(Mark::Wrong);
        if wrong.contains(first_sector) {
            self.window = wrong.cluster_at_start_of(first_sector..end);
        }
        let mut failures = lock(&self.failures);
        let loaded = data.load(&self.window, &mut self.buffer, &failures.unreadable);
        failures.note_read_errors(&self.recovery.scanner, &loaded);
    }

    /// What `sector` should hold, as its check confirms, or `None` if it is lost.
    pub(crate) fn proven_sector(&mut self, sector: SectorNumber) -> Result<Option<Box<Sector>>> {
        if self.lost.contains(sector) {
            return Ok(None);
        }
        let Some(check) = self.sidecar().check(sector) else {
            // A sector without a check would be lost, had the digest of its file not vouched for it.
            return Ok(Some(Box::new(self.sector_as_found(sector))));
        };
        if let Some(content) = self.spooled(Key::Data(sector), &check)? {
            return Ok(Some(content));
        }
        if let Some(content) = self.staged(sector, &check) {
            return Ok(Some(Box::new(content)));
        }
        let as_found = self.sector_as_found(sector);
        if self.checker().crc(&as_found) == check.crc() {
            return Ok(Some(Box::new(as_found)));
        }
        if !self.recovery.scanner.damage().is(sector, Mark::Wrong) {
            lock(&self.failures).note_wrong(sector);
        }
        if let Some(content) = self.corrected(sector, &as_found) {
            return Ok(Some(Box::new(content)));
        }
        let was_tried = lock(&self.not_rebuilt).contains(sector);
        if !was_tried && self.recovery.needs_parity(sector) {
            self.rebuild(|rebuilder| {
                rebuilder.run(&vec![self.sidecar().segments().stripe(sector)])
            })?;
        } else if !was_tried {
            self.rebuild(|rebuilder| rebuilder.run_on_new_failures(sector))?;
        }
        let rebuilt = self.spooled(Key::Data(sector), &check)?;
        if rebuilt.is_none() {
            self.recovery.workspace.ensure_mounted()?;
            self.lost.insert(sector);
        }
        Ok(rebuilt)
    }

    /// Takes these sectors from the staging file from now on.
    pub(crate) fn use_staged(&mut self, staged: Staged) {
        self.staged = Some(staged);
    }

    /// A sector from the staging file, if that has it and `check` confirms it.
    fn staged(&self, sector: SectorNumber, check: &Check) -> Option<Sector> {
        let staged = self.staged.as_ref()?;
        let Ok(position) = staged.sectors.binary_search(&sector) else { return None };
        let mut content = BLANK;
        // After a failed read the check fails, and the caller goes on to the other ways.
        staged.medium.read(&mut content, staged.first + Bytes::of_sectors(position as u64));
        self.checker().confirm(&mut content, check)?;
        Some(content)
    }

    /// A sector from the spool, if that has it and `check` confirms it.
    fn spooled(&self, key: Key, check: &Check) -> Result<Option<Box<Sector>>> {
        let content = self.spool.get(key)?;
        Ok(content.filter(|content| self.checker().crc(&**content) == check.crc()))
    }

    /// Keeps a small file in memory, since the copy that proves it is about to be overwritten.
    /// Gives its bytes.
    pub(crate) fn hold_small_file(&mut self, id: EntryId) -> Option<Sector> {
        let copy = self.recovery.small_copy(id)?;
        self.held_small_files.insert(id, Box::new(copy));
        Some(copy)
    }

    /// What a file should hold at `index`, padded with zeros, or `None` if that is lost.
    pub(crate) fn proven_in_file(
        &mut self,
        id: EntryId,
        index: FileSector,
    ) -> Result<Option<Box<Sector>>> {
        let entry = &self.sidecar().list[id];
        match entry.sector_at(index) {
            // The index is in a hole, or past the end.
            None => Ok(Some(Box::new(BLANK))),
            Some(_) if entry.is_packed() => Ok(self.small_file(id)?.map(Box::new)),
            Some(sector) => self.proven_sector(sector),
        }
    }

    /// The bytes of a small file, if its digest confirms them. That can be so even if a sector of
    /// it is lost, since the loss may lie in another file of that sector.
    fn small_file(&mut self, id: EntryId) -> Result<Option<Sector>> {
        if let Some(copy) = self.held_small_files.get(&id) {
            return Ok(Some(**copy));
        }
        if let Some(copy) = self.recovery.small_copy(id) {
            return Ok(Some(copy));
        }
        let content = self.best_guess_of_small_file(id)?;
        Ok(self.is_small_file(id, &content).then_some(content))
    }

    fn is_small_file(&self, id: EntryId, content: &Sector) -> bool {
        self.checker().crc(content) == crc_of_digest(self.sidecar().list[id].digest)
    }

    /// The best guess at a small file: its parts in lost sectors are as they were found.
    pub(crate) fn best_guess_of_small_file(&mut self, id: EntryId) -> Result<Sector> {
        let entry = &self.sidecar().list[id];
        let mut as_found = BLANK;
        let mut guess = BLANK;
        let mut is_any_sector_lost = false;
        for sector in entry.sectors().iter() {
            let in_file = within(&entry.bytes_in(sector), Bytes::ZERO);
            let part = entry.part_of(sector);
            let found = self.sector_as_found(sector);
            let proven = self.proven_sector(sector)?;
            is_any_sector_lost |= proven.is_none();
            guess[in_file.clone()]
                .copy_from_slice(&proven.as_deref().unwrap_or(&found)[part.clone()]);
            as_found[in_file].copy_from_slice(&found[part]);
        }
        // Under a lost catalog, the checks may be those of a later state, which this file had left.
        let are_checks_wrong = !is_any_sector_lost && !self.is_small_file(id, &guess);
        Ok(if are_checks_wrong || self.is_small_file(id, &as_found) { as_found } else { guess })
    }

    /// What a parity sector should hold, as its check confirms, or `None` if that is not known.
    pub(crate) fn parity(&self, segment: &Segment, number: u64) -> Result<Option<Box<Sector>>> {
        let sidecar = self.sidecar();
        let Some(check) = sidecar.parity_check(segment, number) else { return Ok(None) };
        if let Some(rebuilt) = self.spooled(Key::Parity(segment.parity_slot(number)), &check)? {
            return Ok(Some(rebuilt));
        }
        Ok(sidecar.parity(segment, number, &check))
    }

    /// What a wrong sector should hold, if it has been rebuilt already or needs no parity.
    pub(super) fn without_rebuilding(
        &self,
        sector: SectorNumber,
        as_found: &Sector,
    ) -> Result<Option<Sector>> {
        if let Some(check) = self.sidecar().check(sector)
            && let Some(rebuilt) = self.spooled(Key::Data(sector), &check)?
        {
            return Ok(Some(*rebuilt));
        }
        Ok(self.corrected(sector, as_found))
    }

    /// What `sector` should hold, if that takes no more than the flips that decoding has found in
    /// it, its own check, or a copy.
    fn corrected(&self, sector: SectorNumber, as_found: &Sector) -> Option<Sector> {
        let mended = self.spool.mended(sector, as_found);
        self.recovery.without_parity(sector, mended.as_ref().unwrap_or(as_found))
    }
}
