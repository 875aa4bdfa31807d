//! Where each recorded entry is now, and what is new.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

use super::pairs::Pairs;
use crate::scan::{Fingerprints, Pairing, Question};
use crate::sidecar::{EntryId, FileList};
use crate::storage::name_from_bytes;
use crate::workspace::{PresentId, Tree};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Home {
    At(PresentId),
    Missing,
    /// Something else has its name.
    Replaced,
    /// It is missing, and something else has the name of a folder above it.
    Blocked,
    /// A folder above it cannot be listed.
    Hidden,
}

pub(crate) struct Matching {
    pub(crate) pairing: Pairing,
    homes: Vec<Home>,
    moved: Vec<bool>,
    pub(crate) new: Vec<PresentId>,
    /// Entries whose file has nothing of them but the time.
    pub(crate) unsure: HashSet<EntryId>,
    /// Missing entries, each with a new file that has its time.
    pub(crate) shadows: Vec<(EntryId, PresentId)>,
    /// Entries whose file holds just what another recorded file held.
    /// Each with whether that is its own small content but for one bit.
    pub(crate) usurped: HashMap<EntryId, bool>,
    /// Entries whose file has hard links, and a time that no other content was recorded with.
    pub(crate) known_by_time: HashSet<EntryId>,
}

impl Matching {
    /// Fails with what has to be found out first.
    pub(crate) fn new(
        old: &FileList,
        present: &Tree,
        fingerprints: &Fingerprints,
    ) -> Result<Self, Question> {
        let pairs = Pairs::new(old, present, fingerprints)?;
        let mut claimed = Vec::from_iter(pairs.of_live.iter().map(Option::is_some));
        let (mut homes, mut moved) = (Vec::new(), Vec::<bool>::new());
        let (mut usurped, mut known_by_time) = (HashMap::new(), HashSet::new());
        for id in old.ids() {
            let (entry, home) = (&old[id], home(&pairs, &homes, id));
            let mut is_moved = false;
            match home {
                Home::At(at) if id != EntryId::ROOT => {
                    let parent = entry.parent.index();
                    let together = homes[parent] == Home::At(present[at].parent) && !moved[parent];
                    is_moved = present[at].name != entry.name
                        || !together && present.path(at) != old.path(id);
                    let is_other = present[at].stat.size != entry.size
                        || present[at].target != entry.target
                        || fingerprints
                            .digests
                            .get(&at)
                            .is_some_and(|digest| *digest != Some(entry.digest));
                    // Under a time that only it had, it has rotted, and a copy of that was taken in.
                    let is_itself = || present[at].has_time_of(entry) && pairs.contents_at(at) == 1;
                    usurped.extend(
                        (is_other && pairs.is_sound(at) && !is_itself())
                            .then(|| (id, pairs.is_one_bit_off(id, at))),
                    );
                    let is_linked = entry.kind.has_data() && present[at].stat.links > 1;
                    known_by_time.extend((is_linked && pairs.contents_at(at) == 1).then_some(id));
                }
                Home::Replaced => {
                    pairs.name_holder(id).into_iter().for_each(|at| claimed[at.index()] = true)
                }
                _ => {}
            }
            homes.push(home);
            moved.push(is_moved);
        }
        let new = present.ids().filter(|at| !claimed[at.index()]).collect();
        let Pairs { of_old, unsure, mut shadows, .. } = pairs;
        shadows.retain(|(id, _)| of_old[id.index()].is_none());
        Ok(Self {
            pairing: Pairing(of_old),
            homes,
            moved,
            new,
            unsure,
            shadows,
            usurped,
            known_by_time,
        })
    }

    pub(crate) fn home(&self, id: EntryId) -> Home {
        self.homes[id.index()]
    }

    pub(crate) fn is_moved(&self, id: EntryId) -> bool {
        self.moved[id.index()]
    }

    pub(crate) fn place(&self, old: &FileList, present: &Tree, mut id: EntryId) -> PathBuf {
        let mut names = Vec::new();
        while self.pairing.present(id).is_none() && id != EntryId::ROOT {
            names.push(name_from_bytes(&old[id].name));
            id = old[id].parent;
        }
        let mut path = self.pairing.present(id).map_or_else(PathBuf::new, |at| present.path(at));
        path.extend(names.into_iter().rev());
        path
    }
}

/// `homes` has those of the entries before `id`.
fn home(pairs: &Pairs, homes: &[Home], id: EntryId) -> Home {
    let entry = &pairs.old[id];
    match (pairs.of_old[id.index()], homes.get(entry.parent.index())) {
        (Some(at), _) => Home::At(at),
        (_, Some(Home::At(folder))) if pairs.present.inaccessible.contains_key(folder) => {
            Home::Hidden
        }
        (_, Some(&Home::At(folder))) => {
            let is_ignored = pairs.present.ignored.contains(&(folder, entry.name.clone()));
            if is_ignored || pairs.name_holder(id).is_some() {
                Home::Replaced
            } else {
                Home::Missing
            }
        }
        (_, Some(Home::Replaced)) => Home::Blocked,
        (_, above) => above.copied().unwrap_or(Home::Missing),
    }
}
