//! Rebuilding files only to see whether that works.

use super::reconstructor::Reconstructor;
use super::recovery::Recovery;
use super::spool::Spool;
use crate::error::Result;
use crate::sidecar::EntryId;
use crate::units::{FileSector, UnitRange};

/// Notes as lost whatever of `files` does not come out right.
///
/// This is for a sidecar that has lost its catalog. Its parity may be that of a later state, and
/// have right checks all the same, so the count of erasures proves nothing.
pub(crate) fn rebuild_on_trial(
    recovery: &mut Recovery,
    files: &[EntryId],
    spool: &Spool,
) -> Result<()> {
    let list = &recovery.workspace.sidecar.list;
    let mut reconstructor = Reconstructor::new(recovery, spool);
    reconstructor
        .prepare(files.iter().flat_map(|&id| list[id].sectors().iter()), std::iter::empty())?;
    let mut taken_out = Vec::new();
    for &id in files {
        for sector in list[id].sectors().iter().filter(|&sector| recovery.needs_parity(sector)) {
            reconstructor.proven_sector(sector)?;
        }
        if list[id].is_packed() && reconstructor.proven_in_file(id, FileSector(0))?.is_none() {
            taken_out.push(id);
        }
    }
    let lost = std::mem::take(&mut reconstructor.lost);
    drop(reconstructor);
    recovery.result.lost = lost;
    recovery.result.small_taken_out.extend(taken_out);
    Ok(())
}
