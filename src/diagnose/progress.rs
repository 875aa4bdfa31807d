//! How far a repair has come with a file, by the journal's record and the bytes that are there.

use std::collections::HashMap;

use crate::error::Result;
use crate::journal::{Change, Journal, OldState, Record};
use crate::matching::FilesInJournal;
use crate::scan::FileReader;
use crate::sidecar::{Entry, EntryId, crc_of_digest, digest_share};
use crate::storage::{Access, Holes, Kind};
use crate::units::{Bytes, FileSector, SECTOR_BYTES, UnitRange, merged, minus};
use crate::workspace::{PresentEntry, PresentId, Workspace};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum RepairProgress {
    /// The file is as the repair found it.
    NotStarted,
    /// Every byte is as it was found or as it is meant to be.
    Partly,
    /// Some sectors have neither the old CRC nor the right one. A power cut may have torn them, or
    /// something else has written them. `settle_torn` finds out which.
    Torn {
        indices: Vec<FileSector>,
        /// Whether another sector, which is not blank, is as it was found or as it is meant to be.
        has_known_sector: bool,
        /// Whether another sector is still wrong, as it was found.
        has_unmended: bool,
    },
    /// The file is as the repair leaves it.
    Done,
    /// Something else has written it, and some of the damage may still be there.
    OverwrittenWithDamageLeft,
    /// Something else has written or removed it, or it cannot be opened to tell.
    Overwritten,
}

impl RepairProgress {
    /// Whether the repair has written it, and nothing else has. `Torn` counts until it is settled.
    pub(crate) fn is_written_by_repair(&self) -> bool {
        matches!(self, Self::Partly | Self::Torn { .. } | Self::Done)
    }
}

/// The files that stand where the journal has them, and may be those that the repair was writing.
pub(super) fn files_in_journal(
    workspace: &Workspace,
    journal: Option<&Journal>,
) -> Result<FilesInJournal> {
    use RepairProgress::*;
    let mut files = FilesInJournal::default();
    let mut gauge = Gauge::new(workspace);
    for (&id, record) in journal.iter().flat_map(|journal| &journal.records) {
        let Some(file) = workspace.tree.find(&record.path) else { continue };
        if workspace.tree[file].kind.has_data() {
            // If its sync failed, the cache has bytes that the medium lacks. Opening it in this way
            // drops them. If that fails, the next read fails too and says so.
            let _ = workspace.root.open(&record.path, Access::Direct);
        }
        match gauge.measure(id, record, Some(file))? {
            // Any bytes pass for torn, so those alone show nothing.
            Torn { has_known_sector: false, .. } => files.doubtful.push((id, file)),
            Partly | Torn { .. } | Done => files.known.push((id, file)),
            NotStarted | OverwrittenWithDamageLeft | Overwritten => {}
        }
    }
    Ok(files)
}

/// Equal for the names of one file of which the sidecar and the journal say the same. What its
/// sectors show under one of those holds for all.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct SameRepair {
    file: PresentId,
    first_name: EntryId,
    digest: u64,
    change: Change,
}

impl SameRepair {
    pub(super) fn new(
        workspace: &Workspace,
        id: EntryId,
        record: &Record,
        file: PresentId,
    ) -> Self {
        let list = &workspace.sidecar.list;
        Self {
            file: workspace.tree.file_of(file),
            first_name: list.first_name(id),
            digest: list[id].digest,
            change: record.change(),
        }
    }
}

/// Measures the progress of one entry after another, and reads a file with several names once.
pub(super) struct Gauge<'a> {
    workspace: &'a Workspace<'a>,
    linked_files: HashMap<SameRepair, ComparedSectors>,
}

impl<'a> Gauge<'a> {
    pub(super) fn new(workspace: &'a Workspace<'a>) -> Self {
        Self { workspace, linked_files: HashMap::new() }
    }

    /// `file` is the one that stands for the entry `id` now, if any does.
    pub(super) fn measure(
        &mut self,
        id: EntryId,
        record: &Record,
        file: Option<PresentId>,
    ) -> Result<RepairProgress> {
        let workspace = self.workspace;
        let entry = &workspace.sidecar.list[id];
        let Some(file) = file else { return Ok(of_absent_entry(entry, record)) };
        let present = &workspace.tree[file];
        if !entry.kind.has_data() || !present.kind.has_data() {
            return Ok(of_folder_or_symlink(entry, record, present));
        }
        let Some(sectors) = self.compare_once(id, record, file)? else {
            return Ok(RepairProgress::Overwritten);
        };
        let has_its_name = workspace.tree.path(file).file_name() == record.path.file_name();
        let name = if has_its_name { Name::AsInJournal } else { Name::Other };
        Ok(match &record.before {
            Some(before) => of_mended_file(sectors, entry, record, before, present, name),
            // A restored file appears whole or not at all.
            None if sectors.has_other_writes || present.stat.size != entry.size => {
                RepairProgress::Overwritten
            }
            None => RepairProgress::Done,
        })
    }

    fn compare_once(
        &mut self,
        id: EntryId,
        record: &Record,
        file: PresentId,
    ) -> Result<Option<ComparedSectors>> {
        let workspace = self.workspace;
        let same_repair = SameRepair::new(workspace, id, record, file);
        if let Some(compared) = self.linked_files.get(&same_repair) {
            return Ok(Some(compared.clone()));
        }
        let compared = compare_sectors(workspace, &workspace.sidecar.list[id], record, file)?;
        if workspace.tree[file].is_linked()
            && let Some(compared) = &compared
        {
            self.linked_files.insert(same_repair, compared.clone());
        }
        Ok(compared)
    }
}

fn of_absent_entry(entry: &Entry, record: &Record) -> RepairProgress {
    match record.before {
        None => RepairProgress::NotStarted,
        // A wrong symlink is removed before the right one is made.
        Some(_) if entry.kind == Kind::Symlink => RepairProgress::Partly,
        Some(_) => RepairProgress::Overwritten,
    }
}

fn of_folder_or_symlink(entry: &Entry, record: &Record, present: &PresentEntry) -> RepairProgress {
    if present.kind != entry.kind {
        RepairProgress::Overwritten
    } else if present.target == entry.target {
        RepairProgress::Done
    } else if record.before.as_ref().is_some_and(|before| present.target == before.target) {
        RepairProgress::NotStarted
    } else {
        RepairProgress::Overwritten
    }
}

/// How the sectors of a file compare with a record.
#[derive(Clone, Default)]
struct ComparedSectors {
    /// Whether any that the repair replaces is right by now, and whether any is still the old one.
    has_mended: bool,
    has_unmended: bool,
    /// Those that it replaces, and that are neither.
    torn: Vec<FileSector>,
    /// Whether any that the repair does not touch has changed.
    has_other_writes: bool,
    /// As in [`RepairProgress::Torn`].
    has_known_sector: bool,
    /// The digest of the sectors that the repair cannot mend, and whether any of them is right.
    digest_of_lost: u64,
    is_any_lost_sector_right: bool,
}

/// What a file is called now.
#[derive(Clone, Copy, PartialEq)]
enum Name {
    AsInJournal,
    Other,
}

fn of_mended_file(
    sectors: ComparedSectors,
    entry: &Entry,
    record: &Record,
    before: &OldState,
    present: &PresentEntry,
    name: Name,
) -> RepairProgress {
    let has_size = |size: Bytes| present.kind == Kind::Device || present.stat.size == size;
    // A sector that could not be read is written whole, and the file is then cut back.
    let is_yet_to_be_cut = has_size(record.size_after.next_multiple_of(SECTOR_BYTES));
    let is_growing = (before.size..record.size_after.min(entry.size)).contains(&present.stat.size);
    let is_size_explained =
        has_size(before.size) || has_size(record.size_after) || is_yet_to_be_cut || is_growing;
    if sectors.has_other_writes || !is_size_explained {
        return match sectors.has_unmended {
            true => RepairProgress::OverwrittenWithDamageLeft,
            false => RepairProgress::Overwritten,
        };
    }
    let are_lost_sectors_unchanged = match record.lost_digest {
        Some(digest) => digest == sectors.digest_of_lost,
        None => !sectors.is_any_lost_sector_right,
    };
    if !are_lost_sectors_unchanged {
        return RepairProgress::OverwrittenWithDamageLeft;
    }
    if !sectors.torn.is_empty() {
        let ComparedSectors { torn, has_known_sector, has_unmended, .. } = sectors;
        return RepairProgress::Torn { indices: torn, has_known_sector, has_unmended };
    }
    if !sectors.has_unmended && has_size(record.size_after) {
        RepairProgress::Done
    } else if !sectors.has_mended
        && has_size(before.size)
        && present.stat.modified == before.modified
    {
        RepairProgress::NotStarted
    } else if !sectors.has_mended && name == Name::Other {
        // Nothing of the repair shows in it, so it may be a copy that the user has made.
        RepairProgress::OverwrittenWithDamageLeft
    } else {
        RepairProgress::Partly
    }
}

/// Gives `None` if the file cannot be opened.
fn compare_sectors(
    workspace: &Workspace,
    entry: &Entry,
    record: &Record,
    file: PresentId,
) -> Result<Option<ComparedSectors>> {
    let Ok(medium) = workspace.root.open(&workspace.tree.path(file), Access::Read) else {
        return Ok(None);
    };
    let checker = &workspace.job.checker;
    let blank_crc = checker.blank().crc();
    let size = workspace.tree[file].length_for(entry);
    let mut reader = FileReader::new(&medium, size);
    let mut compared = ComparedSectors::default();
    for index in indices_to_compare(entry, record, &reader, workspace.holes()) {
        workspace.job.check_cancelled()?;
        // The CRCs of the sector as it is now, as it was protected, and as the repair found it.
        // Each is `None` where it cannot be known.
        let found = reader.sector(index).map(|sector| checker.crc(sector));
        let right = right_crc(workspace, entry, index);
        let old = record.sectors.old_crc(index);

        let is_blank = found.is_none_or(|crc| crc == blank_crc);
        compared.has_known_sector |= !is_blank && (found == right || found == old);
        if record.sectors.stays_wrong(index) {
            compared.digest_of_lost ^= digest_share(index, found.unwrap_or(blank_crc));
            compared.is_any_lost_sector_right |= found == right;
        } else if found == right {
            compared.has_mended |= record.sectors.replaces(index) && old != right;
        } else if found.is_none() || found == old {
            compared.has_unmended |= record.sectors.replaces(index);
        } else if record.sectors.replaces(index) {
            compared.torn.push(index);
        } else {
            // Where the end of a file is lost, a repair leaves alone what lies past it.
            let is_kept_tail = index >= entry.end_index() && size == record.size_after;
            compared.has_other_writes |= right.is_some() && !is_kept_tail;
        }
    }
    Ok(Some(compared))
}

/// All indices but those that are a hole now, were recorded as one, and that the repair does not write.
fn indices_to_compare(
    entry: &Entry,
    record: &Record,
    reader: &FileReader,
    holes: Holes,
) -> impl Iterator<Item = FileSector> + use<> {
    let all = FileSector::first(entry.indices());
    let mut runs = minus(&[all], &entry.holes());
    runs.extend(reader.data_from(FileSector(0), holes));
    runs.extend(record.sectors.old_crcs.iter().map(|old| old.index..old.index + 1));
    merged(runs.into_iter()).into_iter().flat_map(|run| run.iter())
}

/// The CRC that a file should have at `index`, unless the sidecar has lost that check.
pub(crate) fn right_crc(workspace: &Workspace, entry: &Entry, index: FileSector) -> Option<u64> {
    match entry.sector_at(index) {
        None => Some(workspace.job.checker.blank().crc()),
        Some(_) if entry.is_packed() => Some(crc_of_digest(entry.digest)),
        Some(sector) => workspace.sidecar.check(sector).map(|check| check.crc()),
    }
}
