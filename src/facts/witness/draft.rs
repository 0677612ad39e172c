//! A solution as a whole tree: the nodes that the proof asks for, and as few more as validity does.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashSet;

use super::Obstacle;
use crate::budget::{MAX_COMPARED_STATES, MAX_WITNESS_NODES};
use crate::facts::atoms::Atom;
use crate::facts::prover::{Position, Prover, Solution, SolutionId};
use crate::facts::{DOCUMENT, Facts, NodeType};
use crate::node::Kind;
use crate::schema::automaton::State;
use crate::schema::{Base, Grammar, Simple, Type, TypeId};
use crate::stack::deep;

/// A position in `Draft::nodes`. The document node is the first.
pub type NodeId = usize;

pub struct Node<'p> {
    /// A position in `Facts::types`.
    pub type_id: usize,
    /// What the proof asks of its name and value.
    pub atoms: &'p [Atom],
    pub simple: &'p Simple,
    pub parent: NodeId,
    pub attributes: Vec<NodeId>,
    pub children: Vec<NodeId>,
}

pub struct Draft<'p> {
    prover: &'p Prover<'p>,
    pub facts: &'p Facts,
    /// A position in `Facts::grammars`.
    pub grammar: usize,
    pub nodes: Vec<Node<'p>>,
}

/// A node that is yet to be made.
#[derive(Clone, Copy)]
struct Planned<'p> {
    type_id: usize,
    atoms: &'p [Atom],
    /// The solution for its children.
    inside: Option<SolutionId>,
}

impl Planned<'_> {
    fn free(type_id: usize) -> Self {
        Planned { type_id, atoms: &[], inside: None }
    }
}

impl<'p> Draft<'p> {
    pub fn of(prover: &'p Prover<'p>, solution: SolutionId) -> Option<Draft<'p>> {
        let Solution::Node { children, .. } = prover.solutions[solution] else { return None };
        let mut draft = Draft { prover, facts: prover.formulas.facts, grammar: 0, nodes: Vec::new() };
        draft.grow(Planned { type_id: DOCUMENT, atoms: &[], inside: Some(children) }, 0)?;
        Some(draft)
    }

    pub fn node_type(&self, node: NodeId) -> &'p NodeType {
        &self.facts.types[self.nodes[node].type_id]
    }

    pub fn kind(&self, node: NodeId) -> Kind {
        self.node_type(node).kind
    }

    /// The grammar's account of an element.
    pub fn declared(&self, node: NodeId) -> Option<&'p Type> {
        self.facts.source(self.nodes[node].type_id)
    }

    pub fn source_grammar(&self) -> &'p Grammar {
        &self.facts.grammars[self.grammar]
    }

    pub fn child_elements(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        self.nodes[node].children.iter().copied().filter(|&child| self.kind(child) == Kind::Element)
    }

    /// The attributes and elements whose values have this base.
    pub fn with_base(&self, base: Base) -> Vec<NodeId> {
        (0..self.nodes.len()).filter(|&node| self.nodes[node].simple.base() == base).collect()
    }

    /// Writes optional ID attributes, until there are `wished` IDs, and one for references to name.
    pub fn offer_ids(&mut self, wished: usize) {
        let has_references = !self.with_base(Base::IdRef).is_empty();
        let needed = if has_references { wished.max(1) } else { wished };
        let mut missing = needed.saturating_sub(self.with_base(Base::Id).len());
        for element in 0..self.nodes.len() {
            let is_id = |&attribute: &NodeId| self.nodes[attribute].simple.base() == Base::Id;
            if missing == 0 || self.nodes[element].attributes.iter().any(is_id) {
                continue;
            }
            if let Some(id) = self.node_type(element).attributes.iter().find(|owned| owned.value.base() == Base::Id) {
                self.add(Planned::free(id.type_id), &id.value, element);
                missing -= 1;
            }
        }
    }

    /// What to do without, so that this node is not made again.
    pub fn obstacle(&self, node: NodeId) -> Option<Obstacle> {
        let kind = self.kind(node);
        let element = if kind == Kind::Element { node } else { self.nodes[node].parent };
        let source = self.node_type(element).source?;
        let mut attribute = None;
        if kind == Kind::Attribute {
            // The type graph has the grammar's attributes in their order, but for those that bind prefixes.
            let owned = &self.node_type(element).attributes;
            let number = owned.iter().position(|owned| owned.type_id == self.nodes[node].type_id)?;
            let names = self.declared(element)?.attributes.iter().map(|declared| &declared.name);
            attribute = names.filter(|name| name.declared_prefix().is_none()).nth(number).cloned();
        }
        Some(Obstacle { grammar: source.grammar, element: source.type_id as TypeId, attribute })
    }

    /// The likeliest reason for a fault in this element: an attribute that only a wildcard admits, or else itself.
    pub fn suspect(&self, element: NodeId) -> Option<Obstacle> {
        let mut attributes = self.nodes[element].attributes.iter().copied();
        self.obstacle(attributes.find(|&attribute| self.node_type(attribute).name.local.is_none()).unwrap_or(element))
    }

    fn add(&mut self, planned: Planned<'p>, simple: &'p Simple, parent: NodeId) -> NodeId {
        let node = self.nodes.len();
        let Planned { type_id, atoms, .. } = planned;
        self.nodes.push(Node { type_id, atoms, simple, parent, attributes: Vec::new(), children: Vec::new() });
        match self.kind(node) {
            Kind::Document => {}
            Kind::Attribute => self.nodes[parent].attributes.push(node),
            _ => self.nodes[parent].children.push(node),
        }
        node
    }

    /// Adds a node and all that lies inside it. `None` if the document gets too large.
    fn grow(&mut self, planned: Planned<'p>, parent: NodeId) -> Option<()> {
        if self.nodes.len() > MAX_WITNESS_NODES {
            return None;
        }
        let facts = self.facts;
        let node_type = &facts.types[planned.type_id];
        let simple = facts.source(planned.type_id).map_or(&Simple::Any, |declared| &declared.value);
        let node = self.add(planned, simple, parent);
        if let Some(source) = node_type.source {
            self.grammar = source.grammar;
        } else if node_type.kind != Kind::Document {
            return Some(());
        }
        let (attributes, content): (Vec<_>, Vec<_>) =
            self.inside(planned)?.into_iter().partition(|child| facts.types[child.type_id].kind == Kind::Attribute);
        for owned in &node_type.attributes {
            let mut asked: Vec<_> = attributes.iter().copied().filter(|asked| asked.type_id == owned.type_id).collect();
            if asked.is_empty() && owned.required {
                asked.push(Planned::free(owned.type_id));
            }
            for attribute in asked {
                self.add(attribute, &owned.value, node);
            }
        }
        // Types of least size end, so this recursion does.
        for child in content {
            deep(|| self.grow(child, node))?;
        }
        Some(())
    }

    /// The attributes and children that the solution gives, and then the children that are still missing.
    fn inside(&self, owner: Planned<'p>) -> Option<Vec<Planned<'p>>> {
        let prover = self.prover;
        let mut planned = Vec::new();
        let mut position = prover.content_of(owner.type_id);
        let mut next = owner.inside;
        while let Some(solution) = next.take() {
            match &prover.solutions[solution] {
                Solution::Rest(Position::Attribute { .. }) => {}
                Solution::Rest(rest) => position = *rest,
                Solution::Node { type_id, atoms, children, rest } => {
                    planned.push(Planned { type_id: *type_id, atoms, inside: Some(*children) });
                    next = Some(*rest);
                }
            }
        }
        if let Position::Content { state, .. } = position {
            planned.extend(self.cheapest_ending(state)?.into_iter().map(Planned::free));
        }
        Some(planned)
    }

    /// The types of the children with the fewest elements in them that bring a content model to its end.
    /// This is Dijkstra's search over the states of the model's automaton.
    fn cheapest_ending(&self, start: State) -> Option<Vec<usize>> {
        struct Way {
            state: State,
            /// The way that it continues, and the child that it adds to that.
            before: Option<(usize, usize)>,
        }
        let mut ways = vec![Way { state: start, before: None }];
        let mut queue = BinaryHeap::from([Reverse((0u32, 0))]);
        let mut seen = FxHashSet::default();
        while seen.len() < MAX_WITNESS_NODES
            && let Some(Reverse((size, way))) = queue.pop()
        {
            let onward = self.prover.ways(ways[way].state);
            if onward.accepts {
                let mut children = Vec::new();
                let mut last = way;
                while let Some((earlier, child)) = ways[last].before {
                    children.push(child);
                    last = earlier;
                }
                children.reverse();
                return Some(children);
            }
            if !seen.insert(ways[way].state) {
                continue;
            }
            let least_size = |child: TypeId| self.facts.types[child as usize].least_size;
            let mut needed: Vec<_> = onward.moves.iter().filter(|step| !step.optional).collect();
            if seen.len() > MAX_COMPARED_STATES {
                needed.sort_by_key(|step| least_size(step.child));
                needed.truncate(1);
            }
            for step in needed {
                queue.push(Reverse((size.saturating_add(least_size(step.child)), ways.len())));
                ways.push(Way { state: step.next, before: Some((way, step.child as usize)) });
            }
        }
        None
    }
}
