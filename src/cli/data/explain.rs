//! The lines that `--explain` adds to a finding.

use bitmend::Rule;

pub(super) fn lines(matched_by: Rule, judged_by: Rule) -> String {
    let line = |verb: &str, rule: Rule| format!("    {verb:<7} by {}: {}", rule.name, rule.reason);
    format!("{}\n{}", line("matched", matched_by), line("judged", judged_by))
}
