//! `hamming`, `cyclic` and `mask`, which work on one word.

use serde_json::{Value, json};

use crate::sandbox::Sandbox;

#[test]
fn textbook_values() {
    let cases = [
        ("hamming size 64 --secded", 0, json!({"check_bits": 8, "code_bits": 72})),
        ("hamming encode 0101000000111001", 0, json!({"codeword": "010100000001101000101"})),
        ("hamming encode 0xAB", 0, json!({"hex": "A5F"})),
        ("hamming encode ! --ascii --secded", 0, json!({"hex": "50A"})),
        (
            "hamming decode 0x9DD",
            0,
            json!({"status": "corrected", "syndrome": 9, "bit": "D5", "data": "10001011"}),
        ),
        ("hamming decode $285 --bits 7", 0, json!({"status": "ok", "data": "0100001"})),
        ("hamming decode 0x285 --ascii", 0, json!({"text": "!"})),
        ("hamming decode 010100001011 --secded", 0, json!({"position": 0, "bit": "P"})),
        (
            "hamming decode 01000100101",
            2,
            json!({"status": "uncorrectable", "syndrome": 14, "data": null}),
        ),
        ("hamming decode 0111_0110 --secded --odd", 2, json!({"syndrome": 3})),
        ("cyclic encode 1011 --poly 1+x+x^2+x^5", 0, json!({"codeword": "101110110"})),
        ("cyclic encode 1011 --poly 0x27 --non-separable", 0, json!({"codeword": "101010001"})),
        ("cyclic decode 100110110 --poly 0x27", 0, json!({"position": 6, "data": "1011"})),
        ("cyclic decode 101110101 --poly 0x27", 2, json!({"status": "uncorrectable"})),
        (
            "cyclic circuit --bits 2 --poly 111 --non-separable",
            0,
            json!({"outputs": [[0], [0, 1], [0, 1], [1]]}),
        ),
        (
            "mask --flip 7,3 --apply 0xD5",
            0,
            json!({"steps": [{"op": "xor", "mask": "10001000"}], "result": "01011101"}),
        ),
        ("mask --clear 2,6 --others set --apply 0x44", 0, json!({"result": "10111011"})),
        ("mask --set 8-11 --bits 12 --apply 1", 0, json!({"hex": "F01"})),
    ];
    let sandbox = Sandbox::new();
    for (arguments, exit, expected) in cases {
        let object = sandbox.json(exit, arguments);
        let picked =
            expected.as_object().unwrap().keys().map(|key| (key.clone(), object[key].clone()));
        assert_eq!(Value::Object(picked.collect()), expected, "{arguments}");
    }
}

#[test]
fn the_working_is_shown() {
    let sandbox = Sandbox::new();
    let check = "C4  = D2 ^ D3 ^ D4 ^ D8 = 0 ^ 0 ^ 1 ^ 0 = 1 recomputed, 0 stored: fails";
    sandbox.says(0, "hamming decode 0x7C1 --explain", &[check, "0110 = 6"]);
    sandbox.says(
        0,
        "cyclic encode 1011 --poly 0x27 --explain",
        &["remainder     10110", "quotient  1010"],
    );
    sandbox.says(
        0,
        "cyclic encode 1011 --poly 0x27 --non-separable --explain",
        &["x^1 G       100111"],
    );
    sandbox.says(2, "cyclic decode 10000 --poly 11", &["not unique"]);
    sandbox.says(
        0,
        "cyclic circuit --bits 2 --poly 111 --non-separable --format verilog",
        &["assign c[1] = d[0] ^ d[1];"],
    );
}

#[test]
fn impossible_input_is_named() {
    let sandbox = Sandbox::new();
    for (arguments, cause) in [
        ("hamming encode 57", "no base"),
        ("hamming decode 10101010", "no Hamming code has a length of 8"),
        ("hamming encode 0x1FF --bits 8", "wider than 8"),
        ("hamming size 0", "1 to 65536"),
        ("hamming encode é --ascii", "ASCII"),
        ("cyclic encode 1 --poly x^2+x", "constant term"),
        ("cyclic decode 101 --poly 0x27", "no data"),
        ("mask --set 8", "no bit 8"),
        ("mask --set 1 --flip 0-2", "bit 1 is named for two"),
        ("crc --model CRC-99", "--list"),
    ] {
        sandbox.says(3, arguments, &[cause]);
    }
}
