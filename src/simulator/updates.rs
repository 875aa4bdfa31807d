//! What updates have dropped, and so which states `update --undo` must lead back to.

use super::exceptions::Exception;
use super::invariants::Verdict;
use super::look::{Files, Look};
use super::world::World;

/// A state that an update has replaced.
#[derive(Clone)]
pub(super) struct PastState {
    id: u64,
    recorded: Files,
    /// Whether that update lost the content of a file, so that there has to be a way back.
    has_lost_content: bool,
    /// Whether it did nothing but add files, so that no undo may stop there.
    has_only_added: bool,
    /// Whether it may have a record, of its own or for an older one.
    may_be_kept: bool,
    /// Whether it replaced the file, and did not commit in place.
    is_whole: bool,
    is_pushed_out: bool,
}

fn has_lost_content(before: &Files, after: &Files) -> bool {
    let count = |files: &Files, content| files.values().filter(|it| it.content == content).count();
    before
        .values()
        .any(|it| it.content.size > 0 && count(after, it.content) < count(before, it.content))
}

impl World {
    /// The states that led to that of `look`, the oldest first.
    fn past_of(&self, look: &Look) -> Vec<PastState> {
        look.state_id.and_then(|id| self.memory.past_states.get(&id)).cloned().unwrap_or_default()
    }

    /// Whether the state of `other` is among those that led to that of `look`.
    pub(super) fn is_an_earlier_state(&self, look: &Look, other: &Look) -> bool {
        other.state_id != look.state_id
            && self.past_of(look).iter().any(|state| Some(state.id) == other.state_id)
    }

    pub(super) fn note_another_state(&mut self, look: &Look) {
        self.memory.may_have_a_journal_of_another_state |=
            look.bytes(&self.places.journal).is_some();
    }

    /// For one update or `protect`, whatever came of it.
    pub(super) fn note_update(&mut self, before: &Look, after: &Look) {
        let Some(new_id) = after.state_id.filter(|&id| Some(id) != before.state_id) else { return };
        self.note_another_state(after);
        let mut past = self.past_of(before);
        let inode = |look: &Look| look.image.0.get(&self.places.sidecar).map(|node| node.inode);
        let is_whole = inode(before) != inode(after);
        let has_only_added = before
            .recorded
            .iter()
            .all(|(&name, it)| after.recorded_content(name) == Some(it.content))
            && before.others.iter().all(|(path, target)| after.others.get(path) == Some(target))
            && before.status() <= crate::Status::Changed;

        let on_this_file =
            past.iter().rev().take_while(|state| !(state.is_whole && state.may_be_kept));
        let may_be_kept = !has_only_added || on_this_file.clone().any(|state| state.may_be_kept);
        if is_whole && may_be_kept {
            let older_count = past.len() - on_this_file.count();
            past[..older_count].iter_mut().for_each(|state| state.is_pushed_out = true);
        }
        match before.state_id.filter(|_| !before.has_lost_its_catalog()) {
            Some(id) => past.push(PastState {
                id,
                recorded: before.recorded.clone(),
                has_lost_content: has_lost_content(&before.recorded, &after.recorded),
                has_only_added,
                may_be_kept,
                is_whole,
                is_pushed_out: false,
            }),
            None => past.clear(),
        }
        self.memory.past_states.insert(new_id, past);
    }

    pub(super) fn forget_promised_updates(&mut self) {
        self.memory.past_states.clear();
    }

    pub(super) fn check_no_way_back_is_promised(&mut self, look: &Look) -> Verdict {
        let past = self.past_of(look);
        let lost =
            past.iter().rfind(|state| state.has_lost_content && Some(state.id) != look.state_id);
        match lost.filter(|_| !look.has_lost_its_catalog()) {
            Some(state) => self.excuse(
                Exception::OneWholeSidecar,
                state.is_pushed_out,
                "an update cannot be undone",
            ),
            None => Ok(()),
        }
    }

    /// The sidecar is in a state that it was in, and has not gone past the last that lost any content.
    pub(super) fn check_way_back(&mut self, before: &Look, after: &Look) -> Verdict {
        let past = self.past_of(before);
        let is_the_goal =
            |state: &PastState| state.has_lost_content && Some(state.id) != before.state_id;
        let Some(goal) =
            past.iter().rposition(is_the_goal).filter(|_| !before.has_lost_its_catalog())
        else {
            self.forget_promised_updates();
            return Ok(());
        };
        let is_reached = |state: &PastState| {
            Some(state.id) == after.state_id
                && state.recorded == after.recorded
                && !state.has_only_added
        };
        let Some(past_the_goal) = past[goal..].iter().rposition(is_reached) else {
            return Err("the undoing of an update leads to another state".into());
        };
        let reached = goal + past_the_goal;
        self.memory.past_states.insert(past[reached].id, past[..reached].to_vec());
        Ok(())
    }
}
