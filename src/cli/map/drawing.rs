//! The map as an SVG picture.

use bitmend::{Kind, Problem, Report, escape};

use super::{COLUMNS, Grid, State, ranges};
use crate::cli::picture::{Svg, shortened};
use crate::cli::units::{count, grouped, size};

const ROWS: usize = 16;
const CELL: f64 = 13.0;
const LEFT: f64 = 96.0;
const LINE: f64 = 18.0;
const MOST_NAMES: usize = 30;

fn cell(svg: &mut Svg, x: f64, y: f64, state: State) {
    let look = state.look();
    svg.rectangle([x, y, CELL - 1.0, CELL - 1.0], look.fill);
    if state != State::Intact {
        svg.text(
            [x + 6.0, y + 9.5],
            r#"text-anchor="middle" font-size="10""#,
            &look.sign.to_string(),
        );
    }
}

/// What is lost, and what can be mended.
fn toll(report: &Report) -> String {
    let lost = ranges(report).filter(|(_, state)| *state == State::Lost);
    let lost_bytes = lost.map(|(bytes, _)| bytes.end - bytes.start).sum();
    let bits = count(report.bits_corrected, "bit");
    let sectors = count(report.sectors_rebuilt, "sector");
    match lost_bytes {
        0 => format!("{bits} to correct, {sectors} to rebuild"),
        _ => format!("{} lost, {bits} to correct, {sectors} to rebuild", size(lost_bytes)),
    }
}

pub(super) fn draw(report: &Report) -> String {
    let (mut svg, grid) = (Svg::default(), Grid::new(report, ROWS));
    svg.text(
        [LEFT, 26.0],
        r#"font-size="16" font-weight="bold""#,
        &shortened(&escape(&report.path), 70),
    );
    let (extent, each) = (size(report.extent), size(grid.cell_bytes));
    let heading =
        format!("{extent}: {}. A cell is {each}, and shows the worst that it holds.", toll(report));
    svg.text([LEFT, 46.0], "", &heading);
    let mut y = 60.0;
    for (offset, cells) in grid.rows() {
        svg.text([LEFT - 8.0, y + 10.0], r#"text-anchor="end" font-size="10""#, &size(offset));
        cells
            .iter()
            .zip(0..)
            .for_each(|(&state, column)| cell(&mut svg, LEFT + CELL * f64::from(column), y, state));
        y += CELL;
    }
    y += CELL;
    for (state, place) in grid.legend().zip(0..) {
        let x = LEFT + 120.0 * f64::from(place);
        cell(&mut svg, x, y, state);
        svg.text([x + LINE, y + 10.5], "", state.look().name);
    }
    y += LINE;
    let named = report.findings.iter().filter(|finding| {
        report.kind == Kind::Folder && !matches!(finding.problem, Problem::New | Problem::Moved)
    });
    for finding in named.clone().take(MOST_NAMES) {
        y += LINE;
        svg.text([LEFT - 8.0, y], r#"text-anchor="end" font-size="10""#, &size(finding.offset));
        svg.text(
            [LEFT, y],
            "",
            &format!("{:?}: {}", finding.problem, shortened(&escape(&finding.path), 100)),
        );
    }
    if let more @ 1.. = named.skip(MOST_NAMES).count() {
        y += LINE;
        svg.text([LEFT, y], "", &format!("and {} more", grouped(more as u64)));
    }
    svg.finish(LEFT + CELL * COLUMNS as f64 + 24.0, y + LINE)
}
