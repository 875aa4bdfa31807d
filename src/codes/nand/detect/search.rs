//! The layouts that are tried on a sample.

use std::collections::HashMap;
use std::ops::Range;

use rayon::prelude::*;

use super::fit::Fit;
use super::sample::Sample;
use super::screen::{FirstStep, Screen};
use super::sieve::{LANES, Sieve};
use crate::codes::nand::field::primitives;
use crate::codes::nand::map::{PageMap, StepMap};
use crate::codes::nand::placement::PLAIN;
use crate::codes::nand::{Controller, Ecc, Layout, Placement};

/// More candidates than this of one kind come from data that repeats itself, and mean nothing.
const MOST_CANDIDATES: usize = 64;
/// Check bytes that do not end with the spare area seldom start later than this.
const LAST_USUAL_OFFSET: usize = 16;

#[derive(Clone, Copy)]
pub(super) enum Search {
    /// The layouts of one controller that the caller has named.
    Controller(Controller),
    /// Those of all controllers. The searches below are for plain layouts.
    Controllers,
    /// Hamming codes at any offset.
    Hamming,
    /// BCH codes at any offset. It needs some steps that have no flipped bit.
    LinuxField,
    /// Only the usual offsets, but no step has to be clean.
    Worn,
    /// As `LinuxField`, with every other polynomial.
    OtherFields,
}

/// The spare bytes among which a plain layout has the check bytes of its first step.
#[derive(Clone, Copy)]
enum Area {
    AfterThePage,
    AfterTheStep,
}

const AREAS: [Area; 2] = [Area::AfterThePage, Area::AfterTheStep];

impl Area {
    fn bytes(self, layout: &Layout) -> Range<usize> {
        match self {
            Self::AfterThePage => layout.page..layout.raw_page(),
            // With one step to a page, the two are the same.
            Self::AfterTheStep if layout.step_count() == 1 => 0..0,
            Self::AfterTheStep => layout.step..layout.step + layout.even_share(),
        }
    }

    /// How many steps have their check bytes here.
    fn steps(self, layout: &Layout) -> usize {
        match self {
            Self::AfterThePage => layout.step_count(),
            Self::AfterTheStep => 1,
        }
    }

    /// Each way to go on from first check bytes that lie at `offset`.
    fn placements(self, layout: &Layout, offset: usize, last_offset: usize) -> Vec<Placement> {
        let interleaved = |spare| Placement::Interleaved { spare, offset };
        match self {
            Self::AfterThePage if offset == last_offset => vec![Placement::End],
            Self::AfterThePage if offset == 0 => vec![Placement::SmallPage, Placement::At(0)],
            Self::AfterThePage => vec![Placement::At(offset)],
            Self::AfterTheStep => vec![interleaved(None), interleaved(Some(layout.even_share()))],
        }
    }

    /// The last offset from which the check bytes fit, if they do at all.
    fn last_offset(self, layout: &Layout) -> Option<usize> {
        self.bytes(layout).len().checked_sub(self.steps(layout) * PLAIN.code(layout).check_bytes())
    }
}

pub(super) struct Searcher<'a> {
    pub(super) sample: &'a Sample<'a>,
    pub(super) screen: &'a Screen,
}

impl Searcher<'_> {
    pub(super) fn best(&self, search: Search) -> Option<Fit> {
        if self.sample.pages.is_empty() {
            return None;
        }
        let fits: Vec<_> = match search {
            Search::Controller(controller) => self.of_controller(controller),
            Search::Controllers => {
                let fits = Controller::ALL.par_iter().flat_map(|&one| self.of_controller(one));
                fits.map(without_needless_controller).collect()
            }
            Search::Hamming => {
                let codes = self.plain_codes(PLAIN.codes().filter(|ecc| !ecc.is_bch()));
                codes.flat_map_iter(|code| self.at_offsets(code, usize::MAX)).collect()
            }
            Search::Worn => {
                let codes = self.plain_codes(PLAIN.codes().filter(|ecc| ecc.is_bch()));
                codes.flat_map_iter(|code| self.at_offsets(code, LAST_USUAL_OFFSET)).collect()
            }
            Search::LinuxField => {
                let codes = self.plain_codes([Ecc::Bch(1)].into_iter());
                codes
                    .flat_map_iter(|code| self.sift(code, &[PLAIN.code(&code).polynomial]))
                    .collect()
            }
            Search::OtherFields => {
                let codes = self.plain_codes([Ecc::Bch(1)].into_iter());
                codes
                    .flat_map_iter(|code| self.sift(code, primitives(PLAIN.code(&code).degree())))
                    .collect()
            }
        };
        Fit::best_of(&fits)
    }

    fn on_trial(&self, layout: Layout) -> Option<Fit> {
        Fit::on_trial(layout, self.sample, self.screen.backend)
    }

    fn of_controller(&self, controller: Controller) -> Vec<Fit> {
        let mut verdicts = HashMap::new();
        let mut fits = Vec::new();
        for layout in self.layouts_of(controller) {
            let Ok((layout, map)) = layout.map_with_swap_assumed() else { continue };
            let screen = |first: &FirstStep| self.screen.lets_through(first, &self.sample.pages);
            if *verdicts.entry(first_step(map)).or_insert_with_key(screen)
                && let Some(fit) = self.on_trial(layout)
            {
                fits.push(fit.with_swap_settled(self.sample, self.screen.backend));
            }
        }
        fits
    }

    /// The usual ones come before their variants. Not all are valid.
    fn layouts_of(&self, controller: Controller) -> Vec<Layout> {
        let definition = controller.definition();
        let mut layouts = Vec::new();
        for ecc in definition.codes() {
            for &step in definition.step_sizes_of(ecc) {
                let usual = Layout::of(controller, self.sample.page, self.sample.oob, ecc);
                let usual = Layout { step, ..usual };
                // No code has fewer than 13 check bits for each bit that it corrects.
                if 13 * usual.strength() <= 8 * usual.even_share() {
                    layouts.push(usual);
                    layouts.extend((definition.variants)(usual));
                }
            }
        }
        layouts
    }

    /// Each code on each of its steps, in either bit order, inverted and not.
    fn plain_codes(&self, codes: impl Iterator<Item = Ecc>) -> rayon::vec::IntoIter<Layout> {
        let mut layouts = Vec::new();
        for ecc in codes {
            for &step in PLAIN.step_sizes_of(ecc) {
                let usual = Layout::new(self.sample.page, self.sample.oob, step, ecc);
                for (reversed, inverted) in
                    [(false, true), (false, false), (true, true), (true, false)]
                {
                    layouts.push(Layout { reversed, inverted, ..usual });
                }
            }
        }
        layouts.retain(|layout| layout.map().is_ok());
        layouts.into_par_iter()
    }

    /// Tries the check bytes from each offset up to `last_tried` on, and at the end of the spare area.
    fn at_offsets(&self, layout: Layout, last_tried: usize) -> Vec<Fit> {
        let code = PLAIN.code(&layout);
        let mut fits = Vec::new();
        for area in AREAS {
            let Some(last) = area.last_offset(&layout) else { continue };
            for offset in (0..=last).filter(|&offset| offset <= last_tried || offset == last) {
                let start = 8 * (area.bytes(&layout).start + offset);
                let data = StepMap::default().data(0..8 * layout.step);
                let step = data.checks(start..start + code.check_bits());
                let first = FirstStep { code, step, scrambler: None };
                if self.screen.lets_through(&first, &self.sample.pages) {
                    fits.extend(self.with_first_checks_at(layout, area, offset));
                }
            }
        }
        fits
    }

    /// Tries every strength and offset in the fields of `polynomials`.
    fn sift(&self, layout: Layout, polynomials: &[u32]) -> Vec<Fit> {
        let usual_polynomial = PLAIN.code(&layout).polynomial;
        let pages = Vec::from_iter(self.sample.pages.iter().take(LANES).map(|page| page.raw));
        let sieve = Sieve::new(&pages, PLAIN.code(&layout), layout.step);
        let spares =
            AREAS.map(|area| (area, sieve.spare(area.bytes(&layout), area.steps(&layout))));
        let mut candidates = Vec::new();
        for &polynomial in polynomials {
            let primitive = Some(polynomial).filter(|&other| other != usual_polynomial);
            let data_sums = sieve.sum_data(polynomial);
            for (area, spare) in &spares {
                for (offset, strength) in sieve.sift(spare, polynomial, data_sums) {
                    let layout = Layout { ecc: Ecc::Bch(strength), primitive, ..layout };
                    candidates.push((layout, *area, offset));
                }
            }
            if candidates.len() >= MOST_CANDIDATES {
                break;
            }
        }
        let candidates = candidates.into_iter().take(MOST_CANDIDATES);
        candidates
            .flat_map(|(layout, area, at)| self.with_first_checks_at(layout, area, at))
            .collect()
    }

    fn with_first_checks_at(&self, layout: Layout, area: Area, offset: usize) -> Vec<Fit> {
        let Some(last_offset) = area.last_offset(&layout) else { return Vec::new() };
        let placements = area.placements(&layout, offset, last_offset).into_iter();
        placements.filter_map(|placement| self.on_trial(Layout { placement, ..layout })).collect()
    }
}

/// The scrambler is cut down to that step.
fn first_step(mut map: PageMap) -> FirstStep {
    let step = map.steps.swap_remove(0);
    if let Some(scrambler) = &mut map.scrambler {
        scrambler.spans.retain(|span| step.touches(&span.raw));
        for span in &mut scrambler.spans {
            span.raw.end = span.raw.end.min(step.end_byte());
        }
    }
    FirstStep { code: map.code, step, scrambler: map.scrambler }
}

/// Names the layout in the plain way, if that has the same map.
fn without_needless_controller(fit: Fit) -> Fit {
    let Layout { page, oob, step, ecc, reversed, inverted, .. } = fit.layout;
    let Ok(map) = fit.layout.map() else { return fit };
    let primitive = Some(map.code.polynomial).filter(|&it| it != PLAIN.usual_polynomial(step));
    let plain = Layout { reversed, inverted, primitive, ..Layout::new(page, oob, step, ecc) };
    let offset = map.steps[0].end_byte().saturating_sub(page + map.code.check_bytes());
    let placements = [Placement::End, Placement::SmallPage, Placement::At(offset)];
    let mut layouts = placements.into_iter().map(|placement| Layout { placement, ..plain });
    let mut fit = fit;
    fit.layout = layouts.find(|it| it.map().is_ok_and(|own| own == map)).unwrap_or(fit.layout);
    fit
}
