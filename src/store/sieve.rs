//! Tells where in a heap a substring cannot start, so that a search reads little of the text.
//!
//! A chunk's nodes are cut into 64 blocks. For each pair of adjacent bytes, the sieve has a bit for each block whose
//! text has that pair. "gold" can start only in a block that has "go", "ol" and "ld". Pairs share slots, and those of
//! one block need not stand together, so a block that passes must still be searched.
//!
//! A match may run on past the block in which it starts, so only the first bytes of a needle are looked up: its *key*.
//! Each block also gets the pairs of the bytes that follow it, as far as a key can reach. If one block ends in "go" and
//! the next starts with "ld", the first thus has all three pairs.
//!
//! Nothing follows the end of a heap. If a heap ends in "go", then "ol" and "ld" are missing. But a key that runs over
//! that end has the heap's last byte, here "o", before its own last byte. For such keys the last blocks always pass.

use memchr::memmem::Finder;

use super::chunk::{CHUNK_NODES, Heap};

/// One bit for each block of a chunk.
pub type Blocks = u64;
pub const BLOCK_NODES: usize = CHUNK_NODES / Blocks::BITS as usize;

/// Bytes are told apart by their lowest five bits.
const BYTE_CLASSES: usize = 32;
const SLOTS: usize = 2 * BYTE_CLASSES * BYTE_CLASSES;
/// The longest key.
const KEY_BYTES: usize = 12;

/// A substring, prepared for searches.
pub struct Needle<'t> {
    pub finder: Finder<'t>,
    key: &'t [u8],
}

impl<'t> Needle<'t> {
    /// `None` for a text that is too short to have a pair.
    pub fn new(text: &'t str) -> Option<Needle<'t>> {
        let key = &text.as_bytes()[..text.len().min(KEY_BYTES)];
        (key.len() >= 2).then(|| Needle { finder: Finder::new(text), key })
    }

    pub fn len(&self) -> usize {
        self.finder.needle().len()
    }
}

pub struct Sieve {
    slots: Box<[Blocks; SLOTS]>,
    /// The blocks in which a key can start that runs on into a later heap.
    last_blocks: Blocks,
    last_byte: u8,
}

impl Sieve {
    pub const BYTES: usize = SLOTS * size_of::<Blocks>();

    pub fn new(heap: &Heap) -> Sieve {
        let bytes = heap.bytes.as_bytes();
        let mut slots = Box::new([0; SLOTS]);
        let mut last_blocks = 0;
        for block in 0..Blocks::BITS as usize {
            let start = heap.starts[block * BLOCK_NODES] as usize;
            let end = heap.starts[(block + 1) * BLOCK_NODES] as usize;
            if start == end {
                continue;
            }
            let end_of_keys = end - 1 + KEY_BYTES;
            if end_of_keys > bytes.len() {
                last_blocks |= 1 << block;
            }
            let text = bytes.get(start..end_of_keys.min(bytes.len())).unwrap_or_default();
            for slot in slots_of(text) {
                slots[slot] |= 1 << block;
            }
        }
        Sieve { slots, last_blocks, last_byte: bytes.last().copied().unwrap_or(0) }
    }

    /// All blocks in which the needle starts, and perhaps others.
    #[inline]
    pub fn passing(&self, needle: &Needle) -> Blocks {
        let with_all_pairs = slots_of(needle.key).fold(Blocks::MAX, |blocks, slot| blocks & self.slots[slot]);
        let (_, before_last) = needle.key.split_last().expect("a key has a pair");
        let can_run_on = before_last.contains(&self.last_byte);
        with_all_pairs | if can_run_on { self.last_blocks } else { 0 }
    }
}

/// The slot of each pair in a text. Pairs of ASCII have half of the slots to themselves, and there each pair of letters
/// has its own, whatever their case.
#[inline(always)]
fn slots_of(text: &[u8]) -> impl Iterator<Item = usize> {
    let class = |byte: u8| usize::from(byte) % BYTE_CLASSES;
    text.array_windows().map(move |&[first, second]| {
        let half = usize::from(!(first | second).is_ascii());
        (half * BYTE_CLASSES + class(first)) * BYTE_CLASSES + class(second)
    })
}
