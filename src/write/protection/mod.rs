//! Writing sidecars: new ones, grown ones and mended ones.
//!
//! | module | job |
//! | --- | --- |
//! | `listing` | makes the file list for a new state, from the files that are there |
//! | `reading` | reads the files of that list, and sums their digests |
//! | `encode` | writes the checks and the parity of one segment |
//! | `full_pass` | writes a whole sidecar, for `protect` and a full `update` |
//! | `piped` | writes the sidecar of a stream |
//! | `growth_plan` | decides what a quick update keeps, patches and adds |
//! | `grow` | carries that plan out |
//! | `relocate` | copies a segment to a new sidecar file |
//! | `mend` | puts right the slots of a sidecar that are wrong |
//! | `permissions` | keeps a sidecar no more readable than its data |
//! | `replace` | puts a new state in force, and keeps the old one in the history |

mod encode;
pub(super) mod full_pass;
pub(super) mod grow;
pub(super) mod growth_plan;
pub(super) mod listing;
pub(super) mod mend;
pub(super) mod permissions;
pub(super) mod piped;
pub(super) mod reading;
mod relocate;
pub(super) mod replace;
