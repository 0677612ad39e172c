//! Whether a simple type admits a string, and which value the string then has. An error says what it should be.

use super::{Atom, Base, Patterns, Simple};
use crate::chars::{is_space, words};
use crate::datatypes::{Facet, Namespaces, Value, WhiteSpace};

const NOT_EMPTY: &str = "a list that is not empty";

impl Simple {
    /// The prefix of a qualified name may stand for any namespace.
    #[inline]
    pub fn check(&self, text: &str, patterns: &mut Patterns) -> Result<(), String> {
        self.check_in(text, None, patterns)
    }

    /// As [`Simple::parse`], but faster, since it makes no value of a string.
    pub fn check_in(&self, text: &str, namespaces: Namespaces, patterns: &mut Patterns) -> Result<(), String> {
        match self {
            Simple::Any => Ok(()),
            Simple::Atom(atom) if atom.datatype.is_textual() => atom.check_textual(text, patterns),
            Simple::List(_, least) if words(text).count() < *least => Err(NOT_EMPTY.into()),
            Simple::List(item, _) => words(text).try_for_each(|word| item.check_in(word, namespaces, patterns)),
            _ => self.value(text, namespaces, patterns).map(drop),
        }
    }

    /// `namespace_of` gives the namespace of a prefix, or of `""` for the default one.
    pub fn parse(
        &self,
        text: &str,
        namespace_of: &dyn Fn(&str) -> Option<String>,
        patterns: &mut Patterns,
    ) -> Result<Value, String> {
        self.value(text, Some(namespace_of), patterns)
    }

    /// As [`Simple::parse`], also where the prefixes are not known.
    pub fn value(&self, text: &str, namespaces: Namespaces, patterns: &mut Patterns) -> Result<Value, String> {
        match self {
            Simple::Any => Ok(Value::String(text.into())),
            Simple::Atom(atom) => {
                let text = atom.white_space.normalize(text);
                let value = atom.datatype.parse(&text, namespaces).ok_or_else(|| atom.datatype.wish())?;
                check_facets(&atom.facets, &text, Some(&value), patterns)?;
                Ok(value)
            }
            Simple::List(_, least) if words(text).count() < *least => Err(NOT_EMPTY.into()),
            Simple::List(item, _) => {
                let items = words(text).map(|word| item.value(word, namespaces, patterns));
                items.collect::<Result<_, _>>().map(Value::List)
            }
            Simple::Union(members) => {
                let mut wishes = Vec::new();
                for member in members {
                    match member.value(text, namespaces, patterns) {
                        Ok(value) => return Ok(value),
                        Err(wish) => wishes.push(wish),
                    }
                }
                Err(wishes.join(", or "))
            }
            Simple::Restricted(restricted) => {
                let value = restricted.inner.value(text, namespaces, patterns)?;
                let text = restricted.inner.white_space_for(text, patterns).normalize(text);
                check_facets(&restricted.facets, &text, Some(&value), patterns)?;
                Ok(value)
            }
        }
    }

    /// Calls `found` with each ID, IDREF and entity's name in a valid string.
    pub fn names(&self, text: &str, patterns: &mut Patterns, found: &mut dyn FnMut(Base, &str)) {
        match self {
            Simple::Atom(atom) if self.has_names() => found(atom.base, text.trim_matches(is_space)),
            Simple::Any | Simple::Atom(_) => {}
            Simple::List(item, _) => {
                for word in words(text) {
                    item.names(word, patterns, found);
                }
            }
            Simple::Union(members) => {
                if let Some(member) = member_for(members, text, patterns) {
                    member.names(text, patterns, found);
                }
            }
            Simple::Restricted(restricted) => restricted.inner.names(text, patterns, found),
        }
    }

    fn white_space_for(&self, text: &str, patterns: &mut Patterns) -> WhiteSpace {
        match self {
            Simple::Any => WhiteSpace::Preserve,
            Simple::Atom(atom) => atom.white_space,
            Simple::List(..) => WhiteSpace::Collapse,
            Simple::Union(members) => member_for(members, text, patterns)
                .map_or(WhiteSpace::Preserve, |member| member.white_space_for(text, patterns)),
            Simple::Restricted(restricted) => restricted.inner.white_space_for(text, patterns),
        }
    }
}

impl Atom {
    #[inline]
    fn check_textual(&self, text: &str, patterns: &mut Patterns) -> Result<(), String> {
        let text = self.white_space.normalize(text);
        if !self.datatype.admits(&text) {
            return Err(self.datatype.wish());
        }
        check_facets(&self.facets, &text, None, patterns)
    }
}

fn member_for<'s>(members: &'s [Simple], text: &str, patterns: &mut Patterns) -> Option<&'s Simple> {
    members.iter().find(|member| member.check(text, patterns).is_ok())
}

/// The last restriction is the narrowest, so its wish helps most.
#[inline]
fn check_facets(facets: &[Facet], text: &str, value: Option<&Value>, patterns: &mut Patterns) -> Result<(), String> {
    facets.iter().rev().try_for_each(|facet| facet.check(text, value, patterns))
}
