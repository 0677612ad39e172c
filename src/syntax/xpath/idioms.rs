//! Roundabout spellings, replaced in the syntax tree by plain ones: `count(x) > 0` becomes `boolean(x)`.
//! Each replacement has the same value in every context, and keeps the span of the text that it stands for.
//! No path or variable is dropped, so whatever is wrong with the query is still reported.

use std::ops::Range;

use super::{Direction, Form, Start, Type, WrittenStep, XPath};
use crate::algebra::{BinaryOperator, Binder, Comparison, Function, Occurrence, parse_number};
use crate::atomic::Mode;
use crate::node::Kinds;
use crate::stack::deep;

#[derive(Clone, Copy)]
pub struct Simplifier {
    pub mode: Mode,
    /// How many variables the query binds around the place.
    pub locals: usize,
}

impl Simplifier {
    /// Simplifies an expression and all that is in it, innermost first.
    pub fn simplify(self, xpath: &mut XPath) {
        deep(|| self.simplify_parts(&mut xpath.form));
        self.refresh(xpath);
        self.simplify_later_form(xpath);
        if !xpath.traits.may_fail {
            self.simplify_first_form(xpath);
        }
    }

    fn refresh(self, xpath: &mut XPath) {
        xpath.refresh(self.mode, self.locals);
    }

    fn made(self, span: &Range<usize>, form: Form) -> XPath {
        let mut xpath = XPath::new(span.clone(), form);
        self.refresh(&mut xpath);
        xpath
    }

    fn replace(self, xpath: &mut XPath, form: Form) {
        xpath.form = form;
        self.refresh(xpath);
    }

    fn inside_binding(self) -> Simplifier {
        Simplifier { locals: self.locals + 1, ..self }
    }

    fn simplify_parts(self, form: &mut Form) {
        if let Form::Bind { value, body, .. } = form {
            self.simplify(value);
            return self.inside_binding().simplify(body);
        }
        let truths = match form {
            Form::Or(items) | Form::And(items) | Form::Call(Function::Not | Function::Boolean, items) => items.len(),
            Form::If(_) => 1,
            _ => 0,
        };
        let has_predicates = matches!(form, Form::Path(..) | Form::Filter(..));
        let (operands, inner) = form.split_parts_mut();
        for (at, operand) in operands.into_iter().enumerate() {
            self.simplify(operand);
            if at < truths {
                self.simplify_truth(operand);
            }
        }
        for part in inner {
            self.simplify(part);
            // A number is a position here.
            if has_predicates && !part.may_be_number() {
                self.simplify_truth(part);
            }
        }
    }

    /// The forms of XPath 2.0 that XPath 1.0 can say too.
    fn simplify_later_form(self, xpath: &mut XPath) {
        let is_certain = xpath.traits.gives.occurrence == Occurrence::One;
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
            _ => None,
        };
        if let Some(form) = plain {
            self.replace(xpath, form);
        }
        if is_certain {
            self.generalize_comparison(xpath);
        }
    }

    /// `some $v in a satisfies $v/b` is `boolean(a[b])`, and `every` is `not(a[not(b)])`.
    fn as_filter(self, binder: Binder, name: &str, nodes: &mut XPath, test: &mut XPath) -> Option<Form> {
        let is_some = binder == Binder::Some;
        self.narrow(nodes, name, test, is_some)?;
        Some(self.truth_of(take(nodes), is_some))
    }

    /// `some $v in a satisfies $v/b = c` is `a/b = c`.
    fn as_comparison(self, binder: Binder, name: &str, nodes: &mut XPath, test: &mut XPath) -> Option<Form> {
        let is_the_variable = |xpath: &XPath| matches!(&xpath.form, Form::Local(read) if read == name);
        let is_plain = binder == Binder::Some && nodes.result() == Type::Nodes && !test.traits.may_fail;
        let is_read_once = test.subexpressions().filter(|part| is_the_variable(part)).count() == 1;
        let (left, _, right) = test.as_comparison().filter(|_| is_plain && is_read_once)?;
        // A boolean would be compared with the whole node-set, and not with each node.
        if [left, right].iter().any(|side| matches!(side.result(), Type::Boolean | Type::Other)) {
            return None;
        }
        for side in test.form.split_parts_mut().0 {
            if is_the_variable(side) {
                *side = take(nodes);
            } else if let Form::Path(Start::Nodes(start), _) = &mut side.form
                && is_the_variable(start)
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
            && self.narrow(nodes, name, &mut parts[0], true).is_some()
        {
            *body = take(&mut parts[1]);
        }
    }

    /// Makes a predicate of a test on a variable that stands for each of the nodes. `None` if it cannot be one.
    fn narrow(self, nodes: &mut XPath, name: &str, test: &mut XPath, wanted: bool) -> Option<()> {
        let needs_outer_context = test.traits.uses_item || test.uses_position();
        if nodes.result() != Type::Nodes || needs_outer_context || !reads_only_in_place(test, name) {
            return None;
        }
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
        Some(())
    }

    /// Puts the context node in the place of a variable.
    fn make_context_of(self, name: &str, xpath: &mut XPath) {
        let is_the_variable = |xpath: &XPath| matches!(&xpath.form, Form::Local(read) if read == name);
        if is_the_variable(xpath) {
            xpath.form = Form::Path(Start::Context, vec![WrittenStep::any_node(xpath.span.clone(), Direction::SELF)]);
        } else if let Form::Path(start, _) = &mut xpath.form
            && matches!(start, Start::Nodes(nodes) if is_the_variable(nodes))
        {
            *start = Start::Context;
        }
        for operand in xpath.form.split_parts_mut().0 {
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

    /// `a eq b` becomes `a = b`, where they differ at most in that one gives nothing for the other's false.
    fn generalize_comparison(self, xpath: &mut XPath) {
        let Some((left, BinaryOperator::CompareValues(comparison), right)) = xpath.as_operation() else { return };
        let is_text = |side: &XPath| matches!(side.result(), Type::Nodes | Type::Text);
        let is_count = |side: &XPath| {
            let is_call = matches!(side.form, Form::Call(Function::Count | Function::StringLength, _));
            is_call
                || matches!(side.form, Form::Call(Function::Position | Function::Last, _))
                || side.as_number().is_some()
        };
        let agrees =
            (comparison.is_equality() && is_text(left) && is_text(right)) || (is_count(left) && is_count(right));
        if agrees
            && !xpath.traits.may_fail
            && let Form::Chain(_, rest) = &mut xpath.form
        {
            rest[0].0 = BinaryOperator::Compare(comparison);
            self.refresh(xpath);
            self.simplify_first_form(xpath);
        }
    }

    /// For an expression that cannot fail.
    fn simplify_first_form(self, xpath: &mut XPath) {
        match &mut xpath.form {
            Form::Call(function, arguments) if takes_strings(*function) => arguments.iter_mut().for_each(unwrap_string),
            Form::Chain(left, rest) => {
                let [(BinaryOperator::Compare(comparison), right)] = &mut rest[..] else { return };
                let plain = self
                    .plain_comparison(left, *comparison, right)
                    .or_else(|| self.plain_comparison(right, comparison.mirrored(), left));
                if let Some(form) = plain {
                    xpath.form = form;
                }
            }
            _ => return,
        }
        self.refresh(xpath);
    }

    /// Simplifies further an expression of which only the boolean value counts.
    fn simplify_truth(self, xpath: &mut XPath) {
        if xpath.traits.may_fail {
            return;
        }
        let plain = match &mut xpath.form {
            Form::Call(Function::Count, arguments) if arguments[0].result() == Type::Nodes => {
                self.truth_of(take(&mut arguments[0]), true)
            }
            Form::Call(Function::StringLength, arguments) => self.is_not_empty(take(&mut arguments[0])),
            Form::Call(Function::String | Function::Name | Function::LocalName | Function::NamespaceUri, _) => {
                self.is_not_empty(take(xpath))
            }
            Form::Chain(..) => return self.generalize_comparison(xpath),
            _ => return self.drop_last_picks(xpath),
        };
        self.replace(xpath, plain);
    }

    /// `x[1]` has a node just if `x` has. The position stays where the path is walked from each node in any case,
    /// since it ends that walk early.
    fn drop_last_picks(self, nodes: &mut XPath) {
        if nodes.result() != Type::Nodes {
            return;
        }
        match &mut nodes.form {
            Form::Union(branches) => branches.iter_mut().for_each(|branch| deep(|| self.drop_last_picks(branch))),
            Form::Path(_, steps) => {
                let Some(last) = steps.last_mut() else { return };
                let picks = last.predicates.split_off(before_picks(&last.predicates));
                if !picks.is_empty()
                    && !nodes.is_set_wise()
                    && let Form::Path(_, steps) = &mut nodes.form
                    && let Some(last) = steps.last_mut()
                {
                    last.predicates.extend(picks);
                }
            }
            Form::Filter(inner, predicates) if inner.is_set_wise() => {
                predicates.truncate(before_picks(predicates));
                if predicates.is_empty() {
                    deep(|| self.drop_last_picks(inner));
                    let span = nodes.span.clone();
                    *nodes = XPath { span, ..take(inner) };
                }
            }
            _ => {}
        }
        self.refresh(nodes);
    }

    /// What can replace the whole comparison. If nothing can, `left` may still become plainer.
    fn plain_comparison(self, left: &mut XPath, comparison: Comparison, right: &mut XPath) -> Option<Form> {
        if let Some(wanted) = compared_truth(left.result(), comparison, right) {
            return Some(self.truth_of(take(left), wanted));
        }
        let span = left.span.clone();
        let denied_unless = |holds: bool, form| if holds { form } else { self.truth_of(self.made(&span, form), false) };
        let Form::Call(function, arguments) = &mut left.form else { return None };
        match function {
            Function::Count if arguments[0].result() == Type::Nodes => {
                let wanted = compared_size(comparison, right)?;
                Some(self.truth_of(take(&mut arguments[0]), wanted))
            }
            Function::StringLength => {
                let wanted = compared_size(comparison, right)?;
                Some(denied_unless(wanted, self.is_not_empty(take(&mut arguments[0]))))
            }
            Function::Substring if comparison.is_equality() && is_prefix_as_long_as(arguments, right) => {
                let form = Form::Call(Function::StartsWith, vec![take(&mut arguments[0]), take(right)]);
                Some(denied_unless(comparison == Comparison::Equal, form))
            }
            // One node compares as its string does, except with a boolean.
            Function::String
                if is_context_node(&arguments[0]) && !matches!(right.result(), Type::Boolean | Type::Other) =>
            {
                *left = XPath { span, ..take(&mut arguments[0]) };
                None
            }
            _ => None,
        }
    }

    /// `boolean(operand)` if `wanted` is true, and else `not(operand)`.
    fn truth_of(self, mut operand: XPath, wanted: bool) -> Form {
        self.simplify_truth(&mut operand);
        Form::Call(if wanted { Function::Boolean } else { Function::Not }, vec![operand])
    }

    /// `string(operand) != ''`.
    fn is_not_empty(self, mut operand: XPath) -> Form {
        let span = operand.span.clone();
        if operand.result() != Type::Text {
            operand = self.made(&span, Form::Call(Function::String, vec![operand]));
        }
        let empty = self.made(&span, Form::Literal(String::new()));
        Form::Chain(Box::new(operand), vec![(BinaryOperator::Compare(Comparison::NotEqual), empty)])
    }
}

/// Whether the variable is read only where the expression's own context holds, and nothing in it binds another.
fn reads_only_in_place(xpath: &XPath, name: &str) -> bool {
    let is_the_variable = |part: &XPath| matches!(&part.form, Form::Local(read) if read == name);
    let (operands, inner) = xpath.form.split_parts();
    !matches!(xpath.form, Form::Bind { .. })
        && !inner.into_iter().flat_map(XPath::subexpressions).any(is_the_variable)
        && operands.into_iter().all(|operand| deep(|| reads_only_in_place(operand, name)))
}

/// How many predicates come before the last run of those that always keep some node.
fn before_picks(predicates: &[XPath]) -> usize {
    predicates.iter().rposition(|predicate| !keeps_first_or_last(predicate)).map_or(0, |at| at + 1)
}

fn keeps_first_or_last(predicate: &XPath) -> bool {
    let position_passes = |comparison: Comparison, bound: &XPath| match bound.form {
        // The last node's position is the size.
        Form::Call(Function::Last, _) => comparison.holds(1.0, 1.0),
        _ => bound.as_number().is_some_and(|number| comparison.holds(1.0, number)),
    };
    let is_position = |xpath: &XPath| matches!(xpath.form, Form::Call(Function::Position, _));
    match predicate.as_comparison() {
        Some((left, comparison, right)) if is_position(left) => position_passes(comparison, right),
        Some((left, comparison, right)) if is_position(right) => position_passes(comparison.mirrored(), left),
        _ => position_passes(Comparison::Equal, predicate),
    }
}

/// The boolean value that an operand of this type must have to compare so with a constant, if that alone decides.
fn compared_truth(operand: Type, comparison: Comparison, constant: &XPath) -> Option<bool> {
    let is_converted = match constant.result() {
        _ if operand == Type::Other => false,
        Type::Boolean => comparison.is_equality() || matches!(operand, Type::Boolean | Type::Nodes),
        _ => operand == Type::Boolean,
    };
    let number = match &constant.form {
        _ if !is_converted => return None,
        Form::Call(Function::True, _) => 1.0,
        Form::Call(Function::False, _) => 0.0,
        Form::Literal(text) if comparison.is_equality() => f64::from(!text.is_empty()),
        _ if comparison.is_equality() => {
            constant.as_number().map(|number| f64::from(number != 0.0 && !number.is_nan()))?
        }
        _ => read_as_number(constant)?,
    };
    let if_true = comparison.holds(1.0, number);
    (if_true != comparison.holds(0.0, number)).then_some(if_true)
}

/// Whether a count must be other than zero to compare so with a constant, if that alone decides.
fn compared_size(comparison: Comparison, constant: &XPath) -> Option<bool> {
    let number = read_as_number(constant)?;
    let if_one = comparison.holds(1.0, number);
    // The answer changes between 0 and 1, so only `= 1` and `!= 1` change it again, and they do at 2.
    (if_one != comparison.holds(0.0, number) && if_one == comparison.holds(2.0, number)).then_some(if_one)
}

/// Whether `substring()` with these arguments takes as many characters from the start as the literal has.
fn is_prefix_as_long_as(arguments: &[XPath], literal: &XPath) -> bool {
    let ([_, first, length], Form::Literal(text)) = (arguments, &literal.form) else { return false };
    read_as_number(first) == Some(1.0) && read_as_number(length) == Some(text.chars().count() as f64)
}

/// Whether the function makes a string of any node-set that it is given.
fn takes_strings(function: Function) -> bool {
    use Function::*;
    matches!(function, String | Number | StringLength | Contains | StartsWith | Substring)
}

/// `string(x)` becomes the node-set `x`, for a place where it is made a string anyway.
fn unwrap_string(xpath: &mut XPath) {
    if let Form::Call(Function::String, arguments) = &mut xpath.form
        && arguments[0].result() == Type::Nodes
    {
        *xpath = take(&mut arguments[0]);
    }
}

/// Moves an expression out of a place that is about to be replaced.
fn take(xpath: &mut XPath) -> XPath {
    let nothing = XPath::new(xpath.span.clone(), Form::Sequence(Vec::new()));
    std::mem::replace(xpath, nothing)
}

/// The value of a number or a literal, as a number.
fn read_as_number(xpath: &XPath) -> Option<f64> {
    xpath.as_literal().map(parse_number).or_else(|| xpath.as_number())
}

fn is_context_node(xpath: &XPath) -> bool {
    xpath.relative_steps().is_some_and(|steps| steps.is_empty())
}
