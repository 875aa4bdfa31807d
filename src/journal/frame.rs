//! The frames that a journal is made of. `docs/format.md` has the bytes.
//!
//! A frame is its kind, the length of its body, the body, and a CRC of those three.

use crate::codes::sector::{BLANK, Checker};
use crate::sidecar::Decoder;
use crate::storage::Medium;
use crate::units::Bytes;

pub(crate) const MAGIC: &[u8; 8] = b"bitundo\0";
pub(super) const VERSION: u16 = 2;
/// A frame is closed once its body is this long, and is never twice as long.
pub(super) const FULL_BODY_BYTES: usize = 1 << 19;
pub(super) const LARGEST_FILE_BYTES: Bytes = Bytes(1 << 48);
/// Stands for a mode that is not known.
pub(super) const NO_MODE: u16 = u16::MAX;

const PREFIX_BYTES: usize = 5;
const CRC_BYTES: usize = 8;

/// Each number is what the file has for that kind.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum FrameKind {
    End = 0,
    /// Starts the record of one entry. The frames up to the next such one belong to it.
    Record = 1,
    /// Runs of wrong sectors, in format 1.
    Wrong = 2,
    /// Runs of sectors that stay wrong.
    Lost = 3,
    /// Replaced bytes, each run with its offset.
    Patches = 4,
    /// Says that the replaced bytes are left out.
    Unsaved = 5,
    /// Names the state of the sidecar that the journal was written for.
    Identity = 6,
    OldCrcs = 7,
    Details = 8,
    /// As `Patches`, for runs of zeros.
    Zeros = 9,
    /// Stands for all that an earlier record says of sectors, in that of another name of its file.
    SameSectors = 10,
}

impl FrameKind {
    fn from_byte(byte: u8) -> Option<Self> {
        use FrameKind::*;
        let all = [
            End,
            Record,
            Wrong,
            Lost,
            Patches,
            Unsaved,
            Identity,
            OldCrcs,
            Details,
            Zeros,
            SameSectors,
        ];
        all.into_iter().find(|&kind| kind as u8 == byte)
    }
}

pub(super) struct Frame {
    pub(super) kind: FrameKind,
    pub(super) body: Vec<u8>,
    /// Where it starts in the file.
    pub(super) offset: Bytes,
}

/// Bytes that a repair replaces.
pub(super) struct Patch<'a> {
    pub(super) offset: Bytes,
    pub(super) bytes: &'a [u8],
}

impl Frame {
    /// Gives `None` unless a whole frame with a right CRC starts at `offset`.
    pub(super) fn read(medium: &Medium, offset: Bytes, checker: &Checker) -> Option<Self> {
        let mut bytes = vec![0; PREFIX_BYTES];
        medium.read_exact(&mut bytes, offset).ok()?;
        let kind = FrameKind::from_byte(bytes[0])?;
        let body_bytes = Decoder(&bytes[1..]).number(4)? as usize;
        if body_bytes > 2 * FULL_BODY_BYTES {
            return None;
        }
        bytes.resize(PREFIX_BYTES + body_bytes + CRC_BYTES, 0);
        medium
            .read_exact(&mut bytes[PREFIX_BYTES..], offset + Bytes::from_usize(PREFIX_BYTES))
            .ok()?;
        let (summed, crc) = bytes.split_at(PREFIX_BYTES + body_bytes);
        if checker.crc(summed).to_le_bytes() != crc {
            return None;
        }
        Some(Self { kind, body: summed[PREFIX_BYTES..].to_vec(), offset })
    }

    /// Appends a whole frame to `out`.
    pub(super) fn encode(kind: FrameKind, body: &[u8], checker: &Checker, out: &mut Vec<u8>) {
        let start = out.len();
        out.push(kind as u8);
        out.extend((body.len() as u32).to_le_bytes());
        out.extend(body);
        let crc = checker.crc(&out[start..]);
        out.extend(crc.to_le_bytes());
    }

    /// Where the next frame starts.
    pub(super) fn end(&self) -> Bytes {
        self.offset + Bytes::from_usize(PREFIX_BYTES + self.body.len() + CRC_BYTES)
    }

    /// The content of a frame of `Patches` or `Zeros`, or `None` if that is malformed.
    pub(super) fn patches(&self) -> Option<Vec<Patch<'_>>> {
        let mut input = Decoder(&self.body);
        let mut patches = Vec::new();
        while !input.0.is_empty() {
            let offset =
                input.number(8).map(Bytes).filter(|&offset| offset < LARGEST_FILE_BYTES)?;
            let bytes = match self.kind {
                FrameKind::Zeros => BLANK.get(..input.number(2)? as usize)?,
                _ => input.bytes()?,
            };
            patches.push(Patch { offset, bytes });
        }
        Some(patches)
    }
}
