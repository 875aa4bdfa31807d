//! Making files, and damaging them the way storage does.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

/// The output of xorshift64. The frozen sidecars were made from it, so it must never change.
pub fn noise(length: usize, seed: u64) -> Vec<u8> {
    let (mut state, mut bytes) = (seed.wrapping_mul(0x9E37_79B9_7F4A_7C15) | 1, vec![0; length]);
    for piece in bytes.chunks_mut(8) {
        state ^= state << 13;
        state ^= state >> 7;
        state ^= state << 17;
        piece.copy_from_slice(
            &state.wrapping_mul(0x2545_F491_4F6C_DD1D).to_le_bytes()[..piece.len()],
        );
    }
    bytes
}

pub fn long_ago() -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(1_000_000_000)
}

/// Writes a file, with its folders, and dates it `long_ago`.
pub fn put(path: impl AsRef<Path>, bytes: &[u8]) {
    let path = path.as_ref();
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, bytes).unwrap();
    File::options().write(true).open(path).unwrap().set_modified(long_ago()).unwrap();
}

/// Changes a file and keeps its time.
pub fn rot(path: impl AsRef<Path>, change: impl FnOnce(&mut Vec<u8>)) {
    let time = path.as_ref().metadata().unwrap().modified().unwrap();
    edit(&path, change);
    File::options().write(true).open(path).unwrap().set_modified(time).unwrap();
}

/// Changes a file as a program would.
pub fn edit(path: impl AsRef<Path>, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(&path).unwrap();
    change(&mut bytes);
    fs::write(path, bytes).unwrap();
}

#[derive(Debug, PartialEq)]
pub enum Entry {
    File(Vec<u8>, SystemTime, fs::Permissions),
    Folder(fs::Permissions),
    Symlink(PathBuf),
}

pub fn snapshot(root: impl AsRef<Path>) -> BTreeMap<PathBuf, Entry> {
    let (mut all, mut waiting) = (BTreeMap::new(), vec![root.as_ref().to_owned()]);
    while let Some(path) = waiting.pop() {
        let Ok(metadata) = path.symlink_metadata() else { continue };
        let entry = if metadata.is_file() {
            Entry::File(
                fs::read(&path).unwrap(),
                metadata.modified().unwrap(),
                metadata.permissions(),
            )
        } else if metadata.is_dir() {
            waiting.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
            Entry::Folder(metadata.permissions())
        } else {
            Entry::Symlink(path.read_link().unwrap_or_default())
        };
        all.insert(path.strip_prefix(&root).unwrap().into(), entry);
    }
    all
}
