//! What is worth telling a user, though the work goes on.

use rustc_hash::FxHashSet;

use super::results::Message;
use crate::algebra::{Term, Test};
use crate::node::{Kinds, Label};
use crate::reason::nearest;
use crate::schema::Grammar;

/// Enough for each kind of repair, and a few more.
pub(super) const MAX_WARNINGS_OF_DOCUMENT: usize = 8;

/// Lets each warning through once, however many documents share it.
#[derive(Default)]
pub(super) struct Warnings(FxHashSet<String>);

impl Warnings {
    pub fn first(&mut self, document: &str, warning: String) -> Option<String> {
        const MAX_WARNINGS: usize = 20;
        let text = if document.is_empty() { warning.clone() } else { format!("{document}: {warning}") };
        (self.0.len() < MAX_WARNINGS && self.0.insert(warning)).then_some(text)
    }
}

/// A warning for each name in the terms that no document and no schema has.
pub(super) fn unknown_names<'a>(
    terms: impl Iterator<Item = &'a Term>,
    labels: impl Iterator<Item = &'a Label> + Clone,
    grammars: impl Iterator<Item = &'a Grammar> + Clone,
) -> Vec<Message> {
    let is_unknown = |test: &&Test| {
        let types = grammars.clone().flat_map(|grammar| &grammar.types);
        let mut declared = types.flat_map(|own| own.attributes.iter().map(|own| &own.name).chain([&own.name]));
        test.local.is_some()
            && test.kinds.within(Kinds::ELEMENT | Kinds::ATTRIBUTE)
            && labels.clone().next().is_some()
            && !labels.clone().any(|label| test.accepts(label))
            && !declared.any(|name| name.local.as_deref() == test.local.as_deref())
    };
    let warn = |test: &Test| {
        let alike = labels.clone().filter(|label| test.kinds.has(label.kind));
        let hint = match alike.clone().find(|label| test.accepts_local(label.local(), false)) {
            Some(other) if test.is_exact() && test.exact_uri().is_none() => Some(format!("; is it {}?", other.name)),
            Some(other) if test.is_exact() => Some(format!("; {} is in the namespace \"{}\"", other.name, other.uri)),
            Some(other) => {
                Some(format!("; {} is in the namespace \"{}\", so bind a prefix with --ns", other.name, other.uri))
            }
            None => {
                nearest(&test.name(), alike.map(|label| label.name.to_string())).map(|near| format!("; is it {near}?"))
            }
        };
        let kind = if test.kinds == Kinds::ATTRIBUTE { "attribute" } else { "element" };
        Message::Warning(String::new(), format!("there is no {kind} {}{}", test.name(), hint.unwrap_or_default()))
    };
    terms.flat_map(Term::subterms).filter_map(Term::as_test).filter(is_unknown).map(warn).collect()
}
