//! Expressions that see a document only through counts and sums, which can be added up one slice after another.

use crate::algebra::{Expr, Function, Number};
use crate::stack::deep;

/// The number of an operand's members, or the sum of their values.
#[derive(Clone, Copy)]
pub struct Aggregate {
    pub set: usize,
    pub is_sum: bool,
}

/// The aggregates of an expression, or `None` if it looks at nodes in any other way.
pub fn of(expr: &Expr) -> Option<Vec<Aggregate>> {
    let mut aggregates = Vec::new();
    replace(expr, &mut |aggregate| {
        aggregates.push(aggregate);
        0.0
    })?;
    Some(aggregates)
}

/// The expression with a number in the place of each aggregate. The numbers come in the order that [`of`] gives.
pub fn with_totals(expr: &Expr, totals: &[f64]) -> Option<Expr> {
    let mut totals = totals.iter();
    replace(expr, &mut |_| *totals.next().expect("each aggregate has a total"))
}

fn replace(expr: &Expr, total: &mut dyn FnMut(Aggregate) -> f64) -> Option<Expr> {
    deep(|| match expr {
        Expr::Number(_) | Expr::Text(_) | Expr::Parameter(_) => Some(expr.clone()),
        Expr::Once(_, inner) => replace(inner, total),
        Expr::Negate(inner) => Some(Expr::Negate(Box::new(replace(inner, total)?))),
        Expr::Or(items) => replace_each(items, total).map(Expr::Or),
        Expr::And(items) => replace_each(items, total).map(Expr::And),
        Expr::Chain(first, rest) => {
            let first = replace(first, total)?;
            let rest = rest.iter().map(|(operator, right)| Some((*operator, replace(right, total)?)));
            Some(Expr::Chain(Box::new(first), rest.collect::<Option<_>>()?))
        }
        Expr::Call(Function::Id | Function::Lang, _) => None,
        Expr::Call(function, arguments) => match (function, &arguments[..]) {
            (Function::Count | Function::Sum, &[Expr::Set(set)]) => {
                Some(Expr::Number(Number(total(Aggregate { set, is_sum: *function == Function::Sum }))))
            }
            // A set is true just if its count is.
            (Function::Boolean | Function::Not, &[Expr::Set(set)]) => {
                let count = total(Aggregate { set, is_sum: false });
                Some(Expr::Call(*function, vec![Expr::Number(Number(count))]))
            }
            _ => Some(Expr::Call(*function, replace_each(arguments, total)?)),
        },
        Expr::Context | Expr::Set(_) | Expr::Member(_) | Expr::Path(..) | Expr::Filter(..) | Expr::Union(_) => None,
    })
}

fn replace_each(items: &[Expr], total: &mut dyn FnMut(Aggregate) -> f64) -> Option<Vec<Expr>> {
    items.iter().map(|item| replace(item, total)).collect()
}
