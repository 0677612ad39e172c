//! A run of nodes in document order, as it is in memory.

use super::NodeId;
use crate::node::{Label, LabelId, Labels};

/// Small, because a selective query from a new process pays for whole chunks.
pub const CHUNK_NODES: usize = 4096;
/// In place of a number that takes more than 16 bits.
pub const WIDE: u16 = u16::MAX;

/// The number of the chunk that a node lies in.
#[inline(always)]
pub fn chunk_of(node: NodeId) -> usize {
    node as usize / CHUNK_NODES
}

/// A number for each node of a chunk.
pub struct Numbers {
    pub narrow: [u16; CHUNK_NODES],
    /// One for each `WIDE` entry, in order.
    wide: Vec<WideNumber>,
}

struct WideNumber {
    position: u16,
    value: u32,
}

impl Numbers {
    pub const ZEROS: Numbers = Numbers { narrow: [0; CHUNK_NODES], wide: Vec::new() };

    #[inline(always)]
    pub fn get(&self, at: usize) -> u32 {
        match self.narrow[at % CHUNK_NODES] {
            WIDE => self.wide(at % CHUNK_NODES),
            narrow => narrow.into(),
        }
    }

    #[inline(never)]
    fn wide(&self, at: usize) -> u32 {
        let found = self.wide.binary_search_by_key(&(at as u16), |entry| entry.position);
        found.map_or(0, |found| self.wide[found].value)
    }

    /// Wide values must be set in order.
    #[inline(always)]
    pub fn set(&mut self, at: usize, value: u32) {
        self.narrow[at % CHUNK_NODES] = value.min(WIDE.into()) as u16;
        if value >= WIDE.into() {
            self.wide.push(WideNumber { position: at as u16, value });
        }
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
}

/// All that is known of the nodes of a chunk.
pub struct Chunk {
    pub labels: Box<Numbers>,
    /// How far back each node's parent is; 0 for a document.
    pub parents: Box<Numbers>,
    /// How many nodes lie inside each; `WIDE` for one that ends in a later chunk.
    pub sizes: Box<Numbers>,
    /// Text nodes alone, so that an element's string value is one range.
    pub text: Box<Heap>,
    /// Attributes, comments and the other nodes that have a string of their own.
    pub values: Box<Heap>,
    /// The labels that got their ids since the chunk before.
    pub new_labels: Vec<Label>,
}

impl Chunk {
    /// How many nodes come before the padding.
    pub fn used(&self) -> usize {
        self.labels.narrow.partition_point(|&label| LabelId::from(label) != Labels::PADDING)
    }
}

impl Default for Chunk {
    fn default() -> Chunk {
        let numbers = || Box::new(Numbers::ZEROS);
        let heap = || Box::new(Heap::EMPTY);
        Chunk {
            labels: numbers(),
            parents: numbers(),
            sizes: numbers(),
            text: heap(),
            values: heap(),
            new_labels: Vec::new(),
        }
    }
}
