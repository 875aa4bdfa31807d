//! What has to hold after every step. None of it knows how bitmend comes to its verdicts.
//!
//! 1. No byte that the user wrote is gone, unless the user destroyed it or `--undo` brings it back.
//! 2. Protection never falls: what could be mended before a command can be mended after it.
//! 3. `repair` does what `verify` said, and success means that every protected byte is right.
//! 4. A refused command changes nothing.

use std::collections::BTreeSet;
use std::path::Path;

use super::commands::Ran;
use super::coverage::Rare;
use super::history::{Accept, Command, NAMES, Name};
use super::look::{Files, Fingerprint, Look};
use super::places::is_scratch;
use super::world::{State, World};
use crate::codes::erasure::SECTOR;
use crate::codes::sector::Checker;
use crate::sidecar::Condition;

use crate::{ErrorKind, Mendability, Problem, Report, Status};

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
    pub(super) may_prune: bool,
    /// For each name, whether its rot may be taken in.
    pub(super) may_accept: [bool; NAMES.len()],
    pub(super) may_accept_everything: bool,
    pub(super) is_power_cut: bool,
    /// A slot that could not be read is damage already, and stays so where it is copied to.
    pub(super) has_met_bad_slot: bool,
    /// The file that a program was writing meanwhile.
    pub(super) busy: Option<Name>,
}

impl Permissions {
    pub(super) fn of(command: Command) -> Self {
        let none = Self::default();
        match command {
            Command::Verify { .. } | Command::VerifyStream => none,
            Command::Repair { .. } => Self { may_repair: true, ..none },
            Command::Revert { .. } => Self { may_repair: true, may_revert: true, ..none },
            Command::Undo => Self { may_undo: true, ..none },
            Command::Protect => {
                Self { may_update: true, may_prune: true, may_accept_everything: true, ..none }
            }
            Command::Update { prune, accept, .. } => Self {
                may_update: true,
                may_prune: prune,
                may_accept: std::array::from_fn(|name| accept == Accept::File(name)),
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
            may_prune: self.may_prune || other.may_prune,
            may_accept: std::array::from_fn(|name| self.may_accept[name] || other.may_accept[name]),
            may_accept_everything: self.may_accept_everything || other.may_accept_everything,
            is_power_cut: self.is_power_cut || other.is_power_cut,
            has_met_bad_slot: self.has_met_bad_slot || other.has_met_bad_slot,
            busy: self.busy.or(other.busy),
        }
    }
}

impl Ran {
    pub(super) fn is_refused(&self) -> bool {
        !self.was_hindered && self.result.is_err()
    }
}

/// Whether a slot could not be read while some stripe had no parity left. The oracle does not know
/// whether the slot is of that stripe.
fn is_one_loss_too_many(before: &Look, allowed: Permissions) -> bool {
    let has_none_left = |report: &Report| report.status == Status::Lost || report.parity_left == 0;
    allowed.has_met_bad_slot && before.report.as_ref().is_ok_and(has_none_left)
}

/// Whether a rotten file has neither the name nor the time with which its `meant` content was
/// recorded, while the sidecar is beyond repair. Without checks, nothing then says which file it is.
fn is_untraceable(look: &Look, name: Name, meant: Fingerprint) -> bool {
    let time = look.found.get(&name).map(|version| version.modified);
    let mut entries = look.recorded.iter().filter(|(_, version)| version.content == meant);
    look.sidecar_damage().is_some_and(|damage| !damage.mendable)
        && entries.all(|(&old_name, version)| old_name != name && Some(version.modified) != time)
}

/// The paths whose content differs, or that only one of the two has.
fn differing<'a>(a: &'a Look, b: &'a Look) -> impl Iterator<Item = &'a Path> {
    let paths = BTreeSet::from_iter(a.image.0.keys().chain(b.image.0.keys()));
    let differs = |path: &&Path| a.image.content(path) != b.image.content(path);
    paths.into_iter().map(|path| path.as_path()).filter(differs)
}

/// What holds between two states, whatever ran between them and however that ended.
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
        let bystander = &self.places.bystander;
        let is_spared = before.look.bytes(bystander) == after.bytes(bystander);
        ensure(is_spared, "a file outside the set was written")?;
        self.check_sidecar_is_no_worse(&before.look, after, allowed)?;
        self.check_nothing_went_out_of_reach(before, after, allowed)?;
        // A new sidecar may cover just what one that had lost its catalog did.
        let is_replaced = allowed.may_accept_everything && after.status() < Status::Lost;
        if after.recorded != before.look.recorded {
            self.check_what_was_taken_in(&before.look, after, allowed)?;
            self.check_no_segment_is_forgotten(&before.look, after, allowed)?;
            self.note_what_is_in_force(after);
        } else if allowed.may_update && (allowed.is_power_cut || is_replaced) {
            self.note_what_is_in_force(after);
        }
        self.memory.is_journal_rotten &=
            after.bytes(&self.places.journal) == before.look.bytes(&self.places.journal);
        self.memory.has_unsaved_bytes &= [&self.places.journal, &self.places.undo]
            .iter()
            .any(|path| after.bytes(path).is_some());
        let state = self.state();
        self.check_report_is_true(&state)
    }

    /// Invariant 1, and that no byte is written which is not right.
    fn check_file(
        &mut self,
        before: &State,
        after: &Look,
        name: Name,
        allowed: Permissions,
    ) -> Verdict {
        let path = self.places.file(name);
        let (old, new) = (before.look.bytes(&path), after.bytes(&path));
        if old == new {
            return Ok(());
        }
        ensure(allowed.may_repair || allowed.may_undo, "a file was written by another command")?;
        let is_recorded = |content| self.memory.ever_recorded.contains(&content);
        let Some(content) = after.content(name) else {
            let was_restored = before.look.content(name).is_some_and(is_recorded);
            ensure(allowed.may_undo && was_restored, "a file is gone")?;
            self.meant.remove(&name);
            return Ok(());
        };
        if is_recorded(content) && (old.is_none() || allowed.may_revert) {
            self.take_as_meant(after, name);
            return Ok(());
        }
        if let Some(meant) = self.memory.meanings.get(&content).filter(|_| allowed.may_undo) {
            let was_ours = before.meant_content(name).is_some_and(is_recorded)
                || self.passes_for_rot(before, name);
            ensure(was_ours || allowed.may_revert, "an undo wrote over what the user wrote")?;
            self.meant.insert(name, meant.clone());
            return Ok(());
        }
        let old = old.ok_or("a file was restored with wrong bytes")?;
        if self.passes_for_rot(before, name) || allowed.may_undo && self.memory.has_unsaved_bytes {
            self.take_rot_as_meant(after, name);
            return Ok(());
        }
        ensure(before.is_rotten(name), "a sound file was written")?;
        // Without its checks, an undo cannot see that a file has rotted again, and adds the old rot.
        if allowed.may_undo && before.look.sidecar_damage().is_some_and(|damage| !damage.mendable) {
            return Ok(());
        }
        // A file that grows does so by zeros.
        let (right, at) =
            (&before.meant[&name].bytes, |bytes: &[u8], i| bytes.get(i).copied().unwrap_or(0));
        let is_old_or_right = |(i, &byte): (usize, &u8)| byte == at(old, i) || byte == at(right, i);
        let is_proven = new.unwrap_or_default().iter().enumerate().all(is_old_or_right);
        ensure(is_proven, "a wrong byte was written")
    }

    /// Whether the user has taken rot in as it was, while a sidecar that knows better is in force.
    pub(super) fn passes_for_rot(&self, state: &State, name: Name) -> bool {
        let meant = state.meant_content(name);
        meant.is_some_and(|meant| self.memory.rot_taken_as_meant.contains(&meant))
    }

    /// Invariant 2, for the sidecar and its copy.
    fn check_sidecar_is_no_worse(
        &self,
        before: &Look,
        after: &Look,
        allowed: Permissions,
    ) -> Verdict {
        if let (Ok(_), Err(error)) = (&before.report, &after.report) {
            return Err(format!("the sidecar is of no use any more: {:?}", error.kind()));
        }
        let mendable = |look: &Look| look.sidecar_damage().map(|damage| damage.mendable);
        match (mendable(before), mendable(after)) {
            _ if before.report.is_err() => {}
            (None, Some(true)) if allowed.has_met_bad_slot => {}
            // An end that was cut off shows only once the commit no longer counts as interrupted.
            (None, Some(true))
                if before.condition == Condition::Interrupted
                    && self.memory.was_sidecar_cut_off => {}
            (_, Some(false)) if is_one_loss_too_many(before, allowed) => {}
            (None, Some(_)) => return Err("the sidecar was damaged".into()),
            (Some(true), Some(false)) if !allowed.may_undo => {
                return Err("the sidecar can no longer be mended".into());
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

    /// Invariant 2, for the data.
    fn check_nothing_went_out_of_reach(
        &self,
        before: &State,
        after: &Look,
        allowed: Permissions,
    ) -> Verdict {
        if allowed.may_accept_everything || allowed.may_undo || allowed.may_revert {
            return Ok(());
        }
        if is_one_loss_too_many(&before.look, allowed) {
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
        for name in self.accepted_names(allowed) {
            let given_up = [before.meant_content(name), before.look.recorded_content(name)];
            wanted.retain(|content| !given_up.contains(&Some(*content)));
        }
        let (old, new) = (before.look.within_reach(&self.places), after.within_reach(&self.places));
        let is_kept = |content: &Fingerprint| !old.contains(content) || new.contains(content);
        ensure(wanted.iter().all(is_kept), "what could be mended no longer can")
    }

    fn accepted_names(&self, allowed: Permissions) -> Vec<Name> {
        if allowed.may_accept_everything {
            return self.places.names().collect();
        }
        let named = (0..NAMES.len()).filter(|&name| allowed.may_accept[name]);
        named.map(|name| self.places.resolve(name)).collect()
    }

    /// Rot may come into a sidecar only by the user's word, or where a twin makes up for it.
    fn check_what_was_taken_in(
        &mut self,
        before: &Look,
        after: &Look,
        allowed: Permissions,
    ) -> Verdict {
        let is_regained = after.recorded == self.memory.in_force || allowed.may_repair;
        ensure(allowed.may_update || is_regained, "the sidecar covers something else")?;
        let busy = allowed.busy.map_or(Vec::new(), |name| self.links_of(name));
        let is_of_today = |name: Name| {
            let time = |files: &Files| files.get(&name).map(|version| version.modified);
            time(&after.recorded) == time(&after.found) || busy.contains(&name)
        };
        let is_new_state = self.places.names().all(is_of_today);
        ensure(is_regained || is_new_state, "an update has left neither its state nor the old")?;
        let accepted = self.accepted_names(allowed);
        for name in self.places.names() {
            let (Some(found), Some(meant)) = (after.content(name), self.meant.get(&name)) else {
                continue;
            };
            let meant = meant.content;
            if found != meant && after.records(found) {
                // A file that has moved may be accepted by its old name.
                let names_it =
                    |&one: &Name| one == name || before.recorded_content(one) == Some(meant);
                let is_excused = accepted.iter().any(names_it)
                    || after.records(meant)
                    || is_untraceable(before, name, meant);
                ensure(is_excused, "rot was taken in")?;
                self.take_rot_as_meant(after, name);
            }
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
        let slots = before.bytes(&self.places.sidecar).unwrap_or_default().chunks_exact(SECTOR);
        const CRC_IN_A_PAGE: std::ops::Range<usize> = 56..64;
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

    /// A sidecar that covers something else than it was left with has to say so.
    pub(super) fn check_no_silent_fallback(&mut self, look: &Look) -> Verdict {
        let has_fallen_back = look.catalog.is_some() && look.recorded != self.memory.in_force;
        self.coverage.count_if(has_fallen_back, Rare::CatalogLost);
        if has_fallen_back && self.memory.was_sidecar_cut_off {
            self.note_what_is_in_force(look);
            return Ok(());
        }
        ensure(!has_fallen_back || look.status() == Status::Lost, "a lost catalog is not reported")
    }

    /// Invariant 3: damage is never called intact, and nothing else is called damage.
    pub(super) fn check_report_is_true(&mut self, state: &State) -> Verdict {
        let look = &state.look;
        self.check_no_silent_fallback(look)?;
        let is_lost =
            |name: &Name| state.meant_content(*name).is_some_and(|meant| !look.holds(meant));
        if self.places.names().any(|name| is_lost(&name)) {
            ensure(look.status() >= Status::Suspect, "rot passes for an edit, or for intact")?;
        }
        if look.status() == Status::Intact {
            ensure(look.is_as_recorded(), "what has changed is called intact")?;
        }
        if self.memory.is_journal_rotten {
            ensure(look.status() >= Status::Incomplete, "an unreadable journal is not reported")?;
        }
        let blames_data = |finding: &crate::Finding| {
            matches!(finding.problem, Problem::Damaged | Problem::Missing | Problem::Suspect)
                && finding.kind == crate::Kind::File
        };
        let is_blamed = look.findings().iter().any(blames_data);
        ensure(!is_blamed || !look.is_as_recorded(), "intact data is called damaged")
    }
}

/// What holds for one command, by what it said.
impl World {
    pub(super) fn check_command(&mut self, ran: &Ran, before: &State, after: &Look) -> Verdict {
        let is_reading = matches!(ran.command, Command::Verify { .. } | Command::VerifyStream);
        ensure(!is_reading || !ran.has_changed_anything, "a command that only reads has written")?;
        if ran.is_refused() {
            self.check_refusal(ran, &before.look, after)?;
        }
        if let Some(reader) = &ran.reader {
            let worst = before.look.status().max(after.status()).max(Status::Changed);
            let is_fair = match reader {
                Ok(report) => report.status <= worst,
                Err(error) => error.kind() == ErrorKind::Changed || before.look.report.is_err(),
            };
            ensure(is_fair, "a reader takes an update for damage")?;
        }
        match (ran.command, &ran.result) {
            (Command::Update { accept, .. }, Ok(_)) => self.check_update(before, after, accept),
            (Command::Protect, Ok(_)) => self.check_update(before, after, Accept::Everything),
            (_, Ok(Some(report))) if ran.was_hindered => {
                let is_right = report.status > Status::Mended || after.is_as_recorded();
                ensure(is_right, "a command that met a mishap calls wrong bytes right")
            }
            (Command::Revert { .. }, Ok(Some(_))) => self.check_promises_are_kept(before, after),
            (Command::Repair { .. }, Ok(Some(report))) => self.check_repair(report, before, after),
            (Command::Verify { .. }, Ok(Some(report))) => {
                ensure(report.status <= before.look.status(), "a copy makes the verdict worse")
            }
            (Command::VerifyStream, Ok(Some(report))) if before.look.is_as_recorded() => {
                let is_blamed = report.findings.iter().any(|one| one.problem == Problem::Damaged);
                ensure(!is_blamed, "an intact stream is called damaged")
            }
            _ => Ok(()),
        }
    }

    /// Invariant 4, and that there was a reason.
    fn check_refusal(&self, ran: &Ran, before: &Look, after: &Look) -> Verdict {
        let may_be_tidied = |path: &Path| {
            is_scratch(path) || *path == self.places.sidecar && self.memory.is_sidecar_untidy
        };
        let is_unchanged =
            differing(before, after).all(may_be_tidied) && before.found == after.found;
        ensure(is_unchanged, "a refused command has changed something")?;
        let Err(error) = &ran.result else { return Ok(()) };
        let has_reason = match (ran.command, error.kind()) {
            _ if before.report.is_err() => true,
            (Command::Undo, ErrorKind::Refused | ErrorKind::SidecarUnusable) => true,
            (Command::Repair { .. } | Command::Revert { .. }, ErrorKind::Refused) => {
                before.status() >= Status::Incomplete
            }
            (Command::Update { .. }, ErrorKind::Damaged) => before.status() >= Status::Suspect,
            // None of the files is there.
            (Command::Update { .. }, ErrorKind::Refused) => !before.is_as_recorded(),
            _ => false,
        };
        ensure(has_reason, &format!("a command fails for no reason: {:?}", error.kind()))
    }

    fn check_update(&mut self, before: &State, after: &Look, accept: Accept) -> Verdict {
        for name in self.places.names() {
            let is_named = accept == Accept::File(name);
            let recorded = after.recorded_content(name);
            if is_named || !before.is_rotten(name) && !self.passes_for_rot(before, name) {
                ensure(recorded == after.content(name), "an update has left a file out")?;
            }
        }
        self.note_what_is_in_force(after);
        let is_rewritten =
            after.bytes(&self.places.sidecar) != before.look.bytes(&self.places.sidecar);
        if is_rewritten && after.sidecar_damage().is_none() {
            self.memory.is_sidecar_untidy = false;
            self.memory.was_sidecar_cut_off = false;
        }
        Ok(())
    }

    /// What `verify` called mendable is back.
    pub(super) fn check_promises_are_kept(&self, before: &State, after: &Look) -> Verdict {
        let is_promised = |finding: &&crate::Finding| {
            matches!(finding.problem, Problem::Damaged | Problem::Missing)
                && finding.mendable
                && finding.cause.is_none()
        };
        for finding in before.look.findings().iter().filter(is_promised) {
            let Some(name) = self.places.name(&finding.path) else { continue };
            let is_back = after.holds(before.look.recorded[&name].content);
            let is_outdated = after.recorded != before.look.recorded;
            ensure(is_back || is_outdated, "a repair does not do what verify said")?;
        }
        Ok(())
    }

    /// Invariant 3.
    fn check_repair(&self, report: &Report, before: &State, after: &Look) -> Verdict {
        self.check_promises_are_kept(before, after)?;
        ensure(report.status != Status::Mendable, "a repair leaves what it could mend")?;
        ensure(report.status <= before.look.status(), "a repair ends worse than verify said")?;
        if report.status <= Status::Mended {
            ensure(after.is_as_recorded(), "a repair succeeds with wrong bytes")?;
            ensure(
                after.status() == Status::Intact,
                "a repair succeeds, and verify then does not",
            )?;
        }
        Ok(())
    }

    /// A file that an undo has left half-way must not pass for an edit, which `update` takes in.
    pub(super) fn check_undo_leaves_no_edit(&self, before: &Look, after: &Look) -> Verdict {
        for name in self.places.names() {
            let finding = after.finding(&self.places.file(name));
            let is_called_edited = finding.is_some_and(|one| one.problem == Problem::Edited);
            let is_half_way = after.content(name) != before.content(name)
                && after.content(name).is_some_and(|now| !self.memory.meanings.contains_key(&now));
            ensure(!is_called_edited || !is_half_way, "a half-undone file passes for an edit")?;
        }
        Ok(())
    }

    /// An undo writes to no file outside the data, and removes no file that cannot be had again.
    pub(super) fn check_undo_harms_nothing(&self, before: &Look, after: &Look) -> Verdict {
        let snapshot = &self.places.snapshot;
        ensure(before.bytes(snapshot) == after.bytes(snapshot), "an undo wrote into a snapshot")?;
        let within_reach = after.within_reach(&self.places);
        // Where no file is left, a repair would not write into the folder, but a copy can be made.
        let is_blocked = |content| {
            after.findings().iter().any(|one| {
                let recorded =
                    self.places.name(&one.path).and_then(|name| after.recorded_content(name));
                one.mendability == Mendability::Blocked && recorded == Some(content)
            })
        };
        for (name, version) in &before.found {
            let is_safe = after.found.contains_key(name)
                || within_reach.contains(&version.content)
                || is_blocked(version.content);
            ensure(is_safe, "an undo removed the last copy of a file")?;
        }
        Ok(())
    }

    /// What a command has reported as done is on the medium.
    pub(super) fn check_success_lasts(&self, ran: &Ran, seen: &Look, left: &Look) -> Verdict {
        // An undo that has done all its work reports no failure of its last sync.
        if ran.result.is_err() || ran.command == Command::Undo && ran.was_hindered {
            return Ok(());
        }
        let is_alone = self.at_stake.as_ref().is_some_and(|at_stake| at_stake.commands == 1);
        let is_same = match ran.command {
            _ if is_alone => differing(seen, left).all(is_scratch) && seen.found == left.found,
            Command::Update { .. } | Command::Protect => seen.recorded == left.recorded,
            Command::Repair { .. } if seen.status() == Status::Intact => seen.found == left.found,
            _ => true,
        };
        ensure(is_same, "a power cut takes back what was reported as done")
    }
}
