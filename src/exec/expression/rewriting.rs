//! `normalize-space()` and `translate()`. Each first maps byte to byte, with a mark for those that go, and then takes
//! the marks out. Neither pass has a branch that depends on the text.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, u8x16};

use crate::chars::is_space;

/// No UTF-8 has this byte.
const DROPPED: u8 = 0xFF;
const LANES: usize = 16;

/// Appends the text, trimmed, and with one space for each run of white space.
pub fn normalize_space(text: &str, out: &mut Vec<u8>) {
    let bytes = text.trim_matches(is_space).as_bytes();
    let Some((&first, rest)) = bytes.split_first() else { return };
    let is_blank = |byte: u8| (byte == b' ') | (byte == b'\t') | (byte == b'\n') | (byte == b'\r');
    let normal = |(&byte, &before): (&u8, &u8)| {
        let as_blank = if is_blank(before) { DROPPED } else { b' ' };
        if is_blank(byte) { as_blank } else { byte }
    };
    out.push(first);
    let start = out.len();
    out.extend(rest.iter().zip(bytes).map(normal));
    remove_byte(out, start, DROPPED);
}

pub struct Translation {
    from: String,
    to: String,
    method: Method,
}

enum Method {
    /// It only takes out one ASCII character.
    Remove(u8),
    /// All its characters are ASCII. This is what each byte becomes.
    Table(Box<[u8; 256]>),
    ByCharacter,
}

impl Translation {
    pub fn new(from: &str, to: &str) -> Translation {
        let method = match (from.as_bytes(), to.as_bytes()) {
            _ if !from.is_ascii() || !to.is_ascii() => Method::ByCharacter,
            (&[only], []) => Method::Remove(only),
            (old_bytes, new_bytes) => {
                let mut table = std::array::from_fn(|byte| byte as u8);
                // The first mention of a character counts.
                for (at, &byte) in old_bytes.iter().enumerate().rev() {
                    table[usize::from(byte)] = new_bytes.get(at).copied().unwrap_or(DROPPED);
                }
                Method::Table(Box::new(table))
            }
        };
        Translation { from: from.to_owned(), to: to.to_owned(), method }
    }

    pub fn is_of(&self, from: &str, to: &str) -> bool {
        self.from == from && self.to == to
    }

    /// Appends the translated text.
    pub fn apply(&self, text: &str, out: &mut Vec<u8>) {
        let start = out.len();
        match &self.method {
            Method::Remove(byte) => {
                out.extend_from_slice(text.as_bytes());
                remove_byte(out, start, *byte);
            }
            Method::Table(table) => {
                out.extend(text.bytes().map(|byte| table[usize::from(byte)]));
                if self.from.len() > self.to.len() {
                    remove_byte(out, start, DROPPED);
                }
            }
            Method::ByCharacter => {
                let translated = |character| match self.from.chars().position(|old| old == character) {
                    Some(at) => self.to.chars().nth(at),
                    None => Some(character),
                };
                out.extend_from_slice(text.chars().filter_map(translated).collect::<String>().as_bytes());
            }
        }
    }
}

/// Takes each such byte out, from `start` on.
fn remove_byte(bytes: &mut Vec<u8>, start: usize, removed: u8) {
    // With the last block filled up, all are alike.
    bytes.resize(start + (bytes.len() - start).next_multiple_of(LANES), removed);
    let kept = dispatch!(Level::new(), simd => compact(simd, &mut bytes[start..], removed));
    bytes.truncate(start + kept);
}

/// Moves the other bytes of whole blocks to the front, and returns how many they are.
#[inline(always)]
fn compact<S: Simd>(simd: S, bytes: &mut [u8], removed: u8) -> usize {
    let mut kept = 0;
    for at in (0..bytes.len()).step_by(LANES) {
        let block = u8x16::from_slice(simd, &bytes[at..at + LANES]);
        let stays = !block.simd_eq(removed);
        block.compress(stays).store_slice(&mut bytes[kept..kept + LANES]);
        kept += (stays.to_bitmask() as u16).count_ones() as usize;
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::chars::collapse;

    fn random_texts() -> impl Iterator<Item = String> {
        let mut random = fastrand::Rng::with_seed(1);
        let characters = ['a', 'b', 'é', ' ', ' ', '\n', '\t', '\r'];
        (0..600).map(move |round| (0..round % 70).map(|_| characters[random.usize(..characters.len())]).collect())
    }

    fn appended(write: impl Fn(&mut Vec<u8>)) -> String {
        let mut out = b"a b".to_vec();
        write(&mut out);
        String::from_utf8(out).unwrap().strip_prefix("a b").unwrap().to_owned()
    }

    #[test]
    fn space_is_normalized_at_every_length() {
        for text in random_texts() {
            assert_eq!(appended(|out| normalize_space(&text, out)), collapse(&text));
        }
    }

    #[test]
    fn every_method_translates_as_by_character() {
        for (from, to) in [(" ", ""), ("ab", "ba"), ("a b", "x"), ("aa", "x"), ("", "x"), ("a", "")] {
            let fast = Translation::new(from, to);
            let plain = Translation { method: Method::ByCharacter, ..Translation::new(from, to) };
            for text in random_texts() {
                assert_eq!(appended(|out| fast.apply(&text, out)), appended(|out| plain.apply(&text, out)));
            }
        }
    }
}
