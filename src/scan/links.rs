//! Which file the sectors are read from, where several names were recorded as hard links.
//!
//! Such names share their sectors, and one of them is the *source* of those. What a scan finds there
//! holds for every name that is still a link of it. The others have *parted*, as in a copy of the
//! folder, and each of those has to be read by itself.

use std::collections::BTreeMap;

use super::data_reader::Pairing;
use crate::sidecar::{EntryId, FileList};
use crate::workspace::{PresentId, Tree};

pub(super) struct Sources {
    /// The first name of each file is paired with the source.
    pub(super) pairing: Pairing,
    pub(super) parted: BTreeMap<EntryId, PresentId>,
}

impl Sources {
    pub(super) fn choose(list: &FileList, tree: &Tree, pairing: &Pairing) -> Self {
        let mut sources = Self { pairing: pairing.clone(), parted: BTreeMap::new() };
        let is_first_of_several = |&id: &EntryId| {
            list.has_several_names(id) && !list[id].is_later_name && !list[id].is_packed()
        };
        for first in list.ids().filter(is_first_of_several) {
            let names = list.names_from(first).filter_map(|id| Some((id, pairing.present(id)?)));
            // The best source can be opened, has its recorded time, and its size, in this order.
            let doubts = |&(id, file): &(EntryId, PresentId)| {
                let is_closed = tree.inaccessible.contains_key(&file);
                (is_closed, !tree[file].has_time_of(&list[id]), !tree[file].has_size_of(&list[id]))
            };
            let Some((_, source)) = names.clone().min_by_key(doubts) else { continue };
            sources.pairing.0[first.index()] = Some(source);
            sources
                .parted
                .extend(names.filter(|&(_, file)| tree.file_of(file) != tree.file_of(source)));
        }
        sources
    }
}
