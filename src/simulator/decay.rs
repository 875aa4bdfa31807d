//! What the medium does to the files, the sidecar and the journal, and what has to survive that.

use std::fs;
use std::ops::Range;

use super::coverage::Rare;
use super::history::{Decay, Harm, Name, SidecarHarm, Subject};
use super::invariants::{Verdict, ensure};
use super::look::{Depth, Look, Version};
use super::user::time_of;
use super::world::World;
use crate::Status;
use crate::codes::erasure::SECTOR;
use crate::storage::simulated::{set_time, write_sparsely};
use crate::units::Generation;

impl World {
    pub(super) fn decay(&mut self, decay: Decay) -> Verdict {
        match decay {
            Decay::File(name, harm, offset) => {
                let look = self.state().look;
                self.harm_file(&look, self.places.resolve(name), harm, offset);
                Ok(())
            }
            Decay::BadCopy(name, harm, offset) => {
                self.copy_badly(self.places.resolve(name), harm, offset);
                Ok(())
            }
            Decay::Sidecar(harm, offset) => self.harm_and_check(harm, offset, None),
            Decay::Both(harm, offset) => self.harm_and_check(harm, offset, Some(0)),
            Decay::Journal(offset) => {
                self.harm_journal(offset);
                Ok(())
            }
        }
    }

    /// Whether the sidecar has recorded this very file, so that rot in it can be known.
    pub(super) fn is_guarded(&self, look: &Look, name: Name) -> bool {
        let (Some(found), Some(meant)) = (look.found.get(&name), self.meant.get(&name)) else {
            return false;
        };
        let version = Version { content: meant.content, ..*found };
        look.report.is_ok() && look.recorded.values().any(|recorded| *recorded == version)
    }

    /// Rot that the sidecar in force knows nothing of is beyond any promise.
    pub(super) fn give_up_unguarded_rot(&mut self, look: &Look) {
        for name in self.places.names() {
            if !self.is_guarded(look, name) {
                self.take_rot_as_meant(look, name);
            }
        }
    }

    fn harm_file(&mut self, look: &Look, name: Name, harm: Harm, offset: usize) {
        let path = self.places.file(name);
        let mut bytes = look.bytes(&path).unwrap_or_default().to_vec();
        if bytes.is_empty() || !self.is_guarded(look, name) {
            return;
        }
        let (size, offset) = (bytes.len(), offset % bytes.len());
        let sector = offset / SECTOR * SECTOR;
        // What is left of a file has to show which one it is.
        match harm {
            Harm::LoseSector if size > 2 * SECTOR => {
                bytes[sector..size.min(sector + SECTOR)].fill(0)
            }
            Harm::DropBytes if size > 8 * SECTOR => {
                drop(bytes.drain(offset..size.min(offset + 33)))
            }
            Harm::LoseHalf if size > 8 * SECTOR => bytes[offset / 2..][..size / 2].fill(0),
            Harm::CutOff if size > 2 * SECTOR => bytes.truncate(offset.max(SECTOR)),
            Harm::Pad => bytes.resize(size + 1 + offset % 6000, 0),
            _ => bytes[offset] ^= 1 << (offset % 7),
        }
        let time = time_of(&path);
        write_sparsely(&path, &bytes);
        set_time(&path, time);
        self.note_change();
    }

    /// A smaller file may be cut or padded on purpose, and so may one that has other rot.
    fn copy_badly(&mut self, name: Name, harm: Harm, offset: usize) {
        const LARGE: usize = 64 << 10;
        let state = self.state();
        let path = self.places.file(name);
        let is_large = state.look.bytes(&path).is_some_and(|bytes| bytes.len() >= LARGE);
        if is_large && !state.is_rotten(name) && self.is_guarded(&state.look, name) {
            self.harm_file(&state.look, name, harm, offset);
            set_time(&path, self.disk.tick());
        }
    }

    fn harm_journal(&mut self, offset: usize) {
        let mut bytes = fs::read(&self.places.journal).unwrap_or_default();
        if bytes.is_empty() {
            return;
        }
        let offset = offset % bytes.len();
        bytes[offset] = bytes[offset].wrapping_add(1);
        write_sparsely(&self.places.journal, &bytes);
        self.memory.is_journal_rotten = true;
        self.note_change();
    }

    /// The sidecar becomes another file, so that a hard link of it keeps its bytes.
    fn harm_sidecar(&mut self, harm: SidecarHarm, offset: usize) {
        let mut bytes = fs::read(&self.places.sidecar).unwrap();
        let size = bytes.len();
        let anywhere = |length: usize| {
            let start = offset % (size - length + 1);
            start..start + length
        };
        let lost: Vec<Range<usize>> = match harm {
            SidecarHarm::LoseTenth => vec![anywhere(size / 10)],
            SidecarHarm::LoseHalf => vec![anywhere(size / 2)],
            SidecarHarm::LoseEnds => vec![0..size / 20, size - size / 20..size],
            SidecarHarm::FlipBit => {
                bytes[offset % size] ^= 4;
                Vec::new()
            }
            SidecarHarm::DropBytes => {
                bytes.drain(anywhere(3));
                Vec::new()
            }
            SidecarHarm::CutOffTenth => {
                bytes.truncate(size - size / 10);
                self.memory.was_sidecar_cut_off = true;
                self.memory.was_any_cut_off = true;
                Vec::new()
            }
        };
        lost.into_iter().for_each(|range| bytes[range].fill(0));
        fs::remove_file(&self.places.sidecar).unwrap();
        write_sparsely(&self.places.sidecar, &bytes);
        self.memory.is_sidecar_untidy = true;
        self.memory.was_any_sidecar_harmed = true;
        // If the one copy of its catalog is torn, only a search of the whole file may find that, which
        // a lost head sets off.
        self.memory.has_harmed_an_open_commit |= self.memory.is_commit_open;
        self.note_change();
    }

    /// Harms the sidecar, and a sector of the `victim` too. If all was intact, the promises for
    /// the loss of a tenth have to hold.
    fn harm_and_check(
        &mut self,
        harm: SidecarHarm,
        offset: usize,
        victim: Option<Name>,
    ) -> Verdict {
        let before = self.state().look;
        let was_at_rest = before.status() == Status::Intact && !self.memory.is_sidecar_untidy;
        // Newer files have a segment of their own, all of which may lie in that tenth.
        let victim = victim.filter(|name| self.memory.base.get(name) == before.found.get(name));
        if let Some(name) = victim {
            self.harm_file(&before, name, Harm::LoseSector, offset);
        }
        self.harm_sidecar(harm, offset);
        let after = self.look_again(Depth::Plain);
        if was_at_rest && harm != SidecarHarm::LoseHalf {
            self.check_tenth_is_survived(&before, &after, harm, victim)?;
        }
        self.check_no_silent_fallback(&after)?;
        if after.recorded != before.recorded || after.report.is_err() {
            self.give_up_unguarded_rot(&after);
        }
        Ok(())
    }

    fn check_tenth_is_survived(
        &mut self,
        before: &Look,
        after: &Look,
        harm: SidecarHarm,
        victim: Option<Name>,
    ) -> Verdict {
        let is_grown =
            before.catalog.as_ref().is_some_and(|catalog| catalog.generation > Generation::FRESH);
        self.coverage
            .count_if(is_grown && harm != SidecarHarm::FlipBit, Rare::TenthOfGrownSidecarLost);
        if harm != SidecarHarm::LoseEnds || !is_grown {
            ensure(after.status() <= Status::Mendable, "a tenth of the sidecar cannot be mended")?;
            return ensure(after.recorded == before.recorded, "a tenth took the catalog with it");
        }
        // Both copies of the catalog may be gone, and only the base is promised then.
        let has_base = self.places.subject != Subject::Stream;
        ensure(after.catalog.is_some() || !has_base, "both ends took the base with them")?;
        let is_mendable = |name: Name| {
            after.finding(&self.places.file(name)).is_none_or(|finding| finding.mendable)
        };
        ensure(victim.is_none_or(is_mendable), "without both ends the base mends nothing")
    }
}
