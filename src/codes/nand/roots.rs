//! The roots of a locator, by Berlekamp's trace algorithm: the trace of b x is zero at half of all
//! elements, so its common divisor with the locator splits that.

use crate::codes::galois::Field;

/// Coefficients, lowest first, with no zero at the top.
type Polynomial = Vec<u16>;

pub(super) struct Roots {
    degree: usize,
    /// For each c, a y with y^2 + y = c. It is zero if there is none.
    halves: Vec<u16>,
}

impl Roots {
    pub(super) fn new(field: &Field) -> Self {
        let mut halves = vec![0; field.order + 1];
        for y in 2..=field.order as u16 {
            halves[usize::from(field.multiply(y, y) ^ y)] = y;
        }
        Self { degree: halves.len().ilog2() as usize, halves }
    }

    /// Writes the roots of a `locator` whose top coefficient is one. Gives `None` unless it has as
    /// many different ones as its degree, and zero is none of them.
    pub(super) fn find(&self, field: &Field, locator: &[u16], roots: &mut [u16]) -> Option<()> {
        if locator[0] == 0 {
            return None;
        }
        if locator.len() <= 3 {
            return self.split(field, locator, &[], 0, roots);
        }
        let mut squares = vec![vec![0, 1]];
        for _ in 0..self.degree {
            let last = squares.last()?;
            let mut square =
                Vec::from_iter(last.iter().flat_map(|&term| [field.multiply(term, term), 0]));
            reduce(field, &mut square, locator);
            squares.push(square);
        }
        // Only a product of different linear factors divides x^(2^m) - x.
        if squares.pop()? != [0, 1] {
            return None;
        }
        self.split(field, locator, &squares, 0, roots)
    }

    /// `squares` are x, x^2, x^4 and so on, by a multiple of `factor`.
    fn split(
        &self,
        field: &Field,
        factor: &[u16],
        squares: &[Polynomial],
        round: usize,
        roots: &mut [u16],
    ) -> Option<()> {
        match *factor {
            [] | [_] => {}
            [root, _] => roots[0] = root,
            [_, 0, _] => return None,
            [product, sum, _] => {
                let half =
                    self.halves[usize::from(field.divide(product, field.multiply(sum, sum)))];
                if half == 0 {
                    return None;
                }
                roots[..2]
                    .copy_from_slice(&[field.multiply(half, sum), field.multiply(half ^ 1, sum)]);
            }
            _ if round == self.degree => return None,
            _ => {
                let first = common_divisor(field, factor.to_vec(), trace(field, squares, round));
                let second = reduce(field, &mut factor.to_vec(), &first);
                self.split(field, &first, squares, round + 1, roots)?;
                self.split(field, &second, squares, round + 1, &mut roots[first.len() - 1..])?;
            }
        }
        Some(())
    }
}

/// The trace of a^`exponent` x.
fn trace(field: &Field, squares: &[Polynomial], exponent: usize) -> Polynomial {
    let mut sum = vec![0; squares.iter().map(Vec::len).max().unwrap_or(0)];
    for (i, square) in squares.iter().enumerate() {
        add_multiple(field, &mut sum, (exponent << i) % field.order, square);
    }
    trim(&mut sum);
    sum
}

/// Adds a^`scale` times `addend`.
fn add_multiple(field: &Field, sum: &mut [u16], scale: usize, addend: &[u16]) {
    for (sum, &term) in sum.iter_mut().zip(addend) {
        *sum ^= field.exp(scale + field.log(term));
    }
}

fn trim(polynomial: &mut Polynomial) {
    while polynomial.pop_if(|top| *top == 0).is_some() {}
}

/// Leaves the remainder in `dividend`, and gives the quotient.
fn reduce(field: &Field, dividend: &mut Polynomial, divisor: &[u16]) -> Polynomial {
    let degree = divisor.len() - 1;
    for at in (degree..dividend.len()).rev() {
        let term = field.divide(dividend[at], divisor[degree]);
        dividend[at] = term;
        add_multiple(field, &mut dividend[at - degree..at], field.log(term), divisor);
    }
    let quotient = dividend.split_off(degree.min(dividend.len()));
    trim(dividend);
    quotient
}

/// Its top coefficient is one.
fn common_divisor(field: &Field, mut a: Polynomial, mut b: Polynomial) -> Polynomial {
    while !b.is_empty() {
        reduce(field, &mut a, &b);
        (a, b) = (b, a);
    }
    a.iter().map(|&term| field.divide(term, a[a.len() - 1])).collect()
}
