//! Values for a draft's nodes: valid for their types, and as the proof asks.

use rustc_hash::FxHashMap;

use super::Style;
use super::draft::{Draft, NodeId};
use crate::datatypes::Value;
use crate::facts::BLANK;
use crate::facts::atoms::value_demands;
use crate::facts::values::{self, Demand};
use crate::node::Kind;
use crate::schema::{Base, Dialect, Filler, Patterns, Simple};

/// In [`Style::Varied`], nodes take turns among so many values.
const VARIETY: usize = 7;
/// Among so many samples of a type, one is sought that passes the proof's tests.
const SAMPLES_FOR_DEMANDS: usize = 16;

pub struct Filling<'d> {
    pub draft: &'d Draft<'d>,
    style: Style,
    wished_ids: &'d [String],
    patterns: Patterns,
    /// The samples of each simple type that has been met, by its address and by how many were asked for.
    samples: FxHashMap<(*const Simple, usize), Vec<String>>,
    /// For each node. An element's is its text, which stands in place of its one text node, or else before its content.
    pub values: Vec<String>,
    /// The first node for which no value would do.
    pub unmet: Option<NodeId>,
}

impl Draft<'_> {
    /// Whether it is an attribute, or an element with one text at most and no element inside.
    pub fn has_one_value(&self, node: NodeId) -> bool {
        match self.kind(node) {
            Kind::Attribute => true,
            Kind::Element => {
                self.node_type(node).filler == Filler::Text
                    && self.child_elements(node).next().is_none()
                    && self.texts(node).count() <= 1
            }
            _ => false,
        }
    }

    fn texts(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        self.nodes[node].children.iter().copied().filter(|&child| self.kind(child) == Kind::Text)
    }

    /// The text node that holds an element's one value.
    pub fn carrier(&self, element: NodeId) -> Option<NodeId> {
        let text = self.texts(element).next()?;
        self.has_one_value(element).then_some(text)
    }
}

impl<'d> Filling<'d> {
    pub fn new(draft: &'d Draft<'d>, style: Style, wished_ids: &'d [String]) -> Filling<'d> {
        let values = vec![String::new(); draft.nodes.len()];
        let samples = FxHashMap::default();
        Filling { draft, style, wished_ids, patterns: Patterns::default(), samples, values, unmet: None }
    }

    pub fn fill(&mut self) {
        let draft = self.draft;
        let mut containers = Vec::new();
        for node in 1..draft.nodes.len() {
            if draft.kind(node) == Kind::Element && !draft.has_one_value(node) {
                containers.push(node);
            } else if let Some(value) = self.choose(node) {
                self.values[node] = value;
            } else {
                self.unmet.get_or_insert(node);
                self.values[node] = self.offered(node, 1).into_iter().next().unwrap_or_default();
            }
        }
        for container in containers {
            self.hand_down(container);
        }
    }

    /// The first value that will do; in [`Style::Varied`], a later one if there are enough.
    fn choose(&mut self, node: NodeId) -> Option<String> {
        let turn = if self.style == Style::Varied { node % VARIETY } else { 0 };
        let count = if self.demands(node).is_empty() { turn + 1 } else { SAMPLES_FOR_DEMANDS };
        let candidates = self.candidates(node, count).into_iter();
        candidates.filter(|text| self.typed(node, text).is_some()).take(turn + 1).last()
    }

    /// Gives the string value that the proof asks of an element to the first element in it that takes such a text.
    fn hand_down(&mut self, container: NodeId) {
        let draft = self.draft;
        let demands = self.demands(container);
        if demands.is_empty() || draft.texts(container).next().is_some() {
            return;
        }
        let asked = values::examples(draft.node_type(container).values(), &demands, vec![String::new()]);
        let Some(text) = asked.into_iter().next().filter(|text| !text.is_empty()) else { return };
        let mut pending = vec![container];
        while let Some(element) = pending.pop() {
            if draft.node_type(element).filler == Filler::Text && self.typed(element, &text).is_some() {
                self.values[element] = text;
                return;
            }
            pending.extend(draft.child_elements(element).collect::<Vec<_>>().into_iter().rev());
        }
    }

    fn demands(&self, node: NodeId) -> Vec<Demand<'d>> {
        let mut demands = value_demands(self.draft.nodes[node].atoms);
        if let Some(carrier) = self.draft.carrier(node) {
            demands.extend(value_demands(self.draft.nodes[carrier].atoms));
        }
        demands
    }

    /// The strings that a node's type suggests, the most usual first. It tries for `count` different values.
    fn offered(&mut self, node: NodeId, count: usize) -> Vec<String> {
        let simple = self.draft.nodes[node].simple;
        let mut offered = Vec::new();
        if self.draft.nodes[node].type_id == BLANK {
            offered.push(" ".to_owned());
        } else if matches!(simple.base(), Base::Id | Base::IdRef) {
            offered.extend_from_slice(self.wished_ids);
            offered.extend((1..=count).map(|number| format!("id{number}")));
        } else if self.style == Style::Empty {
            offered.push(String::new());
        }
        // The first may be empty, which is no text node.
        let count = (count + usize::from(self.needs_text(node))).next_power_of_two();
        offered.extend_from_slice(self.samples.entry((simple, count)).or_insert_with(|| simple.samples(count)));
        offered
    }

    /// Strings that may do for a node, the best first.
    pub fn candidates(&mut self, node: NodeId, count: usize) -> Vec<String> {
        let mut offered = self.offered(node, count);
        if self.is_folded(node) {
            for text in &mut offered {
                text.make_ascii_uppercase();
            }
        }
        values::examples(self.draft.node_type(node).values(), &self.demands(node), offered)
    }

    fn needs_text(&self, node: NodeId) -> bool {
        self.draft.kind(node) == Kind::Text || self.draft.carrier(node).is_some()
    }

    /// SGML gives IDs and other tokens in upper case, however they are written.
    fn is_folded(&self, node: NodeId) -> bool {
        self.draft.source_grammar().dialect == Dialect::Sgml && self.draft.nodes[node].simple.base() != Base::String
    }

    /// The typed value, if the node may hold this text and the proof is content with it.
    pub fn typed(&mut self, node: NodeId, text: &str) -> Option<Value> {
        if (text.is_empty() && self.needs_text(node))
            || (self.is_folded(node) && text.contains(|character: char| character.is_ascii_lowercase()))
            || !values::meets(&self.demands(node), text)
        {
            return None;
        }
        let simple = self.draft.nodes[node].simple;
        let mut names_entity = false;
        simple.names(text, &mut self.patterns, &mut |base, _| names_entity |= base == Base::Entity);
        let value = simple.value(text, None, &mut self.patterns).ok()?;
        // A witness has no DOCTYPE in which to declare an entity.
        if names_entity { None } else { Some(value) }
    }
}
