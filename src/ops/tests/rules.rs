//! The verdict rule that takes a failing disk. `tests/cli/rules.rs` has the others.

use super::*;
use crate::storage::faults::{Fault, with};
use crate::{Problem, verify};

#[test]
fn read_error() {
    let scene = Scene::protected(Story::Holed);
    let fault = Fault::Unreadable(scene.data.clone(), vec![5000..5001, 90_000..90_001]);
    let (report, _) = with(&scene.home, fault, || verify(&scene.data, &options()));
    let finding = &report.unwrap().findings[0];
    assert_eq!((finding.judged_by.name, finding.problem), ("read_error", Problem::Unreadable));
}
