//! String values from heaps, which hold the strings of a chunk in document order. A segment with columns has none on
//! disk: its heaps of text are put together as they are needed.

use memchr::memmem::Finder;
use prefetch_index::prefetch_index;

use super::chunk::{CHUNK_NODES, Heap, chunk_of};
use super::codec::BlockKind;
use super::layout::Layout;
use super::locator::Locator;
use super::{NodeId, View, format1};
use crate::node::{Kind, Kinds};

pub const CACHE_LINE_BYTES: usize = 64;

pub struct Heaps<'a> {
    view: &'a View<'a>,
    /// Where the strings of the nodes to come are, if their kinds settle that.
    place: Option<BlockKind>,
    text: CurrentHeap<'a>,
    values: CurrentHeap<'a>,
    joined: String,
    searched: Searched,
}

/// The bytes of one chunk's text at which the latest search showed that the needle does not start.
struct Searched {
    chunk: usize,
    bytes: std::ops::Range<usize>,
}

/// The heap of the chunk that was asked about last.
struct CurrentHeap<'a> {
    chunk: usize,
    kept: &'a Heap,
    /// The heap, if the segment does not keep it.
    passing: Option<Box<Heap>>,
    /// Its cursors go on from one chunk to the next.
    locator: Option<Box<Locator<'a>>>,
}

pub static EMPTY: Heap = Heap::EMPTY;

impl<'a> CurrentHeap<'a> {
    #[inline(always)]
    fn heap(&mut self, view: &'a View<'a>, part: BlockKind, chunk: usize) -> &Heap {
        if self.chunk != chunk {
            self.turn_to(view, part, chunk);
        }
        self.passing.as_deref().unwrap_or(self.kept)
    }

    /// The text of those of the nodes from `first` to `last` that lie in one chunk.
    fn text_in(&mut self, view: &'a View<'a>, chunk: usize, first: usize, last: usize) -> &str {
        let start = chunk * CHUNK_NODES;
        self.heap(view, BlockKind::Text, chunk).slice(first.max(start), last.min(start + CHUNK_NODES - 1))
    }

    #[inline(never)]
    fn turn_to(&mut self, view: &'a View<'a>, part: BlockKind, chunk: usize) {
        let segment = view.segment;
        self.chunk = chunk;
        self.kept = &EMPTY;
        self.passing = None;
        let cells = if matches!(part, BlockKind::Text) { &segment.text } else { &segment.values };
        let Some(cell) = cells.get(chunk) else { return };
        if let Some(heap) = cell.kept.get() {
            self.kept = heap;
            return;
        }
        let Some(heap) = self.read(view, part, chunk) else { return };
        if segment.memory.should_keep(cell) {
            segment.hold(size_of::<Heap>() + heap.bytes.len());
            self.kept = cell.kept.get_or_init(|| heap);
        } else {
            self.passing = Some(heap);
        }
    }

    fn read(&mut self, view: &'a View<'a>, part: BlockKind, chunk: usize) -> Option<Box<Heap>> {
        if view.segment.layout != Layout::Columns {
            return format1::heap(view, part, chunk as u32);
        }
        let locator = self.locator.get_or_insert_with(|| Box::new(Locator::new(view)));
        let mut heap = Box::new(Heap::EMPTY);
        for (at, node) in (0..CHUNK_NODES).zip((chunk * CHUNK_NODES) as NodeId..) {
            heap.bytes.push_str(locator.text_by_shape(node));
            heap.starts[at + 1] = heap.bytes.len() as u32;
        }
        heap.bytes.shrink_to_fit();
        (!view.has_fault()).then_some(heap)
    }
}

impl<'a> Heaps<'a> {
    /// For nodes of these kinds.
    pub fn new(view: &'a View<'a>, kinds: Kinds) -> Heaps<'a> {
        let with_text = Kinds::PARENT | Kinds::TEXT;
        let place = if kinds.within(with_text) {
            Some(BlockKind::Text)
        } else {
            (!kinds.meets(with_text)).then_some(BlockKind::Values)
        };
        let no_heap = || CurrentHeap { chunk: usize::MAX, kept: &EMPTY, passing: None, locator: None };
        Heaps {
            view,
            place,
            text: no_heap(),
            values: no_heap(),
            joined: String::new(),
            searched: Searched { chunk: usize::MAX, bytes: 0..0 },
        }
    }

    #[inline(always)]
    fn has_own_string(&self, node: NodeId) -> bool {
        match self.place {
            Some(place) => matches!(place, BlockKind::Values),
            None => !matches!(self.view.kind(node), Kind::Document | Kind::Element | Kind::Text),
        }
    }

    /// The heap of the node's chunk, if the segment keeps it.
    #[inline(always)]
    fn kept_text(&self, node: NodeId) -> Option<&'a Heap> {
        self.view.segment.text.get(chunk_of(node))?.kept.get().map(Box::as_ref)
    }

    /// The text of a chunk, which the segment keeps from then on. `None` if it has no room for that.
    #[inline(always)]
    pub fn keep_text(&mut self, chunk: usize) -> Option<&'a Heap> {
        let first = (chunk * CHUNK_NODES) as NodeId;
        if self.kept_text(first).is_none() {
            self.text.turn_to(self.view, BlockKind::Text, chunk);
        }
        self.kept_text(first)
    }

    /// Has the processor fetch the entry that says where a node's text starts, without waiting for it.
    #[inline(always)]
    pub fn prefetch_start(&self, node: NodeId) {
        if let Some(heap) = self.kept_text(node) {
            prefetch_index(&heap.starts[..], node as usize % CHUNK_NODES);
        }
    }

    /// Likewise for both ends of the text among the nodes from `first` to `last`, as far as it lies in one chunk.
    #[inline(always)]
    pub fn prefetch_text(&self, first: NodeId, last: NodeId) {
        /// The processor notices by itself that a longer text is being read.
        const MAX_FETCHED_BYTES: usize = 1024;
        let Some(heap) = self.kept_text(first) else { return };
        let start = heap.starts[first as usize % CHUNK_NODES] as usize;
        let after = if chunk_of(last) == chunk_of(first) { last as usize % CHUNK_NODES + 1 } else { CHUNK_NODES };
        let end = heap.starts[after] as usize;
        for at in (start..end.min(start + MAX_FETCHED_BYTES)).step_by(CACHE_LINE_BYTES).chain([end]) {
            prefetch_index(heap.bytes.as_bytes(), at);
        }
    }

    /// The string value; or, if that is longer than `enough` bytes, some start of it that is too.
    #[inline(always)]
    pub fn value_up_to(&mut self, node: NodeId, enough: usize) -> &str {
        let first = node as usize;
        if self.has_own_string(node) {
            return self.values.heap(self.view, BlockKind::Values, first / CHUNK_NODES).slice(first, first);
        }
        self.text_up_to(node, self.view.end(node), enough)
    }

    /// Likewise for the text among the nodes from `first` to `last`.
    #[inline(always)]
    pub fn text_up_to(&mut self, first: NodeId, last: NodeId, enough: usize) -> &str {
        let first = first as usize;
        let last = last as usize;
        if first / CHUNK_NODES == last / CHUNK_NODES {
            return self.text.heap(self.view, BlockKind::Text, first / CHUNK_NODES).slice(first, last);
        }
        self.join(first, last, enough)
    }

    #[inline(never)]
    fn join(&mut self, first: usize, last: usize, enough: usize) -> &str {
        self.joined.clear();
        for chunk in first / CHUNK_NODES..=last / CHUNK_NODES {
            self.joined.push_str(self.text.text_in(self.view, chunk, first, last));
            if self.joined.len() > enough {
                break;
            }
        }
        &self.joined
    }

    /// Whether the string value holds the needle, which must be the same in every call.
    #[inline(always)]
    pub fn contains(&mut self, node: NodeId, needle: &Finder) -> bool {
        if self.has_own_string(node) {
            return needle.find(self.value_up_to(node, usize::MAX).as_bytes()).is_some();
        }
        self.text_contains(node, self.view.end(node), needle)
    }

    /// Likewise for the text among the nodes from `first` to `last`. It searches on past them, so that one pass over
    /// a heap answers for all the nodes in it.
    #[inline(always)]
    pub fn text_contains(&mut self, first: NodeId, last: NodeId, needle: &Finder) -> bool {
        /// Far enough to pass over many short values, and not so far as to search much that nobody asks for.
        const LOOK_AHEAD_BYTES: usize = 512;
        let first = first as usize;
        let last = last as usize;
        let chunk = first / CHUNK_NODES;
        if chunk != last / CHUNK_NODES {
            return self.contains_across(first, last, needle);
        }
        let heap = self.text.heap(self.view, BlockKind::Text, chunk);
        let start = heap.starts[first % CHUNK_NODES] as usize;
        let end = heap.starts[last % CHUNK_NODES + 1] as usize;
        let length = needle.needle().len();
        let bytes = heap.bytes.as_bytes();
        // A match within these nodes starts at `end - length` at the latest.
        let searched = &self.searched;
        if searched.chunk == chunk && searched.bytes.start <= start && searched.bytes.end + length > end {
            return false;
        }
        let ahead = &bytes[start.min(bytes.len())..(end + LOOK_AHEAD_BYTES).min(bytes.len())];
        let found = needle.find(ahead);
        let clear_bytes = found.unwrap_or((ahead.len() + 1).saturating_sub(length));
        self.searched = Searched { chunk, bytes: start..start + clear_bytes };
        found.is_some_and(|at| start + at + length <= end)
    }

    /// A value that spans chunks is searched a chunk at a time, so it may be larger than memory.
    fn contains_across(&mut self, first: usize, last: usize, needle: &Finder) -> bool {
        let overlap = needle.needle().len().saturating_sub(1);
        // The last bytes before a piece. With the first of the piece, they hold any match that crosses into it.
        let mut seam = Vec::new();
        for chunk in first / CHUNK_NODES..=last / CHUNK_NODES {
            let piece = self.text.text_in(self.view, chunk, first, last).as_bytes();
            let head_end = overlap.min(piece.len());
            seam.extend(&piece[..head_end]);
            if needle.find(&seam).is_some() || needle.find(piece).is_some() {
                return true;
            }
            // In a short piece, the head and the tail share bytes, which must not be added twice.
            let tail_start = piece.len().saturating_sub(overlap).max(head_end);
            seam.extend(&piece[tail_start..]);
            seam.drain(..seam.len().saturating_sub(overlap));
        }
        false
    }
}
