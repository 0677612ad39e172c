//! Checks a stream of events against a grammar. It never stops at a fault: it gives every element some type,
//! and records enough that the widened grammar allows the document.
//!
//! This module opens and closes elements. `placement` finds the type of each, `selection` applies `xsi:type` and
//! `xsi:nil` to that, and the others check what the element holds.

mod attributes;
mod identity_constraints;
mod placement;
mod selection;
mod text;
mod values;

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::automaton::{Automaton, State};
use super::deviations::{Occurrences, Seen};
use super::keys::Keys;
use super::structures::{DefinitionId, TypeDefinition};
use super::{Deviations, Dialect, Filler, Grammar, Name, Particle, QUOTED_CHARS, Simple, Type, TypeId};
use crate::error::{listed, shortened};
use crate::node::LabelId;
use crate::xml::Tag;
use crate::xml::dtd::Doctype;
use attributes::{OddAttribute, Role};
use placement::Transition;
use selection::Selection;
use values::ValueChecker;

/// The state of an element whose children do not fit, or that has no declaration.
const ASTRAY: State = State::MAX;

/// What an element is checked against. An XSD's definitions are numbered first, and then the grammar's types.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct BodyId(u32);

impl BodyId {
    #[inline]
    fn of_type(grammar: &Grammar, id: TypeId) -> BodyId {
        BodyId(grammar.structures.definitions.len() as u32 + id)
    }

    #[inline]
    fn definition(self, grammar: &Grammar) -> Option<&TypeDefinition> {
        grammar.structures.definitions.get(self.0 as usize)
    }

    /// `None` for an element that is not declared.
    #[inline]
    fn get(self, grammar: &Grammar) -> Option<&Type> {
        match self.definition(grammar) {
            Some(definition) => Some(&definition.body),
            None => grammar.types.get(self.0 as usize - grammar.structures.definitions.len()),
        }
    }
}

/// An element that has started, and not yet ended.
struct Open {
    type_id: TypeId,
    body: BodyId,
    state: State,
    /// Where its children start in `Validator::children`.
    first_child: usize,
    /// The most that may stand between its children, or has stood there.
    filler: Filler,
    /// Not even white space may stand in it, and none has.
    is_empty: bool,
    /// Its text is gathered, to be checked at its end.
    has_simple_value: bool,
}

/// What each element with some body starts with.
#[derive(Clone, Copy)]
struct Start {
    state: State,
    required_attributes: usize,
}

/// How many children of one type an open element has had.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct ChildCount {
    child: TypeId,
    count: u32,
}

/// Serves any number of documents whose labels come from one table.
pub struct Validator {
    grammar: Arc<Grammar>,
    automaton: Automaton,
    /// For each body, once it has been met.
    starts: Vec<Option<Start>>,
    transitions: FxHashMap<(State, LabelId), Transition>,
    /// A child's type under a parent that went astray.
    strays: FxHashMap<(BodyId, LabelId), TypeId>,
    undeclared: FxHashMap<Name, TypeId>,
    /// By namespace and local name. It is filled when the first `xsi:type` is met.
    named_definitions: FxHashMap<(String, String), DefinitionId>,
    roles: FxHashMap<(BodyId, LabelId), Role>,
    odd_attributes: FxHashMap<(TypeId, LabelId), OddAttribute>,
    open: Vec<Open>,
    /// Those of all open elements, outermost first.
    children: Vec<ChildCount>,
    /// The text so far of an element that has a simple value.
    gathered_text: String,
    values: ValueChecker,
    has_constraints: bool,
    keys: Keys,
    deviations: Deviations,
    /// Messages that the caller has yet to take.
    pub findings: Vec<String>,
}

impl Validator {
    pub fn new(grammar: Arc<Grammar>) -> Validator {
        Validator {
            starts: vec![None; grammar.structures.definitions.len() + grammar.types.len()],
            has_constraints: grammar.structures.declarations.iter().any(|declared| !declared.constraints.is_empty()),
            keys: Keys::default(),
            grammar,
            automaton: Automaton::default(),
            transitions: FxHashMap::default(),
            strays: FxHashMap::default(),
            undeclared: FxHashMap::default(),
            named_definitions: FxHashMap::default(),
            roles: FxHashMap::default(),
            odd_attributes: FxHashMap::default(),
            open: Vec::new(),
            children: Vec::new(),
            gathered_text: String::new(),
            values: ValueChecker::default(),
            deviations: Deviations::default(),
            findings: Vec::new(),
        }
    }

    pub fn grammar(&self) -> &Arc<Grammar> {
        &self.grammar
    }

    pub fn into_deviations(mut self) -> Deviations {
        for ((owner, _), OddAttribute { name, count }) in self.odd_attributes {
            *self.deviations.types.entry(owner).or_default().odd_attributes.entry(name).or_default() += count;
        }
        self.deviations
    }

    pub fn begin_document(&mut self, doctype: Option<Doctype>) {
        self.open.clear();
        self.children.clear();
        self.keys = Keys::default();
        self.values.identities.finish();
        self.values.doctype = doctype;
    }

    /// Adds a finding. With no schema, nothing is a fault.
    #[cold]
    fn report(&mut self, message: impl FnOnce(&mut Self) -> String) {
        if self.grammar.dialect != Dialect::None {
            let message = message(self);
            self.findings.push(message);
        }
    }

    fn seen(&mut self, type_id: TypeId) -> &mut Seen {
        self.deviations.types.entry(type_id).or_default()
    }

    fn name(&self, id: TypeId) -> &Name {
        match self.grammar.types.get(id as usize) {
            Some(declared) => &declared.name,
            None => &self.deviations.undeclared[id as usize - self.grammar.types.len()],
        }
    }

    #[inline]
    pub fn start(&mut self, tag: &Tag) {
        if self.grammar.dialect == Dialect::Xsd {
            self.values.scope.enter(tag, self.open.len());
        }
        let Selection { type_id, body, is_nil, is_ruled_out } =
            if self.open.is_empty() { self.root(tag) } else { self.child(tag) };
        let mut open = Open {
            type_id,
            body,
            state: ASTRAY,
            first_child: self.children.len(),
            filler: Filler::Nothing,
            is_empty: false,
            has_simple_value: false,
        };
        let mut required = 0;
        if let Some(declared) = body.get(&self.grammar) {
            let start = *self.starts[body.0 as usize].get_or_insert_with(|| Start {
                state: self.automaton.start(&declared.content),
                required_attributes: declared.attributes.iter().filter(|attribute| attribute.required).count(),
            });
            required = start.required_attributes;
            open.state = start.state;
            open.filler = declared.filler;
            open.has_simple_value = !matches!(declared.value, Simple::Any);
            self.gathered_text.clear();
        }
        if let Some(definition) = body.definition(&self.grammar) {
            open.is_empty = definition.is_empty || is_nil;
            open.has_simple_value |=
                self.grammar.declaration_of(type_id).is_some_and(|declared| declared.default.is_some());
        }
        if is_nil {
            open.state = self.automaton.start(&Particle::default());
            open.filler = Filler::Blank;
            open.has_simple_value = false;
        }
        if is_ruled_out {
            open.state = ASTRAY;
        }
        self.open.push(open);
        if required > 0 || !tag.slots.is_empty() {
            self.check_attributes(type_id, body, required, tag);
        }
        if self.has_constraints {
            self.start_keys(type_id, body, tag);
        }
    }

    #[inline]
    pub fn end(&mut self) {
        let Some(Open { type_id, body, state, first_child, has_simple_value, .. }) = self.open.pop() else { return };
        if state == ASTRAY || !self.automaton.accepts(state) {
            if state != ASTRAY {
                self.report(|this| format!("a child is missing at the end of {}", this.expected(type_id, state)));
            }
            self.record_children(type_id, first_child);
        } else if has_simple_value {
            self.check_value(type_id, body, self.children.len() > first_child);
        }
        if self.keys.is_active() {
            self.end_keys(type_id, body);
        }
        self.children.truncate(first_child);
        if self.open.is_empty() {
            self.report_dangling_references();
        }
    }

    /// Records the children of the element that has just ended, which its model does not allow.
    #[inline]
    fn record_children(&mut self, type_id: TypeId, first_child: usize) {
        let seen = self.deviations.types.entry(type_id).or_default();
        seen.elements += 1;
        let children = &mut self.children[first_child..];
        children.sort_unstable();
        for of_one_type in children.chunk_by(|first, second| first.child == second.child) {
            let count = of_one_type.iter().map(|counted| counted.count).sum();
            seen.add_child(of_one_type[0].child, Occurrences { parents: 1, min: count, max: count });
        }
    }

    fn report_dangling_references(&mut self) {
        for id in self.values.identities.finish() {
            self.report(|_| {
                format!("no element has the ID \"{}\", to which an attribute refers", shortened(&id, QUOTED_CHARS))
            });
        }
    }

    /// The parent's name, and what may come next in it.
    fn expected(&mut self, parent: TypeId, state: State) -> String {
        let mut firsts = self.automaton.firsts(state);
        let is_concrete = |child: &TypeId| !self.grammar.structures.abstract_elements.contains(child);
        if firsts.iter().any(is_concrete) {
            firsts.retain(is_concrete);
        }
        let mut names: Vec<_> = firsts.into_iter().map(|child| format!("<{}>", self.name(child))).collect();
        names.dedup();
        if self.automaton.accepts(state) {
            names.push(format!("</{}>", self.name(parent)));
        }
        let wish = if names.is_empty() { "an element that is not declared".into() } else { listed(names, "or") };
        format!("<{}>; expected {wish}", self.name(parent))
    }
}
