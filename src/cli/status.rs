//! Plain lines on how far a job has come: for `--progress` without a terminal, and on a signal.

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use bitmend::Progress;

use super::progress::stage_name;
use super::units::{percent, size};

const BETWEEN_LINES: Duration = Duration::from_secs(10);
/// How soon a signal is answered while the work waits for a pipe or a disk.
const BETWEEN_LOOKS: Duration = Duration::from_millis(200);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Lines {
    OnSignal,
    AlsoUnasked,
}

pub(super) struct Status {
    started: Instant,
    /// A signal handler sets this.
    is_asked: Arc<AtomicBool>,
    state: Mutex<State>,
}

struct State {
    latest: Option<Progress>,
    /// When the next line is due without a signal, if any is.
    next_line: Option<Instant>,
}

impl Status {
    /// Where no thread can be started, lines come only as the work advances.
    pub(super) fn start(lines: Lines, is_asked: Arc<AtomicBool>) -> Arc<Self> {
        let started = Instant::now();
        let next_line = (lines == Lines::AlsoUnasked).then_some(started);
        let state = Mutex::new(State { latest: None, next_line });
        let status = Arc::new(Self { started, is_asked, state });
        let watched = status.clone();
        let _ = thread::Builder::new().spawn(move || {
            loop {
                thread::sleep(BETWEEN_LOOKS);
                watched.update(None);
            }
        });
        status
    }

    /// Takes note of any `progress`, and prints a line if one is due.
    pub(super) fn update(&self, progress: Option<Progress>) {
        let Ok(mut state) = self.state.lock() else { return };
        state.latest = progress.or(state.latest);
        let is_due = state.next_line.is_some_and(|next_line| Instant::now() >= next_line);
        if is_due {
            state.next_line = Some(Instant::now() + BETWEEN_LINES);
        }
        if self.is_asked.swap(false, Relaxed) || is_due {
            let _ = io::stderr().write_all(self.line(state.latest).as_bytes());
        }
    }

    fn line(&self, latest: Option<Progress>) -> String {
        let doing = match latest {
            None => "starting".into(),
            Some(Progress { stage, done, total: 0, .. }) => {
                format!("{} {}", stage_name(stage), size(done))
            }
            Some(Progress { stage, done, total, .. }) => {
                format!(
                    "{} {} of {} ({})",
                    stage_name(stage),
                    size(done),
                    size(total),
                    percent(done, total)
                )
            }
        };
        format!("bitmend: {doing}, after {} s\n", self.started.elapsed().as_secs())
    }
}
