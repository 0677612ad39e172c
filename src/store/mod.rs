//! Documents as columns of nodes, in memory or in an SQLite file. Only this module speaks SQL.
//! Knows nothing of rules or plans. The bytes are described in `docs/store-format.md`.
//!
//! Invariant: nodes are numbered in document order within a segment, so a subtree is one unbroken range.

mod aligned;
mod builder;
mod catalog;
mod chunk;
mod codec;
mod database;
mod index;
mod replay;
mod segment;
mod text;

use std::ops::Range;
use std::sync::Arc;

pub use aligned::Strings;
pub use builder::{Builder, Piece};
pub use catalog::{Catalog, Document, Header, IndexEntry, IndexKind, IndexSize, LabelStatistics, SegmentEntry};
pub use codec::{Key, encode_record};
pub use database::{Database, FORMAT_VERSION, Transaction, is_database};
pub use index::{Encoded, encode_structure_index, encode_value_index, same_index_block};
pub use segment::{Memory, Segment, View};
pub use text::Texts;

/// A node's number in its segment.
pub type NodeId = u32;

/// A set of nodes, in document order.
pub type Nodes = Arc<Vec<NodeId>>;

/// The first position, from `from` on, whose node is at least `target`.
#[inline(always)]
pub fn seek(list: &[NodeId], from: usize, target: NodeId) -> usize {
    const WINDOW: usize = 8;
    if let Some(window) = list[from..].first_chunk::<WINDOW>()
        && window[WINDOW - 1] >= target
    {
        return from + window.iter().filter(|&&node| node < target).count();
    }
    let (mut low, mut step) = (from, WINDOW);
    while list.get(low + step).is_some_and(|&node| node < target) {
        low += step;
        step *= 2;
    }
    low + list[low..list.len().min(low + step)].partition_point(|&node| node < target)
}

/// Splits `nodes` into runs that are consecutive in `list`, and gives `visit` each run's positions there, or else a
/// node that is not in the list.
#[inline(always)]
pub fn each_run(list: &[NodeId], mut nodes: &[NodeId], mut visit: impl FnMut(Result<Range<usize>, NodeId>)) {
    const BLOCK: usize = 16;
    let mut at = 0;
    while let Some(&first) = nodes.first() {
        at = seek(list, at, first);
        let blocks = list[at..].as_chunks::<BLOCK>().0.iter().zip(nodes.as_chunks::<BLOCK>().0);
        let whole = BLOCK * blocks.take_while(|(a, b)| a[BLOCK - 1] == b[BLOCK - 1] && a == b).count();
        let length = whole + list[at + whole..].iter().zip(&nodes[whole..]).take_while(|(a, b)| a == b).count();
        visit(if length == 0 { Err(first) } else { Ok(at..at + length) });
        (at, nodes) = (at + length, &nodes[length.max(1)..]);
    }
}
