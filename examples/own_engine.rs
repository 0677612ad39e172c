//! A store with a tree and an engine of its own asks patq for plans, and runs them. No file is involved.
//!
//! Run it with `cargo run --example own_engine`.

use std::collections::{BTreeMap, BTreeSet};
use std::error::Error;

use patq::typed::{Axis, Group, Namespace, NodeKind, NodeTest, Operation, Plan};
use patq::{Language, Optimizer, Query, ReadOptions, Schema};

const DTD: &str = "
    <!ELEMENT book    (chapter+)>
    <!ELEMENT chapter (title, (para | note)*)>
    <!ELEMENT note    (para+)>
    <!ELEMENT title   (#PCDATA)>
    <!ELEMENT para    (#PCDATA)>
    <!ATTLIST chapter pages CDATA #REQUIRED>";

const INDEX: &str = "para INCL-IN note";

/// A node's position in [`Tree::nodes`].
type NodeId = usize;
type NodeSet = BTreeSet<NodeId>;

const DOCUMENT: NodeId = 0;

struct Node {
    kind: NodeKind,
    name: &'static str,
    /// Of an attribute or a text node.
    value: &'static str,
    parent: Option<NodeId>,
}

/// One document without namespaces.
struct Tree {
    /// In document order.
    nodes: Vec<Node>,
    /// By their definitions.
    indices: BTreeMap<String, NodeSet>,
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut tree = book();
    let schema = Schema::parse(DTD, None, &ReadOptions::default())?;
    let optimizer = Optimizer::new(&schema).with_counts([("chapter", 900), ("note", 2_000), ("para", 80_000)]);

    let definition = Query::parse(INDEX)?;
    let members = tree.run(&optimizer.typed_plan(&definition)?)?;
    tree.indices.insert(INDEX.to_owned(), members);
    let optimizer = optimizer.with_index(&definition)?;

    let questions: [(&str, &[&str]); 4] = [
        ("/book/chapter/note/para[contains(., 'burn')]", &["Steam can burn."]),
        ("//chapter[@pages > 10][title]/para[last()]", &["Pour it at once."]),
        ("//chapter[count(para) = 1 and not(note)]/title", &["Leaves"]),
        ("//note/title", &[]),
    ];
    for (text, expected) in questions {
        let query = Query::parse(text)?;
        println!("{text}");
        println!("  for a tree walker: {}", optimizer.optimize(&query, Language::XPath)?.text());
        let plan = optimizer.typed_plan(&query)?;
        for (id, step) in plan.steps().iter().enumerate() {
            println!("  {id}: {:?}", step.operation);
        }
        let found: Vec<String> = tree.run(&plan)?.into_iter().map(|node| tree.string_value(node)).collect();
        println!("  found {found:?}\n");
        assert_eq!(found, expected);
    }
    Ok(())
}

fn book() -> Tree {
    let document = Node { kind: NodeKind::Document, name: "", value: "", parent: None };
    let mut tree = Tree { nodes: vec![document], indices: BTreeMap::new() };
    let book = tree.add(DOCUMENT, NodeKind::Element, "book", "");

    let leaves = tree.add(book, NodeKind::Element, "chapter", "");
    tree.add(leaves, NodeKind::Attribute, "pages", "8");
    tree.add_with_text(leaves, "title", "Leaves");
    tree.add_with_text(leaves, "para", "Dry leaves burn easily.");

    let water = tree.add(book, NodeKind::Element, "chapter", "");
    tree.add(water, NodeKind::Attribute, "pages", "12");
    tree.add_with_text(water, "title", "Water");
    tree.add_with_text(water, "para", "Boil it.");
    let note = tree.add(water, NodeKind::Element, "note", "");
    tree.add_with_text(note, "para", "Steam can burn.");
    tree.add_with_text(water, "para", "Pour it at once.");
    tree
}

impl Tree {
    fn add(&mut self, parent: NodeId, kind: NodeKind, name: &'static str, value: &'static str) -> NodeId {
        self.nodes.push(Node { kind, name, value, parent: Some(parent) });
        self.nodes.len() - 1
    }

    fn add_with_text(&mut self, parent: NodeId, name: &'static str, text: &'static str) {
        let element = self.add(parent, NodeKind::Element, name, "");
        self.add(element, NodeKind::Text, "", text);
    }

    /// The nearest first.
    fn ancestors(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        std::iter::successors(self.nodes[node].parent, |&above| self.nodes[above].parent)
    }

    /// How many nodes lie between a node and one of its ancestors; `None` if `above` is no ancestor.
    fn levels_between(&self, node: NodeId, above: NodeId) -> Option<u32> {
        self.ancestors(node).position(|ancestor| ancestor == above).map(|levels| levels as u32)
    }

    fn string_value(&self, node: NodeId) -> String {
        let is_text_inside =
            |other: NodeId| self.nodes[other].kind == NodeKind::Text && self.levels_between(other, node).is_some();
        self.those(|other| other == node || is_text_inside(other)).iter().map(|&part| self.nodes[part].value).collect()
    }

    fn those(&self, keep: impl Fn(NodeId) -> bool) -> NodeSet {
        (0..self.nodes.len()).filter(|&node| keep(node)).collect()
    }

    /// Each step uses only earlier ones, so one pass computes them all.
    fn run(&self, plan: &Plan) -> Result<NodeSet, String> {
        let mut sets = Vec::new();
        for step in plan.steps() {
            let set = self.compute(&step.operation, &sets);
            sets.push(set.ok_or_else(|| format!("this engine cannot run {:?}", step.operation))?);
        }
        Ok(sets.swap_remove(plan.root()))
    }

    /// `None` for what this small engine leaves out.
    fn compute(&self, operation: &Operation, sets: &[NodeSet]) -> Option<NodeSet> {
        Some(match operation {
            Operation::Empty => NodeSet::new(),
            Operation::Nodes(test) => self.passing(test)?,
            Operation::Value(test) => self.those(|node| test.accepts(&self.string_value(node))),
            Operation::Not(input) => self.those(|node| !sets[*input].contains(&node)),
            Operation::Intersect(inputs) => self.those(|node| inputs.iter().all(|&input| sets[input].contains(&node))),
            Operation::Union(inputs) => self.those(|node| inputs.iter().any(|&input| sets[input].contains(&node))),
            Operation::Related { axis, between, input } => self.related(*axis, *between, &sets[*input])?,
            Operation::Count { input, range } => {
                self.those(|node| range.contains(self.children_among(Some(node), &sets[*input]).len()))
            }
            Operation::Position { input, group: Group::Siblings, positions } => self.those(|node| {
                let siblings = self.children_among(self.nodes[node].parent, &sets[*input]);
                siblings.binary_search(&node).is_ok_and(|at| positions.contains(at + 1, siblings.len()))
            }),
            Operation::Index { definition, value: None } => self.indices.get(definition)?.clone(),
            _ => return None,
        })
    }

    fn passing(&self, test: &NodeTest) -> Option<NodeSet> {
        if !matches!(test.namespace, Namespace::Any | Namespace::None | Namespace::NoneOrRoot) {
            return None;
        }
        Some(self.those(|node| {
            let Node { kind, name, .. } = &self.nodes[node];
            test.kinds.contains(kind) && test.local.as_ref().is_none_or(|local| local == name)
        }))
    }

    fn related(&self, axis: Axis, between: u32, members: &NodeSet) -> Option<NodeSet> {
        let is_related: &dyn Fn(NodeId, NodeId) -> bool = match axis {
            Axis::Parent => &|node, member| self.levels_between(node, member) == Some(between),
            Axis::Child => &|node, member| self.levels_between(member, node) == Some(between),
            Axis::Ancestor => &|node, member| self.levels_between(node, member) >= Some(between),
            Axis::Descendant => &|node, member| self.levels_between(member, node) >= Some(between),
            _ => return None,
        };
        Some(self.those(|node| members.iter().any(|&member| is_related(node, member))))
    }

    fn children_among(&self, parent: Option<NodeId>, members: &NodeSet) -> Vec<NodeId> {
        members.iter().copied().filter(|&member| self.nodes[member].parent == parent).collect()
    }
}
