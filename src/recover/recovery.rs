//! Trying every way to recover what a scan has found wrong, from the cheap ways to the dear ones.

use std::sync::Mutex;

use rustc_hash::FxHashMap;

use super::failures::Failures;
use super::found::Found;
use super::rebuild::{Rebuilder, Stripes};
use super::rescue::{Effort, Rescue};
use super::result::RecoveryResult;
use super::solver::Rebuilt;
use super::sources::{OutsideSources, Source};
use super::spool::{Key, Spool};
use crate::codes::erasure::Sector;
use crate::codes::sector::BLANK;
use crate::error::Result;
use crate::job::lock;
use crate::scan::{Mark, Scanner, SectorSet};
use crate::sidecar::{EntryId, Track, crc_of_digest};
use crate::storage::SectorBuffer;
use crate::units::{Bytes, SectorNumber, Slot, UnitRange, within};
use crate::workspace::Workspace;

/// A scan, and what can be had of the sectors that it found wrong.
pub(crate) struct Recovery<'a> {
    pub(crate) workspace: &'a Workspace<'a>,
    pub(crate) scanner: Scanner<'a>,
    /// Where sectors were found outside their own places.
    pub(crate) found: Found,
    pub(super) result: RecoveryResult,
    pub(crate) outside: OutsideSources,
}

/// What decoding has brought back.
#[derive(Default)]
struct Decoded {
    sectors: SectorSet,
    /// Those of the `sectors` that had nothing wrong but single bits.
    with_scattered_flips: SectorSet,
    slots: SectorSet<Slot>,
}

impl<'a> Recovery<'a> {
    pub(crate) fn new(scanner: Scanner<'a>) -> Self {
        Self {
            workspace: scanner.workspace,
            scanner,
            found: Found::default(),
            result: RecoveryResult::default(),
            outside: OutsideSources::All,
        }
    }

    /// Forgets all that was scanned and found.
    pub(crate) fn start_again(&mut self, scanner: Scanner<'a>) {
        *self = Self { outside: self.outside, ..Self::new(scanner) };
    }

    /// Says what is lost by the count of erasures alone, which takes no reading.
    pub(crate) fn count_losses(&mut self) {
        let segments = self.workspace.sidecar.segments();
        self.result.count_losses(self.scanner.damage(), self.scanner.sidecar_damage(), segments);
    }

    pub(crate) fn result(&self) -> &RecoveryResult {
        &self.result
    }

    /// Whether a sector is erased, and no search has found it.
    pub(super) fn needs_parity(&self, sector: SectorNumber) -> bool {
        self.result.needs_parity(self.scanner.damage(), sector)
    }

    pub(super) fn needing_parity(&self) -> impl Iterator<Item = SectorNumber> {
        self.result.needing_parity(self.scanner.damage())
    }

    /// Whether a sector seems to lie in a hole, since all of its aligned run is wholly wrong.
    pub(super) fn is_ruined(&self, sector: SectorNumber) -> bool {
        const SECTORS_OF_A_HOLE: u64 = 4;
        let damage = self.scanner.damage();
        // Changing the low bits of its number gives each sector of the run.
        let mut run = (0..SECTORS_OF_A_HOLE).map(|low_bits| SectorNumber(sector.get() ^ low_bits));
        run.all(|sector| damage.is(sector, Mark::WhollyWrong) && self.needs_parity(sector))
    }

    /// Leaves as lost only what no way brings back. Sectors that it decodes go to `spool`.
    pub(crate) fn try_every_way(&mut self, spool: Option<&Spool>) -> Result<()> {
        if self.needing_parity().next().is_some() && self.has_copies() {
            self.search(Effort::Copies)?;
        }
        self.count_losses();
        let mut decoded = Decoded::default();
        // Nothing has moved where the wrong sectors are partly right, and a search would be slow.
        let should_decode_first = self.are_many_partly_right();
        if should_decode_first {
            self.decode(spool, &mut decoded)?;
        }
        let found_before = self.result.found_elsewhere.iter().count();
        for effort in [Effort::Folder, Effort::Shifted] {
            if self.result.lost.iter().any(|sector| !decoded.sectors.contains(sector)) {
                self.search(effort)?;
                self.count_losses();
            }
        }
        // Each sector that the search has found may bring its stripe within reach.
        let has_found_more = self.result.found_elsewhere.iter().count() > found_before;
        if !should_decode_first || has_found_more {
            self.decode(spool, &mut decoded)?;
        }
        for sector in decoded.sectors.iter() {
            self.result.lost.remove(sector);
        }
        self.result.with_scattered_flips = decoded.with_scattered_flips;
        self.give_up_parity(&decoded.slots);
        Ok(())
    }

    fn has_copies(&self) -> bool {
        !self.workspace.job.copies().is_empty()
            || !Source::put_aside(self.workspace, self.outside).is_empty()
    }

    /// Whether the lost sectors look like those under dense flips. Even at the most flips that can
    /// be decoded, a third of them have two right words. Asking for fewer allows for holes too.
    fn are_many_partly_right(&self) -> bool {
        const LOST_FOR_ONE_PARTLY_RIGHT: usize = 8;
        let damage = self.scanner.damage();
        let is_partly_right = |&sector: &SectorNumber| {
            let others = [Mark::Unrelated, Mark::Blanked, Mark::Unchecked];
            !others.into_iter().any(|mark| damage.is(sector, mark))
        };
        let lost = &self.result.lost;
        lost.iter().filter(is_partly_right).count() * LOST_FOR_ONE_PARTLY_RIGHT
            > lost.iter().count()
    }

    /// Looks for erased sectors at other offsets, even if the parity could rebuild them.
    pub(crate) fn search_shifted(&mut self) -> Result<()> {
        self.search(Effort::Shifted)
    }

    fn search(&mut self, effort: Effort) -> Result<()> {
        if self.needing_parity().next().is_none() {
            return Ok(());
        }
        let mut rescue = Rescue {
            workspace: self.workspace,
            pairing: &self.scanner.pairing,
            damage: self.scanner.damage(),
            outside: self.outside,
            result: &mut self.result,
            found: &mut self.found,
        };
        rescue.run(effort)?;
        self.result.borrowed = rescue.borrowed();
        self.complete_sectors_with_small_files()
    }

    /// Small files share sectors. With a copy of one of them, such a sector may be right again.
    fn complete_sectors_with_small_files(&mut self) -> Result<()> {
        let mut buffer = SectorBuffer::new(1);
        for &id in self.found.small_files.keys() {
            let is_new = self.result.small_found.insert(id);
            if !is_new {
                continue;
            }
            for sector in self.workspace.sidecar.list[id].sectors().iter() {
                if !self.needs_parity(sector) {
                    continue;
                }
                self.scanner.data.load(&(sector..sector + 1), &mut buffer, &SectorSet::default());
                if self.without_parity(sector, buffer.sector(0)).is_some() {
                    self.result.found_elsewhere.insert(sector);
                }
            }
        }
        Ok(())
    }

    /// The stripes with more wrong sectors than parity. Decoding makes use of what is right in the
    /// wrong sectors, so it is of no use where too many have nothing left.
    fn stripes_worth_decoding(&self, rebuilder: &Rebuilder) -> Result<Stripes> {
        #[derive(Default)]
        struct Counts {
            void: usize,
            ruined: usize,
        }
        let segments = self.workspace.sidecar.segments();
        let damage = self.scanner.damage();
        let mut counts_by_stripe = FxHashMap::<_, Counts>::default();
        for sector in self.needing_parity() {
            let counts = counts_by_stripe.entry(segments.stripe(sector)).or_default();
            let is_void = damage.is(sector, Mark::Void) || damage.is(sector, Mark::Unchecked);
            counts.void += usize::from(is_void);
            counts.ruined += usize::from(self.is_ruined(sector));
        }
        let mut promising = Stripes::new();
        let mut doubtful = Stripes::new();
        for (stripe @ (segment, _), counts) in counts_by_stripe {
            let parity = segments[segment].layout().parity;
            if counts.void > parity || !self.result.exceeds_parity(segments, stripe) {
                continue;
            }
            // Checks cannot tell a rewritten sector from one with a few wrong bytes in each word.
            if counts.ruined > parity { doubtful.push(stripe) } else { promising.push(stripe) }
        }
        promising.extend(rebuilder.without_the_hopeless(&doubtful)?);
        Ok(promising)
    }

    /// Adds to `decoded` what it brings back.
    fn decode(&self, spool: Option<&Spool>, decoded: &mut Decoded) -> Result<()> {
        let decoded = Mutex::new(decoded);
        let deliver = |rebuilt: Rebuilt| {
            let key = rebuilt.key;
            let had_scattered_flips = rebuilt.flips.is_some();
            match spool {
                // Without the cache, a failing medium may flip other bits on the next read.
                Some(spool) if self.workspace.job.bypasses_the_cache() => {
                    spool.put(key, rebuilt.content)?;
                }
                Some(spool) => spool.put_in_least_room(rebuilt)?,
                None => {}
            }
            let mut decoded = lock(&decoded);
            match key {
                Key::Data(sector) => {
                    decoded.sectors.insert(sector);
                    if had_scattered_flips {
                        decoded.with_scattered_flips.insert(sector);
                    }
                }
                Key::Parity(slot) => decoded.slots.insert(slot),
            }
            Ok(())
        };
        let failures = &Mutex::new(Failures::after(&self.scanner));
        let rebuilder = Rebuilder { recovery: self, failures, deliver: &deliver };
        rebuilder.run(&self.stripes_worth_decoding(&rebuilder)?)?;
        Ok(())
    }

    /// Notes as lost the erased parity that can be neither computed nor confirmed.
    fn give_up_parity(&mut self, decoded_slots: &SectorSet<Slot>) {
        let sidecar = &self.workspace.sidecar;
        let damage = self.scanner.sidecar_damage();
        for segment in sidecar.segments().iter() {
            if self.result.regain_slots_if_renewable(segment, damage) {
                continue;
            }
            for slot in damage.erased.within(segment.geometry().span()) {
                let Some((Track::Parity, number)) = segment.holding(slot) else { continue };
                let (stripe, _) = segment.layout().parity_place(number);
                let has_check = sidecar.parity_check(segment, number).is_some();
                let can_be_computed = decoded_slots.contains(slot)
                    || !self.result.exceeds_parity(sidecar.segments(), (segment.id, stripe));
                if !has_check || !can_be_computed {
                    self.result.lost_slots.insert(slot);
                }
            }
        }
    }

    /// Gives up those `files` whose checks do not add up to their digest. An update blanks the
    /// checks of a file that it takes out, and a sidecar that has lost its catalog still lists it.
    pub(crate) fn give_up_files_with_wrong_checks(&mut self, files: &[EntryId]) {
        let sidecar = &self.workspace.sidecar;
        for &id in files {
            let entry = &sidecar.list[id];
            if entry.is_packed() {
                continue;
            }
            let sum = self.scanner.sum_of_checks(id);
            let are_wrong = if sum.is_complete {
                sum.digest != entry.digest
            } else {
                sidecar.has_lost_its_catalog()
            };
            if are_wrong {
                self.result.with_wrong_checks.extend(entry.sectors().iter());
                self.result.lost.extend(entry.sectors().iter());
            }
        }
    }

    /// What `sector` should hold, if that can be proven without parity. It holds `as_found` now.
    pub(super) fn without_parity(&self, sector: SectorNumber, as_found: &Sector) -> Option<Sector> {
        let checker = &self.workspace.job.checker;
        let check = self.workspace.sidecar.check(sector)?;
        let mut content = *as_found;
        if checker.confirm(&mut content, &check).is_some() {
            return Some(content);
        }
        if checker.is_blank(&check) {
            return Some(BLANK);
        }
        let mut content = self.found_elsewhere(sector, as_found)?;
        checker.confirm(&mut content, &check)?;
        Some(content)
    }

    /// What a search has found for `sector`. It has yet to be confirmed.
    fn found_elsewhere(&self, sector: SectorNumber, as_found: &Sector) -> Option<Sector> {
        let list = &self.workspace.sidecar.list;
        if let Some(id) = list.large_file_at(sector) {
            let bytes = list[id].bytes_in(sector);
            let place = self.found.place(sector)?;
            return self.found.read(self.workspace, place, bytes.end - bytes.start);
        }
        let mut content = *as_found;
        for id in list.files_in(&(sector..sector + 1)) {
            if let Some(copy) = self.small_copy(id) {
                let part_of_file = within(&list[id].bytes_in(sector), Bytes::ZERO);
                content[list[id].part_of(sector)].copy_from_slice(&copy[part_of_file]);
            }
        }
        Some(content)
    }

    /// A small file from the copy that was found of it, as its digest confirms.
    pub(super) fn small_copy(&self, id: EntryId) -> Option<Sector> {
        let entry = &self.workspace.sidecar.list[id];
        let checker = &self.workspace.job.checker;
        let place = *self.found.small_files.get(&id)?;
        let mut content = self.found.read(self.workspace, place, entry.size)?;
        let crc = crc_of_digest(entry.digest);
        let is_right = checker.crc(&content) == crc || checker.correct_by_crc(&mut content, crc);
        is_right.then_some(content)
    }

    /// Closes the files that are kept open, since Windows replaces no open file.
    pub(crate) fn close_files(&self) {
        self.scanner.data.close_files();
        self.found.close_files();
    }
}
