//! New, grown and mended sidecars.

pub(super) mod encode;
pub(super) mod grow;
pub(super) mod growth_plan;
pub(super) mod listing;
pub(super) mod mend;
pub(super) mod piped;
pub(super) mod publish;
