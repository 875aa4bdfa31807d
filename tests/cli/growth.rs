//! Sidecars that grow, streams, and sparse files.

use std::fs::{self, File};

use crate::sandbox::Sandbox;
use crate::support::files::{noise, put, rot, snapshot};

/// The folder `d`, with a file `d/new/N` from each of four quick updates.
fn grown() -> Sandbox {
    let sandbox = Sandbox::new();
    (0..40).for_each(|i| put(sandbox.at(&format!("d/old/{i}")), &noise(500_000, i)));
    sandbox.run(0, "protect d");
    for i in 0..4 {
        put(sandbox.at(&format!("d/new/{i}")), &noise(100_000, 50 + i));
        sandbox.run(0, "update d --quick");
    }
    sandbox
}

#[test]
fn the_newest_file_comes_back_and_a_full_update_is_as_a_fresh_one() {
    let sandbox = grown();
    let good = snapshot(sandbox.at("d"));
    sandbox.says(0, "info d", &["segments", "A full `bitmend update`"]);
    ["d/new/3", "d/old/7"].iter().for_each(|name| fs::remove_file(sandbox.at(name)).unwrap());
    sandbox.run(0, "repair d");
    assert!(snapshot(sandbox.at("d")) == good);
    sandbox.run(0, "update d");
    sandbox.run(0, "protect d --sidecar fresh");
    assert!(sandbox.read("d.mend") == sandbox.read("fresh"));
}

#[test]
fn any_tenth_of_a_grown_sidecar_may_be_lost() {
    let sandbox = grown();
    let (good, whole) = (snapshot(sandbox.at("d")), sandbox.read("d.mend"));
    for tenth in 0..10 {
        put(sandbox.at("d.mend"), &whole);
        rot(sandbox.at("d.mend"), |bytes| {
            bytes[tenth * whole.len() / 10..][..whole.len() / 10].fill(0)
        });
        fs::remove_file(sandbox.at("d/old/7")).unwrap();
        sandbox.run(0, "repair d");
        sandbox.run(0, "verify d --deep");
        assert!(snapshot(sandbox.at("d")) == good, "tenth {tenth}");
    }
}

#[test]
fn rot_that_a_quick_update_did_not_read_stays_mendable() {
    let sandbox = grown();
    rot(sandbox.at("d/old/3"), |bytes| bytes[..9000].fill(0));
    put(sandbox.at("d/newer"), &noise(100_000, 99));
    sandbox.run(0, "update d --quick");
    sandbox.run(0, "repair d");
    assert!(sandbox.read("d/old/3") == noise(500_000, 3));
}

#[test]
fn a_stream_is_stored_protected_and_checked() {
    let sandbox = Sandbox::new();
    put(sandbox.at("tape"), &noise(1_000_003, 1));
    let piped = |arguments: &str| {
        sandbox
            .command(arguments)
            .stdin(File::open(sandbox.at("tape")).unwrap())
            .output()
            .unwrap()
            .status
            .code()
    };
    assert_eq!(["protect -", "protect - --sidecar -", "verify -"].map(piped), [Some(3); 3]);
    assert_eq!(["protect - --output f", "protect - --sidecar tape.mend"].map(piped), [Some(0); 2]);
    rot(sandbox.at("f"), |bytes| bytes[..9000].fill(0));
    sandbox.run(0, "repair f");
    assert!(sandbox.read("f") == sandbox.read("tape"));
    assert_eq!(piped("verify - --sidecar tape.mend"), Some(0));
    rot(sandbox.at("tape"), |bytes| bytes[1_000_002] ^= 1);
    assert_eq!(piped("verify - --sidecar tape.mend"), Some(1));
}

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
