//! Simple types: which strings an attribute or an element may hold.

use std::borrow::Cow;
use std::sync::Arc;

use regex::Regex;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::chars::{collapse, is_name, is_space, is_token, words};
use crate::error::listed;

#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
pub enum Simple {
    #[default]
    Any,
    Atom(Arc<Atom>),
    /// Words of the item type, at least so many.
    List(Box<Simple>, usize),
    Union(Vec<Simple>),
}

#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
pub struct Atom {
    pub base: Base,
    /// White space is collapsed before the checks.
    pub collapsed: bool,
    pub enumeration: Option<Vec<String>>,
    /// Each bound, and whether it is itself allowed.
    pub min: Option<(f64, bool)>,
    pub max: Option<(f64, bool)>,
    pub min_length: usize,
    pub max_length: Option<usize>,
    /// In the `regex` crate's syntax; all must match.
    pub patterns: Vec<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
pub enum Base {
    #[default]
    String,
    Name,
    Token,
    Id,
    IdRef,
    Entity,
    Integer,
    Decimal,
    Float,
    /// Values that are not equal as strings may be equal: dates, say. Only patterns are checked.
    Other,
}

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

/// Compiled patterns; `None` for one that the `regex` crate refuses, which is then not checked.
pub type Patterns = FxHashMap<String, Option<Regex>>;

impl Simple {
    pub fn of(base: Base) -> Simple {
        Simple::Atom(Arc::new(Atom { base, ..Atom::default() }))
    }

    pub fn one_of(values: Vec<String>) -> Simple {
        Simple::Atom(Arc::new(Atom { enumeration: Some(values), ..Atom::default() }))
    }

    /// The base of the value, or of its items.
    pub fn base(&self) -> Base {
        match self {
            Simple::Atom(atom) => atom.base,
            Simple::List(item, _) => item.base(),
            Simple::Any | Simple::Union(_) => Base::String,
        }
    }

    pub fn values(&self) -> Values {
        let Simple::Atom(atom) = self else { return Values::Any };
        match (&atom.enumeration, atom.base) {
            (_, Base::Other | Base::Float) => Values::Any,
            (_, Base::Integer | Base::Decimal) => atom.range(),
            (Some(values), _) if atom.collapsed => Values::Padded(values.clone()),
            (Some(values), _) => Values::OneOf(values.clone()),
            (None, _) => Values::Any,
        }
    }

    /// A string that it probably admits, for example documents.
    pub fn sample(&self) -> String {
        let atom = match self {
            Simple::Any => return String::new(),
            Simple::Atom(atom) => atom,
            Simple::List(item, _) => return item.sample(),
            Simple::Union(members) => return members.first().map(Simple::sample).unwrap_or_default(),
        };
        let mut candidates = atom.enumeration.clone().unwrap_or_default();
        if let Values::Numbers(min, max) = self.values() {
            candidates.extend([min.max(1.0).min(max), (min + max) / 2.0, min + 1.0, max - 1.0].map(|n| n.to_string()));
        }
        candidates.push("x".repeat(atom.min_length.clamp(1, 1000)));
        let usual =
            ["1", "true", "2000-01-01", "2000-01-01T00:00:00", "00:00:00", "2000", "2000-01", "P1D", "en", "001", ""];
        candidates.extend(usual.map(String::from));
        let patterns = &mut Patterns::default();
        candidates.into_iter().find(|text| self.check(text, patterns).is_ok()).unwrap_or_default()
    }

    /// The error says what the value should be.
    pub fn check(&self, value: &str, patterns: &mut Patterns) -> Result<(), String> {
        match self {
            Simple::Any => Ok(()),
            Simple::Atom(atom) => atom.check(value, patterns),
            Simple::List(_, least) if words(value).count() < *least => Err("a list that is not empty".into()),
            Simple::List(item, _) => words(value).try_for_each(|word| item.check(word, patterns)),
            Simple::Union(members) => {
                let wishes: Option<Vec<_>> = members.iter().map(|member| member.check(value, patterns).err()).collect();
                wishes.map_or(Ok(()), |wishes| Err(wishes.join(", or ")))
            }
        }
    }
}

impl Atom {
    pub fn is_numeric(&self) -> bool {
        matches!(self.base, Base::Integer | Base::Decimal | Base::Float)
    }

    fn range(&self) -> Values {
        // Past 2^53, adding one to a bound would round.
        let step = |bound: f64, allowed: bool| f64::from(!allowed && self.base == Base::Integer && bound.abs() < 9e15);
        let mut min = self.min.map_or(f64::NEG_INFINITY, |(bound, allowed)| bound + step(bound, allowed));
        let mut max = self.max.map_or(f64::INFINITY, |(bound, allowed)| bound - step(bound, allowed));
        if let Some(values) = &self.enumeration {
            let numbers = values.iter().filter_map(|value| self.number(value));
            min = min.max(numbers.clone().fold(f64::INFINITY, f64::min));
            max = max.min(numbers.fold(f64::NEG_INFINITY, f64::max));
        }
        Values::Numbers(min, max)
    }

    fn number(&self, text: &str) -> Option<f64> {
        let allowed = match self.base {
            Base::Float if matches!(text, "INF" | "-INF" | "NaN") => return text.parse().ok(),
            Base::Float => "+-.eE",
            Base::Decimal => "+-.",
            _ => "+-",
        };
        text.parse().ok().filter(|_| text.chars().all(|c| c.is_ascii_digit() || allowed.contains(c)))
    }

    fn check(&self, value: &str, patterns: &mut Patterns) -> Result<(), String> {
        let value: Cow<str> = if self.collapsed && value.contains(is_space) {
            collapse(value).into()
        } else if self.base == Base::Other {
            value.replace(is_space, " ").into()
        } else {
            value.into()
        };
        let require = |holds: bool, wish: &dyn Fn() -> String| if holds { Ok(()) } else { Err(wish()) };
        let number = self.is_numeric().then(|| self.number(&value));
        match self.base {
            Base::Name | Base::Id | Base::IdRef | Base::Entity => require(is_name(&value), &|| "an XML name".into())?,
            Base::Token => require(is_token(&value), &|| "one word of name characters".into())?,
            Base::Integer => require(number != Some(None), &|| "a whole number".into())?,
            Base::Decimal | Base::Float => require(number != Some(None), &|| "a number".into())?,
            Base::String | Base::Other => {}
        }
        if let Some(values) = self.enumeration.as_ref().filter(|_| self.base != Base::Other) {
            let is_listed = |allowed: &String| *allowed == value || number.is_some_and(|n| n == self.number(allowed));
            require(values.iter().any(is_listed), &|| listed(values.iter().map(|v| format!("\"{v}\"")), "or"))?;
        }
        if let Some((n, (min, allowed))) = number.flatten().zip(self.min) {
            require(n > min || (allowed && n == min), &|| {
                format!("{} {min}", if allowed { "at least" } else { "above" })
            })?;
        }
        if let Some((n, (max, allowed))) = number.flatten().zip(self.max) {
            require(n < max || (allowed && n == max), &|| {
                format!("{} {max}", if allowed { "at most" } else { "below" })
            })?;
        }
        if self.base != Base::Other && (self.min_length > 0 || self.max_length.is_some()) {
            let (length, most) = (value.chars().count(), self.max_length.unwrap_or(usize::MAX));
            require(length >= self.min_length, &|| format!("at least {} characters long", self.min_length))?;
            require(length <= most, &|| format!("at most {most} characters long"))?;
        }
        self.patterns.iter().try_for_each(|pattern| {
            if !patterns.contains_key(pattern) {
                patterns.insert(pattern.clone(), Regex::new(&format!("^(?:{pattern})$")).ok());
            }
            require(patterns[pattern].as_ref().is_none_or(|regex| regex.is_match(&value)), &|| {
                format!("of the form {pattern}")
            })
        })
    }
}
