//! Making the report for each path of a job from its one diagnosis.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;

use super::context::Surroundings;
use super::findings;
use super::offsets::Offsets;
use super::spans::Spans;
use super::types::{Borrowed, Finding, Mendability, Report, Severity, Status};
use crate::diagnose::{
    self, Cause, Consent, Diagnosis, Facts, Obstacle, Problem, Subject, Verdict,
};
use crate::scan::SectorSet;
use crate::sidecar::EntryId;
use crate::units::{Bytes, SectorNumber, Slot, UnitRange, merged};
use crate::workspace::{PresentId, Target};
use crate::write::{Outcome, Written};

/// It holds what all the reports have in common, so that each costs only as much as it is about.
pub(crate) struct Reporter<'a> {
    diagnosis: &'a Diagnosis<'a>,
    facts: &'a Facts<'a>,
    /// What the repair was allowed, or would be.
    consent: Consent,
    outcome: &'a Outcome,
    offsets: Offsets<'a>,
    worst_stripe: WorstStripe,
    /// The paths of sockets, pipes and devices from the root, sorted.
    skipped: Vec<&'a PathBuf>,
    surroundings: Surroundings<'a>,
}

/// The stripe that has least parity to spare.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct WorstStripe {
    parity_left: usize,
    parity: usize,
}

impl WorstStripe {
    fn find(facts: &Facts) -> Self {
        let stripes = facts.recovered.losses_by_stripe.iter().map(|(&(segment, _), &lost)| {
            let parity = facts.segments[segment].layout().parity;
            Self { parity, parity_left: parity.saturating_sub(lost) }
        });
        let parity = facts.segments.iter().next().map_or(0, |first| first.layout().parity);
        stripes.min().unwrap_or(Self { parity, parity_left: parity })
    }
}

impl<'a> Reporter<'a> {
    pub(crate) fn new(
        diagnosis: &'a Diagnosis<'a>,
        consent: Consent,
        outcome: &'a Outcome,
    ) -> Self {
        let facts = &diagnosis.facts;
        let mut skipped = Vec::from_iter(&facts.tree.skipped);
        skipped.sort();
        Self {
            diagnosis,
            facts,
            consent,
            outcome,
            offsets: Offsets::new(facts.list),
            worst_stripe: WorstStripe::find(facts),
            skipped,
            surroundings: Surroundings::new(diagnosis),
        }
    }

    /// What each path of the job is about.
    pub(crate) fn subjects(&self) -> &[Subject] {
        &self.facts.selection.subjects
    }

    pub(crate) fn report(&self, target: &Target, subject: &Subject) -> Report {
        let facts = self.facts;
        let (entries, new_files) = self.members(subject);
        let mut report = self.without_findings(target, subject, &entries);
        for verdict in entries.iter().filter_map(|&id| self.diagnosis.verdict(id)) {
            let finding = self.finding(target, verdict);
            report.status = report.status.max(self.status(verdict, &finding));
            report.findings.push(finding);
        }
        for &file in new_files {
            let finding = findings::of_new_file(facts, target, file);
            let status = if finding.cause.is_some() { Status::Incomplete } else { Status::Changed };
            report.status = report.status.max(status);
            report.findings.push(finding);
        }
        if matches!(subject, Subject::Everything) || facts.sidecar_damage.has_lost_its_catalog {
            let unmended = self.outcome.unmended_slots.as_ref();
            report.sidecar_damage = findings::of_sidecar(facts, target, unmended);
        }
        if let Some(damage) = &report.sidecar_damage {
            report.status = report.status.max(status_of_damage(damage));
        }
        if report.unfinished {
            let has_written = !self.outcome.entries.is_empty();
            report.status =
                report.status.max(if has_written { Status::Mended } else { Status::Mendable });
        }
        report
    }

    /// The entries and the new files that a subject has.
    fn members<'s>(&'s self, subject: &'s Subject) -> (Vec<EntryId>, &'s [PresentId]) {
        let facts = self.facts;
        match subject {
            Subject::Only { entries, new_files } => (entries.clone(), new_files),
            Subject::Everything if facts.selection.includes_new_files() => {
                (facts.selected().collect(), &facts.matching.new)
            }
            Subject::Everything => (facts.selected().collect(), &[]),
        }
    }

    fn without_findings(&self, target: &Target, subject: &Subject, entries: &[EntryId]) -> Report {
        let facts = self.facts;
        let slots = match subject {
            Subject::Everything => facts.selection.slots.clone(),
            Subject::Only { .. } => Range::default(),
        };
        let written = Vec::from_iter(entries.iter().copied().filter(|&id| self.is_written(id)));
        Report {
            path: target.asked().into(),
            sidecar: target.sidecar.clone(),
            kind: facts.list[EntryId::ROOT].kind,
            status: Status::Intact,
            extent: self.offsets.extent.get(),
            checked: self.checked(subject).get(),
            sidecar_checked: Slot::offsets(&slots).get(),
            findings: Vec::new(),
            sidecar_damage: None,
            bits_corrected: written.iter().map(|&id| facts.file(id).flipped_bits()).sum(),
            sectors_rebuilt: self.sectors_rebuilt(&written),
            parity: self.worst_stripe.parity,
            parity_left: self.worst_stripe.parity_left,
            retimed: entries.iter().filter(|&&id| self.has_only_a_new_time(id)).count() as u64,
            unfinished: entries.iter().any(|&id| facts.is_written_by_repair(id)),
            journal_unreadable: false,
            undo: None,
            skipped: self.skipped(target),
            borrowed: self.borrowed(entries),
            catalog_lost: facts.sidecar_damage.has_lost_its_catalog,
            set: facts.list.settings.is_set,
            parity_used_by: self.surroundings.parity_used_by(target, entries),
            renamed_to: self.surroundings.renamed_to(target),
            context: self.surroundings.context(target, entries, self.outcome),
        }
    }

    fn lost(&self) -> &SectorSet {
        self.outcome.lost.as_ref().unwrap_or(&self.facts.recovered.lost)
    }

    /// The finding on a verdict, with what has come of its repair.
    pub(super) fn finding(&self, target: &Target, verdict: &Verdict) -> Finding {
        let late = &self.outcome.failed_since_the_scan;
        let spans = findings::spans(&self.facts.file(verdict.id), self.lost(), late);
        let written = self.outcome.entries.get(&verdict.id);
        let mendability = self.mendability(verdict, &spans, written);
        let mut finding = findings::of_verdict(self.facts, target, verdict, spans, mendability);
        finding.offset = self.offsets.of_file(verdict.id).get();
        finding.notes.has_a_lookalike = self.surroundings.has_a_lookalike(verdict.id);
        let was_parity_written =
            verdict.problem == Problem::Unprotected && self.outcome.unmended_slots.is_some();
        finding.mended = finding.mendable && (written.is_some() || was_parity_written);
        match written {
            Some(Written::Done { remark }) => finding.cause = remark.clone(),
            Some(Written::CopiedWhole | Written::CopiedWithLosses) => finding.cause = None,
            Some(Written::Failed(error)) => finding.cause = Some(error.clone()),
            None => {}
        }
        finding
    }

    /// What the writing has shown, where there was any, and otherwise what the diagnosis expects.
    fn mendability(
        &self,
        verdict: &Verdict,
        spans: &Spans,
        written: Option<&Written>,
    ) -> Mendability {
        let expected = Mendability::of(verdict.mendability);
        match (written, &self.outcome.unmended_slots) {
            (Some(Written::Failed(_)), _) => Mendability::Blocked,
            (Some(Written::CopiedWhole), _) => Mendability::Whole,
            (Some(Written::CopiedWithLosses), _) => Mendability::Lost,
            (None, Some(unmended)) if verdict.problem == Problem::Unprotected => {
                match self.facts.file(verdict.id).has_parity_among(unmended) {
                    true => Mendability::Lost,
                    false => Mendability::Whole,
                }
            }
            // A dying disk may have lost more since the diagnosis.
            _ if expected == Mendability::Whole && spans.has(Severity::Lost) => Mendability::Lost,
            _ => expected,
        }
    }

    /// What one finding makes of the status of its report. The first arm that fits decides.
    fn status(&self, verdict: &Verdict, finding: &Finding) -> Status {
        use diagnose::Mendability::Blocked;
        let has_failed = matches!(self.outcome.entries.get(&verdict.id), Some(Written::Failed(_)));
        let status = match (verdict.mendability, verdict.problem) {
            _ if has_failed => Status::Incomplete,
            (Blocked(Obstacle::CannotOpen | Obstacle::ImpossibleName), _) => Status::Incomplete,
            (Blocked(Obstacle::NameTaken | Obstacle::BeingWritten), _) | (_, Problem::Moved) => {
                Status::Changed
            }
            _ if finding.mended
                || verdict.cause() == Cause::Rot
                || self.consent == Consent::Forced =>
            {
                status_of_damage(finding)
            }
            _ if self.diagnosis.may_be_rotten_beyond_repair(verdict) => Status::Lost,
            (_, Problem::Edited) => Status::Changed,
            (_, Problem::Suspect) => Status::Suspect,
            // It cannot all be read, and was edited too, so no plain repair brings it back.
            _ => Status::Lost,
        };
        if finding.moved_to.is_some() { status.max(Status::Changed) } else { status }
    }

    /// Whether the repair has written an entry, or would.
    fn is_written(&self, id: EntryId) -> bool {
        match self.outcome.entries.get(&id) {
            Some(Written::Failed(_)) => false,
            Some(_) => true,
            None => self
                .diagnosis
                .verdict(id)
                .is_some_and(|verdict| verdict.is_to_be_written(self.consent)),
        }
    }

    fn sectors_rebuilt(&self, written: &[EntryId]) -> u64 {
        // Small files share sectors, so a set counts each of those once.
        let mut sectors = SectorSet::default();
        let mut in_holes = 0;
        for file in written.iter().map(|&id| self.facts.file(id)) {
            let is_rebuilt =
                |&sector: &SectorNumber| !file.is_flipped(sector) && !self.lost().contains(sector);
            let late = self.outcome.failed_since_the_scan.within(file.entry.sectors());
            sectors.extend(file.wrong_sectors().chain(late).filter(is_rebuilt));
            in_holes += file.filled_holes().count();
        }
        (in_holes + sectors.within(self.facts.selection.share.clone()).count()) as u64
    }

    /// Whether a file was read whole, and has its old content under a new time.
    fn has_only_a_new_time(&self, id: EntryId) -> bool {
        let file = self.facts.file(id);
        file.has_new_time()
            && file.is_wholly_selected()
            && !file.differs()
            && !self.facts.progress.contains_key(&id)
    }

    /// From the first byte that a subject is about to the last.
    fn checked(&self, subject: &Subject) -> Range<Bytes> {
        let Facts { list, selection, .. } = self.facts;
        let sectors = match subject {
            Subject::Everything if selection.is_last_part() => {
                return self.offsets.of_sector(selection.share.start)..self.offsets.extent;
            }
            Subject::Everything => selection.share.clone(),
            Subject::Only { entries, .. } => {
                let runs = merged(entries.iter().map(|&id| list[id].sectors()));
                let start = runs.first().map_or(SectorNumber(0), |run| run.start);
                let end = runs.last().map_or(SectorNumber(0), |run| run.end);
                start..end
            }
        };
        self.offsets.of_sector(sectors.start)..self.offsets.of_sector(sectors.end)
    }

    fn skipped(&self, target: &Target) -> Vec<PathBuf> {
        let top = target.asked_from_root();
        let first = self.skipped.partition_point(|path| path.as_path() < top);
        let under_the_top = self.skipped[first..].iter().take_while(|path| path.starts_with(top));
        under_the_top.map(|path| target.shown(path)).collect()
    }

    fn borrowed(&self, entries: &[EntryId]) -> Vec<Borrowed> {
        let mut totals = BTreeMap::<_, Bytes>::new();
        for sources in entries.iter().filter_map(|id| self.facts.recovered.borrowed.get(id)) {
            for (path, bytes) in sources {
                *totals.entry(path).or_default() += *bytes;
            }
        }
        totals
            .into_iter()
            .map(|(path, bytes)| Borrowed { path: path.clone(), bytes: bytes.get() })
            .collect()
    }
}

fn status_of_damage(finding: &Finding) -> Status {
    if finding.mended {
        Status::Mended
    } else if finding.mendable {
        Status::Mendable
    } else {
        Status::Lost
    }
}
