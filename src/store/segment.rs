//! An immutable run of documents, whose blocks are decoded when they are first touched.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

use rustc_hash::FxHashMap;

use super::chunk::{CHUNK_NODES, Column, Heap, WIDE};
use super::codec::{Key, Part, decode_record};
use super::index::LoadedIndex;
use super::links::KeptLinks;
use super::lists::{List, Postings};
use super::memory::Keepable;
use super::{Document, Header, ListId, Memory, NodeId, Piece, Transaction};
use crate::error::{Error, Result};
use crate::node::{ByName, Kind, Label, LabelId};

type Cells<T> = Box<[OnceLock<T>]>;
/// One part of each chunk.
type Chunks<T> = [Keepable<Box<T>>];

pub struct Segment {
    pub id: u32,
    pub header: Arc<Header>,
    labels: Box<Chunks<Column>>,
    parents: Box<Chunks<Column>>,
    sizes: Box<Chunks<Column>>,
    pub(super) text: Box<Chunks<Heap>>,
    pub(super) values: Box<Chunks<Heap>>,
    /// For each label: its own list, and then one for each label of a parent.
    pub(super) lists: Cells<Cells<Box<List>>>,
    pub(super) links: KeptLinks,
    by_name: OnceLock<ByName>,
    documents: OnceLock<Vec<Document>>,
    pub(super) indices: Mutex<FxHashMap<u32, Arc<LoadedIndex>>>,
    pub(super) memory: Arc<Memory>,
    held_bytes: AtomicUsize,
}

impl Segment {
    /// A segment whose blocks are in a store.
    pub fn stored(id: u32, header: Arc<Header>, memory: Arc<Memory>) -> Segment {
        fn cells<T: Default>(count: usize) -> Box<[T]> {
            (0..count).map(|_| T::default()).collect()
        }
        let chunks = (header.nodes as usize).div_ceil(CHUNK_NODES);
        Segment {
            id,
            labels: cells(chunks),
            parents: cells(chunks),
            sizes: cells(chunks),
            text: cells(chunks),
            values: cells(chunks),
            lists: cells(header.labels.len()),
            links: KeptLinks::default(),
            by_name: OnceLock::new(),
            header,
            documents: OnceLock::new(),
            indices: Mutex::default(),
            memory,
            held_bytes: AtomicUsize::new(0),
        }
    }

    /// A segment that is wholly in memory, from all the pieces of a builder.
    pub fn built(header: Header, pieces: Vec<Piece>, documents: Vec<Document>) -> Segment {
        let mut segment = Segment::stored(0, Arc::new(header), Arc::default());
        let mut lists = Vec::new();
        for piece in pieces {
            match piece {
                Piece::Postings(_, postings) => lists.push(postings.nodes),
                Piece::Chunk(number, chunk) => {
                    let at = number as usize;
                    (segment.labels[at], segment.parents[at], segment.sizes[at]) =
                        (chunk.labels.into(), chunk.parents.into(), chunk.sizes.into());
                    (segment.text[at], segment.values[at]) = (chunk.text.into(), chunk.values.into());
                }
            }
        }
        let view = View::new(&segment, None);
        for (label, statistics) in (0..).zip(&segment.header.statistics) {
            let parts = statistics.postings.iter().map(|&number| std::mem::take(&mut lists[number as usize]));
            let _ = view.cell(ListId { label, parent: None }).nodes.set(Arc::new(parts.collect::<Vec<_>>().concat()));
        }
        segment.documents = documents.into();
        segment
    }

    pub(super) fn is_stored(&self) -> bool {
        self.id != 0
    }

    /// Finds labels by their local names.
    pub fn by_name(&self) -> &ByName {
        self.by_name.get_or_init(|| self.header.labels.iter().map(|label| Some(label.local())).collect())
    }

    /// This segment if it holds blocks or the store keeps more; else a copy that frees its blocks after use.
    pub fn for_one_query(self: &Arc<Segment>) -> Arc<Segment> {
        if self.held_bytes.load(Ordering::Relaxed) > 0 || self.memory.is_keeping() {
            return self.clone();
        }
        Arc::new(Segment::stored(self.id, self.header.clone(), self.memory.clone()))
    }

    pub(super) fn hold(&self, bytes: usize) {
        self.held_bytes.fetch_add(bytes, Ordering::Relaxed);
        self.memory.hold(bytes);
    }
}

impl Drop for Segment {
    fn drop(&mut self) {
        self.memory.release(*self.held_bytes.get_mut());
    }
}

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

    pub(super) fn read<T>(&self, key: Key, decode: impl FnOnce(&[u8]) -> Option<T>) -> Option<T> {
        let source = self.source.filter(|_| self.fault.get().is_none())?;
        source.decoded(key, decode).map_err(|fault| self.fault.set(fault)).ok()
    }

    #[inline(always)]
    fn column(&self, cells: &'a Chunks<Column>, part: Part, node: NodeId) -> &'a Column {
        match cells.get(node as usize / CHUNK_NODES).and_then(|cell| cell.kept.get()) {
            Some(column) => column,
            None => self.load_column(cells, part, node as usize / CHUNK_NODES),
        }
    }

    #[cold]
    fn load_column(&self, cells: &'a Chunks<Column>, part: Part, chunk: usize) -> &'a Column {
        static ZEROS: Column = Column::ZEROS;
        let Some(column) = self.read(Key::new(self.segment.id, part, chunk as u32), Column::decode) else {
            return &ZEROS;
        };
        self.segment.hold(size_of::<Column>());
        cells.get(chunk).map_or(&ZEROS, |cell| cell.kept.get_or_init(|| column))
    }

    /// The entries of many nodes. A chunk that is not worth keeping is dropped once its nodes have been read.
    #[inline(always)]
    fn entries(
        &self,
        cells: &'a Chunks<Column>,
        part: Part,
        nodes: &[NodeId],
        entry: impl Fn(&Column, NodeId) -> NodeId,
    ) -> Vec<NodeId> {
        let mut entries = Vec::with_capacity(nodes.len());
        for run in nodes.chunk_by(|&a, &b| a as usize / CHUNK_NODES == b as usize / CHUNK_NODES) {
            let chunk = run[0] as usize / CHUNK_NODES;
            let passing = (cells.get(chunk))
                .filter(|cell| cell.kept.get().is_none() && !self.segment.memory.should_keep(cell))
                .and_then(|_| self.read(Key::new(self.segment.id, part, chunk as u32), Column::decode));
            let column = passing.as_deref().unwrap_or_else(|| self.column(cells, part, run[0]));
            entries.extend(run.iter().map(|&node| entry(column, node)));
        }
        entries
    }

    #[inline(always)]
    pub fn label_id(&self, node: NodeId) -> LabelId {
        self.column(&self.segment.labels, Part::Labels, node).get(node as usize)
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
        Self::up_in(self.column(&self.segment.parents, Part::Parents, node), node)
    }

    pub(super) fn read_ups(&self, nodes: &[NodeId]) -> Vec<NodeId> {
        self.entries(&self.segment.parents, Part::Parents, nodes, Self::up_in)
    }

    #[inline(always)]
    fn up_in(parents: &Column, node: NodeId) -> NodeId {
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
        self.end_in(self.column(&self.segment.sizes, Part::Sizes, node), node)
    }

    pub(super) fn read_ends(&self, nodes: &[NodeId]) -> Vec<NodeId> {
        self.entries(&self.segment.sizes, Part::Sizes, nodes, |sizes, node| self.end_in(sizes, node))
    }

    #[inline(always)]
    fn end_in(&self, sizes: &Column, node: NodeId) -> NodeId {
        match sizes.narrow[node as usize % CHUNK_NODES] {
            WIDE => self.distant_end(node),
            size => node + NodeId::from(size),
        }
    }

    #[inline(never)]
    fn distant_end(&self, node: NodeId) -> NodeId {
        let spans = &self.header().spans;
        spans.binary_search_by_key(&node, |span| span.0).map_or(node, |at| spans[at].1)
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
            visit(range.start, &self.column(&self.segment.labels, Part::Labels, range.start).narrow[at..at + length]);
            range.start += length as NodeId;
        }
    }

    /// Decodes every chunk and list, and keeps none.
    pub fn read_everything(&self) -> Result<()> {
        let key = |part, number: usize| Key::new(self.segment.id, part, number as u32);
        for chunk in 0..self.segment.labels.len() {
            [Part::Labels, Part::Parents, Part::Sizes]
                .into_iter()
                .for_each(|part| _ = self.read(key(part, chunk), Column::decode));
            [Part::Values, Part::Text].into_iter().for_each(|part| _ = self.read(key(part, chunk), Heap::decode));
        }
        for &number in self.header().statistics.iter().flat_map(|own| &own.postings) {
            self.read(key(Part::Postings, number as usize), Postings::decode);
        }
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

    pub fn documents(&self) -> Result<&'a [Document]> {
        let cell = &self.segment.documents;
        if cell.get().is_none()
            && let Some(documents) = self.read(Key::documents(self.segment.id), decode_record)
        {
            let _ = cell.set(documents);
        }
        self.check().map(|()| cell.get().map_or(&[][..], Vec::as_slice))
    }
}
