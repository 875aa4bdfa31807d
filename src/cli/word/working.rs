//! The working that `--explain` prints, as it would be done by hand.

use bitmend::codes::hamming::Role;
use bitmend::codes::{Bits, Polynomial};

/// A longer word is worked without the staircase, which grows with the square of its length.
const LONGEST_STAIRCASE: usize = 128;

pub(super) struct Layout {
    pub(super) secded: bool,
    pub(super) odd: bool,
    pub(super) from_left: bool,
}

/// The position table and each check's equation. A `received` word also gets its syndrome.
pub(super) fn hamming(codeword: &Bits, layout: Layout, received: bool) -> Vec<String> {
    let Layout { secded, odd, from_left } = layout;
    let first = usize::from(!secded);
    let positions: Vec<_> = (first..first + codeword.width()).collect();
    let bit = |position: usize| u8::from(codeword.bit(position - first));
    let (width, mut lines) = (codeword.width().to_string().len() + 2, Vec::new());
    let mut written = positions.clone();
    if !from_left {
        written.reverse();
    }
    for row in written.chunks(24) {
        let cells = |cell: &dyn Fn(usize) -> String| {
            String::from_iter(row.iter().map(|&at| format!("{:>width$}", cell(at))))
        };
        lines.push(format!("position{}", cells(&|at| at.to_string())));
        lines.push(format!("holds   {}", cells(&|at| Role::at(at).to_string())));
        lines.extend([format!("bit     {}", cells(&|at| bit(at).to_string())), String::new()]);
    }
    let mut syndrome = Vec::new();
    let checks = positions.iter().copied().filter(|at| at.is_power_of_two());
    for check in checks.chain(secded.then_some(0)) {
        let covered = positions.iter().copied().filter(|&at| at != check && at & check == check);
        let terms = |term: &dyn Fn(usize) -> String| {
            Vec::from_iter(covered.clone().map(term).chain(odd.then(|| "1".into()))).join(" ^ ")
        };
        let value = covered.clone().fold(u8::from(odd), |sum, at| sum ^ bit(at));
        let (names, values) =
            (terms(&|at| Role::at(at).to_string()), terms(&|at| bit(at).to_string()));
        let verdict = if value == bit(check) { "holds" } else { "fails" };
        let against = if received {
            format!(" recomputed, {} stored: {verdict}", bit(check))
        } else {
            String::new()
        };
        lines.push(format!("{:<width$}= {names} = {values} = {value}{against}", Role::at(check)));
        syndrome.extend((check > 0).then_some(value != bit(check)));
    }
    if received {
        let number =
            syndrome.iter().rev().fold(0, |number, &fails| 2 * number + usize::from(fails));
        lines.push(format!(
            "The failed checks, with C1 at the right, give the syndrome {} = {number}.",
            Bits::from_iter(syndrome)
        ));
    }
    lines
}

/// `digits` whose last stands for x^`power`, in a word of `width` bits.
fn aligned(label: &str, digits: impl std::fmt::Display, power: usize, width: usize) -> String {
    match width <= LONGEST_STAIRCASE {
        true => format!("{label:<10}{:>end$}", digits.to_string(), end = width - power),
        false => format!("{label:<10}{digits} x^{power}"),
    }
}

pub(super) fn multiplication(data: &Bits, generator: Polynomial, product: &Bits) -> Vec<String> {
    let (digits, width) = (format!("{:b}", generator.coefficients()), product.width());
    let mut lines = vec![format!("Multiply D(x) = {data} by G(x) = {generator}, adding with XOR:")];
    let powers = (0..data.width()).filter(|&power| data.bit(power));
    lines.extend(powers.map(|power| aligned(&format!("x^{power} G"), &digits, power, width)));
    lines.push(aligned("product", product, 0, width));
    lines
}

pub(super) fn division(name: &str, dividend: &Bits, generator: Polynomial) -> Vec<String> {
    let (divisor, degree, width) = (generator.coefficients(), generator.degree(), dividend.width());
    let mut lines = vec![
        format!("Divide {name} by G(x) = {generator}, subtracting with XOR:"),
        aligned("dividend", dividend, 0, width),
    ];
    let (mut rest, mut quotient) = (0u128, String::new());
    for power in (0..width).rev() {
        rest = rest << 1 | u128::from(dividend.bit(power));
        let fits = rest >> degree == 1;
        if fits {
            if quotient.contains('1') {
                lines.push(aligned("", format_args!("{rest:b}"), power, width));
            }
            lines.push(aligned(&format!("x^{power} G"), format_args!("{divisor:b}"), power, width));
            rest ^= divisor;
        }
        quotient.extend((power + degree < width).then_some(if fits { '1' } else { '0' }));
    }
    lines.extend([
        aligned("remainder", format_args!("{rest:0degree$b}"), 0, width),
        format!("quotient  {quotient}"),
    ]);
    lines
}
