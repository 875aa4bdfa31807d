//! Protects a file, damages it as a disk might, and mends it.
//!
//!     cargo run --example mend

use std::error::Error;
use std::fs::{self, File};

use bitmend::{Options, Status};

fn main() -> Result<(), Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("disk.img");
    let original: Vec<u8> = (0..1_000_000u32).flat_map(u32::to_le_bytes).collect();
    fs::write(&path, &original)?;

    let options = Options::default();
    let summary = bitmend::protect(&path, &options)?;
    println!("{} bytes of sidecar protect {} of data", summary.sidecar_bytes, summary.data_bytes);

    // One flipped bit and a hole. Rot leaves the modification time as it was, and an edit does not.
    let modified = path.metadata()?.modified()?;
    let mut rotten = original.clone();
    rotten[1234] ^= 1;
    rotten[2_000_000..2_050_000].fill(0);
    fs::write(&path, rotten)?;
    File::options().write(true).open(&path)?.set_modified(modified)?;

    let report = bitmend::verify(&path, &options)?;
    assert_eq!(report.status, Status::Mendable);
    for span in &report.findings[0].spans {
        println!("bytes {:?} are {:?}", span.bytes, span.severity);
    }

    let report = bitmend::repair(&path, &options)?;
    println!(
        "corrected {} bit, and rebuilt {} sectors",
        report.bits_corrected, report.sectors_rebuilt
    );
    assert!(fs::read(&path)? == original);
    Ok(())
}
