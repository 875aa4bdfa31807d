//! Results that come from any thread, handed on in the order of their numbers.
//!
//! A thread that is early leaves its result and goes on, since to sleep and wake would take longer
//! than the work on a chunk.

use std::collections::BTreeMap;
use std::sync::{Condvar, Mutex, PoisonError};

use crate::error::Result;
use crate::job::held;

pub(super) struct Order<T, E> {
    state: Mutex<State<T, E>>,
    has_room: Condvar,
    /// So many results may wait before their threads do, which bounds the memory.
    most_waiting: usize,
}

struct State<T, E> {
    next: u64,
    waiting: BTreeMap<u64, (T, Vec<u8>)>,
    /// The last is the one most likely still to be in a cache.
    spare: Vec<Vec<u8>>,
    /// `None` while a thread is handing results on, or after that has failed.
    emit: Option<E>,
    is_stopped: bool,
}

impl<T, E: FnMut(T, &[u8]) -> Result<()>> Order<T, E> {
    pub(super) fn new(emit: E) -> Self {
        let (waiting, spare) = Default::default();
        let state = State { next: 0, waiting, spare, emit: Some(emit), is_stopped: false };
        let most_waiting = rayon::current_num_threads() + 8;
        Self { state: state.into(), has_room: Condvar::new(), most_waiting }
    }

    /// A buffer for one more result, when there is room for one. `None` after `stop`.
    pub(super) fn buffer(&self) -> Option<Vec<u8>> {
        let is_full =
            |state: &mut State<T, E>| state.waiting.len() >= self.most_waiting && !state.is_stopped;
        let waited = self.has_room.wait_while(held(&self.state), is_full);
        let mut state = waited.unwrap_or_else(PoisonError::into_inner);
        (!state.is_stopped).then(|| state.spare.pop().unwrap_or_default())
    }

    /// Takes a result, and hands on all that are due unless another thread is doing so.
    pub(super) fn put(&self, number: u64, result: T, bytes: Vec<u8>) -> Result<()> {
        let mut state = held(&self.state);
        state.waiting.insert(number, (result, bytes));
        let Some(mut emit) = state.emit.take() else { return Ok(()) };
        while let next = state.next
            && let Some((result, bytes)) = state.waiting.remove(&next)
        {
            if state.waiting.len() + 1 >= self.most_waiting {
                self.has_room.notify_all();
            }
            drop(state);
            emit(result, &bytes)?;
            state = held(&self.state);
            state.next += 1;
            state.spare.push(bytes);
        }
        state.emit = Some(emit);
        Ok(())
    }

    pub(super) fn stop(&self) {
        held(&self.state).is_stopped = true;
        self.has_room.notify_all();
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
    fn nothing_follows_a_failure_and_no_thread_is_left_waiting() {
        assert_eq!(run(74), Vec::from_iter(0..=74));
    }
}
