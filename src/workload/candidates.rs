//! The indices that might serve a query.

use crate::algebra::{Axis, Op, Term};
use crate::engine::IndexSpec;
use crate::node::Kinds;
use crate::syntax::pat;

/// Larger terms are rarely shared between queries.
const MAX_INDEXED_SIZE: u32 = 24;

fn name_of(set: &Term) -> Option<String> {
    set.own_test().filter(|test| test.local.is_some()).map(|test| test.name())
}

fn tests_value(part: &Term) -> bool {
    matches!(part.op, Op::Value(_)) || (part.op == Op::Or && part.args.iter().all(tests_value))
}

pub fn of(term: &Term) -> Vec<IndexSpec> {
    let mut specs = Vec::new();
    for (set, name) in term.subterms().filter(|set| set.op == Op::And).filter_map(|set| Some((set, name_of(set)?))) {
        if set.kinds == Kinds::ATTRIBUTE {
            let owner =
                set.args.iter().find(|part| part.op == Op::Has(Axis::Parent)).and_then(|part| name_of(&part.args[0]));
            specs.extend(
                owner.filter(|_| set.args.iter().any(tests_value)).map(|owner| IndexSpec::attribute(&owner, &name)),
            );
            continue;
        }
        specs.extend(set.args.iter().any(tests_value).then(|| IndexSpec::content(&name)));
        let mut conditions: Vec<&Term> = set.args.iter().collect();
        while let Some(condition) = conditions.pop() {
            match (&condition.op, condition.args.first()) {
                (Op::And | Op::Or | Op::Not, _) => {
                    conditions.extend(condition.args.iter().filter(|_| condition.size < 1000))
                }
                (Op::Has(Axis::Child), Some(child))
                    if child.kinds == Kinds::ATTRIBUTE && child.conjuncts().iter().any(tests_value) =>
                {
                    specs.extend(name_of(child).map(|attribute| IndexSpec::attribute(&name, &attribute)));
                }
                _ => {}
            }
        }
        // All of the set's structure, and each of its conditions alone.
        let is_structural = |part: &&Term| {
            part.size <= MAX_INDEXED_SIZE
                && part.subterms().all(|inner| !matches!(inner.op, Op::Value(_) | Op::Rank(..)))
        };
        let (tests, relations): (Vec<&Term>, Vec<&Term>) =
            set.args.iter().filter(is_structural).partition(|part| part.as_test().is_some());
        for chosen in relations.chunks(1).chain(relations.chunks(relations.len().max(1))).filter(|_| !tests.is_empty())
        {
            let indexed = Term::and(tests.iter().chain(chosen).map(|&part| part.clone()));
            specs.extend(
                pat::of_term(&indexed)
                    .ok()
                    .filter(|_| indexed.size <= MAX_INDEXED_SIZE)
                    .map(|text| IndexSpec::structure(&text)),
            );
        }
    }
    specs
}
