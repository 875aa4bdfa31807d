//! What the unit tests share.

use proptest::strategy::Strategy;
use proptest::test_runner::{Config, RngSeed};

pub(crate) fn noise(length: usize, seed: u64) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

/// The same cases on every run.
pub(crate) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// The files of a random history, in the order of their names.
pub(crate) const NAMES: [&str; 6] = ["a", "b", "c", "d/e", "d/f", "d/g"];

/// What a user or a disk does to the file with this index in [`NAMES`].
#[derive(Clone, Copy, Debug)]
pub(crate) enum Act {
    Write(usize, usize),
    Edit(usize, usize),
    Rot(usize, usize),
    Delete(usize),
    /// With a name that has no file, this is a move.
    Swap(usize, usize),
    /// The copy keeps the time.
    Copy(usize, usize),
}

impl Act {
    pub(crate) fn name(self) -> usize {
        let (Self::Write(name, _)
        | Self::Edit(name, _)
        | Self::Rot(name, _)
        | Self::Delete(name)
        | Self::Swap(name, _)
        | Self::Copy(name, _)) = self;
        name
    }
}

pub(crate) fn acts() -> impl Strategy<Value = Act> {
    (0..10, 0..NAMES.len(), 0..100_000usize).prop_map(|(kind, name, number)| match kind {
        0 => Act::Delete(name),
        1 => Act::Write(name, number),
        2 => Act::Edit(name, number),
        3 => Act::Copy(name, number % NAMES.len()),
        4..7 => Act::Swap(name, number % NAMES.len()),
        _ => Act::Rot(name, number),
    })
}

/// `BITMEND_HISTORIES` asks for another number of `cases`, which is also their seed.
pub(crate) fn histories(cases: u32) -> Config {
    let cases = std::env::var("BITMEND_HISTORIES").map_or(cases, |number| number.parse().unwrap());
    Config { rng_seed: RngSeed::Fixed(cases.into()), max_shrink_iters: 2000, ..seeded(cases) }
}
