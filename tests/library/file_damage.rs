//! The damage that one file survives at the default redundancy.

use std::fs;
use std::path::PathBuf;

use bitmend::{Backend, Options, Part, Severity, Status, protect, repair, verify};
use fastrand::Rng;
use tempfile::TempDir;

use crate::support::files::{noise, put, rot};

const SIZE: usize = (12 << 20) + 1234;
const SECTOR: usize = 4096;

struct Image {
    _home: TempDir,
    path: PathBuf,
    sidecar: PathBuf,
    good: [Vec<u8>; 2],
}

impl Image {
    fn new(bytes: Vec<u8>) -> Self {
        let home = tempfile::tempdir().unwrap();
        let path = home.path().join("image");
        put(&path, &bytes);
        let sidecar = protect(&path, &Options::default()).unwrap().sidecar;
        Self { _home: home, path, good: [bytes, fs::read(&sidecar).unwrap()], sidecar }
    }

    fn mends(&self, what: &str) -> bitmend::Report {
        let mut options = Options::default();
        options.deep = true;
        assert_eq!(verify(&self.path, &options).unwrap().status, Status::Mendable, "{what}");
        let report = repair(&self.path, &options).unwrap();
        assert_eq!(report.status, Status::Mended, "{what}");
        assert!(
            [&self.path, &self.sidecar].map(|path| fs::read(path).unwrap()) == self.good,
            "{what}"
        );
        report
    }
}

fn flips(bytes: &mut [u8], count: usize) {
    let mut rng = Rng::with_seed(count as u64);
    (0..count).for_each(|_| bytes[rng.usize(..bytes.len())] ^= 1 << rng.u8(..8));
}

fn sectors(bytes: &mut [u8], chosen: impl Fn(usize) -> bool) {
    bytes
        .chunks_mut(SECTOR)
        .enumerate()
        .filter(|(i, _)| chosen(*i))
        .for_each(|(_, sector)| sector.fill(0x5A));
}

#[test]
fn each_kind_of_damage_is_mended() {
    let image = Image::new(noise(SIZE, 1));
    type Damage = fn(&mut Vec<u8>);
    let kinds: [(&str, Damage); 9] = [
        ("400,000 flips per GiB", |bytes| flips(bytes, 4700)),
        ("scattered sectors", |bytes| sectors(bytes, |i| Rng::with_seed(i as u64).u8(..50) == 0)),
        ("periodic sectors", |bytes| sectors(bytes, |i| i % 51 == 0)),
        ("a hole", |bytes| bytes[777_777..][..SIZE * 45 / 1000].fill(0)),
        ("a cut-off end", |bytes| bytes.truncate(SIZE - SIZE * 45 / 1000)),
        ("junk", |bytes| bytes.extend(noise(5000, 2))),
        ("swapped sectors", |bytes| bytes[..2 * SECTOR].rotate_left(SECTOR)),
        ("inserted and deleted bytes", |bytes| {
            bytes.drain(9_000_000..9_000_017);
            bytes.splice(100..100, [1, 2, 3]);
        }),
        ("a mix", |bytes| {
            flips(bytes, 600);
            sectors(bytes, |i| i % 200 == 3);
            bytes[5_000_000..][..SIZE / 70].fill(0xFF);
        }),
    ];
    for (what, damage) in kinds {
        rot(&image.path, damage);
        image.mends(what);
    }
}

#[test]
fn a_hole_of_zeros_takes_little_room_in_the_undo_file_and_is_put_back() {
    let image = Image::new(noise(8 << 20, 3));
    rot(&image.path, |bytes| {
        bytes[1_000_001..1_200_000].fill(0);
        bytes[1_100_000] = 1;
    });
    let damaged = fs::read(&image.path).unwrap();
    let undo = image.mends("a hole").undo.unwrap();
    assert!(fs::metadata(undo).unwrap().len() < 3 * SECTOR as u64);
    bitmend::undo(&image.path, &Options::default()).unwrap();
    assert!(fs::read(&image.path).unwrap() == damaged);
}

#[test]
fn flipped_bits_cost_no_parity() {
    let image = Image::new(noise(1 << 20, 1));
    rot(&image.path, |bytes| bytes.iter_mut().step_by(512).for_each(|byte| *byte ^= 2));
    let report = image.mends("a flip in every word");
    assert_eq!(
        (report.bits_corrected, report.sectors_rebuilt, report.parity_left),
        (2048, 0, report.parity)
    );
}

#[test]
fn a_hole_is_mended_while_any_tenth_of_the_sidecar_is_gone() {
    let image = Image::new(noise(SIZE / 3, 1));
    for tenth in 0..10 {
        rot(&image.path, |bytes| bytes[tenth * 300_000..][..SIZE / 150].fill(0));
        rot(&image.sidecar, |bytes| match bytes.len() / 10 {
            length if tenth == 9 => bytes.truncate(9 * length),
            length => bytes[tenth * length..][..length].fill(0xEE),
        });
        image.mends(&format!("tenth {tenth}"));
    }
}

#[test]
fn shifts_are_found_in_blank_and_repetitive_data() {
    for period in [1, 3, 4096, 5000] {
        let mut bytes = Vec::from_iter(noise(period, 3).into_iter().cycle().take(2 << 20));
        bytes.extend(noise(1 << 20, 4));
        let image = Image::new(bytes);
        rot(&image.path, |bytes| drop(bytes.splice(10_000..10_000, noise(77, 5))));
        image.mends(&format!("period {period}"));
    }
}

#[test]
fn beyond_repair_the_rest_is_mended_and_the_loss_is_listed() {
    let image = Image::new(noise(SIZE, 1));
    let hole = 100 * SECTOR..900 * SECTOR;
    rot(&image.path, |bytes| {
        bytes[hole.clone()].fill(7);
        bytes[SIZE - 1] ^= 1;
    });
    let report = repair(&image.path, &Options::default()).unwrap();
    assert_eq!((report.status, report.bits_corrected), (Status::Lost, 1));
    let lost = report.findings[0].spans.iter().filter(|span| span.severity == Severity::Lost);
    assert!(lost.map(|span| span.bytes.start as usize..span.bytes.end as usize).eq([hole.clone()]));
    let mut expected = image.good[0].clone();
    expected[hole].fill(7);
    assert!(fs::read(&image.path).unwrap() == expected);
}

#[test]
fn the_sidecar_is_the_same_on_every_back_end_and_thread_count() {
    let image = Image::new(noise(3_000_000, 1));
    for (index, backend) in Backend::available().into_iter().enumerate() {
        let mut options = Options::default();
        (options.backend, options.threads, options.no_mmap, options.force) =
            (backend, 1 + index, index % 2 == 0, true);
        protect(&image.path, &options).unwrap();
        assert!(fs::read(&image.sidecar).unwrap() == image.good[1], "{backend}");
    }
}

#[test]
fn the_parts_cover_everything_once_and_each_has_its_own_verdict() {
    let image = Image::new(noise(SIZE, 1));
    rot(&image.path, |bytes| bytes[SIZE / 2..][..9000].fill(0));
    rot(&image.sidecar, |bytes| bytes[5] ^= 1);
    let (mut ends, mut options) = ([0, 0], Options::default());
    for number in 1..=5 {
        options.part = Some(Part::new(number, 5).unwrap());
        let report = verify(&image.path, &options).unwrap();
        assert_eq!([report.checked.start, report.sidecar_checked.start], ends);
        ends = [report.checked.end, report.sidecar_checked.end];
        assert_eq!(
            report.status,
            if number == 1 || number == 3 { Status::Mendable } else { Status::Intact }
        );
    }
    assert_eq!(ends, [0, 1].map(|i| image.good[i].len() as u64));
}
