//! How a segment's nodes are kept: where they come from, and which numbers each of them has.

/// Where a segment's nodes come from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Layout {
    /// It was built here, and has all its chunks.
    Memory,
    /// A store of format 1.
    Format1,
    /// A store of the current format.
    Columns,
}

/// A number that each node has. A chunk's aspects are decoded and kept one by one, as few queries need all.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Aspect {
    /// The id of its label.
    Labels,
    /// How far back its parent is.
    Parents,
    /// How many nodes lie inside it.
    Sizes,
    /// One more than its column, so that padding has none. Only where the layout has columns.
    Columns,
}

impl Aspect {
    pub(super) const COUNT: usize = 4;
}
