//! What `verify` has to say, of the whole and of each file.

use std::path::Path;

use super::coverage::Rare;
use super::exceptions::Exception;
use super::history::Name;
use super::invariants::{Verdict, ensure};
use super::look::{Fingerprint, Look};
use super::world::{Meaning, State, World};
use crate::{Finding, Kind, Mendability, Problem, Status};

fn path_now(finding: &Finding) -> &Path {
    finding.moved_to.as_deref().unwrap_or(&finding.path)
}

/// Whether a rotten file has neither the name nor the time with which its `meant` content was
/// recorded, while checks are lost.
pub(super) fn is_untraceable(look: &Look, name: Name, meant: Fingerprint) -> bool {
    let time = look.found.get(&name).map(|version| version.modified);
    let mut entries = look.recorded.iter().filter(|(_, version)| version.content == meant);
    !look.has_all_checks()
        && entries.all(|(&old_name, version)| old_name != name && Some(version.modified) != time)
}

impl World {
    /// Invariant 3: damage is never called intact, and nothing else is called damage.
    pub(super) fn check_report_is_true(&mut self, state: &State) -> Verdict {
        let look = &state.look;
        self.check_no_silent_fallback(look)?;
        if look.status() == Status::Intact {
            ensure(look.is_as_recorded(), "what has changed is called intact")?;
        }
        if self.memory.is_journal_rotten {
            ensure(look.status() >= Status::Incomplete, "an unreadable journal is not reported")?;
        }
        if look.report.is_err() {
            return Ok(());
        }
        for name in self.places.names() {
            self.check_verdict_on_entry(state, name)?;
            self.check_verdict_on_file(state, name)?;
        }
        self.check_mendable_is_called_so(state)
    }

    /// A sidecar that covers something else than it was left with has to say so.
    pub(super) fn check_no_silent_fallback(&mut self, look: &Look) -> Verdict {
        let has_fallen_back = look.catalog.is_some() && look.recorded != self.memory.in_force;
        self.coverage.count_if(has_fallen_back, Rare::CatalogLost);
        if !has_fallen_back || look.has_lost_its_catalog() {
            return Ok(());
        }
        let may_be_unseen =
            self.memory.was_sidecar_cut_off || self.memory.has_harmed_an_open_commit;
        self.excuse(
            Exception::UnseenLossOfCatalog,
            may_be_unseen,
            "a lost catalog is not reported",
        )?;
        self.note_what_is_in_force(look);
        self.forget_promised_updates();
        self.memory.has_forgotten_unseen = true;
        self.memory.has_any_forgotten_unseen = true;
        Ok(())
    }

    /// For the file that was recorded under `name`, if any.
    fn check_verdict_on_entry(&self, state: &State, name: Name) -> Verdict {
        let look = &state.look;
        let Some(recorded) = look.recorded.get(&name) else { return Ok(()) };
        let problem = look.finding(&self.places.file(name)).map(|finding| finding.problem);
        if look.content(name) != Some(recorded.content) {
            return ensure(problem.is_some(), "a file that is not as recorded has no finding");
        }
        // Twins may have changed places, and then either can stand for the other.
        let has_a_twin = look
            .recorded
            .iter()
            .any(|(&other, it)| other != name && it.content == recorded.content);
        let is_blamed =
            problem.is_some_and(|it| !matches!(it, Problem::Moved | Problem::Unprotected));
        let is_in_question =
            has_a_twin || look.found[&name] != *recorded || look.has_lost_its_catalog();
        ensure(!is_blamed || is_in_question, "an intact file has a finding")
    }

    fn finding_on_file<'a>(&self, look: &'a Look, name: Name) -> Option<&'a Finding> {
        let path = self.places.file(name);
        let is_on_it = |it: &&Finding| {
            path_now(it) == path && it.kind == Kind::File && it.size_found.is_some()
        };
        look.findings().iter().find(is_on_it)
    }

    /// Whether the file that has `name` now is called damaged or suspect.
    pub(super) fn is_blamed(&self, look: &Look, name: Name) -> bool {
        let finding = self.finding_on_file(look, name);
        finding.is_some_and(|it| matches!(it.problem, Problem::Damaged | Problem::Suspect))
    }

    /// For the file that has `name` now, if any.
    fn check_verdict_on_file(&mut self, state: &State, name: Name) -> Verdict {
        let look = &state.look;
        let Some(found) = look.found.get(&name) else { return Ok(()) };
        let finding = self.finding_on_file(look, name);
        let problem = finding.map(|finding| finding.problem);
        // A new name of a rotten file is called new, and the recorded one stops an update.
        let is_blamed = self.links_in(look, name).into_iter().any(|it| self.is_blamed(look, it));

        if state.is_rotten(name) && !is_blamed {
            return self.check_unnoticed_rot(state, name);
        }
        match problem {
            _ if state.is_rotten(name) => Ok(()),
            Some(Problem::Damaged | Problem::Suspect)
                if look.has_lost_its_catalog() && look.records(found.content) =>
            {
                self.coverage.count_exception(Exception::UpdateIsForgotten);
                Ok(())
            }
            Some(Problem::Damaged) => {
                let passes_for_rot = self.passes_for_rot(state, name);
                self.excuse(
                    Exception::EditPassesForRot,
                    passes_for_rot,
                    "a sound file is called damaged",
                )
            }
            Some(Problem::Suspect) => {
                let finding = finding.expect("it has a problem");
                let may_be_rot = self.passes_for_rot(state, name)
                    || self.looks_like_a_bad_copy(look, finding, name);
                self.excuse(Exception::EditInDoubt, may_be_rot, "a plain edit is called suspect")
            }
            _ => Ok(()),
        }
    }

    /// For a rotten file that is called neither damaged nor suspect.
    fn check_unnoticed_rot(&mut self, state: &State, name: Name) -> Verdict {
        let look = &state.look;
        let meant = state.meant[&name].content;
        // The entry is left missing, and the rotten file is its lookalike, which stops an update.
        let is_left_missing = look.recorded.iter().any(|(&old_name, recorded)| {
            let problem = look.finding(&self.places.file(old_name)).map(|it| it.problem);
            recorded.content == meant && problem == Some(Problem::Missing)
        });
        if is_left_missing {
            return Ok(());
        }
        let is_a_blamed_twin = |(&other, meaning): (&Name, &Meaning)| {
            let mut contents = self.earlier_meanings(meaning.content).chain([meaning]);
            contents.any(|it| it.content == meant) && self.is_blamed(look, other)
        };
        let is_in_place = look.recorded.get(&name).is_some_and(|recorded| {
            recorded.content == meant && recorded.modified == look.found[&name].modified
        });
        let is_a_new_copy = !is_in_place && state.meant.iter().any(is_a_blamed_twin);
        let exception = if look.holds(meant) || is_a_new_copy {
            Exception::TwinStandsIn
        } else if is_untraceable(look, name, meant) {
            Exception::Untraceable
        } else if self.memory.is_journal_rotten {
            Exception::UnreadableJournal
        } else {
            return Err("rot passes for an edit, or for intact".into());
        };
        self.coverage.count_exception(exception);
        Ok(())
    }

    /// An edit that makes a file longer by more than zeros, under a new time, leaves no doubt.
    fn looks_like_a_bad_copy(&self, look: &Look, finding: &Finding, name: Name) -> bool {
        let recorded =
            self.places.name(&finding.path).and_then(|old_name| look.recorded.get(&old_name));
        let bytes = look.bytes(&self.places.file(name)).unwrap_or_default();
        let gained = bytes.get(finding.size as usize..).unwrap_or_default();
        gained.iter().all(|&byte| byte == 0)
            || recorded.is_some_and(|recorded| recorded.modified == look.found[&name].modified)
            || look.bytes(&self.places.journal).is_some()
    }

    fn check_mendable_is_called_so(&self, state: &State) -> Verdict {
        for name in self.surely_mendable(state, &state.look.found) {
            let Some(finding) = state.look.finding(&self.places.file(name)) else { continue };
            let is_given_up =
                matches!(finding.mendability, Mendability::Partial | Mendability::Lost)
                    || finding.has_lost_bytes() && !finding.mendable;
            let is_about_its_bytes = finding.problem != Problem::Unprotected;
            ensure(!is_given_up || !is_about_its_bytes, "what the parity can mend is called lost")?;
        }
        Ok(())
    }
}
