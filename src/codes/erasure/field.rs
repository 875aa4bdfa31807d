//! The code as a matrix over GF(2^16), in the crate's Cantor basis.
//!
//! Parity row j is the point j, and data row i is the point x = 64 + i. The weight of one in the
//! other is (x / 64) / (x + j): a Cauchy matrix with scaled columns, whose inverse has a closed form.

use std::sync::LazyLock;

use reed_solomon_simd::engine::{GF_MODULUS, tables};

use super::CHUNK;
use crate::codes::galois::Field;

const ORDER: i64 = GF_MODULUS as i64;

pub(super) fn get() -> &'static Field {
    static FIELD: LazyLock<Field> =
        LazyLock::new(|| Field::new(&tables::get_exp_log().exp[..ORDER as usize]));
    &FIELD
}

/// The logarithm of an element that is not zero.
pub(super) fn log(element: usize) -> i64 {
    tables::get_exp_log().log[element].into()
}

pub(super) fn exp(log: i64) -> u16 {
    tables::get_exp_log().exp[log.rem_euclid(ORDER) as usize]
}

pub(super) fn weight(parity_row: usize, data_row: usize) -> u16 {
    let point = CHUNK + data_row;
    exp(log(point / CHUNK) - log(point ^ parity_row))
}

/// The weight in a parity row of the row at `point`, which may be a parity row too.
pub(super) fn share(parity_row: usize, point: usize) -> u16 {
    point.checked_sub(CHUNK).map_or(u16::from(point == parity_row), |row| weight(parity_row, row))
}

/// The logarithm of the product of `point` plus each of the `others` that it is not.
pub(super) fn spread(point: usize, others: &[usize]) -> i64 {
    others.iter().filter(|&&other| other != point).map(|other| log(other ^ point)).sum()
}

/// For each lost data row, the weight of each parity row in it. The two lists are equally long.
pub(super) fn inverse(parity_rows: &[usize], lost: &[usize]) -> Vec<Vec<u16>> {
    let points: Vec<_> = lost.iter().map(|row| CHUNK + row).collect();
    let of_parity: Vec<_> =
        parity_rows.iter().map(|&row| spread(row, &points) - spread(row, parity_rows)).collect();
    let weights = |&point: &usize| {
        let own = spread(point, parity_rows) - spread(point, &points) - log(point / CHUNK);
        let pairs = parity_rows.iter().zip(&of_parity);
        pairs.map(|(row, of_row)| exp(own + of_row - log(point ^ row))).collect()
    };
    points.iter().map(weights).collect()
}
