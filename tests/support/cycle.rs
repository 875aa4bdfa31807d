//! Protect, damage, repair: each sector ends either right or untouched, and the verdicts are true.

use std::fs;

use bitmend::{ErrorKind, Options, Redundancy, Status};

use super::Choices;
use super::files::{noise, put, rot, snapshot};

const SECTOR: usize = 4096;

fn damage(bytes: &mut Vec<u8>, choices: &mut Choices) {
    let at = choices.below(bytes.len());
    let length = choices.below(1 << 16) >> choices.below(16);
    let range = at..bytes.len().min(at + length);
    match choices.below(8) {
        0..3 => bytes.iter_mut().skip(at).take(1).for_each(|byte| *byte ^= 1 << (length % 8)),
        3 => bytes[range].fill(0),
        4 => drop(bytes.splice(range, noise(length, at as u64))),
        5 => drop(bytes.splice(at..at, noise(length, at as u64))),
        6 => drop(bytes.drain(range)),
        _ => bytes.truncate(bytes.len().saturating_sub(length)),
    }
}

pub fn cycle(input: &[u8]) {
    let (choices, home) = (&mut Choices(input), tempfile::tempdir().unwrap());
    let (data, sidecar) = (home.path().join("data"), home.path().join("data.mend"));
    let count = choices.below(5);
    let paths = if count == 0 {
        vec![data.clone()]
    } else {
        Vec::from_iter((0..count).map(|i| data.join(format!("{}/{i}", i % 2))))
    };
    let mut repeats = false;
    let good = Vec::from_iter(paths.iter().zip(1..).map(|(path, seed)| {
        let size = choices.below(400_000) >> (4 * choices.below(4));
        let period = [size, size, size, 1, 4096, 777][choices.below(6)];
        repeats |= period < size;
        let bytes = Vec::from_iter(noise(period, seed).into_iter().cycle().take(size));
        put(path, &bytes);
        bytes
    }));
    let mut options = Options::default();
    options.redundancy = Redundancy::from_percent(1.0 + choices.below(100) as f64).unwrap();
    (options.threads, options.no_mmap) = (1 + choices.below(2), choices.flag());
    bitmend::protect(&data, &options).unwrap();
    let (pristine, whole_sidecar) = (snapshot(&data), fs::read(&sidecar).unwrap());
    for _ in 0..choices.below(8) {
        let path = paths.get(choices.below(paths.len() + 1)).unwrap_or(&sidecar);
        match path.exists() {
            true if *path != sidecar && choices.below(12) == 11 => fs::remove_file(path).unwrap(),
            true => rot(path, |bytes| damage(bytes, choices)),
            false => {}
        }
    }

    let (damaged, found) =
        (snapshot(&data), Vec::from_iter(paths.iter().map(|path| fs::read(path).ok())));
    let verdict = match bitmend::verify(&data, &options) {
        Err(error) => {
            return assert!(
                error.kind() == ErrorKind::SidecarUnusable
                    && fs::read(&sidecar).unwrap() != whole_sidecar,
                "{error}"
            );
        }
        // Noise over nearly all of a file makes it suspect, and only the user can decide then.
        Ok(report) if report.findings.iter().any(|one| one.judged_by.name == "stranger") => return,
        Ok(report) => report.status,
    };
    assert_eq!(
        verdict == Status::Intact,
        damaged == pristine && fs::read(&sidecar).unwrap() == whole_sidecar
    );
    let report = bitmend::repair(&data, &options).unwrap();
    assert_eq!(report.status, if verdict == Status::Mendable { Status::Mended } else { verdict });
    for ((path, good), found) in paths.iter().zip(&good).zip(&found) {
        let (now, Some(found)) = (fs::read(path).ok(), found) else {
            assert!(
                fs::read(path).ok().is_none_or(|now| now == *good),
                "a partial file was restored"
            );
            continue;
        };
        let now = now.unwrap();
        for (index, right) in good.chunks(SECTOR).enumerate() {
            let of = |bytes: &[u8]| {
                Vec::from_iter(
                    (0..right.len()).map(|i| bytes.get(index * SECTOR + i).copied().unwrap_or(0)),
                )
            };
            // A small file may lie in two sectors of the sidecar, and have only one of them mended.
            let by_byte = || {
                (0..right.len()).all(|i| {
                    now.get(i) == right.get(i)
                        || now.get(i).unwrap_or(&0) == found.get(i).unwrap_or(&0)
                })
            };
            assert!(
                of(&now) == right || of(&now) == of(found) || good.len() < SECTOR && by_byte(),
                "sector {index}"
            );
        }
    }
    let after = bitmend::verify(&data, &options).unwrap().status;
    if report.status <= Status::Mended {
        assert!(snapshot(&data) == pristine && fs::read(&sidecar).unwrap() == whole_sidecar);
        assert_eq!(after, Status::Intact);
    } else {
        // Where data repeats itself, what was mended may hold a copy of what is lost.
        let is_lucky = repeats && after == Status::Mendable;
        assert!(after == Status::Lost || is_lucky, "a second repair would do more");
    }
    if report.undo.is_some() {
        bitmend::undo(&data, &options).unwrap();
    }
    assert!(snapshot(&data) == damaged, "the undo did not bring back what the repair found");
}
