//! What an XML Schema says beyond the types of its grammar: its type definitions and element declarations.
//!
//! The validator checks an element against the exact definition that it has. Facts use the grammar's types, each of
//! which allows at least what the definitions that it stands for allow.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::keys::Constraint;
use super::{Attribute, Grammar, Processing, Simple, Type, TypeId};
use crate::error::{Error, Place};
use crate::xml::LinkTable;

/// A position in [`Structures::definitions`].
pub type DefinitionId = u32;
/// A position in [`Structures::declarations`].
pub type DeclarationId = u32;

/// `xs:anyType`, from which all others are derived.
pub const ANY_TYPE: DefinitionId = 0;

/// Empty for a grammar that is no XSD's, or that an earlier release stored.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Structures {
    pub definitions: Vec<TypeDefinition>,
    pub declarations: Vec<Declaration>,
    /// The plain type of each abstract element. They are global, and yet no roots.
    pub abstract_elements: Vec<TypeId>,
    /// The types of the other global elements. They are the roots, until a root is chosen.
    pub global_elements: Vec<TypeId>,
    /// The type of an element that has no declaration, and needs none.
    pub any_element: TypeId,
    /// The global attributes, against which wildcards check.
    pub attributes: Vec<Attribute>,
    /// The attributes that `id()` and PAT's links follow.
    pub links: Arc<LinkTable>,
    /// Why no document can be called valid.
    pub faults: Vec<Fault>,
}

/// A simple or a complex type.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct TypeDefinition {
    /// Its namespace and local name, if `xsi:type` can name it.
    pub name: Option<(String, String)>,
    pub base: Option<DefinitionId>,
    /// If not, it restricts its base.
    pub extends: bool,
    /// The members of a union.
    pub members: Vec<DefinitionId>,
    pub blocked: Blocked,
    pub is_abstract: bool,
    /// Its content, filler, value and attributes. The children are plain types, and their counts are exact.
    pub body: Type,
    /// It allows no characters, not even white space.
    pub is_empty: bool,
    /// Of its attribute wildcard.
    pub attribute_processing: Processing,
    /// Each with a position in the body's attributes. Only identity constraints see them, so others leave them out.
    pub attribute_defaults: Vec<(usize, DefaultValue)>,
}

/// The ways of derivation that `xsi:type` and substitution groups may not use.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Blocked {
    pub extension: bool,
    pub restriction: bool,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Declaration {
    pub definition: DefinitionId,
    /// By the declaration or by its definition.
    pub blocked: Blocked,
    pub is_abstract: bool,
    /// The value of an element that is empty.
    pub default: Option<DefaultValue>,
    /// Its types with no `xsi:type`, or with one that allows nothing more.
    pub plain: Variants,
    /// Its types with an `xsi:type`, if some allow more than its definition does.
    pub merged: Option<Variants>,
    pub constraints: Vec<Arc<Constraint>>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Variants {
    pub filled: TypeId,
    /// The type with `xsi:nil="true"`, if the element is nillable.
    pub nil: Option<TypeId>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct DefaultValue {
    pub text: String,
    /// No other value is allowed.
    pub is_fixed: bool,
    /// The prefixes that are in scope where it is written, innermost last, in case it is a qualified name.
    pub prefixes: Vec<(String, String)>,
}

/// Something that is wrong with the schema itself, or missing from it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Fault {
    file: String,
    line: u64,
    column: u64,
    message: String,
}

impl Fault {
    pub fn new(place: &Place, message: String) -> Fault {
        Fault { file: place.file.clone(), line: place.line, column: place.column, message }
    }

    pub fn error(&self) -> Error {
        Place { file: self.file.clone(), line: self.line, column: self.column }.error(&self.message)
    }
}

impl DefaultValue {
    pub fn namespace_of(&self, prefix: &str) -> Option<&str> {
        self.prefixes.iter().rfind(|(bound, _)| bound == prefix).map(|(_, uri)| uri.as_str())
    }
}

impl Blocked {
    pub fn or(self, other: Blocked) -> Blocked {
        Blocked { extension: self.extension || other.extension, restriction: self.restriction || other.restriction }
    }
}

impl Variants {
    pub fn types(self) -> impl Iterator<Item = TypeId> {
        [self.filled].into_iter().chain(self.nil)
    }
}

impl Declaration {
    pub fn types(&self) -> impl Iterator<Item = TypeId> {
        self.plain.types().chain(self.merged.into_iter().flat_map(Variants::types))
    }
}

impl Structures {
    pub fn definition(&self, id: DefinitionId) -> &TypeDefinition {
        &self.definitions[id as usize]
    }

    /// The definition, its base, and so on. It ends even if a faulty schema derives a type from itself.
    pub fn lineage(&self, id: DefinitionId) -> impl Iterator<Item = DefinitionId> {
        std::iter::successors(Some(id), |&id| self.definition(id).base).take(self.definitions.len())
    }

    /// Whether it is a simple type, or a complex one whose content is.
    pub fn has_simple_content(&self, id: DefinitionId) -> bool {
        let is_simple = |definition: &TypeDefinition| {
            definition.base == Some(ANY_TYPE)
                && definition.name.as_ref().is_some_and(|(_, local)| local == "anySimpleType")
        };
        !matches!(self.definition(id).body.value, Simple::Any)
            || self.lineage(id).any(|id| is_simple(self.definition(id)))
    }

    /// Whether `derived` may stand where `base` is declared (Structures, 3.4.6 and 3.14.6).
    pub fn derives(&self, derived: DefinitionId, base: DefinitionId, blocked: Blocked) -> bool {
        self.reaches(derived, &self.with_members(base, blocked), blocked)
    }

    /// The other definitions that `xsi:type` may name in an element of this declaration.
    pub fn alternatives(&self, declaration: &Declaration) -> impl Iterator<Item = &TypeDefinition> {
        let bases = self.with_members(declaration.definition, declaration.blocked);
        let is_alternative = move |(definition, id): &(&TypeDefinition, DefinitionId)| {
            definition.name.is_some()
                && !definition.is_abstract
                && *id != declaration.definition
                && self.reaches(*id, &bases, declaration.blocked)
        };
        self.definitions.iter().zip(0..).filter(is_alternative).map(|(definition, _)| definition)
    }

    /// `base` and, if it is a union, its members and theirs. A member counts as a restriction, so it can be blocked.
    fn with_members(&self, base: DefinitionId, blocked: Blocked) -> Vec<DefinitionId> {
        let mut bases = vec![base];
        if blocked.restriction {
            return bases;
        }
        let mut done = 0;
        while done < bases.len() {
            for member in &self.definition(bases[done]).members {
                if !bases.contains(member) {
                    bases.push(*member);
                }
            }
            done += 1;
        }
        bases
    }

    /// Whether one of `bases` is in the lineage of `derived`, with no blocked derivation on the way.
    fn reaches(&self, derived: DefinitionId, bases: &[DefinitionId], blocked: Blocked) -> bool {
        for id in self.lineage(derived) {
            if bases.contains(&id) {
                return true;
            }
            let is_blocked = if self.definition(id).extends { blocked.extension } else { blocked.restriction };
            if is_blocked {
                return false;
            }
        }
        false
    }
}

impl Grammar {
    /// What is wrong with an XSD, and which facts that costs. No document that has such a warning counts as valid.
    pub fn warnings(&self) -> &[String] {
        if self.structures.faults.is_empty() { &[] } else { &self.notes }
    }

    /// The XSD declaration that a type comes from. A wildcard's has none.
    pub fn declaration_of(&self, id: TypeId) -> Option<&Declaration> {
        let declaration = self.types.get(id as usize)?.selector.declaration?;
        self.structures.declarations.get(declaration as usize)
    }
}
