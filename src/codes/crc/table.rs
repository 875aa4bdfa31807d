//! The table kernel: eight bytes a step, for every width up to 64 and both bit orders.

/// The register is held with its next byte out at the low end. For a CRC that is not reflected,
/// that is the register with its bytes swapped, and then one loop serves both orders.
#[derive(Clone)]
pub(super) struct Table {
    reflected: bool,
    /// `slices[k][b]`: the register after byte b and then k zero bytes.
    slices: Box<[[u64; 256]; 8]>,
}

impl Table {
    /// `generator` is of degree 64, without its top term.
    pub(super) fn new(generator: u64, reflected: bool) -> Self {
        let mut slices = Box::new([[0; 256]; 8]);
        for (byte, entry) in (0..=255u8).zip(&mut slices[0]) {
            let start = u64::from(if reflected { byte.reverse_bits() } else { byte }) << 56;
            let end = (0..8).fold(start, |r, _| r << 1 ^ if r >> 63 == 1 { generator } else { 0 });
            *entry = if reflected { end.reverse_bits() } else { end.swap_bytes() };
        }
        for k in 1..8 {
            slices[k] = slices[k - 1].map(|entry| entry >> 8 ^ slices[0][entry as u8 as usize]);
        }
        Self { reflected, slices }
    }

    pub(super) fn update(&self, register: u64, data: &[u8]) -> u64 {
        let orient = |register: u64| if self.reflected { register } else { register.swap_bytes() };
        let (words, rest) = data.as_chunks::<8>();
        let register = words.iter().fold(orient(register), |register, word| {
            let bytes = (register ^ u64::from_le_bytes(*word)).to_le_bytes();
            (0..8).fold(0, |sum, i| sum ^ self.slices[7 - i][usize::from(bytes[i])])
        });
        orient(rest.iter().fold(register, |register, &byte| self.step(register, byte)))
    }

    /// One byte through a register that has its next byte out at the low end.
    #[inline]
    pub(super) fn step(&self, register: u64, byte: u8) -> u64 {
        register >> 8 ^ self.slices[0][usize::from(register as u8 ^ byte)]
    }
}
