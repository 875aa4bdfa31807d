//! What each sector holds.

mod compare;
mod damage;
mod data_reader;
mod digests;
mod file_reader;
mod fingerprints;
pub(crate) mod samples;
mod scanner;
mod sector_set;

pub(crate) use compare::{scan_sidecar, scan_stream};
pub(crate) use damage::{Damage, SidecarDamage};
pub(crate) use data_reader::{DataReader, Pairing};
pub(crate) use digests::Digests;
pub(crate) use file_reader::{FileReader, WINDOW};
pub(crate) use fingerprints::{Comparison, ContentReader, Fingerprints, Score};
pub(crate) use samples::ALIKE;
pub(crate) use scanner::Scanner;
pub(crate) use sector_set::{SectorSet, ranges};
