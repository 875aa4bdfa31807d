//! Whether a file is bitmend's own. No other is replaced, cut or removed, whatever the flags.
//!
//! The user's files can have the names that bitmend writes to, most easily through a slip in naming
//! the sidecar. So the content decides, and a file that is in doubt goes into the history. The names of
//! drafts and of records are the exception: they are made up so that nothing else has them, and a draft
//! may be empty or cut off at any byte.

use std::path::{Path, PathBuf};

use super::folder::HistoryFolder;
use super::record::RecordKind;
use crate::error::Result;

use crate::codes::sector::BLANK;
use crate::job::Job;
use crate::journal::JOURNAL_MAGIC;
use crate::sidecar::{Sidecar, is_named_as_a_sidecar};
use crate::storage::{Draft, Stat, open_file};
use crate::units::Bytes;
use crate::workspace::{Companion, Target};

/// The first sector of a staging file starts with this.
pub(crate) const STAGING_MAGIC: &[u8; 8] = b"bitstage";

/// What stands where a new sidecar is to be.
pub(crate) enum Occupant<'a> {
    /// No file, or an empty one.
    Nothing,
    /// A sidecar, and nothing more.
    Sidecar(Box<Sidecar<'a>>),
    /// It has the name of a sidecar, and may be a ruined one.
    InDoubt,
    /// A file of the user's, though it may hold a sidecar among other things.
    OtherFile,
}

impl<'a> Occupant<'a> {
    pub(crate) fn of(job: &'a Job, target: &Target) -> Self {
        if !Stat::of(&target.stored).is_ok_and(|stat| stat.size > Bytes::ZERO) {
            return Self::Nothing;
        }
        let open = |medium| Sidecar::open(medium, Vec::new(), &job.checker, &job.code);
        match open_file(&target.stored).and_then(open) {
            Ok(sidecar) if !sidecar.is_embedded() && sidecar.foreign_bytes().is_none() => {
                Self::Sidecar(Box::new(sidecar))
            }
            _ if is_named_as_a_sidecar(&target.stored) => Self::InDoubt,
            _ => Self::OtherFile,
        }
    }
}

impl HistoryFolder<'_> {
    /// Keeps a file that cannot be proven to be a sidecar. `draft` is about to take its place.
    pub(crate) fn keep_foreign_file(&mut self, draft: &Draft) -> Result<PathBuf> {
        self.keep_file_in_place_of(draft, RecordKind::Foreign)
    }

    /// Keeps the foreign bytes past the end of `sidecar`, if it has any. They are about to be cut off.
    pub(crate) fn keep_foreign_bytes(&mut self, sidecar: &Sidecar) -> Result<()> {
        if let Some(bytes) = sidecar.foreign_bytes() {
            let copy = |draft: &Draft| draft.copy_from(sidecar.medium(), bytes, Bytes::ZERO);
            self.write_in(RecordKind::Foreign, copy)?;
        }
        Ok(())
    }

    /// Frees the name of the staging file, if another file has it. This has to come before a journal is
    /// written, beside which any file of that name passes for bitmend's.
    pub(crate) fn move_foreign_staging_file_in(&mut self) -> Result<()> {
        if !self.target.has(Companion::Staging) || has_own(&self.target, Companion::Staging) {
            return Ok(());
        }
        let path = self.target.companion(Companion::Staging);
        self.move_in(&path, RecordKind::Foreign, self.job.now())
    }
}

/// Whether the file with the name of a companion is there, and is that companion.
pub(super) fn has_own(target: &Target, which: Companion) -> bool {
    let path = target.companion(which);
    target.has(which)
        && match which {
            Companion::Journal | Companion::Undo => starts_with(&path, JOURNAL_MAGIC),
            // Releases up to 0.3.0 wrote no magic, and left a staging file only beside a journal.
            Companion::Staging => {
                starts_with(&path, STAGING_MAGIC) || has_own(target, Companion::Journal)
            }
        }
}

fn starts_with(path: &Path, magic: &[u8]) -> bool {
    let mut start = BLANK;
    let start = &mut start[..magic.len()];
    open_file(path).and_then(|medium| medium.read_exact(start, Bytes::ZERO)).is_ok()
        && start == magic
}
