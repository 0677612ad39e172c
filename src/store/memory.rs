//! What one store keeps in memory between queries.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

/// Past this, a store keeps no further pages, heaps or copies, and makes them again when it needs them.
const MAX_KEPT_BYTES: usize = 768 << 20;

/// A place for something that can also be made again.
pub(super) struct Keepable<T> {
    pub kept: OnceLock<T>,
    was_wanted: AtomicBool,
}

impl<T> Default for Keepable<T> {
    fn default() -> Self {
        Keepable { kept: OnceLock::new(), was_wanted: AtomicBool::new(false) }
    }
}

impl<T> From<T> for Keepable<T> {
    fn from(kept: T) -> Self {
        Keepable { kept: kept.into(), was_wanted: AtomicBool::new(true) }
    }
}

#[derive(Default)]
pub struct Memory {
    bytes: AtomicUsize,
    queries: AtomicUsize,
}

impl Memory {
    pub fn begin_query(&self) {
        self.queries.fetch_add(1, Ordering::Relaxed);
    }

    /// More queries will follow the next one, so that one keeps what it decodes too.
    pub fn expect_many_queries(&self) {
        self.queries.fetch_max(1, Ordering::Relaxed);
    }

    pub(super) fn is_full(&self) -> bool {
        self.bytes.load(Ordering::Relaxed) > MAX_KEPT_BYTES
    }

    /// Fresh memory costs more than decoding does, and a store's first query is often its last.
    pub(super) fn is_keeping(&self) -> bool {
        self.queries.load(Ordering::Relaxed) > 1 && !self.is_full()
    }

    /// Whether the next query will find little that is decoded already.
    pub fn is_cold(&self) -> bool {
        self.queries.load(Ordering::Relaxed) == 0 || self.is_full()
    }

    /// The first query keeps only what it has wanted before.
    pub(super) fn should_keep<T>(&self, place: &Keepable<T>) -> bool {
        if self.is_keeping() {
            return true;
        }
        let was_wanted = place.was_wanted.swap(true, Ordering::Relaxed);
        was_wanted && !self.is_full()
    }

    pub(super) fn hold(&self, bytes: usize) {
        self.bytes.fetch_add(bytes, Ordering::Relaxed);
    }

    pub(super) fn release(&self, bytes: usize) {
        self.bytes.fetch_sub(bytes, Ordering::Relaxed);
    }
}
