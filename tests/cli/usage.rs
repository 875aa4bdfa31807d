//! Help, wrong usage, and input as people write it.

use crate::sandbox::{Sandbox, text};
use crate::support::files::put;

#[test]
fn wrong_usage_exits_3_and_is_json_when_asked() {
    let sandbox = Sandbox::new();
    for arguments in [
        "",
        "frob",
        "verify",
        "protect f -r 0.05",
        "protect f -r lots",
        "verify f --part 8/7",
        "verify a b --sidecar s",
        "repair f --undo --no-undo",
    ] {
        assert_eq!(sandbox.json(3, arguments)["error"]["kind"], "usage", "{arguments}");
    }
    let absent = if cfg!(target_arch = "aarch64") { "avx2" } else { "neon" };
    sandbox.says(3, &format!("crc --backend {absent}"), &["this CPU lacks"]);
}

#[test]
fn every_command_has_a_man_page_an_example_and_completions() {
    let sandbox = Sandbox::new();
    sandbox.run(0, "man pages");
    let script = sandbox.run(0, "completions bash");
    let pages = Vec::from_iter(
        sandbox
            .at("pages")
            .read_dir()
            .unwrap()
            .map(|page| page.unwrap().file_name().into_string().unwrap()),
    );
    assert_eq!(pages.len(), 26);
    for page in pages {
        let command = page.trim_start_matches("bitmend").trim_end_matches(".1").replace('-', " ");
        sandbox.says(0, &format!("{command} --help"), &[&format!("Example:\n  bitmend{command}")]);
        let brief =
            sandbox.command(&format!("{command} -h")).env("COLUMNS", "80").output().unwrap();
        assert!((5..24).contains(&text(&brief).lines().count()), "{}", text(&brief));
        assert!(command.split_whitespace().all(|word| script.contains(word)));
    }
}

#[test]
fn the_version_names_the_formats() {
    Sandbox::new().says(0, "--version", &[env!("CARGO_PKG_VERSION"), "formats 1, 2 and 3"]);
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

#[test]
fn the_help_groups_the_commands_by_job() {
    let help = Sandbox::new().run(0, "--help");
    let parts = ["disks whole:", "  repair ", "over files:", "  nand ", "one word:", "  mask "];
    let places = parts.map(|part| help.find(part).unwrap());
    assert!(places.is_sorted(), "{help}");
}
