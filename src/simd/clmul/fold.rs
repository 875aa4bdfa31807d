//! CRC by carry-less multiplication: one folding algorithm for every width and bit order.
//!
//! A CRC of any width runs as one of 64 bits, with the generator P multiplied up to degree 64.
//! A 16-byte block H x^64 + L that stands d bits before another is congruent there to
//! H (x^(d+64) mod P) + L (x^d mod P): two multiplications move it any distance.
#![cfg_attr(not(any(target_arch = "x86_64", target_arch = "aarch64")), allow(dead_code))]

use crate::simd::{CACHE_LINE, prefetch_near};

/// The most blocks that are ever in flight: the accumulators, and a tail shorter than they are.
const BLOCKS: usize = 64;

/// A vector of 16-byte blocks. A value of the implementing type proves that the CPU can work on it.
pub(super) trait Lanes: Copy {
    type Vector: Copy;
    const BYTES: usize;

    /// Reads the first `BYTES` bytes.
    fn load(self, bytes: &[u8]) -> Self::Vector;
    /// Puts `block` in the first lane and zero in the others.
    fn first(self, block: u128) -> Self::Vector;
    fn splat(self, block: u128) -> Self::Vector;
    fn reverse_bytes(self, blocks: Self::Vector) -> Self::Vector;
    fn xor(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// In each lane, the product of the low halves plus that of the high halves, plus `addend`.
    fn fold(self, blocks: Self::Vector, keys: Self::Vector, addend: Self::Vector) -> Self::Vector;
    /// The XOR of the lanes.
    fn sum(self, blocks: Self::Vector) -> u128;
    fn multiply(self, a: u64, b: u64) -> u128;
}

/// What a kernel needs besides its data: the constants of one generator, and how far to prefetch.
#[derive(Clone)]
pub(crate) struct Keys {
    pub(super) reflected: bool,
    /// `strides[i]` moves a block forward by `16 << i` bytes.
    strides: [u128; 6],
    /// `ends[BLOCKS - n]` moves the nth block from the end to 64 bits past the end.
    ends: [u128; BLOCKS],
    /// P and x^128 / P for Barrett's reduction, both without their x^64 term.
    generator: u64,
    quotient: u64,
    /// How many bytes ahead of its input the kernel asks for memory, if it does.
    pub(super) prefetch_distance: Option<usize>,
}

impl Keys {
    /// `generator` is P without its x^64 term.
    pub(crate) fn new(generator: u64, reflected: bool) -> Self {
        let times_x = |value: u64| value << 1 ^ if value >> 63 == 1 { generator } else { 0 };
        // The product of two reflected numbers comes out one bit short: one x fewer makes up for it.
        let mut power = if reflected { 1 << 63 } else { generator };
        // powers[i] is x^(64 (i + 1)).
        let powers: [u64; 2 * BLOCKS] = std::array::from_fn(|_| {
            let current = power;
            power = (0..64).fold(power, |value, _| times_x(value));
            current
        });
        let key = |bytes: usize| {
            let key = u128::from(powers[bytes / 8]) << 64 | u128::from(powers[bytes / 8 - 1]);
            if reflected { key.reverse_bits() } else { key }
        };
        let (quotient, _) = (0..64).fold((0, generator), |(quotient, rest): (u64, u64), _| {
            (quotient << 1 | rest >> 63, times_x(rest))
        });
        let orient = |value: u64| if reflected { value.reverse_bits() } else { value };
        Self {
            reflected,
            strides: std::array::from_fn(|i| key(16 << i)),
            ends: std::array::from_fn(|i| key(16 * (BLOCKS - i) - 8)),
            generator: orient(generator),
            quotient: orient(quotient),
            prefetch_distance: None,
        }
    }

    #[inline(always)]
    fn prefetch_after(&self, bytes: &[u8]) {
        if let Some(distance) = self.prefetch_distance {
            bytes.chunks(CACHE_LINE).for_each(|line| prefetch_near(line, distance));
        }
    }

    /// The key that moves a block forward by `bytes`, a power of two.
    #[inline(always)]
    pub(super) fn stride(&self, bytes: usize) -> u128 {
        self.strides[(bytes / 16).ilog2() as usize]
    }

    /// The keys that finish the last `bytes` bytes, block by block.
    #[inline(always)]
    pub(super) fn ends(&self, bytes: usize) -> &[u8] {
        bytemuck::cast_slice(&self.ends[BLOCKS - bytes / 16..])
    }

    #[inline(always)]
    pub(super) fn reduce<L: Lanes, const REFLECTED: bool>(&self, lanes: L, value: u128) -> u64 {
        let (low, high) = (value as u64, (value >> 64) as u64);
        if REFLECTED {
            let quotient = low ^ (lanes.multiply(low, self.quotient) as u64) << 1;
            high ^ (lanes.multiply(quotient, self.generator) >> 63) as u64
        } else {
            let quotient = high ^ (lanes.multiply(high, self.quotient) >> 64) as u64;
            low ^ lanes.multiply(quotient, self.generator) as u64
        }
    }
}

#[inline(always)]
fn load<L: Lanes, const REFLECTED: bool>(lanes: L, bytes: &[u8]) -> L::Vector {
    let blocks = lanes.load(bytes);
    if REFLECTED { blocks } else { lanes.reverse_bytes(blocks) }
}

/// Runs `data`, one or more whole vectors, through `register`, on `WAYS` accumulators.
#[inline(always)]
fn fold<L: Lanes, const WAYS: usize, const REFLECTED: bool>(
    lanes: L,
    keys: &Keys,
    register: u64,
    data: &[u8],
) -> u64 {
    let round = WAYS * L::BYTES;
    let zero = lanes.splat(0);
    let mut carry = lanes.first(u128::from(register) << if REFLECTED { 0 } else { 64 });
    let mut total = zero;
    let mut tail = data;
    if data.len() >= round {
        let mut sums = [zero; WAYS];
        keys.prefetch_after(&data[..round]);
        for (way, sum) in sums.iter_mut().enumerate() {
            *sum = lanes.xor(load::<L, REFLECTED>(lanes, &data[way * L::BYTES..]), carry);
            carry = zero;
        }
        let stride = lanes.splat(keys.stride(round));
        let rounds = data[round..].chunks_exact(round);
        tail = rounds.remainder();
        for bytes in rounds {
            keys.prefetch_after(&bytes[..round]);
            for (way, sum) in sums.iter_mut().enumerate() {
                let next = load::<L, REFLECTED>(lanes, &bytes[way * L::BYTES..]);
                *sum = lanes.fold(*sum, stride, next);
            }
        }
        let ends = &keys.ends(round + tail.len())[..round];
        for (way, sum) in sums.into_iter().enumerate() {
            total = lanes.fold(sum, lanes.load(&ends[way * L::BYTES..]), total);
        }
    }
    let ends = keys.ends(tail.len()).chunks_exact(L::BYTES);
    for (bytes, end) in tail.chunks_exact(L::BYTES).zip(ends) {
        let blocks = lanes.xor(load::<L, REFLECTED>(lanes, bytes), carry);
        total = lanes.fold(blocks, lanes.load(end), total);
        carry = zero;
    }
    keys.reduce::<L, REFLECTED>(lanes, lanes.sum(total))
}

/// Runs the whole vectors at the front of `data` through `register`, and takes them off `data`.
#[inline(always)]
pub(super) fn consume<L: Lanes, const WAYS: usize>(
    lanes: L,
    keys: &Keys,
    register: u64,
    data: &mut &[u8],
) -> u64 {
    let whole;
    (whole, *data) = data.split_at(data.len() / L::BYTES * L::BYTES);
    match (whole.is_empty(), keys.reflected) {
        (true, _) => register,
        (_, true) => fold::<L, WAYS, true>(lanes, keys, register, whole),
        (_, false) => fold::<L, WAYS, false>(lanes, keys, register, whole),
    }
}

/// Consumes all whole blocks. Unsafe to call unless the CPU has what the function was built for.
pub(super) type Kernel = unsafe fn(&Keys, u64, &mut &[u8]) -> u64;
