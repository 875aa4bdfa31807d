//! Which layout a dump is decoded with: the named one if that fits, or else the detected one.

use std::io::Read;
use std::path::Path;

use bitmend::codes::nand::{Fit, Layout, Nand};
use bitmend::stream::{Source, nand};
use bitmend::{ErrorKind, Options};

use super::flags::{Flags, Hints, spell};
use crate::cli::exit::{Failure, Outcome};
use crate::cli::signals;

/// So much of a pipe is held back to find its layout in.
const LOOK_AHEAD_TO_DETECT: u64 = 64 << 20;
/// And so much to see whether a named layout fits.
const LOOK_AHEAD_TO_CHECK: u64 = 16 << 20;
const HOW_TO_INSIST: &str = "--force decodes it as told, which may change sound bytes";

#[derive(Clone, Copy)]
pub(super) enum Choice {
    Named(Layout),
    Detected(Fit),
}

impl Choice {
    pub(super) fn layout(&self) -> Layout {
        match self {
            Self::Named(layout) | Self::Detected(Fit { layout, .. }) => *layout,
        }
    }
}

pub(super) fn detect(source: Source, hints: Hints, options: &Options) -> bitmend::Result<Fit> {
    match hints.controller {
        Some(controller) => nand::detect_for(controller, source, hints.page, hints.oob, options),
        None => nand::detect(source, hints.page, hints.oob, options),
    }
}

/// Chooses a layout by a look at `source`, and then runs `work` on all of that.
pub(super) fn with_layout<T>(
    source: Source,
    flags: &Flags,
    options: &Options,
    work: impl FnOnce(Source, Choice) -> Outcome<T>,
) -> Outcome<T> {
    let named = flags.layout()?;
    if let Some(layout) = named.filter(|_| options.force) {
        return work(source, Choice::Named(layout));
    }
    let choose = |start: Start| match named {
        Some(layout) => match Nand::new(layout, options.backend) {
            Ok(_) => check(start, flags.applied_to(layout.with_swap_assumed())?, flags, options),
            // What the flags leave to the controller may be what is wrong.
            Err(error) if layout.controller.is_some() => {
                find(start, flags, options).map_err(|_| error.into())
            }
            Err(error) => Err(error.into()),
        },
        None => find(start, flags, options),
    };
    let mut opened;
    let reader: &mut (dyn Read + Send) = match source {
        Source::Reader(reader) => reader,
        Source::Path(path) if signals::may_wait(path) => {
            opened =
                std::fs::File::open(path).map_err(|cause| Failure::io("open", path, &cause))?;
            &mut opened
        }
        Source::Path(path) => return work(source, choose(Start::File(path))?),
        _ => return Err(Failure::usage("the layout of this input cannot be detected")),
    };
    let look_ahead = if named.is_some() { LOOK_AHEAD_TO_CHECK } else { LOOK_AHEAD_TO_DETECT };
    let mut start = Vec::new();
    let read = reader.take(look_ahead).read_to_end(&mut start);
    read.map_err(|cause| Failure::io("read", Path::new("the input"), &cause))?;
    let choice = choose(Start::OfPipe(&start))?;
    work(Source::Reader(&mut start.chain(reader)), choice)
}

/// What there is to look at before decoding begins.
#[derive(Clone, Copy)]
enum Start<'a> {
    File(&'a Path),
    OfPipe(&'a [u8]),
}

impl Start<'_> {
    fn read<T>(self, look: impl FnOnce(Source) -> T) -> T {
        match self {
            Self::File(path) => look(Source::Path(path)),
            Self::OfPipe(mut bytes) => look(Source::Reader(&mut bytes)),
        }
    }
}

fn find(start: Start, flags: &Flags, options: &Options) -> Outcome<Choice> {
    let fit = start.read(|source| detect(source, flags.hints, options))?;
    if flags.agree_with(fit.layout)? {
        return Ok(Choice::Detected(fit));
    }
    // `--no-swap-marker` overrules detection, unless the check finds a page that shows the swap.
    let mut unswapped = fit.layout;
    unswapped.swaps_marker = false;
    if flags.agree_with(unswapped)? {
        return check(start, unswapped, flags, options);
    }
    let found = spell(&fit.layout);
    Err(Failure::usage(format!("these flags do not fit the dump, which has {found}")))
}

fn check(start: Start, named: Layout, flags: &Flags, options: &Options) -> Outcome<Choice> {
    match start.read(|source| nand::better_fit(named, source, options)) {
        Ok(None) => Ok(Choice::Named(named)),
        Ok(Some(fit)) if flags.agree_with(fit.layout)? => Ok(Choice::Detected(fit)),
        Ok(Some(fit)) => Err(Failure::usage(format!(
            "this layout does not fit the dump, which has {}; {HOW_TO_INSIST}",
            spell(&fit.layout)
        ))),
        Err(error) if error.kind() == ErrorKind::Refused => {
            Err(Failure::usage(format!("{error}; {HOW_TO_INSIST}")))
        }
        Err(error) => Err(error.into()),
    }
}
