//! An update that keeps the segments of the sidecar, and adds one.

use super::plan::Intake;
use super::{Attempt, anew, reading, summary, surprises};
use crate::error::Result;
use crate::report::Summary;
use crate::sidecar::{Catalog, Condition, Entry, EntryId, FileList, VERSION};
use crate::storage::{self, Draft, Kind};
use crate::workspace::Site;
use crate::write::{
    Extension, Growing, InForce, Listing, discard_repairs, extend, restrict, restrict_further,
};

/// Reads only what has changed, and what shares parity with it.
pub(super) fn quickly(site: &mut Site, intake: Intake) -> Result<Attempt> {
    storage::remove_stale_draft(&site.target.stored)?;
    let is_shared = site.sidecar.medium().stat()?.links > 1;
    if !is_shared {
        site.sidecar.bring_to_rest()?;
    }
    let sidecar = &site.sidecar;
    let old = &sidecar.list;
    let mut listing =
        Listing::new(&site.root, &site.tree, |file| Some(&old[intake.forerunners[file.index()]?]))?;
    let forerunners =
        Vec::from_iter(listing.files.iter().map(|file| intake.forerunners[file.index()]));
    if intake.changes.is_empty() && is_up_to_date(site, &listing.list, &forerunners) {
        return done_in_place(site, summary(site, &sidecar.catalog, old.clone(), intake));
    }
    let base = sidecar.base_list().map_err(|problem| sidecar.unusable(problem))?;
    let in_force = InForce { list: old, base: &base, catalog: &sidecar.catalog, is_shared };
    match extend(&in_force, &mut listing.list, &forerunners, site.job.random_number()) {
        Some(extension) => grow(site, intake, listing, &extension, &base),
        None => anew(site, intake),
    }
}

/// Whether the sidecar has the rules, modes and times of `list`, and nothing is left to do in it.
fn is_up_to_date(site: &Site, list: &FileList, forerunners: &[Option<EntryId>]) -> bool {
    let old = &site.sidecar.list;
    let is_same = |(entry, before): (&Entry, &Option<EntryId>)| {
        let Some(before) = before.map(|before| &old[before]) else { return false };
        let has_same_time = entry.kind != Kind::File || before.modified == entry.modified;
        before.kind == Kind::Device || before.mode == entry.mode && has_same_time
    };
    site.sidecar.version() == VERSION
        && site.sidecar.condition == Condition::AtRest
        && !site.has_unreadable_journal
        && list.rules == old.rules
        && list.entries.iter().zip(forerunners).all(is_same)
}

fn grow(
    site: &Site,
    intake: Intake,
    mut listing: Listing,
    extension: &Extension,
    base: &FileList,
) -> Result<Attempt> {
    let sidecar = &site.sidecar;
    let draft = extension.is_moved.then(|| Draft::new(&site.target.stored)).transpose()?;
    match &draft {
        Some(draft) => restrict(draft, &site.target, &site.tree)?,
        None => restrict_further(sidecar.medium(), &site.target, &site.tree)?,
    }
    let growing = Growing { reading: reading(site), sidecar, extension };
    let mut commit = growing.begin(draft.as_deref())?;
    growing.write(&mut commit, &mut listing)?;
    let doubtful = surprises(site, &intake, &listing);
    if !doubtful.is_empty() {
        return Ok(Attempt::Doubtful(doubtful));
    }
    // The plan had a catalog without the new digests. This is the one that a reader will meet.
    let catalog =
        Catalog { changes: listing.list.encode_changes(base), ..extension.catalog.clone() };
    if !catalog.reads_back_as(&listing.list, base) || !catalog.survives_loss_of_a_tenth() {
        drop(commit);
        drop(draft);
        return anew(site, intake);
    }
    site.job.proceed()?;
    commit.put_in_force(catalog.clone())?;
    let summary = summary(site, &catalog, listing.list, intake);
    if let Some(draft) = draft {
        return Ok(Attempt::Drafted(summary.into(), draft));
    }
    restrict(sidecar.medium(), &site.target, &site.tree)?;
    if let Some(journal) = &site.journal {
        journal.close();
    }
    discard_repairs(&site.target)?;
    done_in_place(site, summary)
}

fn done_in_place(site: &Site, summary: Summary) -> Result<Attempt> {
    // An earlier update may have been killed just after it gave this file its name.
    storage::sync_name(&site.target.stored)?;
    Ok(Attempt::Done(summary.into()))
}
