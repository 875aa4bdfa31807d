//! Telling whether a commit has been at work in a file since it was opened.

use super::first_slots::FirstSlots;
use crate::codes::sector::Checker;
use crate::error::{Error, ErrorKind, Result};
use crate::storage::Medium;
use crate::units::{Bytes, Generation};

/// Remembers how a file looked when it was opened. A commit changes the length of the file before
/// it decides, and the head's generation before it ends, so one of the two shows it.
pub(super) struct CommitDetector {
    file_bytes: Bytes,
    /// The highest generation that a whole page of the head names, or 0 if no page there is whole.
    head_generation: Generation,
}

impl CommitDetector {
    pub(super) fn new(file_bytes: Bytes, first_slots: &FirstSlots) -> Self {
        Self {
            file_bytes,
            head_generation: first_slots.generations().max().unwrap_or(Generation::FRESH),
        }
    }

    pub(super) fn ensure_no_commit_since(&self, medium: &Medium, checker: &Checker) -> Result<()> {
        // Otherwise a mount that has gone away would pass for damage too.
        medium.ensure_mounted()?;
        let now = Self::new(medium.stat()?.size, &FirstSlots::read(medium, checker));
        // A head that has turned unreadable is damage, and no commit.
        if now.file_bytes == self.file_bytes && now.head_generation <= self.head_generation {
            return Ok(());
        }
        let error =
            Error::at(ErrorKind::Changed, medium.path(), "it was updated while it was read");
        Err(error.remark("run this again"))
    }
}
