//! XSD's built-in simple types and facets.

use std::sync::Arc;

use super::MAX_NESTING;
use super::components::{Component, Components, Definition};
use crate::chars::{collapse, words};
use crate::schema::Simple;
use crate::schema::simple::{Atom, Base};

/// A simple type that cannot be resolved admits any string.
pub fn lower<'s>(components: &Components<'s>, definition: &Definition<'s>, nesting: usize) -> Simple {
    let own = match definition {
        Definition::Builtin(name) => return builtin(name),
        Definition::Own(own) => own.child(&["restriction", "list", "union"]).filter(|_| nesting < MAX_NESTING),
    };
    let Some(own) = own else { return Simple::Any };
    // A union branches, so it uses up the allowed nesting faster.
    let inner = |definition: Result<Definition<'s>, _>, cost| {
        definition.map_or(Simple::Any, |definition| lower(components, &definition, nesting + cost))
    };
    match own.name() {
        "restriction" => restrict(inner(components.definition(own, "base"), 1), own),
        "list" => Simple::List(Box::new(inner(components.definition(own, "itemType"), 1)), 0),
        _ => {
            let named =
                words(own.attribute("memberTypes").unwrap_or("")).map(|name| components.named_type(own.resolve(name)));
            let written =
                own.children().filter(|member| member.name() == "simpleType").map(|member| Ok(Definition::Own(member)));
            Simple::Union(named.chain(written).map(|member| inner(member, MAX_NESTING / 4)).collect())
        }
    }
}

/// Whether the built-in type `derived` may be `base` or derived from it. It errs towards yes.
pub fn may_derive(derived: &str, base: &str) -> bool {
    let family = |name| match builtin(name).base() {
        Base::Integer | Base::Decimal => Base::Decimal,
        Base::Name | Base::Token | Base::Id | Base::IdRef | Base::Entity => Base::String,
        other => other,
    };
    derived == base
        || base == "anySimpleType"
        || (family(derived) == family(base) && derived != "string")
        || (matches!(base, "string" | "normalizedString" | "token")
            && matches!(derived, "normalizedString" | "language"))
}

fn builtin(name: &str) -> Simple {
    const ZONE: &str = r"(Z|[+-][0-9]{2}:[0-9]{2})?";
    const YEAR: &str = "-?[0-9]{4,}";
    const MONTH: &str = "-(0[1-9]|1[0-2])";
    const DAY: &str = "-(0[1-9]|[12][0-9]|3[01])";
    const TIME: &str = r"([01][0-9]|2[0-4]):[0-5][0-9]:[0-5][0-9](\.[0-9]+)?";
    let of = |base| Atom { base, collapsed: true, ..Atom::default() };
    let written = |parts: &[&str]| Atom { patterns: vec![parts.concat()], ..of(Base::Other) };
    let integer = |min: f64, max: f64| Atom { min: Some((min, true)), max: Some((max, true)), ..of(Base::Integer) };
    let signed = |bits| integer(-f64::powi(2.0, bits - 1), f64::powi(2.0, bits - 1) - 1.0);
    let unsigned = |bits| integer(0.0, f64::powi(2.0, bits) - 1.0);
    Simple::Atom(Arc::new(match name {
        "anyType" | "anySimpleType" | "string" => return Simple::Any,
        "NMTOKENS" | "IDREFS" | "ENTITIES" => return Simple::List(Box::new(builtin(&name[..name.len() - 1])), 1),
        "token" | "language" | "anyURI" => of(Base::String),
        "Name" | "NCName" | "ENTITY" => of(Base::Name),
        "NMTOKEN" => of(Base::Token),
        "ID" => of(Base::Id),
        "IDREF" => of(Base::IdRef),
        "decimal" => of(Base::Decimal),
        "float" | "double" => of(Base::Float),
        "integer" => of(Base::Integer),
        "nonNegativeInteger" => integer(0.0, f64::INFINITY),
        "positiveInteger" => integer(1.0, f64::INFINITY),
        "nonPositiveInteger" => integer(f64::NEG_INFINITY, 0.0),
        "negativeInteger" => integer(f64::NEG_INFINITY, -1.0),
        "long" => signed(64),
        "int" => signed(32),
        "short" => signed(16),
        "byte" => signed(8),
        "unsignedLong" => unsigned(64),
        "unsignedInt" => unsigned(32),
        "unsignedShort" => unsigned(16),
        "unsignedByte" => unsigned(8),
        "boolean" => written(&["true|false|1|0"]),
        "dateTime" => written(&[YEAR, MONTH, DAY, "T", TIME, ZONE]),
        "date" => written(&[YEAR, MONTH, DAY, ZONE]),
        "time" => written(&[TIME, ZONE]),
        "gYearMonth" => written(&[YEAR, MONTH, ZONE]),
        "gYear" => written(&[YEAR, ZONE]),
        "normalizedString" => Atom { collapsed: false, ..of(Base::Other) },
        _ => of(Base::Other),
    }))
}

/// Applies the facets in `restriction`. Those on lists and unions are not checked.
pub fn restrict(base: Simple, restriction: Component) -> Simple {
    let mut atom = match base {
        Simple::Any => Atom::default(),
        Simple::Atom(atom) => Arc::unwrap_or_clone(atom),
        Simple::List(..) | Simple::Union(_) => return base,
    };
    let (mut values, mut patterns) = (Vec::new(), Vec::new());
    for (facet, value) in restriction.children().filter_map(|facet| Some((facet.name(), facet.attribute("value")?))) {
        let bound = |allowed| value.trim().parse().ok().map(|bound| (bound, allowed));
        let length = value.trim().parse().ok();
        match facet {
            "enumeration" => values.push(value),
            "pattern" => patterns.push(pattern(value)),
            "whiteSpace" if value == "replace" => atom.base = Base::Other,
            "whiteSpace" => atom.collapsed |= value == "collapse",
            "minInclusive" | "minExclusive" if atom.is_numeric() => atom.min = bound(facet == "minInclusive"),
            "maxInclusive" | "maxExclusive" if atom.is_numeric() => atom.max = bound(facet == "maxInclusive"),
            "length" => (atom.min_length, atom.max_length) = (length.unwrap_or(0), length),
            "minLength" => atom.min_length = length.unwrap_or(0),
            "maxLength" => atom.max_length = length,
            _ => {}
        }
    }
    if !values.is_empty() {
        atom.enumeration =
            Some(values.into_iter().map(|value| if atom.collapsed { collapse(value) } else { value.into() }).collect());
    }
    atom.patterns.extend((!patterns.is_empty()).then(|| patterns.join("|")));
    if atom == Atom::default() { Simple::Any } else { Simple::Atom(Arc::new(atom)) }
}

pub fn fixed(simple: Simple, value: &str) -> Simple {
    match simple {
        Simple::Any => Simple::one_of(vec![value.into()]),
        Simple::Atom(mut atom) => {
            Arc::make_mut(&mut atom).enumeration =
                Some(vec![if atom.collapsed { collapse(value) } else { value.into() }]);
            Simple::Atom(atom)
        }
        other => other,
    }
}

/// An XSD pattern in the `regex` crate's syntax.
fn pattern(xsd: &str) -> String {
    let (mut translated, mut in_class, mut chars) = (String::new(), 0usize, xsd.chars().peekable());
    while let Some(c) = chars.next() {
        match c {
            '\\' => match chars.next().unwrap_or('\\') {
                'i' => translated.push_str(r"[\p{L}_:]"),
                'I' => translated.push_str(r"[^\p{L}_:]"),
                'c' => translated.push_str(r"[\p{L}\p{M}\p{N}._:·\-]"),
                'C' => translated.push_str(r"[^\p{L}\p{M}\p{N}._:·\-]"),
                'w' => translated.push_str(r"[^\p{P}\p{Z}\p{C}]"),
                'W' => translated.push_str(r"[\p{P}\p{Z}\p{C}]"),
                's' => translated.push_str(r"[ \t\n\r]"),
                'S' => translated.push_str(r"[^ \t\n\r]"),
                other => translated.extend(['\\', other]),
            },
            '-' if in_class > 0 && chars.peek() == Some(&'[') => translated.push_str("--"),
            '^' | '$' if in_class == 0 => translated.extend(['\\', c]),
            '&' | '~' => translated.extend(['\\', c]),
            _ => {
                in_class = (in_class + usize::from(c == '[')).saturating_sub(usize::from(c == ']'));
                translated.push(c);
            }
        }
    }
    translated
}
