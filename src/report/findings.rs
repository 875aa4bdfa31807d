//! Putting a plan, and what came of it, into a report.

use std::collections::HashMap;

use super::offsets::Offsets;
use super::spans::Spans;
use super::types::{Borrowed, Finding, Problem, Report, Severity, Status};
use crate::diagnose::{Cause, Facts, Plan, RepairProgress, Verdict};
use crate::scan::SectorSet;
use crate::sidecar::{EntryId, Slot};
use crate::storage::Kind;
use crate::workspace::Target;

const LOST_CATALOG: &str = "it has lost its catalog, so it knows nothing of files that later \
    updates took in, and may list some that they let go";

/// What came of the work on one entry.
#[derive(Clone, Debug)]
pub(crate) enum Fate {
    /// All of it that is not lost was written. The remark says what could not be kept.
    Written {
        remark: Option<String>,
    },
    Stopped(String),
}

/// What carrying out a plan came to. The default is that nothing was done.
#[derive(Default)]
pub(crate) struct Outcome {
    pub(crate) fates: HashMap<EntryId, Fate>,
    /// The sectors that are lost, if more are than the plan knew of.
    pub(crate) lost: Option<SectorSet>,
    /// The slots that are still wrong, if the sidecar was mended.
    pub(crate) unmended: Option<SectorSet>,
}

impl Plan<'_> {
    pub(crate) fn report(&self, target: &Target, outcome: &Outcome) -> Report {
        let Facts { list, tree, progress, selection, .. } = self.facts;
        let (offsets, sidecar_damage) =
            (Offsets::new(&self.facts), self.sidecar_finding(target, outcome));
        let (parity, parity_left) = self.parity();
        let (bits_corrected, sectors_rebuilt) = self.counts(outcome);
        let mut report = Report {
            path: target.asked().into(),
            sidecar: target.sidecar.clone(),
            kind: list[EntryId::ROOT].kind,
            status: Status::Intact,
            extent: offsets.extent,
            checked: offsets.checked(&self.facts),
            sidecar_checked: Slot(selection.slots.start).offset()
                ..Slot(selection.slots.end).offset(),
            findings: Vec::new(),
            sidecar_damage,
            bits_corrected,
            sectors_rebuilt,
            parity,
            parity_left,
            retimed: self.retimed(),
            journal_unreadable: false,
            unfinished: self.steps.iter().any(|step| {
                progress.get(&step.id).is_some_and(RepairProgress::is_written_by_repair)
            }),
            undo: None,
            skipped: tree
                .skipped
                .iter()
                .map(|path| target.shown(path))
                .filter(|path| path.starts_with(target.asked()) || target.part.is_none())
                .collect(),
            borrowed: self.borrowed(),
        };
        for verdict in &self.verdicts {
            let mut finding = self.finding(target, verdict, outcome);
            finding.offset = offsets.of(&self.facts, verdict.id);
            let moved = if finding.moved_to.is_some() { Status::Changed } else { Status::Intact };
            report.status = report.status.max(self.status(verdict, &finding, outcome)).max(moved);
            report.findings.push(finding);
        }
        self.add_new(target, &mut report);
        if report.unfinished {
            report.status = report.status.max(if outcome.fates.is_empty() {
                Status::Mendable
            } else {
                Status::Mended
            });
        }
        report.status = report
            .status
            .max(report.sidecar_damage.as_ref().map_or(Status::Intact, status_of_damage));
        report
    }

    /// The verdict is on a copy, which holds every recorded entry in its old place but for the
    /// `failures`. One of those that was written has lost sectors.
    pub(crate) fn report_on_copy(
        mut self,
        target: &Target,
        failures: HashMap<EntryId, Fate>,
        lost: SectorSet,
    ) -> Report {
        self.verdicts
            .retain(|verdict| !matches!(verdict.problem, Problem::Moved | Problem::Unprotected));
        self.steps.clear();
        let mut fates = HashMap::from_iter(
            self.verdicts.iter().map(|verdict| (verdict.id, Fate::Written { remark: None })),
        );
        let mut status = if fates.is_empty() { Status::Intact } else { Status::Mended };
        if self.facts.sidecar_damage.has_lost_its_catalog {
            status = Status::Lost;
        }
        for (&id, fate) in &failures {
            let is_stopped = matches!(fate, Fate::Stopped(_));
            status = status.max(if is_stopped { Status::Incomplete } else { Status::Lost });
            if fates.insert(id, fate.clone()).is_none() {
                let problem = if is_stopped { Problem::Missing } else { Problem::Unreadable };
                self.verdicts.push(Verdict {
                    id,
                    problem,
                    cause: Cause::Rot,
                    is_whole: false,
                    obstacle: None,
                });
            }
        }
        let mut report = self.report(target, &Outcome { fates, lost: Some(lost), unmended: None });
        for (verdict, finding) in self.verdicts.iter().zip(&mut report.findings) {
            finding.mended = !failures.contains_key(&verdict.id);
            finding.mendable = finding.mended;
            finding.spans.retain(|span| !finding.mended || span.severity != Severity::Lost);
        }
        Report { status, ..report }
    }

    fn status(&self, verdict: &Verdict, finding: &Finding, outcome: &Outcome) -> Status {
        match (outcome.fates.get(&verdict.id), &verdict.obstacle) {
            (Some(Fate::Stopped(_)), _) => Status::Incomplete,
            (None, Some((_, status))) => *status,
            _ if verdict.problem == Problem::Moved => Status::Changed,
            _ if finding.mended || verdict.is_due(self.consent) || verdict.cause == Cause::Rot => {
                status_of_damage(finding)
            }
            _ if verdict.problem == Problem::Edited => Status::Changed,
            _ if verdict.problem == Problem::Suspect => Status::Suspect,
            _ => Status::Lost,
        }
    }

    fn add_new(&self, target: &Target, report: &mut Report) {
        let Facts { tree, matching, selection, .. } = self.facts;
        for &at in matching.new.iter().filter(|&&at| selection.has_new(at)) {
            let mut finding =
                Finding::new(target.shown(&tree.path(at)), tree[at].kind, Problem::New, 0);
            finding.size_found = Some(tree[at].stat.size);
            finding.cause = tree.inaccessible.get(&at).cloned();
            let status = if finding.cause.is_some() { Status::Incomplete } else { Status::Changed };
            report.status = report.status.max(status);
            report.findings.push(finding);
        }
    }

    fn lost<'o>(&'o self, outcome: &'o Outcome) -> &'o SectorSet {
        outcome.lost.as_ref().unwrap_or(&self.facts.losses.lost)
    }

    fn finding(&self, target: &Target, verdict: &Verdict, outcome: &Outcome) -> Finding {
        let (facts, id) = (&self.facts, verdict.id);
        let entry = &facts.list[id];
        let mut finding = Finding::new(
            target.shown(&facts.list.path(id)),
            entry.kind,
            verdict.problem,
            entry.size,
        );
        finding.size_found = facts.present(id).map(|now| now.stat.size);
        finding.moved_to = facts.matching.is_moved(id).then(|| target.shown(&facts.place(id)));
        self.spans(id, self.lost(outcome)).fill(&mut finding);
        match outcome.fates.get(&id) {
            Some(Fate::Written { remark }) => {
                (finding.mended, finding.cause) = (finding.mendable, remark.clone())
            }
            Some(Fate::Stopped(why)) => {
                (finding.mendable, finding.cause) = (false, Some(why.clone()))
            }
            None if verdict.problem == Problem::Unprotected => {
                let left = outcome.unmended.as_ref().unwrap_or(&facts.sidecar_damage.lost);
                finding.mendable = !facts.sidecar_damage.has_lost_its_catalog
                    && facts
                        .segments
                        .over(entry.sectors())
                        .all(|at| !left.meets(at.geometry().span()));
                finding.mended = finding.mendable && outcome.unmended.is_some();
            }
            None => {
                finding.mendable &= verdict.is_whole && verdict.obstacle.is_none();
                finding.cause = verdict
                    .obstacle
                    .as_ref()
                    .map(|(why, _)| why.clone())
                    .or_else(|| explain(verdict).map(String::from));
            }
        }
        finding
    }

    fn spans(&self, id: EntryId, lost: &SectorSet) -> Spans {
        let Facts { list, damage, losses, selection, .. } = self.facts;
        let (entry, is_there, mut spans) =
            (&list[id], self.facts.present(id).is_some(), Spans::default());
        let share =
            if entry.is_packed() { entry.sectors() } else { selection.sectors_of(list, id) };
        let wrong =
            self.facts.wrong_sectors(id).filter(|sector| is_there && share.contains(sector));
        let all = if is_there { 0..0 } else { share.clone() };
        let mut filled_holes =
            damage.filled_holes.get(&id).into_iter().flat_map(SectorSet::iter).peekable();
        for sector in all.chain(wrong) {
            while let Some(index) = filled_holes.next_if(|&index| index < entry.index_of(sector)) {
                spans.push(entry.bytes_at(index), Severity::Rebuildable);
            }
            let is_lost = lost.contains(sector) || losses.small_taken_out.contains(&id);
            let severity = if is_lost && !losses.small_found.contains(&id) {
                Severity::Lost
            } else if is_there && damage.flipped.contains(sector) {
                Severity::Correctable
            } else {
                Severity::Rebuildable
            };
            spans.push(entry.bytes_in(sector), severity);
        }
        filled_holes.for_each(|index| spans.push(entry.bytes_at(index), Severity::Rebuildable));
        spans
    }

    fn borrowed(&self) -> Vec<Borrowed> {
        let mut totals = std::collections::BTreeMap::<_, u64>::new();
        for (path, bytes) in self.facts.losses.borrowed.values().flatten() {
            *totals.entry(path).or_default() += bytes;
        }
        totals.into_iter().map(|(path, bytes)| Borrowed { path: path.clone(), bytes }).collect()
    }

    /// The bits and the sectors that were mended, or would be.
    fn counts(&self, outcome: &Outcome) -> (u64, u64) {
        let (damage, lost) = (&self.facts.damage, self.lost(outcome));
        let planned =
            self.steps.iter().map(|step| step.id).filter(|id| !outcome.fates.contains_key(id));
        let written = outcome.fates.iter().filter(|(_, fate)| matches!(fate, Fate::Written { .. }));
        let (mut bits, mut filled_holes, mut sectors) = (0, 0, SectorSet::default());
        for id in written.map(|(id, _)| *id).chain(planned) {
            bits += damage.bits.get(&id).copied().unwrap_or(0);
            filled_holes +=
                damage.filled_holes.get(&id).map_or(0, |filled_holes| filled_holes.iter().count());
            sectors.extend(
                self.facts
                    .wrong_sectors(id)
                    .filter(|&at| !damage.flipped.contains(at) && !lost.contains(at)),
            );
        }
        (bits, (filled_holes + sectors.within(self.facts.selection.share.clone()).count()) as u64)
    }

    /// The parity of the stripe that has least to spare, and how much that is.
    fn parity(&self) -> (usize, usize) {
        let Facts { segments, losses, .. } = self.facts;
        let of_stripe = |(&(id, _), &lost): (&(_, _), &usize)| {
            let parity: usize = segments[id].layout().parity;
            (parity, parity.saturating_sub(lost))
        };
        let whole = segments.iter().next().map_or(0, |first| first.layout().parity);
        losses
            .by_stripe
            .iter()
            .map(of_stripe)
            .min_by_key(|&(parity, left)| (left, parity))
            .unwrap_or((whole, whole))
    }

    /// The files that were read whole, and have their old content under a new time.
    fn retimed(&self) -> u64 {
        let Facts { list, selection, progress, .. } = self.facts;
        let is_retimed = |&id: &EntryId| {
            let is_read = selection.has_end(list, id)
                && selection.sectors_of(list, id).count() == list[id].sectors().count();
            let has_new_time =
                self.facts.present(id).is_some_and(|now| !now.has_time_of(&list[id]));
            list[id].kind == Kind::File
                && has_new_time
                && is_read
                && !self.facts.differs(id)
                && !progress.contains_key(&id)
        };
        list.ids().filter(is_retimed).count() as u64
    }

    fn sidecar_finding(&self, target: &Target, outcome: &Outcome) -> Option<Finding> {
        let (damage, selection) = (&self.facts.sidecar_damage, self.facts.selection);
        let mut finding =
            Finding::new(target.sidecar.clone(), Kind::File, Problem::Damaged, damage.bytes);
        finding.size_found = Some(damage.bytes_found);
        let (lost, mut spans) =
            (outcome.unmended.as_ref().unwrap_or(&damage.lost), Spans::default());
        for slot in damage.wrong.within(selection.slots.clone()) {
            let severity = if lost.contains(slot) {
                Severity::Lost
            } else if damage.flipped.contains(slot) {
                Severity::Correctable
            } else {
                Severity::Rebuildable
            };
            spans.push(Slot(slot).offset()..Slot(slot + 1).offset(), severity);
        }
        spans.fill(&mut finding);
        if damage.has_lost_its_catalog {
            finding.mendable = false;
            finding.cause = Some(LOST_CATALOG.into());
            return Some(finding);
        }
        finding.mended = outcome.unmended.is_some() && finding.mendable;
        (!finding.spans.is_empty() || damage.is_too_long && selection.has_sidecar_end())
            .then_some(finding)
    }
}

fn status_of_damage(finding: &Finding) -> Status {
    match (finding.mended, finding.mendable) {
        (true, _) => Status::Mended,
        (_, true) => Status::Mendable,
        _ => Status::Lost,
    }
}

/// Why a plain repair leaves a file alone, where the problem does not say so.
fn explain(verdict: &Verdict) -> Option<&'static str> {
    match (verdict.cause, verdict.problem) {
        (Cause::Rot, _) | (_, Problem::Edited) => None,
        (Cause::Unsure, _) => Some(
            "it has the time of that file but nothing of its content, so only `Options::force` overwrites it",
        ),
        (_, Problem::Unreadable) => {
            Some("it was also edited, so only `Options::force` rewrites it")
        }
        (Cause::Suspect(why), _) => Some(why),
        (Cause::Edit, _) => None,
    }
}
