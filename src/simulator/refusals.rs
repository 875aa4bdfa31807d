//! Invariant 4: a command that is refused changes nothing, and has a reason that the oracle knows.

use std::path::Path;

use super::commands::Ran;
use super::exceptions::Exception;
use super::history::{Accept, Command, Part};
use super::invariants::{Verdict, differing, ensure};
use super::look::Look;
use super::places::is_scratch;
use super::world::{State, World};
use crate::{Error, ErrorKind};

impl World {
    pub(super) fn check_refusal(
        &mut self,
        ran: &Ran,
        error: &Error,
        before: &State,
        after: &Look,
    ) -> Verdict {
        // No promised record may be among these, which the next `update --undo` shows.
        let is_a_spent_record = |path: &Path| {
            let is_update = matches!(ran.command, Command::Update { .. });
            is_update && self.places.is_record_of_an_update(path) && after.bytes(path).is_none()
        };
        let may_be_tidied = |path: &Path| {
            // What a commit has left passes for foreign once its mark is lost.
            let is_of_leftovers = *path == self.places.sidecar
                || self.places.is_foreign_record(path) && before.look.image.content(path).is_none();
            is_a_spent_record(path) || is_of_leftovers && self.memory.is_sidecar_untidy
        };
        let complaint = "a refused command has changed something";
        ensure(before.look.found == after.found, complaint)?;
        let changed = Vec::from_iter(differing(&before.look, after).filter(|it| !is_scratch(it)));
        if !changed.is_empty() {
            let has_only_tidied = changed.into_iter().all(may_be_tidied);
            self.excuse(Exception::RefusalTidies, has_only_tidied, complaint)?;
        }

        let look = &before.look;
        let has_a_journal = look.bytes(&self.places.journal).is_some();
        let is_journal_unreadable = has_a_journal
            && (self.memory.is_journal_rotten || self.memory.may_have_a_journal_of_another_state);
        let has_reason = match (ran.command, error.kind()) {
            (_, ErrorKind::SidecarUnusable) if look.catalog.is_none() => true,
            (_, ErrorKind::SidecarForeign) => self.has_nothing_in_common(look),
            (command, ErrorKind::SidecarMissing) => !self.is_covered(look, command.part()),
            (Command::Undo(_), ErrorKind::SidecarUnusable) => is_journal_unreadable,
            (Command::Undo(part), ErrorKind::Refused) => !self.is_an_undo_promised(before, part),
            (Command::Repair { .. } | Command::Revert { .. }, ErrorKind::Refused) => {
                is_journal_unreadable
            }
            (Command::Update { prune, accept, .. }, ErrorKind::Damaged) => {
                has_a_journal
                    || look.has_lost_its_catalog()
                    || self.has_anything_to_save(before, prune, accept)
            }
            (Command::Update { .. }, ErrorKind::Refused) => self.looks_unmounted(before),
            (Command::UndoUpdate { .. }, ErrorKind::Refused) => {
                return self.check_no_way_back_is_promised(look);
            }
            (Command::UndoUpdate { force }, ErrorKind::Damaged) => {
                has_a_journal || !force && self.has_anything_to_save(before, false, Accept::Nothing)
            }
            _ => false,
        };
        ensure(has_reason, &format!("a command fails for no reason: {:?}", error.kind()))
    }

    /// Whether a file is rotten or missing, or is an edit that may be rot.
    pub(super) fn has_anything_to_save(&self, state: &State, prune: bool, accept: Accept) -> bool {
        let look = &state.look;
        let is_forced = |name| match accept {
            Accept::ByForce(it) => self.links_in(look, name).contains(&self.places.resolve(it)),
            _ => false,
        };
        // The verdict on each file has been checked, so one that is blamed is rotten or excused.
        let is_blamed = |name| self.is_blamed(look, name);
        let is_in_doubt = |&name: &usize| {
            (state.is_rotten(name) || is_blamed(name)) && !(is_forced(name) && is_blamed(name))
        };
        let is_any_file_gone =
            look.recorded.keys().any(|&name| look.content(name) != look.recorded_content(name));
        let has_a_lookalike = look.found.keys().any(|&name| self.is_a_lookalike(look, name));
        look.found.keys().any(is_in_doubt)
            || has_a_lookalike
            || !prune && (is_any_file_gone || look.lacks_a_folder_or_symlink())
    }

    /// Whether a file that is not recorded has the time of a recorded one that is gone, or its name and
    /// size and nothing but zeros.
    fn is_a_lookalike(&self, look: &Look, name: usize) -> bool {
        let (found, path) = (look.found[&name], self.places.file(name));
        let is_blank = look.bytes(&path).is_some_and(|bytes| bytes.iter().all(|&byte| byte == 0));
        look.recorded.iter().any(|(&old_name, recorded)| {
            let has_its_name = self.places.file(old_name).file_name() == path.file_name();
            let is_a_blank_namesake =
                is_blank && has_its_name && found.content.size == recorded.content.size;
            look.content(old_name) != Some(recorded.content)
                && found.content != recorded.content
                && (found.modified == recorded.modified || is_a_blank_namesake)
        })
    }

    /// No recorded file is there, under its name or as a sound copy.
    fn looks_unmounted(&self, state: &State) -> bool {
        let look = &state.look;
        let is_there = |(name, recorded): (&usize, &super::look::Version)| {
            look.found.contains_key(name)
                || recorded.content.size > 0 && look.holds(recorded.content)
        };
        !look.recorded.iter().any(is_there)
    }

    /// The sidecar of a set lies apart, so it may be taken for that of other data.
    fn has_nothing_in_common(&self, look: &Look) -> bool {
        let is_untouched = |(name, recorded): (&usize, &super::look::Version)| {
            recorded.content.size > 0 && look.found.get(name) == Some(recorded)
        };
        self.places.is_set && !look.recorded.iter().any(is_untouched)
    }

    /// Whether a recorded file lay under the path, or one that is there now does. A path through a
    /// symlink means what that leads to, which is outside the data.
    fn is_covered(&self, look: &Look, part: Part) -> bool {
        let top = self.places.path_of(part);
        let is_under = |name: &usize| self.places.file(*name).starts_with(&top);
        let leads_outside = top.ancestors().skip(1).any(Path::is_symlink);
        let has_a_file = look.found.keys().chain(look.recorded.keys()).any(is_under);
        top == self.places.data || has_a_file && !leads_outside
    }
}
