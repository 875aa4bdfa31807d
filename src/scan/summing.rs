//! The pass of a sweep that holds each row against its stored check, and sums the sound ones.
//!
//! How that sum differs from the stored parity is due to the other rows alone, and so gives them back.

use std::ops::Range;

use super::sector_state::SectorState;
use crate::codes::erasure::{Sector, Summand};
use crate::codes::sector::{Check, is_hole};
use crate::error::Result;
use crate::sidecar::{Pass, Row, Stripe};
use crate::units::SectorNumber;
use crate::workspace::Workspace;

/// A data row that does not have its stored check, or whose check is lost.
#[derive(Clone, Copy)]
pub(crate) struct WrongRow {
    pub(crate) row: usize,
    pub(crate) sector: SectorNumber,
    /// It is taken while the pass is here. A stripe's checks lie all over the sidecar, so to fetch
    /// them later would take a read for each.
    pub(crate) check: Option<Check>,
    pub(crate) state: SectorState,
    /// Whether it takes parity to give its content.
    pub(crate) is_missing: bool,
}

/// What the pass has made of one stripe.
pub(crate) struct SummedStripe<'a> {
    pub(crate) stripe: Stripe,
    /// One for each parity row. Rows that their checks correct count as corrected in these sums, and
    /// those without a check as they were found.
    pub(crate) sums: &'a [Sector],
    /// In ascending order.
    pub(crate) wrong_rows: Vec<WrongRow>,
}

/// How the rows that take parity to mend go into the sums.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ErasedRows {
    LeftOut,
    AsFound,
}

pub(crate) struct Summing<'a> {
    pub(crate) workspace: &'a Workspace<'a>,
    pub(crate) erased_rows: ErasedRows,
    /// Is called from any thread.
    pub(crate) deliver: &'a (dyn Fn(SummedStripe) -> Result<()> + Sync),
}

impl Pass for Summing<'_> {
    type PerSector = Option<Check>;
    type PerStripe = Vec<WrongRow>;

    fn begin_sectors(&self, sectors: &Range<SectorNumber>) -> Vec<Option<Check>> {
        self.workspace.sidecar.checks(sectors.clone())
    }

    fn inspect(
        &self,
        row: &Row<Option<Check>>,
        found: Option<&Check>,
        wrong_rows: &mut Vec<WrongRow>,
    ) -> Summand {
        if found.is_some() && found == row.check.as_ref() {
            return Summand::AsItIs;
        }
        // This reads the row again. If the file has been written meanwhile, the sums may be of other
        // bytes than it sees, and what is rebuilt from them then fails its check.
        let checker = &self.workspace.job.checker;
        let state = SectorState::of(row.content, row.check.as_ref(), checker);
        if state == SectorState::Right {
            return Summand::AsItIs;
        }
        // A blank row may stand for one that the source has left out. It has to come back from the
        // parity then, even if its check could make the right bytes out of zeros.
        let is_missing = match state {
            SectorState::Erased { .. } => true,
            SectorState::Flipped { .. } => is_hole(row.content),
            _ => false,
        };
        let Row { number, sector, .. } = *row;
        wrong_rows.push(WrongRow { row: number, sector, check: *row.check, state, is_missing });
        match (state, row.check, self.erased_rows) {
            (.., ErasedRows::LeftOut) if is_missing => Summand::Nothing,
            (SectorState::Flipped { .. }, Some(check), _) => {
                let mut content = Box::new(*row.content);
                // This fails only if the file is being written. What is rebuilt then fails its check.
                checker.correct(&mut content, check);
                Summand::Corrected(content)
            }
            (SectorState::ShouldBeBlank(_), ..) => Summand::Nothing,
            _ => Summand::AsItIs,
        }
    }

    fn finish_stripe(
        &self,
        stripe: Stripe,
        sums: &[Sector],
        wrong_rows: Vec<WrongRow>,
    ) -> Result<()> {
        (self.deliver)(SummedStripe { stripe, sums, wrong_rows })
    }
}
