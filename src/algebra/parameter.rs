//! Parameters: XPath variables whose string values are not known until a plan runs.

use std::sync::Arc;

use super::{BinaryOperator, Comparison, Expr, Number, Op, Term, ValueTest, parse_number};

/// How a node's string value must relate to the value of a parameter.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Relation {
    Equals,
    StartsWith,
    Contains,
    /// Both are read as numbers.
    Compare(Comparison),
}

impl Relation {
    /// The test that it makes with a value.
    pub fn with(self, value: &str) -> ValueTest {
        match self {
            Relation::Equals => ValueTest::Equals(value.into()),
            Relation::StartsWith => ValueTest::StartsWith(value.into()),
            Relation::Contains => ValueTest::Contains(value.into()),
            Relation::Compare(comparison) => ValueTest::Compare(comparison, Number(parse_number(value))),
        }
    }
}

impl Term {
    /// The name of each parameter in it, perhaps several times.
    pub fn parameters(&self) -> Vec<Arc<str>> {
        let mut names = Vec::new();
        if !self.has_parameters {
            return names;
        }
        for part in self.subterms() {
            part.op.each_parameter(&mut |name| names.push(name.clone()));
        }
        names
    }
}

impl Op {
    pub(super) fn each_parameter(&self, visit: &mut dyn FnMut(&Arc<str>)) {
        match self {
            Op::Value(ValueTest::Parameter(_, name)) | Op::Read(_, Some(ValueTest::Parameter(_, name))) => visit(name),
            Op::Rank(_, expr) | Op::Filter(expr) | Op::Select(expr) | Op::Scalar(expr) => expr.each_parameter(visit),
            _ => {}
        }
    }

    /// The operator with a value in place of each parameter.
    pub fn bound<'v>(&self, value_of: &dyn Fn(&str) -> &'v str) -> Op {
        match self {
            Op::Value(ValueTest::Parameter(relation, name)) => Op::Value(relation.with(value_of(name))),
            Op::Read(index, Some(ValueTest::Parameter(relation, name))) => {
                Op::Read(index.clone(), Some(relation.with(value_of(name))))
            }
            Op::Filter(expr) if expr.asks_if_empty().is_some_and(|name| !value_of(name).is_empty()) => Op::Empty,
            Op::Rank(group, expr) => Op::Rank(*group, Arc::new(expr.bound(value_of))),
            Op::Filter(expr) => Op::Filter(Arc::new(expr.bound(value_of))),
            Op::Select(expr) => Op::Select(Arc::new(expr.bound(value_of))),
            Op::Scalar(expr) => Op::Scalar(Arc::new(expr.bound(value_of))),
            _ => self.clone(),
        }
    }
}

impl Expr {
    /// `$name = ""`. Where it is false, binding leaves nothing of it to evaluate.
    pub fn parameter_is_empty(name: Arc<str>) -> Expr {
        let is_empty = (BinaryOperator::Compare(Comparison::Equal), Expr::text(""));
        Expr::Chain(Box::new(Expr::Parameter(name)), vec![is_empty])
    }

    /// The inverse of [`Expr::parameter_is_empty`].
    fn asks_if_empty(&self) -> Option<&str> {
        let Expr::Chain(first, _) = self else { return None };
        let Expr::Parameter(name) = &**first else { return None };
        (*self == Expr::parameter_is_empty(name.clone())).then_some(name)
    }

    fn each_parameter(&self, visit: &mut dyn FnMut(&Arc<str>)) {
        for part in self.subexpressions() {
            if let Expr::Parameter(name) = part {
                visit(name);
            }
        }
    }

    fn bound<'v>(&self, value_of: &dyn Fn(&str) -> &'v str) -> Expr {
        match self {
            Expr::Parameter(name) => Expr::text(value_of(name)),
            _ => self.with_parts(&mut |part| Some(part.bound(value_of))).expect("each part has a replacement"),
        }
    }
}
