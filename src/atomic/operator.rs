//! The operators of comparison and arithmetic, and what they do with doubles.

use std::cmp::Ordering;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Comparison {
    #[inline]
    pub fn holds(self, left: f64, right: f64) -> bool {
        match self {
            Comparison::Equal => left == right,
            Comparison::NotEqual => left != right,
            Comparison::Less => left < right,
            Comparison::LessOrEqual => left <= right,
            Comparison::Greater => left > right,
            Comparison::GreaterOrEqual => left >= right,
        }
    }

    #[inline]
    pub fn accepts(self, order: Ordering) -> bool {
        match self {
            Comparison::Equal => order.is_eq(),
            Comparison::NotEqual => order.is_ne(),
            Comparison::Less => order.is_lt(),
            Comparison::LessOrEqual => order.is_le(),
            Comparison::Greater => order.is_gt(),
            Comparison::GreaterOrEqual => order.is_ge(),
        }
    }

    /// The counts for which the comparison with `number` holds: `< 2.5` gives `0..=2`. `u32::MAX` stands for no
    /// bound, and the range may be empty. `None` for `!=`, whose counts are no range.
    pub fn whole_numbers(self, number: f64) -> Option<std::ops::RangeInclusive<u32>> {
        let (min, max) = match self {
            Comparison::NotEqual => return None,
            _ if number.is_nan() => (1.0, 0.0),
            Comparison::Equal => (number.ceil(), number.floor()),
            Comparison::Less => (0.0, number.ceil() - 1.0),
            Comparison::LessOrEqual => (0.0, number.floor()),
            Comparison::Greater => (number.floor() + 1.0, f64::INFINITY),
            Comparison::GreaterOrEqual => (number.ceil(), f64::INFINITY),
        };
        Some(if max < 0.0 { std::ops::RangeInclusive::new(1, 0) } else { min as u32..=max as u32 })
    }

    /// The comparison that says the same with its operands swapped.
    pub fn mirrored(self) -> Comparison {
        match self {
            Comparison::Less => Comparison::Greater,
            Comparison::LessOrEqual => Comparison::GreaterOrEqual,
            Comparison::Greater => Comparison::Less,
            Comparison::GreaterOrEqual => Comparison::LessOrEqual,
            symmetric => symmetric,
        }
    }

    /// `=` and `!=` compare strings as strings; the others only know numbers.
    pub fn is_equality(self) -> bool {
        matches!(self, Comparison::Equal | Comparison::NotEqual)
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Comparison::Equal => "=",
            Comparison::NotEqual => "!=",
            Comparison::Less => "<",
            Comparison::LessOrEqual => "<=",
            Comparison::Greater => ">",
            Comparison::GreaterOrEqual => ">=",
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
    IntegerDivide,
}

impl Arithmetic {
    #[inline]
    pub fn apply(self, left: f64, right: f64) -> f64 {
        match self {
            Arithmetic::Add => left + right,
            Arithmetic::Subtract => left - right,
            Arithmetic::Multiply => left * right,
            Arithmetic::Divide => left / right,
            Arithmetic::Modulo => remainder(left, right),
            Arithmetic::IntegerDivide => (left / right).trunc(),
        }
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Arithmetic::Add => "+",
            Arithmetic::Subtract => "-",
            Arithmetic::Multiply => "*",
            Arithmetic::Divide => "div",
            Arithmetic::Modulo => "mod",
            Arithmetic::IntegerDivide => "idiv",
        }
    }
}

/// Small counts are divided as integers, which is far faster.
#[inline]
fn remainder(dividend: f64, divisor: f64) -> f64 {
    let whole_dividend = dividend as u32;
    let whole_divisor = divisor as u32;
    // The bits tell -0 from 0, and a remainder has the sign of its dividend.
    let are_counts = f64::from(whole_dividend).to_bits() == dividend.to_bits() && f64::from(whole_divisor) == divisor;
    if are_counts && whole_divisor > 0 { f64::from(whole_dividend % whole_divisor) } else { dividend % divisor }
}
