//! Errors and warnings that can be read off a resolved tree, with no schema.

use std::ops::Range;

use super::{Form, Type, XPath};
use crate::algebra::{BinaryOperator, parse_number};
use crate::atomic::Mode;
use crate::syntax::Fault;

impl XPath {
    /// Fails with the first part that can be checked but not evaluated.
    pub fn require_supported(&self) -> Result<(), Fault> {
        for part in self.subexpressions() {
            if let Form::Unsupported(what, _) = &part.form {
                let message = format!("patq can check a query with {what}, but does not evaluate it");
                return Err(Fault::new(part.span.clone(), message).coded("XPST0017"));
            }
        }
        Ok(())
    }

    /// The comparisons that are never true because they read a string as a number, each with a warning.
    pub fn numberless_comparisons(&self, mode: Mode) -> Vec<(Range<usize>, String)> {
        self.subexpressions().filter_map(|part| Some((part.span.clone(), part.numberless_comparison(mode)?))).collect()
    }

    /// The warning, if this is such a comparison.
    pub fn numberless_comparison(&self, mode: Mode) -> Option<String> {
        let (left, comparison, right) = self.as_comparison()?;
        let text = right.as_literal().or(left.as_literal())?;
        if mode == Mode::Standard || comparison.is_equality() || !parse_number(text).is_nan() {
            return None;
        }
        let is_typed = |side: &XPath| side.result() == Type::Other && !side.traits.gives.item.is_textual();
        if is_typed(left) || is_typed(right) {
            return None;
        }
        let as_text = BinaryOperator::CompareValues(comparison).symbol();
        Some(format!(
            "`{}` compares numbers, as in XPath 1.0, and \"{text}\" is no number, so this is never true; \
             `{as_text}` compares text, and xs:date() makes a date",
            comparison.symbol()
        ))
    }
}
