//! XPath's node-sets as terms, and the rest as expressions over terms. Predicates are in `conditions`.

use std::sync::Arc;

use super::names::with_names_first;
use super::{Form, NodeTest, Start, Step, XPath};
use crate::algebra::{
    self, Axis, Comparison, Expr, Function, Group, Number, Op, Operator, Reuse, Space, Term, Test, Type,
};
use crate::node::Kinds;
use crate::stack::deep;
use crate::syntax::{Fault, Scope};

pub type Lowered<T = Term> = Result<T, Fault>;

/// The query, with the document node as its context.
pub fn lower(xpath: &XPath, scope: &Scope) -> Lowered {
    let (lowering, document) = (Lowering { scope }, Term::of_kinds(Kinds::DOCUMENT));
    match xpath.result() {
        Type::Nodes => lowering.nodes(xpath, &document),
        _ => lowering.opaque(Op::Scalar, xpath, &document),
    }
}

pub struct Lowering<'a> {
    pub scope: &'a Scope<'a>,
}

/// The operands of an expression that is being built, and what is known of its context node.
struct Operands {
    terms: Vec<Term>,
    /// A test that the context node passes.
    subject: Term,
    /// The expression is inside a predicate that is tried for the same node again and again.
    is_repeated: bool,
}

impl Operands {
    fn new(terms: Vec<Term>, subject: &Term) -> Operands {
        Operands { terms, subject: subject.clone(), is_repeated: false }
    }

    fn add(&mut self, term: Term) -> usize {
        self.terms.push(term);
        self.terms.len() - 1
    }
}

pub fn require_nodes(xpath: &XPath) -> Lowered<()> {
    match xpath.result() {
        Type::Nodes => Ok(()),
        _ => Err(Fault::new(xpath.span.clone(), "a node-set must stand here, and this is a number, string or boolean")),
    }
}

/// An expression to evaluate with each member of `records` as its context, held by an `Op::Filter`.
pub fn lower_field(xpath: &XPath, scope: &Scope, records: &Term) -> Lowered {
    Lowering { scope }.opaque(Op::Filter, xpath, &records.bare())
}

impl Lowering<'_> {
    /// An operator that holds `xpath` as an expression.
    pub(super) fn opaque(&self, op: fn(Arc<Expr>) -> Op, xpath: &XPath, subject: &Term) -> Lowered {
        let mut operands = Operands::new(Vec::new(), subject);
        let lower = if xpath.result() == Type::Nodes { Self::expression } else { Self::operand };
        let expr = lower(self, xpath, &mut operands)?;
        Ok(Term::new(op(Arc::new(expr)), operands.terms.into()))
    }

    /// The nodes whose own value compares so with a context-free number or string.
    pub(super) fn compared_with(&self, comparison: Comparison, value: &XPath) -> Lowered {
        let mut operands = Operands::new(Vec::new(), &Term::any());
        let rest = vec![(Operator::Compare(comparison), self.operand(value, &mut operands)?)];
        Ok(Term::new(Op::Filter(Arc::new(Expr::Chain(Box::new(Expr::Context), rest))), operands.terms.into()))
    }

    /// The nodes that `xpath` selects from any member of `context`. Positions in a filter expression are counted
    /// over the document, so that is exact only if `context` is the document node or is not used.
    pub fn nodes(&self, xpath: &XPath, context: &Term) -> Lowered {
        require_nodes(xpath)?;
        deep(|| match &xpath.form {
            Form::Union(branches) => {
                Ok(Term::or(branches.iter().map(|own| self.nodes(own, context)).collect::<Lowered<Vec<_>>>()?))
            }
            Form::Path(start, steps) => {
                steps.iter().try_fold(self.start(start, context)?, |from, step| self.step(from, step, &step.predicates))
            }
            Form::Filter(nodes, predicates) => self.filtered(self.nodes(nodes, context)?, predicates, Group::Document),
            _ => self.opaque(Op::Select, xpath, &Term::of_kinds(Kinds::DOCUMENT)),
        })
    }

    pub fn start(&self, start: &Start, context: &Term) -> Lowered {
        match start {
            Start::Root => Ok(Term::of_kinds(Kinds::DOCUMENT)),
            Start::Context => Ok(context.clone()),
            Start::Nodes(nodes) => self.nodes(nodes, context),
        }
    }

    pub fn test(&self, step: &Step) -> Lowered {
        let kinds = step.direction.kinds;
        match &step.test {
            NodeTest::Name(name) => {
                self.scope.test(name, if kinds.within(Kinds::ATTACHED) { kinds } else { Kinds::ELEMENT }, &step.span)
            }
            NodeTest::Kinds(asked, None) => Ok(Term::of_kinds(*asked & kinds)),
            NodeTest::Kinds(Kinds::INSTRUCTION, Some(target)) => {
                let test = Test { kinds: Kinds::INSTRUCTION, local: Some(target.as_str().into()), space: Space::Any };
                Ok(Term::leaf(Op::Test(test)).only(kinds))
            }
            NodeTest::Kinds(..) => Err(Fault::new(step.span.clone(), "only processing-instruction() takes a name")),
        }
    }

    /// The members of `set` that pass the predicates, with positions counted in `group`.
    pub fn filtered(&self, set: Term, predicates: &[XPath], group: Group) -> Lowered {
        let (subject, mut parts) = (set.bare(), vec![set]);
        for predicate in predicates {
            if predicate.is_positional() {
                let mut operands = Operands::new(vec![with_names_first(Term::and(parts))], &subject);
                let expr = self.position(predicate, &mut operands)?;
                parts = vec![match expr.as_positions() {
                    Some(range) if range.is_empty() => Term::empty(),
                    _ => Term::new(Op::Rank(group, Arc::new(expr)), operands.terms.into()),
                }];
            } else {
                parts.push(self.condition(predicate, &subject)?);
            }
        }
        Ok(with_names_first(Term::and(parts)))
    }

    /// The nodes that one step, with these of its predicates, reaches from the members of `from`.
    pub fn step(&self, mut from: Term, step: &Step, predicates: &[XPath]) -> Lowered {
        // As in libxml2, what follows or precedes an attribute is what follows or precedes its element.
        if matches!(step.direction.axis, Some(Axis::Following | Axis::Preceding)) && from.kinds.meets(Kinds::ATTACHED) {
            from = Term::or([from.clone().only(Kinds::CONTENT), Term::has(Axis::Child, from.only(Kinds::ATTACHED))]);
        }
        let from_every_document = from.as_test().is_some_and(|test| test.kinds == Kinds::DOCUMENT);
        if !step.direction.among_siblings && predicates.iter().any(XPath::is_positional) {
            if from_every_document && step.direction.axis == Some(Axis::Descendant) {
                return self.filtered(self.test(step)?, predicates, Group::Document);
            }
            let mut operands = Operands::new(vec![from.clone()], &from.bare());
            let path = Expr::Path(Box::new(Expr::Set(0)), vec![self.expression_step(step, predicates, &mut operands)?]);
            return Ok(Term::new(Op::Select(Arc::new(path)), operands.terms.into()));
        }
        let mut test = self.test(step)?;
        if step.direction.kinds == Kinds::ANY && !from.kinds.meets(Kinds::ATTACHED) {
            test = test.only(Kinds::ANY.without(Kinds::ATTACHED));
        }
        let set = self.filtered(test, predicates, Group::Siblings)?;
        Ok(match step.direction.axis {
            None => with_names_first(from.with(set)),
            Some(Axis::Descendant | Axis::DescendantOrSelf) if from_every_document => set,
            Some(Axis::DescendantOrSelf) if set.kinds.meets(Kinds::ATTACHED) => {
                set.with(Term::or([from.clone(), Term::has(Axis::Ancestor, from).only(Kinds::CONTENT)]))
            }
            Some(axis) => set.with(Term::has(axis.inverse(), from)),
        })
    }

    /// A step of an expression. The predicates before the first positional one become part of its set.
    fn expression_step(&self, step: &Step, predicates: &[XPath], operands: &mut Operands) -> Lowered<algebra::Step> {
        let set_wise =
            if step.direction.among_siblings { None } else { predicates.iter().position(XPath::is_positional) };
        let (inside, outside) = predicates.split_at(set_wise.unwrap_or(predicates.len()));
        let test = self.test(step)?;
        let set = operands.add(self.filtered(test.clone(), inside, Group::Siblings)?);
        Ok(algebra::Step { axis: step.direction.axis, set, predicates: self.predicates(outside, test, operands)? })
    }

    fn predicates(&self, predicates: &[XPath], subject: Term, operands: &mut Operands) -> Lowered<Vec<Expr>> {
        let outer =
            (std::mem::replace(&mut operands.subject, subject), std::mem::replace(&mut operands.is_repeated, true));
        let lowered = predicates.iter().map(|predicate| self.position(predicate, operands)).collect();
        (operands.subject, operands.is_repeated) = outer;
        lowered
    }

    /// A predicate that may be positional. `position() = 2` becomes `2`, which has a fast path.
    fn position(&self, predicate: &XPath, operands: &mut Operands) -> Lowered<Expr> {
        match &predicate.form {
            Form::Chain(first, rest)
                if let [(Operator::Compare(Comparison::Equal), other)] = &rest[..]
                    && matches!(first.form, Form::Call(Function::Position, _))
                    && other.result() == Type::Number =>
            {
                self.operand(other, operands)
            }
            _ if predicate.result() == Type::Number => self.operand(predicate, operands),
            _ => self.truth(predicate, operands),
        }
    }

    /// An expression of which only the boolean value counts.
    fn truth(&self, xpath: &XPath, operands: &mut Operands) -> Lowered<Expr> {
        if xpath.uses_position() || xpath.is_context_free() || !self.is_set_wise_condition(xpath) {
            return self.operand(xpath, operands);
        }
        let members = operands.subject.clone().with(self.condition(xpath, &operands.subject)?);
        Ok(Expr::Member(operands.add(members)))
    }

    /// A subexpression, arranged so that what does not change is not computed again.
    fn operand(&self, xpath: &XPath, operands: &mut Operands) -> Lowered<Expr> {
        let in_document_node = operands.subject.kinds == Kinds::DOCUMENT && !xpath.uses_position();
        let is_fixed = in_document_node || xpath.is_context_free();
        if is_fixed && xpath.result() == Type::Nodes {
            let set = self.nodes(xpath, &Term::of_kinds(Kinds::DOCUMENT))?;
            return Ok(Expr::Set(operands.add(set)));
        }
        let expr = self.expression(xpath, operands)?;
        Ok(match expr {
            Expr::Number(_) | Expr::Text(_) | Expr::Parameter(_) | Expr::Context => expr,
            _ if xpath.is_context_free() => Expr::Once(Reuse::Document, Box::new(expr)),
            _ if xpath.result() != Type::Nodes && xpath.uses_only_parent() => Expr::Once(Reuse::Parent, Box::new(expr)),
            // Without this, each level of nested positional predicates would multiply the time.
            Expr::Path(..) | Expr::Filter(..) if operands.is_repeated && !xpath.uses_position() => {
                Expr::Once(Reuse::Node, Box::new(expr))
            }
            _ => expr,
        })
    }

    fn expression(&self, xpath: &XPath, operands: &mut Operands) -> Lowered<Expr> {
        let mut each = |items: &[XPath], lower: fn(&Self, &XPath, &mut Operands) -> Lowered<Expr>| {
            items.iter().map(|item| deep(|| lower(self, item, operands))).collect::<Lowered<Vec<_>>>()
        };
        Ok(match &xpath.form {
            Form::Literal(text) => Expr::Text(text.as_str().into()),
            Form::Variable(name) if self.scope.options.is_parameter(name) => Expr::Parameter(name.as_str().into()),
            Form::Variable(name) => Expr::Text(self.scope.variable(name, &xpath.span)?.into()),
            Form::Number(number) => Expr::Number(Number(*number)),
            Form::Or(items) => Expr::Or(each(items, Self::truth)?),
            Form::And(items) => Expr::And(each(items, Self::truth)?),
            Form::Union(items) => {
                items.iter().try_for_each(require_nodes)?;
                Expr::Union(each(items, Self::operand)?)
            }
            Form::Call(function @ (Function::Not | Function::Boolean), args) => {
                Expr::Call(*function, each(args, Self::truth)?)
            }
            Form::Call(function, args) if args.is_empty() && *function.arguments().end() == 1 => {
                Expr::Call(*function, vec![Expr::Context])
            }
            Form::Call(function, args) => {
                args.iter().filter(|_| function.takes_nodes()).try_for_each(require_nodes)?;
                Expr::Call(*function, each(args, Self::operand)?)
            }
            Form::Negate(inner) => Expr::Negate(Box::new(deep(|| self.operand(inner, operands))?)),
            Form::Chain(first, rest) => {
                let first = deep(|| self.operand(first, operands))?;
                let rest =
                    rest.iter().map(|(operator, right)| Ok((*operator, deep(|| self.operand(right, operands))?)));
                Expr::Chain(Box::new(first), rest.collect::<Lowered<_>>()?)
            }
            Form::Filter(nodes, predicates) => {
                require_nodes(nodes)?;
                let nodes = deep(|| self.operand(nodes, operands))?;
                Expr::Filter(Box::new(nodes), deep(|| self.predicates(predicates, Term::any(), operands))?)
            }
            Form::Path(start, steps) => {
                let start = match start {
                    Start::Root => Expr::Set(operands.add(Term::of_kinds(Kinds::DOCUMENT))),
                    Start::Context => Expr::Context,
                    Start::Nodes(nodes) => {
                        require_nodes(nodes).and_then(|()| deep(|| self.operand(nodes, operands)))?
                    }
                };
                let mut lowered = Vec::new();
                for step in steps.iter().filter(|step| !step.stays()) {
                    lowered.push(deep(|| self.expression_step(step, &step.predicates, operands))?);
                }
                if lowered.is_empty() { start } else { Expr::Path(Box::new(start), lowered) }
            }
        })
    }
}

impl Step {
    /// Whether it is `.`.
    pub(super) fn stays(&self) -> bool {
        self.direction.axis.is_none()
            && self.predicates.is_empty()
            && matches!(self.test, NodeTest::Kinds(Kinds::ANY, None))
    }
}
