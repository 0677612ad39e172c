//! Idioms of XPath 1.0: roundabout comparisons, and expressions of which only the boolean value counts.

use super::{Simplifier, take};
use crate::algebra::{BinaryOperator, Comparison, Function, parse_number};
use crate::stack::deep;
use crate::syntax::xpath::{Form, Type, XPath};

impl Simplifier {
    /// For an expression that cannot fail.
    pub(super) fn simplify_first_form(self, xpath: &mut XPath) {
        match &mut xpath.form {
            Form::Call(function, arguments) if takes_strings(*function) => {
                for argument in arguments {
                    unwrap_string(argument);
                }
            }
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
    pub(super) fn simplify_truth(self, xpath: &mut XPath) {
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
            Form::Union(branches) => {
                for branch in branches {
                    deep(|| self.drop_last_picks(branch));
                }
            }
            Form::Path(_, steps) => {
                let Some(last) = steps.last_mut() else { return };
                let picks = last.predicates.split_off(before_picks(&last.predicates));
                // Whether the path is walked shows only without the picks, which are put back if it is.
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
    pub(super) fn truth_of(self, mut operand: XPath, wanted: bool) -> Form {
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

/// The boolean value that an operand must have for its comparison with a constant to hold, if that alone decides:
/// true for `a = true()`, and false for `a != true()`.
fn compared_truth(operand: Type, comparison: Comparison, constant: &XPath) -> Option<bool> {
    // Whether the comparison makes a boolean of the operand, or finds one there.
    let is_converted = match constant.result() {
        _ if operand == Type::Other => false,
        Type::Boolean => comparison.is_equality() || matches!(operand, Type::Boolean | Type::Nodes),
        _ => operand == Type::Boolean,
    };
    if !is_converted {
        return None;
    }
    let number = match &constant.form {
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

/// Whether a count must be other than zero for its comparison with a constant to hold, if that alone decides:
/// true for `> 0`, false for `< 1`, and `None` for `= 1`.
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

/// The value of a number or a literal, as a number.
fn read_as_number(xpath: &XPath) -> Option<f64> {
    xpath.as_literal().map(parse_number).or_else(|| xpath.as_number())
}

fn is_context_node(xpath: &XPath) -> bool {
    xpath.relative_steps().is_some_and(|steps| steps.is_empty())
}
