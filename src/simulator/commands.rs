//! Running a command under a mishap, and holding what comes of it against the invariants.

use std::fs::File;
use std::rc::Rc;
use std::sync::{Arc, Mutex};

use super::coverage::Rare;
use super::exceptions::Exception;
use super::history::{Accept, Aftermath, Command, Mishap, Name, Part, Subject};
use super::invariants::{Permissions, Verdict, ensure};
use super::look::{Depth, Look};
use super::places::Places;
use super::world::{AtStake, State, World};
use crate::job::lock;
use crate::storage::simulated::{Activity, Trouble};
use crate::{
    ErrorKind, Options, Report, Result, Summary, Undone, protect, protect_set, repair, undo,
    undo_update, update, verify, verify_from,
};

/// What came of one command.
pub(super) struct Ran {
    pub(super) command: Command,
    pub(super) result: Result<Said>,
    /// Whether a mishap got in its way.
    pub(super) was_hindered: bool,
    pub(super) has_met_a_failed_sync: bool,
    pub(super) has_changed_anything: bool,
    /// What a `verify` at the same time said.
    pub(super) reader: Option<Result<Report>>,
}

pub(super) enum Said {
    Report(Box<Report>),
    Summary(Box<Summary>),
    Undone(Undone),
    UpdateUndone,
}

impl Said {
    pub(super) fn report(&self) -> Option<&Report> {
        if let Self::Report(report) = self { Some(report) } else { None }
    }
}

/// Protects all that is there.
pub(super) fn protect_all(places: &Places, options: &Options) -> Result<Summary> {
    if !places.is_set {
        return protect(&places.data, options);
    }
    let files = places.names().map(|name| places.file(name));
    protect_set(files.filter(|path| path.exists()), options)
}

pub(super) fn execute(command: Command, places: &Places, first: &Options) -> Result<Said> {
    let data = &places.path_of(command.part());
    let report = |report| Said::Report(Box::new(report));
    let summary = |summary| Said::Summary(Box::new(summary));
    let options = || places.options();
    let with_copy = |from_copy: bool| {
        let from = (from_copy && places.copy.exists()).then(|| places.copy.clone());
        Options { from: Vec::from_iter(from), ..options() }
    };
    match command {
        Command::VerifyStream if places.subject != Subject::Folder => {
            let options = Options { sidecar: Some(places.sidecar.clone()), ..options() };
            verify_from(File::open(data).unwrap(), &options).map(report)
        }
        Command::VerifyStream => verify(data, &options()).map(report),
        Command::Verify { from_copy, .. } => verify(data, &with_copy(from_copy)).map(report),
        Command::Repair { from_copy, .. } => repair(data, &with_copy(from_copy)).map(report),
        Command::Revert { .. } => repair(data, &Options { force: true, ..options() }).map(report),
        Command::Undo(_) => undo(data, &options()).map(Said::Undone),
        Command::UndoUpdate { force } => {
            undo_update(data, &Options { force, ..options() }).map(|_| Said::UpdateUndone)
        }
        Command::Protect => {
            protect_all(places, &Options { force: true, ..first.clone() }).map(summary)
        }
        Command::Update { quick, prune, accept } => {
            let accepted = match accept {
                Accept::Nothing => None,
                Accept::File(name) | Accept::ByForce(name) => {
                    Some(places.file(places.resolve(name)))
                }
                Accept::Everything => Some(data.clone()),
            };
            let force = matches!(accept, Accept::ByForce(_));
            let accept = Vec::from_iter(accepted.filter(|path| path.exists()));
            update(data, &Options { quick, prune, accept, force, ..options() }).map(summary)
        }
    }
}

impl World {
    pub(super) fn run(&mut self, command: Command, mishap: Mishap, then: Aftermath) -> Verdict {
        match command {
            Command::Revert { .. } | Command::Undo(_) => {
                return self.run_to_its_end(command, mishap, then);
            }
            Command::UndoUpdate { .. } => return self.undo_an_update(command, mishap, then),
            _ => {}
        }
        // Without the first file, a new set could start from another folder.
        if self.places.is_set && command == Command::Protect && !self.meant.contains_key(&0) {
            return Ok(());
        }
        let before = self.state();
        self.check_report_is_true(&before)?;
        self.put_at_stake(&before, Permissions::of(command));
        let ran = self.attempt(command, mishap, &before.look);
        let has_met_bad_slot = ran.was_hindered && matches!(mishap, Mishap::BadBlock(None, _));
        let allowed = Permissions { has_met_bad_slot, ..Permissions::of(command) };
        let at_stake = self.at_stake.as_mut().expect("a command has run");
        at_stake.allowed = at_stake.allowed.union(allowed);
        // A sync that fails may drop what earlier commands left in the cache, as a power cut does.
        let may_have_gone_back = ran.was_hindered
            && matches!(mishap, Mishap::FailedSync { .. })
            && at_stake.commands > 1;
        let after = self.look_after(&ran, &before.look);
        self.count_states(&ran, &before.look, &after);
        self.note_for_undoing(&ran, &before.look, &after);
        self.check_command(&ran, &before, &after)?;
        if let Err(complaint) = self.check_change(&before, &after, allowed) {
            ensure(may_have_gone_back, &complaint)?;
            self.check_all_at_stake(&after)?;
        }
        match then {
            Aftermath::WrittenBack => self.at_stake = None,
            Aftermath::StillCached => {}
            Aftermath::PowerCut(seed) => {
                let Some(cut) = self.cut_power(seed, &ran, &after)? else { return Ok(()) };
                if allowed.may_update && self.is_an_earlier_state(&before.look, &cut) {
                    // This is no update's work, so all that was promised in that state holds again.
                    self.note_another_state(&cut);
                } else {
                    self.note_for_undoing(&ran, &before.look, &cut);
                }
                self.check_all_at_stake(&cut)?;
                self.at_stake = None;
            }
        }
        Ok(())
    }

    /// Remembers what a repair or an update has replaced.
    pub(super) fn note_for_undoing(&mut self, ran: &Ran, before: &Look, after: &Look) {
        let allowed = Permissions::of(ran.command);
        if allowed.may_repair {
            let has_no_journal =
                [before, after].iter().all(|it| it.bytes(&self.places.journal).is_none());
            self.note_repair(
                before,
                after,
                ran.command.part(),
                ran.result.is_ok() && !ran.was_hindered && has_no_journal,
            );
        }
        if allowed.may_update {
            self.note_update(before, after);
        }
    }

    /// Runs a command and checks what it said. Gives what is left once any power cut is over.
    fn run_and_settle(
        &mut self,
        command: Command,
        mishap: Mishap,
        then: Aftermath,
        before: &State,
    ) -> Verdict<(Ran, Rc<Look>)> {
        let ran = self.attempt(command, mishap, &before.look);
        let mut after = self.look_after(&ran, &before.look);
        self.count_states(&ran, &before.look, &after);
        self.check_command(&ran, before, &after)?;
        if let Aftermath::PowerCut(seed) = then {
            after = self.cut_power(seed, &ran, &after)?.unwrap_or(after);
        }
        Ok((ran, after))
    }

    fn undo_an_update(&mut self, command: Command, mishap: Mishap, then: Aftermath) -> Verdict {
        self.at_stake = None;
        let before = self.state();
        self.put_at_stake(&before, Permissions::of(command));
        let (ran, after) = self.run_and_settle(command, mishap, then, &before)?;
        self.at_stake = None;
        if after.state_id != before.look.state_id || ran.result.is_ok() {
            self.check_way_back(&before.look, &after)?;
        }
        let has_met_bad_slot = ran.was_hindered && matches!(mishap, Mishap::BadBlock(None, _));
        self.check_change(
            &before,
            &after,
            Permissions { has_met_bad_slot, ..Permissions::of(command) },
        )
    }

    /// Holds what is `left` against the last state that was all on the medium.
    fn check_all_at_stake(&mut self, left: &Look) -> Verdict {
        let at_stake = self.at_stake.as_ref().expect("a command has run");
        let before = at_stake.before.clone();
        let allowed = Permissions { is_power_cut: true, ..at_stake.allowed };
        self.check_change(&before, left, allowed)
    }

    /// A forced repair and an undo take files from one version to another. What a mishap leaves
    /// half-way is neither, so the user runs `--undo` at once.
    fn run_to_its_end(&mut self, command: Command, mishap: Mishap, then: Aftermath) -> Verdict {
        self.at_stake = None;
        let is_undo = matches!(command, Command::Undo(_));
        // Such a repair takes each half-mended file for an edit, and its undo brings that edit back.
        if self.memory.is_journal_rotten && !is_undo {
            let look = self.state().look;
            self.give_up_unguarded_rot(&look);
        }
        let before = self.state();
        self.put_at_stake(&before, Permissions::of(command));
        let had_journal = self.places.journal.exists();
        // The bytes of a bad block cannot be saved, so no undo brings them back.
        let mishap = if let Mishap::BadBlock(..) = mishap { Mishap::None } else { mishap };
        let (ran, mut after) = self.run_and_settle(command, mishap, then, &before)?;
        self.note_for_undoing(&ran, &before.look, &after);
        if is_undo {
            self.check_undo_leaves_no_edit(&before.look, &after)?;
        }

        let has_written = after.found != before.look.found;
        let is_regretted =
            matches!(command, Command::Revert { is_regretted: true, .. }) && has_written;
        // A second undo would go further back, unless the first has left a journal.
        let is_pending =
            self.places.journal.exists() && (!had_journal || has_written) && ran.result.is_err();
        if is_regretted || is_pending {
            self.coverage.count_if(is_undo, Rare::UndoInterrupted);
            let _ = execute(Command::Undo(command.part()), &self.places, &self.options);
            after = self.look_again(Depth::Plain);
            if !is_undo {
                self.forget_promised_repairs();
            }
            // With an earlier repair unfinished, an undo goes back to before that one.
            if !is_undo && !had_journal {
                self.check_all_is_back(&before, &after, command.part())?;
            }
        }
        if is_undo {
            let has_ended = !ran.was_hindered;
            self.check_undo_takes_back_a_repair(&before.look, &after, has_ended)?;
        }

        self.at_stake = None;
        let is_power_cut = matches!(then, Aftermath::PowerCut(_));
        let may_undo = is_undo || is_regretted || is_pending;
        self.check_change(
            &before,
            &after,
            Permissions { may_undo, is_power_cut, ..Permissions::of(command) },
        )
    }

    /// After a forced repair and its undo.
    fn check_all_is_back(&mut self, before: &State, after: &Look, part: Part) -> Verdict {
        let complaint = "an undo does not bring back what was";
        let can_come_back = self.surely_mendable(before, &before.look.found);
        let look = &before.look;
        let differs = |name: &Name| after.found.get(name) != look.found.get(name);
        for name in self.places.names().filter(differs) {
            if let Some(restored) = after.content(name).filter(|_| look.content(name).is_none()) {
                let is_a_last_copy = look.recorded.iter().any(|(old_name, recorded)| {
                    recorded.content == restored && !can_come_back.contains(old_name)
                });
                self.excuse(Exception::UndoKeepsALastCopy, is_a_last_copy, complaint)?;
            } else {
                let was_asked_about = look.recorded.contains_key(&name)
                    && self.places.file(name).starts_with(self.places.path_of(part));
                let is_unknown_link = !was_asked_about && self.is_in_snapshot(after, name);
                self.excuse(Exception::UndoSparesALink, is_unknown_link, complaint)?;
            }
        }
        Ok(())
    }

    fn put_at_stake(&mut self, before: &State, allowed: Permissions) {
        let at_stake = self.at_stake.get_or_insert_with(|| {
            self.disk.write_back(&before.look.image);
            AtStake { before: before.clone(), allowed, commands: 0 }
        });
        at_stake.allowed = at_stake.allowed.union(allowed);
        at_stake.commands += 1;
    }

    fn look_after(&mut self, ran: &Ran, before: &Look) -> Rc<Look> {
        self.memory.is_sidecar_untidy |= ran.was_hindered;
        let image = self.disk.image();
        let sidecar = &self.places.sidecar;
        let is_sidecar_new = image.content(sidecar) != before.image.content(sidecar);
        self.look_at(image, if is_sidecar_new { Depth::Deep } else { Depth::Plain })
    }

    /// Gives what is left, unless nothing was at stake.
    fn cut_power(&mut self, seed: u64, ran: &Ran, seen: &Look) -> Verdict<Option<Rc<Look>>> {
        if !self.disk.cut_power(seed) {
            self.at_stake = None;
            return Ok(None);
        }
        let left = self.look_after(ran, seen);
        let has_lost = left.found != seen.found || left.recorded != seen.recorded;
        self.coverage.count_if(has_lost, Rare::PowerCutLostSomething);
        self.check_success_lasts(ran, seen, &left)?;
        self.memory.is_sidecar_untidy |= self.at_stake.as_ref().is_some_and(|at| at.commands > 1);
        Ok(Some(left))
    }

    fn attempt(&mut self, command: Command, mishap: Mishap, look: &Look) -> Ran {
        let (places, first) = (self.places.clone(), self.options.clone());
        let run = move || execute(command, &places, &first);
        let places = self.places.clone();
        let read = move || verify(&places.data, &places.options());
        let trouble = match mishap {
            Mishap::Killed(moment) => Trouble::Killed(moment),
            Mishap::FailedSync { after, seed, cache_keeps_it } => {
                Trouble::FailedSync { after, seed, cache_keeps_it }
            }
            Mishap::FullDisk { room, copies_on_write } => Trouble::Full { room, copies_on_write },
            Mishap::BadBlock(name, offset) => {
                let file = name.map(|name| self.places.file(self.places.resolve(name)));
                let path = file.unwrap_or(self.places.sidecar.clone());
                let start =
                    (offset % look.bytes(&path).map_or(1, |bytes| bytes.len().max(1))) as u64;
                Trouble::BadBlocks { path, offsets: vec![start] }
            }
            Mishap::ReaderAt(moment) if matches!(command, Command::Update { .. }) => {
                let (result, reader, activity) =
                    self.overlap(run, read, |visitor| Trouble::WhileWriting(moment, visitor));
                return self.unhindered(command, result, reader, &activity);
            }
            Mishap::WithinReader(reads) if matches!(command, Command::Update { .. }) => {
                let (reader, result, activity) = self
                    .overlap(read, run.clone(), |visitor| Trouble::WhileReading(reads, visitor));
                return self.unhindered(
                    command,
                    result.unwrap_or_else(run),
                    Some(reader),
                    &activity,
                );
            }
            Mishap::None | Mishap::ReaderAt(_) | Mishap::WithinReader(_) => Trouble::None,
        };
        let (result, activity) = self.disk.run(trouble, run);
        let Activity { was_struck, has_changed_anything, .. } = activity;
        match mishap {
            Mishap::FailedSync { .. } => self.coverage.count_if(was_struck, Rare::SyncFailed),
            Mishap::FullDisk { .. } => self.coverage.count_if(was_struck, Rare::DiskFull),
            Mishap::BadBlock(..) => self.coverage.count_if(was_struck, Rare::BadBlockMet),
            _ => {}
        }
        let has_met_a_failed_sync = was_struck && matches!(mishap, Mishap::FailedSync { .. });
        Ran {
            command,
            result,
            was_hindered: was_struck,
            has_met_a_failed_sync,
            has_changed_anything,
            reader: None,
        }
    }

    fn unhindered(
        &mut self,
        command: Command,
        result: Result<Said>,
        reader: Option<Result<Report>>,
        activity: &Activity,
    ) -> Ran {
        let was_overtaken =
            matches!(&reader, Some(Err(error)) if error.kind() == ErrorKind::Changed);
        self.coverage.count_if(activity.was_struck, Rare::ReaderMetWriter);
        self.coverage.count_if(was_overtaken, Rare::ReaderWasOvertaken);
        Ran {
            command,
            result,
            was_hindered: false,
            has_met_a_failed_sync: false,
            has_changed_anything: true,
            reader,
        }
    }

    /// Runs `host`, and `guest` in the midst of it if the moment for that comes.
    fn overlap<H, G: Send + 'static>(
        &self,
        host: impl FnOnce() -> H,
        guest: impl FnOnce() -> G + Send + 'static,
        trouble: impl FnOnce(crate::storage::simulated::Visitor) -> Trouble,
    ) -> (H, Option<G>, Activity) {
        let said = Arc::new(Mutex::new(None));
        let (disk, shared) = (self.disk.clone(), said.clone());
        let visitor =
            Box::new(move || *lock(&shared) = Some(super::on_its_own_thread(&disk, guest)));
        let (result, activity) = self.disk.run(trouble(visitor), host);
        (result, lock(&said).take(), activity)
    }
}
