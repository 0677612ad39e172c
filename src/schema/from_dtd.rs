//! A DTD as a grammar. SGML's inclusions and exclusions give an element one type for each context that it has.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::simple::Base;
use super::{Attribute, Dialect, Filler, Grammar, Name, Particle, Simple, Type, TypeId, UNBOUNDED};
use crate::datatypes::Facet;
use crate::xml::dtd::{self, AttributeDefault, AttributeType, Content, Dtd, Model};

/// Contexts can multiply without bound. Past this many types, the exceptions are approximated.
const MAX_TYPES: usize = 4000;

/// Stands for an element that a missing file may declare, until its type has a number.
const UNKNOWN: TypeId = TypeId::MAX;

/// The exceptions that an element's ancestors put in force.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Context<'d> {
    included: BTreeSet<&'d str>,
    excluded: BTreeSet<&'d str>,
}

struct Lowering<'d> {
    dtd: &'d Dtd,
    /// In place of exact contexts: every inclusion holds everywhere, and no exclusion does.
    approximate: Option<Context<'d>>,
    contexts: Vec<Context<'d>>,
    /// The type of each element in each context, which is a position in `contexts`.
    numbers: FxHashMap<(&'d str, usize), TypeId>,
    /// The element and the context of each type that has a number.
    queue: Vec<(&'d dtd::Element, usize)>,
}

pub fn lower(dtd: &Dtd) -> Grammar {
    let mut notes = dtd.missing.clone();
    let mut types = match types(dtd, None) {
        Some(exact) => exact,
        None => {
            notes.push(
                "the DTD's exceptions give too many contexts; exclusions are ignored, and inclusions hold everywhere"
                    .into(),
            );
            let included = dtd.elements.iter().flat_map(|element| &element.inclusions).map(String::as_str).collect();
            types(dtd, Some(Context { included, excluded: BTreeSet::new() })).unwrap_or_default()
        }
    };
    if !dtd.missing.is_empty() {
        allow_for_missing_files(&mut types);
    }
    let file_name = dtd.file().and_then(|path| path.file_name());
    Grammar {
        title: file_name.map_or("an internal subset".into(), |name| name.display().to_string()),
        dialect: if dtd.sgml { Dialect::Sgml } else { Dialect::Dtd },
        types,
        roots: (0..dtd.elements.len() as TypeId).collect(),
        prefixes: prefixes(dtd),
        notes,
        is_partial: dtd.may_be_overridden,
        ..Grammar::default()
    }
}

/// What is missing may declare more attributes, and the elements that the rest only names.
fn allow_for_missing_files(types: &mut Vec<Type>) {
    let open = types.len() as TypeId;
    let numbered = |child: TypeId| Some(if child == UNKNOWN { open } else { child });
    for element_type in types.iter_mut() {
        element_type.attributes.push(Attribute::any(Name::default()));
        element_type.content = element_type.content.restrict(&numbered).unwrap_or(Particle::NEVER);
    }
    types.push(Type::open(open));
}

/// The prefixes that `xmlns:` attributes bind by default. The first binding of each counts.
fn prefixes(dtd: &Dtd) -> Vec<(String, String)> {
    let mut prefixes: Vec<(String, String)> = Vec::new();
    for attribute in dtd.elements.iter().flat_map(|element| dtd.attributes_of(&element.name)) {
        if let Some(prefix) = attribute.name.strip_prefix("xmlns:")
            && let Some(uri) = attribute.default.value()
            && prefixes.iter().all(|(bound, _)| bound != prefix)
        {
            prefixes.push((prefix.to_owned(), uri.to_owned()));
        }
    }
    prefixes
}

/// The first types are the elements in no context, in the order of their declarations. `None` if there are too many.
fn types<'d>(dtd: &'d Dtd, approximate: Option<Context<'d>>) -> Option<Vec<Type>> {
    let contexts = vec![approximate.clone().unwrap_or_default()];
    let mut lowering = Lowering { dtd, approximate, contexts, numbers: FxHashMap::default(), queue: Vec::new() };
    for element in &dtd.elements {
        lowering.child(&element.name, 0);
    }
    let mut types = Vec::new();
    while let Some(&(element, context)) = lowering.queue.get(types.len()) {
        if types.len() > MAX_TYPES + dtd.elements.len() {
            return None;
        }
        types.push(lowering.element(element, context));
    }
    Some(types)
}

impl<'d> Lowering<'d> {
    /// An undeclared or excluded element can never be valid, unless its declaration may be in a missing file.
    fn child(&mut self, name: &str, context: usize) -> Particle {
        let Some(element) = self.dtd.element(name) else {
            return if self.dtd.missing.is_empty() { Particle::NEVER } else { Particle::Child(UNKNOWN) };
        };
        if self.contexts[context].excluded.contains(name) {
            return Particle::NEVER;
        }
        Particle::Child(*self.numbers.entry((&element.name, context)).or_insert_with(|| {
            self.queue.push((element, context));
            self.queue.len() as TypeId - 1
        }))
    }

    /// The context of the children of an element that stands in the context `outer`.
    fn inside(&mut self, element: &'d dtd::Element, outer: usize) -> usize {
        if self.approximate.is_some() || (element.inclusions.is_empty() && element.exclusions.is_empty()) {
            return outer;
        }
        let mut context = self.contexts[outer].clone();
        context.excluded.extend(element.exclusions.iter().map(String::as_str));
        context.included.extend(element.inclusions.iter().map(String::as_str));
        context.included.retain(|name| !context.excluded.contains(name));
        if let Some(position) = self.contexts.iter().position(|known| *known == context) {
            return position;
        }
        self.contexts.push(context);
        self.contexts.len() - 1
    }

    fn element(&mut self, element: &'d dtd::Element, outer: usize) -> Type {
        let dtd = self.dtd;
        let context = self.inside(element, outer);
        let (mut content, filler) = match &element.content {
            Content::Empty => (Particle::default(), Filler::Nothing),
            Content::Characters => (Particle::default(), Filler::Text),
            Content::Any => {
                // No element has the empty name, so that stands for those that a missing file may declare.
                let names = dtd.elements.iter().map(|declared| &*declared.name).chain([""]);
                (self.any_number_of(names, context), Filler::Text)
            }
            Content::Mixed(model) => (self.model(model, context), Filler::Text),
            Content::Children(model) => (self.model(model, context), Filler::Blank),
        };
        let included = self.contexts[context].included.clone();
        if !included.is_empty() && matches!(element.content, Content::Mixed(_) | Content::Children(_)) {
            content = Particle::Interleave(vec![content, self.any_number_of(included, context)]);
        }
        let attributes = dtd.attributes_of(&element.name);
        if attributes.iter().any(|attribute| attribute.default == AttributeDefault::ReplacesContent) {
            content = content.repeat(0, 1);
        }
        Type {
            name: Name::written(&element.name),
            content,
            filler,
            is_any: matches!(element.content, Content::Any),
            attributes: attributes.iter().map(attribute).collect(),
            declaration: element.text.clone(),
            ..Type::default()
        }
    }

    fn any_number_of(&mut self, names: impl IntoIterator<Item = &'d str>, context: usize) -> Particle {
        Particle::Choice(names.into_iter().map(|name| self.child(name, context)).collect()).repeat(0, UNBOUNDED)
    }

    fn model(&mut self, model: &Model, context: usize) -> Particle {
        match model {
            Model::Text => Particle::default(),
            Model::Name(name) => self.child(name, context),
            Model::Repeat(indicator, item) => {
                let min = if *indicator == '+' { 1 } else { 0 };
                let max = if *indicator == '?' { 1 } else { UNBOUNDED };
                self.model(item, context).repeat(min, max)
            }
            Model::Group(connector, items) => {
                let mut items: Vec<_> = items.iter().map(|item| self.model(item, context)).collect();
                match connector {
                    _ if items.len() == 1 => items.remove(0),
                    ',' => Particle::Sequence(items),
                    '|' => Particle::Choice(items),
                    _ => Particle::Interleave(items),
                }
            }
        }
    }
}

fn attribute(declared: &dtd::Attribute) -> Attribute {
    let list = |base| Simple::List(Box::new(Simple::of(base)), 1);
    let mut value = match &declared.kind {
        AttributeType::Cdata => Simple::Any,
        AttributeType::Id => Simple::of(Base::Id),
        AttributeType::IdRef => Simple::of(Base::IdRef),
        AttributeType::IdRefs => list(Base::IdRef),
        AttributeType::Entity => Simple::of(Base::Entity),
        AttributeType::Entities => list(Base::Entity),
        AttributeType::Token => Simple::of(Base::Token),
        AttributeType::Tokens => list(Base::Token),
        AttributeType::Notation(values) | AttributeType::Enumeration(values) => Simple::one_of(values.clone()),
    };
    if let AttributeDefault::Fixed(fixed) = &declared.default {
        let only = vec![fixed.clone()];
        value = match &value {
            Simple::Atom(atom) => Simple::of(atom.base).with_facet(Facet::Strings(only)),
            _ => Simple::one_of(only),
        };
    }
    let required = declared.default == AttributeDefault::Required || declared.default.value().is_some();
    Attribute { name: Name::written(&declared.name), required, value }
}
