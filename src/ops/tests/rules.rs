//! Each rule has a test. Here is the one that takes a failing disk, and `tests/cli/rules.rs` has
//! the others.

use super::*;
use crate::diagnose::VerdictRule;
use crate::matching::MatchRule;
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

#[test]
fn each_rule_has_a_row_in_the_docs_and_a_test_of_its_name() {
    let docs = include_str!("../../../docs/rules.md");
    let tests = [include_str!("../../../tests/cli/rules.rs"), include_str!("rules.rs")].concat();
    let matching = MatchRule::all().map(|rule| rule.describe());
    let rules = Vec::from_iter(matching.chain(VerdictRule::all().map(|rule| rule.describe())));
    for rule in &rules {
        assert!(docs.contains(&format!("\n| `{}` |", rule.name)), "{} has no row", rule.name);
        assert!(tests.contains(&format!("fn {}()", rule.name)), "{} has no test", rule.name);
    }
    assert_eq!(docs.matches("\n| `").count(), rules.len(), "a row has no rule");
}
