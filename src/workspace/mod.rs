//! Which sidecar, which root, and which paths are there now.

mod around;
mod exclude;
mod locate;
mod site;
mod target;
mod tree;

pub(crate) use around::inside;
pub(crate) use exclude::Excludes;
pub(crate) use locate::{Purpose, locate, open};
pub(crate) use site::Site;
pub(crate) use target::{Companion, Target};
pub(crate) use tree::{Live, LiveId, RESTORING, Tree};
