//! Exact name tests as text, in the functions that they came from.

use super::print_expr::{Level, Text, literal};
use crate::algebra::{Function, Test};
use crate::node::Kinds;

/// What an exact test asks of a name, in the functions that it came from. It says nothing of the node's kind.
pub(super) fn name_condition(test: &Test) -> Text {
    let name = test.local.as_ref().map(|_| {
        let function = if test.exact_prefix().is_some() { Function::Name } else { Function::LocalName };
        format!("{}() = {}", function.name(), literal(&test.name()))
    });
    let uri = test.exact_uri().map(|uri| format!("namespace-uri() = {}", literal(uri)));
    let parts: Vec<String> = name.into_iter().chain(uri).collect();
    Text { text: parts.join(" and "), level: if parts.len() > 1 { Level::And } else { Level::Equality } }
}

/// The kinds of node for which [`name_condition`] can hold.
pub(super) fn kinds_with_name(test: &Test) -> Kinds {
    match test.exact_uri() {
        Some(uri) if !uri.is_empty() => Kinds::QUALIFIED,
        _ if test.local.is_some() => Kinds::NAMED,
        _ => Kinds::ANY,
    }
}

/// The predicate that must follow a wildcard to make an exact test of it; nothing for any other test.
pub fn name_predicate(test: &Test) -> String {
    if test.is_exact() { format!("[{}]", name_condition(test).text) } else { String::new() }
}
