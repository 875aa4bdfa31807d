//! Arithmetic on ranges of sectors, slots or bytes.

use std::ops::Range;

use super::Unit;

/// Steps through a range of any unit. The standard library does that only for its own integers.
pub(crate) trait UnitRange<T: Unit> {
    /// Every position, in ascending order.
    fn iter(&self) -> impl DoubleEndedIterator<Item = T> + Clone + use<Self, T>;

    /// How many positions there are. The range must not run backwards.
    fn length(&self) -> u64;

    /// The bare numbers, for a public report or a call to the system.
    fn get(&self) -> Range<u64>;

    /// The range in pieces of `length` positions. The last may be shorter.
    fn chunks(&self, length: u64) -> impl Iterator<Item = Range<T>> + use<Self, T>;
}

impl<T: Unit> UnitRange<T> for Range<T> {
    fn iter(&self) -> impl DoubleEndedIterator<Item = T> + Clone + use<T> {
        self.get().map(T::new)
    }

    fn length(&self) -> u64 {
        self.end.get() - self.start.get()
    }

    fn get(&self) -> Range<u64> {
        self.start.get()..self.end.get()
    }

    fn chunks(&self, length: u64) -> impl Iterator<Item = Range<T>> + use<T> {
        let end = self.end.get();
        let starts = (self.start.get()..end).step_by(length as usize);
        starts.map(move |start| T::new(start)..T::new(end.min(start + length)))
    }
}

/// The part that two ranges share. It may be empty, but never runs backwards.
pub(crate) fn overlap<T: Unit>(a: &Range<T>, b: &Range<T>) -> Range<T> {
    let start = a.start.max(b.start);
    start..a.end.min(b.end).max(start)
}

/// `range` as indices into a slice that starts at `origin`.
pub(crate) fn within<T: Unit>(range: &Range<T>, origin: T) -> Range<usize> {
    let relative = relative_to(range, origin);
    relative.start as usize..relative.end as usize
}

/// `range`, counted from `origin` rather than from zero.
pub(crate) fn relative_to<T: Unit>(range: &Range<T>, origin: T) -> Range<u64> {
    range.start.get() - origin.get()..range.end.get() - origin.get()
}

/// The positions that `range` counts from `origin`. This is the reverse of `relative_to`.
pub(crate) fn shifted<T: Unit>(range: &Range<u64>, origin: T) -> Range<T> {
    T::new(origin.get() + range.start)..T::new(origin.get() + range.end)
}

pub(crate) fn total_length<T: Unit>(ranges: &[Range<T>]) -> u64 {
    ranges.iter().map(|range| range.length()).sum()
}

/// The numbers in `ranges`, as ascending ranges that neither overlap nor touch.
pub(crate) fn merged<T: Unit>(ranges: impl Iterator<Item = Range<T>>) -> Vec<Range<T>> {
    let mut sorted = Vec::from_iter(ranges.filter(|range| !range.is_empty()));
    sorted.sort_by_key(|range| range.start);
    let mut joined = Vec::<Range<T>>::with_capacity(sorted.len());
    for range in sorted {
        match joined.last_mut() {
            Some(last) if range.start <= last.end => last.end = last.end.max(range.end),
            _ => joined.push(range),
        }
    }
    joined
}

/// What is left of ascending `ranges` without ascending `gaps`.
pub(crate) fn minus<T: Unit>(ranges: &[Range<T>], gaps: &[Range<T>]) -> Vec<Range<T>> {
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
