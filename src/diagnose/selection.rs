//! What a verdict is about, and what has to be read for it to be true.

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::PathBuf;

use super::facts::Facts;
use crate::job::Part;
use crate::matching::{Matching, Placement};
use crate::scan::{Fingerprints, ranges};
use crate::sidecar::{EntryId, FileList, SegmentId, Segments, merged, overlap};
use crate::storage::{Kind, name_from_bytes};
use crate::workspace::{PresentId, Tree};

/// What the caller asked about.
#[derive(Clone)]
pub(crate) enum Scope {
    Whole,
    Part(Part),
    /// What lies or lay under this path from the root.
    Path(PathBuf),
    Entries(Vec<EntryId>),
    /// The entries that have a new name, size or time, or are in doubt. Also all under these
    /// `paths`, and those that an `unfinished` repair may have written.
    Changed {
        paths: Vec<PathBuf>,
        unfinished: Vec<EntryId>,
    },
}

pub(crate) struct Selection {
    /// For each recorded entry and each present one, if not all are in it.
    entries: Option<Vec<bool>>,
    files: Option<Vec<bool>>,
    part: Part,
    /// Of the address space, and of the sidecar.
    pub(crate) share: Range<u64>,
    pub(crate) slots: Range<u64>,
}

/// Marks the nodes of a tree that lie at or under `path`. Each node has its parent and name.
fn under<'a>(nodes: impl Iterator<Item = (usize, &'a [u8])>, path: &std::path::Path) -> Vec<bool> {
    let steps = Vec::from_iter(path.iter());
    // How many steps of the path lead to each node, if it lies on the way or beyond.
    let mut depths = Vec::<Option<usize>>::new();
    for (parent, name) in nodes {
        let follow = |depth: usize| match steps.get(depth) {
            Some(step) => (**step == *name_from_bytes(name)).then_some(depth + 1),
            None => Some(depth),
        };
        depths.push(depths.get(parent).map_or(Some(0), |above| above.and_then(follow)));
    }
    depths.into_iter().map(|depth| depth == Some(steps.len())).collect()
}

/// Marks the present entries that lie at or under any of `paths`.
fn files_under(tree: &Tree, paths: &[PathBuf]) -> Vec<bool> {
    let mut marks = vec![false; tree.entries.len()];
    for top in paths.iter().filter_map(|path| tree.find(path)) {
        marks[top.index()] = true;
    }
    for file in tree.ids() {
        marks[file.index()] |= marks[tree[file].parent.index()];
    }
    marks
}

impl Selection {
    /// `slots` is how many the sidecar has.
    pub(crate) fn new(
        scope: &Scope,
        (list, segments, slots): (&FileList, &Segments, u64),
        (tree, matching, fingerprints): (&Tree, &Matching, &Fingerprints),
    ) -> Self {
        let part = if let Scope::Part(part) = scope { *part } else { Part::WHOLE };
        let (share, slots) = (part.of(segments.sectors()), part.of(slots));
        let mut selection = Self { entries: None, files: None, part, share, slots };
        let mut entries = vec![false; list.entries.len()];
        match scope {
            Scope::Whole | Scope::Part(_) => return selection,
            Scope::Entries(ids) => ids.iter().for_each(|id| entries[id.index()] = true),
            Scope::Changed { paths, unfinished } => {
                let is_named = files_under(tree, paths);
                // A new hard link must not bring in the rot of a file that is taken on trust.
                let new =
                    matching.new.iter().map(|&at| &tree[at].stat).filter(|stat| stat.links > 1);
                let linked = BTreeSet::from_iter(new.map(|stat| stat.inode));
                for id in list.ids() {
                    entries[id.index()] = matching.pairing.present(id).is_none_or(|at| {
                        let is_same =
                            tree[at].has_time_of(&list[id]) && tree[at].has_size_of(&list[id]);
                        let is_unread =
                            fingerprints.digests.get(&at) != Some(&Some(list[id].digest));
                        !list[id].kind.has_data()
                            || (!is_same || matching.is_moved(id)) && is_unread
                            || linked.contains(&tree[at].stat.inode)
                            || fingerprints.known_to_differ.contains(&at)
                            || is_named[at.index()]
                    });
                }
                for id in unfinished {
                    entries[id.index()] = true;
                }
            }
            Scope::Path(path) => {
                let files = under(
                    tree.entries.iter().map(|present| (present.parent.index(), &*present.name)),
                    path,
                );
                entries = under(
                    list.entries.iter().map(|entry| (entry.parent.index(), &*entry.name)),
                    path,
                );
                follow_moves(&mut entries, &files, path, (list, tree, matching));
                selection.files = Some(files);
            }
        }
        Self { entries: Some(entries), slots: 0..0, ..selection }
    }

    pub(crate) fn is_empty(&self) -> bool {
        [&self.entries, &self.files]
            .iter()
            .all(|marks| marks.as_ref().is_some_and(|all| !all.contains(&true)))
    }

    /// Whether the sidecar itself is judged and mended.
    pub(crate) fn has_sidecar(&self) -> bool {
        self.entries.is_none()
    }

    pub(crate) fn has_sidecar_end(&self) -> bool {
        self.has_sidecar() && self.part.is_last()
    }

    fn answers_for(&self, sector: u64) -> bool {
        self.share.contains(&sector) || self.part.is_last() && sector >= self.share.end
    }

    /// Whether the size, the name and the holes of an entry fall to this verdict.
    pub(crate) fn has_end(&self, list: &FileList, id: EntryId) -> bool {
        let own = list[id].sectors();
        self.lists(id) && self.answers_for(own.end.saturating_sub(1).max(own.start))
    }

    fn lists(&self, id: EntryId) -> bool {
        self.entries.as_ref().is_none_or(|entries| entries[id.index()])
    }

    pub(crate) fn covers(&self, list: &FileList, id: EntryId) -> bool {
        self.has_end(list, id) || self.lists(id) && !self.sectors_of(list, id).is_empty()
    }

    pub(crate) fn has_new(&self, file: PresentId) -> bool {
        self.files.as_ref().map_or_else(|| self.answers_for(0), |files| files[file.index()])
    }

    pub(crate) fn sectors_of(&self, list: &FileList, id: EntryId) -> Range<u64> {
        overlap(&list[id].sectors(), &self.share)
    }

    /// The sectors to scan first.
    pub(crate) fn sectors(&self, list: &FileList) -> Vec<Range<u64>> {
        match self.entries {
            None => vec![self.share.clone()],
            Some(_) => merged(list.ids().filter(|&id| self.lists(id)).map(|id| list[id].sectors())),
        }
    }
}

/// Adds the entries that are under the path now, or would come back there, and the missing
/// folders that those need.
fn follow_moves(
    entries: &mut [bool],
    files: &[bool],
    path: &std::path::Path,
    (list, tree, matching): (&FileList, &Tree, &Matching),
) {
    for id in list.ids().skip(1) {
        entries[id.index()] |= match matching.placement(id) {
            Placement::At(at) => files[at.index()],
            _ => entries[list[id].parent.index()] || matching.path_now(list, tree, id) == path,
        };
    }
    for id in list.ids().rev() {
        let parent = list[id].parent;
        let is_in_the_way =
            matching.pairing.present(parent).is_none_or(|at| tree.inaccessible.contains_key(&at));
        entries[parent.index()] |=
            entries[id.index()] && matching.pairing.present(id).is_none() && is_in_the_way;
    }
}

impl Facts<'_> {
    fn differing(&self) -> impl Iterator<Item = EntryId> {
        self.list.ids().filter(|&id| self.selection.covers(self.list, id) && self.differs(id))
    }

    /// Whether a file is not there as it was recorded, as far as it has been scanned.
    pub(crate) fn differs(&self, id: EntryId) -> bool {
        let entry = &self.list[id];
        entry.kind.has_data()
            && (self.damage.touches(self.list, id)
                || self.present(id).is_none_or(|now| !now.has_size_of(entry)))
    }

    /// The files that have to be scanned whole to tell an edit from rot: those that differ under a
    /// new time or have lost checks, and in a share all whose time is new too.
    pub(crate) fn wanted_for_verdicts(&self) -> Vec<EntryId> {
        let is_retimed = |&id: &EntryId| {
            self.list[id].kind == Kind::File
                && self.present(id).is_some_and(|now| !now.has_time_of(&self.list[id]))
        };
        let mut files = Vec::from_iter(self.differing().filter(is_retimed));
        if !files.is_empty() && self.selection.has_sidecar() {
            files.extend(self.list.ids().filter(is_retimed));
        }
        let unchecked = ranges(self.damage.unchecked.iter());
        files.extend(unchecked.flat_map(|run| self.list.files_in(&run)));
        files
    }

    /// The sectors and slots of the groups whose parity the verdict depends on.
    pub(crate) fn wanted_for_parity(&self) -> [Vec<Range<u64>>; 2] {
        let (damage, mut groups) = (&self.damage, BTreeSet::<(SegmentId, u64)>::new());
        for id in self.differing().filter(|&id| damage.erased.meets(self.list[id].sectors())) {
            for run in ranges(damage.erased.within(self.list[id].sectors())) {
                for segment in self.segments.over(run.clone()) {
                    groups.extend(segment.groups_of(&run).map(|group| (segment.id, group)));
                }
            }
        }
        let (mut sectors, mut slots) = (Vec::new(), Vec::new());
        if self.selection.has_sidecar() {
            groups.extend(
                self.sidecar_damage.losses.keys().map(|&(segment, stripe)| (segment, stripe.group)),
            );
            sectors.extend(
                self.sidecar_damage.lost_their_checks.iter().map(|&id| self.segments[id].sectors()),
            );
        }
        for (segment, group) in groups {
            sectors.extend(self.segments[segment].slabs(group));
            slots.extend(self.segments[segment].parity_slots(group));
        }
        [sectors, slots].map(|runs| merged(runs.into_iter()))
    }
}
