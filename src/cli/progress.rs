//! The progress bar, on a terminal only.

use std::fmt::Write;
use std::io::{self, IsTerminal};
use std::sync::{Arc, Mutex};

use bitmend::{Options, Progress, Stage};
use indicatif::{ProgressBar, ProgressState, ProgressStyle};

use super::console::Console;

/// It is drawn whenever the library reports progress, until it is cleared.
pub(super) struct Bar {
    /// `None` where there is no terminal to draw on.
    drawn: Option<ProgressBar>,
    /// The stage that is shown, if any is.
    stage: Arc<Mutex<Option<Stage>>>,
}

impl Bar {
    /// Makes `options` report their progress to a new bar too.
    pub(super) fn attach(console: &Console, options: &mut Options) -> Self {
        let shown_stage = Arc::new(Mutex::new(None));
        let earlier_callback = options.progress.clone();
        if !console.talks() || !io::stderr().is_terminal() {
            return Self { drawn: None, stage: shown_stage };
        }
        let drawn = ProgressBar::new(0).with_style(style());
        let bar = Self { drawn: Some(drawn.clone()), stage: shown_stage.clone() };
        options.progress = Some(Arc::new(move |progress| {
            if let Some(callback) = &earlier_callback {
                callback(progress);
            }
            let Progress { stage, done, total, .. } = progress;
            if total == 0 {
                return;
            }
            let previous = shown_stage.lock().ok().and_then(|mut shown| shown.replace(stage));
            if previous != Some(stage) || done < drawn.position() {
                drawn.set_length(total);
                drawn.set_message(stage_name(stage));
                drawn.reset();
            }
            drawn.set_position(done);
        }));
        bar
    }

    /// Takes it off the screen, so that a result can be printed.
    pub(super) fn clear(&self) {
        let was_shown = self.stage.lock().is_ok_and(|mut stage| stage.take().is_some());
        if was_shown && let Some(drawn) = &self.drawn {
            drawn.finish_and_clear();
        }
    }
}

/// Runs `work` with options that draw a bar, and takes the bar away again.
pub(super) fn with_bar<T>(
    console: &Console,
    options: &Options,
    work: impl FnOnce(&Options) -> T,
) -> T {
    let mut options = options.clone();
    let bar = Bar::attach(console, &mut options);
    let result = work(&options);
    bar.clear();
    result
}

fn style() -> ProgressStyle {
    let rate = |state: &ProgressState, out: &mut dyn Write| {
        let _ = write!(out, "{:.2} GB/s", state.per_sec() / 1e9);
    };
    let style =
        ProgressStyle::with_template("{msg:10} [{wide_bar}] {percent:>3}%  {rate}  {eta} left");
    style
        .unwrap_or_else(|_| ProgressStyle::default_bar())
        .with_key("rate", rate)
        .progress_chars("=> ")
}

pub(super) fn stage_name(stage: Stage) -> &'static str {
    match stage {
        Stage::Encoding => "computing",
        Stage::Checking => "checking",
        Stage::Searching => "searching",
        Stage::Rebuilding => "rebuilding",
        Stage::Saving => "saving",
        _ => "writing",
    }
}
