//! A small cache that threads share.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, OnceLock};

use crate::mutex::lock;

/// Keeps the `capacity` values that were added last, however often an older one is used. Each new
/// value drops only the oldest, whose memory the allocator can then use again.
pub(super) struct Cache<K, V> {
    capacity: usize,
    /// The newest first, since that is the likeliest to be wanted. A lookup goes through them in turn,
    /// so the capacity has to be small.
    cells: Mutex<VecDeque<(K, Arc<OnceLock<V>>)>>,
}

impl<K: Eq, V> Cache<K, V> {
    pub(super) fn new(capacity: usize) -> Self {
        Self { capacity, cells: Mutex::default() }
    }

    /// Hands the value for `key` to `read`, after it has been computed if it was not there.
    pub(super) fn with<T>(
        &self,
        key: K,
        compute: impl FnOnce() -> V,
        read: impl FnOnce(&V) -> T,
    ) -> T {
        // The cells are not locked while a value is computed, so only threads that want it wait.
        let cell = self.cell(key);
        read(cell.get_or_init(compute))
    }

    fn cell(&self, key: K) -> Arc<OnceLock<V>> {
        let mut cells = lock(&self.cells);
        if let Some((_, cell)) = cells.iter().find(|(other_key, _)| *other_key == key) {
            return Arc::clone(cell);
        }
        let cell = Arc::default();
        cells.push_front((key, Arc::clone(&cell)));
        cells.truncate(self.capacity);
        cell
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_cache_drops_only_its_oldest_value() {
        let cache = Cache::new(3);
        let mut computed = Vec::new();
        for key in [1, 2, 3, 1, 4, 2, 3, 4, 1] {
            let compute = || {
                computed.push(key);
                key * 10
            };
            assert_eq!(cache.with(key, compute, |&value| value), key * 10);
        }
        assert_eq!(computed, [1, 2, 3, 4, 1]);
    }
}
