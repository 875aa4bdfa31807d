//! Bringing a sidecar up to date with the edits since, and never with the damage.

use std::path::{Path, PathBuf};

use super::Summary;
use super::apply::{self, Growing, Listing, Reading};
use super::evidence::{Excludes, LiveId, Site};
use super::examine::Examination;
use super::locate::{Purpose, inside};
use super::plan::{self, Consent, Extension, Intake, Scope, Terms};
use crate::error::{Error, ErrorKind, Result, escape};
use crate::job::{Job, Options};
use crate::sidecar::{Catalog, Committer, EntryId, FileList, VERSION};
use crate::storage::{Draft, Kind};

/// Each attempt but the last ends in doubt about files that were taken on trust.
const MOST_ATTEMPTS: usize = 4;

enum Attempt {
    /// With the draft that has yet to be published, if the sidecar was not written in place.
    Written(Box<Summary>, Option<Draft>),
    /// These files do not hold what they were taken to. Nothing has been put in force.
    Doubtful(Vec<LiveId>),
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
/// [`ErrorKind::Refused`] if there are more changes than `max_changes`, or no file is there at all.
/// Otherwise as for [`protect`](crate::protect) and [`verify`](crate::verify).
pub fn update(path: impl AsRef<Path>, options: &Options) -> Result<Summary> {
    let path = path.as_ref();
    Job::run(&options.for_encoding(), |job| {
        let site = Site::open_without(job, path, Purpose::of(job), &options.exclude)?;
        let terms = terms(&site)?;
        if options.dry_run {
            let scope = if options.quick { first_look(&site, &terms) } else { Scope::Whole };
            let intake = decide(&site, &terms, scope, &[])?;
            return Ok(summary(&site, &site.sidecar.catalog, site.sidecar.list.clone(), intake));
        }
        apply::wait_for_the_clock(job, site.tree.file_times())?;
        let mut doubted = Vec::new();
        for _ in 0..MOST_ATTEMPTS {
            let intake = decide(&site, &terms, first_look(&site, &terms), &doubted)?;
            match if options.quick { quickly(&site, intake)? } else { anew(&site, intake)? } {
                Attempt::Doubtful(files) => doubted.extend(files),
                Attempt::Written(summary, draft) => {
                    // Windows replaces no file that is open. The draft keeps other writers away.
                    drop(site);
                    if let Some(draft) = draft {
                        draft.publish()?;
                    }
                    return Ok(*summary);
                }
            }
        }
        Err(Error::at(ErrorKind::Changed, &site.target.path, "it does not read the same twice"))
    })
}

fn terms(site: &Site) -> Result<Terms> {
    let (options, target) = (site.job.options, &site.target);
    if target.part.is_some() {
        let problem =
            format!("it is a part of {}, which is updated as a whole", escape(&target.path));
        return Err(Error::at(ErrorKind::SidecarMissing, target.asked(), problem));
    }
    let from_root = |path: &PathBuf| {
        let list = &site.sidecar.list;
        let is_known = |path: &PathBuf| site.tree.find(path).is_some() || list.find(path).is_some();
        let spellings = inside(path, &target.path).into_iter().chain([path.clone()]);
        let problem = format!("--accept names it, but it is no part of {}", escape(&target.path));
        spellings
            .into_iter()
            .find(is_known)
            .ok_or_else(|| Error::at(ErrorKind::InvalidInput, path, problem))
    };
    let accept = options.accept.iter().map(from_root).collect::<Result<_>>()?;
    let excludes = Excludes::new(&site.tree.rules.excludes)?;
    Ok(Terms { prune: options.prune, accept, max_changes: options.max_changes, excludes })
}

/// What is read before anything is decided. A full pass reads the rest as it goes. A quick one does
/// not, so it also looks at what is accepted, which may have been edited under its old time.
fn first_look(site: &Site, terms: &Terms) -> Scope {
    Scope::Changed(if site.job.options.quick { terms.accept.clone() } else { Vec::new() })
}

/// Reads the other files of a group only if a refusal has to say what can be mended.
fn decide(site: &Site, terms: &Terms, scope: Scope, doubted: &[LiveId]) -> Result<Intake> {
    let mut examination = Examination::of_verdicts(site, scope, doubted.iter().copied())?;
    match examination.plan(Consent::RotOnly).intake(&site.target, terms) {
        Err(error) if error.kind() == ErrorKind::Damaged => examination.deepen(None)?,
        intake => return intake,
    }
    examination.plan(Consent::RotOnly).intake(&site.target, terms)
}

fn reading<'a>(site: &'a Site) -> Reading<'a> {
    Reading { job: site.job, root: &site.root, tree: &site.tree, on_bad_sector: ErrorKind::Damaged }
}

/// The files whose digest is not the recorded one that they were to have.
fn surprises(site: &Site, intake: &Intake, listing: &Listing) -> Vec<LiveId> {
    let differs = |&(id, &file): &(EntryId, &LiveId)| {
        intake.forerunners[file.index()]
            .is_some_and(|old| site.sidecar.list[old].digest != listing.list[id].digest)
    };
    listing.list.ids().zip(&listing.files).filter(differs).map(|(_, &file)| file).collect()
}

fn summary(site: &Site, catalog: &Catalog, list: FileList, intake: Intake) -> Summary {
    let mut summary =
        Summary::new(&site.target, catalog, list).with_skipped(&site.target, &site.tree);
    (summary.accepted, summary.changes) = (intake.accepted, intake.changes);
    summary
}

/// A full pass, which reads and proves everything.
fn anew(site: &Site, intake: Intake) -> Result<Attempt> {
    let mut listing = Listing::new(&site.root, &site.tree, |_| None)?;
    let draft = Draft::new(&site.target.stored)?;
    let catalog =
        apply::write_anew(reading(site), &mut listing, site.sidecar.redundancy(), &draft)?;
    let doubtful = surprises(site, &intake, &listing);
    if !doubtful.is_empty() {
        return Ok(Attempt::Doubtful(doubtful));
    }
    apply::restrict(&draft, &site.target, &site.tree)?;
    end_old_protection(site)?;
    Ok(Attempt::Written(summary(site, &catalog, listing.list, intake).into(), Some(draft)))
}

fn end_old_protection(site: &Site) -> Result<()> {
    site.job.proceed()?;
    site.journal.iter().for_each(|journal| journal.close());
    apply::discard_repairs(&site.target)
}

fn quickly(site: &Site, intake: Intake) -> Result<Attempt> {
    let (sidecar, old) = (&site.sidecar, &site.sidecar.list);
    let mut listing =
        Listing::new(&site.root, &site.tree, |file| Some(&old[intake.forerunners[file.index()]?]))?;
    let forerunners =
        Vec::from_iter(listing.files.iter().map(|file| intake.forerunners[file.index()]));
    let is_same = |(id, before): (EntryId, &Option<EntryId>)| {
        let (entry, before) = (&listing.list[id], before.map(|before| &old[before]));
        before.is_some_and(|before| {
            before.mode == entry.mode
                && (entry.kind != Kind::File || before.modified == entry.modified)
                || before.kind == Kind::Device
        })
    };
    let is_current = sidecar.version() == VERSION
        && intake.changes.is_empty()
        && listing.list.rules == old.rules;
    if is_current && listing.list.ids().zip(&forerunners).all(is_same) {
        return Ok(Attempt::Written(
            summary(site, &sidecar.catalog, old.clone(), intake).into(),
            None,
        ));
    }
    let base = sidecar.base_list().map_err(|problem| sidecar.unusable(problem))?;
    match plan::extend(
        (old, &base, &sidecar.catalog, sidecar.slots()),
        &mut listing.list,
        &forerunners,
    ) {
        Some(extension) => grow(site, intake, listing, &extension, &base),
        None => anew(site, intake),
    }
}

fn grow(
    site: &Site,
    intake: Intake,
    mut listing: Listing,
    extension: &Extension,
    base: &FileList,
) -> Result<Attempt> {
    let (job, sidecar) = (site.job, &site.sidecar);
    let draft = extension.is_moved.then(|| Draft::new(&site.target.stored)).transpose()?;
    let medium = draft.as_deref().unwrap_or(sidecar.medium());
    apply::restrict(medium, &site.target, &site.tree)?;
    let written =
        Growing { reading: reading(site), sidecar, extension, medium }.write(&mut listing);
    let doubtful = if written.is_ok() { surprises(site, &intake, &listing) } else { Vec::new() };
    if draft.is_none() && (written.is_err() || !doubtful.is_empty()) {
        let _ = medium.set_len(sidecar.pages.store.bytes);
    }
    let patcher = written?;
    if !doubtful.is_empty() {
        return Ok(Attempt::Doubtful(doubtful));
    }
    end_old_protection(site)?;
    let catalog =
        Catalog { changes: listing.list.encode_changes(base), ..extension.catalog.clone() };
    Committer { medium, checker: &job.checker, code: &job.code }.commit(
        catalog.clone(),
        &patcher.redo,
        patcher.end,
    )?;
    Ok(Attempt::Written(summary(site, &catalog, listing.list, intake).into(), draft))
}
