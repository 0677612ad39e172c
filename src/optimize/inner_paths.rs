//! The absolute paths inside a query: in its predicates, and as the operands of its expressions.

use smallvec::SmallVec;

use crate::algebra::{Axis, Expr, Group, Op, Term};
use crate::stack::deep;

/// Replaces each operand that XPath writes as an absolute path by what `rewrite` makes of it, innermost first.
pub fn rewrite_inner_paths(term: &Term, rewrite: &mut dyn FnMut(&Term) -> Term) -> Term {
    let paths = absolute_operands(&term.op);
    let mut args = term.args.clone();
    for (position, arg) in args.iter_mut().enumerate() {
        *arg = deep(|| rewrite_inner_paths(arg, rewrite));
        if paths.contains(&position) {
            *arg = rewrite(arg);
        }
    }
    if args == term.args { term.clone() } else { Term::new(term.op.clone(), args) }
}

type Positions = SmallVec<[usize; 4]>;

fn absolute_operands(op: &Op) -> Positions {
    let mut positions = Positions::new();
    if matches!(op, Op::Has(Axis::SameDocument | Axis::Referrer) | Op::Join(_) | Op::Rank(Group::Document, _)) {
        positions.push(0);
    }
    if let Op::Rank(_, expr) | Op::Filter(expr) | Op::Select(expr) | Op::Scalar(expr) = op {
        find_sets(expr, &mut positions);
    }
    positions
}

fn find_sets(expr: &Expr, positions: &mut Positions) {
    let parts: Vec<&Expr> = match expr {
        Expr::Set(position) => return positions.push(*position),
        Expr::Number(_) | Expr::Text(_) | Expr::Parameter(_) | Expr::Context | Expr::Member(_) => return,
        Expr::Negate(inner) | Expr::Once(_, inner) => vec![inner],
        Expr::Union(items) | Expr::Or(items) | Expr::And(items) | Expr::Call(_, items) => items.iter().collect(),
        Expr::Chain(first, rest) => rest.iter().map(|(_, operand)| operand).chain([&**first]).collect(),
        Expr::Filter(nodes, predicates) => predicates.iter().chain([&**nodes]).collect(),
        Expr::Path(start, steps) => steps.iter().flat_map(|step| &step.predicates).chain([&**start]).collect(),
    };
    for part in parts {
        deep(|| find_sets(part, positions));
    }
}
