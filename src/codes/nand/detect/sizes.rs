//! The sizes of page and spare area that are worth a search.

use std::cmp::Reverse;

use super::Hints;
use super::sample::{Excerpt, Sample};
use crate::codes::nand::definition::LARGEST_PAGE;

/// Page sizes, each with the spare sizes that most chips have.
const USUAL: [(usize, &[usize]); 6] = [
    (512, &[16]),
    (1024, &[32]),
    (2048, &[64, 112, 128]),
    (4096, &[128, 218, 224, 232, 256]),
    (8192, &[256, 376, 436, 448, 512, 576, 640, 744, 1024]),
    (16_384, &[1024, 1216, 1280, 1664, 1872, 1952, 2048, 2208]),
];
pub(super) const SMALLEST_PAGE: usize = 512;
/// Any other spare area is between these parts of its page.
const SMALLEST_SPARE_DIVISOR: usize = 64;
const LARGEST_SPARE_DIVISOR: usize = 6;
/// A size that is unusual, or that the dump is no whole number of, has to show a blank spare byte
/// in so many percent of its pages.
const LEAST_PERCENT_FOR_A_GUESS: usize = 75;
const MOST_GUESSES: usize = 4;

pub(super) fn is_usual(page: usize, oob: usize) -> bool {
    USUAL.iter().any(|&(usual, spares)| usual == page && spares.contains(&oob))
}

/// A sample for each size, the likeliest first.
pub(super) struct Samples<'a> {
    /// For the sizes that the dump is a whole number of, as far as its length is known.
    pub(super) whole: Vec<Sample<'a>>,
    pub(super) cut: Vec<Sample<'a>>,
}

impl<'a> Samples<'a> {
    pub(super) fn new(excerpts: &'a [Excerpt], hints: Hints) -> Self {
        let is_whole = |&(page, oob): &(usize, usize)| {
            hints.size.is_none_or(|size| size.is_multiple_of((page + oob) as u64))
        };
        let expected = expected_sizes(hints);
        let (whole, cut): (Vec<_>, Vec<_>) = expected.iter().copied().partition(is_whole);
        let others =
            other_sizes(hints).filter(|sizes| is_whole(sizes) && !expected.contains(sizes));

        let mut whole = likeliest_first(excerpts, whole.into_iter());
        whole.extend(guesses(excerpts, others));
        Self { whole, cut: guesses(excerpts, cut.into_iter()) }
    }
}

/// The usual sizes, with what the caller has named in their place.
fn expected_sizes(hints: Hints) -> Vec<(usize, usize)> {
    let mut sizes = Vec::from_iter(hints.page.zip(hints.oob));
    if sizes.is_empty() {
        for (page, spares) in USUAL {
            if hints.page.is_none_or(|named| named == page) {
                sizes.extend(spares.iter().map(|&oob| (page, hints.oob.unwrap_or(oob))));
            }
        }
    }
    sizes.dedup();
    sizes.retain(|&(page, oob)| {
        page > 0 && page.is_multiple_of(SMALLEST_PAGE) && page.max(oob) <= LARGEST_PAGE
    });
    sizes
}

/// All that a chip could have. There are none unless the length of the dump can narrow them down.
fn other_sizes(hints: Hints) -> impl Iterator<Item = (usize, usize)> {
    let is_open = hints.size.is_some() && hints.oob.is_none();
    let pages = (SMALLEST_PAGE.ilog2()..=LARGEST_PAGE.ilog2()).map(|power| 1 << power);
    let pages = pages.filter(move |&page| is_open && hints.page.is_none_or(|named| named == page));
    pages.flat_map(|page: usize| {
        let spares = page / SMALLEST_SPARE_DIVISOR..=page / LARGEST_SPARE_DIVISOR;
        spares.step_by(2).map(move |oob| (page, oob))
    })
}

fn likeliest_first(
    excerpts: &[Excerpt],
    sizes: impl Iterator<Item = (usize, usize)>,
) -> Vec<Sample<'_>> {
    let mut samples = Vec::from_iter(sizes.map(|(page, oob)| Sample::new(excerpts, page, oob)));
    // Sizes that show no marker keep their order, and so do those that show one.
    samples.sort_by_cached_key(|sample| Reverse(shows_a_marker(sample)));
    samples
}

fn guesses(excerpts: &[Excerpt], sizes: impl Iterator<Item = (usize, usize)>) -> Vec<Sample<'_>> {
    let mut samples = Vec::from_iter(sizes.map(|(page, oob)| Sample::new(excerpts, page, oob)));
    samples.retain(shows_a_marker);
    samples.sort_by_cached_key(|sample| Reverse(sample.percent_with_a_blank_byte()));
    samples.truncate(MOST_GUESSES);
    samples
}

fn shows_a_marker(sample: &Sample) -> bool {
    sample.percent_with_a_blank_byte() >= LEAST_PERCENT_FOR_A_GUESS
}
