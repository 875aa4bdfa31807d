//! Taking back the last repair.

use std::path::{Path, PathBuf};

use crate::diagnose::{Examination, Scope};
use crate::error::{Error, ErrorKind, Result};
use crate::job::{Job, Options};
use crate::journal::{Journal, JournalState, read_undo_file};
use crate::recover::{Reconstructor, Spool};
use crate::storage::folder_of;
use crate::workspace::{Companion, Purpose, Workspace};
use crate::write::{Reversal, revert, stage_for_undo};

/// What [`undo`] did.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Undone {
    /// The entries that are again as the repair found them. Those that it restored are gone again.
    pub entries: Vec<PathBuf>,
    /// The entries that were left alone, since they are no longer as the repair left them.
    pub left: Vec<PathBuf>,
}

/// Takes back the last [`repair`](crate::repair), or one that was interrupted, for each file that
/// is still as that left it.
///
/// # Errors
/// As for [`repair`](crate::repair), and [`ErrorKind::Refused`] if there is no undo file or no such
/// file. Nothing is changed then.
pub fn undo(path: impl AsRef<Path>, options: &Options) -> Result<Undone> {
    let path = path.as_ref();
    Job::run(options, |job| {
        let workspace = Workspace::open(job, path, Purpose::of(job))?;
        let journal = match JournalState::load(&workspace) {
            JournalState::Unfinished(journal) => journal,
            JournalState::Absent => read_undo_file(&workspace)?,
            JournalState::Unreadable(reason) => {
                return Err(reason.refusal(&workspace, ErrorKind::SidecarUnusable));
            }
        };
        if !journal.saves {
            let problem =
                "the interrupted repair ran with `Options::no_undo`; `bitmend::repair` finishes it";
            return Err(Error::at(
                ErrorKind::Refused,
                &workspace.target.companion(Companion::Journal),
                problem,
            ));
        }
        take_back(&workspace, &journal, workspace.scope_or(Scope::Entries(journal.entries())))
    })
}

fn take_back(workspace: &Workspace, journal: &Journal, scope: Scope) -> Result<Undone> {
    let mut examination = Examination::of_verdicts(workspace, Some(journal), scope, [])?;
    if journal.kind == Companion::Journal {
        examination.deepen(None)?;
    }
    let reversal = Reversal::new(&examination.facts(), journal);
    let shown = |path: &PathBuf| workspace.target.shown(path);
    let mut entries = Vec::from_iter(reversal.taken_back.iter().map(|(_, path)| shown(path)));
    entries.sort();
    let undone = Undone { entries, left: reversal.refused.iter().map(shown).collect() };
    if let (true, Some(path)) = (undone.entries.is_empty(), undone.left.first()) {
        return Err(Error::at(
            ErrorKind::Refused,
            path,
            "it is no longer as the repair left it, so nothing was undone",
        ));
    }
    if undone.entries.is_empty() && journal.kind == Companion::Undo {
        return Err(Error::at(
            ErrorKind::Refused,
            workspace.target.asked(),
            "the last repair left nothing there to undo",
        ));
    }
    if !workspace.job.options.dry_run {
        let spool = Spool::new(folder_of(&workspace.target.stored));
        stage_for_undo(
            journal,
            &reversal,
            &mut Reconstructor::new(&examination.recovery, &spool)?,
        )?;
        examination.recovery.close_files();
        revert(workspace, journal, &examination.facts(), &reversal)?;
    }
    Ok(undone)
}
