//! The flash controllers. To add one, give it a variant, a place in the two lists below, and a
//! [`Definition`] with a function that lays its page out. [`StepMap`] has the rules for a word.
//!
//! Only a new kind of setting reaches beyond this file: to `Layout`, `Setting` and the flags.

use std::fmt;
use std::str::FromStr;

use super::bits::{BitOrder, bits_of_bytes};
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
    /// Allwinner's.
    Allwinner,
    /// The GPMI of NXP's i.MX.
    Gpmi,
    /// MediaTek's.
    Mediatek,
}

impl Controller {
    /// Every controller.
    pub const ALL: &[Self] = &[
        Self::Linux,
        Self::Ti,
        Self::Atmel,
        Self::Broadcom,
        Self::Qualcomm,
        Self::Allwinner,
        Self::Gpmi,
        Self::Mediatek,
    ];

    pub(super) fn definition(self) -> &'static Definition {
        match self {
            Self::Linux => &LINUX,
            Self::Ti => &TI,
            Self::Atmel => &ATMEL,
            Self::Broadcom => &BROADCOM,
            Self::Qualcomm => &QUALCOMM,
            Self::Allwinner => &ALLWINNER,
            Self::Gpmi => &GPMI,
            Self::Mediatek => &MEDIATEK,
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
    step_sizes: &[512],
    inverted: false,
    settings: &[Setting::Inverted],
    lay_out: ti,
    variants: |usual| vec![Layout { inverted: true, ..usual }],
    ..PLAIN
};

/// The check bytes follow the marker, each step's in a field of an even length.
fn ti(layout: &Layout, map: &mut PageMap) -> Result<()> {
    const MARKER_BYTES: usize = 2;
    let field = map.code.check_bytes().next_multiple_of(2);
    for step in 0..layout.step_count() {
        let data = bits_of_bytes(step * layout.step, layout.step);
        let checks = map.reserve_checks(layout.page + MARKER_BYTES + step * field, field);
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
    settings: &[Setting::Inverted],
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
        let (needed, given) = (layout.step_count() * check_bytes, layout.step_count() * share);
        return Err(too_little_spare(map.code, needed, given));
    }
    for step in 0..layout.step_count() {
        let data = bits_of_bytes(step * layout.step, layout.step);
        let spare = bits_of_bytes(layout.page + step * share, share);
        let checks = spare.end - map.code.check_bits()..spare.end;
        map.zeroed.push(checks.start / 8..checks.end / 8);
        let metadata = spare.start..checks.start;
        map.steps.push(StepMap::default().data(data).metadata(metadata).checks(checks));
    }
    Ok(())
}

/// Old chips have a field of 13 bits. A share is counted for 512 bytes, and may be set to less than
/// the chip has, mostly to 16 or 27.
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
    step_sizes: &[516],
    inverted: false,
    settings: &[Setting::Bus],
    lay_out: qualcomm,
    variants: |usual| vec![Layout { wide_bus: true, ..usual }],
    ..PLAIN
};

/// Each unit has a step and then its check bytes, and free bytes fill the last step up. All units
/// have a gap where one of them meets the marker.
fn qualcomm(layout: &Layout, map: &mut PageMap) -> Result<()> {
    // 516 bytes, 7 or 13 check bytes, the gap, and padding up to a multiple of four.
    let unit = if layout.strength() == 4 { 528 } else { 532 };
    let gap_offset = layout.page % unit;
    let gap_bytes = if layout.wide_bus { 2 } else { 1 };
    if gap_offset > layout.step {
        return Err(Error::invalid("the marker of such a page would lie among the check bytes"));
    }
    for step in 0..layout.step_count() {
        let start = step * unit;
        let data_bytes = layout.step.min(layout.page - step * layout.step);
        let data = bits_of_bytes(start, data_bytes);
        let metadata = bits_of_bytes(start + data_bytes, layout.step - data_bytes);
        let word = StepMap::default().data(data).metadata(metadata);
        let checks = map.reserve_checks(start + layout.step + gap_bytes, map.code.check_bytes());
        map.steps.push(word.around(&bits_of_bytes(start + gap_offset, gap_bytes)).checks(checks));
    }
    Ok(())
}

const ALLWINNER: Definition = Definition {
    name: "allwinner",
    has_code: |ecc| matches!(ecc, Ecc::Bch(bits @ 16..=64) if bits % 4 == 0),
    step_sizes: &[1024, 512],
    polynomials: [POLYNOMIAL_5803, POLYNOMIAL_5803],
    order: BitOrder::LowFirst,
    inverted: false,
    settings: &[Setting::Scrambler],
    lay_out: allwinner,
    variants: |usual| [128, 64, 32].map(|pages| Layout { scrambled: Some(pages), ..usual }).into(),
    ..PLAIN
};

/// The spare area has each step's user bytes and check bytes in turn. The key starts again with
/// each step, and once more for the rest of the spare area.
fn allwinner(layout: &Layout, map: &mut PageMap) -> Result<()> {
    const USER_BYTES: usize = 4;
    const MARKER_BYTES: usize = 2;
    let field = map.code.check_bytes().next_multiple_of(2);
    let mut spans = Vec::new();
    let mut spare_start = layout.page;
    for step in 0..layout.step_count() {
        let data_start = step * layout.step;
        let spare_end = spare_start + USER_BYTES + field;
        let word = StepMap::default().data(bits_of_bytes(data_start, layout.step));
        let checks = map.reserve_checks(spare_start + USER_BYTES, field);
        map.steps.push(word.metadata(bits_of_bytes(spare_start, USER_BYTES)).checks(checks));
        spans.push(Span { raw: data_start..data_start + layout.step, key_start: 0 });
        spans.push(Span { raw: spare_start..spare_end, key_start: layout.step });
        spare_start = spare_end;
    }
    spans.push(Span { raw: spare_start..layout.raw_page(), key_start: 0 });
    if let Some(pages) = layout.scrambled {
        let kept_blank = layout.page..layout.page + MARKER_BYTES;
        map.scrambler = Some(Scrambler { seeds: first_of(&SEEDS, pages)?, spans, kept_blank });
    }
    Ok(())
}

/// The seeds for so many `pages`, as far as there are any.
fn first_of(seeds: &[u16], pages: usize) -> Result<Vec<u16>> {
    if pages == 0 {
        return Err(Error::invalid("the seeds of a scrambler cannot start again after 0 pages"));
    }
    Ok(seeds.iter().take(pages).copied().collect())
}

const GPMI: Definition = Definition {
    name: "gpmi",
    has_code: |ecc| matches!(ecc, Ecc::Bch(bits @ 2..=GPMI_STRONGEST) if bits % 2 == 0),
    // No source names the polynomial for steps of 1,024 bytes. Detection tries all that are known.
    polynomials: [LINUX_13, LINUX_14],
    order: BitOrder::LowFirst,
    inverted: false,
    swaps_marker: true,
    settings: &[Setting::Polynomial, Setting::Swap],
    fixed_code: strongest_of_gpmi,
    lay_out: gpmi,
    variants: gpmi_variants,
    ..PLAIN
};

const GPMI_STRONGEST: usize = 62;
const GPMI_METADATA_BYTES: usize = 10;

/// Metadata comes first. Then data and check bits take turns, with no regard for bytes.
fn gpmi(layout: &Layout, map: &mut PageMap) -> Result<()> {
    let mut word = StepMap::default().metadata(bits_of_bytes(0, GPMI_METADATA_BYTES));
    let mut next_bit = word.bits;
    for _ in 0..layout.step_count() {
        let data = next_bit..next_bit + 8 * layout.step;
        let checks = data.end..data.end + map.code.check_bits();
        next_bit = checks.end;
        map.steps.push(std::mem::take(&mut word).data(data).checks(checks));
    }
    if layout.swaps_marker {
        map.swap_marker_with(0)?;
    }
    Ok(())
}

fn strongest_of_gpmi(page: usize, oob: usize) -> Option<Ecc> {
    let spare_bits = oob.checked_sub(GPMI_METADATA_BYTES)?.checked_mul(8)?;
    let strength = spare_bits.checked_div(page / 512 * LINUX_13.ilog2() as usize)?;
    Some(Ecc::Bch((strength / 2 * 2).clamp(2, GPMI_STRONGEST)))
}

fn gpmi_variants(usual: Layout) -> Vec<Layout> {
    let others: &[u32] = if usual.step == 1024 { &[POLYNOMIAL_4443, POLYNOMIAL_5803] } else { &[] };
    others.iter().map(|&other| Layout { primitive: Some(other), ..usual }).collect()
}

const MEDIATEK: Definition = Definition {
    name: "mediatek",
    has_code: |ecc| matches!(ecc, Ecc::Bch(bits @ 4..=80) if bits % 2 == 0),
    polynomials: [LINUX_13, POLYNOMIAL_4443],
    order: BitOrder::LowFirst,
    inverted: false,
    settings: &[
        Setting::Polynomial,
        Setting::StepOob,
        Setting::Covered,
        Setting::Swap,
        Setting::Scrambler,
    ],
    lay_out: mediatek,
    variants: mediatek_variants,
    ..PLAIN
};

const MEDIATEK_FREE_BYTES: usize = 8;

/// Each unit has a step, free bytes, check bytes and padding. The key starts again with each unit.
fn mediatek(layout: &Layout, map: &mut PageMap) -> Result<()> {
    let share = layout.step_oob.or(mediatek_shares(layout).last()).unwrap_or(layout.even_share());
    let needed = MEDIATEK_FREE_BYTES + map.code.check_bytes();
    if share < needed {
        return Err(too_little_spare(
            map.code,
            layout.step_count() * needed,
            layout.step_count() * share,
        ));
    }
    let covered = layout.covered.unwrap_or(MEDIATEK_FREE_BYTES);
    if !(1..=MEDIATEK_FREE_BYTES).contains(&covered) {
        return Err(Error::invalid(format!("the code covers 1 to 8 free bytes, not {covered}")));
    }
    let unit = layout.step + share;
    let mut spans = Vec::new();
    for start in (0..layout.step_count()).map(|step| step * unit) {
        let free_start = start + layout.step;
        let word = StepMap::default().data(bits_of_bytes(start, layout.step));
        let checks = map.reserve_checks(free_start + MEDIATEK_FREE_BYTES, map.code.check_bytes());
        map.steps.push(word.metadata(bits_of_bytes(free_start, covered)).checks(checks));
        spans.push(Span { raw: start..start + unit, key_start: 0 });
    }
    match (layout.swaps_marker, layout.scrambled) {
        (true, Some(_)) => return Err(Error::invalid("a scrambled page has no marker swap")),
        (true, None) => {
            let unit_on_the_marker = layout.page / unit;
            let its_first_free_byte = unit_on_the_marker * unit + layout.step;
            map.swap_marker_with(its_first_free_byte)?;
        }
        (false, Some(pages)) => {
            let seeds = first_of(&mediatek_seeds(), pages)?;
            map.scrambler = Some(Scrambler { seeds, spans, kept_blank: 0..0 });
        }
        (false, None) => {}
    }
    Ok(())
}

/// The first half of Allwinner's, but for one. The dump of an MT8516 shows that.
fn mediatek_seeds() -> Vec<u16> {
    let mut seeds = SEEDS[..64].to_vec();
    seeds[22] = 0x7909;
    seeds
}

/// The spare bytes that a step can be given in this page, in ascending order.
fn mediatek_shares(layout: &Layout) -> impl Iterator<Item = usize> + use<> {
    const FOR_512_BYTES: [usize; 19] =
        [16, 26, 27, 28, 32, 36, 40, 44, 48, 49, 50, 51, 52, 61, 62, 63, 64, 67, 74];
    let (sectors, most) = (layout.step / 512, layout.even_share());
    FOR_512_BYTES.into_iter().map(move |share| share * sectors).filter(move |&share| share <= most)
}

/// The MT8516 covers all free bytes, and may scramble. Linux covers one, and others may cover more.
fn mediatek_variants(usual: Layout) -> Vec<Layout> {
    let mut step_oobs = Vec::from_iter(mediatek_shares(&usual).map(Some));
    // The largest is the usual one, which needs no setting.
    step_oobs.pop();
    step_oobs.insert(0, None);
    let primitives: &[_] = if usual.step == 512 { &[None, Some(POLYNOMIAL_4443)] } else { &[None] };
    let mut variants = Vec::new();
    for step_oob in step_oobs {
        for &primitive in primitives {
            for (covered, scrambled) in [(None, None), (Some(1), None), (None, Some(64))] {
                variants.push(Layout { step_oob, primitive, covered, scrambled, ..usual });
            }
        }
        for covered in (2..MEDIATEK_FREE_BYTES).map(Some) {
            variants.push(Layout { step_oob, covered, ..usual });
        }
    }
    variants.retain(|variant| *variant != usual);
    variants
}

/// The seeds of Allwinner's scrambler, by the number of a page in its erase block.
const SEEDS: [u16; 128] = [
    0x2B75, 0x0BD0, 0x5CA3, 0x62D1, 0x1C93, 0x07E9, 0x2162, 0x3A72, 0x0D67, 0x67F9, 0x1BE7, 0x077D,
    0x032F, 0x0DAC, 0x2716, 0x2436, 0x7922, 0x1510, 0x3860, 0x5287, 0x480F, 0x4252, 0x1789, 0x5A2D,
    0x2A49, 0x5E10, 0x437F, 0x4B4E, 0x2F45, 0x216E, 0x5CB7, 0x7130, 0x2A3F, 0x60E4, 0x4DC9, 0x0EF0,
    0x0F52, 0x1BB9, 0x6211, 0x7A56, 0x226D, 0x4EA7, 0x6F36, 0x3692, 0x38BF, 0x0C62, 0x05EB, 0x4C55,
    0x60F4, 0x728C, 0x3B6F, 0x2037, 0x7F69, 0x0936, 0x651A, 0x4CEB, 0x6218, 0x79F3, 0x383F, 0x18D9,
    0x4F05, 0x5C82, 0x2912, 0x6F17, 0x6856, 0x5938, 0x1007, 0x61AB, 0x3E7F, 0x57C2, 0x542F, 0x4F62,
    0x7454, 0x2EAC, 0x7739, 0x42D4, 0x2F90, 0x435A, 0x2E52, 0x2064, 0x637C, 0x66AD, 0x2C90, 0x0BAD,
    0x759C, 0x0029, 0x0986, 0x7126, 0x1CA7, 0x1605, 0x386A, 0x27F5, 0x1380, 0x6D75, 0x24C3, 0x0F8E,
    0x2B7A, 0x1418, 0x1FD1, 0x7DC1, 0x2D8E, 0x43AF, 0x2267, 0x7DA3, 0x4E3D, 0x1338, 0x50DB, 0x454D,
    0x764D, 0x40A3, 0x42E6, 0x262B, 0x2D2E, 0x1AEA, 0x2E17, 0x173D, 0x3A6E, 0x71BF, 0x25F9, 0x0A5D,
    0x7C57, 0x0FBE, 0x46CE, 0x4939, 0x6B17, 0x37BB, 0x3E91, 0x76DB,
];
