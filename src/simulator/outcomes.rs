//! What has to hold for one command, by what it said.

use std::path::Path;

use super::commands::{Ran, Said};
use super::exceptions::Exception;
use super::history::{Accept, Command, Name, Part};
use super::invariants::{Verdict, differing, ensure};
use super::look::{Files, Fingerprint, Look, recorded_in};
use super::places::is_scratch;
use super::world::{State, World};
use crate::codes::erasure::SECTOR;
use crate::storage::simulated::Content;
use crate::units::Generation;
use crate::{ErrorKind, Finding, Problem, Report, Status, Summary};

impl World {
    pub(super) fn check_command(&mut self, ran: &Ran, before: &State, after: &Look) -> Verdict {
        let is_reading = matches!(ran.command, Command::Verify { .. } | Command::VerifyStream);
        ensure(!is_reading || !ran.has_changed_anything, "a command that only reads has written")?;
        ensure(!ran.has_met_a_failed_sync || ran.result.is_err(), "a failed sync is ignored")?;
        self.check_only_the_part_is_written(ran.command.part(), before, after)?;
        if let Some(reader) = &ran.reader {
            let worst = before.look.status().max(after.status()).max(Status::Changed);
            let is_fair = match reader {
                Ok(report) => report.status <= worst,
                Err(error) => error.kind() == ErrorKind::Changed || before.look.report.is_err(),
            };
            ensure(is_fair, "a reader takes an update for damage")?;
        }
        match (ran.command, &ran.result) {
            (_, Err(error)) if !ran.was_hindered => self.check_refusal(ran, error, before, after),
            (Command::Update { accept, .. }, Ok(Said::Summary(summary))) => {
                self.check_emptied_folder_is_named(summary, before)?;
                self.check_update(before, after, accept)
            }
            (Command::Protect, Ok(_)) => self.check_update(before, after, Accept::Everything),
            (command, Ok(Said::Report(report))) => {
                let is_right =
                    report.status > Status::Mended || self.is_as_recorded(after, command);
                if !is_right {
                    let is_padded = command == Command::VerifyStream && self.is_only_padded(before);
                    self.excuse(
                        Exception::PaddedStream,
                        is_padded,
                        "a command calls wrong bytes right",
                    )?;
                }
                if ran.was_hindered {
                    Ok(())
                } else {
                    self.check_report(command, report, before, after)
                }
            }
            _ => Ok(()),
        }
    }

    /// Whether the data is a single file that has its recorded bytes, and then nothing but zeros.
    fn is_only_padded(&self, state: &State) -> bool {
        let bytes = state.look.bytes(&self.places.data).unwrap_or_default();
        state.look.recorded_content(0).is_some_and(|recorded| {
            let (start, rest) = bytes.split_at(bytes.len().min(recorded.size as usize));
            Fingerprint::of(start) == recorded && rest.iter().all(|&byte| byte == 0)
        })
    }

    /// Whether the files that `command` was about have their recorded bytes. A command on a part may have
    /// gone by the catalog of the copy, and leaves the sidecar without one.
    fn is_as_recorded(&self, look: &Look, command: Command) -> bool {
        let top = self.places.path_of(command.part());
        if top == self.places.data {
            return look.is_as_recorded();
        }
        let is_as_in = |recorded: &Files| {
            let is_in_part = |name: &&Name| self.places.file(**name).starts_with(&top);
            let mut names = look.found.keys().filter(is_in_part);
            names.all(|name| look.content(*name) == recorded.get(name).map(|it| it.content))
        };
        let has_copy = matches!(
            command,
            Command::Verify { from_copy: true, .. } | Command::Repair { from_copy: true, .. }
        );
        let is_as_in_copy =
            || recorded_in(&self.places, &self.places.copy).is_some_and(|it| is_as_in(&it));
        is_as_in(&look.recorded) || has_copy && look.has_lost_its_catalog() && is_as_in_copy()
    }

    /// For a command that met no mishap.
    fn check_report(
        &mut self,
        command: Command,
        report: &Report,
        before: &State,
        after: &Look,
    ) -> Verdict {
        match command {
            Command::Revert { part, .. } => self.check_promises_are_kept(before, after, part),
            Command::Repair { part, .. } => self.check_repair(report, before, after, part),
            Command::Verify { part: Part::All, .. } => {
                ensure(report.status <= before.look.status(), "a copy makes the verdict worse")
            }
            Command::VerifyStream if before.look.is_as_recorded() => {
                let is_blamed = report.findings.iter().any(|one| one.problem == Problem::Damaged);
                ensure(!is_blamed, "an intact stream is called damaged")
            }
            _ => Ok(()),
        }
    }

    /// A path stands for what is there, for what was recorded there, and for the hard links of those.
    fn check_only_the_part_is_written(&self, part: Part, before: &State, after: &Look) -> Verdict {
        let top = self.places.path_of(part);
        let look = &before.look;
        let is_under = |name: Name| self.places.file(name).starts_with(&top);
        let was_recorded_there = |content| {
            look.recorded
                .iter()
                .any(|(&name, recorded)| is_under(name) && Some(recorded.content) == content)
        };
        let is_meant = |name: Name| {
            let contents = [before.meant_content(name), look.content(name), after.content(name)];
            is_under(name)
                || contents.into_iter().any(was_recorded_there)
                || self.has_moved_from(look, name, &top)
        };
        for name in self.places.names().filter(|&name| look.content(name) != after.content(name)) {
            let is_allowed = is_meant(name) || self.links_in(look, name).into_iter().any(is_meant);
            ensure(is_allowed, "a command on a part has written another file")?;
        }
        Ok(())
    }

    fn has_moved_from(&self, look: &Look, name: Name, top: &Path) -> bool {
        let now = Some(self.places.file(name));
        look.findings().iter().any(|it| it.moved_to == now && it.path.starts_with(top))
    }

    fn check_update(&mut self, before: &State, after: &Look, accept: Accept) -> Verdict {
        let mendable = self.surely_mendable(before, &before.look.found);
        for name in self.places.names() {
            let recorded = after.recorded_content(name);
            let is_named = accept.name().is_some_and(|it| self.places.resolve(it) == name);
            if is_named || !before.is_rotten(name) && !self.passes_for_rot(before, name) {
                ensure(recorded == after.content(name), "an update has left a file out")?;
            }
            let is_damaged = before
                .look
                .finding(&self.places.file(name))
                .is_some_and(|it| it.problem == Problem::Damaged && it.moved_to.is_none());
            let is_taken_in =
                is_damaged && mendable.contains(&name) && recorded == after.content(name);
            ensure(
                !is_taken_in || !matches!(accept, Accept::File(_)),
                "mendable damage was taken in without force",
            )?;
        }
        self.note_what_is_in_force(after);
        let is_fresh = after.catalog.as_ref().is_some_and(|it| it.generation == Generation::FRESH);
        self.memory.has_forgotten_unseen &= !is_fresh || after.state_id == before.look.state_id;
        let is_rewritten =
            after.bytes(&self.places.sidecar) != before.look.bytes(&self.places.sidecar);
        if is_rewritten && after.sidecar_damage().is_none() {
            self.memory.is_sidecar_untidy = false;
            self.memory.was_sidecar_cut_off = false;
            self.memory.has_harmed_an_open_commit = false;
        }
        Ok(())
    }

    /// The folder `d` had files, and none of them is anywhere now.
    fn check_emptied_folder_is_named(&self, summary: &Summary, before: &State) -> Verdict {
        let folder = self.places.data.join("d");
        let in_it = |name: &&Name| self.places.file(**name).starts_with(&folder);
        let is_missing = |name: &Name| {
            before
                .look
                .finding(&self.places.file(*name))
                .is_some_and(|it| it.problem == Problem::Missing)
        };
        let mut files = before.look.recorded.keys().filter(in_it).peekable();
        let is_emptied = files.peek().is_some() && files.all(is_missing);
        ensure(
            !is_emptied || summary.emptied_folders.contains(&folder),
            "an emptied folder is pruned silently",
        )
    }

    /// What `verify` called mendable is back.
    pub(super) fn check_promises_are_kept(
        &mut self,
        before: &State,
        after: &Look,
        part: Part,
    ) -> Verdict {
        let top = self.places.path_of(part);
        let is_of_all = top == self.places.data;
        let is_a_folder = |path: &Path| before.look.image.content(path) == Some(&Content::Folder);
        let is_in_the_part = |finding: &Finding| {
            let is_in_its_place =
                finding.moved_to.is_none() && finding.path.parent().is_some_and(is_a_folder);
            is_of_all || finding.path.starts_with(&top) && is_in_its_place
        };
        let is_promised = |finding: &&Finding| {
            matches!(finding.problem, Problem::Damaged | Problem::Missing)
                && finding.mendable
                && finding.cause.is_none()
                && is_in_the_part(finding)
        };
        for finding in before.look.findings().iter().filter(is_promised) {
            let recorded =
                self.places.name(&finding.path).and_then(|name| before.look.recorded_content(name));
            let Some(content) = recorded else { continue };
            let is_outdated = after.recorded != before.look.recorded;
            if !after.holds(content) && !is_outdated {
                self.excuse(
                    Exception::UnseenLossOfCatalog,
                    self.memory.has_forgotten_unseen && content.size < SECTOR as u64,
                    "a repair does not do what verify said",
                )?;
            }
        }
        Ok(())
    }

    fn check_repair(
        &mut self,
        report: &Report,
        before: &State,
        after: &Look,
        part: Part,
    ) -> Verdict {
        self.check_promises_are_kept(before, after, part)?;
        ensure(report.status != Status::Mendable, "a repair leaves what it could mend")?;
        if self.places.path_of(part) != self.places.data {
            return Ok(());
        }
        self.check_lost_links_are_back(&before.look, after)?;
        ensure(report.status <= before.look.status(), "a repair ends worse than verify said")?;
        let is_confirmed = report.status > Status::Mended || after.status() == Status::Intact;
        ensure(is_confirmed, "a repair succeeds, and verify then does not")
    }

    /// A file that an undo has left half-way must not pass for an edit under all its names, since `update`
    /// would take that in.
    pub(super) fn check_undo_leaves_no_edit(&self, before: &Look, after: &Look) -> Verdict {
        for name in self.places.names() {
            let finding = after.finding(&self.places.file(name));
            let is_called_edited = finding.is_some_and(|one| one.problem == Problem::Edited)
                && !self.links_in(after, name).into_iter().any(|it| self.is_blamed(after, it));
            let is_half_way = after.content(name) != before.content(name)
                && after.content(name).is_some_and(|now| !self.memory.meanings.contains_key(&now));
            ensure(!is_called_edited || !is_half_way, "a half-undone file passes for an edit")?;
        }
        Ok(())
    }

    /// What a command has reported as done is on the medium.
    pub(super) fn check_success_lasts(&self, ran: &Ran, seen: &Look, left: &Look) -> Verdict {
        let is_alone = self.at_stake.as_ref().is_some_and(|at_stake| at_stake.commands == 1);
        let is_same = match ran.command {
            _ if ran.result.is_err() => true,
            _ if is_alone => differing(seen, left).all(is_scratch) && seen.found == left.found,
            Command::Update { .. } | Command::Protect => seen.recorded == left.recorded,
            Command::Repair { part: Part::All, .. } if seen.status() == Status::Intact => {
                seen.found == left.found
            }
            _ => true,
        };
        ensure(is_same, "a power cut takes back what was reported as done")
    }
}
