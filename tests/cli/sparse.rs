//! Files with holes.

use std::fs::{self, File};

use crate::grown::old;
use crate::sandbox::Sandbox;
use crate::support::files::{noise, put};

#[test]
#[cfg(all(target_os = "linux", not(bitmend_portable)))]
fn holes_get_no_parity_and_stray_bytes_in_them_are_damage() {
    use std::os::unix::fs::{FileExt, MetadataExt};
    let sandbox = Sandbox::new();
    let file =
        File::options().create_new(true).read(true).write(true).open(sandbox.at("f")).unwrap();
    let write = |bytes: &[u8], at| {
        file.write_all_at(bytes, at).unwrap();
        file.set_modified(crate::support::files::long_ago()).unwrap();
    };
    file.set_len(8 << 30).unwrap();
    write(&noise(1 << 20, 1), 5 << 30);
    sandbox.run(0, "protect f --sparse");
    assert!(sandbox.read("f.mend").len() < 200_000);
    write(b"stray", 1 << 30);
    write(&[0; 9000], 5 << 30);
    sandbox.run(1, "verify f");
    sandbox.run(0, "repair f");
    let mut found = [1; 9000];
    file.read_exact_at(&mut found, 1 << 30).unwrap();
    assert!(found == [0; 9000] && file.metadata().unwrap().blocks() < 2200);
    file.read_exact_at(&mut found, 5 << 30).unwrap();
    assert!(found[..] == noise(1 << 20, 1)[..9000]);
}

#[test]
fn holes_neither_force_a_full_pass_nor_go_without_a_digest() {
    let sandbox = Sandbox::new();
    let extend = |name: &str, size: u64| {
        let file = File::options().append(true).create(true).open(sandbox.at(name)).unwrap();
        file.set_len(size).unwrap();
        file.set_modified(crate::support::files::long_ago()).unwrap();
    };
    put(sandbox.at("d/image"), &old());
    extend("d/image", 1 << 30);
    sandbox.run(0, "protect d --sparse");
    extend("d/blank", 1 << 20);
    sandbox.run(0, "update d --quick");
    sandbox.run(0, "verify d --deep");
    put(sandbox.at("d/note"), &noise(9000, 3));
    assert_eq!(sandbox.json(0, "update d --quick")["results"][0]["segments"], 2);
    fs::remove_file(sandbox.at("d/blank")).unwrap();
    sandbox.run(0, "repair d");
    assert!(sandbox.read("d/blank") == vec![0; 1 << 20]);
}
