//! Reports and summaries as JSON. Long lists are made item by item as they are written.

use std::ops::Range;
use std::path::{Path, PathBuf};

use bitmend::{Change, Finding, Report, Summary, escape};
use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::{Done, name};
use crate::cli::exit::Failure;

struct Lazy<F>(F);

impl<F: Fn() -> I, I: Iterator<Item: Serialize>> Serialize for Lazy<F> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0())
    }
}

/// The fields of two objects in one.
#[derive(Serialize)]
struct Both<A, B> {
    #[serde(flatten)]
    first: A,
    #[serde(flatten)]
    second: B,
}

/// `fields`, and one more.
fn with<T: Serialize>(fields: impl Serialize, key: &'static str, value: T) -> impl Serialize {
    Both { first: fields, second: std::collections::BTreeMap::from([(key, value)]) }
}

#[derive(Serialize)]
pub(super) struct Results<'a> {
    status: Option<String>,
    error: Option<&'a Failure>,
    results: Vec<Each<'a>>,
}

impl<'a> Results<'a> {
    pub(super) fn new(all: &'a [(&Path, Done)]) -> Self {
        let rank = |done: &&Done| (done.exit(), done.status() != "intact");
        let worst = all.iter().map(|(_, done)| done).max_by_key(rank);
        let error = if let Some(Done::Failed(failure)) = worst { Some(failure) } else { None };
        Self {
            status: worst.map(Done::status),
            error,
            results: all.iter().map(|(path, done)| Each(path, done)).collect(),
        }
    }
}

struct Each<'a>(&'a Path, &'a Done);

impl Serialize for Each<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self(path, done) = *self;
        let first = json!({ "status": done.status(), "exit": done.exit().code() });
        let named = || with(&first, "path", escape(path));
        match done {
            Done::Protected(all) | Done::Updated(all) | Done::Planned(all) => {
                let changes = Lazy(|| all.changes.iter().map(change));
                with(Both { first, second: summary(all) }, "changes", changes).serialize(serializer)
            }
            Done::Described(all) => {
                let items = || {
                    all.contents().map(|item| json!({ "path": escape(item.path), "kind": name(item.kind), "size": item.size }))
                };
                with(Both { first, second: summary(all) }, "contents", Lazy(items))
                    .serialize(serializer)
            }
            Done::Checked(all) => Both { first, second: report(all) }.serialize(serializer),
            Done::Undone(undone) => {
                with(with(named(), "entries", names(&undone.entries)), "left", names(&undone.left))
                    .serialize(serializer)
            }
            Done::Failed(failure) => with(named(), "error", failure).serialize(serializer),
        }
    }
}

fn names(paths: &[PathBuf]) -> Vec<String> {
    paths.iter().map(escape).collect()
}

fn range(range: &Range<u64>) -> Value {
    json!({ "start": range.start, "end": range.end })
}

fn summary(summary: &Summary) -> Value {
    let accepted = summary.accepted;
    json!({
        "path": escape(&summary.path),
        "sidecar": escape(&summary.sidecar),
        "kind": name(summary.kind),
        "format": summary.format,
        "redundancy": summary.redundancy.percent(),
        "files": summary.files,
        "data_bytes": summary.data_bytes,
        "sidecar_bytes": summary.sidecar_bytes,
        "stripes": summary.stripes,
        "stripe_sectors": summary.stripe_sectors,
        "parity": summary.parity,
        "longest_hole": summary.longest_hole,
        "segments": summary.segments,
        "largest_file": summary.largest_file,
        "fresh_bytes": summary.fresh_bytes,
        "fresh_hole": summary.fresh_hole,
        "catalog_lost": summary.catalog_lost,
        "exclude": Vec::from_iter(summary.exclude.iter().map(escape)),
        "skipped": names(&summary.skipped),
        "accepted": { "new": accepted.new, "edited": accepted.edited, "moved": accepted.moved, "pruned": accepted.pruned },
    })
}

fn change(change: &Change) -> Value {
    json!({
        "path": escape(&change.path),
        "kind": name(change.kind),
        "problem": name(change.problem),
        "moved_to": change.moved_to.as_ref().map(escape),
    })
}

fn report(report: &Report) -> impl Serialize {
    let fields = json!({
        "path": escape(&report.path),
        "sidecar": escape(&report.sidecar),
        "kind": name(report.kind),
        "extent": report.extent,
        "checked": range(&report.checked),
        "sidecar_checked": range(&report.sidecar_checked),
        "bits_corrected": report.bits_corrected,
        "sectors_rebuilt": report.sectors_rebuilt,
        "parity": report.parity,
        "parity_left": report.parity_left,
        "retimed": report.retimed,
        "unfinished": report.unfinished,
        "undo": report.undo.as_ref().map(escape),
        "skipped": names(&report.skipped),
    });
    let borrowed = || {
        report
            .borrowed
            .iter()
            .map(|from| json!({ "path": escape(&from.path), "bytes": from.bytes }))
    };
    let fields = with(fields, "borrowed", Lazy(borrowed));
    let fields = with(fields, "sidecar_damage", report.sidecar_damage.as_ref().map(finding));
    with(fields, "findings", Lazy(|| report.findings.iter().map(finding)))
}

fn finding(finding: &Finding) -> impl Serialize {
    let fields = json!({
        "path": escape(&finding.path),
        "kind": name(finding.kind),
        "problem": name(finding.problem),
        "mendable": finding.mendable,
        "mended": finding.mended,
        "moved_to": finding.moved_to.as_ref().map(escape),
        "size": finding.size,
        "size_found": finding.size_found,
        "differing_bytes": finding.differing_bytes,
        "cause": finding.cause,
    });
    with(
        fields,
        "spans",
        Lazy(|| {
            finding
                .spans
                .iter()
                .map(|span| with(range(&span.bytes), "severity", name(span.severity)))
        }),
    )
}
