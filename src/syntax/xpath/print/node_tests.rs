//! Node tests as text: in a step, and as a condition. An exact test is printed as the functions that it came from,
//! such as `local-name() = "a"`.

use super::text::{Level, Text, among, literal};
use crate::algebra::{Function, Test};
use crate::node::Kinds;

/// The test as it stands in a step, after the axis.
pub fn node_test(test: &Test) -> String {
    match test.kinds {
        Kinds::TEXT => "text()".into(),
        Kinds::COMMENT => "comment()".into(),
        Kinds::INSTRUCTION => {
            format!("processing-instruction({})", test.local.as_deref().map(literal).unwrap_or_default())
        }
        _ => test.name(),
    }
}

/// Whether the context node, of the kinds `subject`, passes a test that is not exact.
pub fn test_condition(test: &Test, subject: Kinds) -> Text {
    if !test.is_named() && subject.within(test.kinds) {
        return Text::path("true()");
    }
    let kinds = [Kinds::ELEMENT, Kinds::TEXT, Kinds::COMMENT, Kinds::INSTRUCTION, Kinds::DOCUMENT, Kinds::ATTRIBUTE];
    let of_kind = |kinds: Kinds| match kinds {
        Kinds::DOCUMENT => Text::path("not(..)"),
        Kinds::ATTRIBUTE => among(&format!("../@{}", test.name())),
        _ => Text::path(format!("self::{}", node_test(&Test { kinds, ..test.clone() }))),
    };
    let options = kinds.into_iter().filter(|&kind| kind.within(test.kinds & subject)).map(of_kind);
    options.reduce(Text::or).unwrap_or_else(|| Text::path("false()"))
}

/// Likewise for an exact test.
pub fn exact_condition(test: &Test, subject: Kinds) -> Text {
    let name = name_condition(test);
    let candidates = subject & kinds_with_name(test);
    if candidates.within(test.kinds) {
        return name;
    }
    let kind = test_condition(&Test::of_kinds(test.kinds), candidates);
    Text { text: format!("{} and {}", name.text, kind.at_least(Level::And)), level: Level::And }
}

/// What an exact test asks of a name, in the functions that it came from. It says nothing of the node's kind.
fn name_condition(test: &Test) -> Text {
    let name = test.local.as_ref().map(|_| {
        let function = if test.exact_prefix().is_some() { Function::Name } else { Function::LocalName };
        format!("{}() = {}", function.name(), literal(&test.name()))
    });
    let uri = test.exact_uri().map(|uri| format!("namespace-uri() = {}", literal(uri)));
    let parts: Vec<String> = name.into_iter().chain(uri).collect();
    Text { text: parts.join(" and "), level: if parts.len() > 1 { Level::And } else { Level::Equality } }
}

/// The kinds of node for which [`name_condition`] can hold.
fn kinds_with_name(test: &Test) -> Kinds {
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
