//! Verifies protected files or folders, and prints one line of JSON for each. It fails if any of them
//! needs attention.
//!
//!     cargo run --example scrub -- PATH...

use std::error::Error;
use std::process::ExitCode;

use bitmend::{Options, Status};

fn main() -> Result<ExitCode, Box<dyn Error>> {
    let mut options = Options::default();
    options.threads = 2;

    let mut exit = ExitCode::SUCCESS;
    for result in bitmend::verify_each(std::env::args_os().skip(1), &options) {
        match result {
            Ok(report) => {
                // This takes the feature `serde`.
                println!("{}", serde_json::to_string(&report)?);
                if report.status >= Status::Suspect {
                    exit = ExitCode::FAILURE;
                }
            }
            Err(error) => {
                eprintln!("{error}");
                exit = ExitCode::FAILURE;
            }
        }
    }
    Ok(exit)
}
