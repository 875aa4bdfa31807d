//! What commands have replaced, kept so that a wrong guess can be taken back.
//!
//! bitmend has to guess whether a change was meant. So a command keeps the bytes that it replaces as a
//! *record* in the folder `SIDECAR.history`, and later commands leave those alone until they expire.
//! Only the record of the last repair stands beside the sidecar, as `SIDECAR.undo`.
//!
//! | job | file |
//! | --- | --- |
//! | the kinds of records, and their names | `record` |
//! | listing, adding and removing them | `folder` |
//! | what repairs and their undoing keep | `repairs` |
//! | what updates keep, and the way back through that | `updates`, and `slots` for a quick one |
//! | which files bitmend may replace, cut or remove at all | `ownership` |

mod folder;
mod ownership;
mod record;
mod repairs;
mod slots;
mod updates;

pub(crate) use folder::HistoryFolder;
pub(crate) use ownership::{Occupant, STAGING_MAGIC};
pub(crate) use record::{HistoryRecord, Loss, RecordKind};
pub(crate) use repairs::StagedSectors;
pub(crate) use updates::WayBack;
