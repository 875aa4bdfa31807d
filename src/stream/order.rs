//! Results that come from any thread, handed on in the order of their numbers.
//!
//! A thread that is early leaves its result and goes on, since to sleep and wake would take longer
//! than the work on a chunk.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst, fence};

use crossbeam_channel::{Receiver, Sender, unbounded};

use crate::error::Result;

/// So many results may wait besides one for each thread, which bounds the memory.
const EXTRA_BUFFERS: usize = 8;

struct Finished<T> {
    number: u64,
    result: T,
    bytes: Vec<u8>,
}

/// Both ends of a channel.
struct Channel<T> {
    sender: Sender<T>,
    receiver: Receiver<T>,
}

impl<T> Channel<T> {
    fn new() -> Self {
        let (sender, receiver) = unbounded();
        Self { sender, receiver }
    }

    fn send(&self, message: T) {
        self.sender.send(message).expect("the channel has its own receiver");
    }
}

pub(super) struct Order<T, E> {
    finished: Channel<Finished<T>>,
    /// Buffers that have been used, and so are likely to be in a cache. A thread without one waits here.
    returned: Channel<Vec<u8>>,
    unused: Channel<Vec<u8>>,
    /// Whichever thread gets this hands on the results of all.
    emitter: Mutex<Emitter<T, E>>,
    is_stopped: AtomicBool,
}

struct Emitter<T, E> {
    /// The number that is due. It stays at one whose `emit` has failed, so that nothing follows.
    next: u64,
    early: BTreeMap<u64, Finished<T>>,
    emit: E,
}

impl<T, E: FnMut(T, &[u8]) -> Result<()>> Order<T, E> {
    pub(super) fn new(emit: E) -> Self {
        let unused = Channel::new();
        for _ in 0..rayon::current_num_threads() + EXTRA_BUFFERS {
            unused.send(Vec::new());
        }
        Self {
            finished: Channel::new(),
            returned: Channel::new(),
            unused,
            emitter: Mutex::new(Emitter { next: 0, early: BTreeMap::new(), emit }),
            is_stopped: AtomicBool::new(false),
        }
    }

    /// A buffer for one more result, when there is room for one. `None` after `stop`.
    pub(super) fn buffer(&self) -> Option<Vec<u8>> {
        let at_hand =
            self.returned.receiver.try_recv().or_else(|_| self.unused.receiver.try_recv());
        let buffer = at_hand.or_else(|_| self.returned.receiver.recv()).ok()?;
        if self.is_stopped.load(SeqCst) {
            // This wakes the next thread that waits.
            self.returned.send(buffer);
            return None;
        }
        Some(buffer)
    }

    /// Takes a result, and hands on all that are due unless another thread is doing so.
    pub(super) fn put(&self, number: u64, result: T, bytes: Vec<u8>) -> Result<()> {
        self.finished.send(Finished { number, result, bytes });
        // A thread that lets go of the emitter looks at the channel once more. With the fence, either
        // it sees a result that was sent meanwhile, or the sender finds the emitter free.
        loop {
            fence(SeqCst);
            if self.finished.receiver.is_empty() {
                return Ok(());
            }
            let Ok(mut emitter) = self.emitter.try_lock() else { return Ok(()) };
            self.emit_what_is_due(&mut emitter)?;
        }
    }

    fn emit_what_is_due(&self, emitter: &mut Emitter<T, E>) -> Result<()> {
        for finished in self.finished.receiver.try_iter() {
            emitter.early.insert(finished.number, finished);
        }
        while let Some(Finished { result, bytes, .. }) = emitter.early.remove(&emitter.next) {
            (emitter.emit)(result, &bytes)?;
            emitter.next += 1;
            self.returned.send(bytes);
        }
        Ok(())
    }

    fn stop(&self) {
        self.is_stopped.store(true, SeqCst);
        self.returned.send(Vec::new());
    }

    /// Runs the work of one thread. If that fails or panics, the others do not wait for its result.
    pub(super) fn stopping_on_failure(&self, work: impl FnOnce() -> Result<()>) -> Result<()> {
        let end = catch_unwind(AssertUnwindSafe(work));
        if !matches!(end, Ok(Ok(()))) {
            self.stop();
        }
        end.unwrap_or_else(|panic| resume_unwind(panic))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

    use super::*;
    use crate::error::Error;

    /// Runs 500 results through five threads, of which some dawdle. Gives what was handed on.
    fn run(failing: u64) -> Vec<u64> {
        let (mut emitted, taken) = (Vec::new(), AtomicU64::new(0));
        let pool = rayon::ThreadPoolBuilder::new().num_threads(5).build().unwrap();
        let emit = |number: u64, bytes: &[u8]| {
            assert_eq!(bytes, number.to_le_bytes());
            assert!(taken.load(SeqCst) < number + 20, "too many results are waiting");
            emitted.push(number);
            if number == failing { Err(Error::invalid("full")) } else { Ok(()) }
        };
        let order = pool.install(|| Order::new(emit));
        pool.broadcast(|_| {
            while let Some(mut bytes) = order.buffer()
                && let Ok(number) =
                    taken.fetch_update(SeqCst, SeqCst, |n| (n < 500).then_some(n + 1))
            {
                std::thread::sleep(std::time::Duration::from_millis(u64::from(number % 37 == 0)));
                bytes.splice(.., number.to_le_bytes());
                order.put(number, number, bytes).unwrap_or_else(|_| order.stop());
            }
        });
        drop(order);
        emitted
    }

    #[test]
    fn results_come_in_order_and_few_wait() {
        assert_eq!(run(u64::MAX), Vec::from_iter(0..500));
    }

    #[test]
    #[should_panic = "a writer of the caller"]
    fn a_panic_leaves_no_thread_waiting() {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
        let order = pool.install(|| Order::new(|(), _: &[u8]| panic!("a writer of the caller")));
        let taken = AtomicU64::new(0);
        pool.broadcast(|_| {
            order.stopping_on_failure(|| {
                while let Some(bytes) = order.buffer() {
                    order.put(taken.fetch_add(1, SeqCst), (), bytes)?;
                }
                Ok(())
            })
        });
    }

    #[test]
    fn nothing_follows_a_failure_and_no_thread_is_left_waiting() {
        assert_eq!(run(74), Vec::from_iter(0..=74));
    }
}
