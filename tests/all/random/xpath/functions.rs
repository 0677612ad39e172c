//! The functions that are drawn, on arguments that are evaluated already.

use std::cmp::Ordering;

use super::items::{Failure, Item, Mode, Outcome, Semantics, at_most_one, order, truth};

/// The regular expressions that are drawn. `is_match` says what each means.
pub const PATTERNS: [&str; 8] = ["x", "xy", "^x", "y$", "^x$", "x|1", "^[0-9]+$", "^$"];

fn is_match(text: &str, pattern: &str) -> bool {
    match pattern {
        "x" | "xy" => text.contains(pattern),
        "^x" => text.starts_with('x'),
        "y$" => text.ends_with('y'),
        "^x$" => text == "x",
        "x|1" => text.contains(['x', '1']),
        "^[0-9]+$" => !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit()),
        "^$" => text.is_empty(),
        _ => unreachable!("{pattern} is not drawn"),
    }
}

impl Semantics<'_> {
    pub fn call(&self, name: &str, arguments: &[Vec<Item>]) -> Outcome {
        let items = &arguments[0];
        match name {
            "head" => Ok(items.iter().take(1).cloned().collect()),
            "tail" => Ok(items.iter().skip(1).cloned().collect()),
            "reverse" => Ok(items.iter().rev().cloned().collect()),
            "subsequence" => self.window(items.iter().cloned(), arguments),
            "distinct-values" => Ok(distinct(self.atomize(items))),
            "min" => extreme(&self.atomize(items), Ordering::Less),
            "max" => extreme(&self.atomize(items), Ordering::Greater),
            "xs:integer" => match at_most_one(&self.atomize(items))? {
                Some(value) => Ok(vec![Item::Integer(value.cast_to_integer()?)]),
                None => Ok(Vec::new()),
            },
            _ => Ok(vec![self.call_for_one_item(name, arguments)?]),
        }
    }

    fn call_for_one_item(&self, name: &str, arguments: &[Vec<Item>]) -> Outcome<Item> {
        let items = &arguments[0];
        let text = |index: usize| self.string_argument(&arguments[index]);
        Ok(match name {
            "boolean" => Item::Boolean(truth(items)?),
            "not" => Item::Boolean(!truth(items)?),
            "exists" => Item::Boolean(!items.is_empty()),
            "empty" => Item::Boolean(items.is_empty()),
            "count" => Item::Integer(items.len() as i64),
            "name" | "local-name" | "namespace-uri" => match self.single(items)?.map(Item::node).transpose()? {
                Some(node) if name != "namespace-uri" => Item::Text(self.tree.0[node].name.clone()),
                _ => Item::Text(String::new()),
            },
            "string" => Item::Text(self.string(items)?),
            "number" => Item::Double(self.number(items)?),
            "string-length" => Item::Integer(text(0)?.chars().count() as i64),
            "lower-case" => Item::Text(text(0)?.to_lowercase()),
            "contains" => Item::Boolean(text(0)?.contains(&text(1)?)),
            "starts-with" => Item::Boolean(text(0)?.starts_with(&text(1)?)),
            "ends-with" => Item::Boolean(text(0)?.ends_with(&text(1)?)),
            "matches" => Item::Boolean(is_match(&text(0)?, &text(1)?)),
            "substring" => Item::Text(self.window(text(0)?.chars(), arguments)?.into_iter().collect()),
            "string-join" => {
                let parts: Outcome<Vec<String>> = self.atomize(items).into_iter().map(string_only).collect();
                Item::Text(parts?.join(&text(1)?))
            }
            _ => unreachable!("{name} is not drawn"),
        })
    }

    /// The value for a parameter of the type `xs:string?`.
    fn string_argument(&self, items: &[Item]) -> Outcome<String> {
        match self.mode {
            Mode::Compatible => self.string(items),
            Mode::Standard => self.single_atomic(items)?.map_or(Ok(String::new()), string_only),
        }
    }

    /// The part that starts at the second argument and is as long as the third. Both are drawn as whole numbers.
    fn window<T>(&self, members: impl Iterator<Item = T>, arguments: &[Vec<Item>]) -> Outcome<Vec<T>> {
        let start = self.number(&arguments[1])?;
        let end = match arguments.get(2) {
            Some(length) => start + self.number(length)?,
            None => f64::INFINITY,
        };
        let inside = (1..).zip(members).filter(|(position, _)| (start..end).contains(&f64::from(*position)));
        Ok(inside.map(|(_, member)| member).collect())
    }
}

fn string_only(value: Item) -> Outcome<String> {
    match value {
        Item::Text(text) | Item::Untyped(text) => Ok(text),
        _ => Err(Failure),
    }
}

fn is_nan(value: &Item) -> bool {
    matches!(value, Item::Double(double) if double.is_nan())
}

/// The standard leaves the order open. Like other engines, this keeps the first of each value in its place.
fn distinct(values: Vec<Item>) -> Vec<Item> {
    let mut kept: Vec<Item> = Vec::new();
    for value in values {
        let is_same = |earlier: &Item| {
            matches!(order(earlier, &value), Ok(Some(Ordering::Equal))) || (is_nan(earlier) && is_nan(&value))
        };
        if !kept.iter().any(is_same) {
            kept.push(value);
        }
    }
    kept
}

/// The least or the greatest value. One double among integers makes it a double, and one NaN makes it NaN.
fn extreme(values: &[Item], wanted: Ordering) -> Outcome {
    let values: Vec<Item> = values.iter().map(Item::untyped_as_double).collect::<Outcome>()?;
    let Some(mut best) = values.first() else { return Ok(Vec::new()) };
    for value in &values {
        if order(value, best)? == Some(wanted) || is_nan(value) {
            best = value;
        }
    }
    let has_double = values.iter().any(|value| matches!(value, Item::Double(_)));
    Ok(vec![if has_double { Item::Double(best.number()) } else { best.clone() }])
}
