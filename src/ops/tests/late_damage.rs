//! Damage that comes while a repair is under way.

use std::io::Write;

use super::rebuilding::{MIB, garble, protected, with_reads};
use super::*;
use crate::{Problem, Report, Status, repair_into};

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

/// The file is cut off under its mapping, and is whole again a moment later.
#[test]
#[cfg(all(target_os = "linux", not(bitmend_portable)))]
fn a_repair_survives_a_mapping_that_fails() {
    use std::sync::{Arc, Mutex};

    for moment in [0, 1] {
        let (scene, mut options) = protected(16 * MIB, "5");
        rot(&scene.data, |bytes| garble(bytes, 1000, 100));
        let (path, rotten) = (scene.data.clone(), fs::read(&scene.data).unwrap());
        let steps = Arc::new(Mutex::new(0));
        let steps_taken = steps.clone();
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
        options.progress = Some(Arc::new(interfere));
        options.no_mmap = false;
        let mut copy = Vec::new();
        let status = repair_into(&scene.data, &mut copy, &options).unwrap().status;
        assert!(*steps_taken.lock().unwrap() > moment + 1, "the file was not cut off and put back");
        assert!(status == Status::Mended && copy == noise(16 * MIB, 5), "{moment}");
    }
}
