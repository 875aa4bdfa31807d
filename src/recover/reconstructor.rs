//! Handing out the proven content of any sector: corrected, found elsewhere, or rebuilt from parity.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::rebuild::{Rebuilder, Rebuilt};
use super::recovery::Recovery;
use super::spool::{Key, Spool};
use crate::codes::erasure::Sector;
use crate::codes::sector::{BLANK, Check, Checker};
use crate::error::Result;
use crate::job::held;
use crate::scan::{SectorSet, WINDOW};
use crate::sidecar::{EntryId, Segment, SegmentId, Sidecar, Stream, Stripe, crc_of_digest};
use crate::storage::{Medium, SectorBuffer};
use crate::units::{Bytes, FileSector, SectorNumber, Slot, UnitRange, within};

/// Sectors that were copied to the stage file, since a repair is about to overwrite their only copy.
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
    /// The sectors not to try again: nothing of them could be read, or they have failed since the scan.
    unreadable: Mutex<SectorSet>,
    /// The sectors that were found in files that are being overwritten.
    stage: Option<Staged>,
    /// The small files that were found in files that are being overwritten.
    held_small_files: HashMap<EntryId, Box<Sector>>,
}

impl<'a> Reconstructor<'a> {
    pub(crate) fn new(recovery: &'a Recovery, spool: &'a Spool) -> Result<Self> {
        let mut buffer = SectorBuffer::new(WINDOW as usize)?;
        buffer.stop_mapping();
        Ok(Self {
            recovery,
            lost: recovery.losses.lost.clone(),
            spool,
            window: Range::default(),
            buffer,
            unreadable: Mutex::new(recovery.scanner.damage.wholly_unreadable.clone()),
            stage: None,
            held_small_files: HashMap::new(),
        })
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
        self.rebuild(stripes, None)
    }

    fn stripes_to_rebuild_for_data(
        &self,
        sectors: impl Iterator<Item = SectorNumber>,
    ) -> Vec<(SegmentId, Stripe)> {
        let erased = &self.recovery.scanner.damage.erased;
        let mut stripes = Vec::new();
        for sector in sectors {
            let can_be_rebuilt = erased.contains(sector) && !self.lost.contains(sector);
            if can_be_rebuilt && !self.spool.has(Key::Data(sector)) {
                stripes.push(self.sidecar().segments().stripe(sector));
            }
        }
        stripes
    }

    fn stripes_to_rebuild_for_parity(
        &self,
        slots: impl Iterator<Item = Slot>,
    ) -> Vec<(SegmentId, Stripe)> {
        let damage = &self.recovery.scanner.sidecar_damage;
        let mut slots_to_rebuild = SectorSet::default();
        for slot in slots {
            if !damage.lost.contains(slot) && !self.spool.has(Key::Parity(slot)) {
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
                if let Some((Stream::Parity, number)) = segment.holding(slot) {
                    let (stripe, _) = segment.layout().parity_place(number);
                    stripes.push((segment.id, stripe));
                }
            }
        }
        stripes
    }

    /// Rebuilds `stripes` into the spool.
    fn rebuild(
        &self,
        stripes: Vec<(SegmentId, Stripe)>,
        newly_failed: Option<SectorNumber>,
    ) -> Result<()> {
        let deliver = |rebuilt: Rebuilt| self.spool.put(rebuilt.key, rebuilt.content);
        let rebuilder = Rebuilder {
            recovery: self.recovery,
            newly_failed,
            unreadable: &self.unreadable,
            deliver: &deliver,
        };
        rebuilder.run(stripes.into_iter())
    }

    /// The sectors that have turned unreadable since the scan.
    pub(crate) fn newly_unreadable(&self) -> Vec<SectorNumber> {
        let in_scan = &self.recovery.scanner.damage.unreadable;
        held(&self.unreadable).iter().filter(|&sector| !in_scan.contains(sector)).collect()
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
        let bad = &self.recovery.scanner.damage.bad;
        if bad.contains(first_sector) {
            self.window = bad.cluster_at_start_of(first_sector..end);
        }
        let mut unreadable = held(&self.unreadable);
        let loaded = data.load(&self.window, &mut self.buffer, &unreadable);
        for (id, bytes) in loaded.unreadable {
            unreadable.extend(self.recovery.scanner.newly_failed(id, &bytes));
        }
    }

    /// What `sector` should hold, as its check confirms, or `None` if it is lost.
    pub(crate) fn proven_sector(&mut self, sector: SectorNumber) -> Result<Option<Arc<Sector>>> {
        if self.lost.contains(sector) {
            return Ok(None);
        }
        let Some(check) = self.sidecar().check(sector) else {
            // A sector without a check would be lost, had the digest of its file not vouched for it.
            return Ok(Some(Arc::new(self.sector_as_found(sector))));
        };
        if let Some(content) = self.spooled(Key::Data(sector), &check)? {
            return Ok(Some(content));
        }
        if let Some(content) = self.staged(sector, &check) {
            return Ok(Some(Arc::new(content)));
        }
        let as_found = self.sector_as_found(sector);
        if let Some(content) = self.corrected(sector, &as_found) {
            return Ok(Some(Arc::new(content)));
        }
        // The sector was not prepared, or the medium has failed since the scan.
        let stripe = self.sidecar().segments().stripe(sector);
        self.rebuild(vec![stripe], Some(sector))?;
        let rebuilt = self.spooled(Key::Data(sector), &check)?;
        if rebuilt.is_none() {
            self.recovery.workspace.ensure_mounted()?;
            self.lost.insert(sector);
        }
        Ok(rebuilt)
    }

    /// Takes these sectors from the stage from now on.
    pub(crate) fn use_stage(&mut self, staged: Staged) {
        self.stage = Some(staged);
    }

    /// A sector from the stage, if that has it and `check` confirms it.
    fn staged(&self, sector: SectorNumber, check: &Check) -> Option<Sector> {
        let stage = self.stage.as_ref()?;
        let Ok(position) = stage.sectors.binary_search(&sector) else { return None };
        let mut content = BLANK;
        // After a failed read the check fails, and the caller goes on to the other ways.
        stage.medium.read(&mut content, stage.first + Bytes::of_sectors(position as u64));
        self.checker().confirm(&mut content, check)?;
        Some(content)
    }

    /// A sector from the spool, if that has it and `check` confirms it.
    fn spooled(&self, key: Key, check: &Check) -> Result<Option<Arc<Sector>>> {
        let content = self.spool.get(key)?;
        Ok(content.filter(|content| self.checker().crc(&**content) == check.crc()))
    }

    /// Keeps a small file in memory, since the copy that proves it is about to be overwritten.
    pub(crate) fn hold_small_file(&mut self, id: EntryId) {
        if let Some(copy) = self.recovery.small_copy(id) {
            self.held_small_files.insert(id, Box::new(copy));
        }
    }

    /// What a file should hold at `index`, padded with zeros, or `None` if that is lost.
    pub(crate) fn proven_in_file(
        &mut self,
        id: EntryId,
        index: FileSector,
    ) -> Result<Option<Arc<Sector>>> {
        let entry = &self.sidecar().list[id];
        match entry.sector_at(index) {
            // The index is in a hole, or past the end.
            None => Ok(Some(Arc::new(BLANK))),
            Some(_) if entry.is_packed() => Ok(self.small_file(id)?.map(Arc::new)),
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
        let right_crc = crc_of_digest(self.sidecar().list[id].digest);
        if self.checker().crc(&content) == right_crc { Ok(Some(content)) } else { Ok(None) }
    }

    /// The best guess at a small file: its parts in lost sectors are as they were found.
    pub(crate) fn best_guess_of_small_file(&mut self, id: EntryId) -> Result<Sector> {
        let entry = &self.sidecar().list[id];
        let mut content = BLANK;
        for sector in entry.sectors().iter() {
            let shared_sector = match self.proven_sector(sector)? {
                Some(right) => right,
                None => Arc::new(self.sector_as_found(sector)),
            };
            let in_file = within(&entry.bytes_in(sector), Bytes::ZERO);
            content[in_file].copy_from_slice(&shared_sector[entry.part_of(sector)]);
        }
        Ok(content)
    }

    /// What a parity sector should hold, as its check confirms, or `None` if that is not known.
    pub(crate) fn parity(&self, segment: &Segment, number: u64) -> Result<Option<Arc<Sector>>> {
        let sidecar = self.sidecar();
        let Some(check) = sidecar.parity_check(segment, number) else { return Ok(None) };
        if let Some(rebuilt) = self.spooled(Key::Parity(segment.parity_slot(number)), &check)? {
            return Ok(Some(rebuilt));
        }
        Ok(sidecar.parity(segment, number).map(Arc::from))
    }

    /// Fills `buffer` with `sectors` as they should be. The erased ones must have been prepared.
    ///
    /// A sector that cannot be had becomes zeros. The result lists each such sector that is not
    /// already known to be lost.
    pub(crate) fn load(
        &self,
        sectors: &Range<SectorNumber>,
        buffer: &mut SectorBuffer,
    ) -> Result<Vec<SectorNumber>> {
        let scanner = &self.recovery.scanner;
        // The callers compare every sector with its check, so a new read error does not go unseen.
        scanner.data.load(sectors, buffer, &scanner.damage.wholly_unreadable);
        let mut not_rebuilt = Vec::new();
        for sector in scanner.damage.bad.within(sectors.clone()) {
            let index = (sector - sectors.start) as usize;
            let content = self.without_rebuilding(sector, buffer.sector(index))?;
            if content.is_none() && !self.lost.contains(sector) {
                not_rebuilt.push(sector);
            }
            buffer.replace(index, content.as_ref().unwrap_or(&BLANK));
        }
        Ok(not_rebuilt)
    }

    /// What a wrong sector should hold, if it has been rebuilt already or needs no parity.
    fn without_rebuilding(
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
