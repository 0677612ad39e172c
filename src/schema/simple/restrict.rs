//! Derives a simple type from another.

use std::sync::Arc;

use super::{Atom, Patterns, Restricted, Simple};
use crate::datatypes::{Datatype, Facet, Literal, Namespaces, WhiteSpace};

impl Simple {
    /// `None` for a list or a union.
    pub fn datatype(&self) -> Option<Datatype> {
        match self {
            Simple::Any => Some(Datatype::String),
            Simple::Atom(atom) => Some(atom.datatype),
            Simple::List(..) | Simple::Union(_) | Simple::Restricted(_) => None,
        }
    }

    /// The value of a string in a facet of this type. The error says what the string should be.
    ///
    /// An atom's facets are not asked: an exclusive bound may be repeated, and they all go on holding anyway.
    pub fn literal(&self, text: &str, namespaces: Namespaces, patterns: &mut Patterns) -> Result<Literal, String> {
        let Simple::Atom(atom) = self else {
            return Ok(Literal { text: text.into(), value: self.value(text, namespaces, patterns)? });
        };
        let text = atom.white_space.normalize(text).into_owned();
        let value = atom.datatype.parse(&text, namespaces).ok_or_else(|| atom.datatype.wish())?;
        Ok(Literal { text, value })
    }

    /// Admits just the values of these literals.
    pub fn enumerated(self, literals: Vec<Literal>) -> Simple {
        if self.datatype().is_some_and(Datatype::is_textual) {
            self.with_facet(Facet::Strings(literals.into_iter().map(|literal| literal.text).collect()))
        } else {
            self.with_facet(Facet::Values(literals))
        }
    }

    pub fn with_facet(self, facet: Facet) -> Simple {
        match self {
            Simple::Any => Atom { facets: vec![facet], ..Atom::default() }.into(),
            Simple::Atom(mut atom) => {
                Arc::make_mut(&mut atom).facets.push(facet);
                Simple::Atom(atom)
            }
            Simple::Restricted(mut restricted) => {
                Arc::make_mut(&mut restricted).facets.push(facet);
                Simple::Restricted(restricted)
            }
            inner => Simple::Restricted(Arc::new(Restricted { inner, facets: vec![facet] })),
        }
    }

    /// Normalizing never gets weaker. A list always collapses, and a union leaves it to its members.
    pub fn with_white_space(self, white_space: WhiteSpace) -> Simple {
        match self {
            Simple::Any => Atom { white_space, ..Atom::default() }.into(),
            Simple::Atom(atom) if white_space > atom.white_space => {
                Atom { white_space, ..Arc::unwrap_or_clone(atom) }.into()
            }
            other => other,
        }
    }
}
