//! The proven bytes of a sector: corrected, found elsewhere, rebuilt from parity, or decoded.
//!
//! A [`Recovery`] finds out what can be had, and a [`Reconstructor`] then hands out those bytes.

mod deep;
mod losses;
mod rebuild;
mod reconstructor;
mod recovery;
mod rescue;
mod search;
mod solver;
mod sources;
mod spool;
mod trial;

pub(crate) use deep::prove;
pub(crate) use losses::Losses;
pub(crate) use reconstructor::{Reconstructor, Staged};
pub(crate) use recovery::Recovery;
pub(crate) use spool::Spool;
pub(crate) use trial::rebuild_on_trial;
