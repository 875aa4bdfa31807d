//! The verdict rule that takes a failing disk. `tests/cli/rules.rs` has the others.

use super::*;
use crate::{Problem, verify};

#[test]
fn read_error() {
    let scene = Scene::protected(Story::Holed);
    let trouble = Trouble::BadBlocks { path: scene.data.clone(), offsets: vec![5000, 90_000] };
    let (report, _) = scene.run(trouble, || verify(&scene.data, &options()));
    let finding = &report.unwrap().findings[0];
    assert_eq!((finding.judged_by.name, finding.problem), ("read_error", Problem::Unreadable));
}
