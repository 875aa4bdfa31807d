//! What `update` takes in, and why it refuses.

use std::collections::HashSet;
use std::path::PathBuf;

use crate::diagnose::{Cause, Facts, Plan, RepairProgress, Verdict};
use crate::error::{Error, ErrorKind, Result, escape};
use crate::report::{Accepted, Change, Problem};
use crate::sidecar::EntryId;
use crate::storage::Kind;
use crate::workspace::{Excludes, Target};

/// What the caller allows.
pub(crate) struct Terms {
    pub(crate) prune: bool,
    /// Paths from the root.
    pub(crate) accept: Vec<PathBuf>,
    pub(crate) max_changes: Option<u64>,
    pub(crate) excludes: Excludes,
}

#[derive(Default)]
pub(crate) struct UpdatePlan {
    pub(crate) changes: Vec<Change>,
    pub(crate) accepted: Accepted,
    /// For each present entry, the recorded one whose content it is taken to have.
    pub(crate) previous_entries: Vec<Option<EntryId>>,
}

/// Why an entry is not taken in. The order is that of the message.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Objection {
    Mendable,
    Lost,
    Suspect,
    Shadowed,
    Restorable,
    Gone,
}

impl Objection {
    /// What it is called, and what would help.
    fn words(self) -> [&'static str; 2] {
        match self {
            Self::Mendable => [
                "damaged",
                "`bitmend::repair` mends what is damaged. If a change is yours, `touch` the file and update again.",
            ],
            Self::Lost => [
                "damaged beyond repair",
                "`bitmend::repair` with `Options::from` can use another copy of what is beyond repair, and `bitmend::update` with `Options::accept` takes it in as it is.",
            ],
            Self::Suspect => [
                "suspect",
                "`bitmend::verify` says why a file is suspect, and `bitmend::update` with `Options::accept` takes it in.",
            ],
            Self::Shadowed => [
                "missing, and a new file has its time",
                "Such a new file may be the missing one, damaged. `bitmend::update` with `Options::accept` says that it is not.",
            ],
            Self::Restorable => [
                "missing",
                "`bitmend::repair` restores what is missing, and `bitmend::update` with `Options::prune` accepts that it is gone.",
            ],
            Self::Gone => [
                "missing, and beyond the parity",
                "`bitmend::update` with `Options::prune` accepts that what is beyond the parity is gone.",
            ],
        }
    }
}

impl Plan<'_> {
    pub(crate) fn intake(&self, target: &Target, terms: &Terms) -> Result<UpdatePlan> {
        let facts = &self.facts;
        let (left_out, mut objections) = (left_out(facts, &terms.excludes), Vec::new());
        let mut intake = UpdatePlan {
            previous_entries: vec![None; facts.tree.entries.len()],
            ..UpdatePlan::default()
        };
        for id in facts.list.ids() {
            facts
                .matching
                .pairing
                .present(id)
                .inspect(|at| intake.previous_entries[at.index()] = Some(id));
        }
        let shadowed: HashSet<_> = facts
            .matching
            .lookalikes
            .iter()
            .filter(|(_, at)| !terms.names(&facts.tree.path(*at)))
            .map(|(id, _)| *id)
            .collect();
        let mut harmed = 0;
        for verdict in &self.verdicts {
            let (path, is_gone) = (
                facts.list.path(verdict.id),
                verdict.problem == Problem::Missing || left_out[verdict.id.index()],
            );
            let problem = if is_gone { Problem::Missing } else { as_taken_in(verdict) };
            let is_named = terms.names(&path)
                || !terms.accept.is_empty() && terms.names(&facts.place(verdict.id));
            if !left_out[verdict.id.index()] {
                objections.extend(
                    objection(verdict, is_named, terms, &shadowed).map(|why| (why, verdict.id)),
                );
                harmed += u64::from(
                    problem != Problem::Moved && facts.list[verdict.id].kind == Kind::File,
                );
            }
            let moved_to =
                facts.matching.is_moved(verdict.id).then(|| target.shown(&facts.place(verdict.id)));
            if problem != Problem::Moved {
                facts
                    .matching
                    .pairing
                    .present(verdict.id)
                    .inspect(|at| intake.previous_entries[at.index()] = None);
            } else if moved_to.is_none() {
                continue;
            }
            intake.add(Change {
                path: target.shown(&path),
                moved_to,
                kind: facts.list[verdict.id].kind,
                problem,
            });
        }
        // A moved file that its digest has proven was not looked at again.
        let is_unseen =
            |&id: &EntryId| facts.matching.is_moved(id) && !facts.selection.covers(facts.list, id);
        for id in facts.list.ids().filter(is_unseen) {
            let (path, moved_to) =
                (target.shown(&facts.list.path(id)), Some(target.shown(&facts.place(id))));
            intake.add(Change {
                path,
                moved_to,
                kind: facts.list[id].kind,
                problem: Problem::Moved,
            });
        }
        for &at in &facts.matching.new {
            let path = target.shown(&facts.tree.path(at));
            intake.add(Change {
                path,
                moved_to: None,
                kind: facts.tree[at].kind,
                problem: Problem::New,
            });
        }
        ensure_no_accident(facts, target, terms, harmed)?;
        ensure_no_objection(facts, target, objections)?;
        ensure_no_repair_waits(facts, target, terms).map(|()| intake)
    }
}

impl Terms {
    fn names(&self, path: &std::path::Path) -> bool {
        self.accept.iter().any(|accepted| path.starts_with(accepted))
    }
}

impl UpdatePlan {
    fn add(&mut self, change: Change) {
        let Accepted { new, edited, moved, pruned } = &mut self.accepted;
        *moved += u64::from(change.moved_to.is_some());
        match change.problem {
            Problem::New => *new += 1,
            Problem::Missing => *pruned += 1,
            Problem::Moved => {}
            _ => *edited += 1,
        }
        self.changes.push(change);
    }
}

/// A file that has only lost its parity is itself unchanged, as a moved one is.
fn as_taken_in(verdict: &Verdict) -> Problem {
    if verdict.problem == Problem::Unprotected { Problem::Moved } else { verdict.problem }
}

/// For each entry, whether it is not there because a pattern now leaves it out.
fn left_out(facts: &Facts, excludes: &Excludes) -> Vec<bool> {
    let mut marks = Vec::<bool>::new();
    for id in facts.list.ids() {
        let entry = &facts.list[id];
        let is_matched = || {
            marks[entry.parent.index()]
                || excludes.matches(&facts.list.path(id), entry.kind == Kind::Folder)
        };
        marks.push(id != EntryId::ROOT && facts.present(id).is_none() && is_matched());
    }
    marks
}

fn objection(
    verdict: &Verdict,
    is_named: bool,
    terms: &Terms,
    shadowed: &HashSet<EntryId>,
) -> Option<Objection> {
    let can_be_mended =
        verdict.is_whole && verdict.obstacle.is_none() && verdict.cause == Cause::Rot;
    match verdict.problem {
        // What cannot be opened fails the writing of the sidecar, with its cause.
        Problem::Unreadable if matches!(verdict.obstacle, Some((_, crate::Status::Incomplete))) => {
            None
        }
        Problem::Damaged | Problem::Unreadable if can_be_mended => Some(Objection::Mendable),
        _ if is_named => None,
        Problem::Damaged | Problem::Unreadable => Some(Objection::Lost),
        Problem::Suspect => Some(Objection::Suspect),
        Problem::Missing if shadowed.contains(&verdict.id) => Some(Objection::Shadowed),
        Problem::Missing if terms.prune => None,
        Problem::Missing if can_be_mended => Some(Objection::Restorable),
        Problem::Missing => Some(Objection::Gone),
        _ => None,
    }
}

/// `harmed` protected files were edited or deleted.
fn ensure_no_accident(facts: &Facts, target: &Target, terms: &Terms, harmed: u64) -> Result<()> {
    let has_files = facts.tree.entries.iter().any(|present| present.kind == Kind::File);
    let problem = if facts.is_vacant()
        && terms.prune
        && (harmed > 1 || harmed == 1 && !has_files)
        && !terms.names("".as_ref())
    {
        let path = escape(&target.path);
        format!(
            "not updated, because none of its files is there; if the disk is mounted and they are gone for good, `Options::accept: {path}` says so"
        )
    } else if let Some(most) = terms.max_changes.filter(|&most| harmed > most) {
        format!(
            "not updated, because {harmed} protected files were edited or deleted, and `Options::max_changes` allows {most}; `Options::dry_run` without it lists them"
        )
    } else {
        return Ok(());
    };
    Err(Error::at(ErrorKind::Refused, &target.path, problem))
}

fn ensure_no_objection(
    facts: &Facts,
    target: &Target,
    mut objections: Vec<(Objection, EntryId)>,
) -> Result<()> {
    if objections.is_empty() {
        return Ok(());
    }
    objections.sort();
    let line = |&(why, id): &(Objection, EntryId)| {
        format!("{}: {}", escape(target.shown(&facts.place(id))), why.words()[0])
    };
    let mut advice = Vec::from_iter(objections.iter().map(|(why, _)| why.words()[1]));
    advice.dedup();
    if facts.is_vacant() {
        advice = vec!["None of the files is there. Is the disk mounted?"];
    }
    let lines = Vec::from_iter(objections.iter().map(line));
    Err(Error::listing(
        ErrorKind::Damaged,
        "not updated, because of these",
        &lines,
        &advice.join("\n"),
    ))
}

fn ensure_no_repair_waits(facts: &Facts, target: &Target, terms: &Terms) -> Result<()> {
    let waits = |(&id, account): (&EntryId, &RepairProgress)| {
        account.is_written_by_repair() && !terms.names(&facts.place(id))
    };
    if !facts.progress.iter().any(waits) {
        return Ok(());
    }
    let error = Error::at(ErrorKind::Damaged, &target.path, "a repair was interrupted");
    Err(error.advise("run `bitmend::repair` to finish it first"))
}
