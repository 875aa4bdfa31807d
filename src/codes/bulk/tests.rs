use super::*;
use crate::codes::Bits;
use crate::reference::hamming::{Placement, check_bits};
use crate::testing::noise;

fn codes(backend: Backend) -> Vec<BulkCode> {
    let mut codes = Vec::new();
    for bits in [8, 16, 24, 32, 64, 128, 4096] {
        for (secded, odd) in [(false, false), (true, false), (false, true), (true, true)] {
            let code = Hamming::new(bits).unwrap().secded(secded).odd(odd);
            codes.push(BulkCode::hamming(code, backend).unwrap());
        }
    }
    for (bits, generator) in [
        (8, "x^4+x+1"),
        (16, "x^5+x^2+1"),
        (64, "0x107"),
        (40, "0x11021"),
        (64, "0x1864CFB"),
        (32, "0x104C11DB7"),
        (168, "0x104C11DB7"),
        (2048, "0x1AD93D23594C93659"),
    ] {
        for separable in [true, false] {
            let code = Cyclic::new(bits, generator.parse().unwrap()).unwrap().separable(separable);
            codes.push(BulkCode::cyclic(code, backend).unwrap());
        }
    }
    codes
}

fn encoded(code: &BulkCode, data: &[u8]) -> Vec<u8> {
    let mut stream = vec![0xAA; code.encoded_len(data.len())];
    code.encode(data, &mut stream).unwrap();
    stream
}

fn decoded(code: &BulkCode, stream: &[u8]) -> (Vec<u8>, Tally, Vec<usize>) {
    let (mut data, mut bad) = (vec![0xAA; code.decoded_len(stream.len()).unwrap()], Vec::new());
    let tally = code.decode(stream, &mut data, |word| bad.push(word)).unwrap();
    (data, tally, bad)
}

#[test]
fn every_back_end_matches_the_reference_at_any_length_and_alignment() {
    let data = noise(40_000, 5);
    let oracles = codes("reference".parse().unwrap());
    let tiers: Vec<_> = Backend::under_test().into_iter().skip(1).map(|b| (b, codes(b))).collect();
    for (i, oracle) in oracles.iter().enumerate() {
        for length in [0, 1, 7, 8, 63, 64, 65, 511, 512, 513, 1025, 4095, 4096, 4097, 37_001] {
            let data = &data[length % 61..][..length];
            let expected = encoded(oracle, data);
            let mut hurt = expected.clone();
            (0..hurt.len()).step_by(97).for_each(|at| hurt[at] ^= (at % 7) as u8 + 1);
            let verdict = decoded(oracle, &hurt);
            for (backend, codes) in &tiers {
                assert!(encoded(&codes[i], data) == expected, "code {i}, {length}, {backend}");
                assert!(decoded(&codes[i], &hurt) == verdict, "code {i}, {length}, {backend}");
            }
        }
    }
}

#[test]
fn products_of_any_width_and_degree_are_divided_as_the_reference_does() {
    let generators =
        ["0x3", "0xB", "0x107", "0x211", "0x11021", "0x1864CFB", "0x1AD93D23594C93659"];
    for (bytes, generator) in (1..=19).flat_map(|bytes| generators.map(|poly| (bytes, poly))) {
        let code = Cyclic::new(8 * bytes, generator.parse().unwrap()).unwrap().separable(false);
        let on = |backend| {
            BulkCode::cyclic(code.clone(), backend).unwrap().passing_erased(bytes % 2 == 0)
        };
        let (oracle, data) = (on("reference".parse().unwrap()), noise(128 * bytes, 10));
        let good = encoded(&oracle, &data);
        let mut hurt = good.clone();
        (0..hurt.len()).step_by(29).for_each(|at| hurt[at] ^= 1 << (at % 8));
        hurt[..good.len() / 32].fill(0xFF);
        let verdict = decoded(&oracle, &hurt);
        for backend in Backend::under_test().into_iter().skip(1) {
            let case = format!("{bytes} bytes, {generator}, {backend}");
            assert!(encoded(&on(backend), &data) == good, "{case}");
            assert!(decoded(&on(backend), &hurt) == verdict, "{case}");
        }
    }
}

#[test]
fn every_single_flip_is_corrected_in_a_whole_and_a_short_word() {
    for (i, code) in codes(Backend::default()).iter().enumerate() {
        let data = noise(code.word_bytes() + code.word_bytes().div_ceil(2), 6);
        let mut stream = encoded(code, &data);
        for bit in 0..stream.len() * 8 {
            stream[bit / 8] ^= 1 << (bit % 8);
            let (out, tally, _) = decoded(code, &stream);
            assert!(out == data, "code {i}, bit {bit}");
            assert_eq!(tally, Tally { corrected: 1, uncorrectable: 0 }, "code {i}, bit {bit}");
            stream[bit / 8] ^= 1 << (bit % 8);
        }
    }
}

#[test]
fn secded_reports_every_double_flip_and_leaves_it() {
    let code =
        BulkCode::hamming(Hamming::new(64).unwrap().secded(true), Backend::default()).unwrap();
    let good = encoded(&code, &noise(24, 7));
    for (a, b) in (72..144).flat_map(|a| (72..a).map(move |b| (a, b))) {
        let mut stream = good.clone();
        [a, b].into_iter().for_each(|bit| stream[bit / 8] ^= 1 << (bit % 8));
        let (data, _, bad) = decoded(&code, &stream);
        assert_eq!((bad, &data[8..16]), (vec![1], &stream[9..17]));
    }
}

#[test]
fn separate_checks_are_counted_and_corrected_in_place() {
    let code =
        BulkCode::hamming(Hamming::new(32).unwrap().secded(true), Backend::default()).unwrap();
    let (good, mut good_checks) = (noise(40_001, 8), vec![0; 10_001]);
    code.compute_checks(&good, &mut good_checks).unwrap();
    let (mut data, mut checks) = (good.clone(), good_checks.clone());
    (data[5], data[40_000], checks[9000]) = (data[5] ^ 4, data[40_000] ^ 1, checks[9000] ^ 2);
    assert_eq!(code.count_errors(&data, &checks).unwrap(), 3);
    assert_eq!(code.correct(&mut data, &mut checks, |_| ()).unwrap().corrected, 3);
    assert!(data == good && checks == good_checks);
    assert!(code.compute_checks(&data, &mut checks[1..]).is_err());
    assert!(code.decoded_len(5 * 7 + 1).is_err());
}

#[test]
fn bulk_words_are_the_codewords_of_the_one_word_codes() {
    let backend = Backend::default();
    // 0x57 has the codeword 0x536, whose check bits C8 C4 C2 C1 are 0 0 1 0.
    assert_eq!(
        encoded(&BulkCode::hamming(Hamming::new(8).unwrap(), backend).unwrap(), &[0x57]),
        [0x57, 2]
    );
    for separable in [true, false] {
        let code = Cyclic::new(16, "0x107".parse().unwrap()).unwrap().separable(separable);
        let stream = encoded(&BulkCode::cyclic(code.clone(), backend).unwrap(), &[0xBE, 0xEF]);
        let typed: Bits =
            format!("0x{:02x}{:02x}{:02x}", stream[0], stream[1], stream[2]).parse().unwrap();
        assert_eq!(code.encode(&"0xBEEF".parse().unwrap()).unwrap(), typed);
    }
    let (word, wide) = (noise(512, 9), Hamming::new(4096).unwrap().secded(true).odd(true));
    let expected = check_bits(&word, Placement::Wide, 14, true, true) as u16;
    assert_eq!(
        encoded(&BulkCode::hamming(wide, backend).unwrap(), &word)[512..],
        expected.to_le_bytes()
    );
}
