//! `repair --output`, which mends into a copy.

#[cfg(all(unix, not(bitmend_portable)))]
use crate::album::{Album, PHOTO};
use crate::sandbox::Sandbox;
use crate::support::files::rot;

#[test]
fn a_copy_touches_neither_the_source_nor_the_sidecar() {
    let (sandbox, good) = Sandbox::protected(300_000);
    rot(sandbox.at("f"), |bytes| bytes[1000..9000].fill(0));
    rot(sandbox.at("f.mend"), |bytes| bytes[100] ^= 1);
    let before = [sandbox.read("f"), sandbox.read("f.mend")];
    sandbox.run(0, "repair f --output copy");
    assert!(
        sandbox.read("copy") == good && sandbox.output(0, "repair f --output -").stdout == good
    );
    for refused in ["copy", "f --force", "./f.mend --force", "- --json"] {
        sandbox.run(3, &format!("repair f --output {refused}"));
    }
    assert!([sandbox.read("f"), sandbox.read("f.mend")] == before);
}

#[test]
#[cfg(all(unix, not(bitmend_portable)))]
fn a_copy_is_made_of_what_has_a_new_name() {
    let album = Album::protected();
    album.garble("d/trip/2", 2, 1);
    album.rename("d/trip", "d/rome");
    album.run(0, "repair d/rome/2 --output file");
    album.assert_holds("file", 2, PHOTO);
    album.run(0, "repair d/rome --output folder");
    album.assert_holds("folder/2", 2, PHOTO);
}
