//! The indices that might serve a query.

use crate::algebra::{Axis, Op, Term};
use crate::engine::IndexSpec;
use crate::node::Kinds;
use crate::syntax::pat;

/// Larger terms are rarely shared between queries.
const MAX_INDEXED_SIZE: u32 = 24;
/// A Boolean condition of this size is not searched for tests on attributes.
const UNSEARCHED_SIZE: u32 = 1000;

fn name_of(set: &Term) -> Option<String> {
    set.own_test().filter(|test| test.local.is_some()).map(|test| test.name())
}

fn tests_value(part: &Term) -> bool {
    matches!(part.op, Op::Value(_)) || (part.op == Op::Or && part.args.iter().all(tests_value))
}

/// An index may come more than once.
pub fn of(term: &Term) -> Vec<IndexSpec> {
    let mut specs = Vec::new();
    for set in term.subterms().filter(|set| set.op == Op::And) {
        let Some(name) = name_of(set) else { continue };
        let has_value_test = set.args.iter().any(tests_value);
        if set.kinds == Kinds::ATTRIBUTE {
            if has_value_test && let Some(owner) = owner_of(set) {
                specs.push(IndexSpec::attribute(&owner, &name));
            }
        } else {
            if has_value_test {
                specs.push(IndexSpec::content(&name));
            }
            add_attribute_indices(set, &name, &mut specs);
            add_structure_indices(set, &mut specs);
        }
    }
    specs
}

/// The name that a set of attributes asks of their element.
fn owner_of(attributes: &Term) -> Option<String> {
    let has_parent = attributes.args.iter().find(|part| part.op == Op::Has(Axis::Parent))?;
    name_of(&has_parent.args[0])
}

/// One for each attribute whose value the set's conditions test.
fn add_attribute_indices(set: &Term, element: &str, specs: &mut Vec<IndexSpec>) {
    let mut conditions: Vec<&Term> = set.args.iter().collect();
    while let Some(condition) = conditions.pop() {
        match (&condition.op, condition.args.first()) {
            (Op::And | Op::Or | Op::Not, _) if condition.size < UNSEARCHED_SIZE => {
                conditions.extend(condition.args.iter());
            }
            (Op::Has(Axis::Child), Some(child))
                if child.kinds == Kinds::ATTRIBUTE && child.conjuncts().iter().any(tests_value) =>
            {
                specs.extend(name_of(child).map(|attribute| IndexSpec::attribute(element, &attribute)));
            }
            _ => {}
        }
    }
}

/// The set's node tests with each of its structural conditions alone, and then with all of them.
fn add_structure_indices(set: &Term, specs: &mut Vec<IndexSpec>) {
    let is_structural = |part: &&Term| {
        part.size <= MAX_INDEXED_SIZE && part.subterms().all(|inner| !matches!(inner.op, Op::Value(_) | Op::Rank(..)))
    };
    let (tests, relations): (Vec<&Term>, Vec<&Term>) =
        set.args.iter().filter(is_structural).partition(|part| part.as_test().is_some());
    if tests.is_empty() || relations.is_empty() {
        return;
    }
    let together = (relations.len() > 1).then_some(relations.as_slice());
    for chosen in relations.chunks(1).chain(together) {
        let indexed = Term::and(tests.iter().chain(chosen).map(|&part| part.clone()));
        if indexed.size <= MAX_INDEXED_SIZE
            && let Ok(text) = pat::of_term(&indexed)
        {
            specs.push(IndexSpec::structure(&text));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reason::Query;

    #[test]
    fn a_set_with_one_relation_is_offered_once() {
        let term = Query::parse("emph INCL-IN note").unwrap().lower(None).unwrap();
        assert_eq!(of(&term), [IndexSpec::structure("emph INCL-IN note")]);
    }
}
