//! The formats are frozen: the files in `fixtures` must work in every release, unchanged.

use std::fs;
use std::path::Path;

use bitmend::{Options, Status, protect, repair, undo, verify};

use crate::support::files::{noise, put, rot};
use crate::support::forged::crc;

pub const FILE_SIDECAR: &[u8] = include_bytes!("../fixtures/format-1/file.mend");
pub const FOLDER_SIDECAR: &[u8] = include_bytes!("../fixtures/format-1/folder.mend");
pub const FILE_UNDO: &[u8] = include_bytes!("../fixtures/format-1/file.mend.undo");
pub const GROWN_SIDECAR: &[u8] = include_bytes!("../fixtures/format-2/grown.mend");
pub const GROWN_UNDO: &[u8] = include_bytes!("../fixtures/format-2/grown.mend.undo");
pub const STREAM_SIDECAR: &[u8] = include_bytes!("../fixtures/format-2/stream.mend");
/// Of a repair that found the second sector zeroed.
pub const STREAM_UNDO: &[u8] = include_bytes!("../fixtures/format-2/stream.mend.undo");
/// Its base has three groups, in a stored layout far smaller than `protect` would choose.
pub const PATCHED_SIDECAR: &[u8] = include_bytes!("../fixtures/format-2/patched.mend");

/// A set at 0.5%, which excludes `*.tmp` and includes `x.*`.
pub const SET_SIDECAR: &[u8] = include_bytes!("../fixtures/format-3/set.mend");
/// Of the first file of that set as a stream, at 0.1%.
pub const THIN_STREAM_SIDECAR: &[u8] = include_bytes!("../fixtures/format-3/stream.mend");

/// The first two are hard links of one file.
pub fn set() -> [(&'static str, Vec<u8>); 3] {
    [("one", noise(9000, 1)), ("two", noise(9000, 1)), ("x.tmp", noise(100, 2))]
}

pub fn stream() -> Vec<u8> {
    noise(20_000, 6)
}

/// A quick update took out the first, and was killed while the new parity still waited.
pub fn patched() -> [(&'static str, Vec<u8>); 4] {
    [
        ("gone", noise(8192, 1)),
        ("kept", noise(8192, 2)),
        ("large", noise(32_768, 3)),
        ("empty", vec![]),
    ]
}

/// The first two were protected with `--sparse`, and a quick update took in the last.
pub fn grown() -> [(&'static str, Vec<u8>); 3] {
    [
        ("old", noise(160_000, 1)),
        ("sparse", [vec![0; 4 << 20], noise(8192, 2)].concat()),
        ("added", noise(9000, 3)),
    ]
}

pub fn file() -> Vec<u8> {
    noise(500_000, 1)
}

/// In the order of the sidecar. The folder also has `empty/`, and `link`, which points to `a`.
pub fn folder() -> [(&'static str, Vec<u8>); 4] {
    [
        ("a/large", noise(30_000, 2)),
        ("nothing", vec![]),
        ("small", noise(3000, 3)),
        ("a/写真", noise(2000, 4)),
    ]
}

fn status(path: &Path) -> Status {
    let mut options = Options::default();
    options.deep = true;
    verify(path, &options).unwrap().status
}

#[test]
fn the_sidecar_of_a_file_verifies_and_repairs() {
    let home = tempfile::tempdir().unwrap();
    let (path, sidecar) = (home.path().join("file"), home.path().join("file.mend"));
    put(&path, &file());
    put(&sidecar, FILE_SIDECAR);
    assert_eq!(status(&path), Status::Intact);
    rot(&path, |bytes| (bytes[100_000..300_000].fill(0), bytes[7] ^= 1).0);
    rot(&sidecar, |bytes| bytes[..10_000].fill(0));
    assert_eq!(repair(&path, &Options::default()).unwrap().status, Status::Mended);
    assert!(fs::read(path).unwrap() == file() && fs::read(sidecar).unwrap() == FILE_SIDECAR);
}

#[test]
fn an_undo_file_is_replayed() {
    let home = tempfile::tempdir().unwrap();
    put(home.path().join("file"), &file());
    put(home.path().join("file.mend"), FILE_SIDECAR);
    put(home.path().join("file.mend.undo"), FILE_UNDO);
    undo(home.path().join("file"), &Options::default()).unwrap();
    let mut found = file();
    found[5000..5004].copy_from_slice(b"edit");
    assert!(fs::read(home.path().join("file")).unwrap() == found);
}

#[test]
fn the_sidecar_of_a_folder_verifies_and_repairs() {
    let home = tempfile::tempdir().unwrap();
    let root = home.path().join("folder");
    put(home.path().join("folder.mend"), FOLDER_SIDECAR);
    put(root.join("a/large"), &folder()[0].1);
    put(root.join("ignored.tmp"), b"excluded");
    assert_eq!(repair(&root, &Options::default()).unwrap().status, Status::Mended);
    assert_eq!(status(&root), Status::Intact);
    assert!(folder().iter().all(|(name, bytes)| fs::read(root.join(name)).unwrap() == *bytes));
    assert!(
        root.join("empty").is_dir() && root.join("link").read_link().unwrap() == Path::new("a")
    );
}

/// A fresh sidecar of format 2 is one of format 1 with another version, after its head room.
#[cfg(all(unix, not(bitmend_portable)))]
fn as_format_1(sidecar: &[u8]) -> Vec<u8> {
    let mut bytes = sidecar[sidecar.len() / 4096 / 257 * 4096..].to_vec();
    for (page, slot) in
        bytes.chunks_mut(4096).zip(0u64..).filter(|(page, _)| page.starts_with(b"bitmend\0"))
    {
        page[8] = 1;
        page[48..56].copy_from_slice(&slot.to_le_bytes());
        crate::support::forged::seal(page);
    }
    bytes
}

/// The smallest sidecar with two groups is too large to keep, so its CRC stands in for it.
#[test]
#[cfg(all(unix, not(bitmend_portable)))]
fn a_sidecar_of_two_groups_has_its_frozen_bytes_and_repairs() {
    use std::os::unix::fs::PermissionsExt;
    let (home, mut options) = (tempfile::tempdir().unwrap(), Options::default());
    let (path, good) = (home.path().join("file"), noise(68_000_000, 5));
    put(&path, &good);
    fs::set_permissions(&path, fs::Permissions::from_mode(0o644)).unwrap();
    options.redundancy = "100".parse().unwrap();
    let name = protect(&path, &options).unwrap().sidecar;
    let sidecar = as_format_1(&fs::read(&name).unwrap());
    fs::write(name, &sidecar).unwrap();
    assert_eq!((sidecar[16], u64::from_le_bytes(crc(&sidecar))), (2, 16_156_755_754_175_438_982));
    rot(&path, |bytes| bytes[1_000_000..6_000_000].fill(0));
    assert_eq!(repair(&path, &options).unwrap().status, Status::Mended);
    assert!(fs::read(path).unwrap() == good);
}

#[test]
fn a_grown_sidecar_repairs_and_its_undo_file_is_replayed() {
    let home = tempfile::tempdir().unwrap();
    let root = home.path().join("grown");
    grown().iter().for_each(|(name, bytes)| put(root.join(name), bytes));
    put(root.with_extension("mend"), GROWN_SIDECAR);
    put(root.with_extension("mend.undo"), GROWN_UNDO);
    assert_eq!(status(&root), Status::Intact);
    undo(&root, &Options::default()).unwrap();
    assert_eq!(&fs::read(root.join("added")).unwrap()[5000..5004], b"edit");
    fs::remove_file(root.join("sparse")).unwrap();
    assert_eq!(repair(&root, &Options::default()).unwrap().status, Status::Mended);
    assert!(grown().iter().all(|(name, bytes)| fs::read(root.join(name)).unwrap() == *bytes));
}

#[test]
fn the_sidecar_of_a_stream_repairs_and_its_undo_file_puts_zeros_back() {
    let (home, options) = (tempfile::tempdir().unwrap(), Options::default());
    let (path, mut found) = (home.path().join("stream"), stream());
    put(&path, &found);
    put(path.with_extension("mend"), STREAM_SIDECAR);
    put(path.with_extension("mend.undo"), STREAM_UNDO);
    assert_eq!(status(&path), Status::Intact);
    undo(&path, &options).unwrap();
    found[4096..8192].fill(0);
    assert!(fs::read(&path).unwrap() == found);
    assert_eq!(repair(&path, &options).unwrap().status, Status::Mended);
    assert!(fs::read(path).unwrap() == stream());
}

#[test]
fn parity_that_waits_past_the_end_of_a_sidecar_repairs() {
    let home = tempfile::tempdir().unwrap();
    let root = home.path().join("patched");
    patched()[1..].iter().for_each(|(name, bytes)| put(root.join(name), bytes));
    put(root.with_extension("mend"), PATCHED_SIDECAR);
    assert_eq!(status(&root), Status::Intact);
    fs::remove_file(root.join("kept")).unwrap();
    assert_eq!(repair(&root, &Options::default()).unwrap().status, Status::Mended);
    assert!(fs::read(root.join("kept")).unwrap() == patched()[1].1 && !root.join("gone").exists());
}

#[test]
fn an_update_migrates_format_1() {
    for quick in [false, true] {
        let (home, mut options) = (tempfile::tempdir().unwrap(), Options::default());
        let path = home.path().join("file");
        put(&path, &file());
        put(path.with_extension("mend"), FILE_SIDECAR);
        options.quick = quick;
        assert_eq!(bitmend::update(&path, &options).unwrap().format, 2);
        assert_eq!(status(&path), Status::Intact);
    }
}

#[test]
fn the_sidecars_of_format_3_repair() {
    let home = tempfile::tempdir().unwrap();
    let at = |name: &str| home.path().join(name);
    put(at("set.mend"), SET_SIDECAR);
    put(at("two"), &set()[1].1);
    put(at("other"), b"no member");
    assert_eq!(repair(at("set.mend"), &Options::default()).unwrap().status, Status::Mended);
    assert!(set().iter().all(|(name, bytes)| fs::read(at(name)).unwrap() == *bytes));
    assert_eq!(status(&at("set.mend")), Status::Intact);

    rot(at("two"), |bytes| bytes[..4096].fill(0));
    assert_eq!(fs::read(at("one")).unwrap()[..4096], [0; 4096], "it has come back as a link");
    put(at("one.mend"), THIN_STREAM_SIDECAR);
    let mut forced = Options::default();
    forced.force = true;
    assert_eq!(repair(at("one"), &forced).unwrap().status, Status::Mended);
    assert!(fs::read(at("one")).unwrap() == set()[0].1);
}
