//! The fields of the BCH codes, which have 13 or 14 bits.

use std::sync::{Arc, LazyLock, OnceLock};

use super::roots::Roots;
use crate::codes::galois::Field;
use crate::error::{Error, Result};

pub(super) const DEGREES: [usize; 2] = [13, 14];
/// The polynomials of Linux for steps of 512 and of 1,024 bytes.
pub(super) const LINUX_13: u32 = 0x201B;
pub(super) const LINUX_14: u32 = 0x402B;

/// What is computed once for a field.
pub(super) struct Tables {
    pub(super) field: Field,
    pub(super) roots: Roots,
}

impl Tables {
    /// Those of the first few polynomials are kept, since detection asks for them again and again.
    pub(super) fn of(polynomial: u32) -> Result<Arc<Self>> {
        static KEPT: [OnceLock<(u32, Arc<Tables>)>; 8] = [const { OnceLock::new() }; 8];
        let mut kept = KEPT.iter().filter_map(OnceLock::get);
        if let Some((_, tables)) = kept.find(|(of, _)| *of == polynomial) {
            return Ok(tables.clone());
        }
        let powers = powers(polynomial).ok_or_else(|| not_primitive(polynomial))?;
        let field = Field::new(&powers);
        let tables = Arc::new(Self { roots: Roots::new(&field), field });
        if let Some(free) = KEPT.iter().find(|place| place.get().is_none()) {
            free.get_or_init(|| (polynomial, tables.clone()));
        }
        Ok(tables)
    }
}

pub(super) fn not_primitive(polynomial: u32) -> Error {
    Error::invalid(format!(
        "{polynomial:#x} is no primitive polynomial of degree 13 or 14; steps of 1024 bytes need 14"
    ))
}

/// The powers of x modulo `polynomial`, if they go through every element but zero.
fn powers(polynomial: u32) -> Option<Vec<u16>> {
    let order = (1 << polynomial.ilog2()) - 1;
    let mut powers = Vec::with_capacity(order);
    let mut power = 1;
    while powers.len() < order {
        powers.push(power as u16);
        power <<= 1;
        if power >> polynomial.ilog2() == 1 {
            power ^= polynomial;
        }
        if power == 1 {
            return (powers.len() == order).then_some(powers);
        }
    }
    None
}

/// Every primitive polynomial of one of the [`DEGREES`].
pub(super) fn primitives(degree: usize) -> &'static [u32] {
    static ALL: LazyLock<[Vec<u32>; 2]> = LazyLock::new(|| {
        DEGREES.map(|degree| {
            let with_constant_term = ((1u32 << degree) + 1..2 << degree).step_by(2);
            // One with an even number of terms has the factor x + 1.
            let candidates = with_constant_term.filter(|candidate| candidate.count_ones() % 2 == 1);
            candidates.filter(|&candidate| powers(candidate).is_some()).collect()
        })
    });
    &ALL[degree - DEGREES[0]]
}
