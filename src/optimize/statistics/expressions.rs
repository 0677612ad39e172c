//! Guesses for the conditions of which the statistics say nothing: joins by value, and general expressions.

use crate::algebra::{BinaryOperator, Comparison, Expr, Function};
use crate::atomic::Arithmetic;

/// The shares that an expression is taken to keep: one that asks for equality, for a node, and any other.
const EQUALITY_SHARE: f64 = 0.1;
const EXISTENCE_SHARE: f64 = 0.7;
const EXPRESSION_SHARE: f64 = 0.2;

/// The share of so many nodes whose value compares so with that of one of the others. For equality, the others are
/// taken to be references to them, made at random.
pub fn join_share(comparison: Comparison, nodes: f64, others: f64) -> f64 {
    match comparison {
        Comparison::Equal => 1.0 - (-others / nodes).exp(),
        Comparison::NotEqual => others.min(1.0),
        _ => others / (others + 1.0),
    }
}

/// The share of nodes for which an expression is taken to be true.
pub fn expression_share(expr: &Expr) -> f64 {
    match expr.unwrapped() {
        Expr::And(parts) => parts.iter().map(expression_share).product(),
        Expr::Or(parts) => 1.0 - parts.iter().map(|part| 1.0 - expression_share(part)).product::<f64>(),
        Expr::Call(Function::Not, arguments) => 1.0 - arguments.first().map_or(0.0, expression_share),
        Expr::Call(Function::Contains | Function::StartsWith, _) => EQUALITY_SHARE,
        Expr::Path(..) | Expr::Filter(..) | Expr::Member(_) | Expr::Set(_) => EXISTENCE_SHARE,
        Expr::Chain(first, rest) => match rest.last() {
            Some((BinaryOperator::Compare(Comparison::Equal), _)) => modulus(first).map_or(EQUALITY_SHARE, f64::recip),
            Some((BinaryOperator::Compare(Comparison::NotEqual), _)) => 1.0 - EQUALITY_SHARE,
            _ => EXPRESSION_SHARE,
        },
        _ => EXPRESSION_SHARE,
    }
}

/// The `n` of `... mod n`.
fn modulus(expr: &Expr) -> Option<f64> {
    let Expr::Chain(_, rest) = expr else { return None };
    match rest.last()? {
        (BinaryOperator::Compute(Arithmetic::Modulo), divisor) => divisor.as_number().filter(|&number| number >= 1.0),
        _ => None,
    }
}
