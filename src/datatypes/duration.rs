//! Durations, and their partial order.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use super::decimal::are_digits;
use super::moment::{SECONDS_IN_DAY, days_before};

/// The years and months from which durations differ most (part 2, 3.2.6.2).
const TELLING_STARTS: [(i128, i128); 4] = [(1696, 9), (1697, 2), (1903, 3), (1903, 7)];

/// `P1Y` is `P12M`, and `P1D` is `PT24H`; but a month is no number of days.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Duration {
    /// False for zero.
    pub is_negative: bool,
    pub months: i128,
    pub seconds: i128,
    /// The digits after the point, without trailing zeros.
    pub fraction: Box<str>,
}

/// Takes a number and its unit off the front of `rest`. An absent field is zero.
fn take_field(rest: &mut &str, unit: char) -> Option<i128> {
    match rest.split_once(unit) {
        Some((digits, after)) if are_digits(digits) => {
            *rest = after;
            digits.parse::<u64>().ok().map(i128::from)
        }
        _ => Some(0),
    }
}

/// The whole seconds and their fraction, from what follows the minutes.
fn seconds_field(text: &str) -> Option<(i128, &str)> {
    if text.is_empty() {
        return Some((0, ""));
    }
    let number = text.strip_suffix('S')?;
    let (whole, fraction) = number.split_once('.').unwrap_or((number, "0"));
    if !are_digits(whole) || !are_digits(fraction) || fraction.is_empty() {
        return None;
    }
    Some((whole.parse::<u64>().ok()?.into(), fraction.trim_end_matches('0')))
}

impl Duration {
    pub fn parse(text: &str) -> Option<Duration> {
        let fields = text.strip_prefix('-').unwrap_or(text).strip_prefix('P')?;
        if fields.is_empty() || fields.ends_with('T') {
            return None;
        }
        let (mut date, mut time) = fields.split_once('T').unwrap_or((fields, ""));
        let months = take_field(&mut date, 'Y')? * 12 + take_field(&mut date, 'M')?;
        let days = take_field(&mut date, 'D')?;
        let minutes = take_field(&mut time, 'H')? * 60 + take_field(&mut time, 'M')?;
        let (seconds, fraction) = seconds_field(time)?;
        let seconds = days * SECONDS_IN_DAY + minutes * 60 + seconds;
        let is_negative = text.starts_with('-') && (months > 0 || seconds > 0 || !fraction.is_empty());
        date.is_empty().then(|| Duration { is_negative, months, seconds, fraction: fraction.into() })
    }

    /// How many seconds it spans from the first of a month, whether forwards or backwards, and their fraction.
    fn span_from(&self, (year, month): (i128, i128)) -> (i128, &str) {
        let end = if self.is_negative { month - self.months } else { month + self.months };
        let days = (days_before(year, end) - days_before(year, month)).abs();
        (days * SECONDS_IN_DAY + self.seconds, &self.fraction)
    }
}

/// One duration is shorter than another only if it is so from every start: `P1M` and `P30D` have no order.
impl PartialOrd for Duration {
    fn partial_cmp(&self, other: &Duration) -> Option<Ordering> {
        if self.is_negative != other.is_negative {
            return Some(other.is_negative.cmp(&self.is_negative));
        }
        let orders = TELLING_STARTS.map(|start| self.span_from(start).cmp(&other.span_from(start)));
        let order = if self.is_negative { orders[0].reverse() } else { orders[0] };
        let starts_agree = orders.iter().all(|from_start| *from_start == orders[0]);
        // Two durations can span the same time from each of these starts, and yet be different values.
        (starts_agree && (order.is_ne() || self == other)).then_some(order)
    }
}
