//! Scanning one group while its sound rows are summed, so that a rebuild need not read it again.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Mutex;

use super::data::DataScan;
use super::sector_state::SectorState;
use crate::codes::erasure::{SECTOR, Sector};
use crate::codes::sector::Check;
use crate::error::Result;
use crate::job::held;
use crate::sidecar::{Checking, Parity, Segment, Sidecar, Sweep};
use crate::storage::SectorBuffer;
use crate::units::SectorNumber;
use crate::workspace::Workspace;

/// A data row that is left out of the partial parity, since its content is not known.
#[derive(Clone, Copy)]
pub(crate) struct MissingRow {
    pub(crate) row: usize,
    pub(crate) sector: SectorNumber,
    /// It is taken while the pass is here. A stripe's checks lie all over the sidecar, so to fetch
    /// them later would take a read for each.
    pub(crate) check: Option<Check>,
}

/// For each column of a group, the rows that are missing, in any order.
#[derive(Default)]
pub(crate) struct MissingRows(Mutex<HashMap<u64, Vec<MissingRow>>>);

impl MissingRows {
    /// Takes `sector`, which stands at `index` in `buffer`, out of the sums of its stripe.
    pub(crate) fn leave_out(
        &self,
        sidecar: &Sidecar,
        segment: &Segment,
        sector: SectorNumber,
        buffer: &mut SectorBuffer,
        index: usize,
    ) {
        // A row of zeros adds nothing to the parity.
        buffer.blank(index * SECTOR..(index + 1) * SECTOR);
        let (stripe, row) = segment.place(sector);
        let missing = MissingRow { row, sector, check: sidecar.check(sector) };
        held(&self.0).entry(stripe.column).or_default().push(missing);
    }

    pub(crate) fn of_column(&self, column: u64) -> Vec<MissingRow> {
        held(&self.0).get(&column).cloned().unwrap_or_default()
    }
}

/// What one pass over a group has given.
pub(crate) struct GroupSums {
    /// The parity of the sound rows alone.
    pub(crate) partial_parity: Parity,
    pub(crate) missing_rows: MissingRows,
}

pub(super) fn scan_and_sum(
    workspace: &Workspace,
    scan: &DataScan,
    segment: &Segment,
    group: u64,
) -> Result<GroupSums> {
    let missing_rows = MissingRows::default();
    let load = |in_segment: Range<u64>, buffer: &mut SectorBuffer| {
        scan.load(&segment.global(&in_segment), buffer)
    };
    let check = |in_segment: Range<u64>, buffer: &mut SectorBuffer| {
        let sectors = segment.global(&in_segment);
        for (sector, state) in scan.check(&sectors, buffer)? {
            let index = (sector - sectors.start) as usize;
            match state {
                SectorState::ShouldBeBlank(_) => buffer.blank(index * SECTOR..(index + 1) * SECTOR),
                SectorState::Flipped { .. }
                    if let Some(right) = corrected(workspace, sector, buffer.sector(index)) =>
                {
                    buffer.replace(index, &right)
                }
                _ => missing_rows.leave_out(&workspace.sidecar, segment, sector, buffer, index),
            }
        }
        Ok(())
    };
    let sweep = Sweep {
        layout: segment.layout(),
        code: &workspace.job.code,
        load: &load,
        checking: Checking::Beforehand(&check),
    };
    let partial_parity = sweep.group(group, &|_| true)?;
    Ok(GroupSums { partial_parity, missing_rows })
}

fn corrected(workspace: &Workspace, sector: SectorNumber, as_found: &Sector) -> Option<Sector> {
    let mut content = *as_found;
    workspace.job.checker.correct(&mut content, &workspace.sidecar.check(sector)?)?;
    Some(content)
}
