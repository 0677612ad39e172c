//! The arithmetic operators on numbers, dates, times and durations.

use std::borrow::Cow;

use rust_decimal::Decimal;

use super::duration::{duration_of, scale};
use super::number::{decimal_to_integer, double_to_integer, integer_to_decimal};
use super::{Arithmetic, Atomic, AtomicType, Failure, Mode, Moment};
use crate::datatypes::MomentKind;

impl Atomic {
    pub fn compute(&self, operator: Arithmetic, other: &Atomic, mode: Mode) -> Result<Atomic, Failure> {
        let left = self.as_operand(mode)?;
        let right = other.as_operand(mode)?;
        let operation = Operation { left: &left, operator, right: &right };
        if left.is_numeric() && right.is_numeric() { operation.on_numbers() } else { operation.on_times() }
    }

    /// Unary minus, or unary plus.
    pub fn signed(&self, is_negative: bool, mode: Mode) -> Result<Atomic, Failure> {
        match *self.as_operand(mode)? {
            Atomic::Double(double) => Ok(Atomic::Double(if is_negative { -double } else { double })),
            Atomic::Float(float) => Ok(Atomic::Float(if is_negative { -float } else { float })),
            Atomic::Decimal(decimal) => Ok(Atomic::Decimal(if is_negative { -decimal } else { decimal })),
            Atomic::Integer(integer) | Atomic::DerivedInteger(_, integer) => {
                let operator = if is_negative { Arithmetic::Subtract } else { Arithmetic::Add };
                Operation { left: &Atomic::Integer(0), operator, right: self }.on_integers(0, integer)
            }
            _ => Err(Failure::new("XPTY0004", format!("a sign needs a number, but found {}", self.described()))),
        }
    }

    #[inline]
    fn as_operand(&self, mode: Mode) -> Result<Cow<'_, Atomic>, Failure> {
        match self {
            _ if mode == Mode::Compatible && self.is_in_first_version() => {
                Ok(Cow::Owned(Atomic::Double(self.to_number(mode))))
            }
            Atomic::Untyped(text) => Atomic::parse(text, AtomicType::Double).map(Cow::Owned),
            _ => Ok(Cow::Borrowed(self)),
        }
    }
}

struct Operation<'a> {
    left: &'a Atomic,
    operator: Arithmetic,
    right: &'a Atomic,
}

impl Operation<'_> {
    fn on_numbers(&self) -> Result<Atomic, Failure> {
        if let (Some(left), Some(right)) = (self.left.as_integer(), self.right.as_integer()) {
            return self.on_integers(left, right);
        }
        match (self.left, self.right) {
            (Atomic::Double(_), _) | (_, Atomic::Double(_)) => self.on_floating(Atomic::as_f64, Atomic::Double),
            // A double has so many more digits that rounding its result gives what floats would give.
            (Atomic::Float(_), _) | (_, Atomic::Float(_)) => {
                self.on_floating(|operand| operand.as_f32().map(f64::from), |result| Atomic::Float(result as f32))
            }
            _ => self.on_decimals(self.to_decimal(self.left)?, self.to_decimal(self.right)?),
        }
    }

    fn on_floating(
        &self,
        promote: impl Fn(&Atomic) -> Option<f64>,
        narrow: impl Fn(f64) -> Atomic,
    ) -> Result<Atomic, Failure> {
        let (Some(left), Some(right)) = (promote(self.left), promote(self.right)) else { return Err(self.mismatch()) };
        if self.operator != Arithmetic::IntegerDivide {
            return Ok(narrow(self.operator.apply(left, right)));
        }
        self.check_divisor(right == 0.0)?;
        let quotient = narrow(left / right).as_f64().and_then(double_to_integer);
        quotient.map(Atomic::Integer).ok_or_else(|| self.failure("FOAR0002", "gives no integer of up to 38 digits"))
    }

    fn on_integers(&self, left: i128, right: i128) -> Result<Atomic, Failure> {
        self.check_divisor(right == 0)?;
        let result = match self.operator {
            Arithmetic::Add => left.checked_add(right),
            Arithmetic::Subtract => left.checked_sub(right),
            Arithmetic::Multiply => left.checked_mul(right),
            Arithmetic::IntegerDivide => left.checked_div(right),
            Arithmetic::Modulo => Some(left.wrapping_rem(right)),
            Arithmetic::Divide => {
                let left = integer_to_decimal(left).ok_or_else(|| self.overflow())?;
                let right = integer_to_decimal(right).ok_or_else(|| self.overflow())?;
                return self.on_decimals(left, right);
            }
        };
        result.map(Atomic::Integer).ok_or_else(|| self.overflow())
    }

    fn on_decimals(&self, left: Decimal, right: Decimal) -> Result<Atomic, Failure> {
        self.check_divisor(right.is_zero())?;
        let result = match self.operator {
            Arithmetic::Add => left.checked_add(right).map(Atomic::Decimal),
            Arithmetic::Subtract => left.checked_sub(right).map(Atomic::Decimal),
            Arithmetic::Multiply => left.checked_mul(right).map(Atomic::Decimal),
            Arithmetic::Divide => left.checked_div(right).map(Atomic::Decimal),
            Arithmetic::Modulo => left.checked_rem(right).map(Atomic::Decimal),
            Arithmetic::IntegerDivide => {
                // Without the remainder, the quotient cannot be rounded up to the next integer.
                let multiple = left.checked_rem(right).and_then(|remainder| left.checked_sub(remainder));
                multiple.and_then(|multiple| multiple.checked_div(right)).map(decimal_to_integer).map(Atomic::Integer)
            }
        };
        result.ok_or_else(|| self.overflow())
    }

    fn to_decimal(&self, operand: &Atomic) -> Result<Decimal, Failure> {
        match operand {
            Atomic::Decimal(decimal) => Ok(*decimal),
            _ => operand.as_integer().and_then(integer_to_decimal).ok_or_else(|| self.overflow()),
        }
    }

    fn on_times(&self) -> Result<Atomic, Failure> {
        use Arithmetic::{Add, Divide, Multiply, Subtract};
        match (self.left, self.operator, self.right) {
            (Atomic::Moment(left), Subtract, Atomic::Moment(right))
                if left.kind == right.kind && has_arithmetic(left) =>
            {
                Ok(Atomic::DayTimeDuration(left.instant() - right.instant()))
            }
            (Atomic::Moment(moment), Add | Subtract, duration) | (duration, Add, Atomic::Moment(moment))
                if has_arithmetic(moment) =>
            {
                self.moved(*moment, duration).map(Atomic::Moment)
            }
            (left, Add | Subtract | Divide, right) if left.type_of() == right.type_of() => {
                let left_count = self.count(left)?;
                let right_count = self.count(right)?;
                match self.on_integers(left_count, right_count)? {
                    Atomic::Integer(count) => with_count(left, count),
                    ratio => Ok(ratio),
                }
            }
            (duration, Multiply | Divide, factor) | (factor, Multiply, duration) if factor.is_numeric() => {
                with_count(duration, scale(self.count(duration)?, self.operator, factor.to_number(Mode::Standard))?)
            }
            _ => Err(self.mismatch()),
        }
    }

    fn moved(&self, moment: Moment, duration: &Atomic) -> Result<Moment, Failure> {
        let count = self.count(duration)?;
        let step = if self.operator == Arithmetic::Subtract { -count } else { count };
        match duration {
            Atomic::DayTimeDuration(_) => moment.plus_nanoseconds(step),
            _ if moment.kind == MomentKind::Time => Err(self.mismatch()),
            _ => moment.plus_months(step),
        }
    }

    /// The months or the nanoseconds of a duration whose type has only the one or the other.
    fn count(&self, duration: &Atomic) -> Result<i128, Failure> {
        match *duration {
            Atomic::YearMonthDuration(months) => Ok(months.into()),
            Atomic::DayTimeDuration(nanoseconds) => Ok(nanoseconds),
            _ => Err(self.mismatch()),
        }
    }

    fn check_divisor(&self, is_zero: bool) -> Result<(), Failure> {
        if is_zero && matches!(self.operator, Arithmetic::Divide | Arithmetic::IntegerDivide | Arithmetic::Modulo) {
            return Err(self.failure("FOAR0001", "divides by zero"));
        }
        Ok(())
    }

    fn overflow(&self) -> Failure {
        self.failure("FOAR0002", "overflows: an integer has 38 digits and a decimal 28; use xs:double for more")
    }

    fn mismatch(&self) -> Failure {
        self.failure("XPTY0004", "is not defined for these types; cast an operand")
    }

    #[cold]
    fn failure(&self, code: &'static str, fault: &str) -> Failure {
        let symbol = self.operator.symbol();
        Failure::new(code, format!("`{symbol}` on {} and {} {fault}", self.left.described(), self.right.described()))
    }
}

/// A part of a date, such as a `gYear`, has none.
fn has_arithmetic(moment: &Moment) -> bool {
    matches!(moment.kind, MomentKind::DateTime | MomentKind::Date | MomentKind::Time)
}

/// A duration of the same type, with so many months or nanoseconds.
fn with_count(duration: &Atomic, count: i128) -> Result<Atomic, Failure> {
    match duration {
        Atomic::YearMonthDuration(_) => duration_of(AtomicType::YearMonthDuration, count, 0),
        _ => duration_of(AtomicType::DayTimeDuration, 0, count),
    }
}
