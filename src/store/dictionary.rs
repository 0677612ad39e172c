//! Short strings, each kept once, so that a test on many nodes looks at each distinct value once.

use std::sync::OnceLock;

use memchr::memmem::Finder;
use rustc_hash::FxHashMap;

use super::seek;
use crate::algebra::parse_number;

/// A value's code is its position here. All values together must be shorter than 4 GB.
pub struct Dictionary {
    /// Where each value starts, and where the last one ends.
    starts: Vec<u32>,
    bytes: String,
    numbers: OnceLock<Vec<f64>>,
}

impl Dictionary {
    pub(super) fn new() -> Dictionary {
        Dictionary { starts: vec![0], bytes: String::new(), numbers: OnceLock::new() }
    }

    pub(super) fn push(&mut self, value: &str) -> u32 {
        self.bytes.push_str(value);
        self.starts.push(self.bytes.len() as u32);
        self.len() as u32 - 1
    }

    /// The same without repeats, and the new code for each old one.
    pub(super) fn distinct(&self) -> (Vec<u32>, Dictionary) {
        let (mut known, mut distinct) = (FxHashMap::default(), Dictionary::new());
        let code = |old| *known.entry(self.get(old)).or_insert_with_key(|value| distinct.push(value));
        ((0..self.len()).map(code).collect(), distinct)
    }

    /// With room for the numbers.
    pub(super) fn size(&self) -> usize {
        (size_of::<u32>() + size_of::<f64>()) * self.len() + self.bytes.len()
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
        let (Dictionary { starts, bytes, .. }, needle) = (self, Finder::new(text));
        let (mut holds, mut code) = (vec![text.is_empty(); self.len()], 0);
        while !text.is_empty()
            && let Some(found) = needle.find(&bytes.as_bytes()[starts[code] as usize..])
        {
            let start = starts[code] + found as u32;
            code = seek(starts, code, start + 1);
            holds[code - 1] = start as usize + text.len() <= starts[code] as usize;
        }
        holds
    }
}
