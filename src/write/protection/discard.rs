//! Removing the files that repairs have left beside a sidecar, once that has a new state.

use crate::error::Result;
use crate::storage;
use crate::workspace::{Companion, Target};

/// Removes the undo file, the journal and the staging file of the protection that has just been
/// replaced.
///
/// If this is cut short, an undo file or a journal that is left names a state that is gone. It
/// then counts for nothing, as long as the files that it lists keep their times.
pub(crate) fn discard_repairs(target: &Target) -> Result<()> {
    if !Companion::ALL.into_iter().any(|companion| target.has(companion)) {
        return Ok(());
    }
    for companion in Companion::ALL {
        storage::remove(&target.companion(companion))?;
    }
    storage::sync_name(&target.stored)
}
