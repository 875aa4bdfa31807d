//! The shortest run of AND, OR and XOR steps that sets, clears and flips bits.

use super::Bits;

/// What is to become of one bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    /// It stays as it is.
    Keep,
    /// It becomes 1.
    Set,
    /// It becomes 0.
    Clear,
    /// It is inverted.
    Flip,
}

/// One operation with its mask.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// AND the word with the mask.
    And(Bits),
    /// OR the word with the mask.
    Or(Bits),
    /// XOR the word with the mask.
    Xor(Bits),
}

impl Step {
    /// The word after this step. It has the mask's width.
    pub fn apply(&self, word: &Bits) -> Bits {
        let (Self::And(mask) | Self::Or(mask) | Self::Xor(mask)) = self;
        let bit = |i| match self {
            Self::And(_) => word.bit(i) & mask.bit(i),
            Self::Or(_) => word.bit(i) | mask.bit(i),
            Self::Xor(_) => word.bit(i) ^ mask.bit(i),
        };
        (0..mask.width()).map(bit).collect()
    }
}

/// The fewest steps that make `changes[i]` happen to bit i. There are never more than two.
///
/// ```
/// use bitmend::codes::mask::{Change, Step, steps};
///
/// assert_eq!(steps(&[Change::Keep, Change::Clear]), [Step::And("01".parse()?)]);
/// # Ok::<(), bitmend::Error>(())
/// ```
pub fn steps(changes: &[Change]) -> Vec<Step> {
    use Change::{Clear, Flip, Keep, Set};
    let mask = |ones: &[Change]| changes.iter().map(|change| ones.contains(change)).collect();
    if [Set, Clear, Flip].iter().all(|change| changes.contains(change)) {
        // A bit is set by clearing it and then flipping it, which saves the OR.
        return vec![Step::And(mask(&[Keep, Flip])), Step::Xor(mask(&[Set, Flip]))];
    }
    let each = [
        (Clear, Step::And(mask(&[Keep, Set, Flip]))),
        (Set, Step::Or(mask(&[Set]))),
        (Flip, Step::Xor(mask(&[Flip]))),
    ];
    each.into_iter().filter(|(change, _)| changes.contains(change)).map(|(_, step)| step).collect()
}
