//! Keeps what was compiled from a text and its flags, for the calls that follow.

use crate::atomic::Failure;

/// More than a query is likely to spell out, and few enough to search one by one.
const MAX_ENTRIES: usize = 64;

struct Entry<Compiled> {
    text: Box<str>,
    flags: Box<str>,
    compiled: Box<Compiled>,
}

pub struct Cache<Compiled> {
    /// In the order of their last use, the latest last.
    entries: Vec<Entry<Compiled>>,
}

impl<Compiled> Cache<Compiled> {
    pub fn new() -> Cache<Compiled> {
        Cache { entries: Vec::new() }
    }

    pub fn get(
        &mut self,
        text: &str,
        flags: &str,
        compile: impl FnOnce(&str, &str) -> Result<Compiled, Failure>,
    ) -> Result<&Compiled, Failure> {
        let entries = &mut self.entries;
        match entries.iter().rposition(|entry| *entry.text == *text && *entry.flags == *flags) {
            Some(at) => entries[at..].rotate_left(1),
            None => {
                let compiled = Box::new(compile(text, flags)?);
                if entries.len() == MAX_ENTRIES {
                    entries.remove(0);
                }
                entries.push(Entry { text: text.into(), flags: flags.into(), compiled });
            }
        }
        Ok(&entries[entries.len() - 1].compiled)
    }
}
