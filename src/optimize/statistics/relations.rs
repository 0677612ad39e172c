//! The chance that a node has a member of a set on an axis, and how many such neighbours there are.

use smallvec::SmallVec;

use super::portions::{Portion, Portions, count, share_of};
use super::tree::{Coverage, PathTree};
use crate::algebra::Axis;
use crate::node::summary::{PathId, ROOT_PATH};
use crate::node::{Kinds, Link};

/// The order of nodes is not counted. A query mostly asks on the side where they are.
const ON_ASKED_SIDE: f64 = 0.7;

/// The chance that at least one of two independent things happens.
fn either(first: f64, second: f64) -> f64 {
    first + second - first * second
}

/// The chance that at least one of so many trials succeeds.
pub fn any_of(chance: f64, trials: f64) -> f64 {
    if trials == 1.0 || chance >= 1.0 { chance.min(1.0) } else { 1.0 - (1.0 - chance).powf(trials) }
}

/// The share of the parent path's nodes that have a child in the portion.
pub fn share_with_child(tree: &PathTree, child: Portion) -> f64 {
    let path = &tree[child.path];
    path.parents / tree[path.parent].nodes * any_of(child.share, path.fan_out())
}

/// Puts portions in order, and makes one of those that have the same path.
pub fn unite(set: &mut Portions) {
    set.sort_unstable_by_key(|portion| portion.path);
    set.dedup_by(|later, earlier| {
        let is_same = later.path == earlier.path;
        if is_same {
            earlier.share = either(earlier.share, later.share);
        }
        is_same
    });
}

/// The nodes that have a child in the set.
pub fn parents(tree: &PathTree, set: &[Portion]) -> Portions {
    let mut parents = Portions::new();
    for &child in set {
        if let Some(path) = tree.parent(child.path) {
            parents.push(Portion { path, share: share_with_child(tree, child) });
        }
    }
    unite(&mut parents);
    parents
}

/// The nodes that have a descendant in the set.
pub fn ancestors(tree: &PathTree, set: &[Portion]) -> Portions {
    let mut ancestors = Portions::new();
    // Paths are visited from the last to the first, so all below one come before it. Those that have been reached
    // from below and not yet visited lie on one line from the root.
    let mut reached = Portions::new();
    let mut members = set;
    loop {
        let last_member = members.last().map(|portion| portion.path);
        let Some(path) = last_member.max(reached.last().map(|portion| portion.path)) else { break };
        let mut share = 0.0;
        if let Some((member, earlier)) = members.split_last().filter(|(member, _)| member.path == path) {
            share = member.share;
            members = earlier;
        }
        if let Some(&ancestor) = reached.last().filter(|ancestor| ancestor.path == path) {
            share = either(share, ancestor.share);
            ancestors.push(ancestor);
            reached.pop();
        }
        let Some(parent) = tree.parent(path) else { break };
        let share = share_with_child(tree, Portion { path, share });
        match reached.last_mut() {
            Some(known) if known.path == parent => known.share = either(known.share, share),
            _ => reached.push(Portion { path: parent, share }),
        }
    }
    ancestors.reverse();
    ancestors
}

/// Finds the portions of a set that lie above a path. Paths must be asked for in order.
struct Enclosing<'s> {
    tree: &'s PathTree,
    ahead: &'s [Portion],
    open: SmallVec<[Portion; 8]>,
}

impl<'s> Enclosing<'s> {
    fn new(tree: &'s PathTree, set: &'s [Portion]) -> Enclosing<'s> {
        Enclosing { tree, ahead: set, open: SmallVec::new() }
    }

    fn above(&mut self, path: PathId, with_self: bool) -> &[Portion] {
        while self.open.last().is_some_and(|outer| self.tree.end(outer.path) <= path) {
            self.open.pop();
        }
        while let Some((&next, later)) = self.ahead.split_first()
            && next.path < path + u32::from(with_self)
        {
            if self.tree.end(next.path) > path {
                self.open.push(next);
            }
            self.ahead = later;
        }
        &self.open
    }
}

/// The share of a path's nodes that have an attribute with this part in links.
pub fn share_with_link(tree: &PathTree, path: PathId, link: Link) -> f64 {
    if !tree.knows_links {
        return f64::from(tree.coverage == Coverage::Supposed);
    }
    let attributes = tree.children(path).filter(|&child| tree.label(child).link == link);
    attributes.map(|child| tree[child].parents / tree[path].nodes).fold(0.0, either)
}

fn count_with_link(tree: &PathTree, set: &[Portion], link: Link) -> f64 {
    let linked =
        |portion: &Portion| portion.share * tree[portion.path].nodes * share_with_link(tree, portion.path, link);
    set.iter().map(linked).sum()
}

/// The share of the documents that have a member of the set.
pub fn share_of_documents(tree: &PathTree, set: &[Portion]) -> f64 {
    either(share_of(set, ROOT_PATH), share_of(&ancestors(tree, set), ROOT_PATH))
}

/// The chance that the document of a path's node is among a share of all documents. One that has an optional part is
/// likelier to have another, so this lies halfway, as a factor, between no correlation and the greatest.
fn chance_in_document(tree: &PathTree, path: PathId, documents: f64) -> f64 {
    if documents >= 1.0 || tree.documents() == 1.0 {
        return documents;
    }
    let mut holders = Portion { path, share: 1.0 };
    while let Some(parent) = tree.parent(holders.path) {
        holders = Portion { path: parent, share: share_with_child(tree, holders) };
    }
    (documents * (documents / holders.share).min(1.0)).sqrt()
}

/// For paths that are asked for in order: the chance that one of their nodes has a member of the set on the axis.
pub fn chance<'s>(tree: &'s PathTree, axis: Axis, set: &'s [Portion]) -> Box<dyn FnMut(PathId) -> f64 + 's> {
    let is_content = |path: PathId| f64::from(Kinds::CONTENT.has(tree.label(path).kind));
    match axis {
        Axis::Parent => Box::new(|path| tree.parent(path).map_or(0.0, |parent| share_of(set, parent))),
        Axis::Child => {
            let parents = parents(tree, set);
            Box::new(move |path| share_of(&parents, path))
        }
        Axis::Ancestor | Axis::AncestorOrSelf => {
            let mut enclosing = Enclosing::new(tree, set);
            Box::new(move |path| {
                let above = enclosing.above(path, axis == Axis::AncestorOrSelf);
                above.iter().map(|portion| portion.share).fold(0.0, either)
            })
        }
        Axis::Descendant | Axis::DescendantOrSelf => {
            let ancestors = ancestors(tree, set);
            let itself = if axis == Axis::DescendantOrSelf { set } else { &[] };
            Box::new(move |path| either(share_of(&ancestors, path), share_of(itself, path)))
        }
        Axis::FollowingSibling | Axis::PrecedingSibling => {
            Box::new(move |path| is_content(path) * chance_of_sibling(tree, path, set))
        }
        Axis::Following | Axis::Preceding => {
            let documents = share_of_documents(tree, set);
            let members_in_each = if documents > 0.0 { count(tree, set) / (documents * tree.documents()) } else { 0.0 };
            // Of a node and so many members in random order, the node is seldom the last.
            let on_side = (members_in_each / (members_in_each + 1.0)).max(ON_ASKED_SIDE);
            Box::new(move |path| is_content(path) * on_side * chance_in_document(tree, path, documents))
        }
        Axis::SameDocument => {
            let documents = share_of_documents(tree, set);
            Box::new(move |path| chance_in_document(tree, path, documents))
        }
        // References are taken to lead to the kind of element that the query expects.
        Axis::Target => {
            let whole: Portions = set.iter().map(|portion| Portion { share: 1.0, ..*portion }).collect();
            let targets = count_with_link(tree, set, Link::Id) / count_with_link(tree, &whole, Link::Id).max(1.0);
            Box::new(move |path| share_with_link(tree, path, Link::Reference) * targets)
        }
        Axis::Referrer => {
            let references = count_with_link(tree, set, Link::Reference);
            Box::new(move |path| match share_with_link(tree, path, Link::Id) {
                0.0 => 0.0,
                share => share * (1.0 - (-references / tree.label_nodes(path)).exp()),
            })
        }
    }
}

/// The portions of a set that are content of the same parent path as `path`, itself among them.
fn siblings<'s>(tree: &'s PathTree, path: PathId, set: &'s [Portion]) -> impl Iterator<Item = Portion> + 's {
    let parent = tree[path].parent;
    let first = set.partition_point(|portion| portion.path <= parent);
    let below = set[first..].iter().take_while(move |portion| portion.path < tree.end(parent));
    below
        .copied()
        .filter(move |portion| tree[portion.path].parent == parent && Kinds::CONTENT.has(tree.label(portion.path).kind))
}

fn chance_of_sibling(tree: &PathTree, path: PathId, set: &[Portion]) -> f64 {
    let chance_from = |sibling: Portion| {
        if sibling.share == 0.0 {
            0.0
        } else if sibling.path == path {
            // The mean over a run of n nodes, which have 0, 1, ... n - 1 others on one side.
            let run = tree[path].fan_out();
            (1.0 - any_of(sibling.share, run) / (run * sibling.share)).max(0.0)
        } else {
            ON_ASKED_SIDE * share_with_child(tree, sibling)
        }
    };
    siblings(tree, path, set).map(chance_from).fold(0.0, either)
}

/// How many pairs of an origin and an end there are with the end on the origin's axis.
pub fn pairs(tree: &PathTree, origins: &[Portion], axis: Axis, ends: &[Portion]) -> f64 {
    let nodes = |portion: &Portion| portion.share * tree[portion.path].nodes;
    let in_same_document = || count(tree, origins) * count(tree, ends) / tree.documents();
    match axis {
        Axis::Child | Axis::Descendant | Axis::DescendantOrSelf | Axis::Referrer => {
            pairs(tree, ends, axis.inverse(), origins)
        }
        Axis::Parent | Axis::Target => {
            let mut chance = chance(tree, axis, ends);
            origins.iter().map(|origin| nodes(origin) * chance(origin.path)).sum()
        }
        Axis::Ancestor | Axis::AncestorOrSelf => {
            let mut enclosing = Enclosing::new(tree, ends);
            let mut pairs = 0.0;
            for origin in origins {
                let above = enclosing.above(origin.path, axis == Axis::AncestorOrSelf);
                pairs += nodes(origin) * above.iter().map(|end| end.share).sum::<f64>();
            }
            pairs
        }
        Axis::FollowingSibling | Axis::PrecedingSibling => {
            let mut on_both_sides = 0.0;
            for origin in origins {
                let per_parent = |end: Portion| {
                    if end.path == origin.path {
                        end.share * (tree[end.path].fan_out() - 1.0)
                    } else {
                        nodes(&end) / tree[tree[end.path].parent].nodes
                    }
                };
                on_both_sides += nodes(origin) * siblings(tree, origin.path, ends).map(per_parent).sum::<f64>();
            }
            on_both_sides / 2.0
        }
        Axis::Following | Axis::Preceding => in_same_document() / 2.0,
        Axis::SameDocument => in_same_document(),
    }
}
