//! Flash dumps with the software ECC of Linux.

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
