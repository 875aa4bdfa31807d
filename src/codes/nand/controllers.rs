//! The flash controllers. To add one, give it a variant, a place in the two lists below, and a
//! [`Definition`] with a function that lays its page out.

use std::fmt;
use std::str::FromStr;

use super::bits::{BitOrder, bytes};
use super::definition::{Definition, Setting};
use super::field::{LINUX_13, LINUX_14};
use super::map::{PageMap, StepMap, too_little_spare};
use super::placement::{PLAIN, place};
use super::scrambler::{Scrambler, Span};
use super::{Ecc, Layout, Placement};
use crate::error::{Error, Result, escape};

/// Whose way of laying out a page it is. It parses from its name in lower case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Controller {
    /// Linux's software ECC.
    Linux,
    /// The GPMC of Texas Instruments. Without its ELM, the check bytes are inverted.
    Ti,
    /// Atmel's PMECC.
    Atmel,
    /// Broadcom's, old and new.
    Broadcom,
    /// Qualcomm's, with a BCH code.
    Qualcomm,
}

impl Controller {
    /// Every controller.
    pub const ALL: &[Self] = &[Self::Linux, Self::Ti, Self::Atmel, Self::Broadcom, Self::Qualcomm];

    pub(super) fn definition(self) -> &'static Definition {
        match self {
            Self::Linux => &LINUX,
            Self::Ti => &TI,
            Self::Atmel => &ATMEL,
            Self::Broadcom => &BROADCOM,
            Self::Qualcomm => &QUALCOMM,
        }
    }

    /// Its name in lower case.
    pub fn name(self) -> &'static str {
        self.definition().name
    }

    /// The code that it takes for pages of these sizes, if they alone decide that.
    pub fn fixed_code(self, page: usize, oob: usize) -> Option<Ecc> {
        (self.definition().fixed_code)(page, oob)
    }
}

impl fmt::Display for Controller {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Controller {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let has_name = |one: &&Self| one.name().eq_ignore_ascii_case(text.trim());
        Self::ALL.iter().find(has_name).copied().ok_or_else(|| {
            let names = Vec::from_iter(Self::ALL.iter().map(Self::to_string)).join(", ");
            Error::invalid(format!("the controllers are {names}, but not '{}'", escape(text)))
        })
    }
}

/// Two more polynomials of degree 14.
const POLYNOMIAL_4443: u32 = 0x4443;
const POLYNOMIAL_5803: u32 = 0x5803;

const LINUX: Definition = Definition { name: "linux", settings: &[], lay_out: linux, ..PLAIN };

fn linux(layout: &Layout, map: &mut PageMap) -> Result<()> {
    let placement = match layout.oob {
        _ if layout.ecc.is_bch() => Placement::End,
        8 | 16 => Placement::SmallPage,
        64 => Placement::At(40),
        128 => Placement::At(80),
        _ => Placement::End,
    };
    place(placement, layout, map)
}

const TI: Definition = Definition {
    name: "ti",
    has_code: |ecc| matches!(ecc, Ecc::Bch(4 | 8 | 16)),
    steps: &[512],
    inverted: false,
    settings: &[Setting::Mask],
    lay_out: ti,
    variants: |usual| vec![Layout { inverted: true, ..usual }],
    ..PLAIN
};

/// The check bytes follow the marker, each step's in a field of an even length.
fn ti(layout: &Layout, map: &mut PageMap) -> Result<()> {
    const MARKER_BYTES: usize = 2;
    let field = map.code.check_bytes().next_multiple_of(2);
    for step in 0..layout.steps() {
        let data = bytes(step * layout.step, layout.step);
        let checks = map.check_field(layout.page + MARKER_BYTES + step * field, field);
        map.steps.push(StepMap::default().data(data).checks(checks));
    }
    Ok(())
}

const ATMEL: Definition = Definition {
    name: "atmel",
    has_code: |ecc| matches!(ecc, Ecc::Bch(2..=32)),
    polynomials: [LINUX_13, POLYNOMIAL_4443],
    order: BitOrder::LowFirst,
    inverted: false,
    settings: &[Setting::Mask],
    lay_out: |layout, map| place(Placement::End, layout, map),
    variants: |usual| vec![Layout { inverted: true, ..usual }],
    ..PLAIN
};

const BROADCOM: Definition = Definition {
    name: "broadcom",
    has_code: |ecc| matches!(ecc, Ecc::Bch(1..=64)),
    polynomials: [POLYNOMIAL_5803, POLYNOMIAL_5803],
    inverted: false,
    settings: &[Setting::Polynomial, Setting::StepOob],
    lay_out: broadcom,
    variants: broadcom_variants,
    ..PLAIN
};

/// A step and all of its share of the spare area are one word, with the check bits at the very end.
fn broadcom(layout: &Layout, map: &mut PageMap) -> Result<()> {
    let share = layout.step_oob.unwrap_or(layout.even_share());
    let check_bytes = map.code.check_bytes();
    if share < check_bytes {
        let (needed, given) = (layout.steps() * check_bytes, layout.steps() * share);
        return Err(too_little_spare(map.code, needed, given));
    }
    for step in 0..layout.steps() {
        let data = bytes(step * layout.step, layout.step);
        let spare = bytes(layout.page + step * share, share);
        let checks = spare.end - map.code.check_bits()..spare.end;
        map.zeroed.push(checks.start / 8..checks.end / 8);
        let metadata = spare.start..checks.start;
        map.steps.push(StepMap::default().data(data).metadata(metadata).checks(checks));
    }
    Ok(())
}

/// Old chips have a field of 13 bits. A share is counted for 512 bytes, and may be set to less than
/// the chip has.
fn broadcom_variants(usual: Layout) -> Vec<Layout> {
    let sectors = usual.step / 512;
    let mut variants = vec![Layout { primitive: Some(LINUX_13), ..usual }];
    for share in [16, 27, usual.even_share() / sectors].map(|share| share * sectors) {
        if share < usual.even_share() {
            variants.push(Layout { step_oob: Some(share), ..usual });
            variants.push(Layout { step_oob: Some(share), primitive: Some(LINUX_13), ..usual });
        }
    }
    variants
}

const QUALCOMM: Definition = Definition {
    name: "qualcomm",
    has_code: |ecc| matches!(ecc, Ecc::Bch(4 | 8)),
    steps: &[516],
    inverted: false,
    settings: &[Setting::Bus],
    lay_out: qualcomm,
    variants: |usual| vec![Layout { wide_bus: true, ..usual }],
    ..PLAIN
};

/// Each unit has a step and then its check bytes, and free bytes fill the last step up. All units
/// have a gap where one of them meets the marker.
fn qualcomm(layout: &Layout, map: &mut PageMap) -> Result<()> {
    let unit = if layout.strength() == 4 { 528 } else { 532 };
    let gap_offset = layout.page % unit;
    let gap_bytes = if layout.wide_bus { 2 } else { 1 };
    if gap_offset > layout.step {
        return Err(Error::invalid("the marker of such a page would lie among the check bytes"));
    }
    for step in 0..layout.steps() {
        let start = step * unit;
        let data_bytes = layout.step.min(layout.page - step * layout.step);
        let data = bytes(start, data_bytes);
        let metadata = bytes(start + data_bytes, layout.step - data_bytes);
        let word = StepMap::default().data(data).metadata(metadata);
        let checks = map.check_field(start + layout.step + gap_bytes, map.code.check_bytes());
        map.steps.push(word.around(&bytes(start + gap_offset, gap_bytes)).checks(checks));
    }
    Ok(())
}
