//! What several paths come to together: how many had each status, and one list of advice for all.

use std::collections::HashMap;
use std::mem::{Discriminant, discriminant};
use std::path::PathBuf;

use bitmend::{Action, Advice};

#[derive(Default)]
pub(super) struct Tally {
    counts: Vec<(String, u64)>,
    pub(super) advice: Vec<Advice>,
    /// Where in `advice` each step is.
    positions: HashMap<SameStep, usize>,
}

/// Steps that agree in all this differ only in their lists of paths.
#[derive(PartialEq, Eq, Hash)]
struct SameStep {
    purpose: String,
    action: Discriminant<Action>,
    single_path: Option<PathBuf>,
    sidecar: Option<PathBuf>,
}

impl SameStep {
    fn of(step: &Advice) -> Self {
        let single_path = match &step.action {
            Action::Verify(path) | Action::RepairToCopy(path) | Action::Update { path, .. } => {
                Some(path.clone())
            }
            _ => None,
        };
        let Advice { purpose, sidecar, .. } = step.clone();
        Self { purpose, action: discriminant(&step.action), single_path, sidecar }
    }
}

fn list_of_paths(action: &mut Action) -> Option<&mut Vec<PathBuf>> {
    match action {
        Action::Repair(paths)
        | Action::RepairWithForce(paths)
        | Action::RepairFromCopy(paths)
        | Action::Undo(paths)
        | Action::Update { accept: paths, .. } => Some(paths),
        _ => None,
    }
}

impl Tally {
    pub(super) fn count(&mut self, status: String) {
        match self.counts.iter_mut().find(|(known, _)| *known == status) {
            Some((_, count)) => *count += 1,
            None => self.counts.push((status, 1)),
        }
    }

    pub(super) fn counts(&self) -> String {
        let counts = self.counts.iter().map(|(status, count)| format!("{count} {status}"));
        Vec::from_iter(counts).join(", ")
    }

    /// Joins a step of a report with a like one of an earlier path, so that they are one command.
    pub(super) fn add_advice(&mut self, mut step: Advice) {
        let position = *self.positions.entry(SameStep::of(&step)).or_insert(self.advice.len());
        let Some(earlier) = self.advice.get_mut(position) else { return self.advice.push(step) };
        if let Some(paths) = list_of_paths(&mut earlier.action)
            && let Some(more) = list_of_paths(&mut step.action)
        {
            paths.append(more);
        }
    }
}
