//! One body that allows all that several do.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::chars::collapse;
use crate::schema::{Attribute, Name, Particle, Simple, Type, Values};

/// Whether what facts know of `wide` holds of every element that fits `narrow`. It errs towards no.
pub fn covers(wide: &Type, narrow: &Type) -> bool {
    let allows = |attribute: &Attribute| match find(wide, &attribute.name) {
        Some(known) => covers_value(&known.value, &attribute.value),
        None => attribute.name.local.is_some() && has_wildcard_for(wide, &attribute.name),
    };
    let keeps = |attribute: &Attribute| match find(narrow, &attribute.name) {
        Some(kept) => kept.required || !attribute.required,
        None if attribute.name.local.is_none() => true,
        None => !attribute.required && !has_wildcard_for(narrow, &attribute.name),
    };
    wide.content == narrow.content
        && wide.filler >= narrow.filler
        && covers_value(&wide.value, &narrow.value)
        && narrow.attributes.iter().all(allows)
        && wide.attributes.iter().all(keeps)
}

pub fn merge(bodies: &[Type]) -> Type {
    let mut seen = FxHashSet::default();
    let mut contents: Vec<Particle> = Vec::new();
    for body in bodies {
        if seen.insert(&body.content) {
            contents.push(body.content.clone());
        }
    }
    Type {
        content: if contents.len() == 1 { contents.remove(0) } else { Particle::Choice(contents) },
        filler: bodies.iter().map(|body| body.filler).max().unwrap_or_default(),
        value: widest(bodies.iter().map(|body| &body.value)),
        attributes: merge_attributes(bodies),
        ..Type::default()
    }
}

fn merge_attributes(bodies: &[Type]) -> Vec<Attribute> {
    let mut names = Vec::new();
    let mut by_name: FxHashMap<&Name, Vec<&Attribute>> = FxHashMap::default();
    for attribute in bodies.iter().flat_map(|body| &body.attributes) {
        let namesakes = by_name.entry(&attribute.name).or_default();
        if namesakes.is_empty() {
            names.push(&attribute.name);
        }
        namesakes.push(attribute);
    }
    let with_wildcards: Vec<&Type> =
        bodies.iter().filter(|body| body.attributes.iter().any(|attribute| attribute.name.local.is_none())).collect();
    let merged = |name: &Name| {
        let namesakes = &by_name[name];
        let is_free = with_wildcards.iter().any(|body| find(body, name).is_none() && has_wildcard_for(body, name));
        Attribute {
            name: name.clone(),
            required: namesakes.len() == bodies.len() && namesakes.iter().all(|attribute| attribute.required),
            value: if is_free { Simple::Any } else { widest(namesakes.iter().map(|attribute| &attribute.value)) },
        }
    };
    names.into_iter().map(merged).collect()
}

fn find<'t>(body: &'t Type, name: &Name) -> Option<&'t Attribute> {
    body.attributes.iter().find(|attribute| attribute.name == *name)
}

fn has_wildcard_for(body: &Type, name: &Name) -> bool {
    body.attributes.iter().any(|attribute| attribute.name.local.is_none() && attribute.name.admits(name))
}

/// The one that covers all the others, or else any string.
fn widest<'t>(mut simples: impl Iterator<Item = &'t Simple>) -> Simple {
    let Some(mut widest) = simples.next() else { return Simple::Any };
    for simple in simples {
        if covers_value(widest, simple) {
            continue;
        }
        if !covers_value(simple, widest) {
            return Simple::Any;
        }
        widest = simple;
    }
    widest.clone()
}

/// A restriction need not be covered by its base: one that collapses white space admits more strings.
fn covers_value(wide: &Simple, narrow: &Simple) -> bool {
    let wide = wide.values();
    if wide == Values::Any {
        return true;
    }
    match (wide, narrow.values()) {
        (_, Values::OneOf(narrow)) if narrow.is_empty() => true,
        (Values::OneOf(wide), Values::OneOf(narrow)) | (Values::Padded(wide), Values::Padded(narrow)) => {
            narrow.iter().all(|value| wide.contains(value))
        }
        (Values::Padded(wide), Values::OneOf(narrow)) => narrow.iter().all(|value| wide.contains(&collapse(value))),
        (Values::Numbers(wide_min, wide_max), Values::Numbers(min, max)) => wide_min <= min && max <= wide_max,
        (wide, narrow) => wide == narrow,
    }
}
