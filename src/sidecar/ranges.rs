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

/// `range`, counted from `origin` rather than from zero.
pub(super) fn relative_to(range: &Range<u64>, origin: u64) -> Range<u64> {
    range.start - origin..range.end - origin
}

/// `range`, moved up by `distance`. This is the reverse of `relative_to`.
pub(super) fn shifted(range: &Range<u64>, distance: u64) -> Range<u64> {
    range.start + distance..range.end + distance
}

/// How many numbers `range` holds. It must not run backwards.
pub(super) fn length(range: &Range<u64>) -> u64 {
    range.end - range.start
}

/// The numbers in `ranges`, as ascending ranges that neither overlap nor touch.
pub(crate) fn merged(ranges: impl Iterator<Item = Range<u64>>) -> Vec<Range<u64>> {
    let mut sorted = Vec::from_iter(ranges.filter(|range| !range.is_empty()));
    sorted.sort_by_key(|range| range.start);
    let mut joined = Vec::<Range<u64>>::with_capacity(sorted.len());
    for range in sorted {
        match joined.last_mut() {
            Some(last) if range.start <= last.end => last.end = last.end.max(range.end),
            _ => joined.push(range),
        }
    }
    joined
}

/// What is left of ascending `ranges` without ascending `gaps`.
pub(crate) fn minus(ranges: &[Range<u64>], gaps: &[Range<u64>]) -> Vec<Range<u64>> {
    let mut left = Vec::new();
    for range in ranges {
        let first_gap = gaps.partition_point(|gap| gap.end <= range.start);
        let mut start = range.start;
        for gap in gaps[first_gap..].iter().take_while(|gap| gap.start < range.end) {
            left.push(start..gap.start);
            start = gap.end;
        }
        left.push(start..range.end);
    }
    left.retain(|range| !range.is_empty());
    left
}
