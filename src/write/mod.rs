//! Everything that writes data or a sidecar.

mod data;
mod protection;

pub(crate) use data::outcome::{CopyOutcome, Outcome, Written};
pub(crate) use data::output::Output;
pub(crate) use data::plan::RepairPlan;
pub(crate) use data::repair::{Repaired, Round, repair};
pub(crate) use data::undo::Undo;
pub(crate) use data::undo_plan::UndoPlan;
pub(crate) use protection::discard::discard_repairs;
pub(crate) use protection::full_pass::{plan_anew, write_anew};
pub(crate) use protection::grow::Growing;
pub(crate) use protection::growth_plan::{Extension, InForce, extend};
pub(crate) use protection::listing::{Listing, wait_for_the_clock};
pub(crate) use protection::permissions::{restrict, restrict_further};
pub(crate) use protection::piped::protect_stream;
pub(crate) use protection::reading::Reading;
