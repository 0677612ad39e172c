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
        // A node that ends in a later chunk has the size `WIDE`, which leads past the last entry.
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

/// How far back each node's parent is.
pub fn decode_parents(block: &[u8], base: NodeId) -> Option<Box<Numbers>> {
    let [_, endings, outer_parents] = split_sections(block)?;
    let mut outer_parents = unpack_numbers(outer_parents)?.into_iter();
    let mut parents = Box::new(Numbers::ZEROS);
    each_node(&unpack_numbers(endings)?, |at, parent| {
        let distance = match parent {
            Some(parent) => (at - parent) as u32,
            None => (base + at as NodeId).checked_sub(outer_parents.next()?)?,
        };
        parents.set(at, distance);
        Some(())
    })?;
    Some(parents)
}

/// How many nodes lie inside each.
pub fn decode_sizes(block: &[u8]) -> Option<Box<Numbers>> {
    let [_, endings, _] = split_sections(block)?;
    let endings = unpack_numbers(endings)?;
    // A node whose parent is not in the chunk counts as its own.
    let mut parents = [0u16; CHUNK_NODES];
    let still_open = each_node(&endings, |at, parent| {
        parents[at % CHUNK_NODES] = parent.unwrap_or(at) as u16;
        Some(())
    })?;
    let mut sizes = Box::new(Numbers::ZEROS);
    // Backwards, so that a node has its size before its parent needs it. A parent reaches as far as its children do.
    for at in (0..endings.len().min(CHUNK_NODES)).rev() {
        let parent = usize::from(parents[at]) % CHUNK_NODES;
        sizes.narrow[parent] = sizes.narrow[parent].max((at - parent) as u16 + sizes.narrow[at]);
    }
    for at in still_open {
        sizes.narrow[usize::from(at)] = WIDE;
    }
    Some(sizes)
}

/// Calls `visit` with each node's position, and its parent's if that is in the chunk. Returns the nodes that do not
/// end. It has no loop over the nodes that end at one place, as its length could not be predicted.
#[inline(always)]
fn each_node(endings: &[u32], mut visit: impl FnMut(usize, Option<usize>) -> Option<()>) -> Option<Vec<u16>> {
    let mut open = [0u16; CHUNK_NODES];
    let mut depth = 0usize;
    for (at, &ending) in endings.iter().take(CHUNK_NODES).enumerate() {
        visit(at, depth.checked_sub(1).map(|above| open[above % CHUNK_NODES].into()))?;
        open[depth % CHUNK_NODES] = at as u16;
        depth = (depth + 1).checked_sub(ending as usize)?;
    }
    Some(open[..depth].to_vec())
}
