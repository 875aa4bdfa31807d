//! A small cache that threads share.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex, OnceLock};

use crate::mutex::held;

/// Computes each value once, and starts afresh when it holds `capacity` of them.
pub(super) struct Cache<K, V> {
    capacity: usize,
    cells: Mutex<HashMap<K, Arc<OnceLock<V>>>>,
}

impl<K: Eq + Hash, V> Cache<K, V> {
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
        // The map is not locked while a value is computed, so only threads that want it wait.
        let cell = self.cell(key);
        read(cell.get_or_init(compute))
    }

    fn cell(&self, key: K) -> Arc<OnceLock<V>> {
        let mut cells = held(&self.cells);
        if cells.len() >= self.capacity && !cells.contains_key(&key) {
            cells.clear();
        }
        Arc::clone(cells.entry(key).or_default())
    }
}
