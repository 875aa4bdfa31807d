//! The first two steps of a repair, which are all of `verify`: find the damage, and plan.

use std::collections::HashMap;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::OnceLock;

use super::job::Job;
use super::journal::Journal;
use super::matching::{Matching, foreign};
use super::scan::{Damage, SidecarDamage, scan_data, scan_sidecar};
use super::sectors::SectorSet;
use super::shift::{Search, Shifts};
use super::space::Space;
use super::target::{Companion, Target};
use super::walk::Tree;
use super::{Part, Stage};
use crate::codes::erasure::Sector;
use crate::codes::sector::{BLANK, Check};
use crate::error::Result;
use crate::sidecar::{Entry, EntryId, SECTOR_BYTES, Sidecar, Stripe};
use crate::storage::{Medium, Root};

/// A sidecar, and the data as it stands beside it.
pub(super) struct Site<'a> {
    pub(super) job: &'a Job<'a>,
    pub(super) target: Target,
    pub(super) sidecar: Sidecar<'a>,
    pub(super) root: Root,
    pub(super) tree: Tree,
    pub(super) matching: Matching,
    /// Of an interrupted repair.
    pub(super) journal: Option<Journal>,
}

impl<'a> Site<'a> {
    pub(super) fn open(job: &'a Job, path: &std::path::Path, writing: bool) -> Result<Self> {
        let (target, sidecar) = Target::open(path, job, writing)?;
        let root = Root::new(&target.path)?;
        let tree =
            Tree::walk(job, &target, &root, &sidecar.list.excludes).map_err(|error| match error
                .kind()
            {
                crate::ErrorKind::InvalidInput => sidecar.unusable(&error.to_string()),
                _ => error,
            })?;
        let matching = Matching::new(job, &target, &root, &sidecar, &tree)?;
        let journal = target
            .open_companion(Companion::Journal)
            .and_then(|medium| Journal::read(medium, &job.checker).ok());
        Ok(Self { job, target, sidecar, root, tree, matching, journal })
    }

    pub(super) fn live(&self, id: EntryId) -> Option<&Entry> {
        self.matching.live(id).map(|live| &self.tree.list[live])
    }

    /// Where an entry is, or where it belongs if it is missing.
    pub(super) fn place(&self, id: EntryId) -> PathBuf {
        self.matching.place(&self.sidecar.list, &self.tree.list, id)
    }
}

pub(super) struct Survey<'a> {
    pub(super) site: &'a Site<'a>,
    pub(super) space: Space<'a>,
    pub(super) part: Part,
    pub(super) damage: Damage,
    pub(super) sidecar_damage: SidecarDamage,
    pub(super) shifts: Shifts,
    pub(super) stage: OnceLock<Medium>,
    /// How many sectors, of data and of parity, each stripe is short of.
    pub(super) losses: HashMap<Stripe, usize>,
    /// The erased sectors that parity cannot bring back.
    pub(super) lost: SectorSet,
}

impl<'a> Survey<'a> {
    pub(super) fn new(site: &'a Site, part: Part) -> Result<Self> {
        let Site { job, sidecar, root, tree, matching, target, .. } = site;
        let space = Space::new(job, root, &sidecar.list, |id| {
            matching.live(id).map(|live| tree.list.path(live))
        });
        let scan = |part: Part| -> Result<_> {
            let (sectors, slots) =
                (part.of(sidecar.geometry.data.sectors), part.of(sidecar.geometry.slots()));
            let meter = job.meter(
                Stage::Checking,
                (sectors.end - sectors.start + slots.end - slots.start) * SECTOR_BYTES,
            );
            Ok((
                scan_data(job, sidecar, &space, sectors, &meter)?,
                scan_sidecar(job, sidecar, slots, &meter)?,
            ))
        };
        let (mut damage, mut sidecar_damage) = scan(part)?;
        // Whether parity suffices depends on the other shares too.
        let needs_parity = !(damage.erased.is_empty()
            && damage.small_differing.is_empty()
            && sidecar_damage.erased.is_empty());
        if part != Part::WHOLE && needs_parity {
            (damage, sidecar_damage) = scan(Part::WHOLE)?;
        }
        let (shifts, losses, lost) = Default::default();
        let stage = target.open_companion(Companion::Stage).map(OnceLock::from).unwrap_or_default();
        let mut survey =
            Self { site, space, part, damage, sidecar_damage, shifts, stage, losses, lost };
        survey.take_up_stage()?;
        survey.plan();
        if !survey.lost.is_empty() || matching.doubtful {
            survey.shifts = Search { job, sidecar, space: &survey.space }
                .run(&survey.erased_files(), &mut survey.damage)?;
            survey.plan();
        }
        if matching.doubtful
            && survey.shifts.within(0..u64::MAX).count() as u64 <= sidecar.geometry.data.sectors / 2
        {
            return Err(foreign(target, &sidecar.list));
        }
        // A file that was written during the scan would pass for damaged.
        for id in sidecar.list.ids().filter(|&id| survey.has_bad_content(id)) {
            matching.live(id).map_or(Ok(()), |live| tree.ensure_unchanged(root, live, false))?;
        }
        Ok(survey)
    }

    /// Whether any byte of a file is wrong or unreadable.
    pub(super) fn has_bad_content(&self, id: EntryId) -> bool {
        let (entry, damage) = (&self.site.sidecar.list[id], &self.damage);
        match entry.is_packed() {
            true => damage.small_differing.contains(&id) || damage.small_unreadable.contains(&id),
            false => damage.bad.meets(entry.sectors()),
        }
    }

    fn erased_files(&self) -> Vec<(EntryId, u64)> {
        let list = &self.site.sidecar.list;
        let ids = list
            .ids()
            .filter(|&id| !list[id].is_packed() && self.damage.erased.meets(list[id].sectors()));
        ids.filter_map(|id| Some((id, self.site.live(id)?.size))).collect()
    }

    /// Sectors that an interrupted repair put aside take no parity.
    fn take_up_stage(&mut self) -> Result<()> {
        if self.stage.get().is_some() {
            for sector in self.damage.erased.clone().iter() {
                if self
                    .site
                    .sidecar
                    .check(sector)
                    .is_some_and(|check| self.staged(sector, &check).is_some())
                {
                    self.damage.erased.remove(sector);
                }
                self.site.job.proceed()?;
            }
        }
        Ok(())
    }

    fn staged(&self, sector: u64, check: &Check) -> Option<Sector> {
        let (stage, mut content) = (self.stage.get()?, BLANK);
        stage.read(&mut content, sector * SECTOR_BYTES);
        self.site.job.checker.confirm(&mut content, check).map(|_| content)
    }

    fn plan(&mut self) {
        let layout = self.site.sidecar.geometry.data;
        let of_data = self.damage.erased.iter().map(|sector| layout.place(sector).0);
        let of_parity =
            self.sidecar_damage.erased.iter().map(|sector| layout.parity_place(sector).0);
        self.losses.clear();
        of_data.chain(of_parity).for_each(|stripe| *self.losses.entry(stripe).or_default() += 1);
        let is_lost = |&sector: &u64| {
            !self.can_rebuild(layout.place(sector).0) || self.damage.unchecked.contains(sector)
        };
        self.lost = self.damage.erased.iter().filter(is_lost).collect();
    }

    pub(super) fn can_rebuild(&self, stripe: Stripe) -> bool {
        self.losses
            .get(&stripe)
            .is_none_or(|&losses| losses <= self.site.sidecar.geometry.data.parity)
    }

    /// The sectors that this survey gives its verdict on.
    pub(super) fn share(&self) -> Range<u64> {
        self.part.of(self.site.sidecar.geometry.data.sectors)
    }

    /// What `sector` should hold, if that can be proven without parity from what was `found` there.
    pub(super) fn recover(&self, sector: u64, found: &Sector) -> Option<Sector> {
        let (check, checker) = (self.site.sidecar.check(sector)?, &self.site.job.checker);
        let confirmed =
            |mut content: Sector| checker.confirm(&mut content, &check).map(|_| content);
        let displaced =
            || confirmed(self.space.read_displaced(sector, self.shifts.offset(sector)?)?);
        let blank = || checker.is_blank(&check).then_some(BLANK);
        confirmed(*found).or_else(blank).or_else(|| self.staged(sector, &check)).or_else(displaced)
    }
}
