//! The few bytes in which a sector with scattered flipped bits differs from the right one.

use crate::codes::erasure::Sector;

/// With more wrong bytes than this, the flips in a sector are not called scattered.
const MOST_WRONG_BYTES: usize = 128;
/// Now and then two flips meet in one byte. Scattered flips outnumber their bytes by at most this.
const MOST_EXTRA_FLIPS: usize = 2;
/// So many bytes are compared at once.
const PIECE_BYTES: usize = 16;

#[derive(Clone, Copy)]
struct RightByte {
    offset: u16,
    value: u8,
}

#[derive(Clone)]
pub(super) struct ScatteredFlips(Box<[RightByte]>);

impl ScatteredFlips {
    /// Gives `None` unless the sectors differ in isolated bits, and in nothing else to speak of.
    pub(super) fn between(as_found: &Sector, right: &Sector) -> Option<Self> {
        let (found_pieces, _) = as_found.as_chunks::<PIECE_BYTES>();
        let (right_pieces, _) = right.as_chunks::<PIECE_BYTES>();
        let mut right_bytes = Vec::new();
        let mut flips = 0;
        for (number, (found_piece, right_piece)) in
            found_pieces.iter().zip(right_pieces).enumerate()
        {
            if found_piece == right_piece {
                continue;
            }
            for offset in number * PIECE_BYTES..(number + 1) * PIECE_BYTES {
                if as_found[offset] != right[offset] {
                    flips += (as_found[offset] ^ right[offset]).count_ones() as usize;
                    right_bytes.push(RightByte { offset: offset as u16, value: right[offset] });
                }
            }
            if right_bytes.len() > MOST_WRONG_BYTES {
                return None;
            }
        }
        (flips <= right_bytes.len() + MOST_EXTRA_FLIPS).then(|| Self(right_bytes.into()))
    }

    /// Puts the right bytes in. So it does no harm to a sector that has been mended since.
    pub(super) fn mend(&self, sector: &mut Sector) {
        for &RightByte { offset, value } in &self.0 {
            sector[usize::from(offset)] = value;
        }
    }

    /// The memory that the bytes take.
    pub(super) fn size(&self) -> usize {
        size_of_val(&*self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RIGHT: Sector = [0x5a; 4096];

    fn flipped(count: usize, bits: u8) -> Sector {
        let mut sector = RIGHT;
        (0..count).for_each(|number| sector[4095 - 31 * number] ^= bits);
        sector
    }

    #[test]
    fn scattered_flips_mend_their_sector_and_leave_a_mended_one_alone() {
        let mut sector = flipped(128, 4);
        let flips = ScatteredFlips::between(&sector, &RIGHT).unwrap();
        for _ in 0..2 {
            flips.mend(&mut sector);
            assert_eq!(sector, RIGHT);
        }
    }

    #[test]
    fn many_or_wholly_wrong_bytes_are_not_scattered_flips() {
        assert!(ScatteredFlips::between(&flipped(2, 3), &RIGHT).is_some());
        assert!(ScatteredFlips::between(&flipped(3, 3), &RIGHT).is_none());
        assert!(ScatteredFlips::between(&flipped(129, 4), &RIGHT).is_none());
    }
}
