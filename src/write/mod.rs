//! Everything that writes data or a sidecar.

mod data;
mod protection;

pub(crate) use data::contents::recorded_version;
pub(crate) use data::options::{RepairOptions, UndoOptions};
pub(crate) use data::outcome::{CopyOutcome, LateFailure, Outcome, Written};
pub(crate) use data::output::Output;
pub(crate) use data::plan::RepairPlan;
pub(crate) use data::repair::{Repaired, Round, repair};
pub(crate) use data::undo::Undo;
pub(crate) use data::undo_plan::{EntryAtPath, UndoPlan, UndoTerms};
pub(crate) use protection::full_pass::{plan_full_sidecar, write_full_sidecar};
pub(crate) use protection::grow::GrowthWriter;
pub(crate) use protection::growth_plan::{
    CurrentState, GrowthPlan, NO_ROOM_FOR_THE_CHANGES, plan_growth,
};
pub(crate) use protection::listing::{Listing, Previous, leave_out_busy_files, let_settle};
pub(crate) use protection::permissions::{
    keep_permissions, restrict, restrict_as_the_sidecar, restrict_further,
};
pub(crate) use protection::piped::protect_stream;
pub(crate) use protection::reading::PresentData;
pub(crate) use protection::replace::{Replaced, commit_in_place, replace_sidecar, settle_history};
