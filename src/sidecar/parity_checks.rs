//! The stored checks of the parity of one group.
//!
//! A stripe has one in each line of the parity, and those lines lie all over the index. To fetch them
//! for each stripe would read that much of the index again and again, so each line is fetched once.

use std::sync::OnceLock;

use super::{Segment, Sidecar};
use crate::codes::sector::Check;

pub(crate) struct ParityChecks<'a> {
    sidecar: &'a Sidecar<'a>,
    segment: &'a Segment,
    pub(crate) group: u64,
    /// One for each parity row.
    lines: Vec<OnceLock<Vec<Option<Check>>>>,
}

impl<'a> ParityChecks<'a> {
    pub(crate) fn new(sidecar: &'a Sidecar, segment: &'a Segment, group: u64) -> Self {
        Self { sidecar, segment, group, lines: vec![OnceLock::new(); segment.layout().parity] }
    }

    /// The check of a parity row of the stripe in `column`, or `None` if it is lost.
    pub(crate) fn get(&self, column: u64, row: usize) -> Option<Check> {
        let line = self.segment.layout().parity_line(self.group, row);
        let fetch = || self.sidecar.parity_checks(self.segment, line.sectors());
        self.lines[row].get_or_init(fetch)[line.position(column) as usize]
    }
}
