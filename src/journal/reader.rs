//! Reading a journal or an undo file, with its records sorted by their entries.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use super::entries::find_entries;
use super::frame::Frame;
use super::parser::{ParsedRecord, parse};
use super::record::Record;
use crate::codes::sector::Checker;
use crate::error::{Error, ErrorKind, Result};
use crate::job::lock;
use crate::sidecar::{EntryId, FileList};
use crate::storage::{Medium, Stat, Time, open_file};
use crate::units::Bytes;
use crate::workspace::{Companion, Workspace};

const ROOT_USER: u32 = 0;

pub(crate) struct Journal {
    /// `None` once it has been closed.
    medium: Mutex<Option<Medium>>,
    pub(crate) path: PathBuf,
    /// The journal of an unfinished repair, or the undo file of a finished one.
    pub(crate) kind: Companion,
    /// When it was last written. A mended file is newer only if the repair gave it a later recorded time.
    pub(crate) modified: Time,
    pub(crate) records: BTreeMap<EntryId, Record>,
    /// The records that belong to no entry of this sidecar.
    pub(crate) orphans: Vec<Record>,
    /// Whether it has the bytes that were replaced, which an undo needs.
    pub(crate) has_old_bytes: bool,
    /// Whether the sidecar covered other files when this was written.
    pub(crate) is_of_another_state: bool,
}

fn damaged(path: &Path) -> Error {
    Error::at(ErrorKind::SidecarUnusable, path, "it is damaged, or not an undo file")
}

impl Journal {
    pub(crate) fn read(path: &Path, kind: Companion, workspace: &Workspace) -> Result<Self> {
        let sidecar = &workspace.sidecar;
        let medium = open_file(path)?;
        let parsed = parse(&medium, &workspace.job.checker).ok_or_else(|| damaged(path))?;
        let Stat { owner: (owner, _), modified, .. } = medium.stat()?;
        let mut journal = Self {
            path: medium.path().into(),
            medium: Mutex::new(Some(medium)),
            kind,
            modified,
            records: BTreeMap::new(),
            orphans: Vec::new(),
            has_old_bytes: parsed.has_old_bytes,
            is_of_another_state: parsed.identity.is_some_and(|state| state != sidecar.identity()),
        };
        let is_format_1 = parsed.version == 1;
        // Format 1 has no numbers of entries, and another state numbers them otherwise.
        let claimed_ids = if is_format_1 || journal.is_of_another_state {
            let records = Vec::from_iter(parsed.records.iter().map(|parsed| &parsed.record));
            find_entries(&records, &sidecar.list)
        } else {
            parsed.records.iter().map(|parsed| parsed.entry).collect()
        };
        for (parsed_record, claimed_id) in parsed.records.into_iter().zip(claimed_ids) {
            let id = claimed_id.filter(|&id| has_content(&sidecar.list, id, &parsed_record));
            journal.add(id, parsed_record.record, parsed.version);
        }
        for record in journal.records.values_mut().chain(&mut journal.orphans) {
            if is_format_1 {
                record.complete_format_1();
            }
            // Anyone may write a journal, so only one of root's can give a program privileges.
            if owner != ROOT_USER
                && let Some(before) = &mut record.before
            {
                before.mode = None;
                before.capabilities.clear();
            }
        }
        Ok(journal)
    }

    /// A record without an entry is an orphan, and so is a second one for an entry. Only format 1
    /// may have several, at one path.
    fn add(&mut self, id: Option<EntryId>, record: Record, version: u16) {
        let Some(id) = id else { return self.orphans.push(record) };
        match self.records.get_mut(&id) {
            Some(first) if version == 1 && first.path == record.path => {
                first.add_later_round(record)
            }
            Some(_) => self.orphans.push(record),
            None => {
                self.records.insert(id, record);
            }
        }
    }

    /// The entries that it has a record of, ascending.
    pub(crate) fn entries(&self) -> Vec<EntryId> {
        self.records.keys().copied().collect()
    }

    /// Hands each run of the bytes that `record` replaces to `put`, with its offset.
    pub(crate) fn replay(
        &self,
        record: &Record,
        checker: &Checker,
        mut put: impl FnMut(Bytes, &[u8]) -> Result<()>,
    ) -> Result<()> {
        for &offset in &record.sectors.patch_frames {
            let read = |medium: &Medium| Frame::read(medium, offset, checker);
            let frame = lock(&self.medium).as_ref().and_then(read);
            let patches = frame.as_ref().and_then(Frame::patches);
            for patch in patches.ok_or_else(|| damaged(&self.path))? {
                put(patch.offset, patch.bytes)?;
            }
        }
        Ok(())
    }

    /// Windows replaces no file that is open. Nothing can be replayed after this.
    pub(crate) fn close(&self) {
        *lock(&self.medium) = None;
    }
}

/// The paths that the journal or undo file at `path` has the old bytes of. It needs no sidecar, and
/// gives `None` for a file that no undo could use.
pub(crate) fn paths_in_journal(path: &Path, checker: &Checker) -> Option<Vec<PathBuf>> {
    let parsed = parse(&open_file(path).ok()?, checker).filter(|parsed| parsed.has_old_bytes)?;
    let paths = BTreeSet::from_iter(parsed.records.into_iter().map(|parsed| parsed.record.path));
    Some(paths.into_iter().collect())
}

fn has_content(list: &FileList, id: EntryId, parsed: &ParsedRecord) -> bool {
    list.entries.get(id.index()).is_some_and(|entry| entry.content() == parsed.record.content)
}
