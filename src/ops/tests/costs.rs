//! What a rebuild reads grows with the job, and no faster. These tests count bytes, never time.

use std::io::Write;

use super::*;
use crate::codes::erasure::SECTOR;
use crate::storage::faults::{Call, Fault, with};
use crate::{Problem, Report, Status, repair, repair_into, verify};

const MIB: usize = 1 << 20;

fn protected(size: usize, redundancy: &str) -> (Scene, Options) {
    let scene = Scene::empty();
    put(&scene.data, &noise(size, 5));
    let options = Options { redundancy: redundancy.parse().unwrap(), no_mmap: true, ..options() };
    protect(&scene.data, &options).unwrap();
    (scene, options)
}

/// The result of `command`, and the length of each of its reads of the data.
fn with_reads<T>(scene: &Scene, command: impl FnOnce() -> T) -> (T, Vec<usize>) {
    let (result, trace) = with(&scene.home, Fault::None, command);
    let of_data = |(call, path): (Call, PathBuf)| match call {
        Call::Read(bytes) if path == scene.data => Some((bytes.end - bytes.start) as usize),
        _ => None,
    };
    (result, trace.calls.into_iter().filter_map(of_data).collect())
}

fn garble(bytes: &mut [u8], first_sector: usize, count: usize) {
    bytes[first_sector * SECTOR..][..count * SECTOR].copy_from_slice(&noise(count * SECTOR, 77));
}

/// Collects a copy, and damages its source when the first bytes come. The scan is over then.
struct Saboteur<'a> {
    source: &'a Path,
    damage: &'a (dyn Fn(&mut Vec<u8>) + Sync),
    copy: Vec<u8>,
}

impl Write for Saboteur<'_> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        if self.copy.is_empty() {
            rot(self.source, self.damage);
        }
        self.copy.write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// Gives the report, whether the copy is right, and how many times the data was read.
fn copy_with_late_damage(damage: &(dyn Fn(&mut Vec<u8>) + Sync)) -> (Report, bool, f64) {
    const SIZE: usize = 8 * MIB;
    let (scene, options) = protected(SIZE, "5");
    let mut output = Saboteur { source: &scene.data, damage, copy: Vec::new() };
    let (report, reads) = with_reads(&scene, || repair_into(&scene.data, &mut output, &options));
    (
        report.unwrap(),
        output.copy == noise(SIZE, 5),
        reads.iter().sum::<usize>() as f64 / SIZE as f64,
    )
}

#[test]
fn sectors_that_fail_after_the_scan_are_rebuilt_together_and_reported() {
    let (report, is_right, passes) = copy_with_late_damage(&|bytes| garble(bytes, 1500, 70));
    assert!(is_right && (2.0..3.3).contains(&passes), "{passes}");
    assert_eq!((report.status, report.sectors_rebuilt), (Status::Mended, 70));
    assert_eq!(report.findings[0].problem, Problem::Damaged);
    assert_eq!(report.findings[0].spans[0].bytes, 1500 * 4096..1570 * 4096);
}

#[test]
fn a_bit_that_flips_after_the_scan_is_reported() {
    let (report, is_right, _) = copy_with_late_damage(&|bytes| bytes[7 * MIB] ^= 1);
    assert!(is_right);
    assert_eq!(report.status, Status::Mended);
}

#[test]
fn late_damage_past_the_parity_is_given_up_after_one_try() {
    let (report, is_right, passes) = copy_with_late_damage(&|bytes| garble(bytes, 1500, 200));
    assert!(!is_right && (2.0..3.3).contains(&passes), "{passes}");
    assert_eq!(report.status, Status::Lost);
    assert_eq!(report.findings[0].spans[0].bytes, 1500 * 4096..1700 * 4096);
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

/// The file is cut off under its mapping, and is whole again a moment later.
#[test]
#[cfg(all(target_os = "linux", not(bitmend_portable)))]
fn a_repair_survives_a_mapping_that_fails() {
    for moment in [0, 1] {
        let (scene, mut options) = protected(16 * MIB, "5");
        rot(&scene.data, |bytes| garble(bytes, 1000, 100));
        let (path, rotten) = (scene.data.clone(), fs::read(&scene.data).unwrap());
        let steps = std::sync::Mutex::new(0);
        let interfere = move |progress: crate::Progress| {
            if progress.total != 16 * MIB as u64 {
                return;
            }
            let mut step = steps.lock().unwrap();
            if *step == moment {
                put(&path, &[]);
            } else if *step == moment + 1 {
                put(&path, &rotten);
            }
            *step += 1;
        };
        options.progress = Some(std::sync::Arc::new(interfere));
        options.no_mmap = false;
        let mut copy = Vec::new();
        let status = repair_into(&scene.data, &mut copy, &options).unwrap().status;
        assert!(status == Status::Mended && copy == noise(16 * MIB, 5), "{moment}");
    }
}
