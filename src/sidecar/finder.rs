//! Which catalog is in force in a file that may be damaged, or whose last commit was cut short.

use super::pages::Pages;
use super::probe::{Votes, fresh_header, header_at};
use super::{Catalog, Header, SECTOR_BYTES, Slot, Store, VERSION};
use crate::codes::sector::Checker;
use crate::error::{Error, ErrorKind, Result};
use crate::storage::Medium;

pub(super) fn unusable(medium: &Medium, problem: &str) -> Error {
    Error::at(ErrorKind::SidecarUnusable, medium.path(), format!("unusable sidecar: {problem}"))
}

/// The catalog that is in force, and whether a commit was cut short.
pub(super) fn find_catalog(pages: &Pages) -> Result<(Catalog, bool)> {
    let (store, checker) = (&pages.store, pages.checker);
    if let Some(header) = fresh_header(&store.medium, store.bytes, checker) {
        return Ok((Catalog::of_fresh(header), false));
    }
    let mut votes = Votes::default();
    votes.count_ends(&store.medium, checker);
    let mut found = newest(pages, &votes.notes())?;
    for medium in std::iter::once(&store.medium).chain(&store.copies) {
        if found.is_some() {
            break;
        }
        votes.count_ends(medium, checker);
        votes.count_all_over(medium, checker);
        // Freed slots may hold an old catalog, which must not stand in for a later one.
        let mut notes = votes.notes();
        let latest = notes.first().and_then(|note| note.generation);
        notes.retain(|note| note.generation == latest);
        found = newest(pages, &notes)?
            .or_else(|| votes.headers().find(Header::is_base).map(Catalog::of_fresh));
    }
    let catalog = found.ok_or_else(|| why_not(&store.medium, &votes))?;
    let is_unsettled = is_unsettled(store, &catalog, checker);
    Ok((catalog, is_unsettled))
}

fn newest(pages: &Pages, notes: &[Header]) -> Result<Option<Catalog>> {
    /// A file has no more than two at each end, unless it was made to waste time.
    const MOST_TRIED: usize = 8;
    let read = |note: &Header| {
        let generation = note.generation.filter(|&generation| generation > 0)?;
        Some((pages.payload(note).ok()?, generation))
    };
    for (bytes, generation) in notes.iter().take(MOST_TRIED).filter_map(read) {
        if let Some(end) = Catalog::claimed_end(&bytes) {
            pages
                .store
                .check_length(end)
                .map_err(|problem| unusable(&pages.store.medium, problem))?;
        }
        if let Some(catalog) = Catalog::decode(&bytes, generation) {
            return Ok(Some(catalog));
        }
    }
    Ok(None)
}

fn is_unsettled(store: &Store, catalog: &Catalog, checker: &Checker) -> bool {
    if catalog.generation == 0 {
        // Only a sidecar with head room ever grows in place, and then by whole slots.
        let is_longer = store.bytes > Slot(catalog.tail()).offset();
        return catalog.room > 0 && is_longer && store.bytes.is_multiple_of(SECTOR_BYTES);
    }
    let is_stale = |first: Header| first.generation != Some(catalog.generation);
    catalog.redo.is_some()
        || store.bytes > Slot(catalog.tail() + catalog.slots()).offset()
        || header_at(&store.medium, Slot(0), checker).is_some_and(is_stale)
}

fn why_not(medium: &Medium, votes: &Votes) -> Error {
    match votes.version() {
        Some(newer) if newer > VERSION => {
            let problem = format!("it has format {newer}, and this bitmend reads up to {VERSION}");
            Error::at(ErrorKind::SidecarNewer, medium.path(), problem).advise("upgrade bitmend")
        }
        Some(_) if votes.headers().next().is_some() => {
            unusable(medium, "the catalog is lost at both of its ends")
        }
        Some(_) => unusable(medium, "its header holds counts past the limits of the format"),
        None => {
            let problem = "it is not a bitmend sidecar, or no page of it is left whole";
            Error::at(ErrorKind::SidecarUnusable, medium.path(), problem)
        }
    }
}
