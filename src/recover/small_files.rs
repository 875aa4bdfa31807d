//! Finding copies of lost small files.
//!
//! Small files share their sectors, so a copy of one never has the CRC of a sector. It is known by
//! its size and its digest instead, which for a small file stands for the CRC of its padded bytes.

use std::collections::HashMap;

use super::found::Found;
use super::sources::Source;
use crate::codes::sector::{BLANK, single_flip};
use crate::sidecar::{Entry, EntryId, crc_of_digest};
use crate::units::Bytes;
use crate::workspace::Workspace;

/// A recovery tool pads a file to whole blocks of this size, or of a multiple.
const BLOCK_BYTES: Bytes = Bytes(512);
/// A larger source is not taken for a padded copy of a small file.
const LARGEST_COPY_BYTES: Bytes = Bytes::of_sectors(2);
/// So many small files of one size are tried for a copy that has a flipped bit.
const MOST_TRIED_FOR_A_FLIP: usize = 64;

type FilesByCrc = HashMap<u64, Vec<EntryId>>;

/// The small files of which no copy has been found yet.
#[derive(Default)]
pub(super) struct SmallFileSearch {
    wanted_by_size: HashMap<Bytes, FilesByCrc>,
}

impl SmallFileSearch {
    pub(super) fn want(&mut self, id: EntryId, entry: &Entry) {
        let of_that_size = self.wanted_by_size.entry(entry.size).or_default();
        of_that_size.entry(crc_of_digest(entry.digest)).or_default().push(id);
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
    /// One bit of it may be flipped.
    pub(super) fn try_source(&mut self, workspace: &Workspace, source: &Source, found: &mut Found) {
        if self.is_complete() || source.size > LARGEST_COPY_BYTES {
            return;
        }
        let Some(medium) = source.open(workspace) else { return };
        let mut start_of_source = BLANK;
        // After a failed read the CRC matches no wanted file, and the search goes on elsewhere.
        medium.read(&mut start_of_source, Bytes::ZERO);
        let may_be_padded = source.size.is_multiple_of(BLOCK_BYTES);
        let mut matches = Vec::new();
        for (&size, wanted) in &mut self.wanted_by_size {
            if size == source.size || (may_be_padded && size < source.size) {
                let mut content = start_of_source;
                content[size.to_usize()..].fill(0);
                take_matches(wanted, workspace.job.checker.crc(&content), &mut matches);
            }
        }
        self.wanted_by_size.retain(|_, wanted| !wanted.is_empty());
        if matches.is_empty() {
            return;
        }
        let source_id = found.add_source(source.clone());
        for id in matches {
            found.small_files.insert(id, source_id);
        }
    }
}

/// Moves to `matches` the files that have this CRC, or would have it with one flipped bit.
fn take_matches(wanted: &mut FilesByCrc, crc: u64, matches: &mut Vec<EntryId>) {
    let mut matching_crcs = Vec::new();
    for &wanted_crc in wanted.keys().take(MOST_TRIED_FOR_A_FLIP) {
        if single_flip(crc, wanted_crc).is_some() {
            matching_crcs.push(wanted_crc);
        }
    }
    matching_crcs.push(crc);
    for matching_crc in matching_crcs {
        if let Some(files) = wanted.remove(&matching_crc) {
            matches.extend(files);
        }
    }
}
