//! What a store tells the optimizer about its documents: the paths that occur, and samples of values.
//! These records are part of the store's format. They guide estimates, and no answer depends on them.

use serde::{Deserialize, Serialize};

use super::{Kind, Label, LabelId};

/// A place in a list of paths.
pub type PathId = u32;

/// The path of the document nodes, which comes first in every list and is its own parent.
pub const ROOT_PATH: PathId = 0;

/// The nodes that one sequence of labels leads to from a document node, such as `/book/chapter/@id`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct PathCounts {
    /// The path without its last label, which comes earlier in the list.
    pub parent: PathId,
    pub label: LabelId,
    pub nodes: u64,
    /// How many different parents the nodes have.
    pub parents: u64,
    /// The length of the nodes' own strings. Elements have none: theirs are counted in the text nodes.
    pub bytes: u64,
}

/// The paths of a collection.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub labels: Vec<Label>,
    pub paths: Vec<PathCounts>,
    /// There were too many paths, so some are counted under another that ends in the same two labels.
    pub is_folded: bool,
}

/// Whether the paths form a tree over so many labels.
pub fn is_tree(paths: &[PathCounts], labels: usize) -> bool {
    let is_in_place =
        |(id, path): (usize, &PathCounts)| (path.label as usize) < labels && (path.parent as usize) < id.max(1);
    !paths.is_empty() && paths.iter().enumerate().all(is_in_place)
}

/// Values drawn at random from the nodes of one label under the parents of one label. Those of an element are the
/// strings of its text nodes.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Sample {
    /// See [`Sample::key`].
    pub key: u32,
    /// The chance that each value had of being drawn.
    pub rate: f32,
    pub count: u32,
    /// How many different values were drawn just once, and just twice.
    pub drawn_once: u32,
    pub drawn_twice: u32,
    /// Each has a [`Sample::SEPARATOR`] before it and after it.
    pub values: String,
}

impl Sample {
    /// No XML text holds it.
    pub const SEPARATOR: char = '\0';
    /// Longer values are cut off.
    pub const MAX_VALUE_BYTES: usize = 64;
    /// Samples are kept in so many groups, by the remainder of their keys, so that a query decodes only a few.
    pub const GROUPS: usize = 16;

    /// Names the sample of a label under a parent. Two that collide share a sample, which only blurs estimates.
    pub fn key(label: &Label, parent: &Label) -> u32 {
        const FNV_OFFSET: u32 = 0x811c_9dc5;
        const FNV_PRIME: u32 = 0x0100_0193;
        let separator = if label.kind == Kind::Attribute { b'@' } else { b'/' };
        let bytes = parent.name.bytes().chain([separator]).chain(label.name.bytes());
        bytes.fold(FNV_OFFSET, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(FNV_PRIME))
    }

    pub fn values(&self) -> impl Iterator<Item = &str> {
        self.values.split_terminator(Sample::SEPARATOR).skip(1)
    }
}
