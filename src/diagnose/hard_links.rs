//! Whether a write to a file would harm another name of it.

use std::collections::{HashMap, HashSet};

use super::facts::Facts;
use super::verdict::{Cause, Consent, Judged};
use crate::sidecar::{EntryId, SizeAndDigest};

/// What the entries that are paired with the names of one file should hold.
#[derive(Default)]
struct Names {
    /// How many of its names lie in the protected folder, recorded or not.
    inside: u32,
    /// For each content, how many names a repair is to give it.
    to_be_repaired: HashMap<SizeAndDigest, u32>,
    /// The contents of the names that are sound, or rotten and not edited.
    claimed: HashSet<SizeAndDigest>,
}

/// The files that have several names, by their inodes.
pub(crate) struct HardLinks {
    by_inode: HashMap<(u64, u64), Names>,
}

impl HardLinks {
    /// `judged` ascends by entry.
    pub(super) fn new(
        facts: &Facts,
        judged: impl Iterator<Item = Judged>,
        consent: Consent,
    ) -> Self {
        let mut by_inode = HashMap::<_, Names>::new();
        let mut judged = judged.peekable();
        if judged.peek().is_none() {
            return Self { by_inode };
        }
        for present in facts.tree.entries.iter().filter(|present| present.is_linked()) {
            by_inode.entry(present.stat.inode).or_default().inside += 1;
        }
        for id in facts.list.ids() {
            let verdict = judged.next_if(|&(next, _)| next == id).map(|(_, rule)| rule.verdict);
            let Some(present) = facts.present(id).filter(|present| present.is_linked()) else {
                continue;
            };
            let names = by_inode.entry(present.stat.inode).or_default();
            let content = facts.list[id].content();
            if verdict.is_some_and(|verdict| verdict.calls_for_repair(consent)) {
                *names.to_be_repaired.entry(content).or_default() += 1;
            }
            if verdict.is_none_or(|it| it.has_right_bytes() || it.cause() == Cause::Rot) {
                names.claimed.insert(content);
            }
        }
        Self { by_inode }
    }

    /// Whether every other name of a file is better off if it is mended in place.
    pub(crate) fn may_write_through(&self, facts: &Facts, id: EntryId, cause: Cause) -> bool {
        let Some(present) = facts.present(id).filter(|present| present.is_linked()) else {
            return true;
        };
        let names = &self.by_inode[&present.stat.inode];
        let content = facts.list[id].content();
        let are_all_names_to_get_this_content =
            names.to_be_repaired.get(&content).is_some_and(|&count| count >= present.stat.links);
        if are_all_names_to_get_this_content {
            return true;
        }
        // The other names share its rot, provided that this is the recorded file and not another
        // that was linked over it.
        let has_only_names_inside = names.inside >= present.stat.links;
        let is_known_by_content = || facts.file(id).resembles_the_entry();
        let is_known_by_time = || {
            has_only_names_inside && facts.matching.is_known_by_time(facts.list, id, &present.stat)
        };
        let is_the_recorded_file =
            facts.is_written_by_repair(id) || is_known_by_content() || is_known_by_time();
        let does_no_name_need_other_bytes = names.claimed.iter().all(|&claim| claim == content);
        cause == Cause::Rot && is_the_recorded_file && does_no_name_need_other_bytes
    }
}
