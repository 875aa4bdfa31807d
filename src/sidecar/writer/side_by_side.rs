//! Several direct writes at once. Each returns only when the drive has taken it, so a single thread
//! would leave the drive idle in between.

use std::panic::resume_unwind;
use std::sync::Mutex;
use std::thread;

use crate::codes::erasure::Sector;
use crate::error::Result;
use crate::mutex::lock;
use crate::storage::Medium;
use crate::units::Slot;

/// With one, to write a buffer of parity takes about as long as to fill the next.
const WRITES_AT_A_TIME: usize = 4;

/// Writes each of the `pieces` from its slot on. After an error, no further piece is begun.
pub(super) fn write_side_by_side(medium: &Medium, pieces: Vec<(Slot, &[Sector])>) -> Result<()> {
    let queue = Mutex::new(pieces.into_iter());
    let next_piece = || lock(&queue).next();
    let stop_the_others = || lock(&queue).by_ref().for_each(drop);
    let write = || {
        while let Some((slot, sectors)) = next_piece() {
            medium.write_direct(sectors, slot.offset()).inspect_err(|_| stop_the_others())?;
        }
        Ok(())
    };
    thread::scope(|scope| {
        // If a helper cannot be started, the others take its share.
        let start_helper = |_| thread::Builder::new().spawn_scoped(scope, write).ok();
        let helpers = Vec::from_iter((1..WRITES_AT_A_TIME).filter_map(start_helper));
        let mut result = write();
        for helper in helpers {
            result = result.and(helper.join().unwrap_or_else(|panic| resume_unwind(panic)));
        }
        result
    })
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;
    use crate::codes::erasure::SECTOR;
    use crate::storage::simulated::{Interruption, Trouble, with_trouble};
    use crate::storage::{Access, Buffer};
    use crate::testing::noise;

    #[test]
    fn every_piece_is_written_and_a_failure_on_any_thread_is_reported() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("sidecar");
        let medium = Medium::new(std::fs::File::create(&path).unwrap(), path.clone(), Access::Read);
        let mut sectors = Buffer::new(40).unwrap();
        sectors.as_flattened_mut().copy_from_slice(&noise(40 * SECTOR, 1));
        let pieces = Vec::from_iter((0..).step_by(2).map(Slot).zip(sectors.chunks(2)));
        let write = || write_side_by_side(&medium, pieces.clone());

        write().unwrap();
        assert!(std::fs::read(&path).unwrap() == sectors.as_flattened());
        for failing in 0..pieces.len() {
            let failure = Trouble::Interrupted(Interruption::Failure(failing));
            let (result, _) = with_trouble(folder.path(), failure, write);
            assert!(result.is_err(), "write {failing}");
        }
        let kill = Trouble::Interrupted(Interruption::Kill(0));
        let (_, activity) = with_trouble(folder.path(), kill, write);
        assert!(activity.calls.len() <= WRITES_AT_A_TIME);
    }
}
