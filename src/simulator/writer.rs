//! A command that runs while another program edits one of the files.

use std::path::PathBuf;

use super::commands::execute;
use super::coverage::Rare;
use super::history::{Act, Command, Name, Subject, Writer};
use super::invariants::{Permissions, Verdict, ensure};
use super::look::{Depth, Look, recorded_links};
use super::world::{State, World};
use crate::storage::Time;
use crate::storage::simulated::{Trouble, set_time, write_sparsely};
use crate::{ErrorKind, Problem, Report, Result, Status};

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
        let is_repair = matches!(command, Command::Repair { .. });
        if !self.is_intact_and_in_its_place(&quiet.look, name)
            || is_repair && self.has_lost_a_link(&quiet.look, name)
        {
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
                self.check_the_rest_is_covered(&quiet, &after, name)?
            }
            (Command::Repair { .. }, Ok(_)) => self.check_promises_are_kept(&edited, &after)?,
            _ => {}
        }
        let allowed = Permissions { busy: Some(name), ..Permissions::of(command) };
        self.check_change(&edited, &after, allowed)
    }

    /// A program must not write to a file that a repair writes too.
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

    /// A repair makes that link again, and an edit of the file then shows under both names.
    fn has_lost_a_link(&self, look: &Look, name: Name) -> bool {
        recorded_links(&self.places, name).iter().any(|link| !look.found.contains_key(link))
    }

    fn save(&self, look: &Look, name: Name) -> Saved {
        let path = self.places.file(name);
        let bytes = look.bytes(&path).unwrap_or_default().to_vec();
        Saved { path, bytes, modified: look.found[&name].modified }
    }

    fn check_nothing_blames_the_writer(
        &mut self,
        result: &Result<Option<Report>>,
        quiet: &State,
        edited: &State,
        name: Name,
    ) -> Verdict {
        let path = self.places.file(name);
        match result {
            Ok(Some(report)) => {
                let finding = report.findings.iter().find(|one| one.path == path);
                let is_named = finding.is_some_and(|one| one.judged_by.name == "being_written");
                self.coverage.count_if(is_named, Rare::BusyFileNamed);
                let is_blamed = finding.is_some_and(|one| one.problem == Problem::Damaged);
                ensure(!is_blamed, "a busy file is called damaged")
            }
            Ok(None) => Ok(()),
            Err(error) => {
                let is_whole_or_nothing =
                    self.places.subject != Subject::Folder || self.places.is_set;
                let has_reason = match error.kind() {
                    ErrorKind::Changed => is_whole_or_nothing,
                    _ => quiet.look.status().max(edited.look.status()) >= Status::Suspect,
                };
                ensure(has_reason, &format!("a busy file stops a command: {:?}", error.kind()))
            }
        }
    }

    /// The busy file is recorded as it was, as it is, or not at all.
    fn check_the_rest_is_covered(&mut self, quiet: &State, after: &Look, busy: Name) -> Verdict {
        let busy_names = self.links_of(busy);
        for name in self.places.names() {
            let recorded = after.recorded_content(name);
            if busy_names.contains(&name) {
                let versions = [quiet.look.content(name), after.content(name), None];
                ensure(versions.contains(&recorded), "a mix of two versions was recorded")?;
            } else if !quiet.is_rotten(name) && !self.passes_for_rot(quiet, name) {
                ensure(recorded == after.content(name), "a busy file keeps another out")?;
            }
        }
        self.coverage.count_if(after.recorded_content(busy).is_none(), Rare::BusyFileLeftOut);
        Ok(())
    }
}
