//! Repairs, restored files, copies and undo.

pub(super) mod output;
pub(super) mod overwrite;
pub(super) mod plan;
pub(super) mod repair;
pub(super) mod restore;
pub(super) mod save;
pub(super) mod stage;
pub(super) mod undo;
pub(super) mod undo_plan;
