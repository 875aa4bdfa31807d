//! Reed-Solomon parity over sectors, with the same bytes as the `reed-solomon-simd` crate.
//!
//! A stripe has up to 64 parity sectors. Any of them rebuild as many lost data sectors, and any
//! two correct one wrong symbol, in a row that nobody knows, at each 16-bit place.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod chunk;
mod engine;
mod errors;
#[cfg(target_arch = "x86_64")]
mod factors;
mod field;
#[cfg(target_arch = "x86_64")]
mod gfni;
mod library;
mod salvage;

use std::cell::RefCell;
use std::sync::OnceLock;

pub(crate) use self::chunk::{Chunk, Inspect, Summand};
use self::engine::Engine;
pub(crate) use self::engine::{Scratch, Sums};
use self::errors::{Decoder, add_symbol};
use self::library::Library;
pub(crate) use self::salvage::{Row, Suspect};
use super::sector::{BLANK, Check, is_hole};
pub use super::sector::{SECTOR, Sector};
use crate::error::{Error, Result};
use crate::simd::{Backend, Tier};

/// The rows that are encoded at a time, which is also the most parity that a stripe can have.
pub(crate) const CHUNK: usize = 64;
/// The most data sectors in a stripe.
pub(crate) const MAX_ROWS: usize = 65_536 - CHUNK;

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

/// Encodes and rebuilds stripes.
///
/// ```
/// use bitmend::codes::erasure::{ReedSolomon, SECTOR};
///
/// let code = ReedSolomon::new(Default::default());
/// let mut data = [[1; SECTOR], [2; SECTOR], [3; SECTOR]];
/// let mut parity = [[0; SECTOR]; 2];
/// code.encode(&data, &mut parity)?;
///
/// data[1] = [0xFF; SECTOR];
/// code.rebuild(&mut data, &[1], &[None, Some(&parity[1])])?;
/// assert_eq!(data[1], [2; SECTOR]);
/// # Ok::<(), bitmend::Error>(())
/// ```
pub struct ReedSolomon {
    backend: Backend,
    /// Its tables take milliseconds to build, and most verifies never need them.
    engine: OnceLock<Box<dyn Engine>>,
}

impl ReedSolomon {
    /// The code, computed on `backend`.
    pub fn new(backend: Backend) -> Self {
        Self { backend, engine: OnceLock::new() }
    }

    fn engine(&self) -> &dyn Engine {
        &**self.engine.get_or_init(|| choose(self.backend))
    }

    /// Computes the first `parity.len()` parity sectors of `data`.
    ///
    /// # Errors
    /// If there are more than 65,472 data sectors or 64 parity sectors.
    pub fn encode(&self, data: &[Sector], parity: &mut [Sector]) -> Result<()> {
        check_counts(data.len(), parity.len())?;
        parity.copy_from_slice(&self.parity_without(data, &[]).rows()[..parity.len()]);
        Ok(())
    }

    /// Rebuilds the sectors of `data` whose indices are in `lost`. A lost parity sector is `None`.
    ///
    /// The code cannot tell whether the other sectors are right: keep a CRC of each.
    ///
    /// # Errors
    /// If `lost` is not ascending and within `data`, or fewer parity sectors are left than it names.
    pub fn rebuild(
        &self,
        data: &mut [Sector],
        lost: &[usize],
        parity: &[Option<&Sector>],
    ) -> Result<()> {
        check_lost(data.len(), lost, parity.len())?;
        let mut sums = self.parity_without(data, lost);
        let rebuilt = self.solve(sums.rows(), parity, lost).ok_or_else(|| {
            Error::invalid(format!("too little parity is left to rebuild {} sectors", lost.len()))
        })?;
        lost.iter().zip(rebuilt).for_each(|(&row, sector)| data[row] = sector);
        Ok(())
    }

    /// As [`rebuild`](Self::rebuild), and also corrects wrong bytes in the other sectors.
    ///
    /// Each 16-bit place of the sectors is decoded apart. That succeeds while twice the number of
    /// sectors that are wrong there, plus the lost ones, is at most the parity that is left. Past
    /// that, it may take the data for other data: keep a CRC of each sector.
    ///
    /// # Errors
    /// As for [`rebuild`](Self::rebuild), and if a place does not decode. `data` is then unchanged.
    pub fn correct(
        &self,
        data: &mut [Sector],
        lost: &[usize],
        parity: &[Option<&Sector>],
    ) -> Result<()> {
        check_lost(data.len(), lost, parity.len())?;
        let mut sums = self.parity_without(data, &[]);
        let sums = &mut sums.rows::<SECTOR>()[..parity.len()];
        let mut erased = Vec::from_iter(lost.iter().map(|row| CHUNK + row));
        for (row, (sum, stored)) in sums.iter_mut().zip(parity).enumerate() {
            match stored {
                Some(stored) => add(sum, *stored),
                None => erased.push(row),
            }
        }
        let differences = Vec::from_iter(sums.iter().map(|sum| sum.as_chunks().0));
        let fix = self.decoder(data.len()).decode(&differences, &erased);
        let fix = fix.filter(|fix| fix.failed.is_empty());
        let fix =
            fix.ok_or_else(|| Error::invalid("the sectors are too wrong for their parity"))?;
        for (point, place, value) in fix.errors.into_iter().filter(|error| error.0 >= CHUNK) {
            add_symbol(data[point - CHUNK].as_chunks_mut().0, place, value);
        }
        for (point, pattern) in fix.erased {
            add(&mut data[point - CHUNK], pattern.as_flattened());
        }
        Ok(())
    }

    fn decoder(&self, data_rows: usize) -> Decoder<'_> {
        Decoder::new(self.engine(), matches!(self.backend.tier(), Tier::Reference), data_rows)
    }

    /// All 64 parity sectors of `data`, with the rows in `lost` taken as zero.
    fn parity_without(&self, data: &[Sector], lost: &[usize]) -> Scratch {
        let row = |row| data.get(row).filter(|_| lost.binary_search(&row).is_err());
        self.parity_of(data.len(), row)
    }

    /// All 64 parity sectors of so many `rows`. One that `sector` does not give is zeros.
    fn parity_of<'a>(&self, rows: usize, sector: impl Fn(usize) -> Option<&'a Sector>) -> Scratch {
        let mut parity = Scratch::default();
        let sums = parity.rows().first_chunk_mut().expect("a scratch has more rows than a chunk");
        let rows_of = |index| std::array::from_fn(|i| sector(index * CHUNK + i).unwrap_or(&BLANK));
        SCRATCH.with_borrow_mut(|scratch| {
            for index in 0..rows.div_ceil(CHUNK) {
                let (rows, next_rows) = (&rows_of(index), &rows_of(index + 1));
                let chunk =
                    Chunk { index, rows, next_rows, wants_checks: false, has_cold_sums: false };
                self.absorb(chunk, &mut |_, _| Summand::AsItIs, sums, scratch);
            }
            self.finish(sums, scratch);
        });
        parity
    }

    /// Adds a chunk to the running `sums` of its stripe.
    pub(crate) fn absorb(
        &self,
        chunk: Chunk,
        inspect: Inspect,
        sums: &mut Sums,
        scratch: &mut Scratch,
    ) {
        if !chunk.rows.iter().all(|row| is_hole(row)) {
            return self.engine().interpolate(chunk, inspect, sums, scratch);
        }
        // Zeros add nothing to the sums.
        let mut summands: [Summand; CHUNK] = std::array::from_fn(|row| inspect(row, None));
        if summands.iter().any(|summand| matches!(summand, Summand::Corrected(_))) {
            let inspected = &mut |row: usize, _: Option<&Check>| std::mem::take(&mut summands[row]);
            self.engine().interpolate(chunk, inspected, sums, scratch);
        }
    }

    /// Turns the running `sums` into the parity sectors.
    pub(crate) fn finish(&self, sums: &mut Sums, scratch: &mut Scratch) {
        self.engine().evaluate(sums, scratch);
    }

    /// The `lost` rows, from the stored `parity` and the parity `partial` of the other rows.
    /// Gives `None` if too little parity is left.
    pub(crate) fn solve(
        &self,
        partial: &[Sector],
        parity: &[Option<&Sector>],
        lost: &[usize],
    ) -> Option<Vec<Sector>> {
        let rows: Vec<_> = (0..parity.len()).filter(|&row| parity[row].is_some()).collect();
        let rows = rows.get(..lost.len())?;
        // Each difference is the parity of the lost rows alone.
        let mut differences = Vec::<Sector>::with_capacity(rows.len());
        for (index, &row) in rows.iter().enumerate() {
            differences.extend_from_slice(std::slice::from_ref(&partial[row]));
            add(&mut differences[index], parity[row]?);
        }
        let mut rebuilt = vec![BLANK; lost.len()];
        for (sector, weights) in rebuilt.iter_mut().zip(field::inverse(rows, lost)) {
            for (difference, weight) in differences.iter().zip(weights) {
                self.engine().multiply_add(
                    weight,
                    difference.as_chunks().0,
                    sector.as_chunks_mut().0,
                );
            }
        }
        Some(rebuilt)
    }

    /// Adds to `parity`, which is parity row `row` of a stripe, the share of one data sector.
    pub(crate) fn add_share(
        &self,
        row: usize,
        parity: &mut Sector,
        data_row: usize,
        data: &Sector,
    ) {
        self.engine().multiply_add(
            field::weight(row, data_row),
            data.as_chunks().0,
            parity.as_chunks_mut().0,
        );
    }
}

fn choose(backend: Backend) -> Box<dyn Engine> {
    use reed_solomon_simd::engine as engines;
    match (backend.shuffling_level(), backend.tier()) {
        #[cfg(target_arch = "x86_64")]
        (Some(level), _) if let Some(cpu) = level.as_avx512() => Box::new(gfni::Gfni(cpu)),
        #[cfg(target_arch = "x86_64")]
        (Some(level), _) if let Some(cpu) = level.as_avx2() => Box::new(avx2::Avx2(cpu)),
        #[cfg(target_arch = "x86_64")]
        (Some(level), _) => Box::new(Library(engines::Ssse3::new(), Some(level))),
        #[cfg(target_arch = "aarch64")]
        (Some(level), _) => Box::new(Library(engines::Neon::new(), Some(level))),
        (_, Tier::Reference) => Box::new(Library(engines::Naive::new(), None)),
        _ => Box::new(Library(engines::NoSimd::new(), None)),
    }
}

/// Adds `addend` to `sum`, which is XOR.
pub(crate) fn add(sum: &mut [u8], addend: &[u8]) {
    sum.iter_mut().zip(addend).for_each(|(sum, addend)| *sum ^= addend);
}

fn check_lost(data: usize, lost: &[usize], parity: usize) -> Result<()> {
    if !lost.is_sorted_by(|a, b| a < b) || lost.last().is_some_and(|&row| row >= data) {
        return Err(Error::invalid("the lost sectors must be ascending indices into the data"));
    }
    check_counts(data, parity)
}

fn check_counts(data: usize, parity: usize) -> Result<()> {
    if data <= MAX_ROWS && parity <= CHUNK {
        return Ok(());
    }
    Err(Error::invalid(format!(
        "a stripe has at most {MAX_ROWS} data and {CHUNK} parity sectors, not {data} and {parity}"
    )))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use reed_solomon_simd::engine::NoSimd;
    use reed_solomon_simd::rate::{HighRateEncoder, RateEncoder};

    use super::*;
    use crate::codes::sector::Checker;
    use crate::reference::erasure as reference;
    use crate::testing::{noise, seeded};

    fn stripe(rows: usize, backend: Backend) -> (Vec<Sector>, Vec<Sector>) {
        let data = noise(rows * SECTOR, rows as u64).as_chunks().0.to_vec();
        let mut parity = vec![BLANK; CHUNK];
        ReedSolomon::new(backend).encode(&data, &mut parity).unwrap();
        (data, parity)
    }

    #[test]
    fn every_back_end_gives_the_bytes_of_the_crate_and_of_the_defining_sum() {
        for rows in [1, 63, 64, 65, 330] {
            for backend in Backend::under_test() {
                let (data, parity) = stripe(rows, backend);
                let mut peer =
                    HighRateEncoder::new(rows, CHUNK, SECTOR, NoSimd::new(), None).unwrap();
                data.iter().for_each(|sector| peer.add_original_shard(sector).unwrap());
                let same = peer.encode().unwrap().recovery_iter().eq(parity.iter().map(|s| &s[..]));
                assert!(same, "{rows} rows on {backend}");

                let number = |sector: &Sector| u16::from_le_bytes([sector[69], sector[69 + 32]]);
                let column: Vec<_> = data.iter().map(number).collect();
                for row in [0, 1, 37, 63] {
                    let stored = reference::element(number(&parity[row]));
                    assert_eq!(stored, reference::parity(row as u16, &column));
                }
            }
        }
    }

    /// The parity of a stripe that has nothing but this chunk.
    fn parity_of_chunk(backend: Backend, chunk: Chunk, inspect: Inspect) -> Vec<Sector> {
        let (code, mut parity) = (ReedSolomon::new(backend), vec![BLANK; CHUNK]);
        let (sums, scratch) = (parity.first_chunk_mut().unwrap(), &mut Scratch::default());
        code.absorb(chunk, inspect, sums, scratch);
        code.finish(sums, scratch);
        parity
    }

    /// The factors grow with a chunk's place, and each level leaves the subfield at another one.
    #[test]
    fn a_chunk_has_the_same_parity_on_every_back_end_wherever_it_stands() {
        let data = noise(CHUNK * SECTOR, 1);
        let rows = &std::array::from_fn(|i| &data.as_chunks().0[i]);
        for index in [2, 3, 6, 7, 14, 15, 30, 31, 62, 63, 126, 127, MAX_ROWS / CHUNK - 1] {
            let chunk =
                Chunk { index, rows, next_rows: rows, wants_checks: false, has_cold_sums: true };
            let parity = |backend| parity_of_chunk(backend, chunk, &mut |_, _| Summand::AsItIs);
            let right = parity("reference".parse().unwrap());
            for backend in Backend::under_test() {
                assert!(parity(backend) == right, "chunk {index} on {backend}");
            }
        }
    }

    #[test]
    fn checks_that_are_worked_out_along_the_way_are_those_of_the_reference() {
        let mut data = noise(CHUNK * SECTOR, 2).as_chunks().0.to_vec();
        (data[3], data[4], data[5]) = (BLANK, BLANK, [0xFF; SECTOR]);
        data[4][SECTOR - 1] = 0x80;
        let rows = &std::array::from_fn(|i| &data[i]);
        let chunk =
            Chunk { index: 0, rows, next_rows: rows, wants_checks: true, has_cold_sums: false };
        let reference = Checker::new("reference".parse().unwrap());
        let right = Vec::from_iter(data.iter().map(|row| reference.check(row)));
        for backend in Backend::under_test() {
            let mut found = Vec::<Check>::new();
            parity_of_chunk(backend, chunk, &mut |row, check| {
                found.extend(check);
                if row % 16 == 0 { Summand::Nothing } else { Summand::AsItIs }
            });
            let expected = if backend.name() == "avx512" { &right[..] } else { &[] };
            assert_eq!(found, expected, "{backend}");
        }
    }

    proptest! {
        #![proptest_config(seeded(12))]

        #[test]
        fn rows_are_summed_as_their_inspection_says(
            index in 0..MAX_ROWS / CHUNK,
            fates in prop::collection::vec(0..4, CHUNK),
            are_holes: bool,
            wants_checks: bool,
            has_cold_sums: bool,
        ) {
            let data = noise(2 * CHUNK * SECTOR, index as u64);
            let (found, corrected) = data.as_chunks().0.split_at(CHUNK);
            let rows = &std::array::from_fn(|i| if are_holes { &BLANK } else { &found[i] });
            let meant = &std::array::from_fn(|i| match fates[i] {
                0 => &BLANK,
                1 => &corrected[i],
                _ => rows[i],
            });
            let chunk = Chunk { index, rows: meant, next_rows: meant, wants_checks, has_cold_sums };
            let reference = "reference".parse().unwrap();
            let right = parity_of_chunk(reference, chunk, &mut |_, _| Summand::AsItIs);
            for backend in Backend::under_test() {
                let mut inspected = Vec::new();
                let inspect = &mut |row: usize, _: Option<&Check>| {
                    inspected.push(row);
                    match fates[row] {
                        0 => Summand::Nothing,
                        1 => Summand::Corrected(Box::new(corrected[row])),
                        _ => Summand::AsItIs,
                    }
                };
                let parity = parity_of_chunk(backend, Chunk { rows, ..chunk }, inspect);
                prop_assert!(parity == right, "{}", backend);
                prop_assert!(inspected.into_iter().eq(0..CHUNK));
            }
        }

        #[test]
        fn any_parity_rebuilds_as_many_sectors(rows in 64usize..200, count in 0usize..=64, seed: u64) {
            let mut rng = fastrand::Rng::with_seed(seed);
            for backend in Backend::under_test() {
                let (good, parity) = stripe(rows, backend);
                let mut lost = rng.choose_multiple(0..rows, count);
                lost.sort();
                let kept = rng.choose_multiple(0..CHUNK, count);
                let mut left: Vec<_> = (0..CHUNK).map(|i| kept.contains(&i).then_some(&parity[i])).collect();
                let mut data = good.clone();
                lost.iter().for_each(|&row| data[row].fill(0xEE));
                let code = ReedSolomon::new(backend);
                code.rebuild(&mut data, &lost, &left)?;
                prop_assert!(data == good, "{}", backend);
                if let Some(&row) = kept.first() {
                    left[row] = None;
                    prop_assert!(code.rebuild(&mut data, &lost, &left).is_err());
                }
            }
        }
    }
}
