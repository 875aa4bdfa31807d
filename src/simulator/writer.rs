//! A command that runs while another program edits one of the files.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use super::commands::{Said, execute};
use super::coverage::Rare;
use super::exceptions::Exception;
use super::history::{Accept, Act, Command, Intruder, Name, Part, REPAIR, Subject, Writer};
use super::invariants::{Permissions, Verdict, ensure};
use super::look::{Depth, Look};
use super::world::{State, World};
use crate::storage::Time;
use crate::storage::simulated::{Activity, Call, Trouble, set_time, write_sparsely};
use crate::testing::noise;
use crate::{ErrorKind, Problem, Result};

/// One version of a file, which can be put in place at any moment.
#[derive(Clone)]
struct Saved {
    path: PathBuf,
    bytes: Vec<u8>,
    modified: Time,
}

impl Saved {
    fn put_in_place(&self) {
        write_sparsely(&self.path, &self.bytes);
        set_time(&self.path, self.modified);
    }
}

impl World {
    /// The edit is first made and taken back, to see what the world would be like with it. The
    /// command may then leave nothing worse than that.
    pub(super) fn run_beside_a_writer(&mut self, command: Command, writer: Writer) -> Verdict {
        let name = self.places.resolve(writer.name);
        let quiet = self.state();
        if !self.is_intact_and_in_its_place(&quiet.look, name) {
            return Ok(());
        }
        self.act(Act::Edit(name, writer.offset))?;
        let edited = self.state();
        let edit = self.save(&edited.look, name);
        self.save(&quiet.look, name).put_in_place();
        self.disk.write_back(&self.disk.image());

        let visitor = edit.clone();
        let trouble =
            Trouble::WhileReading(writer.after_reads, Box::new(move || visitor.put_in_place()));
        let (result, activity) =
            self.disk.run(trouble, || execute(command, &self.places, &self.options));
        if !activity.was_struck {
            edit.put_in_place();
        }
        let after = self.look_again(Depth::Deep);
        self.check_nothing_blames_the_writer(&result, &quiet, &edited, name)?;
        match (command, result) {
            (Command::Update { .. }, Ok(_)) => {
                self.check_the_rest_is_covered(&quiet, &edited, &after, name)?;
                // Whether it has dropped the old version or not, it may have kept a record.
                self.note_update(&edited.look, &after);
            }
            (Command::Repair { .. }, result) => {
                self.note_repair(&edited.look, &after, Part::All, false);
                if self.has_restored_a_link(&edited.look, &after, name) {
                    self.coverage.count_exception(Exception::WriterReachesARestoredLink);
                    return self.check_all_but_the_written_file(&edited, &after, name);
                } else if result.is_ok() {
                    // It has seen the file as it was, or as it is.
                    self.check_promises_are_kept(&edited, &after, Part::All)
                        .or_else(|_| self.check_promises_are_kept(&quiet, &after, Part::All))?;
                }
            }
            _ => {}
        }
        let allowed = Permissions { busy: Some(name), ..Permissions::of(command) };
        self.check_change(&edited, &after, allowed)
    }

    /// A program writes a few bytes into a rotten file, while a repair is at work on it. They have to stay.
    pub(super) fn repair_under_a_writer(&mut self, intruder: Intruder) -> Verdict {
        let name = self.places.resolve(intruder.name);
        let path = self.places.file(name);
        let before = self.state();
        let size = before
            .look
            .bytes(&path)
            .map_or(0, <[u8]>::len)
            .min(before.meant.get(&name).map_or(0, |it| it.bytes.len()));
        if !before.is_rotten(name) || size < 100 || self.places.journal.exists() {
            return Ok(());
        }
        self.disk.write_back(&before.look.image);
        let (bytes, time) = (noise(9, self.disk.random_number()), self.disk.tick());
        let offset = intruder.offset % (size - bytes.len());
        let visitor = {
            let (path, bytes) = (path.clone(), bytes.clone());
            Box::new(move || {
                File::options()
                    .write(true)
                    .open(&path)
                    .unwrap()
                    .write_all_at(&bytes, offset as u64)
                    .unwrap();
                set_time(&path, time);
            })
        };
        let trouble = match intruder.moment {
            Some(moment) => Trouble::WhileWriting(moment, visitor),
            None => Trouble::WhileReading(intruder.after_reads, visitor),
        };
        let (result, activity) =
            self.disk.run(trouble, || execute(REPAIR, &self.places, &self.options));
        self.note_change();
        let after = self.look_again(Depth::Plain);
        self.note_repair(&before.look, &after, Part::All, false);
        if !activity.was_struck {
            return self.check_change(&before, &after, Permissions::of(REPAIR));
        }
        let is_stopped = result.is_err_and(|error| error.kind() == ErrorKind::Changed);
        self.coverage.count_if(is_stopped, Rare::WriterStoppedARepair);
        let is_kept = after
            .bytes(&path)
            .is_some_and(|found| found.get(offset..offset + bytes.len()) == Some(&bytes));
        if !is_kept {
            let complaint = "a repair overwrote what a program had just written";
            self.excuse(
                Exception::WriterAtTheLastMoment,
                self.is_too_late_to_see(&before.look, &activity, name),
                complaint,
            )?;
        }
        self.check_all_but_the_written_file(&before, &after, name)
    }

    /// Whether the repair was about to write the file, with no sync to wait for first.
    fn is_too_late_to_see(&self, look: &Look, activity: &Activity, name: Name) -> bool {
        let names =
            Vec::from_iter(self.links_in(look, name).into_iter().map(|it| self.places.file(it)));
        let is_to_it = |path: &Path| names.iter().any(|it| it == path);
        let (earlier, later) = activity.calls.split_at(activity.calls_before_the_visit);
        let changes_it = |(call, path): &(Call, PathBuf)| {
            matches!(call, Call::Write | Call::Rename) && is_to_it(path)
        };
        let mut until_a_sync = later.iter().take_while(|(call, _)| *call != Call::Sync);
        earlier.iter().any(changes_it) || until_a_sync.any(changes_it)
    }

    /// That file is neither version, and is meant to hold what it does.
    fn check_all_but_the_written_file(
        &mut self,
        before: &State,
        after: &Look,
        written: Name,
    ) -> Verdict {
        let links = [self.links_in(&before.look, written), self.links_in(after, written)].concat();
        for name in self.places.names() {
            if !links.contains(&name) {
                self.check_file(before, after, name, Permissions::of(REPAIR))?;
            } else if after.content(name) != before.look.content(name) {
                self.take_rot_as_meant(after, name);
            }
        }
        self.note_what_is_in_force(after);
        Ok(())
    }

    /// A repair must not be about to write the file too.
    fn is_intact_and_in_its_place(&self, look: &Look, name: Name) -> bool {
        let is_as_recorded = |link: Name| {
            look.found.contains_key(&link)
                && look.found.get(&link) == look.recorded.get(&link)
                && look.finding(&self.places.file(link)).is_none()
        };
        look.report.is_ok()
            && !self.places.journal.exists()
            && self.links_of(name).into_iter().all(is_as_recorded)
    }

    fn has_restored_a_link(&self, before: &Look, after: &Look, name: Name) -> bool {
        self.links_in(after, name).iter().any(|link| !before.found.contains_key(link))
    }

    fn save(&self, look: &Look, name: Name) -> Saved {
        let path = self.places.file(name);
        let bytes = look.bytes(&path).unwrap_or_default().to_vec();
        Saved { path, bytes, modified: look.found[&name].modified }
    }

    fn check_nothing_blames_the_writer(
        &mut self,
        result: &Result<Said>,
        quiet: &State,
        edited: &State,
        name: Name,
    ) -> Verdict {
        let path = self.places.file(name);
        match result {
            Ok(Said::Report(report)) => {
                self.coverage.count_rules(Some(report));
                let finding = report.findings.iter().find(|one| one.path == path);
                let is_blamed = finding
                    .is_some_and(|one| one.problem == Problem::Damaged && one.moved_to.is_none());
                ensure(!is_blamed, "a busy file is called damaged")
            }
            Ok(_) => Ok(()),
            Err(error) => {
                let is_whole_or_nothing =
                    self.places.subject != Subject::Folder || self.places.is_set;
                let has_reason = match error.kind() {
                    ErrorKind::Changed => is_whole_or_nothing,
                    _ => [quiet, edited].iter().any(|state| {
                        state.look.has_lost_its_catalog()
                            || self.has_anything_to_save(state, true, Accept::Nothing)
                    }),
                };
                ensure(has_reason, &format!("a busy file stops a command: {:?}", error.kind()))
            }
        }
    }

    /// The busy file is recorded as it is, or as it was if the parity can still make that.
    fn check_the_rest_is_covered(
        &mut self,
        quiet: &State,
        edited: &State,
        after: &Look,
        busy: Name,
    ) -> Verdict {
        let busy_names = self.links_of(busy);
        let can_be_kept = self.surely_mendable(edited, &edited.look.found).contains(&busy);
        let old_content = quiet.look.content(busy);
        let has_a_new_twin = self.places.names().any(|name| {
            let is_new = quiet.look.recorded_content(name) != old_content;
            is_new && after.recorded_content(name) == old_content
        });
        for name in self.places.names() {
            let recorded = after.recorded_content(name);
            if busy_names.contains(&name) {
                let versions = [quiet.look.content(name), after.content(name), None];
                ensure(versions.contains(&recorded), "a mix of two versions was recorded")?;
                if recorded.is_none() && can_be_kept {
                    self.excuse(
                        Exception::TwinStandsIn,
                        has_a_new_twin,
                        "a busy file has lost its protection",
                    )?;
                }
            } else if !quiet.is_rotten(name) && !self.passes_for_rot(quiet, name) {
                ensure(recorded == after.content(name), "a busy file keeps another out")?;
            }
        }
        let is_kept = after.recorded_content(busy) == quiet.look.content(busy)
            && after.recorded != quiet.look.recorded;
        self.coverage.count_if(is_kept, Rare::BusyFileKeptAsRecorded);
        Ok(())
    }
}
