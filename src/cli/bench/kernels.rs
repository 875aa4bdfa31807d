//! The work that is timed. Every result is compared with that of another back end.

use std::hint::black_box;
use std::ops::Range;

use bitmend::Backend;
use bitmend::codes::crc::Crc;
use bitmend::codes::erasure::{ReedSolomon, SECTOR};
use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use super::rig::{Lane, Rig, STRIPE, Work};
use super::{Row, wrong_result};
use crate::cli::bulk::parse_code;
use crate::cli::exit::Outcome;

const PIECE: usize = 128 << 10;
const PARITY: usize = 64;
const CODES: [&str; 6] =
    ["secded:8", "secded:16", "secded:32", "secded:64", "secded:4096", "cyclic:64:x^8+x^2+x+1"];
const CRCS: [&str; 3] = ["CRC-32/ISO-HDLC", "CRC-32/ISCSI", "CRC-64/NVME"];

struct Bench<'a> {
    rig: &'a mut Rig,
    backends: &'a [Backend],
    report: &'a mut dyn FnMut(Row),
}

pub(super) fn measure(
    rig: &mut Rig,
    backends: &[Backend],
    report: &mut dyn FnMut(Row),
) -> Outcome<()> {
    let mut bench = Bench { rig, backends, report };
    bench.time(["memory", "read"], Backend::default(), PIECE, &|lane, range| {
        let words: &[u64] = bytemuck::cast_slice(&lane.data[range]);
        black_box(dispatch!(Level::new(), _simd => words.iter().fold(0, |sum, word| sum ^ word)));
        true
    })?;
    CODES.iter().try_for_each(|name| bench.bulk(name))?;
    CRCS.iter().try_for_each(|name| bench.crc(name))?;
    bench.erasure()
}

/// The data in `range` and its checks, of which `share` bytes belong to each `piece`.
fn split(lane: &mut Lane, range: Range<usize>, share: usize) -> (&mut [u8], &mut [u8]) {
    let first = range.start / range.len() * share;
    (&mut lane.data[range], &mut lane.checks[first..first + share])
}

impl Bench<'_> {
    fn time(
        &mut self,
        [code, operation]: [&str; 2],
        backend: Backend,
        piece: usize,
        work: Work,
    ) -> Outcome<()> {
        let speeds = self.rig.time(&format!("{code} {operation} on {backend}"), piece, work)?;
        (self.report)(Row {
            code: code.into(),
            operation: operation.into(),
            backend: backend.to_string(),
            speeds,
            spread: None,
        });
        Ok(())
    }

    /// Gives all the data its checks, on the fastest back end. The slower ones are held to these.
    fn prepare(&mut self, name: &str, piece: usize, work: Work) -> Outcome<()> {
        let whole = |lane: &mut Lane| {
            (0..lane.data.len()).step_by(piece).all(|at| work(lane, at..at + piece))
        };
        self.rig.lanes.par_iter_mut().all(whole).then_some(()).ok_or_else(|| wrong_result(name))
    }

    fn bulk(&mut self, name: &str) -> Outcome<()> {
        for &backend in self.backends {
            let [best, code] = [Backend::default(), backend]
                .map(|backend| parse_code(name, false, false, backend));
            let (best, code) = (best?, code?);
            let share = code.encoded_len(PIECE) - PIECE;
            let encode = |code: &bitmend::codes::bulk::BulkCode, lane: &mut Lane, range| {
                let (data, checks) = split(lane, range, share);
                code.compute_checks(data, checks).is_ok()
            };
            let check = |code: &bitmend::codes::bulk::BulkCode, lane: &mut Lane, range| {
                let (data, checks) = split(lane, range, share);
                matches!(code.count_errors(data, checks), Ok(0))
            };
            if backend == self.backends[0] {
                self.prepare(name, PIECE, &|lane, range| encode(&best, lane, range))?;
            }
            self.time([name, "encode"], backend, PIECE, &|lane, range| encode(&code, lane, range))?;
            self.prepare(name, PIECE, &|lane, range| check(&best, lane, range))?;
            self.time([name, "check"], backend, PIECE, &|lane, range| check(&code, lane, range))?;
            // One flipped bit in every sector.
            self.time([name, "correct"], backend, PIECE, &|lane, range| {
                let (data, checks) = split(lane, range, share);
                data.iter_mut().step_by(SECTOR).for_each(|byte| *byte ^= 4);
                code.correct(data, checks, drop).is_ok_and(|tally| {
                    (tally.corrected, tally.uncorrectable) == ((PIECE / SECTOR) as u64, 0)
                })
            })?;
        }
        Ok(())
    }

    fn crc(&mut self, name: &str) -> Outcome<()> {
        let best = Crc::new(name.parse()?)?;
        self.prepare(name, PIECE, &|lane, range| {
            let (data, sum) = split(lane, range, size_of::<u128>());
            sum.copy_from_slice(&best.checksum(data).to_le_bytes());
            true
        })?;
        for &backend in self.backends {
            let crc = Crc::with_backend(name.parse()?, backend)?;
            self.time([name, "check"], backend, PIECE, &|lane, range| {
                let (data, sum) = split(lane, range, size_of::<u128>());
                crc.checksum(data).to_le_bytes() == *sum
            })?;
        }
        Ok(())
    }

    fn erasure(&mut self) -> Outcome<()> {
        const NAME: &str = "reed-solomon:1280+64";
        let encode = |code: &ReedSolomon, lane: &mut Lane, range| {
            let (data, parity) = split(lane, range, PARITY * SECTOR);
            code.encode(data.as_chunks().0, parity.as_chunks_mut().0).is_ok()
        };
        let best = ReedSolomon::new(Backend::default());
        self.prepare(NAME, STRIPE, &|lane, range| encode(&best, lane, range))?;
        for &backend in self.backends {
            let code = ReedSolomon::new(backend);
            // Two sectors in a hundred are lost, and rebuilt from the parity of the last back end.
            let lost = Vec::from_iter((0..STRIPE / SECTOR).step_by(50));
            self.time([NAME, "correct"], backend, STRIPE, &|lane, range| {
                let (data, parity) = split(lane, range, PARITY * SECTOR);
                let (data, parity) =
                    (data.as_chunks_mut().0, Vec::from_iter(parity.as_chunks().0.iter().map(Some)));
                let right = Vec::from_iter(
                    lost.iter().map(|&row| std::mem::replace(&mut data[row], [0; SECTOR])),
                );
                code.rebuild(data, &lost, &parity).is_ok()
                    && lost.iter().map(|&row| &data[row]).eq(&right)
            })?;
            self.time([NAME, "encode"], backend, STRIPE, &|lane, range| {
                let (data, parity) = split(lane, range, PARITY * SECTOR);
                let mut fresh = vec![[0; SECTOR]; PARITY];
                code.encode(data.as_chunks().0, &mut fresh).is_ok()
                    && fresh.as_flattened() == parity
            })?;
        }
        Ok(())
    }
}
