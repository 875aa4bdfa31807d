//! Computing the wrong sectors of one stripe: as erasures where that suffices, and else by decoding.
//!
//! An erasure is a row of which nothing is used, and it costs one parity row. Decoding makes use of
//! the bytes that are right in a wrong row, so it can mend more rows than there is parity.

use std::collections::HashMap;

use super::flips::ScatteredFlips;
use super::recovery::Recovery;
use super::spool::Key;
use crate::codes::erasure::{self, Row, Sector, Suspect};
use crate::codes::sector::{ALL_WORDS, BLANK, Check, Words, blank_words};
use crate::error::Result;
use crate::scan::{Mark, Scanner, SectorSet, SectorState, WrongRow};
use crate::sidecar::{ParityChecks, Segment, Stripe};
use crate::storage::SectorBuffer;
use crate::units::SectorNumber;
use crate::workspace::Workspace;

/// A sector that has been computed, and that its check confirms.
pub(super) struct Rebuilt<'a> {
    pub(super) key: Key,
    pub(super) content: &'a Sector,
    /// How it differs from what stands in its place, if that is in single bits alone.
    pub(super) flips: Option<ScatteredFlips>,
}

/// Takes each sector that has been rebuilt, from any thread.
pub(super) type Deliver<'a> = &'a (dyn Fn(Rebuilt) -> Result<()> + Sync);

/// One parity row as the sidecar has it, or `None` if that is wrong or has not been read.
type StoredParity = Option<Box<Sector>>;

/// How far one way of solving has come. The rows that came out right are delivered either way.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Solution {
    Complete,
    Incomplete,
}

/// One stripe, of which the sound data rows have been summed.
pub(super) struct StripeSolver<'a> {
    pub(super) recovery: &'a Recovery<'a>,
    pub(super) segment: &'a Segment,
    pub(super) parity_checks: &'a ParityChecks<'a>,
    pub(super) stripe: Stripe,
    /// For each parity row, the parity of the sound data rows alone.
    pub(super) sums: &'a [Sector],
    /// The other data rows, in ascending order.
    pub(super) missing_rows: Vec<WrongRow>,
    pub(super) deliver: Deliver<'a>,
}

impl<'a> StripeSolver<'a> {
    /// Delivers the missing data rows and the erased parity rows, as far as they can be proven. The
    /// `unreadable` sectors are not tried again.
    pub(super) fn solve(&self, unreadable: &SectorSet) -> Result<()> {
        if self.solve_as_erasures()? == Solution::Complete {
            return Ok(());
        }

        let mut all_parity = Vec::from_iter(self.parity_rows().map(|row| self.read_parity(row)));
        if self.decode(&all_parity, unreadable)? == Solution::Complete {
            return Ok(());
        }

        let has_one_spare_row = all_parity.iter().flatten().count() == self.missing_rows.len() + 1;
        if has_one_spare_row {
            self.solve_without_each_parity_row(&mut all_parity)?;
        }
        Ok(())
    }

    /// The quick way, which reads no data and uses no more parity than it must.
    pub(super) fn solve_as_erasures(&self) -> Result<Solution> {
        let erased = Vec::from_iter(self.parity_rows().filter(|&row| self.is_parity_erased(row)));
        self.solve_erasures(&self.read_just_enough_parity(), &erased)
    }

    /// Whether decoding is sure to come to nothing. Here the sums have the missing rows in them as
    /// they were found, so that none of those has to be read.
    pub(super) fn is_hopeless(&self) -> bool {
        let mut differences = self.sums.to_vec();
        let mut void_words = Vec::new();
        for (row, difference) in differences.iter_mut().enumerate() {
            if let Some(stored) = self.read_parity(row) {
                erasure::add(difference, &*stored);
                continue;
            }
            let suspect = self.suspect(Row::Parity(row), &self.parity_as_found(row));
            erasure::add(difference, &*suspect.content);
            void_words.push((suspect.row, suspect.void));
        }
        for missing in &self.missing_rows {
            let void = match missing.state {
                SectorState::Erased { void, .. } => void,
                _ => ALL_WORDS,
            };
            void_words.push((Row::Data(missing.row), void));
        }
        let data_rows = self.segment.layout().sector_rows();
        self.workspace().job.code.is_past_salvage(data_rows, &differences, &void_words)
    }

    fn parity_rows(&self) -> std::ops::Range<usize> {
        0..self.segment.layout().parity
    }

    fn workspace(&self) -> &'a Workspace<'a> {
        self.recovery.workspace
    }

    fn scanner(&self) -> &'a Scanner<'a> {
        &self.recovery.scanner
    }

    /// The number that a parity row of this stripe has among all parity sectors of the segment.
    fn parity_number(&self, row: usize) -> u64 {
        self.segment.layout().parity_sector(self.stripe, row)
    }

    fn is_parity_erased(&self, row: usize) -> bool {
        let slot = self.segment.parity_slot(self.parity_number(row));
        self.scanner().sidecar_damage().erased.contains(slot)
    }

    fn read_parity(&self, row: usize) -> StoredParity {
        if self.is_parity_erased(row) {
            return None;
        }
        let check = self.check_of(Row::Parity(row))?;
        self.workspace().sidecar.parity(self.segment, self.parity_number(row), &check)
    }

    /// Reads one parity row for each missing row, or none if the stripe has too few for that.
    fn read_just_enough_parity(&self) -> Vec<StoredParity> {
        let mut stored = vec![None; self.segment.layout().parity];
        let mut rows_to_read = self.missing_rows.len();
        if rows_to_read > stored.len() {
            return stored;
        }
        for (row, parity) in stored.iter_mut().enumerate() {
            if rows_to_read == 0 {
                break;
            }
            *parity = self.read_parity(row);
            if parity.is_some() {
                rows_to_read -= 1;
            }
        }
        stored
    }

    /// One spare parity row cannot point to a wrong one, so each is left out in turn.
    fn solve_without_each_parity_row(&self, stored: &mut [StoredParity]) -> Result<()> {
        for row in 0..stored.len() {
            let Some(left_out) = stored[row].take() else { continue };
            if self.solve_erasures(stored, &[])? == Solution::Complete {
                break;
            }
            stored[row] = Some(left_out);
        }
        Ok(())
    }

    /// Computes the missing data rows, and from them the parity rows in `erased_parity`.
    fn solve_erasures(&self, stored: &[StoredParity], erased_parity: &[usize]) -> Result<Solution> {
        let code = &self.workspace().job.code;
        let rows = Vec::from_iter(self.missing_rows.iter().map(|missing| missing.row));
        let stored = Vec::from_iter(stored.iter().map(Option::as_deref));
        let Some(contents) = code.solve(self.sums, &stored, &rows) else {
            return Ok(Solution::Incomplete);
        };
        let mut solution = Solution::Complete;
        for (&row, content) in rows.iter().zip(&contents) {
            self.deliver_if_confirmed(Row::Data(row), content, &mut solution)?;
        }
        for &parity_row in erased_parity {
            let mut parity = self.sums[parity_row];
            for (&data_row, content) in rows.iter().zip(&contents) {
                code.add_share(parity_row, &mut parity, data_row, content);
            }
            self.deliver_if_confirmed(Row::Parity(parity_row), &parity, &mut solution)?;
        }
        Ok(solution)
    }

    /// A row that fails its check makes the `solution` incomplete. One whose check is lost does
    /// not, since no other way could prove it either.
    fn deliver_if_confirmed(
        &self,
        row: Row,
        content: &Sector,
        solution: &mut Solution,
    ) -> Result<()> {
        let Some(check) = self.check_of(row) else { return Ok(()) };
        if check.crc() != self.workspace().job.checker.crc(content) {
            *solution = Solution::Incomplete;
            return Ok(());
        }
        let key = self.key_of(row);
        (self.deliver)(Rebuilt { key, content, flips: None })
    }

    /// Makes use of what is right in the wrong sectors.
    fn decode(&self, stored: &[StoredParity], unreadable: &SectorSet) -> Result<Solution> {
        let mut sums = self.sums.to_vec();
        let mut suspects = Vec::new();
        for (row, (sum, stored)) in sums.iter_mut().zip(stored).enumerate() {
            match stored {
                Some(stored) => erasure::add(sum, &**stored),
                None => suspects.push(self.suspect(Row::Parity(row), &self.parity_as_found(row))),
            }
        }
        let mut buffer = SectorBuffer::new(1);
        for &WrongRow { row, sector, .. } in &self.missing_rows {
            let content = self.data_as_found(sector, &mut buffer, unreadable);
            let ruined = self.recovery.is_ruined(sector);
            suspects.push(Suspect { ruined, ..self.suspect(Row::Data(row), content) });
        }
        let as_found: HashMap<_, _> =
            suspects.iter().map(|suspect| (suspect.row, suspect.content.clone())).collect();

        let data_rows = self.segment.layout().sector_rows();
        let judge = |suspect: &mut Suspect| self.confirm(suspect);
        let mended = self.workspace().job.code.salvage(data_rows, sums, suspects, &judge);
        for Suspect { row, content, .. } in &mended {
            let key = self.key_of(*row);
            let flips = ScatteredFlips::between(&as_found[row], content);
            (self.deliver)(Rebuilt { key, content, flips })?;
        }
        Ok(if mended.len() == as_found.len() { Solution::Complete } else { Solution::Incomplete })
    }

    /// Says whether a sector is right, or its check has just made it so. It also tells the decoder
    /// which words are still wrong.
    fn confirm(&self, suspect: &mut Suspect) -> bool {
        let Some(check) = self.check_of(suspect.row) else { return false };
        let is_right = self.workspace().job.checker.confirm(&mut suspect.content, &check).is_some();
        suspect.wrong = self.wrong_words(&suspect.content, &check);
        is_right
    }

    /// A wrong row as it stands, with what its check tells about it.
    fn suspect(&self, row: Row, content: &Sector) -> Suspect {
        let wrong = match self.check_of(row) {
            Some(check) => self.wrong_words(content, &check),
            None => ALL_WORDS,
        };
        Suspect { wrong, void: wrong & blank_words(content), ..Suspect::new(row, content) }
    }

    fn wrong_words(&self, content: &Sector, check: &Check) -> Words {
        check.differing_words(&self.workspace().job.checker.check(content))
    }

    /// What stands in the place of a wrong sector. Bytes that cannot be read come as zeros, which
    /// the decoder takes for erased.
    fn data_as_found<'b>(
        &self,
        sector: SectorNumber,
        buffer: &'b mut SectorBuffer,
        unreadable: &SectorSet,
    ) -> &'b Sector {
        let scanner = self.scanner();
        if scanner.damage().is(sector, Mark::Void) {
            return &BLANK;
        }
        scanner.data.load(&(sector..sector + 1), buffer, unreadable);
        buffer.sector(0)
    }

    /// The row is known to be wrong, so a failed read only makes it more so.
    fn parity_as_found(&self, row: usize) -> Sector {
        let mut contents = [BLANK];
        let slot = self.segment.parity_slot(self.parity_number(row));
        self.workspace().sidecar.pages.store.read(&mut contents, slot);
        contents[0]
    }

    fn missing_row(&self, row: usize) -> &WrongRow {
        let position = self.missing_rows.partition_point(|missing| missing.row < row);
        &self.missing_rows[position]
    }

    fn key_of(&self, row: Row) -> Key {
        match row {
            Row::Data(row) => Key::Data(self.missing_row(row).sector),
            Row::Parity(row) => Key::Parity(self.segment.parity_slot(self.parity_number(row))),
        }
    }

    fn check_of(&self, row: Row) -> Option<Check> {
        match row {
            Row::Data(row) => self.missing_row(row).check,
            Row::Parity(row) => self.parity_checks.get(self.stripe.column, row),
        }
    }
}
