//! A sidecar, and the data as it stands beside it.

use std::path::Path;

use super::journal::Journal;
use super::{Excludes, Tree};
use crate::error::{Error, ErrorKind, Result, escape};
use crate::job::Job;
use crate::ops::locate::{Companion, Purpose, Target, locate};
use crate::sidecar::{EntryId, Sidecar};
use crate::storage::{Root, name_from_bytes};

pub(crate) const UNREADABLE_JOURNAL: &str = "the journal of an interrupted repair cannot be read, \
    so an edited or suspect file may be half mended; if there is none, `bitmend repair` goes on, \
    and else `bitmend repair --force` reverts them all, or you remove the journal to keep them";

pub(crate) struct Site<'a> {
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

impl<'a> Site<'a> {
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
        let mut site =
            Self { job, target, sidecar, root, tree, journal: None, has_unreadable_journal: false };
        if site.target.has(Companion::Journal) {
            match site.read_journal(Companion::Journal) {
                Ok(journal) => site.journal = Some(journal),
                // An update has ended the state that it belongs to, and has yet to remove it.
                Err(error)
                    if error.kind() == ErrorKind::Refused
                        && !site.sidecar.has_lost_its_catalog() => {}
                // A writer may have removed it meanwhile.
                Err(_) => site.has_unreadable_journal = site.target.has(Companion::Journal),
            }
        }
        Ok(site)
    }

    pub(crate) fn read_journal(&self, which: Companion) -> Result<Journal> {
        if !self.target.has(which) {
            let path = self.target.companion(which);
            return Err(Error::at(ErrorKind::Refused, &path, "there is no such undo file"));
        }
        Journal::read(self.target.open_companion(which)?, which, &self.sidecar, &self.job.checker)
    }

    pub(crate) fn refusal_for_unreadable_journal(&self, kind: ErrorKind) -> Option<Error> {
        let journal = self.target.companion(Companion::Journal);
        self.has_unreadable_journal.then(|| Error::at(kind, &journal, UNREADABLE_JOURNAL))
    }

    pub(crate) fn foreign(&self) -> Error {
        let name = escape(name_from_bytes(&self.sidecar.list[EntryId::ROOT].name));
        let made_for = if name.is_empty() { "a stream".into() } else { format!("'{name}'") };
        let path = escape(&self.target.path);
        let problem = format!("it was made for {made_for}, and {path} does not match it");
        Error::at(ErrorKind::SidecarForeign, &self.target.sidecar, problem)
    }
}
