//! Names that a terminal cannot show as they are.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use crate::sandbox::{Sandbox, text};
use crate::support::files::put;

#[test]
fn odd_names_print_escaped() {
    let sandbox = Sandbox::new();
    for (name, shown) in
        [(&b"caf\xe9"[..], r"caf\xe9"), (b"\x1b[31mred\n", r"\x1b[31mred\x0a"), (b"-dash", "-dash")]
    {
        let name = OsStr::from_bytes(name);
        put(sandbox.at("").join(name), b"content");
        let run = |arguments| sandbox.command(arguments).arg(name).output().unwrap();
        for arguments in ["protect --", "protect --", "verify --", "info --", "crc --", "mask --"] {
            assert!(!text(&run(arguments)).contains('\x1b'), "{arguments}");
        }
        let object: serde_json::Value =
            serde_json::from_slice(&run("verify --json --").stdout).unwrap();
        assert_eq!(
            (&object["status"], &object["results"][0]["path"]),
            (&"intact".into(), &shown.into())
        );
    }
}
