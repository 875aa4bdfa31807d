//! Commands whose `--sidecar` names a file of the user's.

use std::fs;

use super::history::{Slip, Victim};
use super::invariants::{Verdict, differing, ensure};
use super::look::Depth;
use super::world::World;
use crate::codes::erasure::SECTOR;
use crate::storage::simulated::write_sparsely;
use crate::testing::noise;
use crate::{Options, protect, repair, update};

impl World {
    /// Whatever the command makes of it, that file stays as it is.
    pub(super) fn run_misaimed(&mut self, slip: Slip, victim: Victim) -> Verdict {
        let path = match victim {
            Victim::File(name) => self.places.file(self.places.resolve(name)),
            Victim::Archive { header_bytes, other_sectors } => {
                let sidecar = fs::read(&self.places.sidecar).unwrap();
                let parts = [noise(header_bytes, 1), sidecar, noise(other_sectors * SECTOR, 2)];
                write_sparsely(&self.places.spare, &parts.concat());
                self.places.spare.clone()
            }
        };
        self.note_change();
        let before = self.state().look;
        let is_worth_keeping = before.bytes(&path).is_some_and(|bytes| !bytes.is_empty());
        // An archive of a sidecar that is not at rest may well hold no more than a commit leaves.
        let is_told_apart = matches!(victim, Victim::File(_))
            || before.status() == crate::Status::Intact && !self.memory.is_sidecar_untidy;
        if is_worth_keeping && is_told_apart {
            let options = Options { sidecar: Some(path), force: true, ..self.options.clone() };
            let data = &self.places.data;
            let _ = match slip {
                Slip::Protect => protect(data, &options).map(drop),
                Slip::Update { quick } => update(data, &Options { quick, ..options }).map(drop),
                Slip::Repair => repair(data, &options).map(drop),
            };
            let after = self.look_again(Depth::Plain);
            ensure(
                differing(&before, &after).next().is_none(),
                "a slip in naming the sidecar has changed a file",
            )?;
        }
        let _ = fs::remove_file(&self.places.spare);
        self.note_change();
        Ok(())
    }
}
