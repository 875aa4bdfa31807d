//! Collecting the ranges of a finding in bounded memory, by joining ever more distant ones.

use std::ops::Range;

use super::types::{Finding, Severity, Span};
use crate::units::{Bytes, SECTOR_BYTES, UnitRange};

const MOST_SPANS_OF_ONE_SEVERITY: usize = 1 << 20;
const SEVERITIES: [Severity; 3] = [Severity::Correctable, Severity::Rebuildable, Severity::Lost];

#[derive(Default)]
pub(super) struct Spans {
    /// In the order of `SEVERITIES`.
    by_severity: [Ranges; 3],
    bytes: Bytes,
}

#[derive(Default)]
struct Ranges {
    ascending: Vec<Range<Bytes>>,
    /// Ranges with no more than so many bytes between them are joined.
    largest_gap: Bytes,
}

impl Ranges {
    fn push(&mut self, bytes: Range<Bytes>) {
        match self.ascending.last_mut() {
            Some(last) if bytes.start <= last.end + self.largest_gap => last.end = bytes.end,
            _ => self.ascending.push(bytes),
        }
    }

    fn join_wider_gaps(&mut self) {
        self.largest_gap = self.largest_gap * 2 + SECTOR_BYTES;
        for bytes in std::mem::take(&mut self.ascending) {
            self.push(bytes);
        }
    }
}

impl Spans {
    /// The ranges must ascend.
    pub(super) fn push(&mut self, bytes: Range<Bytes>, severity: Severity) {
        self.bytes += bytes.end - bytes.start;
        let ranges = &mut self.by_severity[severity as usize];
        ranges.push(bytes);
        while ranges.ascending.len() > MOST_SPANS_OF_ONE_SEVERITY {
            ranges.join_wider_gaps();
        }
    }

    pub(super) fn has(&self, severity: Severity) -> bool {
        !self.by_severity[severity as usize].ascending.is_empty()
    }

    pub(super) fn move_into(self, finding: &mut Finding) {
        finding.differing_bytes = self.bytes.get();
        for (ranges, severity) in self.by_severity.into_iter().zip(SEVERITIES) {
            finding.spans.extend(
                ranges.ascending.into_iter().map(|bytes| Span { bytes: bytes.get(), severity }),
            );
        }
        finding.spans.sort_by_key(|span| span.bytes.start);
    }
}
