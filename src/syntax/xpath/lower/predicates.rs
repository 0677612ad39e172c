//! Tells the predicates that can be part of a set from those that must wait for the nodes that reach them.

use crate::syntax::QueryOptions;
use crate::syntax::xpath::{Form, XPath};

/// A step's predicates, in an order that selects the same nodes.
pub(super) struct Predicates<'x> {
    /// Those that can be part of the step's set.
    pub movable: Vec<&'x XPath>,
    /// Those that must then be tried on just the nodes that the step reaches.
    pub guarded: Vec<&'x XPath>,
}

impl<'x> Predicates<'x> {
    /// Between positions, conditions commute. So those that cannot fail go before those that can, which removes
    /// errors and adds none.
    pub fn split(predicates: &'x [XPath], options: &QueryOptions) -> Predicates<'x> {
        let first_guarded = predicates.iter().position(|predicate| !predicate.is_movable());
        let (movable, rest) = predicates.split_at(first_guarded.unwrap_or(predicates.len()));
        let is_fixed = |predicate: &XPath| predicate.is_positional() || !options.optimize;
        let (commuting, fixed) = rest.split_at(rest.iter().position(is_fixed).unwrap_or(rest.len()));
        let mut split = Predicates { movable: movable.iter().collect(), guarded: Vec::new() };
        for condition in commuting.iter().flat_map(conjuncts) {
            if condition.is_movable() {
                split.movable.push(condition);
            } else {
                split.guarded.push(condition);
            }
        }
        split.guarded.extend(fixed);
        split
    }
}

/// The parts of `a and b`, if each can stand alone as a predicate; else the predicate itself.
fn conjuncts(predicate: &XPath) -> &[XPath] {
    match &predicate.form {
        Form::And(items) if !items.iter().any(XPath::may_be_number) => items,
        _ => std::slice::from_ref(predicate),
    }
}
