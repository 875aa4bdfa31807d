//! Writing the record of one step into the journal: which bytes it will replace, and what they are.

use std::collections::HashMap;
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use super::linked_names::LinkedNames;
use super::plan::{Action, Step};
use crate::codes::erasure::Sector;
use crate::codes::sector::BLANK;
use crate::diagnose::Facts;
use crate::error::Result;
use crate::job::Meter;
use crate::journal::{Change, JournalWriter, OldBytes, OldCrc, OldState, Record, RecordNumber};
use crate::recover::Reconstructor;
use crate::scan::{FileReader, SectorSet, ranges};
use crate::sidecar::{Entry, EntryId, SizeAndDigest, digest_share};
use crate::storage::{Access, Kind, Medium};
use crate::units::{Bytes, FileSector, SECTOR_BYTES, UnitRange};
use crate::workspace::{PresentEntry, PresentId, Workspace};

/// A step that the journal has.
#[derive(Clone)]
pub(super) struct Saved<'a> {
    pub(super) step: &'a Step,
    pub(super) record: Record,
    /// Ascending.
    pub(super) writes: Rc<[SectorWrite]>,
    /// The earlier step that does the same to the same file, under another of its names.
    pub(super) same_as: Option<&'a Step>,
}

/// A file that has several names, with the content that it is to have.
#[derive(PartialEq, Eq, Hash)]
struct LinkedFile {
    first_name: PresentId,
    content: SizeAndDigest,
}

impl LinkedFile {
    /// `None` if the entry is missing, or its file has only one name.
    fn of(facts: &Facts, id: EntryId) -> Option<Self> {
        let name = facts.matching.pairing.present(id).filter(|&it| facts.tree[it].is_linked())?;
        Some(Self { first_name: facts.tree.file_of(name), content: facts.list[id].content() })
    }
}

/// What the steps for the names of one file have in common, if one of them can stand for all.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct SameWork {
    file: LinkedFile,
    action: Action,
    /// What an interrupted repair has saved already.
    change_so_far: Change,
}

impl<'a> Saved<'a> {
    /// `record` is that of `step`, and says nothing yet of what this repair does to the bytes.
    fn for_later_name(&self, step: &'a Step, record: Record) -> Self {
        let Record { size_after, lost_digest, sectors, .. } = self.record.clone();
        let record = Record { size_after, lost_digest, sectors, ..record };
        Self { step, record, writes: self.writes.clone(), same_as: Some(self.step) }
    }
}

/// A sector that is to be overwritten.
#[derive(Clone, Copy)]
pub(super) struct SectorWrite {
    pub(super) index: FileSector,
    /// The CRC of what it holds now, or `None` if that cannot be read.
    pub(super) old_crc: Option<u64>,
}

pub(super) struct Saver<'s, 'a> {
    pub(super) facts: &'a Facts<'a>,
    pub(super) old_bytes: OldBytes,
    pub(super) meter: Meter<'a>,
    pub(super) linked_names: LinkedNames,
    pub(super) reconstructor: &'s mut Reconstructor<'a>,
    pub(super) journal: &'s mut JournalWriter<'a>,
    /// The first step for each file that has several names.
    pub(super) first_steps: HashMap<SameWork, (Saved<'a>, RecordNumber)>,
    pub(super) links_in_the_journal: LinksInTheJournal,
}

/// The files with several names that an interrupted repair has written, and under which entry.
pub(super) struct LinksInTheJournal(HashMap<LinkedFile, EntryId>);

impl LinksInTheJournal {
    pub(super) fn new(facts: &Facts) -> Self {
        let recorded = facts.journal.into_iter().flat_map(|journal| &journal.records);
        let mended = recorded.filter(|(_, record)| record.before.is_some()).map(|(&id, _)| id);
        let written = mended.filter(|&id| facts.is_written_by_repair(id));
        Self(written.filter_map(|id| Some((LinkedFile::of(facts, id)?, id))).collect())
    }

    /// The entry whose record says what the file of `id` held before the interrupted repair.
    fn entry_with_record(&self, facts: &Facts, id: EntryId) -> Option<EntryId> {
        if facts.is_written_by_repair(id) {
            return Some(id);
        }
        self.0.get(&LinkedFile::of(facts, id)?).copied()
    }
}

impl<'a> Saver<'_, 'a> {
    fn workspace(&self) -> &'a Workspace<'a> {
        self.reconstructor.recovery.workspace
    }

    /// Gives `None` for a step that has to be whole and, since the plan was made, cannot be.
    pub(super) fn save(&mut self, step: &'a Step) -> Result<Option<Saved<'a>>> {
        let present = self.facts.present(step.id);
        let has_bytes_to_save =
            present.is_some_and(|present| present.kind.has_data()) && step.action != Action::Finish;
        let medium = match has_bytes_to_save {
            true => Some(self.workspace().root.open(&step.path, Access::Read)?),
            false => None,
        };
        // An undo goes back to before the interrupted repair, so the record of that is continued.
        let begun_under = self.links_in_the_journal.entry_with_record(self.facts, step.id);
        let earlier = self.facts.journal.zip(begun_under);
        let mut record = match earlier {
            Some((journal, id)) => journal.records[&id].clone(),
            None => self.new_record(step, medium.as_ref()),
        };
        // A restored file keeps its old path here. If it has another now, it may be the user's own copy.
        if step.action != Action::Finish {
            record.path = step.path.clone();
        }

        let same_work = self.same_work(step, &record);
        if let Some((first, number)) = same_work.as_ref().and_then(|it| self.first_steps.get(it))
            && self.can_stand_for(first, step)
        {
            let saved = first.for_later_name(step, record);
            self.journal.add_later_name(step.id, &saved.record, *number)?;
            self.meter.advance(Bytes::of_sectors(step.wrong.iter().count() as u64))?;
            return Ok(Some(saved));
        }
        if step.is_all_or_nothing && present.is_some() && !self.can_all_be_proven(step)? {
            return Ok(None);
        }
        self.journal.start_record(&record)?;
        if let Some((journal, _)) = earlier {
            self.journal.copy_patches(journal, &record)?;
        }
        let writes = match (&medium, present) {
            (Some(medium), Some(present)) => {
                self.save_sectors(step, medium, present, &mut record)?
            }
            _ => Vec::new(),
        };
        let number = self.journal.end_record(step.id, &record)?;
        let saved = Saved { step, record, writes: writes.into(), same_as: None };
        if let Some(same_work) = same_work {
            self.first_steps.insert(same_work, (saved.clone(), number));
        }
        Ok(Some(saved))
    }

    /// Gives `None` unless the step changes a file that has several names.
    fn same_work(&self, step: &Step, record: &Record) -> Option<SameWork> {
        let file = LinkedFile::of(self.facts, step.id)?;
        record.before.is_some().then(|| SameWork {
            file,
            action: step.action,
            change_so_far: record.change(),
        })
    }

    /// Whether `step` would come to the same as `first`, which has the same work. Names that were not
    /// recorded as links may differ in their times, and in which of their sectors are lost.
    fn can_stand_for(&self, first: &Saved, step: &Step) -> bool {
        let list = self.facts.list;
        let has_same_sectors = list.holder(first.step.id) == list.holder(step.id);
        let accepts_its_losses =
            first.record.sectors.lost.is_empty() || has_same_sectors && !step.is_all_or_nothing;
        // A file that is written in place has one time, whatever its names should have.
        let accepts_its_time = step.action == Action::Overwrite || first.step.time == step.time;
        first.step.wrong == step.wrong && accepts_its_losses && accepts_its_time
    }

    fn can_all_be_proven(&mut self, step: &Step) -> Result<bool> {
        for index in step.wrong.iter() {
            if self.reconstructor.proven_in_file(step.id, index)?.is_none() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn new_record(&self, step: &Step, medium: Option<&Medium>) -> Record {
        let before = self.facts.present(step.id).map(|present| OldState {
            size: present.stat.size,
            modified: present.stat.modified,
            target: present.target.clone(),
            mode: Some(present.stat.mode),
            capabilities: medium.map(Medium::capabilities).unwrap_or_default(),
            names_digest: self.linked_names.digest_of(present),
        });
        Record::new(step.path.clone(), &self.facts.list[step.id], before, step.time)
    }

    /// Completes `record`, which has what an interrupted repair saved already. Gives the writes.
    fn save_sectors(
        &mut self,
        step: &Step,
        medium: &Medium,
        present: &PresentEntry,
        record: &mut Record,
    ) -> Result<Vec<SectorWrite>> {
        let entry = &self.facts.list[step.id];
        let checker = &self.workspace().job.checker;
        let old_size = record.before.as_ref().map_or(Bytes::ZERO, |before| before.size);
        let reader = FileReader::new(medium, present.length_for(entry));
        let indices = self.indices_to_save(step, present, record, &reader)?;
        let mut reader = reader.wanting(&indices);
        let mut writes = Vec::new();
        let mut new_crcs = Vec::new();
        let mut lost = SectorSet::default();
        let mut lost_digest = 0;
        for index in indices.iter() {
            self.meter.advance(SECTOR_BYTES)?;
            let found = reader.sector(index);
            let old_crc = found.map(|found| checker.crc(found));
            let crc_or_blank = old_crc.unwrap_or(checker.blank().crc());
            let Some(right) = self.reconstructor.proven_in_file(step.id, index)? else {
                lost.insert(index);
                lost_digest ^= digest_share(index, crc_or_blank);
                continue;
            };
            let is_past_the_end = index >= entry.end_index();
            if !is_past_the_end {
                writes.push(SectorWrite { index, old_crc });
            }
            // Zeros past the end come back by themselves when an undo makes the file longer.
            let is_blank_tail = is_past_the_end && found == Some(&right);
            if !record.sectors.replaces(index) && !is_blank_tail {
                new_crcs.push(OldCrc { index, crc: crc_or_blank });
                self.save_differences(index, found.unwrap_or(&right), &right, old_size)?;
            }
        }
        let sectors = Arc::make_mut(&mut record.sectors);
        sectors.old_crcs.extend(new_crcs);
        sectors.old_crcs.sort_unstable();
        sectors.lost = ranges(lost.iter()).collect();
        record.size_after = size_after(entry, present, &lost, &writes);
        record.lost_digest = Some(lost_digest).filter(|&digest| digest != 0);
        Ok(writes)
    }

    /// The indices that are wrong, that were being written, or that are about to be cut off.
    fn indices_to_save(
        &mut self,
        step: &Step,
        present: &PresentEntry,
        earlier: &Record,
        reader: &FileReader,
    ) -> Result<SectorSet<FileSector>> {
        let entry = &self.facts.list[step.id];
        let mut indices = step.wrong.clone();
        indices.extend(earlier.sectors.replaced(entry.end_index()));
        let last = entry.end_index().previous().unwrap_or_default();
        let is_too_long = present.length_for(entry) > entry.size;
        if is_too_long && self.reconstructor.proven_in_file(step.id, last)?.is_some() {
            let tail =
                reader.data_from(FileSector::containing(entry.size), self.workspace().holes());
            indices.extend(tail.iter().flat_map(UnitRange::iter));
        }
        Ok(indices)
    }

    /// A file that grows does so by zeros, so only the bytes within its `old_size` need saving.
    fn save_differences(
        &mut self,
        index: FileSector,
        old: &Sector,
        new: &Sector,
        old_size: Bytes,
    ) -> Result<()> {
        if self.old_bytes == OldBytes::LeftOut {
            return Ok(());
        }
        let start = index.offset();
        let length = old_size.saturating_sub(start).min(SECTOR_BYTES).to_usize();
        // One patch for a blanked sector is shorter and quicker than several.
        if length > 0 && *old == BLANK && *new != BLANK {
            return self.journal.add_patch(start, &old[..length]);
        }
        for run in differences(&old[..length], &new[..length]) {
            self.journal.add_patch(start + Bytes::from_usize(run.start), &old[run])?;
        }
        Ok(())
    }
}

/// A file gets its recorded size back only if its last bytes are proven. Otherwise what lies past
/// that size may be all that is left of them.
fn size_after(
    entry: &Entry,
    present: &PresentEntry,
    lost: &SectorSet<FileSector>,
    writes: &[SectorWrite],
) -> Bytes {
    let is_end_lost = entry.end_index().previous().is_some_and(|last| lost.contains(last));
    if present.kind == Kind::Device {
        present.stat.size
    } else if is_end_lost {
        let written_up_to = writes.last().map_or(Bytes::ZERO, |last| (last.index + 1).offset());
        present.stat.size.max(written_up_to)
    } else {
        entry.size
    }
}

/// The runs in which two slices differ. Near ones are joined, since each costs ten bytes to name.
fn differences<'a>(old: &'a [u8], new: &'a [u8]) -> impl Iterator<Item = Range<usize>> + 'a {
    const PIECE_BYTES: usize = 16;
    let (old_pieces, _) = old.as_chunks::<PIECE_BYTES>();
    let (new_pieces, _) = new.as_chunks::<PIECE_BYTES>();
    // The short piece at the end counts as differing. Each run is trimmed anyway.
    let differing_pieces = (0..=old_pieces.len())
        .filter(move |&number| {
            number == old_pieces.len() || old_pieces[number] != new_pieces[number]
        })
        .map(|number| number as u64);
    ranges(differing_pieces).filter_map(|run| {
        let bytes = run.start as usize * PIECE_BYTES..old.len().min(run.end as usize * PIECE_BYTES);
        let mut differing = bytes.filter(|&at| old[at] != new[at]);
        let first = differing.next()?;
        let last = differing.next_back().unwrap_or(first);
        Some(first..last + 1)
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn differences_are_trimmed_and_near_ones_joined() {
        let (old, mut new) = ([0; 100], [0; 100]);
        [3, 17, 70, 99].into_iter().for_each(|at| new[at] = 1);
        assert_eq!(Vec::from_iter(super::differences(&old, &new)), [3..18, 70..71, 99..100]);
    }
}
