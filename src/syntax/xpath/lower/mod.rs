//! From XPath's tree to terms.
//!
//! Terms and expressions hold each other, so three parts of [`Lowering`] call each other: `sets` lowers node-sets,
//! `conditions` the predicates that are sets too, and `expressions` all the rest, as expressions over sets.
//!
//! A term may be evaluated on any nodes, in any order. So a predicate that can fail never becomes one: it is applied,
//! as an expression, to just the nodes that the query has reached there.

mod conditions;
mod expressions;
mod names;
mod operands;
mod predicates;
mod sets;
mod shapes;

use std::sync::Arc;

use super::{Type, XPath};
use crate::algebra::{Binder, CURRENT, Expr, Op, Term};
use crate::atomic::Mode;
use crate::node::Kinds;
use crate::syntax::{Fault, Scope};
use operands::Operands;

pub type Lowered<T = Term> = Result<T, Fault>;

/// The query, with the document node as its context.
pub fn lower(xpath: &XPath, scope: &Scope) -> Lowered {
    let lowering = Lowering { scope };
    match xpath.result() {
        Type::Nodes => lowering.nodes(xpath, &document()),
        _ => lowering.opaque(Op::Scalar, xpath, Operands::for_each_document()),
    }
}

/// An expression to evaluate with each member of `records` as its context, held by an `Op::Filter`.
pub fn lower_field(xpath: &XPath, scope: &Scope, records: &Term) -> Lowered {
    let lowering = Lowering { scope };
    let mut operands = Operands::new(Vec::new(), &records.bare());
    let mut expr = lowering.operand(xpath, &mut operands)?;
    if xpath.uses_locals() {
        expr = Expr::Bind { binder: Binder::Let, name: CURRENT.into(), value: Expr::Context.into(), body: expr.into() };
    }
    Ok(operands.held_by(Op::Filter(Arc::new(lowering.in_mode(expr)))))
}

fn document() -> Term {
    Term::of_kinds(Kinds::DOCUMENT)
}

fn require_nodes(xpath: &XPath) -> Lowered<()> {
    match xpath.result() {
        Type::Nodes | Type::Other => Ok(()),
        Type::Boolean | Type::Number | Type::Text => {
            let message = "nodes must stand here, and this is a number, string or boolean";
            Err(Fault::new(xpath.span.clone(), message).coded("XPTY0004"))
        }
    }
}

pub struct Lowering<'a> {
    pub scope: &'a Scope<'a>,
}

impl Lowering<'_> {
    fn mode(&self) -> Mode {
        self.scope.options.mode()
    }
}
