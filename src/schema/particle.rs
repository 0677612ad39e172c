//! Content models, and what can be read off them without an automaton.

use serde::{Deserialize, Serialize};

use super::TypeId;

pub const UNBOUNDED: u32 = u32::MAX;

/// A regular expression over the types of an element's children.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Particle {
    Child(TypeId),
    Sequence(Vec<Particle>),
    Choice(Vec<Particle>),
    /// All of them, shuffled together: XSD's `all`, and a superset of SGML's `&`.
    Interleave(Vec<Particle>),
    Repeat {
        item: Box<Particle>,
        min: u32,
        max: u32,
    },
}

impl Default for Particle {
    fn default() -> Particle {
        Particle::Sequence(Vec::new())
    }
}

impl Particle {
    /// The model that nothing fits.
    pub const NEVER: Particle = Particle::Choice(Vec::new());

    pub fn repeat(self, min: u32, max: u32) -> Particle {
        match (min, max) {
            (1, 1) => self,
            (_, 0) => Particle::default(),
            _ => Particle::Repeat { item: Box::new(self), min, max },
        }
    }

    pub fn any_of(types: impl IntoIterator<Item = TypeId>) -> Particle {
        let mut items: Vec<_> = types.into_iter().map(Particle::Child).collect();
        if items.len() == 1 { items.remove(0) } else { Particle::Choice(items) }
    }

    pub fn each_child(&self, visit: &mut impl FnMut(TypeId)) {
        match self {
            Particle::Child(child) => visit(*child),
            Particle::Sequence(items) | Particle::Choice(items) | Particle::Interleave(items) => {
                for item in items {
                    item.each_child(visit);
                }
            }
            Particle::Repeat { item, .. } => item.each_child(visit),
        }
    }

    /// The least total `weight` of a sequence of children that fits; `u32::MAX` stands for "none fits".
    pub fn least(&self, weight: &impl Fn(TypeId) -> u32) -> u32 {
        match self {
            Particle::Child(child) => weight(*child),
            Particle::Sequence(items) | Particle::Interleave(items) => {
                items.iter().fold(0, |sum, item| sum.saturating_add(item.least(weight)))
            }
            Particle::Choice(items) => items.iter().map(|item| item.least(weight)).min().unwrap_or(u32::MAX),
            Particle::Repeat { min: 0, .. } => 0,
            Particle::Repeat { item, min, .. } => item.least(weight).saturating_mul(*min),
        }
    }

    /// Whether some sequence of `allowed` children fits.
    pub fn can_do_with(&self, allowed: &impl Fn(TypeId) -> bool) -> bool {
        match self {
            Particle::Child(child) => allowed(*child),
            Particle::Sequence(items) | Particle::Interleave(items) => {
                items.iter().all(|item| item.can_do_with(allowed))
            }
            Particle::Choice(items) => items.iter().any(|item| item.can_do_with(allowed)),
            Particle::Repeat { item, min, .. } => *min == 0 || item.can_do_with(allowed),
        }
    }

    /// At most how many children are `counted`.
    pub fn most(&self, counted: &impl Fn(TypeId) -> bool) -> u32 {
        match self {
            Particle::Child(child) => counted(*child).into(),
            Particle::Sequence(items) | Particle::Interleave(items) => {
                items.iter().fold(0, |sum, item| sum.saturating_add(item.most(counted)))
            }
            Particle::Choice(items) => items.iter().map(|item| item.most(counted)).max().unwrap_or(0),
            Particle::Repeat { item, max, .. } => item.most(counted).saturating_mul(*max),
        }
    }

    /// Renumbers the children, and drops the branches that need one for which `map` has no number.
    /// `None` if no branch is left.
    pub fn restrict(&self, map: &impl Fn(TypeId) -> Option<TypeId>) -> Option<Particle> {
        let all = |items: &[Particle]| items.iter().map(|item| item.restrict(map)).collect::<Option<_>>();
        match self {
            Particle::Child(child) => map(*child).map(Particle::Child),
            Particle::Sequence(items) => all(items).map(Particle::Sequence),
            Particle::Interleave(items) => all(items).map(Particle::Interleave),
            Particle::Choice(items) => {
                let left: Vec<_> = items.iter().filter_map(|item| item.restrict(map)).collect();
                (!left.is_empty()).then_some(Particle::Choice(left))
            }
            Particle::Repeat { item, min, max } => match item.restrict(map) {
                Some(item) => Some(item.repeat(*min, *max)),
                None => (*min == 0).then(Particle::default),
            },
        }
    }

    /// The model in a DTD's notation.
    pub fn show(&self, name: &impl Fn(TypeId) -> String) -> String {
        let show_all = |items: &[Particle]| items.iter().map(|item| item.show(name)).collect::<Vec<_>>();
        let group = |shown: Vec<String>, connector: &str| {
            if shown.len() == 1 { shown.concat() } else { format!("({})", shown.join(connector)) }
        };
        match self {
            Particle::Child(child) => name(*child),
            Particle::Sequence(items) => group(show_all(items), ", "),
            Particle::Choice(items) => {
                // Several types may have one name.
                let mut branches = show_all(items);
                branches.dedup();
                group(branches, " | ")
            }
            Particle::Interleave(items) => group(show_all(items), " & "),
            Particle::Repeat { item, min, max } => match (item.show(name), min, *max) {
                (item, 0, 1) => item + "?",
                (item, 0, UNBOUNDED) => item + "*",
                (item, 1, UNBOUNDED) => item + "+",
                (item, min, UNBOUNDED) => format!("{item}{{{min},}}"),
                (item, min, max) => format!("{item}{{{min},{max}}}"),
            },
        }
    }
}
