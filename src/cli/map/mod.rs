//! Where the damage lies: on the terminal, as a picture, and as a GNU ddrescue mapfile.

mod drawing;

use std::fmt::Write;
use std::ops::Range;
use std::path::Path;

use bitmend::{Kind, Problem, Report, Severity, escape};

use super::console::Console;
use super::exit::{Failure, Outcome};
use super::paragraph::Paragraph;
use super::picture::{self, MARK};
use super::units::size;

const COLUMNS: usize = 64;

/// The mapfile marks all damage, and the other copy may be worse where this one can be mended.
pub(super) const DDRESCUE_ADVICE: &str = "Have ddrescue write to a new file, and give that to a repair with --from. \
    Before it writes into the data itself, repair first and make the map again.";

/// A cell shows the latest of these that it holds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum State {
    Intact,
    Unchecked,
    Edited,
    Correctable,
    Rebuildable,
    Lost,
}

/// Each state has a sign of its own, so that nothing depends on colour.
struct Look {
    name: &'static str,
    sign: char,
    ansi: u8,
    fill: &'static str,
}

impl State {
    const ALL: [Self; 6] = [
        Self::Intact,
        Self::Correctable,
        Self::Rebuildable,
        Self::Lost,
        Self::Edited,
        Self::Unchecked,
    ];

    fn look(self) -> Look {
        let (name, sign, ansi, fill) = match self {
            Self::Intact => ("intact", '.', 32, "#dcefdc"),
            Self::Unchecked => ("not checked", '?', 39, "#e4e4e4"),
            Self::Edited => ("edited", 'e', 35, "#d9b8e8"),
            Self::Correctable => ("correctable", 'c', 36, "#8ecdf5"),
            Self::Rebuildable => ("rebuildable", 'R', 33, "#f5bd4f"),
            Self::Lost => ("lost", 'X', 31, "#f0604d"),
        };
        Look { name, sign, ansi, fill }
    }
}

/// Every range of the report's extent that is not known to be intact.
fn ranges(report: &Report) -> impl Iterator<Item = (Range<u64>, State)> {
    let outside = [0..report.checked.start, report.checked.end..report.extent];
    let unopened = report
        .findings
        .iter()
        .filter(|finding| finding.problem == Problem::Unreadable && finding.spans.is_empty());
    let unchecked = outside
        .into_iter()
        .chain(unopened.map(|finding| finding.offset..finding.offset + finding.size));
    let spans = report.findings.iter().flat_map(|finding| {
        finding.spans.iter().map(|span| {
            let state = match span.severity {
                _ if finding.problem == Problem::Edited => State::Edited,
                Severity::Correctable => State::Correctable,
                Severity::Rebuildable => State::Rebuildable,
                _ => State::Lost,
            };
            (finding.offset + span.bytes.start..finding.offset + span.bytes.end, state)
        })
    });
    unchecked
        .map(|range| (range, State::Unchecked))
        .chain(spans)
        .filter(|(range, _)| !range.is_empty())
}

/// The extent in at most `rows` rows of cells.
struct Grid {
    cell_bytes: u64,
    cells: Vec<State>,
}

impl Grid {
    fn new(report: &Report, rows: usize) -> Self {
        let cell_bytes =
            report.extent.div_ceil((rows * COLUMNS) as u64).max(1).next_multiple_of(4096);
        let mut cells = vec![State::Intact; report.extent.div_ceil(cell_bytes) as usize];
        for (range, state) in ranges(report) {
            let touched = cells
                .iter_mut()
                .take(range.end.div_ceil(cell_bytes) as usize)
                .skip((range.start / cell_bytes) as usize);
            touched.for_each(|cell| *cell = state.max(*cell));
        }
        Self { cell_bytes, cells }
    }

    /// Each row with its offset.
    fn rows(&self) -> impl Iterator<Item = (u64, &[State])> {
        self.cells
            .chunks(COLUMNS)
            .zip(0..)
            .map(|(cells, row)| (row * COLUMNS as u64 * self.cell_bytes, cells))
    }

    fn legend(&self) -> impl Iterator<Item = State> {
        State::ALL.into_iter().filter(|state| {
            !matches!(state, State::Edited | State::Unchecked) || self.cells.contains(state)
        })
    }
}

/// The map for a terminal.
pub(super) fn lines(console: &Console, report: &Report) -> Vec<Paragraph> {
    let grid = Grid::new(report, if ranges(report).next().is_none() { 1 } else { 4 });
    let colour = console.has_colour();
    let sign = |state: &State| match state.look() {
        Look { sign, ansi, .. } if colour => format!("\x1b[{ansi}m{sign}\x1b[0m"),
        Look { sign, .. } => sign.into(),
    };
    let mut lines = Vec::new();
    for (offset, cells) in grid.rows() {
        let signs = String::from_iter(cells.iter().map(sign));
        lines.push(Paragraph::unbroken(format!("{:>11} [{signs}]", size(offset))));
    }
    if grid.cells.iter().any(|&state| state != State::Intact) {
        let shown = grid.legend().filter(|state| grid.cells.contains(state));
        let legend =
            Vec::from_iter(shown.map(|state| format!("{} {}", sign(&state), state.look().name)));
        lines.push(Paragraph::new(
            format!("{:>11} a cell:  ", size(grid.cell_bytes)),
            legend.join("  "),
        ));
    }
    lines
}

fn has_extension(file: &Path, extension: &str) -> bool {
    file.extension().is_some_and(|actual| actual.eq_ignore_ascii_case(extension))
}

pub(super) fn is_mapfile(file: &Path) -> bool {
    has_extension(file, "map")
}

/// Fails if the map of `data` cannot go to `file`.
pub(super) fn ensure_possible(file: &Path, data: &Path, is_folder: bool) -> Outcome<()> {
    let problem = match (has_extension(file, "svg"), is_mapfile(file)) {
        (false, false) => "the name of a map ends in .svg for a picture, or in .map for ddrescue",
        (_, true) if is_folder => "a ddrescue mapfile describes one file or disk, not a folder",
        _ if file
            .canonicalize()
            .is_ok_and(|file| data.canonicalize().is_ok_and(|data| data == file)) =>
        {
            "the map would replace the data"
        }
        _ => return picture::ensure_ours(file),
    };
    Err(Failure::usage(format!("{}: {problem}", escape(file))))
}

pub(super) fn save(file: &Path, report: &Report) -> Outcome<()> {
    ensure_possible(file, &report.path, report.kind == Kind::Folder)?;
    picture::save(
        file,
        &if has_extension(file, "svg") { drawing::draw(report) } else { mapfile(report) },
    )
}

/// Damage is a bad sector. What was edited or not checked counts as not tried.
fn mapfile(report: &Report) -> String {
    let mut marked = Vec::from_iter(
        ranges(report).map(|(range, state)| (range, if state > State::Edited { '-' } else { '?' })),
    );
    marked.sort_by_key(|(range, _)| range.start);
    let mut blocks = Vec::<(Range<u64>, char)>::new();
    for (range, status) in marked.into_iter().chain([(report.extent..report.extent, '+')]) {
        for (end, status) in [(range.start, '+'), (range.end, status)] {
            match (blocks.last().map_or(0, |(last, _)| last.end), blocks.last_mut()) {
                (start, _) if end <= start => {}
                (_, Some((last, same))) if *same == status => last.end = end,
                (start, _) => blocks.push((start..end, status)),
            }
        }
    }
    let mut text = format!(
        "# Mapfile. {MARK}\n# current_pos  current_status  current_pass\n0x00000000  +  1\n# pos  size  status\n"
    );
    for (range, status) in blocks {
        let _ =
            writeln!(text, "0x{:08X}  0x{:08X}  {status}", range.start, range.end - range.start);
    }
    text
}
