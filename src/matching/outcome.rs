//! What the rules have come to: where each recorded entry is now, and what is new.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

use super::by_name::FilesInJournal;
use super::matcher::Matcher;
use super::recorded_times::RecordedTimes;
use super::rules::MatchRule;
use crate::scan::{Fingerprints, Pairing};
use crate::sidecar::{EntryId, FileList};
use crate::storage::{Kind, Stat, Time, name_from_bytes};
use crate::workspace::{PresentId, Tree};

/// Where a recorded entry is now.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Placement {
    At(PresentId),
    /// It is a folder that is gone, while all that it held is found. Some of that is in this folder.
    MergedInto(PresentId),
    Missing,
    /// It is gone, and something else has its name.
    NameTaken,
    /// It is gone, and something else has the name of a folder above it.
    FolderNameTaken,
    /// A folder above it cannot be listed, so nothing is known.
    Hidden,
}

pub(crate) struct Matching {
    pub(crate) pairing: Pairing,
    /// The files that stand for no entry, and have taken the name of none.
    pub(crate) new: Vec<PresentId>,
    /// Missing entries, each with a new file that may be what is left of it.
    pub(crate) lookalikes: Vec<(EntryId, PresentId)>,
    rules: Vec<MatchRule>,
    placements: Vec<Placement>,
    is_moved: Vec<bool>,
    /// The entries whose file is a sound copy of another recorded file.
    holding_another: HashSet<EntryId>,
    times: RecordedTimes,
}

impl Matching {
    pub(super) fn new(mut matcher: Matcher) -> Self {
        let placements = placements(&matcher);
        let mut lookalikes = std::mem::take(&mut matcher.lookalikes);
        lookalikes.retain(|&(id, _)| matcher.file_of(id).is_none());
        Self {
            new: new_files(&matcher, &placements),
            lookalikes,
            is_moved: moves(&matcher, &placements),
            holding_another: entries_holding_another(&matcher),
            placements,
            pairing: Pairing(matcher.files),
            rules: matcher.rules,
            times: matcher.times,
        }
    }

    /// For a sidecar of a single file, and a tree that has just that.
    pub(crate) fn of_one_file(list: &FileList, tree: &Tree) -> Self {
        Self::new(Matcher::new(list, tree, &FilesInJournal::default(), &Fingerprints::default()))
    }

    pub(crate) fn rule(&self, id: EntryId) -> MatchRule {
        self.rules[id.index()]
    }

    pub(crate) fn placement(&self, id: EntryId) -> Placement {
        self.placements[id.index()]
    }

    /// Whether an entry has another path now.
    pub(crate) fn is_moved(&self, id: EntryId) -> bool {
        self.is_moved[id.index()]
    }

    pub(crate) fn holds_another_file(&self, id: EntryId) -> bool {
        self.holding_another.contains(&id)
    }

    /// Whether so many files were recorded with `time` that it must have been set by a tool.
    pub(crate) fn is_time_shared_by_many(&self, list: &FileList, time: Time) -> bool {
        self.times.is_shared_by_many(list, time)
    }

    /// Whether `time` is so exact and so rare that no unrelated file has it by chance.
    pub(crate) fn is_time_distinctive(&self, list: &FileList, time: Time) -> bool {
        self.times.is_distinctive(list, time)
    }

    /// Whether the time of `file`, if need be with its size, fits no other content than that of `id`.
    pub(crate) fn is_known_by_time(&self, list: &FileList, id: EntryId, file: &Stat) -> bool {
        let contents = self.times.contents_with(list, file.modified);
        let of_its_size =
            Vec::from_iter(contents.iter().filter(|content| content.size == file.size));
        // New content may come with a time that many files have.
        let is_told_by_size = of_its_size == [&list[id].content()]
            && !self.is_time_shared_by_many(list, file.modified);
        contents.len() == 1 || is_told_by_size
    }

    /// Where an entry is, or where it would be restored. The path starts from the root.
    pub(crate) fn path_now(&self, list: &FileList, tree: &Tree, id: EntryId) -> PathBuf {
        if let Placement::MergedInto(folder) = self.placement(id) {
            return tree.path(folder);
        }
        let mut missing_names = Vec::new();
        let mut above = id;
        while self.pairing.present(above).is_none() && above != EntryId::ROOT {
            missing_names.push(name_from_bytes(&list[above].name));
            above = list[above].parent;
        }
        let mut path =
            self.pairing.present(above).map_or_else(PathBuf::new, |file| tree.path(file));
        path.extend(missing_names.into_iter().rev());
        path
    }
}

fn placements(matcher: &Matcher) -> Vec<Placement> {
    let mut placements = Vec::with_capacity(matcher.list.entries.len());
    for id in matcher.list.ids() {
        let of_parent = placements.get(matcher.list[id].parent.index()).copied();
        placements.push(match (matcher.file_of(id), of_parent) {
            (Some(file), _) => Placement::At(file),
            (None, Some(Placement::At(folder))) => placement_in(matcher, id, folder),
            (None, Some(Placement::NameTaken)) => Placement::FolderNameTaken,
            (None, Some(of_parent)) => of_parent,
            (None, None) => Placement::Missing,
        });
    }
    mark_merged_folders(matcher, &mut placements);
    placements
}

/// For a free entry whose own folder is there.
fn placement_in(matcher: &Matcher, id: EntryId, folder: PresentId) -> Placement {
    let tree = matcher.tree;
    if tree.inaccessible.contains_key(&folder) {
        return Placement::Hidden;
    }
    let is_name_ignored = tree.ignored.contains(&(folder, matcher.list[id].name.clone()));
    if is_name_ignored || matcher.name_holder(id).is_some() {
        Placement::NameTaken
    } else {
        Placement::Missing
    }
}

/// A folder that is gone, while all that it held is found, has moved and is not lost.
fn mark_merged_folders(matcher: &Matcher, placements: &mut [Placement]) {
    // For each free folder that held something: where that is, or `None` if any of it is not found.
    let mut destinations = HashMap::<EntryId, Option<PresentId>>::new();
    // An entry comes after its folder, so going backwards settles all in a folder before it.
    for id in matcher.list.ids().rev() {
        let is_gone =
            matches!(placements[id.index()], Placement::Missing | Placement::FolderNameTaken);
        if is_gone && let Some(&Some(folder)) = destinations.get(&id) {
            placements[id.index()] = Placement::MergedInto(folder);
        }
        let parent = matcher.list[id].parent;
        if matcher.file_of(parent).is_some() {
            continue;
        }
        let went_to = match placements[id.index()] {
            Placement::At(file) => Some(matcher.tree[file].parent),
            Placement::MergedInto(folder) => Some(folder),
            _ => None,
        };
        let destination = destinations.entry(parent).or_insert(went_to);
        // It stays `None` once any entry of the folder is not found.
        *destination = destination.and(went_to);
    }
}

fn moves(matcher: &Matcher, placements: &[Placement]) -> Vec<bool> {
    let (list, tree) = (matcher.list, matcher.tree);
    let mut is_moved = vec![false; placements.len()];
    for id in list.ids().filter(|&id| id != EntryId::ROOT) {
        is_moved[id.index()] = match placements[id.index()] {
            Placement::MergedInto(_) => true,
            Placement::At(file) if tree[file].name != list[id].name => true,
            Placement::At(file) => {
                let parent = list[id].parent;
                let is_in_unmoved_parent =
                    matcher.file_of(parent) == Some(tree[file].parent) && !is_moved[parent.index()];
                // The first test only spares the building of two paths.
                !is_in_unmoved_parent && tree.path(file) != list.path(id)
            }
            _ => false,
        };
    }
    is_moved
}

fn new_files(matcher: &Matcher, placements: &[Placement]) -> Vec<PresentId> {
    let replaced = matcher.list.ids().filter(|id| placements[id.index()] == Placement::NameTaken);
    let replacements: HashSet<_> = replaced.filter_map(|id| matcher.name_holder(id)).collect();
    let mut new = matcher.free_files(|_| true);
    new.retain(|file| !replacements.contains(file));
    new
}

fn entries_holding_another(matcher: &Matcher) -> HashSet<EntryId> {
    let holds_another = |&id: &EntryId| {
        let Some(file) = matcher.file_of(id) else { return false };
        // No other rule pairs a file that is known to hold a recorded content with another entry.
        matcher.rules[id.index()] == MatchRule::SAME_NAME
            && matcher.list[id].kind != Kind::Folder
            && matcher.content(file) != Some(matcher.recorded_content(id))
            && matcher.holds_recorded_content(file)
    };
    matcher.list.ids().filter(holds_another).collect()
}
