//! One word at a time: every error of small codes, the parsers, and masks.

use bitmend::codes::mask::{Change, steps};
use bitmend::codes::{Bits, Outcome, Polynomial, Reason, cyclic::Cyclic, hamming::Hamming};

fn word(value: usize, width: usize) -> Bits {
    (0..width).map(|i| value >> i & 1 == 1).collect()
}

fn flipped(word: &Bits, places: &[usize]) -> Bits {
    (0..word.width()).map(|i| word.bit(i) != places.contains(&i)).collect()
}

#[test]
fn hamming_corrects_every_single_error_and_secded_sees_every_double() {
    for (width, secded, odd) in
        (1..=12).flat_map(|m| (0..4).map(move |i| (m, i & 1 == 1, i & 2 == 2)))
    {
        let code = Hamming::new(width).unwrap().secded(secded).odd(odd);
        for data in (0..1 << width).step_by(1 + (1 << width) / 64).map(|value| word(value, width)) {
            let codeword = code.encode(&data).unwrap();
            assert_eq!(code.decode(&codeword).unwrap().outcome, Outcome::Clean);
            for a in 0..code.code_bits() {
                let decoded = code.decode(&flipped(&codeword, &[a])).unwrap();
                assert_eq!(
                    (decoded.outcome, decoded.data),
                    (Outcome::Corrected(a + usize::from(!secded)), Some(data.clone()))
                );
                for b in 0..a {
                    let outcome = code.decode(&flipped(&codeword, &[a, b])).unwrap().outcome;
                    assert!(if secded {
                        outcome == Outcome::Uncorrectable(Reason::DoubleError)
                    } else {
                        outcome != Outcome::Clean
                    });
                }
            }
        }
    }
}

#[test]
fn sizes_step_up_at_the_perfect_codes() {
    let sizes = [1, 2, 4, 5, 11, 12, 26, 27, 65_519, 65_520, 65_536]
        .map(|bits| Hamming::new(bits).unwrap().check_bits());
    assert_eq!(sizes, [2, 3, 3, 4, 4, 5, 5, 6, 16, 17, 17]);
    assert!(Hamming::new(0).is_err() && Hamming::new(65_537).is_err());
    let lengths = (0..18).filter(|&length| Hamming::for_code_bits(length, false).is_err());
    assert_eq!(Vec::from_iter(lengths), [0, 1, 2, 4, 8, 16]);
}

#[test]
fn a_cyclic_code_corrects_exactly_the_errors_whose_place_is_unique() {
    for (generator, width, separable) in
        (3..64).step_by(2).flat_map(|g| (1..10).map(move |k| (g, k, (g / 2 + k) % 2 == 0)))
    {
        let code = Cyclic::new(width, Polynomial::new(generator as u128).unwrap())
            .unwrap()
            .separable(separable);
        let data = word(0b1_0110_1101, width);
        let (codeword, places) = (code.encode(&data).unwrap(), 0..code.code_bits());
        let decode = |at: &[usize]| code.decode(&flipped(&codeword, at)).unwrap();
        assert_eq!(decode(&[]).data.as_ref(), Some(&data));
        for a in places.clone() {
            let twins = places
                .clone()
                .filter(|&b| b != a && decode(&[a, b]).outcome == Outcome::Clean)
                .count();
            match decode(&[a]).outcome {
                Outcome::Corrected(at) => {
                    assert!(at == a && twins == 0 && decode(&[a]).data.as_ref() == Some(&data))
                }
                outcome => assert!(
                    twins > 0 && matches!(outcome, Outcome::Uncorrectable(Reason::Ambiguous(_)))
                ),
            }
        }
    }
}

#[test]
fn typed_input_works_as_people_write_it() {
    for text in
        ["01010111", "0101 0111", "0101_0111", "0b01010111", "0B0101_0111", "0x57", "0X57", "$57"]
    {
        assert_eq!(text.parse::<Bits>().unwrap(), word(0x57, 8), "{text}");
    }
    for text in [
        "1+x+x^2+x^5",
        "X^5 + X^2 + X + 1",
        "x**5+x**2+x+1",
        "x⁵ + x² + x + 1",
        "G(x) = 1+x+x^2+x^5",
        "100111",
        "0b100111",
        "0x27",
        "$27",
    ] {
        assert_eq!(text.parse::<Polynomial>().unwrap().coefficients(), 0x27, "{text}");
    }
    for (text, cause) in [
        ("x^3+x", "constant term"),
        ("x^65+1", "degree"),
        ("1", "degree"),
        ("x+x+1", "twice"),
        ("27", "no base"),
        ("y+1", "not a term"),
    ] {
        assert!(text.parse::<Polynomial>().unwrap_err().to_string().contains(cause), "{text}");
    }
}

#[test]
fn masks_do_what_was_asked_in_the_fewest_steps() {
    let all = [Change::Keep, Change::Set, Change::Clear, Change::Flip];
    for changes in (0..256).map(|n| [0, 2, 4, 6].map(|shift| all[n >> shift & 3])) {
        let steps = steps(&changes);
        assert_eq!(
            steps.len(),
            all[1..].iter().filter(|change| changes.contains(change)).count().min(2)
        );
        for before in (0..16).map(|value| word(value, 4)) {
            let expected = changes.iter().enumerate().map(|(i, change)| match change {
                Change::Keep => before.bit(i),
                Change::Flip => !before.bit(i),
                _ => *change == Change::Set,
            });
            assert_eq!(
                steps.iter().fold(before.clone(), |word, step| step.apply(&word)),
                expected.collect()
            );
        }
    }
}
