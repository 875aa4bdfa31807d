//! Binary BCH codes, on the carry-less kernels of the CRC.
//!
//! The generator is the product of the minimal polynomials of a, a^3, a^5 and so on. Four of them
//! at a time are a CRC of at most 56 bits, and a word is a codeword if each of those leaves no
//! residue. The residues give the syndromes, and by a linear map the check bytes.

use std::sync::OnceLock;

use super::roots::Roots;
use super::{Layout, MOST_CHECK_BYTES};
use crate::codes::crc::{Crc, Model};
use crate::codes::galois::{Field, MOST_ERRORS};
use crate::error::{Error, Result};
use crate::simd::Backend;

const GROUP: usize = 4;
const MOST_GROUPS: usize = MOST_ERRORS / GROUP;

type Residues = [u64; MOST_GROUPS];
type Checks = [u8; MOST_CHECK_BYTES];

struct Group {
    crc: Crc,
    /// What each byte of the residue adds to the group's four syndromes.
    syndromes: [[u64; 256]; 7],
}

pub(super) struct Bch {
    layout: Layout,
    field: Field,
    roots: Roots,
    groups: Vec<Group>,
    /// The residues of a codeword. They are not zero where the check bytes are inverted.
    offset: Residues,
    /// For each nibble of the residues, the check bytes that cancel each value of it.
    encoder: OnceLock<Vec<[Checks; 16]>>,
}

/// The powers of x by `polynomial`, if it is primitive and of this degree.
pub(super) fn powers(polynomial: u32, degree: usize) -> Option<Vec<u16>> {
    let (order, next) =
        ((1 << degree) - 1, |&power: &u32| Some((power << 1).min(power << 1 ^ polynomial)));
    let cycle = std::iter::successors(Some(2), next).take_while(|&power| power != 1).take(order);
    let all = (polynomial >> degree == 1)
        .then(|| Vec::from_iter([1].into_iter().chain(cycle.map(|power| power as u16))));
    all.filter(|all| all.len() == order)
}

/// The field of a layout, if its polynomial makes one.
pub(super) fn field(layout: &Layout) -> Result<Field> {
    let (polynomial, degree) = (layout.polynomial(), layout.degree());
    powers(polynomial, degree).map(|powers| Field::new(&powers)).ok_or_else(|| {
        Error::invalid(format!(
            "{polynomial:#x} is no primitive polynomial of degree {degree}, which steps of {} bytes need",
            layout.step
        ))
    })
}

/// The product of x - r over a^`exponents` and all their conjugates r, which is binary.
fn minimal_polynomials(field: &Field, exponents: &[usize], degree: usize) -> u128 {
    let mut product = vec![1];
    for root in exponents
        .iter()
        .flat_map(|exponent| (0..degree).map(move |i| field.exp((exponent << i) % field.order)))
    {
        product.insert(0, 0);
        (1..product.len()).for_each(|i| product[i - 1] ^= field.multiply(product[i], root));
    }
    product.iter().rev().fold(0, |bits, &coefficient| bits << 1 | u128::from(coefficient))
}

impl Group {
    fn new(layout: &Layout, field: &Field, exponents: &[usize], backend: Backend) -> Self {
        let width = exponents.len() * layout.degree();
        let plain = Model::new(
            width as u32,
            minimal_polynomials(field, exponents, layout.degree()) ^ 1 << width,
        );
        // A CRC multiplies by x^width, and the word was padded.
        let shift = width + 8 * padded(layout) - layout.check_bits();
        let of_bit = |bit: usize| {
            let syndrome =
                |exponent| field.exp(exponent * (bit + field.order - shift) % field.order);
            exponents
                .iter()
                .rev()
                .fold(0, |sum, exponent| sum << 16 | u64::from(syndrome(exponent)))
        };
        let mut syndromes = [[0; 256]; 7];
        for (byte, table) in syndromes.iter_mut().enumerate() {
            let bits: [u64; 8] = std::array::from_fn(|bit| of_bit(8 * byte + bit));
            (1..256usize).for_each(|value| {
                table[value] = table[value & (value - 1)] ^ bits[value.trailing_zeros() as usize]
            });
        }
        Self { crc: Crc::of_valid(Model { refin: layout.reversed, ..plain }, backend), syndromes }
    }
}

/// The check bytes are followed by zeros up to whole blocks of the kernel.
fn padded(layout: &Layout) -> usize {
    layout.check_bytes().next_multiple_of(16)
}

impl Bch {
    pub(super) fn new(layout: Layout, field: Field, backend: Backend) -> Self {
        let exponents = Vec::from_iter((1..2 * layout.strength()).step_by(2));
        let groups = exponents
            .chunks(GROUP)
            .map(|some| Group::new(&layout, &field, some, backend))
            .collect();
        let mut code = Self {
            layout,
            roots: Roots::new(&field),
            field,
            groups,
            offset: Residues::default(),
            encoder: OnceLock::new(),
        };
        if layout.inverted {
            code.offset =
                code.residues(&vec![0xFF; layout.step], &vec![0xFF; layout.check_bytes()]);
        }
        code
    }

    /// The bit of a byte that comes `index`th.
    fn bit(&self, index: usize) -> u8 {
        if self.layout.reversed { 1 << (index % 8) } else { 0x80 >> (index % 8) }
    }

    /// The bits of the last check byte that are no part of the code.
    fn spare_bits(&self) -> u8 {
        let count = 8 * self.layout.check_bytes() - self.layout.check_bits();
        (8 - count..8).fold(0, |mask, index| mask | self.bit(index))
    }

    #[inline]
    fn residues(&self, data: &[u8], checks: &[u8]) -> Residues {
        let (mut tail, mut residues) = ([0; MOST_CHECK_BYTES], self.offset);
        tail[..checks.len()].copy_from_slice(checks);
        tail[checks.len() - 1] &= !self.spare_bits();
        for (residue, group) in residues.iter_mut().zip(&self.groups) {
            *residue ^=
                group.crc.checksum_of_parts([data, &tail[..checks.len().next_multiple_of(16)]])
                    as u64;
        }
        residues
    }

    pub(super) fn encode(&self, data: &[u8], checks: &mut [u8]) {
        checks.fill(0);
        let residues = self.residues(data, checks);
        let mut sum = [0; MOST_CHECK_BYTES];
        for (residue, tables) in
            residues.iter().zip(self.encoder.get_or_init(|| self.invert()).chunks(14))
        {
            for (nibble, table) in tables.iter().enumerate() {
                xor(&mut sum, &table[(residue >> (4 * nibble) & 15) as usize]);
            }
        }
        checks.copy_from_slice(&sum[..checks.len()]);
        checks[checks.len() - 1] |= if self.layout.inverted { self.spare_bits() } else { 0 };
    }

    /// Inverts the map from check bits to residues, by Gauss and Jordan.
    fn invert(&self) -> Vec<[Checks; 16]> {
        let row = |index: usize| {
            let mut checks = [0; MOST_CHECK_BYTES];
            checks[index / 8] = self.bit(index);
            let mut residues = self.residues(&[], &checks[..self.layout.check_bytes()]);
            xor(&mut residues, &self.offset);
            (residues, checks)
        };
        let mut rows = Vec::from_iter((0..self.layout.check_bits()).map(row));
        let bits_of = |(index, group): (usize, &Group)| {
            (0..group.crc.model().width as usize).map(move |bit| (index, bit))
        };
        let places = Vec::from_iter(self.groups.iter().enumerate().flat_map(bits_of));
        for (at, &(group, bit)) in places.iter().enumerate() {
            let has_bit = |row: &(Residues, Checks)| row.0[group] >> bit & 1 == 1;
            let found = at
                + rows[at..].iter().position(has_bit).expect("the minimal polynomials are coprime");
            rows.swap(at, found);
            let pivot = rows[at];
            for (_, row) in
                rows.iter_mut().enumerate().filter(|(index, row)| *index != at && has_bit(row))
            {
                xor(&mut row.0, &pivot.0);
                xor(&mut row.1, &pivot.1);
            }
        }
        let mut tables = vec![[[0; MOST_CHECK_BYTES]; 16]; 14 * self.groups.len()];
        for ((group, bit), (_, checks)) in places.into_iter().zip(rows) {
            let entries = tables[14 * group + bit / 4].iter_mut().enumerate();
            entries
                .filter(|(value, _)| value >> (bit % 4) & 1 == 1)
                .for_each(|(_, entry)| xor(entry, &checks));
        }
        tables
    }

    /// Gives the number of bits that it corrected.
    #[inline]
    pub(super) fn correct(&self, data: &mut [u8], checks: &mut [u8]) -> Option<usize> {
        let residues = self.residues(data, checks);
        if residues[..self.groups.len()].iter().all(|&residue| residue == 0) {
            return Some(0);
        }
        let (length, mut exponents) = (8 * data.len() + self.layout.check_bits(), [0; MOST_ERRORS]);
        let count = self.locate(&residues, &mut exponents)?;
        exponents[..count].iter().all(|&exponent| usize::from(exponent) < length).then_some(())?;
        for index in exponents[..count].iter().map(|&exponent| length - 1 - usize::from(exponent)) {
            match data.get_mut(index / 8) {
                Some(byte) => *byte ^= self.bit(index),
                None => checks[index / 8 - data.len()] ^= self.bit(index),
            }
        }
        Some(count)
    }

    /// Writes the powers of x at which the word is wrong, and gives how many they are.
    fn locate(&self, residues: &Residues, exponents: &mut [u16; MOST_ERRORS]) -> Option<usize> {
        let (field, count, mut syndromes) =
            (&self.field, 2 * self.layout.strength(), [0; 2 * MOST_ERRORS]);
        for ((residue, group), eight) in
            residues.iter().zip(&self.groups).zip(syndromes.chunks_mut(2 * GROUP))
        {
            let bytes = residue.to_le_bytes().into_iter().zip(&group.syndromes);
            let four = bytes.fold(0, |sum, (byte, table)| sum ^ table[usize::from(byte)]);
            (0..GROUP).for_each(|i| eight[2 * i] = (four >> (16 * i)) as u16);
        }
        // One flipped bit is the usual case. Its syndromes are the powers of the first.
        let first = field.log(syndromes[0]);
        let advance = |&log: &usize| {
            Some(if log + 2 * first >= field.order {
                (log + 2 * first) % field.order
            } else {
                log + 2 * first
            })
        };
        let logs = std::iter::successors(Some(first), advance);
        if first < field.order
            && syndromes[..count]
                .iter()
                .step_by(2)
                .zip(logs)
                .all(|(&found, log)| found == field.exp(log))
        {
            exponents[0] = first as u16;
            return Some(1);
        }
        (0..count / 2)
            .for_each(|i| syndromes[2 * i + 1] = field.multiply(syndromes[i], syndromes[i]));
        let locator = field.locator::<2>(&syndromes[..count])?;
        self.roots.find(field, locator.coefficients(), exponents)?;
        exponents[..locator.degree()].iter_mut().for_each(|root| *root = field.log(*root) as u16);
        Some(locator.degree())
    }
}

fn xor<T: Copy + std::ops::BitXorAssign, const N: usize>(sum: &mut [T; N], addend: &[T; N]) {
    sum.iter_mut().zip(addend).for_each(|(sum, &addend)| *sum ^= addend);
}
