//! The columns of a run of nodes, in memory and as blocks. Each column is read only when it is touched.

use super::codec::{compress, decompress};
use crate::node::Label;

/// Small, because a selective query from a new process pays for whole chunks.
pub const CHUNK_NODES: usize = 4096;
/// In place of a number that takes more than 16 bits.
pub const WIDE: u16 = u16::MAX;

/// A number for each node of a chunk.
pub struct Column {
    pub narrow: [u16; CHUNK_NODES],
    /// The position and value of each `WIDE` entry, in order.
    wide: Vec<(u16, u32)>,
}

impl Column {
    pub const ZEROS: Column = Column { narrow: [0; CHUNK_NODES], wide: Vec::new() };

    #[inline(always)]
    pub fn get(&self, at: usize) -> u32 {
        match self.narrow[at % CHUNK_NODES] {
            WIDE => self.wide(at % CHUNK_NODES),
            narrow => narrow.into(),
        }
    }

    #[inline(never)]
    fn wide(&self, at: usize) -> u32 {
        self.wide.binary_search_by_key(&(at as u16), |&(at, _)| at).map_or(0, |found| self.wide[found].1)
    }

    /// Wide values must be set in order.
    #[inline(always)]
    pub fn set(&mut self, at: usize, value: u32) {
        self.narrow[at % CHUNK_NODES] = value.min(WIDE.into()) as u16;
        if value >= WIDE.into() {
            self.wide.push((at as u16, value));
        }
    }

    /// All low bytes, then all high bytes, which compress to almost nothing; then the wide values.
    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(2 * CHUNK_NODES + 6 * self.wide.len());
        bytes.extend(self.narrow.iter().map(|&value| value as u8));
        bytes.extend(self.narrow.iter().map(|&value| (value >> 8) as u8));
        for (at, value) in &self.wide {
            bytes.extend(at.to_le_bytes().into_iter().chain(value.to_le_bytes()));
        }
        compress(&bytes)
    }

    pub fn decode(block: &[u8]) -> Option<Box<Column>> {
        let bytes = decompress(block)?;
        let (low, rest) = bytes.split_first_chunk::<CHUNK_NODES>()?;
        let (high, wide) = rest.split_first_chunk::<CHUNK_NODES>()?;
        let mut column = Box::new(Column::ZEROS);
        for (at, value) in column.narrow.iter_mut().enumerate() {
            *value = u16::from_le_bytes([low[at], high[at]]);
        }
        let entry = |&[a, b, c, d, e, f]: &[u8; 6]| (u16::from_le_bytes([a, b]), u32::from_le_bytes([c, d, e, f]));
        column.wide = wide.as_chunks().0.iter().map(entry).collect();
        Some(column)
    }
}

/// The strings of a chunk's nodes, one after another.
pub struct Heap {
    /// Where each node's string starts, and where the last one ends.
    pub starts: [u32; CHUNK_NODES + 1],
    pub bytes: String,
}

impl Heap {
    pub const EMPTY: Heap = Heap { starts: [0; CHUNK_NODES + 1], bytes: String::new() };

    /// The strings of the nodes from `first` to `last`.
    #[inline(always)]
    pub fn slice(&self, first: usize, last: usize) -> &str {
        let range = self.starts[first % CHUNK_NODES] as usize..self.starts[last % CHUNK_NODES + 1] as usize;
        self.bytes.get(range).unwrap_or("")
    }

    /// The length of one node's string.
    #[inline(always)]
    pub fn length(&self, at: usize) -> u32 {
        self.starts[at % CHUNK_NODES + 1] - self.starts[at % CHUNK_NODES]
    }

    /// The size of the column of lengths, that column, and the bytes.
    pub fn encode(&self) -> Vec<u8> {
        let mut lengths = Column::ZEROS;
        let all = self.starts.iter().zip(&self.starts[1..]).map(|(start, end)| end - start);
        lengths.narrow.iter_mut().zip(all.clone()).for_each(|(narrow, length)| *narrow = length as u16);
        if self.bytes.len() >= WIDE.into() {
            all.enumerate().for_each(|(at, length)| lengths.set(at, length));
        }
        let lengths = lengths.encode();
        [&(lengths.len() as u32).to_le_bytes()[..], &lengths, &compress(self.bytes.as_bytes())].concat()
    }

    pub fn decode(block: &[u8]) -> Option<Box<Heap>> {
        let (size, rest) = block.split_first_chunk()?;
        let (lengths, bytes) = rest.split_at_checked(u32::from_le_bytes(*size) as usize)?;
        let (lengths, bytes) = (Column::decode(lengths)?, decompress(bytes)?);
        let mut heap = Box::new(Heap::EMPTY);
        heap.bytes = simdutf8::basic::from_utf8(&bytes).ok()?.to_owned();
        let starts = &mut heap.starts[1..];
        starts.iter_mut().zip(&lengths.narrow).for_each(|(start, &length)| *start = length.into());
        lengths.wide.iter().for_each(|&(at, length)| starts[usize::from(at) % CHUNK_NODES] = length);
        let mut end = 0u32;
        for start in starts {
            end = end.wrapping_add(*start);
            *start = end;
        }
        Some(heap)
    }
}

/// All columns of a chunk.
pub struct Chunk {
    pub labels: Box<Column>,
    /// How far back each node's parent is; 0 for a document.
    pub parents: Box<Column>,
    /// How many nodes lie inside each; `WIDE` for one that ends in a later chunk.
    pub sizes: Box<Column>,
    /// Text nodes alone, so that an element's string value is one range.
    pub text: Box<Heap>,
    /// Attributes, comments and the other nodes that have a string of their own.
    pub values: Box<Heap>,
    /// The labels that got their ids since the chunk before.
    pub new_labels: Vec<Label>,
}

impl Default for Chunk {
    fn default() -> Chunk {
        let (column, heap) = (|| Box::new(Column::ZEROS), || Box::new(Heap::EMPTY));
        Chunk {
            labels: column(),
            parents: column(),
            sizes: column(),
            text: heap(),
            values: heap(),
            new_labels: Vec::new(),
        }
    }
}
