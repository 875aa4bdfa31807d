//! The rare states that a run has to reach, or else it proves too little.

use std::collections::BTreeMap;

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
    FolderFoundByItsFiles,
    FolderFoundByItsListing,
    FolderFoundByASimilarListing,
    FolderMerged,
    RotInAMovedFile,
    RotUnderAShiftedClock,
    BadCopy,
    UndoKeptALastCopy,
    UndoOfASnapshottedFile,
    SetUpdated,
    BusyFileLeftOut,
    BusyFileNamed,
}

/// How often each state was reached.
#[derive(Default)]
pub(super) struct Coverage(BTreeMap<Rare, u64>);

impl Coverage {
    pub(super) fn count_if(&mut self, is_reached: bool, state: Rare) {
        *self.0.entry(state).or_default() += u64::from(is_reached);
    }

    pub(super) fn add(&mut self, other: &Self) {
        for (&state, count) in &other.0 {
            *self.0.entry(state).or_default() += count;
        }
    }

    pub(super) fn counts(&self) -> impl Iterator<Item = (Rare, u64)> {
        ALL.iter().map(|&state| (state, self.count_of(state)))
    }

    pub(super) fn count_of(&self, state: Rare) -> u64 {
        self.0.get(&state).copied().unwrap_or(0)
    }
}
