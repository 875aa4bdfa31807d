//! Which catalog is in force in a file that may be damaged, or whose last commit was cut short.
//!
//! This only reads. `docs/format.md` has its rules under "Which catalog holds".

use std::ops::Range;

use super::catalog::SHORTEST_BLOCK_SLOTS;
use super::census::Census;
use super::first_slots::FirstSlots;
use super::origin::{base_anywhere, base_in_its_usual_place};
use super::pages::Pages;
use super::{Catalog, Header, Redo, version};
use crate::error::{Error, ErrorKind, Result};
use crate::storage::Medium;
use crate::units::{Bytes, Generation, SECTOR_BYTES, Slot};

/// How the last commit left a sidecar.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Condition {
    /// The last commit ran to its end.
    AtRest,
    /// The last commit stopped early. The catalog is in force all the same, be it the old or the new.
    Interrupted,
    /// The catalog is the newest that can be read, and there may have been a later one. Such a
    /// sidecar is never written in place.
    CatalogLost,
}

/// The state that a file is in.
pub(super) struct FileState {
    pub(super) catalog: Catalog,
    pub(super) condition: Condition,
    /// The writes that the catalog names as waiting.
    pub(super) redo: Redo,
    /// Where the catalog was read from. A base that stands alone has none.
    pub(super) catalog_slots: Option<Range<Slot>>,
}

/// A catalog that can be read, and may or may not be the last.
struct Candidate {
    catalog: Catalog,
    catalog_slots: Option<Range<Slot>>,
}

impl Candidate {
    fn of_base(base: Header) -> Self {
        Self { catalog: Catalog::of_fresh(base), catalog_slots: None }
    }

    fn in_condition(self, condition: Condition, redo: Redo) -> FileState {
        FileState { catalog: self.catalog, condition, redo, catalog_slots: self.catalog_slots }
    }
}

pub(super) fn unusable(medium: &Medium, problem: &str) -> Error {
    Error::at(ErrorKind::SidecarUnusable, medium.path(), format!("unusable sidecar: {problem}"))
}

/// Looks at the ends of the file, and at all of it only if they leave a doubt.
pub(super) fn find_catalog(pages: &Pages, first_slots: &FirstSlots) -> Result<FileState> {
    let medium = &pages.store.medium;
    let checker = pages.checker;
    if let Some(base) = first_slots.fresh_base(medium, pages.store.bytes, checker) {
        return Ok(Candidate::of_base(base).in_condition(Condition::AtRest, Redo::default()));
    }
    let mut census = Census::of_ends(medium, checker);
    let at_an_end = newest_catalog(pages, &census)?
        .or_else(|| base_in_its_usual_place(&census).map(Candidate::of_base));
    if let Some(candidate) = at_an_end
        && is_the_last(&candidate, pages, first_slots, &census)
    {
        return Ok(accept_as_the_last(candidate, pages, first_slots));
    }
    // A large file that is no sidecar at all is not read to its end.
    census.count_a_sample(medium, checker);
    if census.headers().next().is_none() {
        return Err(explain_failure(medium, &census));
    }
    let census = Census::of_every_page(medium, checker);
    let candidate = newest_catalog(pages, &census)?
        .or_else(|| base_anywhere(pages, &census).map(Candidate::of_base))
        .ok_or_else(|| explain_failure(medium, &census))?;
    // Only an update moves the base, so it is never alone there unless a catalog is lost.
    let is_a_moved_base = candidate.catalog_slots.is_none()
        && candidate.catalog.segments.base().map(|base| base.header)
            != base_in_its_usual_place(&census);
    let has_proof = is_the_last(&candidate, pages, first_slots, &census) && !is_a_moved_base;
    if !candidate.catalog.can_grow_in_place() || has_proof {
        return Ok(accept_as_the_last(candidate, pages, first_slots));
    }
    let redo = read_redo(&candidate.catalog, pages).unwrap_or_default();
    Ok(candidate.in_condition(Condition::CatalogLost, redo))
}

/// The catalog with the highest generation that can be read.
fn newest_catalog(pages: &Pages, census: &Census) -> Result<Option<Candidate>> {
    /// A file has no more than two blocks at each end, unless it was made to waste time.
    const MOST_TRIED: usize = 8;
    for block in census.blocks().into_iter().take(MOST_TRIED) {
        let Ok(bytes) = pages.payload(&block) else { continue };
        // Generation 0 is that of a base which stands alone, and is never stored.
        let Some(generation @ Generation(1..)) = block.generation else { continue };
        // A block of writes to redo gets here too, and does not decode: the count of its first run
        // falls into the top bytes of the head room, which is then past its limit.
        if let Some(end) = Catalog::claimed_end(&bytes, block.version) {
            let medium = &pages.store.medium;
            pages.store.check_length(end.get()).map_err(|problem| unusable(medium, problem))?;
        }
        if let Some(catalog) = Catalog::decode(&bytes, block.version, generation) {
            return Ok(Some(Candidate { catalog, catalog_slots: Some(block.geometry.span()) }));
        }
    }
    Ok(None)
}

/// Whether something proves that no later commit has changed what the candidate needs.
fn is_the_last(
    candidate: &Candidate,
    pages: &Pages,
    first_slots: &FirstSlots,
    census: &Census,
) -> bool {
    head_is_no_later(candidate, first_slots) || file_ends_with(candidate, pages, census)
}

/// A commit rewrites the head before it changes anything that the old state needs.
fn head_is_no_later(candidate: &Candidate, first_slots: &FirstSlots) -> bool {
    first_slots.generations().any(|seen| seen <= candidate.catalog.generation_at_rest())
}

/// A later catalog would lie after this one, and a few spare slots have no room for it.
fn file_ends_with(candidate: &Candidate, pages: &Pages, census: &Census) -> bool {
    let end = candidate.catalog.end();
    let fitting_ends = match &candidate.catalog_slots {
        // The file may have been cut off within the copy that was read.
        Some(slots) if slots.start > Slot(0) => slots.start + 1..slots.end + SHORTEST_BLOCK_SLOTS,
        _ => end..end + SHORTEST_BLOCK_SLOTS,
    };
    let generation = Some(candidate.catalog.generation_at_rest());
    let has_later_block = census.blocks().iter().any(|block| block.generation > generation);
    fitting_ends.contains(&Slot(pages.store.bytes.sectors_needed())) && !has_later_block
}

/// Puts the candidate in force, and finds out whether its commit ran to its end.
fn accept_as_the_last(candidate: Candidate, pages: &Pages, first_slots: &FirstSlots) -> FileState {
    let Some(redo) = read_redo(&candidate.catalog, pages) else {
        // Nothing says which slots are old and which are new.
        return candidate.in_condition(Condition::CatalogLost, Redo::default());
    };
    let is_interrupted = is_interrupted(&candidate.catalog, pages.store.bytes, first_slots);
    let condition = if is_interrupted { Condition::Interrupted } else { Condition::AtRest };
    candidate.in_condition(condition, redo)
}

/// Gives `None` if the catalog names a block of writes to redo, and that cannot be read.
fn read_redo(catalog: &Catalog, pages: &Pages) -> Option<Redo> {
    let Some(block) = catalog.redo_block else { return Some(Redo::default()) };
    let waiting = catalog.tail()..block.geometry.origin.min(Slot::containing(pages.store.bytes));
    Redo::decode(&pages.payload(&block).ok()?, catalog.tail(), waiting)
}

/// A commit makes the file longer than it has to be, and cuts it off last of all.
fn is_interrupted(catalog: &Catalog, bytes: Bytes, first_slots: &FirstSlots) -> bool {
    let is_longer = bytes > catalog.end().offset();
    if !catalog.is_grown() {
        // A commit adds whole slots. Any other bytes there are damage.
        return catalog.can_grow_in_place() && is_longer && bytes.is_multiple_of(SECTOR_BYTES);
    }
    let is_head_behind = first_slots.generations().any(|seen| seen < catalog.generation);
    is_longer || is_head_behind || catalog.redo_block.is_some()
}

/// The error for a file in which no catalog and no base was found.
fn explain_failure(medium: &Medium, census: &Census) -> Error {
    match census.version() {
        Some(newer) if newer > version::NEWEST => {
            let problem =
                format!("it has format {newer}, and this bitmend reads up to {}", version::NEWEST);
            Error::at(ErrorKind::SidecarNewer, medium.path(), problem).remark("upgrade bitmend")
        }
        Some(_) if census.headers().next().is_some() => {
            unusable(medium, "the catalog is lost at both of its ends")
        }
        Some(_) => unusable(medium, "its header holds counts past the limits of the format"),
        None => {
            let problem = "it is not a bitmend sidecar, or no page of it is left whole";
            Error::at(ErrorKind::SidecarUnusable, medium.path(), problem)
        }
    }
}
