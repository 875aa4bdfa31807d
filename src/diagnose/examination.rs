//! Gathering evidence until the plan asks for no more.

use super::facts::{Consent, Facts, Plan};
use super::progress::{Account, account, confirm_torn};
use super::selection::{Focus, Scope};
use crate::error::{Error, ErrorKind, Result, escape};
use crate::matching::Matching;
use crate::recover::{Spool, Truth};
use crate::scan::{Clues, Survey, is_foreign};
use crate::sidecar::{EntryId, merged};
use crate::storage::{Access, Kind, Stat};
use crate::workspace::{LiveId, Site};

pub(crate) struct Examination<'a> {
    site: &'a Site<'a>,
    scope: Scope,
    clues: Clues,
    matching: Matching,
    focus: Focus,
    pub(crate) survey: Survey<'a>,
}

/// How much has to be known.
#[derive(Clone, Copy, PartialEq)]
enum Depth {
    /// What differs, and why.
    Verdicts,
    /// Also what can be mended, which depends on the rest of each group.
    Parity,
}

impl Site<'_> {
    /// The path that the caller named, or else `otherwise`.
    pub(crate) fn scope_or(&self, otherwise: Scope) -> Scope {
        self.target.part.as_ref().map_or(otherwise, |(_, path)| Scope::Path(path.clone()))
    }
}

impl<'a> Examination<'a> {
    /// Finds out all that a repair needs. What has to be decoded for that is kept in `spool`.
    pub(crate) fn new(site: &'a Site, scope: Scope, spool: Option<&Spool>) -> Result<Self> {
        let mut examination = Self::of_verdicts(site, scope, [])?;
        examination.deepen(spool).map(|()| examination)
    }

    /// Finds out only what differs and why. The `doubted` files are known to differ.
    pub(crate) fn of_verdicts(
        site: &'a Site,
        scope: Scope,
        doubted: impl IntoIterator<Item = LiveId>,
    ) -> Result<Self> {
        let is_folder = |kind: Kind| kind == Kind::Folder;
        if site.tree.entries.first().is_some_and(|now| {
            is_folder(now.kind) != is_folder(site.sidecar.list[EntryId::ROOT].kind)
        }) {
            return Err(site.foreign());
        }
        let mut clues = Clues {
            doubted: doubted.into_iter().collect(),
            journaled: journaled(site)?,
            ..Clues::default()
        };
        let matching = identify(site, &mut clues)?;
        let (focus, survey) =
            (focus(site, &scope, &matching, &clues), Survey::new(site, &matching.pairing));
        let mut examination = Self { site, scope, clues, matching, focus, survey };
        examination.ensure_ours()?;
        examination.ensure_covered()?;
        examination.scan(Depth::Verdicts)?;
        examination.survey.evidence.tally(site.sidecar.segments());
        examination.account().map(|()| examination)
    }

    pub(crate) fn deepen(&mut self, spool: Option<&Spool>) -> Result<()> {
        self.scan(Depth::Parity)?;
        self.survey.rescue(spool)?;
        let facts = self.facts();
        let astray = Vec::from_iter(
            facts
                .list
                .ids()
                .filter(|&id| facts.focus.covers(facts.list, id) && facts.is_astray(id)),
        );
        self.survey.distrust_checks(astray.iter().copied());
        if self.site.sidecar.has_lost_its_catalog() {
            self.rebuild_on_trial(&astray)?;
        }
        self.account()?;
        self.confirm_torn()
    }

    /// Without the catalog, parity that its check confirms may still belong to a later state. So
    /// only a rebuild shows what can be had of the files that are `astray`.
    fn rebuild_on_trial(&mut self, astray: &[EntryId]) -> Result<()> {
        let list = &self.site.sidecar.list;
        let erased = &self.survey.evidence.damage.erased;
        let spool = Spool::new(&std::env::temp_dir());
        let mut truth = Truth::new(&self.survey, &spool)?;
        truth.prepare(astray.iter().flat_map(|&id| list[id].sectors()), std::iter::empty())?;
        let mut disproven = Vec::new();
        for &id in astray {
            for sector in erased.within(list[id].sectors()) {
                truth.right(sector)?;
            }
            if list[id].is_packed() && truth.of_file(id, 0)?.is_none() {
                disproven.push(id);
            }
        }
        let lost = std::mem::take(&mut truth.lost);
        drop(truth);
        self.survey.evidence.lost = lost;
        self.survey.evidence.disproven.extend(disproven);
        Ok(())
    }

    pub(crate) fn facts(&self) -> Facts<'_> {
        let Site { sidecar, tree, .. } = self.site;
        let (matching, focus, evidence) = (&self.matching, &self.focus, &self.survey.evidence);
        Facts { list: &sidecar.list, segments: sidecar.segments(), tree, matching, focus, evidence }
    }

    pub(crate) fn plan(&self, consent: Consent) -> Plan<'_> {
        Plan::new(self.facts(), consent)
    }

    /// A single file that is unlike the recorded one may still be that, shifted.
    fn ensure_ours(&mut self) -> Result<()> {
        let (site, sectors) = (self.site, self.site.sidecar.segments().sectors());
        if !is_foreign(site, &self.matching.pairing)? {
            return Ok(());
        }
        if site.tree[LiveId::ROOT].kind != Kind::Folder {
            self.survey.scan(std::slice::from_ref(&(0..sectors)), &[])?;
            self.survey.search_shifted()?;
        }
        let shifted = self.survey.evidence.damage.shifted.iter().count() as u64;
        if shifted > sectors / 2 { Ok(()) } else { Err(site.foreign()) }
    }

    fn ensure_covered(&self) -> Result<()> {
        if !self.focus.is_empty() {
            return Ok(());
        }
        let (target, sidecar) = (&self.site.target, escape(&self.site.target.sidecar));
        let problem =
            format!("{sidecar} does not cover it: it is excluded, or has never been there");
        Err(Error::at(ErrorKind::SidecarMissing, target.asked(), problem))
    }

    /// Scans what is asked about, and then whatever the plan wants to know besides.
    fn scan(&mut self, depth: Depth) -> Result<()> {
        let list = &self.site.sidecar.list;
        loop {
            self.survey.scan(&self.focus.sectors(list), std::slice::from_ref(&self.focus.slots))?;
            self.survey.scan_holes(list.ids().filter(|&id| self.focus.has_end(list, id)))?;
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
            self.survey.scan_holes(files.into_iter())?;
            if !self.survey.scan(&merged(sectors.into_iter()), &slots)? {
                self.survey.vouch_by_digests();
                return self.ensure_quiet();
            }
        }
    }

    /// A file that differs may be another one. Says whether that has changed who is who.
    fn reconsider(&mut self) -> Result<bool> {
        let (site, damage) = (self.site, &self.survey.evidence.damage);
        let (list, known) = (&site.sidecar.list, self.clues.doubted.len());
        let differing = list
            .ids()
            .skip(1)
            .filter(|&id| damage.touches(list, id) && !damage.unchecked.meets(list[id].sectors()));
        self.clues.doubted.extend(differing.filter_map(|id| self.matching.pairing.live(id)));
        if self.clues.doubted.len() == known {
            return Ok(false);
        }
        let earlier = std::mem::replace(&mut self.matching, identify(site, &mut self.clues)?);
        self.focus = focus(site, &self.scope, &self.matching, &self.clues);
        let has_changed = self.matching.pairing != earlier.pairing;
        if has_changed {
            self.survey = Survey::new(site, &self.matching.pairing);
        }
        Ok(has_changed)
    }

    /// A file that was written during the scan would pass for damaged.
    fn ensure_quiet(&self) -> Result<()> {
        let Site { sidecar, tree, root, .. } = self.site;
        let differing =
            sidecar.list.ids().filter(|&id| self.survey.evidence.damage.touches(&sidecar.list, id));
        let files = differing.filter_map(|id| self.matching.pairing.live(id));
        files
            .filter(|file| !tree.closed.contains_key(file))
            .try_for_each(|file| tree.ensure(root, file, Stat::looks_like))
    }

    /// Holds each file against the journal's record of it.
    fn account(&mut self) -> Result<()> {
        let evidence = &mut self.survey.evidence;
        for (&id, record) in self.site.journal.iter().flat_map(|journal| &journal.records) {
            if !evidence.accounts.contains_key(&id)
                && self.focus.covers(&self.site.sidecar.list, id)
            {
                evidence
                    .accounts
                    .insert(id, account(self.site, id, record, self.matching.pairing.live(id))?);
                evidence.created.extend(record.before.is_none().then_some(id));
            }
        }
        Ok(())
    }

    fn confirm_torn(&mut self) -> Result<()> {
        let Some(journal) = &self.site.journal else { return Ok(()) };
        let (spool, mut settled) = (Spool::new(&std::env::temp_dir()), Vec::new());
        let mut truth = Truth::new(&self.survey, &spool)?;
        for (&id, account) in &self.survey.evidence.accounts {
            if let Account::Torn { sectors, .. } = account
                && let Some(file) = self.matching.pairing.live(id)
            {
                settled.push((id, confirm_torn(&mut truth, journal, id, file, sectors)?));
            }
        }
        drop(truth);
        self.survey.evidence.accounts.extend(settled);
        Ok(())
    }
}

fn identify(site: &Site, clues: &mut Clues) -> Result<Matching> {
    loop {
        match Matching::new(&site.sidecar.list, &site.tree, clues) {
            Ok(matching) => return Ok(matching),
            Err(question) => clues.answer(site, question)?,
        }
    }
}

fn focus(site: &Site, scope: &Scope, matching: &Matching, clues: &Clues) -> Focus {
    let sidecar = &site.sidecar;
    Focus::new(
        scope,
        (&sidecar.list, sidecar.segments(), sidecar.slots()),
        (&site.tree, matching, clues),
    )
}

/// The files that stand where the journal has them, and hold what it accounts for.
fn journaled(site: &Site) -> Result<Vec<(EntryId, LiveId)>> {
    let mut pairs = Vec::new();
    for (&id, record) in site.journal.iter().flat_map(|journal| &journal.records) {
        let Some(file) = site.tree.find(&record.path) else { continue };
        if site.tree[file].kind.has_data() {
            // If its sync failed, the cache has bytes that the medium lacks.
            let _ = site.root.open(&record.path, Access::Direct);
        }
        if account(site, id, record, Some(file))?.identifies_file() {
            pairs.push((id, file));
        }
    }
    Ok(pairs)
}
