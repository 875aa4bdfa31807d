//! Writing the user's data: mending it in place, taking that back, and copying it elsewhere.
//!
//! | command | decides | writes |
//! | --- | --- | --- |
//! | `repair` | `plan` | `repair` has the order; `watch`, `save`, `staging`, `overwrite`, `original` and `restore` the steps |
//! | `undo` | `undo_plan` | `undo`, and `detach` for hard links |
//! | `repair_to`, `repair_into` | | `output` |
//!
//! They share `contents`, which hands out the bytes of a whole file, `linked_names`, which tells
//! whether a file has gained a hard link, `options`, which says what the caller allows, and
//! `outcome`, from which the report is made.

pub(super) mod contents;
mod detach;
mod linked_names;
pub(super) mod options;
mod original;
pub(super) mod outcome;
pub(super) mod output;
mod overwrite;
pub(super) mod plan;
pub(super) mod repair;
mod restore;
mod save;
mod staging;
pub(super) mod undo;
pub(super) mod undo_plan;
mod watch;
