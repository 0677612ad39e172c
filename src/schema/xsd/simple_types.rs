//! Reads XSD's simple type definitions and their facets.

use super::MAX_NESTING;
use super::components::{Component, Components, Definition};
use crate::chars::{is_space, words};
use crate::datatypes::{Datatype, Facet, Literal, Pattern, PatternError, Patterns, Relation, WhiteSpace};
use crate::schema::Simple;

/// Unions that share members can double a type's size at each level. This many definitions may go into one type.
const MAX_DEFINITIONS: usize = 10_000;

/// Why a simple type cannot be used.
#[derive(Debug, Clone, thiserror::Error)]
pub enum TypeFault {
    #[error("the type {0} is not built into XSD 1.0")]
    UnknownBuiltin(String),
    #[error("the type {0} is not defined")]
    Undefined(String),
    #[error("a simple type needs a restriction, a list or a union")]
    NotSimple,
    #[error("a simple type is derived from itself, or in too many steps")]
    Circular,
    #[error("<{0}> is no facet of XSD 1.0")]
    UnknownFacet(String),
    #[error("the facet {0} does not apply to this type")]
    Inapplicable(String),
    #[error("the value \"{text}\" of {facet} must be {wish}")]
    BadValue { facet: String, text: String, wish: String },
    #[error("the pattern {pattern} cannot be read: {cause}")]
    BadPattern { pattern: String, cause: PatternError },
}

pub fn try_lower<'s>(components: &Components<'s>, definition: &Definition<'s>) -> Result<Simple, TypeFault> {
    SimpleLowering { components, definitions_read: 0 }.definition(definition, 0)
}

struct SimpleLowering<'c, 's> {
    components: &'c Components<'s>,
    definitions_read: usize,
}

impl<'s> SimpleLowering<'_, 's> {
    fn definition(&mut self, definition: &Definition<'s>, nesting: usize) -> Result<Simple, TypeFault> {
        self.definitions_read += 1;
        if nesting > MAX_NESTING || self.definitions_read > MAX_DEFINITIONS {
            return Err(TypeFault::Circular);
        }
        let derivation = match definition {
            // An attribute with no type.
            Definition::Builtin("anyType") => return Ok(Simple::Any),
            Definition::Builtin(name) => {
                return Simple::builtin(name).ok_or_else(|| TypeFault::UnknownBuiltin((*name).into()));
            }
            Definition::Written(simple_type) => {
                simple_type.child(&["restriction", "list", "union"]).ok_or(TypeFault::NotSimple)?
            }
        };
        match derivation.name() {
            "restriction" => try_restrict(self.referred(derivation, "base", nesting)?, derivation),
            "list" => Ok(Simple::List(Box::new(self.referred(derivation, "itemType", nesting)?), 0)),
            _ => self.union(derivation, nesting),
        }
    }

    /// The type that `attribute` names, or else the one written inside `from`.
    fn referred(&mut self, from: Component<'s>, attribute: &str, nesting: usize) -> Result<Simple, TypeFault> {
        let undefined = |_| TypeFault::Undefined(from.attribute(attribute).unwrap_or_default().into());
        let definition = self.components.definition(from, attribute).map_err(undefined)?;
        self.definition(&definition, nesting + 1)
    }

    fn union(&mut self, union: Component<'s>, nesting: usize) -> Result<Simple, TypeFault> {
        let mut members = Vec::new();
        for name in words(union.attribute("memberTypes").unwrap_or("")) {
            let named = self.components.named_type(union.resolve(name));
            members.push(self.definition(&named.map_err(|_| TypeFault::Undefined(name.into()))?, nesting + 1)?);
        }
        for written in union.children().filter(|member| member.name() == "simpleType") {
            members.push(self.definition(&Definition::Written(written), nesting + 1)?);
        }
        Ok(Simple::Union(members))
    }
}

/// Applies the facets in `restriction`.
pub fn try_restrict(base: Simple, restriction: Component) -> Result<Simple, TypeFault> {
    let mut restricted = base.clone();
    let mut literals = Vec::new();
    let mut branches = Vec::new();
    let mut patterns = Patterns::default();
    for facet in restriction.children() {
        let text = facet.attribute("value").unwrap_or("");
        match facet.name() {
            "annotation" | "simpleType" | "attribute" | "attributeGroup" | "anyAttribute" => {}
            "enumeration" => literals.push(literal(&base, text, facet, &mut patterns)?),
            "pattern" => {
                Pattern::parse(text).map_err(|cause| TypeFault::BadPattern { pattern: text.into(), cause })?;
                branches.push(text);
            }
            "whiteSpace" => restricted = restricted.with_white_space(white_space(text, facet)?),
            "length" => {
                let length = count(text, facet)?;
                restricted = restricted.with_facet(Facet::MinLength(length)).with_facet(Facet::MaxLength(length));
            }
            _ => restricted = restricted.with_facet(limit(&base, text, facet)?),
        }
    }
    if !branches.is_empty() {
        restricted = restricted.with_facet(Facet::Pattern(branches.join("|")));
    }
    Ok(if literals.is_empty() { restricted } else { restricted.enumerated(literals) })
}

/// Admits just the value of `text`, which is written in `declaration`.
pub fn try_fixed(simple: Simple, text: &str, declaration: Component) -> Result<Simple, TypeFault> {
    let literal = literal(&simple, text, declaration, &mut Patterns::default())?;
    Ok(simple.enumerated(vec![literal]))
}

/// A facet that limits a length, a value or its digits.
fn limit(base: &Simple, text: &str, facet: Component) -> Result<Facet, TypeFault> {
    let require = |applies: fn(Datatype) -> bool| {
        if base.datatype().is_some_and(applies) { Ok(()) } else { Err(TypeFault::Inapplicable(facet.name().into())) }
    };
    let bound = |relation| {
        require(Datatype::is_ordered)?;
        Ok(Facet::Bound(relation, literal(base, text, facet, &mut Patterns::default())?))
    };
    match facet.name() {
        "minLength" => count(text, facet).map(Facet::MinLength),
        "maxLength" => count(text, facet).map(Facet::MaxLength),
        "minInclusive" => bound(Relation::AtLeast),
        "minExclusive" => bound(Relation::Above),
        "maxInclusive" => bound(Relation::AtMost),
        "maxExclusive" => bound(Relation::Below),
        "totalDigits" => require(Datatype::is_decimal).and(count(text, facet)).map(Facet::TotalDigits),
        "fractionDigits" => require(Datatype::is_decimal).and(count(text, facet)).map(Facet::FractionDigits),
        other => Err(TypeFault::UnknownFacet(other.into())),
    }
}

fn literal(base: &Simple, text: &str, holder: Component, patterns: &mut Patterns) -> Result<Literal, TypeFault> {
    let namespace_of = |prefix: &str| holder.node.namespace_of(prefix).map(String::from);
    base.literal(text, Some(&namespace_of), patterns).map_err(|wish| bad_value(text, holder, &wish))
}

fn count(text: &str, facet: Component) -> Result<usize, TypeFault> {
    match text.trim_matches(is_space).parse() {
        Ok(count) => Ok(count),
        Err(error) if *error.kind() == std::num::IntErrorKind::PosOverflow => Ok(usize::MAX),
        Err(_) => Err(bad_value(text, facet, "a whole number that is not negative")),
    }
}

fn white_space(text: &str, facet: Component) -> Result<WhiteSpace, TypeFault> {
    match text.trim_matches(is_space) {
        "preserve" => Ok(WhiteSpace::Preserve),
        "replace" => Ok(WhiteSpace::Replace),
        "collapse" => Ok(WhiteSpace::Collapse),
        _ => Err(bad_value(text, facet, "preserve, replace or collapse")),
    }
}

fn bad_value(text: &str, holder: Component, wish: &str) -> TypeFault {
    TypeFault::BadValue { facet: holder.name().into(), text: text.into(), wish: wish.into() }
}
