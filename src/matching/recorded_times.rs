//! How much a modification time says about which file has it.

use std::collections::BTreeSet;
use std::sync::OnceLock;

use super::MOST_CANDIDATES;
use crate::sidecar::{FileList, SizeAndDigest};
use crate::storage::{Kind, Time};
use crate::units::Bytes;

/// A time that so many different files have was set by a tool, such as an archiver that gives
/// every file one date, or by a dead clock. New content may come with that time too.
const SHARED_BY_MANY: usize = 5;

/// The recorded files by their times. The index is made when it is first needed.
#[derive(Default)]
pub(super) struct RecordedTimes(OnceLock<BTreeSet<(Time, SizeAndDigest)>>);

impl RecordedTimes {
    /// The different contents that were recorded with `time`, or with one that a coarser clock
    /// rounds to it. If there are very many, these are only the first few.
    pub(super) fn contents_with(&self, list: &FileList, time: Time) -> Vec<SizeAndDigest> {
        let index = self.0.get_or_init(|| {
            let files = list.entries.iter().filter(|entry| entry.kind == Kind::File);
            files.map(|entry| (entry.modified, entry.content())).collect()
        });
        let [earliest, latest] = time.originals();
        let least = SizeAndDigest { size: Bytes::ZERO, digest: 0 };
        let greatest = SizeAndDigest { size: Bytes(u64::MAX), digest: u64::MAX };
        let found = index.range((earliest, least)..=(latest, greatest));
        let mut contents = Vec::from_iter(found.take(MOST_CANDIDATES).map(|&(_, content)| content));
        contents.sort_unstable();
        contents.dedup();
        contents
    }

    pub(super) fn is_shared_by_many(&self, list: &FileList, time: Time) -> bool {
        self.contents_with(list, time).len() >= SHARED_BY_MANY
    }

    /// Whether `time` is so exact and so rare that no unrelated file has it by chance.
    pub(super) fn is_distinctive(&self, list: &FileList, time: Time) -> bool {
        time.is_fine() && !self.is_shared_by_many(list, time)
    }
}
