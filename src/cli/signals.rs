//! Ctrl-C stops the work at a point where it can clean up. A second one stops it at once.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};

use bitmend::Cancel;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{flag, low_level};

static CAUGHT: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

/// Where a handler cannot be installed, the signal kills the process, which loses nothing either.
pub(super) fn catch() -> Cancel {
    let cancelled = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        let _ = flag::register_conditional_default(signal, cancelled.clone())
            .and_then(|_| flag::register_usize(signal, CAUGHT.clone(), signal as usize))
            .and_then(|_| flag::register(signal, cancelled.clone()));
    }
    cancelled.into()
}

/// Dies of the signal that was caught, if any, so that a shell loop stops too.
pub(super) fn pass_on() {
    if let signal @ 1.. = CAUGHT.load(Relaxed) {
        let _ = low_level::emulate_default_handler(signal as i32);
    }
}
