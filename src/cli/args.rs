//! The list of commands, and the flags that all of them take.

use bitmend::{Backend, Options};
use clap::{Args, Parser, Subcommand};

use super::{bench, bulk, crc, data, manual, nand, word};

const EXAMPLE: &str = "\
Example:
  bitmend protect disk.img
  bitmend verify disk.img
  bitmend repair disk.img";

const EXIT_CODES: &str = "\
Exit codes:
  0   intact, fully mended, or done
  1   damage, all of it mendable
  2   damage beyond repair
  3   wrong usage or a refused request
  4   sidecar missing, unusable, or of a newer format
  6   I/O error
  10  no damage, but something was edited, added or moved
  11  suspect: a file differs, and that may be damage or a change";

/// Keeps stored data whole: finds and mends flipped bits and lost sectors
#[derive(Parser)]
#[command(
    name = "bitmend",
    version,
    long_version = concat!(env!("CARGO_PKG_VERSION"), "\nreads sidecar formats 1, 2 and 3"),
    max_term_width = 100,
    args_override_self = true,
    after_help = EXAMPLE,
    after_long_help = format!("{EXAMPLE}\n\n{EXIT_CODES}")
)]
pub(super) struct Cli {
    #[command(subcommand)]
    pub(super) command: Command,
    #[command(flatten)]
    pub(super) common: Common,
}

#[derive(Subcommand)]
pub(super) enum Command {
    #[command(flatten)]
    Data(data::Command),
    /// Size, encode or decode one Hamming or SECDED word
    #[command(subcommand, after_help = "Example:\n  bitmend hamming encode 0x57 --explain")]
    Hamming(word::hamming::Command),
    /// Encode or decode one word of a cyclic code, or print its encoder circuit
    #[command(subcommand, after_help = "Example:\n  bitmend cyclic encode 1011 --poly 'x^3+x+1'")]
    Cyclic(word::cyclic::Command),
    /// Derive the AND, OR and XOR steps that set, clear or flip bits
    #[command(after_help = "Example:\n  bitmend mask --set 0 --flip 4-7 --apply 0xD4")]
    Mask(word::mask::Command),
    /// Print the CRC of files, for any model of the RevEng catalogue
    #[command(after_help = "Example:\n  bitmend crc --model CRC-64/NVME disk.img")]
    Crc(crc::Command),
    /// Add the check bytes of a Hamming, SECDED, cyclic or matrix code to a file or a pipe
    #[command(after_help = "Example:\n  bitmend encode --code secded:64 memory.bin memory.ecc")]
    Encode(bulk::Command),
    /// Correct an encoded file or pipe, and take its check bytes off
    #[command(after_help = "Example:\n  bitmend decode --code secded:64 memory.ecc memory.bin")]
    Decode(bulk::Decode),
    /// Correct, make or recognise a raw dump of NAND flash
    #[command(subcommand, after_help = "Example:\n  bitmend nand decode chip.dump chip.img")]
    Nand(nand::Command),
    /// Measure GB/s on this CPU
    #[command(
        after_help = "Example:\n  bitmend bench --json > a.json\n  bitmend bench --compare a.json b.json"
    )]
    Bench(bench::Command),
    /// Write the man pages into a folder
    #[command(after_help = "Example:\n  bitmend man ~/.local/share/man/man1")]
    Man(manual::Man),
    /// Print a completion script for a shell
    #[command(
        after_help = "Example:\n  bitmend completions fish > ~/.config/fish/completions/bitmend.fish"
    )]
    Completions(manual::Completions),
}

#[derive(Args)]
#[command(next_help_heading = "Options of every command")]
pub(super) struct Common {
    /// Print one JSON object on standard output, on failure too
    #[arg(long, global = true, hide_short_help = true)]
    pub(super) json: bool,
    /// Print only errors, one line on damage, and the bare answer of a calculation
    #[arg(short, long, global = true, hide_short_help = true)]
    pub(super) quiet: bool,
    /// Print a progress line every 10 s where no bar is drawn; SIGUSR1 prints one at any time
    #[arg(long, global = true, hide_short_help = true)]
    pub(super) progress: bool,
    /// Threads to work on, at most 64 [default: by the number of cores]
    #[arg(long, global = true, value_name = "N", hide_short_help = true)]
    threads: Option<usize>,
    /// auto, reference, table, sse2, sse4.2, avx2, avx512 or neon [default: auto]
    #[arg(long, global = true, value_name = "NAME", hide_short_help = true)]
    backend: Option<Backend>,
}

impl Common {
    pub(super) fn options(&self) -> Options {
        let mut options = Options::default();
        options.threads = self.threads.unwrap_or(0);
        options.backend = self.backend.unwrap_or_default();
        options
    }
}
