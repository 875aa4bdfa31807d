//! A disk with protected data on it, and what its user means each file to hold.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;
use std::rc::Rc;

use super::commands::protect_all;
use super::coverage::Coverage;
use super::exceptions::Exception;
use super::history::{Feature, Filling, Name, Start, Step, Subject};
use super::invariants::{Permissions, Verdict, ensure};
use super::look::{Depth, Files, Fingerprint, Look};
use super::places::Places;
use super::repairs::Written;
use super::updates::PastState;
use crate::sidecar::Condition;
use crate::storage::simulated::{Disk, Image};
use crate::storage::{Time, folder_of};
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
    /// The contents that the user means or makes do with, and that look like rot of these earlier ones.
    pub(super) passing_for_rot: BTreeMap<Fingerprint, Vec<Meaning>>,
    /// What the files with each time were meant to hold.
    pub(super) meant_by_time: BTreeMap<Time, BTreeMap<Fingerprint, Meaning>>,
    /// What repairs have written, the oldest first.
    pub(super) written: Vec<Written>,
    /// By the id of each state, those that updates have replaced on the way to it.
    pub(super) past_states: BTreeMap<u64, Vec<PastState>>,
    /// What the files of the folder `d` are meant to hold, while its disk is not mounted.
    pub(super) unmounted: Option<Meant>,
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
    /// Whether the sidecar has in fact passed for an earlier state, and so may list files whose parity is gone.
    pub(super) has_forgotten_unseen: bool,
    /// The same for any sidecar so far, since that may come back.
    pub(super) has_any_forgotten_unseen: bool,
    /// Whether a commit was interrupted, when the catalog could last be read.
    pub(super) is_commit_open: bool,
    pub(super) is_journal_rotten: bool,
    /// A commit that never ended may have one copy of its catalog, and is lost with that.
    pub(super) has_harmed_an_open_commit: bool,
    /// The sidecar has lost a catalog, or an update was stopped before it took a journal away.
    pub(super) may_have_a_journal_of_another_state: bool,
    pub(super) was_any_sidecar_harmed: bool,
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
            Feature::OneTime => (1..start.sizes.len()).for_each(|name| world.take_time_of(name, 0)),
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
        fs::create_dir(&world.places.outside).unwrap();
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
            Step::RepairUnderAWriter(writer) => self.repair_under_a_writer(writer),
            Step::Misaimed(slip, victim) => self.run_misaimed(slip, victim),
        }
    }

    /// Fails with the `complaint`, unless the `exception` applies.
    pub(super) fn excuse(
        &mut self,
        exception: Exception,
        applies: bool,
        complaint: &str,
    ) -> Verdict {
        ensure(applies, complaint)?;
        self.coverage.count_exception(exception);
        Ok(())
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
        self.note_times();
        State { look, meant: self.meant.clone() }
    }

    pub(super) fn look_again(&mut self, depth: Depth) -> Rc<Look> {
        self.look_at(self.disk.image(), depth)
    }

    pub(super) fn look_at(&mut self, image: Image, depth: Depth) -> Rc<Look> {
        let look = Rc::new(Look::new(&self.places, image, depth));
        self.memory.ever_recorded.extend(look.recorded.values().map(|version| version.content));
        self.memory.may_have_a_journal_of_another_state |= look.has_lost_its_catalog();
        if !look.has_lost_its_catalog() {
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
        if let (Some(meant), Some(found)) = (self.meant.get(&name).cloned(), look.content(name)) {
            self.note_that_it_passes_for_rot(found, meant);
        }
        self.take_as_meant(look, name);
    }

    pub(super) fn note_that_it_passes_for_rot(&mut self, content: Fingerprint, of: Meaning) {
        if content != of.content {
            let earlier = Vec::from_iter(self.earlier_meanings(of.content).cloned());
            let known = self.memory.passing_for_rot.entry(content).or_default();
            known.extend(earlier.into_iter().chain([of]).filter(|it| it.content != content));
            known.sort_by_key(|it| it.content);
            known.dedup_by_key(|it| it.content);
        }
    }

    /// What a file with this content may be mended to, by a sidecar that knows better.
    pub(super) fn earlier_meanings(&self, content: Fingerprint) -> impl Iterator<Item = &Meaning> {
        self.memory.passing_for_rot.get(&content).into_iter().flatten()
    }

    /// Whether the file is meant to hold what looks like rot of a content that the sidecar records.
    pub(super) fn passes_for_rot(&self, state: &State, name: Name) -> bool {
        let mut earlier =
            state.meant_content(name).into_iter().flat_map(|it| self.earlier_meanings(it));
        earlier.any(|earlier| self.memory.ever_recorded.contains(&earlier.content))
    }

    /// Rot that the sidecar which is back knows nothing of is the user's own from now on.
    pub(super) fn note_return_to_an_earlier_sidecar(&mut self, look: &Look) {
        self.give_up_unguarded_rot(look);
        self.memory.base.clear();
        self.memory.has_forgotten_unseen = self.memory.has_any_forgotten_unseen;
        self.note_what_is_in_force(look);
        self.memory.is_sidecar_untidy = true;
        self.memory.was_sidecar_cut_off = self.memory.was_any_cut_off;
    }
}
