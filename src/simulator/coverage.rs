//! The rare states and the rules that a run has to reach, or else it proves too little. It also counts
//! how often each exception was needed.

use std::collections::BTreeMap;

use super::exceptions::{Exception, TABLE};
use crate::Report;
use crate::diagnose::VerdictRule;

macro_rules! rare_states {
    ($($state:ident,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub(super) enum Rare { $($state,)* }
        const ALL: &[Rare] = &[$(Rare::$state,)*];
    };
}

rare_states! {
    SeveralGroups,
    ThreeSegments,
    GapBetweenSegments,
    HeadRoomOutgrown,
    CommitInPlace,
    CommitInForceThoughItFailed,
    ParityWaitsToBeMoved,
    UpdateOfLinkedSidecar,
    UpdateOfDamagedSidecar,
    CatalogLost,
    RepairWithAnotherStateAsCopy,
    RepairUnfinished,
    RepairStagedSectors,
    JournalUnreadable,
    UndoInterrupted,
    PowerCutLostSomething,
    SyncFailed,
    DiskFull,
    BadBlockMet,
    ReaderMetWriter,
    ReaderWasOvertaken,
    CommandRefused,
    TenthOfGrownSidecarLost,
    FolderMerged,
    UndoKeptALastCopy,
    UndoLeftAFileInDoubt,
    EarlierRepairUndone,
    SectorsKept,
    SlotsKeptForAnOlderRecord,
    SidecarKeptForAnOlderRecord,
    UpdateUndoneFromSlots,
    UpdateUndoneFromASidecar,
    WriterStoppedARepair,
    UndoOfASnapshottedFile,
    SetUpdated,
    BusyFileKeptAsRecorded,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Counted {
    State(Rare),
    Rule(&'static str),
    Exception(Exception),
}

/// How often each was reached.
#[derive(Default)]
pub(super) struct Coverage(BTreeMap<Counted, u64>);

impl Coverage {
    pub(super) fn count_if(&mut self, is_reached: bool, state: Rare) {
        *self.0.entry(Counted::State(state)).or_default() += u64::from(is_reached);
    }

    pub(super) fn count_exception(&mut self, exception: Exception) {
        *self.0.entry(Counted::Exception(exception)).or_default() += 1;
    }

    pub(super) fn count_rules(&mut self, report: Option<&Report>) {
        for finding in report.iter().flat_map(|it| it.findings.iter().chain(&it.sidecar_damage)) {
            for rule in [finding.matched_by, finding.judged_by] {
                *self.0.entry(Counted::Rule(rule.name)).or_default() += 1;
            }
        }
    }

    pub(super) fn add(&mut self, other: &Self) {
        for (&counted, count) in &other.0 {
            *self.0.entry(counted).or_default() += count;
        }
    }

    fn get(&self, counted: Counted) -> u64 {
        self.0.get(&counted).copied().unwrap_or(0)
    }

    /// Each state and each rule by its name.
    pub(super) fn counts(&self) -> Vec<(String, u64)> {
        let states = ALL.iter().map(|&state| (format!("{state:?}"), self.count_of(state)));
        let rules = VerdictRule::all_with_those_of_matching().into_iter();
        states
            .chain(rules.map(|rule| (rule.name.into(), self.get(Counted::Rule(rule.name)))))
            .collect()
    }

    pub(super) fn count_of(&self, state: Rare) -> u64 {
        self.get(Counted::State(state))
    }

    pub(super) fn print(&self) {
        for (name, times) in self.counts() {
            println!("{times:>9} {name}");
        }
        println!("\nexceptions:");
        for &(exception, reason, _) in TABLE {
            println!("{:>9} {exception:?}: {reason}", self.get(Counted::Exception(exception)));
        }
    }
}
