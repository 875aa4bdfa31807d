//! Which segments a quick update keeps, which it patches, and what goes into a new one.

use std::collections::BTreeSet;

use crate::sidecar::{
    Catalog, EntryId, FileList, Geometry, Header, Layout, MOST_SECTORS, MOST_SEGMENTS, Redundancy,
    SECTOR_BYTES, Scale, Segment, Segments, VERSION,
};
use crate::storage::Kind;

/// A segment that stays, as it was and as it will be, with the groups that lose a file.
pub(crate) struct Kept {
    pub(crate) old: Segment,
    pub(crate) new: Segment,
    pub(crate) groups: BTreeSet<u64>,
}

pub(crate) struct Extension {
    /// It lacks only its changes, which have to wait for the digests.
    pub(crate) catalog: Catalog,
    pub(crate) kept: Vec<Kept>,
    pub(crate) added: Option<Segment>,
    /// Whether the segments go to a new file, since this one is of format 1, lacks head room, or
    /// has another hard link.
    pub(crate) is_moved: bool,
}

/// What is to become of one segment.
#[derive(Default)]
struct Fate {
    /// Its files that stay, as entries of the new list.
    survivors: Vec<EntryId>,
    groups: BTreeSet<u64>,
    is_dissolved: bool,
}

/// What a quick update starts from.
pub(crate) struct InForce<'a> {
    pub(crate) list: &'a FileList,
    /// The list of the base segment.
    pub(crate) base: &'a FileList,
    pub(crate) catalog: &'a Catalog,
    /// Whether the sidecar has another hard link, which has to keep this state.
    pub(crate) is_shared: bool,
}

/// Gives the entries of `new` their addresses, or gives `None` if a full pass is due instead.
///
/// `previous_entries` has the entry in force whose content each of `new` has. `segment_id` tells the
/// pages of a new segment from all others, those of a diverged copy of the sidecar too.
pub(crate) fn extend(
    in_force: &InForce,
    new: &mut FileList,
    previous_entries: &[Option<EntryId>],
    segment_id: u64,
) -> Option<Extension> {
    let InForce { list: old, base, catalog, is_shared } = *in_force;
    let segments = &catalog.segments;
    let first = segments.base().filter(|_| {
        new[EntryId::ROOT].kind == Kind::Folder || previous_entries == [Some(EntryId::ROOT)]
    })?;
    let mut fates = fates(old, catalog, new, previous_entries);
    let mut added = Vec::from_iter(
        new.ids().filter(|&id| previous_entries[id.index()].is_none() && new[id].size > 0),
    );
    merge(segments, &mut fates, new, &mut added);
    if fates[0].is_dissolved || fates.len() >= MOST_SEGMENTS {
        return None;
    }
    let layout = lay_out(catalog, &fates, new, added)?;
    let geometry = (layout.sectors > 0).then(|| Geometry::new(layout, catalog.redundancy, 0));
    let mut next = Catalog {
        generation: catalog.generation + 1,
        redo_block: None,
        changes: new.encode_changes(base),
        ..catalog.clone()
    };
    let staying = Vec::from_iter(segments.iter().zip(fates).filter(|(_, fate)| !fate.is_dissolved));
    let mut headers = Vec::from_iter(staying.iter().map(|(segment, _)| segment.header));
    if let Some(geometry) = geometry {
        let origin = free_place(catalog, geometry.slots());
        headers.push(Header::of_segment(VERSION, geometry.at(origin), segment_id));
    }
    next.segments = headers.into_iter().collect();
    let needed = next.room_needed();
    let is_moved = is_shared || first.header.version < VERSION || needed > catalog.head_room;
    if needed > catalog.head_room {
        next.head_room = first.geometry().head_room().max(2 * needed);
    }
    if is_moved {
        next.segments = in_a_row(&next.segments, next.head_room);
    }
    if !next.survives_loss_of_a_tenth() || next.segments.sectors() > MOST_SECTORS {
        return None;
    }
    let pairs = staying.into_iter().zip(next.segments.iter());
    let kept =
        Vec::from_iter(pairs.map(|((&old, fate), &new)| Kept { old, new, groups: fate.groups }));
    let added = next.segments.iter().nth(kept.len()).copied();
    Some(Extension { catalog: next, kept, added, is_moved })
}

fn fates(
    old: &FileList,
    catalog: &Catalog,
    new: &FileList,
    previous_entries: &[Option<EntryId>],
) -> Vec<Fate> {
    let segments = &catalog.segments;
    let mut fates = Vec::from_iter(segments.iter().map(|_| Fate::default()));
    let mut successors = vec![None; old.entries.len()];
    new.ids().for_each(|id| {
        _ = previous_entries[id.index()].inspect(|before| successors[before.index()] = Some(id))
    });
    // A file of up to this many sectors has to be able to come back: 1% at the default.
    let promised = catalog.redundancy.of(new.stored_sectors()) / 5;
    for id in old.ids().filter(|&id| !old[id].sectors().is_empty()) {
        let sectors = old[id].sectors();
        let (segment, count) = (segments.of(sectors.start), sectors.end - sectors.start);
        let fate = &mut fates[segment.id.0];
        match successors[id.index()] {
            Some(successor) => {
                fate.survivors.push(successor);
                fate.is_dissolved |= count <= promised && count > segment.layout().longest_hole();
            }
            None => fate.groups.extend(segment.groups_of(&sectors)),
        }
    }
    for (segment, fate) in segments.iter().zip(&mut fates) {
        // Patching writes twice, so from half of the groups on it costs more than starting anew.
        fate.is_dissolved |= 2 * fate.groups.len() as u64 > segment.layout().groups;
    }
    fates
}

fn sectors_of(list: &FileList, ids: &[EntryId]) -> u64 {
    ids.iter().map(|&id| list[id].addresses().count() as u64).sum::<u64>().div_ceil(SECTOR_BYTES)
}

/// Adds the files of the segments that are dissolved, and dissolves the latest segments while they
/// are no larger than what is added. A byte is so read again only when its segment has doubled.
fn merge(segments: &Segments, fates: &mut [Fate], new: &FileList, added: &mut Vec<EntryId>) {
    for fate in fates.iter().filter(|fate| fate.is_dissolved) {
        added.extend(&fate.survivors);
    }
    for (segment, fate) in
        segments.iter().zip(fates).skip(1).rev().filter(|(_, fate)| !fate.is_dissolved)
    {
        let (layout, own) = (segment.layout(), sectors_of(new, &fate.survivors));
        // Parity that was raised for one large file serves more files at no cost.
        let is_padded =
            layout.parity_sectors() > 2 * segment.geometry().redundancy().of(layout.sectors);
        let is_full = own >= Scale::current().full_segment;
        if is_full || own > sectors_of(new, added) * if is_padded { 2 } else { 1 } {
            break;
        }
        fate.is_dissolved = true;
        added.extend(&fate.survivors);
    }
}

/// Closes the gaps that dissolved segments leave, and lays `added` out after the others.
fn lay_out(
    catalog: &Catalog,
    fates: &[Fate],
    new: &mut FileList,
    mut added: Vec<EntryId>,
) -> Option<Layout> {
    let mut next = 0;
    for (segment, fate) in catalog.segments.iter().zip(fates).filter(|(_, fate)| !fate.is_dissolved)
    {
        fate.survivors
            .iter()
            .for_each(|&id| new[id].address -= (segment.first - next) * SECTOR_BYTES);
        next += segment.layout().sectors;
    }
    added.sort();
    let sectors = new.lay_out(added.iter().copied(), next).ok()? - next;
    new.settle().ok()?;
    Some(layout_for(new, &added, sectors, catalog.redundancy))
}

/// Has parity for any file that a fresh sidecar of the whole archive could bring back.
fn layout_for(list: &FileList, files: &[EntryId], sectors: u64, redundancy: Redundancy) -> Layout {
    let most = redundancy.of(list.stored_sectors());
    let sizes = files.iter().map(|&id| list[id].sectors().count() as u64);
    Layout::covering(sectors, redundancy, sizes.filter(|&size| size <= most).max().unwrap_or(0))
}

fn in_a_row(segments: &Segments, mut origin: u64) -> Segments {
    let moved = segments.iter().map(|segment| {
        origin += segment.geometry().slots();
        segment.header.moved_to(origin - segment.geometry().slots())
    });
    moved.collect()
}

/// The first `count` slots that `catalog` does not need.
fn free_place(catalog: &Catalog, count: u64) -> u64 {
    let used = catalog.used();
    let gap = used.windows(2).find(|pair| pair[1].start - pair[0].end >= count);
    gap.map_or(catalog.end(), |pair| pair[0].end)
}
