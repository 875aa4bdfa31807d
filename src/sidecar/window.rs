//! Sixty-four rows of one group in memory, which is what the code takes at a time.

use std::ops::Range;

use super::Layout;
use super::layout::SLAB_ROWS;
use crate::codes::erasure::{CHUNK, Sector};
use crate::codes::sector::{BLANK, Check};
use crate::error::Result;
use crate::storage::SectorBuffer;

/// Rows `64 * chunk ..` of the stripes of a group.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub(super) group: u64,
    pub(super) chunk: usize,
}

/// How the rows of a step are dealt to the runs of a window.
#[derive(Clone, Copy)]
pub(super) struct Cut {
    layout: Layout,
    run_rows: usize,
}

pub(super) struct Window {
    pub(super) cut: Cut,
    /// What the runs hold.
    pub(super) step: Option<Step>,
    pub(super) runs: Vec<SectorBuffer>,
    /// For each column, the checks of its rows.
    pub(super) checks: Vec<[Check; CHUNK]>,
}

/// A window, open to be summed.
pub(super) struct View<'a> {
    pub(super) step: Step,
    pub(super) columns: Vec<Column<'a>>,
}

/// The rows of one stripe in a window, and where their checks go.
pub(super) struct Column<'a> {
    pub(super) rows: [&'a Sector; CHUNK],
    pub(super) checks: &'a mut [Check; CHUNK],
}

/// The rows of a step that one run holds.
pub(super) struct Part {
    layout: Layout,
    step: Step,
    rows: Range<usize>,
}

impl Cut {
    /// Each end of a mapping costs as much as a few MiB of its middle. So slabs that lie together
    /// are loaded together, unless that leaves threads without a run.
    fn new(layout: Layout) -> Self {
        let share = 2 * CHUNK / SLAB_ROWS / rayon::current_num_threads();
        let slabs = if layout.groups > 1 { 1 } else { 1 << share.clamp(1, 8).ilog2() };
        Self { layout, run_rows: slabs * SLAB_ROWS }
    }

    /// What of `step` falls to the run with this index, if anything does.
    pub(super) fn part(self, step: Step, run: usize) -> Option<Part> {
        let Self { layout, run_rows } = self;
        let left = (layout.slabs(step.group) * SLAB_ROWS).saturating_sub(step.chunk * CHUNK);
        let rows = run * run_rows..left.min((run + 1) * run_rows);
        (!rows.is_empty()).then_some(Part { layout, step, rows })
    }
}

impl Window {
    pub(super) fn new(layout: Layout) -> Result<Self> {
        let (width, cut) = (layout.width as usize, Cut::new(layout));
        let run = |_| {
            let mut run = SectorBuffer::new(cut.run_rows * width)?;
            run.strided = layout.groups > 1;
            Ok(run)
        };
        let count = layout.sector_rows().min(CHUNK).div_ceil(cut.run_rows);
        let runs = (0..count).map(run).collect::<Result<_>>()?;
        Ok(Self { cut, step: None, runs, checks: vec![[Check::default(); CHUNK]; width] })
    }

    /// Gives `None` if it holds no step.
    pub(super) fn open(&mut self) -> Option<View<'_>> {
        let (step, blank) = (self.step?, |checks| Column { rows: [&BLANK; CHUNK], checks });
        let mut columns = Vec::from_iter(self.checks.iter_mut().map(blank));
        for (index, run) in self.runs.iter().enumerate() {
            let Some(part) = self.cut.part(step, index) else { break };
            part.for_each(|index, column, row| columns[column].rows[row] = run.sector(index));
        }
        Some(View { step, columns })
    }
}

impl Part {
    /// Visits its sectors in order, each with its index in the run, its column and its row.
    fn for_each(&self, mut visit: impl FnMut(usize, usize, usize)) {
        let (Step { group, chunk }, mut indices) = (self.step, 0..self.sectors().count());
        for row in self.rows.clone() {
            let line = self.layout.data_line(group, chunk * CHUNK + row);
            line.columns().zip(&mut indices).for_each(|(column, index)| visit(index, column, row));
        }
    }

    pub(super) fn sectors(&self) -> Range<u64> {
        let Step { group, chunk } = self.step;
        let slab = |row| self.layout.slab(group, (chunk * CHUNK + row) / SLAB_ROWS);
        slab(self.rows.start).start..slab(self.rows.end - 1).end
    }

    /// The checks of those sectors, from those of the window.
    pub(super) fn checks(&self, by_column: &[[Check; CHUNK]]) -> Vec<Check> {
        let mut checks = Vec::with_capacity(self.rows.len() * by_column.len());
        self.for_each(|_, column, row| checks.push(by_column[column][row]));
        checks
    }
}
