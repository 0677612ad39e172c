//! IDs and the references to them, within one document. No fact depends on these.

use std::hash::BuildHasher;
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

/// Keeps 64-bit hashes, so that a document with millions of IDs stays small.
#[derive(Default)]
pub struct Identities {
    hasher: std::hash::RandomState,
    defined: FxHashSet<u64>,
    /// References whose ID has not come yet, each with its bytes in `names`.
    awaited: FxHashMap<u64, Range<u32>>,
    names: String,
}

impl Identities {
    /// False if the ID was defined before.
    pub fn define(&mut self, id: &str) -> bool {
        let hash = self.hasher.hash_one(id);
        self.awaited.remove(&hash);
        self.defined.insert(hash)
    }

    pub fn refer(&mut self, id: &str) {
        let hash = self.hasher.hash_one(id);
        if !self.defined.contains(&hash) && self.names.len() + id.len() < u32::MAX as usize {
            self.awaited.entry(hash).or_insert_with(|| {
                let start = self.names.len() as u32;
                self.names.push_str(id);
                start..self.names.len() as u32
            });
        }
    }

    /// Ends the document, and returns the references that lead nowhere, in their order.
    pub fn finish(&mut self) -> Vec<String> {
        let mut ranges: Vec<_> = self.awaited.drain().map(|(_, range)| range).collect();
        ranges.sort_unstable_by_key(|range| (range.start, range.end));
        let name_at = |range: Range<u32>| self.names[range.start as usize..range.end as usize].to_owned();
        let dangling = ranges.into_iter().map(name_at).collect();
        self.defined.clear();
        self.names.clear();
        dangling
    }
}
