//! `bitmend bench`.

mod compare;
mod disk;
mod kernels;
mod machine;
mod rig;
mod screen;

use std::path::PathBuf;

use bitmend::{Backend, Options};
use clap::Args;
use serde::{Deserialize, Serialize};

use self::machine::Machine;
use super::console::Console;
use super::exit::{Exit, Failure, Outcome};

/// A burst of noise then spoils one round of a figure, and not all of it.
const ROUNDS: usize = 7;

#[derive(Args)]
pub(super) struct Command {
    /// Also time protect, verify and repair on a scratch file in this folder
    #[arg(long, value_name = "FOLDER")]
    dir: Option<PathBuf>,
    /// Show every back end, on one thread and on all, as --json does
    #[arg(long)]
    all: bool,
    /// Measure briefly and on little memory: enough to check the back ends, too little to quote
    #[arg(long)]
    quick: bool,
    /// Measure nothing, and set runs that were saved with --json side by side
    #[arg(long, value_name = "RUN", num_args = 1.., conflicts_with_all = ["dir", "quick", "all"])]
    compare: Vec<PathBuf>,
    /// Where --compare draws its chart
    #[arg(long, value_name = "FILE", default_value = "bitmend-compare.svg", requires = "compare")]
    svg: PathBuf,
}

/// What `--json` prints, and `--compare` reads. Speeds are GB/s of data, without check bytes.
#[derive(Serialize, Deserialize)]
struct Run {
    cpu: String,
    #[serde(default)]
    machine: Machine,
    threads: usize,
    #[serde(default)]
    rounds: usize,
    #[serde(default)]
    noisy: bool,
    backends: Vec<String>,
    kernels: Vec<Row>,
    #[serde(default)]
    disk: Vec<disk::Row>,
}

#[derive(Serialize, Deserialize)]
struct Row {
    code: String,
    operation: String,
    backend: String,
    #[serde(flatten)]
    speeds: Speeds,
    /// How far each speed moved between the rounds, as a share of it.
    spread: Option<Speeds>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Speeds {
    cache_one_thread: f64,
    cache_all_threads: f64,
    memory_one_thread: f64,
    memory_all_threads: f64,
}

impl Speeds {
    /// The median of each speed, and its spread without the best and the worst round.
    fn of_rounds(rounds: &[Self]) -> (Self, Option<Self>) {
        let each = |summary: fn(&[f64]) -> f64| {
            let [cache_one_thread, cache_all_threads, memory_one_thread, memory_all_threads] =
                std::array::from_fn(|i| {
                    let mut speeds = Vec::from_iter(rounds.iter().map(|round| round.all()[i]));
                    speeds.sort_by(f64::total_cmp);
                    summary(&speeds)
                });
            Self { cache_one_thread, cache_all_threads, memory_one_thread, memory_all_threads }
        };
        let spread =
            |sorted: &[f64]| (sorted[sorted.len() - 2] - sorted[1]) / sorted[sorted.len() / 2];
        (each(|sorted| sorted[sorted.len() / 2]), (rounds.len() > 3).then(|| each(spread)))
    }

    fn all(self) -> [f64; 4] {
        [
            self.cache_one_thread,
            self.cache_all_threads,
            self.memory_one_thread,
            self.memory_all_threads,
        ]
    }
}

fn wrong_result(what: &str) -> Failure {
    Failure::new(
        Exit::Lost,
        "wrong_result",
        format!("{what} gave a wrong result; suspect this machine's memory or CPU"),
    )
}

/// Measures each kernel once in every round. The reference takes so long that it has only the first.
fn measure(rig: &mut rig::Rig, mut backends: Vec<Backend>, rounds: usize) -> Outcome<Vec<Row>> {
    let mut all = Vec::<(Row, Vec<Speeds>)>::new();
    for _ in 0..rounds {
        kernels::measure(rig, &backends, &mut |row| {
            let is_same = |old: &Row| {
                (&old.code, &old.operation, &old.backend)
                    == (&row.code, &row.operation, &row.backend)
            };
            let speeds = row.speeds;
            match all.iter_mut().find(|(old, _)| is_same(old)) {
                Some((_, rounds)) => rounds.push(speeds),
                None => all.push((row, vec![speeds])),
            }
        })?;
        backends.retain(|backend| backend.name() != "reference");
    }
    let settle = |(row, rounds): (Row, Vec<Speeds>)| {
        let (speeds, spread) = Speeds::of_rounds(&rounds);
        Row { speeds, spread, ..row }
    };
    Ok(all.into_iter().map(settle).collect())
}

impl Command {
    pub(super) fn run(self, console: &Console, options: Options) -> Outcome {
        if !self.compare.is_empty() {
            return compare::run(console, &self.compare, &self.svg);
        }
        let scratch = self.dir.as_deref().map(disk::Scratch::new).transpose()?;
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads = if options.threads == 0 { cores } else { options.threads }.min(64);
        let (cpu, machine, backends) =
            (machine::name(), Machine::this(), self.backends(console, options.backend));
        console.say(format_args!(
            "CPU: {cpu}{}, {threads} threads\n{}",
            machine.identity(),
            machine.details()
        ));
        if !console.flush() {
            return Ok(Exit::ClosedPipe);
        }
        let (names, rounds) = (
            backends.iter().map(Backend::to_string).collect(),
            if self.quick { 1 } else { ROUNDS },
        );
        let kernels = measure(&mut rig::Rig::new(threads, self.quick)?, backends, rounds)?;
        let disk =
            scratch.map_or(Ok(Vec::new()), |scratch| scratch.measure(options, self.quick))?;
        let run = Run {
            cpu,
            machine,
            threads,
            rounds,
            noisy: screen::is_noisy(&kernels),
            backends: names,
            kernels,
            disk,
        };
        if self.all {
            screen::print_all(console, &run)
        } else {
            screen::print_summary(console, &run)
        }
        screen::print_end(console, &run);
        console.conclude(Exit::Done, run)
    }

    /// The summary needs only the scalar tables and the two widest.
    fn backends(&self, console: &Console, chosen: Backend) -> Vec<Backend> {
        let all = Backend::available();
        let widest = all[all.len().saturating_sub(2).max(1)..].to_vec();
        let is_wanted = |backend: &Backend| {
            self.all || console.json || backend.name() == "table" || widest.contains(backend)
        };
        if chosen == Backend::default() {
            all.into_iter().filter(is_wanted).collect()
        } else {
            vec![chosen]
        }
    }
}
