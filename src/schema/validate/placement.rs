//! Finds the type of an element from its name and its place, and moves its parent's automaton past it.

use super::selection::{Selection, xsi};
use super::{ASTRAY, BodyId, ChildCount, Open, Validator};
use crate::node::Label;
use crate::schema::automaton::State;
use crate::schema::{Dialect, Name, Processing, TypeId};
use crate::xml::Tag;

/// With more states than this, the automaton starts afresh.
const MAX_STATES: usize = 100_000;
/// How far back a child's earlier count is looked for; one further back is counted twice, and merged at the end.
const RECENT_CHILDREN: usize = 64;

/// Where a child leads.
#[derive(Clone, Copy)]
pub struct Transition {
    /// Its type in the parent's model.
    counted: TypeId,
    /// The type that it is checked against. Under a wildcard, that may be another.
    type_id: TypeId,
    next: State,
}

impl Validator {
    pub(super) fn root(&mut self, tag: &Tag) -> Selection {
        let label = tag.label(tag.element);
        if self.grammar.dialect != Dialect::Xsd
            && let Some(named) = self.values.doctype.as_ref().and_then(|doctype| doctype.root.clone())
            && *named != *label.name
        {
            self.report(|_| format!("the root is <{}>, but the DOCTYPE names <{named}>", label.name));
        }
        let found = match self.global(tag) {
            Some(declared) => declared,
            None if self.names_its_type(tag) => self.grammar.structures.any_element,
            None => self.undeclared(label),
        };
        let selection = self.select(found, tag);
        self.deviations.roots.insert(selection.type_id);
        selection
    }

    #[inline]
    pub(super) fn child(&mut self, tag: &Tag) -> Selection {
        let parent = self.open.len() - 1;
        let transition = match self.transitions.get(&(self.open[parent].state, tag.element)) {
            Some(&transition) => transition,
            None => self.new_transition(tag),
        };
        self.open[parent].state = transition.next;
        let selection = match self.grammar.dialect {
            Dialect::Xsd => self.select(transition.type_id, tag),
            _ => Selection::plain(self, transition.type_id),
        };
        let counted = if transition.counted == transition.type_id { selection.type_id } else { transition.counted };
        let recent = self.open[parent].first_child.max(self.children.len().saturating_sub(RECENT_CHILDREN));
        match self.children[recent..].iter_mut().rfind(|earlier| earlier.child == counted) {
            Some(earlier) => earlier.count += 1,
            None => self.children.push(ChildCount { child: counted, count: 1 }),
        }
        selection
    }

    /// Large `all` groups and counters have more states than memory holds, so only those in use are kept.
    #[cold]
    fn forget_states(&mut self) {
        let old = std::mem::take(&mut self.automaton);
        for open in self.open.iter_mut().filter(|open| open.state != ASTRAY) {
            open.state = self.automaton.import(&old, open.state);
        }
        self.starts.fill(None);
        self.transitions.clear();
    }

    fn new_transition(&mut self, tag: &Tag) -> Transition {
        if self.automaton.size() > MAX_STATES {
            self.forget_states();
        }
        let label = tag.label(tag.element);
        let Open { type_id: parent, body, state, .. } = self.open[self.open.len() - 1];
        if state != ASTRAY {
            if let Some(counted) = self.choose(self.automaton.firsts(state).into_iter(), tag) {
                return self.transition_by(state, counted, tag);
            }
            self.report(|this| format!("<{}> may not stand here in {}", label.name, this.expected(parent, state)));
        }
        let type_id = match self.strays.get(&(body, tag.element)) {
            Some(&type_id) => type_id,
            None => self.stray(body, tag),
        };
        Transition { counted: type_id, type_id, next: ASTRAY }
    }

    /// For a child that the parent's model allows as the type `counted`.
    fn transition_by(&mut self, state: State, counted: TypeId, tag: &Tag) -> Transition {
        let processing = self.grammar.get(counted).selector.wildcard;
        let global = if processing == Processing::Skip { None } else { self.global(tag) };
        let next = self.automaton.next(state, counted);
        let transition = Transition { counted, type_id: global.unwrap_or(counted), next };
        // What a strict wildcard finds no declaration for is not remembered, as each such element must be looked at.
        if processing != Processing::Strict || global.is_some() {
            self.transitions.insert((state, tag.element), transition);
        } else if !self.names_its_type(tag) {
            self.report(|_| format!("<{}> stands where only declared elements may", tag.label(tag.element).name));
        }
        transition
    }

    /// The likeliest type for a child that is out of place.
    fn stray(&mut self, parent: BodyId, tag: &Tag) -> TypeId {
        let mut candidates = Vec::new();
        if let Some(declared) = parent.get(&self.grammar) {
            declared.content.each_child(&mut |child| candidates.push(child));
        }
        candidates.extend(self.global(tag));
        let type_id = match self.choose(candidates.into_iter(), tag) {
            Some(declared) => declared,
            None => self.undeclared(tag.label(tag.element)),
        };
        // An undeclared element is reported in each document, so only a grammar with no declarations may remember it.
        if (type_id as usize) < self.grammar.types.len() || self.grammar.types.is_empty() {
            self.strays.insert((parent, tag.element), type_id);
        }
        type_id
    }

    /// The first candidate with the tag's name, or else the first wildcard that admits it.
    fn choose(&self, candidates: impl Iterator<Item = TypeId>, tag: &Tag) -> Option<TypeId> {
        let name = Name::of(tag.label(tag.element));
        let fitting = candidates.filter(|&id| self.grammar.get(id).name.admits(&name));
        fitting.min_by_key(|&id| self.grammar.get(id).name.local.is_none())
    }

    /// The type that the element has as a root, or under a wildcard.
    fn global(&self, tag: &Tag) -> Option<TypeId> {
        self.choose(self.grammar.roots.iter().chain(&self.grammar.structures.abstract_elements).copied(), tag)
    }

    /// With an `xsi:type`, an element needs no declaration.
    fn names_its_type(&self, tag: &Tag) -> bool {
        !self.grammar.structures.definitions.is_empty() && xsi(tag, "type").is_some()
    }

    /// Reports an element that has no declaration, and gives it the type that its name has among the deviations.
    fn undeclared(&mut self, label: &Label) -> TypeId {
        let space = if label.uri.is_empty() { String::new() } else { format!(" of the namespace {}", label.uri) };
        self.report(|_| format!("the element <{}>{space} is not declared", label.name));
        *self.undeclared.entry(Name::of(label)).or_insert_with_key(|name| {
            self.deviations.undeclared.push(name.clone());
            (self.grammar.types.len() + self.deviations.undeclared.len() - 1) as TypeId
        })
    }
}
