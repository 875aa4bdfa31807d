//! Histories whose crashes must hit so narrow a window that a random seed seldom does.

use super::coverage::Rare;
use super::history::{
    Accept, Act, Aftermath, Command, Decay, Feature, Filling, Harm, History, Mishap, Part,
    QUICK_UPDATE, REPAIR, SidecarHarm, Start, Step, Subject, UNDO, Writer,
};
use super::runner::play;
use crate::storage::simulated::Moment;

const FULL_UPDATE: Command = Command::Update { quick: false, prune: true, accept: Accept::Nothing };

/// In a commit that only adds, and is not the first: the old head, the mark, and the new slots.
const SYNCS_BEFORE_DECIDING: u32 = 3;
/// A commit that prunes a file also syncs its record, and the names of that and of its folder.
const SYNCS_BEFORE_FIRST_HEAD: u32 = SYNCS_BEFORE_DECIDING + 4;
const SYNCS_BEFORE_SECOND_HEAD: u32 = SYNCS_BEFORE_FIRST_HEAD + 2;

fn start(subject: Subject, sizes: &[usize]) -> Start {
    Start {
        subject,
        redundancy_percent: 100,
        is_sparse: false,
        feature: Feature::None,
        sizes: sizes.to_vec(),
    }
}

/// Just before the sync that has so many before it.
fn killed_at_sync(syncs: u32) -> Mishap {
    Mishap::Killed(Moment { syncs, changes: u32::MAX })
}

fn lose_sector(name: usize, offset: usize) -> Step {
    Step::Decay(Decay::File(name, Harm::LoseSector, offset))
}

/// A quick update is `stopped` when only the cache has its deciding copy. The `next` command builds
/// on that, and is killed.
fn commit_in_the_cache_alone(stopped: Mishap, next: Command, killed: Mishap) -> Vec<History> {
    let history = |seed| {
        let steps = vec![
            Step::User(Act::Write(2, 9000, Filling::Noise)),
            Step::Run(QUICK_UPDATE, Mishap::None, Aftermath::WrittenBack),
            lose_sector(1, 5000),
            lose_sector(1, 25_000),
            Step::User(Act::AddSymlinks(9000)),
            Step::Run(QUICK_UPDATE, stopped, Aftermath::StillCached),
            Step::Run(next, killed, Aftermath::PowerCut(seed)),
        ];
        History { start: start(Subject::Folder, &[250_000, 40_000]), steps }
    };
    (0..48).map(history).collect()
}

/// A head of several slots can be torn so that its first pages are new and it cannot be read. The
/// commit that prunes a file writes it twice, and is killed after so many `syncs`.
fn torn_head(syncs: u32) -> Vec<History> {
    let history = |seed| {
        let steps = vec![
            Step::User(Act::Write(2, 9000, Filling::Noise)),
            Step::Run(QUICK_UPDATE, Mishap::None, Aftermath::WrittenBack),
            Step::User(Act::Delete(1)),
            Step::User(Act::AddSymlinks(17_000)),
            Step::Run(QUICK_UPDATE, killed_at_sync(syncs), Aftermath::PowerCut(seed)),
            Step::Run(QUICK_UPDATE, Mishap::None, Aftermath::WrittenBack),
        ];
        History { start: start(Subject::Folder, &[250_000, 9000]), steps }
    };
    // With seeds 60 and 107 the second head is torn in that way.
    (60..=107).map(history).collect()
}

/// An update mends the lost start of the sidecar, and is killed when only the cache has that.
fn head_in_the_cache_alone(is_grown: bool) -> Vec<History> {
    let history = |seed| {
        let mut steps = Vec::new();
        if is_grown {
            steps.push(Step::User(Act::AddSymlinks(100)));
            steps.push(Step::Run(QUICK_UPDATE, Mishap::None, Aftermath::WrittenBack));
        }
        steps.extend([
            Step::Decay(Decay::Sidecar(SidecarHarm::LoseTenth, 0)),
            Step::User(Act::Write(1, 9000, Filling::Noise)),
            Step::Run(QUICK_UPDATE, killed_at_sync(0), Aftermath::StillCached),
            Step::Run(QUICK_UPDATE, killed_at_sync(1), Aftermath::PowerCut(seed)),
        ]);
        History { start: start(Subject::Folder, &[250_000]), steps }
    };
    (0..24).map(history).collect()
}

/// Nearly all of a shifted file is written again, which is more than its parity rebuilds.
fn torn_undo(subject: Subject, sizes: &[usize]) -> Vec<History> {
    let mut histories = Vec::new();
    for syncs in 0..5 {
        for seed in 0..12 {
            let killed = Mishap::Killed(Moment { syncs, changes: 7 });
            let steps = vec![
                Step::Decay(Decay::File(sizes.len() - 1, Harm::DropBytes, 1000)),
                Step::Run(REPAIR, Mishap::None, Aftermath::WrittenBack),
                Step::Run(UNDO, killed, Aftermath::PowerCut(seed)),
            ];
            let start = Start { redundancy_percent: 50, ..start(subject, sizes) };
            histories.push(History { start, steps });
        }
    }
    histories
}

/// A repair of two files is killed, and the user edits one. An undo has to keep the record of that.
fn partial_undo() -> Vec<History> {
    let history = |seed| {
        let steps = vec![
            lose_sector(0, 5000),
            lose_sector(1, 5000),
            Step::Run(REPAIR, killed_at_sync(3), Aftermath::WrittenBack),
            Step::User(Act::Edit(1, 100)),
            Step::Run(UNDO, Mishap::None, Aftermath::PowerCut(seed)),
        ];
        History { start: start(Subject::Folder, &[100_000, 40_000]), steps }
    };
    (0..8).map(history).collect()
}

/// A shifted file is torn as it is mended, and may keep its recorded size and time.
fn quick_update_after_a_torn_repair() -> Vec<History> {
    let history = |seed| {
        let steps = vec![
            Step::User(Act::Write(1, 70, Filling::Noise)),
            Step::Decay(Decay::File(0, Harm::DropBytes, 5000)),
            Step::Run(REPAIR, killed_at_sync(4), Aftermath::PowerCut(seed)),
            Step::Run(QUICK_UPDATE, Mishap::None, Aftermath::WrittenBack),
        ];
        let start = Start { redundancy_percent: 50, ..start(Subject::Folder, &[150_000]) };
        History { start, steps }
    };
    (0..24).map(history).collect()
}

/// A repair is killed before it writes a small file, which then swaps names with another.
fn swap_under_a_journal() -> Vec<History> {
    let steps = vec![
        Step::Decay(Decay::File(1, Harm::FlipBit, 449)),
        Step::Run(REPAIR, killed_at_sync(1), Aftermath::WrittenBack),
        Step::User(Act::Swap(1, 2)),
        Step::Run(REPAIR, Mishap::None, Aftermath::WrittenBack),
    ];
    vec![History { start: start(Subject::Folder, &[100_000, 900, 4096]), steps }]
}

/// The catalog is lost while old and new parity stand side by side, each with its own checks.
fn catalog_lost_as_parity_moves() -> Vec<History> {
    let decided = Mishap::Killed(Moment { syncs: SYNCS_BEFORE_FIRST_HEAD + 1, changes: 0 });
    let moving = Mishap::Killed(Moment { syncs: 2, changes: 5 });
    let steps = vec![
        Step::User(Act::AddSymlinks(22_198)),
        Step::Run(FULL_UPDATE, Mishap::None, Aftermath::WrittenBack),
        Step::User(Act::Delete(4)),
        Step::Run(QUICK_UPDATE, decided, Aftermath::WrittenBack),
        Step::Run(QUICK_UPDATE, moving, Aftermath::PowerCut(12_951_241_493_572_608_990)),
        Step::Decay(Decay::Both(SidecarHarm::LoseEnds, 935_949)),
        Step::Run(REPAIR, Mishap::None, Aftermath::WrittenBack),
    ];
    let sizes = [174_600, 20_000, 4096, 4096, 40_000];
    vec![History { start: Start { is_sparse: true, ..start(Subject::Folder, &sizes) }, steps }]
}

/// The protected file or folder is itself brought back.
fn restored_whole(subject: Subject) -> Vec<History> {
    let history = |seed| {
        let steps = vec![
            Step::User(Act::DeleteEverything),
            Step::Run(REPAIR, Mishap::None, Aftermath::PowerCut(seed)),
        ];
        History { start: start(subject, &[20_000]), steps }
    };
    (0..8).map(history).collect()
}

/// Only their digests show that the two are swapped, and that one of them is rotten.
fn swap_of_small_files_without_checks() -> Vec<History> {
    let update = Step::Run(QUICK_UPDATE, Mishap::None, Aftermath::WrittenBack);
    let steps = vec![
        Step::User(Act::Write(6, 900, Filling::Noise)),
        Step::User(Act::Write(3, 900, Filling::Noise)),
        update,
        lose_sector(6, 237_927),
        Step::Decay(Decay::Both(SidecarHarm::LoseTenth, 645_737)),
        Step::User(Act::Swap(6, 3)),
        update,
    ];
    vec![History { start: start(Subject::Folder, &[226_530, 70]), steps }]
}

/// A new file of the same size takes the name of one that has moved and rotted. Only its digest
/// shows that it is another.
fn name_taken_over_without_checks() -> Vec<History> {
    let update = Step::Run(QUICK_UPDATE, Mishap::None, Aftermath::WrittenBack);
    let steps = vec![
        Step::User(Act::Write(4, 9000, Filling::Noise)),
        Step::User(Act::Write(5, 40_000, Filling::Noise)),
        Step::User(Act::Write(6, 40_000, Filling::Noise)),
        update,
        Step::Decay(Decay::File(5, Harm::FlipBit, 56_662)),
        Step::User(Act::MergeFolder(2)),
        Step::Decay(Decay::Sidecar(SidecarHarm::LoseHalf, 714_420)),
        Step::User(Act::Write(5, 40_000, Filling::Noise)),
        update,
    ];
    let start = Start { redundancy_percent: 75, ..start(Subject::Folder, &[230_118]) };
    vec![History { start, steps }]
}

/// A file is cut off while the staging file has some of its sectors. It is then suspect, so the
/// next repair leaves it alone, and has to leave the staging file too.
fn staged_file_turns_suspect() -> Vec<History> {
    let killed = Mishap::Killed(Moment { syncs: 5, changes: 1 });
    let power_cut = Aftermath::PowerCut(1_909_774_084_406_977_249);
    let steps = vec![
        Step::Decay(Decay::File(0, Harm::DropBytes, 500_713)),
        Step::Run(Command::Repair { from_copy: true, part: Part::All }, killed, power_cut),
        Step::Decay(Decay::BadCopy(0, Harm::CutOff, 35_738)),
        Step::Run(REPAIR, Mishap::None, Aftermath::WrittenBack),
    ];
    let start = Start { redundancy_percent: 50, ..start(Subject::Folder, &[244_340]) };
    vec![History { start, steps }]
}

/// The new name comes first, so the rot is met under a name that was not taken on trust.
fn rot_under_a_new_link() -> Vec<History> {
    let steps = vec![
        Step::User(Act::Link(0, 2)),
        Step::Decay(Decay::File(0, Harm::LoseHalf, 900_699)),
        Step::Run(QUICK_UPDATE, Mishap::None, Aftermath::WrittenBack),
    ];
    let start = Start {
        feature: Feature::Links(1),
        redundancy_percent: 50,
        ..start(Subject::Folder, &[106_538, 20_000, 900])
    };
    vec![History { start, steps }]
}

/// To make the state of an interrupted commit last, a repair writes past the end that is left.
fn open_commit_cut_off() -> Vec<History> {
    let killed = Mishap::Killed(Moment { syncs: SYNCS_BEFORE_DECIDING, changes: 5 });
    let steps = vec![
        Step::User(Act::Swap(4, 6)),
        Step::Run(QUICK_UPDATE, Mishap::None, Aftermath::WrittenBack),
        Step::User(Act::RenameFolder),
        Step::Run(QUICK_UPDATE, killed, Aftermath::WrittenBack),
        Step::Decay(Decay::Sidecar(SidecarHarm::LoseTenth, 310_410)),
        Step::Decay(Decay::Sidecar(SidecarHarm::CutOffTenth, 0)),
        Step::Run(REPAIR, Mishap::None, Aftermath::WrittenBack),
    ];
    let start = Start {
        is_sparse: true,
        redundancy_percent: 50,
        ..start(Subject::Folder, &[97_824, 70, 900, 70, 4096])
    };
    vec![History { start, steps }]
}

/// An edit has used up the parity, so the staging file of an interrupted undo has the only copy.
fn undo_that_is_run_again() -> Vec<History> {
    let history = |syncs| {
        let steps = vec![
            lose_sector(1, 5000),
            Step::Run(REPAIR, Mishap::None, Aftermath::WrittenBack),
            Step::User(Act::Write(0, 9000, Filling::Noise)),
            Step::Run(UNDO, killed_at_sync(syncs), Aftermath::WrittenBack),
        ];
        let start = Start { redundancy_percent: 50, ..start(Subject::Folder, &[200_000, 40_000]) };
        History { start, steps }
    };
    (0..9).map(history).collect()
}

/// A small file is replaced by another under a new name and its time, and its own name is taken.
fn nothing_in_common_but_the_time() -> Vec<History> {
    let steps = vec![
        Step::User(Act::WriteWithTimeOf(2, 70, 1)),
        Step::User(Act::Write(1, 9000, Filling::Noise)),
        Step::Run(REPAIR, Mishap::None, Aftermath::WrittenBack),
    ];
    vec![History { start: start(Subject::Folder, &[100_000, 900]), steps }]
}

/// An undo removes a restored file and is stopped. The user's link of it then stands for the entry.
fn link_of_a_file_that_was_undone() -> Vec<History> {
    let history = |after| {
        let failed = Mishap::FailedSync { after, seed: 1, cache_keeps_it: true };
        let steps = vec![
            Step::User(Act::Delete(1)),
            Step::Run(REPAIR, Mishap::None, Aftermath::WrittenBack),
            Step::User(Act::Link(1, 2)),
            Step::Run(UNDO, failed, Aftermath::WrittenBack),
            Step::Run(REPAIR, Mishap::None, Aftermath::WrittenBack),
            Step::Run(UNDO, Mishap::None, Aftermath::WrittenBack),
        ];
        History { start: start(Subject::Folder, &[190_000, 20_000]), steps }
    };
    (0..5).map(history).collect()
}

/// The large file is edited between the scan and the rebuild that relies on it.
fn edit_during_a_repair() -> Vec<History> {
    let history = |after_reads| {
        let writer = Writer { name: 0, offset: 28_000, after_reads };
        let steps = vec![Step::User(Act::Delete(2)), Step::RunBesideAWriter(REPAIR, writer)];
        History { start: start(Subject::Folder, &[105_000, 20_000, 9000]), steps }
    };
    (0..20).map(history).collect()
}

/// A full update is killed when only the cache has the name of its sidecar. A quick one builds on that.
fn new_sidecar_in_the_cache_alone(quick_mishap: Mishap) -> Vec<History> {
    let history = |(syncs, seed)| {
        let steps = vec![
            Step::User(Act::Delete(1)),
            Step::Run(FULL_UPDATE, Mishap::None, Aftermath::WrittenBack),
            Step::User(Act::Delete(2)),
            Step::Run(FULL_UPDATE, killed_at_sync(syncs), Aftermath::StillCached),
            Step::Run(QUICK_UPDATE, quick_mishap, Aftermath::PowerCut(seed)),
            Step::Run(Command::UndoUpdate { force: true }, Mishap::None, Aftermath::WrittenBack),
        ];
        History { start: start(Subject::Folder, &[60_000, 9000, 9000]), steps }
    };
    (0..6).flat_map(|syncs| (0..4).map(move |seed| (syncs, seed))).map(history).collect()
}

/// A full update that keeps no record is killed, and a quick one finds nothing left to do.
fn nothing_to_add_to_a_cached_sidecar() -> Vec<History> {
    let history = |(syncs, seed)| {
        let steps = vec![
            Step::User(Act::Write(1, 9000, Filling::Noise)),
            Step::Run(FULL_UPDATE, killed_at_sync(syncs), Aftermath::StillCached),
            Step::Run(QUICK_UPDATE, Mishap::None, Aftermath::PowerCut(seed)),
        ];
        History { start: start(Subject::Folder, &[60_000]), steps }
    };
    (0..3).flat_map(|syncs| (0..4).map(move |seed| (syncs, seed))).map(history).collect()
}

/// The first record of a history is made by a commit, which is killed at each sync after it has decided.
fn first_record_of_a_killed_commit() -> Vec<History> {
    let history = |(syncs, seed)| {
        let steps = vec![
            Step::User(Act::Delete(1)),
            Step::Run(QUICK_UPDATE, killed_at_sync(syncs), Aftermath::PowerCut(seed)),
            Step::Run(Command::UndoUpdate { force: true }, Mishap::None, Aftermath::WrittenBack),
        ];
        History { start: start(Subject::Folder, &[250_000, 9000]), steps }
    };
    let moments = SYNCS_BEFORE_FIRST_HEAD..=SYNCS_BEFORE_SECOND_HEAD + 4;
    moments.flat_map(|syncs| (0..8).map(move |seed| (syncs, seed))).map(history).collect()
}

/// One name of a rotten file is to get other bytes, and the power fails as the file is mended in place.
fn link_replaced_before_its_file_is_mended() -> Vec<History> {
    let history = |(syncs, seed)| {
        let revert = Command::Revert { is_regretted: true, part: Part::All };
        let steps = vec![
            Step::User(Act::Link(1, 2)),
            lose_sector(1, 5000),
            Step::Run(revert, killed_at_sync(syncs), Aftermath::PowerCut(seed)),
        ];
        History { start: start(Subject::Folder, &[100_000, 20_000, 9000]), steps }
    };
    (3..6).flat_map(|syncs| (0..6).map(move |seed| (syncs, seed))).map(history).collect()
}

/// A repair of one name is torn, and the next takes up the file under all its names.
fn repair_resumed_under_other_names() -> Vec<History> {
    let of_one_name = Command::Repair { from_copy: false, part: Part::File(5) };
    let revert = Command::Revert { is_regretted: true, part: Part::All };
    let killed = Mishap::Killed(Moment { syncs: 4, changes: 5 });
    let steps = vec![
        Step::Decay(Decay::File(0, Harm::CutOff, 972_871)),
        Step::Decay(Decay::File(0, Harm::DropBytes, 77_351)),
        Step::Run(of_one_name, killed, Aftermath::PowerCut(13_771_114_648_311_464_587)),
        Step::Run(revert, Mishap::None, Aftermath::WrittenBack),
    ];
    let start = Start {
        is_sparse: true,
        feature: Feature::Links(0),
        redundancy_percent: 50,
        ..start(Subject::Folder, &[175_519])
    };
    vec![History { start, steps }]
}

/// An update is killed when its record is there, and its sidecar is not. No undo may lead through that.
fn two_undos_after_a_killed_update() -> Vec<History> {
    let history = |syncs| {
        let run = |command| Step::Run(command, Mishap::None, Aftermath::WrittenBack);
        let undo = run(Command::UndoUpdate { force: true });
        let steps = vec![
            Step::User(Act::Edit(1, 100)),
            run(QUICK_UPDATE),
            Step::User(Act::Edit(2, 100)),
            run(QUICK_UPDATE),
            Step::User(Act::Delete(0)),
            Step::Run(FULL_UPDATE, killed_at_sync(syncs), Aftermath::WrittenBack),
            undo,
            undo,
        ];
        History { start: start(Subject::Folder, &[240_000, 4096, 4096]), steps }
    };
    (0..5).map(history).collect()
}

pub(super) fn all() -> Vec<History> {
    let killed_as_it_decides = killed_at_sync(SYNCS_BEFORE_DECIDING);
    let failed_to_decide =
        Mishap::FailedSync { after: SYNCS_BEFORE_DECIDING, seed: 1, cache_keeps_it: true };
    let after_one_data_write = Mishap::Killed(Moment { syncs: 3, changes: 1 });
    let after_the_data_at_the_head = killed_at_sync(5);
    let while_it_writes_the_head = killed_at_sync(1);
    [
        commit_in_the_cache_alone(killed_as_it_decides, REPAIR, after_one_data_write),
        commit_in_the_cache_alone(failed_to_decide, REPAIR, after_one_data_write),
        commit_in_the_cache_alone(killed_as_it_decides, REPAIR, after_the_data_at_the_head),
        commit_in_the_cache_alone(killed_as_it_decides, QUICK_UPDATE, while_it_writes_the_head),
        torn_undo(Subject::File, &[200_000]),
        torn_undo(Subject::Folder, &[100_000, 40_000]),
        head_in_the_cache_alone(false),
        head_in_the_cache_alone(true),
        torn_head(SYNCS_BEFORE_FIRST_HEAD),
        torn_head(SYNCS_BEFORE_SECOND_HEAD),
        partial_undo(),
        quick_update_after_a_torn_repair(),
        swap_under_a_journal(),
        catalog_lost_as_parity_moves(),
        restored_whole(Subject::File),
        restored_whole(Subject::Folder),
        swap_of_small_files_without_checks(),
        name_taken_over_without_checks(),
        staged_file_turns_suspect(),
        edit_during_a_repair(),
        rot_under_a_new_link(),
        open_commit_cut_off(),
        undo_that_is_run_again(),
        link_of_a_file_that_was_undone(),
        nothing_in_common_but_the_time(),
        new_sidecar_in_the_cache_alone(Mishap::None),
        new_sidecar_in_the_cache_alone(killed_at_sync(2)),
        nothing_to_add_to_a_cached_sidecar(),
        first_record_of_a_killed_commit(),
        link_replaced_before_its_file_is_mended(),
        repair_resumed_under_other_names(),
        two_undos_after_a_killed_update(),
    ]
    .concat()
}

#[test]
fn two_updates_on_a_full_disk_lose_nothing() {
    let update = |mishap| Step::Run(QUICK_UPDATE, mishap, Aftermath::StillCached);
    let mut times_full_twice = 0;
    for copies_on_write in [false, true] {
        for room in (0..100_000).step_by(3000) {
            let steps = vec![
                Step::User(Act::AddSymlinks(100)),
                update(Mishap::None),
                Step::User(Act::AddSymlinks(9000)),
                update(Mishap::FullDisk { room, copies_on_write }),
                Step::User(Act::Write(2, 20_000, Filling::Noise)),
                update(Mishap::FullDisk { room: 0, copies_on_write }),
                update(Mishap::None),
            ];
            let history = History { start: start(Subject::Folder, &[250_000, 9000]), steps };
            let played = play(&history, None);
            assert_eq!(played.verdict, Ok(()), "{room} bytes free");
            times_full_twice += u32::from(played.coverage.count_of(Rare::DiskFull) == 2);
        }
    }
    assert!(times_full_twice > 10, "the disk was full twice in only {times_full_twice} histories");
}

/// The file then ends about where the base does, as if no update had followed.
#[test]
fn a_moved_base_that_has_lost_both_catalogs_is_not_taken_for_a_fresh_one() {
    let update = |quick| {
        let command = Command::Update { quick, prune: true, accept: Accept::Nothing };
        Step::Run(command, Mishap::None, Aftermath::WrittenBack)
    };
    let steps = vec![
        Step::User(Act::AddSymlinks(10_571)),
        Step::User(Act::Write(0, 40_000, Filling::Noise)),
        update(false),
        Step::User(Act::AddSymlinks(1983)),
        update(true),
        Step::Decay(Decay::Sidecar(SidecarHarm::LoseTenth, 1833)),
        Step::Decay(Decay::Sidecar(SidecarHarm::CutOffTenth, 0)),
        Step::Run(REPAIR, Mishap::None, Aftermath::WrittenBack),
    ];
    let start = Start { is_sparse: true, ..start(Subject::Folder, &[171_698, 20_000]) };
    let played = play(&History { start, steps }, None);
    assert_eq!(played.verdict, Ok(()));
    let (_, sidecar) =
        played.last_files.iter().find(|(path, _)| path.ends_with("data.mend")).unwrap();
    assert_eq!(
        sidecar.bytes().len(),
        132_711,
        "a sidecar without its catalog is left as it was cut"
    );
}
