//! Collecting the ranges of a finding in bounded memory, by joining ever more distant ones.

use std::ops::Range;

use super::types::{Finding, Severity, Span};
use crate::sidecar::SECTOR_BYTES;

const MOST_SPANS: usize = 1 << 20;
const SEVERITIES: [Severity; 3] = [Severity::Correctable, Severity::Rebuildable, Severity::Lost];

#[derive(Default)]
pub(crate) struct Spans {
    /// By severity.
    ranges: [Vec<Range<u64>>; 3],
    slack: [u64; 3],
    bytes: u64,
}

impl Spans {
    /// The ranges must ascend.
    pub(crate) fn push(&mut self, bytes: Range<u64>, severity: Severity) {
        let (ranges, slack) =
            (&mut self.ranges[severity as usize], &mut self.slack[severity as usize]);
        self.bytes += bytes.end - bytes.start;
        match ranges.last_mut() {
            Some(last) if bytes.start <= last.end + *slack => last.end = bytes.end,
            _ => ranges.push(bytes),
        }
        while ranges.len() > MOST_SPANS {
            *slack = 2 * *slack + SECTOR_BYTES;
            ranges.dedup_by(|next, last| {
                (next.start <= last.end + *slack).then(|| last.end = next.end).is_some()
            });
        }
    }

    pub(crate) fn fill(self, finding: &mut Finding) {
        finding.mendable &= self.ranges[Severity::Lost as usize].is_empty();
        finding.differing_bytes = self.bytes;
        for (ranges, severity) in self.ranges.into_iter().zip(SEVERITIES) {
            finding.spans.extend(ranges.into_iter().map(|bytes| Span { bytes, severity }));
        }
        finding.spans.sort_by_key(|span| span.bytes.start);
    }
}
