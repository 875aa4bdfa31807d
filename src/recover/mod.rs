//! The proven bytes of a sector.

mod deep;
mod rebuild;
mod reconstructor;
mod rescue;
mod search;
mod sources;
mod spool;

pub(crate) use deep::prove;
pub(crate) use rebuild::{Rebuilder, Rebuilt};
pub(crate) use reconstructor::{Reconstructor, Staged};
pub(crate) use rescue::{Effort, Rescue};
pub(crate) use sources::{Found, Place};
pub(crate) use spool::{Key, Spool};
