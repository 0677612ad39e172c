//! Roundabout spellings, replaced in the syntax tree by plain ones: `count(x) > 0` becomes `boolean(x)`.
//! Each replacement has the same value in every context, and keeps the span of the text that it stands for.
//! No path or variable is dropped, so whatever is wrong with the query is still reported.

use std::ops::Range;

use super::{Direction, Form, Start, Step, XPath};
use crate::algebra::{Comparison, Function, Operator, Type, parse_number};
use crate::stack::deep;

/// Simplifies an expression and all that is in it, innermost first.
pub fn simplify(xpath: &mut XPath) {
    deep(|| simplify_parts(xpath));
    match &mut xpath.form {
        Form::Or(items) | Form::And(items) | Form::Call(Function::Not | Function::Boolean, items) => {
            items.iter_mut().for_each(simplify_truth);
        }
        Form::Call(function, args) if takes_strings(*function) => {
            if args.is_empty() {
                args.push(context_node(&xpath.span));
            }
            args.iter_mut().for_each(unwrap_string);
        }
        Form::Chain(left, rest) => {
            if let [(Operator::Compare(comparison), right)] = &mut rest[..] {
                let plain = plain_comparison(left, *comparison, right)
                    .or_else(|| plain_comparison(right, comparison.mirrored(), left));
                if let Some(form) = plain {
                    xpath.form = form;
                }
            }
        }
        _ => {}
    }
}

fn simplify_parts(xpath: &mut XPath) {
    match &mut xpath.form {
        Form::Or(items) | Form::And(items) | Form::Union(items) | Form::Call(_, items) => {
            items.iter_mut().for_each(simplify);
        }
        Form::Chain(first, rest) => {
            simplify(first);
            rest.iter_mut().for_each(|(_, operand)| simplify(operand));
        }
        Form::Negate(inner) => simplify(inner),
        Form::Filter(nodes, predicates) => {
            simplify(nodes);
            predicates.iter_mut().for_each(simplify_predicate);
        }
        Form::Path(start, steps) => {
            if let Start::Nodes(nodes) = start {
                simplify(nodes);
            }
            steps.iter_mut().flat_map(|step| &mut step.predicates).for_each(simplify_predicate);
        }
        Form::Literal(_) | Form::Number(_) | Form::Variable(_) => {}
    }
}

fn simplify_predicate(predicate: &mut XPath) {
    simplify(predicate);
    // A number is a position here.
    if predicate.result() != Type::Number {
        simplify_truth(predicate);
    }
}

/// Simplifies further an expression of which only the boolean value counts.
fn simplify_truth(xpath: &mut XPath) {
    match &mut xpath.form {
        Form::Call(Function::Count, args) if args[0].result() == Type::Nodes => {
            xpath.form = truth_of(take(&mut args[0]), true);
        }
        Form::Call(Function::StringLength, args) => {
            xpath.form = is_not_empty(take(&mut args[0]));
        }
        Form::Call(Function::String | Function::Name | Function::LocalName | Function::NamespaceUri, _) => {
            xpath.form = is_not_empty(take(xpath));
        }
        Form::Union(_) | Form::Path(..) | Form::Filter(..) => drop_last_picks(xpath),
        _ => {}
    }
}

/// `x[1]` has a node just if `x` has. The position stays where the path is walked a node at a time in any case,
/// since it ends that walk early.
fn drop_last_picks(nodes: &mut XPath) {
    match &mut nodes.form {
        Form::Union(branches) => branches.iter_mut().for_each(|branch| deep(|| drop_last_picks(branch))),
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
                deep(|| drop_last_picks(inner));
                nodes.form = take(inner).form;
            }
        }
        _ => {}
    }
}

/// How many predicates come before the last run of those that always keep some node.
fn before_picks(predicates: &[XPath]) -> usize {
    predicates.iter().rposition(|predicate| !keeps_first_or_last(predicate)).map_or(0, |at| at + 1)
}

fn keeps_first_or_last(predicate: &XPath) -> bool {
    let position_passes = |comparison: Comparison, bound: &XPath| match bound.form {
        Form::Number(number) => comparison.holds(1.0, number),
        // The last node's position is the size.
        Form::Call(Function::Last, _) => comparison.holds(1.0, 1.0),
        _ => false,
    };
    let is_position = |xpath: &XPath| matches!(xpath.form, Form::Call(Function::Position, _));
    match predicate.as_comparison() {
        Some((left, comparison, right)) if is_position(left) => position_passes(comparison, right),
        Some((left, comparison, right)) if is_position(right) => position_passes(comparison.mirrored(), left),
        _ => position_passes(Comparison::Equal, predicate),
    }
}

/// What can replace the whole comparison. If nothing can, `left` may still become plainer.
fn plain_comparison(left: &mut XPath, comparison: Comparison, right: &mut XPath) -> Option<Form> {
    if let Some(wanted) = compared_truth(left.result(), comparison, right) {
        return Some(truth_of(take(left), wanted));
    }
    let Form::Call(function, args) = &mut left.form else { return None };
    match function {
        Function::Count if args[0].result() == Type::Nodes => {
            let wanted = compared_size(comparison, right)?;
            Some(truth_of(take(&mut args[0]), wanted))
        }
        Function::StringLength => {
            let wanted = compared_size(comparison, right)?;
            let form = is_not_empty(take(&mut args[0]));
            Some(if wanted { form } else { truth_of(XPath { span: left.span.clone(), form }, false) })
        }
        Function::Substring if comparison.is_equality() && is_prefix_as_long_as(args, right) => {
            let form = Form::Call(Function::StartsWith, vec![take(&mut args[0]), take(right)]);
            let is_denied = comparison == Comparison::NotEqual;
            Some(if is_denied { truth_of(XPath { span: left.span.clone(), form }, false) } else { form })
        }
        // One node compares as its string does, except with a boolean.
        Function::String if args[0].is_context_node() && right.result() != Type::Boolean => {
            left.form = take(&mut args[0]).form;
            None
        }
        _ => None,
    }
}

/// The boolean value that an operand of this type must have to compare so with a constant, if that alone decides.
fn compared_truth(operand: Type, comparison: Comparison, constant: &XPath) -> Option<bool> {
    let is_converted = match constant.result() {
        Type::Boolean => comparison.is_equality() || matches!(operand, Type::Boolean | Type::Nodes),
        _ => operand == Type::Boolean,
    };
    let number = match &constant.form {
        _ if !is_converted => return None,
        Form::Call(Function::True, _) => 1.0,
        Form::Call(Function::False, _) => 0.0,
        Form::Number(number) if comparison.is_equality() => f64::from(*number != 0.0 && !number.is_nan()),
        Form::Literal(text) if comparison.is_equality() => f64::from(!text.is_empty()),
        _ => constant.as_number()?,
    };
    let if_true = comparison.holds(1.0, number);
    (if_true != comparison.holds(0.0, number)).then_some(if_true)
}

/// Whether a count must be other than zero to compare so with a constant, if that alone decides.
fn compared_size(comparison: Comparison, constant: &XPath) -> Option<bool> {
    let number = constant.as_number()?;
    let if_one = comparison.holds(1.0, number);
    // The answer changes between 0 and 1, so only `= 1` and `!= 1` change it again, and they do at 2.
    (if_one != comparison.holds(0.0, number) && if_one == comparison.holds(2.0, number)).then_some(if_one)
}

/// Whether `substring()` with these arguments takes as many characters from the start as the literal has.
fn is_prefix_as_long_as(args: &[XPath], literal: &XPath) -> bool {
    let ([_, first, length], Form::Literal(text)) = (args, &literal.form) else { return false };
    first.as_number() == Some(1.0) && length.as_number() == Some(text.chars().count() as f64)
}

/// Whether the function makes a string of any node-set that it is given, and of the context node if it is given none.
fn takes_strings(function: Function) -> bool {
    use Function::*;
    matches!(function, String | Number | StringLength | Contains | StartsWith | Substring)
}

/// `string(x)` becomes the node-set `x`, for a place where it is made a string anyway.
fn unwrap_string(xpath: &mut XPath) {
    if let Form::Call(Function::String, args) = &mut xpath.form
        && args[0].result() == Type::Nodes
    {
        *xpath = take(&mut args[0]);
    }
}

/// `boolean(operand)` if `wanted` is true, and else `not(operand)`.
fn truth_of(mut operand: XPath, wanted: bool) -> Form {
    simplify_truth(&mut operand);
    Form::Call(if wanted { Function::Boolean } else { Function::Not }, vec![operand])
}

/// `string(operand) != ''`.
fn is_not_empty(mut operand: XPath) -> Form {
    let span = operand.span.clone();
    if operand.result() != Type::Text {
        operand = XPath { span: span.clone(), form: Form::Call(Function::String, vec![operand]) };
    }
    let empty = XPath { span, form: Form::Literal(String::new()) };
    Form::Chain(Box::new(operand), vec![(Operator::Compare(Comparison::NotEqual), empty)])
}

fn context_node(span: &Range<usize>) -> XPath {
    let step = Step::any_node(span.clone(), Direction::SELF);
    XPath { span: span.clone(), form: Form::Path(Start::Context, vec![step]) }
}

/// Moves an expression out of a place that is about to be replaced.
fn take(xpath: &mut XPath) -> XPath {
    XPath { span: xpath.span.clone(), form: std::mem::replace(&mut xpath.form, Form::Number(0.0)) }
}

impl XPath {
    /// The value of a number or a literal, as a number.
    fn as_number(&self) -> Option<f64> {
        match &self.form {
            Form::Number(number) => Some(*number),
            Form::Literal(text) => Some(parse_number(text)),
            _ => None,
        }
    }

    fn is_context_node(&self) -> bool {
        self.relative_steps().is_some_and(|steps| steps.is_empty())
    }
}
