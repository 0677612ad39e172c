//! Turns events into the chunks of a segment, handing each over as soon as it is full.

use super::chunk::{CHUNK_NODES, Chunk, WIDE};
use super::{Header, LabelStatistics, NodeId};
use crate::node::{Kind, Label, LabelId, Labels};
use crate::xml::Tag;

/// A chunk is closed early at this size, so that large texts do not pile up in memory.
const MAX_CHUNK_BYTES: usize = 4 << 20;
/// An SQLite blob and a node's number must hold these, with room to spare.
const MAX_STRING_BYTES: usize = 900 << 20;
const MAX_NODES: u32 = u32::MAX - (1 << 26);
/// A new heap is expected to be as large as the last one, up to this size. It gets an eighth more room than that.
const MAX_EXPECTED_BYTES: usize = MAX_CHUNK_BYTES / 16;
/// With more different parents than this, a label's are looked up in a map.
const FEW_PARENTS: usize = 8;

/// A finished chunk of a segment.
pub struct Piece {
    pub number: u32,
    pub chunk: Chunk,
}

/// An element or a document that has not ended yet.
struct OpenNode {
    node: NodeId,
    label: LabelId,
    /// How many bytes of text the segment had when it started.
    text_before: u64,
}

#[derive(Default)]
struct Tally {
    statistics: LabelStatistics,
    /// For each entry of `statistics.parents`, the latest such parent.
    latest_parents: Vec<NodeId>,
}

#[derive(Default)]
pub struct Builder {
    /// Pieces that the caller has yet to take.
    pub ready: Vec<Piece>,
    header: Header,
    chunk: Chunk,
    /// The number of the chunk's first node, and how many it has.
    base: NodeId,
    used: usize,
    open: Vec<OpenNode>,
    in_text: bool,
    text_bytes: u64,
    labels: Labels,
    /// So many of them have gone out with a chunk.
    announced_labels: usize,
    /// From the events' label ids to the segment's; 0 for one not met yet.
    segment_labels: Vec<LabelId>,
    tallies: Vec<Tally>,
    parent_entries: rustc_hash::FxHashMap<(LabelId, LabelId), usize>,
    overflow: Option<&'static str>,
}

impl Builder {
    pub fn nodes(&self) -> u32 {
        self.base + self.used as u32
    }

    /// The fixed limit that a document has passed, if any. What came after it was dropped.
    pub fn take_overflow(&mut self) -> Option<&'static str> {
        self.overflow.take()
    }

    pub fn begin_document(&mut self) {
        self.tallies.resize_with(self.labels.len(), Tally::default);
        self.open_node(Labels::DOCUMENT);
        self.header.documents.push(self.nodes() - 1);
    }

    /// Also closes whatever a document that failed has left open.
    pub fn end_document(&mut self) {
        while !self.open.is_empty() {
            self.end();
        }
    }

    #[inline]
    pub fn start(&mut self, tag: &Tag) {
        self.element(tag.labels, tag.element);
        for (label, value) in tag.attributes() {
            self.leaf(tag.labels, label, value);
        }
    }

    /// A start tag without its attributes.
    #[inline]
    pub fn element(&mut self, labels: &[Label], label: LabelId) {
        let in_segment = self.segment_label(labels, label);
        self.open_node(in_segment);
    }

    /// A node with a string of its own, other than text.
    #[inline]
    pub fn leaf(&mut self, labels: &[Label], label: LabelId, value: &str) {
        let in_segment = self.segment_label(labels, label);
        self.push(in_segment);
        self.count(in_segment);
        self.tallies[in_segment as usize].statistics.bytes += value.len() as u64;
        if self.check_length(self.chunk.values.bytes.len() + value.len()) {
            self.chunk.values.bytes.push_str(value);
        }
        if labels[label as usize].kind == Kind::Declaration {
            self.declare(labels[label as usize].declared_prefix(), value);
        }
    }

    #[inline]
    pub fn text(&mut self, text: &str) {
        if !self.in_text {
            self.push(Labels::TEXT);
            self.tallies[Labels::TEXT as usize].statistics.nodes += 1;
            self.in_text = true;
        }
        if self.check_length(self.chunk.text.bytes.len() + text.len()) {
            self.chunk.text.bytes.push_str(text);
        }
        self.text_bytes += text.len() as u64;
    }

    /// Ends a text node, where the node after it is left out.
    pub fn break_text(&mut self) {
        self.in_text = false;
    }

    #[inline]
    pub fn end(&mut self) {
        let Some(OpenNode { node, label, text_before }) = self.open.pop() else { return };
        let last = self.nodes() - 1;
        match node.checked_sub(self.base) {
            Some(at) => self.chunk.sizes.narrow[at as usize % CHUNK_NODES] = (last - node) as u16,
            None => self.header.spans.push((node, last)),
        }
        self.tallies[label as usize].statistics.bytes += self.text_bytes - text_before;
        self.in_text = false;
    }

    /// The header, and the last pieces.
    pub fn finish(mut self) -> (Header, Vec<Piece>) {
        self.header.nodes = self.nodes();
        self.close_chunk();
        self.tallies.resize_with(self.labels.len(), Tally::default);
        self.tallies[Labels::TEXT as usize].statistics.bytes = self.text_bytes;
        self.header.spans.sort_unstable();
        self.header.labels = self.labels.to_vec();
        self.header.statistics = self.tallies.into_iter().map(|tally| tally.statistics).collect();
        (self.header, self.ready)
    }

    /// Whether a heap may grow to so many bytes. If not, that is noted as an overflow.
    #[inline(always)]
    fn check_length(&mut self, bytes: usize) -> bool {
        if bytes > MAX_STRING_BYTES {
            self.overflow = Some("a text passes the fixed limit of 900 MB");
        }
        bytes <= MAX_STRING_BYTES
    }

    fn declare(&mut self, prefix: &str, uri: &str) {
        if !prefix.is_empty() && self.header.prefixes.iter().all(|(known, _)| known != prefix) {
            self.header.prefixes.push((prefix.to_owned(), uri.to_owned()));
        }
    }

    #[inline(always)]
    fn segment_label(&mut self, labels: &[Label], label: LabelId) -> LabelId {
        match self.segment_labels.get(label as usize) {
            Some(&in_segment) if in_segment != 0 => in_segment,
            _ => self.new_label(labels, label),
        }
    }

    #[cold]
    fn new_label(&mut self, labels: &[Label], id: LabelId) -> LabelId {
        let label = &labels[id as usize];
        if label.kind != Kind::Declaration {
            self.declare(label.prefix(), &label.uri);
        }
        let in_segment = self.labels.intern(label.clone());
        self.tallies.resize_with(self.labels.len(), Tally::default);
        self.segment_labels.resize(self.segment_labels.len().max(id as usize + 1), 0);
        self.segment_labels[id as usize] = in_segment;
        in_segment
    }

    #[inline(always)]
    fn open_node(&mut self, label: LabelId) {
        self.push(label);
        self.count(label);
        self.chunk.sizes.narrow[(self.used - 1) % CHUNK_NODES] = WIDE;
        self.open.push(OpenNode { node: self.nodes() - 1, label, text_before: self.text_bytes });
    }

    #[inline(always)]
    fn push(&mut self, label: LabelId) {
        if self.used == CHUNK_NODES || self.chunk.text.bytes.len() + self.chunk.values.bytes.len() > MAX_CHUNK_BYTES {
            self.close_chunk();
        }
        let at = self.used % CHUNK_NODES;
        let node = self.nodes();
        let chunk = &mut self.chunk;
        chunk.labels.set(at, label);
        chunk.parents.set(at, self.open.last().map_or(0, |parent| node - parent.node));
        chunk.text.starts[at] = chunk.text.bytes.len() as u32;
        chunk.values.starts[at] = chunk.values.bytes.len() as u32;
        self.used += 1;
        self.in_text = false;
    }

    /// Adds the latest node to its label's statistics.
    #[inline(always)]
    fn count(&mut self, label: LabelId) {
        let tally = &mut self.tallies[label as usize];
        tally.statistics.nodes += 1;
        let Some(parent) = self.open.last() else { return };
        let parents = &mut tally.statistics.parents;
        let known = parents.iter().take(FEW_PARENTS).position(|&(known, _, _)| known == parent.label);
        let at = known.unwrap_or_else(|| {
            *self.parent_entries.entry((label, parent.label)).or_insert_with(|| {
                parents.push((parent.label, 0, 0));
                tally.latest_parents.push(NodeId::MAX);
                parents.len() - 1
            })
        });
        let (_, nodes_under, distinct_parents) = &mut parents[at];
        let latest_parent = &mut tally.latest_parents[at];
        *nodes_under += 1;
        *distinct_parents += u64::from(*latest_parent != parent.node);
        *latest_parent = parent.node;
    }

    /// The rest of the chunk stays padding: nodes with no parent and no size, which no test accepts.
    #[inline(never)]
    fn close_chunk(&mut self) {
        let mut chunk = std::mem::take(&mut self.chunk);
        for (full, fresh) in [(&mut chunk.text, &mut self.chunk.text), (&mut chunk.values, &mut self.chunk.values)] {
            full.starts[self.used..].fill(full.bytes.len() as u32);
            let expected_bytes = full.bytes.len().min(MAX_EXPECTED_BYTES);
            fresh.bytes.reserve(expected_bytes + expected_bytes / 8);
        }
        chunk.new_labels = self.labels[self.announced_labels..].to_vec();
        self.announced_labels = self.labels.len();
        self.ready.push(Piece { number: self.base / CHUNK_NODES as u32, chunk });
        if self.base > MAX_NODES {
            self.overflow = Some("the document passes the fixed limit of 4 billion nodes");
        }
        self.base += CHUNK_NODES as u32;
        self.used = 0;
    }
}
