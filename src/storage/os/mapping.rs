//! Read-only mappings that cannot kill the process.
//!
//! A page that cannot be read raises SIGBUS, and our handler then puts zeros in place of the mapping
//! and marks it as failed. Pages that come from the medium are all touched first, so a bad sector shows
//! before any byte is used. Any page may still fail later, if it is evicted or its file is truncated.
//! So whoever reads a mapping asks afterwards whether it has failed.

use std::fs::File;
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize, compiler_fence};
use std::{mem, ptr};

use libc::{c_int, c_void, siginfo_t};
use memmap2::{Advice, Mmap, MmapOptions, UncheckedAdvice};

use crate::storage::Paging;

/// The kernel maps such a page of the cache in one step, if it lies within the mapping.
const HUGE_PAGE: usize = 2 << 20;
/// A fault maps the cached pages around it too, at least so many bytes of them.
const FAULT_AROUND: usize = 64 << 10;
/// Enough for a band of the smallest files that are mapped. Past this, files are read instead.
const MOST_MAPPINGS: usize = 8192;

/// A live mapping, where the handler can find it without a lock. `start` is zero while it is free.
struct Watch {
    start: AtomicUsize,
    length: AtomicUsize,
    failed: AtomicBool,
}

static WATCHES: [Watch; MOST_MAPPINGS] = [const {
    Watch {
        start: AtomicUsize::new(0),
        length: AtomicUsize::new(0),
        failed: AtomicBool::new(false),
    }
}; MOST_MAPPINGS];

/// Takes a free watch for the mapping at these addresses.
fn watch(start: usize, length: usize) -> Option<&'static Watch> {
    /// The search goes on from where the last one began, past the watches that are likely in use.
    static NEXT: AtomicUsize = AtomicUsize::new(0);
    let (earlier, later) = WATCHES.split_at(NEXT.fetch_add(1, SeqCst) % MOST_MAPPINGS);
    let claim = |watch: &&Watch| {
        watch.start.load(SeqCst) == 0
            && watch.start.compare_exchange(0, start, SeqCst, SeqCst).is_ok()
    };
    let watch = later.iter().chain(earlier).find(claim)?;
    watch.failed.store(false, SeqCst);
    watch.length.store(length, SeqCst);
    Some(watch)
}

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
    /// The part of the map that was asked for.
    wanted: Range<usize>,
    watch: &'static Watch,
}

impl Mapping {
    /// Gives `None` unless that is safe and the pages that it touches could be read. The caller then
    /// reads the range instead.
    pub(crate) fn new(file: &File, offset: u64, length: usize, paging: Paging) -> Option<Self> {
        is_guarded().then_some(())?;
        // SAFETY: the call takes no pointer.
        let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
        // A huge page that the range only cuts would be mapped in 512 steps, so it is taken in whole.
        let unit = if paging == Paging::Cached && length >= HUGE_PAGE { HUGE_PAGE } else { page };
        let before = (offset % unit as u64) as usize;
        let mut options = MmapOptions::new();
        options.offset(offset - before as u64).len((before + length).next_multiple_of(unit));
        // SAFETY: another process may change these bytes while they are borrowed. They are only
        // ever summed or copied, and whatever is written anywhere is checked after it was copied.
        let map = unsafe { options.map(file) }.ok()?;
        let watch = watch(map.as_ptr().addr(), map.len())?;
        let mapping = Self { map, wanted: before..before + length, watch };
        match paging {
            Paging::Cached => mapping.touch(FAULT_AROUND),
            Paging::InOrder => {
                // Large pages make for large reads, and cost less to map.
                let _ = mapping.map.advise(Advice::Sequential);
                let _ = mapping.map.advise(Advice::HugePage);
                mapping.touch(page);
            }
            Paging::Strided => {
                // This reads just the range.
                super::start_reading(file, offset..offset + length as u64);
                mapping.touch(page);
            }
        }
        (!mapping.failed()).then_some(mapping)
    }

    /// Reads one byte in each `step`, which costs a third as much as `MADV_POPULATE_READ`. A prefetch
    /// does nothing for a page that is not mapped yet.
    fn touch(&self, step: usize) {
        compiler_fence(SeqCst);
        for byte in self.bytes().iter().step_by(step).chain(self.bytes().last()) {
            // SAFETY: it comes from a reference.
            unsafe { ptr::read_volatile(byte) };
        }
    }

    #[inline]
    pub(crate) fn bytes(&self) -> &[u8] {
        &self.map[self.wanted.clone()]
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
        // `munmap` takes a lock of the whole process. Threads can run `MADV_DONTNEED` side by side, and it
        // leaves `munmap` little to do. A small mapping is not worth the second call.
        if self.map.len() >= HUGE_PAGE {
            // SAFETY: nothing borrows the bytes now, and the file keeps them.
            let _ = unsafe { self.map.unchecked_advise(UncheckedAdvice::DontNeed) };
        }
        self.watch.length.store(0, SeqCst);
        self.watch.start.store(0, SeqCst);
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    const EVERY_PAGING: [Paging; 3] = [Paging::Cached, Paging::InOrder, Paging::Strided];

    #[test]
    fn truncation_under_a_mapping_is_reported_and_raises_no_signal() {
        for paging in EVERY_PAGING {
            let mut file = tempfile::tempfile().unwrap();
            let bytes = crate::testing::noise(3 << 20, 1);
            file.write_all(&bytes).unwrap();
            let mapping = Mapping::new(&file, 4096, 5 << 19, paging).unwrap();
            assert!(*mapping.bytes() == bytes[4096..][..5 << 19] && !mapping.failed());
            file.set_len(0).unwrap();
            assert!(std::hint::black_box(mapping.bytes()).iter().all(|&byte| byte == 0));
            assert!(mapping.failed());
        }
    }

    #[test]
    fn a_range_whose_last_page_cannot_be_read_is_not_mapped() {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(&vec![7; 3 << 20]).unwrap();
        for paging in EVERY_PAGING {
            assert!(Mapping::new(&file, 100, (3 << 20) - 100, paging).is_some());
            assert!(Mapping::new(&file, 100, (3 << 20) - 99, paging).is_none());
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
            Mapping::new(&file, 0, 4096, Paging::InOrder).is_none()
        };
        assert!(std::thread::spawn(blocking).join().unwrap());
    }
}
