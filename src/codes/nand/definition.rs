//! What a controller can do, and holding a layout against that.

use super::bits::BitOrder;
use super::code::Code;
use super::field::{DEGREES, not_primitive};
use super::map::PageMap;
use super::{Ecc, Layout, Placement};
use crate::codes::galois::MOST_ERRORS;
use crate::error::{Error, Result};

pub(super) const LARGEST_PAGE: usize = 1 << 16;
/// A field of 13 bits has too few different minimal polynomials for more.
pub(super) const MOST_ERRORS_IN_ANY_FIELD: usize = 64;
const HAMMING_STEPS: &[usize] = &[256, 512];

/// Something in a [`Layout`] of which only some controllers have a choice.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Setting {
    Placement,
    Order,
    Inverted,
    Polynomial,
    StepOob,
    Covered,
    Swap,
    Scrambler,
    Bus,
}

pub(super) struct Definition {
    pub(super) name: &'static str,
    pub(super) has_code: fn(Ecc) -> bool,
    /// The sizes of a BCH step, the usual one first.
    pub(super) step_sizes: &'static [usize],
    /// The usual polynomials for steps of less than 1,024 bytes, and for those of 1,024.
    pub(super) polynomials: [u32; 2],
    /// The usual values of these three settings.
    pub(super) order: BitOrder,
    pub(super) inverted: bool,
    pub(super) swaps_marker: bool,
    /// The settings that a layout may change.
    pub(super) settings: &'static [Setting],
    /// The code for a page and a spare area of these sizes, if the controller has no choice.
    pub(super) fixed_code: fn(usize, usize) -> Option<Ecc>,
    /// Fills in an empty map. Its steps may run past the page, which is checked afterwards.
    pub(super) lay_out: fn(&Layout, &mut PageMap) -> Result<()>,
    /// The other settings that detection tries with a usual layout, but for the swap.
    pub(super) variants: fn(Layout) -> Vec<Layout>,
}

impl Definition {
    /// The layout with no setting changed. The caller fills in its `controller`.
    pub(super) fn usual(&self, page: usize, oob: usize, ecc: Ecc) -> Layout {
        Layout {
            reversed: self.order == BitOrder::LowFirst,
            inverted: self.inverted,
            swaps_marker: self.swaps_marker,
            ..Layout::new(page, oob, self.step_sizes_of(ecc)[0], ecc)
        }
    }

    pub(super) fn codes(&self) -> impl Iterator<Item = Ecc> {
        let all =
            [Ecc::Hamming, Ecc::SmartMedia].into_iter().chain((1..=MOST_ERRORS).map(Ecc::Bch));
        all.filter(|&ecc| (self.has_code)(ecc))
    }

    pub(super) fn step_sizes_of(&self, ecc: Ecc) -> &'static [usize] {
        if ecc.is_bch() { self.step_sizes } else { HAMMING_STEPS }
    }

    pub(super) fn usual_polynomial(&self, step: usize) -> u32 {
        self.polynomials[usize::from(step >= 1024)]
    }

    pub(super) fn code(&self, layout: &Layout) -> Code {
        Code {
            ecc: layout.ecc,
            polynomial: layout.primitive.unwrap_or(self.usual_polynomial(layout.step)),
            order: if layout.reversed { BitOrder::LowFirst } else { BitOrder::HighFirst },
            inverted: layout.inverted,
        }
    }

    pub(super) fn map(&self, layout: &Layout) -> Result<PageMap> {
        self.check_code(layout)?;
        self.check_sizes(layout)?;
        self.check_settings(layout)?;
        let code = self.code(layout);
        validate_polynomial(code, layout.step)?;
        let mut map = PageMap::new(layout.page, layout.oob, code);
        (self.lay_out)(layout, &mut map)?;
        map.validate()?;
        Ok(map)
    }

    fn check_code(&self, layout: &Layout) -> Result<()> {
        let Layout { ecc, controller, primitive, .. } = *layout;
        if primitive.is_some() && !ecc.is_bch() {
            return Err(Error::invalid(format!("{ecc} has no primitive polynomial")));
        }
        if (self.has_code)(ecc) {
            return Ok(());
        }
        let Some(controller) = controller else {
            return Err(Error::invalid(format!(
                "a BCH code corrects 1 to {MOST_ERRORS_IN_ANY_FIELD} bits, not {}",
                ecc.strength()
            )));
        };
        let mut codes = Vec::from_iter(self.codes().map(|ecc| ecc.to_string()));
        if codes.len() > 6 {
            codes.splice(4..codes.len() - 1, ["...".into()]);
        }
        let codes = codes.join(", ");
        Err(Error::invalid(format!("the {controller} controller has {codes}, but not {ecc}")))
    }

    fn check_sizes(&self, layout: &Layout) -> Result<()> {
        let Layout { page, oob, step, ecc, .. } = *layout;
        let steps = self.step_sizes_of(ecc);
        if !steps.contains(&step) {
            let steps = Vec::from_iter(steps.iter().map(usize::to_string)).join(" or ");
            return Err(Error::invalid(format!(
                "{ecc} works on steps of {steps} bytes, not {step}"
            )));
        }
        // Where steps are a little longer than a power of two, the last one is shorter.
        let unit = 1 << step.ilog2();
        if page == 0 || page.max(oob) > LARGEST_PAGE || !page.is_multiple_of(unit) {
            return Err(Error::invalid(format!(
                "a page is whole steps of {unit} bytes, and neither it nor its spare area is over {LARGEST_PAGE}; {page} + {oob} is not"
            )));
        }
        if let Some(share) = layout.step_oob.filter(|&share| share > layout.even_share()) {
            return Err(Error::invalid(format!(
                "a step has at most {} spare bytes here, not {share}",
                layout.even_share()
            )));
        }
        Ok(())
    }

    fn check_settings(&self, layout: &Layout) -> Result<()> {
        let usual = self.usual(layout.page, layout.oob, layout.ecc);
        let polynomial = self.code(layout).polynomial;
        let changes = [
            (Setting::Placement, "place for its check bytes", layout.placement != Placement::End),
            (Setting::Order, "bit order", layout.reversed != usual.reversed),
            (Setting::Inverted, "inverted check bytes", layout.inverted != usual.inverted),
            (Setting::Polynomial, "polynomial", polynomial != self.usual_polynomial(layout.step)),
            (Setting::StepOob, "spare bytes for a step", layout.step_oob.is_some()),
            (Setting::Covered, "covered free bytes", layout.covered.is_some()),
            (Setting::Swap, "marker swap", layout.swaps_marker != usual.swaps_marker),
            (Setting::Scrambler, "scrambling", layout.scrambled.is_some()),
            (Setting::Bus, "bus width", layout.wide_bus),
        ];
        for (setting, what, is_changed) in changes {
            if is_changed && !self.settings.contains(&setting) {
                let whose = match layout.controller {
                    Some(controller) => format!("the {controller} controller"),
                    None => "a layout without a controller".into(),
                };
                return Err(Error::invalid(format!("{whose} has no choice of {what}")));
            }
        }
        Ok(())
    }
}

/// Whether the polynomial is primitive only shows when its tables are made.
fn validate_polynomial(code: Code, step: usize) -> Result<()> {
    let has_known_degree = code.polynomial != 0 && DEGREES.contains(&code.degree());
    if !has_known_degree || 8 * step > code.longest_word() {
        return Err(not_primitive(code.polynomial));
    }
    if code.degree() == DEGREES[0] && code.ecc.strength() > MOST_ERRORS_IN_ANY_FIELD {
        return Err(Error::invalid(format!("{} needs a polynomial of degree 14", code.ecc)));
    }
    Ok(())
}
