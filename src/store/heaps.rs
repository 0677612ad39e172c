//! String values.

use memchr::memmem::Finder;

use super::chunk::{CHUNK_NODES, Heap};
use super::codec::{Key, Part};
use super::{NodeId, View};
use crate::node::{Kind, Kinds};

/// Reads string values, fastest in document order.
pub struct Texts<'a> {
    pub(super) view: &'a View<'a>,
    /// Where the strings of the nodes to come are, if their kinds settle that.
    pub(super) place: Option<Part>,
    text: Slot<'a>,
    values: Slot<'a>,
    joined: String,
    /// The latest search: in which chunk's text, from where, and up to where the needle does not start.
    search: (usize, usize, usize),
}

/// The heap of one chunk.
struct Slot<'a> {
    chunk: usize,
    kept: &'a Heap,
    /// The heap, if the segment does not keep it.
    passing: Option<Box<Heap>>,
}

static EMPTY: Heap = Heap::EMPTY;

impl<'a> Slot<'a> {
    #[inline(always)]
    fn heap(&mut self, view: &View<'a>, part: Part, chunk: usize) -> &Heap {
        if self.chunk != chunk {
            self.turn_to(view, part, chunk);
        }
        self.passing.as_deref().unwrap_or(self.kept)
    }

    #[inline(never)]
    fn turn_to(&mut self, view: &View<'a>, part: Part, chunk: usize) {
        let segment = view.segment;
        *self = Slot { chunk, kept: &EMPTY, passing: None };
        let Some(cell) = (if matches!(part, Part::Text) { &segment.text } else { &segment.values }).get(chunk) else {
            return;
        };
        if let Some(heap) = cell.kept.get() {
            self.kept = heap;
        } else if let Some(heap) = view.read(Key::new(segment.id, part, chunk as u32), Heap::decode) {
            if !segment.memory.should_keep(cell) {
                self.passing = Some(heap);
            } else {
                segment.hold(size_of::<Heap>() + heap.bytes.len());
                self.kept = cell.kept.get_or_init(|| heap);
            }
        }
    }
}

impl<'a> Texts<'a> {
    /// For nodes of these kinds.
    pub fn new(view: &'a View<'a>, kinds: Kinds) -> Texts<'a> {
        let with_text = Kinds::PARENT | Kinds::TEXT;
        let place =
            if kinds.within(with_text) { Some(Part::Text) } else { (!kinds.meets(with_text)).then_some(Part::Values) };
        let slot = || Slot { chunk: usize::MAX, kept: &EMPTY, passing: None };
        Texts { view, place, text: slot(), values: slot(), joined: String::new(), search: (usize::MAX, 0, 0) }
    }

    #[inline(always)]
    fn has_own_string(&self, node: NodeId) -> bool {
        match self.place {
            Some(place) => matches!(place, Part::Values),
            None => !matches!(self.view.kind(node), Kind::Document | Kind::Element | Kind::Text),
        }
    }

    #[inline(always)]
    pub fn value(&mut self, node: NodeId) -> &str {
        self.value_up_to(node, usize::MAX)
    }

    /// The string value; or, if that is longer than `enough` bytes, some start of it that is too.
    #[inline(always)]
    pub fn value_up_to(&mut self, node: NodeId, enough: usize) -> &str {
        let first = node as usize;
        if self.has_own_string(node) {
            return self.values.heap(self.view, Part::Values, first / CHUNK_NODES).slice(first, first);
        }
        let last = self.view.end(node) as usize;
        if first / CHUNK_NODES == last / CHUNK_NODES {
            return self.text.heap(self.view, Part::Text, first / CHUNK_NODES).slice(first, last);
        }
        self.join(first, last, enough)
    }

    #[inline(never)]
    fn join(&mut self, first: usize, last: usize, enough: usize) -> &str {
        self.joined.clear();
        for chunk in first / CHUNK_NODES..=last / CHUNK_NODES {
            let (from, to) = (first.max(chunk * CHUNK_NODES), last.min((chunk + 1) * CHUNK_NODES - 1));
            self.joined.push_str(self.text.heap(self.view, Part::Text, chunk).slice(from, to));
            if self.joined.len() > enough {
                break;
            }
        }
        &self.joined
    }

    /// Whether the string value holds the needle, which must be the same in every call.
    /// It searches on past the node, so that one pass over a block answers for all the nodes in it.
    #[inline(always)]
    pub fn contains(&mut self, node: NodeId, needle: &Finder) -> bool {
        /// Far enough to pass over many short values, and not so far as to search much that nobody asks for.
        const LOOK_AHEAD_BYTES: usize = 512;
        let (first, last) = (node as usize, self.view.end(node) as usize);
        let chunk = first / CHUNK_NODES;
        if self.has_own_string(node) || chunk != last / CHUNK_NODES {
            return self.contains_across(node, first, last, needle);
        }
        let heap = self.text.heap(self.view, Part::Text, chunk);
        let (start, end) = (heap.starts[first % CHUNK_NODES] as usize, heap.starts[last % CHUNK_NODES + 1] as usize);
        let (length, bytes) = (needle.needle().len(), heap.bytes.as_bytes());
        let (searched, from, clear_until) = self.search;
        if searched == chunk && from <= start && clear_until + length > end {
            return false;
        }
        let ahead = &bytes[start.min(bytes.len())..(end + LOOK_AHEAD_BYTES).min(bytes.len())];
        let found = needle.find(ahead);
        self.search = (chunk, start, start + found.unwrap_or((ahead.len() + 1).saturating_sub(length)));
        found.is_some_and(|at| start + at + length <= end)
    }

    /// A value that spans chunks is searched a chunk at a time, so it may be larger than memory.
    fn contains_across(&mut self, node: NodeId, first: usize, last: usize, needle: &Finder) -> bool {
        if self.has_own_string(node) {
            return needle.find(self.value(node).as_bytes()).is_some();
        }
        let (overlap, mut seam) = (needle.needle().len().saturating_sub(1), Vec::new());
        (first / CHUNK_NODES..=last / CHUNK_NODES).any(|chunk| {
            let (from, to) = (first.max(chunk * CHUNK_NODES), last.min((chunk + 1) * CHUNK_NODES - 1));
            let piece = self.text.heap(self.view, Part::Text, chunk).slice(from, to).as_bytes();
            seam.extend(&piece[..overlap.min(piece.len())]);
            let found = needle.find(&seam).or_else(|| needle.find(piece)).is_some();
            seam.extend(&piece[piece.len().saturating_sub(overlap).max(overlap.min(piece.len()))..]);
            seam.drain(..seam.len().saturating_sub(overlap));
            found
        })
    }
}
