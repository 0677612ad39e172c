//! What is worth telling a user, though the work goes on.

use rustc_hash::FxHashSet;

use crate::algebra::{Axis, Expr, Op, Term, Test};
use crate::engine::running::results::Message;
use crate::node::{Kind, Kinds, Label, Link};
use crate::reason::{Query, nearest};
use crate::schema::{Grammar, Name, Type};

/// Enough for each kind of repair, and a few more.
pub(crate) const MAX_WARNINGS_OF_DOCUMENT: usize = 8;

/// Lets each warning through once, however many documents share it.
#[derive(Default)]
pub(crate) struct Warnings(FxHashSet<String>);

impl Warnings {
    pub fn first(&mut self, document: &str, warning: String) -> Option<String> {
        const MAX_WARNINGS: usize = 20;
        let text = if document.is_empty() { warning.clone() } else { format!("{document}: {warning}") };
        (self.0.len() < MAX_WARNINGS && self.0.insert(warning)).then_some(text)
    }
}

/// Warnings of what the terms ask for and the documents lack.
pub(crate) fn lacking<'a>(
    terms: impl Iterator<Item = &'a Term> + Clone,
    labels: impl Iterator<Item = &'a Label> + Clone,
    grammars: impl Iterator<Item = &'a Grammar> + Clone,
) -> Vec<Message> {
    let mut messages = unknown_names(terms.clone(), labels.clone(), grammars.clone());
    if terms.flat_map(Term::subterms).any(looks_up_ids) {
        messages.extend(missing_ids(labels, grammars).map(|warning| Message::Warning(String::new(), warning)));
    }
    messages
}

fn looks_up_ids(term: &Term) -> bool {
    let mut parts = term.expression().into_iter().flat_map(Expr::subexpressions);
    matches!(term.op, Op::Has(Axis::Target | Axis::Referrer))
        || parts.any(|part| matches!(part, Expr::Call(function, _) if function.follows_ids()))
}

/// Warnings that need no document.
pub(crate) fn of_query(query: &Query) -> Vec<Message> {
    query.numberless_comparisons().into_iter().map(|(_, warning)| Message::Warning(String::new(), warning)).collect()
}

/// That all of the documents, or some, have no attribute that is an ID.
fn missing_ids<'a>(
    labels: impl Iterator<Item = &'a Label> + Clone,
    mut grammars: impl Iterator<Item = &'a Grammar> + Clone,
) -> Option<String> {
    const ADVICE: &str =
        "an ID is xml:id or an attribute that the schema declares as one, so give --schema or --catalog";
    labels.clone().next()?;
    let ids: Vec<&Label> = labels.filter(|label| label.link == Link::Id).collect();
    if ids.is_empty() {
        return Some(format!("no document has an ID, so id() and links find nothing; {ADVICE}"));
    }
    let declares_ids = |grammar: &Grammar| grammar.types.iter().any(|element| grammar.may_link(element, Link::Id));
    let needs_declarations = ids.iter().all(|label| &*label.name != "xml:id");
    let is_mixed = grammars.clone().any(declares_ids) && !grammars.all(declares_ids);
    (needs_declarations && is_mixed)
        .then(|| format!("some documents have no IDs, so id() and links find nothing in them; {ADVICE}"))
}

/// A warning for each name in the terms that no document and no schema has, or that documents have only in another
/// namespace.
fn unknown_names<'a>(
    terms: impl Iterator<Item = &'a Term>,
    labels: impl Iterator<Item = &'a Label> + Clone,
    grammars: impl Iterator<Item = &'a Grammar> + Clone,
) -> Vec<Message> {
    let is_unknown = |test: &&Test| {
        let has_name = |name: &Name| name.local.as_deref() == test.local.as_deref();
        let declares = |element: &Type| {
            (test.kinds.has(Kind::Element) && has_name(&element.name))
                || (test.kinds.has(Kind::Attribute)
                    && element.attributes.iter().any(|attribute| has_name(&attribute.name)))
        };
        let is_namesake = |label: &Label| test.kinds.has(label.kind) && test.accepts_local(label.local(), false);
        test.local.is_some()
            && test.kinds.within(Kinds::ELEMENT | Kinds::ATTRIBUTE)
            && labels.clone().next().is_some()
            && !labels.clone().any(|label| test.accepts(label))
            && (labels.clone().any(is_namesake) || !grammars.clone().flat_map(|grammar| &grammar.types).any(declares))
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
