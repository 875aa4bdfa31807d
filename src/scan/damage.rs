//! What a scan has found wrong with the data. Only a scan adds to it, and nothing else changes it.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use super::data_reader::{DataReader, Loaded};
use super::sector_set::SectorSet;
use super::sector_state::{Look, SectorState};
use crate::codes::sector::ALL_WORDS;
use crate::sidecar::{Entry, EntryId, FileList};
use crate::units::{FileSector, SectorNumber, UnitRange, overlap};

/// Something that a scan has seen in a sector. One sector may have several marks.
///
/// A *word* is one of the eight 512-byte parts of a sector, each of which has a check of its own. It
/// is *blank* if it is all zeros or all ones.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mark {
    /// It does not hold what it should. A sector with any other mark has this one too.
    Wrong,
    /// Its own checks correct it.
    Flipped,
    /// It is `Flipped`, with two flips in one word.
    DoublyFlipped,
    /// Its own checks cannot correct it, so it takes parity or a copy.
    Erased,
    /// It has a block that cannot be read.
    Unreadable,
    /// It has no other block, and so is not worth another try.
    WhollyUnreadable,
    /// The sidecar has lost its checks. It counts as `Erased`.
    Unchecked,
    /// It holds only zeros, as those of a missing file and unreadable ones do.
    Void,
    /// Whole words of it are blank, as a lost block reads, and nothing else is wrong.
    Blanked,
    /// It is wrong only where it starts or ends with zeros, as at the edge of a hole.
    PartlyZeroed,
    /// It is not blank, and has hardly a right word.
    Unrelated,
    /// It is `Erased`, and has no right word at all.
    WhollyWrong,
}

const MARK_COUNT: usize = Mark::WhollyWrong as usize + 1;

/// Ask [`Damage::of_file`] about a file, and [`Damage::marked`] about the sectors that the parity
/// covers.
#[derive(Clone, Default)]
pub(crate) struct Damage {
    sectors_by_mark: [SectorSet; MARK_COUNT],
    flipped_bits: HashMap<EntryId, u64>,
    /// Small files share sectors, so their digests say which of them differ.
    small_differing: HashSet<EntryId>,
    small_unreadable: HashSet<EntryId>,
    /// For each sparse file, the indices in its recorded holes that are not zeros.
    filled_holes: HashMap<EntryId, SectorSet<FileSector>>,
    /// Why a file could not be opened.
    access_errors: HashMap<EntryId, String>,
    /// What is wrong under each name that was a hard link, and is a file of its own now.
    parted: HashMap<EntryId, Damage>,
}

impl Damage {
    pub(crate) fn marked(&self, mark: Mark) -> &SectorSet {
        &self.sectors_by_mark[mark as usize]
    }

    pub(crate) fn is(&self, sector: SectorNumber, mark: Mark) -> bool {
        self.marked(mark).contains(sector)
    }

    /// Whether the file that the sectors of this entry are read from could not be opened.
    pub(super) fn could_not_open(&self, id: EntryId) -> bool {
        self.access_errors.contains_key(&id)
    }

    pub(crate) fn of_file<'a>(&'a self, list: &'a FileList, id: EntryId) -> FileDamage<'a> {
        FileDamage { list, id, entry: &list[id], all: self, parted: self.parted.get(&id) }
    }
}

/// How a scan takes its notes.
impl Damage {
    fn sectors_mut(&mut self, mark: Mark) -> &mut SectorSet {
        &mut self.sectors_by_mark[mark as usize]
    }

    fn mark(&mut self, sector: SectorNumber, mark: Mark) {
        self.sectors_mut(mark).insert(sector);
    }

    /// Adds what the loading of `chunk` has shown of the files in it.
    pub(super) fn note_files(
        &mut self,
        data: &DataReader,
        loaded: Loaded,
        chunk: &Range<SectorNumber>,
    ) {
        let list = data.list;
        for (id, error) in loaded.inaccessible {
            self.access_errors.insert(id, error.to_string());
        }
        for id in loaded.replaced {
            let problem = "one of its hard links was replaced meanwhile; run this again";
            self.access_errors.insert(id, problem.into());
        }
        for (id, digest) in loaded.digests {
            self.note_digest_of_small_file(list, id, digest);
        }
        for (id, bytes) in loaded.unreadable {
            let sectors = overlap(&data.sectors_of(id, &bytes), chunk);
            self.sectors_mut(Mark::Wrong).extend(sectors.iter());
            if list[id].is_packed() {
                self.small_unreadable.insert(id);
                continue;
            }
            for sector in sectors.iter() {
                self.mark(sector, Mark::Unreadable);
                let own_bytes = list[id].bytes_in(sector);
                if overlap(&own_bytes, &bytes) == own_bytes {
                    self.mark(sector, Mark::WhollyUnreadable);
                }
            }
        }
    }

    pub(super) fn note_digest_of_small_file(&mut self, list: &FileList, id: EntryId, digest: u64) {
        if digest != list[id].digest {
            self.small_differing.insert(id);
        }
    }

    /// The small files of `sector` have been noted already.
    pub(super) fn note_sector(
        &mut self,
        list: &FileList,
        sector: SectorNumber,
        state: SectorState,
    ) {
        match state {
            SectorState::Right => return,
            SectorState::Flipped { bits, has_two_in_a_word } => {
                self.mark(sector, Mark::Flipped);
                if has_two_in_a_word {
                    self.mark(sector, Mark::DoublyFlipped);
                }
                let is_at_fault =
                    |id: &EntryId| !list[*id].is_packed() || self.small_differing.contains(id);
                if let Some(id) = list.files_in(&(sector..sector + 1)).find(is_at_fault) {
                    *self.flipped_bits.entry(id).or_default() += u64::from(bits);
                }
            }
            SectorState::ShouldBeBlank(Look::Unrelated) => self.mark(sector, Mark::Unrelated),
            SectorState::ShouldBeBlank(Look::Blanked) => self.mark(sector, Mark::Blanked),
            SectorState::ShouldBeBlank(_) => {}
            SectorState::Erased { look, wrong, .. } => {
                self.mark(sector, Mark::Erased);
                if wrong == ALL_WORDS {
                    self.mark(sector, Mark::WhollyWrong);
                }
                self.note_look(sector, look);
            }
            SectorState::Unchecked { .. } => {
                self.mark(sector, Mark::Erased);
                self.mark(sector, Mark::Unchecked);
            }
        }
        self.mark(sector, Mark::Wrong);
    }

    fn note_look(&mut self, sector: SectorNumber, look: Look) {
        match look {
            Look::Void => {
                self.mark(sector, Mark::Void);
                self.mark(sector, Mark::Blanked);
            }
            Look::Blanked => self.mark(sector, Mark::Blanked),
            Look::PartlyZeroed => self.mark(sector, Mark::PartlyZeroed),
            Look::PartlyRight => {}
            Look::Unrelated => self.mark(sector, Mark::Unrelated),
        }
    }

    pub(super) fn note_filled_holes(
        &mut self,
        id: EntryId,
        indices: impl IntoIterator<Item = FileSector>,
    ) {
        for index in indices {
            self.filled_holes.entry(id).or_default().insert(index);
        }
    }

    /// `damage` is what a scan of this one name has found.
    pub(super) fn note_parted(&mut self, id: EntryId, damage: Self) {
        self.parted.insert(id, damage);
    }

    /// Takes a sector without a check for right, since a digest has proven it.
    pub(super) fn vouch_for(&mut self, sector: SectorNumber) {
        for mark in [Mark::Wrong, Mark::Erased, Mark::Unchecked] {
            self.sectors_mut(mark).remove(sector);
        }
    }
}

/// The damage of one file, whether that is small, sparse or parted from its hard links.
#[derive(Clone, Copy)]
pub(crate) struct FileDamage<'a> {
    list: &'a FileList,
    id: EntryId,
    entry: &'a Entry,
    all: &'a Damage,
    parted: Option<&'a Damage>,
}

impl<'a> FileDamage<'a> {
    /// Where the notes on its sectors are.
    fn notes(&self) -> &'a Damage {
        self.parted.unwrap_or(self.all)
    }

    /// Whether it was recorded as a hard link, and was read by itself since it no longer is one.
    pub(crate) fn is_parted(&self) -> bool {
        self.parted.is_some()
    }

    /// `sector` is one of the file's.
    pub(crate) fn is(&self, sector: SectorNumber, mark: Mark) -> bool {
        self.notes().is(sector, mark)
    }

    /// Its sectors that have a mark. A small file shares them, and another may be the cause.
    pub(crate) fn marked(&self, mark: Mark) -> impl Iterator<Item = SectorNumber> + use<'a> {
        self.marked_within(mark, self.entry.sectors())
    }

    pub(crate) fn marked_within(
        &self,
        mark: Mark,
        sectors: Range<SectorNumber>,
    ) -> impl Iterator<Item = SectorNumber> + use<'a> {
        self.notes().marked(mark).within(sectors)
    }

    pub(crate) fn has_any(&self, mark: Mark) -> bool {
        self.marked(mark).next().is_some()
    }

    /// Whether any byte of it is wrong or unreadable, or cannot be checked.
    pub(crate) fn has_wrong_bytes(&self) -> bool {
        if self.entry.is_packed() {
            return self.has_another_digest() || self.all.small_unreadable.contains(&self.id);
        }
        self.has_any(Mark::Wrong) || self.has_filled_holes()
    }

    /// Whether it is a small file, and does not read as it was recorded.
    pub(crate) fn has_another_digest(&self) -> bool {
        self.all.small_differing.contains(&self.id)
    }

    /// Whether any of its bytes in these `sectors` cannot be read. A small file counts as a whole.
    pub(crate) fn has_unreadable_bytes_in(&self, sectors: Range<SectorNumber>) -> bool {
        if self.entry.is_packed() {
            return self.all.small_unreadable.contains(&self.id);
        }
        self.notes().marked(Mark::Unreadable).intersects(sectors)
    }

    /// The indices in its recorded holes that are not zeros, ascending.
    pub(crate) fn filled_holes(&self) -> impl Iterator<Item = FileSector> + use<'a> {
        self.all.filled_holes.get(&self.id).into_iter().flat_map(SectorSet::iter)
    }

    pub(crate) fn has_filled_holes(&self) -> bool {
        self.all.filled_holes.contains_key(&self.id)
    }

    pub(crate) fn flipped_bits(&self) -> u64 {
        self.all.flipped_bits.get(&self.id).copied().unwrap_or(0)
    }

    /// Why the scan could not open it.
    pub(crate) fn access_error(&self) -> Option<&'a String> {
        self.notes().access_errors.get(&self.list.holder(self.id))
    }
}
