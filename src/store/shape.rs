//! A chunk's shape: the column of each node and how the nodes nest, in document order.
//!
//! The nesting is told as tags would tell it, by how many nodes end at each. `<a><b/><c/></a>` is 0, 1, 2: none ends at
//! `a`, `b` ends at itself, and both `c` and `a` end at `c`. Only a parent in an earlier chunk is named outright.

use super::NodeId;
use super::chunk::{CHUNK_NODES, Chunk, Numbers, WIDE};
use super::packing::{join_sections, pack_numbers, split_sections, unpack_numbers};

/// `columns` has an entry for each node of the chunk, which starts at `base`.
pub fn encode(chunk: &Chunk, base: NodeId, columns: &[u32]) -> Vec<u8> {
    let mut endings = vec![0; columns.len()];
    let mut outer_parents = Vec::new();
    for at in 0..columns.len() {
        if let Some(count) = endings.get_mut(at + usize::from(chunk.sizes.narrow[at])) {
            *count += 1;
        }
        let distance = chunk.parents.get(at);
        // A document is its own parent.
        if distance == 0 || distance as usize > at {
            outer_parents.push(base + at as NodeId - distance);
        }
    }
    join_sections(&[pack_numbers(columns), pack_numbers(&endings), pack_numbers(&outer_parents)])
}

/// What `of_column` gives for the column of each node. Padding gets 0.
pub fn decode_columns(block: &[u8], of_column: impl Fn(u32) -> Option<u32>) -> Option<Box<Numbers>> {
    let [columns, _, _] = split_sections(block)?;
    let mut numbers = Box::new(Numbers::ZEROS);
    for (at, column) in unpack_numbers(columns)?.into_iter().take(CHUNK_NODES).enumerate() {
        numbers.set(at, of_column(column)?);
    }
    Some(numbers)
}

pub struct Nesting {
    pub parents: Box<Numbers>,
    pub sizes: Box<Numbers>,
}

pub fn decode_nesting(block: &[u8], base: NodeId) -> Option<Nesting> {
    let [_, endings, outer_parents] = split_sections(block)?;
    let mut outer_parents = unpack_numbers(outer_parents)?.into_iter();
    let mut parents = Box::new(Numbers::ZEROS);
    let mut sizes = Box::new(Numbers::ZEROS);
    let mut open: Vec<usize> = Vec::new();
    for (at, ending) in unpack_numbers(endings)?.into_iter().take(CHUNK_NODES).enumerate() {
        let distance = match open.last() {
            Some(parent) => (at - parent) as u32,
            None => (base + at as NodeId).checked_sub(outer_parents.next()?)?,
        };
        parents.set(at, distance);
        if ending == 0 {
            open.push(at);
        }
        // The first to end at a node is that node itself.
        for _ in 1..ending {
            let start = open.pop()?;
            sizes.narrow[start % CHUNK_NODES] = (at - start) as u16;
        }
    }
    for start in open {
        sizes.narrow[start % CHUNK_NODES] = WIDE;
    }
    Some(Nesting { parents, sizes })
}
