//! Which records of a repair an undo takes back, and in which way.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

use super::linked_names::LinkedNames;
use super::options::UndoOptions;
use crate::diagnose::{Facts, RepairProgress};
use crate::journal::{Journal, OldState, Record};
use crate::sidecar::{EntryId, Sidecar};
use crate::storage::Kind;
use crate::units::UnitRange;
use crate::workspace::{Companion, PresentEntry, Workspace};

/// How an entry gets its old content back.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Method {
    InPlace,
    /// In a copy, which then takes the name. Its other hard links keep the mended bytes.
    InCopy,
    Symlink,
}

/// An entry that the repair has changed.
pub(super) struct Rewrite {
    pub(super) id: EntryId,
    pub(super) path: PathBuf,
    pub(super) method: Method,
    /// The path of an earlier rewrite that does the same to the same file.
    pub(super) same_as: Option<PathBuf>,
}

/// An entry, and its path from the root as it is now.
pub(crate) struct EntryAtPath {
    pub(crate) id: EntryId,
    pub(crate) path: PathBuf,
}

/// What the caller and the later repairs allow.
pub(crate) struct UndoTerms<'a> {
    pub(crate) options: UndoOptions,
    /// The paths that the caller has named, from the root.
    pub(crate) named: &'a [PathBuf],
    /// The entries that a later repair had to keep.
    pub(crate) held_back: &'a HashSet<EntryId>,
}

#[derive(Default)]
pub(crate) struct UndoPlan {
    pub(super) rewrites: Vec<Rewrite>,
    /// The entries that are as the repair found them. An interrupted undo may have seen to that.
    already_back: Vec<EntryId>,
    /// The entries that the repair has made. What a folder holds comes before the folder.
    pub(crate) removals: Vec<EntryAtPath>,
    /// The entries that are no longer as the repair left them.
    pub(crate) changed_since: Vec<EntryAtPath>,
    /// The files that the repair has written, and that could not be made so again.
    pub(crate) last_copies: Vec<EntryAtPath>,
    /// The files that hold what the repair wrote, and may be copies of the user's.
    pub(crate) in_doubt: Vec<EntryAtPath>,
    /// The entries whose records stay, for another time.
    pub(super) kept_entries: Vec<EntryId>,
}

/// What an undo does with one entry that a repair has written.
enum Fate {
    NotAskedAbout,
    AlreadyBack,
    ChangedSince,
    InDoubt,
    LastCopy,
    TakenBack,
}

impl Fate {
    fn of(
        id: EntryId,
        sidecar: &Sidecar,
        facts: &Facts,
        journal: &Journal,
        terms: &UndoTerms,
    ) -> Self {
        use RepairProgress::*;
        let is_one_way = || !can_be_mended_again(sidecar, id, &journal.records[&id]);
        let has_finished = journal.kind == Companion::Undo;
        match facts.progress.get(&id) {
            None => return Self::NotAskedAbout,
            Some(NotStarted) => return Self::AlreadyBack,
            Some(Overwritten | OverwrittenWithDamageLeft) => return Self::ChangedSince,
            // Without their checks, mended sectors look torn.
            Some(Torn { .. }) if has_finished && is_one_way() => return Self::LastCopy,
            // A repair that has finished leaves nothing half-way, so that is later damage.
            Some(Partly | Torn { .. }) if has_finished => return Self::ChangedSince,
            Some(Partly | Torn { .. } | Done) => {}
        }
        let is_forced = terms.options.is_forced && terms.named.contains(&facts.path_now(id));
        if !is_forced && !is_the_file_that_was_written(facts, journal, id) {
            return Self::InDoubt;
        }
        let has_to_stay = is_one_way() || terms.held_back.contains(&id);
        if has_to_stay { Self::LastCopy } else { Self::TakenBack }
    }
}

impl UndoPlan {
    pub(crate) fn new(
        workspace: &Workspace,
        facts: &Facts,
        journal: &Journal,
        terms: &UndoTerms,
    ) -> Self {
        let mut plan = Self::default();
        let mut changed = Vec::new();
        for (&id, record) in journal.records.iter().rev() {
            let entry = EntryAtPath { id, path: facts.path_now(id) };
            let fate = Fate::of(id, &workspace.sidecar, facts, journal, terms);
            if !matches!(fate, Fate::AlreadyBack | Fate::TakenBack) {
                plan.kept_entries.push(id);
            }
            match (fate, &record.before) {
                (Fate::NotAskedAbout, _) | (Fate::AlreadyBack, None) => {}
                (Fate::AlreadyBack, Some(_)) => plan.already_back.push(id),
                (Fate::ChangedSince, _) => plan.changed_since.push(entry),
                (Fate::InDoubt, _) => plan.in_doubt.push(entry),
                (Fate::LastCopy, _) => plan.last_copies.push(entry),
                (Fate::TakenBack, Some(before)) => changed.push((entry, before)),
                (Fate::TakenBack, None) => plan.removals.push(entry),
            }
        }
        plan.add_rewrites(changed, workspace, facts, journal);
        plan
    }

    fn add_rewrites(
        &mut self,
        changed: Vec<(EntryAtPath, &OldState)>,
        workspace: &Workspace,
        facts: &Facts,
        journal: &Journal,
    ) {
        // A link that the repair has made is not among the names that the old bytes go back to.
        let present_id = |removal: &EntryAtPath| facts.matching.pairing.present(removal.id);
        let restored = self.removals.iter().filter_map(present_id).collect();
        let linked_names = LinkedNames::without(facts.tree, &workspace.job.checker, &restored);
        let mut first_paths = HashMap::<_, PathBuf>::new();
        for (EntryAtPath { id, path }, before) in changed {
            let method = method(facts.present(id), before, &linked_names);
            let mut same_as = None;
            if let Some(file) = facts.matching.pairing.present(id)
                && facts.tree[file].is_linked()
            {
                let change = journal.records[&id].change();
                let same_work = (facts.tree.file_of(file), method, before.modified, change);
                same_as = first_paths.get(&same_work).cloned();
                first_paths.entry(same_work).or_insert_with(|| path.clone());
            }
            self.rewrites.push(Rewrite { id, path, method, same_as });
        }
    }

    /// The removals that are hard links of a file that is rewritten in place.
    pub(super) fn links_to_rewritten_files(&self, facts: &Facts) -> Vec<&EntryAtPath> {
        let in_place = self.rewrites.iter().filter(|step| step.method == Method::InPlace);
        let rewritten: HashSet<_> =
            in_place.filter_map(|step| facts.linked_inode(step.id)).collect();
        let is_link = |removal: &&EntryAtPath| {
            facts.linked_inode(removal.id).is_some_and(|inode| rewritten.contains(&inode))
        };
        self.removals.iter().filter(is_link).collect()
    }

    pub(crate) fn has_rewrites(&self) -> bool {
        !self.rewrites.is_empty()
    }

    /// The entries that have their old bytes once the rewrites are done.
    pub(crate) fn with_old_bytes(&self) -> impl Iterator<Item = EntryId> {
        self.rewrites.iter().map(|step| step.id).chain(self.already_back.iter().copied())
    }

    /// An interrupted repair that has written nothing is undone by removing its journal.
    pub(crate) fn is_worth_finishing(&self, journal: &Journal) -> bool {
        let left = [&self.changed_since, &self.last_copies, &self.in_doubt];
        let has_left_any = left.iter().any(|it| !it.is_empty()) || !journal.orphans.is_empty();
        self.taken_back().next().is_some() || journal.kind == Companion::Journal && !has_left_any
    }

    pub(crate) fn taken_back(&self) -> impl Iterator<Item = (EntryId, &PathBuf)> {
        let rewritten = self.rewrites.iter().map(|step| (step.id, &step.path));
        rewritten.chain(self.removals.iter().map(|step| (step.id, &step.path)))
    }

    /// Takes these files out of the removals, and the folders above them too.
    pub(crate) fn keep_last_copies(&mut self, files: &HashSet<EntryId>) {
        let mut needed_folders = HashSet::new();
        for removal in std::mem::take(&mut self.removals) {
            let is_last_copy = files.contains(&removal.id);
            if !is_last_copy && !needed_folders.contains(&removal.path) {
                self.removals.push(removal);
                continue;
            }
            self.kept_entries.push(removal.id);
            if is_last_copy {
                needed_folders.extend(removal.path.ancestors().map(PathBuf::from));
                self.last_copies.push(removal);
            }
        }
    }
}

/// The right bytes do not show that: a copy that the user has made has them too. So it has to stand
/// where the repair left it, or have moved with its folder, and must not have been written since.
fn is_the_file_that_was_written(facts: &Facts, journal: &Journal, id: EntryId) -> bool {
    let record = &journal.records[&id];
    // A repair that was stopped as it replaced a symlink has left none.
    let Some(present) = facts.present(id) else { return true };
    let entry = &facts.list[id];
    let has_moved_with_its_folder = facts.list.path(id) == record.path
        && present.name == entry.name
        && facts.matching.pairing.present(entry.parent) == Some(present.parent);
    let is_in_its_place = facts.path_now(id) == record.path || has_moved_with_its_folder;

    let modified = present.stat.modified;
    let is_written_since = present.kind == Kind::File
        && journal.kind == Companion::Undo
        && modified > journal.modified
        && !modified.is_copy_of(record.time_after);
    // An update has recorded another time since. Under its old time, rot would pass for an edit.
    let is_recorded_with_another_time = present.kind == Kind::File
        && journal.is_of_another_state
        && record.before.is_some()
        && !record.time_after.is_copy_of(entry.modified);
    is_in_its_place && !is_written_since && !is_recorded_with_another_time
}

/// Only its check can prove a sector, so no repair could mend one again whose check is lost by now.
fn can_be_mended_again(sidecar: &Sidecar, id: EntryId, record: &Record) -> bool {
    let entry = &sidecar.list[id];
    let has_check = |sector| sidecar.check(sector).is_some();
    if entry.is_packed() {
        return entry.sectors().iter().all(has_check);
    }
    let replaced = record.sectors.replaced(entry.end_index());
    replaced.filter_map(|index| entry.sector_at(index)).all(has_check)
}

/// The old bytes may be written through hard links only to the very names that had them.
fn method(present: Option<&PresentEntry>, before: &OldState, linked_names: &LinkedNames) -> Method {
    let Some(present) = present.filter(|present| present.kind.has_data()) else {
        return Method::Symlink;
    };
    let has_same_names =
        before.names_digest.is_some() && before.names_digest == linked_names.digest_of(present);
    if has_same_names || !linked_names.has_other_names(present) {
        Method::InPlace
    } else {
        Method::InCopy
    }
}
