//! Bringing a sidecar up to date with the edits since, and never with the damage.

mod plan;
mod quick;

use std::path::{Path, PathBuf};

use self::plan::{Terms, UpdatePlan};
use self::quick::quickly;
use crate::diagnose::{Consent, Examination, Scope};
use crate::error::{Error, ErrorKind, Result, escape};
use crate::job::{Job, Options};
use crate::journal::Journal;
use crate::journal::JournalState;
use crate::report::Summary;
use crate::sidecar::{Catalog, EntryId, FileList};
use crate::storage::{self, Draft};
use crate::workspace::{Excludes, PresentId, Purpose, Workspace, inside};
use crate::write::{Listing, Reading, discard_repairs, restrict, wait_for_the_clock, write_anew};

/// Each attempt but the last ends in doubt about files that were taken on trust.
const MOST_ATTEMPTS: usize = 4;

#[derive(Clone, Copy, PartialEq)]
enum Pass {
    /// Reads all the data, and writes a new sidecar.
    Full,
    /// Keeps the segments of the sidecar where it can.
    Quick,
}

impl Pass {
    /// A sidecar that has lost its catalog is never written in place.
    fn of(workspace: &Workspace) -> Self {
        let may_be_quick = workspace.job.options.quick && !workspace.sidecar.has_lost_its_catalog();
        if may_be_quick { Self::Quick } else { Self::Full }
    }
}

enum Attempt {
    /// The sidecar was up to date, or has been written in place.
    Done(Box<Summary>),
    /// The new sidecar is whole, and has yet to be published.
    Drafted(Box<Summary>, Draft),
    /// These files do not hold what they were taken to. Nothing has been put in force.
    Doubtful(Vec<PresentId>),
}

/// Takes new, edited and moved files into the sidecar, and keeps its parameters.
///
/// The old protection stays until the new one is whole. With `quick`, files whose size and time are
/// unchanged are read only where they share parity with what has changed.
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
        let mut workspace = Workspace::open_without(job, path, Purpose::of(job), &options.exclude)?;
        let journal = JournalState::load(&workspace);
        let terms = terms(&workspace, &journal)?;
        if options.dry_run {
            return rehearse(&workspace, &journal, &terms);
        }
        wait_for_the_clock(job, workspace.tree.file_times())?;
        let mut doubted = Vec::new();
        for _ in 0..MOST_ATTEMPTS {
            let intake = decide(
                &workspace,
                &journal,
                &terms,
                first_look(&workspace, &journal, &terms),
                &doubted,
            )?;
            let attempt = match Pass::of(&workspace) {
                Pass::Full => anew(&workspace, intake)?,
                Pass::Quick => quickly(&mut workspace, &journal, intake)?,
            };
            match attempt {
                Attempt::Doubtful(files) => doubted.extend(files),
                Attempt::Done(summary) => return Ok(*summary),
                Attempt::Drafted(summary, draft) => {
                    drop(journal);
                    return publish(workspace, &draft).map(|()| *summary);
                }
            }
        }
        Err(Error::at(
            ErrorKind::Changed,
            &workspace.target.path,
            "it does not read the same twice",
        ))
    })
}

fn rehearse(workspace: &Workspace, journal: &JournalState, terms: &Terms) -> Result<Summary> {
    let scope = match Pass::of(workspace) {
        Pass::Full => Scope::Whole,
        Pass::Quick => first_look(workspace, journal, terms),
    };
    let intake = decide(workspace, journal, terms, scope, &[]);
    if intake.is_err() {
        workspace.sidecar.ensure_no_commit_since_opening()?;
    }
    Ok(summary(workspace, &workspace.sidecar.catalog, workspace.sidecar.list.clone(), intake?))
}

fn publish(workspace: Workspace, draft: &Draft) -> Result<()> {
    let target = workspace.target.clone();
    // Windows replaces no file that is open. The draft keeps other writers away.
    drop(workspace);
    draft.publish()?;
    discard_repairs(&target)
}

fn terms(workspace: &Workspace, journal: &JournalState) -> Result<Terms> {
    let (options, target) = (workspace.job.options, &workspace.target);
    if target.part.is_some() {
        let problem =
            format!("it is a part of {}, which is updated as a whole", escape(&target.path));
        return Err(Error::at(ErrorKind::SidecarMissing, target.asked(), problem));
    }
    let from_root = |path: &PathBuf| {
        let list = workspace.sidecar.list.index_by_name();
        let is_known =
            |path: &PathBuf| workspace.tree.find(path).is_some() || list.find(path).is_some();
        let spellings = inside(path, &target.path).into_iter().chain([path.clone()]);
        let problem =
            format!("`Options::accept` names it, but it is no part of {}", escape(&target.path));
        spellings
            .into_iter()
            .find(is_known)
            .ok_or_else(|| Error::at(ErrorKind::InvalidInput, path, problem))
    };
    let is_sidecar = |path: &&PathBuf| storage::same_file(path, &target.sidecar);
    let of_data = options.accept.iter().filter(|path| !is_sidecar(path));
    let accept: Vec<_> = of_data.map(from_root).collect::<Result<_>>()?;
    if !accept.contains(&PathBuf::new()) {
        ensure_nothing_is_unknown(
            workspace,
            journal,
            options.accept.iter().any(|path| is_sidecar(&path)),
        )?;
    }
    let excludes = Excludes::new(&workspace.tree.rules.excludes)?;
    Ok(Terms { prune: options.prune, accept, max_changes: options.max_changes, excludes })
}

/// An update would hide for good that a catalog or a journal was lost.
fn ensure_nothing_is_unknown(
    workspace: &Workspace,
    journal: &JournalState,
    is_sidecar_accepted: bool,
) -> Result<()> {
    if workspace.sidecar.has_lost_its_catalog() && !is_sidecar_accepted {
        let problem = "not updated, because it has lost its catalog, and with that what it knew \
                       of later files";
        let advice = format!(
            "`bitmend::repair` with `Options::from` takes the catalog from a copy of the sidecar; without \
             one, check the files that `bitmend::verify` lists, and add `Options::accept: {}`",
            escape(&workspace.target.sidecar)
        );
        return Err(
            Error::at(ErrorKind::Damaged, &workspace.target.sidecar, problem).advise(&advice)
        );
    }
    match journal {
        JournalState::Unreadable(reason) => Err(reason.refusal(workspace, ErrorKind::Damaged)),
        _ => Ok(()),
    }
}

/// What is read before anything is decided. A full pass reads the rest as it goes. A quick one does
/// not, so it also looks at what is accepted, which may have been edited under its old time.
fn first_look(workspace: &Workspace, journal: &JournalState, terms: &Terms) -> Scope {
    let paths = match Pass::of(workspace) {
        Pass::Full => Vec::new(),
        Pass::Quick => terms.accept.clone(),
    };
    // A power cut may leave a half-mended file with its recorded size and time. The update would
    // remove the stage, which may have the only copy of some of its sectors.
    let unfinished = journal.unfinished().map(Journal::entries).unwrap_or_default();
    Scope::Changed { paths, unfinished }
}

/// Reads the other files of a group only if a refusal has to say what can be mended.
fn decide(
    workspace: &Workspace,
    journal: &JournalState,
    terms: &Terms,
    scope: Scope,
    doubted: &[PresentId],
) -> Result<UpdatePlan> {
    let mut examination =
        Examination::of_verdicts(workspace, journal.unfinished(), scope, doubted.iter().copied())?;
    match examination.plan(Consent::RotOnly).intake(&workspace.target, terms) {
        Err(error) if error.kind() == ErrorKind::Damaged => examination.deepen(None)?,
        intake => return intake,
    }
    examination.plan(Consent::RotOnly).intake(&workspace.target, terms)
}

fn reading<'a>(workspace: &'a Workspace) -> Reading<'a> {
    Reading {
        job: workspace.job,
        root: &workspace.root,
        tree: &workspace.tree,
        on_bad_sector: ErrorKind::Damaged,
    }
}

/// The files whose digest is not the recorded one that they were to have.
fn surprises(workspace: &Workspace, intake: &UpdatePlan, listing: &Listing) -> Vec<PresentId> {
    let differs = |&(id, &file): &(EntryId, &PresentId)| {
        intake.previous_entries[file.index()]
            .is_some_and(|old| workspace.sidecar.list[old].digest != listing.list[id].digest)
    };
    listing.list.ids().zip(&listing.files).filter(differs).map(|(_, &file)| file).collect()
}

fn summary(
    workspace: &Workspace,
    catalog: &Catalog,
    list: FileList,
    intake: UpdatePlan,
) -> Summary {
    let mut summary = Summary::new(&workspace.target, catalog, list)
        .with_skipped(&workspace.target, &workspace.tree);
    (summary.accepted, summary.changes) = (intake.accepted, intake.changes);
    summary
}

/// A full pass, which reads and proves everything.
fn anew(workspace: &Workspace, intake: UpdatePlan) -> Result<Attempt> {
    let mut listing = Listing::new(&workspace.root, &workspace.tree, |_| None)?;
    let draft = Draft::new(&workspace.target.stored)?;
    let catalog =
        write_anew(reading(workspace), &mut listing, workspace.sidecar.redundancy(), &draft)?;
    let doubtful = surprises(workspace, &intake, &listing);
    if !doubtful.is_empty() {
        return Ok(Attempt::Doubtful(doubtful));
    }
    restrict(&draft, &workspace.target, &workspace.tree)?;
    workspace.job.proceed()?;
    Ok(Attempt::Drafted(summary(workspace, &catalog, listing.list, intake).into(), draft))
}
