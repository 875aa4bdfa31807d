//! What a command was asked about.
//!
//! Each path that the caller names is a *request*, and starts as a [`Scope`]. Once the entries are
//! matched, that becomes a [`Subject`], which lists them. The [`Selection`] is all the subjects of
//! one job together.

use std::collections::HashSet;
use std::ops::Range;
use std::path::PathBuf;

use super::paths::{PathIndex, TakenNames};
use crate::job::Part;
use crate::matching::Matching;
use crate::scan::Fingerprints;
use crate::sidecar::{EntryId, FileList, Sidecar};
use crate::units::{SectorNumber, Slot, UnitRange, merged, overlap, shifted};
use crate::workspace::{PresentId, Target, Tree};

/// What one request asks about, before it is known where each entry is.
#[derive(Clone)]
pub(crate) enum Scope {
    /// All the data, and the sidecar.
    Whole,
    /// One share of those, as `Options::part` asks for.
    Part(Part),
    /// What lies or lay under this path from the root.
    Path(PathBuf, TakenNames),
    /// Just these entries, ascending.
    Entries(Vec<EntryId>),
    /// Those of these entries that lie or lay under this path from the root.
    EntriesUnder(PathBuf, Vec<EntryId>),
    /// The entries that an update cannot take on trust.
    Changed {
        /// Everything under these paths is among them, as it may be edited under its old time.
        accepted: Vec<PathBuf>,
        /// So are the entries that an interrupted repair may have written.
        unfinished: Vec<EntryId>,
    },
}

impl Scope {
    /// The path that `request` names inside a protected folder, or else `otherwise`.
    pub(crate) fn of(request: &Target, taken_names: TakenNames, otherwise: Self) -> Self {
        match &request.inner {
            Some(inner) => Self::Path(inner.from_root.clone(), taken_names),
            None => otherwise,
        }
    }
}

/// What one request is about.
#[derive(Clone)]
pub(crate) enum Subject {
    /// All entries, and the sidecar. A part has its share of them.
    Everything,
    /// Both lists ascend.
    Only { entries: Vec<EntryId>, new_files: Vec<PresentId> },
}

impl Subject {
    pub(crate) fn has(&self, id: EntryId) -> bool {
        match self {
            Self::Everything => true,
            Self::Only { entries, .. } => entries.binary_search(&id).is_ok(),
        }
    }

    /// Whether a path names nothing that is there or was recorded.
    pub(crate) fn is_empty(&self) -> bool {
        matches!(self, Self::Only { entries, new_files } if entries.is_empty() && new_files.is_empty())
    }
}

/// What all the requests of one job are about.
pub(crate) struct Selection {
    /// One for each request.
    pub(crate) subjects: Vec<Subject>,
    /// For each entry, whether a subject has it. It is `None` if one has everything.
    is_listed: Option<Vec<bool>>,
    part: Part,
    /// The sectors and the slots that fall to that part.
    pub(crate) share: Range<SectorNumber>,
    pub(crate) slots: Range<Slot>,
}

impl Selection {
    /// All of the data that has so many `sectors`, and of a sidecar with so many `slots`.
    pub(super) fn everything(sectors: u64, slots: u64) -> Self {
        let subjects = vec![Subject::Everything];
        Self {
            subjects,
            is_listed: None,
            part: Part::WHOLE,
            share: SectorNumber::first(sectors),
            slots: Slot::first(slots),
        }
    }

    pub(super) fn new(
        scopes: &[Scope],
        sidecar: &Sidecar,
        tree: &Tree,
        matching: &Matching,
        fingerprints: &Fingerprints,
    ) -> Self {
        let list = &sidecar.list;
        let only = |entries| Subject::Only { entries, new_files: matching.new.clone() };
        let mut path_index = None;
        let mut part = Part::WHOLE;
        let mut subjects = Vec::new();
        for scope in scopes {
            subjects.push(match scope {
                Scope::Whole => Subject::Everything,
                Scope::Part(asked) => {
                    part = *asked;
                    Subject::Everything
                }
                Scope::Path(path, taken_names) => path_index
                    .get_or_insert_with(|| PathIndex::new(list, tree, matching))
                    .under(path, *taken_names),
                Scope::Entries(entries) => only(entries.clone()),
                Scope::EntriesUnder(path, entries) if path.as_os_str().is_empty() => {
                    only(entries.clone())
                }
                Scope::EntriesUnder(path, entries) => {
                    let index =
                        path_index.get_or_insert_with(|| PathIndex::new(list, tree, matching));
                    let under_the_path = index.under(path, TakenNames::MeanBoth);
                    only(entries.iter().copied().filter(|&id| under_the_path.has(id)).collect())
                }
                Scope::Changed { accepted, unfinished } => {
                    let mut entries = changed_entries(list, tree, matching, fingerprints, accepted);
                    entries.extend(unfinished);
                    entries.sort();
                    entries.dedup();
                    only(entries)
                }
            });
        }
        let is_listed = mark_entries(&subjects, list);
        let slots = if is_listed.is_none() {
            shifted(&part.of(sidecar.slots()), Slot(0))
        } else {
            Range::default()
        };
        let share = shifted(&part.of(sidecar.segments().sectors()), SectorNumber(0));
        Self { subjects, is_listed, part, share, slots }
    }

    /// Whether the sidecar itself is judged and mended.
    pub(crate) fn includes_sidecar(&self) -> bool {
        self.is_listed.is_none()
    }

    pub(crate) fn is_one_of_several_parts(&self) -> bool {
        self.part != Part::WHOLE
    }

    pub(crate) fn is_last_part(&self) -> bool {
        self.part.is_last()
    }

    /// Each sector falls to one part. The last part also has whatever lies past the end.
    fn includes_sector(&self, sector: SectorNumber) -> bool {
        self.share.contains(&sector) || self.part.is_last() && sector >= self.share.end
    }

    /// New files have no sectors, and are reported with the first one.
    pub(crate) fn includes_new_files(&self) -> bool {
        self.includes_sector(SectorNumber(0))
    }

    fn is_asked_about(&self, id: EntryId) -> bool {
        self.is_listed.as_ref().is_none_or(|is_listed| is_listed[id.index()])
    }

    /// Whether it has the last sector of an entry. The size, the name and the holes go with that,
    /// so that just one part reports them.
    pub(crate) fn includes_end_of(&self, list: &FileList, id: EntryId) -> bool {
        let sectors = list[id].sectors();
        let last = sectors.iter().next_back().unwrap_or(sectors.start);
        self.is_asked_about(id) && self.includes_sector(last)
    }

    /// Whether it has any of an entry.
    pub(super) fn covers(&self, list: &FileList, id: EntryId) -> bool {
        self.includes_end_of(list, id)
            || self.is_asked_about(id) && !self.sectors_of(list, id).is_empty()
    }

    pub(crate) fn sectors_of(&self, list: &FileList, id: EntryId) -> Range<SectorNumber> {
        overlap(&list[id].sectors(), &self.share)
    }

    /// All of its sectors, ascending.
    pub(super) fn sectors(&self, list: &FileList) -> Vec<Range<SectorNumber>> {
        match self.is_listed {
            None => vec![self.share.clone()],
            Some(_) => merged(
                list.ids().filter(|&id| self.is_asked_about(id)).map(|id| list[id].sectors()),
            ),
        }
    }
}

fn mark_entries(subjects: &[Subject], list: &FileList) -> Option<Vec<bool>> {
    let mut is_listed = vec![false; list.entries.len()];
    for subject in subjects {
        let Subject::Only { entries, .. } = subject else { return None };
        for id in entries {
            is_listed[id.index()] = true;
        }
    }
    Some(is_listed)
}

/// All entries but the files that are in their places with their sizes and times.
fn changed_entries(
    list: &FileList,
    tree: &Tree,
    matching: &Matching,
    fingerprints: &Fingerprints,
    accepted: &[PathBuf],
) -> Vec<EntryId> {
    let is_accepted = mark_files_under(tree, accepted);
    let looks_unchanged = |id: EntryId, file: PresentId| {
        let entry = &list[id];
        let present = &tree[file];
        let looks_untouched =
            present.has_time_of(entry) && present.has_size_of(entry) && !matching.is_moved(id);
        let is_right = match fingerprints.digest(file) {
            Some(digest) => digest == entry.digest && present.has_size_of(entry),
            None => looks_untouched,
        };
        entry.kind.has_data()
            && is_right
            && !fingerprints.known_to_differ.contains(&file)
            && !tree.busy.contains(&file)
            && !is_accepted[file.index()]
    };
    let is_changed =
        |&id: &EntryId| !matching.pairing.present(id).is_some_and(|file| looks_unchanged(id, file));
    let mut changed = Vec::from_iter(list.ids().filter(is_changed));

    // What is read under one name of a file must not be taken on trust under another.
    let changed_files = changed.iter().filter_map(|&id| matching.pairing.present(id));
    let read_files = changed_files.chain(matching.new.iter().copied());
    let linked = read_files.filter(|&file| tree[file].is_linked());
    let read_inodes = HashSet::<_>::from_iter(linked.map(|file| tree[file].stat.inode));
    let is_read_under_some_name = |&id: &EntryId| {
        let file = matching.pairing.present(id);
        file.is_some_and(|file| read_inodes.contains(&tree[file].stat.inode))
    };
    changed.extend(list.ids().filter(is_read_under_some_name));
    changed.sort_unstable();
    changed.dedup();
    changed
}

/// For each present file, whether it lies at or under any of `paths`.
fn mark_files_under(tree: &Tree, paths: &[PathBuf]) -> Vec<bool> {
    let mut marks = vec![false; tree.entries.len()];
    for top in paths.iter().filter_map(|path| tree.find(path)) {
        marks[top.index()] = true;
    }
    for file in tree.ids() {
        marks[file.index()] |= marks[tree[file].parent.index()];
    }
    marks
}
