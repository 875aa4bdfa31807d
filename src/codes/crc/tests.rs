use proptest::prelude::*;

use super::*;
use crate::testing::{noise, seeded};

#[test]
fn every_catalogue_check_value_on_every_back_end() {
    assert_eq!(model::catalog::MODELS.len(), 113);
    for &(model, check) in model::catalog::MODELS {
        assert_eq!(model.name.unwrap().to_lowercase().parse::<Model>().unwrap(), model);
        let retyped: Model = format!("{model} check={check:#x}").parse().unwrap();
        assert_eq!(retyped, Model { name: None, ..model });
        for backend in Backend::under_test() {
            let crc = Crc::with_backend(model, backend).unwrap();
            assert_eq!(crc.checksum(b"123456789"), check, "{model} on {backend}");
        }
    }
    for (name, aliases) in model::catalog::ALIASES {
        for alias in aliases.split(' ') {
            assert_eq!(alias.parse::<Model>().unwrap().name, Some(*name));
        }
    }
}

#[test]
fn every_length_and_alignment_matches_the_reference() {
    let data = noise(70_000, 1);
    for name in ["crc-32", "crc-32c", "crc-64/nvme", "crc-16/xmodem", "crc-12/umts", "crc-5/usb"] {
        let model = name.parse().unwrap();
        let oracle = Crc::with_backend(model, "reference".parse().unwrap()).unwrap();
        let tiers = Backend::under_test().into_iter().skip(1);
        let tiers: Vec<_> = tiers.map(|b| (b, Crc::with_backend(model, b).unwrap())).collect();
        for length in (0..1100).chain((1100..69_000).step_by(1531)).chain([4096, 8192, 65_536]) {
            let piece = &data[length % 67..][..length];
            let expected = oracle.checksum(piece);
            for (backend, crc) in &tiers {
                assert_eq!(crc.checksum(piece), expected, "{name}, {length} bytes, {backend}");
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn custom_models_stream_and_combine(
        width in 1u32..=128,
        values in any::<[u128; 3]>(),
        (refin, refout) in any::<(bool, bool)>(),
        (left, right) in (0usize..700, 0usize..700),
    ) {
        let [poly, init, xorout] = values.map(|value| value >> (128 - width));
        let model = Model { init, xorout, refin, refout, ..Model::new(width, poly | 1) };
        let data = noise(left + right, poly as u64);
        let expected = Crc::with_backend(model, "reference".parse()?)?.checksum(&data);
        for backend in Backend::under_test() {
            let crc = Crc::with_backend(model, backend)?;
            let (a, b) = data.split_at(left);
            prop_assert_eq!(crc.checksum(&data), expected);
            prop_assert_eq!(crc.append(crc.checksum(a), b), expected);
            prop_assert_eq!(crc.combine(crc.checksum(a), crc.checksum(b), right as u64), expected);
        }
    }
}

#[test]
fn a_rolled_window_has_the_crc_of_its_bytes() {
    let (data, crc, rolling) = (noise(400, 2), Crc::nvme(Backend::default()), Rolling::new(100));
    assert_eq!(crc.checksum(b"123456789"), 0xAE8B_1486_0A79_9888);
    let mut sum = crc.checksum(&data[..100]) as u64;
    for start in 1..=300 {
        sum = rolling.slide(sum, data[start - 1], data[start + 99]);
        assert_eq!(u128::from(sum), crc.checksum(&data[start..start + 100]));
    }
}

#[test]
fn impossible_models_name_their_fault() {
    for (text, cause) in [
        ("crc-33/none", "no CRC named"),
        ("width=0 poly=0x1", "1 to 128"),
        ("width=8 poly=0x107", "top bit"),
        ("width=8 poly=0x06", "constant term"),
        ("width=16 poly=1021", "0x"),
        ("width=8 poly=0x07 check=0x00", "0xf4"),
    ] {
        let message = text.parse::<Model>().unwrap_err().to_string();
        assert!(message.contains(cause), "{text}: {message}");
    }
}
