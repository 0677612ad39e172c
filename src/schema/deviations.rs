//! What documents held that their grammar does not allow, and the grammar widened to allow it.
//! With no schema everything is a deviation, so this is also how a grammar is inferred.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{Attribute, Filler, Grammar, Name, Origin, Particle, Simple, Type, TypeId, UNBOUNDED};

/// Larger counts say little about the data to come, and would make large automata.
const MAX_INFERRED_COUNT: u32 = 32;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Deviations {
    /// The names of the types that are numbered after the grammar's own.
    pub undeclared: Vec<Name>,
    /// The types of the documents' roots.
    pub roots: BTreeSet<TypeId>,
    pub types: BTreeMap<TypeId, Seen>,
}

/// The deviations of one type.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Seen {
    /// How many elements had children that the model does not allow; `children` speaks of just these.
    pub elements: u64,
    pub children: BTreeMap<TypeId, Occurrences>,
    pub filler: Filler,
    pub odd_value: bool,
    /// Attributes that were undeclared or had an odd value, and on how many elements.
    pub odd_attributes: BTreeMap<Name, u64>,
    pub missing_attributes: BTreeSet<Name>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Occurrences {
    /// How many elements had this child; `min` and `max` speak of just these.
    pub parents: u64,
    pub min: u32,
    pub max: u32,
}

impl Seen {
    pub fn add_child(&mut self, child: TypeId, more: Occurrences) {
        let known = self.children.entry(child).or_insert(Occurrences { parents: 0, ..more });
        *known = Occurrences {
            parents: known.parents + more.parents,
            min: known.min.min(more.min),
            max: known.max.max(more.max),
        };
    }

    /// A model that allows the children that were seen, in any order.
    fn content(&self) -> Particle {
        let child = |(&child, seen): (&TypeId, &Occurrences)| {
            let min = if seen.parents < self.elements { 0 } else { seen.min.min(MAX_INFERRED_COUNT) };
            let max = if seen.max > MAX_INFERRED_COUNT { UNBOUNDED } else { seen.max };
            Particle::Child(child).repeat(min, max)
        };
        Particle::Interleave(self.children.iter().map(child).collect())
    }

    /// Makes the type allow all that was seen of it.
    fn widen(&self, widened: &mut Type) {
        let is_inferred = widened.origin == Origin::Inferred;
        if self.elements > 0 {
            let declared_content = std::mem::take(&mut widened.content);
            widened.content =
                if is_inferred { self.content() } else { Particle::Choice(vec![declared_content, self.content()]) };
        }
        if self.elements > 0 || self.odd_value {
            widened.value = Simple::Any;
        }
        widened.filler = widened.filler.max(self.filler);
        for attribute in &mut widened.attributes {
            attribute.required &= !self.missing_attributes.contains(&attribute.name);
        }
        for (name, &count) in &self.odd_attributes {
            match widened.attributes.iter_mut().find(|attribute| attribute.name.admits(name)) {
                Some(attribute) => attribute.value = Simple::Any,
                None => {
                    let required = is_inferred && count == self.elements;
                    widened.attributes.push(Attribute { name: name.clone(), required, value: Simple::Any });
                }
            }
        }
        if !is_inferred {
            widened.origin = Origin::Widened;
        }
    }

    /// The ways in which the declaration was broken. `widened` has the names of the children.
    fn describe(&self, declared: &Type, widened: &Grammar) -> String {
        let mut ways = Vec::new();
        if self.elements > 0 {
            let content = self.content().show(&|child| widened.get(child).name.to_string());
            ways.push(format!("{} had the children {content}", self.elements));
        }
        if self.filler > declared.filler {
            ways.push("text where none is allowed".to_owned());
        }
        if self.odd_value {
            ways.push("a value outside its type".to_owned());
        }
        ways.extend(self.odd_attributes.keys().map(|name| format!("@{name} undeclared or with another value")));
        ways.extend(self.missing_attributes.iter().map(|name| format!("@{name} missing")));
        format!("{}: {}", declared.name, ways.join("; "))
    }
}

impl Deviations {
    /// Adds the deviations of other documents from the same grammar, which has `declared` types.
    pub fn merge(&mut self, other: &Deviations, declared: usize) {
        let positions = self.add_undeclared(&other.undeclared);
        let renumbered = |id: TypeId| match (id as usize).checked_sub(declared) {
            Some(position_in_other) => (declared + positions[position_in_other]) as TypeId,
            None => id,
        };
        self.roots.extend(other.roots.iter().copied().map(renumbered));
        for (&id, more) in &other.types {
            let seen = self.types.entry(renumbered(id)).or_default();
            seen.elements += more.elements;
            for (&child, &occurrences) in &more.children {
                seen.add_child(renumbered(child), occurrences);
            }
            seen.filler = seen.filler.max(more.filler);
            seen.odd_value |= more.odd_value;
            for (name, count) in &more.odd_attributes {
                *seen.odd_attributes.entry(name.clone()).or_default() += count;
            }
            seen.missing_attributes.extend(more.missing_attributes.iter().cloned());
        }
    }

    /// Adds the names that are new, and returns the position of each of `names` in `undeclared`.
    fn add_undeclared(&mut self, names: &[Name]) -> Vec<usize> {
        let mut known: BTreeMap<Name, usize> = self.undeclared.iter().cloned().zip(0..).collect();
        let mut positions = Vec::new();
        for name in names {
            let end = self.undeclared.len();
            let position = *known.entry(name.clone()).or_insert(end);
            if position == end {
                self.undeclared.push(name.clone());
            }
            positions.push(position);
        }
        positions
    }

    /// The grammar as it was declared, with just the documents' roots.
    pub fn rooted(&self, declared: &Grammar) -> Grammar {
        Grammar {
            roots: self.roots.iter().copied().filter(|&root| (root as usize) < declared.types.len()).collect(),
            ..declared.clone()
        }
    }

    /// A grammar for which all the documents are valid, with just their roots.
    pub fn widen(&self, declared: &Grammar) -> Grammar {
        let mut grammar = Grammar { roots: self.roots.iter().copied().collect(), ..declared.clone() };
        let inferred = |name: &Name| Type {
            name: name.clone(),
            content: Particle::NEVER,
            origin: Origin::Inferred,
            ..Type::default()
        };
        grammar.types.extend(self.undeclared.iter().map(inferred));
        for (&id, seen) in &self.types {
            seen.widen(&mut grammar.types[id as usize]);
        }
        grammar
    }

    /// A line for each declaration that documents broke, saying how.
    pub fn describe(&self, declared: &Grammar) -> Vec<String> {
        let widened = self.widen(declared);
        let mut lines = Vec::new();
        for (&id, seen) in &self.types {
            if let Some(broken) = declared.types.get(id as usize) {
                lines.push(seen.describe(broken, &widened));
            }
        }
        // With no schema, no name is declared.
        if !declared.types.is_empty() {
            lines.extend(self.undeclared.iter().map(|name| format!("{name}: not declared")));
        }
        lines
    }
}
