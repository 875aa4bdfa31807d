//! Arithmetic on ranges of sectors, slots or bytes.

use std::ops::Range;

/// The part that two ranges share. It may be empty, but never runs backwards.
pub(crate) fn overlap(a: &Range<u64>, b: &Range<u64>) -> Range<u64> {
    let start = a.start.max(b.start);
    start..a.end.min(b.end).max(start)
}

/// `range` as indices into a slice that starts at `origin`.
pub(crate) fn within(range: &Range<u64>, origin: u64) -> Range<usize> {
    (range.start - origin) as usize..(range.end - origin) as usize
}

/// The same numbers as ascending ranges that do not touch.
pub(crate) fn merged(ranges: impl Iterator<Item = Range<u64>>) -> Vec<Range<u64>> {
    let mut all = Vec::from_iter(ranges.filter(|range| !range.is_empty()));
    all.sort_by_key(|range| range.start);
    all.dedup_by(|next, last| {
        (next.start <= last.end).then(|| last.end = last.end.max(next.end)).is_some()
    });
    all
}

/// What is left of ascending `ranges` without ascending `gaps`.
pub(crate) fn minus(ranges: &[Range<u64>], gaps: &[Range<u64>]) -> Vec<Range<u64>> {
    let mut left = Vec::new();
    for range in ranges {
        let (mut start, first) = (range.start, gaps.partition_point(|gap| gap.end <= range.start));
        for gap in gaps[first..].iter().take_while(|gap| gap.start < range.end) {
            left.push(start..gap.start);
            start = gap.end;
        }
        left.push(start..range.end);
    }
    left.retain(|range| !range.is_empty());
    left
}
