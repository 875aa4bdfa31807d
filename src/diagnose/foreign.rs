//! Whether the sidecar was made for this data at all.

use std::cmp::Reverse;

use crate::codes::sector::{BLANK, single_flip};
use crate::scan::{ALIKE, Pairing, samples};
use crate::sidecar::{EntryId, crc_of_digest};
use crate::storage::{Access, Kind};
use crate::units::Bytes;
use crate::workspace::{PresentId, Workspace};

/// So many of the largest files are looked into.
const FILES_SAMPLED: usize = 64;
/// More than this share of the data has to be what was recorded.
const LEAST_SHARE_IN_COMMON: f64 = 1.0 / 16.0;
/// A shorter file that differs from an entry in one bit may well be unrelated.
const FEWEST_BYTES_TO_TRUST_A_FLIP: Bytes = Bytes(64);

/// Whether too little of the data is what was recorded.
///
/// Data under the recorded name, with its sidecar in the usual place, is never foreign: it may have
/// been edited or damaged all over. A device gets no such benefit, since its name says nothing
/// about which disk it is today.
pub(super) fn seems_foreign(workspace: &Workspace, pairing: &Pairing) -> bool {
    let list = &workspace.sidecar.list;
    let tree = &workspace.tree;
    let Some(present_root) = tree.entries.first() else { return false };
    let recorded_root = &list[EntryId::ROOT];
    let present_bytes: Bytes = tree.entries.iter().map(|present| present.stat.size).sum();
    let has_its_name = present_root.name == recorded_root.name && present_root.kind != Kind::Device;
    let is_a_file = present_root.kind == Kind::File;
    if has_its_name
        && (is_a_file
            || present_bytes == Bytes::ZERO
            || workspace.target.has_sidecar_in_usual_place())
    {
        return false;
    }
    if list.sectors() == 0 {
        return present_root.kind != Kind::Folder && !present_root.has_size_of(recorded_root);
    }
    let with_bytes = list.ids().filter(|&id| list[id].size > Bytes::ZERO);
    let mut pairs = Vec::from_iter(with_bytes.filter_map(|id| Some((id, pairing.present(id)?))));
    let is_untouched = |&(id, file): &(EntryId, PresentId)| {
        tree[file].has_time_of(&list[id]) && tree[file].has_size_of(&list[id])
    };
    if has_its_name && pairs.iter().any(is_untouched) {
        return false;
    }
    pairs.sort_by_key(|&(id, _)| Reverse(list[id].size));
    let comparable_bytes = list.data_bytes().min(present_bytes).get() as f64;
    estimate_bytes_in_common(workspace, &pairs) <= LEAST_SHARE_IN_COMMON * comparable_bytes
}

/// Samples the first of the `pairs`, and takes the rest to be as alike as those.
fn estimate_bytes_in_common(workspace: &Workspace, pairs: &[(EntryId, PresentId)]) -> f64 {
    let overlap_bytes = |&(id, file): &(EntryId, PresentId)| {
        workspace.sidecar.list[id].size.min(workspace.tree[file].stat.size).get() as f64
    };
    let mut sampled_bytes = 0.0;
    let mut confirmed_bytes = 0.0;
    for pair @ &(id, file) in pairs.iter().take(FILES_SAMPLED) {
        let share = share_in_common(workspace, id, file) as f64 / ALIKE as f64;
        sampled_bytes += overlap_bytes(pair);
        confirmed_bytes += overlap_bytes(pair) * share;
    }
    pairs.iter().map(overlap_bytes).sum::<f64>() * confirmed_bytes / sampled_bytes.max(1.0)
}

/// Out of [`ALIKE`].
fn share_in_common(workspace: &Workspace, id: EntryId, file: PresentId) -> u64 {
    let entry = &workspace.sidecar.list[id];
    let all_or_nothing = |is_alike: bool| if is_alike { ALIKE } else { 0 };
    if entry.is_packed() {
        return all_or_nothing(is_small_file_alike(workspace, id, file));
    }
    let measured = samples::share_in_common(workspace, &samples::in_place(workspace, file), id);
    // Blank data has nothing but its size to go by.
    measured.unwrap_or(all_or_nothing(workspace.tree[file].stat.size == entry.size))
}

/// Whether `file` starts with the recorded bytes, but for one bit at most.
fn is_small_file_alike(workspace: &Workspace, id: EntryId, file: PresentId) -> bool {
    let entry = &workspace.sidecar.list[id];
    let Ok(medium) = workspace.root.open(&workspace.tree.path(file), Access::Read) else {
        return false;
    };
    let mut content = BLANK;
    medium.read(&mut content[..entry.size.to_usize()], Bytes::ZERO);
    let found = workspace.job.checker.crc(&content);
    let recorded = crc_of_digest(entry.digest);
    found == recorded
        || entry.size >= FEWEST_BYTES_TO_TRUST_A_FLIP && single_flip(found, recorded).is_some()
}
