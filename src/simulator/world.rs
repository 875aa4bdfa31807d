//! A disk with protected data on it, and what its user means each file to hold.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;
use std::rc::Rc;

use super::commands::protect_all;
use super::coverage::Coverage;
use super::history::{Feature, Filling, Name, Start, Step, Subject};
use super::invariants::{Permissions, Verdict, ensure};
use super::look::{Depth, Files, Fingerprint, Look};
use super::places::Places;
use crate::sidecar::Condition;
use crate::storage::folder_of;
use crate::storage::simulated::{Disk, Image};
use crate::units::Generation;
use crate::{Options, protect_from};

/// What the user means one file to hold. If it holds anything else, it is rotten.
#[derive(Clone)]
pub(super) struct Meaning {
    pub(super) bytes: Rc<Vec<u8>>,
    pub(super) content: Fingerprint,
}

impl From<Vec<u8>> for Meaning {
    fn from(bytes: Vec<u8>) -> Self {
        Self { content: Fingerprint::of(&bytes), bytes: bytes.into() }
    }
}

pub(super) type Meant = BTreeMap<Name, Meaning>;

/// The world as it is seen, and as it is meant to be.
#[derive(Clone)]
pub(super) struct State {
    pub(super) look: Rc<Look>,
    pub(super) meant: Meant,
}

impl State {
    pub(super) fn meant_content(&self, name: Name) -> Option<Fingerprint> {
        self.meant.get(&name).map(|meant| meant.content)
    }

    pub(super) fn is_rotten(&self, name: Name) -> bool {
        self.look.content(name) != self.meant_content(name)
    }
}

/// The commands since everything was last on the medium, all of which a power cut can take back.
pub(super) struct AtStake {
    pub(super) before: State,
    pub(super) allowed: Permissions,
    pub(super) commands: usize,
}

pub(super) struct World {
    pub(super) disk: Disk,
    pub(super) places: Places,
    /// Those that it was first protected with.
    pub(super) options: Options,
    pub(super) meant: Meant,
    /// `None` if something has changed since.
    pub(super) last_look: Option<Rc<Look>>,
    pub(super) at_stake: Option<AtStake>,
    pub(super) memory: Memory,
    pub(super) coverage: Coverage,
}

/// What the checks have to know of the past.
#[derive(Default)]
pub(super) struct Memory {
    /// For each content that a file has had, what it was meant to hold then.
    pub(super) meanings: BTreeMap<Fingerprint, Meaning>,
    /// Every content that a sidecar has covered.
    pub(super) ever_recorded: BTreeSet<Fingerprint>,
    /// Rotten contents that the user was left to make do with.
    pub(super) rot_taken_as_meant: BTreeSet<Fingerprint>,
    /// What the last command, or the user, left the sidecar covering.
    pub(super) in_force: Files,
    /// The ids of the segments of that state.
    pub(super) segments_in_force: Vec<u64>,
    /// What the last full pass covered, if that is known.
    pub(super) base: Files,
    /// Whether a mishap or decay may have left bytes in the sidecar that nothing needs.
    pub(super) is_sidecar_untidy: bool,
    /// A sidecar that has lost its end can look just like an earlier one.
    pub(super) was_sidecar_cut_off: bool,
    /// The same for any sidecar so far, since the user's copy may be one.
    pub(super) was_any_cut_off: bool,
    /// Whether a commit was interrupted, when the catalog could last be read.
    pub(super) is_commit_open: bool,
    pub(super) is_journal_rotten: bool,
    /// Whether a repair has met a bad block, whose bytes no undo brings back.
    pub(super) has_unsaved_bytes: bool,
}

impl World {
    /// `home` is the empty folder of `disk`.
    pub(super) fn new(disk: &Disk, home: &Path, start: &Start) -> Self {
        let redundancy = start.redundancy_percent.to_string().parse().unwrap();
        let places = Places::new(home, start);
        let mut world = Self {
            disk: disk.clone(),
            options: Options { redundancy, sparse: start.is_sparse, ..places.options() },
            places,
            meant: Meant::new(),
            last_look: None,
            at_stake: None,
            memory: Memory::default(),
            coverage: Coverage::default(),
        };
        if start.subject == Subject::Folder {
            fs::create_dir_all(world.places.data.join("d/g")).unwrap();
        }
        for (name, &size) in start.sizes.iter().enumerate() {
            world.write_new(name, size, Filling::Noise);
        }
        match start.feature {
            Feature::None => {}
            Feature::Includes => {
                world.options.exclude = vec!["/d/".into(), "/x/".into()];
                world.options.include = vec!["/[dx]/**/[a-ce-fh]*".into()];
            }
            Feature::Links(name) => [3, 5].into_iter().for_each(|link| world.link(name, link)),
            Feature::Set => {
                fs::create_dir(folder_of(&world.places.sidecar)).unwrap();
                fs::write(&world.places.bystander, "no member of the set").unwrap();
            }
        }
        disk.write_back(&disk.image());
        if start.subject == Subject::Stream {
            let options = Options { force: true, ..world.options.clone() };
            protect_from(&world.meant[&0].bytes[..], Some(&world.places.data), &options).unwrap();
        } else {
            protect_all(&world.places, &world.options).unwrap();
        }
        let look = world.state().look;
        world.note_what_is_in_force(&look);
        world
    }

    /// The first `protect` has left nothing that a power cut could take.
    pub(super) fn check_protection_lasts(&self) -> Verdict {
        ensure(!self.disk.is_anything_at_stake(), "a new sidecar is not all on the medium")
    }

    pub(super) fn take(&mut self, step: Step) -> Verdict {
        match step {
            Step::User(act) => self.act(act),
            Step::Decay(decay) => self.decay(decay),
            Step::Run(command, mishap, aftermath) => self.run(command, mishap, aftermath),
            Step::RunBesideAWriter(command, writer) => self.run_beside_a_writer(command, writer),
        }
    }

    /// Says that the user or the medium has changed something, which is on the medium at once.
    pub(super) fn note_change(&mut self) {
        self.last_look = None;
        self.at_stake = None;
    }

    pub(super) fn state(&mut self) -> State {
        let look = self.last_look.clone().unwrap_or_else(|| self.look_again(Depth::Plain));
        for (name, version) in &look.found {
            self.memory.meanings.insert(version.content, self.meant[name].clone());
        }
        State { look, meant: self.meant.clone() }
    }

    pub(super) fn look_again(&mut self, depth: Depth) -> Rc<Look> {
        self.look_at(self.disk.image(), depth)
    }

    pub(super) fn look_at(&mut self, image: Image, depth: Depth) -> Rc<Look> {
        let look = Rc::new(Look::new(&self.places, image, depth));
        self.memory.ever_recorded.extend(look.recorded.values().map(|version| version.content));
        if look.condition != Condition::CatalogLost {
            self.memory.is_commit_open = look.condition == Condition::Interrupted;
        }
        self.last_look = Some(look.clone());
        look
    }

    pub(super) fn note_what_is_in_force(&mut self, look: &Look) {
        self.memory.in_force = look.recorded.clone();
        self.memory.segments_in_force = look.segment_ids();
        if look.catalog.as_ref().is_some_and(|catalog| catalog.generation == Generation::FRESH) {
            self.memory.base = look.recorded.clone();
        }
    }

    /// From now on the file is meant to hold what it does.
    pub(super) fn take_as_meant(&mut self, look: &Look, name: Name) {
        match look.bytes(&self.places.file(name)) {
            Some(bytes) => self.meant.insert(name, bytes.to_vec().into()),
            None => self.meant.remove(&name),
        };
    }

    /// The same for a file that may be rotten. A sidecar that knows better may still mend it.
    pub(super) fn take_rot_as_meant(&mut self, look: &Look, name: Name) {
        let meant = self.meant.get(&name).map(|meant| meant.content);
        let rotten = look.content(name).filter(|&found| Some(found) != meant);
        self.memory.rot_taken_as_meant.extend(rotten);
        self.take_as_meant(look, name);
    }
}
