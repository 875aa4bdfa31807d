//! Sparing the reads of hard links that have sectors of their own.
//!
//! Names that were recorded as links share their sectors. Copies that were linked since do not, and nor
//! do links whose holes were left out. Of such names of one large file, a scan reads one in full: the
//! *leader*. The others are its *aliases*. Where the leader is right, and an alias has the same check,
//! the alias is right too. Only its other sectors have to be read.

use std::collections::HashMap;
use std::ops::Range;

use super::damage::{Damage, Mark};
use super::data_reader::Pairing;
use super::sector_set::ranges;
use crate::error::Result;
use crate::job::Meter;
use crate::sidecar::{CHECKS_AT_A_TIME, EntryId, Extents, Sidecar};
use crate::units::{Bytes, SectorNumber, UnitRange, overlap, relative_to, shifted};
use crate::workspace::{PresentId, Workspace};

/// Two entries with the same key are read from the same places of the same file.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct ReadKey<'a> {
    file: PresentId,
    size: Bytes,
    extents: Option<&'a Extents>,
}

impl<'a> ReadKey<'a> {
    /// Gives `None` if the file is gone.
    pub(super) fn of(id: EntryId, workspace: &'a Workspace, pairing: &Pairing) -> Option<Self> {
        let entry = &workspace.sidecar.list[id];
        let file = workspace.tree.file_of(pairing.present(id)?);
        Some(Self { file, size: entry.size, extents: entry.extents.as_deref() })
    }
}

pub(super) struct Alias {
    pub(super) sectors: Range<SectorNumber>,
    leader: EntryId,
}

/// The aliases that lie wholly within one of the `runs`, and whose leaders do too.
pub(super) fn aliases_within(
    runs: &[Range<SectorNumber>],
    workspace: &Workspace,
    pairing: &Pairing,
) -> Vec<Alias> {
    let Workspace { sidecar: Sidecar { list, .. }, tree, .. } = workspace;
    let is_large_and_linked = |&id: &EntryId| {
        !list[id].is_packed() && pairing.present(id).is_some_and(|file| tree[file].is_linked())
    };
    let mut leaders = HashMap::new();
    let mut aliases = Vec::new();
    for run in runs {
        for id in list.files_in(run).filter(is_large_and_linked) {
            let sectors = list[id].sectors();
            if overlap(&sectors, run) != sectors {
                continue;
            }
            let leader = *leaders.entry(ReadKey::of(id, workspace, pairing)).or_insert(id);
            if leader != id {
                aliases.push(Alias { sectors, leader });
            }
        }
    }
    aliases
}

impl Alias {
    /// Its sectors that have to be read. `damage` must have all that a scan of the leader has found.
    /// The other sectors are done with, and `meter` is told so.
    pub(super) fn sectors_in_doubt(
        &self,
        sidecar: &Sidecar,
        damage: &Damage,
        meter: &Meter,
    ) -> Result<Vec<Range<SectorNumber>>> {
        if damage.could_not_open(self.leader) {
            return Ok(vec![self.sectors.clone()]);
        }
        let start_of_leader = sidecar.list[self.leader].sectors().start;
        let mut all_in_doubt = Vec::new();
        for own in self.sectors.chunks(CHECKS_AT_A_TIME) {
            let of_leader = shifted(&relative_to(&own, self.sectors.start), start_of_leader);
            let own_checks = sidecar.checks(own.clone());
            let checks_of_leader = sidecar.checks(of_leader.clone());
            let is_proven_right = |sector: SectorNumber| {
                let position = sector - own.start;
                let check = own_checks[position as usize];
                check.is_some()
                    && check == checks_of_leader[position as usize]
                    && !damage.is(of_leader.start + position, Mark::Wrong)
            };
            let in_doubt = Vec::from_iter(own.iter().filter(|&sector| !is_proven_right(sector)));
            meter.advance(Bytes::of_sectors(own.length() - in_doubt.len() as u64))?;
            all_in_doubt.extend(ranges(in_doubt.into_iter()));
        }
        Ok(all_in_doubt)
    }
}
