//! The axes and node tests, from their definitions. The trees have no namespaces.

use crate::random::tree::{Kind, Tree};

/// In the axis's order, which is nearest first.
pub fn along(tree: &Tree, axis: &str, from: usize) -> Vec<usize> {
    let is_attribute = |node: usize| tree.0[node].kind == Kind::Attribute;
    let parent = |node: usize| tree.0[node].parent;
    let proper_axis = axis.trim_end_matches("-or-self");
    let is_on_axis = |&node: &usize| match proper_axis {
        _ if node == from => axis.ends_with("self"),
        "attribute" => is_attribute(node) && parent(node) == Some(from),
        _ if is_attribute(node) => false,
        "child" => parent(node) == Some(from),
        "parent" => parent(from) == Some(node),
        "descendant" => tree.is_inside(node, from),
        "ancestor" => tree.is_inside(from, node),
        "following-sibling" => !is_attribute(from) && parent(node) == parent(from) && node > from,
        "preceding-sibling" => !is_attribute(from) && parent(node) == parent(from) && node < from,
        // An attribute comes before the children of its element, so they follow it.
        "following" => node > from && !tree.is_inside(node, from),
        "preceding" => node < from && !tree.is_inside(from, node),
        _ => false,
    };
    let nodes = tree.all().filter(is_on_axis);
    if axis.starts_with("ancestor") || axis.starts_with("preceding") { nodes.rev().collect() } else { nodes.collect() }
}

pub fn passes(tree: &Tree, axis: &str, test: &str, node: usize) -> bool {
    let principal_kind = if axis == "attribute" { Kind::Attribute } else { Kind::Element };
    let node = &tree.0[node];
    match test {
        "node()" => true,
        "text()" => node.kind == Kind::Text,
        "comment()" => node.kind == Kind::Comment,
        name => node.kind == principal_kind && (name == "*" || node.name == name),
    }
}
