//! Computing the CRC of each place in a piece of a source where a sector may start.
//!
//! A *window* is a sector's worth of bytes at such a place.

use std::sync::LazyLock;

use crate::codes::crc::Rolling;
use crate::codes::erasure::SECTOR;
use crate::codes::sector::Checker;

/// Where a sector may start in a source.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stride {
    /// At a multiple of the sector size.
    Sectors,
    /// Anywhere, which finds what was shifted and takes twenty times as long.
    Bytes,
}

/// Whether a window has the CRC of a sector that is looked for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Lookup {
    Hit,
    Miss,
}

impl Stride {
    /// How many bytes past the end of a piece [`Self::try_windows`] needs.
    pub(super) fn lookahead_bytes(self) -> usize {
        match self {
            Self::Sectors => SECTOR,
            // The last window, the one after it, and the byte that slides into that.
            Self::Bytes => 2 * SECTOR + 1,
        }
    }

    /// Hands `look_up` the CRC and the offset of the windows that start in the piece. `bytes` has
    /// the piece and its lookahead.
    pub(super) fn try_windows(
        self,
        checker: &Checker,
        bytes: &[u8],
        look_up: impl Fn(u64, usize) -> Lookup,
    ) {
        let piece_bytes = bytes.len() - self.lookahead_bytes();
        match self {
            Self::Sectors => try_each_sector(checker, bytes, piece_bytes, look_up),
            Self::Bytes => try_each_byte(checker, bytes, piece_bytes, look_up),
        }
    }
}

fn try_each_sector(
    checker: &Checker,
    bytes: &[u8],
    piece_bytes: usize,
    look_up: impl Fn(u64, usize) -> Lookup,
) {
    for offset in (0..piece_bytes).step_by(SECTOR) {
        look_up(checker.crc(&bytes[offset..offset + SECTOR]), offset);
    }
}

/// Slides a window over the piece byte by byte, and by whole sectors while it is in step with them.
fn try_each_byte(
    checker: &Checker,
    bytes: &[u8],
    piece_bytes: usize,
    look_up: impl Fn(u64, usize) -> Lookup,
) {
    static ROLLING: LazyLock<Rolling> = LazyLock::new(|| Rolling::new(SECTOR));
    let rolling = &*ROLLING;
    if bytes.iter().all(|&byte| byte == 0) {
        return;
    }
    let mut offset = 0;
    let mut crc = checker.crc(&bytes[..SECTOR]);
    // The CRC of the window one sector further on. It slides along while every window is a hit.
    let mut rolled_next_crc = None;
    while offset < piece_bytes {
        let next_offset = offset + SECTOR;
        if look_up(crc, offset) == Lookup::Hit {
            let next_crc = match rolled_next_crc {
                Some(next_crc) => next_crc,
                None => checker.crc(&bytes[next_offset..][..SECTOR]),
            };
            // One hit alone may be a repeated stretch, out of step with the sectors. It takes a
            // second one to skip ahead.
            if look_up(next_crc, next_offset) == Lookup::Hit {
                offset = next_offset;
                crc = next_crc;
                rolled_next_crc = None;
                continue;
            }
            let slid = rolling.slide(next_crc, bytes[next_offset], bytes[next_offset + SECTOR]);
            rolled_next_crc = Some(slid);
        } else {
            rolled_next_crc = None;
        }
        crc = rolling.slide(crc, bytes[offset], bytes[next_offset]);
        offset += 1;
    }
}
