//! What reasoning may assume of the strings that a simple type admits.

use super::{Atom, Patterns, Simple};
use crate::chars::collapse;
use crate::datatypes::{Datatype, Facet, Literal, Relation, Value, WhiteSpace};

/// Below this, every whole number and its neighbours are doubles.
const EXACT_INTEGERS: f64 = 9e15;

/// What reasoning knows of a simple type: always a superset of the strings that it admits.
#[derive(Debug, Clone, PartialEq)]
pub enum Values {
    Any,
    /// One or more characters of white space.
    Blank,
    OneOf(Vec<String>),
    /// One of these, once white space is collapsed.
    Padded(Vec<String>),
    /// XPath reads it as NaN, or as a number in this closed range.
    Numbers(f64, f64),
}

impl Simple {
    pub fn values(&self) -> Values {
        let Simple::Atom(atom) = self else { return Values::Any };
        match (atom.datatype, self.enumeration()) {
            (Datatype::Decimal | Datatype::Integer, _) => atom.range(),
            (Datatype::Boolean, _) => {
                let spellings = Datatype::Boolean.examples().iter();
                let admitted = spellings.filter(|text| self.check(text, &mut Patterns::default()).is_ok());
                Values::Padded(admitted.map(|&text| text.into()).collect())
            }
            // Any other value can be written in many ways.
            (datatype, Some(texts)) if datatype.is_textual() || datatype == Datatype::AnyUri => {
                match atom.white_space {
                    WhiteSpace::Preserve => Values::OneOf(texts.into_iter().map(String::from).collect()),
                    WhiteSpace::Replace | WhiteSpace::Collapse => {
                        Values::Padded(texts.into_iter().map(collapse).collect())
                    }
                }
            }
            _ => Values::Any,
        }
    }

    /// The strings of its last enumeration.
    pub(super) fn enumeration(&self) -> Option<Vec<&str>> {
        self.facets().iter().rev().find_map(|facet| match facet {
            Facet::Strings(texts) => Some(texts.iter().map(String::as_str).collect()),
            Facet::Values(literals) => Some(literals.iter().map(|literal| literal.text.as_str()).collect()),
            _ => None,
        })
    }
}

impl Atom {
    /// XPath rounds a number to a double, which may be the bound itself. So only whole numbers exclude a bound.
    fn range(&self) -> Values {
        let number = |literal: &Literal| match &literal.value {
            Value::Decimal(number) => Some(number.to_f64()),
            _ => None,
        };
        let mut min = f64::NEG_INFINITY;
        let mut max = f64::INFINITY;
        for facet in &self.facets {
            match facet {
                Facet::Bound(relation, bound) => {
                    let Some(bound) = number(bound) else { continue };
                    let has_steps = self.datatype == Datatype::Integer && bound.abs() < EXACT_INTEGERS;
                    match relation {
                        Relation::Above if has_steps => min = min.max(bound.floor() + 1.0),
                        Relation::Below if has_steps => max = max.min(bound.ceil() - 1.0),
                        Relation::AtLeast | Relation::Above => min = min.max(bound),
                        Relation::AtMost | Relation::Below => max = max.min(bound),
                    }
                }
                Facet::Values(literals) => {
                    min = min.max(literals.iter().filter_map(number).fold(f64::INFINITY, f64::min));
                    max = max.min(literals.iter().filter_map(number).fold(f64::NEG_INFINITY, f64::max));
                }
                _ => {}
            }
        }
        Values::Numbers(min, max)
    }
}
