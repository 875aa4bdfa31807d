//! How well a layout fits a sample.

use std::cmp::Reverse;

use super::sample::{Page, Sample, is_telling};
use super::sizes::is_usual;
use crate::codes::nand::code::Code;
use crate::codes::nand::decoder::{Decoder, Outcome};
use crate::codes::nand::{Controller, Layout, Nand};
use crate::simd::Backend;

/// Chance alone makes a layout fit this well once in 2^64 times.
const PROOF_BITS: usize = 64;
/// A step with this much proof is hardly ever a chance.
const PROOF_BITS_OF_A_SURE_STEP: usize = 16;
/// A trial is given up once the failures are this far ahead.
const LEAD_OF_FAILURES: usize = 8;
/// With no more than one step in so many amiss, a layout needs no second opinion.
const STEPS_FOR_ONE_AMISS: usize = 16;

/// A layout, and how well the programmed steps of a sample of pages fit it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fit {
    /// The layout. It has no controller if it can do without, unless the caller has named one.
    pub layout: Layout,
    /// A controller that writes this layout, if one is known.
    pub controller: Option<Controller>,
    /// Steps that are codewords.
    pub clean: usize,
    /// Steps that are, once some bits are corrected.
    pub corrected: usize,
    /// Steps that are not.
    pub uncorrectable: usize,
    /// Steps whose check bytes are blank in this layout.
    unchecked: usize,
    /// The check bits that agreed, less those that corrections have used up.
    proof: usize,
    /// The steps that are clean, or much too close to a codeword for chance.
    sure: usize,
    /// By how many pages those that speak for the layout's swap outnumber those against it.
    votes_for_swap: isize,
}

impl Fit {
    fn new(layout: Layout) -> Self {
        Self {
            layout,
            controller: layout.controller,
            clean: 0,
            corrected: 0,
            uncorrectable: 0,
            unchecked: 0,
            proof: 0,
            sure: 0,
            votes_for_swap: 0,
        }
    }

    /// Decodes all of the sample.
    pub(super) fn measure(nand: &Nand, sample: &Sample) -> Self {
        let mut fit = Self::new(nand.layout);
        let mut decoder = Decoder::new(nand);
        for &page in &sample.pages {
            fit.add_page(nand, &mut decoder, page);
        }
        fit
    }

    /// Gives `None` unless the sample proves the layout.
    pub(super) fn on_trial(layout: Layout, sample: &Sample, backend: Backend) -> Option<Self> {
        let nand = Nand::new(layout, backend).ok()?;
        let mut fit = Self::new(layout);
        let mut decoder = Decoder::new(&nand);
        for &page in &sample.pages {
            fit.add_page(&nand, &mut decoder, page);
            if fit.uncorrectable > fit.fitting() + LEAD_OF_FAILURES.max(2 * layout.step_count()) {
                return None;
            }
        }
        fit.is_proven().then_some(fit)
    }

    fn add_page(&mut self, nand: &Nand, decoder: &mut Decoder, page: Page) {
        decoder.correct(page.number, page.raw);
        let Decoder { words, outcomes, .. } = &*decoder;
        for (step, &outcome) in outcomes.iter().enumerate() {
            // Spare bytes that are all alike agree with any data whose parities cancel.
            let is_filler = |filler| words.checks(step).iter().all(|&byte| byte == filler);
            match outcome {
                _ if !is_telling(words.data(step)) => {}
                Outcome::Unchecked => self.unchecked += 1,
                Outcome::Uncorrectable => self.uncorrectable += 1,
                Outcome::Corrected(bits) if !is_filler(0) && !is_filler(0xFF) => {
                    self.add_fitting_step(bits, proof(nand.map.code, nand.layout.step, bits));
                }
                Outcome::Corrected(_) | Outcome::Erased(_) => {}
            }
        }
        // A swap leaves the marker blank and data in the metadata. Without one it is the other way.
        let is_right = |step: usize| matches!(outcomes[step], Outcome::Corrected(_));
        if let Some(swap) = nand.map.swap
            && is_right(swap.on_marker.step)
            && is_right(swap.in_metadata.step)
        {
            if words.byte_at(swap.on_marker) != 0xFF {
                self.votes_for_swap -= 1;
            } else if words.byte_at(swap.in_metadata) != 0xFF {
                self.votes_for_swap += 1;
            }
        }
    }

    fn add_fitting_step(&mut self, corrected_bits: usize, proof: usize) {
        if corrected_bits == 0 {
            self.clean += 1;
        } else {
            self.corrected += 1;
        }
        self.proof += proof;
        self.sure += usize::from(corrected_bits == 0 || proof >= PROOF_BITS_OF_A_SURE_STEP);
    }

    /// The codewords are the same with the swap and without, so the bytes themselves have to tell.
    /// If they do not, the layout stays as it is.
    pub(super) fn with_swap_settled(self, sample: &Sample, backend: Backend) -> Self {
        let swapped = Layout { swaps_marker: true, ..self.layout };
        let Some(fit) = Self::on_trial(swapped, sample, backend) else { return self };
        match fit.votes_for_swap {
            1.. => fit,
            0 => self,
            ..0 => Self { layout: Layout { swaps_marker: false, ..self.layout }, ..self },
        }
    }

    fn fitting(&self) -> usize {
        self.clean + self.corrected
    }

    fn steps(&self) -> usize {
        self.fitting() + self.uncorrectable + self.unchecked
    }

    fn is_proven(&self) -> bool {
        self.proof >= PROOF_BITS && self.fitting() >= 2 * self.uncorrectable
    }

    /// Whether next to nothing speaks against the layout.
    pub(super) fn is_good(&self) -> bool {
        (self.uncorrectable + self.unchecked) * STEPS_FOR_ONE_AMISS <= self.steps()
    }

    /// Whether the steps that seem to fit are no more than chance would give.
    pub(super) fn is_refuted(&self) -> bool {
        self.uncorrectable >= LEAD_OF_FAILURES
            && self.sure * STEPS_FOR_ONE_AMISS < self.uncorrectable
    }

    /// Whether it fits a clearly larger share of its steps.
    pub(super) fn is_better_than(&self, other: &Self) -> bool {
        let share = |fit: &Self| fit.fitting() as f64 / fit.steps().max(1) as f64;
        share(self) > share(other) + 1.0 / STEPS_FOR_ONE_AMISS as f64
    }

    /// Of equally good ones, the first.
    pub(super) fn best_of(fits: impl Iterator<Item = Self>) -> Option<Self> {
        fits.reduce(|best, next| if next.rank() > best.rank() { next } else { best })
    }

    fn rank(&self) -> Rank {
        let Layout { page, oob, step, swaps_marker, .. } = self.layout;
        Rank {
            shows_a_swap: self.votes_for_swap > 0,
            is_good: self.is_good(),
            page_of_a_swap: swaps_marker.then_some(Reverse(page)),
            has_usual_sizes: is_usual(page, oob),
            proof_for_a_mib: ((self.proof as u64) << 20) / (self.steps() * step) as u64,
        }
    }
}

/// What makes one fit better than another, with the weightiest first.
///
/// Where each step has its own spare bytes, pages of several sizes fit alike. They give the same
/// image too, unless there is a swap. So a size that shows one comes first, and then the smallest
/// that allows one.
#[derive(PartialEq, PartialOrd)]
struct Rank {
    shows_a_swap: bool,
    is_good: bool,
    page_of_a_swap: Option<Reverse<usize>>,
    has_usual_sizes: bool,
    proof_for_a_mib: u64,
}

/// How unlikely it is, in bits, that noise lies within `corrected` bits of a codeword.
fn proof(code: Code, step_bytes: usize, corrected: usize) -> usize {
    const MARGIN_BITS: usize = 2;
    let address_bits = (8 * step_bytes).ilog2() as usize;
    let (check_bits, bits_of_a_place) = match code.ecc.is_bch() {
        true => (code.check_bits(), code.degree()),
        false => (2 * address_bits, address_bits + 1),
    };
    // The errors come in no order, which makes fewer words than their places would.
    let bits_of_order: usize = (1..=corrected).map(|count| count.ilog2() as usize).sum();
    (check_bits + bits_of_order).saturating_sub(corrected * bits_of_a_place + MARGIN_BITS)
}
