//! `bitmend nand`.

mod wear;

use std::io::Read;
use std::path::{Path, PathBuf};

use bitmend::codes::Bits;
use bitmend::codes::nand::{Ecc, Fit, Layout, Nand, Placement};
use bitmend::stream::nand::{self, Spare};
use bitmend::stream::{Sink, Source};
use bitmend::{Options, escape};
use clap::{Args, Subcommand};
use serde_json::{Value, json};

use self::wear::Chip;
use super::console::Console;
use super::ends::Ends;
use super::exit::{Exit, Failure, Outcome};
use super::picture;
use super::units::{count, grouped};

/// So much of a pipe is held back to find its layout in.
const LOOK_AHEAD: u64 = 64 << 20;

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
        #[arg(long)]
        keep_oob: bool,
        /// Pages in an erase block, for the report [default: 64, or 32 of 512 bytes]
        #[arg(long, value_name = "PAGES", value_parser = clap::value_parser!(u64).range(1..))]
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
        sizes: Sizes,
    },
}

#[derive(Args, Clone, Copy)]
pub(super) struct Sizes {
    /// Data bytes in a page
    #[arg(long, value_name = "N")]
    page: Option<usize>,
    /// Spare bytes in a page
    #[arg(long, value_name = "N")]
    oob: Option<usize>,
}

#[derive(Args)]
pub(super) struct Flags {
    #[command(flatten)]
    sizes: Sizes,
    /// hamming, smartmedia, or bch:T for T bits in a step
    #[arg(long, requires_all = ["page", "oob"])]
    ecc: Option<Ecc>,
    /// Data bytes in a step [default: 512 for BCH, else 256]
    #[arg(long, value_name = "N", requires = "ecc")]
    step: Option<usize>,
    /// Where the check bytes start in the spare bytes [default: so that they end with them]
    #[arg(long, value_name = "N", requires = "ecc")]
    ecc_offset: Option<usize>,
    /// Each step's check bytes follow its data
    #[arg(long, requires = "ecc")]
    interleaved: bool,
    /// With --interleaved: the spare bytes after each step, if more than its check bytes
    #[arg(long, value_name = "N", requires = "interleaved")]
    step_oob: Option<usize>,
    /// The check bytes are spare bytes 0-3, 6 and 7, as in Linux on pages of 512 bytes
    #[arg(long, requires = "ecc", conflicts_with_all = ["ecc_offset", "interleaved"])]
    small_page: bool,
    /// The bits of every byte are in the other order
    #[arg(long, requires = "ecc")]
    reverse_bits: bool,
    /// The check bytes are plain, and not inverted to fit an erased page
    #[arg(long, requires = "ecc")]
    no_invert: bool,
    /// The primitive polynomial of a BCH code [default: 0x201b, or 0x402b for steps of 1024]
    #[arg(long, value_name = "POLY", requires = "ecc")]
    prim_poly: Option<Bits>,
}

impl Flags {
    fn layout(&self) -> Outcome<Option<Layout>> {
        let (Some(ecc), Some(page), Some(oob)) = (self.ecc, self.sizes.page, self.sizes.oob) else {
            return Ok(None);
        };
        let step = self.step.unwrap_or(if let Ecc::Bch(_) = ecc { 512 } else { 256 });
        let mut layout = Layout::new(page, oob, step, ecc);
        layout.placement = match self.ecc_offset {
            offset if self.interleaved => {
                Placement::Interleaved { spare: self.step_oob, offset: offset.unwrap_or(0) }
            }
            Some(offset) => Placement::At(offset),
            None if self.small_page => Placement::SmallPage,
            None => Placement::End,
        };
        (layout.reversed, layout.inverted) = (self.reverse_bits, !self.no_invert);
        let polynomial = self.prim_poly.as_ref().map(|bits| bits.with_width(32)).transpose()?;
        layout.primitive =
            polynomial.map(|bits| (0..32).map(|i| u32::from(bits.bit(i)) << i).sum());
        Ok(Some(layout))
    }
}

/// The flags that name `layout`.
fn spell(layout: &Layout) -> String {
    let Layout { page, oob, step, ecc, .. } = layout;
    let mut flags = vec![format!("--page {page} --oob {oob} --step {step} --ecc {ecc}")];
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
    flags.extend(layout.reversed.then(|| "--reverse-bits".into()));
    flags.extend((!layout.inverted).then(|| "--no-invert".into()));
    flags.extend(layout.primitive.map(|polynomial| format!("--prim-poly {polynomial:#x}")));
    flags.join(" ")
}

fn describe(layout: &Layout) -> Value {
    json!({ "flags": spell(layout), "page": layout.page, "oob": layout.oob, "step": layout.step, "ecc": layout.ecc.to_string() })
}

fn how_well(&Fit { clean, corrected, uncorrectable, .. }: &Fit) -> String {
    let all = count((clean + corrected + uncorrectable) as u64, "programmed step");
    format!(
        "of {all} in a sample, {clean} are clean, {corrected} correctable and {uncorrectable} uncorrectable"
    )
}

impl Command {
    pub(super) fn run(self, console: &Console, options: Options) -> Outcome {
        match self {
            Self::Detect { dump, sizes } => detect(console, &dump, sizes, &options),
            Self::Encode { ends, flags } => encode(console, &ends, &flags, options),
            Self::Decode { ends, flags, keep_oob, block, map } => {
                if let Some(map) = &map {
                    if map.extension().is_none_or(|end| !end.eq_ignore_ascii_case("svg"))
                        || *map == ends.output
                    {
                        return Err(Failure::usage(
                            "--map writes a picture, so it needs a name of its own that ends in .svg",
                        ));
                    }
                    picture::ensure_ours(map)?;
                }
                let (told, spare) =
                    (flags.layout()?, if keep_oob { Spare::Keep } else { Spare::Strip });
                let (fit, chip) = ends.run(console, options, |source, sink, options| {
                    with_layout(source, told, flags.sizes, options, |source, layout| {
                        decode(source, sink, (layout, spare, block), options)
                    })
                })?;
                fit.inspect(|fit| {
                    console.say(format_args!(
                        "detected {}\n  {}",
                        spell(&fit.layout),
                        how_well(fit)
                    ))
                });
                chip.print(console);
                map.map_or(Ok(()), |map| picture::save(&map, &chip.draw(&escape(&ends.input))))?;
                let mut fields = chip.fields();
                fields["layout"] = describe(&chip.layout);
                console.conclude(chip.exit(), fields)
            }
        }
    }
}

fn detect(
    console: &Console,
    dump: &Path,
    Sizes { page, oob }: Sizes,
    options: &Options,
) -> Outcome {
    let mut stdin = std::io::stdin();
    let source = if dump == "-" { Source::Reader(&mut stdin) } else { Source::Path(dump) };
    let fit = nand::detect(source, page, oob, options)?;
    console.answer(spell(&fit.layout));
    console.say(format_args!("  {}", how_well(&fit)));
    let Fit { layout, clean, corrected, uncorrectable, .. } = fit;
    let fields = json!({ "status": "detected", "layout": describe(&layout), "clean": clean, "corrected": corrected, "uncorrectable": uncorrectable });
    console.conclude(Exit::Done, fields)
}

fn encode(console: &Console, ends: &Ends, flags: &Flags, options: Options) -> Outcome {
    let needed = || {
        Failure::usage(
            "encode needs --page, --oob and --ecc; `bitmend nand detect` prints them for a dump",
        )
    };
    let layout = flags.layout()?.ok_or_else(needed)?;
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
    let fields = json!({ "layout": describe(&layout), "pages": pages, "input_bytes": transfer.read, "output_bytes": transfer.written });
    console.conclude(Exit::Done, fields)
}

/// Runs `work` on the layout that was `told`, or else on the one that it detects.
fn with_layout<T>(
    source: Source,
    told: Option<Layout>,
    sizes: Sizes,
    options: &Options,
    work: impl FnOnce(Source, Layout) -> bitmend::Result<T>,
) -> Outcome<(Option<Fit>, T)> {
    let mut opened;
    let reader: &mut (dyn Read + Send) = match (source, told) {
        (source, Some(layout)) => return Ok((None, work(source, layout)?)),
        (Source::Reader(reader), _) => reader,
        (Source::Path(path), _) if super::signals::may_wait(path) => {
            opened =
                std::fs::File::open(path).map_err(|cause| Failure::io("open", path, &cause))?;
            &mut opened
        }
        (Source::Path(path), _) => {
            let fit = nand::detect(Source::Path(path), sizes.page, sizes.oob, options)?;
            return Ok((Some(fit), work(Source::Path(path), fit.layout)?));
        }
        _ => return Err(Failure::usage("the layout of this input cannot be detected")),
    };
    let mut start = Vec::new();
    reader
        .take(LOOK_AHEAD)
        .read_to_end(&mut start)
        .map_err(|cause| Failure::io("read", Path::new("the input"), &cause))?;
    let fit = nand::detect(Source::Reader(&mut &start[..]), sizes.page, sizes.oob, options)?;
    Ok((Some(fit), work(Source::Reader(&mut start.chain(reader)), fit.layout)?))
}

fn decode(
    source: Source,
    sink: Sink,
    (layout, spare, block): (Layout, Spare, Option<u64>),
    options: &Options,
) -> bitmend::Result<Chip> {
    let (code, mut chip) = (Nand::new(layout, options.backend)?, Chip::new(layout, block));
    nand::decode(&code, source, sink, spare, options, |page, wear| chip.add(page, &wear))
        .map(|_| chip)
}
