//! Binary BCH codes, on the carry-less kernels of the CRC.
//!
//! The generator is the product of the minimal polynomials of a, a^3, a^5 and so on. A *group* of
//! four of them is a CRC of at most 56 bits, and a word is a codeword if each group leaves no
//! *residue*. The residues give the syndromes, and by a linear map the check bits.

mod group;
mod solver;

use std::sync::{Arc, OnceLock};

use self::group::{EXPONENTS_IN_A_GROUP, Group};
use self::solver::CheckSolver;
use super::code::{Code, Slot};
use super::field::Tables;
use crate::codes::galois::{Locator, MOST_ERRORS};
use crate::error::Result;
use crate::simd::Backend;

const MOST_GROUPS: usize = MOST_ERRORS / EXPONENTS_IN_A_GROUP;

type Residues = [u64; MOST_GROUPS];
/// The word's values at a, a^2, a^3 and so on.
type Syndromes = [u16; 2 * MOST_ERRORS];

pub(super) struct Bch {
    code: Code,
    tables: Arc<Tables>,
    groups: Vec<Group>,
    /// How many zeros fill the last byte of a word.
    filling_bits: usize,
    /// The residues of a codeword. They are not zero where the code is inverted.
    offset: Residues,
    solver: OnceLock<CheckSolver>,
}

impl Bch {
    pub(super) fn new(code: Code, word_bits: usize, backend: Backend) -> Result<Self> {
        let tables = Tables::of(code.polynomial)?;
        let filling_bits = word_bits.next_multiple_of(8) - word_bits;
        let exponents = Vec::from_iter((1..2 * code.ecc.strength()).step_by(2));
        let mut groups = Vec::new();
        for some in exponents.chunks(EXPONENTS_IN_A_GROUP) {
            groups.push(Group::new(&tables.field, some, code.order, filling_bits, backend));
        }
        let offset = Residues::default();
        let mut bch = Self { code, tables, groups, filling_bits, offset, solver: OnceLock::new() };
        if code.inverted {
            let mut erased = vec![0; word_bits.div_ceil(8)];
            code.order.read(&vec![0xFF; erased.len()], &(0..word_bits), &mut erased);
            bch.offset = bch.residues(&erased, MOST_GROUPS);
        }
        Ok(bch)
    }

    /// How the residues of the first `group_count` groups differ from those of a codeword.
    #[inline]
    fn residues(&self, bytes: &[u8], group_count: usize) -> Residues {
        let mut residues = self.offset;
        for (residue, group) in residues.iter_mut().zip(&self.groups).take(group_count) {
            *residue ^= group.residue(bytes);
        }
        residues
    }

    pub(super) fn encode(&self, slot: Slot) {
        let solver = self.solver.get_or_init(|| CheckSolver::new(self));
        solver.cancel(&self.residues(slot.bytes, MOST_GROUPS), slot.bytes);
    }

    /// Gives the number of bits that it corrected.
    #[inline]
    pub(super) fn correct(&self, slot: Slot) -> Option<usize> {
        let mut groups = self.groups.iter().zip(&self.offset);
        if groups.all(|(group, &offset)| group.residue(slot.bytes) == offset) {
            return Some(0);
        }
        self.correct_errors(slot)
    }

    #[inline(never)]
    fn correct_errors(&self, mut slot: Slot) -> Option<usize> {
        let residues = &self.residues(slot.bytes, MOST_GROUPS);
        let strength = self.code.ecc.strength();
        let mut syndromes = self.odd_syndromes(residues, strength);
        // The last bit of the word is x^0.
        let mut powers = [0; MOST_ERRORS];
        let count = match self.single_error(&syndromes) {
            Some(power) => {
                powers[0] = power;
                1
            }
            None => self.error_powers(&self.locator(&mut syndromes, strength)?, &mut powers)?,
        };
        let word_bits = slot.word_bits;
        if powers[..count].iter().any(|&power| usize::from(power) >= word_bits) {
            return None;
        }
        for &power in &powers[..count] {
            let bit = word_bits - 1 - usize::from(power);
            slot.word()[bit / 8] ^= self.code.order.mask(bit);
        }
        Some(count)
    }

    /// Whether `bytes` may be a worn word of the code with this `strength`, which is at most that
    /// of `self`. Noise looks like a word with all the errors that the code bears. To tell the two
    /// apart takes the roots of the locator, which is only quick for a weak code.
    pub(super) fn resembles_a_word(&self, bytes: &[u8], strength: usize) -> bool {
        const STRONGEST_WITH_QUICK_ROOTS: usize = 8;
        let residues = self.residues(bytes, strength.div_ceil(EXPONENTS_IN_A_GROUP));
        let mut syndromes = self.odd_syndromes(&residues, strength);
        let Some(locator) = self.locator(&mut syndromes, strength) else { return false };
        if locator.degree() < strength {
            return true;
        }
        let mut powers = [0; MOST_ERRORS];
        strength <= STRONGEST_WITH_QUICK_ROOTS
            && self.error_powers(&locator, &mut powers).is_some()
            && powers.iter().all(|&power| usize::from(power) < 8 * bytes.len())
    }

    /// The places of the others are left zero.
    fn odd_syndromes(&self, residues: &Residues, strength: usize) -> Syndromes {
        let mut syndromes = [0; 2 * MOST_ERRORS];
        let places = syndromes.chunks_mut(2 * EXPONENTS_IN_A_GROUP);
        let group_count = strength.div_ceil(EXPONENTS_IN_A_GROUP);
        for ((group, &residue), places) in
            self.groups[..group_count].iter().zip(residues).zip(places)
        {
            for (index, syndrome) in group.syndromes(residue).into_iter().enumerate() {
                places[2 * index] = syndrome;
            }
        }
        syndromes
    }

    /// One flipped bit is the usual case. Its syndromes are the powers of the first.
    fn single_error(&self, syndromes: &Syndromes) -> Option<u16> {
        let field = &self.tables.field;
        let first = syndromes[0];
        if first == 0 {
            return None;
        }
        let stride = 2 * field.log(first) % field.order;
        let mut expected_log = field.log(first);
        for &syndrome in syndromes[..2 * self.code.ecc.strength()].iter().step_by(2) {
            if syndrome != field.exp(expected_log) {
                return None;
            }
            expected_log += stride;
            if expected_log >= field.order {
                expected_log -= field.order;
            }
        }
        Some(field.log(first) as u16)
    }

    /// First fills in the even `syndromes`, each of which is the square of an earlier one.
    fn locator(&self, syndromes: &mut Syndromes, strength: usize) -> Option<Locator> {
        let field = &self.tables.field;
        for index in 0..strength {
            syndromes[2 * index + 1] = field.multiply(syndromes[index], syndromes[index]);
        }
        field.locator::<2>(&syndromes[..2 * strength])
    }

    /// Writes the powers of x at which the word is wrong, and gives how many they are.
    fn error_powers(&self, locator: &Locator, powers: &mut [u16]) -> Option<usize> {
        let Tables { field, roots } = &*self.tables;
        roots.find(field, locator.coefficients(), powers)?;
        for root in &mut powers[..locator.degree()] {
            *root = field.log(*root) as u16;
        }
        Some(locator.degree())
    }
}
