//! Reading around failures. One is narrowed down to its sector, and then to its block.

use std::io;
use std::ops::Range;

use super::Medium;
use crate::codes::erasure::SECTOR;
use crate::error::Error;
use crate::units::{Bytes, SECTOR_BYTES};

/// The least that a disk reads, or fails to.
pub(super) const BLOCK: usize = 512;
/// After a failure, so many bytes are read sector by sector.
const NARROWED_BYTES: usize = 1 << 20;

/// The parts of a read that hold zeros instead of data, as offsets into the file.
#[derive(Debug, Default)]
pub(crate) struct Gaps {
    /// Where the file ends, if that is before the end of the read.
    pub(crate) end: Option<Bytes>,
    pub(crate) unreadable: Vec<Range<Bytes>>,
    /// Why the read was given up, if the file system went away. The rest counts as `unreadable`,
    /// though nothing may be wrong with it.
    pub(crate) lost_mount: Option<Error>,
}

impl Gaps {
    fn add_unreadable(&mut self, piece: &mut [u8], at: Bytes) {
        piece.fill(0);
        let end = at + Bytes::of(piece);
        match self.unreadable.last_mut() {
            Some(last) if last.end == at => last.end = end,
            _ => self.unreadable.push(at..end),
        }
    }

    fn has_whole_sector_before(&self, at: Bytes) -> bool {
        self.unreadable.last().is_some_and(|last| last.end == at && at - last.start >= SECTOR_BYTES)
    }
}

/// How much one call reads.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Grain {
    All,
    Sector,
    Block,
}

pub(super) fn read_around_failures(medium: &Medium, buffer: &mut [u8], offset: Bytes) -> Gaps {
    let mut gaps = Gaps::default();
    let mut done = 0;
    let mut by_sector_until = 0;
    let mut by_block_until = 0;
    while done < buffer.len() {
        let at = offset + Bytes::from_usize(done);
        let (grain, length) = if done < by_block_until {
            (Grain::Block, BLOCK - at.place_in_sector() % BLOCK)
        } else if done < by_sector_until {
            (Grain::Sector, SECTOR - at.place_in_sector())
        } else {
            (Grain::All, buffer.len())
        };
        let end = buffer.len().min(done + length);
        let cause = match medium.read_once(&mut buffer[done..end], at.get(), grain) {
            Ok(0) => {
                buffer[done..].fill(0);
                gaps.end = Some(at);
                break;
            }
            Ok(count) => {
                done += count;
                continue;
            }
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => continue,
            Err(cause) => cause,
        };
        if is_of_the_connection(&cause) || medium.ensure_mounted().is_err() {
            gaps.add_unreadable(&mut buffer[done..], at);
            gaps.lost_mount = Some(Error::io("read", medium.path(), cause));
            break;
        }
        match grain {
            Grain::All => by_sector_until = done + NARROWED_BYTES,
            Grain::Sector if !is_in_a_bad_run(medium, &gaps, at) => by_block_until = end,
            Grain::Sector | Grain::Block => {
                gaps.add_unreadable(&mut buffer[done..end], at);
                done = end;
            }
        }
    }
    gaps
}

/// A share that connects again by itself answers right after such an error.
fn is_of_the_connection(cause: &io::Error) -> bool {
    use io::ErrorKind::*;
    matches!(
        cause.kind(),
        NotConnected
            | ConnectionAborted
            | ConnectionReset
            | HostUnreachable
            | NetworkDown
            | NetworkUnreachable
            | StaleNetworkFileHandle
    )
}

/// Whether the sector at `at` follows a wholly bad one, and its own last block fails too. Each failed
/// read may take a dying disk seconds, so the blocks between those are not tried.
fn is_in_a_bad_run(medium: &Medium, gaps: &Gaps, at: Bytes) -> bool {
    let last_block = at.get() + (SECTOR - BLOCK) as u64;
    gaps.has_whole_sector_before(at)
        && medium.read_once(&mut [0; BLOCK], last_block, Grain::Block).is_err()
}
