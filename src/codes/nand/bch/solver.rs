//! Finding the check bits that make a word's residues those of a codeword.

use super::group::RESIDUE_BYTES;
use super::{Bch, MOST_GROUPS, Residues};

/// The check bits of the strongest code, and those that share a byte with them.
const MOST_TAIL_BYTES: usize = (MOST_GROUPS * RESIDUE_BYTES + 1).next_multiple_of(16);
const NIBBLES_IN_A_RESIDUE: usize = 2 * RESIDUE_BYTES;

/// The last bytes of a word, from the first with a check bit on, and then zeros.
type Tail = [u8; MOST_TAIL_BYTES];

/// Some check bits, and how flipping them changes the residues.
#[derive(Clone, Copy)]
struct Row {
    tail: Tail,
    residues: Residues,
}

pub(super) struct CheckSolver {
    tail_bytes: usize,
    /// For each nibble of the residues, the check bits that cancel each value of it.
    tables: Vec<[Tail; 16]>,
}

impl CheckSolver {
    pub(super) fn new(bch: &Bch) -> Self {
        let tail_bytes = (bch.code.check_bits() + bch.filling_bits).div_ceil(8);
        // Each bit of the residues, as its group and its place in that.
        let mut residue_bits = Vec::new();
        for (index, group) in bch.groups.iter().enumerate() {
            residue_bits.extend((0..group.width()).map(|bit| (index, bit)));
        }
        // Past a strength of 64 the generator has 7 bits fewer than there are check bits, since
        // a^129 has only 7 conjugates. The last check bits are not needed then.
        let first_check_bit = 8 * tail_bytes - bch.filling_bits - bch.code.check_bits();
        let check_bits = first_check_bit..first_check_bit + residue_bits.len();
        let mut rows = Vec::from_iter(check_bits.map(|bit| Row::of_bit(bch, bit, tail_bytes)));
        eliminate(&mut rows, &residue_bits);

        let mut tables = vec![[[0; MOST_TAIL_BYTES]; 16]; NIBBLES_IN_A_RESIDUE * bch.groups.len()];
        for ((group, bit), row) in residue_bits.into_iter().zip(rows) {
            let table = &mut tables[NIBBLES_IN_A_RESIDUE * group + bit / 4];
            for value in (0..16).filter(|value| value >> (bit % 4) & 1 == 1) {
                xor(&mut table[value], &row.tail);
            }
        }
        Self { tail_bytes, tables }
    }

    /// Flips those check bits at the end of `word` that take `residues` away.
    pub(super) fn cancel(&self, residues: &Residues, word: &mut [u8]) {
        let mut flips = [0; MOST_TAIL_BYTES];
        for (residue, tables) in residues.iter().zip(self.tables.chunks(NIBBLES_IN_A_RESIDUE)) {
            for (nibble, table) in tables.iter().enumerate() {
                xor(&mut flips, &table[(residue >> (4 * nibble) & 15) as usize]);
            }
        }
        let tail_start = word.len() - self.tail_bytes;
        xor(&mut word[tail_start..], &flips);
    }
}

impl Row {
    fn of_bit(bch: &Bch, bit: usize, tail_bytes: usize) -> Self {
        let mut tail = [0; MOST_TAIL_BYTES];
        tail[bit / 8] = bch.code.order.mask(bit);
        let mut residues = bch.residues(&tail[..tail_bytes], MOST_GROUPS);
        xor(&mut residues, &bch.offset);
        Self { tail, residues }
    }
}

/// Combines the rows by Gauss and Jordan, until each changes only its own one of `residue_bits`.
fn eliminate(rows: &mut [Row], residue_bits: &[(usize, usize)]) {
    for (own, &(group, bit)) in residue_bits.iter().enumerate() {
        let has_bit = |row: &Row| row.residues[group] >> bit & 1 == 1;
        let found = rows[own..].iter().position(has_bit);
        rows.swap(own, own + found.expect("the minimal polynomials are coprime"));
        let pivot = rows[own];
        for (index, row) in rows.iter_mut().enumerate() {
            if index != own && has_bit(row) {
                xor(&mut row.residues, &pivot.residues);
                xor(&mut row.tail, &pivot.tail);
            }
        }
    }
}

#[inline]
fn xor<T: Copy + std::ops::BitXorAssign>(sum: &mut [T], addend: &[T]) {
    for (sum, &addend) in sum.iter_mut().zip(addend) {
        *sum ^= addend;
    }
}
