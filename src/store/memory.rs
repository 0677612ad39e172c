//! What one store keeps in memory between queries.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

const MAX_KEPT_BYTES: usize = 768 << 20;

#[derive(Default)]
pub struct Memory {
    bytes: AtomicUsize,
    queries: AtomicUsize,
}

impl Memory {
    pub fn begin_query(&self) {
        self.queries.fetch_add(1, Ordering::Relaxed);
    }

    fn is_full(&self) -> bool {
        self.bytes.load(Ordering::Relaxed) > MAX_KEPT_BYTES
    }

    /// Fresh memory costs more than decoding does, and a store's first query is often its last.
    pub(super) fn is_keeping(&self) -> bool {
        self.queries.load(Ordering::Relaxed) > 1 && !self.is_full()
    }

    /// Whether to keep something that can also be made again. The first query keeps only what it has wanted before.
    pub(super) fn should_keep(&self, was_wanted: &AtomicBool) -> bool {
        self.is_keeping() || (was_wanted.swap(true, Ordering::Relaxed) && !self.is_full())
    }

    pub(super) fn hold(&self, bytes: usize) {
        self.bytes.fetch_add(bytes, Ordering::Relaxed);
    }

    pub(super) fn release(&self, bytes: usize) {
        self.bytes.fetch_sub(bytes, Ordering::Relaxed);
    }
}
