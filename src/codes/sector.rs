//! Sectors, the checks that a sidecar keeps for each, and mending flipped bits with them.

use std::sync::LazyLock;

use bytemuck::{Pod, Zeroable};
use rustc_hash::FxHashMap;

use super::crc::Crc;
use super::wide::{self, Flips, WORD};
use crate::simd::Backend;
#[cfg(target_arch = "x86_64")]
use crate::simd::butterfly_gfni::RawCheck;

/// The size of a sector in bytes.
pub const SECTOR: usize = 4096;
/// The unit of loss and of parity.
pub type Sector = [u8; SECTOR];

pub(crate) static BLANK: Sector = [0; SECTOR];

/// Whether `sector` is [`BLANK`] itself, which stands for holes. That takes no look at its bytes.
pub(crate) fn is_hole(sector: &Sector) -> bool {
    std::ptr::eq(sector, &BLANK)
}

/// The words in a sector.
pub(crate) const WORDS: usize = SECTOR / WORD;
/// A set of the words of a sector, with a bit for each.
pub(crate) type Words = u8;
pub(crate) const ALL_WORDS: Words = Words::MAX;

/// The words that hold nothing but zeros or nothing but ones, as a lost block reads.
pub(crate) fn blank_words(sector: &Sector) -> Words {
    let is_blank = |word: &[u8]| *word == [0; WORD] || *word == [0xFF; WORD];
    sector.chunks(WORD).rev().fold(0, |set, word| set << 1 | Words::from(is_blank(word)))
}

/// A sector's CRC and the check bytes of its eight words, exactly as stored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Check {
    crc: [u8; 8],
    words: [[u8; 2]; SECTOR / WORD],
}

impl Check {
    pub(crate) fn crc(&self) -> u64 {
        u64::from_le_bytes(self.crc)
    }

    /// The words whose check bytes differ. One wrong word in 8,192 is missed.
    pub(crate) fn differing_words(&self, other: &Self) -> Words {
        let pairs = self.words.iter().zip(&other.words).rev();
        pairs.fold(0, |set, (a, b)| set << 1 | Words::from(a != b))
    }
}

#[cfg(target_arch = "x86_64")]
impl From<RawCheck> for Check {
    #[inline]
    fn from(raw: RawCheck) -> Self {
        let words = raw.index_sums.map(|sum| wide::finish(sum).to_le_bytes());
        Self { crc: raw.crc.to_le_bytes(), words }
    }
}

/// How flipping each bit of a sector changes its CRC.
static CRC_CHANGES: LazyLock<Vec<u64>> = LazyLock::new(|| {
    let generator = crc_catalog::CRC_64_NVME.poly.reverse_bits();
    let earlier = |&change: &u64| Some(change >> 1 ^ if change & 1 == 1 { generator } else { 0 });
    let mut changes: Vec<_> =
        std::iter::successors(Some(generator), earlier).take(SECTOR * 8).collect();
    changes.reverse();
    changes
});

/// How the CRC of a sector changes if `bytes` take the place of zeros at `offset`.
pub(crate) fn crc_change(offset: usize, bytes: &[u8]) -> u64 {
    let (changes_by_byte, _) = CRC_CHANGES[offset * 8..].as_chunks::<8>();
    let mut sum = 0;
    for (byte, changes) in bytes.iter().zip(changes_by_byte) {
        for (bit, change) in changes.iter().enumerate() {
            sum ^= change * u64::from(byte >> bit & 1);
        }
    }
    sum
}

fn flip(sector: &mut Sector, bit: usize) {
    sector[bit / 8] ^= 1 << (bit % 8);
}

/// Computes and applies sector checks on one back end.
#[derive(Clone)]
pub(crate) struct Checker {
    backend: Backend,
    crc: Crc,
    blank: Check,
}

impl Checker {
    pub(crate) fn new(backend: Backend) -> Self {
        let mut checker = Self { backend, crc: Crc::nvme(backend), blank: Check::default() };
        checker.blank = checker.check(&BLANK);
        checker
    }

    /// The same, for sectors that follow one another in memory. The CPU fetches ahead only within a
    /// page, so it would wait at the start of each.
    pub(crate) fn for_consecutive_sectors(&self) -> Self {
        let mut checker = self.clone();
        checker.crc.set_prefetch_distance(2 * SECTOR);
        checker
    }

    #[inline]
    pub(crate) fn crc(&self, bytes: &[u8]) -> u64 {
        self.crc.checksum(bytes) as u64
    }

    pub(crate) fn check(&self, sector: &Sector) -> Check {
        let mut check = Check { crc: self.crc(sector).to_le_bytes(), ..Check::default() };
        wide::checks(self.backend, sector, &mut check.words);
        check
    }

    /// The check of a sector of zeros.
    pub(crate) fn blank(&self) -> Check {
        self.blank
    }

    /// Whether `check` is that of a sector of zeros.
    pub(crate) fn is_blank(&self, check: &Check) -> bool {
        *check == self.blank
    }

    /// As `correct`, and quicker where `sector` is right already.
    pub(crate) fn confirm(&self, sector: &mut Sector, expected: &Check) -> Option<u32> {
        if self.crc(sector) == expected.crc() { Some(0) } else { self.correct(sector, expected) }
    }

    /// Corrects one flip in each word, and two in one of them, and returns how many that was.
    /// Unless the result has the expected checks, it returns `None` and leaves `sector` as it was.
    pub(crate) fn correct(&self, sector: &mut Sector, expected: &Check) -> Option<u32> {
        let actual = self.check(sector);
        let mut unexplained = actual.crc() ^ expected.crc();
        let mut bits = Vec::new();
        let mut double = None;
        for (word, (a, b)) in actual.words.iter().zip(&expected.words).enumerate() {
            let first = word * WORD * 8;
            match wide::flips(u16::from_le_bytes(*a) ^ u16::from_le_bytes(*b)) {
                Flips::None => {}
                Flips::Data(bit) => bits.push(first + bit),
                // A second such word would make 2^22 candidates, and a wrong pick too likely.
                Flips::Two(distance) if double.is_none() => double = Some((first, distance)),
                _ => return None,
            }
        }
        for &bit in &bits {
            unexplained ^= CRC_CHANGES[bit];
        }
        if let Some((first, distance)) = double {
            let changes = &CRC_CHANGES[first..first + WORD * 8];
            let a =
                (0..changes.len()).find(|&a| changes[a] ^ changes[a ^ distance] == unexplained)?;
            bits.extend([first + a, first + (a ^ distance)]);
        }
        bits.iter().for_each(|&bit| flip(sector, bit));
        if self.check(sector) == *expected {
            return Some(bits.len() as u32);
        }
        bits.iter().for_each(|&bit| flip(sector, bit));
        None
    }

    /// Corrects the single flip, if there is one, that keeps `sector` from having the CRC `expected`.
    pub(crate) fn correct_by_crc(&self, sector: &mut Sector, expected: u64) -> bool {
        single_flip(self.crc(sector), expected).map(|bit| flip(sector, bit)).is_some()
    }
}

/// The one bit in which two sectors with these CRCs differ, if that explains the CRCs.
pub(crate) fn single_flip(a: u64, b: u64) -> Option<usize> {
    static BITS: LazyLock<FxHashMap<u64, usize>> =
        LazyLock::new(|| CRC_CHANGES.iter().copied().zip(0..).collect());
    BITS.get(&(a ^ b)).copied()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    fn sample() -> (Checker, Sector, Check) {
        let (checker, sector) = (Checker::new(Backend::default()), noise(SECTOR, 3));
        let sector = sector.try_into().unwrap();
        let check = checker.check(&sector);
        (checker, sector, check)
    }

    #[test]
    fn looking_ahead_past_the_last_sector_changes_no_check() {
        let (_, sector, check) = sample();
        for backend in Backend::under_test() {
            assert_eq!(Checker::new(backend).for_consecutive_sectors().check(&sector), check);
        }
    }

    #[test]
    fn every_single_flip_is_corrected() {
        let (checker, good, check) = sample();
        for bit in 0..SECTOR * 8 {
            let mut sector = good;
            flip(&mut sector, bit);
            assert_eq!(checker.correct(&mut sector, &check), Some(1));
            assert!(sector == good);
        }
    }

    #[test]
    fn a_double_flip_is_corrected_beside_singles_in_every_other_word() {
        let (checker, good, check) = sample();
        let mut rng = fastrand::Rng::with_seed(4);
        for _ in 0..500 {
            let mut sector = good;
            let bits: Vec<_> = (0..8).map(|word| word * 4096 + rng.usize(..4096)).collect();
            bits.iter().for_each(|&bit| flip(&mut sector, bit));
            flip(&mut sector, bits[rng.usize(..8)] ^ rng.usize(1..4096));
            assert_eq!(checker.correct(&mut sector, &check), Some(9));
            assert!(sector == good);
        }
    }

    #[test]
    fn the_crc_vetoes_a_wrong_correction() {
        let (checker, mut sector, check) = sample();
        // To SECDED, these three look like one flip of bit 7.
        [1, 2, 4].into_iter().for_each(|bit| flip(&mut sector, bit));
        let damaged = sector;
        assert_eq!(checker.correct(&mut sector, &check), None);
        assert!(sector == damaged);
    }
}
