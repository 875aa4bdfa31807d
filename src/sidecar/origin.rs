//! Where the base lies when no catalog says so. A page knows its slot, but not its segment's first.

use super::pages::Pages;
use super::probe::Votes;
use super::{Header, Stream};

/// The base that has the most votes, if its pages lie as in a fresh sidecar.
pub(super) fn base_in_its_usual_place(votes: &Votes) -> Option<Header> {
    let base = votes.headers().find(Header::is_base)?;
    let past_the_head_room = |slot: &&u64| **slot >= base.geometry.origin;
    has_pages_in(&base, votes.whole_slots(&base).iter().filter(past_the_head_room)).then_some(base)
}

/// The base that has the most votes, wherever an update has moved it. `votes` are of every page.
pub(super) fn base_anywhere(pages: &Pages, votes: &Votes) -> Option<Header> {
    /// The pages come in 64 bands, so a pattern of them fits in about so many places at most.
    const MOST_TRIED: usize = 64;
    let has_its_list = |base: &Header| pages.payload(base).is_ok();
    let usual = base_in_its_usual_place(votes);
    if usual.as_ref().is_some_and(has_its_list) {
        return usual;
    }
    let base = votes.headers().find(Header::is_base)?;
    let edges = ends_of_runs(votes.whole_slots(&base));
    let (Some(&first), Some(&last)) = (edges.first(), edges.last()) else { return usual };
    let origins = (last + 1).saturating_sub(base.geometry.slots())..=first;
    let moved = origins.map(|origin| base.moved_to(origin));
    let mut fitting = moved.filter(|moved| has_pages_in(moved, edges.iter())).take(MOST_TRIED);
    // A copy of the sidecar may yet give the list of one that has not moved.
    fitting.find(has_its_list).or(usual)
}

fn has_pages_in<'a>(base: &Header, mut slots: impl Iterator<Item = &'a u64>) -> bool {
    slots.all(|&slot| matches!(base.geometry.holding(slot), Some((Stream::Index, _))))
}

/// The first and the last slot of each run in `slots`, which ascend.
fn ends_of_runs(slots: &[u64]) -> Vec<u64> {
    let runs = slots.chunk_by(|slot, next| slot + 1 == *next);
    runs.flat_map(|run| [run[0], run[run.len() - 1]]).collect()
}
