//! `bitmend bench`.

mod compare;
mod disk;
mod kernels;
mod rig;

use std::path::PathBuf;

use bitmend::{Backend, Options};
use clap::Args;
use serde::{Deserialize, Serialize};

use super::console::Console;
use super::exit::{Exit, Failure, Outcome};

#[derive(Args)]
pub(super) struct Command {
    /// Also time protect, verify and repair on a scratch file in this folder
    #[arg(long, value_name = "FOLDER")]
    dir: Option<PathBuf>,
    /// Measure briefly and on little memory: enough to check the back ends, too little to quote
    #[arg(long)]
    quick: bool,
    /// Measure nothing, and set runs that were saved with --json side by side
    #[arg(long, value_name = "RUN", num_args = 1.., conflicts_with_all = ["dir", "quick"])]
    compare: Vec<PathBuf>,
    /// Where --compare draws its chart
    #[arg(long, value_name = "FILE", default_value = "bitmend-compare.svg", requires = "compare")]
    svg: PathBuf,
}

/// What `--json` prints, and `--compare` reads. Speeds are GB/s of data, without check bytes.
#[derive(Serialize, Deserialize)]
struct Run {
    cpu: String,
    threads: usize,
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
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Speeds {
    cache_one_thread: f64,
    cache_all_threads: f64,
    memory_one_thread: f64,
    memory_all_threads: f64,
}

impl Speeds {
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

fn cpu() -> String {
    let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = info.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));
    model.map_or(std::env::consts::ARCH, |(_, name)| name.trim()).into()
}

impl Command {
    pub(super) fn run(self, console: &Console, options: Options) -> Outcome {
        if !self.compare.is_empty() {
            return compare::run(console, &self.compare, &self.svg);
        }
        let scratch = self.dir.as_deref().map(disk::Scratch::new).transpose()?;
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads = if options.threads == 0 { cores } else { options.threads }.min(64);
        let mut backends = Backend::available();
        backends
            .retain(|&backend| options.backend == Backend::default() || backend == options.backend);
        let names = Vec::from_iter(backends.iter().map(Backend::to_string));
        let mut run = Run { cpu: cpu(), threads, backends: names, kernels: vec![], disk: vec![] };
        console.say(format_args!(
            "CPU: {}, {threads} threads\nBack ends: {}\n",
            run.cpu,
            run.backends.join(", ")
        ));
        console.say(format_args!("{:<44}{:>18}{:>18}", "GB/s of data", "in cache", "from memory"));
        console.say(format_args!(
            "{:<24}{:<10}{:<10}{}",
            "code",
            "operation",
            "back end",
            " 1 thread      all".repeat(2)
        ));
        kernels::measure(&mut rig::Rig::new(threads, self.quick)?, &backends, &mut |row| {
            let speeds = String::from_iter(row.speeds.all().map(|speed| format!("{speed:>9.2}")));
            console.say(format_args!(
                "{:<24}{:<10}{:<10}{speeds}",
                row.code, row.operation, row.backend
            ));
            run.kernels.push(row);
            if console.flush() {
                Ok(())
            } else {
                Err(Failure::new(Exit::ClosedPipe, "io", "the output was closed"))
            }
        })?;
        if let Some(scratch) = scratch {
            run.disk = scratch.measure(options, self.quick)?;
            console.say("\nOn disk, with the file in the page cache and every write synced:");
            for disk::Row { job, bytes, seconds, speed } in &run.disk {
                console.say(format_args!(
                    "{job:<24}{:>10}{seconds:>9.3} s{speed:>9.2} GB/s",
                    super::units::size(*bytes)
                ));
            }
        }
        console.conclude(Exit::Done, run)
    }
}
