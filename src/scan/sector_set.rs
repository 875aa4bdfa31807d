//! A set of sectors that costs memory only where it has members, and a bit each there.

use std::collections::BTreeMap;
use std::ops::Range;

const WORDS: usize = 8;
const BLOCK: u64 = 64 * WORDS as u64;

#[derive(Clone, Debug, Default)]
pub(crate) struct SectorSet(BTreeMap<u64, [u64; WORDS]>);

fn place(sector: u64) -> (u64, usize, u64) {
    (sector / BLOCK, (sector % BLOCK / 64) as usize, 1 << (sector % 64))
}

fn count(words: &[u64]) -> u64 {
    words.iter().map(|word| u64::from(word.count_ones())).sum()
}

impl SectorSet {
    pub(crate) fn insert(&mut self, sector: u64) {
        let (block, word, bit) = place(sector);
        self.0.entry(block).or_default()[word] |= bit;
    }

    pub(crate) fn remove(&mut self, sector: u64) {
        let (block, word, bit) = place(sector);
        if let Some(words) = self.0.get_mut(&block) {
            words[word] &= !bit;
            if count(words) == 0 {
                self.0.remove(&block);
            }
        }
    }

    pub(crate) fn contains(&self, sector: u64) -> bool {
        let (block, word, bit) = place(sector);
        self.0.get(&block).is_some_and(|words| words[word] & bit != 0)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = u64> {
        self.within(0..u64::MAX)
    }

    pub(crate) fn within(&self, range: Range<u64>) -> impl Iterator<Item = u64> {
        let blocks = self.0.range(range.start / BLOCK..=range.end.max(range.start) / BLOCK);
        let words =
            blocks.flat_map(|(block, words)| words.iter().zip((block * BLOCK..).step_by(64)));
        let members = words.flat_map(|(&word, first)| {
            let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
            rests
                .take_while(|&rest| rest != 0)
                .map(move |rest| first + u64::from(rest.trailing_zeros()))
        });
        members.filter(move |sector| range.contains(sector))
    }

    pub(crate) fn meets(&self, range: Range<u64>) -> bool {
        self.within(range).next().is_some()
    }
}

impl Extend<u64> for SectorSet {
    fn extend<I: IntoIterator<Item = u64>>(&mut self, sectors: I) {
        sectors.into_iter().for_each(|sector| self.insert(sector));
    }
}

impl FromIterator<u64> for SectorSet {
    fn from_iter<I: IntoIterator<Item = u64>>(sectors: I) -> Self {
        let mut set = Self::default();
        set.extend(sectors);
        set
    }
}

/// Joins ascending sectors into ranges.
pub(crate) fn ranges(sectors: impl Iterator<Item = u64>) -> impl Iterator<Item = Range<u64>> {
    let mut sectors = sectors.peekable();
    std::iter::from_fn(move || {
        let start = sectors.next()?;
        let mut end = start + 1;
        while sectors.next_if_eq(&end).is_some() {
            end += 1;
        }
        Some(start..end)
    })
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;
    use crate::sidecar::{merged, minus};

    proptest! {
        #![proptest_config(crate::testing::seeded(64))]

        #[test]
        fn it_behaves_as_a_set(
            added in prop::collection::vec(0u64..3000, 0..200),
            removed in prop::collection::vec(0u64..3000, 0..900),
            (start, length) in (0u64..3000, 0u64..1500),
        ) {
            let mut model = BTreeSet::from_iter(added.clone());
            let mut set = SectorSet::from_iter(added);
            for sector in removed {
                model.remove(&sector);
                set.remove(sector);
            }
            let range = start..start + length;
            prop_assert!(set.within(range.clone()).eq(model.range(range).copied()));
            prop_assert!(ranges(set.iter()).flatten().eq(model.iter().copied()));
            prop_assert_eq!((set.is_empty(), set.contains(start)), (model.is_empty(), model.contains(&start)));
            let (gaps, all) = (merged(model.iter().rev().map(|&at| at..at + 1)), 0..3000);
            let left = minus(&[all], &gaps).into_iter().flatten();
            prop_assert!(left.eq((0..3000).filter(|sector| !model.contains(sector))));
        }
    }
}
