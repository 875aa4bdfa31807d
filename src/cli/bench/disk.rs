//! Timing protect, verify and repair on a scratch file.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::Path;
use std::time::Instant;

use bitmend::{Options, Status};
use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use super::rig::fill_with_noise;
use super::wrong_result;
use crate::cli::exit::{Failure, Outcome};
use crate::cli::signals;

const MIB: usize = 1 << 20;

#[derive(Serialize, Deserialize)]
pub(super) struct Row {
    pub(super) job: String,
    pub(super) bytes: u64,
    pub(super) seconds: f64,
    pub(super) speed: f64,
}

/// A folder that has been shown to take files.
pub(super) struct Scratch<'a>(&'a Path);

impl<'a> Scratch<'a> {
    pub(super) fn new(folder: &'a Path) -> Outcome<Self> {
        let scratch = Self(folder);
        scratch.make().map(|_| scratch)
    }

    fn make(&self) -> Outcome<TempDir> {
        TempDir::with_prefix_in("bitmend-bench-", self.0)
            .map_err(|cause| Failure::io("write in", self.0, &cause))
    }

    pub(super) fn measure(self, mut options: Options, quick: bool) -> Outcome<Vec<Row>> {
        options.cancel = signals::catch();
        let (folder, bytes) = (self.make()?, if quick { 16 } else { 1024 } * MIB);
        let path = folder.path().join("scratch");
        let failed = |cause: io::Error| Failure::io("write", &path, &cause);
        let (mut file, mut piece) = (File::create_new(&path).map_err(failed)?, vec![0; MIB]);
        for seed in 0..bytes / MIB {
            fill_with_noise(&mut piece, seed as u64);
            file.write_all(&piece).map_err(failed)?;
        }
        let modified =
            file.sync_all().and_then(|()| file.metadata()?.modified()).map_err(failed)?;

        let mut rows = Vec::new();
        let mut time = |job: &str, run: &dyn Fn() -> bitmend::Result<bool>| {
            let start = Instant::now();
            let (right, seconds) = (run()?, start.elapsed().as_secs_f64());
            rows.push(Row {
                job: job.into(),
                bytes: bytes as u64,
                seconds,
                speed: bytes as f64 / seconds / 1e9,
            });
            right.then_some(()).ok_or_else(|| wrong_result(job))
        };
        let is_intact = || Ok(bitmend::verify(&path, &options)?.status == Status::Intact);
        time("protect", &|| bitmend::protect(&path, &options).map(|_| true))?;
        time("verify", &is_intact)?;
        fill_with_noise(&mut piece, 0);
        for (job, at, damage) in [
            ("repair one bit", 0, vec![piece[0] ^ 1]),
            ("repair a 2% hole", bytes / 3, vec![0; bytes / 50]),
        ] {
            let written =
                file.seek(SeekFrom::Start(at as u64)).and_then(|_| file.write_all(&damage));
            written
                .and_then(|()| file.set_modified(modified))
                .and_then(|()| file.sync_all())
                .map_err(failed)?;
            time(job, &|| Ok(bitmend::repair(&path, &options)?.status == Status::Mended))?;
            is_intact()?.then_some(()).ok_or_else(|| wrong_result(job))?;
        }
        Ok(rows)
    }
}
