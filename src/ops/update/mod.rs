//! Bringing a sidecar up to date with the edits since, and never with the damage.
//!
//! | step | file |
//! | --- | --- |
//! | what the caller allows | `terms`, `accepted` |
//! | whether the diagnosis has anything beyond that | `objections`, and `refusal` for the message |
//! | what is taken in | `plan`; `busy` for files that are being written; `unmeant` for what has to be said |
//! | the writing | `full` or `quick`, and `attempt`, which they share |
//! | going back | `undo` |
//!
//! A file with its recorded size and time is *taken on trust*: it is not read before the plan is made.

mod accepted;
mod attempt;
mod busy;
mod full;
mod objections;
mod plan;
mod quick;
mod refusal;
mod terms;
mod undo;
mod unmeant;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use self::attempt::{Attempt, summary};
use self::busy::keep_recorded_versions;
use self::full::full_pass;
use self::plan::UpdatePlan;
use self::quick::{Course, quick_pass};
use self::terms::{Terms, UpdateOptions};
pub use self::undo::undo_update;
use crate::advice::Action;
use crate::diagnose::{Examination, Scope};
use crate::error::{Error, ErrorKind, Result, escape};
use crate::history::HistoryFolder;
use crate::job::{Job, Options};
use crate::journal::{Journal, JournalState};
use crate::report::Summary;
use crate::sidecar::{Entry, version};
use crate::units::Bytes;
use crate::workspace::{Locator, PresentId, Purpose, Workspace};
use crate::write::{
    Listing, Replaced, leave_out_busy_files, let_settle, plan_full_sidecar, replace_sidecar,
};

/// An attempt may find that files which it took on trust differ. The next one diagnoses those too.
/// It also sees to the files that were written meanwhile.
const MOST_ATTEMPTS: usize = 6;

#[derive(Clone, Copy, PartialEq)]
enum Pass {
    /// Reads all the data, and writes a new sidecar. If a quick pass was asked for, this says why.
    Full { because: Option<&'static str> },
    /// Keeps the segments of the sidecar where it can.
    Quick,
}

impl Pass {
    /// A sidecar that has lost its catalog, or is shifted, is never written in place. Another
    /// redundancy or a newer format changes all of it.
    fn of(workspace: &Workspace, terms: &Terms) -> Self {
        let Workspace { sidecar, tree, .. } = workspace;
        let needed_version = version::needed_for_settings(sidecar.redundancy(), &tree.settings);
        let because = if !terms.is_quick {
            None
        } else if sidecar.has_lost_its_catalog() || sidecar.is_shifted() {
            Some("the sidecar is too damaged to be added to")
        } else if terms.redundancy != sidecar.redundancy() {
            Some("the redundancy changes")
        } else if needed_version > version::migrated(sidecar.version()) {
            Some("the new patterns need a newer format of the sidecar")
        } else {
            return Self::Quick;
        };
        Self::Full { because }
    }
}

/// Takes new, edited and moved files into the sidecar. It keeps its parameters, but for
/// `new_redundancy` and further patterns.
///
/// The old protection stays until the new one is whole. With `quick`, files whose size and time are
/// unchanged are read only where they share parity with what has changed. If any content is dropped or
/// replaced, the old protection is kept for [`undo_update`], unless `no_undo` is set.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let photos = folder.path().join("photos");
/// # std::fs::create_dir(&photos)?;
/// let options = bitmend::Options::default();
/// bitmend::protect(&photos, &options)?;
/// std::fs::write(photos.join("new.jpg"), "a picture")?;
/// assert_eq!(bitmend::update(&photos, &options)?.accepted.new, 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// [`ErrorKind::Damaged`] if anything is damaged or suspect, or is missing and `prune` is not set.
/// Also if the sidecar has lost its catalog and `accept` does not name it, or the journal of an
/// unfinished repair cannot be read.
/// [`ErrorKind::Refused`] if there are more changes than `max_changes`, or no file is there at all.
/// Otherwise as for [`protect`](crate::protect) and [`verify`](crate::verify).
pub fn update(path: impl AsRef<Path>, options: &Options) -> Result<Summary> {
    let path = path.as_ref();
    Job::run(&options.for_encoding(), |job| {
        let options = &UpdateOptions::of(options);
        let workspace = open_whole(job, path, options, Action::plain_update)?;
        let journal = JournalState::load(&workspace);
        let terms = Terms::new(&workspace, options);
        terms.ensure_nothing_is_unknown(&workspace, &journal)?;
        let unmatched_patterns = workspace.tree.unmatched(terms.new_patterns.iter());
        let target = workspace.target.clone();
        let mut summary = match options.is_dry_run {
            true => dry_run(&workspace, &journal, &terms)?,
            false => write_new_state(workspace, journal, &terms)?,
        };
        summary.unmatched_patterns = unmatched_patterns;
        summary.advise_on_undoing(&target);
        Ok(summary)
    })
}

/// `on_the_whole` is what to advise if `path` is only a part.
fn open_whole<'a>(
    job: &'a Job,
    path: &Path,
    options: &UpdateOptions,
    on_the_whole: fn(PathBuf) -> Action,
) -> Result<Workspace<'a>> {
    let located = [Locator::new(job).locate(path)?];
    let purpose = Purpose::of_writer(options.is_dry_run);
    let workspace = Workspace::open_with_patterns(job, &located, purpose, &options.patterns)?;
    let target = &workspace.target;
    if target.inner.is_some() {
        let problem =
            format!("it is a part of {}, which is updated as a whole", escape(&target.path));
        let advice = target.advice("To do that", on_the_whole(target.path.clone()));
        let error = Error::at(ErrorKind::SidecarMissing, target.asked(), problem);
        return Err(error.with_advice([advice]));
    }
    if workspace.sidecar.is_embedded() {
        let problem =
            "it holds more than a sidecar, so it is only read; take the sidecar out of it first";
        return Err(Error::at(ErrorKind::Refused, &target.sidecar, problem));
    }
    if workspace.tree.settings.is_set && !options.patterns.includes.is_empty() {
        let problem =
            "a pattern adds no file to a set; repair the set, and protect it again with that file";
        return Err(Error::at(ErrorKind::InvalidInput, &target.sidecar, problem));
    }
    Ok(workspace)
}

fn dry_run(workspace: &Workspace, journal: &JournalState, terms: &Terms) -> Result<Summary> {
    let sidecar = &workspace.sidecar;
    // A full pass finds rot as it encodes. Here a scan has to stand in for that.
    let scope = match Pass::of(workspace, terms) {
        Pass::Full { .. } => Scope::Whole,
        Pass::Quick => what_cannot_be_trusted(workspace, journal, terms),
    };
    let plan = make_plan(workspace, journal, terms, scope, HashSet::new());
    if plan.is_err() {
        sidecar.ensure_no_commit_since_opening()?;
    }
    let plan = plan?;
    let (bytes_to_read, full_pass_because) = cost(workspace, journal, terms, &plan)?;
    let mut list = sidecar.list.clone();
    let catalog = match terms.redundancy == sidecar.redundancy() {
        true => sidecar.catalog.clone(),
        false => plan_full_sidecar(&workspace.root, &mut list, terms.redundancy)?,
    };
    let mut summary = *summary(workspace, &catalog, list, plan);
    summary.bytes_to_read = Some(bytes_to_read.get());
    summary.full_pass_because = full_pass_because;
    Ok(summary)
}

/// About how much the update would read, and why that is all of the data although it is to be quick.
fn cost(
    workspace: &Workspace,
    journal: &JournalState,
    terms: &Terms,
    plan: &UpdatePlan,
) -> Result<(Bytes, Option<&'static str>)> {
    let because = match Pass::of(workspace, terms) {
        Pass::Full { because } => because,
        Pass::Quick => match Course::of(workspace, journal, plan)? {
            Course::UpToDate => return Ok((Bytes::ZERO, None)),
            Course::Grow(growth) => {
                return Ok((Bytes::of_sectors(growth.plan.sectors_to_read()), None));
            }
            Course::FullPass { because } => Some(because),
        },
    };
    let list = Listing::new(&workspace.root, &workspace.tree)?.list;
    let stored_bytes = |entry: &Entry| entry.addresses().end - entry.addresses().start;
    Ok((list.stored_entries().map(stored_bytes).sum(), because))
}

fn write_new_state(
    mut workspace: Workspace,
    journal: JournalState,
    terms: &Terms,
) -> Result<Summary> {
    let_settle(workspace.job, &workspace.root, &mut workspace.tree)?;
    let mut history = HistoryFolder::open(workspace.job, &workspace.target)?;
    let mut known_to_differ = HashSet::new();
    let mut has_kept_foreign_bytes = false;
    for _ in 0..MOST_ATTEMPTS {
        let scope = what_cannot_be_trusted(&workspace, &journal, terms);
        let mut plan = make_plan(&workspace, &journal, terms, scope, known_to_differ.clone())?;
        keep_recorded_versions(&mut workspace, &journal, &mut plan)?;
        let replaced = Replaced::State(workspace.sidecar.state_id(), plan.loss(&workspace.sidecar));
        let pass = Pass::of(&workspace, terms);
        // A quick pass may cut foreign bytes off as it starts. A full one leaves them alone if it refuses.
        if pass == Pass::Quick && !has_kept_foreign_bytes {
            history.keep_foreign_bytes(&workspace.sidecar)?;
            has_kept_foreign_bytes = true;
        }
        let attempt = match pass {
            Pass::Full { because } => full_pass(&workspace, plan, terms.redundancy, because),
            Pass::Quick => {
                quick_pass(&mut workspace, &journal, plan, &mut history, terms.old_bytes)
            }
        };
        let attempt = match attempt {
            Err(error) if leave_out_busy_files(&error, &workspace.root, &mut workspace.tree)? => {
                continue;
            }
            attempt => attempt?,
        };
        match attempt {
            Attempt::Doubtful(files) => known_to_differ.extend(files),
            Attempt::Done(summary) => return Ok(*summary),
            Attempt::Drafted(mut summary, draft, after) => {
                if !has_kept_foreign_bytes {
                    history.keep_foreign_bytes(&workspace.sidecar)?;
                }
                // Windows replaces no file that is open. The draft keeps other writers away.
                drop(journal);
                drop(workspace);
                summary.undo =
                    replace_sidecar(&mut history, &draft, replaced, after, terms.old_bytes)?;
                if pass != Pass::Quick {
                    history.expire_sectors()?;
                }
                return Ok(*summary);
            }
        }
    }
    Err(Error::at(ErrorKind::Changed, &workspace.target.path, "it does not read the same twice"))
}

/// What is read before anything is decided. A full pass reads the rest as it goes. A quick one does
/// not, so it also looks at what is accepted, which may have been edited under its old time.
fn what_cannot_be_trusted(workspace: &Workspace, journal: &JournalState, terms: &Terms) -> Scope {
    let accepted = match Pass::of(workspace, terms) {
        Pass::Full { .. } => Vec::new(),
        Pass::Quick => terms.accepted.iter().flat_map(|named| named.meanings.clone()).collect(),
    };
    // A power cut may leave a half-mended file with its recorded size and time. The update would
    // remove the staging file, which may have the only copy of some of its sectors.
    let unfinished = journal.unfinished().map(Journal::entries).unwrap_or_default();
    Scope::Changed { accepted, unfinished }
}

fn make_plan(
    workspace: &Workspace,
    journal: &JournalState,
    terms: &Terms,
    scope: Scope,
    known_to_differ: HashSet<PresentId>,
) -> Result<UpdatePlan> {
    let mut examination =
        Examination::first_look(workspace, journal.unfinished(), vec![scope], known_to_differ)?;
    if UpdatePlan::needs_full_diagnosis(&examination.diagnosis(), terms) {
        examination.complete(None)?;
    }
    UpdatePlan::new(&examination.diagnosis(), terms, workspace)
}
