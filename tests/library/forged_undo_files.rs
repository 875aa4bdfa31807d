//! Undo files whose checksums hold and whose frames break a rule of `docs/format.md`.

use bitmend::{ErrorKind, Options, protect, repair, undo};

use crate::support::files::{edit, noise, put, rot, snapshot};
use crate::support::forged::crc;

const END: u8 = 0;
const LOST: u8 = 3;
const OLD_CRCS: u8 = 7;
const SAME_SECTORS: u8 = 10;

fn frame(kind: u8, body: &[u8]) -> Vec<u8> {
    let summed = [&[kind][..], &(body.len() as u32).to_le_bytes(), body].concat();
    [&summed[..], &crc(&summed)].concat()
}

fn numbers(numbers: &[u64]) -> Vec<u8> {
    numbers.iter().flat_map(|number| number.to_le_bytes()).collect()
}

/// Undoes the repair of sector 1, with these frames added to its record. A refusal must change nothing.
fn undo_with(frames: &[u8]) -> Result<(), ErrorKind> {
    let (home, options) = (tempfile::tempdir().unwrap(), Options::default());
    let data = home.path().join("data");
    put(&data, &noise(100_000, 1));
    protect(&data, &options).unwrap();
    rot(&data, |bytes| bytes[5000] ^= 1);
    edit(repair(&data, &options).unwrap().undo.unwrap(), |bytes| {
        let last_frame = bytes.len() - frame(END, &[]).len();
        bytes.splice(last_frame..last_frame, frames.iter().copied());
    });
    let before = snapshot(home.path());
    let outcome = undo(&data, &options).map(drop).map_err(|error| error.kind());
    assert_eq!(snapshot(home.path()) == before, outcome.is_err());
    outcome
}

#[test]
fn a_malformed_frame_is_refused() {
    assert_eq!(undo_with(&frame(OLD_CRCS, &[])), Ok(()));
    for (fault, kind, body) in [
        ("a second CRC for sector 1", OLD_CRCS, numbers(&[1, 0])),
        ("a sector past the largest file", OLD_CRCS, numbers(&[1 << 36, 0])),
        ("a sector without its CRC", OLD_CRCS, numbers(&[2])),
        ("an empty run", LOST, numbers(&[5, 5])),
        ("runs that overlap", LOST, numbers(&[5, 8, 7, 9])),
        ("a record that refers to itself", SAME_SECTORS, vec![0; 4]),
        ("an unknown kind", 200, Vec::new()),
    ] {
        assert_eq!(undo_with(&frame(kind, &body)), Err(ErrorKind::SidecarUnusable), "{fault}");
    }
}
