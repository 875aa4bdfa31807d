//! Making up a history from a seed.

use fastrand::Rng;

use super::history::*;
use crate::storage::simulated::Moment;

const SIZES: [usize; 8] = [0, 70, 900, 4096, 9000, 9000, 20_000, 40_000];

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
                2 => steps.extend(wrong_guess_of_a_repair(rng)),
                3 => steps.extend(wrong_guess_of_an_update(rng)),
                4 => steps.extend(writer_in_a_rotten_file(rng)),
                5 => steps.push(misaimed(rng)),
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
    Moment {
        syncs: one_of(rng, &[0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 8, 9, 10, 11]),
        changes: rng.u32(..8),
    }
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
        Mishap::FailedSync { after: rng.u32(..8), seed: rng.u64(..), cache_keeps_it: true }
    };
    steps.push(Step::Run(QUICK_UPDATE, first, Aftermath::StillCached));
    let next = if is_repair_next { REPAIR } else { QUICK_UPDATE };
    steps.push(Step::Run(next, Mishap::Killed(moment(rng)), Aftermath::PowerCut(rng.u64(..))));
    steps
}

fn beside_a_writer(rng: &mut Rng, is_after_decay: bool) -> Step {
    let command = if is_after_decay {
        one_of(rng, &[REPAIR, REPAIR, Command::Verify { from_copy: false, part: Part::All }])
    } else {
        Command::Update { quick: rng.bool(), prune: true, accept: Accept::Nothing }
    };
    let writer =
        Writer { name: rng.usize(..4), offset: rng.usize(..100_000), after_reads: rng.u32(..60) };
    Step::RunBesideAWriter(command, writer)
}

fn calmly(command: Command) -> Step {
    Step::Run(command, Mishap::None, Aftermath::WrittenBack)
}

/// A repair reverts an edit that kept its time. Routine commands follow before the user notices.
fn wrong_guess_of_a_repair(rng: &mut Rng) -> Vec<Step> {
    let edit = Act::EditKeepingTime(rng.usize(..3), rng.usize(..1 << 20));
    let mut steps = vec![Step::User(edit), calmly(REPAIR)];
    for _ in 0..rng.usize(1..3) {
        let is_decay = rng.bool();
        steps.extend([
            random_change(rng, is_decay),
            calmly(if is_decay { REPAIR } else { any_update(rng) }),
        ]);
    }
    steps.extend((0..2).map(|_| {
        Step::Run(Command::Undo(Part::random(rng)), Mishap::random(rng), Aftermath::random(rng))
    }));
    steps
}

/// An update drops a file or a whole disk. Others follow before the user notices.
fn wrong_guess_of_an_update(rng: &mut Rng) -> Vec<Step> {
    let accident = match rng.u8(..3) {
        0 => Act::Unmount,
        1 => Act::Write(rng.usize(1..3), one_of(rng, &SIZES), Filling::Noise),
        _ => Act::Delete(rng.usize(1..3)),
    };
    let mut steps = vec![Step::User(accident), calmly(any_update(rng))];
    for _ in 0..rng.usize(..3) {
        let addition = Act::Write(any_name(rng), one_of(rng, &SIZES), Filling::Noise);
        steps.extend([Step::User(addition), calmly(any_update(rng))]);
    }
    steps.push(Step::User(Act::Mount));
    for _ in 0..rng.usize(1..3) {
        let undo = Command::UndoUpdate { force: rng.u8(..4) == 0 };
        steps.push(Step::Run(undo, Mishap::random(rng), Aftermath::random(rng)));
    }
    steps
}

fn any_update(rng: &mut Rng) -> Command {
    Command::Update { quick: rng.u8(..4) > 0, prune: true, accept: Accept::Nothing }
}

/// As often as not, it writes into the very sector that is being mended.
fn writer_in_a_rotten_file(rng: &mut Rng) -> Vec<Step> {
    let (name, lost_at) = (rng.usize(..2), rng.usize(..60_000));
    let offset = if rng.bool() { lost_at } else { rng.usize(..1 << 20) };
    let moment = rng.bool().then(|| Moment { syncs: rng.u32(..5), changes: rng.u32(..4) });
    vec![
        Step::Decay(Decay::File(rng.usize(..3), Harm::LoseSector, rng.usize(..1 << 20))),
        Step::Decay(Decay::File(name, Harm::LoseSector, lost_at)),
        Step::RepairUnderAWriter(Intruder { name, offset, moment, after_reads: rng.u32(..90) }),
    ]
}

fn misaimed(rng: &mut Rng) -> Step {
    let victim = match rng.bool() {
        true => Victim::File(rng.usize(..3)),
        false => {
            Victim::Archive { header_bytes: one_of(rng, &[0, 512]), other_sectors: rng.usize(1..9) }
        }
    };
    let quick = rng.bool();
    Step::Misaimed(one_of(rng, &[Slip::Protect, Slip::Update { quick }, Slip::Repair]), victim)
}

fn any_name(rng: &mut Rng) -> Name {
    if rng.u8(..6) == 0 { rng.usize(USUAL_NAMES..NAMES.len()) } else { rng.usize(1..USUAL_NAMES) }
}

/// A repair mends one file and restores another. The data then changes, and the repair is undone.
fn undo_after_later_changes(rng: &mut Rng) -> Vec<Step> {
    let mended = rng.usize(..3);
    let later = match rng.u8(..7) {
        0 => Step::User(Act::Snapshot(mended)),
        1 => Step::User(Act::Link(mended, any_name(rng))),
        2 => Step::User(Act::Delete(0)),
        3 => Step::Decay(Decay::Sidecar(SidecarHarm::LoseHalf, rng.usize(..1 << 20))),
        4 => Step::User(Act::CopyPlainly(mended, any_name(rng))),
        _ => random_change(rng, false),
    };
    vec![
        Step::Decay(Decay::File(mended, Harm::LoseSector, rng.usize(..1 << 20))),
        Step::User(Act::Delete(rng.usize(1..4))),
        Step::Run(REPAIR, Mishap::None, Aftermath::WrittenBack),
        later,
        Step::Run(UNDO, Mishap::random(rng), Aftermath::random(rng)),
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
            let moment = Moment { syncs: rng.u32(..7), changes: rng.u32(..4) };
            Some(Step::Run(UNDO, Mishap::Killed(moment), Aftermath::random(rng)))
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
            5 if subject == Subject::Folder => Feature::OneTime,
            _ => Feature::None,
        };
        if feature == Feature::Set || feature == Feature::OneTime && rng.bool() {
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
        match rng.u8(..45) {
            37 => Self::EditKeepingTime(name, rng.usize(..100_000)),
            38 => Self::ReplaceKeepingTime(
                rng.usize(..4),
                one_of(rng, &[70, 900, 9000, 40_000, 80_000]),
            ),
            39 => Self::WriteWithTimeOf(name, one_of(rng, &SIZES), rng.usize(..4)),
            40 => Self::PutSymlinkInPlaceOf(other),
            41 => one_of(rng, &[Self::PutSymlinkInPlaceOfFolder, Self::WaitAMonth]),
            42 => Self::Unmount,
            43 | 44 => Self::Mount,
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
                3 => Accept::ByForce(rng.usize(..3)),
                1 => Accept::Everything,
                _ => Accept::Nothing,
            };
            return Self::Update { quick: rng.u8(..8) > 0, prune: rng.u8(..8) > 0, accept };
        }
        let part = Part::random(rng);
        match rng.u8(..27) {
            0 => Self::Verify { from_copy, part },
            1 | 24 => Self::VerifyStream,
            2..5 => Self::Revert { is_regretted: rng.bool(), part },
            5..8 => Self::Undo(part),
            8 => Self::Protect,
            25 | 26 => Self::UndoUpdate { force: rng.u8(..4) == 0 },
            _ => Self::Repair { from_copy, part },
        }
    }
}

impl Part {
    fn random(rng: &mut Rng) -> Self {
        match rng.u8(..12) {
            0 => Self::Folder,
            1 => Self::File(0),
            2 => Self::File(any_name(rng)),
            _ => Self::All,
        }
    }
}

impl Mishap {
    fn random(rng: &mut Rng) -> Self {
        match rng.u8(..24) {
            0..5 => Self::Killed(moment(rng)),
            5..7 => Self::FailedSync {
                after: rng.u32(..12),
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
