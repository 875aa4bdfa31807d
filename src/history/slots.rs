//! The record of a quick update: the slots of the sidecar that it has overwritten or freed.
//!
//! `docs/format.md` has the bytes. Only the header has a CRC. Rot in the slots comes back as damage to
//! the sidecar, which a repair mends like any other.

use std::ops::Range;
use std::path::Path;

use crate::codes::sector::{BLANK, Checker};
use crate::error::{Error, ErrorKind, Result};
use crate::job::Job;
use crate::sidecar::{Decoder, Encoder, MOST_SLOTS, Sidecar};
use crate::storage::{Medium, open_file};
use crate::units::{Bytes, Slot, UnitRange, minus, overlap, total_length};

const MAGIC: &[u8; 8] = b"bitslots";
/// The magic, and the length of the header that follows.
const PREFIX_BYTES: usize = MAGIC.len() + 4;
const CRC_BYTES: usize = 8;
/// It takes four million runs to pass this, and a state has about one for each segment.
const LONGEST_HEADER_BYTES: u64 = 64 << 20;
/// 1 MiB.
const SLOTS_AT_A_TIME: u64 = 256;

/// Ascending, and none touches the next.
pub(super) type Runs = Vec<Range<Slot>>;

pub(super) struct SlotsHeader {
    /// The mode that the sidecar had.
    pub(super) mode: u16,
    /// All the slots that the old state had in use. The sidecar ended with the last.
    pub(super) in_use: Runs,
    /// Those of them that the record has. They follow the header in this order.
    pub(super) saved: Runs,
}

/// A record that is open for reading.
pub(super) struct SavedSlots {
    pub(super) header: SlotsHeader,
    medium: Medium,
    /// Where in the file the first of the saved slots is.
    first: Slot,
}

impl SlotsHeader {
    fn encode(&self, checker: &Checker) -> Vec<u8> {
        let mut body = Encoder::default();
        body.number(2, self.mode);
        for runs in [&self.in_use, &self.saved] {
            body.number(4, runs.len() as u64);
            for run in runs {
                body.number(8, run.start.get()).number(8, run.end.get());
            }
        }
        let mut bytes = [&MAGIC[..], &(body.0.len() as u32).to_le_bytes(), &body.0].concat();
        bytes.extend(checker.crc(&bytes).to_le_bytes());
        bytes
    }

    /// Also gives the length of the header.
    fn read(medium: &Medium, checker: &Checker) -> Option<(Self, Bytes)> {
        let mut prefix = [0; PREFIX_BYTES];
        medium.read_exact(&mut prefix, Bytes::ZERO).ok()?;
        let length = Decoder(prefix.strip_prefix(MAGIC)?).number(4)?;
        let mut bytes =
            vec![0; PREFIX_BYTES + length.min(LONGEST_HEADER_BYTES) as usize + CRC_BYTES];
        medium.read_exact(&mut bytes, Bytes::ZERO).ok()?;
        let (summed, crc) = bytes.split_at(bytes.len() - CRC_BYTES);
        if checker.crc(summed).to_le_bytes() != crc {
            return None;
        }
        let input = &mut Decoder(&summed[PREFIX_BYTES..]);
        let mode = input.mode()?;
        let in_use = take_runs(input)?;
        let saved = take_runs(input)?;
        Some((Self { mode, in_use, saved }, Bytes::of(&bytes)))
    }

    /// Writes the record into the empty `draft`, with the slots as `sidecar` has them now.
    pub(super) fn write(&self, job: &Job, sidecar: &Sidecar, draft: &Medium) -> Result<()> {
        let header = self.encode(&job.checker);
        draft.write(&header, Bytes::ZERO)?;
        let mut next = Slot(Bytes::of(&header).sectors_needed());
        for run in &self.saved {
            copy_from_sidecar(job, sidecar, run.clone(), draft, next)?;
            next += run.length();
        }
        Ok(())
    }
}

fn take_runs(input: &mut Decoder) -> Option<Runs> {
    let mut runs = Runs::new();
    for _ in 0..input.number(4)? {
        let run = Slot(input.number(8)?)..Slot(input.number(8)?);
        let ascends = runs.last().is_none_or(|last| last.end <= run.start);
        if run.is_empty() || !ascends || run.end > Slot(MOST_SLOTS) {
            return None;
        }
        runs.push(run);
    }
    Some(runs)
}

impl SavedSlots {
    pub(super) fn open(path: &Path, checker: &Checker) -> Result<Self> {
        let damaged = || Error::at(ErrorKind::SidecarUnusable, path, "this record is damaged");
        let medium = open_file(path)?;
        let (header, length) = SlotsHeader::read(&medium, checker).ok_or_else(damaged)?;
        let first = Slot(length.sectors_needed());
        let end = first + total_length(&header.saved);
        if end > Slot(medium.stat()?.size.sectors_needed()) && !header.saved.is_empty() {
            return Err(damaged());
        }
        Ok(Self { header, medium, first })
    }

    /// Copies those of the `wanted` slots that it has to their places in `draft`. Gives the rest.
    pub(super) fn put_back(&self, job: &Job, wanted: &Runs, draft: &Medium) -> Result<Runs> {
        let mut first_of_run = self.first;
        for run in &self.header.saved {
            let overlapping = wanted.iter().skip(wanted.partition_point(|it| it.end <= run.start));
            for slots in overlapping.take_while(|slots| slots.start < run.end) {
                job.check_cancelled()?;
                let slots = overlap(slots, run);
                let start = first_of_run + (slots.start - run.start);
                let bytes = Slot::offsets(&(start..start + slots.length()));
                draft.copy_from(&self.medium, bytes, slots.start.offset())?;
            }
            first_of_run += run.length();
        }
        Ok(minus(wanted, &self.header.saved))
    }
}

/// Copies `slots` to `place` in `draft`. What cannot be read becomes zeros, and so stays damage.
pub(super) fn copy_from_sidecar(
    job: &Job,
    sidecar: &Sidecar,
    slots: Range<Slot>,
    draft: &Medium,
    place: Slot,
) -> Result<()> {
    for chunk in slots.chunks(SLOTS_AT_A_TIME) {
        job.check_cancelled()?;
        let mut contents = vec![BLANK; chunk.length() as usize];
        if !sidecar.pages.store.read(&mut contents, chunk.start).is_empty() {
            sidecar.medium().ensure_mounted()?;
        }
        let offset = (place + (chunk.start - slots.start)).offset();
        draft.write_through(contents.as_flattened(), offset)?;
    }
    Ok(())
}
