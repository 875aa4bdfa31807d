//! How well a layout fits a sample.

use std::cmp::Reverse;
use std::collections::HashSet;

use super::sample::{Page, Sample};
use super::sizes::is_usual;
use crate::codes::nand::code::Code;
use crate::codes::nand::decoder::{Decoder, Outcome, SwappedBytes};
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
        let mut trial = Trial::new(nand);
        for page in sample.all_pages() {
            trial.add_page(page);
        }
        trial.fit
    }

    /// Gives `None` unless the sample proves the layout.
    pub(super) fn on_trial(layout: Layout, sample: &Sample, backend: Backend) -> Option<Self> {
        let nand = Nand::new(layout, backend).ok()?;
        let lead_to_give_up = LEAD_OF_FAILURES.max(2 * layout.step_count());
        let mut trial = Trial::new(&nand);
        for page in sample.all_pages() {
            trial.add_page(page);
            if trial.fit.uncorrectable > trial.fit.fitting() + lead_to_give_up {
                return None;
            }
        }
        trial.fit.is_proven().then_some(trial.fit)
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

    fn share_that_fits(&self) -> f64 {
        self.fitting() as f64 / self.steps().max(1) as f64
    }

    /// Whether it fits a clearly larger share of its steps.
    pub(super) fn is_better_than(&self, other: &Self) -> bool {
        self.share_that_fits() > other.share_that_fits() + 1.0 / STEPS_FOR_ONE_AMISS as f64
    }

    /// Of equally good ones, the first.
    pub(super) fn best_of(fits: &[Self]) -> Option<Self> {
        let is_unbeaten = |fit: &Self| !fits.iter().any(|other| other.is_better_than(fit));
        let contenders = fits.iter().copied().filter(is_unbeaten);
        let leader = first_best(contenders.clone(), Self::rank)?;
        // Where each step has its own spare bytes, pages of several sizes have the same codewords.
        // They give the same image too, unless there is a swap.
        let code = |fit: &Self| (fit.controller, fit.layout.ecc, fit.layout.step);
        let twins = contenders.filter(|fit| code(fit) == code(&leader));
        first_best(twins, |fit| (fit.case_for_a_swap(), fit.rank()))
    }

    fn rank(&self) -> Rank {
        let Layout { page, oob, step, .. } = self.layout;
        Rank {
            is_good: self.is_good(),
            has_usual_sizes: is_usual(page, oob),
            proof_for_a_mib: ((self.proof as u64) << 20) / (self.steps() * step) as u64,
        }
    }

    fn case_for_a_swap(&self) -> CaseForASwap {
        match self.votes_for_swap {
            _ if !self.layout.swaps_marker => CaseForASwap::None,
            1.. => CaseForASwap::Shown,
            _ => CaseForASwap::Possible { page: Reverse(self.layout.page) },
        }
    }
}

fn first_best<K: PartialOrd>(
    fits: impl Iterator<Item = Fit>,
    key: impl Fn(&Fit) -> K,
) -> Option<Fit> {
    fits.reduce(|best, next| if key(&next) > key(&best) { next } else { best })
}

/// From the weakest to the strongest.
#[derive(PartialEq, PartialOrd)]
enum CaseForASwap {
    None,
    /// No page speaks for it or against it. The smallest page that allows one is the likeliest.
    Possible {
        page: Reverse<usize>,
    },
    Shown,
}

/// Decodes pages, and counts what becomes of their steps.
struct Trial<'a> {
    nand: &'a Nand,
    decoder: Decoder<'a>,
    fit: Fit,
    /// Steps that are alike agree or fail together, so check bytes are proof only once.
    seen_checks: HashSet<Vec<u8>>,
}

impl<'a> Trial<'a> {
    fn new(nand: &'a Nand) -> Self {
        let (decoder, fit) = (Decoder::new(nand), Fit::new(nand.layout));
        Self { nand, decoder, fit, seen_checks: HashSet::new() }
    }

    fn add_page(&mut self, page: Page) {
        self.decoder.correct(page.number, page.raw);
        for step in 0..self.decoder.outcomes.len() {
            let words = &self.decoder.words;
            // Spare bytes that are all alike agree with any data whose parities cancel.
            let is_all = |filler: u8| words.checks(step).iter().all(|&byte| byte == filler);
            let is_filler = is_all(0) || is_all(0xFF);
            match self.decoder.outcomes[step] {
                Outcome::Erased(_) => {}
                Outcome::Unchecked => self.fit.unchecked += 1,
                Outcome::Corrected(_) if is_filler => {}
                Outcome::Corrected(bits) => self.add_fitting_step(step, bits),
                // A bad block may be zeros throughout.
                Outcome::Uncorrectable if is_zeroed(words.word(step)) => {}
                Outcome::Uncorrectable => self.fit.uncorrectable += 1,
            }
        }
        self.fit.votes_for_swap += self.vote_on_the_swap();
    }

    fn add_fitting_step(&mut self, step: usize, corrected_bits: usize) {
        if corrected_bits == 0 {
            self.fit.clean += 1;
        } else {
            self.fit.corrected += 1;
        }
        let proof = proof(self.nand.map.code, self.nand.layout.step, corrected_bits);
        self.fit.sure += usize::from(corrected_bits == 0 || proof >= PROOF_BITS_OF_A_SURE_STEP);
        if self.seen_checks.insert(self.decoder.words.checks(step).to_vec()) {
            self.fit.proof += proof;
        }
    }

    /// A swap leaves the marker blank and data in the metadata. Without one the marker has the data.
    fn vote_on_the_swap(&self) -> isize {
        match self.decoder.proven_swapped_bytes() {
            None | Some(SwappedBytes { on_marker: 0xFF, in_metadata: 0xFF }) => 0,
            Some(SwappedBytes { on_marker: 0xFF, .. }) => 1,
            Some(_) => -1,
        }
    }
}

/// What makes one fit better than another, with the weightiest first.
#[derive(PartialEq, PartialOrd)]
struct Rank {
    is_good: bool,
    has_usual_sizes: bool,
    proof_for_a_mib: u64,
}

fn is_zeroed(word: &[u8]) -> bool {
    const MOST_FLIPPED_BYTES: usize = 8;
    word.iter().filter(|&&byte| byte != 0).nth(MOST_FLIPPED_BYTES).is_none()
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
