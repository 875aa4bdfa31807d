//! Ctrl-C stops the work at a point where it can clean up. A second one stops it at once.

use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::thread;
use std::time::Duration;

use bitmend::Cancel;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{flag, low_level};

/// How long work that may be waiting on a pipe is given to notice a signal.
const GRACE: Duration = Duration::from_millis(500);

static CAUGHT: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

/// Where a handler cannot be installed, the signal kills the process, which loses nothing either.
/// A signal that the parent has set to be ignored stays so.
pub(super) fn catch() -> Cancel {
    let cancelled = Arc::new(AtomicBool::new(false));
    for signal in
        [SIGINT, SIGTERM].into_iter().filter(|&signal| !bitmend::is_signal_ignored(signal))
    {
        let _ = flag::register_conditional_default(signal, cancelled.clone())
            .and_then(|_| flag::register_usize(signal, CAUGHT.clone(), signal as usize))
            .and_then(|_| flag::register(signal, cancelled.clone()));
    }
    cancelled.into()
}

/// Gives a flag that is set whenever someone asks how far the work has come, as they would ask `dd`.
pub(super) fn catch_status_requests() -> Arc<AtomicBool> {
    let is_asked = Arc::new(AtomicBool::new(false));
    #[cfg(unix)]
    let _ = flag::register(signal_hook::consts::SIGUSR1, is_asked.clone());
    #[cfg(any(
        target_os = "macos",
        target_os = "freebsd",
        target_os = "netbsd",
        target_os = "openbsd"
    ))]
    let _ = flag::register(signal_hook::consts::SIGINFO, is_asked.clone());
    is_asked
}

/// As [`catch`], for work on `paths`. A wait on a pipe would outlast the request to stop, so where
/// one of them is a pipe, the process dies of the signal if it has not ended soon after.
pub(super) fn catch_around<'a>(paths: impl IntoIterator<Item = &'a Path>) -> Cancel {
    if paths.into_iter().any(may_wait) {
        let _ = thread::Builder::new().spawn(|| {
            while CAUGHT.load(Relaxed) == 0 {
                thread::sleep(GRACE / 5);
            }
            thread::sleep(GRACE);
            pass_on();
        });
    }
    catch()
}

/// Whether `path` is a pipe or the like.
pub(super) fn may_wait(path: &Path) -> bool {
    #[cfg(unix)]
    let is_disk = |kind| std::os::unix::fs::FileTypeExt::is_block_device(&kind);
    #[cfg(not(unix))]
    let is_disk = |_| false;
    let is_stream = |kind: std::fs::FileType| !kind.is_file() && !kind.is_dir() && !is_disk(kind);
    path == "-" || path.metadata().is_ok_and(|found| is_stream(found.file_type()))
}

/// Dies of the signal that was caught, if any, so that a shell loop stops too.
pub(super) fn pass_on() {
    if let signal @ 1.. = CAUGHT.load(Relaxed) {
        let _ = low_level::emulate_default_handler(signal as i32);
    }
}
