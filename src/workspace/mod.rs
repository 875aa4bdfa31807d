//! Which sidecar a path belongs to, where its data is, and what is there now.
//!
//! A [`Target`] is a path with its sidecar. A [`Workspace`] is that sidecar opened, with a listing of
//! the data: all that one job starts from.
//!
//! | step | file |
//! | --- | --- |
//! | find the sidecar of a path, and the root of its data | `locate`, `around` |
//! | put the paths of one sidecar together | `jobs` |
//! | open the sidecar | `opened` |
//! | list the data into a [`Tree`] | `walk`, `filter`, `globs`, `links`, `tree` |
//! | the paths that all of these use | `target`, `real_paths` |

mod around;
mod cursor;
mod filter;
mod globs;
mod jobs;
mod links;
mod locate;
mod opened;
mod real_paths;
mod target;
mod tree;
mod walk;

pub(crate) use around::new_name_of;
pub(crate) use cursor::{Cursor, changed_meanwhile};
pub(crate) use filter::Filter;
pub(crate) use globs::pattern_for;
pub(crate) use jobs::{Requests, group_into_jobs};
pub(crate) use locate::{Located, Locator, Purpose, open_sidecar};
pub(crate) use opened::Workspace;
pub(crate) use real_paths::inside;
pub(crate) use target::{Companion, Target};
pub(crate) use tree::{PresentEntry, PresentId, Tree};
pub(crate) use walk::RESTORING;
