//! Guards that look at a term's shape alone. What the generators give is equal to their input by the laws of sets.

use crate::algebra::{Axis, Group, Op, Pick, Term};
use crate::budget::MAX_SPLIT_BRANCHES;
use crate::node::Kinds;

/// Whether `rest` still says what kind of node it holds once `dropped` is gone, so that plans can start there.
pub fn keeps_type(rest: &Term, dropped: &Term) -> bool {
    let is_named = |part: &Term| part.is_base() && part.as_test().is_none_or(|test| test.is_named());
    let stands_in = |part: &Term| {
        if is_named(dropped) { is_named(part) } else { part.is_base() && part.kinds.within(dropped.kinds) }
    };
    !rest.is_any() && (!dropped.is_base() || rest.conjuncts().iter().any(stands_in))
}

/// Whether a walker would have to search the whole document for the term's last step.
pub fn starts_anywhere(term: &Term) -> bool {
    let leads_there = |part: &Term| match &part.op {
        Op::Has(Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf | Axis::Following | Axis::Preceding) => true,
        Op::Select(_) | Op::Rank(Group::Document, _) | Op::Empty => true,
        _ => part.op == Op::Or && part.is_base(),
    };
    !term.conjuncts().iter().any(leads_there)
}

pub fn has_only_elements(term: &Term) -> bool {
    term.kinds == Kinds::ELEMENT
}

/// Whether the set itself searches values or evaluates an expression, which costs far more than a join.
pub fn has_costly_filter(term: &Term) -> bool {
    term.conjuncts().iter().any(|part| matches!(part.op, Op::Value(_) | Op::Filter(_) | Op::Join(_)))
}

/// For a term that picks the first or the last among siblings: the set that it picks from.
pub fn first_or_last_of(term: &Term) -> Option<Term> {
    let Op::Rank(Group::Siblings, predicate) = &term.op else { return None };
    let takes_first = predicate.as_positions().is_some_and(|positions| *positions.start() == 1);
    let takes_an_end = takes_first || predicate.as_pick() == Some(Pick::Last);
    takes_an_end.then(|| term.args[0].clone())
}

/// The name test that the term puts on all its members.
pub fn name_of(term: &Term) -> Option<Term> {
    let test = term.own_test().filter(|test| test.local.is_some())?;
    Some(Term::leaf(Op::Test(test.clone())))
}

/// A negation or a union of relations, with the name of `set` added to each. Among the members of `set` that changes
/// nothing, but rules about sets then apply to those relations.
pub fn named_condition(set: &Term, condition: &Term) -> Option<Term> {
    let is_open = |part: &Term| match part.op {
        Op::Has(Axis::Descendant | Axis::Ancestor) => true,
        Op::Has(Axis::Child | Axis::Parent) => part.args[0].op == Op::And,
        _ => false,
    };
    let is_compound = matches!(condition.op, Op::Not | Op::Or) && condition.args.len() <= MAX_SPLIT_BRANCHES;
    if !is_compound || !condition.args.iter().any(is_open) {
        return None;
    }
    let name = name_of(set)?;
    let named = |part: &Term| if is_open(part) { name.clone().with(part.clone()) } else { part.clone() };
    Some(Term::new(condition.op.clone(), condition.args.iter().map(named).collect()))
}

/// `(a ∪ b) ∩ c` as `(a ∩ c) ∪ (b ∩ c)`. Not where `c` is costly, as each branch would pay for it.
pub fn each_branch_with(union: &Term, others: &Term) -> Option<Term> {
    let is_worth_it = union.op == Op::Or
        && union.args.len() <= MAX_SPLIT_BRANCHES
        && (union.is_base() || !has_costly_filter(others))
        && !others.conjuncts().iter().any(|part| part.op == Op::Or);
    is_worth_it.then(|| Term::or(union.args.iter().map(|branch| others.clone().with(branch.clone()))))
}

/// "Has an `a` or a `b`" as "has an `a`, or has a `b`".
pub fn relation_for_each_branch(relation: &Term) -> Option<Term> {
    let Op::Has(axis) = relation.op else { return None };
    let union = &relation.args[0];
    let is_worth_it = union.op == Op::Or && union.is_base() && union.args.len() <= MAX_SPLIT_BRANCHES;
    is_worth_it.then(|| Term::or(union.args.iter().map(|branch| Term::has(axis, branch.clone()))))
}

/// A union in which the branches that share most conditions have them only once. Their relations on one axis then
/// become one relation.
pub fn factored(union: &Term) -> Option<Term> {
    if union.op != Op::Or {
        return None;
    }
    let Some(pivot) = most_shared_part(&union.args) else { return merged_relations(&union.args) };
    let (sharing, others): (Vec<&Term>, Vec<&Term>) =
        union.args.iter().partition(|branch| branch.conjuncts().contains(pivot));
    let is_shared = |part: &&Term| sharing.iter().all(|branch| branch.conjuncts().contains(part));
    let shared: Vec<Term> = sharing[0].conjuncts().iter().filter(is_shared).cloned().collect();
    let remainder =
        |branch: &&Term| Term::and(branch.conjuncts().iter().filter(|part| !shared.contains(part)).cloned());
    let remainders: Vec<Term> = sharing.iter().map(remainder).collect();
    let either = merged_relations(&remainders).unwrap_or_else(|| Term::or(remainders));
    let common = Term::and(shared).with(either);
    Some(Term::or([common].into_iter().chain(others.into_iter().cloned())))
}

/// The condition that most branches have, if two have it.
fn most_shared_part(branches: &[Term]) -> Option<&Term> {
    let parts = || branches.iter().flat_map(Term::conjuncts);
    let mut counts = rustc_hash::FxHashMap::<&Term, usize>::default();
    for part in parts() {
        *counts.entry(part).or_default() += 1;
    }
    let most = counts.values().copied().max().filter(|&most| most > 1)?;
    parts().find(|part| counts[part] == most)
}

/// The union of the branches, with those that only look up on one axis made one. `None` if there are no two such.
fn merged_relations(branches: &[Term]) -> Option<Term> {
    let on_axis = |axis: Axis| branches.iter().filter(move |branch| branch.op == Op::Has(axis));
    let axis = [Axis::Ancestor, Axis::Parent, Axis::Descendant].into_iter().find(|&axis| on_axis(axis).count() > 1)?;
    let merged = Term::has(axis, Term::or(on_axis(axis).map(|branch| branch.args[0].clone())));
    let others = branches.iter().filter(|branch| branch.op != Op::Has(axis)).cloned();
    Some(Term::or([merged].into_iter().chain(others)))
}

/// For `not(a) and not(b)`: `a or b`, which is its negation.
pub fn any_of_the_negated(term: &Term) -> Option<Term> {
    let is_all_negations = term.op == Op::And && term.args.iter().all(|part| part.op == Op::Not);
    is_all_negations.then(|| Term::or(term.args.iter().map(|part| part.args[0].clone())))
}
