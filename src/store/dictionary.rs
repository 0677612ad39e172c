//! Short strings, each kept once, so that a test on many nodes looks at each distinct value once.

use std::hash::BuildHasher;
use std::sync::OnceLock;

use hashbrown::HashTable;
use memchr::memmem::Finder;
use rustc_hash::FxBuildHasher;

use super::seek;
use crate::algebra::parse_number;

/// A value's code is its position here. All values together must be shorter than 4 GB.
pub struct Dictionary {
    /// Where each value starts, and where the last one ends.
    starts: Vec<u32>,
    bytes: String,
    /// The codes, by the hashes of their values.
    codes: HashTable<u32>,
    numbers: OnceLock<Vec<f64>>,
}

impl Dictionary {
    pub fn new() -> Dictionary {
        Dictionary { starts: vec![0], bytes: String::new(), codes: HashTable::new(), numbers: OnceLock::new() }
    }

    /// The code of a value, which is added if it is new.
    pub fn intern(&mut self, value: &str) -> u32 {
        if let Some(code) = self.code_of(value) {
            return code;
        }
        let code = self.len() as u32;
        self.bytes.push_str(value);
        self.starts.push(self.bytes.len() as u32);
        let Dictionary { starts, bytes, codes, .. } = self;
        let hash_of = |&code: &u32| hash(&bytes[starts[code as usize] as usize..starts[code as usize + 1] as usize]);
        codes.insert_unique(hash(value), code, hash_of);
        code
    }

    pub fn code_of(&self, value: &str) -> Option<u32> {
        self.codes.find(hash(value), |&code| self.get(code as usize) == value).copied()
    }

    /// The bytes that it takes, once its numbers have been read too.
    pub(super) fn size(&self) -> usize {
        (size_of::<u32>() + size_of::<f64>()) * self.len() + self.bytes.len() + self.codes.allocation_size()
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    pub fn get(&self, code: usize) -> &str {
        &self.bytes[self.starts[code] as usize..self.starts[code + 1] as usize]
    }

    /// Each value, read as a number.
    pub fn numbers(&self) -> &[f64] {
        self.numbers.get_or_init(|| (0..self.len()).map(|code| parse_number(self.get(code))).collect())
    }

    /// For each value, whether it holds the text, by one search through all.
    pub fn search(&self, text: &str) -> Vec<bool> {
        if text.is_empty() {
            return vec![true; self.len()];
        }
        let Dictionary { starts, bytes, .. } = self;
        let needle = Finder::new(text);
        let mut holds = vec![false; self.len()];
        // The first value that has not been searched.
        let mut next = 0;
        while let Some(found) = needle.find(&bytes.as_bytes()[starts[next] as usize..]) {
            let start = starts[next] + found as u32;
            next = seek(starts, next, start + 1);
            // If the first match in a value runs over its end, so does any later one.
            holds[next - 1] = start as usize + text.len() <= starts[next] as usize;
        }
        holds
    }
}

fn hash(value: &str) -> u64 {
    FxBuildHasher.hash_one(value)
}
