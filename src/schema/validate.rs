//! Checks a stream of events against a grammar. It never stops at a fault: it gives every element some type,
//! and records enough that the widened grammar allows the document.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::automaton::{Automaton, State};
use super::deviations::{Occurrences, Seen};
use super::identity::Identities;
use super::simple::{Base, Patterns};
use super::{Deviations, Dialect, Filler, Grammar, Name, Processing, Simple, TypeId};
use crate::chars::{is_blank, is_space, words};
use crate::error::{listed, shortened};
use crate::node::{Kind, Label, LabelId, XSI_NAMESPACE, split_name};
use crate::xml::dtd::{Doctype, EntityBody};
use crate::xml::{Note, Tag};

/// The state of an element whose children do not fit, or that has no declaration.
const ASTRAY: State = State::MAX;

const MAX_STATES: usize = 100_000;
/// How far back a child's earlier count is looked for; one further back is counted twice, and merged at the end.
const RECENT_CHILDREN: usize = 64;

struct Open {
    own: TypeId,
    state: State,
    /// Where its children start in `Validator::children`.
    first_child: usize,
    /// The most that may stand between its children, or has stood there.
    filler: Filler,
    has_simple_value: bool,
}

/// Where a child leads.
#[derive(Clone, Copy)]
struct Step {
    /// Its type in the parent's model, and the type that it is checked against; they differ under a wildcard.
    counted: TypeId,
    own: TypeId,
    next: State,
}

/// Serves any number of documents whose labels come from one table.
pub struct Validator {
    grammar: Arc<Grammar>,
    automaton: Automaton,
    /// For each declared type, once met: its first state, and how many attributes it requires.
    starts: Vec<Option<(State, usize)>>,
    steps: FxHashMap<(State, LabelId), Step>,
    /// A child's type under a parent that went astray.
    strays: FxHashMap<(TypeId, LabelId), TypeId>,
    undeclared: FxHashMap<Name, TypeId>,
    attributes: FxHashMap<(TypeId, LabelId), Option<usize>>,
    odd_attributes: FxHashMap<(TypeId, LabelId), (Name, u64)>,
    open: Vec<Open>,
    /// For each open element, how many children of each type it has had.
    children: Vec<(TypeId, u32)>,
    /// For `xsi:type`: the prefixes in scope, each with its depth and its namespace.
    prefixes: Vec<(usize, String, String)>,
    value: String,
    patterns: Patterns,
    identities: Identities,
    doctype: Option<Doctype>,
    deviations: Deviations,
    /// Messages that the caller has yet to take.
    pub findings: Vec<String>,
}

impl Validator {
    pub fn new(grammar: Arc<Grammar>) -> Validator {
        Validator {
            starts: vec![None; grammar.types.len()],
            grammar,
            automaton: Automaton::default(),
            steps: FxHashMap::default(),
            strays: FxHashMap::default(),
            undeclared: FxHashMap::default(),
            attributes: FxHashMap::default(),
            odd_attributes: FxHashMap::default(),
            open: Vec::new(),
            children: Vec::new(),
            prefixes: Vec::new(),
            value: String::new(),
            patterns: Patterns::default(),
            identities: Identities::default(),
            doctype: None,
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
        self.identities.finish();
        self.doctype = doctype.filter(|_| self.grammar.dialect != Dialect::Xsd);
    }

    /// With no schema, nothing is a fault.
    #[cold]
    fn find(&mut self, message: impl FnOnce(&mut Self) -> String) {
        if self.grammar.dialect != Dialect::None {
            let message = message(self);
            self.findings.push(message);
        }
    }

    fn seen(&mut self, own: TypeId) -> &mut Seen {
        self.deviations.types.entry(own).or_default()
    }

    fn name(&self, id: TypeId) -> &Name {
        let declared = self.grammar.types.get(id as usize);
        declared.map_or_else(|| &self.deviations.undeclared[id as usize - self.grammar.types.len()], |own| &own.name)
    }

    #[inline]
    pub fn start(&mut self, tag: &Tag) {
        if self.grammar.dialect == Dialect::Xsd {
            while self.prefixes.pop_if(|(depth, ..)| *depth >= self.open.len()).is_some() {}
            let declarations = tag.attributes().filter(|&(id, _)| tag.label(id).kind == Kind::Declaration);
            self.prefixes.extend(
                declarations.map(|(id, uri)| (self.open.len(), tag.label(id).declared_prefix().into(), uri.into())),
            );
        }
        let own = if self.open.is_empty() { self.root(tag) } else { self.child(tag) };
        let mut open = Open {
            own,
            state: ASTRAY,
            first_child: self.children.len(),
            filler: Filler::Nothing,
            has_simple_value: false,
        };
        let mut required = 0;
        if let Some(declared) = self.grammar.types.get(own as usize) {
            (open.state, required) = *self.starts[own as usize].get_or_insert_with(|| {
                (self.automaton.start(&declared.content), declared.attributes.iter().filter(|a| a.required).count())
            });
            (open.filler, open.has_simple_value) = (declared.filler, !matches!(declared.value, Simple::Any));
            self.value.clear();
        }
        self.open.push(open);
        if required > 0 || !tag.slots.is_empty() {
            self.check_attributes(own, required, tag);
        }
    }

    fn root(&mut self, tag: &Tag) -> TypeId {
        let label = tag.label(tag.element);
        if let Some(named) =
            self.doctype.as_ref().and_then(|doctype| doctype.root.clone()).filter(|root| *root != *label.name)
        {
            self.find(|_| format!("the root is <{}>, but the DOCTYPE names <{named}>", label.name));
        }
        let own = self.choose(self.grammar.roots.iter().copied(), tag).unwrap_or_else(|| self.undeclared(label));
        self.deviations.roots.insert(own);
        own
    }

    #[inline]
    fn child(&mut self, tag: &Tag) -> TypeId {
        let parent = self.open.len() - 1;
        let key = (self.open[parent].state, tag.element);
        let has_selector = self.grammar.dialect == Dialect::Xsd
            && tag.slots.iter().any(|&(id, _)| *tag.label(id).uri == *XSI_NAMESPACE);
        let step = match self.steps.get(&key) {
            Some(&step) if !has_selector => step,
            _ => self.new_step(tag, has_selector),
        };
        self.open[parent].state = step.next;
        let recent = self.open[parent].first_child.max(self.children.len().saturating_sub(RECENT_CHILDREN));
        match self.children[recent..].iter_mut().rfind(|(child, _)| *child == step.counted) {
            Some((_, count)) => *count += 1,
            None => self.children.push((step.counted, 1)),
        }
        step.own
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

    fn new_step(&mut self, tag: &Tag, has_selector: bool) -> Step {
        if self.automaton.size() > MAX_STATES {
            self.forget_states();
        }
        let (label, Open { own: parent, state, .. }) = (tag.label(tag.element), &self.open[self.open.len() - 1]);
        let (parent, state) = (*parent, *state);
        if state != ASTRAY {
            if let Some(counted) = self.choose(self.automaton.firsts(state).into_iter(), tag) {
                let processing = self.grammar.get(counted).selector.wildcard;
                let global =
                    self.choose(self.grammar.roots.iter().copied().filter(|_| processing != Processing::Skip), tag);
                let step = Step { counted, own: global.unwrap_or(counted), next: self.automaton.next(state, counted) };
                if processing == Processing::Strict && global.is_none() {
                    self.find(|_| format!("<{}> stands where only declared elements may", label.name));
                } else if !has_selector {
                    self.steps.insert((state, tag.element), step);
                }
                return step;
            }
            self.find(|this| format!("<{}> may not stand here in {}", label.name, this.expected(parent, state)));
        }
        let own = match self.strays.get(&(parent, tag.element)) {
            Some(&own) if !has_selector => own,
            _ => self.stray(parent, tag, has_selector),
        };
        Step { counted: own, own, next: ASTRAY }
    }

    /// The likeliest type for a child that is out of place.
    fn stray(&mut self, parent: TypeId, tag: &Tag, has_selector: bool) -> TypeId {
        let mut candidates = Vec::new();
        if let Some(declared) = self.grammar.types.get(parent as usize) {
            declared.content.each_child(&mut |child| candidates.push(child));
        }
        candidates.extend(&self.grammar.roots);
        let own = self.choose(candidates.into_iter(), tag).unwrap_or_else(|| self.undeclared(tag.label(tag.element)));
        // An undeclared element is reported in each document, so only a grammar with no declarations may remember it.
        if !has_selector && ((own as usize) < self.grammar.types.len() || self.grammar.types.is_empty()) {
            self.strays.insert((parent, tag.element), own);
        }
        own
    }

    /// The candidate that best fits the tag: one with its name before a wildcard, and then by `xsi:type` and `xsi:nil`.
    fn choose(&self, candidates: impl Iterator<Item = TypeId>, tag: &Tag) -> Option<TypeId> {
        let name = Name::of(tag.label(tag.element));
        let xsi = |local| tag.attribute(XSI_NAMESPACE, local).map(|value| value.trim_matches(is_space));
        let (xsi_type, nil) = (
            xsi("type").map(split_name).map(|(prefix, local)| (self.namespace_of(prefix), local)),
            matches!(xsi("nil"), Some("true" | "1")),
        );
        let distance = |id: &TypeId| {
            let own = self.grammar.get(*id);
            let selected = own.selector.xsi_type.as_ref().map(|(uri, local)| (&**uri, &**local));
            (own.name.local.is_none(), selected != xsi_type, selected.is_some(), own.selector.nil != nil)
        };
        candidates.filter(|&id| self.grammar.get(id).name.admits(&name)).min_by_key(distance)
    }

    fn namespace_of(&self, prefix: &str) -> &str {
        self.prefixes.iter().rfind(|(_, own, _)| own == prefix).map_or("", |(.., uri)| uri)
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
        let mut names: Vec<_> =
            self.automaton.firsts(state).into_iter().map(|child| format!("<{}>", self.name(child))).collect();
        names.dedup();
        names.extend(self.automaton.accepts(state).then(|| format!("</{}>", self.name(parent))));
        let wish = if names.is_empty() { "an element that is not declared".into() } else { listed(names, "or") };
        format!("<{}>; expected {wish}", self.name(parent))
    }

    fn check_attributes(&mut self, own: TypeId, mut required: usize, tag: &Tag) {
        for (id, value) in tag.attributes() {
            let label = tag.label(id);
            if label.kind == Kind::Declaration && self.grammar.dialect == Dialect::Xsd {
                continue;
            }
            let declared = self.grammar.types.get(own as usize).map(|declared| &declared.attributes);
            let position = *self.attributes.entry((own, id)).or_insert_with(|| {
                let name = Name::of(label);
                declared?.iter().position(|attribute| attribute.name.admits(&name))
            });
            let fault = match declared.zip(position).map(|(declared, position)| &declared[position]) {
                Some(attribute) => {
                    required = required.saturating_sub(attribute.required.into());
                    let Err(wish) = attribute.value.check(value, &mut self.patterns) else {
                        self.check_identity(attribute.value.base(), value);
                        continue;
                    };
                    Some(format!("is \"{}\", but must be {wish}", shortened(value, 40)))
                }
                None => declared.map(|_| "is not declared".to_owned()),
            };
            self.odd_attributes.entry((own, id)).or_insert_with(|| (Name::of(label), 0)).1 += 1;
            if let Some(fault) = fault {
                self.find(|this| format!("the attribute {} of <{}> {fault}", label.name, this.name(own)));
            }
        }
        if required > 0 {
            self.report_missing_attributes(own, tag);
        }
    }

    #[cold]
    fn report_missing_attributes(&mut self, own: TypeId, tag: &Tag) {
        let present: Vec<_> = tag.attributes().map(|(id, _)| Name::of(tag.label(id))).collect();
        for attribute in &self.grammar.clone().get(own).attributes {
            if attribute.required && !present.iter().any(|name| attribute.name.admits(name)) {
                self.seen(own).missing_attributes.insert(attribute.name.clone());
                self.find(|this| format!("<{}> needs the attribute {}", this.name(own), attribute.name));
            }
        }
    }

    #[inline]
    fn check_identity(&mut self, base: Base, value: &str) {
        match base {
            Base::Id if !self.identities.define(value.trim_matches(is_space)) => {
                self.find(|_| format!("the ID \"{}\" is used twice", shortened(value, 40)));
            }
            Base::IdRef => words(value).for_each(|id| self.identities.refer(id)),
            Base::Entity => {
                let is_data = |doctype: &Doctype, name| {
                    doctype.entity(name).is_some_and(|e| matches!(e.body, EntityBody::Data { .. }))
                };
                if self.doctype.as_ref().is_some_and(|doctype| !words(value).all(|name| is_data(doctype, name))) {
                    self.find(|_| format!("\"{}\" names no unparsed entity", shortened(value, 40)));
                }
            }
            _ => {}
        }
    }

    #[inline]
    pub fn text(&mut self, text: &str) {
        let Some(open) = self.open.last() else { return };
        if open.has_simple_value {
            self.value.push_str(text);
        }
        if open.filler != Filler::Text {
            self.filler(if is_blank(text) { Filler::Blank } else { Filler::Text });
        }
    }

    /// A comment or a processing instruction.
    pub fn aside(&mut self) {
        self.filler(Filler::Blank);
    }

    #[inline]
    fn filler(&mut self, filler: Filler) {
        if let Some(open) = self.open.last_mut().filter(|open| filler > open.filler) {
            let (own, allowed) = (open.own, std::mem::replace(&mut open.filler, filler));
            let seen = self.seen(own);
            seen.filler = seen.filler.max(filler);
            if (own as usize) < self.grammar.types.len() {
                self.report_filler(own, allowed);
            }
        }
    }

    fn report_filler(&mut self, own: TypeId, allowed: Filler) {
        let wish = if allowed == Filler::Nothing { "must be empty" } else { "may hold elements, but no text" };
        self.find(|this| format!("<{}> {wish}", this.name(own)));
    }

    pub fn note(&mut self, note: Note) {
        let open = self.open.last().filter(|open| open.state != ASTRAY && self.grammar.dialect == Dialect::Dtd);
        match (note, open.map(|open| (open.own, open.filler))) {
            (Note::Invalid(message), _) => self.find(|_| message),
            (Note::Escape, Some((own, allowed @ (Filler::Nothing | Filler::Blank))))
            | (Note::EntityReference, Some((own, allowed @ Filler::Nothing))) => self.report_filler(own, allowed),
            _ => {}
        }
    }

    #[inline]
    pub fn end(&mut self) {
        let Some(Open { own, state, first_child, has_simple_value, .. }) = self.open.pop() else { return };
        if state == ASTRAY || !self.automaton.accepts(state) {
            if state != ASTRAY {
                self.find(|this| format!("a child is missing at the end of {}", this.expected(own, state)));
            }
            let seen = self.deviations.types.entry(own).or_default();
            seen.elements += 1;
            self.children[first_child..].sort_unstable();
            for counts in self.children[first_child..].chunk_by(|a, b| a.0 == b.0) {
                let count = counts.iter().map(|own| own.1).sum();
                seen.add_child(counts[0].0, Occurrences { parents: 1, min: count, max: count });
            }
        } else if has_simple_value && let Err(wish) = self.grammar.get(own).value.check(&self.value, &mut self.patterns)
        {
            self.seen(own).odd_value = true;
            self.find(|this| {
                format!("<{}> holds \"{}\", but must be {wish}", this.name(own), shortened(&this.value, 40))
            });
        }
        self.children.truncate(first_child);
        if self.open.is_empty() {
            for id in self.identities.finish() {
                self.find(|_| {
                    format!("no element has the ID \"{}\", to which an attribute refers", shortened(&id, 40))
                });
            }
        }
    }
}
