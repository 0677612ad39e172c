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
    for part in op.expression().into_iter().flat_map(Expr::subexpressions) {
        if let Expr::Set(position) = part {
            positions.push(*position);
        }
    }
    positions
}
