//! The values of many large elements of one list, in a store that keeps what it decodes. They lie in heaps, and the
//! list has the elements' ends, so no element has to be found in its column.

use std::borrow::Cow;

use memchr::memmem::Finder;

use super::heaps::Heaps;
use super::{NodeId, Texts, View};
use crate::node::Kinds;
use crate::plan::MAX_CODED_BYTES;

/// For fewer nodes, it does not pay to find out whether they are such.
const MIN_NODES: usize = 16;
/// The text of the element so far ahead is on its way into the processor's cache.
const NODES_AHEAD: usize = 4;

pub struct LongTexts<'a> {
    heaps: Heaps<'a>,
    ends: Cow<'a, [NodeId]>,
}

impl<'a> LongTexts<'a> {
    /// `None` if the nodes are not such. Each method must be given the same nodes again.
    pub fn of(view: &'a View<'a>, nodes: &[NodeId]) -> Option<LongTexts<'a>> {
        if nodes.len() < MIN_NODES || view.is_cold() {
            return None;
        }
        let sample = nodes[nodes.len() / 2];
        let of_label = &view.header().statistics[view.label_id(sample) as usize];
        let are_long = of_label.bytes > MAX_CODED_BYTES * of_label.nodes && Kinds::PARENT.has(view.kind(sample));
        if !are_long || !Texts::new(view, Kinds::PARENT).is_read_from_heaps(sample) {
            return None;
        }
        Some(LongTexts { ends: view.ends_in_one_list(nodes)?, heaps: Heaps::new(view, Kinds::PARENT) })
    }

    /// The value of the node at a position. It is fastest to ask for each in turn.
    #[inline]
    pub fn value(&mut self, nodes: &[NodeId], at: usize) -> &str {
        self.fetch_from(nodes, at);
        self.heaps.text_up_to(nodes[at], self.ends[at], usize::MAX)
    }

    /// Whether that value holds the needle, which must be the same in every call.
    #[inline]
    pub fn contains(&mut self, nodes: &[NodeId], at: usize, needle: &Finder) -> bool {
        self.fetch_from(nodes, at);
        self.heaps.text_contains(nodes[at], self.ends[at], needle)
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
