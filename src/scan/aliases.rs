//! Sparing the reads of hard links that have sectors of their own.
//!
//! Names that were recorded as links share their sectors. Copies that were linked since do not, and nor
//! do links whose holes were left out. Each such name but the first is an *alias*. Wherever the first
//! name is right, and the two have the same check, the alias is right too. It is read only elsewhere.

use std::collections::HashMap;
use std::ops::Range;

use super::damage::Damage;
use super::data_reader::Pairing;
use super::sector_set::ranges;
use crate::sidecar::{CHECKS_AT_A_TIME, EntryId, FileList, Sidecar};
use crate::units::{SectorNumber, UnitRange, minus, relative_to, shifted};
use crate::workspace::Tree;

pub(super) struct Alias {
    /// The sectors of the alias.
    pub(super) sectors: Range<SectorNumber>,
    /// The same bytes of the same file stand in its sectors, in the same order.
    first_name: EntryId,
}

/// The aliases that lie wholly within the ascending `sectors`, as their first names do. They ascend too.
pub(super) fn aliases_within(
    sectors: &[Range<SectorNumber>],
    list: &FileList,
    tree: &Tree,
    pairing: &Pairing,
) -> Vec<Alias> {
    let mut first_names = HashMap::new();
    let mut aliases = Vec::new();
    for id in sectors.iter().flat_map(|run| list.files_in(run)) {
        let entry = &list[id];
        let Some(file) = pairing.present(id).filter(|&file| tree[file].is_linked()) else {
            continue;
        };
        if entry.is_packed() || !minus(&[entry.sectors()], sectors).is_empty() {
            continue;
        }
        let first_name = *first_names.entry((tree.file_of(file), entry.content())).or_insert(id);
        if first_name != id && list[first_name].extents == entry.extents {
            aliases.push(Alias { sectors: entry.sectors(), first_name });
        }
    }
    aliases
}

impl Alias {
    /// Its sectors that have to be read, given the `damage` that a scan of the first name has found.
    pub(super) fn sectors_in_doubt(
        &self,
        sidecar: &Sidecar,
        damage: &Damage,
    ) -> Vec<Range<SectorNumber>> {
        if damage.inaccessible.contains_key(&self.first_name) {
            return vec![self.sectors.clone()];
        }
        let start_of_first = sidecar.list[self.first_name].sectors().start;
        let mut in_doubt = Vec::new();
        for own in self.sectors.chunks(CHECKS_AT_A_TIME) {
            let of_first = shifted(&relative_to(&own, self.sectors.start), start_of_first);
            let own_checks = sidecar.checks(own.clone());
            let checks_of_first = sidecar.checks(of_first.clone());
            let is_in_doubt = |&sector: &SectorNumber| {
                let position = sector - own.start;
                damage.bad.contains(of_first.start + position)
                    || own_checks[position as usize] != checks_of_first[position as usize]
            };
            in_doubt.extend(ranges(own.iter().filter(is_in_doubt)));
        }
        in_doubt
    }
}
