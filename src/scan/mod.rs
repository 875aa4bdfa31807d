//! What each sector of the data and each slot of the sidecar holds. This only reads and compares.
//!
//! | job | file |
//! | --- | --- |
//! | scan as much as is needed, and keep what was found | `scanner`, `damage` |
//! | the passes themselves | `data`, `stream`, `sidecar`, and `sector_state`, which they share |
//! | read a file with several names once | `links`, `aliases` |
//! | choose what a thread takes at a time, and whether it is mapped | `plan` |
//! | sum the parity along with the scan, and guess whether that pays | `summing`, `forecast` |
//! | read the recorded sectors from the present files, or one file by itself | `data_reader`, `file_reader` |
//! | tell which recorded file a present one is like | `fingerprints`, `samples` |

mod aliases;
mod damage;
mod data;
mod data_reader;
mod digests;
mod file_reader;
mod fingerprints;
mod forecast;
mod links;
mod plan;
pub(crate) mod samples;
mod scanner;
mod sector_set;
mod sector_state;
mod sidecar;
mod stream;
mod summing;

pub(crate) use damage::{Damage, FileDamage, Mark};
pub(crate) use data_reader::{DataReader, Loaded, Pairing};
pub(crate) use digests::Digests;
pub(crate) use file_reader::{FileReader, WINDOW};
pub(crate) use fingerprints::{Comparison, Fingerprints, Score, digest_at};
pub(crate) use samples::ALIKE;
pub(crate) use scanner::Scanner;
pub(crate) use sector_set::{SectorSet, ranges};
pub(crate) use sector_state::SectorState;
pub(crate) use sidecar::SidecarDamage;
pub(crate) use stream::{ScannedStream, scan_stream};
pub(crate) use summing::{ErasedRows, SummedStripe, Summing, WrongRow};
