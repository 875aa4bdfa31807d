//! Read-only mappings that cannot kill the process.
//!
//! A page that cannot be read raises SIGBUS, and our handler then puts zeros in place of the mapping
//! and marks it as failed. Every page is touched first, so a bad sector shows before any byte is
//! used. A file that is truncated later, or a page that is evicted and then fails, shows afterwards.

use std::fs::File;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize, compiler_fence};
use std::{mem, ptr};

use libc::{c_int, c_void, siginfo_t};
use memmap2::{Advice, Mmap, MmapOptions};

/// A live mapping, where the handler can find it without a lock. `start` is zero while it is free.
struct Watch {
    start: AtomicUsize,
    length: AtomicUsize,
    failed: AtomicBool,
}

static WATCHES: [Watch; 1024] = [const {
    Watch {
        start: AtomicUsize::new(0),
        length: AtomicUsize::new(0),
        failed: AtomicBool::new(false),
    }
}; 1024];

/// The handler that was there before, or `None` if ours could not be installed.
static PREVIOUS: OnceLock<Option<libc::sigaction>> = OnceLock::new();

fn install() -> Option<libc::sigaction> {
    // SAFETY: all zeros is a valid `sigaction`, and the handler has the SA_SIGINFO signature.
    unsafe {
        let (mut ours, mut previous): (libc::sigaction, _) = (mem::zeroed(), mem::zeroed());
        ours.sa_sigaction = on_bus_error as *const () as usize;
        ours.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        (libc::sigaction(libc::SIGBUS, &ours, &mut previous) == 0).then_some(previous)
    }
}

/// Whether a fault in this thread would reach our handler. The program may have put another in its
/// place since, or blocked the signal.
fn is_guarded() -> bool {
    if PREVIOUS.get_or_init(install).is_none() {
        return false;
    }
    // SAFETY: all zeros is valid for both structures, and the calls only fill them.
    unsafe {
        let (mut action, mut blocked): (libc::sigaction, libc::sigset_t) = mem::zeroed();
        libc::sigaction(libc::SIGBUS, ptr::null(), &mut action) == 0
            && action.sa_sigaction == on_bus_error as *const () as usize
            && libc::pthread_sigmask(libc::SIG_BLOCK, ptr::null(), &mut blocked) == 0
            && libc::sigismember(&blocked, libc::SIGBUS) == 0
    }
}

extern "C" fn on_bus_error(signal: c_int, info: *mut siginfo_t, context: *mut c_void) {
    // SAFETY: the kernel passes a valid `info`.
    let address = unsafe { (*info).si_addr() } as usize;
    for watch in &WATCHES {
        let (start, length) = (watch.start.load(SeqCst), watch.length.load(SeqCst));
        if address.wrapping_sub(start) < length && watch.start.load(SeqCst) == start {
            watch.failed.store(true, SeqCst);
            let flags = libc::MAP_FIXED | libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
            // SAFETY: the range is a mapping of ours, which the faulting thread is still borrowing.
            let zeros = unsafe { libc::mmap(start as _, length, libc::PROT_READ, flags, -1, 0) };
            if zeros != libc::MAP_FAILED {
                return;
            }
        }
    }
    type Handler = extern "C" fn(c_int, *mut siginfo_t, *mut c_void);
    // SAFETY: SA_SIGINFO says that the address is a `Handler`. In the other cases the earlier
    // action is put back, and takes the fault when the instruction runs again.
    unsafe {
        match PREVIOUS.get() {
            Some(Some(old)) if old.sa_flags & libc::SA_SIGINFO != 0 && old.sa_sigaction > 1 => {
                mem::transmute::<usize, Handler>(old.sa_sigaction)(signal, info, context);
            }
            Some(Some(old)) => _ = libc::sigaction(signal, old, ptr::null_mut()),
            _ => _ = libc::signal(signal, libc::SIG_DFL),
        }
    }
}

pub(crate) struct Mapping {
    map: Mmap,
    watch: &'static Watch,
}

impl Mapping {
    /// Gives `None` unless that is safe and every page could be read. The caller then reads the
    /// range instead. `alone` says that what follows the range is not wanted next.
    pub(crate) fn new(file: &File, offset: u64, length: usize, alone: bool) -> Option<Self> {
        is_guarded().then_some(())?;
        // SAFETY: another process may change these bytes while they are borrowed. They are only
        // ever summed or copied, and whatever is written anywhere is checked after it was copied.
        let map = unsafe { MmapOptions::new().offset(offset).len(length).map(file) }.ok()?;
        if alone {
            // This reads just the range, and the kernel takes only so much of it in one call.
            for start in (0..length).step_by(1 << 20) {
                let _ = map.advise_range(Advice::WillNeed, start, (length - start).min(1 << 20));
            }
        } else {
            // Large pages make for large reads, and cost less to map.
            let _ = (map.advise(Advice::Sequential), map.advise(Advice::HugePage));
        }
        // SAFETY: the call takes no pointer.
        let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
        let before = map.as_ptr() as usize % page;
        let start = map.as_ptr() as usize - before;
        let claim = |watch: &&Watch| {
            watch.start.load(SeqCst) == 0
                && watch.start.compare_exchange(0, start, SeqCst, SeqCst).is_ok()
        };
        let watch = WATCHES.iter().find(claim)?;
        watch.failed.store(false, SeqCst);
        watch.length.store(before + length, SeqCst);
        let mapping = Self { map, watch };
        mapping.touch(page);
        (!mapping.failed()).then_some(mapping)
    }

    /// Reads a byte of each page, which costs a third as much as `MADV_POPULATE_READ`.
    fn touch(&self, page: usize) {
        compiler_fence(SeqCst);
        for byte in self.map.iter().step_by(page).chain(self.map.last()) {
            // SAFETY: it comes from a reference.
            unsafe { ptr::read_volatile(byte) };
        }
    }

    #[inline]
    pub(crate) fn bytes(&self) -> &[u8] {
        &self.map
    }

    /// Whether the bytes turned to zeros at some point, so that nothing computed from them holds.
    pub(crate) fn failed(&self) -> bool {
        // The reads before this are what would set it.
        compiler_fence(SeqCst);
        self.watch.failed.load(SeqCst)
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        self.watch.length.store(0, SeqCst);
        self.watch.start.store(0, SeqCst);
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn truncation_under_a_mapping_is_reported_and_raises_no_signal() {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(&[7; 1 << 20]).unwrap();
        let mapping = Mapping::new(&file, 4096, 1 << 19, false).unwrap();
        assert!(mapping.bytes().iter().all(|&byte| byte == 7) && !mapping.failed());
        file.set_len(0).unwrap();
        assert!(std::hint::black_box(mapping.bytes()).iter().all(|&byte| byte == 0));
        assert!(mapping.failed());
    }

    #[test]
    fn a_range_whose_last_page_cannot_be_read_is_not_mapped() {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(&[7; 1 << 20]).unwrap();
        for alone in [false, true] {
            assert!(Mapping::new(&file, 100, (1 << 20) - 100, alone).is_some());
            assert!(Mapping::new(&file, 100, (1 << 20) - 99, alone).is_none());
        }
    }

    #[test]
    fn a_thread_that_blocks_the_signal_maps_nothing() {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(&[7; 4096]).unwrap();
        let blocking = move || {
            // SAFETY: the set is ours, and the mask ends with this thread.
            unsafe {
                let mut set = mem::zeroed();
                libc::sigaddset(&mut set, libc::SIGBUS);
                libc::pthread_sigmask(libc::SIG_BLOCK, &set, ptr::null_mut());
            }
            Mapping::new(&file, 0, 4096, false).is_none()
        };
        assert!(std::thread::spawn(blocking).join().unwrap());
    }
}
