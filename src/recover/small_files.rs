//! Finding copies of lost small files.
//!
//! Small files share their sectors, so a copy of one never has the CRC of a sector. It is known by
//! its size and its digest instead, which for a small file stands for the CRC of its padded bytes.
//!
//! A padded copy does not tell its size. These ways find it, from the cheap one to the dear one:
//!
//! | the copy | takes |
//! | --- | --- |
//! | is padded with zeros | one CRC and one look-up |
//! | is padded with anything | one pass over its first sector, with a look-up for each wanted size |
//! | has a flipped bit too | a try of each wanted file, so this waits until all sources have been seen |

use std::collections::{BTreeMap, HashMap};

use rustc_hash::FxHashMap;

use super::found::{Found, Place};
use super::sources::Source;
use crate::codes::erasure::Sector;
use crate::codes::sector::{BLANK, Checker, crc_change, single_flip};
use crate::error::Result;
use crate::scan::FileReader;
use crate::sidecar::{Entry, EntryId, crc_of_digest};
use crate::units::{Bytes, FileSector, UnitRange};
use crate::workspace::Workspace;

/// A recovery tool pads a file to whole blocks of this size, or of a multiple.
const BLOCK_BYTES: Bytes = Bytes(512);
/// A larger source is not taken for a padded copy of a small file.
const LARGEST_COPY_BYTES: Bytes = Bytes::of_sectors(2);
/// So many small files of one size are tried for a copy that has a flipped bit.
const MOST_TRIED_FOR_A_FLIP: usize = 64;

type FilesByCrc = FxHashMap<u64, Vec<EntryId>>;

/// How a copy may differ from the file that it gives.
#[derive(Clone, Copy, PartialEq)]
enum Tolerance {
    Exact,
    OneFlip,
}

/// The small files of which no copy has been found yet.
#[derive(Default)]
pub(super) struct SmallFileSearch {
    wanted_by_size: BTreeMap<Bytes, FilesByCrc>,
    /// The size of a file with each CRC that is wanted, or was.
    size_by_crc: HashMap<u64, Bytes>,
    /// The sources that may be padded, each with what is left to try.
    put_off: Vec<(Source, Tolerance)>,
}

impl SmallFileSearch {
    pub(super) fn want(&mut self, id: EntryId, entry: &Entry) {
        let crc = crc_of_digest(entry.digest);
        self.wanted_by_size.entry(entry.size).or_default().entry(crc).or_default().push(id);
        self.size_by_crc.insert(crc, entry.size);
    }

    /// Whether a file with the recorded content of `entry` is wanted.
    pub(super) fn wants_content_of(&self, entry: &Entry) -> bool {
        let Some(of_that_size) = self.wanted_by_size.get(&entry.size) else { return false };
        of_that_size.contains_key(&crc_of_digest(entry.digest))
    }

    pub(super) fn is_complete(&self) -> bool {
        self.wanted_by_size.is_empty()
    }

    /// Notes `source` in `found` for each wanted file that it is, or starts with if it is padded.
    /// One bit of it may be flipped. Some of that is left to [`Self::finish`].
    pub(super) fn try_source(&mut self, workspace: &Workspace, source: &Source, found: &mut Found) {
        let may_be_padded =
            source.size.is_multiple_of(BLOCK_BYTES) && source.size <= LARGEST_COPY_BYTES;
        if self.is_complete() || !(may_be_padded || self.wanted_by_size.contains_key(&source.size))
        {
            return;
        }
        let Some(start) = first_sector(workspace, source) else { return };
        let checker = &workspace.job.checker;
        let crc = checker.crc(&start);
        let known_size = self.size_by_crc.get(&crc).filter(|&&size| size <= source.size);
        let files = if !may_be_padded {
            self.take(source.size, crc)
        } else if let Some(&size) = known_size {
            // It is a sound copy of one file, and so no rotten one of a shorter or longer file.
            self.put_off.push((source.clone(), Tolerance::Exact));
            self.take(size, crc)
        } else {
            self.put_off.push((source.clone(), Tolerance::OneFlip));
            self.take_starts(checker, &start, source.size, Tolerance::Exact)
        };
        note(files, source, Bytes::ZERO, found);
    }

    /// Notes in `found` each wanted file that is one of the sectors of `source`, padded with zeros.
    pub(super) fn try_sectors_of(
        &mut self,
        workspace: &Workspace,
        source: &Source,
        found: &mut Found,
    ) -> Result<()> {
        let Some(medium) = source.open(workspace) else { return Ok(()) };
        let mut reader = FileReader::new(&medium, source.size);
        for index in FileSector::first(source.size.sectors_needed()).iter() {
            if self.is_complete() {
                break;
            }
            workspace.job.check_cancelled()?;
            let Some(sector) = reader.sector(index) else { continue };
            let crc = workspace.job.checker.crc(sector);
            if let Some(&size) = self.size_by_crc.get(&crc) {
                note(self.take(size, crc), source, index.offset(), found);
            }
        }
        Ok(())
    }

    /// Tries the padded sources in the dear ways, for the files that the cheap ones have not found.
    pub(super) fn finish(mut self, workspace: &Workspace, found: &mut Found) -> Result<()> {
        for (source, tolerance) in std::mem::take(&mut self.put_off) {
            if self.is_complete() {
                break;
            }
            workspace.job.check_cancelled()?;
            let Some(start) = first_sector(workspace, &source) else { continue };
            let files = self.take_starts(&workspace.job.checker, &start, source.size, tolerance);
            note(files, &source, Bytes::ZERO, found);
        }
        Ok(())
    }

    /// Takes out the files of at most `longest` bytes that `sector` starts with.
    fn take_starts(
        &mut self,
        checker: &Checker,
        sector: &Sector,
        longest: Bytes,
        tolerance: Tolerance,
    ) -> Vec<EntryId> {
        let mut files = Vec::new();
        let mut crc = checker.blank().crc();
        let mut summed_bytes = 0;
        let take_all = |size: &Bytes, wanted: &mut FilesByCrc| {
            crc ^= crc_change(summed_bytes, &sector[summed_bytes..size.to_usize()]);
            summed_bytes = size.to_usize();
            take_matches(wanted, crc, tolerance, &mut files);
            wanted.is_empty()
        };
        self.wanted_by_size.extract_if(..=longest, take_all).for_each(drop);
        files
    }

    /// Takes out the files of this size that have this CRC, or would have it with one flipped bit.
    fn take(&mut self, size: Bytes, crc: u64) -> Vec<EntryId> {
        let mut files = Vec::new();
        let Some(wanted) = self.wanted_by_size.get_mut(&size) else { return files };
        take_matches(wanted, crc, Tolerance::OneFlip, &mut files);
        if wanted.is_empty() {
            self.wanted_by_size.remove(&size);
        }
        files
    }
}

/// Gives `None` if the source cannot be opened.
fn first_sector(workspace: &Workspace, source: &Source) -> Option<Sector> {
    let mut sector = BLANK;
    // After a failed read the CRC matches no wanted file, and the search goes on elsewhere.
    source.open(workspace)?.read(&mut sector, Bytes::ZERO);
    Some(sector)
}

fn note(files: Vec<EntryId>, source: &Source, offset: Bytes, found: &mut Found) {
    if files.is_empty() {
        return;
    }
    let place = Place { source: found.add_source(source.clone()), offset };
    for id in files {
        found.small_files.insert(id, place);
    }
}

/// Moves to `files` those that have this CRC, or come as near to it as is tolerated.
fn take_matches(wanted: &mut FilesByCrc, crc: u64, tolerance: Tolerance, files: &mut Vec<EntryId>) {
    count_comparison();
    files.extend(wanted.remove(&crc).into_iter().flatten());
    if tolerance == Tolerance::OneFlip {
        let tried =
            wanted.keys().copied().take(MOST_TRIED_FOR_A_FLIP).inspect(|_| count_comparison());
        let near_crcs = Vec::from_iter(tried.filter(|&other| single_flip(crc, other).is_some()));
        for near_crc in near_crcs {
            files.extend(wanted.remove(&near_crc).into_iter().flatten());
        }
    }
}

#[cfg(test)]
thread_local! {
    /// How many times this thread has held the CRC of a source against a wanted one.
    pub(crate) static COMPARISONS: std::cell::Cell<usize> = const { std::cell::Cell::new(0) };
}

fn count_comparison() {
    #[cfg(test)]
    COMPARISONS.set(COMPARISONS.get() + 1);
}
