//! Whether the record of a repair accounts for the bytes that a file holds now.

use std::collections::HashMap;

use crate::error::Result;
use crate::journal::{Journal, OldState, Record};
use crate::recover::Reconstructor;
use crate::scan::FileReader;
use crate::sidecar::{Entry, EntryId, SECTOR_BYTES, crc_of_digest, digest_share, merged, minus};
use crate::storage::{Access, Kind};
use crate::workspace::{PresentEntry, PresentId, Workspace};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum RepairProgress {
    /// As the repair found it.
    NotStarted,
    /// Every byte is as it was found or as it is meant to be.
    Partly,
    /// These sectors have neither the old CRC nor the right one. A power cut may have torn them, or
    /// something else has written them. `confirm_torn` finds out which.
    Torn {
        sectors: Vec<u64>,
        /// Whether another sector, which is not blank, is as it was found or as it is meant to be.
        has_known_sector: bool,
    },
    /// As the repair leaves it.
    Done,
    /// Something else has written it, and some of the damage may still be there.
    OverwrittenWithDamageLeft,
    /// Something else has written it.
    Overwritten,
}

impl RepairProgress {
    /// Whether the repair has written it, and nothing else has. `Torn` counts until it is checked.
    pub(crate) fn is_written_by_repair(&self) -> bool {
        matches!(self, Self::Partly | Self::Torn { .. } | Self::Done)
    }

    /// Whether its bytes show that it is the file which the repair was writing, or just like it.
    /// Any bytes pass for torn, so those alone show nothing.
    pub(crate) fn identifies_file(&self) -> bool {
        matches!(self, Self::Partly | Self::Torn { has_known_sector: true, .. } | Self::Done)
    }
}

/// How the sectors of a file compare with a record.
#[derive(Default)]
struct Tally {
    written: bool,
    unwritten: bool,
    foreign: bool,
    torn: Vec<u64>,
    has_known_sector: bool,
    lost_digest: u64,
    lost_came_back: bool,
}

pub(crate) fn account(
    workspace: &Workspace,
    id: EntryId,
    record: &Record,
    file: Option<PresentId>,
) -> Result<RepairProgress> {
    let entry = &workspace.sidecar.list[id];
    let Some(file) = file else {
        return Ok(match record.before {
            None => RepairProgress::NotStarted,
            Some(_) if entry.kind == Kind::Symlink => RepairProgress::Partly,
            Some(_) => RepairProgress::Overwritten,
        });
    };
    let now = &workspace.tree[file];
    if now.kind != entry.kind && !(now.kind.has_data() && entry.kind.has_data()) {
        return Ok(RepairProgress::Overwritten);
    }
    if !entry.kind.has_data() {
        return Ok(match &record.before {
            _ if now.target == entry.target => RepairProgress::Done,
            Some(before) if now.target == before.target => RepairProgress::NotStarted,
            _ => RepairProgress::Overwritten,
        });
    }
    let Some(tally) = tally(workspace, id, record, file)? else {
        return Ok(RepairProgress::Overwritten);
    };
    Ok(match &record.before {
        Some(before) => conclude(tally, record, before, now, entry),
        None if tally.foreign || now.stat.size != entry.size => RepairProgress::Overwritten,
        None => RepairProgress::Done,
    })
}

fn conclude(
    tally: Tally,
    record: &Record,
    before: &OldState,
    now: &PresentEntry,
    entry: &Entry,
) -> RepairProgress {
    let is_device = now.kind == Kind::Device;
    let has_size = |size: u64| is_device || now.stat.size == size;
    // A sector that could not be read is written whole, and the file is then cut back.
    let padded = record.size_after.next_multiple_of(SECTOR_BYTES);
    let size_fits = has_size(before.size)
        || has_size(record.size_after)
        || has_size(padded)
        || (before.size..record.size_after.min(entry.size)).contains(&now.stat.size);
    let lost_is_same =
        record.lost_digest.map_or(!tally.lost_came_back, |sum| sum == tally.lost_digest);
    let is_untouched = !tally.written && tally.torn.is_empty() && has_size(before.size);
    if tally.foreign || !size_fits {
        if tally.unwritten {
            RepairProgress::OverwrittenWithDamageLeft
        } else {
            RepairProgress::Overwritten
        }
    } else if !lost_is_same {
        RepairProgress::OverwrittenWithDamageLeft
    } else if !tally.unwritten && tally.torn.is_empty() && has_size(record.size_after) {
        RepairProgress::Done
    } else if is_untouched && now.stat.modified == before.modified {
        RepairProgress::NotStarted
    } else if tally.torn.is_empty() {
        RepairProgress::Partly
    } else {
        RepairProgress::Torn { sectors: tally.torn, has_known_sector: tally.has_known_sector }
    }
}

fn tally(
    workspace: &Workspace,
    id: EntryId,
    record: &Record,
    file: PresentId,
) -> Result<Option<Tally>> {
    let (entry, checker) = (&workspace.sidecar.list[id], &workspace.job.checker);
    let Ok(medium) = workspace.root.open(&workspace.tree.path(file), Access::Read) else {
        return Ok(None);
    };
    let (size, mut tally) = (workspace.tree[file].length_for(entry), Tally::default());
    let mut reader = FileReader::new(&medium, size);
    let all = 0..entry.indices();
    let stored = minus(&[all], &entry.holes());
    let printed = record.old_crcs.iter().map(|&(index, _)| index..index + 1);
    for index in
        merged(reader.data_from(0).into_iter().chain(stored).chain(printed)).into_iter().flatten()
    {
        workspace.job.proceed()?;
        let stays_wrong = record.stays_wrong(index);
        let found = reader.sector(index).map(|sector| checker.crc(sector));
        let right = match entry.sector_at(index) {
            None => Some(checker.blank().crc()),
            Some(_) if entry.is_packed() => Some(crc_of_digest(entry.digest)),
            Some(sector) => workspace.sidecar.check(sector).map(|check| check.crc()),
        };
        let has_content = found.is_some_and(|crc| crc != checker.blank().crc());
        tally.has_known_sector |= has_content && (found == right || found == record.old_crc(index));
        if stays_wrong {
            tally.lost_digest ^= digest_share(index, found.unwrap_or(checker.blank().crc()));
            tally.lost_came_back |= found == right;
        } else if found == right {
            tally.written |= record.replaces(index) && record.old_crc(index) != right;
        } else if found.is_none() || found == record.old_crc(index) {
            tally.unwritten |= record.replaces(index);
        } else if record.replaces(index) {
            tally.torn.push(index);
        } else {
            // Where the end is lost, what lies past it is left alone.
            let is_kept_tail = index >= entry.indices() && size == record.size_after;
            tally.foreign |= right.is_some() && !is_kept_tail;
        }
    }
    Ok(Some(tally))
}

/// Settles whether each byte of the `torn` sectors is the one that was found or the right one.
pub(crate) fn confirm_torn(
    reconstructor: &mut Reconstructor,
    journal: &Journal,
    id: EntryId,
    file: PresentId,
    torn: &[u64],
) -> Result<RepairProgress> {
    /// So many sectors are held at a time.
    const BATCH: usize = 4096;
    let (workspace, record) = (reconstructor.recovery.workspace, &journal.records[&id]);
    let (entry, Some(before), true) = (&workspace.sidecar.list[id], &record.before, journal.saves)
    else {
        return Ok(RepairProgress::OverwrittenWithDamageLeft);
    };
    let medium = workspace.root.open(&workspace.tree.path(file), Access::Read)?;
    let mut reader = FileReader::new(&medium, workspace.tree[file].length_for(entry));
    reconstructor
        .prepare(torn.iter().filter_map(|&index| entry.sector_at(index)), std::iter::empty())?;
    for batch in torn.chunks(BATCH) {
        let mut versions = HashMap::new();
        for &index in batch {
            let Some(right) = reconstructor.of_file(id, index)? else {
                return Ok(RepairProgress::OverwrittenWithDamageLeft);
            };
            let mut old = *right;
            old[before.size.saturating_sub(index * SECTOR_BYTES).min(SECTOR_BYTES) as usize..]
                .fill(0);
            versions.insert(index, Box::new([old, *right]));
        }
        journal.replay(record, &workspace.job.checker, |at, bytes| {
            for (&byte, at) in bytes.iter().zip(at..) {
                if let Some(pair) = versions.get_mut(&(at / SECTOR_BYTES)) {
                    pair[0][(at % SECTOR_BYTES) as usize] = byte;
                }
            }
            Ok(())
        })?;
        for index in batch {
            let ([old, right], found) = (&*versions[index], reader.sector(*index));
            let is_mixed = found.is_none_or(|found| {
                (0..found.len()).all(|i| [old[i], right[i]].contains(&found[i]))
            });
            if !is_mixed {
                return Ok(RepairProgress::Overwritten);
            }
        }
    }
    Ok(RepairProgress::Partly)
}
