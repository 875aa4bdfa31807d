//! Putting a survey into a report.

use std::ops::Range;

use super::diagnosis::Case;
use super::sectors::SectorSet;
use super::survey::Survey;
use super::{Finding, Problem, Report, Severity, Span, Status};
use crate::sidecar::{EntryId, SECTOR_BYTES, Stream, overlap};
use crate::storage::Kind;

const MOST_SPANS: usize = 1 << 20;

/// Collects ascending ranges in bounded memory, by joining ever more distant ones.
#[derive(Default)]
struct Spans {
    /// By severity.
    ranges: [Vec<Range<u64>>; 3],
    slack: [u64; 3],
    bytes: u64,
}

impl Spans {
    fn push(&mut self, bytes: Range<u64>, severity: Severity) {
        let (ranges, slack) =
            (&mut self.ranges[severity as usize], &mut self.slack[severity as usize]);
        self.bytes += bytes.end - bytes.start;
        match ranges.last_mut() {
            Some(last) if bytes.start <= last.end + *slack => last.end = bytes.end,
            _ => ranges.push(bytes),
        }
        while ranges.len() > MOST_SPANS {
            *slack = 2 * *slack + SECTOR_BYTES;
            ranges.dedup_by(|next, last| {
                (next.start <= last.end + *slack).then(|| last.end = next.end).is_some()
            });
        }
    }

    fn fill(self, finding: &mut Finding) {
        finding.mendable &= self.ranges[Severity::Lost as usize].is_empty();
        finding.differing_bytes = self.bytes;
        let all = self.ranges.into_iter().zip([
            Severity::Correctable,
            Severity::Rebuildable,
            Severity::Lost,
        ]);
        finding.spans = all
            .flat_map(|(ranges, severity)| {
                ranges.into_iter().map(move |bytes| Span { bytes, severity })
            })
            .collect();
        finding.spans.sort_by_key(|span| span.bytes.start);
    }
}

impl Survey<'_> {
    /// The report on the data. `lost` is what the survey gave up, and what failed since.
    pub(super) fn report(&self, cases: &[Case], lost: &SectorSet, force: bool) -> Report {
        let site = self.site;
        let (list, geometry, share) = (&site.sidecar.list, site.sidecar.geometry, self.share());
        let extent = list.entries.last().map_or(0, |last| last.addresses().end);
        let in_bytes = |range: Range<u64>, end: u64| {
            (range.start * SECTOR_BYTES).min(end)..(range.end * SECTOR_BYTES).min(end)
        };
        let counted = cases.iter().filter(|case| case.treated || case.is_due(force));
        let mut written =
            self.wanted(counted.clone().filter(|case| case.problem != Problem::Missing));
        let restorable =
            |case: &&Case| case.problem == Problem::Missing && !lost.meets(list[case.id].sectors());
        written.extend(self.wanted(counted.clone().filter(restorable)).iter());
        let is_rebuilt = |&sector: &u64| {
            self.damage.bad.contains(sector)
                && !self.damage.flipped.contains(sector)
                && !lost.contains(sector)
        };
        let mut is_case = vec![false; list.entries.len()];
        cases.iter().for_each(|case| is_case[case.id.index()] = true);
        let is_retimed = |&id: &EntryId| {
            let entry = &list[id];
            entry.kind == Kind::File
                && !is_case[id.index()]
                && site.live(id).is_some_and(|now| !now.has_time_of(entry))
        };
        let mut report = Report {
            path: site.target.path.clone(),
            sidecar: site.target.sidecar.clone(),
            kind: list[EntryId::ROOT].kind,
            status: Status::Intact,
            extent,
            checked: in_bytes(share.clone(), extent),
            sidecar_checked: in_bytes(self.part.of(geometry.slots()), geometry.bytes()),
            findings: Vec::new(),
            sidecar_damage: None,
            bits_corrected: counted.filter_map(|case| self.damage.bits.get(&case.id)).sum(),
            sectors_rebuilt: written.within(share).filter(is_rebuilt).count() as u64,
            parity: geometry.data.parity,
            parity_left: geometry
                .data
                .parity
                .saturating_sub(self.losses.values().copied().max().unwrap_or(0)),
            retimed: if site.journal.is_some() {
                0
            } else {
                list.ids().filter(is_retimed).count() as u64
            },
            unfinished: site.journal.is_some(),
            undo: None,
            skipped: site.tree.skipped.iter().map(|path| site.root.shown(path)).collect(),
        };
        for case in cases {
            let finding = self.finding(case, lost);
            let status = match &case.obstacle {
                _ if finding.mended => Status::Mended,
                _ if case.treated => Status::Lost,
                Some((_, status)) => *status,
                None if matches!(case.problem, Problem::Edited | Problem::Moved)
                    && !case.is_due(force) =>
                {
                    Status::Changed
                }
                None if finding.mendable => Status::Mendable,
                None => Status::Lost,
            };
            let moved = if finding.moved_to.is_some() { Status::Changed } else { Status::Intact };
            report.status = report.status.max(status).max(moved);
            report.findings.push(finding);
        }
        for &id in site.matching.new.iter().filter(|_| self.answers_for(0)) {
            let (entry, path) = (&site.tree.list[id], site.root.shown(&site.tree.list.path(id)));
            let mut finding = Finding::new(path, entry.kind, Problem::New, 0);
            finding.size_found = Some(entry.size);
            finding.cause = site.tree.closed.get(&id).map(ToString::to_string);
            report.status = report.status.max(if finding.cause.is_some() {
                Status::Incomplete
            } else {
                Status::Changed
            });
            report.findings.push(finding);
        }
        report
    }

    fn finding(&self, case: &Case, lost: &SectorSet) -> Finding {
        let (site, id) = (self.site, case.id);
        let (entry, now) = (&site.sidecar.list[id], site.live(id));
        let mut finding = Finding::new(
            site.root.shown(&site.sidecar.list.path(id)),
            entry.kind,
            case.problem,
            entry.size,
        );
        finding.offset = entry.address;
        finding.size_found = now.map(|now| now.size);
        finding.moved_to = site.matching.is_moved(id).then(|| site.root.shown(&site.place(id)));
        let share = if entry.is_packed() {
            entry.sectors()
        } else {
            overlap(&entry.sectors(), &self.share())
        };
        let (all, some) =
            if now.is_none() { (share.clone(), None) } else { (0..0, Some(self.bad_sectors(id))) };
        let mut spans = Spans::default();
        for sector in all.chain(some.into_iter().flatten().filter(|sector| share.contains(sector)))
        {
            let severity = match () {
                _ if lost.contains(sector) => Severity::Lost,
                _ if now.is_some() && self.damage.flipped.contains(sector) => Severity::Correctable,
                _ if entry.is_packed() && !self.damage.bad.contains(sector) && now.is_some() => {
                    continue;
                }
                _ => Severity::Rebuildable,
            };
            spans.push(entry.bytes_in(sector), severity);
        }
        spans.fill(&mut finding);
        finding.mended = case.treated && finding.mendable;
        if !case.treated {
            finding.mendable &= case.obstacle.is_none();
            finding.cause = case.obstacle.clone().map(|(cause, _)| cause);
            if case.edited && case.problem == Problem::Unreadable {
                finding.cause.get_or_insert_with(|| {
                    "it was also edited, so only --force rewrites it".into()
                });
            }
        }
        finding
    }

    /// Adds the state of the sidecar to `report`. `is_lost` judges a damaged sector of a stream.
    pub(super) fn report_sidecar(
        &self,
        report: &mut Report,
        is_lost: impl Fn(Stream, u64) -> bool,
        treated: bool,
    ) {
        let (sidecar, damage) = (&self.site.sidecar, &self.sidecar_damage);
        let geometry = sidecar.geometry;
        let mut finding =
            Finding::new(report.sidecar.clone(), Kind::File, Problem::Damaged, geometry.bytes());
        finding.size_found = Some(sidecar.bytes);
        let mut spans = Spans::default();
        for (stream, numbers) in geometry.contents(self.part.of(geometry.slots())) {
            for number in damage.of(stream).within(numbers) {
                let severity = match () {
                    _ if is_lost(stream, number) => Severity::Lost,
                    _ if stream == Stream::Parity && !damage.erased.contains(number) => {
                        Severity::Correctable
                    }
                    _ => Severity::Rebuildable,
                };
                let start = geometry.slot(stream, number).offset();
                spans.push(start..start + SECTOR_BYTES, severity);
            }
        }
        spans.fill(&mut finding);
        if !finding.spans.is_empty() || sidecar.bytes > geometry.bytes() && self.part.is_last() {
            finding.mended = treated && finding.mendable;
            let status = match (finding.mended, finding.mendable) {
                (true, _) => Status::Mended,
                (_, true) => Status::Mendable,
                _ => Status::Lost,
            };
            report.status = report.status.max(status);
            report.sidecar_damage = Some(finding);
        }
    }

    /// The report of a call that writes nothing.
    pub(super) fn verdict(&self, force: bool) -> Report {
        let mut report = self.report(&self.cases(), &self.lost, force);
        self.report_sidecar(
            &mut report,
            |stream, number| self.is_beyond_repair(stream, number),
            false,
        );
        report
    }

    pub(super) fn is_beyond_repair(&self, stream: Stream, number: u64) -> bool {
        let sidecar = &self.site.sidecar;
        match stream {
            Stream::Index => sidecar.page(number).is_none(),
            Stream::Parity => {
                let rebuildable = self.can_rebuild(sidecar.geometry.data.parity_place(number).0);
                let checked = || sidecar.check(sidecar.geometry.parity_record(number)).is_some();
                self.sidecar_damage.erased.contains(number) && !(rebuildable && checked())
            }
        }
    }
}
