//! Expressions that see a document only through counts and sums, which can be added up one slice after another.

use crate::algebra::{Expr, Function, TypeTest};
use crate::atomic::{Atomic, Mode};

/// The number of an operand's members, or the sum of their values.
#[derive(Clone, Copy)]
pub struct Aggregate {
    pub set: usize,
    pub is_sum: bool,
}

/// The aggregates of an expression, or `None` if it looks at nodes in any other way.
pub fn of(expr: &Expr) -> Option<Vec<Aggregate>> {
    if expr.looks_beyond_operands() {
        return None;
    }
    let mut aggregates = Vec::new();
    // The walk that puts in the totals also lists them, so the two agree on the order.
    replace(expr, expr.mode(), &mut |aggregate| {
        aggregates.push(aggregate);
        0.0
    })?;
    Some(aggregates)
}

/// The expression with a number in the place of each aggregate. The numbers come in the order that [`of`] gives.
pub fn with_totals(expr: &Expr, totals: &[f64]) -> Option<Expr> {
    let mut totals = totals.iter();
    replace(expr, expr.mode(), &mut |_| *totals.next().expect("each aggregate has a total"))
}

/// The expression with what `total` gives in the place of each aggregate. `None` if it has other uses of nodes.
fn replace(expr: &Expr, mode: Mode, total: &mut dyn FnMut(Aggregate) -> f64) -> Option<Expr> {
    let mut count = |set| Expr::Constant(Atomic::Integer(total(Aggregate { set, is_sum: false }) as i128));
    match expr {
        Expr::Call(function, arguments) if let [Expr::Set(set)] = arguments[..] => match function {
            Function::Count => Some(count(set)),
            // A set is true just if its count is.
            Function::Boolean | Function::Exists => Some(Expr::Call(Function::Boolean, vec![count(set)])),
            Function::Not | Function::Empty => Some(Expr::Call(Function::Not, vec![count(set)])),
            // Totals read numbers as XPath 1.0 does.
            Function::Sum if mode == Mode::Compatible => {
                Some(Expr::Constant(Atomic::Double(total(Aggregate { set, is_sum: true }))))
            }
            _ => None,
        },
        Expr::Context
        | Expr::Set(_)
        | Expr::Member(_)
        | Expr::Path(..)
        | Expr::Typed(_, _, TypeTest { set: Some(_), .. }) => None,
        _ => expr.with_parts(&mut |part| replace(part, mode, total)),
    }
}
