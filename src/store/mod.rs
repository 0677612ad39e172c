//! Documents as columns of nodes, in memory or in an SQLite file. Only this module speaks SQL.
//! Knows nothing of rules or plans. The bytes are described in `docs/store-format.md`.
//!
//! Invariant: nodes are numbered in document order within a segment, so a subtree is one unbroken range.

mod aligned;
mod builder;
mod catalog;
mod chunk;
mod codec;
mod columns;
mod cursor;
mod database;
mod dictionary;
mod file;
mod format1;
mod format1_grammar;
mod heap_texts;
mod heaps;
mod index;
mod layout;
mod links;
mod lists;
mod locator;
mod memory;
mod merging;
mod migration;
pub mod overview;
mod packing;
mod page;
mod replay;
mod sampler;
mod scatter;
mod search;
mod segment;
mod shape;
mod sieve;
mod substrings;
mod survey;
mod sweep;
mod text;
mod transposer;
mod view;

use std::sync::Arc;

pub use builder::{Builder, Piece};
pub use catalog::{Catalog, Document, Header, IndexEntry, IndexKind, IndexSize, LabelStatistics, SegmentEntry};
pub use codec::{Key, decode_record, encode_record};
pub use database::{Database, Transaction};
pub use dictionary::Dictionary;
pub use file::{Epoch, FORMAT_VERSION, FileId, is_database};
pub use format1_grammar::read as read_format_1_grammar;
pub use heap_texts::HeapTexts;
pub use index::{Encoded, encode_structure_index, encode_value_index, same_index_block};
pub use layout::Layout;
pub use links::Ids;
pub use lists::ListId;
pub use memory::Memory;
pub use merging::{INTERLEAVING_ROOM, interleave};
pub use migration::migrate;
pub use sampler::Sampler;
pub use search::{ranks, seek, seek_back};
pub use segment::Segment;
pub use survey::Survey;
pub use sweep::{Is, Table, is_chain, keep_unless, keep_where, running_limits};
pub use text::Texts;
pub use transposer::Transposer;
pub use view::View;

/// A node's number in its segment.
pub type NodeId = u32;

/// A set of nodes, in document order.
pub type Nodes = Arc<Vec<NodeId>>;
