//! Flash dumps, matrix codes, and input as people write it.

use crate::sandbox::Sandbox;
use crate::support::files::{edit, noise, put};

const LAYOUT: &str = "--page 2048 --oob 64 --step 512 --ecc bch:8";

/// The expected bytes are those of Linux's software ECC.
#[test]
fn the_check_bytes_are_those_of_linux() {
    let sandbox = Sandbox::new();
    for (ecc, first, expected) in [
        ("bch:4", 0, "2813cc3996ac7f"),
        ("bch:8", 0, "ef512e09ed939ac29779e524b5"),
        ("hamming", 1, "aaaaabffffff"),
    ] {
        put(sandbox.at("image"), &[&[first][..], &[0; 511]].concat());
        let raw = sandbox
            .output(0, &format!("nand encode image - --page 512 --oob 16 --ecc {ecc}"))
            .stdout;
        let spare = String::from_iter(raw[512..].iter().map(|byte| format!("{byte:02x}")));
        assert_eq!(spare, format!("{expected:f>32}"));
    }
}

#[test]
fn a_worn_dump_is_recognised_and_a_ruined_step_is_named() {
    let (sandbox, mut image) =
        (Sandbox::new(), [noise(100 << 11, 1), vec![0xFF; 28 << 11]].concat());
    put(sandbox.at("image"), &image);
    sandbox.run(0, &format!("nand encode image dump {LAYOUT}"));
    edit(sandbox.at("dump"), |raw| {
        raw.chunks_mut(2112)
            .for_each(|page| [5, 600, 1100, 1600].iter().for_each(|&at| page[at] ^= 0x13));
        raw[70 * 2112 + 512..][..512].fill(0);
    });
    image[70 * 2048 + 512..][..512].fill(0);
    assert_eq!(sandbox.run(0, "nand detect dump -q").trim(), LAYOUT);
    sandbox.says(
        2,
        "nand decode dump out --map wear.svg",
        &["28 erased", "1,533 bits corrected", "page 70, step 1, in block 1"],
    );
    assert!(sandbox.read("out") == image && sandbox.at("wear.svg").exists());
    edit(sandbox.at("dump"), |raw| raw.truncate(raw.len() - 7));
    for flags in ["", LAYOUT] {
        sandbox.says(3, &format!("nand decode dump cut {flags}"), &["no whole number"]);
    }
    put(sandbox.at("erased"), &[0xFF; 64 * 2112]);
    sandbox.says(3, "nand detect erased", &["erased"]);
}

#[test]
fn a_matrix_corrects_or_says_why_it_cannot() {
    let (sandbox, code) = (
        Sandbox::new(),
        "--code matrix:32:2606bd25,deba8050,413d89aa,31234ed1,c2c1323b,2dcc624c,98505586:2a",
    );
    put(sandbox.at("data"), &0xBF67_34A8_u32.to_le_bytes());
    assert_eq!(sandbox.output(0, &format!("encode {code} data -")).stdout[4], 0x6D);
    put(sandbox.at("worn"), &[0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xA9, 0x34, 0x67, 0xBF, 0x6D]);
    assert_eq!(
        sandbox.json(0, &format!("decode {code} --erased worn out"))["corrected_input_offsets"],
        serde_json::json!([5])
    );
    assert_eq!(sandbox.read("out"), [0xFF, 0xFF, 0xFF, 0xFF, 0xA8, 0x34, 0x67, 0xBF]);
    sandbox.says(3, "encode --code matrix:8:ff,ff data -", &["data bits 0 and 1"]);
}

#[test]
fn a_list_of_crcs_is_read_in_any_dress() {
    let sandbox = Sandbox::new();
    put(sandbox.at("disc/a folder/f"), b"123456789");
    let text = "\u{feff}; made somewhere\r\n\r\na folder\\f\tCBF43926 \r\n# a note\r\ncbf43926  a folder/f";
    let utf_16 = |order: fn(u16) -> [u8; 2]| Vec::from_iter(text.encode_utf16().flat_map(order));
    for list in [text.into(), utf_16(u16::to_le_bytes), utf_16(u16::to_be_bytes)] {
        put(sandbox.at("disc/list.sfv"), &list);
        sandbox.says(0, "crc --check disc/list.sfv", &["2 of 2 match"]);
    }
    put(sandbox.at("disc/a folder/f"), b"other");
    sandbox.says(2, "crc --check disc/list.sfv", &["differs"]);
    sandbox.says(3, "crc --check disc/list.sfv --model modbus", &["4 hex digits"]);
}

#[test]
fn input_is_taken_as_people_write_it() {
    let sandbox = Sandbox::new();
    put(sandbox.at("f"), b"123456789");
    assert_eq!(
        sandbox.output(0, "encode --code cyclic:72:xmodem f -").stdout,
        b"123456789\x31\xc3"
    );
    sandbox.says(0, "encode --code cyclic:72:0x1021 f out", &["degree 12", "0x11021"]);
    sandbox.says(3, "encode --code secded(72,64) f out", &["try `secded:64`"]);
    sandbox.says(3, "crc --model darc f", &["CRC-8/DARC, CRC-14/DARC"]);
    sandbox.says(0, "hamming decode 011100101110 --from-left", &["position 10", "10011010"]);
    for (typed, plain) in [
        ("hamming encode (1011)", "hamming encode 1011"),
        ("cyclic encode 1+X+X^3 --poly 0x27", "cyclic encode 1011 --poly 0x27"),
        ("mask --set 6:4 --flip MSB,lsb", "mask --set 4-6 --flip 7,0"),
    ] {
        assert_eq!(sandbox.run(0, typed), sandbox.run(0, plain));
    }
}
