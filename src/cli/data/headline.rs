//! The first line of a report. It claims nothing of what was not read.

use bitmend::{Finding, Kind, Mendability, Problem, Report, Status, escape};

pub(super) fn of(report: &Report) -> String {
    if let Some(new_name) = report.renamed_to.as_ref().filter(|_| report.status != Status::Mended) {
        return format!("not found; it may have been renamed to {}", escape(new_name));
    }
    let has_mended = report.findings.iter().any(|finding| finding.mended);
    let verdict = match report.status {
        Status::Intact if report.checked.is_empty() && report.path.is_symlink() => {
            "the symlink is intact; what it leads to was not checked"
        }
        Status::Intact => "intact",
        Status::Mended => "mended",
        Status::Changed if has_mended => "mended, apart from what was edited, added or moved",
        Status::Changed => on_changes(report),
        Status::Suspect if has_mended => "mended, apart from what is suspect",
        Status::Suspect => "suspect: a file differs, and that may be damage or a change",
        Status::Mendable => on_mendable_damage(report),
        Status::Incomplete => "some of it could not be read or written",
        _ => on_losses(report),
    };
    verdict.into()
}

fn has(report: &Report, problem: Problem) -> bool {
    report.findings.iter().any(|finding| finding.problem == problem && !finding.mended)
}

pub(super) fn has_damaged_files(report: &Report) -> bool {
    has(report, Problem::Damaged) || has(report, Problem::Unreadable)
}

/// Whether nothing is the matter but with the sidecar.
fn is_data_intact(report: &Report) -> bool {
    report.findings.iter().all(|finding| finding.problem == Problem::Unprotected || finding.mended)
}

/// The finding on the very path that was asked about.
fn own_finding(report: &Report) -> Option<&Finding> {
    report.findings.iter().find(|finding| finding.path == report.path)
}

fn on_changes(report: &Report) -> &'static str {
    let is_all_new = report.checked.is_empty()
        && report.findings.iter().all(|finding| finding.problem == Problem::New);
    match own_finding(report) {
        Some(own) if own.problem == Problem::Edited && own.kind != Kind::Folder => {
            "edited since it was protected"
        }
        _ if is_all_new => "what is there is new, and cannot be checked until it is protected",
        _ => "changed since it was protected; the rest that was checked is intact",
    }
}

fn on_mendable_damage(report: &Report) -> &'static str {
    let has_data_to_mend = has_damaged_files(report) || has(report, Problem::Missing);
    if has_data_to_mend && has(report, Problem::Suspect) {
        "damaged, and all of it can be mended, apart from what is suspect"
    } else if has_damaged_files(report) {
        "damaged, and all of it can be mended"
    } else if has_data_to_mend {
        "something is missing, and all of it can be mended"
    } else if report.unfinished {
        "a repair of it was interrupted"
    } else if report.sidecar_damage.is_none() {
        "it differs, and a repair by force would put it back as it was protected"
    } else if is_data_intact(report) {
        "the data is intact, but its sidecar is damaged and can be mended"
    } else {
        "its sidecar is damaged and can be mended, and some files have changed"
    }
}

fn on_losses(report: &Report) -> &'static str {
    let is_no_edit = |finding: &&Finding| finding.problem != Problem::Edited;
    let damage = || report.findings.iter().filter(is_no_edit).chain(&report.sidecar_damage);
    let is_only_blocked = damage().any(|finding| finding.mendability == Mendability::Blocked)
        && !damage().any(Finding::has_lost_bytes);
    let are_only_missing_files_lost =
        damage().all(|finding| finding.mendable || finding.problem == Problem::Missing);
    if report.catalog_lost {
        "its sidecar has forgotten its latest updates, so it cannot be checked in full"
    } else if own_finding(report)
        .is_some_and(|own| own.problem == Problem::Missing && !own.mendable)
    {
        "not found, and the sidecar cannot bring it back"
    } else if is_only_blocked {
        "damaged, and something keeps a repair from mending it"
    } else if is_data_intact(report) {
        "the data is intact, but its sidecar is damaged beyond full repair"
    } else if are_only_missing_files_lost && !has_damaged_files(report) {
        "more is missing than the sidecar can bring back"
    } else {
        "damaged beyond full repair"
    }
}
