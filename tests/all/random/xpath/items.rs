//! Items, and how they are converted, compared and added. Knows nothing of expressions.

use std::cmp::Ordering;

use crate::random::tree::{Kind, Tree};

/// Up to here a double holds every integer. The naive evaluator gives no answer about larger ones.
const MAX_INTEGER: i64 = 1 << 53;
/// From here on, XPath 2.0 prints a double with an exponent.
const FIRST_WITH_EXPONENT: f64 = 1e6;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mode {
    /// XPath 2.0 in its 1.0 compatibility mode, with numbers read and printed as in 1.0.
    Compatible,
    /// XPath 2.0 by its own rules.
    Standard,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Item {
    Node(usize),
    Boolean(bool),
    Integer(i64),
    /// Also stands for the one decimal that is drawn, 1.5, which is only ever compared.
    Double(f64),
    Text(String),
    /// The value of a node.
    Untyped(String),
}

/// A dynamic error or a type error. Which one does not matter, since then any answer is allowed.
#[derive(Debug)]
pub struct Failure;

pub type Outcome<T = Vec<Item>> = Result<T, Failure>;

/// What the meaning of an operation depends on, beside its operands.
#[derive(Clone, Copy)]
pub struct Semantics<'a> {
    pub tree: &'a Tree,
    pub mode: Mode,
}

impl Item {
    pub fn node(&self) -> Outcome<usize> {
        match self {
            Item::Node(node) => Ok(*node),
            _ => Err(Failure),
        }
    }

    pub fn is_numeric(&self) -> bool {
        matches!(self, Item::Integer(_) | Item::Double(_))
    }

    /// What `string()` gives.
    pub fn text(&self, tree: &Tree, mode: Mode) -> String {
        match self {
            Item::Node(node) => tree.text(*node),
            Item::Boolean(truth) => truth.to_string(),
            Item::Integer(integer) => integer.to_string(),
            Item::Double(double) if mode == Mode::Standard && double.abs() >= FIRST_WITH_EXPONENT => {
                let text = format!("{double:E}");
                if text.contains('.') { text } else { text.replace('E', ".0E") }
            }
            Item::Double(double) => double.to_string(),
            Item::Text(text) | Item::Untyped(text) => text.clone(),
        }
    }

    /// What `number()` gives for an atomic value.
    pub fn number(&self) -> f64 {
        self.cast_to_double().unwrap_or(f64::NAN)
    }

    fn cast_to_double(&self) -> Outcome<f64> {
        match self {
            Item::Node(_) => unreachable!("only atomic values are cast"),
            Item::Boolean(truth) => Ok(f64::from(*truth)),
            Item::Integer(integer) => Ok(*integer as f64),
            Item::Double(double) => Ok(*double),
            Item::Text(text) | Item::Untyped(text) => text.trim().parse().map_err(|_| Failure),
        }
    }

    pub fn is_castable_to_integer(&self) -> bool {
        match self {
            Item::Text(text) | Item::Untyped(text) => {
                let digits = text.trim().strip_prefix('-').unwrap_or(text.trim());
                !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())
            }
            other => other.number().is_finite(),
        }
    }

    pub fn cast_to_integer(&self) -> Outcome<i64> {
        if self.is_castable_to_integer() && self.number().abs() < MAX_INTEGER as f64 {
            Ok(self.number() as i64)
        } else {
            Err(Failure)
        }
    }

    /// An untyped value as a double, and any other as it is.
    pub fn untyped_as_double(&self) -> Outcome<Item> {
        match self {
            Item::Untyped(_) => Ok(Item::Double(self.cast_to_double()?)),
            other => Ok(other.clone()),
        }
    }
}

/// The effective boolean value.
pub fn truth(items: &[Item]) -> Outcome<bool> {
    match items {
        [] => Ok(false),
        [Item::Node(_), ..] => Ok(true),
        [Item::Text(text) | Item::Untyped(text)] => Ok(!text.is_empty()),
        [item] => Ok(item.number() != 0.0 && !item.number().is_nan()),
        _ => Err(Failure),
    }
}

pub fn at_most_one(items: &[Item]) -> Outcome<Option<&Item>> {
    if items.len() > 1 { Err(Failure) } else { Ok(items.first()) }
}

/// The order of two atomic values, as `eq` and `lt` see it. NaN has none.
pub fn order(left: &Item, right: &Item) -> Outcome<Option<Ordering>> {
    match (left, right) {
        (Item::Text(left) | Item::Untyped(left), Item::Text(right) | Item::Untyped(right)) => Ok(Some(left.cmp(right))),
        (Item::Boolean(left), Item::Boolean(right)) => Ok(Some(left.cmp(right))),
        _ if left.is_numeric() && right.is_numeric() => Ok(left.number().partial_cmp(&right.number())),
        _ => Err(Failure),
    }
}

pub fn satisfies(order: Option<Ordering>, comparison: &str) -> bool {
    match comparison {
        "=" | "eq" | "is" => order.is_some_and(Ordering::is_eq),
        "!=" | "ne" => !order.is_some_and(Ordering::is_eq),
        "<" | "lt" | "<<" => order.is_some_and(Ordering::is_lt),
        "<=" | "le" => order.is_some_and(Ordering::is_le),
        ">" | "gt" | ">>" => order.is_some_and(Ordering::is_gt),
        ">=" | "ge" => order.is_some_and(Ordering::is_ge),
        _ => unreachable!("{comparison} is no comparison"),
    }
}

impl Semantics<'_> {
    pub fn atomize(&self, items: &[Item]) -> Vec<Item> {
        let value = |item: &Item| match item {
            Item::Node(node) if self.tree.0[*node].kind == Kind::Comment => Item::Text(self.tree.text(*node)),
            Item::Node(node) => Item::Untyped(self.tree.text(*node)),
            atomic => atomic.clone(),
        };
        items.iter().map(value).collect()
    }

    /// The item for a parameter that takes at most one.
    pub fn single<'i>(&self, items: &'i [Item]) -> Outcome<Option<&'i Item>> {
        match self.mode {
            Mode::Compatible => Ok(items.first()),
            Mode::Standard => at_most_one(items),
        }
    }

    pub fn single_atomic(&self, items: &[Item]) -> Outcome<Option<Item>> {
        let item = self.single(items)?;
        Ok(item.and_then(|item| self.atomize(std::slice::from_ref(item)).pop()))
    }

    /// What `string()` gives.
    pub fn string(&self, items: &[Item]) -> Outcome<String> {
        Ok(self.single(items)?.map_or(String::new(), |item| item.text(self.tree, self.mode)))
    }

    /// What `number()` gives.
    pub fn number(&self, items: &[Item]) -> Outcome<f64> {
        Ok(self.single_atomic(items)?.map_or(f64::NAN, |item| item.number()))
    }

    /// `+` or `-`.
    pub fn arithmetic(&self, left: &[Item], operator: &str, right: &[Item]) -> Outcome {
        let sign: i32 = if operator == "+" { 1 } else { -1 };
        if self.mode == Mode::Compatible {
            return Ok(vec![Item::Double(self.number(left)? + f64::from(sign) * self.number(right)?)]);
        }
        let (Some(left), Some(right)) = (self.single_atomic(left)?, self.single_atomic(right)?) else {
            return Ok(Vec::new());
        };
        let result = match (left.untyped_as_double()?, right.untyped_as_double()?) {
            (Item::Integer(left), Item::Integer(right)) => Item::Integer(left + i64::from(sign) * right),
            (left, right) if left.is_numeric() && right.is_numeric() => {
                Item::Double(left.number() + f64::from(sign) * right.number())
            }
            _ => return Err(Failure),
        };
        Ok(vec![result])
    }

    /// `=`, `<` and their like. Every pair is compared, so that it fails if any order of work could.
    pub fn general_comparison(&self, left: &[Item], comparison: &str, right: &[Item]) -> Outcome<bool> {
        let is_equality = matches!(comparison, "=" | "!=");
        let has_boolean = matches!(left, [Item::Boolean(_)]) || matches!(right, [Item::Boolean(_)]);
        if self.mode == Mode::Compatible && has_boolean {
            // As in XPath 1.0, `true() < 2` compares numbers, but nodes count as a boolean.
            let as_number = |items: &[Item]| match items {
                [atomic] if !is_equality && atomic.node().is_err() => Ok(atomic.number()),
                _ => truth(items).map(f64::from),
            };
            return Ok(satisfies(as_number(left)?.partial_cmp(&as_number(right)?), comparison));
        }
        let right_values = self.atomize(right);
        let mut holds = false;
        for left in &self.atomize(left) {
            for right in &right_values {
                let has_number = left.is_numeric() || right.is_numeric();
                let pair_order = match self.mode {
                    Mode::Compatible if has_number || !is_equality => left.number().partial_cmp(&right.number()),
                    Mode::Standard if has_number => order(&left.untyped_as_double()?, &right.untyped_as_double()?)?,
                    _ => order(left, right)?,
                };
                holds |= satisfies(pair_order, comparison);
            }
        }
        Ok(holds)
    }
}
