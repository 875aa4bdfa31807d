//! What came of one PATH.

use bitmend::{Advice, History, Report, Summary, Undone, UpdateUndone};

use crate::cli::exit::{Exit, Failure};

pub(super) enum Done {
    Protected(Summary),
    Updated(Summary),
    /// What an update would do.
    Planned(Summary),
    Described(Summary),
    Checked(Report),
    Undone(Undone),
    UpdateUndone(UpdateUndone),
    Listed(History),
    Cleared(History),
    Failed(Failure),
}

/// The name of a variant of one of the library's enums, as the output spells it.
pub(super) fn name(variant: impl std::fmt::Debug) -> String {
    format!("{variant:?}").to_lowercase()
}

impl Done {
    /// What the library advises on a result. A failure holds its own advice.
    pub(super) fn advice(&self) -> Vec<Advice> {
        match self {
            Self::Checked(report) => report.advice(),
            Self::Protected(summary)
            | Self::Updated(summary)
            | Self::Planned(summary)
            | Self::Described(summary) => summary.advice().to_vec(),
            Self::Undone(undone) => undone.advice().to_vec(),
            Self::UpdateUndone(undone) => undone.advice().to_vec(),
            Self::Listed(history) => history.advice().to_vec(),
            Self::Cleared(_) | Self::Failed(_) => Vec::new(),
        }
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

    /// The word that a path is counted under, in the last line of a command with several.
    pub(super) fn counted_as(&self) -> String {
        match self {
            Self::Undone(undone) if undone.entries.is_empty() => "left alone".into(),
            _ => self.status(),
        }
    }

    /// As JSON gives it.
    pub(super) fn status(&self) -> String {
        match self {
            Self::Protected(_) => "protected".into(),
            Self::Updated(_) => "updated".into(),
            Self::Planned(_) => "planned".into(),
            Self::Described(_) => "described".into(),
            Self::Checked(report) => name(report.status),
            Self::Undone(_) | Self::UpdateUndone(_) => "undone".into(),
            Self::Listed(_) => "listed".into(),
            Self::Cleared(_) => "cleared".into(),
            Self::Failed(_) => "error".into(),
        }
    }
}
