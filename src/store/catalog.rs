//! The records that say what a store and its segments hold. Changing one changes the store's format.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::NodeId;
use super::chunk::CHUNK_NODES;
use crate::node::{Label, LabelId};
use crate::schema::Deviations;

/// The root of a store: whatever it does not lead to is not in the store. Its first two fields are also read alone.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Catalog {
    /// Drawn at random when the store is made.
    pub identity: u64,
    /// Grows with each change.
    pub generation: u64,
    /// Numbers are never used again, so a cached segment is never stale.
    pub last_segment: u32,
    /// In load order.
    pub segments: Vec<SegmentEntry>,
    /// Each grammar's number and checksum.
    pub grammars: Vec<(u32, u32)>,
    pub indices: Vec<IndexEntry>,
}

impl Catalog {
    /// The size in each segment of the index at this position in [`Catalog::indices`].
    pub fn sizes_of_index(&self, at: usize) -> impl Iterator<Item = &IndexSize> {
        self.segments.iter().filter_map(move |segment| segment.index_sizes.get(at))
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct SegmentEntry {
    pub id: u32,
    pub nodes: u32,
    /// The grammars that its documents have.
    pub grammars: Vec<u32>,
    /// One for each of the catalog's indices.
    pub index_sizes: Vec<IndexSize>,
}

/// What an index is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum IndexKind {
    /// The nodes of a PAT term.
    Structure,
    /// The elements of one name, by their string values.
    Content,
    /// One attribute of the elements of one name, by its values.
    Attribute,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct IndexEntry {
    pub id: u32,
    pub kind: IndexKind,
    pub definition: String,
    /// What the definition's prefixes meant when it was given: prefix, namespace, and whether it is loose.
    pub prefixes: Vec<(String, Option<String>, bool)>,
    pub strict_namespaces: bool,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct IndexSize {
    pub nodes: u64,
    pub distinct_values: u64,
    pub bytes: u64,
}

/// What must be known of a segment before any of its chunks is read.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Header {
    pub nodes: u32,
    /// The document nodes.
    pub documents: Vec<NodeId>,
    pub labels: Vec<Label>,
    /// One for each label.
    pub statistics: Vec<LabelStatistics>,
    /// The nodes that end in a later chunk, in order, each with its last node.
    pub spans: Vec<(NodeId, NodeId)>,
    /// The first namespace that each prefix is bound to.
    pub prefixes: Vec<(String, String)>,
    /// For each grammar, how the documents deviate from it.
    pub deviations: Vec<(u32, Deviations)>,
}

impl Header {
    pub fn chunks(&self) -> u32 {
        self.nodes.div_ceil(CHUNK_NODES as u32)
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct LabelStatistics {
    pub nodes: u64,
    /// The total length of their string values.
    pub bytes: u64,
    /// The blocks that list them in format 1. Empty since.
    pub format_1_lists: Vec<u32>,
    /// Each label that their parents have: with how many of the nodes, and how many such parents.
    pub parents: Vec<(LabelId, u64, u64)>,
}

impl LabelStatistics {
    /// The label at a position in [`LabelStatistics::parents`].
    pub(super) fn parent_label(&self, at: usize) -> LabelId {
        let (label, _, _) = self.parents[at];
        label
    }

    /// How many of the nodes have a parent with that label.
    pub(super) fn nodes_under(&self, at: usize) -> u64 {
        let (_, nodes, _) = self.parents[at];
        nodes
    }
}

/// Where the columns of a segment are.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Directory {
    pub columns: Vec<ColumnEntry>,
    /// A column after another, each in document order.
    pub pages: Vec<PageEntry>,
}

/// The nodes of one label whose parents have one label; for text, whose parents are of one column.
#[derive(Debug, Serialize, Deserialize)]
pub struct ColumnEntry {
    pub label: LabelId,
    /// The label of the parents, where a document is its own. For text, the position of their column.
    pub parent: u32,
    /// Positions in [`Directory::pages`].
    pub pages: Range<u32>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct PageEntry {
    /// The number in its block's key.
    pub number: u32,
    pub first: NodeId,
    pub last: NodeId,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Document {
    pub name: String,
    pub grammar: u32,
    /// The first way in which it breaks its schema.
    pub fault: Option<String>,
}
