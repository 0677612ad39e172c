//! Estimates for counts of children and for positions. Only the mean size of a group of nodes is known, so sizes are
//! taken to be geometric: each further member is there with the same chance.

use std::ops::RangeInclusive;

use smallvec::SmallVec;

use super::expressions::expression_share;
use super::portions::{Portion, Portions, count, scale, share_of};
use super::relations;
use super::tree::PathTree;
use crate::algebra::{Expr, Group};
use crate::node::summary::PathId;

/// The members of a set among the children of one path's nodes.
#[derive(Debug, Clone, Copy)]
pub struct Brood {
    parent: PathId,
    /// The share of those nodes that have any, and how many each of these has.
    share: f64,
    mean_size: f64,
}

/// In the order of the parents.
pub fn broods(tree: &PathTree, set: &[Portion]) -> SmallVec<[Brood; 4]> {
    let mut broods = SmallVec::<[Brood; 4]>::new();
    for parent in relations::parents(tree, set).into_iter().filter(|parent| parent.share > 0.0) {
        let members: f64 = tree.children(parent.path).map(|child| share_of(set, child) * tree[child].nodes).sum();
        let mean_size = members / (parent.share * tree[parent.path].nodes);
        broods.push(Brood { parent: parent.path, share: parent.share, mean_size: mean_size.max(1.0) });
    }
    broods
}

fn brood_of(broods: &[Brood], parent: PathId) -> Option<Brood> {
    broods.binary_search_by_key(&parent, |brood| brood.parent).ok().map(|at| broods[at])
}

/// The chance that the size of a group, which is at least 1, lies in a range. It is also the share of all members
/// whose position does.
fn share_in(range: &RangeInclusive<u32>, mean_size: f64) -> f64 {
    let one_more = 1.0 - 1.0 / mean_size.max(1.0);
    let more_than = |size: u32| one_more.powf(f64::from(size));
    (more_than(range.start().saturating_sub(1)) - more_than(*range.end())).max(0.0)
}

/// The share of a path's nodes that have so many children in the broods.
pub fn share_with_count(broods: &[Brood], path: PathId, counts: RangeInclusive<u32>) -> f64 {
    let childless = f64::from(counts.contains(&0));
    let Some(brood) = brood_of(broods, path) else { return childless };
    (1.0 - brood.share) * childless + brood.share * share_in(&counts, brood.mean_size)
}

/// The share of nodes, in groups of this mean size, for which a predicate holds.
fn share_kept(predicate: &Expr, mean_size: f64) -> f64 {
    match predicate.as_positions() {
        Some(positions) => share_in(&positions, mean_size),
        // Such as `last()`: a number picks one node.
        None if predicate.is_number() => 1.0 / mean_size.max(1.0),
        None => expression_share(predicate),
    }
}

/// The members of a set for which a predicate holds, given their position in their group.
pub fn ranked(tree: &PathTree, set: &[Portion], group: Group, predicate: &Expr) -> Portions {
    let mut kept = Portions::from_slice(set);
    match group {
        Group::Siblings => {
            let broods = broods(tree, set);
            scale(&mut kept, |path| {
                share_kept(predicate, brood_of(&broods, tree[path].parent).map_or(1.0, |brood| brood.mean_size))
            });
        }
        Group::Document => {
            let documents = relations::share_of_documents(tree, set) * tree.documents();
            filter(tree, &mut kept, std::slice::from_ref(predicate), documents);
        }
    }
    kept
}

/// Applies predicates to a set that falls into so many groups.
pub fn filter(tree: &PathTree, set: &mut [Portion], predicates: &[Expr], groups: f64) {
    for predicate in predicates {
        let share = share_kept(predicate, count(tree, set) / groups.max(1.0));
        scale(set, |_| share);
    }
}

/// Thins a set evenly until it has no more than so many nodes.
pub fn limit(tree: &PathTree, set: &mut [Portion], max_nodes: f64) {
    let nodes = count(tree, set);
    if nodes > max_nodes {
        scale(set, |_| max_nodes / nodes);
    }
}
