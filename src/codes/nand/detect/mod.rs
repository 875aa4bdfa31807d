//! Finding the layout of a dump.
//!
//! | module | job |
//! | --- | --- |
//! | `sizes` | the sizes of page and spare area that the dump may have |
//! | `sample` | some written pages of the dump, for one of those sizes |
//! | `search` | the layouts to try on a sample, from the cheap ones to the costly ones |
//! | `screen`, `sieve` | rule most of them out by the first step alone |
//! | `fit` | decodes the sample with one that is left, and counts how well that goes |

mod fit;
mod sample;
mod screen;
mod search;
mod sieve;
mod sizes;

use rayon::prelude::*;

pub use self::fit::Fit;
use self::sample::Sample;
pub(crate) use self::sample::{Excerpt, has_varied_data};
use self::screen::Screen;
use self::search::{Search, Searcher};
use self::sizes::{SMALLEST_PAGE, Samples};
use super::{Controller, Layout, Nand};
use crate::error::{Error, ErrorKind, Result};
use crate::simd::Backend;

const CHEAP_SEARCHES: [Search; 3] = [Search::Controllers, Search::Hamming, Search::LinuxField];
const COSTLY_SEARCHES: [Search; 2] = [Search::Worn, Search::OtherFields];
/// The costly searches are for so many of the likeliest sizes.
const MOST_SIZES_FOR_COSTLY_SEARCHES: usize = 3;

/// What is known of a dump beforehand.
#[derive(Clone, Copy, Default)]
pub(crate) struct Hints {
    pub(crate) page: Option<usize>,
    pub(crate) oob: Option<usize>,
    pub(crate) controller: Option<Controller>,
    /// The length of all of the dump.
    pub(crate) size: Option<u64>,
}

struct Detector<'a> {
    excerpts: &'a [Excerpt],
    screen: Screen,
}

pub(crate) fn detect(excerpts: &[Excerpt], hints: Hints, backend: Backend) -> Result<Fit> {
    if excerpts.is_empty() {
        let problem = "the dump is erased or blank throughout, so it shows no layout";
        return Err(Error::invalid(problem));
    }
    let detector = Detector { excerpts, screen: Screen::new(backend) };
    detector.detect(hints).map_err(|error| detector.blame_the_hints(hints).unwrap_or(error))
}

/// Holds a layout that the caller has named against the dump. Gives another if that fits better.
/// Fails if no other does, and the sample shows that this one is wrong too.
pub(crate) fn better_fit(
    excerpts: &[Excerpt],
    named: Layout,
    size: Option<u64>,
    backend: Backend,
) -> Result<Option<Fit>> {
    let Layout { page, oob, controller, .. } = named;
    let nand = Nand::new(named, backend)?;
    let sample = Sample::new(excerpts, page, oob);
    let own = Fit::measure(&nand, &sample);
    let is_whole = size.is_none_or(|size| size.is_multiple_of(named.raw_page() as u64));
    if own.is_good() && is_whole {
        let settled = own.with_swap_settled(&sample, backend);
        return Ok(Some(settled).filter(|settled| settled.layout != named));
    }
    let detector = Detector { excerpts, screen: Screen::new(backend) };
    let alike = Hints { page: Some(page), oob: Some(oob), controller, size };
    let other =
        detector.detect(alike).or_else(|_| detector.detect(Hints { size, ..Hints::default() }));
    match (other, size) {
        (Ok(other), _) if !is_whole || other.is_better_than(&own) => Ok(Some(other)),
        (_, Some(size)) if !is_whole => Err(cut_off(page, oob, size)),
        _ if own.is_refuted() => Err(Error::new(
            ErrorKind::Refused,
            format!(
                "this layout does not fit, and no other was found: {} steps of a sample are uncorrectable, and {} are clean",
                own.uncorrectable, own.clean
            ),
        )),
        _ => Ok(None),
    }
}

impl Detector<'_> {
    fn detect(&self, hints: Hints) -> Result<Fit> {
        let samples = Samples::new(self.excerpts, hints);
        if samples.whole.iter().any(|sample| sample.is_one_dull_page(self.excerpts)) {
            let problem = "the dump has no varied data, so it shows no layout";
            return Err(Error::invalid(problem));
        }
        let (cheap, costly): (&[_], &[_]) = match hints.controller {
            Some(controller) => (&[Search::Controller(controller)], &[]),
            None => (&CHEAP_SEARCHES, &COSTLY_SEARCHES),
        };
        if let Some(fit) = self.search(&samples.whole, cheap) {
            return Ok(fit);
        }
        if let (Some(fit), Some(size)) = (self.search(&samples.cut, cheap), hints.size) {
            return Err(cut_off(fit.layout.page, fit.layout.oob, size));
        }
        let likeliest = &samples.whole[..samples.whole.len().min(MOST_SIZES_FOR_COSTLY_SEARCHES)];
        self.search(likeliest, costly).ok_or_else(|| why_nothing_fits(&samples, hints))
    }

    /// Goes through the `searches` until one finds a layout that leaves nothing uncorrectable.
    fn search(&self, samples: &[Sample], searches: &[Search]) -> Option<Fit> {
        let mut best: Option<Fit> = None;
        for &search in searches {
            let best_of = |sample| Searcher { sample, screen: &self.screen }.best(search);
            let mut fits = Vec::from_iter(best);
            fits.par_extend(samples.par_iter().filter_map(best_of));
            best = Fit::best_of(&fits);
            if best.is_some_and(|fit| fit.uncorrectable == 0) {
                break;
            }
        }
        best
    }

    /// An error that names the layout of the dump, if it has one that the hints rule out.
    fn blame_the_hints(&self, hints: Hints) -> Option<Error> {
        if (hints.page, hints.oob, hints.controller) == (None, None, None) {
            return None;
        }
        let samples = Samples::new(self.excerpts, Hints { size: hints.size, ..Hints::default() });
        let fit = self.search(&samples.whole, &CHEAP_SEARCHES)?;
        let Layout { page, oob, ecc, .. } = fit.layout;
        let whose = fit.controller.map(|name| format!(" of the {name} controller"));
        Some(Error::invalid(format!(
            "no such layout fits, but {ecc}{} in pages of {page} + {oob} bytes does; name none, and it is found",
            whose.unwrap_or_default()
        )))
    }
}

fn cut_off(page: usize, oob: usize, size: u64) -> Error {
    Error::invalid(format!(
        "the pages have {page} + {oob} bytes, but {size} bytes is no whole number of them: the dump is cut off"
    ))
}

fn why_nothing_fits(samples: &Samples, hints: Hints) -> Error {
    if samples.whole.iter().any(Sample::has_blank_spares) {
        return Error::invalid(
            "its spare areas seem to be blank, so no check bytes show a layout; the chip may keep them to itself",
        );
    }
    Error::invalid(match hints.size.filter(|_| samples.whole.is_empty()) {
        Some(size) if let Some((page, oob)) = hints.page.zip(hints.oob) => format!(
            "{size} bytes is no whole number of pages of {page} + {oob} bytes: the dump is cut off, lacks its spare areas, or has other sizes"
        ),
        Some(size) if size.is_multiple_of(SMALLEST_PAGE as u64) => format!(
            "{size} bytes is no whole number of pages with their spare areas: the dump seems to lack those, unless it is cut off; read the chip again in raw mode"
        ),
        Some(size) => format!(
            "{size} bytes is no whole number of pages of any usual size: the dump is cut off, or has page and spare (oob) sizes that have to be named"
        ),
        None if hints.page.is_some() && hints.oob.is_some() => {
            "no layout fits: the dump may be noise, be encrypted or scrambled in an unknown way, or have other sizes".into()
        }
        None => String::from(
            "no layout fits: the dump may be noise, be encrypted or scrambled in an unknown way, lack its spare bytes, or have page and spare (oob) sizes that have to be named"
        ),
    })
}
