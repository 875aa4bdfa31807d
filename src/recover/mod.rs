//! The proven bytes of a sector: corrected, found elsewhere, rebuilt from parity, or decoded.
//!
//! A [`Recovery`] finds out what can be had, and a [`Reconstructor`] then hands out those bytes.
//!
//! | module | job |
//! | --- | --- |
//! | `recovery` | tries every way, from the cheap ones to the dear ones |
//! | `result` | what those ways have found, and what none of them brings back |
//! | `reconstructor` | hands out the right content of a sector or a file |
//! | `rescue` | chooses the files that are searched for lost sectors, and their order |
//! | `candidates` | the parts of the data's own files that are worth a search |
//! | `sources` | a file that may hold lost sectors |
//! | `search`, `wanted_crcs`, `windows` | look for the sectors of large files in a source, by their CRC |
//! | `small_files` | looks for copies of small files |
//! | `found` | where the searches have found what |
//! | `rebuild`, `sound_rows` | sum the sound rows of the stripes that are to be rebuilt, and load them for that |
//! | `failures` | the sectors that have failed since the scan |
//! | `single_pass` | has the scan do that summing, so that the data is read once |
//! | `solver` | computes the other rows of one stripe |
//! | `spool` | keeps rebuilt sectors until they are written |
//! | `flips` | the few wrong bytes of a decoded sector, which take less room than all of it |
//! | `trial` | rebuilds files only to see whether that works |
//! | `repaired` | gives a sweep the data as a repair would leave it |
//! | `deep` | recomputes every check and all parity |

mod candidates;
mod deep;
mod failures;
mod flips;
mod found;
mod rebuild;
mod reconstructor;
mod recovery;
mod repaired;
mod rescue;
mod result;
mod search;
mod single_pass;
mod small_files;
mod solver;
mod sound_rows;
mod sources;
mod spool;
mod trial;
mod wanted_crcs;
mod windows;

pub(crate) use deep::prove;
pub(crate) use reconstructor::{Reconstructor, Staged};
pub(crate) use recovery::Recovery;
pub(crate) use repaired::RepairedData;
pub(crate) use result::RecoveryResult;
pub(crate) use single_pass::EditedFiles;
#[cfg(test)]
pub(crate) use small_files::COMPARISONS;
pub(crate) use sources::OutsideSources;
pub(crate) use spool::Spool;
pub(crate) use trial::rebuild_on_trial;
