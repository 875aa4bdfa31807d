//! What an undo has done with each entry.

use std::path::{Path, PathBuf};

use super::paths::FEW_PATHS;
use crate::advice::{Action, Advice};
use crate::diagnose::Subject;
use crate::error::{Error, ErrorKind};
use crate::journal::Journal;
use crate::sidecar::{EntryId, FileList};
use crate::storage::Kind;
use crate::workspace::Target;
use crate::write::{EntryAtPath, UndoPlan};

/// What [`undo`](crate::undo) did.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Undone {
    /// The entries that are again as the repair found them. Those that it restored are gone again.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::paths"))]
    pub entries: Vec<PathBuf>,
    /// The entries that were left alone, of that repair and of the later ones that were passed over:
    /// they are no longer as the repair left them, or are among the `last_copies` or the `in_doubt`.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::paths"))]
    pub left: Vec<PathBuf>,
    /// The files that were left as the repair made them, since nothing could bring that back again.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::paths"))]
    pub last_copies: Vec<PathBuf>,
    /// The files that hold what the repair wrote, but under another name or time. Each may be
    /// a copy that the user has made.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::paths"))]
    pub in_doubt: Vec<PathBuf>,
    /// How many later repairs were passed over, since nothing of them could be taken back.
    pub passed_over: u64,
    /// Those of the `entries` that the next repair would mend again.
    #[cfg_attr(feature = "serde", serde(skip))]
    called_damaged: Vec<PathBuf>,
    #[cfg_attr(feature = "serde", serde(skip))]
    advice: Vec<Advice>,
}

impl Undone {
    /// Adds what the `plan` for one repair does with the `subject` of a `request`.
    pub(crate) fn add(
        &mut self,
        request: &Target,
        subject: &Subject,
        plan: &UndoPlan,
        journal: &Journal,
        list: &FileList,
    ) {
        let shown = |entries: &[EntryAtPath]| {
            let under_the_path = entries.iter().filter(|entry| subject.has(entry.id));
            Vec::from_iter(under_the_path.map(|entry| request.shown(&entry.path)))
        };
        let mut left = shown(&plan.changed_since);
        left.extend(shown(&plan.last_copies));
        left.extend(shown(&plan.in_doubt));
        let is_asked_about = |path: &&PathBuf| path.starts_with(request.asked_from_root());
        let orphans = journal.orphans.iter().map(|orphan| &orphan.path);
        left.extend(orphans.filter(is_asked_about).map(|path| request.shown(path)));
        self.last_copies.extend(shown(&plan.last_copies));
        self.in_doubt.extend(shown(&plan.in_doubt));

        for (id, path) in plan.taken_back().filter(|&(id, _)| subject.has(id)) {
            self.entries.push(request.shown(path));
            if has_recorded_time_again(journal, list, id) {
                self.called_damaged.push(request.shown(path));
            }
        }
        self.passed_over += u64::from(self.entries.is_empty() && !left.is_empty());
        self.left.extend(left);
        self.put_in_order();
    }

    /// Several repairs may have written one file. What an earlier one takes back is not left alone.
    fn put_in_order(&mut self) {
        self.entries.sort();
        self.called_damaged.sort();
        for paths in [&mut self.left, &mut self.last_copies, &mut self.in_doubt] {
            paths.retain(|path| self.entries.binary_search(path).is_err());
            paths.sort();
            paths.dedup();
        }
    }

    pub(crate) fn with_advice(mut self, request: &Target, is_dry_run: bool) -> Self {
        // So many files are rotten rather than edited.
        let count = self.called_damaged.len();
        if (1..=FEW_PATHS).contains(&count) && !is_dry_run {
            let purpose = "The next repair would do the same again. If what is back is your own edit, keep it";
            let accept = self.called_damaged.clone();
            let keep = Action::UpdateWithForce { path: request.path.clone(), accept, prune: false };
            self.advice.push(request.advice(purpose, keep));
        }
        self.advice.extend(self.advice_on_a_doubt(request));
        self
    }

    fn advice_on_a_doubt(&self, request: &Target) -> Option<Advice> {
        let purpose = "If what was left alone is the mended file itself, and no copy of yours";
        let undo = Action::UndoWithForce(self.in_doubt.clone());
        (!self.in_doubt.is_empty()).then(|| request.advice(purpose, undo))
    }

    /// The error for an undo that has taken nothing back.
    pub(crate) fn refusal(&self, request: &Target) -> Error {
        let refusal = |path: &Path, problem| Error::at(ErrorKind::Refused, path, problem);
        let error = if let Some(path) = self.last_copies.first() {
            let problem = "the repair wrote it, and nothing could bring it back again, so it was \
                           left alone";
            refusal(path, problem)
        } else if let Some(path) = self.in_doubt.first() {
            let problem = "it has another name or time than the repair left it with, so \
                           nothing was undone";
            refusal(path, problem)
        } else if let Some(path) = self.left.first() {
            refusal(
                path,
                "it is no longer as the repair left it, or no longer protected as that, so nothing was undone",
            )
        } else {
            refusal(request.asked(), "no repair has left anything there to undo")
        };
        error.with_advice(self.advice_on_a_doubt(request))
    }

    /// What is worth doing next, if anything is.
    pub fn advice(&self) -> &[Advice] {
        &self.advice
    }
}

fn has_recorded_time_again(journal: &Journal, list: &FileList, id: EntryId) -> bool {
    let before = journal.records[&id].before.as_ref();
    list[id].kind == Kind::File
        && before.is_some_and(|it| it.modified.is_copy_of(list[id].modified))
}
