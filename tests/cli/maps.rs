use crate::sandbox::Sandbox;
use crate::support::files::{put, rot};

#[test]
fn a_mapfile_covers_the_file_and_marks_the_bad_ranges() {
    let (sandbox, _) = Sandbox::protected(0x20010);
    rot(sandbox.at("f"), |bytes| {
        (bytes[0x1000] ^= 1, bytes[0x2000..0x2100].fill(0), bytes[0x20001] ^= 1).0
    });
    sandbox.says(1, "verify f --map damage.map", &["ddrescue write to a new file"]);
    let text = String::from_utf8(sandbox.read("damage.map")).unwrap().replace("0x000", "");
    let blocks = Vec::from_iter(text.lines().filter(|line| !line.starts_with('#')).skip(1));
    assert_eq!(
        blocks,
        ["00000  01000  +", "01000  02000  -", "03000  1D000  +", "20000  00010  -"]
    );
}

#[test]
fn names_in_the_picture_stay_text() {
    let sandbox = Sandbox::new();
    put(sandbox.at("d/a&b"), &[1; 9000]);
    sandbox.run(0, "protect d");
    rot(sandbox.at("d/a&b"), |bytes| bytes[0] = 0);
    sandbox.run(1, "verify d --map damage.svg");
    let svg = String::from_utf8(sandbox.read("damage.svg")).unwrap();
    assert!(
        ["a&amp;b</text>", ">correctable<", ">lost<"].iter().all(|part| svg.contains(part)),
        "{svg}"
    );
    sandbox.says(3, "verify d --map damage.map", &["not a folder"]);
}

#[test]
fn a_map_replaces_only_an_earlier_map() {
    let (sandbox, _) = Sandbox::protected(100);
    put(sandbox.at("rescue.map"), b"# Mapfile. Created by GNU ddrescue");
    sandbox.says(3, "verify f --map rescue.map", &["did not write it"]);
    sandbox.says(3, "verify f --map picture.png", &[".svg"]);
    sandbox.run(0, "verify f --map own.map");
    sandbox.run(0, "verify f --map own.map");
}
