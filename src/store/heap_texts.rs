//! The values of many nodes that are best read from heaps, in a store that keeps what it decodes: the large elements of
//! one list, and the text nodes of mixed content. No node then has to be found in its column.

use std::borrow::Cow;

use super::chunk::chunk_of;
use super::heaps::Heaps;
use super::sieve::Needle;
use super::substrings::SievedText;
use super::{NodeId, Texts, View};
use crate::cancel::Cancel;
use crate::node::{Kinds, Labels};
use crate::plan::MAX_CODED_BYTES;

/// For fewer nodes, it does not pay to find out whether heaps suit them.
const MIN_NODES: usize = 16;
/// A heap is not put together for fewer text nodes than this, on average.
const MIN_TEXTS_PER_CHUNK: usize = 8;
/// The text of the node so far ahead is on its way into the processor's cache.
const NODES_AHEAD: usize = 4;
/// Larger elements are searched without a sieve, which would need all of their text even for an early match.
const MAX_SIEVED_BYTES: u64 = 256 << 10;
/// So are elements that lie in more than so many others, on average. A sieve leads to the same text for each of them,
/// while a plain search remembers what it has passed.
const MAX_SIEVED_NESTING: u64 = 4;

pub struct HeapTexts<'a> {
    view: &'a View<'a>,
    heaps: Heaps<'a>,
    ends: Cow<'a, [NodeId]>,
    mean_bytes: u64,
}

impl<'a> HeapTexts<'a> {
    /// `None` if the nodes are better read from their columns. Each method must be given the same nodes again.
    pub fn of(view: &'a View<'a>, nodes: &[NodeId]) -> Option<HeapTexts<'a>> {
        if nodes.len() < MIN_NODES || view.is_cold() {
            return None;
        }
        let sample = nodes[nodes.len() / 2];
        let label = view.label_id(sample);
        let of_label = &view.header().statistics[label as usize];
        let mean_bytes = of_label.bytes.div_ceil(of_label.nodes.max(1));
        let are_long_parents = mean_bytes > MAX_CODED_BYTES && Kinds::PARENT.has(view.kind(sample));
        let ends = if are_long_parents && Texts::new(view, Kinds::PARENT).is_read_from_heaps(sample) {
            view.ends_in_one_list(nodes)?
        } else if label == Labels::TEXT && are_mixed_text(view, nodes) {
            nodes.to_vec().into()
        } else {
            return None;
        };
        Some(HeapTexts { view, ends, heaps: Heaps::new(view, Kinds::PARENT), mean_bytes })
    }

    /// The value of the node at a position. It is fastest to ask for each in turn.
    #[inline]
    pub fn value(&mut self, nodes: &[NodeId], at: usize) -> &str {
        // Short values lie close together, and the processor fetches those by itself.
        if self.mean_bytes > MAX_CODED_BYTES {
            self.fetch_from(nodes, at);
        }
        self.heaps.text_up_to(nodes[at], self.ends[at], usize::MAX)
    }

    /// For a set: the nodes whose values hold a text. `None` if they are better searched one by one.
    pub fn containing(&self, nodes: &[NodeId], text: &str, cancel: &Cancel) -> Option<Vec<NodeId>> {
        let suits_a_sieve = self.mean_bytes <= MAX_SIEVED_BYTES && !nest_deeply(nodes, &self.ends);
        if !self.view.segment.memory.is_keeping() || !suits_a_sieve {
            return None;
        }
        let sieved = SievedText::new(self.view, nodes, &self.ends, Needle::new(text)?, cancel)?;
        Some(sieved.containing(nodes, &self.ends, cancel))
    }

    /// Two misses lead to a node's text: where it starts, and what stands there. Each is begun some nodes ahead.
    #[inline]
    fn fetch_from(&self, nodes: &[NodeId], at: usize) {
        if let Some(&node) = nodes.get(at + 2 * NODES_AHEAD) {
            self.heaps.prefetch_start(node);
            self.heaps.prefetch_start(self.ends[at + 2 * NODES_AHEAD]);
        }
        if let Some(&node) = nodes.get(at + NODES_AHEAD) {
            self.heaps.prefetch_text(node, self.ends[at + NODES_AHEAD]);
        }
    }
}

/// Whether all the nodes are text that lies close together, and in elements of several names. Text under one name is a
/// column, which is faster to read than heaps are to make.
fn are_mixed_text(view: &View, nodes: &[NodeId]) -> bool {
    let label_above = |node: NodeId| view.label_id(view.up(node));
    let mut samples = nodes.iter().step_by(nodes.len() / MIN_NODES);
    let changes_of_chunk = nodes.array_windows().filter(|&&[node, next]| chunk_of(node) != chunk_of(next));
    samples.any(|&node| label_above(node) != label_above(nodes[0]))
        && MIN_TEXTS_PER_CHUNK * changes_of_chunk.count() < nodes.len()
        && nodes.iter().all(|&node| view.label_id(node) == Labels::TEXT)
}

/// For the elements of a set, and their ends.
fn nest_deeply(elements: &[NodeId], ends: &[NodeId]) -> bool {
    let mut in_all = 0;
    let mut in_topmost = 0;
    let mut end_of_topmost = 0;
    for (&element, &end) in elements.iter().zip(ends) {
        let nodes = u64::from(end.wrapping_sub(element)) + 1;
        in_all += nodes;
        in_topmost += if element > end_of_topmost { nodes } else { 0 };
        end_of_topmost = end_of_topmost.max(end);
    }
    in_all > (1 + MAX_SIEVED_NESTING) * in_topmost
}
