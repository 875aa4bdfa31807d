//! `bitmend nand`.

mod choice;
mod flags;
mod wear;

use std::path::{Path, PathBuf};

use bitmend::codes::nand::{Controller, Fit, Layout, Nand};
use bitmend::stream::Source;
use bitmend::stream::nand::{self, Spare};
use bitmend::{Options, escape};
use clap::Subcommand;
use serde_json::{Value, json};

use self::choice::{Choice, with_layout};
use self::flags::{Flags, Hints, spell};
use self::wear::Chip;
use super::console::Console;
use super::ends::Ends;
use super::exit::{Exit, Failure, Outcome};
use super::picture;
use super::units::{count, grouped};

#[derive(Subcommand)]
pub(super) enum Command {
    /// Correct a raw dump and strip its spare bytes; without --ecc, find the layout first
    #[command(after_help = "Example:\n  bitmend nand decode chip.dump chip.img --map wear.svg")]
    Decode {
        #[command(flatten)]
        ends: Ends,
        #[command(flatten)]
        flags: Flags,
        /// Keep the spare bytes, so that the output is a corrected dump
        #[arg(long, hide_short_help = true)]
        keep_oob: bool,
        /// Decode with the named layout even if it does not seem to fit
        #[arg(long, requires = "ecc", hide_short_help = true)]
        force: bool,
        /// Pages in an erase block, for the report [default: 64, or 32 of 512 bytes]
        #[arg(long, value_name = "PAGES", value_parser = clap::value_parser!(u64).range(1..), hide_short_help = true)]
        block: Option<u64>,
        /// Draw the wear of each erase block
        #[arg(long, value_name = "FILE.svg")]
        map: Option<PathBuf>,
    },
    /// Add spare bytes with ECC to an image, as a programmer wants it
    #[command(
        after_help = "Example:\n  bitmend nand encode chip.img chip.dump --page 2048 --oob 64 --ecc bch:8"
    )]
    Encode {
        #[command(flatten)]
        ends: Ends,
        #[command(flatten)]
        flags: Flags,
    },
    /// Find the layout of a raw dump, and print its flags
    #[command(after_help = "Example:\n  bitmend nand detect chip.dump")]
    Detect {
        /// The dump; "-" is standard input
        dump: PathBuf,
        #[command(flatten)]
        hints: Hints,
    },
}

/// What `decode` makes of the pages.
struct Results {
    spare: Spare,
    block_pages: Option<u64>,
    map: Option<PathBuf>,
}

impl Command {
    pub(super) fn run(self, console: &Console, mut options: Options) -> Outcome {
        match self {
            Self::Detect { dump, hints } => detect(console, &dump, hints, &options),
            Self::Encode { ends, flags } => encode(console, &ends, &flags, options),
            Self::Decode { ends, flags, keep_oob, force, block, map } => {
                options.force = force;
                let spare = if keep_oob { Spare::Keep } else { Spare::Strip };
                decode(console, &ends, &flags, Results { spare, block_pages: block, map }, options)
            }
        }
    }
}

fn describe(layout: &Layout, controller: Option<Controller>) -> Value {
    json!({
        "flags": spell(layout),
        "controller": controller.map(Controller::name),
        "page": layout.page,
        "oob": layout.oob,
        "step": layout.step,
        "ecc": layout.ecc.to_string(),
    })
}

fn say_how_well(console: &Console, fit: &Fit) {
    let Fit { clean, corrected, uncorrectable, .. } = *fit;
    if let (Some(controller), None) = (fit.controller, fit.layout.controller) {
        console.say(format_args!("  that is a layout of --controller {controller}"));
    }
    let all = count((clean + corrected + uncorrectable) as u64, "programmed step");
    console.say(format_args!(
        "  of {all} in a sample: {clean} clean, {corrected} correctable and {uncorrectable} uncorrectable"
    ));
}

fn detect(console: &Console, dump: &Path, hints: Hints, options: &Options) -> Outcome {
    let mut stdin = std::io::stdin();
    let source = if dump == "-" { Source::Reader(&mut stdin) } else { Source::Path(dump) };
    let fit = choice::detect(source, hints, options)?;
    console.answer(spell(&fit.layout));
    say_how_well(console, &fit);
    let fields = json!({
        "status": "detected",
        "layout": describe(&fit.layout, fit.controller),
        "clean": fit.clean,
        "corrected": fit.corrected,
        "uncorrectable": fit.uncorrectable,
    });
    console.conclude(Exit::Done, fields)
}

fn encode(console: &Console, ends: &Ends, flags: &Flags, options: Options) -> Outcome {
    let layout = flags.layout_to_encode()?;
    let code = Nand::new(layout, options.backend)?;
    let transfer = ends.run(console, options, |source, sink, options| {
        nand::encode(&code, source, sink, options)
    })?;
    let pages = transfer.written / layout.raw_page() as u64;
    if !ends.is_piped() {
        console.say(format_args!(
            "encoded {} into {}",
            count(pages, "page"),
            count(transfer.written, "byte")
        ));
    }
    if let filled @ 1.. = pages * layout.page as u64 - transfer.read {
        console.say(format_args!(
            "  the last page was filled up with {} erased bytes",
            grouped(filled)
        ));
    }
    if code.overwrites_marker() {
        console
            .warn("this layout writes over the bad-block marker, so a driver may skip good blocks");
    }
    let fields = json!({ "layout": describe(&layout, layout.controller), "overwrites_marker": code.overwrites_marker(), "pages": pages, "input_bytes": transfer.read, "output_bytes": transfer.written });
    console.conclude(Exit::Done, fields)
}

fn decode(
    console: &Console,
    ends: &Ends,
    flags: &Flags,
    results: Results,
    options: Options,
) -> Outcome {
    if let Some(map) = &results.map {
        ensure_fit_for_a_picture(map, ends)?;
    }
    let (choice, chip) = ends.run(console, options, |source, sink, options| {
        with_layout(source, flags, options, |source, choice| {
            let code = Nand::new(choice.layout(), options.backend)?;
            let mut chip = Chip::new(choice.layout(), results.block_pages);
            let note = |page, wear| chip.add(page, &wear);
            nand::decode(&code, source, sink, results.spare, options, note)?;
            Ok((choice, chip))
        })
    })?;
    let mut controller = choice.layout().controller;
    if let Choice::Detected(fit) = choice {
        console.say(format_args!("detected {}", spell(&fit.layout)));
        say_how_well(console, &fit);
        controller = fit.controller;
    }
    chip.print(console);
    if let Some(map) = &results.map {
        picture::save(map, &chip.draw(&escape(&ends.input)))?;
    }
    let mut fields = chip.fields();
    fields["layout"] = describe(&choice.layout(), controller);
    console.conclude(chip.exit(), fields)
}

fn ensure_fit_for_a_picture(map: &Path, ends: &Ends) -> Outcome<()> {
    let is_svg = map.extension().is_some_and(|end| end.eq_ignore_ascii_case("svg"));
    if !is_svg || map == ends.output {
        return Err(Failure::usage(
            "--map writes a picture, so it needs a name of its own that ends in .svg",
        ));
    }
    picture::ensure_ours(map)
}
