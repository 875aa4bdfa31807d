//! `protect` with `dry_run` foretells the sidecar, and writes nothing.

use std::fs;
use std::io::Cursor;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bitmend::{ErrorKind, Options, Summary, protect, protect_from};
use tempfile::TempDir;

use crate::support::files::{noise, put, snapshot};

/// A folder of large, small and empty files, in a home that also takes its sidecar.
fn photos() -> (TempDir, PathBuf) {
    let home = tempfile::tempdir().unwrap();
    let folder = home.path().join("photos");
    put(folder.join("large"), &noise(3_000_000, 1));
    put(folder.join("trip/medium"), &noise(70_000, 2));
    put(folder.join("trip/small"), &noise(900, 3));
    put(folder.join("trip/scratch.tmp"), &noise(50_000, 4));
    put(folder.join("empty"), &[]);
    (home, folder)
}

fn dry(options: &Options) -> Options {
    let mut options = options.clone();
    options.dry_run = true;
    options
}

/// All that a caller can see of a summary. Its private list has digests only after a real run.
fn visible(summary: &Summary) -> impl PartialEq + std::fmt::Debug {
    let subject = (&summary.path, &summary.sidecar, summary.kind, summary.format);
    let sizes = (summary.files, summary.data_bytes, summary.sidecar_bytes, summary.fresh_bytes);
    let stripes = (summary.segments, summary.stripes, summary.stripe_sectors, summary.parity);
    let limits = (summary.redundancy, summary.longest_hole, summary.fresh_hole);
    let contents = Vec::from_iter(summary.contents());
    (subject, sizes, stripes, limits, summary.largest_file, &summary.exclude, contents)
}

fn assert_foretells_the_real_run(home: &Path, data: &Path, options: &Options) {
    let before = snapshot(home);
    let planned = protect(data, &dry(options)).unwrap();
    assert!(snapshot(home) == before, "the dry run has written something");

    let real = protect(data, options).unwrap();
    assert_eq!(visible(&planned), visible(&real));
    assert_eq!(planned.sidecar_bytes, fs::metadata(&real.sidecar).unwrap().len());
}

fn assert_refuses_as_the_real_run(home: &Path, data: &Path, options: &Options) -> ErrorKind {
    let before = snapshot(home);
    let planned = protect(data, &dry(options)).unwrap_err();
    assert!(snapshot(home) == before, "the dry run has written something");

    let real = protect(data, options).unwrap_err();
    assert_eq!(planned.to_string(), real.to_string());
    assert_eq!(planned.kind(), real.kind());
    planned.kind()
}

#[test]
fn it_foretells_the_sidecar_of_a_folder_and_of_single_files() {
    for part in ["", "large", "trip/small", "empty"] {
        let (home, folder) = photos();
        assert_foretells_the_real_run(home.path(), &folder.join(part), &Options::default());
    }
}

#[test]
fn it_follows_the_options() {
    let (home, folder) = photos();
    let mut options = Options::default();
    options.redundancy = "20%".parse().unwrap();
    options.exclude = vec!["*.tmp".into()];
    options.sidecar = Some(folder.join("inside.mend"));
    assert_foretells_the_real_run(home.path(), &folder, &options);
}

#[cfg(target_os = "linux")]
#[test]
fn it_leaves_out_the_holes_of_sparse_files() {
    let (home, folder) = photos();
    let file = fs::File::options().write(true).open(folder.join("large")).unwrap();
    file.set_len(20 << 20).unwrap();
    let mut options = Options::default();
    options.sparse = true;
    assert_foretells_the_real_run(home.path(), &folder, &options);
}

#[test]
fn it_encodes_nothing() {
    let (_home, folder) = photos();
    let mut options = dry(&Options::default());
    options.progress = Some(Arc::new(|progress| panic!("it has begun {:?}", progress.stage)));
    protect(&folder, &options).unwrap();
}

#[test]
fn with_force_it_leaves_the_sidecar_and_the_files_beside_it() {
    let (home, folder) = photos();
    protect(&folder, &Options::default()).unwrap();
    put(folder.join("new"), &noise(200_000, 5));
    for ending in ["bitmend-tmp", "undo", "journal", "stage"] {
        put(home.path().join(format!("photos.mend.{ending}")), b"left over");
    }
    let mut options = Options::default();
    options.force = true;
    assert_foretells_the_real_run(home.path(), &folder, &options);
    // The real run has removed the draft and put the journal away, so those had names that it knows.
    for ending in ["bitmend-tmp", "journal"] {
        assert!(!home.path().join(format!("photos.mend.{ending}")).exists());
    }
}

#[test]
fn it_refuses_an_existing_sidecar() {
    let (home, folder) = photos();
    protect(&folder, &Options::default()).unwrap();
    let kind = assert_refuses_as_the_real_run(home.path(), &folder, &Options::default());
    assert_eq!(kind, ErrorKind::Refused);
}

#[test]
fn it_refuses_missing_data_and_a_missing_folder_for_the_sidecar() {
    let (home, folder) = photos();
    let mut options = Options::default();
    assert_refuses_as_the_real_run(home.path(), &home.path().join("nothing"), &options);
    options.sidecar = Some(home.path().join("nowhere/photos.mend"));
    assert_refuses_as_the_real_run(home.path(), &folder, &options);
}

#[cfg(unix)]
#[test]
fn it_refuses_a_folder_that_cannot_be_listed() {
    use std::io::Write;
    use std::os::unix::fs::PermissionsExt;

    let (home, folder) = photos();
    let closed = folder.join("trip");
    fs::set_permissions(&closed, fs::Permissions::from_mode(0o000)).unwrap();
    let is_superuser = closed.read_dir().is_ok();
    let planned = protect(&folder, &dry(&Options::default()));
    let real = protect(&folder, &Options::default());
    fs::set_permissions(&closed, fs::Permissions::from_mode(0o700)).unwrap();
    if is_superuser {
        // The test harness would swallow `eprintln!`.
        return writeln!(std::io::stderr(), "skipped: the superuser can list any folder").unwrap();
    }
    assert_eq!(planned.unwrap_err().to_string(), real.unwrap_err().to_string());
    assert!(!home.path().join("photos.mend").exists());
}

#[test]
fn a_stream_is_refused_before_it_is_read() {
    let home = tempfile::tempdir().unwrap();
    let mut stream = Cursor::new(noise(10_000, 6));
    let output = home.path().join("stored");
    let error = protect_from(&mut stream, Some(&output), &dry(&Options::default())).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidInput);
    assert!(error.to_string().contains("`Options::dry_run`"), "{error}");
    assert_eq!(stream.position(), 0);
    assert_eq!(home.path().read_dir().unwrap().count(), 0);
}
