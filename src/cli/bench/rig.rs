//! Timing one piece of work in cache and from memory, on one thread and on all.

use std::ops::Range;
use std::time::{Duration, Instant};

use memmap2::MmapMut;

use super::{Speeds, wrong_result};
use crate::cli::exit::{Failure, Outcome};

/// The data of one Reed-Solomon stripe, of which every other piece is a divisor.
pub(super) const STRIPE: usize = 1280 * 4096;

/// The memory of one thread.
pub(super) struct Lane {
    pub(super) data: MmapMut,
    pub(super) checks: MmapMut,
    /// It moves on from one measurement to the next, so that none finds its data in the cache.
    cursor: usize,
}

pub(super) struct Rig {
    pub(super) lanes: Vec<Lane>,
    duration: Duration,
}

/// Works on a range of a lane's data, and says whether the result was right.
pub(super) type Work<'a> = &'a (dyn Fn(&mut Lane, Range<usize>) -> bool + Sync);

/// Bytes that differ from seed to seed, from the generator of SplitMix64.
pub(super) fn fill_with_noise(bytes: &mut [u8], seed: u64) {
    for (word, index) in bytes.as_chunks_mut().0.iter_mut().zip(seed << 32..) {
        let value = index.wrapping_mul(0x9E37_79B9_7F4A_7C15);
        *word = (value ^ value >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9).to_le_bytes();
    }
}

impl Rig {
    pub(super) fn new(threads: usize, quick: bool) -> Outcome<Self> {
        // One thread alone must outrun the last cache too.
        let stripes = |lane: usize| {
            if quick {
                1
            } else if lane == 0 {
                52
            } else {
                52usize.div_ceil(threads - 1)
            }
        };
        let lane = |index: usize| {
            let allocate = || {
                MmapMut::map_anon(stripes(index) * STRIPE)
                    .map_err(|cause| Failure::io("allocate", "memory".as_ref(), &cause))
            };
            let mut lane = Lane { data: allocate()?, checks: allocate()?, cursor: 0 };
            fill_with_noise(&mut lane.data, index as u64);
            Ok(lane)
        };
        let duration = Duration::from_millis(if quick { 0 } else { 10 });
        Ok(Self { lanes: (0..threads).map(lane).collect::<Outcome<_>>()?, duration })
    }

    pub(super) fn time(&mut self, name: &str, piece: usize, work: Work) -> Outcome<Speeds> {
        let (all, duration) = (self.lanes.len(), self.duration);
        let mut speed = |threads: usize, in_cache: bool| {
            let start = Instant::now();
            let each = |lane: &mut Lane| {
                let mut bytes = 0;
                while bytes == 0 || start.elapsed() < duration {
                    if !in_cache {
                        lane.cursor = (lane.cursor + 1).next_multiple_of(piece) % lane.data.len();
                    }
                    let at = if in_cache { 0 } else { lane.cursor };
                    work(lane, at..at + piece).then_some(())?;
                    bytes += piece;
                }
                Some(bytes)
            };
            let bytes: Option<usize> = std::thread::scope(|scope| {
                let running = Vec::from_iter(
                    self.lanes[..threads].iter_mut().map(|lane| scope.spawn(|| each(lane))),
                );
                running.into_iter().map(|thread| thread.join().ok()?).sum()
            });
            Ok::<_, Failure>(
                bytes.ok_or_else(|| wrong_result(name))? as f64
                    / start.elapsed().as_secs_f64()
                    / 1e9,
            )
        };
        Ok(Speeds {
            cache_one_thread: speed(1, true)?,
            cache_all_threads: speed(all, true)?,
            memory_one_thread: speed(1, false)?,
            memory_all_threads: speed(all, false)?,
        })
    }
}
