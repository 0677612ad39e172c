//! Simple types: which strings an attribute or an element may hold.

mod check;
mod restrict;
mod sample;
mod values;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use crate::datatypes::Patterns;
use crate::datatypes::{Builtin, Datatype, Decimal, Facet, Literal, Relation, Value, WhiteSpace};
pub use values::Values;

#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
pub enum Simple {
    #[default]
    Any,
    Atom(Arc<Atom>),
    /// Words of the item type, at least so many.
    List(Box<Simple>, usize),
    /// A string has the value that the first member to admit it gives.
    Union(Vec<Simple>),
    /// A list or a union, with facets of its own.
    Restricted(Arc<Restricted>),
}

#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
pub struct Atom {
    pub base: Base,
    pub datatype: Datatype,
    pub white_space: WhiteSpace,
    /// All must hold. Those of the last restriction come last.
    pub facets: Vec<Facet>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Restricted {
    pub inner: Simple,
    pub facets: Vec<Facet>,
}

/// What a value names in its document.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
pub enum Base {
    /// Nothing.
    #[default]
    String,
    /// Nothing, and it is a DTD's `NMTOKEN`.
    Token,
    Id,
    IdRef,
    Entity,
}

impl From<Atom> for Simple {
    fn from(atom: Atom) -> Simple {
        if atom == Atom::default() { Simple::Any } else { Simple::Atom(Arc::new(atom)) }
    }
}

impl Simple {
    /// A DTD's type. The reader has normalized its values, and its names may have colons.
    pub fn of(base: Base) -> Simple {
        let datatype = match base {
            Base::String => Datatype::String,
            Base::Token => Datatype::NmToken,
            Base::Id | Base::IdRef | Base::Entity => Datatype::Name,
        };
        Atom { base, datatype, ..Atom::default() }.into()
    }

    /// With no facets, and with white space preserved.
    pub fn of_datatype(datatype: Datatype) -> Simple {
        Atom { datatype, ..Atom::default() }.into()
    }

    pub fn one_of(values: Vec<String>) -> Simple {
        Atom { facets: vec![Facet::Strings(values)], ..Atom::default() }.into()
    }

    /// One of XSD's built-in simple types, by its local name.
    pub fn builtin(name: &str) -> Option<Simple> {
        let builtin = Builtin::named(name)?;
        if let Some(item) = builtin.item {
            return Some(Simple::List(Box::new(Simple::builtin(item)?), 1));
        }
        let base = match name {
            "ID" => Base::Id,
            "IDREF" => Base::IdRef,
            "ENTITY" => Base::Entity,
            _ => Base::String,
        };
        let bound = |relation, limit: Option<i128>| {
            let text = limit?.to_string();
            Some(Facet::Bound(relation, Literal { value: Value::Decimal(Decimal::parse(&text)?), text }))
        };
        let bounds = [bound(Relation::AtLeast, builtin.min), bound(Relation::AtMost, builtin.max)];
        let facets = bounds.into_iter().flatten().collect();
        Some(Atom { base, datatype: builtin.datatype, white_space: builtin.white_space(), facets }.into())
    }

    /// Also admits the empty string, as an element with a default does.
    pub fn or_empty(self) -> Simple {
        match self {
            Simple::Any => self,
            _ => Simple::Union(vec![self, Simple::one_of(vec![String::new()])]),
        }
    }

    /// The base of the value, or of its items. The members of a union may differ: see [`Simple::names`].
    pub fn base(&self) -> Base {
        match self {
            Simple::Atom(atom) => atom.base,
            Simple::List(item, _) => item.base(),
            Simple::Restricted(restricted) => restricted.inner.base(),
            Simple::Any | Simple::Union(_) => Base::String,
        }
    }

    /// Whether a value may hold an ID, an IDREF or an entity's name.
    pub fn has_names(&self) -> bool {
        match self {
            Simple::Any => false,
            Simple::Atom(atom) => matches!(atom.base, Base::Id | Base::IdRef | Base::Entity),
            Simple::List(item, _) => item.has_names(),
            Simple::Union(members) => members.iter().any(Simple::has_names),
            Simple::Restricted(restricted) => restricted.inner.has_names(),
        }
    }

    fn facets(&self) -> &[Facet] {
        match self {
            Simple::Atom(atom) => &atom.facets,
            Simple::Restricted(restricted) => &restricted.facets,
            Simple::Any | Simple::List(..) | Simple::Union(_) => &[],
        }
    }
}
