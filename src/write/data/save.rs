//! Journalling one step: which bytes it will replace, and what they are.

use std::ops::Range;

use super::plan::{Action, Step, size_after};
use crate::codes::erasure::Sector;
use crate::codes::sector::BLANK;
use crate::diagnose::Facts;
use crate::error::Result;
use crate::job::Meter;
use crate::journal::{JournalWriter, OldState, Record};
use crate::recover::Reconstructor;
use crate::scan::{FileReader, SectorSet, ranges};
use crate::sidecar::{Entry, SECTOR_BYTES, digest_share};
use crate::storage::{Access, Medium};
use crate::workspace::{PresentEntry, Workspace};

/// A step that the journal has.
pub(crate) struct Saved<'a> {
    pub(crate) step: &'a Step,
    pub(crate) record: Record,
    /// The indices to write, each with the CRC of what it replaces. That is `None` if unreadable.
    pub(crate) writes: Vec<(u64, Option<u64>)>,
}

pub(crate) struct Saver<'a, 'b> {
    pub(crate) facts: &'a Facts<'a>,
    pub(crate) reconstructor: &'a mut Reconstructor<'b>,
    pub(crate) journal: &'a mut JournalWriter<'b>,
    pub(crate) meter: &'a Meter<'a>,
}

impl<'b> Saver<'_, 'b> {
    fn workspace(&self) -> &'b Workspace<'b> {
        self.reconstructor.recovery.workspace
    }

    /// Gives `None` for a step that has to be whole and, since the plan was made, cannot be.
    pub(crate) fn save<'s>(&mut self, step: &'s Step) -> Result<Option<Saved<'s>>> {
        let (workspace, entry, now) =
            (self.workspace(), &self.facts.list[step.id], self.facts.present(step.id));
        if step.all_or_nothing && now.is_some() && !self.is_provable(step)? {
            return Ok(None);
        }
        let is_written_by_repair =
            self.facts.progress.get(&step.id).is_some_and(|account| account.is_written_by_repair());
        let earlier = self
            .facts
            .journal
            .filter(|_| is_written_by_repair)
            .map(|journal| (journal, &journal.records[&step.id]));
        let is_written = now.is_some_and(|now| now.kind.has_data()) && step.action != Action::Adopt;
        let medium =
            is_written.then(|| workspace.root.open(&step.path, Access::Read)).transpose()?;
        let mut record = match earlier {
            Some((_, record)) => Record { path: step.path.clone(), ..record.clone() },
            None => {
                let before = now.map(|now| before(now, medium.as_ref()));
                Record {
                    path: step.path.clone(),
                    before,
                    time_after: step.time,
                    size_after: entry.size,
                    ..Record::default()
                }
            }
        };
        self.journal.start_record(entry, &record)?;
        earlier.map_or(Ok(()), |(journal, record)| self.journal.copy_patches(journal, record))?;
        let writes = match medium.zip(now) {
            Some((medium, now)) => self.save_sectors(step, &medium, now, &mut record)?,
            None => Vec::new(),
        };
        self.journal.end_record(step.id, &record)?;
        Ok(Some(Saved { step, record, writes }))
    }

    fn is_provable(&mut self, step: &Step) -> Result<bool> {
        for index in step.wrong.iter() {
            if self.reconstructor.of_file(step.id, index)?.is_none() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Completes `record`, which has what an interrupted repair saved already, and gives the writes.
    fn save_sectors(
        &mut self,
        step: &Step,
        medium: &Medium,
        now: &PresentEntry,
        record: &mut Record,
    ) -> Result<Vec<(u64, Option<u64>)>> {
        let (entry, checker) = (&self.facts.list[step.id], &self.workspace().job.checker);
        let mut reader = FileReader::new(medium, now.length_for(entry));
        let (earlier, mut lost, mut lost_digest) = (record.clone(), SectorSet::default(), 0);
        let mut writes = Vec::new();
        for index in self.indices(step, entry, now, &earlier, &reader)?.iter() {
            self.meter.advance(SECTOR_BYTES)?;
            let found = reader.sector(index);
            let crc = found.map(|found| checker.crc(found));
            let Some(right) = self.reconstructor.of_file(step.id, index)? else {
                lost.insert(index);
                lost_digest ^= digest_share(index, crc.unwrap_or(checker.blank().crc()));
                continue;
            };
            if index < entry.indices() {
                writes.push((index, crc));
            }
            if !earlier.replaces(index) && (found != Some(&right) || index < entry.indices()) {
                record.old_crcs.push((index, crc.unwrap_or(checker.blank().crc())));
                let size = record.before.as_ref().map_or(0, |before| before.size);
                self.save_differences(index, found.unwrap_or(&right), &right, size)?;
            }
        }
        record.old_crcs.sort_unstable();
        let is_end_lost = lost.contains(entry.indices().wrapping_sub(1));
        record.size_after =
            size_after(entry, now, is_end_lost, writes.last().map(|&(index, _)| index));
        (record.lost, record.lost_digest) =
            (ranges(lost.iter()).collect(), Some(lost_digest).filter(|&sum| sum != 0));
        Ok(writes)
    }

    /// The indices that are wrong, that were being written, or that are about to be cut off.
    fn indices(
        &mut self,
        step: &Step,
        entry: &Entry,
        now: &PresentEntry,
        earlier: &Record,
        reader: &FileReader,
    ) -> Result<SectorSet> {
        let mut indices = step.wrong.clone();
        indices.extend(earlier.replaced(entry.indices()));
        let last = entry.indices().saturating_sub(1);
        if now.length_for(entry) > entry.size
            && self.reconstructor.of_file(step.id, last)?.is_some()
        {
            indices.extend(reader.data_from(entry.size / SECTOR_BYTES).into_iter().flatten());
        }
        Ok(indices)
    }

    /// A file that grows does so by zeros, so only its first `size` bytes need saving.
    fn save_differences(
        &mut self,
        index: u64,
        old: &Sector,
        new: &Sector,
        size: u64,
    ) -> Result<()> {
        let start = index * SECTOR_BYTES;
        let length = size.saturating_sub(start).min(SECTOR_BYTES) as usize;
        if self.workspace().job.options.no_undo {
            return Ok(());
        }
        // One patch for a blanked sector is shorter and quicker than several.
        if length > 0 && *old == BLANK && *new != BLANK {
            return self.journal.patch(start, &old[..length]);
        }
        differences(&old[..length], &new[..length])
            .try_for_each(|run| self.journal.patch(start + run.start as u64, &old[run]))
    }
}

fn before(now: &PresentEntry, medium: Option<&Medium>) -> OldState {
    let capabilities = medium.map(Medium::capabilities).unwrap_or_default();
    OldState {
        size: now.stat.size,
        modified: now.stat.modified,
        target: now.target.clone(),
        mode: Some(now.stat.mode),
        capabilities,
    }
}

/// The runs in which two slices differ. Near ones are joined, since each costs ten bytes to name.
fn differences<'a>(old: &'a [u8], new: &'a [u8]) -> impl Iterator<Item = Range<usize>> + 'a {
    const STEP: usize = 16;
    let pairs = old.chunks(STEP).zip(new.chunks(STEP)).zip(0..);
    ranges(pairs.filter(|((a, b), _)| a != b).map(|(_, index)| index)).filter_map(|steps| {
        let mut run = (steps.start as usize * STEP..old.len().min(steps.end as usize * STEP))
            .filter(|&i| old[i] != new[i]);
        let first = run.next()?;
        Some(first..run.next_back().unwrap_or(first) + 1)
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
