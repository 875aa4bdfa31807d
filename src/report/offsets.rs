//! Where files lie when all are laid end to end, holes included.

use std::ops::Range;

use crate::diagnose::Facts;
use crate::sidecar::{EntryId, SECTOR_BYTES};

pub(crate) struct Offsets {
    /// The address of each sparse file, and the bytes of all holes up to its end.
    holes: Vec<(u64, EntryId, u64)>,
    pub(crate) extent: u64,
}

impl Offsets {
    pub(crate) fn new(facts: &Facts) -> Self {
        let list = facts.list;
        let sparse = list.ids().filter(|&id| list[id].extents.is_some());
        let mut holes = Vec::from_iter(sparse.map(|id| (list[id].address, id, 0)));
        holes.sort();
        let mut total = 0;
        for (_, id, sum) in &mut holes {
            total += list[*id].indices() * SECTOR_BYTES - list[*id].addresses().count() as u64;
            *sum = total;
        }
        let root = &list[EntryId::ROOT];
        Self { holes, extent: if root.kind.has_data() { root.size } else { list.end() + total } }
    }

    fn before(&self, place: (u64, EntryId)) -> u64 {
        let count = self.holes.partition_point(|&(address, id, _)| (address, id) < place);
        count.checked_sub(1).map_or(0, |last| self.holes[last].2)
    }

    pub(crate) fn of(&self, facts: &Facts, id: EntryId) -> u64 {
        facts.list[id].address + self.before((facts.list[id].address, id))
    }

    fn of_sector(&self, facts: &Facts, sector: u64) -> u64 {
        match facts.list.owner(sector) {
            _ if sector == 0 => 0,
            _ if sector >= facts.list.sectors() => self.extent,
            Some(id) => self.of(facts, id) + facts.list[id].bytes_in(sector).start,
            None => sector * SECTOR_BYTES + self.before((sector * SECTOR_BYTES, EntryId::ROOT)),
        }
    }

    /// From the first byte that the verdict is about to the last.
    pub(crate) fn checked(&self, facts: &Facts) -> Range<u64> {
        let sectors = facts.selection.sectors(facts.list);
        let (first, last) =
            (sectors.first().map_or(0, |run| run.start), sectors.last().map_or(0, |run| run.end));
        self.of_sector(facts, first)..if facts.selection.has_sidecar_end() {
            self.extent
        } else {
            self.of_sector(facts, last)
        }
    }
}
