//! Values as callers give and get them.

use std::fmt;

use crate::atomic::{Atomic, Mode, format_number};

/// An XPath value that is no node. It displays as XPath 1.0's `string()` gives it.
#[derive(Debug, Clone, PartialEq)]
pub enum Scalar {
    /// True or false.
    Boolean(bool),
    /// It may be infinite, or NaN. A decimal or a very large integer is rounded.
    Number(f64),
    /// A string, or the text of a value of any other type, such as a date.
    Text(String),
}

impl Scalar {
    pub(crate) fn of(value: &Atomic, mode: Mode) -> Scalar {
        match (value, value.as_f64()) {
            (Atomic::Boolean(truth), _) => Scalar::Boolean(*truth),
            (_, Some(number)) => Scalar::Number(number),
            _ => Scalar::Text(value.to_text(mode).into_owned()),
        }
    }
}

impl fmt::Display for Scalar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Scalar::Boolean(truth) => truth.fmt(f),
            Scalar::Number(number) => format_number(*number).fmt(f),
            Scalar::Text(text) => text.fmt(f),
        }
    }
}
