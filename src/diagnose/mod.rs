//! What is the matter with each entry, and whether it can be mended.
//!
//! An [`Examination`] reads until the facts are known, and a [`Diagnosis`] is then made from those
//! facts alone. Every command acts on that one value, so no two of them can disagree.
//!
//! | question | file |
//! | --- | --- |
//! | what was asked about | `selection`, `paths` |
//! | what has to be read for that | `examination`, `wanted`, `ends`; `stream` for a stream |
//! | what the reading has shown | `facts`, and `file`, their view of one entry |
//! | whether this is the right sidecar | `foreign` |
//! | how far an interrupted repair came | `progress`, `torn` |
//! | edit or rot | `rules` |
//! | whether it can be mended | `mendability`, `hard_links`; `parity_use` for why not |
//! | what all that comes to | `verdict` for one entry, `diagnosis` for all |

mod diagnosis;
mod ends;
mod examination;
mod facts;
mod file;
mod foreign;
mod hard_links;
mod mendability;
mod parity_use;
mod paths;
mod progress;
mod rules;
mod selection;
mod stream;
mod torn;
mod verdict;
mod wanted;

pub(crate) use diagnosis::Diagnosis;
pub(crate) use examination::Examination;
pub(crate) use facts::Facts;
pub(crate) use file::FileFacts;
pub(crate) use mendability::{Mendability, Obstacle};
pub(crate) use parity_use::ParityUse;
pub(crate) use paths::TakenNames;
pub(crate) use progress::{RepairProgress, right_crc};
pub(crate) use rules::{NOT_RECORDED, SIDECAR_CHECKS, VerdictRule};
pub(crate) use selection::{Scope, Subject};
pub(crate) use stream::StreamExamination;
pub use verdict::Problem;
pub(crate) use verdict::{Cause, Consent, Verdict};
