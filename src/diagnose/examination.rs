//! Gathering evidence until the plan asks for no more.

use super::facts::{Consent, Facts, Plan};
use super::progress::{RepairProgress, account, confirm_torn};
use super::selection::{Scope, Selection};
use crate::error::{Error, ErrorKind, Result, escape};
use crate::journal::Journal;
use crate::matching::{Matching, match_entries};
use crate::recover::{Reconstructor, Spool};
use crate::recover::{Recovery, rebuild_on_trial};
use crate::scan::{Fingerprints, Scanner};
use crate::sidecar::{EntryId, merged};
use crate::storage::{Access, Kind, Stat};
use crate::workspace::{PresentId, Workspace};
use std::collections::HashMap;

pub(crate) struct Examination<'a> {
    workspace: &'a Workspace<'a>,
    scope: Scope,
    fingerprints: Fingerprints,
    matching: Matching,
    selection: Selection,
    journal: Option<&'a Journal>,
    in_journal: Vec<(EntryId, PresentId)>,
    progress: HashMap<EntryId, RepairProgress>,
    pub(crate) recovery: Recovery<'a>,
}

/// How much has to be known.
#[derive(Clone, Copy, PartialEq)]
enum Depth {
    /// What differs, and why.
    Verdicts,
    /// Also what can be mended, which depends on the rest of each group.
    Parity,
}

impl Workspace<'_> {
    /// The path that the caller named, or else `otherwise`.
    pub(crate) fn scope_or(&self, otherwise: Scope) -> Scope {
        self.target.part.as_ref().map_or(otherwise, |(_, path)| Scope::Path(path.clone()))
    }
}

impl<'a> Examination<'a> {
    /// Finds out all that a repair needs. What has to be decoded for that is kept in `spool`.
    pub(crate) fn new(
        workspace: &'a Workspace,
        journal: Option<&'a Journal>,
        scope: Scope,
        spool: Option<&Spool>,
    ) -> Result<Self> {
        let mut examination = Self::of_verdicts(workspace, journal, scope, [])?;
        examination.deepen(spool).map(|()| examination)
    }

    /// Finds out only what differs and why. The `doubted` files are known to differ.
    pub(crate) fn of_verdicts(
        workspace: &'a Workspace,
        journal: Option<&'a Journal>,
        scope: Scope,
        doubted: impl IntoIterator<Item = PresentId>,
    ) -> Result<Self> {
        let is_folder = |kind: Kind| kind == Kind::Folder;
        if workspace.tree.entries.first().is_some_and(|now| {
            is_folder(now.kind) != is_folder(workspace.sidecar.list[EntryId::ROOT].kind)
        }) {
            return Err(workspace.foreign());
        }
        let mut fingerprints = Fingerprints {
            known_to_differ: doubted.into_iter().collect(),
            ..Fingerprints::default()
        };
        let in_journal = journaled(workspace, journal)?;
        let matching = identify(workspace, &in_journal, &mut fingerprints)?;
        let (selection, scanner) = (
            selection(workspace, &scope, &matching, &fingerprints),
            Scanner::new(workspace, &matching.pairing),
        );
        let mut examination = Self {
            workspace,
            scope,
            fingerprints,
            matching,
            selection,
            journal,
            in_journal,
            progress: HashMap::new(),
            recovery: Recovery::new(scanner),
        };
        examination.ensure_ours()?;
        examination.ensure_covered()?;
        examination.scan(Depth::Verdicts)?;
        examination.recovery.count_losses();
        examination.account().map(|()| examination)
    }

    pub(crate) fn deepen(&mut self, spool: Option<&Spool>) -> Result<()> {
        self.scan(Depth::Parity)?;
        self.recovery.try_every_way(spool)?;
        let facts = self.facts();
        let astray = Vec::from_iter(
            facts
                .list
                .ids()
                .filter(|&id| facts.selection.covers(facts.list, id) && facts.differs(id)),
        );
        self.recovery.give_up_files_with_wrong_checks(&astray);
        if self.workspace.sidecar.has_lost_its_catalog() {
            let own_spool = Spool::new(&std::env::temp_dir());
            rebuild_on_trial(&mut self.recovery, &astray, spool.unwrap_or(&own_spool))?;
        }
        self.account()?;
        self.confirm_torn()
    }

    pub(crate) fn facts(&self) -> Facts<'_> {
        let Workspace { sidecar, tree, .. } = self.workspace;
        Facts {
            list: &sidecar.list,
            segments: sidecar.segments(),
            tree,
            matching: &self.matching,
            selection: &self.selection,
            damage: &self.recovery.scanner.damage,
            sidecar_damage: &self.recovery.scanner.sidecar_damage,
            losses: &self.recovery.losses,
            journal: self.journal,
            progress: &self.progress,
        }
    }

    pub(crate) fn plan(&self, consent: Consent) -> Plan<'_> {
        Plan::new(self.facts(), consent)
    }

    /// A single file that is unlike the recorded one may still be that, shifted.
    fn ensure_ours(&mut self) -> Result<()> {
        let (workspace, sectors) = (self.workspace, self.workspace.sidecar.segments().sectors());
        if !super::foreign::seems_foreign(workspace, &self.matching.pairing) {
            return Ok(());
        }
        if workspace.tree[PresentId::ROOT].kind != Kind::Folder {
            self.recovery.scanner.scan(std::slice::from_ref(&(0..sectors)), &[])?;
            self.recovery.search_shifted()?;
        }
        let shifted = self.recovery.scanner.damage.shifted.iter().count() as u64;
        if shifted > sectors / 2 { Ok(()) } else { Err(workspace.foreign()) }
    }

    fn ensure_covered(&self) -> Result<()> {
        if !self.selection.is_empty() {
            return Ok(());
        }
        let (target, sidecar) = (&self.workspace.target, escape(&self.workspace.target.sidecar));
        let problem =
            format!("{sidecar} does not cover it: it is excluded, or has never been there");
        Err(Error::at(ErrorKind::SidecarMissing, target.asked(), problem))
    }

    /// Scans what is asked about, and then whatever the plan wants to know besides.
    fn scan(&mut self, depth: Depth) -> Result<()> {
        let list = &self.workspace.sidecar.list;
        loop {
            self.recovery
                .scanner
                .scan(&self.selection.sectors(list), std::slice::from_ref(&self.selection.slots))?;
            self.recovery
                .scanner
                .scan_holes(list.ids().filter(|&id| self.selection.has_end(list, id)))?;
            if self.reconsider()? {
                continue;
            }
            let files = self.facts().wanted_for_verdicts();
            let [mut sectors, slots] = if depth == Depth::Parity {
                self.facts().wanted_for_parity()
            } else {
                Default::default()
            };
            sectors.extend(files.iter().map(|&id| list[id].sectors()));
            self.recovery.scanner.scan_holes(files.into_iter())?;
            if !self.recovery.scanner.scan(&merged(sectors.into_iter()), &slots)? {
                self.recovery.scanner.vouch_by_digests();
                return self.ensure_quiet();
            }
        }
    }

    /// A file that differs may be another one. Says whether that has changed who is who.
    fn reconsider(&mut self) -> Result<bool> {
        let (workspace, damage) = (self.workspace, &self.recovery.scanner.damage);
        let (list, known) = (&workspace.sidecar.list, self.fingerprints.known_to_differ.len());
        let differing = list
            .ids()
            .skip(1)
            .filter(|&id| damage.touches(list, id) && !damage.unchecked.meets(list[id].sectors()));
        self.fingerprints
            .known_to_differ
            .extend(differing.filter_map(|id| self.matching.pairing.present(id)));
        if self.fingerprints.known_to_differ.len() == known {
            return Ok(false);
        }
        let earlier = std::mem::replace(
            &mut self.matching,
            identify(workspace, &self.in_journal, &mut self.fingerprints)?,
        );
        self.selection = selection(workspace, &self.scope, &self.matching, &self.fingerprints);
        let has_changed = self.matching.pairing != earlier.pairing;
        if has_changed {
            self.recovery = Recovery::new(Scanner::new(workspace, &self.matching.pairing));
        }
        Ok(has_changed)
    }

    /// A file that was written during the scan would pass for damaged.
    fn ensure_quiet(&self) -> Result<()> {
        let Workspace { sidecar, tree, root, .. } = self.workspace;
        let differing = sidecar
            .list
            .ids()
            .filter(|&id| self.recovery.scanner.damage.touches(&sidecar.list, id));
        let files = differing.filter_map(|id| self.matching.pairing.present(id));
        files
            .filter(|file| !tree.inaccessible.contains_key(file))
            .try_for_each(|file| tree.ensure(root, file, Stat::looks_like))
    }

    /// Holds each file against the journal's record of it.
    fn account(&mut self) -> Result<()> {
        for (&id, record) in self.journal.iter().flat_map(|journal| &journal.records) {
            if !self.progress.contains_key(&id)
                && self.selection.covers(&self.workspace.sidecar.list, id)
            {
                self.progress.insert(
                    id,
                    account(self.workspace, id, record, self.matching.pairing.present(id))?,
                );
            }
        }
        Ok(())
    }

    fn confirm_torn(&mut self) -> Result<()> {
        let Some(journal) = self.journal else { return Ok(()) };
        let (spool, mut settled) = (Spool::new(&std::env::temp_dir()), Vec::new());
        let mut reconstructor = Reconstructor::new(&self.recovery, &spool)?;
        for (&id, account) in &self.progress {
            if let RepairProgress::Torn { sectors, .. } = account
                && let Some(file) = self.matching.pairing.present(id)
            {
                settled.push((id, confirm_torn(&mut reconstructor, journal, id, file, sectors)?));
            }
        }
        drop(reconstructor);
        self.progress.extend(settled);
        Ok(())
    }
}

fn identify(
    workspace: &Workspace,
    in_journal: &[(EntryId, PresentId)],
    fingerprints: &mut Fingerprints,
) -> Result<Matching> {
    match_entries(&workspace.sidecar.list, &workspace.tree, in_journal, fingerprints, workspace)
}

fn selection(
    workspace: &Workspace,
    scope: &Scope,
    matching: &Matching,
    fingerprints: &Fingerprints,
) -> Selection {
    let sidecar = &workspace.sidecar;
    Selection::new(
        scope,
        (&sidecar.list, sidecar.segments(), sidecar.slots()),
        (&workspace.tree, matching, fingerprints),
    )
}

/// The files that stand where the journal has them, and hold what it accounts for.
fn journaled(
    workspace: &Workspace,
    journal: Option<&Journal>,
) -> Result<Vec<(EntryId, PresentId)>> {
    let mut pairs = Vec::new();
    for (&id, record) in journal.iter().flat_map(|journal| &journal.records) {
        let Some(file) = workspace.tree.find(&record.path) else { continue };
        if workspace.tree[file].kind.has_data() {
            // If its sync failed, the cache has bytes that the medium lacks.
            let _ = workspace.root.open(&record.path, Access::Direct);
        }
        if account(workspace, id, record, Some(file))?.identifies_file() {
            pairs.push((id, file));
        }
    }
    Ok(pairs)
}
