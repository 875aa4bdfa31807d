//! Reading the data and the sidecar until all the facts for a diagnosis are known.

use std::collections::{HashMap, HashSet};

use super::diagnosis::Diagnosis;
use super::ends::{self, Ends};
use super::facts::{Facts, Overview};
use super::foreign::seems_foreign;
use super::progress::{Gauge, RepairProgress, SameRepair, files_in_journal};
use super::selection::{Scope, Selection};
use super::torn::settle_torn;
use super::verdict::Consent;
use super::wanted::{self, ToScan};
use crate::error::{ErrorKind, Result};
use crate::journal::Journal;
use crate::matching::{FilesInJournal, Matching, match_entries};
use crate::recover::{EditedFiles, Reconstructor, Recovery, Spool, rebuild_on_trial};
use crate::scan::{Fingerprints, Scanner};
use crate::sidecar::EntryId;
use crate::storage::{Kind, Stat};
use crate::units::{SectorNumber, UnitRange, merged};
use crate::workspace::{PresentId, Workspace};

pub(crate) struct Examination<'a> {
    workspace: &'a Workspace<'a>,
    journal: Option<&'a Journal>,
    scopes: Vec<Scope>,
    in_journal: FilesInJournal,
    fingerprints: Fingerprints,
    matching: Matching,
    selection: Selection,
    progress: HashMap<EntryId, RepairProgress>,
    ends: Ends,
    being_written: HashSet<EntryId>,
    pub(crate) recovery: Recovery<'a>,
}

/// How much a scan has to find out.
#[derive(Clone, Copy, PartialEq)]
enum Depth {
    /// What differs.
    Differences,
    /// Also what can be rebuilt, which depends on the rest of each group.
    Recovery,
}

impl<'a> Examination<'a> {
    /// Finds out all there is to know about the `scopes`. Sectors that have to be computed for
    /// that are kept in `spool`, for a caller that is going to write those that it has consent for.
    pub(crate) fn in_full(
        workspace: &'a Workspace,
        journal: Option<&'a Journal>,
        scopes: Vec<Scope>,
        spool: Option<(&Spool, Consent)>,
    ) -> Result<Self> {
        let is_of_everything = scopes.iter().any(|scope| matches!(scope, Scope::Whole));
        let mut examination = Self::matched(workspace, journal, scopes, HashSet::new())?;
        if is_of_everything && let Some((spool, consent)) = spool {
            let edited = match consent {
                Consent::RotOnly => EditedFiles::PassedOver,
                Consent::Forced => EditedFiles::Rebuilt,
            };
            examination.recovery.try_single_pass(spool, edited)?;
        }
        examination.find_differences()?;
        examination.complete(spool.map(|(spool, _)| spool))?;
        Ok(examination)
    }

    /// Finds out only what differs. Until `complete` has run, the diagnosis may call a file lost
    /// or suspect that is neither.
    pub(crate) fn first_look(
        workspace: &'a Workspace,
        journal: Option<&'a Journal>,
        scopes: Vec<Scope>,
        known_to_differ: HashSet<PresentId>,
    ) -> Result<Self> {
        let mut examination = Self::matched(workspace, journal, scopes, known_to_differ)?;
        examination.find_differences()?;
        Ok(examination)
    }

    /// Pairs the files, and makes sure that the sidecar is theirs.
    fn matched(
        workspace: &'a Workspace,
        journal: Option<&'a Journal>,
        scopes: Vec<Scope>,
        known_to_differ: HashSet<PresentId>,
    ) -> Result<Self> {
        let Workspace { sidecar, tree, .. } = workspace;
        let was_a_folder = sidecar.list[EntryId::ROOT].kind == Kind::Folder;
        if tree.entries.first().is_some_and(|root| (root.kind == Kind::Folder) != was_a_folder) {
            return Err(workspace.foreign_sidecar_error());
        }
        let in_journal = files_in_journal(workspace, journal)?;
        let mut fingerprints = Fingerprints { known_to_differ, ..Fingerprints::default() };
        let matching =
            match_entries(&sidecar.list, tree, &in_journal, &mut fingerprints, workspace)?;
        let mut examination = Self {
            workspace,
            journal,
            selection: Selection::new(&scopes, sidecar, tree, &matching, &fingerprints),
            recovery: Recovery::new(Scanner::new(workspace, &matching.pairing)),
            scopes,
            in_journal,
            fingerprints,
            matching,
            progress: HashMap::new(),
            ends: Ends::default(),
            being_written: HashSet::new(),
        };
        examination.ensure_sidecar_is_ours()?;
        Ok(examination)
    }

    fn find_differences(&mut self) -> Result<()> {
        self.scan(Depth::Differences)?;
        self.recovery.count_losses();
        Ok(())
    }

    /// Tries every way to recover what differs.
    pub(crate) fn complete(&mut self, spool: Option<&Spool>) -> Result<()> {
        // The last steps need a spool even if the caller is not going to write anything.
        let own_spool = Spool::new(&std::env::temp_dir());
        let any_spool = spool.unwrap_or(&own_spool);
        self.scan(Depth::Recovery)?;
        let in_doubt = wanted::for_a_close_look(&self.facts());
        if in_doubt.iter().any(|&id| self.facts().file(id).may_have_shifted_sectors()) {
            // This goes first: a sector that a copy has given is not looked for in its own file.
            self.recovery.search_shifted()?;
        }
        self.recovery.try_every_way(spool)?;

        let facts = self.facts();
        let mut differing = Vec::from_iter(facts.differing().map(|it| facts.list.holder(it.id)));
        differing.dedup();
        self.recovery.give_up_files_with_wrong_checks(&differing);
        if self.workspace.sidecar.has_lost_its_catalog() {
            self.recovery.give_up_files_with_wrong_checks(&self.files_with_blanked_checks());
            rebuild_on_trial(&mut self.recovery, &differing, any_spool)?;
        }
        self.compare_starts(&in_doubt, any_spool)?;
        self.settle_torn_files(any_spool)?;
        // Only now is it known which files another program has written. Without the journal's word on those,
        // the pairs may change, and then all is examined again. That ends, since no file is doubted twice.
        let has_new_doubts = self.doubt_overwritten_files();
        if has_new_doubts && self.match_again()? {
            return self.complete(spool);
        }
        self.workspace.ensure_mounted()
    }

    /// The files whose checks are all those of zeros. A forgotten update may have blanked them, and a file
    /// of zeros then matches them, whatever it should hold.
    fn files_with_blanked_checks(&self) -> Vec<EntryId> {
        let (facts, sidecar) = (self.facts(), &self.workspace.sidecar);
        let is_blank =
            |check: Option<_>| check.is_some_and(|it| self.workspace.job.checker.is_blank(&it));
        let is_all_blank = |&id: &EntryId| {
            let sectors = facts.list[id].sectors();
            !sectors.is_empty() && sectors.iter().all(|it| is_blank(sidecar.check(it)))
        };
        facts.selected().map(|id| facts.list.holder(id)).filter(is_all_blank).collect()
    }

    pub(crate) fn diagnosis(&self) -> Diagnosis<'_> {
        Diagnosis::new(self.facts())
    }

    pub(crate) fn facts(&self) -> Facts<'_> {
        let Workspace { sidecar, tree, .. } = self.workspace;
        Facts {
            list: &sidecar.list,
            segments: sidecar.segments(),
            tree,
            matching: &self.matching,
            selection: &self.selection,
            damage: self.recovery.scanner.damage(),
            sidecar_damage: self.recovery.scanner.sidecar_damage(),
            recovered: self.recovery.result(),
            ends: &self.ends,
            being_written: &self.being_written,
            journal: self.journal,
            progress: &self.progress,
            overview: Overview::default(),
        }
    }

    fn ensure_sidecar_is_ours(&mut self) -> Result<()> {
        if !seems_foreign(self.workspace, &self.matching.pairing) {
            return Ok(());
        }
        // A single file that is unlike the recorded one in every place may still be it, shifted.
        let all = SectorNumber::first(self.workspace.sidecar.segments().sectors());
        if self.workspace.tree[PresentId::ROOT].kind != Kind::Folder {
            self.recovery.scanner.scan(std::slice::from_ref(&all), &[])?;
            self.recovery.search_shifted()?;
        }
        let shifted = self.recovery.result().shifted.iter().count() as u64;
        if shifted > all.length() / 2 {
            Ok(())
        } else {
            Err(self.workspace.foreign_sidecar_error())
        }
    }

    /// Scans the selection, and then whatever that shows to be needed besides, until nothing is.
    fn scan(&mut self, depth: Depth) -> Result<()> {
        let list = &self.workspace.sidecar.list;
        loop {
            let slots = std::slice::from_ref(&self.selection.slots);
            self.recovery.scanner.scan(&self.selection.sectors(list), slots)?;
            let ending_here = list.ids().filter(|&id| self.selection.includes_end_of(list, id));
            self.recovery.scanner.scan_holes(ending_here)?;
            let selected = list.ids().filter(|&id| self.selection.covers(list, id));
            self.recovery.scanner.scan_parted(selected)?;
            if self.note_differing_files() && self.match_again()? {
                continue;
            }
            let files = wanted::for_verdicts(&self.facts());
            let ToScan { mut sectors, slots } = match depth {
                Depth::Differences => ToScan::default(),
                Depth::Recovery => wanted::for_recovery(&self.facts()),
            };
            sectors.extend(files.iter().map(|&id| list[id].sectors()));
            self.recovery.scanner.scan_parted(files.iter().copied())?;
            self.recovery.scanner.scan_holes(files.into_iter())?;
            let has_scanned_more =
                self.recovery.scanner.scan(&merged(sectors.into_iter()), &slots)?;
            if !has_scanned_more {
                break;
            }
        }
        self.recovery.scanner.vouch_by_digests();
        self.ends.with_blank_tail = ends::find_blank_tails(self.workspace, &self.facts())?;
        self.workspace.ensure_mounted()?;
        let being_written = self.find_files_being_written()?;
        self.being_written.extend(being_written);
        self.measure_progress()
    }

    /// A file that differs from its entry may be another one. Says whether any is newly known to.
    fn note_differing_files(&mut self) -> bool {
        let mut has_news = false;
        for id in self.recovery.scanner.files_known_to_differ() {
            if id != EntryId::ROOT
                && let Some(file) = self.matching.pairing.present(id)
            {
                has_news |= self.fingerprints.known_to_differ.insert(file);
            }
        }
        has_news
    }

    /// A file that was edited under repair may be a copy, and must not hide rot in its twin. One that has
    /// damage left stays paired, since it is suspect and stops an update. Says whether any is newly doubted.
    fn doubt_overwritten_files(&mut self) -> bool {
        self.in_journal.doubt(|id| self.progress.get(&id) == Some(&RepairProgress::Overwritten))
    }

    /// Says whether the pairs have changed, in which case all that was scanned is forgotten.
    fn match_again(&mut self) -> Result<bool> {
        let Workspace { sidecar, tree, .. } = self.workspace;
        let list = &sidecar.list;
        let earlier_pairing = self.matching.pairing.clone();
        let fingerprints = &mut self.fingerprints;
        self.matching = match_entries(list, tree, &self.in_journal, fingerprints, self.workspace)?;
        self.selection = Selection::new(&self.scopes, sidecar, tree, &self.matching, fingerprints);
        if self.matching.pairing == earlier_pairing {
            return Ok(false);
        }
        self.recovery.start_again(Scanner::new(self.workspace, &self.matching.pairing));
        self.progress.clear();
        self.ends = Ends::default();
        self.being_written.clear();
        Ok(true)
    }

    /// A file that was written during the scan would pass for damaged. If it is all the data, there
    /// is nothing else to report on, and this fails.
    fn find_files_being_written(&self) -> Result<Vec<EntryId>> {
        let Workspace { sidecar, tree, root, .. } = self.workspace;
        let facts = self.facts();
        let mut being_written = Vec::new();
        for id in sidecar.list.ids() {
            // A log that has grown may be right in all that was recorded. So another size counts too,
            // except where this would fail for it.
            let may_be_written = match id {
                EntryId::ROOT => facts.file(id).has_wrong_bytes(),
                _ => facts.file(id).differs(),
            };
            if may_be_written
                && let Some(file) = self.matching.pairing.present(id)
                && !tree.inaccessible.contains_key(&file)
            {
                match tree.ensure(root, file, Stat::looks_like) {
                    Err(error) if error.kind() == ErrorKind::Changed && id != EntryId::ROOT => {
                        being_written.push(id);
                    }
                    result => result?,
                }
            }
        }
        Ok(being_written)
    }

    fn measure_progress(&mut self) -> Result<()> {
        let Some(journal) = self.journal else { return Ok(()) };
        let mut gauge = Gauge::new(self.workspace);
        for (&id, record) in &journal.records {
            if !self.progress.contains_key(&id) && self.facts().is_selected(id) {
                let file = self.matching.pairing.present(id);
                self.progress.insert(id, gauge.measure(id, record, file)?);
            }
        }
        Ok(())
    }

    fn compare_starts(&mut self, files: &[EntryId], spool: &Spool) -> Result<()> {
        let mut files = files.to_vec();
        files.retain(|&id| self.facts().file(id).has_an_unproven_start());
        if files.is_empty() {
            return Ok(());
        }
        let mut reconstructor = Reconstructor::new(&self.recovery, spool);
        let starts = ends::compare_starts(&self.facts(), &mut reconstructor, &files)?;
        self.ends.starts = starts;
        Ok(())
    }

    fn settle_torn_files(&mut self, spool: &Spool) -> Result<()> {
        let Some(journal) = self.journal else { return Ok(()) };
        let mut reconstructor = Reconstructor::new(&self.recovery, spool);
        let mut settled_under = HashMap::new();
        for (&id, record) in &journal.records {
            if let Some(RepairProgress::Torn { indices, has_unmended, .. }) = self.progress.get(&id)
                && let Some(file) = self.matching.pairing.present(id)
            {
                let same_repair = SameRepair::new(self.workspace, id, record, file);
                // Each name of a small file has sectors of its own, which may be lost or not.
                let same_sectors = (same_repair, self.workspace.sidecar.list.holder(id));
                let settled = match settled_under.insert(same_sectors, id) {
                    Some(earlier_name) => self.progress[&earlier_name].clone(),
                    None => {
                        settle_torn(&mut reconstructor, journal, id, file, indices, *has_unmended)?
                    }
                };
                self.progress.insert(id, settled);
            }
        }
        Ok(())
    }
}
