//! Computing the wrong sectors of one stripe: as erasures where that suffices, and else by decoding.
//!
//! An erasure is a row of which nothing is used, and it costs one parity row. Decoding makes use of
//! the bytes that are right in a wrong row, so it can mend more rows than there is parity.

use std::collections::HashMap;

use super::flips::ScatteredFlips;
use super::rebuild::{Rebuilder, Rebuilt};
use super::spool::Key;
use crate::codes::erasure::{self, Row, Sector, Suspect};
use crate::codes::sector::{ALL_WORDS, BLANK, Check, Words, blank_words};
use crate::error::Result;
use crate::job::held;
use crate::scan::{MissingRow, Scanner, SectorSet};
use crate::sidecar::{Segment, Stripe};
use crate::storage::SectorBuffer;
use crate::units::SectorNumber;
use crate::workspace::Workspace;

/// A sector seems to lie in a hole if all of its aligned run of so many is wholly wrong.
const SECTORS_OF_A_HOLE: u64 = 4;

/// One parity row as the sidecar has it, or `None` if that is wrong or has not been read.
type StoredParity = Option<Box<Sector>>;

/// How far one way of solving has come. The rows that came out right are delivered either way.
#[derive(Clone, Copy, PartialEq)]
enum Solution {
    Complete,
    Incomplete,
}

/// One stripe, of which the sound data rows have been summed.
pub(super) struct StripeSolver<'a> {
    pub(super) rebuilder: &'a Rebuilder<'a>,
    pub(super) segment: &'a Segment,
    pub(super) stripe: Stripe,
    /// For each parity row, the parity of the sound data rows alone.
    pub(super) partial_parity: Vec<&'a Sector>,
    /// The other data rows.
    pub(super) missing_rows: Vec<MissingRow>,
}

impl<'a> StripeSolver<'a> {
    /// Delivers the missing data rows and the erased parity rows, as far as they can be proven.
    pub(super) fn solve(mut self) -> Result<()> {
        self.missing_rows.sort_unstable_by_key(|missing| missing.row);
        let parity_rows = 0..self.segment.layout().parity;

        let just_enough = self.read_just_enough_parity();
        let erased = Vec::from_iter(parity_rows.clone().filter(|&row| self.is_parity_erased(row)));
        if self.solve_erasures(&just_enough, &erased)? == Solution::Complete {
            return Ok(());
        }

        let mut all_parity = Vec::from_iter(parity_rows.map(|row| self.read_parity(row)));
        if self.decode(&all_parity)? == Solution::Complete {
            return Ok(());
        }

        let has_one_spare_row = all_parity.iter().flatten().count() == self.missing_rows.len() + 1;
        if has_one_spare_row {
            self.solve_without_each_parity_row(&mut all_parity)?;
        }
        Ok(())
    }

    fn workspace(&self) -> &'a Workspace<'a> {
        self.rebuilder.recovery.workspace
    }

    fn scanner(&self) -> &'a Scanner<'a> {
        &self.rebuilder.recovery.scanner
    }

    /// The number that a parity row of this stripe has among all parity sectors of the segment.
    fn parity_number(&self, row: usize) -> u64 {
        self.segment.layout().parity_sector(self.stripe, row)
    }

    fn is_parity_erased(&self, row: usize) -> bool {
        let slot = self.segment.parity_slot(self.parity_number(row));
        self.scanner().sidecar_damage.erased.contains(slot)
    }

    fn read_parity(&self, row: usize) -> StoredParity {
        if self.is_parity_erased(row) {
            return None;
        }
        self.workspace().sidecar.parity(self.segment, self.parity_number(row))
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
        let Some(contents) = code.solve(&self.partial_parity, &stored, &rows) else {
            return Ok(Solution::Incomplete);
        };
        let mut solution = Solution::Complete;
        for (&row, content) in rows.iter().zip(&contents) {
            self.deliver_if_confirmed(Row::Data(row), content, &mut solution)?;
        }
        for &parity_row in erased_parity {
            let mut parity = *self.partial_parity[parity_row];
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
        (self.rebuilder.deliver)(Rebuilt { key, content, flips: None })
    }

    /// Makes use of what is right in the wrong sectors.
    fn decode(&self, stored: &[StoredParity]) -> Result<Solution> {
        let mut buffer = SectorBuffer::new(1)?;
        let mut sums = Vec::from_iter(self.partial_parity.iter().map(|&&sum| sum));
        let mut suspects = Vec::new();
        for (row, (sum, stored)) in sums.iter_mut().zip(stored).enumerate() {
            match stored {
                Some(stored) => erasure::add(sum, &**stored),
                None => suspects.push(self.suspect(Row::Parity(row), &mut buffer)),
            }
        }
        for missing in &self.missing_rows {
            suspects.push(self.suspect(Row::Data(missing.row), &mut buffer));
        }
        let as_found: HashMap<_, _> =
            suspects.iter().map(|suspect| (suspect.row, suspect.content.clone())).collect();

        let data_rows = self.segment.layout().sector_rows();
        let judge = |suspect: &mut Suspect| self.confirm(suspect);
        let mended = self.workspace().job.code.salvage(data_rows, sums, suspects, &judge);
        for Suspect { row, content, .. } in &mended {
            let key = self.key_of(*row);
            let flips = ScatteredFlips::between(&as_found[row], content);
            (self.rebuilder.deliver)(Rebuilt { key, content, flips })?;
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
    fn suspect(&self, row: Row, buffer: &mut SectorBuffer) -> Suspect {
        let key = self.key_of(row);
        let check = self.check_of(row);
        let content = match key {
            Key::Data(sector) => self.data_as_found(sector, buffer),
            Key::Parity(slot) => {
                // The row is known to be wrong, so a failed read only makes it more so.
                let mut contents = [BLANK];
                self.workspace().sidecar.pages.store.read(&mut contents, slot);
                contents[0]
            }
        };
        let wrong = match check {
            Some(check) => self.wrong_words(&content, &check),
            None => ALL_WORDS,
        };
        let ruined = match key {
            Key::Data(sector) => wrong == ALL_WORDS && self.has_ruined_neighbours(sector, buffer),
            Key::Parity(_) => false,
        };
        let void = wrong & blank_words(&content);
        Suspect { wrong, void, ruined, ..Suspect::new(row, &content) }
    }

    fn has_ruined_neighbours(&self, sector: SectorNumber, buffer: &mut SectorBuffer) -> bool {
        // Changing the low bits of its number gives each other sector of the aligned run.
        (1..SECTORS_OF_A_HOLE)
            .all(|low_bits| self.is_wholly_wrong(SectorNumber(sector.get() ^ low_bits), buffer))
    }

    fn is_wholly_wrong(&self, sector: SectorNumber, buffer: &mut SectorBuffer) -> bool {
        if !self.scanner().damage.erased.contains(sector) {
            return false;
        }
        let Some(check) = self.workspace().sidecar.check(sector) else { return false };
        let content = self.data_as_found(sector, buffer);
        self.wrong_words(&content, &check) == ALL_WORDS
    }

    fn wrong_words(&self, content: &Sector, check: &Check) -> Words {
        check.differing_words(&self.workspace().job.checker.check(content))
    }

    /// What stands in the place of a wrong sector. Bytes that cannot be read come as zeros, which
    /// the decoder takes for erased.
    fn data_as_found(&self, sector: SectorNumber, buffer: &mut SectorBuffer) -> Sector {
        let scanner = self.scanner();
        if scanner.damage.void.contains(sector) || held(self.rebuilder.unreadable).contains(sector)
        {
            return BLANK;
        }
        scanner.data.load(&(sector..sector + 1), buffer, &SectorSet::default());
        *buffer.sector(0)
    }

    fn missing_row(&self, row: usize) -> &MissingRow {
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
        let sidecar = &self.workspace().sidecar;
        match row {
            Row::Data(row) => self.missing_row(row).check,
            Row::Parity(row) => sidecar.parity_check(self.segment, self.parity_number(row)),
        }
    }
}
