//! What happens in one run, as plain values that a seed decides.

use fastrand::Rng;

use crate::storage::simulated::Moment;

/// The files of a folder. The first is the large one, and stands for a single file too. The folder
/// `x` is not there at first.
pub(super) const NAMES: [&str; 10] =
    ["big", "a", "b", "c", "d/e", "d/f", "d/g/h", "x/e", "x/f", "x/g/h"];
/// Those before the folder `x`.
const USUAL_NAMES: usize = 7;
const SIZES: [usize; 8] = [0, 70, 900, 4096, 9000, 9000, 20_000, 40_000];

pub(super) const QUICK_UPDATE: Command =
    Command::Update { quick: true, prune: true, accept: Accept::Nothing };
pub(super) const REPAIR: Command = Command::Repair { from_copy: false };

/// An index into [`NAMES`], or past them into the paths that a history has come to by itself.
pub(super) type Name = usize;

#[derive(Clone, Debug)]
pub(super) struct History {
    pub(super) start: Start,
    pub(super) steps: Vec<Step>,
}

/// What is protected at first.
#[derive(Clone, Debug)]
pub(super) struct Start {
    pub(super) subject: Subject,
    pub(super) redundancy_percent: u16,
    pub(super) is_sparse: bool,
    pub(super) feature: Feature,
    /// Of the first few of [`NAMES`].
    pub(super) sizes: Vec<usize>,
}

/// What makes the first sidecar of a folder one of format 3.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Feature {
    None,
    /// The folders are excluded, and the files in them included.
    Includes,
    /// The file of this name has two more.
    Links(Name),
    /// The first files are a set. One more lies among them, and the sidecar in a folder of its own.
    Set,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Subject {
    Folder,
    File,
    /// A file that came from a pipe, so that its sidecar has no base.
    Stream,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Step {
    User(Act),
    Decay(Decay),
    Run(Command, Mishap, Aftermath),
    RunBesideAWriter(Command, Writer),
}

/// A program that edits a file while a command runs.
#[derive(Clone, Copy, Debug)]
pub(super) struct Writer {
    pub(super) name: Name,
    pub(super) offset: usize,
    /// How many reads of the command come first.
    pub(super) after_reads: u32,
}

/// What the user does.
#[derive(Clone, Copy, Debug)]
pub(super) enum Act {
    Write(Name, usize, Filling),
    /// Inserts a few bytes at this offset.
    Edit(Name, usize),
    /// Gives a file a new time and the same bytes.
    Touch(Name),
    /// Moves the times of the files from this name on by so many quarter hours.
    ShiftClock(Name, i64),
    Delete(Name),
    /// Removes the protected file or folder itself. Only scripted histories do.
    DeleteEverything,
    /// With a name that has no file, this is a move.
    Swap(Name, Name),
    /// The copy keeps the time.
    Copy(Name, Name),
    /// The copy gets a new time.
    CopyPlainly(Name, Name),
    Link(Name, Name),
    /// Makes one name a file of its own, with the same bytes and time, as a copy of the folder does.
    Part(Name),
    /// Gives a file another name outside the data, as a backup made of hard links does.
    Snapshot(Name),
    /// Exchanges the names of the folders `d` and `x`, of which one may be missing.
    RenameFolder,
    /// Moves the files of `d` to the free names outside it, from this one on, and removes `d`.
    MergeFolder(Name),
    /// Adds symlinks with so many bytes of targets, which fill the room of a catalog.
    AddSymlinks(usize),
    CopySidecar,
    /// As a snapshot made of hard links does.
    LinkSidecar,
    /// Swaps the sidecar with its copy, from which it then diverges.
    GoBackToCopy,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Filling {
    Noise,
    SomeHoles,
    AllHoles,
}

/// What the medium does. Each offset is taken modulo the size.
#[derive(Clone, Copy, Debug)]
pub(super) enum Decay {
    File(Name, Harm, usize),
    /// A large file comes back from a copy with another length, and under a new time.
    BadCopy(Name, Harm, usize),
    Sidecar(SidecarHarm, usize),
    Journal(usize),
    /// A sector of the large file is lost together with a tenth of the sidecar.
    Both(SidecarHarm, usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Harm {
    FlipBit,
    LoseSector,
    /// The rest of the file moves by a few bytes.
    DropBytes,
    LoseHalf,
    CutOff,
    /// Zeros are added at the end.
    Pad,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum SidecarHarm {
    FlipBit,
    LoseTenth,
    /// A twentieth at each end.
    LoseEnds,
    CutOffTenth,
    LoseHalf,
    /// The rest of it moves by a few bytes.
    DropBytes,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Command {
    Verify {
        from_copy: bool,
    },
    VerifyStream,
    Repair {
        from_copy: bool,
    },
    /// `repair --force`, and then `--undo` if it failed or `is_regretted`.
    Revert {
        is_regretted: bool,
    },
    /// It is run again if it fails.
    Undo,
    Update {
        quick: bool,
        prune: bool,
        accept: Accept,
    },
    /// `protect --force`.
    Protect,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Accept {
    Nothing,
    File(Name),
    Everything,
}

/// What goes wrong during a command.
#[derive(Clone, Copy, Debug)]
pub(super) enum Mishap {
    None,
    Killed(Moment),
    FailedSync {
        after: u32,
        seed: u64,
        cache_keeps_it: bool,
    },
    FullDisk {
        room: u64,
        copies_on_write: bool,
    },
    /// In this file, or else in the sidecar.
    BadBlock(Option<Name>, usize),
    /// A `verify` runs whole at this moment of the command.
    ReaderAt(Moment),
    /// The command runs whole after so many reads of a `verify`.
    WithinReader(u32),
}

/// What becomes of the writes that are not synced when a command ends.
#[derive(Clone, Copy, Debug)]
pub(super) enum Aftermath {
    WrittenBack,
    /// They are still at stake during the next command.
    StillCached,
    PowerCut(u64),
}

impl History {
    /// A few episodes, in each of which something changes and commands follow. At least one of
    /// those is killed, and the power then cut.
    pub(super) fn from_seed(seed: u64) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let start = Start::random(rng);
        let mut steps = Vec::new();
        let episodes = rng.usize(2..6);
        let crashing_episode = rng.usize(..episodes);
        for episode in 0..episodes {
            if episode == crashing_episode && rng.u8(..5) == 0 {
                steps.extend(two_crashes_in_a_row(rng));
                continue;
            }
            match rng.u8(..24) {
                0 => steps.extend(undo_after_later_changes(rng)),
                1 => steps.extend(rot_among_moves(rng)),
                _ => {}
            }
            let is_decay = rng.u8(..10) < 4;
            for _ in 0..rng.usize(1..4) {
                steps.push(random_change(rng, is_decay));
            }
            if rng.u8(..8) == 0 {
                steps.push(beside_a_writer(rng, is_decay));
            }
            let command = Command::random(rng, is_decay);
            let step = if episode == crashing_episode {
                Step::Run(command, Mishap::Killed(moment(rng)), Aftermath::PowerCut(rng.u64(..)))
            } else {
                Step::Run(command, Mishap::random(rng), Aftermath::random(rng))
            };
            steps.push(step);
            if matches!(command, Command::Repair { .. }) {
                steps.extend(after_a_repair(rng));
            }
            if rng.u8(..10) < 4 {
                let next = if rng.bool() { command } else { Command::random(rng, !is_decay) };
                steps.push(Step::Run(next, Mishap::random(rng), Aftermath::random(rng)));
            }
        }
        steps.push(Step::Run(REPAIR, Mishap::None, Aftermath::WrittenBack));
        Self { start, steps }
    }
}

fn one_of<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

fn moment(rng: &mut Rng) -> Moment {
    Moment { syncs: one_of(rng, &[0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 6, 7, 8]), changes: rng.u32(..8) }
}

/// A quick update stops with writes that only the cache has. The command that has to build on those
/// is killed too, and the power is cut.
fn two_crashes_in_a_row(rng: &mut Rng) -> Vec<Step> {
    let mut steps = Vec::new();
    let is_repair_next = rng.bool();
    if is_repair_next {
        steps.push(Step::Decay(Decay::File(
            rng.usize(..2),
            Harm::LoseSector,
            rng.usize(..1 << 20),
        )));
        steps.push(Step::User(Act::Write(6, one_of(rng, &SIZES), Filling::Noise)));
    } else {
        steps.push(Step::User(Act::random(rng)));
    }
    let first = if rng.u8(..3) > 0 {
        Mishap::Killed(moment(rng))
    } else {
        Mishap::FailedSync { after: rng.u32(..5), seed: rng.u64(..), cache_keeps_it: true }
    };
    steps.push(Step::Run(QUICK_UPDATE, first, Aftermath::StillCached));
    let next = if is_repair_next { REPAIR } else { QUICK_UPDATE };
    steps.push(Step::Run(next, Mishap::Killed(moment(rng)), Aftermath::PowerCut(rng.u64(..))));
    steps
}

fn beside_a_writer(rng: &mut Rng, is_after_decay: bool) -> Step {
    let command = if is_after_decay {
        one_of(rng, &[REPAIR, REPAIR, Command::Verify { from_copy: false }])
    } else {
        Command::Update { quick: rng.bool(), prune: true, accept: Accept::Nothing }
    };
    let writer =
        Writer { name: rng.usize(..4), offset: rng.usize(..100_000), after_reads: rng.u32(..60) };
    Step::RunBesideAWriter(command, writer)
}

fn any_name(rng: &mut Rng) -> Name {
    if rng.u8(..6) == 0 { rng.usize(USUAL_NAMES..NAMES.len()) } else { rng.usize(1..USUAL_NAMES) }
}

/// A repair mends one file and restores another. The data then changes, and the repair is undone.
fn undo_after_later_changes(rng: &mut Rng) -> Vec<Step> {
    let mended = rng.usize(..3);
    let later = match rng.u8(..5) {
        0 => Step::User(Act::Snapshot(mended)),
        1 => Step::User(Act::Link(mended, any_name(rng))),
        2 => Step::User(Act::Delete(0)),
        3 => Step::Decay(Decay::Sidecar(SidecarHarm::LoseHalf, rng.usize(..1 << 20))),
        _ => random_change(rng, false),
    };
    vec![
        Step::Decay(Decay::File(mended, Harm::LoseSector, rng.usize(..1 << 20))),
        Step::User(Act::Delete(rng.usize(1..4))),
        Step::Run(REPAIR, Mishap::None, Aftermath::WrittenBack),
        later,
        Step::Run(Command::Undo, Mishap::random(rng), Aftermath::random(rng)),
    ]
}

/// A folder is filled and protected. One of its files then rots, has a twin, or is lost, and it moves.
fn rot_among_moves(rng: &mut Rng) -> Vec<Step> {
    let mut steps = Vec::from_iter(
        (4..USUAL_NAMES)
            .map(|name| Step::User(Act::Write(name, one_of(rng, &SIZES), Filling::Noise))),
    );
    steps.push(Step::Run(QUICK_UPDATE, Mishap::None, Aftermath::WrittenBack));
    let victim = rng.usize(4..USUAL_NAMES);
    steps.push(Step::User(match rng.u8(..4) {
        0 => Act::Copy(victim, rng.usize(1..4)),
        1 => Act::CopyPlainly(victim, rng.usize(1..4)),
        2 => Act::Delete(rng.usize(4..USUAL_NAMES)),
        _ => Act::Swap(victim, any_name(rng)),
    }));
    let harm = one_of(rng, &[Harm::FlipBit, Harm::LoseSector, Harm::DropBytes, Harm::CutOff]);
    steps.push(Step::Decay(Decay::File(victim, harm, rng.usize(..1 << 20))));
    steps.push(Step::User(if rng.bool() {
        Act::RenameFolder
    } else {
        Act::MergeFolder(any_name(rng))
    }));
    steps
}

/// What concerns the journal and the undo file, which chance alone would seldom find there.
fn after_a_repair(rng: &mut Rng) -> Option<Step> {
    match rng.u8(..10) {
        0 => Some(Step::Decay(Decay::Journal(rng.usize(..1 << 20)))),
        1 => {
            let moment = Moment { syncs: rng.u32(..3), changes: rng.u32(..4) };
            Some(Step::Run(Command::Undo, Mishap::Killed(moment), Aftermath::random(rng)))
        }
        _ => None,
    }
}

/// Where `is_decay`, most changes are the medium's, and otherwise the user's.
fn random_change(rng: &mut Rng, is_decay: bool) -> Step {
    let decay_percent = if is_decay { 75 } else { 8 };
    if rng.u8(..100) < decay_percent {
        Step::Decay(Decay::random(rng))
    } else {
        Step::User(Act::random(rng))
    }
}

impl Start {
    fn random(rng: &mut Rng) -> Self {
        let subject = match rng.u8(..20) {
            0 => Subject::File,
            1 | 2 => Subject::Stream,
            _ => Subject::Folder,
        };
        let mut sizes = vec![rng.usize(70_000..260_000)];
        if subject == Subject::Folder {
            sizes.extend((0..rng.usize(1..6)).map(|_| one_of(rng, &SIZES)));
        }
        let is_sparse = subject != Subject::Stream && rng.u8(..4) == 0;
        let feature = match rng.u8(..10) {
            0 if subject == Subject::Folder => Feature::Includes,
            1..4 if subject == Subject::Folder => Feature::Links(rng.usize(..2)),
            4 if subject == Subject::Folder => Feature::Set,
            _ => Feature::None,
        };
        if feature == Feature::Set {
            sizes.resize_with(USUAL_NAMES, || one_of(rng, &SIZES));
        }
        Self {
            subject,
            redundancy_percent: one_of(rng, &[50, 75, 100, 100]),
            is_sparse,
            feature,
            sizes,
        }
    }
}

impl Act {
    fn random(rng: &mut Rng) -> Self {
        use Filling::{AllHoles, Noise, SomeHoles};
        // The large file seldom changes, since that leads to a full pass.
        let name = if rng.u8(..25) == 0 { 0 } else { any_name(rng) };
        let other = any_name(rng);
        let filling = one_of(rng, &[Noise, Noise, Noise, Noise, Noise, SomeHoles, AllHoles]);
        match rng.u8(..37) {
            0..10 => Self::Write(name, one_of(rng, &SIZES), filling),
            10..12 => Self::Edit(name, rng.usize(..100_000)),
            12 => Self::Touch(name),
            13..18 => Self::Delete(name),
            18..21 => Self::Swap(name, other),
            21 => Self::Copy(name, other),
            22 | 35 => Self::Link(name, other),
            36 => Self::Part(name),
            23..25 => Self::AddSymlinks(rng.usize(1..30_000)),
            25..28 => Self::CopySidecar,
            28 => Self::LinkSidecar,
            29 => Self::ShiftClock(rng.usize(..4), one_of(rng, &[4, -4, 23, -32])),
            30 => Self::CopyPlainly(name, other),
            31 => Self::Snapshot(rng.usize(..4)),
            32 => Self::RenameFolder,
            33 => Self::MergeFolder(other),
            _ => Self::GoBackToCopy,
        }
    }
}

impl Decay {
    fn random(rng: &mut Rng) -> Self {
        use SidecarHarm::{CutOffTenth, LoseEnds, LoseTenth};
        let offset = rng.usize(..1 << 20);
        let name = if rng.bool() { 0 } else { any_name(rng) };
        let tenth = one_of(rng, &[LoseTenth, LoseTenth, LoseTenth, LoseEnds, CutOffTenth]);
        let other_length = one_of(rng, &[Harm::CutOff, Harm::CutOff, Harm::Pad]);
        match rng.u8(..26) {
            25 => Self::Sidecar(SidecarHarm::DropBytes, offset),
            0..3 => Self::File(name, Harm::FlipBit, offset),
            3..8 => Self::File(name, Harm::LoseSector, offset),
            8..10 => Self::File(name, Harm::DropBytes, offset),
            10 | 18 => Self::File(name, Harm::LoseHalf, offset),
            11 => Self::Sidecar(SidecarHarm::FlipBit, offset),
            12..15 => Self::Sidecar(tenth, offset),
            15 => Self::Sidecar(SidecarHarm::LoseHalf, offset),
            16..18 => Self::Journal(offset),
            22 | 23 => Self::File(name, other_length, offset),
            24 => Self::BadCopy(name, other_length, offset),
            _ => Self::Both(tenth, offset),
        }
    }
}

impl Command {
    /// After decay it is mostly a repair, and otherwise an update.
    fn random(rng: &mut Rng, is_after_decay: bool) -> Self {
        let from_copy = rng.u8(..3) == 0;
        let is_update = rng.u8(..100) < if is_after_decay { 15 } else { 85 };
        if is_update {
            let accept = match rng.u8(..16) {
                0 => Accept::File(rng.usize(..NAMES.len())),
                2 => Accept::File(0),
                1 => Accept::Everything,
                _ => Accept::Nothing,
            };
            return Self::Update { quick: rng.u8(..8) > 0, prune: rng.u8(..8) > 0, accept };
        }
        match rng.u8(..25) {
            0 => Self::Verify { from_copy },
            1 | 24 => Self::VerifyStream,
            2..5 => Self::Revert { is_regretted: rng.bool() },
            5..8 => Self::Undo,
            8 => Self::Protect,
            _ => Self::Repair { from_copy },
        }
    }
}

impl Mishap {
    fn random(rng: &mut Rng) -> Self {
        match rng.u8(..24) {
            0..5 => Self::Killed(moment(rng)),
            5..7 => Self::FailedSync {
                after: rng.u32(..9),
                seed: rng.u64(..),
                cache_keeps_it: rng.bool(),
            },
            7..10 => Self::FullDisk { room: rng.u64(..150_000), copies_on_write: rng.bool() },
            10 => {
                Self::BadBlock(rng.bool().then(|| rng.usize(..NAMES.len())), rng.usize(..1 << 20))
            }
            11 => Self::ReaderAt(moment(rng)),
            12 => Self::WithinReader(rng.u32(..40)),
            _ => Self::None,
        }
    }
}

impl Aftermath {
    fn random(rng: &mut Rng) -> Self {
        match rng.u8(..10) {
            0..2 => Self::WrittenBack,
            2..6 => Self::StillCached,
            _ => Self::PowerCut(rng.u64(..)),
        }
    }
}
