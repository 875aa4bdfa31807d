//! Which entry each record is for, in a state that numbers its entries otherwise than the journal does.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::path::Path;

use super::record::Record;
use crate::sidecar::{EntryId, FileList};
use crate::units::Bytes;

/// Gives one for each of `records`: the entry that has its content at its path, or else the one that its
/// file has moved to.
pub(super) fn find_entries(records: &[&Record], list: &FileList) -> Vec<Option<EntryId>> {
    let by_name = list.index_by_name();
    let at_its_path = |record: &&Record| {
        by_name.find(&record.path).filter(|&id| list[id].content() == record.content)
    };
    let mut entries = Vec::from_iter(records.iter().map(at_its_path));

    // Twins and links have one content. Of those, take the one whose path ends most like the old one.
    let most_names = records.iter().map(|record| record.path.iter().count()).max().unwrap_or(0);
    for name_count in (0..=most_names).rev() {
        find_moved_entries(records, list, name_count, &mut entries);
    }
    entries
}

/// Fills gaps in `entries` with free ones that have the content and the time that the repair left, and
/// the same last `name_count` names in their paths.
fn find_moved_entries(
    records: &[&Record],
    list: &FileList,
    name_count: usize,
    entries: &mut [Option<EntryId>],
) {
    let lacking = records.iter().zip(&*entries).filter(|(_, entry)| entry.is_none());
    let mut wanted = HashSet::<_>::from_iter(lacking.map(|(record, _)| record.content));
    // Any file may be empty, and so is each folder and each symlink.
    wanted.retain(|content| content.size > Bytes::ZERO);
    if wanted.is_empty() {
        return;
    }
    let taken = HashSet::<_>::from_iter(entries.iter().flatten().copied());
    let mut free = HashMap::<_, Vec<EntryId>>::new();
    for id in list.ids().filter(|id| wanted.contains(&list[*id].content()) && !taken.contains(id)) {
        let key = (list[id].content(), last_names(&list.path(id), name_count));
        free.entry(key).or_default().push(id);
    }

    // Format 1 may have several records for one path.
    let mut found = HashMap::new();
    for (record, entry) in records.iter().zip(entries).filter(|(_, entry)| entry.is_none()) {
        *entry = *found.entry(&record.path).or_insert_with(|| {
            let candidates =
                free.get_mut(&(record.content, last_names(&record.path, name_count)))?;
            let has_its_time = |&id: &EntryId| list[id].modified.is_copy_of(record.time_after);
            let position = candidates.iter().position(has_its_time)?;
            Some(candidates.remove(position))
        });
    }
}

fn last_names(path: &Path, count: usize) -> Vec<OsString> {
    path.iter().rev().take(count).map(OsString::from).collect()
}
