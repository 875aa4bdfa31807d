//! Reed-Solomon parity from its defining sum, as the format's page gives it, and its decoding.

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
#[cfg(test)]
pub(crate) fn parity(row: u16, data: &[u16]) -> u16 {
    (64u16..).zip(data).fold(0, |sum, (point, &number)| {
        let weight = multiply(element(point / 64), invert(element(point ^ row)));
        sum ^ multiply(weight, element(number))
    })
}

/// The fewest points below `points`, each with a value y, whose sums of y x^k are the `syndromes`.
/// This is Peterson's way: try each number of errors, and solve linear equations.
pub(crate) fn errors(syndromes: &[u16], points: usize) -> Option<Vec<(usize, u16)>> {
    let sums = Vec::from_iter(syndromes.iter().map(|&number| element(number)));
    // Each sum follows from the `count` before it, by the coefficients of the locator.
    let locator = (1..=sums.len() / 2)
        .find_map(|count| solve(sums.windows(count + 1).map(Vec::from).collect()))?;
    let is_root = |&point: &usize| {
        locator.iter().rev().fold(1, |sum, &next| multiply(sum, element(point as u16)) ^ next) == 0
    };
    let roots = Vec::from_iter((0..points).filter(is_root));
    (roots.len() == locator.len()).then_some(())?;
    let (mut powers, mut equations) = (vec![1; roots.len()], Vec::new());
    for &sum in &sums {
        equations.push([&powers[..], &[sum]].concat());
        for (power, &root) in powers.iter_mut().zip(&roots) {
            *power = multiply(*power, element(root as u16));
        }
    }
    let number = |value| (0..=u16::MAX).find(|&number| element(number) == value);
    roots.into_iter().zip(solve(equations)?).map(|(root, y)| Some((root, number(y)?))).collect()
}

/// The one solution of equations that are each their coefficients and then their right side.
fn solve(mut equations: Vec<Vec<u16>>) -> Option<Vec<u16>> {
    let unknowns = equations.first()?.len() - 1;
    for column in 0..unknowns {
        let pivot = (column..equations.len()).find(|&row| equations[row][column] != 0)?;
        equations.swap(column, pivot);
        let scale = invert(equations[column][column]);
        let pivot = Vec::from_iter(equations[column].iter().map(|&a| multiply(a, scale)));
        for equation in &mut equations {
            let factor = equation[column];
            equation.iter_mut().zip(&pivot).for_each(|(a, &b)| *a ^= multiply(factor, b));
        }
        equations[column] = pivot;
    }
    let (solved, rest) = equations.split_at(unknowns);
    let holds = rest.iter().all(|equation| equation[unknowns] == 0);
    holds.then(|| solved.iter().map(|equation| equation[unknowns]).collect())
}
