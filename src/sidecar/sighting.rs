//! Telling whether a commit has been at work in a file since it was opened.

use super::probe::FirstSlots;
use crate::codes::sector::Checker;
use crate::error::{Error, ErrorKind, Result};
use crate::storage::Medium;

/// A commit changes the length of the file before it decides, and the head's generation before it ends.
pub(super) struct Sighting {
    bytes: u64,
    /// The highest in the head. It is `None` if no page there is whole.
    generation: Option<u64>,
}

impl Sighting {
    pub(super) fn new(bytes: u64, first_slots: &FirstSlots) -> Self {
        Self { bytes, generation: first_slots.generations().max() }
    }

    pub(super) fn ensure_no_commit_since(&self, medium: &Medium, checker: &Checker) -> Result<()> {
        let now = Self::new(medium.stat()?.size, &FirstSlots::read(medium, checker));
        // A head that has turned unreadable is damage, and no commit.
        if now.bytes == self.bytes && now.generation.unwrap_or(0) <= self.generation.unwrap_or(0) {
            return Ok(());
        }
        let error =
            Error::at(ErrorKind::Changed, medium.path(), "it was updated while it was read");
        Err(error.advise("run this again"))
    }
}
