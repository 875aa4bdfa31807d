//! Which present file is which recorded one.
//!
//! An *entry* is a file, folder or symlink as the sidecar has it, and a *file* is one that is on
//! the disk now. Both are *free* until a rule pairs them. `rules.rs` has the table of rules, and is
//! the place to start. The reading that it takes is done in `scan/fingerprints.rs`.
//!
//! | word | meaning |
//! | --- | --- |
//! | namesake | the free file that has an entry's name and kind, in the folder paired with its own |
//! | twins | entries that were recorded with the same content |
//! | lookalike | a new file that may be what is left of a missing entry, by its time or its name and size |
//! | share | how much of an entry's content a file has, out of [`ALIKE`](crate::scan::ALIKE) |

mod by_content;
mod by_likeness;
mod by_name;
mod by_similar_listing;
mod by_time;
mod child_counts;
mod folders;
mod matcher;
mod outcome;
mod recorded_times;
mod rules;
mod wanted_digests;

pub(crate) use by_name::FilesInJournal;
pub(crate) use outcome::{Matching, Placement};
pub(crate) use rules::{MatchRule, match_entries};

use crate::units::Bytes;

/// One lost sector can leave nothing to know a file of up to this size by.
pub(crate) const EASILY_UNRECOGNISABLE_BYTES: Bytes = Bytes::of_sectors(2);

/// Where many files are alike, each is tried against only so many entries. That keeps the time in
/// step with the number of files.
const MOST_CANDIDATES: usize = 16;
