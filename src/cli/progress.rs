//! The progress bar, on a terminal only.

use std::fmt::Write;
use std::io::{self, IsTerminal};
use std::sync::{Arc, Mutex};

use bitmend::{Options, Progress, Stage};
use indicatif::{ProgressBar, ProgressState, ProgressStyle};

use super::console::Console;

/// Runs `work` with options that draw a bar, and takes the bar away again.
pub(super) fn with_bar<T>(
    console: &Console,
    options: &Options,
    work: impl FnOnce(&Options) -> T,
) -> T {
    if !console.talks() || !io::stderr().is_terminal() {
        return work(options);
    }
    let rate = |state: &ProgressState, out: &mut dyn Write| {
        _ = write!(out, "{:.2} GB/s", state.per_sec() / 1e9)
    };
    let style =
        ProgressStyle::with_template("{msg:10} [{wide_bar}] {percent:>3}%  {rate}  {eta} left");
    let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::new(0).with_style(style.with_key("rate", rate).progress_chars("=> "));
    let (drawn, last) = (bar.clone(), Mutex::new(None));
    let mut options = options.clone();
    options.progress = Some(Arc::new(move |Progress { stage, done, total, .. }| {
        if total == 0 {
            return;
        }
        let previous = last.lock().ok().and_then(|mut last| last.replace(stage));
        if previous != Some(stage) || done < drawn.position() {
            drawn.set_length(total);
            drawn.set_message(name(stage));
            drawn.reset();
        }
        drawn.set_position(done);
    }));
    let result = work(&options);
    bar.finish_and_clear();
    result
}

fn name(stage: Stage) -> &'static str {
    match stage {
        Stage::Encoding => "computing",
        Stage::Checking => "checking",
        Stage::Searching => "searching",
        Stage::Rebuilding => "rebuilding",
        Stage::Saving => "saving",
        _ => "writing",
    }
}
