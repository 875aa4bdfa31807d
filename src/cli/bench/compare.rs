//! Saved runs side by side, as a table and a chart. Each run shows its fastest back end.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use bitmend::escape;
use serde::Serialize;
use serde_json::json;

use super::Run;
use crate::cli::console::Console;
use crate::cli::exit::{Exit, Failure, Outcome};
use crate::cli::picture::{self, Svg, shortened};
use crate::cli::text::to_utf8;

const LARGEST_RUN: u64 = 1 << 20;
const FILLS: [&str; 6] = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"];

#[derive(Serialize)]
struct Line {
    job: String,
    /// For each run, if it has this job: GB/s in cache on one thread, and from memory on all.
    cache_one_thread: Vec<Option<f64>>,
    memory_all_threads: Vec<Option<f64>>,
    /// The spreads of the same, as shares.
    spreads: [Vec<Option<f64>>; 2],
}

impl Line {
    /// A figure is marked if it differs from that of the first run by no more than either's spread.
    fn cells(&self, panel: usize) -> String {
        let (speeds, spreads) =
            ([&self.cache_one_thread, &self.memory_all_threads][panel], &self.spreads[panel]);
        let cell = |run: usize| {
            let (Some(speed), first) = (speeds[run], speeds[0].filter(|_| run > 0)) else {
                return "- ".into();
            };
            let spread = spreads[0].into_iter().chain(spreads[run]).reduce(f64::max);
            let is_within = first
                .zip(spread)
                .is_some_and(|(first, spread)| (speed - first).abs() <= spread * first.max(speed));
            format!("{speed:.2}{}", if is_within { '~' } else { ' ' })
        };
        (0..speeds.len()).map(|run| format!("{:>9}", cell(run))).collect()
    }
}

fn load(path: &Path) -> Outcome<Run> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(LARGEST_RUN).read_to_end(&mut bytes));
    read.map_err(|cause| Failure::io("read", path, &cause))?;
    let text = String::from_utf8_lossy(&to_utf8(&bytes)).into_owned();
    let refuse = |why: &str| {
        Failure::usage(format!(
            "{}: it is not a run saved by `bitmend bench --json`: {}",
            escape(path),
            escape(why)
        ))
    };
    let run: Run = serde_json::from_str(text.trim_start_matches('\u{feff}'))
        .map_err(|error| refuse(&error.to_string()))?;
    let mut speeds = run
        .kernels
        .iter()
        .flat_map(|row| row.speeds.all())
        .chain(run.disk.iter().map(|row| row.speed));
    match (run.kernels.is_empty(), speeds.all(|speed| (0.0..1e6).contains(&speed))) {
        (true, _) => Err(refuse("it has no measurements")),
        (_, false) => Err(refuse("a speed is impossible")),
        _ => Ok(run),
    }
}

fn lines(runs: &[Run]) -> Vec<Line> {
    let mut lines = Vec::<Line>::new();
    for (index, run) in runs.iter().enumerate() {
        let kernels = run.kernels.iter().map(|row| {
            let [cache, .., memory] = row.speeds.all();
            (format!("{} {}", row.code, row.operation), [Some(cache), Some(memory)], row.spread)
        });
        for (job, speeds, spread) in kernels
            .chain(run.disk.iter().map(|row| (row.job.clone(), [None, Some(row.speed)], None)))
        {
            let job = escape(job);
            let at = lines.iter().position(|line| line.job == job).unwrap_or_else(|| {
                lines.push(Line {
                    job,
                    cache_one_thread: vec![None; runs.len()],
                    memory_all_threads: vec![None; runs.len()],
                    spreads: [vec![None; runs.len()], vec![None; runs.len()]],
                });
                lines.len() - 1
            });
            let Line { cache_one_thread, memory_all_threads, spreads, .. } = &mut lines[at];
            for (panel, best) in [cache_one_thread, memory_all_threads].into_iter().enumerate() {
                if speeds[panel] > best[index] {
                    best[index] = speeds[panel];
                    spreads[panel][index] = spread
                        .map(|spread| [spread.cache_one_thread, spread.memory_all_threads][panel]);
                }
            }
        }
    }
    lines
}

pub(super) fn run(console: &Console, paths: &[PathBuf], svg: &Path) -> Outcome {
    let runs = paths.iter().map(|path| load(path)).collect::<Outcome<Vec<_>>>()?;
    let label = |(index, (path, run)): (usize, (&PathBuf, &Run))| {
        let (cpu, noisy) = (
            escape(run.cpu.clone() + &run.machine.identity()),
            if run.noisy { ", too noisy to trust" } else { "" },
        );
        format!("#{} {}: {cpu}, {} threads{noisy}", index + 1, escape(path), run.threads)
    };
    let (labels, lines) =
        (Vec::from_iter(paths.iter().zip(&runs).enumerate().map(label)), lines(&runs));
    picture::save(svg, &chart(&labels, &lines))?;
    labels.iter().for_each(|label| console.say(label));
    let (width, numbers) = (
        9 * runs.len().max(3),
        String::from_iter((1..=runs.len()).map(|number| format!("{:>9}", format!("#{number}")))),
    );
    console.say(format_args!(
        "\n{:<32}{:>width$}{:>width$}",
        "GB/s on the fastest back end", "in cache, one thread", "from memory, all threads"
    ));
    console.say(format_args!("{:<32}{numbers:>width$}{numbers:>width$}", ""));
    for line in &lines {
        console.say(format_args!(
            "{:<32}{:>width$}{:>width$}",
            line.job,
            line.cells(0),
            line.cells(1)
        ));
    }
    console.say(format_args!(
        "\n~ differs from #1 by no more than the spread. The chart is in {}.",
        escape(svg)
    ));
    console.conclude(Exit::Done, json!({ "runs": labels, "jobs": lines, "svg": escape(svg) }))
}

fn chart(labels: &[String], lines: &[Line]) -> String {
    const BAR: f64 = 12.0;
    const LONGEST: f64 = 270.0;
    const PANELS: [f64; 2] = [230.0, 580.0];
    let (mut svg, mut y) = (Svg::default(), 14.0);
    for (label, fill) in labels.iter().zip(FILLS.iter().cycle()) {
        svg.rectangle([PANELS[0], y, BAR, BAR], fill);
        svg.text([PANELS[0] + 18.0, y + 10.5], "", &shortened(label, 100));
        y += 18.0;
    }
    for (x, title) in
        PANELS.into_iter().zip(["GB/s in cache, one thread", "GB/s from memory, all threads"])
    {
        svg.text([x, y + 20.0], r#"font-weight="bold""#, title);
    }
    y += 30.0;
    let all =
        lines.iter().flat_map(|line| line.cache_one_thread.iter().chain(&line.memory_all_threads));
    let fastest = all.flatten().copied().fold(0.01, f64::max);
    for line in lines {
        svg.text([PANELS[0] - 8.0, y + 10.0], r#"text-anchor="end""#, &shortened(&line.job, 32));
        for (x, speeds) in
            PANELS.into_iter().zip([&line.cache_one_thread, &line.memory_all_threads])
        {
            for (index, speed) in
                speeds.iter().enumerate().filter_map(|(index, speed)| Some((index, (*speed)?)))
            {
                let (top, length) = (y + BAR * index as f64, LONGEST * speed / fastest);
                svg.rectangle([x, top, length, BAR - 1.0], FILLS[index % FILLS.len()]);
                svg.text(
                    [x + length + 4.0, top + 9.5],
                    r#"font-size="10""#,
                    &format!("{speed:.1}  #{}", index + 1),
                );
            }
        }
        y += BAR * labels.len() as f64 + 7.0;
    }
    svg.finish(PANELS[1] + LONGEST + 70.0, y + 10.0)
}
