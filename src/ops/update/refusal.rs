//! The message of an update that refuses because of some entries.

use std::collections::BTreeMap;

use super::objections::Objection;
use crate::diagnose::{Consent, Diagnosis, Facts, Subject, Verdict};
use crate::error::{Error, ErrorKind, escape};
use crate::report::Reporter;
use crate::sidecar::EntryId;
use crate::workspace::Target;
use crate::write::Outcome;

impl Objection {
    fn label(self) -> String {
        let label = match self {
            Self::Mendable => "damaged",
            Self::PartlyMendable => "damaged, and only some of it can be mended",
            Self::Lost => "damaged beyond repair",
            Self::Blocked { obstacle } => return format!("cannot be mended in place: {obstacle}"),
            Self::Suspect => "suspect",
            Self::HasLookalike => "missing, and a new file may be what is left of it",
            Self::Restorable => "missing",
            Self::Gone => "missing, and cannot be brought back",
        };
        label.into()
    }
}

/// `verdicts` are all that the call has not accepted by force. Its advice has to allow for those.
pub(super) fn refusal(
    diagnosis: &Diagnosis,
    verdicts: &[&Verdict],
    objections: &[(Objection, EntryId)],
    target: &Target,
) -> Error {
    let facts = &diagnosis.facts;
    let entries = verdicts.iter().map(|verdict| verdict.id).collect();
    let subject = Subject::Only { entries, new_files: Vec::new() };
    let nothing_written = Outcome::default();
    let report =
        Reporter::new(diagnosis, Consent::RotOnly, &nothing_written).report(target, &subject);

    let mut lines = lines(facts, objections, target);
    if let Some(new_name) = &report.renamed_to {
        lines = vec![format!("{}: missing; {} may be it", escape(&target.path), escape(new_name))];
    }
    let mut error = Error::listing(ErrorKind::Damaged, "not updated, because of these", &lines);
    if facts.are_all_files_gone() && report.renamed_to.is_none() {
        return error.note("None of the files is there. Is the disk mounted?");
    }
    if let Some(file) = report.parity_used_by.first() {
        error = error.note(&format!(
            "The change to {} uses up the parity that would mend more.",
            escape(file)
        ));
    }
    let objected = objections.iter().map(|&(_, id)| target.shown(&facts.path_now(id)));
    error.with_advice(report.advice_on_a_refusal(objected.collect()))
}

/// One for each objection, or for many like ones in one folder.
fn lines(facts: &Facts, objections: &[(Objection, EntryId)], target: &Target) -> Vec<String> {
    const MOST_NAMED_IN_A_FOLDER: usize = 3;
    let mut by_folder = BTreeMap::<_, Vec<_>>::new();
    for &(objection, id) in objections {
        by_folder.entry((objection, facts.list[id].parent)).or_default().push(id);
    }
    let shown = |id| escape(target.shown(&facts.path_now(id)));
    let mut lines = Vec::new();
    for ((objection, folder), entries) in by_folder {
        let label = objection.label();
        if entries.len() > MOST_NAMED_IN_A_FOLDER {
            let (first, more) = (shown(entries[0]), entries.len() - 1);
            lines.push(format!("{first}: {label}, like {more} more in {}/", shown(folder)));
        } else {
            lines.extend(entries.into_iter().map(|id| format!("{}: {label}", shown(id))));
        }
    }
    lines
}
