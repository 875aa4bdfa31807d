//! A sidecar, and the data as it stands beside it.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::exclude::Excludes;
use super::locate::{Purpose, locate};
use super::target::{Companion, Target};
use super::tree::Tree;
use crate::error::{Error, ErrorKind, Result, escape};
use crate::job::Job;
use crate::journal::Journal;
use crate::sidecar::{EntryId, Sidecar};
use crate::storage::{Root, name_from_bytes};

const UNREADABLE_JOURNAL: &str = "the journal of an interrupted repair cannot be read, \
    so an edited or suspect file may be half mended; if there is none, `bitmend repair` goes on, \
    and else `bitmend repair --force` reverts them all, or you remove the journal to keep them";

const JOURNAL_WITHOUT_CATALOG: &str = "the journal of an interrupted repair cannot be read without \
    the lost catalog, so a new or edited file may be half mended; `bitmend repair --from COPY` takes \
    the catalog from a copy of the sidecar; without one, check those files and remove the journal";

pub(crate) struct Workspace<'a> {
    pub(crate) job: &'a Job<'a>,
    pub(crate) target: Target,
    pub(crate) sidecar: Sidecar<'a>,
    pub(crate) root: Root,
    pub(crate) tree: Tree,
    /// Of an interrupted repair, or the one that is to be undone.
    pub(crate) journal: Option<Journal>,
    /// Whether an interrupted repair has left a journal that cannot be read. Any file with a new
    /// time may then be half mended.
    pub(crate) has_unreadable_journal: bool,
}

impl<'a> Workspace<'a> {
    pub(crate) fn open(job: &'a Job, path: &Path, purpose: Purpose) -> Result<Self> {
        Self::open_without(job, path, purpose, &[])
    }

    /// Leaves out what matches `excludes` too.
    pub(crate) fn open_without(
        job: &'a Job,
        path: &Path,
        purpose: Purpose,
        excludes: &[String],
    ) -> Result<Self> {
        let (target, mut sidecar) = locate(job, path, purpose)?;
        // Format 2 has been written with such entries, by quick updates.
        for entry in sidecar.list.entries.iter_mut().filter(|entry| entry.lacks_digest()) {
            entry.digest = entry.digest_of_holes(job.checker.blank().crc());
        }
        let mut rules = sidecar.list.rules.clone();
        Excludes::new(&rules.excludes).map_err(|error| sidecar.unusable(&error.to_string()))?;
        for pattern in excludes {
            if !rules.excludes.contains(pattern) {
                rules.excludes.push(pattern.clone());
            }
        }
        let root = Root::new(&target.path)?;
        let tree = Tree::walk(job, &target, &root, rules)?;
        let mut workspace =
            Self { job, target, sidecar, root, tree, journal: None, has_unreadable_journal: false };
        if workspace.target.has(Companion::Journal) {
            workspace.load_journal();
        }
        Ok(workspace)
    }

    fn load_journal(&mut self) {
        let Ok(journal) = self.read(Companion::Journal) else {
            // A writer may have removed it meanwhile.
            self.has_unreadable_journal = self.target.has(Companion::Journal);
            return;
        };
        if !journal.is_of_another_state {
            self.journal = Some(journal);
            return;
        }
        // An update that stops just before it removes a journal leaves such a one, and has recorded
        // each of its files since. But the catalog may also have been lost or regained since.
        let list = &self.sidecar.list;
        let recorded: HashMap<_, _> = list.ids().map(|id| (list.path(id), &list[id])).collect();
        let has_changed = |path: &PathBuf| {
            let Some(now) = self.tree.find(path).map(|file| &self.tree[file]) else { return false };
            now.kind.has_data() && !recorded.get(path).is_some_and(|entry| now.has_time_of(entry))
        };
        if self.sidecar.has_lost_its_catalog() || journal.orphans.iter().any(has_changed) {
            self.has_unreadable_journal = true;
        } else if journal.records.values().any(|record| has_changed(&record.path)) {
            self.journal = Some(journal);
        }
    }

    pub(crate) fn read_undo_file(&self) -> Result<Journal> {
        let path = self.target.companion(Companion::Undo);
        if !self.target.has(Companion::Undo) {
            return Err(Error::at(ErrorKind::Refused, &path, "there is no such undo file"));
        }
        let undo = self.read(Companion::Undo)?;
        if undo.is_of_another_state {
            let problem = "it belongs to a sidecar that has been replaced since";
            return Err(Error::at(ErrorKind::Refused, &path, problem));
        }
        Ok(undo)
    }

    fn read(&self, which: Companion) -> Result<Journal> {
        Journal::read(self.target.open_companion(which)?, which, &self.sidecar, &self.job.checker)
    }

    /// What to tell the user of a journal that cannot be read, if there is one.
    pub(crate) fn journal_problem(&self) -> Option<&'static str> {
        if !self.has_unreadable_journal {
            None
        } else if self.sidecar.has_lost_its_catalog() {
            Some(JOURNAL_WITHOUT_CATALOG)
        } else {
            Some(UNREADABLE_JOURNAL)
        }
    }

    pub(crate) fn refusal_for_unreadable_journal(&self, kind: ErrorKind) -> Option<Error> {
        let journal = self.target.companion(Companion::Journal);
        self.journal_problem().map(|problem| Error::at(kind, &journal, problem))
    }

    pub(crate) fn foreign(&self) -> Error {
        let name = escape(name_from_bytes(&self.sidecar.list[EntryId::ROOT].name));
        let made_for = if name.is_empty() { "a stream".into() } else { format!("'{name}'") };
        let path = escape(&self.target.path);
        let problem = format!("it was made for {made_for}, and {path} does not match it");
        Error::at(ErrorKind::SidecarForeign, &self.target.sidecar, problem)
    }
}
