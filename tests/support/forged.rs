//! Sidecars and undo files that were changed and then given valid checksums again.

use std::fs;
use std::path::{Path, PathBuf};

use bitmend::Options;
use bitmend::codes::crc::Crc;
use tempfile::TempDir;

use super::Choices;
use super::files::{edit, noise, put, rot, snapshot};

const PAGE: usize = 4096;

pub fn crc(bytes: &[u8]) -> [u8; 8] {
    static CRC: std::sync::LazyLock<Crc> =
        std::sync::LazyLock::new(|| Crc::new("CRC-64/NVME".parse().unwrap()).unwrap());
    (CRC.checksum(bytes) as u64).to_le_bytes()
}

/// Gives an index page its own CRC.
pub fn seal(page: &mut [u8]) {
    page[56..64].fill(0);
    let sum = crc(page);
    page[56..64].copy_from_slice(&sum);
}

/// Lets `change` at the first page of a small sidecar, and then makes all its checksums hold.
pub fn forge(sidecar: &Path, change: impl FnOnce(&mut [u8])) {
    edit(sidecar, |bytes| {
        let is_index =
            Vec::from_iter(bytes.chunks(PAGE).map(|page| page.starts_with(b"bitmend\0")));
        change(&mut bytes[..PAGE]);
        let list_bytes = u64::from_le_bytes(bytes[32..40].try_into().unwrap()).min(4032) as usize;
        let id = crc(&bytes[64..64 + list_bytes]);
        let header = [&bytes[..40], &id].concat();
        for (page, _) in bytes.chunks_mut(PAGE).zip(is_index).filter(|(_, is_index)| *is_index) {
            page[..48].copy_from_slice(&header);
            seal(page);
        }
    });
}

fn mutate(bytes: &mut [u8], choices: &mut Choices) {
    for _ in 0..=choices.below(4) {
        let at = choices.below(bytes.len());
        let new = [vec![choices.below(256) as u8], vec![0; 8], vec![0xFF; 8], b"../".to_vec()];
        bytes[at..]
            .iter_mut()
            .zip(&new[choices.below(8).saturating_sub(4)])
            .for_each(|(byte, new)| *byte = *new);
    }
}

/// Damaged data with its sidecar, beside a file that nothing may touch.
fn scene(choices: &mut Choices) -> (TempDir, PathBuf, Options) {
    let (home, mut options) = (tempfile::tempdir().unwrap(), Options::default());
    let (data, is_folder) = (home.path().join("in/data"), choices.flag());
    let large = if is_folder { data.join("sub/large") } else { data.clone() };
    put(home.path().join("outside/precious"), b"precious");
    put(&large, &noise(20_000, 1));
    if is_folder {
        put(data.join("small"), b"small");
        #[cfg(unix)]
        std::os::unix::fs::symlink("../../outside", data.join("link")).unwrap();
    }
    (options.threads, options.redundancy) = (1, "50".parse().unwrap());
    bitmend::protect(&data, &options).unwrap();
    rot(&large, |bytes| bytes[5000..5100].fill(0));
    let _ = (fs::remove_file(data.join("small")), fs::remove_file(data.join("link")));
    options.force = choices.flag();
    (home, data, options)
}

fn assert_contained(home: &Path) {
    assert_eq!(snapshot(home.join("outside")).len(), 2);
    assert_eq!(fs::read(home.join("outside/precious")).unwrap(), b"precious");
    assert_eq!(home.read_dir().unwrap().count(), 2);
}

pub fn sidecar(input: &[u8]) {
    let choices = &mut Choices(input);
    let (home, data, options) = scene(choices);
    forge(&data.with_extension("mend"), |page| mutate(&mut page[8..600], choices));
    try_every_command(home.path(), data, options, choices);
}

/// A folder whose sidecar has grown by a segment.
pub fn grown_scene() -> (TempDir, PathBuf, Options) {
    let (home, mut options) = (tempfile::tempdir().unwrap(), Options::default());
    let data = home.path().join("in/data");
    put(home.path().join("outside/precious"), b"precious");
    put(data.join("sub/large"), &noise(300_000, 1));
    put(data.join("small"), b"small");
    (options.threads, options.quick, options.redundancy) = (1, true, "100".parse().unwrap());
    bitmend::protect(&data, &options).unwrap();
    put(data.join("sub/added"), &noise(9000, 2));
    assert_eq!(bitmend::update(&data, &options).unwrap().segments, 2);
    (home, data, options)
}

/// Puts a changed catalog at both ends of a sidecar that has grown.
pub fn forge_catalog(sidecar: &Path, change: impl FnOnce(&mut [u8])) {
    edit(sidecar, |bytes| {
        let (header, mut catalog) = (
            bytes[..48].to_vec(),
            bytes[64..64 + usize::from(bytes[32]) + 256 * usize::from(bytes[33])].to_vec(),
        );
        change(&mut catalog);
        for page in bytes.chunks_mut(PAGE).filter(|page| page[..24] == header[..24]) {
            page[40..48].copy_from_slice(&crc(&catalog));
            page[64..64 + catalog.len()].copy_from_slice(&catalog);
            seal(page);
        }
    });
}

pub fn catalog(input: &[u8]) {
    let (choices, (home, data, mut options)) = (&mut Choices(input), grown_scene());
    fs::remove_file(data.join(["sub/added", "small"][choices.below(2)])).unwrap();
    forge_catalog(&data.with_extension("mend"), |catalog| mutate(catalog, choices));
    (options.force, options.prune) = (choices.flag(), choices.flag());
    try_every_command(home.path(), data, options, choices);
}

fn try_every_command(home: &Path, data: PathBuf, mut options: Options, choices: &mut Choices) {
    options.deep = choices.flag();
    let _ = bitmend::info(&data, &options).map(|summary| summary.contents().count());
    let _ = bitmend::verify(&data, &options);
    let _ = match choices.below(3) {
        0 => {
            bitmend::repair(&data, &options).and_then(|_| bitmend::undo(&data, &options)).map(drop)
        }
        1 => bitmend::repair_to(&data, data.with_file_name("copy"), &options).map(drop),
        _ => bitmend::update(&data, &options).map(drop),
    };
    assert_contained(home);
}

pub fn undo(input: &[u8]) {
    let choices = &mut Choices(input);
    let (home, data, options) = scene(choices);
    let path = bitmend::repair(&data, &options).unwrap().undo.unwrap();
    edit(&path, |bytes| {
        mutate(bytes, choices);
        let mut rest = &mut bytes[10..];
        while let Some(length) =
            rest.get(1..5).map(|length| u32::from_le_bytes(length.try_into().unwrap()) as usize)
            && let Some(frame) = rest.split_off_mut(..length.saturating_add(13))
        {
            let sum = crc(&frame[..5 + length]);
            frame[5 + length..].copy_from_slice(&sum);
        }
    });
    if choices.flag() {
        fs::rename(&path, path.with_extension("journal")).unwrap();
    }
    let _ = if choices.flag() {
        bitmend::repair(&data, &options).map(drop)
    } else {
        bitmend::undo(&data, &options).map(drop)
    };
    assert_contained(home.path());
}
