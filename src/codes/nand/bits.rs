//! Runs of bits in a row of bytes.

use std::ops::Range;

/// Some consecutive bits, numbered from the first bit of the first byte on.
pub(super) type Bits = Range<usize>;

/// The bits of `count` bytes, from byte `start` on.
pub(super) fn bits_of_bytes(start: usize, count: usize) -> Bits {
    8 * start..8 * (start + count)
}

/// Which bit of a byte comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum BitOrder {
    HighFirst,
    LowFirst,
}

impl BitOrder {
    /// The mask of a bit within its byte.
    #[inline]
    pub(super) fn mask(self, bit: usize) -> u8 {
        match self {
            Self::HighFirst => 0x80 >> (bit % 8),
            Self::LowFirst => 1 << (bit % 8),
        }
    }

    /// The mask of the first `count` bits of a byte, which are 1 to 8.
    #[inline]
    fn first_bits(self, count: usize) -> u8 {
        match self {
            Self::HighFirst => 0xFF << (8 - count),
            Self::LowFirst => 0xFF >> (8 - count),
        }
    }

    /// The eight bits that start `skipped` bits into `first`, and go on in `second`.
    #[inline]
    fn straddling(self, first: u8, second: u8, skipped: usize) -> u8 {
        match self {
            Self::HighFirst => (u16::from_be_bytes([first, second]) >> (8 - skipped)) as u8,
            Self::LowFirst => (u16::from_le_bytes([first, second]) >> skipped) as u8,
        }
    }

    /// Copies `bits` of `source` to `target`, which has just enough bytes. Zeros fill the last one.
    #[inline(always)]
    pub(super) fn read(self, source: &[u8], bits: &Bits, target: &mut [u8]) {
        let source = &source[bits.start / 8..bits.end.div_ceil(8)];
        match bits.start % 8 {
            0 => target.copy_from_slice(source),
            skipped => self.read_shifted(source, skipped, target),
        }
        if let (Some(last), used @ 1..) = (target.last_mut(), bits.len() % 8) {
            *last &= self.first_bits(used);
        }
    }

    fn read_shifted(self, source: &[u8], skipped: usize, target: &mut [u8]) {
        let last = target.len() - 1;
        for (byte, (&first, &second)) in target.iter_mut().zip(source.iter().zip(&source[1..])) {
            *byte = self.straddling(first, second, skipped);
        }
        if source.len() == target.len() {
            target[last] = self.straddling(source[last], 0, skipped);
        }
    }

    /// Copies the start of `source` to `bits` of `target`. No other bit changes.
    pub(super) fn write(self, target: &mut [u8], bits: &Bits, source: &[u8]) {
        // The bytes of the target that are replaced whole.
        let whole = bits.start.div_ceil(8)..bits.end / 8;
        let head = bits.start..bits.end.min(8 * whole.start);
        let tail = head.end.max(8 * whole.end)..bits.end;
        if !whole.is_empty() {
            self.read(source, &(head.len()..tail.start - bits.start), &mut target[whole]);
        }
        for bit in head.chain(tail) {
            let index = bit - bits.start;
            target[bit / 8] &= !self.mask(bit);
            if source[index / 8] & self.mask(index) != 0 {
                target[bit / 8] |= self.mask(bit);
            }
        }
    }
}

/// How many bits are zero, if that is at most `most`.
#[inline]
pub(super) fn few_zeros(bytes: &[u8], most: usize) -> Option<usize> {
    const PIECE_BYTES: usize = 64;
    let mut zeros = 0;
    for piece in bytes.chunks(PIECE_BYTES) {
        let may_be_blank = piece[0] == 0xFF;
        if may_be_blank && piece.iter().fold(0xFF, |all, byte| all & byte) == 0xFF {
            continue;
        }
        // To count in all of a piece is quicker than to stop at a byte that is hard to foresee.
        let (longs, rest) = piece.as_chunks();
        let in_longs: u32 = longs.iter().map(|&long| u64::from_ne_bytes(long).count_zeros()).sum();
        zeros += (in_longs + rest.iter().map(|byte| byte.count_zeros()).sum::<u32>()) as usize;
        if zeros > most {
            return None;
        }
    }
    Some(zeros)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    #[test]
    fn every_run_is_read_and_written_as_it_would_be_bit_by_bit() {
        let (source, background) = (noise(6, 1), noise(6, 2));
        for order in [BitOrder::HighFirst, BitOrder::LowFirst] {
            let bit = |bytes: &[u8], index: usize| bytes[index / 8] & order.mask(index) != 0;
            for bits in (0..48).flat_map(|start| (start + 1..=48).map(move |end| start..end)) {
                let mut run = vec![0xEE; bits.len().div_ceil(8)];
                order.read(&source, &bits, &mut run);
                for index in 0..8 * run.len() {
                    let expected = index < bits.len() && bit(&source, bits.start + index);
                    assert_eq!(bit(&run, index), expected, "{order:?} {bits:?}");
                }
                let mut target = background.clone();
                order.write(&mut target, &bits, &run);
                for index in 0..48 {
                    let origin = if bits.contains(&index) { &source } else { &background };
                    assert_eq!(bit(&target, index), bit(origin, index), "{order:?} {bits:?}");
                }
            }
        }
    }
}
