//! What was recorded, what is there now, and what each sector holds. This decides nothing.
//!
//! | about | modules |
//! | --- | --- |
//! | names | `walk`, `exclude` |
//! | which file is which | `clues` |
//! | sectors | `space`, `scan`, `damage`, and `survey`, which gathers them |
//! | the right bytes | `sources`, `search`, `rebuild`, `spool`, and `truth`, which hands them out |
//! | an earlier repair | `journal`, `account` |
//! | the sidecar's own sums | `deep` |

mod account;
mod clues;
mod damage;
pub(super) mod deep;
mod digests;
mod exclude;
mod file;
pub(super) mod journal;
mod rebuild;
mod rescue;
mod scan;
mod search;
mod sectors;
mod site;
mod sources;
mod space;
mod spool;
mod survey;
mod truth;
mod walk;

pub(super) use account::{Account, account, confirm_torn};
pub(super) use clues::{ALIKE, Clues, Question, is_foreign};
pub(super) use damage::{Damage, Evidence, SidecarDamage};
pub(super) use digests::Digests;
pub(super) use exclude::Excludes;
pub(super) use file::FileReader;
pub(super) use scan::{scan_sidecar, scan_stream};
pub(super) use sectors::{SectorSet, ranges};
pub(super) use site::Site;
pub(super) use space::{Pairing, Space};
pub(super) use spool::Spool;
pub(super) use survey::Survey;
pub(super) use truth::{Staged, Truth};
pub(super) use walk::{Live, LiveId, RESTORING, Tree};
