//! The CRCs that a search looks for, and where it has met each.
//!
//! All lost sectors are looked for at once, so this has to be small. It takes 12 bytes for each CRC,
//! and 24 once any has been met, which is what the check of that sector takes in the sidecar.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize, Ordering::Relaxed};

use super::found::{Place, SourceId};
use super::windows::Lookup;
use crate::units::Bytes;

/// Stands for the source of a CRC that has not been met.
const NO_SOURCE: u32 = u32::MAX;

/// A bitmap that rules out most CRCs without a search. It has a word for each wanted CRC, and each
/// of those sets two bits in one word.
struct CrcFilter {
    words: Vec<u32>,
}

impl CrcFilter {
    fn new(crcs: &[u64]) -> Self {
        let mut filter = Self { words: vec![0; crcs.len().max(1)] };
        for &crc in crcs {
            let word = filter.word_of(crc);
            filter.words[word] |= Self::bits_of(crc);
        }
        filter
    }

    #[inline]
    fn may_contain(&self, crc: u64) -> bool {
        let bits = Self::bits_of(crc);
        self.words[self.word_of(crc)] & bits == bits
    }

    /// Takes the CRC for a fraction of the number of words, so its high bits decide.
    #[inline]
    fn word_of(&self, crc: u64) -> usize {
        ((u128::from(crc) * self.words.len() as u128) >> u64::BITS) as usize
    }

    #[inline]
    fn bits_of(crc: u64) -> u32 {
        let [first, second, ..] = crc.to_le_bytes();
        1u32.rotate_left(first.into()) | 1u32.rotate_left(second.into())
    }
}

/// Where each CRC was first met. Its two lists are apart, since a pair would take more room.
struct Places {
    sources: Vec<AtomicU32>,
    offsets: Vec<AtomicU64>,
}

impl Places {
    fn unknown(count: usize) -> Self {
        Self {
            sources: (0..count).map(|_| AtomicU32::new(NO_SOURCE)).collect(),
            offsets: (0..count).map(|_| AtomicU64::new(0)).collect(),
        }
    }

    /// Says whether this is the first place for that `position`. A later one is not kept.
    fn set(&self, position: usize, place: Place) -> bool {
        let source = &self.sources[position];
        let is_first = source.load(Relaxed) == NO_SOURCE
            && source.compare_exchange(NO_SOURCE, place.source.0, Relaxed, Relaxed).is_ok();
        if is_first {
            self.offsets[position].store(place.offset.get(), Relaxed);
        }
        is_first
    }

    fn get(&self, position: usize) -> Option<Place> {
        let source = self.sources[position].load(Relaxed);
        let offset = Bytes(self.offsets[position].load(Relaxed));
        (source != NO_SOURCE).then_some(Place { source: SourceId(source), offset })
    }
}

pub(super) struct WantedCrcs {
    /// Ascending, and each just once. One find so serves all the sectors that are alike.
    crcs: Vec<u64>,
    filter: CrcFilter,
    /// In the order of the `crcs`.
    places: OnceLock<Places>,
    lacking_count: AtomicUsize,
}

impl WantedCrcs {
    /// How many it may hold, if the process may use so much `memory`. They take a quarter of that.
    pub(super) fn most_in(memory: Bytes) -> usize {
        const BYTES_FOR_A_CRC: usize = 24;
        (memory.to_usize() / 4 / BYTES_FOR_A_CRC).max(1)
    }

    pub(super) fn new(mut crcs: Vec<u64>) -> Self {
        crcs.sort_unstable();
        crcs.dedup();
        crcs.shrink_to_fit();
        Self {
            filter: CrcFilter::new(&crcs),
            places: OnceLock::new(),
            lacking_count: AtomicUsize::new(crcs.len()),
            crcs,
        }
    }

    /// How many have not been met yet.
    pub(super) fn lacking_count(&self) -> usize {
        self.lacking_count.load(Relaxed)
    }

    /// Whether this CRC is wanted, and has not been met yet.
    pub(super) fn lacks(&self, crc: u64) -> bool {
        self.position_of(crc).is_some() && self.place_of(crc).is_none()
    }

    /// Takes note of `place` if this CRC is lacking.
    #[inline]
    pub(super) fn offer(&self, crc: u64, place: Place) -> Lookup {
        let Some(position) = self.position_of(crc) else { return Lookup::Miss };
        let places = self.places.get_or_init(|| Places::unknown(self.crcs.len()));
        if places.set(position, place) {
            self.lacking_count.fetch_sub(1, Relaxed);
        }
        Lookup::Hit
    }

    /// Where this CRC was first met. No thread may be making offers meanwhile.
    pub(super) fn place_of(&self, crc: u64) -> Option<Place> {
        self.places.get()?.get(self.position_of(crc)?)
    }

    #[inline]
    fn position_of(&self, crc: u64) -> Option<usize> {
        if !self.filter.may_contain(crc) {
            return None;
        }
        self.crcs.binary_search(&crc).ok()
    }
}
