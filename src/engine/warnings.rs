//! What is worth telling a user, though the work goes on.

use rustc_hash::FxHashSet;

use crate::algebra::{Axis, Expr, Op, Term, Test};
use crate::node::{Kind, Kinds, Label, Link};
use crate::reason::{Query, nearest};
use crate::schema::{Grammar, Name, Type};

/// Enough for each kind of repair, and a few more.
pub(crate) const MAX_WARNINGS_OF_DOCUMENT: usize = 8;

/// Lets each warning through once, however many documents share it.
#[derive(Default)]
pub(crate) struct Warnings {
    told: FxHashSet<String>,
}

impl Warnings {
    /// The text to show, if the warning is new. `document` is empty for one that is about no document.
    pub fn first(&mut self, document: &str, warning: String) -> Option<String> {
        /// More would bury the results.
        const MAX_WARNINGS: usize = 20;
        if self.told.len() >= MAX_WARNINGS || self.told.contains(&warning) {
            return None;
        }
        let text = if document.is_empty() { warning.clone() } else { format!("{document}: {warning}") };
        self.told.insert(warning);
        Some(text)
    }
}

/// Warnings of what the terms ask for and the documents lack.
pub(crate) fn lacking<'a>(
    terms: impl Iterator<Item = &'a Term> + Clone,
    labels: impl Iterator<Item = &'a Label> + Clone,
    grammars: impl Iterator<Item = &'a Grammar> + Clone,
) -> Vec<String> {
    let mut warnings = unknown_names(terms.clone(), labels.clone(), grammars.clone());
    if terms.flat_map(Term::subterms).any(looks_up_ids) {
        warnings.extend(missing_ids(labels, grammars));
    }
    warnings
}

fn looks_up_ids(term: &Term) -> bool {
    let mut parts = term.expression().into_iter().flat_map(Expr::subexpressions);
    matches!(term.op, Op::Has(Axis::Target | Axis::Referrer))
        || parts.any(|part| matches!(part, Expr::Call(function, _) if function.follows_ids()))
}

/// Warnings that need no document.
pub(crate) fn of_query(query: &Query) -> Vec<String> {
    query.numberless_comparisons().into_iter().map(|(_, warning)| warning).collect()
}

/// That all of the documents, or some, have no attribute that is an ID.
fn missing_ids<'a>(
    labels: impl Iterator<Item = &'a Label> + Clone,
    mut grammars: impl Iterator<Item = &'a Grammar> + Clone,
) -> Option<String> {
    const ADVICE: &str =
        "an ID is xml:id or an attribute that the schema declares as one, so give --schema or --catalog";
    let has_documents = labels.clone().next().is_some();
    if !has_documents {
        return None;
    }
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
) -> Vec<String> {
    let mut warnings = Vec::new();
    for test in terms.flat_map(Term::subterms).filter_map(Term::as_test) {
        if is_unknown(test, labels.clone(), grammars.clone()) {
            let kind = if test.kinds == Kinds::ATTRIBUTE { "attribute" } else { "element" };
            let hint = hint_for(test, labels.clone()).unwrap_or_default();
            warnings.push(format!("there is no {kind} {}{hint}", test.name()));
        }
    }
    warnings
}

fn is_unknown<'a>(
    test: &Test,
    labels: impl Iterator<Item = &'a Label> + Clone,
    grammars: impl Iterator<Item = &'a Grammar>,
) -> bool {
    let is_name_test = test.local.is_some() && test.kinds.within(Kinds::ELEMENT | Kinds::ATTRIBUTE);
    let has_documents = labels.clone().next().is_some();
    if !is_name_test || !has_documents || labels.clone().any(|label| test.accepts(label)) {
        return false;
    }
    labels.clone().any(|label| is_namesake(test, label))
        || !grammars.flat_map(|grammar| &grammar.types).any(|element| declares_name(element, test))
}

/// Whether the label would pass the test, if namespaces did not count.
fn is_namesake(test: &Test, label: &Label) -> bool {
    test.kinds.has(label.kind) && test.accepts_local(label.local(), false)
}

/// Whether the element type, or one of its attributes, has the test's local name.
fn declares_name(element: &Type, test: &Test) -> bool {
    let has_name = |name: &Name| name.local.as_deref() == test.local.as_deref();
    (test.kinds.has(Kind::Element) && has_name(&element.name))
        || (test.kinds.has(Kind::Attribute) && element.attributes.iter().any(|attribute| has_name(&attribute.name)))
}

/// The end of the warning, which says what name may have been meant.
fn hint_for<'a>(test: &Test, labels: impl Iterator<Item = &'a Label> + Clone) -> Option<String> {
    let Some(Label { name, uri, .. }) = labels.clone().find(|label| is_namesake(test, label)) else {
        let names = labels.filter(|label| test.kinds.has(label.kind)).map(|label| label.name.to_string());
        return nearest(&test.name(), names).map(|near| format!("; is it {near}?"));
    };
    Some(if !test.is_exact() {
        format!("; {name} is in the namespace \"{uri}\", so bind a prefix with --ns")
    } else if test.exact_uri().is_none() {
        format!("; is it {name}?")
    } else {
        format!("; {name} is in the namespace \"{uri}\"")
    })
}
