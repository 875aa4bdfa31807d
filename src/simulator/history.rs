//! What happens in one run, as plain values.

use crate::storage::simulated::Moment;

/// The files of a folder. The first is the large one, and stands for a single file too. The folder
/// `x` is not there at first.
pub(super) const NAMES: [&str; 10] =
    ["big", "a", "b", "c", "d/e", "d/f", "d/g/h", "x/e", "x/f", "x/g/h"];
/// Those before the folder `x`.
pub(super) const USUAL_NAMES: usize = 7;

pub(super) const QUICK_UPDATE: Command =
    Command::Update { quick: true, prune: true, accept: Accept::Nothing };
pub(super) const REPAIR: Command = Command::Repair { from_copy: false, part: Part::All };
pub(super) const UNDO: Command = Command::Undo(Part::All);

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

/// What is special about a folder.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Feature {
    None,
    /// All files have one time, as from an archiver.
    OneTime,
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
    RepairUnderAWriter(Intruder),
    Misaimed(Slip, Victim),
}

/// A program that writes into a rotten file while a repair runs.
#[derive(Clone, Copy, Debug)]
pub(super) struct Intruder {
    pub(super) name: Name,
    pub(super) offset: usize,
    /// It writes at this moment of the repair's writing, or else after so many of its reads.
    pub(super) moment: Option<Moment>,
    pub(super) after_reads: u32,
}

/// A command that is given a wrong sidecar, and `--force`.
#[derive(Clone, Copy, Debug)]
pub(super) enum Slip {
    Protect,
    Update { quick: bool },
    Repair,
}

/// What it is given.
#[derive(Clone, Copy, Debug)]
pub(super) enum Victim {
    File(Name),
    /// A file that holds the sidecar between other things.
    Archive {
        header_bytes: usize,
        other_sectors: usize,
    },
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
    /// Changes a few bytes at this offset, and puts the time back.
    EditKeepingTime(Name, usize),
    /// Writes so many other bytes, and puts the time back.
    ReplaceKeepingTime(Name, usize),
    /// Writes a new file of this size, with the time of another.
    WriteWithTimeOf(Name, usize, Name),
    PutSymlinkInPlaceOf(Name),
    /// That of the folder `d/g`. It leads out of the data.
    PutSymlinkInPlaceOfFolder,
    /// The folder `d` is on a disk of its own.
    Unmount,
    Mount,
    /// So that all records expire.
    WaitAMonth,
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
        part: Part,
    },
    VerifyStream,
    Repair {
        from_copy: bool,
        part: Part,
    },
    /// `repair --force`, and then `--undo` if it failed or `is_regretted`.
    Revert {
        is_regretted: bool,
        part: Part,
    },
    /// It is run again if it leaves a journal.
    Undo(Part),
    UndoUpdate {
        force: bool,
    },
    Update {
        quick: bool,
        prune: bool,
        accept: Accept,
    },
    /// `protect --force`.
    Protect,
}

impl Command {
    pub(super) fn part(self) -> Part {
        match self {
            Self::Verify { part, .. }
            | Self::Repair { part, .. }
            | Self::Revert { part, .. }
            | Self::Undo(part) => part,
            _ => Part::All,
        }
    }
}

/// The path that a command is given.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Part {
    All,
    File(Name),
    /// The folder `d`.
    Folder,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Accept {
    Nothing,
    File(Name),
    ByForce(Name),
    Everything,
}

impl Accept {
    pub(super) fn name(self) -> Option<Name> {
        match self {
            Self::File(name) | Self::ByForce(name) => Some(name),
            Self::Nothing | Self::Everything => None,
        }
    }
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
