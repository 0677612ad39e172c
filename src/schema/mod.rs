//! The grammar: one form for every schema language, validated against and widened to fit real documents.
//! Knows nothing of queries.
//!
//! Stores hold [`Grammar`] and [`Deviations`] field by field: changing them, or a type in them, changes the format.

pub mod automaton;
mod deviations;
mod finder;
mod from_dtd;
mod identity;
pub mod keys;
mod links;
mod particle;
mod simple;
pub mod structures;
mod validate;
mod xsd;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use deviations::Deviations;
pub use finder::Finder;
pub use particle::{Particle, UNBOUNDED};
pub use simple::{Base, Patterns, Simple, Values};
pub use validate::Validator;

use crate::node::{Label, split_name};
use structures::{DeclarationId, Structures};

/// How many characters of a value a message quotes.
const QUOTED_CHARS: usize = 40;

/// A type's position in its grammar.
pub type TypeId = u32;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
pub enum Dialect {
    Dtd,
    Sgml,
    Xsd,
    #[default]
    None,
}

/// A regular tree grammar. A type is not a name: XSD and SGML's exceptions give one name several types.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Grammar {
    /// Where it came from, for people.
    pub title: String,
    pub dialect: Dialect,
    pub types: Vec<Type>,
    /// The types that a document's root may have.
    pub roots: Vec<TypeId>,
    /// The namespace prefixes that the schema declares.
    pub prefixes: Vec<(String, String)>,
    /// What the schema says and the grammar cannot.
    pub notes: Vec<String>,
    /// A part that is missing or not understood may allow anything anywhere, so no fact holds unless documents were
    /// checked.
    pub is_partial: bool,
    pub structures: Arc<Structures>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Type {
    pub name: Name,
    pub content: Particle,
    /// The content is a DTD's `ANY`.
    pub is_any: bool,
    pub filler: Filler,
    /// What its string value may be.
    pub value: Simple,
    pub attributes: Vec<Attribute>,
    /// The declaration, to quote in messages.
    pub declaration: String,
    pub origin: Origin,
    pub selector: Selector,
}

/// What may stand between the children.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Default, Serialize, Deserialize)]
pub enum Filler {
    #[default]
    Nothing,
    /// White space, comments and processing instructions.
    Blank,
    Text,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
pub enum Origin {
    #[default]
    Declared,
    /// Declared, and then widened to fit documents that break the declaration.
    Widened,
    /// Known from documents alone.
    Inferred,
}

/// How XSD chooses among the types that share a name at one place.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Default, Serialize, Deserialize)]
pub struct Selector {
    /// For a merged type, the namespace and local name of one `xsi:type` that it stands for.
    /// [`Structures::alternatives`] gives them all.
    pub xsi_type: Option<(String, String)>,
    pub nil: bool,
    pub wildcard: Processing,
    pub declaration: Option<DeclarationId>,
}

/// Whether an element that a wildcard admits is checked against its global declaration.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default, Serialize, Deserialize)]
pub enum Processing {
    #[default]
    Skip,
    Lax,
    Strict,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Attribute {
    /// Without a local part, it stands for any number of attributes.
    pub name: Name,
    /// It is there in every element, if only by default.
    pub required: bool,
    pub value: Simple,
}

/// What is known of a name; `None` is "anything". A DTD fixes the prefix, and an XSD the namespace.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord, Default, Serialize, Deserialize)]
pub struct Name {
    pub prefix: Option<String>,
    pub local: Option<String>,
    pub uri: Option<String>,
    /// Namespaces that it is not in.
    pub excluded: Vec<String>,
    /// See [`Label::home`].
    pub home: Option<bool>,
}

impl Name {
    pub fn written(name: &str) -> Name {
        let (prefix, local) = split_name(name);
        Name { prefix: Some(prefix.into()), local: Some(local.into()), ..Name::default() }
    }

    /// Any name in this namespace.
    pub fn within(uri: &str) -> Name {
        Name { uri: Some(uri.into()), ..Name::default() }
    }

    pub fn of(label: &Label) -> Name {
        Name { uri: Some(label.uri.to_string()), home: Some(label.home), ..Name::written(&label.name) }
    }

    /// Whether `other`, a name that is wholly known, is one of those that this stands for.
    pub fn admits(&self, other: &Name) -> bool {
        let fits = |wanted: &Option<String>, other: &Option<String>| wanted.is_none() || wanted == other;
        fits(&self.local, &other.local)
            && fits(&self.prefix, &other.prefix)
            && fits(&self.uri, &other.uri)
            && other.uri.as_ref().is_none_or(|uri| !self.excluded.contains(uri))
    }

    /// The prefix that it binds, if it is an `xmlns` attribute.
    pub fn declared_prefix(&self) -> Option<&str> {
        match (self.prefix.as_deref()?, self.local.as_deref()?) {
            ("xmlns", prefix) => Some(prefix),
            ("", "xmlns") => Some(""),
            _ => None,
        }
    }
}

impl std::fmt::Display for Name {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if let Some(prefix) = self.prefix.as_ref().filter(|prefix| !prefix.is_empty()) {
            write!(f, "{prefix}:")?;
        }
        f.write_str(self.local.as_deref().unwrap_or("*"))
    }
}

impl Attribute {
    pub fn any(name: Name) -> Attribute {
        Attribute { name, required: false, value: Simple::Any }
    }
}

impl Type {
    /// Any name, any attributes, and any number of children of the type `child`.
    pub fn open(child: TypeId) -> Type {
        let content = Particle::Child(child).repeat(0, UNBOUNDED);
        Type { content, filler: Filler::Text, attributes: vec![Attribute::any(Name::default())], ..Type::default() }
    }
}

impl Grammar {
    pub fn get(&self, id: TypeId) -> &Type {
        &self.types[id as usize]
    }

    /// The roots with this name.
    pub fn roots_named(&self, name: &str) -> Vec<TypeId> {
        let named = |declared: &Name| match self.dialect {
            Dialect::Sgml => declared.to_string().eq_ignore_ascii_case(name),
            Dialect::Xsd => declared.local.as_deref() == Some(split_name(name).1),
            _ => declared.to_string() == name,
        };
        self.roots.iter().copied().filter(|&root| named(&self.get(root).name)).collect()
    }

    /// The grammar of the documents in which each child or attribute stands only where `occurs` says that it does.
    /// `occurs` takes the local names of an element and of its child, and whether that is an attribute.
    pub fn narrowed(mut self, occurs: impl Fn(&str, &str, bool) -> bool) -> Grammar {
        let locals: Vec<_> = self.types.iter().map(|element_type| element_type.name.local.clone()).collect();
        for (element_type, parent) in self.types.iter_mut().zip(&locals) {
            let Some(parent) = parent else { continue };
            let stays =
                |child: TypeId| locals[child as usize].as_ref().is_none_or(|child| occurs(parent, child, false));
            element_type.content =
                element_type.content.restrict(&|child| stays(child).then_some(child)).unwrap_or(Particle::NEVER);
            element_type.attributes.retain(|Attribute { name, required, .. }| {
                *required
                    || name.declared_prefix().is_some()
                    || name.local.as_ref().is_none_or(|local| occurs(parent, local, true))
            });
        }
        self
    }

    /// A copy for the documents whose elements all have local names for which `occurs` is true. Types keep their
    /// numbers. It is quick where most of a large schema goes unused.
    #[cfg(engine)]
    pub fn of_names(&self, occurs: impl Fn(&str) -> bool) -> Grammar {
        let copy = |declared: &Type| match declared.name.local.as_deref() {
            Some(local) if !occurs(local) => {
                Type { name: declared.name.clone(), content: Particle::NEVER, ..Type::default() }
            }
            _ => declared.clone(),
        };
        Grammar {
            title: self.title.clone(),
            types: self.types.iter().map(copy).collect(),
            roots: self.roots.clone(),
            prefixes: self.prefixes.clone(),
            notes: self.notes.clone(),
            structures: self.structures.clone(),
            ..*self
        }
    }

    /// Allows every document.
    pub fn universal() -> Grammar {
        Grammar { types: vec![Type::open(0)], roots: vec![0], ..Grammar::default() }
    }

    /// The name of the one root that no content model names, if there is just one. `ANY` names nothing.
    pub fn evident_root(&self) -> Option<String> {
        let mut named = rustc_hash::FxHashSet::default();
        for parent in self.types.iter().filter(|parent| !parent.is_any) {
            parent.content.each_child(&mut |child| {
                named.insert(&self.get(child).name);
            });
        }
        let mut unnamed = self.roots.iter().map(|&root| &self.get(root).name).filter(|name| !named.contains(name));
        let first = unnamed.next()?;
        unnamed.all(|other| other == first).then(|| first.to_string())
    }
}
