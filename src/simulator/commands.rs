//! Running a command under a mishap, and holding what comes of it against the invariants.

use std::fs::File;
use std::sync::{Arc, Mutex};

use super::coverage::Rare;
use super::history::{Accept, Aftermath, Command, Mishap, Subject};
use super::invariants::{Permissions, Verdict, ensure};
use super::look::{Depth, Look, recorded_in};
use super::places::Places;
use super::world::{AtStake, State, World};
use crate::job::lock;
use crate::storage::same_file;
use crate::storage::simulated::{Activity, Trouble};
use crate::units::Generation;
use crate::{
    ErrorKind, Options, Report, Result, Summary, protect, protect_set, repair, undo, update,
    verify, verify_from,
};

/// What came of one command.
pub(super) struct Ran {
    pub(super) command: Command,
    /// Only `verify` and `repair` give a report.
    pub(super) result: Result<Option<Report>>,
    /// Whether a mishap got in its way.
    pub(super) was_hindered: bool,
    pub(super) has_changed_anything: bool,
    /// What a `verify` at the same time said.
    pub(super) reader: Option<Result<Report>>,
}

/// Protects all that is there.
pub(super) fn protect_all(places: &Places, options: &Options) -> Result<Summary> {
    if !places.is_set {
        return protect(&places.data, options);
    }
    let files = places.names().map(|name| places.file(name));
    protect_set(files.filter(|path| path.exists()), options)
}

pub(super) fn execute(
    command: Command,
    places: &Places,
    first: &Options,
) -> Result<Option<Report>> {
    let data = &places.data;
    let options = || places.options();
    let with_copy = |from_copy: bool| {
        let from = (from_copy && places.copy.exists()).then(|| places.copy.clone());
        Options { from: Vec::from_iter(from), ..options() }
    };
    match command {
        Command::VerifyStream if places.subject != Subject::Folder => {
            let options = Options { sidecar: Some(places.sidecar.clone()), ..options() };
            verify_from(File::open(data).unwrap(), &options).map(Some)
        }
        Command::VerifyStream => verify(data, &options()).map(Some),
        Command::Verify { from_copy } => verify(data, &with_copy(from_copy)).map(Some),
        Command::Repair { from_copy } => repair(data, &with_copy(from_copy)).map(Some),
        Command::Revert { .. } => repair(data, &Options { force: true, ..options() }).map(Some),
        Command::Undo => undo(data, &options()).map(|_| None),
        Command::Protect => {
            protect_all(places, &Options { force: true, ..first.clone() }).map(|_| None)
        }
        Command::Update { quick, prune, accept } => {
            let accepted = match accept {
                Accept::Nothing => None,
                Accept::File(name) => Some(places.file(places.resolve(name))),
                Accept::Everything => Some(data.clone()),
            };
            let accept = Vec::from_iter(accepted.filter(|path| path.exists()));
            update(data, &Options { quick, prune, accept, ..options() }).map(|_| None)
        }
    }
}

impl World {
    pub(super) fn run(&mut self, command: Command, mishap: Mishap, then: Aftermath) -> Verdict {
        if matches!(command, Command::Revert { .. } | Command::Undo) {
            return self.run_to_its_end(command, mishap, then);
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
                self.check_all_at_stake(&cut)?;
                self.at_stake = None;
            }
        }
        Ok(())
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
        // Such a repair takes each half-mended file for an edit, and its undo brings that edit back.
        if self.memory.is_journal_rotten && command != Command::Undo {
            let look = self.state().look;
            self.give_up_unguarded_rot(&look);
        }
        let before = self.state();
        self.put_at_stake(&before, Permissions::of(command));
        let had_journal = self.places.journal.exists();
        if command == Command::Undo {
            self.count_states_of_undo();
        }
        // The bytes of a bad block cannot be saved, so no undo brings them back.
        let mishap = if let Mishap::BadBlock(..) = mishap { Mishap::None } else { mishap };
        let ran = self.attempt(command, mishap, &before.look);
        let mut after = self.look_after(&ran, &before.look);
        self.check_command(&ran, &before, &after)?;
        if let Aftermath::PowerCut(seed) = then {
            after = self.cut_power(seed, &ran, &after)?.unwrap_or(after);
        }
        if command == Command::Undo {
            self.check_undo_leaves_no_edit(&before.look, &after)?;
            self.check_undo_harms_nothing(&before.look, &after)?;
        }
        let is_regretted = command == Command::Revert { is_regretted: true };
        let has_written = after.found != before.look.found;
        // The next repair would finish a forced one whose journal stands.
        let is_pending = command != Command::Undo && !had_journal && self.places.journal.exists();
        let is_undone = (has_written || is_pending) && (ran.result.is_err() || is_regretted);
        if is_undone {
            self.coverage.count_if(command == Command::Undo, Rare::UndoInterrupted);
            let _ = execute(Command::Undo, &self.places, &self.options);
            after = self.look_again(Depth::Plain);
        }
        // With an earlier repair unfinished, an undo goes back to before that one.
        if is_undone && command != Command::Undo && !had_journal {
            // An undo writes through no link to a snapshot. A name of that file which the sidecar
            // does not know gets no copy either, and stays mended.
            let is_back = |name| {
                after.found.get(&name) == before.look.found.get(&name)
                    || !before.look.recorded.contains_key(&name) && self.is_in_snapshot(name)
            };
            ensure(self.places.names().all(is_back), "an undo does not bring back what was")?;
        }
        self.at_stake = None;
        let is_power_cut = matches!(then, Aftermath::PowerCut(_));
        let allowed = Permissions { may_undo: true, is_power_cut, ..Permissions::of(command) };
        self.check_change(&before, &after, allowed)
    }

    fn put_at_stake(&mut self, before: &State, allowed: Permissions) {
        let at_stake = self.at_stake.get_or_insert_with(|| {
            self.disk.write_back(&before.look.image);
            AtStake { before: before.clone(), allowed, commands: 0 }
        });
        at_stake.allowed = at_stake.allowed.union(allowed);
        at_stake.commands += 1;
    }

    fn look_after(&mut self, ran: &Ran, before: &Look) -> std::rc::Rc<Look> {
        self.memory.is_sidecar_untidy |= ran.was_hindered;
        let image = self.disk.image();
        let sidecar = &self.places.sidecar;
        let is_sidecar_new = image.content(sidecar) != before.image.content(sidecar);
        self.look_at(image, if is_sidecar_new { Depth::Deep } else { Depth::Plain })
    }

    /// Gives what is left, unless nothing was at stake.
    fn cut_power(
        &mut self,
        seed: u64,
        ran: &Ran,
        seen: &Look,
    ) -> Verdict<Option<std::rc::Rc<Look>>> {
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
            Mishap::BadBlock(..) => {
                self.coverage.count_if(was_struck, Rare::BadBlockMet);
                self.memory.has_unsaved_bytes |= was_struck && Permissions::of(command).may_repair;
            }
            _ => {}
        }
        Ran { command, result, was_hindered: was_struck, has_changed_anything, reader: None }
    }

    fn unhindered(
        &mut self,
        command: Command,
        result: Result<Option<Report>>,
        reader: Option<Result<Report>>,
        activity: &Activity,
    ) -> Ran {
        let was_overtaken =
            matches!(&reader, Some(Err(error)) if error.kind() == ErrorKind::Changed);
        self.coverage.count_if(activity.was_struck, Rare::ReaderMetWriter);
        self.coverage.count_if(was_overtaken, Rare::ReaderWasOvertaken);
        Ran { command, result, was_hindered: false, has_changed_anything: true, reader }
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

    fn count_states_of_undo(&mut self) {
        let dry_run = Options { dry_run: true, ..self.places.options() };
        let (keeps_a_last_copy, has_snapshot) = match undo(&self.places.data, &dry_run) {
            Ok(undone) => {
                let is_snapshot =
                    |path: &std::path::PathBuf| same_file(path, &self.places.snapshot);
                (!undone.last_copies.is_empty(), undone.entries.iter().any(is_snapshot))
            }
            Err(error) => (error.to_string().contains("could bring it back"), false),
        };
        self.coverage.count_if(keeps_a_last_copy, Rare::UndoKeptALastCopy);
        self.coverage.count_if(has_snapshot, Rare::UndoOfASnapshottedFile);
    }

    fn count_states(&mut self, ran: &Ran, before: &Look, after: &Look) {
        let places = &self.places;
        let inode = |look: &Look, path| look.image.0.get(path).map(|node| node.inode);
        let is_new = after.recorded != before.recorded;
        let is_in_place = inode(before, &places.sidecar) == inode(after, &places.sidecar);
        let was_linked = inode(before, &places.sidecar) == inode(before, &places.copy);
        let borrows_from_another_state = ran.command == Command::Repair { from_copy: true }
            && before.sidecar_damage().is_some()
            && recorded_in(places, &places.copy).is_some_and(|files| files != self.memory.in_force);
        let has_staging_file = places.sidecar.with_extension("mend.stage").exists();
        let has_journal = places.journal.exists();

        let coverage = &mut self.coverage;
        coverage.count_if(is_new && places.is_set, Rare::SetUpdated);
        coverage.count_if(is_new && is_in_place, Rare::CommitInPlace);
        coverage.count_if(is_new && ran.result.is_err(), Rare::CommitInForceThoughItFailed);
        coverage.count_if(is_new && was_linked, Rare::UpdateOfLinkedSidecar);
        coverage
            .count_if(is_new && before.sidecar_damage().is_some(), Rare::UpdateOfDamagedSidecar);
        coverage.count_if(borrows_from_another_state, Rare::RepairWithAnotherStateAsCopy);
        coverage.count_if(has_journal, Rare::RepairUnfinished);
        coverage.count_if(has_staging_file, Rare::RepairStagedSectors);
        coverage.count_if(has_journal && self.memory.is_journal_rotten, Rare::JournalUnreadable);
        coverage.count_if(ran.is_refused(), Rare::CommandRefused);
        coverage.count_if(before.has_used_rule("folder_of_its_files"), Rare::FolderFoundByItsFiles);
        coverage.count_if(before.has_used_rule("same_listing"), Rare::FolderFoundByItsListing);
        coverage
            .count_if(before.has_used_rule("similar_listing"), Rare::FolderFoundByASimilarListing);
        coverage.count_if(before.has_used_rule("similar_content_and_time"), Rare::RotInAMovedFile);
        coverage.count_if(before.has_used_rule("bad_copy"), Rare::BadCopy);
        coverage.count_if(before.has_used_rule("shifted_clock"), Rare::RotUnderAShiftedClock);
        let is_merged = |one: &crate::Finding| one.moved_to.is_some() && one.size_found.is_none();
        coverage.count_if(before.findings().iter().any(is_merged), Rare::FolderMerged);
        let (Some(old), Some(new)) = (&before.catalog, &after.catalog) else { return };
        let has_groups = new.segments.iter().any(|segment| segment.layout().groups > 2);
        let has_gap = new.used().windows(2).any(|pair| pair[0].end < pair[1].start);
        coverage.count_if(has_groups, Rare::SeveralGroups);
        coverage.count_if(is_new && new.segments.iter().len() > 2, Rare::ThreeSegments);
        coverage.count_if(is_new && has_gap, Rare::GapBetweenSegments);
        coverage.count_if(
            old.generation > Generation::FRESH && new.head_room > old.head_room,
            Rare::HeadRoomOutgrown,
        );
        coverage.count_if(new.redo_block.is_some(), Rare::ParityWaitsToBeMoved);
    }
}
