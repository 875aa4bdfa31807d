//! Finding each recorded entry in the tree as it is now: by name, by content, and by its folder.

use std::collections::HashMap;
use std::hash::Hash;
use std::path::PathBuf;

use unicode_normalization::UnicodeNormalization;

use super::job::Job;
use super::likeness;
use super::target::Target;
use super::walk::Tree;
use crate::error::{Error, ErrorKind, Result, escape};
use crate::sidecar::{Entry, EntryId, FileList, Sidecar};
use crate::storage::{Kind, Root, name_from_bytes};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Home {
    At(EntryId),
    Missing,
    /// Something else has its name.
    Replaced,
    /// It is missing, and something else has the name of a folder above it.
    Blocked,
    /// A folder above it cannot be listed.
    Hidden,
}

pub(super) struct Matching {
    homes: Vec<Home>,
    moved: Vec<bool>,
    /// Entries of the tree.
    pub(super) new: Vec<EntryId>,
    /// The data has another name, and nothing so far says that the sidecar was made for it.
    pub(super) doubtful: bool,
}

pub(super) fn foreign(target: &Target, recorded: &FileList) -> Error {
    let name = escape(name_from_bytes(&recorded[EntryId::ROOT].name));
    let problem =
        format!("it was made for '{name}', and {} does not match it", escape(&target.path));
    Error::at(ErrorKind::SidecarForeign, &target.sidecar, problem)
}

impl Matching {
    pub(super) fn new(
        job: &Job,
        target: &Target,
        root: &Root,
        sidecar: &Sidecar,
        tree: &Tree,
    ) -> Result<Self> {
        let (old, live) = (&sidecar.list, &tree.list);
        let names = live.ids().skip(1).map(|id| ((live[id].parent, &*live[id].name), id)).collect();
        let (of_old, of_live) = (vec![None; old.entries.len()], vec![None; live.entries.len()]);
        let mut pairs = Pairs { old, live, names, of_old, of_live };
        let resembles = |id, now: EntryId, share| {
            likeness::resembles(job, root, sidecar, id, &live.path(now), share)
        };
        let mut doubtful = false;
        if let Some(now) = live.entries.first() {
            let before = &old[EntryId::ROOT];
            if now.kind.has_data() != before.kind.has_data() {
                return Err(foreign(target, old));
            }
            pairs.join(EntryId::ROOT, EntryId::ROOT);
            if now.kind == Kind::Folder {
                pairs.by_name();
                pairs.by_content(|ids| likeness::digests(job, root, live, ids))?;
                pairs.by_time(|id, now| resembles(id, now, 2));
                pairs.by_children();
                pairs.by_name();
            }
            // A device's name says nothing about which disk it is today.
            doubtful = (now.name != before.name || now.kind == Kind::Device)
                && match now.kind {
                    Kind::Folder => !pairs.has_evidence(|id, now| resembles(id, now, 2)),
                    _ if before.size == 0 => now.size > 0,
                    _ => !resembles(EntryId::ROOT, EntryId::ROOT, 16),
                };
        }
        Ok(pairs.finish(tree, doubtful))
    }

    pub(super) fn home(&self, id: EntryId) -> Home {
        self.homes[id.index()]
    }

    pub(super) fn live(&self, id: EntryId) -> Option<EntryId> {
        if let Home::At(live) = self.home(id) { Some(live) } else { None }
    }

    pub(super) fn is_moved(&self, id: EntryId) -> bool {
        self.moved[id.index()]
    }

    /// Where an entry is, or where it belongs if it is missing.
    pub(super) fn place(&self, old: &FileList, live: &FileList, mut id: EntryId) -> PathBuf {
        let mut names = Vec::new();
        while self.live(id).is_none() && id != EntryId::ROOT {
            names.push(name_from_bytes(&old[id].name));
            id = old[id].parent;
        }
        let mut path = self.live(id).map_or_else(PathBuf::new, |id| live.path(id));
        path.extend(names.into_iter().rev());
        path
    }
}

struct Pairs<'a> {
    old: &'a FileList,
    live: &'a FileList,
    names: HashMap<(EntryId, &'a [u8]), EntryId>,
    of_old: Vec<Option<EntryId>>,
    of_live: Vec<Option<EntryId>>,
}

fn composed(name: &[u8]) -> Option<String> {
    Some(str::from_utf8(name).ok().filter(|name| !name.is_ascii())?.nfc().collect())
}

impl Pairs<'_> {
    /// Pairs two entries, and parts them from any earlier partner.
    fn join(&mut self, id: EntryId, now: EntryId) {
        self.of_old[id.index()].take().inspect(|other| self.of_live[other.index()] = None);
        self.of_live[now.index()].take().inspect(|other| self.of_old[other.index()] = None);
        (self.of_old[id.index()], self.of_live[now.index()]) = (Some(now), Some(id));
    }

    /// The recorded entries and the present ones that have no partner.
    fn single(&self, kind: Kind) -> [Vec<EntryId>; 2] {
        [(self.old, &self.of_old), (self.live, &self.of_live)].map(|(list, partners)| {
            list.ids()
                .filter(|&id| list[id].kind == kind && partners[id.index()].is_none())
                .collect()
        })
    }

    fn by_name(&mut self) {
        let (old, live) = (self.old, self.live);
        let mut forms = None;
        // Exact names go first, since a folder may hold both forms of one name.
        for any_form in [false, true] {
            for id in old.ids().skip(1) {
                let (None, Some(folder)) =
                    (self.of_old[id.index()], self.of_old[old[id].parent.index()])
                else {
                    continue;
                };
                let other_form = || {
                    let name = any_form.then(|| composed(&old[id].name))??;
                    let free = live.ids().filter(|now| self.of_live[now.index()].is_none());
                    let keyed = free.filter_map(|now| {
                        Some(((live[now].parent, composed(&live[now].name)?), now))
                    });
                    forms
                        .get_or_insert_with(|| keyed.collect::<HashMap<_, _>>())
                        .get(&(folder, name))
                        .copied()
                };
                let found = self.names.get(&(folder, &*old[id].name)).copied().or_else(other_form);
                if let Some(now) = found
                    && live[now].kind == old[id].kind
                    && self.of_live[now.index()].is_none()
                {
                    self.join(id, now);
                }
            }
        }
    }

    /// Pairs the entries of two lists that have the same key, and takes them off the lists.
    fn by_key<K: Hash + Eq>(
        &mut self,
        [olds, lives]: &mut [Vec<EntryId>; 2],
        key: impl Fn(bool, EntryId) -> Option<K>,
        accept: impl Fn(&Self, EntryId, EntryId) -> bool,
    ) {
        /// Files that share a key and then fail the test must not make the search quadratic.
        const TRIES: usize = 8;
        let mut waiting = HashMap::<K, Vec<EntryId>>::new();
        for &now in lives.iter().rev() {
            if let Some(key) = key(true, now) {
                waiting.entry(key).or_default().push(now);
            }
        }
        let mut taken = vec![false; self.live.entries.len()];
        olds.retain(|&id| {
            let Some(queue) = key(false, id).and_then(|key| waiting.get_mut(&key)) else {
                return true;
            };
            let found = (0..queue.len()).rev().take(TRIES).find(|&at| accept(self, id, queue[at]));
            let Some(now) = found.map(|at| queue.remove(at)) else { return true };
            self.join(id, now);
            taken[now.index()] = true;
            false
        });
        lives.retain(|now| !taken[now.index()]);
    }

    fn by_content(
        &mut self,
        digests: impl Fn(&[EntryId]) -> Result<Vec<Option<u64>>>,
    ) -> Result<()> {
        let (old, live) = (self.old, self.live);
        // A name under another time may now belong to another file.
        let mut open = self.single(Kind::File);
        for id in old.ids().filter(|&id| old[id].kind == Kind::File) {
            if let Some(now) =
                self.of_old[id.index()].filter(|&now| !live[now].has_time_of(&old[id]))
            {
                open[0].push(id);
                open[1].push(now);
            }
        }
        let mut sizes = HashMap::<u64, usize>::new();
        open[0].iter().for_each(|&id| *sizes.entry(old[id].size).or_default() += 1);
        let worth_reading = |now: &&EntryId| {
            let own = self.of_live[now.index()].is_some_and(|id| old[id].size == live[**now].size);
            sizes.get(&live[**now].size).is_some_and(|&count| count > usize::from(own))
        };
        let read: Vec<_> = open[1].iter().filter(worth_reading).copied().collect();
        let mut known = vec![None; live.entries.len()];
        read.iter().zip(digests(&read)?).for_each(|(now, digest)| known[now.index()] = digest);

        let entry = |present: bool, id: EntryId| if present { &live[id] } else { &old[id] };
        let content = |present: bool, id: EntryId| {
            Some((
                entry(present, id).size,
                if present { known[id.index()]? } else { old[id].digest },
            ))
        };
        let partners = self.of_live.clone();
        let stayed = |present, id: EntryId| {
            Some((content(present, id)?, if present { partners[id.index()]? } else { id }))
        };
        self.by_key(&mut open, stayed, |_, _, _| true);
        // An edited file gives up its name only for a copy with its time, which is what a rename leaves.
        let fair = |pairs: &Self, id: EntryId, now: EntryId| {
            live[now].has_time_of(&old[id])
                || old[id].size > 0 && pairs.of_old[id.index()].is_none()
        };
        let named = |present, id| Some((content(present, id)?, &entry(present, id).name));
        let timed = |present, id| Some((content(present, id)?, entry(present, id).modified));
        self.by_key(
            &mut open,
            |present, id| Some((named(present, id)?, timed(present, id)?)),
            fair,
        );
        self.by_key(&mut open, timed, fair);
        self.by_key(&mut open, named, fair);
        self.by_key(&mut open, content, fair);
        Ok(())
    }

    /// Symlinks that were moved, and files that were both moved and damaged.
    fn by_time(&mut self, resembles: impl Fn(EntryId, EntryId) -> bool) {
        let (old, live) = (self.old, self.live);
        let key = |present, id| {
            let entry: &Entry = if present { &live[id] } else { &old[id] };
            Some((entry.size, entry.modified, &entry.target))
        };
        self.by_key(&mut self.single(Kind::Symlink), key, |_, _, _| true);
        self.by_key(&mut self.single(Kind::File), key, |_, id, now| {
            !old[id].is_packed() && resembles(id, now)
        });
    }

    /// A folder went where most of what is left of it went.
    fn by_children(&mut self) {
        let (old, live) = (self.old, self.live);
        let mut votes = HashMap::<EntryId, HashMap<EntryId, usize>>::new();
        let mut voters: Vec<_> = old.ids().skip(1).collect();
        // Children stand after their folder, so each folder is settled before it votes.
        while let Some(id) = voters.pop() {
            if let Some(ballot) = votes.remove(&id)
                && let Some((&now, count)) = ballot.iter().max_by_key(|&(now, count)| (count, *now))
                && 2 * count >= ballot.values().sum()
                && self.of_live[now.index()].is_none()
            {
                self.join(id, now);
            }
            if let (Some(now), None) =
                (self.of_old[id.index()], self.of_old[old[id].parent.index()])
            {
                *votes.entry(old[id].parent).or_default().entry(live[now].parent).or_default() += 1;
            }
        }
        self.by_name();
        let time = |present, id| Some(if present { &live[id] } else { &old[id] }.modified);
        self.by_key(&mut self.single(Kind::Folder), time, |_, _, _| true);
    }

    /// Whether any file says that this is the recorded folder.
    fn has_evidence(&self, resembles: impl Fn(EntryId, EntryId) -> bool) -> bool {
        let (old, live) = (self.old, self.live);
        let mut pairs = old.ids().skip(1).filter_map(|id| Some((id, self.of_old[id.index()]?)));
        old.sectors() == 0
            || pairs.any(|(id, now)| match old[id].is_packed() {
                true => old[id].size > 0 && old[id].size == live[now].size,
                false => resembles(id, now),
            })
    }

    fn finish(self, tree: &Tree, doubtful: bool) -> Matching {
        let (old, live) = (self.old, self.live);
        let mut claimed: Vec<_> = self.of_live.iter().map(Option::is_some).collect();
        let (mut homes, mut moved) = (Vec::<Home>::new(), Vec::<bool>::new());
        for id in old.ids() {
            let Entry { parent, name, .. } = &old[id];
            let home = match (self.of_old[id.index()], homes.get(parent.index())) {
                (Some(now), _) => Home::At(now),
                (_, Some(Home::At(folder))) if tree.closed.contains_key(folder) => Home::Hidden,
                (_, Some(&Home::At(folder))) => {
                    self.names.get(&(folder, &**name)).map_or(Home::Missing, |other| {
                        claimed[other.index()] = true;
                        Home::Replaced
                    })
                }
                (_, Some(Home::Replaced)) => Home::Blocked,
                (_, above) => above.copied().unwrap_or(Home::Missing),
            };
            moved.push(matches!(home, Home::At(now) if id != EntryId::ROOT && {
                let together = homes[parent.index()] == Home::At(live[now].parent) && !moved[parent.index()];
                live[now].name != *name || !together && live.path(now) != old.path(id)
            }));
            homes.push(home);
        }
        Matching {
            homes,
            moved,
            new: live.ids().filter(|now| !claimed[now.index()]).collect(),
            doubtful,
        }
    }
}
