//! What to do about a finding or an error, as data. The command spells it as a line for the shell.

use std::fmt;
use std::path::PathBuf;

use crate::error::escape;

/// One step that ends what an [`Error`](crate::Error) or a [`Report`](crate::Report) complains of.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Advice {
    /// When or why to take it, as the start of a sentence: "To mend it".
    pub purpose: String,
    /// What to call.
    pub action: Action,
    /// What `Options::sidecar` has to be for that, if the paths alone would not lead to the sidecar.
    pub sidecar: Option<PathBuf>,
}

/// A call, with the paths that it takes. They are spelled as the caller would.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Action {
    /// [`protect`](crate::protect).
    Protect(PathBuf),
    /// `protect` with `force`.
    ProtectWithForce(PathBuf),
    /// [`verify`](crate::verify).
    Verify(PathBuf),
    /// `verify` of a path that only the caller knows.
    VerifyElsewhere,
    /// [`repair_each`](crate::repair_each).
    Repair(Vec<PathBuf>),
    /// `repair_each` with `force`.
    RepairWithForce(Vec<PathBuf>),
    /// `repair_each` with `from`. Only the caller knows where there is a copy.
    RepairFromCopy(Vec<PathBuf>),
    /// [`repair_to`](crate::repair_to), with an output of the caller's choice.
    RepairToCopy(PathBuf),
    /// [`undo_each`](crate::undo_each).
    Undo(Vec<PathBuf>),
    /// `undo_each` with `force`.
    UndoWithForce(Vec<PathBuf>),
    /// [`undo_update`](crate::undo_update).
    UndoUpdate(PathBuf),
    /// [`update`](crate::update).
    Update {
        /// The data.
        path: PathBuf,
        /// For `Options::accept`.
        accept: Vec<PathBuf>,
        /// For `Options::prune`.
        prune: bool,
    },
    /// `update` with `force`.
    UpdateWithForce {
        /// The data.
        path: PathBuf,
        /// For `Options::accept`.
        accept: Vec<PathBuf>,
        /// For `Options::prune`.
        prune: bool,
    },
    /// The call that this is about, with `force`.
    AgainWithForce,
    /// The same call with [`Advice::sidecar`], or else with a sidecar of the caller's choice.
    AgainWithSidecar,
    /// The same call with an output of the caller's choice.
    AgainWithOutput,
    /// The same call, with these patterns excluded too.
    AgainExcluding(Vec<String>),
    /// The same call with `sparse` and `force`.
    AgainAsSparse,
    /// The same call with `no_undo`.
    AgainWithoutUndo,
    /// The same call without `quick`.
    AgainInFull,
    /// The same call with `dry_run`, and without `max_changes`.
    AgainAsDryRun,
}

impl Advice {
    pub(crate) fn new(purpose: impl Into<String>, action: Action) -> Self {
        Self { purpose: purpose.into(), action, sidecar: None }
    }
}

impl Action {
    pub(crate) fn plain_update(path: PathBuf) -> Self {
        Self::Update { path, accept: Vec::new(), prune: false }
    }
}

/// A sentence for a programmer, which names the library's functions and options.
impl fmt::Display for Advice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let call = match &self.action {
            Action::Protect(_) => "`bitmend::protect`",
            Action::ProtectWithForce(_) => "`bitmend::protect` with `Options::force`",
            Action::Verify(_) | Action::VerifyElsewhere => "`bitmend::verify`",
            Action::Repair(_) => "`bitmend::repair`",
            Action::RepairWithForce(_) => "`bitmend::repair` with `Options::force`",
            Action::RepairFromCopy(_) => "`bitmend::repair` with `Options::from`",
            Action::RepairToCopy(_) => "`bitmend::repair_to`",
            Action::Undo(_) => "`bitmend::undo`",
            Action::Update { accept, prune, .. } => match (accept.is_empty(), prune) {
                (true, false) => "`bitmend::update`",
                (true, true) => "`bitmend::update` with `Options::prune`",
                (false, false) => "`bitmend::update` with `Options::accept`",
                (false, true) => "`bitmend::update` with `Options::accept` and `Options::prune`",
            },
            Action::UpdateWithForce { .. } => {
                "`bitmend::update` with `Options::accept` and `Options::force`"
            }
            Action::UndoWithForce(_) => "`bitmend::undo` with `Options::force`",
            Action::UndoUpdate(_) => "`bitmend::undo_update`",
            Action::AgainWithoutUndo => "`Options::no_undo`",
            Action::AgainWithForce => "`Options::force`",
            Action::AgainWithSidecar => "`Options::sidecar`",
            Action::AgainWithOutput => "the argument `output`",
            Action::AgainExcluding(_) => "`Options::exclude`",
            Action::AgainAsSparse => "`Options::sparse` and `Options::force`",
            Action::AgainInFull => "`bitmend::update` without `Options::quick`",
            Action::AgainAsDryRun => "`Options::dry_run` without `Options::max_changes`",
        };
        write!(f, "{}: use {call}", self.purpose)?;
        match &self.sidecar {
            Some(sidecar) => write!(f, ", with the sidecar {}.", escape(sidecar)),
            None => write!(f, "."),
        }
    }
}
