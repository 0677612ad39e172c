//! Sets of nodes as the estimates see them: a share of the nodes of each path.

use smallvec::SmallVec;

use super::tree::PathTree;
use crate::node::summary::PathId;

/// A share of the nodes of one path.
#[derive(Debug, Clone, Copy)]
pub struct Portion {
    pub path: PathId,
    pub share: f64,
}

/// A set of nodes. Its portions are in the order of their paths.
pub type Portions = SmallVec<[Portion; 8]>;

/// The share that a set has of a path.
pub fn share_of(set: &[Portion], path: PathId) -> f64 {
    set.binary_search_by_key(&path, |portion| portion.path).map_or(0.0, |at| set[at].share)
}

pub fn count(tree: &PathTree, set: &[Portion]) -> f64 {
    // Not `sum`, which makes -0 of nothing.
    set.iter().fold(0.0, |nodes, portion| nodes + portion.share * tree[portion.path].nodes)
}

/// All nodes of the paths, which must be in order.
pub fn whole(paths: impl IntoIterator<Item = PathId>) -> Portions {
    paths.into_iter().map(|path| Portion { path, share: 1.0 }).collect()
}

/// Multiplies each share by its path's factor, which is asked for only where the share is not yet zero.
pub fn scale(set: &mut [Portion], mut factor: impl FnMut(PathId) -> f64) {
    for portion in set.iter_mut().filter(|portion| portion.share > 0.0) {
        portion.share *= factor(portion.path);
    }
}
