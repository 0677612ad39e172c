//! Which of many elements hold a substring, in a store that keeps what it decodes. Only the blocks that pass their
//! heap's [sieve](super::sieve) are searched. A text node counts as an element that ends at itself.

use std::ops::Range;

use prefetch_index::prefetch_index;

use super::chunk::{CHUNK_NODES, Heap, chunk_of};
use super::heaps::{CACHE_LINE_BYTES, EMPTY, Heaps};
use super::sieve::{BLOCK_NODES, Blocks, Needle, Sieve};
use super::{NodeId, View};
use crate::cancel::Cancel;
use crate::node::Kinds;

/// The text of the element so far ahead is on its way into the processor's cache.
const ELEMENTS_AHEAD: usize = 8;
/// So much of it is fetched. A frequent needle is found sooner, and for a rare one the processor goes on by itself.
const FETCHED_BYTES: usize = 256;

/// An element with a block that has passed the sieve.
#[derive(Clone, Copy)]
struct Suspect {
    element: NodeId,
    /// Its first node in such a block that has not been searched yet.
    from: NodeId,
    end: NodeId,
}

pub struct SievedText<'a, 'n> {
    view: &'a View<'a>,
    needle: Needle<'n>,
    /// Both by chunk. They are empty for a chunk that has no part of any of the elements.
    heaps: Vec<&'a Heap>,
    passed: Vec<Blocks>,
}

impl<'a, 'n> SievedText<'a, 'n> {
    /// For a set of elements and their ends. `None` if the store has no room to keep their text, or once cancelled.
    pub(super) fn new(
        view: &'a View<'a>,
        elements: &[NodeId],
        ends: &[NodeId],
        needle: Needle<'n>,
        cancel: &Cancel,
    ) -> Option<SievedText<'a, 'n>> {
        let chunks = view.segment.sieves.len();
        let mut text = SievedText { view, needle, heaps: vec![&EMPTY; chunks], passed: vec![0; chunks] };
        let mut reader = Heaps::new(view, Kinds::PARENT);
        let mut sieves = Vec::new();
        let mut first_unseen_chunk = 0;
        for (&element, &end) in elements.iter().zip(ends) {
            for chunk in first_unseen_chunk.max(chunk_of(element))..chunk_of(end) + 1 {
                cancel.check().ok()?;
                let heap = reader.keep_text(chunk)?;
                text.heaps[chunk] = heap;
                sieves.push((chunk, sieve_of(view, chunk, heap)));
                first_unseen_chunk = chunk + 1;
            }
        }
        // In a loop of their own, these reads do not wait for each other.
        for (chunk, sieve) in sieves {
            text.passed[chunk] = sieve.passing(&text.needle);
        }
        Some(text)
    }

    /// Those of the same elements that hold the needle. Each round searches one more stretch of each element that is
    /// left, so the text of the next few is always known, and can be fetched ahead.
    pub fn containing(&self, elements: &[NodeId], ends: &[NodeId], cancel: &Cancel) -> Vec<NodeId> {
        let suspect = |(&element, &end)| Some(Suspect { element, from: self.first_passed(element, end)?, end });
        let mut suspects: Vec<Suspect> = elements.iter().zip(ends).filter_map(suspect).collect();
        let mut found = Vec::with_capacity(suspects.len());
        while !suspects.is_empty() && !cancel.is_cancelled() {
            let mut left = Vec::new();
            for (at, &suspect) in suspects.iter().enumerate() {
                self.fetch_ahead(&suspects[at..]);
                let stretch = self.stretch(suspect);
                let after = suspect.from + stretch.len() as NodeId;
                let text = self.text_of(suspect, stretch);
                if self.needle.finder.find(text).is_some() || self.runs_on(text, after, suspect.end) {
                    found.push(suspect.element);
                } else if let Some(from) = self.first_passed(after, suspect.end) {
                    left.push(Suspect { from, ..suspect });
                }
            }
            suspects = left;
        }
        // The stable sort merges the rounds, each of which is in order.
        found.sort();
        found
    }

    /// Has the processor fetch where a later stretch lies, and the text of a nearer one, for which that has arrived.
    #[inline(always)]
    fn fetch_ahead(&self, suspects: &[Suspect]) {
        if let Some(&later) = suspects.get(2 * ELEMENTS_AHEAD) {
            let starts = &self.heaps[chunk_of(later.from)].starts[..];
            let stretch = self.stretch(later);
            prefetch_index(starts, stretch.start);
            prefetch_index(starts, stretch.end);
        }
        if let Some(next) = suspects.get(ELEMENTS_AHEAD) {
            let heap = self.heaps[chunk_of(next.from)];
            let start = heap.starts[next.from as usize % CHUNK_NODES] as usize;
            for line in (start..start + FETCHED_BYTES).step_by(CACHE_LINE_BYTES) {
                prefetch_index(heap.bytes.as_bytes(), line);
            }
        }
    }

    /// The first of the nodes from `from` to `end` whose block has passed.
    #[inline(always)]
    fn first_passed(&self, mut from: NodeId, end: NodeId) -> Option<NodeId> {
        while from <= end {
            let chunk = chunk_of(from);
            let block = from as usize % CHUNK_NODES / BLOCK_NODES;
            let from_here = self.passed[chunk] >> block;
            if from_here != 0 {
                let block_start = chunk * CHUNK_NODES + (block + from_here.trailing_zeros() as usize) * BLOCK_NODES;
                return Some(from.max(block_start as NodeId)).filter(|&node| node <= end);
            }
            from = NodeId::try_from((chunk + 1) * CHUNK_NODES).ok()?;
        }
        None
    }

    /// What to search next, as positions in the chunk: up to the element's end, or to a block that has not passed.
    #[inline(always)]
    fn stretch(&self, Suspect { from, end, .. }: Suspect) -> Range<usize> {
        let start = from as usize % CHUNK_NODES;
        let block = start / BLOCK_NODES;
        let blocks = (self.passed[chunk_of(from)] >> block).trailing_ones() as usize;
        let nodes = (end - from) as usize + 1;
        start..(start + nodes).min((block + blocks) * BLOCK_NODES)
    }

    #[inline(always)]
    fn text_of(&self, suspect: Suspect, stretch: Range<usize>) -> &'a [u8] {
        let heap = self.heaps[chunk_of(suspect.from)];
        let bytes = heap.starts[stretch.start] as usize..heap.starts[stretch.end] as usize;
        heap.bytes.as_bytes().get(bytes).unwrap_or_default()
    }

    /// Whether the needle starts in `text`, and ends in the text that follows it: that of the nodes `after..=end`.
    #[inline(always)]
    fn runs_on(&self, text: &[u8], after: NodeId, end: NodeId) -> bool {
        let needle = self.needle.finder.needle();
        let can_run_on = after <= end && text.last().is_some_and(|last| needle[..needle.len() - 1].contains(last));
        can_run_on && self.needle.finder.find(&self.seam(text, after, end)).is_some()
    }

    /// The end of `text` and the start of what follows it, each just too short to hold the needle alone.
    #[cold]
    fn seam(&self, text: &[u8], after: NodeId, end: NodeId) -> Vec<u8> {
        let overlap = self.needle.len() - 1;
        let mut seam = text[text.len().saturating_sub(overlap)..].to_vec();
        let mut reader = Heaps::new(self.view, Kinds::PARENT);
        let following = reader.text_up_to(after, end, overlap).as_bytes();
        seam.extend(&following[..following.len().min(overlap)]);
        seam
    }
}

fn sieve_of<'a>(view: &View<'a>, chunk: usize, heap: &Heap) -> &'a Sieve {
    view.segment.sieves[chunk].get_or_init(|| {
        view.segment.hold(Sieve::BYTES);
        Sieve::new(heap)
    })
}
