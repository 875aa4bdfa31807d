//! Some different written pages of a dump.

use std::collections::HashSet;

use super::sieve::LANES;
use crate::codes::nand::bits::few_zeros;

const SAMPLE_BYTES: usize = 256 << 10;
const FEWEST_DULL_PAGES: usize = 8;
const MOST_DULL_PAGES: usize = 32;
/// A page is told by so many of its first bytes.
const HEAD_BYTES: usize = 512;
/// Bytes with no more zeros than this may be erased and worn.
const MOST_ZEROS_WHEN_ERASED: usize = 64;
/// Bytes that change their value no more often than this are all alike but for wear.
const MOST_CHANGES: usize = 4;
/// What a file system's mark in the spare area changes, with its check bytes.
const MOST_BYTES_OF_A_MARK: usize = 32;
/// A spare area with no more zeros than this has no check bytes.
const MOST_WEAR_IN_A_SPARE: usize = 2;

/// A piece of a dump.
pub(crate) struct Excerpt {
    pub(crate) offset: u64,
    pub(crate) bytes: Vec<u8>,
}

/// Whether bytes are neither erased nor all alike, give or take some wear.
pub(crate) fn has_varied_data(bytes: &[u8]) -> bool {
    let mut changes = bytes.windows(2).filter(|pair| is_more_than_wear(pair[0], pair[1]));
    few_zeros(bytes, MOST_ZEROS_WHEN_ERASED).is_none() && changes.nth(MOST_CHANGES).is_some()
}

/// Wear changes one bit of a byte.
fn is_more_than_wear(a: u8, b: u8) -> bool {
    (a ^ b).count_ones() > 1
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
    /// A few others that are not erased. They do not help to find a layout, but they can speak
    /// against one.
    dull_pages: Vec<Page<'a>>,
    /// How many have a telling start and a blank spare area.
    without_spare: usize,
}

impl<'a> Sample<'a> {
    pub(super) fn new(excerpts: &'a [Excerpt], page: usize, oob: usize) -> Self {
        let mut sample =
            Self { page, oob, pages: Vec::new(), dull_pages: Vec::new(), without_spare: 0 };
        let wanted = LANES.max(SAMPLE_BYTES / page);
        let mut heads = HashSet::new();
        let mut sources = Vec::from_iter(excerpts.iter().map(|it| pages_of(it, page + oob)));
        // One page of each excerpt comes before the second of any.
        while !sources.is_empty() && sample.pages.len() < wanted {
            sources.retain_mut(|source| source.any(|page| sample.offer(page, &mut heads)));
        }
        // They must not outweigh the others.
        sample.dull_pages.truncate(FEWEST_DULL_PAGES.max(sample.pages.len() / 4));
        sample
    }

    /// Says whether the page has a telling start that is not among the `heads` yet.
    fn offer(&mut self, page: Page<'a>, heads: &mut HashSet<&'a [u8]>) -> bool {
        let head = &page.raw[..HEAD_BYTES.min(self.page)];
        if !has_varied_data(head) {
            self.offer_as_dull(page);
            return false;
        }
        let is_new = heads.insert(head);
        let has_spare = few_zeros(&page.raw[self.page..], MOST_WEAR_IN_A_SPARE).is_none();
        if is_new && has_spare {
            self.pages.push(page);
        } else {
            self.without_spare += usize::from(is_new);
            self.offer_as_dull(page);
        }
        is_new
    }

    fn offer_as_dull(&mut self, page: Page<'a>) {
        if self.dull_pages.len() < MOST_DULL_PAGES
            && few_zeros(page.raw, MOST_ZEROS_WHEN_ERASED).is_none()
        {
            self.dull_pages.push(page);
        }
    }

    pub(super) fn all_pages(&self) -> impl Iterator<Item = Page<'a>> {
        self.pages.iter().chain(&self.dull_pages).copied()
    }

    /// Whether all written pages of the `excerpts` are one dull page, give or take wear and marks. Cut
    /// at other places, such a dump has codewords of many layouts.
    pub(super) fn is_one_dull_page(&self, excerpts: &[Excerpt]) -> bool {
        let has_telling_start = !self.pages.is_empty() || self.without_spare > 0;
        let Some(first) = self.dull_pages.first().filter(|_| !has_telling_start) else {
            return false;
        };
        let is_alike = |page: Page| {
            let mut changes =
                page.raw.iter().zip(first.raw).filter(|&(&a, &b)| is_more_than_wear(a, b));
            few_zeros(page.raw, MOST_ZEROS_WHEN_ERASED).is_some()
                || changes.nth(MOST_BYTES_OF_A_MARK).is_none()
        };
        excerpts.iter().flat_map(|it| pages_of(it, self.page + self.oob)).all(is_alike)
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
