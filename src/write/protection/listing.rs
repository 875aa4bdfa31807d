//! Making the file list that a new sidecar is to have, from the files that are there.

use std::collections::HashMap;
use std::path::Path;
use std::time::{Duration, SystemTime};

use crate::advice::Action;
use crate::error::{Error, ErrorKind, Result, escape};
use crate::job::Job;
use crate::sidecar::{Entry, EntryId, Extents, FileList};
use crate::storage::{Access, Kind, Root, Time};
use crate::units::{Bytes, FileSector, SECTOR_BYTES};
use crate::workspace::{Cursor, PresentEntry, PresentId, Tree, pattern_for};

/// Waits until a write to a file would give it a time that can be told from any of `times`.
///
/// With a coarse clock, an edit just after the reading would else keep the time, and look like rot.
pub(super) fn wait_for_the_clock(job: &Job, times: impl Iterator<Item = Time>) -> Result<()> {
    let now = Time::from_system(SystemTime::now());
    let longest_wait = times.map(|time| time.ambiguous_for(now)).max().unwrap_or_default();
    std::thread::sleep(longest_wait);
    job.check_cancelled()
}

/// Gets `tree` ready to be read. What is written all the time shows now, which spares a wasted pass.
pub(crate) fn let_settle(job: &Job, root: &Root, tree: &mut Tree) -> Result<()> {
    const JUST_NOW: Duration = Duration::from_secs(1);
    let just_now = Time::from_system(SystemTime::now() - JUST_NOW);
    wait_for_the_clock(job, tree.file_times())?;
    tree.find_busy_files(root, just_now)?;
    Ok(())
}

/// After a pass has failed with `error`, notes in `tree` the files that have changed meanwhile. Says
/// whether the pass is worth another try without them.
pub(crate) fn leave_out_busy_files(error: &Error, root: &Root, tree: &mut Tree) -> Result<bool> {
    Ok(error.kind() == ErrorKind::Changed && tree.find_busy_files(root, Time::EARLIEST)?)
}

pub(crate) struct Listing {
    /// At first, the files that have yet to be read have neither a digest nor an address.
    pub(crate) list: FileList,
    /// For each entry of the list, the present one that it was made from.
    pub(crate) files: Vec<PresentId>,
    /// For each entry of the list, the one in force whose place in the address space it takes over.
    pub(crate) kept: Vec<Option<EntryId>>,
}

/// The parts of a file list, in their order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Section {
    FoldersAndSymlinks,
    LargeFiles,
    /// They stand together, so that they can share sectors.
    SmallFiles,
}

impl Section {
    fn of(present: &PresentEntry) -> Self {
        if !present.kind.has_data() {
            Self::FoldersAndSymlinks
        } else if present.stat.size < SECTOR_BYTES {
            Self::SmallFiles
        } else {
            Self::LargeFiles
        }
    }
}

/// What the files of a quick update keep of the state in force.
pub(crate) struct Previous<'a> {
    pub(crate) list: &'a FileList,
    /// Gives the recorded entry whose content a file still has.
    pub(crate) entry_of: &'a dyn Fn(PresentId) -> Option<EntryId>,
    /// Whether the format of the sidecar can say that files are hard links.
    pub(crate) can_record_links: bool,
}

impl Listing {
    /// For a full pass.
    pub(crate) fn new(root: &Root, tree: &Tree) -> Result<Self> {
        let nothing =
            Previous { list: &FileList::default(), entry_of: &|_| None, can_record_links: true };
        Self::keeping(root, tree, &nothing)
    }

    /// A file that keeps its content also keeps its digest and its address, and is not opened.
    pub(crate) fn keeping(root: &Root, tree: &Tree, previous: &Previous) -> Result<Self> {
        if tree.entries.is_empty() {
            let path = root.shown(Path::new(""));
            return Err(Error::io("open", &path, std::io::ErrorKind::NotFound.into()));
        }
        if !tree.inaccessible.is_empty() {
            return Err(cannot_read(root, tree));
        }
        let mut files = Vec::from_iter(tree.ids().filter(|&file| !tree.is_left_out(file)));
        let first_names = first_names(tree, &files, previous);
        let first_name = |file: &PresentId| *first_names.get(file).unwrap_or(file);
        files.sort_by_cached_key(|file| (Section::of(&tree[*file]), first_name(file)));
        let mut id_of_file = vec![EntryId::ROOT; tree.entries.len()];
        for (file, number) in files.iter().zip(0..) {
            id_of_file[file.index()] = EntryId(number);
        }

        let mut list = FileList::new(tree.settings.clone());
        let mut kept = Vec::new();
        let mut is_taken = vec![false; previous.list.entries.len()];
        for names in files.chunk_by(|one, next| first_name(one) == first_name(next)) {
            for &file in names {
                let present = &tree[file];
                let mut entry = entry_without_content(present, id_of_file[present.parent.index()]);
                entry.is_later_name = file != names[0];
                // Names that have become separate files cannot all keep the sectors that they shared.
                let mut holders = previous_holders(&entry, file, names, previous).into_iter();
                let holder = holders.find(|id| !is_taken[id.index()]);
                if let Some(id) = holder {
                    is_taken[id.index()] = true;
                    take_over_content(&mut entry, &previous.list[id]);
                } else if names.len() == 1 {
                    // A file with holes to leave out is never recorded as a link.
                    entry.extents = extents(root, tree, file)?;
                }
                list.entries.push(entry);
                kept.push(holder);
            }
        }
        Ok(Self { list, files, kept })
    }
}

/// The recorded entries whose sectors `entry` could keep. It is made from `file`, one of the `names`
/// of its file.
fn previous_holders(
    entry: &Entry,
    file: PresentId,
    names: &[PresentId],
    previous: &Previous,
) -> Vec<EntryId> {
    let holder_of = |&name: &PresentId| Some(previous.list.holder((previous.entry_of)(name)?));
    if entry.is_packed() {
        // Each name of a small file has bytes of its own.
        Vec::from_iter(holder_of(&file))
    } else if entry.is_later_name {
        // It has the sectors of the first name.
        Vec::new()
    } else {
        // The first name may be new, and a later one known.
        names.iter().filter_map(holder_of).collect()
    }
}

/// For each of `files` that may be recorded as a hard link, the first name of its file. One whose
/// holes are left out is recorded under each name.
fn first_names(
    tree: &Tree,
    files: &[PresentId],
    previous: &Previous,
) -> HashMap<PresentId, PresentId> {
    let mut by_identity = HashMap::new();
    let mut first_names = HashMap::new();
    for &file in files {
        let PresentEntry { kind, stat, .. } = &tree[file];
        if !previous.can_record_links || *kind != Kind::File || stat.links <= 1 {
            continue;
        }
        let had_extents =
            (previous.entry_of)(file).is_some_and(|id| previous.list[id].extents.is_some());
        let has_extents = had_extents || tree.settings.sparse && stat.has_holes;
        if !has_extents {
            first_names.insert(file, *by_identity.entry(stat.identity()).or_insert(file));
        }
    }
    first_names
}

fn entry_without_content(present: &PresentEntry, parent: EntryId) -> Entry {
    Entry {
        parent,
        name: present.name.clone(),
        kind: present.kind,
        mode: present.stat.mode,
        modified: present.stat.modified,
        size: present.stat.size,
        digest: 0,
        target: present.target.clone(),
        extents: None,
        address: Bytes::ZERO,
        is_later_name: false,
    }
}

fn take_over_content(entry: &mut Entry, previous: &Entry) {
    entry.digest = previous.digest;
    entry.extents = previous.extents.clone();
    if !previous.sectors().is_empty() {
        entry.address = previous.address;
    }
}

/// The parts of a file that are no holes. Gives `None` if all of the file is to get parity, because
/// it has no holes or the settings do not ask to leave them out.
fn extents(root: &Root, tree: &Tree, file: PresentId) -> Result<Option<Box<Extents>>> {
    if !tree.settings.sparse {
        return Ok(None);
    }
    let PresentEntry { kind, stat, .. } = &tree[file];
    if *kind == Kind::Device {
        let problem =
            "a device has no holes that could be asked for, so it cannot be protected as sparse";
        return Err(Error::at(ErrorKind::InvalidInput, &root.shown(Path::new("")), problem));
    }
    if !stat.has_holes || stat.size < SECTOR_BYTES {
        return Ok(None);
    }
    let whole_file = Bytes::ZERO..stat.size;
    let medium = Cursor::new(root, tree).open(file, Access::Read)?;
    let data = medium
        .extents(whole_file.clone())
        .map_err(|error| error.remark("so it cannot be protected as sparse"))?;
    if data == [whole_file] {
        return Ok(None);
    }
    let indices = data.iter().map(FileSector::covering);
    Ok(Some(Box::new(Extents::new(indices))))
}

/// An error that names every entry that cannot be opened, so that one run shows them all.
pub(super) fn cannot_read(root: &Root, tree: &Tree) -> Error {
    let mut causes = tree.inaccessible.clone();
    for file in tree.ids().filter(|&file| tree[file].stat.size > Bytes::ZERO) {
        if let Err(error) = root.open(&tree.path(file), Access::Read) {
            causes.insert(file, error.to_string());
        }
    }
    let below_the_root = causes.keys().filter(|&&file| file != PresentId::ROOT);
    let mut patterns = Vec::from_iter(below_the_root.map(|&file| pattern_for(&tree.path(file))));
    patterns.sort();
    let mut lines = Vec::from_iter(causes.into_values());
    lines.sort();
    let path = escape(root.shown(Path::new("")));
    let headline = format!("{path} cannot be protected as a whole");
    let error = Error::listing(ErrorKind::Io, &headline, &lines).note("No sidecar was written.");
    match patterns.is_empty() {
        true => error,
        false => error
            .advise("Make these readable. Or, to leave them out", Action::AgainExcluding(patterns)),
    }
}
