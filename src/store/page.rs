//! A page: some nodes of one column, with their parents and their ends or strings.

use std::sync::OnceLock;

use super::NodeId;
use super::packing::{join_sections, pack_bytes, pack_numbers, split_sections, unpack_bytes, unpack_numbers};

/// A page is closed at either size. A query that wants one value decodes that much, and smaller pages compress worse.
const MAX_PAGE_NODES: usize = 4096;
const MAX_PAGE_BYTES: usize = 64 << 10;

/// A page while it is written.
#[derive(Default)]
pub struct OpenPage {
    pub nodes: Vec<NodeId>,
    /// How far back each node's parent is. Empty for text, whose parents are seldom asked for.
    pub distances: Vec<u32>,
    /// For an element or a document, its [extent](Page::extents). For any other node, the length of its string.
    pub measures: Vec<u32>,
    pub strings: String,
}

impl OpenPage {
    #[inline(always)]
    pub fn is_full(&self) -> bool {
        self.nodes.len() >= MAX_PAGE_NODES || self.strings.len() >= MAX_PAGE_BYTES
    }

    pub fn bytes(&self) -> usize {
        let numbers = self.nodes.capacity() + self.distances.capacity() + self.measures.capacity();
        size_of::<u32>() * numbers + self.strings.capacity()
    }

    /// Keeps the memory for the next page, unless a huge string has taken much.
    pub fn clear(&mut self) {
        self.nodes.clear();
        self.distances.clear();
        self.measures.clear();
        self.strings.clear();
        self.strings.shrink_to(2 * MAX_PAGE_BYTES);
    }

    /// The directory has the first node, so the block starts with the gap after it.
    pub fn encode(&self) -> Vec<u8> {
        let gaps: Vec<u32> = self.nodes.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let strings = pack_bytes(self.strings.as_bytes());
        join_sections(&[pack_numbers(&gaps), pack_numbers(&self.distances), pack_numbers(&self.measures), strings])
    }
}

/// The strings of a page's nodes, one after another.
pub struct Strings {
    /// Where each starts, and where the last one ends.
    starts: Vec<u32>,
    text: String,
}

impl Strings {
    #[inline(always)]
    pub fn get(&self, at: usize) -> &str {
        self.text.get(self.starts[at] as usize..self.starts[at + 1] as usize).unwrap_or("")
    }
}

/// A page that was read. All but its nodes is decoded when it is first asked for, and is `None` if it cannot be.
pub struct Page {
    /// There is at least one.
    pub nodes: Vec<NodeId>,
    block: Vec<u8>,
    distances: OnceLock<Option<Vec<u32>>>,
    extents: OnceLock<Option<Vec<u32>>>,
    strings: OnceLock<Option<Strings>>,
}

/// The sections of a page's block.
struct Sections<'b> {
    gaps: &'b [u8],
    distances: &'b [u8],
    measures: &'b [u8],
    strings: &'b [u8],
}

impl Sections<'_> {
    fn of(block: &[u8]) -> Option<Sections<'_>> {
        let [gaps, distances, measures, strings] = split_sections(block)?;
        Some(Sections { gaps, distances, measures, strings })
    }
}

/// Appends the nodes of a page's block, which are `first..=last`.
pub fn decode_nodes(block: &[u8], first: NodeId, last: NodeId, nodes: &mut Vec<NodeId>) -> Option<()> {
    let start = nodes.len();
    nodes.push(first);
    nodes.extend_from_slice(&unpack_numbers(Sections::of(block)?.gaps)?);
    let decoded_last = add_up(&mut nodes[start..]);
    (decoded_last == last).then_some(())
}

/// Replaces each number with the sum up to it, and returns the sum of all.
fn add_up(numbers: &mut [u32]) -> u32 {
    let mut sum = 0u32;
    for number in numbers {
        sum = sum.wrapping_add(*number);
        *number = sum;
    }
    sum
}

impl Page {
    pub fn decode(block: &[u8], first: NodeId, last: NodeId) -> Option<Page> {
        let mut nodes = Vec::new();
        decode_nodes(block, first, last, &mut nodes)?;
        Some(Page {
            nodes,
            block: block.to_vec(),
            distances: OnceLock::new(),
            extents: OnceLock::new(),
            strings: OnceLock::new(),
        })
    }

    /// About what it takes in memory once all of it is decoded.
    pub fn bytes(&self) -> usize {
        /// What strings typically shrink by.
        const COMPRESSION: usize = 4;
        /// Its number, its distance, and its extent or the start of its string.
        const NUMBERS_PER_NODE: usize = 3;
        NUMBERS_PER_NODE * size_of_val(&self.nodes[..]) + (1 + COMPRESSION) * self.block.len()
    }

    fn one_for_each_node(&self, packed: &[u8]) -> Option<Vec<u32>> {
        unpack_numbers(packed).filter(|numbers| numbers.len() == self.nodes.len())
    }

    /// How far back each node's parent is. Text has none.
    #[inline(always)]
    pub fn distances(&self) -> Option<&[u32]> {
        self.distances.get_or_init(|| self.one_for_each_node(Sections::of(&self.block)?.distances)).as_deref()
    }

    /// For elements and documents: how many nodes each spans, itself included; 0 if it ends in a later chunk.
    #[inline(always)]
    pub fn extents(&self) -> Option<&[u32]> {
        self.extents.get_or_init(|| self.one_for_each_node(Sections::of(&self.block)?.measures)).as_deref()
    }

    /// For all other nodes.
    #[inline(always)]
    pub fn strings(&self) -> Option<&Strings> {
        self.strings.get_or_init(|| self.decode_strings()).as_ref()
    }

    fn decode_strings(&self) -> Option<Strings> {
        let sections = Sections::of(&self.block)?;
        let lengths = self.one_for_each_node(sections.measures)?;
        let mut starts = [&[0], &lengths[..]].concat();
        let end = add_up(&mut starts);
        let bytes = unpack_bytes(sections.strings).filter(|bytes| bytes.len() == end as usize)?;
        Some(Strings { starts, text: simdutf8::basic::from_utf8(&bytes).ok()?.to_owned() })
    }
}
