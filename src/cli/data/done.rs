//! What came of one PATH.

use bitmend::{Report, Summary, Undone};

use crate::cli::exit::{Exit, Failure};
use crate::cli::flags::with_flags;

pub(super) enum Done {
    Protected(Summary),
    Updated(Summary),
    /// What an update would do.
    Planned(Summary),
    Described(Summary),
    Checked(Report),
    Undone(Undone),
    Failed(Failure),
}

/// The name of a variant of one of the library's enums, as the output spells it.
pub(super) fn name(variant: impl std::fmt::Debug) -> String {
    format!("{variant:?}").to_lowercase()
}

impl Done {
    /// With flags in the place of the options that the causes of its findings name.
    pub(super) fn checked(mut report: Report) -> Self {
        for cause in report.findings.iter_mut().filter_map(|finding| finding.cause.as_mut()) {
            *cause = with_flags(cause);
        }
        Self::Checked(report)
    }

    pub(super) fn exit(&self) -> Exit {
        match self {
            Self::Checked(report) => report.status.into(),
            Self::Failed(failure) => failure.exit,
            Self::Protected(summary) | Self::Updated(summary) if !summary.busy.is_empty() => {
                Exit::Changed
            }
            _ => Exit::Done,
        }
    }

    pub(super) fn status(&self) -> String {
        match self {
            Self::Protected(_) => "protected".into(),
            Self::Updated(_) => "updated".into(),
            Self::Planned(_) => "planned".into(),
            Self::Described(_) => "described".into(),
            Self::Checked(report) => name(report.status),
            Self::Undone(_) => "undone".into(),
            Self::Failed(_) => "error".into(),
        }
    }
}
