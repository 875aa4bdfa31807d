//! What one file list knows that another does not.

use std::cell::LazyCell;

use rustc_hash::FxHashMap;

use super::FileList;
use crate::sidecar::{Entry, EntryId, SizeAndDigest};
use crate::units::Bytes;

/// The size and the digest of a file, and the target of a symlink.
type Content<'a> = (SizeAndDigest, &'a [u8]);

/// A folder and an empty file have none.
fn content(entry: &Entry) -> Option<Content<'_>> {
    let is_empty = entry.size == Bytes::ZERO && entry.target.is_empty();
    (!is_empty).then(|| (entry.content(), &entry.target[..]))
}

impl FileList {
    /// The entries whose content `other` has fewer times than this list, and not under their paths.
    pub(crate) fn contents_not_in(&self, other: &Self) -> Vec<EntryId> {
        let mut surplus = FxHashMap::<Content, i64>::default();
        for content in self.entries.iter().filter_map(content) {
            *surplus.entry(content).or_default() += 1;
        }
        for content in other.entries.iter().filter_map(content) {
            surplus.entry(content).and_modify(|count| *count -= 1);
        }
        let other_by_name = LazyCell::new(|| other.index_by_name());
        let is_lacking = |&id: &EntryId| {
            let Some(own) = content(&self[id]).filter(|own| surplus[own] > 0) else { return false };
            let namesake = other_by_name.find(&self.path(id));
            namesake.is_none_or(|namesake| content(&other[namesake]) != Some(own))
        };
        self.ids().filter(is_lacking).collect()
    }
}
