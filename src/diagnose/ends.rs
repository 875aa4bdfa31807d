//! A look at the two ends of a file, where the checks cannot see.
//!
//! No check covers what lies past the recorded size, and none can confirm just the first few bytes
//! of a sector. The rules need both, to know a file that was padded or cut short.

use std::collections::{HashMap, HashSet};

use super::facts::Facts;
use crate::codes::sector::BLANK;
use crate::error::Result;
use crate::recover::Reconstructor;
use crate::sidecar::EntryId;
use crate::storage::{Access, Medium};
use crate::units::{Bytes, FileSector, SECTOR_BYTES, UnitRange};
use crate::workspace::Workspace;

/// The tail of a file is read in pieces of this size, until one is not blank.
const PIECE_BYTES: Bytes = Bytes(64 << 10);

#[derive(Default)]
pub(crate) struct Ends {
    /// The files that are longer than they were, by nothing but zeros or nothing but ones.
    pub(super) with_blank_tail: HashSet<EntryId>,
    /// For the files that have had a close look. It is `None` where the two could not be compared.
    pub(super) starts: HashMap<EntryId, Option<Start>>,
}

/// How the first sector of a file compares with the recorded one.
#[derive(Clone, Copy)]
pub(crate) struct Start {
    /// As much as both have.
    compared: Bytes,
    /// Up to the first byte that differs.
    common: Bytes,
    /// Anywhere in it.
    equal: Bytes,
}

impl Ends {
    pub(super) fn has_blank_tail(&self, id: EntryId) -> bool {
        self.with_blank_tail.contains(&id)
    }

    /// It is zero where the recorded start is lost, or has not been compared.
    pub(super) fn common_start(&self, id: EntryId) -> Bytes {
        self.starts.get(&id).copied().flatten().map_or(Bytes::ZERO, |start| start.common)
    }

    /// Whether most of its start differs, or has yet to be compared. Where the recorded start is lost, it
    /// does not count as differing. Unrelated files of one format share a header.
    pub(super) fn may_start_otherwise(&self, id: EntryId) -> bool {
        match self.starts.get(&id) {
            // A rule has to apply before its file gets a close look.
            None => true,
            Some(start) => start.is_some_and(|start| start.equal * 2 < start.compared),
        }
    }
}

/// A file that cannot be opened is left out here. The scan has reported it.
fn open(workspace: &Workspace, facts: &Facts, id: EntryId) -> Option<Medium> {
    workspace.root.open(&facts.path_now(id), Access::Read).ok()
}

/// The selected files that were padded. Only those of which nothing is overwritten are looked at.
pub(super) fn find_blank_tails(workspace: &Workspace, facts: &Facts) -> Result<HashSet<EntryId>> {
    let mut padded = HashSet::new();
    // What was found past a size of a file holds for all of its names.
    let mut known_tails = HashMap::new();
    for id in facts.selected().filter(|&id| facts.file(id).may_be_padded()) {
        let entry = &facts.list[id];
        let Some(file) = facts.matching.pairing.present(id) else { continue };
        let present = &facts.tree[file];
        let tail = (facts.tree.file_of(file), entry.size);
        if !known_tails.contains_key(&tail)
            && let Some(medium) = open(workspace, facts, id)
        {
            known_tails.insert(tail, is_blank(workspace, &medium, entry.size..present.stat.size)?);
        }
        if known_tails.get(&tail) == Some(&true) {
            padded.insert(id);
        }
    }
    Ok(padded)
}

fn is_blank(workspace: &Workspace, medium: &Medium, bytes: std::ops::Range<Bytes>) -> Result<bool> {
    let mut piece = Vec::new();
    for data in medium.data_in(bytes, workspace.holes()) {
        for part in data.chunks(PIECE_BYTES.get()) {
            workspace.job.check_cancelled()?;
            piece.resize(part.length() as usize, 0);
            medium.read(&mut piece, part.start);
            let is_filled_with = |filler: u8| piece.iter().all(|&byte| byte == filler);
            if !is_filled_with(0) && !is_filled_with(0xFF) {
                return Ok(false);
            }
        }
    }
    Ok(true)
}

/// Recovers the first sector of each file, and holds it against what is there.
pub(super) fn compare_starts(
    facts: &Facts,
    reconstructor: &mut Reconstructor,
    files: &[EntryId],
) -> Result<HashMap<EntryId, Option<Start>>> {
    let workspace = reconstructor.recovery.workspace;
    // A small file may lie across two sectors.
    let first_sectors = files.iter().flat_map(|&id| facts.list[id].sectors().iter().take(2));
    reconstructor.prepare(first_sectors, std::iter::empty())?;
    let mut starts: HashMap<_, _> = files.iter().map(|&id| (id, None)).collect();
    for &id in files {
        let Some(recorded) = reconstructor.proven_in_file(id, FileSector(0))? else { continue };
        let Some(medium) = open(workspace, facts, id) else { continue };
        let size = facts.file(id).size();
        let length = size.min(facts.list[id].size).min(SECTOR_BYTES).to_usize();
        let mut found = BLANK;
        medium.read(&mut found[..length], Bytes::ZERO);
        let pairs = found[..length].iter().zip(&*recorded);
        let start = Start {
            compared: Bytes::from_usize(length),
            common: Bytes::from_usize(pairs.clone().take_while(|(a, b)| a == b).count()),
            equal: Bytes::from_usize(pairs.filter(|(a, b)| a == b).count()),
        };
        starts.insert(id, Some(start));
    }
    Ok(starts)
}
