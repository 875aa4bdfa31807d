//! Gathering the evidence on the sectors, for one pairing of recorded and present files.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Mutex;

use super::compare::{Unchecked, scan_data, scan_holes, scan_sidecar};
use super::damage::Evidence;
use super::data_reader::{DataReader, Pairing};
use super::sector_set::SectorSet;
use crate::codes::erasure::Sector;
use crate::codes::sector::BLANK;
use crate::error::Result;
use crate::job::{Stage, held};
use crate::recover::{Effort, Found, Key, Place, Rebuilder, Rebuilt, Rescue, Spool};
use crate::sidecar::{
    EntryId, SECTOR_BYTES, SegmentId, Stream, crc_of_digest, digest_share, merged, minus, within,
};
use crate::workspace::{Companion, Workspace};

/// Reads what stands in a sector's place, and what has been found of it elsewhere.
pub(crate) struct Reader<'a> {
    pub(crate) workspace: &'a Workspace<'a>,
    pub(crate) data: DataReader<'a>,
    pub(crate) found: Found,
}

impl Reader<'_> {
    /// What `sector` should hold, if that can be proven without parity from what was `found` there.
    pub(crate) fn recover(&self, sector: u64, found: &Sector) -> Option<Sector> {
        let (list, checker) = (self.data.list, &self.workspace.job.checker);
        let check = self.workspace.sidecar.check(sector)?;
        let confirmed =
            |mut content: Sector| checker.confirm(&mut content, &check).map(|_| content);
        let elsewhere = || match list.owner(sector) {
            Some(id) => {
                let bytes = list[id].bytes_in(sector);
                self.found.read(self.workspace, self.found.place(sector)?, bytes.end - bytes.start)
            }
            None => Some(self.with_small_copies(sector, *found)),
        };
        confirmed(*found)
            .or_else(|| checker.is_blank(&check).then_some(BLANK))
            .or_else(|| confirmed(elsewhere()?))
    }

    fn with_small_copies(&self, sector: u64, mut content: Sector) -> Sector {
        for id in self.data.list.files_in(&(sector..sector + 1)) {
            if let Some(copy) = self.small_copy(id) {
                let entry = &self.data.list[id];
                content[entry.part_of(sector)]
                    .copy_from_slice(&copy[within(&entry.bytes_in(sector), 0)]);
            }
        }
        content
    }

    /// A small file from the copy that was found of it, as its digest confirms.
    pub(crate) fn small_copy(&self, id: EntryId) -> Option<Sector> {
        let (entry, checker) = (&self.data.list[id], &self.workspace.job.checker);
        let place = Place { source: *self.found.small.get(&id)?, offset: 0 };
        let (mut content, crc) =
            (self.found.read(self.workspace, place, entry.size)?, crc_of_digest(entry.digest));
        (checker.crc(&content) == crc || checker.correct_by_crc(&mut content, crc))
            .then_some(content)
    }

    /// Closes the files that are kept open.
    pub(crate) fn let_go(&self) {
        self.data.let_go();
        self.found.let_go();
    }
}

pub(crate) struct Scanner<'a> {
    pub(crate) reader: Reader<'a>,
    pub(crate) evidence: Evidence,
    pairing: Pairing,
    /// The sectors, the slots and the holes that have been scanned.
    sectors: Vec<Range<u64>>,
    slots: Vec<Range<u64>>,
    holes: HashSet<EntryId>,
    unchecked: Unchecked,
}

impl<'a> Scanner<'a> {
    pub(crate) fn new(workspace: &'a Workspace, pairing: &Pairing) -> Self {
        let (partners, tree) = (pairing.clone(), &workspace.tree);
        let locate = move |id| partners.present(id).map(|present| tree.path(present));
        let data = DataReader::new(workspace.job, &workspace.root, &workspace.sidecar.list, locate);
        let reader = Reader { workspace, data, found: Found::default() };
        let (evidence, sectors, slots, holes, unchecked) = Default::default();
        Self { reader, evidence, pairing: pairing.clone(), sectors, slots, holes, unchecked }
    }

    /// Scans what it has not yet of these ascending ranges, and says whether there was any.
    pub(crate) fn scan(&mut self, sectors: &[Range<u64>], slots: &[Range<u64>]) -> Result<bool> {
        let Workspace { job, sidecar, .. } = self.reader.workspace;
        let (sectors, slots) = (minus(sectors, &self.sectors), minus(slots, &self.slots));
        let count = |runs: &[Range<u64>]| runs.iter().map(|run| run.end - run.start).sum::<u64>();
        if sectors.len() > 1 || count(&slots) < sidecar.slots() / 64 {
            self.reader.data.is_patchy = sectors.len() > 1;
            sidecar.medium().stop_reading_ahead();
        }
        let meter = job.meter(Stage::Checking, (count(&sectors) + count(&slots)) * SECTOR_BYTES);
        let findings = (&mut self.evidence.damage, &mut self.unchecked);
        scan_data(job, sidecar, &self.reader.data, &sectors, &meter, findings)?;
        scan_sidecar(job, sidecar, &slots, &meter, &mut self.evidence.sidecar)?;
        let is_new = count(&sectors) + count(&slots) > 0;
        self.sectors = merged(self.sectors.drain(..).chain(sectors));
        self.slots = merged(self.slots.drain(..).chain(slots));
        Ok(is_new)
    }

    pub(crate) fn scan_holes(&mut self, files: impl Iterator<Item = EntryId>) -> Result<()> {
        let Reader { workspace, data, .. } = &self.reader;
        for id in files.filter(|&id| data.list[id].extents.is_some() && self.holes.insert(id)) {
            let stray_bytes = scan_holes(workspace.job, data, id)?;
            self.evidence
                .damage
                .stray_bytes
                .extend((!stray_bytes.is_empty()).then_some((id, stray_bytes)));
        }
        Ok(())
    }

    /// Where the sidecar has lost its checks, the digest of a whole file still proves it right.
    pub(crate) fn vouch_by_digests(&mut self) {
        let list = self.reader.data.list;
        let is_whole = |(&id, &found): (&EntryId, &u64)| {
            let is_read = !self.evidence.damage.unreadable.meets(list[id].sectors());
            (is_read && self.digest_of_checks(id).0 ^ found == list[id].digest).then_some(id)
        };
        let whole: HashSet<_> = self.unchecked.by_file.iter().filter_map(is_whole).collect();
        let damage = &mut self.evidence.damage;
        for sector in damage.unchecked.clone().iter() {
            let is_right = list.files_in(&(sector..sector + 1)).all(|id| {
                let is_there =
                    self.pairing.present(id).is_some() && !damage.inaccessible.contains_key(&id);
                is_there
                    && if list[id].is_packed() {
                        !damage.touches(list, id)
                    } else {
                        whole.contains(&id)
                    }
            });
            if is_right {
                damage.vouch_for(sector);
            }
        }
    }

    /// The sum over the sectors of a segment that had no check, as they were found.
    pub(crate) fn sum_of_unchecked(&self, segment: SegmentId) -> u64 {
        self.unchecked.by_segment.get(&segment).copied().unwrap_or(0)
    }

    /// The digest that the checks of a large file add up to, and whether none of them is lost.
    fn digest_of_checks(&self, id: EntryId) -> (u64, bool) {
        let Workspace { sidecar, job, .. } = self.reader.workspace;
        let entry = &sidecar.list[id];
        let (mut sum, mut all) = (entry.digest_of_holes(job.checker.blank().crc()), true);
        for first in entry.sectors().step_by(4096) {
            let sectors = first..entry.sectors().end.min(first + 4096);
            for (sector, check) in sectors.clone().zip(sidecar.checks(sectors)) {
                sum ^= check.map_or(0, |check| digest_share(entry.index_of(sector), check.crc()));
                all &= check.is_some();
            }
        }
        (sum, all)
    }

    /// Gives up a file whose checks are not those of its digest. They are blank after an update
    /// that took it out, and only a sidecar that has lost its catalog still lists it then.
    pub(crate) fn distrust_checks(&mut self, files: impl Iterator<Item = EntryId>) {
        let list = self.reader.data.list;
        for id in files.filter(|&id| !list[id].is_packed()) {
            let is_distrusted = match self.digest_of_checks(id) {
                (sum, true) => sum != list[id].digest,
                (_, false) => self.reader.workspace.sidecar.has_lost_its_catalog(),
            };
            if is_distrusted {
                self.evidence.damage.bad.extend(list[id].sectors());
                self.evidence.lost.extend(list[id].sectors());
            }
        }
    }

    /// Finds out what can be had of the erased sectors. Those that it decodes go to `spool`.
    pub(crate) fn rescue(&mut self, spool: Option<&Spool>) -> Result<()> {
        let workspace = self.reader.workspace;
        for effort in [Effort::Offered, Effort::Folder, Effort::Shifted] {
            if effort == Effort::Offered || !self.evidence.lost.is_empty() {
                self.search(effort)?;
            }
            self.evidence.tally(workspace.sidecar.segments());
        }
        let decoded_slots = self.decode(spool)?;
        self.judge_parity(&decoded_slots);
        Ok(())
    }

    /// Looks for shifted sectors, even if the parity would do.
    pub(crate) fn search_shifted(&mut self) -> Result<()> {
        self.search(Effort::Shifted)
    }

    fn search(&mut self, effort: Effort) -> Result<()> {
        let (workspace, Evidence { damage, borrowed, proven, .. }) =
            (self.reader.workspace, &mut self.evidence);
        let has_offer =
            workspace.target.has(Companion::Stage) || !workspace.job.options.from.is_empty();
        if damage.erased.is_empty() || effort == Effort::Offered && !has_offer {
            return Ok(());
        }
        let mut rescue =
            Rescue { workspace, pairing: &self.pairing, damage, found: &mut self.reader.found };
        rescue.run(effort)?;
        *borrowed = rescue.borrowed();
        let (list, mut run) = (&workspace.sidecar.list, crate::storage::SectorBuffer::new(1)?);
        for &id in self.reader.found.small.keys().filter(|&&id| proven.insert(id)) {
            for sector in list[id].sectors() {
                if damage.erased.contains(sector) {
                    self.reader.data.load(&(sector..sector + 1), &mut run, &SectorSet::default());
                    if self.reader.recover(sector, run.sector(0)).is_some() {
                        damage.erased.remove(sector);
                    }
                }
            }
        }
        Ok(())
    }

    /// Decodes the stripes that have more wrong sectors than parity, unless too many of those are
    /// void. Gives the parity slots that came of it too.
    fn decode(&mut self, spool: Option<&Spool>) -> Result<SectorSet> {
        let (segments, evidence) = (self.reader.workspace.sidecar.segments(), &self.evidence);
        let mut void = std::collections::HashMap::<_, usize>::new();
        for sector in evidence.damage.erased.iter() {
            let is_void =
                evidence.damage.void.contains(sector) || evidence.damage.unchecked.contains(sector);
            *void.entry(segments.stripe(sector)).or_default() += usize::from(is_void);
        }
        let stripes = void.into_iter().filter(|&(stripe, void)| {
            void <= segments[stripe.0].layout().parity && evidence.is_overloaded(segments, stripe)
        });
        let results = Mutex::new(<[SectorSet; 3]>::default());
        let deliver = |Rebuilt { key, content, had_scattered_flips }: Rebuilt| {
            let [sectors, with_scattered_flips, slots] = &mut *held(&results);
            match key {
                Key::Data(sector) => {
                    sectors.insert(sector);
                    with_scattered_flips.extend(had_scattered_flips.then_some(sector));
                }
                Key::Parity(slot) => slots.insert(slot.0),
            }
            spool.map_or(Ok(()), |spool| spool.put(key, content))
        };
        let unreadable = Mutex::new(evidence.damage.unreadable.clone());
        Rebuilder {
            reader: &self.reader,
            evidence,
            failed: None,
            unreadable: &unreadable,
            deliver: &deliver,
        }
        .run(stripes.map(|(stripe, _)| stripe))?;
        let [sectors, with_scattered_flips, slots] = std::mem::take(&mut *held(&results));
        sectors.iter().for_each(|sector| self.evidence.lost.remove(sector));
        self.evidence.damage.with_scattered_flips = with_scattered_flips;
        Ok(slots)
    }

    /// Finds out which of the erased parity can be computed again, and which lost pages.
    fn judge_parity(&mut self, decoded: &SectorSet) {
        let segments = self.reader.workspace.sidecar.segments();
        for segment in segments.iter() {
            if self.evidence.note_if_renewable(segment) {
                continue;
            }
            let span = segment.geometry().span();
            for slot in Vec::from_iter(self.evidence.sidecar.erased.within(span)) {
                let Some((Stream::Parity, number)) = segment.holding(slot) else { continue };
                let stripe = (segment.id, segment.layout().parity_place(number).0);
                let is_checked =
                    self.reader.workspace.sidecar.parity_check(segment, number).is_some();
                if !is_checked
                    || self.evidence.is_overloaded(segments, stripe) && !decoded.contains(slot)
                {
                    self.evidence.sidecar.lost.insert(slot);
                }
            }
        }
    }
}
