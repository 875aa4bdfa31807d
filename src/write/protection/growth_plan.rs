//! Planning a quick update: which segments it keeps, which groups of them it patches, and what goes
//! into a new segment. Nothing here reads or writes.
//!
//! A segment that is not kept is *dissolved*: its files are read again, and join the new segment.

use std::collections::BTreeSet;

use crate::sidecar::{
    Catalog, EntryId, FileList, Geometry, Header, Layout, MOST_SECTORS, MOST_SEGMENTS, Redundancy,
    Scale, Segment, Segments, version,
};
use crate::storage::Kind;
use crate::units::{Bytes, SectorNumber, Slot, UnitRange};

/// A file has to be able to come back if the whole archive has so many times its size in parity.
/// At the default redundancy, that is a file of up to 1% of the archive.
const PARITY_PER_PROMISED_SECTOR: u64 = 5;
/// A segment is padded if it has over so many times the parity that its redundancy asks for.
const PADDING_FACTOR: u64 = 2;
/// Head room that has run out is made so many times as large as the catalog needs.
const HEAD_ROOM_FACTOR: u64 = 2;

pub(crate) const NO_ROOM_FOR_THE_CHANGES: &str = "the sidecar cannot safely note so many changes";

/// What a quick update starts from.
pub(crate) struct CurrentState<'a> {
    pub(crate) list: &'a FileList,
    /// The list of the base segment.
    pub(crate) base: &'a FileList,
    pub(crate) catalog: &'a Catalog,
    /// Whether the sidecar has another hard link, which has to keep this state.
    pub(crate) is_shared: bool,
}

/// The plan of a quick update.
pub(crate) struct GrowthPlan {
    /// The new catalog. Its changes are provisional, since they have to wait for the digests.
    pub(crate) catalog: Catalog,
    pub(super) kept: Vec<KeptSegment>,
    pub(super) added: Option<Segment>,
    /// Whether the segments go to a new file, since this one is of format 1, lacks head room, or
    /// has another hard link.
    pub(crate) needs_new_file: bool,
}

impl GrowthPlan {
    /// About how much of the data the update reads.
    pub(crate) fn sectors_to_read(&self) -> u64 {
        let mut count = self.added.map_or(0, |added| added.layout().sectors);
        for kept in &self.kept {
            let layout = kept.new.layout();
            count += kept.groups_to_patch.len() as u64 * layout.sectors / layout.groups;
        }
        count
    }
}

pub(super) struct KeptSegment {
    /// The segment as the state in force has it.
    pub(super) old: Segment,
    /// The segment as the new state will have it.
    pub(super) new: Segment,
    /// The groups that lose a file, and so need new parity.
    pub(super) groups_to_patch: BTreeSet<u64>,
}

/// What is to become of one segment in force.
struct SegmentPlan {
    segment: Segment,
    /// Its files that are still there unchanged, as entries of the new list.
    remaining_files: Vec<EntryId>,
    groups_to_patch: BTreeSet<u64>,
    is_dissolved: bool,
}

impl SegmentPlan {
    /// Patching writes twice, so from half of the groups on it costs more than starting anew.
    fn has_most_groups_to_patch(&self) -> bool {
        2 * self.groups_to_patch.len() as u64 > self.segment.layout().groups
    }
}

/// Plans a quick update, and gives the entries of `new_list` their addresses. If a full pass is due
/// instead, the error says why, in words for the user.
///
/// `kept_entries` has, for each entry of `new_list`, the entry in force whose bytes it keeps.
/// `segment_id` tells the pages of a new segment from all others, also from those of a diverged
/// copy of the sidecar.
pub(crate) fn plan_growth(
    current: &CurrentState,
    new_list: &mut FileList,
    kept_entries: &[Option<EntryId>],
    segment_id: u64,
) -> Result<GrowthPlan, &'static str> {
    let base_segment = current.catalog.segments.base().ok_or("it was protected as a stream")?;
    let is_single_file = new_list[EntryId::ROOT].kind != Kind::Folder;
    if is_single_file && kept_entries != [Some(EntryId::ROOT)] {
        return Err("a single file is protected anew as a whole when it changes");
    }

    let mut plans = plan_segments(current, new_list, kept_entries);
    let mut added_files = files_to_add(&plans, new_list, kept_entries);
    dissolve_small_segments(&mut plans, new_list, &mut added_files);
    let base_plan = &plans[0];
    if base_plan.has_most_groups_to_patch() {
        return Err("the edited and deleted files share their parity with most of the others");
    }
    if base_plan.is_dissolved {
        return Err("the folder has outgrown the parity that its first files were given");
    }
    if plans.len() >= MOST_SEGMENTS {
        return Err("there have been too many quick updates since the last full one");
    }
    plans.retain(|plan| !plan.is_dissolved);

    let added_layout = lay_out(&plans, new_list, added_files, current.catalog.redundancy)
        .ok_or(NO_ROOM_FOR_THE_CHANGES)?;
    let mut catalog = next_catalog(current, new_list, &plans, added_layout, segment_id);
    let room_needed = catalog.room_needed();
    let lacks_head_room = room_needed > catalog.head_room;
    if lacks_head_room {
        catalog.head_room = base_segment.geometry().head_room().max(HEAD_ROOM_FACTOR * room_needed);
    }
    let needs_new_file = current.is_shared
        || base_segment.header.version < version::OLDEST_WRITTEN
        || lacks_head_room;
    if needs_new_file {
        catalog.segments = placed_in_a_row(&catalog.segments, Slot(catalog.head_room));
    }
    if !catalog.survives_loss_of_a_tenth() || catalog.segments.sectors() > MOST_SECTORS {
        return Err(NO_ROOM_FOR_THE_CHANGES);
    }

    let kept = kept_segments(plans, &catalog.segments);
    let added = catalog.segments.iter().nth(kept.len()).copied();
    Ok(GrowthPlan { catalog, kept, added, needs_new_file })
}

/// Finds out which files each segment keeps and loses, and dissolves those that cannot stay.
fn plan_segments(
    current: &CurrentState,
    new_list: &FileList,
    kept_entries: &[Option<EntryId>],
) -> Vec<SegmentPlan> {
    let Catalog { segments, redundancy, .. } = current.catalog;
    let mut plans = Vec::from_iter(segments.iter().map(|&segment| SegmentPlan {
        segment,
        remaining_files: Vec::new(),
        groups_to_patch: BTreeSet::new(),
        is_dissolved: false,
    }));
    let next_entries = next_entries(current.list, new_list, kept_entries);
    let promised_sectors = redundancy.of(new_list.stored_sectors()) / PARITY_PER_PROMISED_SECTOR;
    for old_id in current.list.ids() {
        let sectors = current.list[old_id].sectors();
        if sectors.is_empty() || current.list[old_id].shares_sectors() {
            continue;
        }
        let segment = segments.containing(sectors.start);
        let plan = &mut plans[segment.id.0];
        let Some(new_id) = next_entries[old_id.index()] else {
            plan.groups_to_patch.extend(segment.groups_of(&sectors));
            continue;
        };
        plan.remaining_files.push(new_id);
        // The archive may have grown so that it promises more than this segment can keep.
        let sector_count = sectors.length();
        if sector_count <= promised_sectors && sector_count > segment.layout().longest_hole() {
            plan.is_dissolved = true;
        }
    }
    for plan in &mut plans {
        plan.is_dissolved |= plan.has_most_groups_to_patch();
    }
    plans
}

/// For each entry in force, the entry of the new list that has its content.
fn next_entries(
    old_list: &FileList,
    new_list: &FileList,
    kept_entries: &[Option<EntryId>],
) -> Vec<Option<EntryId>> {
    let mut next_entries = vec![None; old_list.entries.len()];
    for new_id in new_list.ids() {
        if let Some(old_id) = kept_entries[new_id.index()] {
            next_entries[old_id.index()] = Some(new_id);
        }
    }
    next_entries
}

/// The files with new content, and those of the segments that are dissolved.
fn files_to_add(
    plans: &[SegmentPlan],
    new_list: &FileList,
    kept_entries: &[Option<EntryId>],
) -> Vec<EntryId> {
    let mut files = Vec::new();
    for id in new_list.ids() {
        let has_own_bytes = new_list[id].size > Bytes::ZERO && !new_list[id].shares_sectors();
        if kept_entries[id.index()].is_none() && has_own_bytes {
            files.push(id);
        }
    }
    for plan in plans {
        if plan.is_dissolved {
            files.extend(&plan.remaining_files);
        }
    }
    files
}

/// Dissolves the latest segments while they are no larger than what is added, but never the base.
/// That keeps the segments few, and a byte is read again only when its segment has doubled.
fn dissolve_small_segments(
    plans: &mut [SegmentPlan],
    new_list: &FileList,
    added_files: &mut Vec<EntryId>,
) {
    for plan in plans.iter_mut().skip(1).rev() {
        if plan.is_dissolved {
            continue;
        }
        let remaining_sectors = sectors_of(new_list, &plan.remaining_files);
        if remaining_sectors >= Scale::current().full_segment {
            break;
        }
        let mut largest_to_dissolve = sectors_of(new_list, added_files);
        if is_padded(&plan.segment) {
            // Parity that was raised for one large file serves more files at no cost.
            largest_to_dissolve *= 2;
        }
        if remaining_sectors > largest_to_dissolve {
            break;
        }
        plan.is_dissolved = true;
        added_files.extend(&plan.remaining_files);
    }
}

fn is_padded(segment: &Segment) -> bool {
    let layout = segment.layout();
    layout.parity_sectors() > PADDING_FACTOR * segment.geometry().redundancy().of(layout.sectors)
}

/// How many sectors the stored bytes of `files` would fill.
fn sectors_of(list: &FileList, files: &[EntryId]) -> u64 {
    let mut byte_count = Bytes::ZERO;
    for &id in files {
        let addresses = list[id].addresses();
        byte_count += addresses.end - addresses.start;
    }
    byte_count.sectors_needed()
}

/// Closes the gaps that dissolved segments leave in the address space, and puts `added_files` after
/// the kept segments. The result is the layout of the new segment.
///
/// It is `None` if the list would break a limit of the format. The full pass that follows either
/// fits, as it leaves no gaps, or reports that limit.
fn lay_out(
    kept_plans: &[SegmentPlan],
    new_list: &mut FileList,
    mut added_files: Vec<EntryId>,
    redundancy: Redundancy,
) -> Option<Layout> {
    let mut next_sector = SectorNumber(0);
    for plan in kept_plans {
        let gap_bytes = Bytes::of_sectors(plan.segment.first - next_sector);
        for &id in &plan.remaining_files {
            new_list[id].address -= gap_bytes;
        }
        next_sector += plan.segment.layout().sectors;
    }
    added_files.sort();
    let end_sector = new_list.lay_out(added_files.iter().copied(), next_sector).ok()?;
    new_list.settle().ok()?;
    Some(layout_for(new_list, &added_files, end_sector - next_sector, redundancy))
}

/// A layout with parity for any of `files` that a fresh sidecar of the whole archive could bring back.
fn layout_for(
    list: &FileList,
    files: &[EntryId],
    sector_count: u64,
    redundancy: Redundancy,
) -> Layout {
    let parity_of_archive = redundancy.of(list.stored_sectors());
    let largest_file_sectors = files
        .iter()
        .map(|&id| list[id].sectors().length())
        .filter(|&file_sectors| file_sectors <= parity_of_archive)
        .max()
        .unwrap_or(0);
    Layout::covering(sector_count, redundancy, largest_file_sectors)
}

/// The catalog of an update in place: the kept segments stay, and the new one takes free slots.
fn next_catalog(
    current: &CurrentState,
    new_list: &FileList,
    kept_plans: &[SegmentPlan],
    added_layout: Layout,
    segment_id: u64,
) -> Catalog {
    let catalog = current.catalog;
    let mut headers = Vec::from_iter(kept_plans.iter().map(|plan| plan.segment.header));
    if added_layout.sectors > 0 {
        let geometry = Geometry::new(added_layout, catalog.redundancy, 0);
        let origin = first_free_slots(catalog, geometry.slots());
        let version = version::migrated(catalog.version());
        headers.push(Header::of_segment(version, geometry.at(origin), segment_id));
    }
    Catalog {
        generation: catalog.generation.next(),
        redundancy: catalog.redundancy,
        head_room: catalog.head_room,
        segments: headers.into_iter().collect(),
        redo_block: None,
        changes: new_list.encode_changes(current.base),
    }
}

/// Where the first run of `slot_count` slots starts that `catalog` does not need.
fn first_free_slots(catalog: &Catalog, slot_count: u64) -> Slot {
    for neighbours in catalog.used().windows(2) {
        let gap = neighbours[0].end..neighbours[1].start;
        if gap.end - gap.start >= slot_count {
            return gap.start;
        }
    }
    catalog.end()
}

/// The same segments one after the other, from `first_slot` on.
fn placed_in_a_row(segments: &Segments, first_slot: Slot) -> Segments {
    let mut headers = Vec::new();
    let mut origin = first_slot;
    for segment in segments.iter() {
        headers.push(segment.header.moved_to(origin));
        origin += segment.geometry().slots();
    }
    headers.into_iter().collect()
}

/// `new_segments` starts with the kept segments, in the order of their plans.
fn kept_segments(kept_plans: Vec<SegmentPlan>, new_segments: &Segments) -> Vec<KeptSegment> {
    let mut kept = Vec::new();
    for (plan, &new) in kept_plans.into_iter().zip(new_segments.iter()) {
        kept.push(KeptSegment { old: plan.segment, new, groups_to_patch: plan.groups_to_patch });
    }
    kept
}
