//! Which sidecar, which root, and which paths are there now.

mod around;
mod exclude;
mod locate;
mod opened;
mod target;
mod tree;

pub(crate) use around::inside;
pub(crate) use exclude::Excludes;
pub(crate) use locate::{Purpose, locate, open};
pub(crate) use opened::Workspace;
pub(crate) use target::{Companion, Target};
pub(crate) use tree::{PresentEntry, PresentId, RESTORING, Tree};
