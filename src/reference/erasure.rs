//! Reed-Solomon parity from its defining sum, as the format's page gives it.

const POLYNOMIAL: u32 = 0x1002D;
const BASIS: [u16; 16] = [
    0x0001, 0xACCA, 0x3C0E, 0x163E, 0xC582, 0xED2E, 0x914C, 0x4012, 0x6C98, 0x10D8, 0x6A72, 0xB900,
    0xFDB8, 0xFB34, 0xFF38, 0x991E,
];

/// The field element that a stored 16-bit number stands for.
pub(crate) fn element(number: u16) -> u16 {
    (0..16).filter(|i| number >> i & 1 == 1).fold(0, |sum, i| sum ^ BASIS[i])
}

fn multiply(a: u16, b: u16) -> u16 {
    let mut product = 0u32;
    for i in (0..16).rev() {
        product <<= 1;
        if product >> 16 == 1 {
            product ^= POLYNOMIAL;
        }
        if b >> i & 1 == 1 {
            product ^= u32::from(a);
        }
    }
    product as u16
}

/// The inverse is the 65,534th power: the product of the squares a^2, a^4 ... a^32768.
fn invert(a: u16) -> u16 {
    let mut square = a;
    (1..16).fold(1, |product, _| {
        square = multiply(square, square);
        multiply(product, square)
    })
}

/// The element in parity row `row`, given the numbers at the same place in every data row.
pub(crate) fn parity(row: u16, data: &[u16]) -> u16 {
    (64u16..).zip(data).fold(0, |sum, (point, &number)| {
        let weight = multiply(element(point / 64), invert(element(point ^ row)));
        sum ^ multiply(weight, element(number))
    })
}
