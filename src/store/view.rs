//! Reads the nodes of a segment, and decodes each of its blocks when that is first touched.

use std::ops::Range;
use std::sync::OnceLock;

use super::chunk::{CHUNK_NODES, Numbers, WIDE, chunk_of};
use super::codec::{BlockKind, Key, decode_record};
use super::layout::{Aspect, Layout};
use super::{Document, Header, NodeId, Segment, Transaction, format1, shape};
use crate::error::{Error, Result};
use crate::node::{Kind, Label, LabelId};

/// One aspect of a chunk.
pub(super) enum Held<'a> {
    /// The segment keeps it.
    Kept(&'a Numbers),
    /// It was decoded for one reader, and is freed after use.
    Passing(Box<Numbers>),
}

impl std::ops::Deref for Held<'_> {
    type Target = Numbers;

    #[inline(always)]
    fn deref(&self) -> &Numbers {
        match self {
            Held::Kept(numbers) => numbers,
            Held::Passing(numbers) => numbers,
        }
    }
}

static ZEROS: Numbers = Numbers::ZEROS;

/// A segment, and the snapshot that its blocks come from.
///
/// So that inner loops have no errors to pass on, a block that cannot be read counts as all zeros, and the fault is
/// kept. Nothing that was read through a view may be used until [`View::check`] has passed.
pub struct View<'a> {
    pub segment: &'a Segment,
    source: Option<&'a Transaction>,
    fault: OnceLock<Error>,
}

impl<'a> View<'a> {
    pub fn new(segment: &'a Segment, source: Option<&'a Transaction>) -> View<'a> {
        View { segment, source, fault: OnceLock::new() }
    }

    pub fn check(&self) -> Result<()> {
        self.fault.get().map_or(Ok(()), |fault| Err(fault.clone()))
    }

    pub fn header(&self) -> &'a Header {
        &self.segment.header
    }

    /// Decodes a block. After the first fault, which is kept, no further block is read.
    pub(super) fn read<T>(&self, key: Key, decode: impl FnOnce(&[u8]) -> Option<T>) -> Option<T> {
        let source = self.source?;
        if self.has_fault() {
            return None;
        }
        match source.decoded(key, decode) {
            Ok(decoded) => Some(decoded),
            Err(fault) => {
                let _ = self.fault.set(fault);
                None
            }
        }
    }

    #[inline(always)]
    pub(super) fn has_fault(&self) -> bool {
        self.fault.get().is_some()
    }

    /// For a section that cannot be decoded, though its page was read.
    #[cold]
    pub(super) fn fail_on_page(&self) {
        if let Some(source) = self.source {
            let message = format!("a page of segment {} cannot be decoded", self.segment.id);
            let _ = self.fault.set(source.database.damaged(message));
        }
    }

    /// Whether a look at one node is likely to decode its whole chunk, while its column is cheap to read.
    pub fn is_cold(&self) -> bool {
        self.segment.layout == Layout::Columns && !self.segment.memory.is_keeping()
    }

    /// How many times more than usual it costs to look around single nodes, compared with sweeping lists.
    pub fn probe_weight(&self) -> usize {
        /// A chunk takes 20 µs to decode and a node of a list 4 ns. In memory, the same two take 60 ns and 0.8 ns.
        const COLD_WEIGHT: usize = 64;
        if self.is_cold() { COLD_WEIGHT } else { 1 }
    }

    fn decode_numbers(&self, aspect: Aspect, chunk: usize) -> Option<Box<Numbers>> {
        if self.segment.layout != Layout::Columns {
            return format1::numbers(self, aspect, chunk as u32);
        }
        let base = (chunk * CHUNK_NODES) as NodeId;
        let columns = matches!(aspect, Aspect::Labels | Aspect::Columns).then(|| self.columns());
        self.read(Key::new(self.segment.id, BlockKind::Shapes, chunk as u32), |block| match aspect {
            Aspect::Labels => shape::decode_columns(block, |column| columns?.label(column)),
            Aspect::Columns => shape::decode_columns(block, |column| columns?.label(column).map(|_| column + 1)),
            Aspect::Parents => shape::decode_parents(block, base),
            Aspect::Sizes => shape::decode_sizes(block),
        })
    }

    /// An aspect of the node's chunk, which the segment keeps from then on.
    #[inline(always)]
    fn numbers(&self, aspect: Aspect, node: NodeId) -> &'a Numbers {
        let chunk = chunk_of(node);
        match self.segment.numbers[aspect as usize].get(chunk).and_then(|cell| cell.kept.get()) {
            Some(numbers) => numbers,
            None => self.keep_numbers(aspect, chunk),
        }
    }

    #[cold]
    fn keep_numbers(&self, aspect: Aspect, chunk: usize) -> &'a Numbers {
        let Some(numbers) = self.decode_numbers(aspect, chunk) else { return &ZEROS };
        self.segment.hold(size_of::<Numbers>());
        self.segment.numbers[aspect as usize].get(chunk).map_or(&ZEROS, |cell| cell.kept.get_or_init(|| numbers))
    }

    /// An aspect of a chunk, which the segment keeps only if that is worth it.
    #[inline(always)]
    pub(super) fn held(&self, aspect: Aspect, chunk: usize) -> Held<'a> {
        let Some(cell) = self.segment.numbers[aspect as usize].get(chunk) else { return Held::Kept(&ZEROS) };
        match cell.kept.get() {
            Some(numbers) => Held::Kept(numbers),
            None if self.segment.memory.should_keep(cell) => Held::Kept(self.keep_numbers(aspect, chunk)),
            None => self.decode_numbers(aspect, chunk).map_or(Held::Kept(&ZEROS), Held::Passing),
        }
    }

    /// Appends the parents of many nodes, or their ends.
    pub(super) fn gather_from_chunks(&self, nodes: &[NodeId], aspect: Aspect, found: &mut Vec<NodeId>) {
        for run in nodes.chunk_by(|&node, &next| chunk_of(node) == chunk_of(next)) {
            let numbers: &Numbers = &self.held(aspect, chunk_of(run[0]));
            match aspect {
                Aspect::Parents => found.extend(run.iter().map(|&node| Self::up_in(numbers, node))),
                _ => found.extend(run.iter().map(|&node| self.end_in(numbers, node))),
            }
        }
    }

    #[inline(always)]
    pub fn label_id(&self, node: NodeId) -> LabelId {
        self.numbers(Aspect::Labels, node).get(node as usize)
    }

    #[inline(always)]
    pub fn label(&self, node: NodeId) -> &'a Label {
        &self.header().labels[self.label_id(node) as usize]
    }

    #[inline(always)]
    pub fn kind(&self, node: NodeId) -> Kind {
        self.label(node).kind
    }

    /// The parent; a document node is its own.
    #[inline(always)]
    pub fn up(&self, node: NodeId) -> NodeId {
        Self::up_in(self.numbers(Aspect::Parents, node), node)
    }

    #[inline(always)]
    fn up_in(parents: &Numbers, node: NodeId) -> NodeId {
        node.wrapping_sub(parents.get(node as usize))
    }

    #[inline(always)]
    pub fn parent(&self, node: NodeId) -> Option<NodeId> {
        Some(self.up(node)).filter(|&parent| parent != node)
    }

    /// From the parent upwards.
    pub fn ancestors(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        std::iter::successors(self.parent(node), |&above| self.parent(above))
    }

    /// The last node inside `node`, or `node` itself.
    #[inline(always)]
    pub fn end(&self, node: NodeId) -> NodeId {
        self.end_in(self.numbers(Aspect::Sizes, node), node)
    }

    /// The end of a node that has this [extent](super::page::Page::extents).
    #[inline(always)]
    pub(super) fn end_by_extent(&self, node: NodeId, extent: u32) -> NodeId {
        if extent == 0 { self.distant_end(node) } else { node.wrapping_add(extent - 1) }
    }

    #[inline(always)]
    pub(super) fn end_in(&self, sizes: &Numbers, node: NodeId) -> NodeId {
        match sizes.narrow[node as usize % CHUNK_NODES] {
            WIDE => self.distant_end(node),
            size => node + NodeId::from(size),
        }
    }

    /// The end of a node that goes on past its chunk.
    #[inline(never)]
    fn distant_end(&self, node: NodeId) -> NodeId {
        let spans = &self.header().spans;
        let Ok(at) = spans.binary_search_by_key(&node, |&(first, _)| first) else { return node };
        let (_, last) = spans[at];
        last
    }

    /// Attributes and padding too.
    #[inline]
    pub fn children(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let end = self.end(node);
        let within = move |child: NodeId| (child <= end).then_some(child);
        std::iter::successors(within(node + 1), move |&child| within(self.end(child) + 1))
    }

    /// Calls `visit` with each run of `range` that lies in one chunk: its first node, and its narrow labels.
    pub fn label_runs(&self, mut range: Range<NodeId>, mut visit: impl FnMut(NodeId, &[u16])) {
        while !range.is_empty() {
            let at = range.start as usize % CHUNK_NODES;
            let length = range.len().min(CHUNK_NODES - at);
            visit(range.start, &self.numbers(Aspect::Labels, range.start).narrow[at..at + length]);
            range.start += length as NodeId;
        }
    }

    /// Decodes every block of the nodes, and keeps none.
    pub fn read_everything(&self) -> Result<()> {
        if self.segment.layout == Layout::Format1 {
            format1::read_everything(self);
            return self.check();
        }
        for chunk in 0..self.header().chunks() as usize {
            self.decode_numbers(Aspect::Labels, chunk);
            self.decode_numbers(Aspect::Parents, chunk);
        }
        self.read_all_pages();
        self.check()
    }

    /// The position of the document that holds `node`.
    pub fn document_of(&self, node: NodeId) -> usize {
        self.header().documents.partition_point(|&start| start <= node).saturating_sub(1)
    }

    pub fn document_range(&self, document: usize) -> Range<NodeId> {
        let header = self.header();
        header.documents[document]..header.documents.get(document + 1).copied().unwrap_or(header.nodes)
    }

    /// The way to a node, as `/a/b/@c`. It has no positions: a query on plain files does not keep the siblings that
    /// they would count.
    pub fn path_without_positions(&self, node: NodeId) -> String {
        let step = |node| {
            let label = self.label(node);
            match label.kind {
                Kind::Document => String::new(),
                Kind::Element => label.name.to_string(),
                Kind::Attribute => format!("@{}", label.name),
                Kind::Text => "text()".into(),
                _ => "node()".into(),
            }
        };
        let mut steps: Vec<String> = [node].into_iter().chain(self.ancestors(node)).map(step).collect();
        steps.reverse();
        if steps.len() == 1 { "/".into() } else { steps.join("/") }
    }

    /// A node's document and path, for a message.
    pub fn describe_place(&self, node: NodeId) -> String {
        let documents = self.documents().unwrap_or_default();
        let name = documents.get(self.document_of(node)).map_or("", |document| &document.name);
        match self.parent(node) {
            Some(_) => format!("{name}, at {}", self.path_without_positions(node)),
            None => name.to_owned(),
        }
    }

    pub fn documents(&self) -> Result<&'a [Document]> {
        let cell = &self.segment.documents;
        if cell.get().is_none()
            && let Some(documents) = self.read(Key::documents(self.segment.id), decode_record)
        {
            let _ = cell.set(documents);
        }
        self.check()?;
        Ok(cell.get().map_or(&[], Vec::as_slice))
    }
}
