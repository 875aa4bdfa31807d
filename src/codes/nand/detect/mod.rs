//! Finding the layout of a dump: candidates from the cheap searches to the dear ones, each held
//! against sample pages.

mod sieve;

use std::collections::HashSet;

use rayon::prelude::*;

use self::sieve::{LANES, Sieve};
use super::{Ecc, Layout, MOST_CHECK_BYTES, Nand, Placement, bch};
use crate::codes::galois::MOST_ERRORS;
use crate::error::{Error, Result};
use crate::simd::Backend;

/// Page sizes, each with the spare sizes that chips have.
const SIZES: [(usize, &[usize]); 6] = [
    (512, &[16]),
    (1024, &[32]),
    (2048, &[64, 112, 128]),
    (4096, &[128, 218, 224, 232, 256]),
    (8192, &[256, 376, 436, 448, 512, 576, 640, 744, 1024]),
    (16_384, &[1024, 1216, 1280, 1664, 1872, 1952, 2048, 2208]),
];
const SAMPLE_BYTES: usize = 256 << 10;
/// Chance alone makes a layout fit this well once in 2^64 times.
const PROOF_BITS: usize = 64;
/// More candidates than this of one kind come from data that repeats itself, and mean nothing.
const MOST_CANDIDATES: usize = 64;

/// A piece of a dump.
pub(crate) struct Excerpt {
    pub(crate) offset: u64,
    pub(crate) bytes: Vec<u8>,
}

/// What is known of a dump beforehand.
#[derive(Clone, Copy)]
pub(crate) struct Hints {
    pub(crate) page: Option<usize>,
    pub(crate) oob: Option<usize>,
    pub(crate) size: Option<u64>,
}

/// A layout, and how well the programmed steps of a sample of pages fit it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fit {
    /// The layout.
    pub layout: Layout,
    /// Steps that are codewords.
    pub clean: usize,
    /// Steps that are, once some bits are corrected.
    pub corrected: usize,
    /// Steps that are not.
    pub uncorrectable: usize,
    /// The check bits that agreed, less those that corrections have used up.
    proof: usize,
}

/// Whether bytes are neither erased nor all alike, give or take some wear.
pub(crate) fn is_telling(bytes: &[u8]) -> bool {
    let changes = bytes.windows(2).filter(|pair| pair[0] != pair[1]).count();
    changes > 4 && bytes.iter().map(|byte| byte.count_zeros()).sum::<u32>() > MOST_ERRORS as u32
}

/// The different programmed pages that the excerpts have for one page size.
struct Sample<'a> {
    page: usize,
    oob: usize,
    pages: Vec<&'a [u8]>,
    backend: Backend,
}

/// The searches, in the order in which they are tried.
#[derive(Clone, Copy)]
enum Search {
    Hamming,
    /// Any offset. It needs some steps that have no flipped bit.
    LinuxField,
    /// Only the usual offsets, but any wear that the code can bear.
    Worn,
    OtherFields,
}

pub(crate) fn detect(excerpts: &[Excerpt], hints: Hints, backend: Backend) -> Result<Fit> {
    if excerpts.is_empty() {
        return Err(Error::invalid(
            "the dump is erased or blank throughout, so it shows no layout",
        ));
    }
    let samples =
        sizes(hints).into_iter().map(|(page, oob)| Sample::new(excerpts, page, oob, backend));
    let is_whole = |sample: &Sample| {
        hints.size.is_none_or(|size| size % (sample.page + sample.oob) as u64 == 0)
    };
    let (whole, cut): (Vec<_>, Vec<_>) = samples.partition(is_whole);
    let best = |samples: &[Sample], search| {
        let fits: Vec<_> =
            samples.par_iter().flat_map_iter(|sample| sample.search(search)).collect();
        fits.into_iter().rev().max_by_key(Fit::rank)
    };
    let all = [Search::Hamming, Search::LinuxField, Search::Worn, Search::OtherFields];
    if let Some(fit) = all.into_iter().find_map(|search| best(&whole, search)) {
        return Ok(fit);
    }
    let size = hints.size.unwrap_or(0);
    Err(Error::invalid(match all[..2].iter().find_map(|&search| best(&cut, search)) {
        Some(Fit { layout: Layout { page, oob, .. }, .. }) => {
            format!("the pages have {page} + {oob} bytes, but {size} bytes is no whole number of them: the dump is cut off")
        }
        None if whole.is_empty() => format!("{size} bytes is no whole number of pages of any usual size; name it with the arguments `page` and `oob`"),
        None => "no layout fits: the dump may be scrambled, lack its spare bytes, or have a page size to name with the arguments `page` and `oob`".into(),
    }))
}

fn sizes(hints: Hints) -> Vec<(usize, usize)> {
    let usual = SIZES.iter().flat_map(|&(page, spares)| {
        spares.iter().map(move |&oob| (page, hints.oob.unwrap_or(oob)))
    });
    let mut sizes = match hints.page.zip(hints.oob) {
        Some(both) => vec![both],
        None => usual.filter(|(page, _)| hints.page.is_none_or(|wanted| wanted == *page)).collect(),
    };
    sizes.dedup();
    sizes.retain(|&(page, oob)| Layout::new(page, oob, 512, Ecc::Hamming).validate().is_ok());
    sizes
}

impl Fit {
    /// The proof for each byte of data.
    fn rank(&self) -> usize {
        1024 * self.proof / ((self.clean + self.corrected + self.uncorrectable) * self.layout.step)
    }

    fn convinces(&self) -> bool {
        self.proof >= PROOF_BITS && self.clean + self.corrected >= 2 * self.uncorrectable
    }
}

impl<'a> Sample<'a> {
    fn new(excerpts: &'a [Excerpt], page: usize, oob: usize, backend: Backend) -> Self {
        let raw = page + oob;
        let of_excerpt = |excerpt: &'a Excerpt| {
            let skip = (excerpt.offset.next_multiple_of(raw as u64) - excerpt.offset) as usize;
            excerpt
                .bytes
                .get(skip..)
                .unwrap_or_default()
                .chunks_exact(raw)
                .filter(|page| is_telling(&page[..512]))
                .zip(0..)
        };
        let mut pages = Vec::from_iter(excerpts.iter().flat_map(of_excerpt));
        // One page of each excerpt comes before the second of any.
        pages.sort_by_key(|&(_, place): &(_, usize)| place);
        let mut seen = HashSet::new();
        let different =
            pages.into_iter().map(|(page, _)| page).filter(|page| seen.insert(&page[..512]));
        Self { page, oob, pages: different.take(LANES.max(SAMPLE_BYTES / page)).collect(), backend }
    }

    /// The layouts of one code, with the bits in either order and the check bytes inverted or not.
    fn variants(&self, step: usize, ecc: Ecc) -> [Layout; 4] {
        let plain = Layout::new(self.page, self.oob, step, ecc);
        [(false, true), (false, false), (true, true), (true, false)]
            .map(|(reversed, inverted)| Layout { reversed, inverted, ..plain })
    }

    fn search(&self, search: Search) -> Vec<Fit> {
        let in_steps = |steps: [usize; 2], ecc| {
            steps.into_iter().flat_map(move |step| self.variants(step, ecc))
        };
        let codes: Vec<_> = match search {
            _ if self.pages.is_empty() => Vec::new(),
            Search::Hamming => [Ecc::Hamming, Ecc::SmartMedia]
                .into_iter()
                .flat_map(|ecc| in_steps([256, 512], ecc))
                .collect(),
            Search::Worn => {
                (1..=MOST_ERRORS).flat_map(|bits| in_steps([512, 1024], Ecc::Bch(bits))).collect()
            }
            Search::LinuxField | Search::OtherFields => {
                in_steps([512, 1024], Ecc::Bch(1)).collect()
            }
        };
        let try_code = |code: Layout| match search {
            Search::Hamming => self.try_offsets(code, 0..self.oob),
            Search::Worn => self.try_offsets(code, 0..=16),
            Search::LinuxField => self.sift(code, &[code.polynomial()]),
            Search::OtherFields => self.sift(code, primitives(code.degree())),
        };
        codes
            .into_par_iter()
            .filter(|code| code.validate().is_ok())
            .flat_map_iter(try_code)
            .collect()
    }

    fn try_offsets(&self, code: Layout, offsets: impl Iterator<Item = usize> + Clone) -> Vec<Fit> {
        let interleaved = offsets.clone().flat_map(|offset| interleavings(&code, offset));
        self.try_placements(
            code,
            [Placement::End, Placement::SmallPage]
                .into_iter()
                .chain(offsets.map(Placement::At))
                .chain(interleaved),
        )
    }

    fn sift(&self, code: Layout, polynomials: &[u32]) -> Vec<Fit> {
        let (share, pages) = (self.oob / code.steps(), &self.pages[..LANES.min(self.pages.len())]);
        let mut fits = Vec::new();
        for spare in [self.page..code.raw_page(), code.step..code.step + share] {
            let steps =
                Vec::from_iter(pages.iter().map(|page| [&page[..code.step], &page[spare.clone()]]));
            let sieve = Sieve::new(&steps, code.reversed, code.inverted);
            let found = |&polynomial: &u32| {
                sieve.sift(polynomial, share).into_iter().map(move |found| (polynomial, found))
            };
            for (polynomial, (offset, bits)) in
                polynomials.iter().flat_map(found).take(MOST_CANDIDATES)
            {
                let primitive = Some(polynomial).filter(|&other| other != code.polynomial());
                let code = Layout { ecc: Ecc::Bch(bits), primitive, ..code };
                let together = [Placement::End, Placement::At(offset)];
                fits.extend(self.try_placements(
                    code,
                    together.into_iter().chain(interleavings(&code, offset)),
                ));
            }
        }
        fits
    }

    fn try_placements(
        &self,
        code: Layout,
        placements: impl Iterator<Item = Placement>,
    ) -> Vec<Fit> {
        let Ok(nand) = Nand::new(code, self.backend) else { return Vec::new() };
        let layouts = placements
            .map(|placement| Layout { placement, ..code })
            .filter(|layout| layout.validate().is_ok());
        layouts.filter_map(|layout| self.measure(&nand, layout)).collect()
    }

    /// It gives up as soon as the failures are well ahead.
    fn measure(&self, nand: &Nand, layout: Layout) -> Option<Fit> {
        let mut fit = Fit { layout, clean: 0, corrected: 0, uncorrectable: 0, proof: 0 };
        let checks = &mut [0; MOST_CHECK_BYTES][..layout.check_bytes()];
        for (step, page) in
            (0..layout.steps()).flat_map(|step| self.pages.iter().map(move |page| (step, page)))
        {
            let mut data = page[layout.data_at(step)..][..layout.step].to_vec();
            layout.take_checks(page, step, checks);
            // Spare bytes that were left blank agree with any data whose parities cancel.
            let is_blank = [0, 0xFF].iter().any(|blank| checks.iter().all(|byte| byte == blank));
            match is_telling(&data).then(|| nand.correct(&mut data, checks)) {
                None => {}
                Some(None) => fit.uncorrectable += 1,
                Some(Some(_)) if is_blank => {}
                Some(Some(bits)) => {
                    *(if bits == 0 { &mut fit.clean } else { &mut fit.corrected }) += 1;
                    fit.proof += proof(&layout, bits);
                }
            }
            if fit.uncorrectable > 4 + fit.clean + fit.corrected {
                return None;
            }
        }
        fit.convinces().then_some(fit)
    }
}

/// How unlikely it is, in bits, that noise lies within `corrected` bits of a codeword.
fn proof(layout: &Layout, corrected: usize) -> usize {
    let orders: usize = (1..=corrected).map(|count| count.ilog2() as usize).sum();
    (layout.check_bits() + orders).saturating_sub(corrected * layout.degree() + 2)
}

/// With the steps packed, and with the spare area shared out evenly.
fn interleavings(code: &Layout, offset: usize) -> impl Iterator<Item = Placement> + use<> {
    let spares = [None, Some(code.oob / code.steps())].into_iter().take(if code.steps() > 1 {
        2
    } else {
        0
    });
    spares.map(move |spare| Placement::Interleaved { spare, offset })
}

fn primitives(degree: usize) -> &'static [u32] {
    static ALL: std::sync::LazyLock<[Vec<u32>; 2]> = std::sync::LazyLock::new(|| {
        let is_primitive = |polynomial: u32, degree| {
            polynomial.count_ones() % 2 == 1 && bch::powers(polynomial, degree).is_some()
        };
        [13, 14].map(|degree| {
            ((1 << degree) + 1..2 << degree)
                .step_by(2)
                .filter(|&odd| is_primitive(odd, degree))
                .collect()
        })
    });
    &ALL[degree - 13]
}
