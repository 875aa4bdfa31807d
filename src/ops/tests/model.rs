//! Random histories of a folder on disk, held against what its owner believes it to hold.

use std::os::unix::fs::MetadataExt;

use proptest::prelude::*;

use super::*;
use crate::storage::faults::{Fault, with};
use crate::testing::{Act, NAMES, acts, histories};
use crate::{ErrorKind, Status, repair, undo, update, verify};

const SIZES: [usize; 6] = [70, 900, 4096, 9000, 9000, 70_000];

#[derive(Clone, Copy, Debug)]
enum Event {
    Act(Act),
    Link(usize, usize),
    Verify,
    /// It is first killed at this call, if it gets that far.
    Repair {
        force: bool,
        killed_at: usize,
        is_undone: bool,
    },
    Update {
        quick: bool,
        killed_at: usize,
    },
    LateUndo,
}

fn events() -> impl Strategy<Value = Vec<Event>> {
    let repairs = (prop::bool::weighted(0.25), 0..60usize, prop::bool::weighted(0.3));
    let event = prop_oneof![
        12 => acts().prop_map(Event::Act),
        1 => (0..NAMES.len(), 0..NAMES.len()).prop_map(|(from, to)| Event::Link(from, to)),
        1 => Just(Event::Verify),
        3 => repairs.prop_map(|(force, killed_at, is_undone)| Event::Repair { force, killed_at, is_undone }),
        3 => (any::<bool>(), 0..40usize).prop_map(|(quick, killed_at)| Event::Update { quick, killed_at }),
        1 => Just(Event::LateUndo),
    ];
    prop::collection::vec(event, 1..10)
}

#[derive(Clone)]
struct Belief {
    content: Vec<u8>,
    /// Whether the sidecar has recorded this very file, so that rot in it can be known.
    is_guarded: bool,
}

struct World {
    scene: Scene,
    beliefs: [Option<Belief>; NAMES.len()],
    /// What the sidecar covers.
    recorded: [Option<Vec<u8>>; NAMES.len()],
    clock: u64,
}

impl World {
    fn new(sizes: &[usize]) -> Self {
        let scene = Scene::empty();
        fs::create_dir_all(scene.data.join("d")).unwrap();
        let mut world =
            Self { scene, beliefs: Default::default(), recorded: Default::default(), clock: 0 };
        for (name, &size) in sizes.iter().enumerate() {
            world.write(name, noise(SIZES[size], name as u64 + 1));
        }
        protect(&world.scene.data, &Options { redundancy: "60".parse().unwrap(), ..options() })
            .unwrap();
        world.record();
        world
    }

    fn path(&self, name: usize) -> PathBuf {
        self.scene.data.join(NAMES[name])
    }

    fn found(&self) -> [Option<Vec<u8>>; NAMES.len()] {
        std::array::from_fn(|name| fs::read(self.path(name)).ok())
    }

    fn is_rotten(&self, name: usize) -> bool {
        self.beliefs[name]
            .as_ref()
            .is_some_and(|belief| fs::read(self.path(name)).unwrap() != belief.content)
    }

    /// Rot in a file of which no sound copy is left.
    fn has_loss(&self) -> bool {
        let found = self.found();
        let is_gone =
            |belief: &Belief| !found.iter().flatten().any(|content| *content == belief.content);
        self.beliefs.iter().flatten().any(|belief| belief.is_guarded && is_gone(belief))
    }

    fn record(&mut self) {
        self.recorded = self.beliefs.clone().map(|belief| Some(belief?.content));
        self.beliefs.iter_mut().flatten().for_each(|belief| belief.is_guarded = true);
    }

    fn store(&self, name: usize, content: &[u8], time: SystemTime) {
        fs::write(self.path(name), content).unwrap();
        File::options().write(true).open(self.path(name)).unwrap().set_modified(time).unwrap();
    }

    /// As a program does: under a new time, and through every hard link.
    fn write(&mut self, name: usize, content: Vec<u8>) {
        self.clock += 7_000_000_123;
        self.store(
            name,
            &content,
            SystemTime::UNIX_EPOCH + Duration::from_nanos((1 << 60) + self.clock),
        );
        let inode = |name| self.path(name).metadata().ok().map(|found| found.ino());
        for link in Vec::from_iter((0..NAMES.len()).filter(|&other| inode(other) == inode(name))) {
            self.beliefs[link] = Some(Belief { content: content.clone(), is_guarded: false });
        }
    }

    fn act(&mut self, act: Act) {
        let (name, found) = (act.name(), fs::read(self.path(act.name())));
        match (act, found) {
            (Act::Write(_, seed), _) => {
                self.write(name, noise(SIZES[seed % SIZES.len()], self.clock))
            }
            (Act::Edit(_, at), Ok(mut content)) => {
                let at = at % (content.len() + 1);
                content.splice(at..at, noise(9, self.clock));
                self.write(name, content);
            }
            (Act::Rot(_, at), Ok(mut content))
                if self.beliefs[name].as_ref().unwrap().is_guarded =>
            {
                let (size, time) =
                    (content.len(), self.path(name).metadata().unwrap().modified().unwrap());
                match at % 3 {
                    0 if size > 8192 => {
                        content[at % size..].iter_mut().take(1000).for_each(|byte| *byte = 0)
                    }
                    _ => content[at % size] ^= 1 << (at % 7),
                }
                self.store(name, &content, time);
            }
            (Act::Delete(_), Ok(_)) => self.delete(name),
            (Act::Swap(_, other), Ok(_)) if other != name => {
                let spare = self.scene.home.join("spare");
                for (from, to) in [
                    (self.path(other), spare.clone()),
                    (self.path(name), self.path(other)),
                    (spare, self.path(name)),
                ] {
                    let _ = fs::rename(from, to);
                }
                self.beliefs.swap(name, other);
            }
            (Act::Copy(_, other), Ok(content)) if other != name && !self.is_rotten(name) => {
                self.delete(other);
                self.store(
                    other,
                    &content,
                    self.path(name).metadata().unwrap().modified().unwrap(),
                );
                self.beliefs[other] = Some(Belief { content, is_guarded: false });
            }
            _ => {}
        }
    }

    fn delete(&mut self, name: usize) {
        if self.beliefs[name].take().is_some() {
            fs::remove_file(self.path(name)).unwrap();
        }
    }

    fn link(&mut self, from: usize, to: usize) {
        if from != to && self.beliefs[from].is_some() {
            self.delete(to);
            fs::hard_link(self.path(from), self.path(to)).unwrap();
            self.beliefs[to] = self.beliefs[from].clone();
        }
    }

    fn verify(&self) -> Status {
        let status = verify(&self.scene.data, &Options { deep: true, ..options() }).unwrap().status;
        assert_eq!(status == Status::Intact, self.found() == self.recorded, "{status:?}");
        assert!(status >= Status::Suspect || !self.has_loss(), "rot passes for {status:?}");
        status
    }

    fn repair(&mut self, force: bool, killed_at: usize, is_undone: bool) {
        let (data, options) = (&self.scene.data, Options { force, ..options() });
        let (before, found) = (snapshot(data), self.found());
        let sound = Vec::from_iter(
            (0..NAMES.len()).filter(|&name| found[name].is_some() && !self.is_rotten(name)),
        );
        let planned = repair(data, &Options { dry_run: true, ..options.clone() }).unwrap().status;
        let first = with(&self.scene.home, Fault::Crash(killed_at), || repair(data, &options)).0;
        let status = first.or_else(|_| repair(data, &options)).unwrap().status;
        assert!(
            status != Status::Mendable && (status != Status::Lost || planned == Status::Lost),
            "{planned:?}, {status:?}"
        );
        let now = self.found();
        for name in sound.into_iter().filter(|&name| now[name] != found[name]) {
            assert!(
                force && self.recorded.contains(&now[name]),
                "the sound {} was written",
                NAMES[name]
            );
            assert!(found[name] != self.recorded[name], "the intact {} was written", NAMES[name]);
        }
        if is_undone && now != found {
            undo(data, &options).unwrap();
            return assert!(snapshot(data) == before, "the undo left something else");
        }
        self.believe_what_was_written(&found);
        if status != Status::Lost {
            assert_eq!(self.verify().max(Status::Mended), status.max(Status::Mended));
        }
    }

    fn believe_what_was_written(&mut self, before: &[Option<Vec<u8>>]) {
        for (name, now) in
            self.found().into_iter().enumerate().filter(|(name, now)| *now != before[*name])
        {
            if now.is_none() || self.recorded.contains(&now) {
                self.beliefs[name] = now.map(|content| Belief { content, is_guarded: true });
            }
        }
    }

    fn update(&mut self, quick: bool, killed_at: usize) {
        let (data, options) = (&self.scene.data, Options { quick, prune: true, ..options() });
        let (had_loss, found) = (self.has_loss(), self.found());
        let first = with(&self.scene.home, Fault::Crash(killed_at), || update(data, &options)).0;
        assert!(self.found() == found);
        match first.or_else(|_| update(data, &options)) {
            Ok(_) if had_loss => assert!(quick, "rot was taken in"),
            Ok(_) => self.believe_new_files(),
            Err(error) if error.kind() == ErrorKind::Refused => return,
            Err(error) => {
                assert_eq!(error.kind(), ErrorKind::Damaged, "{error}");
                return assert!(self.verify() >= Status::Suspect, "{error}");
            }
        }
        if had_loss {
            self.believe_new_files();
        }
        self.record();
        assert!(self.verify() >= Status::Suspect || !had_loss, "rot was taken in");
    }

    /// A rotten file may pass for a new one at no loss, if a twin is sound or known to be damaged.
    fn believe_new_files(&mut self) {
        let (report, all) = (verify(&self.scene.data, &options()).unwrap(), self.found());
        let is_named: [bool; NAMES.len()] = std::array::from_fn(|name| {
            report
                .findings
                .iter()
                .any(|one| *one.moved_to.as_ref().unwrap_or(&one.path) == self.path(name))
        });
        let wanted = self.beliefs.clone().map(|belief| Some(belief?.content));
        for name in (0..NAMES.len()).filter(|&name| !is_named[name]) {
            let is_safe = |twin: usize| {
                all[twin] == wanted[name] || is_named[twin] && wanted[twin] == wanted[name]
            };
            if (0..NAMES.len()).any(is_safe) {
                self.beliefs[name] =
                    all[name].clone().map(|content| Belief { content, is_guarded: true });
            }
        }
    }

    fn undo_late(&mut self) {
        let (found, result) = (self.found(), undo(&self.scene.data, &options()));
        let now = self.found();
        for name in (0..NAMES.len()).filter(|&name| now[name] != found[name]) {
            assert!(result.is_ok(), "a refused undo has written {}", NAMES[name]);
            assert!(self.is_undoable(name, &found[name]), "the undo has harmed {}", NAMES[name]);
            self.beliefs[name] = self.beliefs[name].take().filter(|_| now[name].is_some());
            let inode = |path: &Path| path.metadata().ok().map(|found| found.ino());
            let report = verify(&self.scene.data, &options()).unwrap();
            let mut damaged =
                report.findings.iter().filter(|one| one.problem == crate::Problem::Damaged);
            if !damaged.any(|one| {
                inode(one.moved_to.as_ref().unwrap_or(&one.path)) == inode(&self.path(name))
            }) {
                self.beliefs[name] =
                    now[name].clone().map(|content| Belief { content, is_guarded: false });
            }
        }
    }

    /// Only what a repair has written may be taken back, and that is recorded content.
    fn is_undoable(&self, name: usize, found: &Option<Vec<u8>>) -> bool {
        let believed = self.beliefs[name].as_ref().map(|belief| belief.content.clone());
        self.recorded.contains(found) || self.recorded.contains(&believed)
    }
}

proptest! {
    #![proptest_config(histories(150))]

    #[test]
    fn no_history_on_disk_costs_a_byte(sizes in prop::collection::vec(0..SIZES.len(), 2..6), events in events()) {
        let mut world = World::new(&sizes);
        for event in events {
            match event {
                Event::Act(act) => world.act(act),
                Event::Link(from, to) => world.link(from, to),
                Event::Verify => _ = world.verify(),
                Event::Repair { force, killed_at, is_undone } => world.repair(force, killed_at, is_undone),
                Event::Update { quick, killed_at } => world.update(quick, killed_at),
                Event::LateUndo => world.undo_late(),
            }
        }
        world.repair(false, usize::MAX, false);
    }
}
