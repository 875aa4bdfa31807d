//! Carrying out a plan: journal, write, sync. This decides nothing.
//!
//! | for | modules |
//! | --- | --- |
//! | `repair` | `repair` has the order; `save`, `stage`, `mend`, `restore` and `sidecar` the steps |
//! | `repair --undo`, `repair --output` | `revert`, `output` |
//! | `protect`, `update` | `listing`, `encode`, `grow`, `publish` |
//! | `protect -` | `piped` |

mod encode;
mod grow;
mod journal;
mod listing;
mod mend;
pub(super) mod output;
mod piped;
mod publish;
mod repair;
mod restore;
mod revert;
mod save;
mod sidecar;
mod stage;

pub(super) use encode::Reading;
pub(super) use grow::Growing;
pub(super) use listing::{Listing, wait_for_the_clock};
pub(super) use piped::protect_stream;
pub(super) use publish::{discard_repairs, restrict, restrict_further, write_anew};
pub(super) use repair::{Repaired, Round, repair};
pub(super) use revert::revert;
pub(super) use stage::stage_for_undo;
