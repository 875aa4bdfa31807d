//! `encode` and `decode`, over files and pipes.

use std::fs::File;

use bitmend::codes::crc::Crc;
use serde_json::json;

use crate::sandbox::Sandbox;
use crate::support::files::{noise, put, rot};

#[test]
fn files_and_pipes_give_the_same_bytes_across_chunks() {
    let (sandbox, good) = (Sandbox::new(), noise((5 << 20) + 3, 1));
    put(sandbox.at("f"), &good);
    let piped = |arguments: &str, input| {
        sandbox
            .command(arguments)
            .stdin(File::open(sandbox.at(input)).unwrap())
            .output()
            .unwrap()
            .stdout
    };
    for code in
        ["hamming:24 --odd", "secded:64", "secded:4096", "cyclic:64:x^8+x^2+x+1 --non-separable"]
    {
        sandbox.run(0, &format!("encode --code {code} f coded --threads 8"));
        assert!(
            piped(&format!("encode --code {code} - -"), "f") == sandbox.read("coded"),
            "{code}"
        );
        rot(sandbox.at("coded"), |bytes| {
            bytes.iter_mut().step_by(1 << 20).take(5).for_each(|byte| *byte ^= 2)
        });
        assert_eq!(
            sandbox.json(0, &format!("decode --code {code} coded out --threads 8"))["corrected"],
            5
        );
        assert!(
            sandbox.read("out") == good
                && piped(&format!("decode --code {code} - -"), "coded") == good,
            "{code}"
        );
    }
    let sum =
        format!("{:08x}", Crc::new("CRC-32/ISO-HDLC".parse().unwrap()).unwrap().checksum(&good));
    assert!(
        sandbox.run(0, "crc f").starts_with(&sum) && piped("crc", "f").starts_with(sum.as_bytes())
    );
}

#[test]
fn uncorrectable_words_are_listed_by_offset() {
    let sandbox = Sandbox::new();
    put(sandbox.at("f"), &noise(3 << 20, 1));
    sandbox.run(0, "encode --code secded:64 f coded");
    rot(sandbox.at("coded"), |bytes| [91, 2_700_002].into_iter().for_each(|at| bytes[at] ^= 3));
    let object = sandbox.json(2, "decode --code secded:64 coded out --no-mmap");
    assert_eq!(
        [&object["input_offsets"], &object["output_offsets"]],
        [&json!([90, 2_700_000]), &json!([80, 2_400_000])]
    );
}

#[test]
fn a_refusal_loses_nothing() {
    let sandbox = Sandbox::new();
    put(sandbox.at("f"), &[7; 10]);
    put(sandbox.at("out"), b"precious");
    std::fs::hard_link(sandbox.at("f"), sandbox.at("link")).unwrap();
    for (arguments, cause) in [
        ("encode --code secded:64 f ./f", "same file"),
        ("encode --code secded:64 f link", "same file"),
        ("encode --code secded:12 f out", "multiple of 8"),
        ("encode --code golay:24 f out", "hamming:M"),
        ("encode --code cyclic:8:111 --odd f out", "--odd"),
        ("decode --code secded:64 f out", "cut off"),
    ] {
        sandbox.says(3, arguments, &[cause]);
    }
    assert_eq!((sandbox.read("f"), sandbox.read("out")), (vec![7; 10], b"precious".to_vec()));
    assert_eq!(sandbox.at("").read_dir().unwrap().count(), 3);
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
