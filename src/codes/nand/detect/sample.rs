//! Some different written pages of a dump.

use std::collections::HashSet;

use super::sieve::LANES;
use crate::codes::nand::bits::few_zeros;

const SAMPLE_BYTES: usize = 256 << 10;
/// A page is told by so many of its first bytes.
const HEAD_BYTES: usize = 512;
/// Bytes with no more zeros than this may be erased and worn.
const MOST_WEAR: usize = 64;
/// Bytes that change their value no more often than this are all alike but for wear.
const MOST_CHANGES: usize = 4;
/// A spare area with no more zeros than this has no check bytes.
const MOST_WEAR_IN_A_SPARE: usize = 2;

/// A piece of a dump.
pub(crate) struct Excerpt {
    pub(crate) offset: u64,
    pub(crate) bytes: Vec<u8>,
}

/// Whether bytes are neither erased nor all alike, give or take some wear.
pub(crate) fn is_telling(bytes: &[u8]) -> bool {
    let mut changes = bytes.windows(2).filter(|pair| pair[0] != pair[1]);
    few_zeros(bytes, MOST_WEAR).is_none() && changes.nth(MOST_CHANGES).is_some()
}

#[derive(Clone, Copy)]
pub(super) struct Page<'a> {
    pub(super) number: u64,
    pub(super) raw: &'a [u8],
}

pub(super) struct Sample<'a> {
    pub(super) page: usize,
    pub(super) oob: usize,
    /// Each has a telling start, and something in its spare area.
    pub(super) pages: Vec<Page<'a>>,
    /// How many were passed over for a blank spare area.
    without_spare: usize,
}

impl<'a> Sample<'a> {
    pub(super) fn new(excerpts: &'a [Excerpt], page: usize, oob: usize) -> Self {
        let mut sample = Self { page, oob, pages: Vec::new(), without_spare: 0 };
        let wanted = LANES.max(SAMPLE_BYTES / page);
        let mut heads = HashSet::new();
        let mut sources = Vec::from_iter(excerpts.iter().map(|it| pages_of(it, page + oob)));
        // One page of each excerpt comes before the second of any.
        while !sources.is_empty() && sample.pages.len() < wanted {
            sources.retain_mut(|source| {
                let head = |found: &Page<'a>| &found.raw[..HEAD_BYTES.min(page)];
                let is_new =
                    |found: &Page<'a>| is_telling(head(found)) && heads.insert(head(found));
                source.find(is_new).map(|found| sample.add(found)).is_some()
            });
        }
        sample
    }

    fn add(&mut self, page: Page<'a>) {
        match few_zeros(&page.raw[self.page..], MOST_WEAR_IN_A_SPARE) {
            Some(_) => self.without_spare += 1,
            None => self.pages.push(page),
        }
    }

    /// Whether hardly any written page has something in its spare area.
    pub(super) fn has_blank_spares(&self) -> bool {
        self.without_spare > 16 * self.pages.len()
    }

    /// In what percentage of the pages the same spare byte is blank, as a marker is. That is near
    /// 100 where the sizes are right.
    pub(super) fn percent_with_a_blank_byte(&self) -> usize {
        let mut blank_counts = vec![0; self.oob];
        for page in &self.pages {
            for (count, &byte) in blank_counts.iter_mut().zip(&page.raw[self.page..]) {
                *count += usize::from(byte == 0xFF);
            }
        }
        100 * blank_counts.into_iter().max().unwrap_or(0) / self.pages.len().max(1)
    }
}

/// The whole pages in an excerpt.
fn pages_of(excerpt: &Excerpt, raw_page: usize) -> impl Iterator<Item = Page<'_>> {
    let first_number = excerpt.offset.div_ceil(raw_page as u64);
    let skipped = (first_number * raw_page as u64 - excerpt.offset) as usize;
    let pages = excerpt.bytes.get(skipped..).unwrap_or_default().chunks_exact(raw_page);
    pages.zip(first_number..).map(|(raw, number)| Page { number, raw })
}
