//! Grammars as a store of format 1 holds them, field by field. These types must never change.
//!
//! A converted type admits at least what it admitted when the documents were checked, so its facts still hold.

use serde::Deserialize;

use super::{Key, Transaction};
use crate::datatypes::{Datatype, Decimal, Facet, Literal, Relation, Value, WhiteSpace};
use crate::error::Result;
use crate::schema::{self, Filler, Name, Particle, TypeId};

pub fn read(transaction: &Transaction, id: u32) -> Result<schema::Grammar> {
    transaction.record(Key::grammar(id)).map(Grammar::convert)
}

#[derive(Deserialize)]
struct Grammar {
    title: String,
    dialect: schema::Dialect,
    types: Vec<Type>,
    roots: Vec<TypeId>,
    prefixes: Vec<(String, String)>,
    notes: Vec<String>,
    is_partial: bool,
}

#[derive(Deserialize)]
struct Type {
    name: Name,
    content: Particle,
    is_any: bool,
    filler: Filler,
    value: Simple,
    attributes: Vec<Attribute>,
    declaration: String,
    origin: schema::Origin,
    selector: Selector,
}

#[derive(Deserialize)]
struct Selector {
    xsi_type: Option<(String, String)>,
    nil: bool,
    wildcard: schema::Processing,
}

#[derive(Deserialize)]
struct Attribute {
    name: Name,
    required: bool,
    value: Simple,
}

#[derive(Deserialize)]
enum Simple {
    Any,
    Atom(Atom),
    List(Box<Simple>, usize),
    Union(Vec<Simple>),
}

#[derive(Deserialize)]
struct Atom {
    base: Base,
    collapsed: bool,
    enumeration: Option<Vec<String>>,
    /// Each bound, and whether it is itself allowed.
    min: Option<(f64, bool)>,
    max: Option<(f64, bool)>,
    min_length: usize,
    max_length: Option<usize>,
    /// They are not in XSD's syntax, and give no facts.
    _patterns: Vec<String>,
}

#[derive(Deserialize)]
enum Base {
    String,
    Name,
    Token,
    Id,
    IdRef,
    Entity,
    Integer,
    Decimal,
    Float,
    Other,
}

// What today's types have gained since takes its default.
#[allow(clippy::needless_update)]
impl Grammar {
    fn convert(self) -> schema::Grammar {
        let Grammar { title, dialect, types, roots, prefixes, notes, is_partial } = self;
        let types = types.into_iter().map(Type::convert).collect();
        schema::Grammar { title, dialect, types, roots, prefixes, notes, is_partial, ..Default::default() }
    }
}

#[allow(clippy::needless_update)]
impl Type {
    fn convert(self) -> schema::Type {
        let Selector { xsi_type, nil, wildcard } = self.selector;
        schema::Type {
            name: self.name,
            content: self.content,
            is_any: self.is_any,
            filler: self.filler,
            value: self.value.convert(),
            attributes: self.attributes.into_iter().map(Attribute::convert).collect(),
            declaration: self.declaration,
            origin: self.origin,
            selector: schema::Selector { xsi_type, nil, wildcard, ..Default::default() },
            ..Default::default()
        }
    }
}

impl Attribute {
    fn convert(self) -> schema::Attribute {
        schema::Attribute { required: self.required, value: self.value.convert(), ..schema::Attribute::any(self.name) }
    }
}

impl Simple {
    fn convert(self) -> schema::Simple {
        match self {
            Simple::Any => schema::Simple::Any,
            Simple::Atom(atom) => atom.convert(),
            Simple::List(item, least) => schema::Simple::List(Box::new(item.convert()), least),
            Simple::Union(members) => schema::Simple::Union(members.into_iter().map(Simple::convert).collect()),
        }
    }
}

impl Atom {
    fn convert(self) -> schema::Simple {
        let simple = match self.base {
            Base::Float | Base::Other => return schema::Simple::Any,
            Base::Integer => return self.numbers(Datatype::Integer),
            Base::Decimal => return self.numbers(Datatype::Decimal),
            Base::String => schema::Simple::Any,
            Base::Name => schema::Simple::of_datatype(Datatype::Name),
            Base::Token => schema::Simple::of(schema::Base::Token),
            Base::Id => schema::Simple::of(schema::Base::Id),
            Base::IdRef => schema::Simple::of(schema::Base::IdRef),
            Base::Entity => schema::Simple::of(schema::Base::Entity),
        };
        let simple = if self.collapsed { simple.with_white_space(WhiteSpace::Collapse) } else { simple };
        let facets = [
            (self.min_length > 0).then_some(Facet::MinLength(self.min_length)),
            self.max_length.map(Facet::MaxLength),
            self.enumeration.map(Facet::Strings),
        ];
        facets.into_iter().flatten().fold(simple, schema::Simple::with_facet)
    }

    /// Numbers were compared as doubles, so an allowed bound also allowed whatever rounds to it.
    fn numbers(self, datatype: Datatype) -> schema::Simple {
        let mut lower = Vec::from_iter(self.min);
        let mut upper = Vec::from_iter(self.max);
        // Of a list of numbers, only its least and its greatest are kept, as two more bounds.
        let listed = self.enumeration.iter().flatten().filter_map(|text| text.parse::<f64>().ok());
        lower.extend(listed.clone().reduce(f64::min).map(|least| (least, true)));
        upper.extend(listed.reduce(f64::max).map(|most| (most, true)));
        let above = |(bound, is_allowed): (f64, bool)| {
            exclusive(Relation::Above, if is_allowed { bound.next_down() } else { bound })
        };
        let below = |(bound, is_allowed): (f64, bool)| {
            exclusive(Relation::Below, if is_allowed { bound.next_up() } else { bound })
        };
        let facets = lower.into_iter().filter_map(above).chain(upper.into_iter().filter_map(below));
        let unbounded = schema::Simple::of_datatype(datatype).with_white_space(WhiteSpace::Collapse);
        facets.fold(unbounded, schema::Simple::with_facet)
    }
}

/// `None` for an infinite bound.
fn exclusive(relation: Relation, bound: f64) -> Option<Facet> {
    let text = bound.to_string();
    Some(Facet::Bound(relation, Literal { value: Value::Decimal(Decimal::parse(&text)?), text }))
}
