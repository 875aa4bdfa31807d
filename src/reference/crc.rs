//! A CRC as a shift register.

/// Clocks `data` through a register of `width` bits whose feedback taps are `poly`.
/// A reflected CRC takes each byte's least significant bit first.
pub(crate) fn update(width: u32, poly: u128, reflected: bool, register: u128, data: &[u8]) -> u128 {
    let top = 1 << (width - 1);
    let mut register = register;
    for byte in data {
        for i in 0..8 {
            let incoming = byte >> if reflected { i } else { 7 - i } & 1 == 1;
            let outgoing = register & top != 0;
            register = (register & !top) << 1;
            if incoming != outgoing {
                register ^= poly;
            }
        }
    }
    register
}
