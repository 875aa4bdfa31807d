//! What has to hold between two states, whatever ran between them and however that ended. None of it
//! knows how bitmend comes to its verdicts.
//!
//! 1. No byte that the user wrote is gone, unless the user destroyed it or `--undo` brings it back.
//! 2. Protection never falls: what could be mended before a command can be mended after it.
//! 3. `verify` says what is true (`verdicts`), and a command does what it says (`outcomes`).
//! 4. A refused command changes nothing, and has a reason (`refusals`).
//! 5. An undo takes back what a repair or an update did, and no more (`repairs`, `updates`).
//! 6. No command makes one file of two, or two of one without a need (`links`).

use std::collections::BTreeSet;
use std::path::Path;
use std::rc::Rc;

use super::exceptions::Exception;
use super::history::{Accept, Command, NAMES, Name, Part};
use super::look::{Files, Fingerprint, Look};
use super::places::is_scratch;
use super::verdicts::is_untraceable;
use super::world::{State, World};
use crate::codes::erasure::SECTOR;
use crate::codes::sector::Checker;
use crate::sidecar::Condition;
use crate::storage::simulated::Content;
use crate::{Problem, Status};

/// The error says in a few words what went wrong.
pub(super) type Verdict<T = ()> = Result<T, String>;

pub(super) fn ensure(holds: bool, otherwise: &str) -> Verdict {
    if holds { Ok(()) } else { Err(otherwise.into()) }
}

/// What the user has allowed the commands, and what befell them.
#[derive(Clone, Copy, Default)]
pub(super) struct Permissions {
    pub(super) may_repair: bool,
    pub(super) may_revert: bool,
    pub(super) may_undo: bool,
    pub(super) may_update: bool,
    pub(super) may_undo_an_update: bool,
    pub(super) may_prune: bool,
    /// For each name, whether its rot may be taken in.
    pub(super) may_accept: [bool; NAMES.len()],
    pub(super) may_accept_everything: bool,
    /// Whether a command was about a path inside the folder.
    pub(super) is_of_a_part: bool,
    pub(super) is_power_cut: bool,
    /// A slot that could not be read is damage already, and stays so where it is copied to.
    pub(super) has_met_bad_slot: bool,
    /// The file that a program was writing meanwhile.
    pub(super) busy: Option<Name>,
}

impl Permissions {
    pub(super) fn of(command: Command) -> Self {
        let none = Self { is_of_a_part: command.part() != Part::All, ..Self::default() };
        match command {
            Command::Verify { .. } | Command::VerifyStream => none,
            Command::Repair { .. } => Self { may_repair: true, ..none },
            Command::Revert { .. } => Self { may_repair: true, may_revert: true, ..none },
            Command::Undo(_) => Self { may_undo: true, ..none },
            Command::UndoUpdate { force } => Self {
                may_undo_an_update: true,
                may_prune: force,
                may_accept_everything: force,
                ..none
            },
            Command::Protect => {
                Self { may_update: true, may_prune: true, may_accept_everything: true, ..none }
            }
            Command::Update { prune, accept, .. } => Self {
                may_update: true,
                may_prune: prune,
                may_accept: std::array::from_fn(|name| accept.name() == Some(name)),
                may_accept_everything: accept == Accept::Everything,
                ..none
            },
        }
    }

    /// What the one allows, and what the other does.
    pub(super) fn union(self, other: Self) -> Self {
        Self {
            may_repair: self.may_repair || other.may_repair,
            may_revert: self.may_revert || other.may_revert,
            may_undo: self.may_undo || other.may_undo,
            may_update: self.may_update || other.may_update,
            may_undo_an_update: self.may_undo_an_update || other.may_undo_an_update,
            may_prune: self.may_prune || other.may_prune,
            may_accept: std::array::from_fn(|name| self.may_accept[name] || other.may_accept[name]),
            may_accept_everything: self.may_accept_everything || other.may_accept_everything,
            is_of_a_part: self.is_of_a_part || other.is_of_a_part,
            is_power_cut: self.is_power_cut || other.is_power_cut,
            has_met_bad_slot: self.has_met_bad_slot || other.has_met_bad_slot,
            busy: self.busy.or(other.busy),
        }
    }
}

/// The paths whose content differs, or that only one of the two has.
pub(super) fn differing<'a>(a: &'a Look, b: &'a Look) -> impl Iterator<Item = &'a Path> {
    let paths = BTreeSet::from_iter(a.image.0.keys().chain(b.image.0.keys()));
    let differs = |path: &&Path| a.image.content(path) != b.image.content(path);
    paths.into_iter().map(|path| path.as_path()).filter(differs)
}

/// Whether each byte of `new` is the one that any of the `sources` has there. Past its `old_size`, a file
/// grows by zeros.
fn is_made_of(new: &[u8], sources: &[Rc<Vec<u8>>], old_size: usize) -> bool {
    let is_from_a_source = |(at, byte): (usize, &u8)| {
        *byte == 0 && at >= old_size || sources.iter().any(|source| source.get(at) == Some(byte))
    };
    new.iter().enumerate().all(is_from_a_source)
}

impl World {
    /// Also brings what the user means up to date.
    pub(super) fn check_change(
        &mut self,
        before: &State,
        after: &Look,
        allowed: Permissions,
    ) -> Verdict {
        self.meant = before.meant.clone();
        for name in self.places.names() {
            self.check_file(before, after, name, allowed)?;
        }
        self.check_links(before, after, allowed)?;
        self.check_all_else_is_spared(&before.look, after, allowed)?;
        self.check_sidecar_is_no_worse(&before.look, after, allowed)?;
        self.check_nothing_went_out_of_reach(before, after, allowed)?;
        if allowed.may_undo_an_update {
            self.note_return_to_an_earlier_sidecar(after);
        } else if after.recorded != before.look.recorded {
            self.check_what_was_taken_in(&before.look, after, allowed)?;
            self.check_no_segment_is_forgotten(&before.look, after, allowed)?;
            self.note_what_is_in_force(after);
        } else if allowed.may_update && !after.has_lost_its_catalog() {
            // A new sidecar may cover just what one that had lost its catalog did.
            self.note_what_is_in_force(after);
        }
        if allowed.may_undo && after.has_lost_its_catalog() {
            self.give_up_rot_of_a_forgotten_state(&before.look, after);
        }
        self.memory.is_journal_rotten &=
            after.bytes(&self.places.journal) == before.look.bytes(&self.places.journal);
        let state = self.state();
        self.check_report_is_true(&state)
    }

    /// An undo may put rot back under a time that only a forgotten update knew.
    fn give_up_rot_of_a_forgotten_state(&mut self, before: &Look, after: &Look) {
        for name in self.places.names() {
            if after.content(name) != before.content(name) && !self.is_guarded(after, name) {
                self.coverage.count_exception(Exception::UpdateIsForgotten);
                self.take_rot_as_meant(after, name);
            }
        }
    }

    /// Invariant 1, and that no byte is written which is not right.
    pub(super) fn check_file(
        &mut self,
        before: &State,
        after: &Look,
        name: Name,
        allowed: Permissions,
    ) -> Verdict {
        let (old, new) = (before.look.content(name), after.content(name));
        if old == new {
            return Ok(());
        }
        ensure(allowed.may_repair || allowed.may_undo, "a file was written by another command")?;
        // Several commands may lie between the two states, and an update among them.
        let is_recorded = |content| {
            before.look.records(content)
                || after.records(content)
                || allowed.is_power_cut && self.memory.ever_recorded.contains(&content)
        };
        let Some(content) = new else {
            ensure(allowed.may_undo && old.is_some_and(is_recorded), "a file is gone")?;
            self.meant.remove(&name);
            return Ok(());
        };
        if is_recorded(content) && (old.is_none() || allowed.may_revert) {
            self.take_as_meant(after, name);
            return Ok(());
        }
        ensure(old.is_some(), "a file was restored with wrong bytes")?;
        if let Some(meant) = self.memory.meanings.get(&content).filter(|_| allowed.may_undo) {
            self.meant.insert(name, meant.clone());
            return Ok(());
        }
        self.check_bytes_of_mended_file(before, after, name, allowed)
    }

    /// For a file that is mended, or is left half-way by a repair or an undo.
    fn check_bytes_of_mended_file(
        &mut self,
        before: &State,
        after: &Look,
        name: Name,
        allowed: Permissions,
    ) -> Verdict {
        let path = self.places.file(name);
        let meant = &before.meant[&name];
        let old = Rc::new(before.look.bytes(&path).unwrap_or_default().to_vec());
        let old_size = old.len();
        let mut sources = vec![old, meant.bytes.clone()];
        sources.extend(self.earlier_meanings(meant.content).map(|earlier| earlier.bytes.clone()));
        if allowed.may_undo {
            sources.extend(self.replaced_bytes());
        }
        ensure(
            is_made_of(after.bytes(&path).unwrap_or_default(), &sources, old_size),
            "a wrong byte was written",
        )?;

        if self.passes_for_rot(before, name) {
            self.coverage.count_exception(Exception::EditPassesForRot);
            self.take_rot_as_meant(after, name);
            return Ok(());
        }
        // An undo puts rot back, though not that which could not be read.
        ensure(before.is_rotten(name) || allowed.may_undo, "a sound file was written")
    }

    /// Folders, symlinks, and all that lies outside the data and is not bitmend's.
    fn check_all_else_is_spared(
        &self,
        before: &Look,
        after: &Look,
        allowed: Permissions,
    ) -> Verdict {
        let places = &self.places;
        for path in differing(before, after).filter(|path| !is_scratch(path)) {
            let (old, new) = (before.image.content(path), after.image.content(path));
            if !path.starts_with(&places.data) {
                // These two are hard links, which a repair may mend along with their files.
                let is_linked =
                    *path == places.copy || *path == places.snapshot && allowed.may_repair;
                ensure(
                    places.is_bitmends(path) || is_linked,
                    "something outside the data was written",
                )?;
            } else if [old, new]
                .iter()
                .any(|it| matches!(it, Some(Content::Symlink(_) | Content::Folder)))
            {
                let is_restored = allowed.may_repair && (old.is_none() || allowed.may_revert);
                ensure(is_restored || allowed.may_undo, "a folder or a symlink was changed")?;
            }
        }
        let is_spared = before.bytes(&places.bystander) == after.bytes(&places.bystander);
        ensure(is_spared, "a file outside the set was written")
    }

    /// Invariant 2, for the sidecar and its copy.
    fn check_sidecar_is_no_worse(
        &mut self,
        before: &Look,
        after: &Look,
        allowed: Permissions,
    ) -> Verdict {
        // The user may have made the data too unlike that of the sidecar which comes back.
        if let (Ok(_), Err(error)) = (&before.report, &after.report) {
            let is_foreign = error.kind() == crate::ErrorKind::SidecarForeign;
            let complaint = format!("the sidecar is of no use any more: {:?}", error.kind());
            ensure(is_foreign && allowed.may_undo_an_update, &complaint)?;
        }
        self.memory.was_any_sidecar_harmed |= allowed.has_met_bad_slot;
        let mendable = |look: &Look| look.sidecar_damage().map(|damage| damage.mendable);
        match (mendable(before), mendable(after)) {
            _ if before.report.is_err() => {}
            (None, Some(_)) | (Some(true), Some(false))
                if allowed.may_undo_an_update && self.memory.was_any_sidecar_harmed =>
            {
                self.coverage.count_exception(Exception::OldSidecarHasItsDamage);
            }
            // An end that was cut off shows only once the commit no longer counts as interrupted.
            (None, Some(true))
                if before.condition == Condition::Interrupted
                    && self.memory.was_sidecar_cut_off =>
            {
                self.coverage.count_exception(Exception::UnseenLossOfCatalog);
            }
            (None, Some(_)) => {
                self.excuse(
                    Exception::UnreadableSlot,
                    allowed.has_met_bad_slot,
                    "the sidecar was damaged",
                )?;
            }
            (Some(true), Some(false)) => {
                let complaint = "the sidecar can no longer be mended";
                self.excuse(Exception::UnreadableSlot, allowed.has_met_bad_slot, complaint)?;
            }
            _ => {}
        }
        let is_same_file = |look: &Look| {
            let inode = |path| look.image.0.get(path).map(|node| node.inode);
            inode(&self.places.copy) == inode(&self.places.sidecar)
        };
        let is_mended_too = allowed.may_repair && is_same_file(before);
        let is_kept = before.bytes(&self.places.copy) == after.bytes(&self.places.copy);
        ensure(is_kept || is_mended_too, "a snapshot of the sidecar was written")
    }

    /// Invariant 2, for the data. What an update drops stays within reach by `updates`.
    fn check_nothing_went_out_of_reach(
        &mut self,
        before: &State,
        after: &Look,
        allowed: Permissions,
    ) -> Verdict {
        if allowed.may_accept_everything {
            return Ok(());
        }
        let mut wanted = BTreeSet::from_iter(self.meant.values().map(|meant| meant.content));
        if !allowed.may_prune {
            let is_missing = |name: Name| {
                let finding = before.look.finding(&self.places.file(name));
                finding.is_some_and(|finding| finding.problem == Problem::Missing)
            };
            let missing = before.look.recorded.iter().filter(|(name, _)| is_missing(**name));
            wanted.extend(missing.map(|(_, version)| version.content));
        }
        if allowed.may_undo {
            // That is what the undo has overwritten or removed.
            let found = before.look.found.values().map(|version| version.content);
            wanted.extend(found.filter(|&content| before.look.records(content)));
        }
        for name in self.accepted_names(&before.look, allowed) {
            let given_up = [before.meant_content(name), before.look.recorded_content(name)];
            wanted.retain(|content| !given_up.contains(&Some(*content)));
        }

        let (old, new) = (before.look.within_reach(&self.places), after.within_reach(&self.places));
        let is_lost = |content: &Fingerprint| old.contains(content) && !new.contains(content);
        if !wanted.iter().any(is_lost) {
            return Ok(());
        }
        let had_none_left = before
            .look
            .report
            .as_ref()
            .is_ok_and(|it| it.status == Status::Lost || it.parity_left == 0);
        let is_one_too_many = allowed.has_met_bad_slot && had_none_left;
        self.excuse(
            Exception::UnreadableSlot,
            is_one_too_many,
            "what could be mended no longer can",
        )
    }

    /// One name of a file stands for all its hard links.
    fn accepted_names(&self, look: &Look, allowed: Permissions) -> Vec<Name> {
        if allowed.may_accept_everything {
            return self.places.names().collect();
        }
        let named = (0..NAMES.len()).filter(|&name| allowed.may_accept[name]);
        let named = named.map(|name| self.places.resolve(name));
        named.flat_map(|name| self.links_in(look, name).into_iter().chain([name])).collect()
    }

    /// Rot may come into a sidecar only by the user's word.
    fn check_what_was_taken_in(
        &mut self,
        before: &Look,
        after: &Look,
        allowed: Permissions,
    ) -> Verdict {
        let is_regained = after.recorded == self.memory.in_force || allowed.may_repair;
        ensure(allowed.may_update || is_regained, "the sidecar covers something else")?;
        let busy = allowed.busy.map_or(Vec::new(), |name| self.links_in(after, name));
        let is_of_today = |name: Name| {
            let time = |files: &Files| files.get(&name).map(|version| version.modified);
            time(&after.recorded) == time(&after.found) || busy.contains(&name)
        };
        let is_new_state = self.places.names().all(is_of_today);
        ensure(is_regained || is_new_state, "an update has left neither its state nor the old")?;

        let accepted = self.accepted_names(before, allowed);
        for name in self.places.names() {
            let (Some(found), Some(meant)) = (after.content(name), self.meant.get(&name)) else {
                continue;
            };
            let meant = meant.content;
            if found == meant || !after.records(found) {
                continue;
            }
            // A file that has moved may be accepted by its old name.
            let names_it = |&one: &Name| one == name || before.recorded_content(one) == Some(meant);
            if after.records(meant) && !accepted.iter().any(names_it) {
                self.coverage.count_exception(Exception::TwinStandsIn);
            } else if !accepted.iter().any(names_it) {
                self.excuse(
                    Exception::Untraceable,
                    is_untraceable(before, name, meant),
                    "rot was taken in",
                )?;
            }
            self.take_rot_as_meant(after, name);
        }
        Ok(())
    }

    /// A catalog that comes from a copy has each segment of ours of which a whole page was left.
    fn check_no_segment_is_forgotten(
        &self,
        before: &Look,
        after: &Look,
        allowed: Permissions,
    ) -> Verdict {
        const ID_IN_A_PAGE: std::ops::Range<usize> = 40..48;
        const CRC_IN_A_PAGE: std::ops::Range<usize> = 56..64;
        let slots = before.bytes(&self.places.sidecar).unwrap_or_default().chunks_exact(SECTOR);
        let is_whole = |page: &[u8]| {
            let mut bare = page.to_vec();
            bare[CRC_IN_A_PAGE].fill(0);
            Checker::new(Default::default()).crc(&bare).to_le_bytes() == page[CRC_IN_A_PAGE]
        };
        let has_a_page = |id: &u64| {
            slots.clone().any(|slot| slot[ID_IN_A_PAGE] == id.to_le_bytes() && is_whole(slot))
        };
        let kept = after.segment_ids();
        let mut forgotten = self.memory.segments_in_force.iter().filter(|id| !kept.contains(id));
        ensure(allowed.may_update || !forgotten.any(has_a_page), "a copy has set the sidecar back")
    }
}
