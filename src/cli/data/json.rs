//! The results as JSON. Reports and summaries have the fields that the library gives them.

use std::path::Path;

use bitmend::{Item, Summary, escape};
use serde::{Serialize, Serializer};

use super::done::Done;
use crate::cli::exit::{Failure, Step};

#[derive(Serialize)]
pub(super) struct Results<'a> {
    /// Those of the worst result.
    status: Option<String>,
    error: Option<&'a Failure>,
    results: Vec<Each<'a>>,
}

impl<'a> Results<'a> {
    pub(super) fn new(all: &'a [(&Path, Done, Vec<Step>)]) -> Self {
        let rank = |done: &&Done| (done.exit(), done.status() != "intact");
        let worst = all.iter().map(|(_, done, _)| done).max_by_key(rank);
        Self {
            status: worst.map(Done::status),
            error: if let Some(Done::Failed(failure)) = worst { Some(failure) } else { None },
            results: all.iter().map(|(path, done, advice)| Each::new(path, done, advice)).collect(),
        }
    }
}

#[derive(Serialize)]
struct Each<'a> {
    /// A report has a status of its own.
    #[serde(skip_serializing_if = "Option::is_none")]
    status: Option<String>,
    exit: u8,
    #[serde(flatten)]
    details: Details<'a>,
    advice: &'a [Step],
}

#[derive(Serialize)]
#[serde(untagged)]
enum Details<'a> {
    Report(&'a bitmend::Report),
    Summary(&'a Summary),
    Info {
        #[serde(flatten)]
        summary: &'a Summary,
        contents: Contents<'a>,
        too_large_to_restore: Vec<Item>,
    },
    Undone {
        path: String,
        #[serde(flatten)]
        undone: &'a bitmend::Undone,
    },
    UpdateUndone(&'a bitmend::UpdateUndone),
    History(&'a bitmend::History),
    Failure {
        path: String,
        error: &'a Failure,
    },
}

impl<'a> Each<'a> {
    fn new(path: &Path, done: &'a Done, advice: &'a [Step]) -> Self {
        let details = match done {
            Done::Checked(report) => Details::Report(report),
            Done::Protected(summary) | Done::Updated(summary) | Done::Planned(summary) => {
                Details::Summary(summary)
            }
            Done::Described(summary) => Details::Info {
                summary,
                contents: Contents(summary),
                too_large_to_restore: summary.too_large_to_restore().collect(),
            },
            Done::Undone(undone) => Details::Undone { path: escape(path), undone },
            Done::UpdateUndone(undone) => Details::UpdateUndone(undone),
            Done::Listed(history) | Done::Cleared(history) => Details::History(history),
            Done::Failed(error) => Details::Failure { path: escape(path), error },
        };
        let status = (!matches!(done, Done::Checked(_))).then(|| done.status());
        Self { status, exit: done.exit().code(), details, advice }
    }
}

/// The list may be long, so its items are made one by one as they are written.
struct Contents<'a>(&'a Summary);

impl Serialize for Contents<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.contents())
    }
}
