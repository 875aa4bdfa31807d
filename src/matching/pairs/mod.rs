//! Pairing recorded entries with present ones, from the strongest evidence to the weakest.

mod likeness;

use std::cell::OnceCell;
use std::collections::{BTreeSet, HashMap, HashSet};
use std::hash::Hash;

use unicode_normalization::UnicodeNormalization;

use crate::scan::{Fingerprints, Question};
use crate::sidecar::{EntryId, FileList};
use crate::storage::{Kind, Time};
use crate::workspace::{PresentId, Tree};

/// Files that share a key and then fail a test must not make the search quadratic.
pub(super) const TRIES: usize = 16;

/// The size, the digest and the symlink's target.
type Content<'a> = (u64, u64, &'a [u8]);

pub(crate) struct Pairs<'a> {
    pub(crate) old: &'a FileList,
    pub(crate) present: &'a Tree,
    fingerprints: &'a Fingerprints,
    pub(crate) of_old: Vec<Option<PresentId>>,
    pub(crate) of_live: Vec<Option<EntryId>>,
    /// Pairs that rest on nothing but the time.
    pub(crate) unsure: HashSet<EntryId>,
    /// Missing entries, each with a new file that has its time.
    pub(crate) shadows: Vec<(EntryId, PresentId)>,
    /// Present names in their composed form, unless the sidecar has them as they are.
    forms: OnceCell<HashMap<(PresentId, String), PresentId>>,
    contents: OnceCell<HashSet<Content<'a>>>,
    times: OnceCell<BTreeSet<(Time, (u64, u64))>>,
}

fn composed(name: &[u8]) -> Option<String> {
    Some(str::from_utf8(name).ok().filter(|name| !name.is_ascii())?.nfc().collect())
}

impl<'a> Pairs<'a> {
    /// Fails with what has to be found out first.
    pub(crate) fn new(
        old: &'a FileList,
        present: &'a Tree,
        fingerprints: &'a Fingerprints,
    ) -> Result<Self, Question> {
        let (of_old, of_live) = (vec![None; old.entries.len()], vec![None; present.entries.len()]);
        let (unsure, shadows, forms, contents, times) = Default::default();
        let mut pairs = Self {
            old,
            present,
            fingerprints,
            of_old,
            of_live,
            unsure,
            shadows,
            forms,
            contents,
            times,
        };
        let Some(root) = present.entries.first() else { return Ok(pairs) };
        pairs.join(EntryId::ROOT, PresentId::ROOT);
        if root.kind == Kind::Folder {
            fingerprints.journaled.iter().for_each(|&(id, file)| _ = pairs.join(id, file));
            pairs.by_name(Self::is_unchanged);
            if pairs.of_old.contains(&None) {
                pairs.follow_changes()?;
            }
        }
        Ok(pairs)
    }

    fn follow_changes(&mut self) -> Result<(), Question> {
        self.ask_for_digests()?;
        self.by_content(|pairs, id, file| {
            pairs.has_time(id, file) && !pairs.is_empty(file) && !pairs.keeps_name_and_time(id)
        });
        let offers = self.offers()?;
        let likest = HashMap::from_iter(offers.iter().rev().map(|offer| (offer.file, offer.id)));
        self.by_likeness(&offers, |pairs, offer| {
            pairs.has_time(offer.id, offer.file) && !pairs.stays_behind(offer, &likest)
        });
        self.by_name(|pairs, id, file| pairs.is_rotten(id, file) && pairs.contents_at(file) == 1);
        self.by_content(|pairs, id, file| pairs.has_time(id, file) && !pairs.is_empty(file));
        // A file that was cut to nothing must not pass for an empty one that has moved there.
        self.by_name(|pairs, id, file| pairs.has_time(id, file) && pairs.is_empty(file));
        self.by_content(Self::has_time);
        self.by_name(Self::is_rotten);
        self.by_content(|pairs, id, _| pairs.is_telling(id) && pairs.has_left_its_name(id));
        self.follow_folders();
        self.by_time();
        self.by_likeness(&offers, |_, _| true);
        self.follow_folders();
        self.by_name(|_, _, _| true);
        self.by_content(|pairs, id, _| pairs.is_telling(id));
        Ok(())
    }

    /// Pairs two entries if both are free, and says whether they were.
    fn join(&mut self, id: EntryId, file: PresentId) -> bool {
        let are_free = self.of_old[id.index()].is_none() && self.of_live[file.index()].is_none();
        if are_free {
            (self.of_old[id.index()], self.of_live[file.index()]) = (Some(file), Some(id));
        }
        are_free
    }

    fn single_entries(&self, is_wanted: impl Fn(Kind) -> bool) -> Vec<EntryId> {
        self.old
            .ids()
            .filter(|&id| self.of_old[id.index()].is_none() && is_wanted(self.old[id].kind))
            .collect()
    }

    fn single_files(&self, is_wanted: impl Fn(Kind) -> bool) -> Vec<PresentId> {
        self.present
            .ids()
            .filter(|&at| self.of_live[at.index()].is_none() && is_wanted(self.present[at].kind))
            .collect()
    }

    /// What stands under the name of an entry, in the folder that stands for its own.
    pub(crate) fn name_holder(&self, id: EntryId) -> Option<PresentId> {
        let (entry, folder) = (&self.old[id], self.of_old[self.old[id].parent.index()]?);
        let other_form = || {
            self.forms
                .get_or_init(|| self.other_forms())
                .get(&(folder, composed(&entry.name)?))
                .copied()
        };
        self.present
            .child(folder, &entry.name)
            .or_else(|| (!entry.name.is_ascii()).then(other_form)?)
    }

    fn other_forms(&self) -> HashMap<(PresentId, String), PresentId> {
        let recorded: HashSet<_> = self.old.entries.iter().map(|entry| &entry.name).collect();
        let unknown = self.present.ids().filter(|&at| !recorded.contains(&self.present[at].name));
        unknown
            .filter_map(|at| {
                Some(((self.present[at].parent, composed(&self.present[at].name)?), at))
            })
            .collect()
    }

    /// The same, if that is free and of the entry's kind.
    fn namesake(&self, id: EntryId) -> Option<PresentId> {
        let is_fit = |&at: &PresentId| {
            self.of_live[at.index()].is_none() && self.present[at].kind == self.old[id].kind
        };
        self.name_holder(id).filter(is_fit)
    }

    fn recorded(&self, id: EntryId) -> Content<'a> {
        (self.old[id].size, self.old[id].digest, &self.old[id].target)
    }

    fn content(&self, file: PresentId) -> Option<Content<'a>> {
        let now = &self.present[file];
        let digest = match now.stat.size {
            0 if !self.present.inaccessible.contains_key(&file) => 0,
            _ => (*self.fingerprints.digests.get(&file)?)?,
        };
        Some((now.stat.size, digest, &now.target))
    }

    /// Whether its content alone identifies an entry. That of an empty file or a symlink does not.
    fn is_telling(&self, id: EntryId) -> bool {
        self.old[id].size > 0
    }

    fn is_empty(&self, file: PresentId) -> bool {
        self.content(file) == Some((0, 0, &[]))
    }

    /// Whether a file holds what some recorded file held.
    pub(crate) fn is_sound(&self, file: PresentId) -> bool {
        let all = || self.old.ids().map(|id| self.recorded(id)).collect();
        let content = self.content(file).filter(|_| !self.is_empty(file));
        content.is_some_and(|content| self.contents.get_or_init(all).contains(&content))
    }

    /// How many different contents were recorded under the time of a file, counting up to four.
    pub(crate) fn contents_at(&self, file: PresentId) -> usize {
        let files = || self.old.entries.iter().filter(|entry| entry.kind == Kind::File);
        let times = self
            .times
            .get_or_init(|| files().map(|entry| (entry.modified, entry.content())).collect());
        let [first, last] = self.present[file].stat.modified.originals();
        let found = times.range((first, (0, 0))..=(last, (u64::MAX, u64::MAX))).take(TRIES);
        HashSet::<_>::from_iter(found.map(|(_, content)| content)).len().min(4)
    }

    fn has_time(&self, id: EntryId, file: PresentId) -> bool {
        self.present[file].has_time_of(&self.old[id])
    }

    /// A file of the right size is presumed to be right until the scan doubts it.
    fn is_unchanged(&self, id: EntryId, file: PresentId) -> bool {
        match self.content(file) {
            Some((0, 0, [])) => self.old[id].size == 0 && self.has_time(id, file),
            Some(content) => content == self.recorded(id),
            None => {
                self.present[file].stat.size == self.old[id].size
                    && !self.fingerprints.doubted.contains(&file)
            }
        }
    }

    fn is_rotten(&self, id: EntryId, file: PresentId) -> bool {
        self.has_time(id, file) && !self.is_sound(file)
    }

    fn keeps_name_and_time(&self, id: EntryId) -> bool {
        self.namesake(id).is_some_and(|file| self.is_rotten(id, file))
    }

    /// An edited file does not give up its name for a copy of its old self under a new time.
    fn has_left_its_name(&self, id: EntryId) -> bool {
        self.namesake(id).is_none_or(|file| self.is_sound(file))
    }

    /// Folders go by their names alone.
    fn by_name(&mut self, accept: impl Fn(&Self, EntryId, PresentId) -> bool) {
        for id in self.old.ids().skip(1) {
            if self.of_old[id.index()].is_none()
                && let Some(file) = self.namesake(id)
                && (self.old[id].kind == Kind::Folder || accept(self, id, file))
            {
                self.join(id, file);
            }
        }
    }

    /// Wants the digest of each file that could be a recorded one, unless that is known to fail.
    fn ask_for_digests(&self) -> Result<(), Question> {
        let mut of_size = HashMap::<u64, Vec<EntryId>>::new();
        let files = self.single_files(|kind| kind == Kind::File);
        files.iter().for_each(|&file| _ = of_size.insert(self.present[file].stat.size, Vec::new()));
        for id in self.old.ids().filter(|&id| self.is_telling(id)) {
            of_size.entry(self.old[id].size).and_modify(|all| all.push(id));
        }
        let could_be = |&file: &PresentId| match of_size[&self.present[file].stat.size][..] {
            [] => false,
            [only] => self.namesake(only) != Some(file),
            _ => true,
        };
        let mut wanted = Vec::from_iter(files.into_iter().filter(could_be));
        // What has turned up under another file's name may have left its own.
        let usurpers =
            self.single_entries(Kind::has_data).into_iter().filter_map(|id| self.namesake(id));
        let turned_up: HashSet<_> = usurpers.filter_map(|file| self.content(file)).collect();
        let owners =
            of_size.values().flatten().filter(|&&id| turned_up.contains(&self.recorded(id)));
        wanted.extend(owners.filter_map(|id| self.of_old[id.index()]));
        wanted.retain(|file| !self.fingerprints.digests.contains_key(file));
        if wanted.is_empty() { Ok(()) } else { Err(Question::Digests(wanted)) }
    }

    /// Pairs the free entries and files of the wanted kinds that have the same key.
    fn by_key<K: Hash + Eq>(
        &mut self,
        is_wanted: fn(Kind) -> bool,
        of_entry: impl Fn(&Self, EntryId) -> K,
        of_file: impl Fn(&Self, PresentId) -> Option<K>,
        accept: impl Fn(&Self, EntryId, PresentId) -> bool,
    ) {
        let mut waiting = HashMap::<K, Vec<PresentId>>::new();
        for file in self.single_files(is_wanted).into_iter().rev() {
            if let Some(key) = of_file(self, file) {
                waiting.entry(key).or_default().push(file);
            }
        }
        for id in self.single_entries(is_wanted) {
            let Some(queue) = waiting.get_mut(&of_entry(self, id)) else { continue };
            if let Some(at) =
                (0..queue.len()).rev().take(TRIES).find(|&at| accept(self, id, queue[at]))
            {
                self.join(id, queue.remove(at));
            }
        }
    }

    /// Among files that are alike, those that kept their name or their time go first.
    fn by_content(&mut self, accept: impl Fn(&Self, EntryId, PresentId) -> bool) {
        let (old, present) = (self.old, self.present);
        for (by_name, by_time) in [(true, true), (false, true), (true, false), (false, false)] {
            let key = |content, name: &'a [u8], time: Time| {
                (content, by_name.then_some(name), by_time.then_some(time))
            };
            self.by_key(
                |kind| kind != Kind::Folder,
                |pairs, id| key(pairs.recorded(id), &old[id].name, old[id].modified),
                |pairs, at| {
                    Some(key(pairs.content(at)?, &present[at].name, present[at].stat.modified))
                },
                &accept,
            );
        }
    }

    /// A folder went where most of what is left of it went. What is in it may then have its name.
    fn follow_folders(&mut self) {
        let (old, present) = (self.old, self.present);
        let mut votes = HashMap::<EntryId, HashMap<PresentId, usize>>::new();
        // Children stand after their folder, so each folder is settled before it votes.
        for id in old.ids().rev().filter(|&id| id != EntryId::ROOT) {
            if let Some(ballot) = votes.remove(&id)
                && let Some((&folder, count)) =
                    ballot.iter().max_by_key(|&(at, count)| (count, *at))
                && 2 * count >= ballot.values().sum()
            {
                self.join(id, folder);
            }
            if let (Some(at), None) = (self.of_old[id.index()], self.of_old[old[id].parent.index()])
            {
                *votes.entry(old[id].parent).or_default().entry(present[at].parent).or_default() +=
                    1;
            }
        }
        self.by_name(Self::is_unchanged);
        let is_folder = |kind| kind == Kind::Folder;
        self.by_key(
            is_folder,
            |_, id| old[id].modified,
            |_, at| Some(present[at].stat.modified),
            |_, _, _| true,
        );
        self.by_name(Self::is_unchanged);
        self.by_name(Self::is_rotten);
    }

    /// Files that have moved, and have nothing left to know them by but their time.
    fn by_time(&mut self) {
        let entries = self.single_entries(Kind::has_data);
        let sorted: BTreeSet<_> = entries.iter().map(|&id| (self.old[id].modified, id)).collect();
        let vacated: HashSet<_> = self
            .old
            .ids()
            .skip(1)
            .filter(|id| self.of_old[id.index()].is_some())
            .filter_map(|id| self.namesake(id))
            .collect();
        let mut shadowed = HashSet::new();
        for file in self
            .single_files(Kind::has_data)
            .into_iter()
            .filter(|&file| !self.is_sound(file))
            .collect::<Vec<_>>()
        {
            let (now, [first, last]) =
                (&self.present[file], self.present[file].stat.modified.originals());
            let timely =
                sorted.range((first, EntryId::ROOT)..=(last, EntryId(u32::MAX))).take(TRIES);
            let free = timely
                .map(|at| at.1)
                .filter(|id| self.of_old[id.index()].is_none() && !shadowed.contains(id));
            let mut free = Vec::from_iter(free);
            let (has_size, contents) =
                (|id: EntryId| now.has_size_of(&self.old[id]), self.contents_at(file));
            // Few files have one time to the nanosecond, and many to the second.
            free.retain(|&id| {
                has_size(id) && (contents == 1 || vacated.contains(&file))
                    || now.stat.modified.is_fine() && contents < 4
            });
            let Some(&best) = free.iter().min_by_key(|&&id| !has_size(id)) else { continue };
            // One that cannot come back goes before the others, as it will once they are restored.
            let stranded = free.iter().filter(|&&id| self.is_name_taken(id));
            if has_size(best)
                && (vacated.contains(&file) || contents == 1 && self.old[best].indices() <= 2)
            {
                self.join(best, file);
            } else if let Some(&id) = stranded.min_by_key(|&&id| !has_size(id)) {
                self.join(id, file);
                self.unsure.insert(id);
            } else {
                self.shadows.push((best, file));
                shadowed.insert(best);
            }
        }
    }

    /// Whether an entry could not come back under its own name.
    fn is_name_taken(&self, mut id: EntryId) -> bool {
        while self.of_old[self.old[id].parent.index()].is_none() {
            id = self.old[id].parent;
        }
        self.name_holder(id).is_some()
    }
}
