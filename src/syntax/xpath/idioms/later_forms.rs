//! Idioms of XPath 2.0 that XPath 1.0 can say too: quantifiers, loops, `except` and value comparisons.

use super::{Simplifier, take};
use crate::algebra::{BinaryOperator, Binder, Function, Occurrence, TypeCheck};
use crate::node::Kinds;
use crate::stack::deep;
use crate::syntax::xpath::tree::Parts;
use crate::syntax::xpath::{Direction, Form, NodeTest, Start, Type, TypeTest, WrittenStep, XPath};

impl Simplifier {
    pub(super) fn simplify_later_form(self, xpath: &mut XPath) {
        let gives_one = xpath.traits.gives.occurrence == Occurrence::One;
        let plain = match &mut xpath.form {
            Form::Call(function @ (Function::Exists | Function::Empty), arguments)
                if arguments[0].result() == Type::Nodes =>
            {
                Some(self.truth_of(take(&mut arguments[0]), *function == Function::Exists))
            }
            Form::Bind { binder: binder @ (Binder::Some | Binder::Every), name, value, body } => {
                self.as_filter(*binder, name, value, body).or_else(|| self.as_comparison(*binder, name, value, body))
            }
            Form::Bind { binder: Binder::For, name, value, body } => {
                self.filter_loop(name, value, body);
                self.refresh(xpath);
                None
            }
            Form::Chain(left, rest) => match &mut rest[..] {
                [(operator, right)] => self.as_one_step(left, *operator, right),
                _ => None,
            },
            Form::Typed(operand, TypeCheck::Instance, test) => self.as_self_step(operand, test),
            _ => None,
        };
        if let Some(form) = plain {
            self.replace(xpath, form);
        }
        if gives_one {
            self.generalize_comparison(xpath);
        }
    }

    /// `some $v in a satisfies $v/b` is `boolean(a[b])`, and `every` is `not(a[not(b)])`.
    fn as_filter(self, binder: Binder, name: &str, nodes: &mut XPath, test: &mut XPath) -> Option<Form> {
        if !can_be_predicate(nodes, name, test) {
            return None;
        }
        let is_some = binder == Binder::Some;
        self.add_predicate(nodes, name, test, is_some);
        Some(self.truth_of(take(nodes), is_some))
    }

    /// `some $v in a satisfies $v/b = c` is `a/b = c`.
    fn as_comparison(self, binder: Binder, name: &str, nodes: &mut XPath, test: &mut XPath) -> Option<Form> {
        let is_plain = binder == Binder::Some && nodes.result() == Type::Nodes && !test.traits.may_fail;
        let is_read_once = test.subexpressions().filter(|part| is_variable(part, name)).count() == 1;
        if !is_plain || !is_read_once {
            return None;
        }
        let (left, _, right) = test.as_comparison()?;
        // A boolean would be compared with the whole node-set, and not with each node.
        if [left, right].iter().any(|side| matches!(side.result(), Type::Boolean | Type::Other)) {
            return None;
        }
        for side in test.form.split_parts_mut().operands {
            if is_variable(side, name) {
                *side = take(nodes);
            } else if let Form::Path(Start::Nodes(start), _) = &mut side.form
                && is_variable(start, name)
            {
                **start = take(nodes);
                self.refresh(side);
            } else {
                continue;
            }
            return Some(take(test).form);
        }
        None
    }

    /// `for $v in a return if ($v/b = $c) then d else ()` is `for $v in a[b = $c] return d`, which can be a join.
    fn filter_loop(self, name: &str, nodes: &mut XPath, body: &mut XPath) {
        if let Form::If(parts) = &mut body.form
            && matches!(&parts[2].form, Form::Sequence(items) if items.is_empty())
            && can_be_predicate(nodes, name, &parts[0])
        {
            self.add_predicate(nodes, name, &mut parts[0], true);
            *body = take(&mut parts[1]);
        }
    }

    /// Keeps the nodes for which the test gives `wanted`. The test must pass [`can_be_predicate`].
    fn add_predicate(self, nodes: &mut XPath, name: &str, test: &mut XPath, wanted: bool) {
        self.make_context_of(name, test);
        let span = test.span.clone();
        let is_condition = wanted && test.result() == Type::Boolean;
        let predicate = if is_condition { take(test) } else { self.made(&span, self.truth_of(take(test), wanted)) };
        if let Form::Path(_, steps) = &mut nodes.form
            && let Some(last) = steps.last_mut()
        {
            last.predicates.push(predicate);
        } else {
            nodes.form = Form::Filter(Box::new(take(nodes)), vec![predicate]);
        }
        self.refresh(nodes);
    }

    /// Puts the context node in the place of a variable.
    fn make_context_of(self, name: &str, xpath: &mut XPath) {
        if is_variable(xpath, name) {
            xpath.form = Form::Path(Start::Context, vec![WrittenStep::any_node(xpath.span.clone(), Direction::SELF)]);
        } else if let Form::Path(start, _) = &mut xpath.form
            && matches!(start, Start::Nodes(nodes) if is_variable(nodes, name))
        {
            *start = Start::Context;
        }
        for operand in xpath.form.split_parts_mut().operands {
            deep(|| self.make_context_of(name, operand));
        }
        self.refresh(xpath);
    }

    /// `* except a` is `*[not(self::a)]`, and `* intersect a` is `*[self::a]`.
    fn as_one_step(self, left: &mut XPath, operator: BinaryOperator, right: &mut XPath) -> Option<Form> {
        let is_wanted = operator == BinaryOperator::Intersect;
        let (Form::Path(Start::Context, kept), Form::Path(Start::Context, tested)) = (&mut left.form, &mut right.form)
        else {
            return None;
        };
        let ([kept], [tested]) = (&mut kept[..], &mut tested[..]) else { return None };
        // On the self axis, a name is that of an element.
        let has_same_axis = kept.direction == tested.direction && !kept.direction.kinds.within(Kinds::ATTACHED);
        let is_plain = has_same_axis && !tested.predicates.iter().any(XPath::is_positional);
        if !is_plain || !(is_wanted || operator == BinaryOperator::Except) {
            return None;
        }
        tested.direction = Direction::SELF;
        self.refresh(right);
        let span = right.span.clone();
        kept.predicates.push(self.made(&span, self.truth_of(take(right), is_wanted)));
        Some(take(left).form)
    }

    /// `. instance of text()` is `boolean(self::text())`, where the context item is a node.
    fn as_self_step(self, operand: &XPath, test: &TypeTest) -> Option<Form> {
        let is_context_node = operand.relative_steps().is_some_and(|steps| steps.is_empty());
        let Some(NodeTest::Kinds(kinds, None)) = test.nodes else { return None };
        if !is_context_node || !test.sequence.occurrence.allows(1) {
            return None;
        }
        let step = WrittenStep::new(test.span.clone(), Direction::SELF, NodeTest::Kinds(kinds, None));
        Some(self.truth_of(self.made(&test.span, Form::Path(Start::Context, vec![step])), true))
    }

    /// `a eq b` becomes `a = b`, where that is the same. If a side is empty, `eq` gives nothing and `=` gives false,
    /// so the expression must give one value, or only its boolean value must count.
    pub(super) fn generalize_comparison(self, xpath: &mut XPath) {
        let Some((left, BinaryOperator::CompareValues(comparison), right)) = xpath.as_operation() else { return };
        let is_text = |side: &XPath| matches!(side.result(), Type::Nodes | Type::Text);
        let is_count = |side: &XPath| match side.form {
            Form::Call(Function::Count | Function::StringLength | Function::Position | Function::Last, _) => true,
            _ => side.as_number().is_some(),
        };
        let agrees =
            (comparison.is_equality() && is_text(left) && is_text(right)) || (is_count(left) && is_count(right));
        if agrees
            && !xpath.traits.may_fail
            && let Form::Chain(_, rest) = &mut xpath.form
        {
            let (operator, _) = &mut rest[0];
            *operator = BinaryOperator::Compare(comparison);
            self.refresh(xpath);
            self.simplify_first_form(xpath);
        }
    }
}

fn is_variable(xpath: &XPath, name: &str) -> bool {
    matches!(&xpath.form, Form::Local(read) if read == name)
}

/// Whether a test on a variable, which stands for each of the nodes, can be a predicate of those.
fn can_be_predicate(nodes: &XPath, name: &str, test: &XPath) -> bool {
    let needs_outer_context = test.traits.uses_item || test.uses_position();
    nodes.result() == Type::Nodes && !needs_outer_context && reads_only_in_place(test, name)
}

/// Whether the variable is read only where the expression's own context holds, and nothing in it binds another.
fn reads_only_in_place(xpath: &XPath, name: &str) -> bool {
    let Parts { operands, inner } = xpath.form.split_parts();
    !matches!(xpath.form, Form::Bind { .. })
        && !inner.into_iter().flat_map(XPath::subexpressions).any(|part| is_variable(part, name))
        && operands.into_iter().all(|operand| deep(|| reads_only_in_place(operand, name)))
}
