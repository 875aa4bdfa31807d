//! The name and the reason of a rule, as a report gives them.

/// One of the rules by which an entry is matched or judged. `docs/rules.md` lists them all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Rule {
    /// A few words joined by underscores, such as `same_content`.
    pub name: &'static str,
    /// What the rule has seen, for a person to read.
    pub reason: &'static str,
}

impl Rule {
    pub(crate) const fn new(name: &'static str, reason: &'static str) -> Self {
        Self { name, reason }
    }
}
