//! The order of a repair in place. `docs/syncs.md` explains why no crash in it loses anything.

mod journaling;

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

use super::contents::Proven;
use super::options::RepairOptions;
use super::original::find_original;
use super::outcome::{Outcome, Written};
use super::overwrite::{claim_device, finish_file, mended_copy, overwrite};
use super::plan::{Action, RepairPlan, Step};
use super::restore::{Placing, Restorer, concerns_one_entry, link_over};
use super::save::Saved;
use super::staging::stage_for_repair;
use super::watch::{
    ensure_nothing_was_written, ensure_size_and_time_are_kept, look_again, looks_as_listed,
};
use crate::diagnose::Facts;
use crate::error::{ErrorKind, Result, escape};
use crate::history::HistoryFolder;
use crate::job::{Meter, Stage};
use crate::recover::Reconstructor;
use crate::scan::SectorSet;
use crate::sidecar::{Condition, EntryId};
use crate::storage::{self, Access, Draft, Kind, Medium, Stat};
use crate::units::Bytes;
use crate::workspace::{Companion, PresentId, Workspace};
use crate::write::protection::mend::{Renewed, mend_sidecar, renew};
use crate::write::protection::permissions::keep_permissions;

/// A dying disk may lose more sectors while others are being mended, and a program may edit a file
/// that the rebuilding relies on. So a repair has a few rounds.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Round {
    /// If more is lost, the journal stays open for the next round.
    Early,
    Last,
}

pub(crate) struct Repaired {
    pub(crate) outcome: Outcome,
    /// Where the replaced bytes are.
    pub(crate) undo_file: Option<PathBuf>,
    /// Whether more has failed or has been edited since the scan, more of the sidecar can be mended now, or
    /// a file was mended that is suspect under another of its names.
    pub(crate) needs_another_round: bool,
    /// The mended sidecar, if the old one was shifted. It has yet to be published.
    pub(crate) new_sidecar: Option<Draft>,
}

struct Repair<'a> {
    workspace: &'a Workspace<'a>,
    options: RepairOptions,
    facts: &'a Facts<'a>,
    reconstructor: Reconstructor<'a>,
    /// The data, if that is a device. It stays open, which keeps the system from mounting it.
    device: Option<Medium>,
    outcome: Outcome,
    /// Whether the journal has to stay, since without it damage would pass for an edit. That is so if
    /// it has records that this repair does not finish, or a partly mended file has a new time.
    keeps_journal: bool,
    /// The entries whose steps have been carried out in full.
    completed: HashSet<EntryId>,
    /// The files with several names that have been written in place.
    written_inodes: HashSet<(u64, u64)>,
    /// By its inode, one name that no entry stands for of each file with several.
    new_links: HashMap<(u64, u64), PresentId>,
    history: HistoryFolder<'a>,
    /// The entries of which this repair has put anything into the staging file.
    staged: HashSet<EntryId>,
    /// Whether a file that was written has the time of that write.
    has_left_a_new_time: bool,
}

pub(crate) fn repair<'a>(
    plan: &'a RepairPlan,
    reconstructor: Reconstructor<'a>,
    options: RepairOptions,
    round: Round,
) -> Result<Repaired> {
    let workspace = reconstructor.recovery.workspace;
    let sidecar = &workspace.sidecar;
    let mut repair = Repair {
        workspace,
        options,
        facts: plan.facts,
        reconstructor,
        device: if plan.steps.is_empty() {
            None
        } else {
            claim_device(workspace, options.devices)?
        },
        outcome: Outcome::default(),
        keeps_journal: false,
        completed: HashSet::new(),
        history: HistoryFolder::open(workspace.job, &workspace.target)?,
        written_inodes: HashSet::new(),
        new_links: new_links(plan.facts),
        staged: HashSet::new(),
        has_left_a_new_time: false,
    };
    let listed = looks_as_listed(plan);
    ensure_nothing_was_written(workspace, &listed)?;
    let steps = repair.writable_steps(plan)?;
    // To open a file for writing shows in it as a write would, if it is read-only or on overlayfs.
    let opened = look_again(workspace, listed)?;
    let renewed = repair.rebuild(&steps)?;
    remove_leftovers_that_take_room(workspace)?;
    let is_sidecar_writable = sidecar.medium().is_writable && !sidecar.is_embedded();
    let has_open_commit = sidecar.condition == Condition::Interrupted && is_sidecar_writable;
    let mut sidecar_bytes = plan.facts.sidecar_damage.bytes_found;
    if has_open_commit {
        // A quick update was interrupted. The journal names the state that the sidecar was opened
        // in, and `finish_commit` builds on it, so that state has to be on the medium first.
        sidecar.persist_state()?;
        // That makes the file longer, if it was cut off within the catalog.
        sidecar_bytes = sidecar.medium().stat()?.size;
    }

    let saved = repair.write_journal(&steps, &opened)?;
    remove_leftover_links(workspace)?;
    if !saved.is_empty() {
        repair.staged = stage_for_repair(plan, &mut repair.reconstructor)?;
    }
    repair.write_entries(&saved)?;
    let mut needs_another_round = repair.has_met_a_bad_sector(&steps) || repair.has_met_a_writer();
    let has_next_round = needs_another_round && round == Round::Early;
    let mut undo_file = None;
    if !repair.keeps_journal && !has_next_round {
        undo_file = repair.close_journal(&steps, &saved)?;
    }

    // Writing a file that is suspect under another name calls for one more round, only to judge that name
    // again. So the journal need not stay open for it, and after the last round it is no work left.
    let has_changed_a_suspect_link = plan.changes_a_suspect_link && !repair.completed.is_empty();
    needs_another_round |= has_changed_a_suspect_link && round == Round::Early;

    let mut new_sidecar = None;
    if let Some(renewed) = renewed {
        if is_sidecar_writable {
            repair.history.keep_foreign_bytes(sidecar)?;
        }
        let unmended = mend_sidecar(&repair.reconstructor, &renewed, sidecar_bytes)?;
        let known_lost = &plan.facts.recovered.lost_slots;
        needs_another_round |= unmended.iter().any(|slot| !known_lost.contains(slot));
        // Its digest proves such a file, but not the sectors that it shares with others. Their segment
        // can be encoded anew only once they all read right.
        needs_another_round |=
            repair.completed.iter().any(|&id| plan.facts.file(id).is_small_and_without_checks());
        repair.outcome.unmended_slots = Some(unmended);
        if has_open_commit {
            sidecar.finish_commit()?;
        }
        if sidecar.is_shifted() {
            new_sidecar = Some(draft_of_sidecar(workspace)?);
        }
    }
    if is_sidecar_writable && plan.facts.selection.includes_sidecar() {
        repair.expire_records(plan)?;
    }
    repair.outcome.lost = Some(repair.reconstructor.lost);
    Ok(Repaired { outcome: repair.outcome, undo_file, needs_another_round, new_sidecar })
}

fn new_links(facts: &Facts) -> HashMap<(u64, u64), PresentId> {
    let linked = facts.matching.new.iter().rev().filter(|&&file| facts.tree[file].is_linked());
    linked.map(|&file| (facts.tree[file].stat.inode, file)).collect()
}

fn draft_of_sidecar(workspace: &Workspace) -> Result<Draft> {
    let draft = Draft::new(&workspace.target.stored)?;
    workspace.sidecar.copy_to(&draft)?;
    keep_permissions(&draft, &workspace.target)?;
    Ok(draft)
}

/// Removes the half-written files of earlier commands.
fn remove_leftovers_that_take_room(workspace: &Workspace) -> Result<()> {
    for path in &workspace.tree.leftovers {
        if workspace.root.stat(path)?.is_some_and(|stat| stat.links <= 1) {
            workspace.root.remove(path)?;
        }
    }
    storage::remove_stale_draft(&workspace.target.stored)?;
    storage::remove_stale_draft(&workspace.target.companion(Companion::Journal))
}

/// The removal of a link shows in its file as a write would, so it waits until the journal is written.
fn remove_leftover_links(workspace: &Workspace) -> Result<()> {
    workspace.tree.leftovers.iter().try_for_each(|link| workspace.root.remove(link))
}

impl<'a> Repair<'a> {
    /// The steps whose file this user may write. The others have failed.
    fn writable_steps(&mut self, plan: &'a RepairPlan) -> Result<Vec<&'a Step>> {
        let mut steps = Vec::new();
        for step in &plan.steps {
            let opens_a_file = step.action == Action::Overwrite && self.device.is_none();
            if opens_a_file
                && let Err(error) = self.workspace.root.open_to_write(&step.path, Access::Read)
            {
                if step.id == EntryId::ROOT {
                    return Err(error.with_advice([mended_copy(&self.workspace.target)]));
                }
                self.outcome.entries.insert(step.id, Written::Failed(error.to_string()));
                continue;
            }
            steps.push(step);
        }
        Ok(steps)
    }

    /// Computes all that needs parity, while the data is still as the scan found it. Gives what is
    /// needed to mend the sidecar, if that is a part of this repair.
    fn rebuild(&self, steps: &[&Step]) -> Result<Option<Renewed>> {
        let sectors: SectorSet =
            steps.iter().flat_map(|step| self.facts.file(step.id).wrong_sectors()).collect();
        let sidecar = &self.workspace.sidecar;
        if !self.facts.selection.includes_sidecar()
            || sidecar.has_lost_its_catalog()
            || sidecar.is_embedded()
        {
            self.reconstructor.prepare(sectors.iter(), std::iter::empty())?;
            return Ok(None);
        }
        self.reconstructor.prepare(sectors.iter(), self.facts.sidecar_damage.erased.iter())?;
        Ok(Some(renew(&self.reconstructor)?))
    }

    fn meter(&self, stage: Stage, steps: impl Iterator<Item = &'a Step>) -> Meter<'a> {
        let sectors: usize = steps.map(|step| step.wrong.iter().count()).sum();
        self.workspace.job.meter(stage, Bytes::of_sectors(sectors as u64))
    }

    fn write_entries(&mut self, all: &[Saved<'a>]) -> Result<()> {
        let first_names = all.iter().filter(|saved| saved.same_as.is_none());
        let meter = self.meter(Stage::Writing, first_names.map(|saved| saved.step));
        let mut restorer = Restorer::new(&self.workspace.root, self.facts.list);
        let mut looked_for = HashSet::new();
        for saved in all {
            let step = saved.step;
            if self.reuse_earlier_step(saved, &mut restorer)? {
                continue;
            }
            let written = match step.action {
                Action::Create | Action::Replace => self.restore(step, &mut restorer, &meter)?,
                Action::Link => {
                    if looked_for.insert(self.facts.list.first_name(step.id))
                        && let Some(path) = find_original(self.workspace, self.facts, step.id)?
                    {
                        restorer.offer_original(step.id, &path);
                    }
                    self.restore(step, &mut restorer, &meter)?
                }
                Action::Overwrite => {
                    // A power cut must not give this file back a name that a new one has taken.
                    restorer.sync_names()?;
                    self.overwrite(saved, &meter)?
                }
                Action::Finish => {
                    restorer.adopt(step.id, &step.path)?;
                    Some(Written::Done { remark: None })
                }
            };
            if let Some(written) = written {
                self.outcome.entries.insert(step.id, written);
            }
        }
        restorer.finish()
    }

    /// Carries out a step by what has been written under another name of its file, if that is
    /// possible. Says whether it was.
    fn reuse_earlier_step(&mut self, saved: &Saved, restorer: &mut Restorer) -> Result<bool> {
        let step = saved.step;
        let Some(first) = saved.same_as.filter(|first| self.completed.contains(&first.id)) else {
            return Ok(false);
        };
        if step.action == Action::Replace {
            let entry = &self.facts.list[step.id];
            if !link_over(&self.workspace.root, entry, &step.path, &first.path)? {
                return Ok(false);
            }
            restorer.adopt(step.id, &step.path)?;
        } else if !self.workspace.root.are_one_file(&step.path, &first.path)? {
            // On overlayfs, a write to one name parts it from the others.
            return Ok(false);
        }
        self.outcome.entries.insert(step.id, self.outcome.entries[&first.id].clone());
        Ok(true)
    }

    /// A name that no entry stands for keeps the old bytes of a file that is made anew. It passes for
    /// a new file, so the user has to be told.
    fn remark_on_new_links(&self, step: &Step) -> Option<String> {
        let replaced = self.facts.present(step.id).filter(|present| present.is_linked())?;
        let link = self.new_links.get(&replaced.stat.inode)?;
        let link = escape(self.workspace.target.shown(&self.facts.tree.path(*link)));
        Some(format!("{link} was a hard link of it, and still has the old bytes"))
    }

    /// Gives `None` if some of the entry has turned out to be lost, so that it was not made.
    fn restore(
        &mut self,
        step: &Step,
        restorer: &mut Restorer,
        meter: &Meter,
    ) -> Result<Option<Written>> {
        let placing = match self.facts.present(step.id) {
            Some(present) => Placing::Over(&present.stat),
            None => Placing::IfWhole,
        };
        match restorer.restore(&mut self.reconstructor, step.id, &step.path, placing, meter) {
            Ok(Proven::All) => {
                self.completed.insert(step.id);
                Ok(Some(Written::Done { remark: self.remark_on_new_links(step) }))
            }
            Ok(Proven::NotAll) => Ok(None),
            Err(error) if concerns_one_entry(&error) => {
                Ok(Some(Written::Failed(error.to_string())))
            }
            Err(error) => Err(error),
        }
    }

    fn overwrite(&mut self, saved: &Saved, meter: &Meter) -> Result<Option<Written>> {
        let Saved { step, record, .. } = saved;
        let Some(present) = self.facts.present(step.id) else { return Ok(None) };
        let is_written_already =
            present.is_linked() && !self.written_inodes.insert(present.stat.inode);
        if !is_written_already {
            ensure_size_and_time_are_kept(self.workspace, &step.path, &present.stat)?;
        }
        let opened;
        let medium = match &self.device {
            Some(device) => device,
            None => {
                opened = self.workspace.root.open_to_write(&step.path, Access::Read)?;
                &opened
            }
        };
        if overwrite(&mut self.reconstructor, saved, present, medium, meter)? == Proven::All {
            self.completed.insert(step.id);
        }
        // A file that an interrupted repair restored has no old state, and may have rotted since.
        let before = record.before.clone().unwrap_or_default();
        let not_kept = finish_file(medium, present, &before, record.time_after)?;
        self.keeps_journal |= not_kept.time && !record.sectors.lost.is_empty();
        self.has_left_a_new_time |= not_kept.time;
        Ok(Some(Written::Done { remark: not_kept.remark() }))
    }

    /// Whether a sector that was not to be written has turned wrong or unreadable.
    fn has_met_a_bad_sector(&self, steps: &[&Step]) -> bool {
        let written: SectorSet =
            steps.iter().flat_map(|step| self.facts.file(step.id).wrong_sectors()).collect();
        self.reconstructor.failed_since_the_scan().iter().any(|sector| !written.contains(sector))
    }

    /// Whether a rebuild has failed, and any file has been edited since the scan.
    fn has_met_a_writer(&self) -> bool {
        let Workspace { tree, root, .. } = self.workspace;
        let known_lost = &self.facts.recovered.lost;
        let has_failed = self.reconstructor.lost.iter().any(|sector| !known_lost.contains(sector));
        let is_edited = |file| {
            tree.ensure(root, file, Stat::looks_like)
                .is_err_and(|error| error.kind() == ErrorKind::Changed)
        };
        has_failed && tree.ids().filter(|&file| tree[file].kind == Kind::File).any(is_edited)
    }

    fn expire_records(&mut self, plan: &RepairPlan) -> Result<()> {
        self.history.expire_repairs()?;
        self.history.expire_updates()?;
        if plan.has_found_all_data_sound {
            self.history.expire_sectors()?;
        }
        Ok(())
    }
}
