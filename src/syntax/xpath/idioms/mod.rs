//! Roundabout spellings, replaced in the syntax tree by plain ones: `count(x) > 0` becomes `boolean(x)`.
//! Each replacement has the same value in every context, and keeps the span of the text that it stands for.
//! No path or variable is dropped, so whatever is wrong with the query is still reported.

mod first_forms;
mod later_forms;

use std::ops::Range;

use super::tree::Parts;
use super::{Form, XPath};
use crate::algebra::Function;
use crate::atomic::Mode;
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

    /// A new expression, with its traits.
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
        // Of so many operands, from the first on, only the boolean value counts.
        let truths = match form {
            Form::Or(items) | Form::And(items) | Form::Call(Function::Not | Function::Boolean, items) => items.len(),
            Form::If(_) => 1,
            _ => 0,
        };
        let has_predicates = matches!(form, Form::Path(..) | Form::Filter(..));
        let Parts { operands, inner } = form.split_parts_mut();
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
}

/// Moves an expression out of a place that is about to be replaced.
fn take(xpath: &mut XPath) -> XPath {
    let nothing = XPath::new(xpath.span.clone(), Form::Sequence(Vec::new()));
    std::mem::replace(xpath, nothing)
}
