//! The verdicts on all selected entries.

use super::facts::Facts;
use super::hard_links::HardLinks;
use super::mendability::{Assessor, Mendability};
use super::rules::VerdictRule;
use super::verdict::{Consent, Problem, Verdict};
use crate::sidecar::EntryId;

/// What `verify` prints, `repair` acts on, and `update` refuses by.
pub(crate) struct Diagnosis<'a> {
    pub(crate) facts: Facts<'a>,
    /// One for each entry that is not as it was recorded, ascending.
    pub(crate) verdicts: Vec<Verdict>,
}

impl<'a> Diagnosis<'a> {
    pub(super) fn new(facts: Facts<'a>) -> Self {
        let judge = |id| Some((id, VerdictRule::first_that_applies(&facts.file(id))?));
        let judged = Vec::from_iter(facts.selected().filter_map(judge));
        let assessor = Assessor::new(&facts, &judged);
        let mut verdicts = Vec::new();
        for (id, rule) in judged {
            let file = facts.file(id);
            let is_partly_unreadable = file.has_unreadable_bytes() && file.has_other_content();
            let problem = if is_partly_unreadable { Problem::Unreadable } else { rule.verdict };
            verdicts.push(Verdict {
                id,
                rule,
                problem,
                mendability: assessor.mendability(id, rule),
            });
        }
        Self { facts, verdicts }
    }

    pub(crate) fn verdict(&self, id: EntryId) -> Option<&Verdict> {
        let position = self.verdicts.binary_search_by_key(&id, |verdict| verdict.id).ok()?;
        Some(&self.verdicts[position])
    }

    pub(crate) fn hard_links(&self, consent: Consent) -> HardLinks {
        let judged = self.verdicts.iter().map(|verdict| (verdict.id, verdict.rule));
        HardLinks::new(&self.facts, judged, consent)
    }

    /// Errors in every word make a file look like a stranger. Where only its content speaks against
    /// rot, and nothing could undo that rot, the graver answer is the safer one.
    pub(crate) fn may_be_rotten_beyond_repair(&self, verdict: &Verdict) -> bool {
        verdict.rule == VerdictRule::STRANGER
            && verdict.mendability == Mendability::Lost
            && self.facts.file(verdict.id).has_recorded_size()
    }

    /// Whether decoding may yet show that a file which seems edited has only scattered flips.
    pub(crate) fn may_turn_suspect(&self, verdict: &Verdict) -> bool {
        verdict.rule == VerdictRule::NEW_TIME
            && self.facts.file(verdict.id).may_have_only_scattered_flips()
    }
}
