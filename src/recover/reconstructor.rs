//! The proven content of any sector: corrected, found elsewhere, or computed from parity.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::rebuild::{Rebuilder, Rebuilt};
use super::recovery::Recovery;
use super::spool::{Key, Spool};
use crate::codes::erasure::Sector;
use crate::codes::sector::{BLANK, Check};
use crate::error::Result;
use crate::job::held;
use crate::scan::{Scanner, SectorSet, WINDOW};
use crate::sidecar::{
    EntryId, SECTOR_BYTES, Segment, SegmentId, Stream, Stripe, crc_of_digest, within,
};
use crate::storage::{Medium, SectorBuffer};

/// Ascending sectors that stand in a row in a file, from byte `first` on.
pub(crate) struct Staged {
    pub(crate) medium: Medium,
    pub(crate) first: u64,
    pub(crate) sectors: Vec<u64>,
}

pub(crate) struct Reconstructor<'a> {
    pub(crate) recovery: &'a Recovery<'a>,
    spool: &'a Spool,
    window: Range<u64>,
    run: Mutex<SectorBuffer>,
    /// What the survey had given up, and what failed since.
    pub(crate) lost: SectorSet,
    /// Sectors that could not be read, then or since.
    unreadable: Mutex<SectorSet>,
    /// What was found in files that are being overwritten: sectors, and small files.
    stage: Option<Staged>,
    small: HashMap<EntryId, Box<Sector>>,
}

impl<'a> Reconstructor<'a> {
    pub(crate) fn new(recovery: &'a Recovery, spool: &'a Spool) -> Result<Self> {
        let (mut run, damage) = (SectorBuffer::new(WINDOW as usize)?, &recovery.scanner.damage);
        run.stop_mapping();
        let (lost, unreadable) = (recovery.losses.lost.clone(), damage.unreadable.clone().into());
        Ok(Self {
            recovery,
            spool,
            window: 0..0,
            run: run.into(),
            lost,
            unreadable,
            stage: None,
            small: HashMap::new(),
        })
    }

    /// Rebuilds in one pass the erased ones among these sectors and parity slots.
    pub(crate) fn prepare(
        &self,
        sectors: impl Iterator<Item = u64>,
        slots: impl Iterator<Item = u64>,
    ) -> Result<()> {
        let (Scanner { damage, sidecar_damage, .. }, segments) =
            (&self.recovery.scanner, self.recovery.workspace.sidecar.segments());
        let is_due = |&sector: &u64| {
            damage.erased.contains(sector)
                && !self.lost.contains(sector)
                && !self.spool.has(Key::Data(sector))
        };
        let mut stripes =
            Vec::from_iter(sectors.filter(is_due).map(|sector| segments.stripe(sector)));
        let slots = SectorSet::from_iter(slots.filter(|&slot| {
            !sidecar_damage.lost.contains(slot)
                && !self.spool.has(Key::Parity(crate::sidecar::Slot(slot)))
        }));
        for segment in segments
            .iter()
            .filter(|segment| !sidecar_damage.lost_their_checks.contains(&segment.id))
        {
            for slot in slots.within(segment.geometry().span()) {
                if let Some((Stream::Parity, number)) = segment.holding(slot) {
                    stripes.push((segment.id, segment.layout().parity_place(number).0));
                }
            }
        }
        self.rebuild(stripes, None)
    }

    fn rebuild(&self, stripes: Vec<(SegmentId, Stripe)>, failed: Option<u64>) -> Result<()> {
        let deliver = |rebuilt: Rebuilt| self.spool.put(rebuilt.key, rebuilt.content);

        Rebuilder {
            recovery: self.recovery,
            failed,
            unreadable: &self.unreadable,
            deliver: &deliver,
        }
        .run(stripes.into_iter())
    }

    /// The sectors that have turned unreadable since the scan.
    pub(crate) fn newly_unreadable(&self) -> Vec<u64> {
        let known = &self.recovery.scanner.damage.unreadable;
        held(&self.unreadable).iter().filter(|&sector| !known.contains(sector)).collect()
    }

    /// What stands in the place of `sector`. It is zeros where nothing can be read.
    pub(crate) fn found(&mut self, sector: u64) -> Sector {
        let (data, mut run) = (&self.recovery.scanner.data, held(&self.run));
        if !self.window.contains(&sector) {
            self.window =
                sector..(sector + WINDOW).min(self.recovery.workspace.sidecar.segments().sectors());
            let mut unreadable = held(&self.unreadable);
            for (id, bytes) in data.load(&self.window, &mut run, &unreadable).unreadable {
                unreadable.extend(data.sectors_of(id, &bytes));
            }
        }
        *run.sector((sector - self.window.start) as usize)
    }

    /// What `sector` should hold, as its check confirms, or `None` if it is lost.
    pub(crate) fn right(&mut self, sector: u64) -> Result<Option<Arc<Sector>>> {
        let recovery = self.recovery;
        if self.lost.contains(sector) {
            return Ok(None);
        }
        let Some(check) = recovery.workspace.sidecar.check(sector) else {
            // The digest of its file has vouched for it.
            return Ok(Some(self.found(sector).into()));
        };
        let key = Key::Data(sector);
        let mut content = self
            .spooled(key, &check)?
            .or_else(|| self.staged(sector, &check).map(Arc::new))
            .or_else(|| recovery.without_parity(sector, &self.found(sector)).map(Arc::new));
        if content.is_none() {
            // It was not prepared, or the medium has failed since the scan.
            self.rebuild(vec![recovery.workspace.sidecar.segments().stripe(sector)], Some(sector))?;
            content = self.spooled(key, &check)?;
        }
        self.lost.extend(content.is_none().then_some(sector));
        Ok(content)
    }

    /// Takes these sectors from the stage from now on.
    pub(crate) fn use_stage(&mut self, staged: Staged) {
        self.stage = Some(staged);
    }

    fn staged(&self, sector: u64, check: &Check) -> Option<Sector> {
        let (Staged { medium, first, sectors }, mut content) = (self.stage.as_ref()?, BLANK);
        medium
            .read(&mut content, first + sectors.binary_search(&sector).ok()? as u64 * SECTOR_BYTES);
        self.recovery.workspace.job.checker.confirm(&mut content, check).map(|_| content)
    }

    /// Keeps a small file in memory, since the copy that proves it is about to be overwritten.
    pub(crate) fn hold_small(&mut self, id: EntryId) {
        self.small.extend(self.recovery.small_copy(id).map(|copy| (id, Box::new(copy))));
    }

    /// What a file should hold at `index`, padded with zeros, or `None` if that is lost.
    pub(crate) fn of_file(&mut self, id: EntryId, index: u64) -> Result<Option<Arc<Sector>>> {
        let entry = &self.recovery.scanner.data.list[id];
        match entry.sector_at(index) {
            None => Ok(Some(BLANK.into())),
            Some(_) if entry.is_packed() => Ok(self.small_file(id)?.map(Arc::new)),
            Some(sector) => self.right(sector),
        }
    }

    /// The bytes of a small file, if its digest confirms them. Its sectors may be lost all the same.
    fn small_file(&mut self, id: EntryId) -> Result<Option<Sector>> {
        let recovery = self.recovery;
        if let Some(copy) =
            self.small.get(&id).map(|copy| **copy).or_else(|| recovery.small_copy(id))
        {
            return Ok(Some(copy));
        }
        let (entry, content) = (&recovery.scanner.data.list[id], self.best_of_small(id)?);
        Ok((recovery.workspace.job.checker.crc(&content) == crc_of_digest(entry.digest))
            .then_some(content))
    }

    /// A small file, with the parts in lost sectors as they were found.
    pub(crate) fn best_of_small(&mut self, id: EntryId) -> Result<Sector> {
        let (entry, mut content) = (&self.recovery.scanner.data.list[id], BLANK);
        for sector in entry.sectors() {
            let whole = self.right(sector)?.unwrap_or_else(|| self.found(sector).into());
            content[within(&entry.bytes_in(sector), 0)]
                .copy_from_slice(&whole[entry.part_of(sector)]);
        }
        Ok(content)
    }

    /// What a parity sector should hold, as its check confirms.
    pub(crate) fn parity(&self, segment: &Segment, number: u64) -> Result<Option<Arc<Sector>>> {
        let sidecar = &self.recovery.workspace.sidecar;
        let Some(check) = sidecar.parity_check(segment, number) else { return Ok(None) };
        let spooled = self.spooled(Key::Parity(segment.parity_slot(number)), &check)?;
        Ok(spooled.or_else(|| sidecar.parity(segment, number).map(Arc::from)))
    }

    fn spooled(&self, key: Key, check: &Check) -> Result<Option<Arc<Sector>>> {
        let checker = &self.recovery.workspace.job.checker;
        Ok(self.spool.get(key)?.filter(|content| checker.crc(&**content) == check.crc()))
    }

    /// Fills `run` with `sectors` as they should be, once they are prepared. Gives those that were
    /// to be rebuilt and were not. They are zeros then, as lost ones are.
    pub(crate) fn load(&self, sectors: &Range<u64>, run: &mut SectorBuffer) -> Result<Vec<u64>> {
        let recovery = self.recovery;
        let (damage, mut failed) = (&recovery.scanner.damage, Vec::new());
        recovery.scanner.data.load(sectors, run, &damage.unreadable);
        for sector in damage.bad.within(sectors.clone()) {
            let (index, check) =
                ((sector - sectors.start) as usize, recovery.workspace.sidecar.check(sector));
            let spooled = check.map(|check| self.spooled(Key::Data(sector), &check)).transpose()?;
            let content = spooled
                .flatten()
                .map(|content| *content)
                .or_else(|| recovery.without_parity(sector, run.sector(index)));
            failed.extend((content.is_none() && !self.lost.contains(sector)).then_some(sector));
            run.replace(index, content.as_ref().unwrap_or(&BLANK));
        }
        Ok(failed)
    }
}
