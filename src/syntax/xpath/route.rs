//! Which of a set's conditions a path to it follows. The others become predicates.
//!
//! The `b` that have a parent `a` are both `//a/b` and `//b[parent::a]`. Any route gives the same nodes. The one that
//! is taken depends on the term's shape alone, and on no cost or statistic: it is `optimize::walker` that compares
//! texts by their costs.

use crate::algebra::{Axis, Group, Op, Term, Test};
use crate::node::{Kind, Kinds};

/// So many subterms of a set are searched for a sign that it is small. This is asked at each step of a path.
const MAX_SEARCHED_SUBTERMS: usize = 64;

pub enum Route<'t> {
    /// `(start)[conditions]`.
    Filter { start: &'t Term, conditions: Term },
    /// `from/axis::set`.
    Step { from: Term, axis: Axis, set: Term },
}

impl Route<'_> {
    pub fn to(term: &Term) -> Route<'_> {
        let parts = term.conjuncts();
        let without = |at: usize| Term::and(parts[..at].iter().chain(&parts[at + 1..]).cloned());
        if let Some(at) = parts.iter().position(|part| is_start(part, parts)) {
            return Route::Filter { start: &parts[at], conditions: without(at) };
        }
        if let Some(LastStep { at, axis, .. }) = last_step(term) {
            return Route::Step { from: parts[at].args[0].clone(), axis, set: without(at).only(term.kinds) };
        }
        let axis = if term.kinds.has(Kind::Document) { Axis::DescendantOrSelf } else { Axis::Descendant };
        Route::Step { from: Term::of_kinds(Kinds::DOCUMENT), axis, set: term.clone() }
    }
}

/// Whether a path has to start with this part of an intersection, or does best to.
fn is_start(part: &Term, all: &[Term]) -> bool {
    match part.op {
        Op::Select(_) | Op::Rank(Group::Document, _) => true,
        Op::Or => {
            part.is_base()
                && !all.iter().any(|other| other.as_test().is_some_and(Test::is_named))
                && part.args.iter().any(|inner| inner.as_test().is_none())
        }
        _ => false,
    }
}

/// Where a last step can come from, the most preferred first.
/// A walker pays for a predicate on each candidate, and for a step on each context node.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Origin {
    /// A few nodes, anywhere before or after.
    FewElsewhere,
    Parent,
    Ancestor,
    AncestorOrSelf,
    /// Other nodes before or after, such as siblings.
    Beside,
    Below,
}

struct LastStep {
    origin: Origin,
    /// The position of the part of the intersection from whose operand the step starts.
    at: usize,
    axis: Axis,
}

/// `None` if no part of the intersection suits a step. Of equal parts, the first is taken.
fn last_step(term: &Term) -> Option<LastStep> {
    let names_members = |part: &Term| part.is_base() && part.as_test().is_none_or(Test::is_named);
    let is_unnamed = !term.conjuncts().iter().any(names_members);
    let step_from = |(at, part): (usize, &Term)| {
        let (Op::Has(axis), Some(set)) = (&part.op, part.args.first()) else { return None };
        let origin = match axis {
            Axis::Following | Axis::Preceding if seems_small(set) => Origin::FewElsewhere,
            Axis::Parent => Origin::Parent,
            Axis::Ancestor => Origin::Ancestor,
            Axis::AncestorOrSelf if !term.kinds.meets(Kinds::ATTACHED) => Origin::AncestorOrSelf,
            Axis::PrecedingSibling | Axis::Preceding if seems_small(set) || is_anchored(set) => Origin::Beside,
            Axis::FollowingSibling | Axis::Following if is_anchored(set) => Origin::Beside,
            Axis::Child | Axis::Descendant | Axis::DescendantOrSelf if is_unnamed && term.kinds != Kinds::ELEMENT => {
                Origin::Below
            }
            Axis::Child | Axis::Descendant if set.conjuncts().iter().any(|inner| is_start(inner, &[])) => Origin::Below,
            _ => return None,
        };
        Some(LastStep { origin, at, axis: axis.inverse() })
    };
    term.conjuncts().iter().enumerate().filter_map(step_from).min_by_key(|step| step.origin)
}

/// Whether a value, a position or an expression narrows the set.
fn seems_small(set: &Term) -> bool {
    let narrows = |inner: &Term| matches!(inner.op, Op::Value(_) | Op::Rank(..) | Op::Select(_) | Op::Filter(_));
    set.subterms().take(MAX_SEARCHED_SUBTERMS).any(narrows)
}

/// Whether a path leads down to the set, so that it is no bare `//name`.
fn is_anchored(set: &Term) -> bool {
    set.conjuncts().iter().any(|inner| matches!(inner.op, Op::Has(Axis::Parent | Axis::Ancestor) | Op::Select(_)))
}
