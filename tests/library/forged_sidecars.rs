//! Sidecars whose checksums hold and whose content does not.

use std::fs;

use bitmend::{Error, ErrorKind, Options, protect, repair, verify};

use crate::support::files::{noise, put, snapshot};
use crate::support::forged::{forge, forge_catalog, grown_scene};

fn refusal(deep: bool, change: impl FnOnce(&mut [u8])) -> ErrorKind {
    error_after(deep, change).kind()
}

/// The error that a repair gives once `change` has been made to the first page.
fn error_after(deep: bool, change: impl FnOnce(&mut [u8])) -> Error {
    let (home, mut options) = (tempfile::tempdir().unwrap(), Options::default());
    let data = home.path().join("data");
    put(data.join("large"), &noise(9000, 1));
    put(data.join("NAME"), b"small");
    forge(&protect(&data, &options).unwrap().sidecar, change);
    fs::remove_file(data.join("NAME")).unwrap();
    let before = snapshot(home.path());
    options.deep = deep;
    let error = if deep { verify(&data, &options) } else { repair(&data, &options) }.unwrap_err();
    assert!(snapshot(home.path()) == before);
    error
}

#[test]
fn counts_past_the_limits_are_refused() {
    // The redundancy, width, parity, groups, sectors and length of the list.
    for field in [10..12, 12..14, 14..16, 16..24, 24..32, 32..40] {
        for byte in [0, 0xFF] {
            assert_eq!(
                refusal(false, |page| page[field.clone()].fill(byte)),
                ErrorKind::SidecarUnusable,
                "{field:?}"
            );
        }
    }
    assert_eq!(refusal(false, |page| page[27] = 1), ErrorKind::SidecarUnusable);
    assert_eq!(refusal(false, |page| page[8] = 4), ErrorKind::SidecarNewer);
}

#[test]
fn a_claim_of_two_million_segments_is_refused_before_the_rest_of_the_catalog_is_read() {
    let (_home, data, options) = grown_scene();
    forge_catalog(&data.with_extension("mend"), |catalog| {
        let (count, rest) = (14 + 50 + 8, 14 + 2 * 50);
        assert_eq!(catalog[count..count + 4], 1u32.to_le_bytes());
        catalog[count..count + 4].copy_from_slice(&2_000_000u32.to_le_bytes());
        catalog[rest..].fill(0xFF);
    });
    let error = verify(&data, &options).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::SidecarUnusable);
    assert!(error.to_string().contains("less than a quarter of it is left"), "{error}");
}

#[test]
fn names_that_lead_elsewhere_are_refused() {
    for name in [b"../x", b"/tmp", b"a/bc", b"..\0\0", b"./.."] {
        let rename = |page: &mut [u8]| {
            let at = page.windows(4).position(|bytes| bytes == b"NAME").unwrap();
            page[at..at + 4].copy_from_slice(name);
        };
        assert_eq!(refusal(false, rename), ErrorKind::SidecarUnusable);
    }
}

#[test]
fn a_deep_verify_finds_checks_that_would_not_repair() {
    let spoil_a_hamming_check =
        |page: &mut [u8]| page[64 + usize::from(page[32]).next_multiple_of(24) + 8] ^= 1;
    assert_eq!(refusal(true, spoil_a_hamming_check), ErrorKind::SidecarUnusable);
}

#[test]
fn a_deep_verify_finds_parity_that_is_not_that_of_the_data() {
    let spoil_the_check_after_those_of_the_data = |page: &mut [u8]| {
        page[64 + usize::from(page[32]).next_multiple_of(24) + 24 * usize::from(page[24]) + 8] ^= 1;
    };
    let error = error_after(true, spoil_the_check_after_those_of_the_data).to_string();
    assert!(error.contains("its parity is not that of the data"), "{error}");
}

#[test]
#[cfg(unix)]
fn a_symlink_from_before_1970_is_restored() {
    let (home, options) = (tempfile::tempdir().unwrap(), Options::default());
    let data = home.path().join("data");
    fs::create_dir(&data).unwrap();
    std::os::unix::fs::symlink("target", data.join("LINK")).unwrap();
    forge(&protect(&data, &options).unwrap().sidecar, |page| {
        let seconds = page.windows(4).position(|bytes| bytes == b"LINK").unwrap() - 30;
        page[seconds..seconds + 8].copy_from_slice(&(-5i64).to_le_bytes());
    });
    fs::remove_file(data.join("LINK")).unwrap();
    repair(&data, &options).unwrap();
    assert!(data.join("LINK").is_symlink());
}
