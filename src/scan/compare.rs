//! Finding the damage: one pass over the data and one over the sidecar, front to back.

use std::collections::HashMap;
use std::io::Read;
use std::ops::Range;
use std::path::Path;
use std::sync::Mutex;

use super::damage::{Damage, SidecarDamage};
use super::data_reader::{DataReader, Loaded};
use super::file_reader::FileReader;
use super::sector_set::SectorSet;
use crate::codes::erasure::{SECTOR, Sector};
use crate::codes::sector::{BLANK, Check, Checker, Words, blank_words, is_hole};
use crate::error::{Doing, Result};
use crate::job::{Job, Meter, held, in_chunks};
use crate::sidecar::{
    EntryId, FileList, SECTOR_BYTES, Segment, Sidecar, Slot, Stream, digest_share, overlap,
};
use crate::workspace::Workspace;

#[derive(Clone, Copy, PartialEq)]
enum State {
    Right,
    Flipped(u32),
    /// It should be zeros, which takes no parity.
    ShouldBeBlank,
    Erased(Look),
    /// With the CRC of what was found.
    Unchecked(u64),
}

/// What an erased sector looks like. `Damage` explains the kinds.
#[derive(Clone, Copy, PartialEq)]
enum Look {
    Void,
    Blanked,
    PartlyZeroed,
    Other,
}

fn judge(checker: &Checker, sector: &Sector, check: &Option<Check>) -> State {
    let crc = if is_hole(sector) { checker.blank().crc() } else { checker.crc(sector) };
    let Some(check) = check else { return State::Unchecked(crc) };
    if crc == check.crc() {
        return State::Right;
    }
    match checker.correct(&mut { *sector }, check) {
        Some(bits) => State::Flipped(bits),
        None if checker.is_blank(check) => State::ShouldBeBlank,
        None if crc == checker.blank().crc() => State::Erased(Look::Void),
        None => State::Erased(look(sector, check.differing_words(&checker.check(sector)))),
    }
}

fn look(sector: &Sector, wrong: Words) -> Look {
    let words = |is_zero: fn(&[u8]) -> bool| {
        sector
            .chunks(SECTOR / 8)
            .rev()
            .fold(0, |set: Words, word| set << 1 | Words::from(is_zero(word)))
    };
    let (starts_blank, ends_blank) =
        (words(|word| word[0] == 0), words(|word| word.ends_with(&[0])));
    let blank = blank_words(sector);
    // A hole may start in the word before a blank one, and end in the word after.
    let edges = ends_blank & (blank >> 1 | 0x80) | starts_blank & (blank << 1 | 1);
    match (wrong & !(blank | edges), wrong & blank) {
        (0, 0) if wrong != 0 => Look::PartlyZeroed,
        (0, 1..) => Look::Blanked,
        _ => Look::Other,
    }
}

/// The digest shares of sectors that had no check: in each file, and by sector in each chunk.
#[derive(Default)]
pub(crate) struct UncheckedSums {
    pub(crate) by_file: HashMap<EntryId, u64>,
    pub(crate) by_segment: HashMap<crate::sidecar::SegmentId, u64>,
}

pub(crate) fn scan_data(
    workspace: &Workspace,
    data: &DataReader,
    sectors: &[Range<u64>],
    meter: &Meter,
    damage: &mut Damage,
    sums: &mut UncheckedSums,
) -> Result<()> {
    let Workspace { job, sidecar, .. } = workspace;
    let (findings, nothing) = (Mutex::new((damage, sums)), SectorSet::default());
    in_chunks(sectors, |sectors, run| {
        let checks = sidecar.checks(sectors.clone());
        let loaded = data.load(&sectors, run, &nothing);
        let state = |(index, check)| judge(&job.checker, run.sector(index), check);
        let states = Vec::from_iter(checks.iter().enumerate().map(state));
        let (damage, unchecked) = &mut *held(&findings);
        damage.note_files(data, loaded, &sectors);
        for (sector, &state) in sectors.zip(&states).filter(|(_, state)| **state != State::Right) {
            damage.note_sector(data.list, sector, state);
            if let State::Unchecked(crc) = state {
                unchecked.add(sidecar, sector, crc);
            }
        }
        meter.advance(states.len() as u64 * SECTOR_BYTES)
    })
}

impl UncheckedSums {
    fn add(&mut self, sidecar: &Sidecar, sector: u64, crc: u64) {
        let segment = sidecar.segments().of(sector).id;
        *self.by_segment.entry(segment).or_default() ^= digest_share(sector, crc);
        if let Some(id) = sidecar.list.owner(sector) {
            *self.by_file.entry(id).or_default() ^=
                digest_share(sidecar.list[id].index_of(sector), crc);
        }
    }
}

impl Damage {
    fn note_files(&mut self, data: &DataReader, loaded: Loaded, sectors: &Range<u64>) {
        let list = data.list;
        self.inaccessible
            .extend(loaded.inaccessible.into_iter().map(|(id, error)| (id, error.to_string())));
        let differing =
            loaded.digests.into_iter().filter(|&(id, digest)| list[id].digest != digest);
        self.small_differing.extend(differing.map(|(id, _)| id));
        for (id, bytes) in loaded.unreadable {
            let hit = overlap(&data.sectors_of(id, &bytes), sectors);
            self.bad.extend(hit.clone());
            if list[id].is_packed() {
                self.small_unreadable.insert(id);
            } else {
                self.unreadable.extend(hit);
            }
        }
    }

    fn note_sector(&mut self, list: &FileList, sector: u64, state: State) {
        match state {
            State::Right => return,
            State::ShouldBeBlank => {}
            State::Flipped(bits) => {
                self.flipped.insert(sector);
                let at_fault =
                    |id: &EntryId| !list[*id].is_packed() || self.small_differing.contains(id);
                if let Some(id) = list.files_in(&(sector..sector + 1)).find(at_fault) {
                    *self.bits.entry(id).or_default() += u64::from(bits);
                }
            }
            State::Erased(look) => {
                self.erased.insert(sector);
                self.void.extend((look == Look::Void).then_some(sector));
                self.blanked.extend(matches!(look, Look::Void | Look::Blanked).then_some(sector));
                self.partly_zeroed.extend((look == Look::PartlyZeroed).then_some(sector));
            }
            State::Unchecked(_) => {
                self.erased.insert(sector);
                self.unchecked.insert(sector);
            }
        }
        self.bad.insert(sector);
    }
}

/// The indices in the recorded holes of a file that hold anything but zeros.
pub(crate) fn scan_holes(job: &Job, data: &DataReader, id: EntryId) -> Result<SectorSet> {
    let (entry, mut filled_holes) = (&data.list[id], SectorSet::default());
    let Ok(Some(medium)) = data.open(id) else { return Ok(filled_holes) };
    let mut reader = FileReader::new(&medium, entry.size);
    for hole in entry.holes() {
        let bytes = hole.start * SECTOR_BYTES..entry.size.min(hole.end * SECTOR_BYTES);
        for data in medium.data_in(bytes) {
            for index in data.start / SECTOR_BYTES..data.end.div_ceil(SECTOR_BYTES) {
                job.proceed()?;
                filled_holes.extend((reader.sector(index) != Some(&BLANK)).then_some(index));
            }
        }
    }
    Ok(filled_holes)
}

/// Checks a stream against the sidecar of one file. Also gives its length.
pub(crate) fn scan_stream(
    job: &Job,
    sidecar: &Sidecar,
    reader: &mut dyn Read,
) -> Result<(Damage, u64)> {
    const CHUNK: u64 = 256;
    let (list, name) = (&sidecar.list, Path::new("the input"));
    let (entry, mut damage) = (&list[EntryId::ROOT], Damage::default());
    let (meter, mut bytes, mut length) =
        (job.meter(crate::Stage::Checking, entry.size), Vec::new(), 0);
    // The digest that the file has if every sector without a check is right.
    let mut digest = 0;
    for first in (0..entry.indices()).step_by(CHUNK as usize) {
        let wanted = (entry.size - first * SECTOR_BYTES).min(CHUNK * SECTOR_BYTES);
        bytes.clear();
        length += reader.take(wanted).read_to_end(&mut bytes).doing("read", name)? as u64;
        bytes.resize(wanted.next_multiple_of(SECTOR_BYTES) as usize, 0);
        for (content, index) in bytes.as_chunks().0.iter().zip(first..) {
            let Some(sector) = entry.sector_at(index) else {
                if *content != BLANK {
                    damage.filled_holes.entry(EntryId::ROOT).or_default().insert(index);
                }
                continue;
            };
            let check = sidecar.check(sector);
            let crc = check.map_or_else(|| job.checker.crc(content), |check| check.crc());
            digest ^= digest_share(index, crc);
            let state = judge(&job.checker, content, &check);
            if entry.is_packed() && digest_share(0, job.checker.crc(content)) != entry.digest {
                damage.small_differing.insert(EntryId::ROOT);
            }
            damage.note_sector(list, sector, state);
        }
        meter.advance(wanted)?;
    }
    let blank = job.checker.blank().crc();
    if !damage.unchecked.is_empty() && digest ^ entry.digest_of_holes(blank) == entry.digest {
        for sector in damage.unchecked.clone().iter() {
            damage.vouch_for(sector);
        }
    }
    length += std::io::copy(reader, &mut std::io::sink()).doing("read", name)?;
    job.proceed().map(|()| (damage, length))
}

/// Adds what is wrong in `slots`, which ascend.
pub(crate) fn scan_sidecar(
    job: &Job,
    sidecar: &Sidecar,
    slots: &[Range<u64>],
    meter: &Meter,
    damage: &mut SidecarDamage,
) -> Result<()> {
    (damage.bytes, damage.bytes_found) = (sidecar.bytes(), sidecar.pages.store.bytes);
    damage.is_too_long = sidecar.is_too_long();
    damage.has_lost_its_catalog = sidecar.has_lost_its_catalog();
    let damage = Mutex::new(damage);
    let scan = |span: Range<u64>, segment: Option<&Segment>| {
        let parts = Vec::from_iter(slots.iter().map(|slots| overlap(slots, &span)));
        in_chunks(&parts, |slots, run| {
            let sectors = &mut run.copies().as_chunks_mut().0[..(slots.end - slots.start) as usize];
            let unread = sidecar.pages.store.read(sectors, Slot(slots.start));
            held(&damage).wrong.extend(unread.into_iter().flatten());
            match segment {
                Some(segment) => judge_segment(sidecar, segment, &slots, sectors, &damage),
                None => {
                    let is_wrong =
                        |&(slot, page): &(u64, &Sector)| *page != sidecar.outer_page(Slot(slot));
                    let wrong = Vec::from_iter(slots.clone().zip(&*sectors).filter(is_wrong));
                    held(&damage).wrong.extend(wrong.into_iter().map(|(slot, _)| slot));
                }
            }
            meter.advance((slots.end - slots.start) * SECTOR_BYTES)
        })
    };
    job.proceed()?;
    sidecar.outer_slots().into_iter().try_for_each(|span| scan(span, None))?;
    sidecar.segments().iter().try_for_each(|segment| scan(segment.geometry().span(), Some(segment)))
}

fn judge_segment(
    sidecar: &Sidecar,
    segment: &Segment,
    slots: &Range<u64>,
    sectors: &[Sector],
    damage: &Mutex<&mut SidecarDamage>,
) {
    let mut found = slots.clone().zip(sectors);
    for (stream, numbers) in segment.geometry().contents(slots.clone()) {
        if stream == Stream::Index {
            for (number, (slot, page)) in numbers.zip(&mut found) {
                if !sidecar.pages.is_intact(&segment.header, number, page) {
                    let is_lost = sidecar.pages.page(&segment.header, number).is_none();
                    let mut damage = held(damage);
                    damage.wrong.insert(slot);
                    damage.lost_their_checks.extend(is_lost.then_some(segment.id));
                    damage.lost.extend(is_lost.then_some(slot));
                }
            }
            continue;
        }
        let checks = sidecar.parity_checks(segment, numbers.clone());
        for ((number, check), (slot, parity)) in numbers.zip(checks).zip(&mut found) {
            let state = judge(sidecar.pages.checker, parity, &check);
            if state == State::Right {
                continue;
            }
            let is_flipped = matches!(state, State::Flipped(_));
            let is_erased = !is_flipped && sidecar.parity(segment, number).is_none();
            let mut damage = held(damage);
            damage.wrong.insert(slot);
            damage.flipped.extend(is_flipped.then_some(slot));
            damage.lost_their_checks.extend(check.is_none().then_some(segment.id));
            if is_erased {
                damage.erased.insert(slot);
                *damage
                    .losses
                    .entry((segment.id, segment.layout().parity_place(number).0))
                    .or_default() += 1;
            }
        }
    }
}
