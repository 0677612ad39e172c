//! Takes out of a grammar what it allows only to be safe, and what no witness can have.

use super::{Obstacle, exact_types};
use crate::budget::{MAX_COPIED_MEMBERS, MAX_PERMUTED_MEMBERS};
use crate::schema::{Attribute, Base, Dialect, Filler, Grammar, Particle, Type};

pub fn narrow(grammar: &Grammar, names: &[&str], obstacles: &[&Obstacle]) -> Grammar {
    let mut narrowed = grammar.clone();
    if grammar.dialect == Dialect::Xsd {
        exact_types::spell_out(&mut narrowed, names);
    }
    for element in &mut narrowed.types {
        if matches!(grammar.dialect, Dialect::Dtd | Dialect::Sgml) {
            // In a DTD's grammar, a wildcard stands for what a missing file may declare.
            element.attributes.retain(|attribute| attribute.name.local.is_some());
            if element.name.local.is_none() {
                element.content = Particle::NEVER;
            }
        }
        if grammar.dialect == Dialect::Sgml {
            narrow_for_sgml(element);
        }
        // A witness has no DOCTYPE in which to declare an entity.
        do_without(element, |attribute| attribute.value.base() == Base::Entity);
        if element.value.base() == Base::Entity {
            element.content = Particle::NEVER;
        }
    }
    for obstacle in obstacles {
        let element = &mut narrowed.types[obstacle.element as usize];
        match &obstacle.attribute {
            Some(name) => do_without(element, |attribute| attribute.name == *name),
            None => element.content = Particle::NEVER,
        }
    }
    narrowed
}

fn do_without(element: &mut Type, is_unwanted: impl Fn(&Attribute) -> bool) {
    if element.attributes.iter().any(|attribute| attribute.required && is_unwanted(attribute)) {
        element.content = Particle::NEVER;
    }
    element.attributes.retain(|attribute| !is_unwanted(attribute));
}

fn narrow_for_sgml(element: &mut Type) {
    // White space between elements is no data.
    if element.filler == Filler::Blank {
        element.filler = Filler::Nothing;
    }
    // Inclusions do interleave, and look like an `&` group. Beside a real one they are taken for one, which
    // allows less.
    if element.declaration.contains('&') {
        element.content = with_whole_members(&element.content);
    }
}

/// The model in which the members of an `&` group come one after another.
fn with_whole_members(model: &Particle) -> Particle {
    let all = |items: &[Particle]| items.iter().map(with_whole_members).collect::<Vec<_>>();
    match model {
        Particle::Child(_) => model.clone(),
        Particle::Sequence(items) => Particle::Sequence(all(items)),
        Particle::Choice(items) => Particle::Choice(all(items)),
        Particle::Repeat { item, min, max } => with_whole_members(item).repeat(*min, *max),
        Particle::Interleave(items) if items.iter().all(|item| item.most(&|_| true) <= 1) => model.clone(),
        Particle::Interleave(items) => {
            let members = all(items);
            let mut size = 0;
            for member in &members {
                member.each_child(&mut |_| size += 1);
            }
            if size <= MAX_COPIED_MEMBERS { in_any_order(&members) } else { Particle::Sequence(members) }
        }
    }
}

fn in_any_order(members: &[Particle]) -> Particle {
    if members.len() <= 1 {
        return Particle::Sequence(members.to_vec());
    }
    let starting_at = |first: usize| {
        let rest = [&members[first + 1..], &members[..first]].concat();
        let rest = if members.len() <= MAX_PERMUTED_MEMBERS { in_any_order(&rest) } else { Particle::Sequence(rest) };
        Particle::Sequence(vec![members[first].clone(), rest])
    };
    Particle::Choice((0..members.len()).map(starting_at).collect())
}
