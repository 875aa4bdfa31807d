//! `crc`, and checking a list of CRCs.

use crate::sandbox::Sandbox;
use crate::support::files::put;

#[test]
fn crc_takes_names_and_parameters_and_goes_on_after_a_missing_file() {
    let sandbox = Sandbox::new();
    put(sandbox.at("f"), b"123456789");
    assert_eq!(sandbox.run(0, "crc f"), "cbf43926  f\n");
    assert_eq!(sandbox.run(0, "crc -m crc-82/darc f"), "09ea83f625023801fd612  f\n");
    assert_eq!(sandbox.run(0, "crc -m width=16,poly=0x1021,init=0xffff f"), "29b1  f\n");
    sandbox.says(6, "crc absent f", &["absent", "cbf43926  f"]);
    assert!(sandbox.json(0, "crc --list")["models"].as_array().unwrap().len() > 100);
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
fn a_copy_is_not_vouched_for_by_its_original() {
    let sandbox = Sandbox::new();
    for name in ["a", "b", "copy/a"] {
        put(sandbox.at(name), b"123456789");
    }
    put(sandbox.at("copy/sums.txt"), b"cbf43926  a\ncbf43926  b\n");
    sandbox.says(2, "crc --check copy/sums.txt", &["missing", "1 of 2 match"]);
    put(sandbox.at("bare/sums.sfv"), b"a CBF43926\n");
    sandbox.says(2, "crc --check bare/sums.sfv", &["missing"]);
    put(sandbox.at("bare/sums.txt"), b"cbf43926  a\n");
    sandbox.says(0, "crc --check bare/sums.txt", &["current folder"]);
}
