//! Checks a stream of events against a grammar. It never stops at a fault: it gives every element some type,
//! and records enough that the widened grammar allows the document.

mod attributes;
mod identity_constraints;
mod selection;
mod values;

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::automaton::{Automaton, State};
use super::deviations::{Occurrences, Seen};
use super::keys::Keys;
use super::structures::{DefinitionId, TypeDefinition};
use super::{Deviations, Dialect, Filler, Grammar, Name, Particle, Processing, Simple, Type, TypeId};
use crate::chars::is_blank;
use crate::error::{listed, shortened};
use crate::node::{Label, LabelId};
use crate::xml::dtd::Doctype;
use crate::xml::{Note, Tag};
use attributes::Role;
use selection::{Selection, xsi};
use values::ValueChecker;

/// The state of an element whose children do not fit, or that has no declaration.
const ASTRAY: State = State::MAX;

const MAX_STATES: usize = 100_000;
/// How far back a child's earlier count is looked for; one further back is counted twice, and merged at the end.
const RECENT_CHILDREN: usize = 64;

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

/// Where a child leads.
#[derive(Clone, Copy)]
struct Transition {
    /// Its type in the parent's model, and the type that it is checked against; they differ under a wildcard.
    counted: TypeId,
    type_id: TypeId,
    next: State,
}

/// Serves any number of documents whose labels come from one table.
pub struct Validator {
    grammar: Arc<Grammar>,
    automaton: Automaton,
    /// For each body, once met: its first state, and how many attributes it requires.
    starts: Vec<Option<(State, usize)>>,
    steps: FxHashMap<(State, LabelId), Transition>,
    /// A child's type under a parent that went astray.
    strays: FxHashMap<(BodyId, LabelId), TypeId>,
    undeclared: FxHashMap<Name, TypeId>,
    /// By namespace and local name. It is filled when the first `xsi:type` is met.
    named_definitions: FxHashMap<(String, String), DefinitionId>,
    roles: FxHashMap<(BodyId, LabelId), Role>,
    odd_attributes: FxHashMap<(TypeId, LabelId), (Name, u64)>,
    open: Vec<Open>,
    /// For each open element, how many children of each type it has had.
    children: Vec<(TypeId, u32)>,
    value: String,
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
            steps: FxHashMap::default(),
            strays: FxHashMap::default(),
            undeclared: FxHashMap::default(),
            named_definitions: FxHashMap::default(),
            roles: FxHashMap::default(),
            odd_attributes: FxHashMap::default(),
            open: Vec::new(),
            children: Vec::new(),
            value: String::new(),
            values: ValueChecker::default(),
            deviations: Deviations::default(),
            findings: Vec::new(),
        }
    }

    pub fn grammar(&self) -> &Arc<Grammar> {
        &self.grammar
    }

    pub fn into_deviations(mut self) -> Deviations {
        for ((owner, _), (name, count)) in self.odd_attributes {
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

    /// With no schema, nothing is a fault.
    #[cold]
    fn find(&mut self, message: impl FnOnce(&mut Self) -> String) {
        if self.grammar.dialect != Dialect::None {
            let message = message(self);
            self.findings.push(message);
        }
    }

    fn seen(&mut self, type_id: TypeId) -> &mut Seen {
        self.deviations.types.entry(type_id).or_default()
    }

    fn name(&self, id: TypeId) -> &Name {
        let declared = self.grammar.types.get(id as usize);
        declared.map_or_else(
            || &self.deviations.undeclared[id as usize - self.grammar.types.len()],
            |undeclared| &undeclared.name,
        )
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
            (open.state, required) = *self.starts[body.0 as usize].get_or_insert_with(|| {
                let required = declared.attributes.iter().filter(|attribute| attribute.required).count();
                (self.automaton.start(&declared.content), required)
            });
            open.filler = declared.filler;
            open.has_simple_value = !matches!(declared.value, Simple::Any);
            self.value.clear();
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

    fn root(&mut self, tag: &Tag) -> Selection {
        let label = tag.label(tag.element);
        let doctype = self.values.doctype.as_ref().filter(|_| self.grammar.dialect != Dialect::Xsd);
        if let Some(named) = doctype.and_then(|doctype| doctype.root.clone()).filter(|root| *root != *label.name) {
            self.find(|_| format!("the root is <{}>, but the DOCTYPE names <{named}>", label.name));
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
    fn child(&mut self, tag: &Tag) -> Selection {
        let parent = self.open.len() - 1;
        let step = match self.steps.get(&(self.open[parent].state, tag.element)) {
            Some(&step) => step,
            None => self.new_step(tag),
        };
        self.open[parent].state = step.next;
        let selection = match self.grammar.dialect {
            Dialect::Xsd => self.select(step.type_id, tag),
            _ => Selection::plain(self, step.type_id),
        };
        let counted = if step.counted == step.type_id { selection.type_id } else { step.counted };
        let recent = self.open[parent].first_child.max(self.children.len().saturating_sub(RECENT_CHILDREN));
        match self.children[recent..].iter_mut().rfind(|(child, _)| *child == counted) {
            Some((_, count)) => *count += 1,
            None => self.children.push((counted, 1)),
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
        self.steps.clear();
    }

    fn new_step(&mut self, tag: &Tag) -> Transition {
        if self.automaton.size() > MAX_STATES {
            self.forget_states();
        }
        let label = tag.label(tag.element);
        let Open { type_id: parent, body, state, .. } = self.open[self.open.len() - 1];
        if state != ASTRAY {
            if let Some(counted) = self.choose(self.automaton.firsts(state).into_iter(), tag) {
                let processing = self.grammar.get(counted).selector.wildcard;
                let global = if processing == Processing::Skip { None } else { self.global(tag) };
                let step = Transition {
                    counted,
                    type_id: global.unwrap_or(counted),
                    next: self.automaton.next(state, counted),
                };
                if processing != Processing::Strict || global.is_some() {
                    self.steps.insert((state, tag.element), step);
                } else if !self.names_its_type(tag) {
                    self.find(|_| format!("<{}> stands where only declared elements may", label.name));
                }
                return step;
            }
            self.find(|this| format!("<{}> may not stand here in {}", label.name, this.expected(parent, state)));
        }
        let type_id = match self.strays.get(&(body, tag.element)) {
            Some(&type_id) => type_id,
            None => self.stray(body, tag),
        };
        Transition { counted: type_id, type_id, next: ASTRAY }
    }

    /// The likeliest type for a child that is out of place.
    fn stray(&mut self, parent: BodyId, tag: &Tag) -> TypeId {
        let mut candidates = Vec::new();
        if let Some(declared) = parent.get(&self.grammar) {
            declared.content.each_child(&mut |child| candidates.push(child));
        }
        candidates.extend(self.global(tag));
        let type_id =
            self.choose(candidates.into_iter(), tag).unwrap_or_else(|| self.undeclared(tag.label(tag.element)));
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

    fn undeclared(&mut self, label: &Label) -> TypeId {
        let space = if label.uri.is_empty() { String::new() } else { format!(" of the namespace {}", label.uri) };
        self.find(|_| format!("the element <{}>{space} is not declared", label.name));
        *self.undeclared.entry(Name::of(label)).or_insert_with_key(|name| {
            self.deviations.undeclared.push(name.clone());
            (self.grammar.types.len() + self.deviations.undeclared.len() - 1) as TypeId
        })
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
        names.extend(self.automaton.accepts(state).then(|| format!("</{}>", self.name(parent))));
        let wish = if names.is_empty() { "an element that is not declared".into() } else { listed(names, "or") };
        format!("<{}>; expected {wish}", self.name(parent))
    }

    #[inline]
    pub fn text(&mut self, text: &str) {
        let Some(open) = self.open.last_mut() else { return };
        if open.has_simple_value {
            self.value.push_str(text);
        }
        if open.filler == Filler::Text {
            return;
        }
        if !is_blank(text) {
            self.filler(Filler::Text);
        } else if open.is_empty && !text.is_empty() {
            // Facts allow white space wherever they allow comments, so this is no deviation.
            open.is_empty = false;
            let type_id = open.type_id;
            self.report_filler(type_id, Filler::Nothing);
        } else {
            self.filler(Filler::Blank);
        }
    }

    /// A comment or a processing instruction.
    pub fn aside(&mut self) {
        self.filler(Filler::Blank);
    }

    #[inline]
    fn filler(&mut self, filler: Filler) {
        if let Some(open) = self.open.last_mut().filter(|open| filler > open.filler) {
            let type_id = open.type_id;
            let allowed = if open.is_empty { Filler::Nothing } else { open.filler };
            open.filler = filler;
            let seen = self.seen(type_id);
            seen.filler = seen.filler.max(filler);
            if (type_id as usize) < self.grammar.types.len() {
                self.report_filler(type_id, allowed);
            }
        }
    }

    fn report_filler(&mut self, type_id: TypeId, allowed: Filler) {
        let wish = if allowed == Filler::Nothing { "must be empty" } else { "may hold elements, but no text" };
        self.find(|this| format!("<{}> {wish}", this.name(type_id)));
    }

    pub fn note(&mut self, note: Note) {
        let open = self.open.last().filter(|open| open.state != ASTRAY && self.grammar.dialect == Dialect::Dtd);
        match (note, open.map(|open| (open.type_id, open.filler))) {
            (Note::Invalid(message), _) => self.find(|_| message),
            (Note::Escape, Some((type_id, allowed @ (Filler::Nothing | Filler::Blank))))
            | (Note::EntityReference, Some((type_id, allowed @ Filler::Nothing))) => {
                self.report_filler(type_id, allowed)
            }
            _ => {}
        }
    }

    #[inline]
    pub fn end(&mut self) {
        let Some(Open { type_id, body, state, first_child, has_simple_value, .. }) = self.open.pop() else { return };
        if state == ASTRAY || !self.automaton.accepts(state) {
            if state != ASTRAY {
                self.find(|this| format!("a child is missing at the end of {}", this.expected(type_id, state)));
            }
            let seen = self.deviations.types.entry(type_id).or_default();
            seen.elements += 1;
            self.children[first_child..].sort_unstable();
            for counts in self.children[first_child..].chunk_by(|a, b| a.0 == b.0) {
                let count = counts.iter().map(|counted| counted.1).sum();
                seen.add_child(counts[0].0, Occurrences { parents: 1, min: count, max: count });
            }
        } else if has_simple_value {
            self.check_value(type_id, body, self.children.len() > first_child);
        }
        if self.keys.is_active() {
            self.end_keys(type_id, body);
        }
        self.children.truncate(first_child);
        if self.open.is_empty() {
            for id in self.values.identities.finish() {
                self.find(|_| {
                    format!("no element has the ID \"{}\", to which an attribute refers", shortened(&id, 40))
                });
            }
        }
    }

    /// Of the element that has just ended.
    fn check_value(&mut self, type_id: TypeId, body: BodyId, has_children: bool) {
        let Some(Type { value: simple, .. }) = body.get(&self.grammar) else { return };
        let outcome = match self.grammar.declaration_of(type_id).and_then(|declared| declared.default.as_ref()) {
            None => self.values.check(simple, &self.value, &mut self.findings),
            Some(default) if has_children && default.is_fixed => {
                return self
                    .find(|this| format!("<{}> has a fixed value, so it cannot have children", this.name(type_id)));
            }
            Some(_) if has_children => Ok(()),
            Some(default) => self.values.check_with_default(simple, &self.value, default, &mut self.findings),
        };
        if let Err(wish) = outcome {
            self.seen(type_id).odd_value = true;
            self.find(|this| {
                format!("<{}> holds \"{}\", but must be {wish}", this.name(type_id), shortened(&this.value, 40))
            });
        }
    }
}
