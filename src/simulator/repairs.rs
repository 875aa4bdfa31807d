//! What repairs have written, and so what an undo may and must take back.

use std::rc::Rc;

use super::history::{Name, Part};
use super::invariants::{Verdict, ensure};
use super::look::{Look, Version};
use super::world::{State, World};
use crate::storage::Time;

/// One file that a repair has changed.
pub(super) struct Written {
    name: Name,
    /// `None` if it was missing.
    before: Option<(Version, Rc<Vec<u8>>)>,
    after: Version,
    /// All its names, if the repair ran to its end and mended it under each of them.
    mended_names: Option<Vec<Name>>,
    /// When the repair had ended.
    at: Time,
    /// Whether the repair ran to its end and has not been undone, so that its record has to be there.
    is_promised: bool,
}

impl World {
    /// `has_ended` says that the repair ran from its start to its end with no mishap.
    pub(super) fn note_repair(&mut self, before: &Look, after: &Look, part: Part, has_ended: bool) {
        for (&name, &version) in &after.found {
            let old = before.found.get(&name).copied();
            if old == Some(version) {
                self.note_if_it_is_finished_elsewhere(before, name, version);
                continue;
            }
            let bytes =
                || Rc::new(before.bytes(&self.places.file(name)).unwrap_or_default().to_vec());
            let has_a_finding =
                before.finding(&self.places.file(name)).is_some_and(|it| it.moved_to.is_none());
            let is_asked_about = self.places.file(name).starts_with(self.places.path_of(part));
            let is_mended_whole = before.recorded_content(name) == Some(version.content);
            let links = self.links_in(after, name);
            let is_mended = |link| {
                before.found.contains_key(link)
                    && before.recorded_content(*link) == Some(version.content)
            };
            let has_plain_links = has_ended
                && part == Part::All
                && links.iter().all(is_mended)
                && !self.is_in_snapshot(after, name);
            self.memory.written.push(Written {
                mended_names: has_plain_links.then_some(links),
                name,
                before: old.map(|old| (old, bytes())),
                after: version,
                at: self.disk.now(),
                is_promised: has_ended && has_a_finding && is_asked_about && is_mended_whole,
            });
        }
    }

    /// A repair that goes on from an interrupted one takes up its files under the names that they have now.
    fn note_if_it_is_finished_elsewhere(&mut self, before: &Look, name: Name, version: Version) {
        let path = Some(self.places.file(name));
        let has_moved = before.findings().iter().any(|finding| finding.moved_to == path);
        let is_unfinished = before.bytes(&self.places.journal).is_some();
        let earlier = self.memory.written.iter().rfind(|it| it.after == version);
        if let Some(earlier) = earlier.filter(|_| has_moved && is_unfinished) {
            let before = earlier.before.clone();
            let at = self.disk.now();
            let (mended_names, is_promised) = (None, false);
            let after = version;
            self.memory.written.push(Written {
                name,
                before,
                after,
                mended_names,
                at,
                is_promised,
            });
        }
    }

    pub(super) fn forget_promised_repairs(&mut self) {
        self.memory.written.iter_mut().for_each(|written| written.is_promised = false);
    }

    /// What repairs have written to the file of `name`, which may have moved with its folder since.
    fn written_to(&self, name: Name) -> impl DoubleEndedIterator<Item = &Written> {
        let path = self.places.file(name);
        let is_it = move |it: &&Written| self.places.file(it.name).file_name() == path.file_name();
        self.memory.written.iter().filter(is_it)
    }

    /// Whether the file of `name` has just the names that each repair of it has mended.
    pub(super) fn has_the_names_that_were_mended(&self, look: &Look, name: Name) -> bool {
        let links = self.links_in(look, name);
        let has_them = |it: &Written| it.mended_names.as_ref() == Some(&links);
        let mut written = self.written_to(name).peekable();
        written.peek().is_some() && written.all(has_them) && !self.is_in_snapshot(look, name)
    }

    /// All that any file held before a repair. An undo takes its bytes from these.
    pub(super) fn replaced_bytes(&self) -> impl Iterator<Item = Rc<Vec<u8>>> {
        self.memory.written.iter().filter_map(|it| Some(it.before.as_ref()?.1.clone()))
    }

    /// Whether some file under the path is as a repair left it, and can be mended again.
    pub(super) fn is_an_undo_promised(&self, state: &State, part: Part) -> bool {
        let look = &state.look;
        let is_the_last = |it: &Written| {
            let last = self.memory.written.iter().rfind(|other| other.name == it.name);
            last.is_some_and(|last| std::ptr::eq(last, it))
        };
        let is_intact = |it: &&Written| {
            it.is_promised
                && is_the_last(it)
                && self.places.file(it.name).starts_with(self.places.path_of(part))
                && look.found.get(&it.name) == Some(&it.after)
                && look.recorded.get(&it.name) == Some(&it.after)
        };
        let mut without_restored = look.found.clone();
        for written in self.memory.written.iter().filter(|it| it.before.is_none()) {
            without_restored.retain(|_, found| found.content != written.after.content);
        }
        let can_come_back = self.surely_mendable(state, &without_restored);
        // Where no file is left, a repair would take the folder for an unmounted disk.
        let can_go_back = |it: &Written| {
            it.before.is_some()
                || can_come_back.contains(&it.name) && without_restored.contains_key(&0)
        };
        let is_all_known = look.has_all_checks() && look.bytes(&self.places.journal).is_none();
        is_all_known && self.memory.written.iter().filter(is_intact).any(can_go_back)
    }

    /// An undo changes only what a repair wrote, and gives it just what that repair found.
    pub(super) fn check_undo_takes_back_a_repair(
        &mut self,
        before: &Look,
        after: &Look,
        has_ended: bool,
    ) -> Verdict {
        let was_unfinished = before.bytes(&self.places.journal).is_some();
        for (&name, found) in &before.found {
            if after.found.get(&name) == Some(found) {
                continue;
            }
            let is_as_left = |it: &Written| {
                let is_no_later = found.modified == it.after.modified || found.modified <= it.at;
                it.after.content == found.content && is_no_later
            };
            let is_ours = |link| {
                self.written_to(link)
                    .any(|it| is_as_left(it) || was_unfinished || !before.has_all_checks())
            };
            let is_ours = self.links_in(before, name).into_iter().any(is_ours);
            ensure(is_ours, "an undo touched a file that no repair wrote")?;

            let last = self
                .written_to(name)
                .next_back()
                .filter(|it| it.is_promised && it.name == name && it.after == *found);
            if let Some(last) = last.filter(|_| has_ended && !was_unfinished) {
                let is_back =
                    after.found.get(&name) == last.before.as_ref().map(|(version, _)| version);
                ensure(is_back, "an undo does not bring back what the last repair found")?;
            }
            self.forget_last_promise(*found);
        }
        if !has_ended || was_unfinished {
            self.forget_promised_repairs();
        }
        Ok(())
    }

    fn forget_last_promise(&mut self, undone: Version) {
        let is_it = |it: &&mut Written| it.is_promised && it.after.content == undone.content;
        // Twins and links share a content, so this may forget more than it has to.
        self.memory
            .written
            .iter_mut()
            .filter(is_it)
            .for_each(|written| written.is_promised = false);
    }
}
