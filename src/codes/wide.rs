//! SECDED on 512-byte words: the code of sidecars, and of `secded:4096`.
//!
//! It is the textbook code, shortened: data bit i stands at position 0x3000 + i. No power of two
//! lies in that range, so the 14 check bits are the XOR of the positions of the set bits. The
//! overall parity is bit 14.

use crate::reference::hamming::{Placement, check_bits};
use crate::simd::wide::{BATCH, PARITY_BIT, index_sums};
use crate::simd::{Backend, Tier};

pub(super) const WORD: usize = 512;
pub(super) const SYNDROME_BITS: u32 = 14;
const BASE: u16 = 0x3000;

/// For each byte, the XOR of the places of its set bits, and their parity in bit 3.
const BYTE_SUMS: [u8; 256] = {
    let mut sums = [0; 256];
    let mut byte = 1usize;
    while byte < 256 {
        sums[byte] = sums[byte & (byte - 1)] ^ 8 ^ byte.trailing_zeros() as u8;
        byte += 1;
    }
    sums
};

/// The table tier's version of `index_sums`, for one word that may be short.
fn index_sum(word: &[u8]) -> u16 {
    let (lanes, rest) = word.as_chunks::<8>();
    let mut last = [0; 8];
    last[..rest.len()].copy_from_slice(rest);
    let (mut all, mut sum) = (0, 0);
    for (index, lane) in (0u16..).zip(lanes.iter().chain([&last])) {
        let lane = u64::from_le_bytes(*lane);
        all ^= lane;
        let half = (lane ^ lane >> 32) as u32;
        let quarter = half ^ half >> 16;
        sum ^=
            u16::from(BYTE_SUMS[usize::from((quarter ^ quarter >> 8) as u8)] >> 3) * (index << 6);
    }
    (0u16..).zip(all.to_le_bytes()).fold(sum, |sum, (index, byte)| {
        let entry = u16::from(BYTE_SUMS[usize::from(byte)]);
        sum ^ (entry & 7) ^ ((entry >> 3) * (index << 3 | 1 << PARITY_BIT))
    })
}

/// The check bits of a word, from its index sum.
#[inline]
pub(super) fn finish(sum: u16) -> u16 {
    let (index, parity) = (sum & ((1 << PARITY_BIT) - 1), sum >> PARITY_BIT);
    // BASE has two bits set, so it adds nothing to the parity of the check bits.
    let mut overall = sum;
    for shift in [8, 4, 2, 1] {
        overall ^= overall >> shift;
    }
    index | (parity * BASE) | (overall & 1) << SYNDROME_BITS
}

/// Writes two little-endian check bytes, with even parity, for each word. The last may be short.
#[inline]
pub(super) fn checks(backend: Backend, data: &[u8], checks: &mut [[u8; 2]]) {
    let mut done = 0;
    if let Tier::Simd(level) = backend.tier() {
        let batches = data.as_chunks::<WORD>().0.as_chunks::<BATCH>().0;
        for (batch, checks) in batches.iter().zip(checks.as_chunks_mut::<BATCH>().0) {
            *checks = index_sums(level, batch).map(|sum| finish(sum).to_le_bytes());
        }
        done = batches.len() * BATCH;
    }
    for (word, check) in data[done * WORD..].chunks(WORD).zip(&mut checks[done..]) {
        *check = scalar_check(backend, word).to_le_bytes();
    }
}

fn scalar_check(backend: Backend, word: &[u8]) -> u16 {
    match backend.tier() {
        Tier::Reference => check_bits(word, Placement::Wide, SYNDROME_BITS, true, false) as u16,
        _ => finish(index_sum(word)),
    }
}

/// What the difference between stored and recomputed check bits says.
#[derive(Debug, PartialEq)]
pub(super) enum Flips {
    None,
    /// This data bit.
    Data(usize),
    /// One of the check bits.
    Check,
    /// Two data bits, if any two: those whose indices differ by this XOR.
    Two(usize),
    Many,
}

pub(super) fn flips(difference: u16) -> Flips {
    let syndrome = difference & ((1 << SYNDROME_BITS) - 1);
    match (difference.count_ones(), syndrome & BASE) {
        (0, _) => Flips::None,
        (1, _) => Flips::Check,
        (count, BASE) if count % 2 == 1 => Flips::Data(usize::from(syndrome ^ BASE)),
        (count, 0) if count % 2 == 0 => Flips::Two(usize::from(syndrome)),
        _ => Flips::Many,
    }
}

/// The XOR of the addresses of the set bits of one word, and whether their count is odd.
pub(super) fn address_sum(backend: Backend, word: &[u8]) -> (u16, bool) {
    let mut check = [[0; 2]];
    checks(backend, word, &mut check);
    let check = u16::from_le_bytes(check[0]);
    (check & 0xFFF, check & BASE != 0)
}
