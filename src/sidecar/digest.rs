//! The digest of a file, which identifies its content wherever it lies.

use std::ops::Range;

use super::mix::{mix, unmix};
use crate::units::{FileSector, SectorNumber, UnitRange};

/// What the sector with this `index` in its file, and this `crc`, adds to the file's digest.
///
/// The digest is the XOR of the shares of all sectors, so they can be summed in any order.
pub(crate) fn digest_share(index: FileSector, crc: u64) -> u64 {
    mix(crc ^ mix(index.get() + 1))
}

/// The CRC of a file of one sector, padded with zeros, from its digest.
pub(crate) fn crc_of_digest(digest: u64) -> u64 {
    unmix(digest) ^ mix(1)
}

/// The share in a digest of sectors that all have one CRC, as the sectors of a hole do.
pub(crate) fn digest_of_run(indices: Range<FileSector>, crc: u64) -> u64 {
    indices.iter().fold(0, |sum, index| sum ^ digest_share(index, crc))
}

/// The same kind of share, for a sum over sectors of the address space rather than of one file.
pub(crate) fn address_share(sector: SectorNumber, crc: u64) -> u64 {
    digest_share(FileSector(sector.get()), crc)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_digest_of_a_small_file_gives_back_its_crc() {
        for crc in [0, 1, u64::MAX, 0xAE8B_1486_0A79_9888] {
            assert_eq!(crc_of_digest(digest_share(FileSector(0), crc)), crc);
        }
    }
}
