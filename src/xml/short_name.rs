//! Tells whether a text starts with a name by comparing whole words. The parser does that twice for each element.

const WORD_BYTES: usize = size_of::<u64>();
const SHORT_NAME_BYTES: usize = 4 * WORD_BYTES;

#[derive(Default)]
pub struct ShortName {
    /// 0 if the name is too long.
    length: usize,
    words: [u64; SHORT_NAME_BYTES / WORD_BYTES],
    /// The bits of `words` that are the name's.
    masks: [u64; SHORT_NAME_BYTES / WORD_BYTES],
}

impl ShortName {
    pub fn new(name: &str) -> ShortName {
        if name.len() >= SHORT_NAME_BYTES {
            return ShortName::default();
        }
        let mut bytes = [0; SHORT_NAME_BYTES];
        bytes[..name.len()].copy_from_slice(name.as_bytes());
        let mask = std::array::from_fn(|at| if at < name.len() { u8::MAX } else { 0 });
        ShortName { length: name.len(), words: as_words(&bytes), masks: as_words(&mask) }
    }

    /// What follows the name, if the text starts with it and with one of `ends`. `None` may also mean that the name
    /// is long, or the text short.
    #[inline(always)]
    pub fn strip_from<'t, const N: usize>(&self, text: &'t str, ends: &[u8; N]) -> Option<&'t str> {
        let head: &[u8; SHORT_NAME_BYTES] = text.as_bytes().first_chunk()?;
        let mut differences = 0;
        for ((found, word), mask) in as_words(head).into_iter().zip(self.words).zip(self.masks) {
            differences |= (found & mask) ^ word;
        }
        // The length is always less. The remainder only spares the check of the index.
        let next = head[self.length % SHORT_NAME_BYTES];
        let is_whole = ends.iter().fold(false, |found, &end| found | (end == next));
        (differences == 0 && self.length > 0 && is_whole).then(|| &text[self.length..])
    }
}

#[inline(always)]
fn as_words(bytes: &[u8; SHORT_NAME_BYTES]) -> [u64; SHORT_NAME_BYTES / WORD_BYTES] {
    let (words, _) = bytes.as_chunks();
    [words[0], words[1], words[2], words[3]].map(u64::from_ne_bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_stripped_only_where_it_stands_whole() {
        let padding = " ".repeat(SHORT_NAME_BYTES);
        for length in 1..SHORT_NAME_BYTES {
            let name = "n".repeat(length);
            let short = ShortName::new(&name);
            assert_eq!(short.strip_from(&format!("{name}>{padding}"), b">"), Some(&*format!(">{padding}")));
            assert_eq!(short.strip_from(&format!("{name}n>{padding}"), b">"), None);
            assert_eq!(short.strip_from(&format!("{}m>{padding}", &name[1..]), b">"), None);
        }
        let long = "n".repeat(SHORT_NAME_BYTES);
        assert_eq!(ShortName::new(&long).strip_from(&format!(">{padding}"), b">"), None);
    }
}
