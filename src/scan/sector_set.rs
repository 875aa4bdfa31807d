//! A set of sectors that costs memory only where it has members, and a bit for each sector there.

use std::collections::BTreeMap;
use std::marker::PhantomData;
use std::ops::Range;

use crate::units::{SectorNumber, Unit};

const SECTORS_PER_WORD: u64 = u64::BITS as u64;
const WORDS_PER_BLOCK: usize = 8;
const SECTORS_PER_BLOCK: u64 = SECTORS_PER_WORD * WORDS_PER_BLOCK as u64;

/// A bitmap of consecutive sectors.
type Block = [u64; WORDS_PER_BLOCK];

/// A set of data sectors, unless another unit is named.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct SectorSet<T = SectorNumber> {
    /// The blocks that have at least one member, by their number.
    blocks: BTreeMap<u64, Block>,
    unit: PhantomData<T>,
}

/// Where the bit of one sector is.
struct BitPosition {
    block: u64,
    word: usize,
    mask: u64,
}

impl BitPosition {
    fn of(sector: u64) -> Self {
        Self {
            block: sector / SECTORS_PER_BLOCK,
            word: (sector % SECTORS_PER_BLOCK / SECTORS_PER_WORD) as usize,
            mask: 1 << (sector % SECTORS_PER_WORD),
        }
    }
}

impl<T: Unit> SectorSet<T> {
    pub(crate) fn insert(&mut self, sector: T) {
        let bit = BitPosition::of(sector.get());
        let block = self.blocks.entry(bit.block).or_default();
        block[bit.word] |= bit.mask;
    }

    pub(crate) fn remove(&mut self, sector: T) {
        let bit = BitPosition::of(sector.get());
        let Some(block) = self.blocks.get_mut(&bit.block) else { return };
        block[bit.word] &= !bit.mask;
        if block.iter().all(|&word| word == 0) {
            self.blocks.remove(&bit.block);
        }
    }

    pub(crate) fn contains(&self, sector: T) -> bool {
        let bit = BitPosition::of(sector.get());
        self.blocks.get(&bit.block).is_some_and(|block| block[bit.word] & bit.mask != 0)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.blocks.is_empty()
    }

    /// All members, in ascending order.
    pub(crate) fn iter(&self) -> impl Iterator<Item = T> {
        self.within(T::new(0)..T::new(u64::MAX))
    }

    /// The members that lie in `range`, in ascending order.
    pub(crate) fn within(&self, range: Range<T>) -> impl Iterator<Item = T> {
        let first_block = range.start.get() / SECTORS_PER_BLOCK;
        // `BTreeMap::range` panics at a range that runs backwards.
        let last_block = range.end.max(range.start).get() / SECTORS_PER_BLOCK;
        self.blocks
            .range(first_block..=last_block)
            .flat_map(|(&number, block)| members_of_block(block, number * SECTORS_PER_BLOCK))
            .map(T::new)
            .filter(move |sector| range.contains(sector))
    }

    /// The start of `window`, and the members in it that follow with only short gaps. One read takes
    /// those in at less cost than several would.
    pub(crate) fn cluster_at_start_of(&self, window: Range<T>) -> Range<T> {
        const LONGEST_GAP: u64 = 8;
        let mut end = window.start.get() + 1;
        for member in self.within(window.clone()) {
            if member.get() > end + LONGEST_GAP {
                break;
            }
            end = member.get() + 1;
        }
        window.start..T::new(end)
    }

    /// Whether any member lies in `range`.
    pub(crate) fn intersects(&self, range: Range<T>) -> bool {
        self.within(range).next().is_some()
    }
}

fn members_of_block(block: &Block, first_sector: u64) -> impl Iterator<Item = u64> {
    let word_starts = (first_sector..).step_by(SECTORS_PER_WORD as usize);
    block.iter().zip(word_starts).flat_map(|(&word, start)| members_of_word(word, start))
}

fn members_of_word(word: u64, first_sector: u64) -> impl Iterator<Item = u64> {
    let mut bits_left = word;
    std::iter::from_fn(move || {
        if bits_left == 0 {
            return None;
        }
        let lowest_bit = bits_left.trailing_zeros();
        // This clears the lowest bit that is set.
        bits_left &= bits_left - 1;
        Some(first_sector + u64::from(lowest_bit))
    })
}

impl<T: Unit> Extend<T> for SectorSet<T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, sectors: I) {
        for sector in sectors {
            self.insert(sector);
        }
    }
}

impl<T: Unit + Default> FromIterator<T> for SectorSet<T> {
    fn from_iter<I: IntoIterator<Item = T>>(sectors: I) -> Self {
        let mut set = Self::default();
        set.extend(sectors);
        set
    }
}

/// Joins ascending sectors into ranges.
pub(crate) fn ranges<T: Unit>(sectors: impl Iterator<Item = T>) -> impl Iterator<Item = Range<T>> {
    let mut sectors = sectors.peekable();
    std::iter::from_fn(move || {
        let start = sectors.next()?;
        let mut end = start.get() + 1;
        while sectors.next_if_eq(&T::new(end)).is_some() {
            end += 1;
        }
        Some(start..T::new(end))
    })
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;
    use crate::units::{merged, minus};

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
