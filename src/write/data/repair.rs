//! The order of a repair in place. `docs/safety.md` explains it.

use std::collections::HashSet;
use std::path::PathBuf;

use super::overwrite::{claim_device, overwrite, seal};
use super::plan::{Action, Step};
use super::restore::{Placing, Restorer, concerns_one_entry};
use super::save::{Saved, Saver};
use super::stage::stage_for_repair;
use crate::diagnose::{Plan, RepairProgress};
use crate::error::Result;
use crate::job::{Meter, Stage};
use crate::journal::{Journal, JournalWriter};
use crate::recover::Reconstructor;
use crate::report::{Fate, Outcome};
use crate::scan::SectorSet;
use crate::sidecar::{Condition, EntryId, SECTOR_BYTES};
use crate::storage::{self, Access, Kind, Medium, Stat};
use crate::workspace::{Companion, Workspace};
use crate::write::protection::mend::{Renewed, mend_sidecar, renew};

/// A dying disk may lose more sectors while they are being mended.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Round {
    /// If it does, the journal stays open for the next round.
    Early,
    Last,
}

#[derive(Default)]
pub(crate) struct Repaired {
    pub(crate) outcome: Outcome,
    /// Where the replaced bytes are.
    pub(crate) undo: Option<PathBuf>,
    /// Whether more has failed since the scan.
    pub(crate) has_slipped: bool,
}

struct Repair<'a> {
    workspace: &'a Workspace<'a>,
    plan: &'a Plan<'a>,
    reconstructor: Reconstructor<'a>,
    device: Option<Medium>,
    outcome: Outcome,
    /// Whether the journal has to stay, since without it damage would pass for an edit.
    keeps_journal: bool,
}

pub(crate) fn repair<'a>(
    plan: &'a Plan,
    reconstructor: Reconstructor<'a>,
    round: Round,
) -> Result<Repaired> {
    let workspace = reconstructor.recovery.workspace;
    let device = if plan.steps.is_empty() { None } else { claim_device(workspace)? };
    let mut repair = Repair {
        workspace,
        plan,
        reconstructor,
        device,
        outcome: Outcome::default(),
        keeps_journal: false,
    };
    let steps = repair.writable_steps()?;
    let renewed = repair.rebuild(&steps)?;
    workspace.tree.leftovers.iter().try_for_each(|path| workspace.root.remove(path))?;
    storage::remove_stale_draft(&workspace.target.stored)?;
    storage::remove_stale_draft(&workspace.target.companion(Companion::Journal))?;
    let is_commit_open = workspace.sidecar.condition == Condition::Interrupted
        && workspace.sidecar.medium().is_writable;
    if is_commit_open {
        // The journal is written for this state, and `finish_commit` builds on it.
        workspace.sidecar.persist_state()?;
    }
    let saved = repair.journal(&steps)?;
    if !saved.is_empty() {
        stage_for_repair(plan, &mut repair.reconstructor)?;
    }
    repair.write(&saved)?;
    let mut has_slipped = repair.has_slipped(&steps);
    let stays_open = repair.keeps_journal || has_slipped && round == Round::Early;
    let undo = if stays_open { None } else { repair.close_journal(!saved.is_empty())? };
    if let Some(renewed) = renewed {
        let unmended = mend_sidecar(&repair.reconstructor, &renewed)?;
        has_slipped |= unmended.iter().any(|slot| !plan.facts.sidecar_damage.lost.contains(slot));
        repair.outcome.unmended = Some(unmended);
        if is_commit_open {
            workspace.sidecar.finish_commit()?;
        }
    }
    repair.outcome.lost = Some(repair.reconstructor.lost);
    Ok(Repaired { outcome: repair.outcome, undo, has_slipped })
}

impl<'a> Repair<'a> {
    /// The steps whose file this user may write.
    fn writable_steps(&mut self) -> Result<Vec<&'a Step>> {
        let mut steps = Vec::new();
        for step in &self.plan.steps {
            let is_opened = step.action == Action::Overwrite && self.device.is_none();
            match is_opened.then(|| self.workspace.root.open_to_write(&step.path, Access::Read)) {
                Some(Err(error)) if step.id == EntryId::ROOT => {
                    return Err(error.advise("`bitmend::repair_to` writes a mended copy elsewhere"));
                }
                Some(Err(error)) => {
                    _ = self.outcome.fates.insert(step.id, Fate::Stopped(error.to_string()))
                }
                _ => steps.push(step),
            }
        }
        Ok(steps)
    }

    /// Computes all that needs parity, while the data is still as the survey found it.
    fn rebuild(&self, steps: &[&Step]) -> Result<Option<Renewed>> {
        let facts = &self.plan.facts;
        let mends_sidecar =
            facts.selection.has_sidecar() && !self.workspace.sidecar.has_lost_its_catalog();
        let sectors = steps.iter().flat_map(|step| facts.wrong_sectors(step.id));
        self.reconstructor
            .prepare(sectors, facts.sidecar_damage.erased.iter().take_while(|_| mends_sidecar))?;
        mends_sidecar.then(|| renew(&self.reconstructor)).transpose()
    }

    fn meter(&self, stage: Stage, steps: impl Iterator<Item = &'a Step>) -> Meter<'a> {
        self.workspace
            .job
            .meter(stage, steps.map(|step| step.wrong.iter().count() as u64 * SECTOR_BYTES).sum())
    }

    /// The records of an interrupted repair that still matter, and that `steps` do not take up.
    fn carried(&self, steps: &[&Step]) -> Vec<EntryId> {
        let taken: HashSet<_> = steps.iter().map(|step| step.id).collect();
        let matters = |id: &EntryId| {
            let account = self.plan.facts.progress.get(id);
            !taken.contains(id)
                && account.is_none_or(|account| {
                    account.is_written_by_repair()
                        || *account == RepairProgress::OverwrittenWithDamageLeft
                })
        };
        let entries = self.plan.facts.journal.map(Journal::entries).unwrap_or_default();
        entries.into_iter().filter(matters).collect()
    }

    fn saves(&self) -> bool {
        let is_resumed =
            self.plan.facts.progress.values().any(RepairProgress::is_written_by_repair);
        !self.workspace.job.options.no_undo
            && self.plan.facts.journal.is_none_or(|earlier| earlier.saves || !is_resumed)
    }

    fn journal(&mut self, steps: &[&'a Step]) -> Result<Vec<Saved<'a>>> {
        let (workspace, facts, carried) = (self.workspace, &self.plan.facts, self.carried(steps));
        self.keeps_journal = !carried.is_empty();
        if steps.is_empty() {
            return Ok(Vec::new());
        }
        let mut journal = JournalWriter::new(workspace, Companion::Journal, self.saves())?;
        if let Some(earlier) = facts.journal {
            carried.iter().try_for_each(|&id| journal.carry(workspace, earlier, id))?;
        }
        let meter = self.meter(Stage::Saving, steps.iter().copied());
        let mut saver = Saver {
            facts,
            reconstructor: &mut self.reconstructor,
            journal: &mut journal,
            meter: &meter,
        };
        let saved: Vec<_> =
            steps.iter().filter_map(|step| saver.save(step).transpose()).collect::<Result<_>>()?;
        let draft = journal.finish()?;
        for file in steps
            .iter()
            .filter(|step| step.action != Action::Adopt)
            .filter_map(|step| facts.matching.pairing.present(step.id))
        {
            // Opening a read-only file for writing changes its stamp, under each of its names.
            let is_writable = workspace.tree[file].stat.mode & 0o200 != 0;
            workspace.tree.ensure(
                &workspace.root,
                file,
                if is_writable { Stat::is_unchanged } else { Stat::looks_like },
            )?;
        }
        workspace.job.proceed()?;
        facts.journal.iter().for_each(|earlier| earlier.close());
        draft.publish().map(|()| saved)
    }

    fn write(&mut self, saved: &[Saved<'a>]) -> Result<()> {
        let (workspace, meter) =
            (self.workspace, self.meter(Stage::Writing, saved.iter().map(|saved| saved.step)));
        let mut restorer = Restorer::new(&workspace.root, &workspace.sidecar.list);
        for saved in saved {
            let fate = match self.write_one(saved, &mut restorer, &meter) {
                Err(error)
                    if saved.step.action < Action::Overwrite && concerns_one_entry(&error) =>
                {
                    Some(Fate::Stopped(error.to_string()))
                }
                fate => fate?,
            };
            self.outcome.fates.extend(fate.map(|fate| (saved.step.id, fate)));
        }
        restorer.finish()
    }

    fn write_one(
        &mut self,
        saved: &Saved,
        restorer: &mut Restorer,
        meter: &Meter,
    ) -> Result<Option<Fate>> {
        let (Step { id, path, action, .. }, now) =
            (saved.step, self.plan.facts.present(saved.step.id));
        let done = Fate::Written { remark: None };
        let (Some(now), Some(before), Action::Overwrite) = (now, &saved.record.before, action)
        else {
            if *action == Action::Adopt {
                return restorer.adopt(*id, path).map(|()| Some(done));
            }
            let placing = now.map_or(Placing::IfWhole, |now| Placing::Over(&now.stat));
            return Ok(restorer
                .restore(&mut self.reconstructor, *id, path, placing, meter)?
                .then_some(done));
        };
        let opened = (now.kind == Kind::File)
            .then(|| self.workspace.root.open_to_write(path, Access::Read))
            .transpose()?;
        let Some(medium) = opened.as_ref().or(self.device.as_ref()) else { return Ok(None) };
        overwrite(&mut self.reconstructor, saved, now, medium, meter)?;
        let shortfall = seal(medium, now, before, saved.record.time_after)?;
        self.keeps_journal |= shortfall.time && !saved.record.lost.is_empty();
        Ok(Some(Fate::Written { remark: shortfall.remark() }))
    }

    /// Whether a sector that was not to be written has turned unreadable.
    fn has_slipped(&self, steps: &[&Step]) -> bool {
        let written: SectorSet =
            steps.iter().flat_map(|step| self.plan.facts.wrong_sectors(step.id)).collect();
        self.reconstructor.newly_unreadable().into_iter().any(|sector| !written.contains(sector))
    }

    /// Gives the path of the undo file, if the journal became one.
    fn close_journal(&self, has_written: bool) -> Result<Option<PathBuf>> {
        let [undo, journal, stage] =
            Companion::ALL.map(|which| self.workspace.target.companion(which));
        self.plan.facts.journal.iter().for_each(|earlier| earlier.close());
        self.reconstructor.recovery.close_files();
        let has_leftovers = self.workspace.target.has(Companion::Journal)
            || self.workspace.target.has(Companion::Stage);
        storage::remove(&stage)?;
        if has_written && self.saves() {
            return storage::rename(&journal, &undo).map(|()| Some(undo));
        }
        if has_written {
            storage::remove(&undo)?;
        }
        if has_leftovers {
            storage::remove(&journal)?;
            storage::sync_name(&journal)?;
        }
        Ok(None)
    }
}
