//! The flags that name a layout, and spelling a layout with them.

use bitmend::codes::Bits;
use bitmend::codes::nand::{Controller, Ecc, Layout, Placement};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{ArgGroup, Args};

use crate::cli::exit::{Failure, Outcome};

/// What narrows a detection down.
#[derive(Args, Clone, Copy)]
pub(in crate::cli) struct Hints {
    /// The controller that wrote the chip
    #[arg(long, value_name = "NAME", ignore_case = true, value_parser = controller_names())]
    pub(super) controller: Option<Controller>,
    /// Data bytes in a page
    #[arg(long, value_name = "N")]
    pub(super) page: Option<usize>,
    /// Spare bytes in a page
    #[arg(long, value_name = "N")]
    pub(super) oob: Option<usize>,
}

fn controller_names() -> impl TypedValueParser<Value = Controller> {
    let names = Controller::ALL.iter().map(|controller| controller.name());
    PossibleValuesParser::new(names).try_map(|name| name.parse::<Controller>())
}

#[derive(Args)]
#[command(group = ArgGroup::new("coded").args(["ecc", "controller"]).multiple(true))]
#[command(group = ArgGroup::new("steps_apart").args(["interleaved", "controller"]).multiple(true))]
pub(in crate::cli) struct Flags {
    #[command(flatten)]
    pub(super) hints: Hints,
    /// hamming, smartmedia, or bch:T for T bits in a step
    #[arg(long, requires_all = ["page", "oob"])]
    ecc: Option<Ecc>,
    /// Data bytes in a step [default: the controller's, or 512 for BCH, else 256]
    #[arg(long, value_name = "N", requires = "coded", hide_short_help = true)]
    step: Option<usize>,
    /// Where the check bytes start in the spare bytes [default: so that they end with them]
    #[arg(long, value_name = "N", requires = "ecc", hide_short_help = true)]
    ecc_offset: Option<usize>,
    /// Each step's check bytes follow its data
    #[arg(long, requires = "ecc", hide_short_help = true)]
    interleaved: bool,
    /// With --interleaved, broadcom or mediatek: the spare bytes of each step
    #[arg(long, value_name = "N", requires_all = ["steps_apart", "coded"], hide_short_help = true)]
    step_oob: Option<usize>,
    /// The check bytes are spare bytes 0-3, 6 and 7, as in Linux on pages of 512 bytes
    #[arg(long, requires = "ecc", conflicts_with_all = ["ecc_offset", "interleaved"], hide_short_help = true)]
    small_page: bool,
    /// The bits of every byte are in the other order
    #[arg(long, requires = "ecc", hide_short_help = true)]
    reverse_bits: bool,
    /// The check bytes are plain, and not inverted to fit an erased page
    #[arg(long, requires = "coded", hide_short_help = true)]
    no_invert: bool,
    /// The primitive polynomial of a BCH code [default: the controller's, or 0x201b, or 0x402b for
    /// steps of 1024]
    #[arg(long, value_name = "POLY", requires = "coded", hide_short_help = true)]
    prim_poly: Option<Bits>,
    /// For ti without its ELM, and some of atmel: the check bytes are inverted
    #[arg(long, requires = "coded", conflicts_with = "no_invert", hide_short_help = true)]
    invert: bool,
    /// For mediatek under Linux: the data on the bad-block marker is swapped with a free byte
    #[arg(long, requires = "coded", hide_short_help = true)]
    swap_marker: bool,
    /// For gpmi on an i.MX23: it is not
    #[arg(long, requires = "coded", conflicts_with = "swap_marker", hide_short_help = true)]
    no_swap_marker: bool,
    /// For mediatek: how many of a step's free bytes the code covers [default: 8]
    #[arg(long, value_name = "N", requires = "coded", hide_short_help = true)]
    covered: Option<usize>,
    /// For allwinner and mediatek: the pages are scrambled, in erase blocks of so many
    #[arg(long, value_name = "PAGES", requires = "coded", hide_short_help = true)]
    scrambled: Option<usize>,
    /// For qualcomm: the chip has a bus of 16 bits
    #[arg(long, requires = "coded", hide_short_help = true)]
    wide_bus: bool,
}

impl Flags {
    /// The layout that the flags name, if they have a code.
    pub(super) fn layout(&self) -> Outcome<Option<Layout>> {
        self.ecc.map(|ecc| self.layout_with(ecc)).transpose()
    }

    /// As `layout`, but the controller may supply the code.
    pub(super) fn layout_to_encode(&self) -> Outcome<Layout> {
        let Hints { controller, page, oob } = self.hints;
        let fixed_code = || controller?.fixed_code(page?, oob?);
        self.layout_with(self.ecc.or_else(fixed_code).ok_or_else(lack_of_flags)?)
    }

    fn layout_with(&self, ecc: Ecc) -> Outcome<Layout> {
        let (page, oob) = self.hints.page.zip(self.hints.oob).ok_or_else(lack_of_flags)?;
        self.applied_to(usual(self.hints.controller, page, oob, ecc))
    }

    /// Whether a detected `layout` has all that the flags say. Without a controller they leave
    /// nothing open once they name a code.
    pub(super) fn agree_with(&self, layout: Layout) -> Outcome<bool> {
        let Hints { controller, page, oob } = self.hints;
        let is_as_named = controller == layout.controller
            && page.is_none_or(|page| page == layout.page)
            && oob.is_none_or(|oob| oob == layout.oob)
            && self.ecc.is_none_or(|ecc| ecc == layout.ecc);
        match controller {
            Some(_) => Ok(is_as_named && self.applied_to(layout)? == layout),
            None => Ok(self.ecc.is_none()),
        }
    }

    /// `layout`, changed wherever a flag says otherwise.
    pub(super) fn applied_to(&self, mut layout: Layout) -> Outcome<Layout> {
        layout.step = self.step.unwrap_or(layout.step);
        layout.placement = match self.ecc_offset {
            offset if self.interleaved => {
                Placement::Interleaved { spare: self.step_oob, offset: offset.unwrap_or(0) }
            }
            Some(offset) => Placement::At(offset),
            None if self.small_page => Placement::SmallPage,
            None => layout.placement,
        };
        if !self.interleaved {
            layout.step_oob = self.step_oob.or(layout.step_oob);
        }
        layout.reversed |= self.reverse_bits;
        layout.inverted = (layout.inverted || self.invert) && !self.no_invert;
        layout.swaps_marker = (layout.swaps_marker || self.swap_marker) && !self.no_swap_marker;
        layout.covered = self.covered.or(layout.covered);
        layout.scrambled = self.scrambled.or(layout.scrambled);
        layout.wide_bus |= self.wide_bus;
        if let Some(bits) = &self.prim_poly {
            let bits = bits.with_width(32)?;
            layout.primitive = Some((0..32).map(|index| u32::from(bits.bit(index)) << index).sum());
        }
        Ok(layout)
    }
}

fn lack_of_flags() -> Failure {
    Failure::usage(
        "encode needs --page, --oob and --ecc; `bitmend nand detect` prints them for a dump",
    )
}

/// The layout if no other flag is given.
fn usual(controller: Option<Controller>, page: usize, oob: usize, ecc: Ecc) -> Layout {
    match (controller, ecc) {
        (Some(controller), _) => Layout::of(controller, page, oob, ecc),
        (None, Ecc::Bch(_)) => Layout::new(page, oob, 512, ecc),
        (None, _) => Layout::new(page, oob, 256, ecc),
    }
}

/// The flags that name `layout`.
pub(super) fn spell(layout: &Layout) -> String {
    let Layout { controller, page, oob, step, ecc, .. } = *layout;
    let usual = usual(controller, page, oob, ecc);
    let mut flags = Vec::from_iter(controller.map(|name| format!("--controller {name}")));
    flags.push(format!("--page {page} --oob {oob} --step {step} --ecc {ecc}"));
    match layout.placement {
        Placement::At(offset) => flags.push(format!("--ecc-offset {offset}")),
        Placement::SmallPage => flags.push("--small-page".into()),
        Placement::Interleaved { spare, offset } => {
            flags.push("--interleaved".into());
            flags.extend(spare.map(|spare| format!("--step-oob {spare}")));
            flags.extend((offset > 0).then(|| format!("--ecc-offset {offset}")));
        }
        _ => {}
    }
    let switches = [
        ("--reverse-bits", layout.reversed && !usual.reversed),
        ("--no-invert", !layout.inverted && usual.inverted),
        ("--invert", layout.inverted && !usual.inverted),
        ("--no-swap-marker", !layout.swaps_marker && usual.swaps_marker),
        ("--swap-marker", layout.swaps_marker && !usual.swaps_marker),
        ("--wide-bus", layout.wide_bus),
    ];
    flags.extend(switches.into_iter().filter(|&(_, is_on)| is_on).map(|(flag, _)| flag.into()));
    flags.extend(layout.primitive.map(|polynomial| format!("--prim-poly {polynomial:#x}")));
    flags.extend(layout.step_oob.map(|spare| format!("--step-oob {spare}")));
    flags.extend(layout.covered.map(|count| format!("--covered {count}")));
    flags.extend(layout.scrambled.map(|pages| format!("--scrambled {pages}")));
    flags.join(" ")
}
