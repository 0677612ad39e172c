//! IDs and the references to them, within one document. No fact depends on these.

use std::hash::BuildHasher;

use rustc_hash::{FxHashMap, FxHashSet};

/// Keeps 64-bit hashes, so that a document with millions of IDs stays small.
#[derive(Default)]
pub struct Identities {
    hasher: std::hash::RandomState,
    defined: FxHashSet<u64>,
    /// References whose ID has not come yet, each with its bytes in `names`.
    awaited: FxHashMap<u64, (u32, u32)>,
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
                self.names.push_str(id);
                ((self.names.len() - id.len()) as u32, self.names.len() as u32)
            });
        }
    }

    /// Ends the document, and returns the references that lead nowhere, in their order.
    pub fn finish(&mut self) -> Vec<String> {
        let mut dangling: Vec<_> = self.awaited.drain().map(|(_, range)| range).collect();
        dangling.sort_unstable();
        let dangling =
            dangling.into_iter().map(|(start, end)| self.names[start as usize..end as usize].to_owned()).collect();
        self.defined.clear();
        self.names.clear();
        dangling
    }
}
