//! What updates keep of the states that they replace, and the way back to one.
//!
//! An update that replaces the file keeps the old one whole. One that commits in place keeps the slots
//! that it overwrites, which are of use only together with the state that followed. So the records
//! form a *chain* back from the state in force. A record that is not on it is of an update that never
//! came into force, or has lost the way to an update that kept nothing.

use std::ops::Range;
use std::path::PathBuf;

use super::folder::HistoryFolder;
use super::record::{Form, HistoryRecord, Loss, RecordKind, Update};
use super::slots::{Runs, SavedSlots, SlotsHeader, copy_from_sidecar};
use crate::error::{Error, ErrorKind, Result};
use crate::job::Job;
use crate::sidecar::{Sidecar, StateId};
use crate::storage::{self, Draft, Medium, open_file};
use crate::units::{Slot, merged, minus, overlap};

/// One record of the chain.
#[derive(Clone)]
struct ChainStep {
    record: HistoryRecord,
    update: Update,
}

impl ChainStep {
    /// An undo that was killed leaves its records, which then lead to the state `in_force` itself.
    fn can_be_undone(&self, in_force: StateId) -> bool {
        self.update.loss == Loss::Content && self.update.before != in_force
    }
}

impl HistoryFolder<'_> {
    /// The records that lead back from the state `in_force`, the latest first.
    fn chain(&self, in_force: StateId) -> Vec<ChainStep> {
        let mut chain = Vec::new();
        let mut state = in_force;
        for record in self.records.iter().rev() {
            let Some(update) = record.update() else { continue };
            let leads_back = match update.form {
                // It stands alone, so any state can go back to it but its own.
                Form::Whole => update.before != state,
                Form::Slots => update.after == state,
            };
            if leads_back {
                state = update.before;
                chain.push(ChainStep { record: record.clone(), update });
            }
        }
        chain
    }

    /// The first steps of the chain, which build on the file of the state `in_force`.
    fn steps_that_need(&self, in_force: StateId) -> Vec<ChainStep> {
        self.chain(in_force).into_iter().take_while(|it| it.update.form == Form::Slots).collect()
    }

    /// The records of the updates that can be undone, the latest first. Where the state in force is
    /// not known, any may be.
    pub(crate) fn updates(&self, in_force: Option<StateId>) -> Vec<HistoryRecord> {
        let Some(in_force) = in_force else {
            let has_lost =
                |it: &&HistoryRecord| it.update().is_some_and(|it| it.loss == Loss::Content);
            return self.records.iter().rev().filter(has_lost).cloned().collect();
        };
        let steps = self.chain(in_force).into_iter();
        steps.filter(|step| step.can_be_undone(in_force)).map(|step| step.record).collect()
    }

    /// Gives `None` if no update can be undone from the state `in_force`.
    pub(crate) fn way_back(&self, in_force: StateId) -> Option<WayBack> {
        let mut steps = self.chain(in_force);
        let goal = steps.iter().position(|step| step.can_be_undone(in_force))?;
        steps.truncate(goal + 1);
        Some(WayBack { steps })
    }

    /// Keeps the file of the sidecar if it is needed. `draft` is about to take its place.
    pub(crate) fn keep_sidecar(
        &mut self,
        draft: &Draft,
        [before, after]: [StateId; 2],
        loss: Loss,
    ) -> Result<Option<PathBuf>> {
        let is_needed = loss == Loss::Content || !self.steps_that_need(before).is_empty();
        if !is_needed || before == after {
            return Ok(None);
        }
        let update = Update { before, after, form: Form::Whole, loss };
        self.keep_file_in_place_of(draft, RecordKind::Update(update)).map(Some)
    }

    pub(super) fn keep_file_in_place_of(
        &mut self,
        draft: &Draft,
        kind: RecordKind,
    ) -> Result<PathBuf> {
        // A draft that fails for lack of room then leaves no record behind.
        draft.sync()?;
        self.link_in(&self.target.stored.clone(), kind)
    }

    /// Keeps what is needed of `sidecar`, in which a commit is about to put the state `after` in
    /// force. That leaves only the `untouched` slots as they are.
    pub(crate) fn keep_slots(
        &mut self,
        sidecar: &Sidecar,
        after: StateId,
        untouched: &[Range<Slot>],
        loss: Loss,
    ) -> Result<Option<PathBuf>> {
        let before = sidecar.state_id();
        let in_use = sidecar.slots_in_use();
        let earlier_steps = self.steps_that_need(before);
        let needed = match loss {
            Loss::Content => in_use.clone(),
            Loss::Nothing if earlier_steps.is_empty() => return Ok(None),
            // If a record cannot be read just now, it may need any slot.
            Loss::Nothing => self.slots_needed_by(&earlier_steps).unwrap_or(in_use.clone()),
        };
        let mode = sidecar.medium().stat()?.mode;
        let header = SlotsHeader { mode, in_use, saved: minus(&needed, untouched) };
        let kind = RecordKind::Update(Update { before, after, form: Form::Slots, loss });
        let job = self.job;
        self.write_in(kind, |draft| header.write(job, sidecar, draft)).map(Some)
    }

    /// The slots of the state in force that these steps do not have themselves.
    fn slots_needed_by(&self, steps: &[ChainStep]) -> Result<Runs> {
        let mut needed = Runs::new();
        for step in steps.iter().rev() {
            let header = SavedSlots::open(&step.record.path, &self.job.checker)?.header;
            if step.update.loss == Loss::Content {
                needed = merged(needed.into_iter().chain(header.in_use));
            }
            needed = minus(&needed, &header.saved);
        }
        Ok(needed)
    }

    /// Removes those that have expired. What they alone needed goes with the next update.
    pub(crate) fn expire_updates(&mut self) -> Result<()> {
        let now = self.job.now();
        self.remove(|record| record.update().is_some() && record.has_expired(now))
    }

    /// Removes the records of updates that are of no use from the state `in_force`, that have expired,
    /// or that would make more than one whole sidecar.
    pub(crate) fn tidy_updates(&mut self, in_force: StateId) -> Result<()> {
        let now = self.job.now();
        let mut kept = Vec::new();
        let mut whole_count = 0;
        for step in self.chain(in_force) {
            whole_count += usize::from(step.update.form == Form::Whole);
            if whole_count > 1 || step.record.has_expired(now) {
                break;
            }
            kept.push(step);
        }
        while kept.last().is_some_and(|oldest| oldest.update.loss == Loss::Nothing) {
            kept.pop();
        }
        self.remove_updates_but(&kept)
    }

    /// Removes the records that are not on the chain, such as that of an interrupted update. After an
    /// undo, that one could join the chain, and the next undo would then bring back a newer state.
    pub(crate) fn remove_dead_ends(&mut self, in_force: StateId) -> Result<()> {
        self.remove_updates_but(&self.chain(in_force))
    }

    fn remove_updates_but(&mut self, kept: &[ChainStep]) -> Result<()> {
        let is_kept = |record: &HistoryRecord| kept.iter().any(|step| step.record == *record);
        let is_doomed = |record: &HistoryRecord| record.update().is_some() && !is_kept(record);
        if self.records.iter().any(is_doomed) {
            // An update that was killed may have left this state in the cache alone.
            storage::sync_name(&self.target.stored)?;
        }
        self.remove(is_doomed)
    }
}

/// The steps from the state in force back to the one before the last update that lost any content.
pub(crate) struct WayBack {
    /// The latest first. It is not empty.
    steps: Vec<ChainStep>,
}

impl WayBack {
    fn goal(&self) -> &ChainStep {
        self.steps.last().expect("a way back has a step")
    }

    /// The record of the update that is undone.
    pub(crate) fn record(&self) -> &HistoryRecord {
        &self.goal().record
    }

    /// Whether the latest record is of the very update that made `state`.
    pub(crate) fn starts_at(&self, state: StateId) -> bool {
        self.steps[0].update.after == state
    }

    /// Whether the record of the goal is the old sidecar itself, so that nothing has to be put together.
    pub(crate) fn ends_with_a_whole_sidecar(&self) -> bool {
        self.goal().update.form == Form::Whole
    }

    /// Whether a record is used up by going this way.
    pub(crate) fn uses(&self, record: &HistoryRecord) -> bool {
        self.steps.iter().any(|step| step.record == *record)
    }

    /// Puts the old sidecar together in the empty `draft`, and gives that its mode. Each slot comes
    /// from the oldest record that has it, or else from the whole sidecar that those build on.
    pub(crate) fn put_together(&self, job: &Job, in_force: &Sidecar, draft: &Medium) -> Result<()> {
        let goal = SavedSlots::open(&self.record().path, &job.checker)?.header;
        let mut wanted = goal.in_use.clone();
        let mut kept_sidecar = None;
        for step in self.steps.iter().rev() {
            if step.update.form == Form::Whole {
                let medium = open_file(&step.record.path)?;
                kept_sidecar = Some(Sidecar::open(medium, Vec::new(), &job.checker, &job.code)?);
                break;
            }
            let saved = SavedSlots::open(&step.record.path, &job.checker)?;
            wanted = saved.put_back(job, &wanted, draft)?;
        }
        let whole = kept_sidecar.as_ref().unwrap_or(in_force);
        for slots in wanted {
            let slots = overlap(&slots, &Slot::first(whole.slots()));
            copy_from_sidecar(job, whole, slots.clone(), draft, slots.start)?;
        }
        // Either state may cover files that are more private than those of the other.
        draft.set_mode(goal.mode & draft.stat()?.mode)
    }

    /// Opens the old sidecar from `medium`, and fails unless it is in the state that it was kept in.
    pub(crate) fn open<'a>(&self, job: &'a Job, medium: Medium) -> Result<Sidecar<'a>> {
        let problem = "this record is damaged, so the update cannot be undone";
        let damaged = || Error::at(ErrorKind::SidecarUnusable, &self.record().path, problem);
        match Sidecar::open(medium, Vec::new(), &job.checker, &job.code) {
            Ok(sidecar) if sidecar.state_id() == self.goal().update.before => Ok(sidecar),
            Err(error) if error.kind() != ErrorKind::SidecarUnusable => Err(error),
            _ => Err(damaged()),
        }
    }
}
