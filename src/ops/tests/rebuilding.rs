//! What a rebuild mends, and how much it reads. These tests count bytes, never time.

use super::*;
use crate::codes::erasure::SECTOR;
use crate::storage::simulated::Call;
use crate::{Status, repair, verify};

pub const MIB: usize = 1 << 20;

pub fn protected(size: usize, redundancy: &str) -> (Scene, Options) {
    let scene = Scene::empty();
    put(&scene.data, &noise(size, 5));
    let options = Options { redundancy: redundancy.parse().unwrap(), no_mmap: true, ..options() };
    protect(&scene.data, &options).unwrap();
    (scene, options)
}

/// The result of `command`, and the length of each of its reads of the data.
pub fn with_reads<T>(scene: &Scene, command: impl FnOnce() -> T) -> (T, Vec<usize>) {
    let (result, activity) = scene.run(Trouble::None, command);
    let of_data = |(call, path): (Call, PathBuf)| match call {
        Call::Read(bytes) if path == scene.data => Some((bytes.end - bytes.start) as usize),
        _ => None,
    };
    (result, activity.calls.into_iter().filter_map(of_data).collect())
}

pub fn garble(bytes: &mut [u8], first_sector: usize, count: usize) {
    bytes[first_sector * SECTOR..][..count * SECTOR].copy_from_slice(&noise(count * SECTOR, 77));
}

#[test]
fn a_rewritten_file_is_not_read_sector_by_sector() {
    const SIZE: usize = 8 * MIB;
    let (scene, options) = protected(SIZE, "5");
    rot(&scene.data, |bytes| garble(bytes, 256, 1700));
    let (report, reads) = with_reads(&scene, || verify(&scene.data, &options));
    assert_eq!(report.unwrap().status, Status::Lost);
    assert!(
        (SIZE..=5 * SIZE).contains(&reads.iter().sum()) && reads.len() < 200,
        "{}",
        reads.len()
    );
}

/// By their checks, these sectors look just as rewritten ones do.
#[test]
fn more_sectors_than_parity_are_still_decoded_if_each_word_has_a_few_wrong_bytes() {
    let (scene, options) = protected(4 * MIB, "5");
    let mut rng = fastrand::Rng::with_seed(1);
    rot(&scene.data, |bytes| {
        for word in bytes[MIB..][..200 * SECTOR].chunks_mut(512) {
            (0..3).for_each(|_| word[rng.usize(..512)] ^= rng.u8(1..));
        }
    });
    assert_eq!(repair(&scene.data, &options).unwrap().status, Status::Mended);
    assert!(fs::read(&scene.data).unwrap() == noise(4 * MIB, 5));
}

/// A rebuild blanks what it leaves out, and the check of this sector can correct a blank one.
#[test]
fn a_lost_sector_that_was_nearly_all_zeros_is_rebuilt() {
    let scene = Scene::empty();
    let mut good = noise(MIB, 5);
    good[..SECTOR].fill(0);
    good[100] = 1;
    put(&scene.data, &good);
    protect(&scene.data, &options()).unwrap();
    rot(&scene.data, |bytes| garble(bytes, 0, 1));
    let deep = Options { deep: true, ..options() };
    assert_eq!(verify(&scene.data, &deep).unwrap().status, Status::Mendable);
    assert_eq!(repair(&scene.data, &options()).unwrap().status, Status::Mended);
    assert!(fs::read(&scene.data).unwrap() == good);
}

#[test]
fn a_repair_of_a_hole_reads_the_data_once() {
    const SIZE: usize = 16 << 20;
    let scene = Scene::empty();
    put(&scene.data, &noise(SIZE, 3));
    protect(&scene.data, &options()).unwrap();
    rot(&scene.data, |bytes| bytes[SIZE / 3..][..SIZE / 50].fill(0));
    let (report, activity) = scene.run(Trouble::None, || repair(&scene.data, &options()));
    assert_eq!(report.unwrap().status, Status::Mended);
    let bytes_of_data = |(call, path): &(Call, PathBuf)| match call {
        Call::Read(bytes) if *path == scene.data => (bytes.end - bytes.start) as usize,
        _ => 0,
    };
    let read: usize = activity.calls.iter().map(bytes_of_data).sum();
    assert!((SIZE..SIZE * 13 / 10).contains(&read), "{read} bytes");
}
