//! Exact sums of decimal numbers, of any length and in any order.
//!
//! As on paper, each decimal place is added up by itself, and the carries come last. 0.7 + 12.5 - 3 leaves 1 in the
//! tens, -1 in the units and 12 in the tenths, which is 10.2.

use std::fmt;

use crate::algebra::parse_number;

/// A number adds at most 9 to a place, so none can overflow.
#[derive(Debug, Clone, Default)]
pub struct DecimalSum {
    /// Units, tens, hundreds and so on.
    whole: Vec<i64>,
    /// Tenths, hundredths and so on.
    fraction: Vec<i64>,
}

/// XPath's `number()` gives NaN for the text.
pub struct NoNumber;

impl DecimalSum {
    pub fn add(&mut self, text: &str) -> Result<(), NoNumber> {
        if parse_number(text).is_nan() {
            return Err(NoNumber);
        }
        let text = text.trim_ascii();
        let sign = if text.starts_with('-') { -1 } else { 1 };
        let unsigned = text.strip_prefix('-').unwrap_or(text);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let signed = |digit: u8| sign * i64::from(digit - b'0');
        add_to_places(&mut self.whole, whole.bytes().rev().map(signed));
        add_to_places(&mut self.fraction, fraction.bytes().map(signed));
        Ok(())
    }

    pub fn merge(&mut self, other: DecimalSum) {
        add_to_places(&mut self.whole, other.whole.into_iter());
        add_to_places(&mut self.fraction, other.fraction.into_iter());
    }

    /// The digits of the sum times `sign`, from the smallest place up. `None` if that product is negative.
    fn digits(&self, sign: i64) -> Option<Vec<u8>> {
        let mut digits = Vec::new();
        let mut carry = 0;
        for place in self.fraction.iter().rev().chain(&self.whole) {
            let amount = sign * place + carry;
            digits.push(amount.rem_euclid(10) as u8);
            carry = amount.div_euclid(10);
        }
        while carry > 0 {
            digits.push((carry % 10) as u8);
            carry /= 10;
        }
        (carry == 0).then_some(digits)
    }
}

fn add_to_places(places: &mut Vec<i64>, amounts: impl ExactSizeIterator<Item = i64>) {
    if places.len() < amounts.len() {
        places.resize(amounts.len(), 0);
    }
    for (place, amount) in places.iter_mut().zip(amounts) {
        *place += amount;
    }
}

/// As XPath prints numbers: with no exponent, and no zero that is not needed.
impl fmt::Display for DecimalSum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (sign, digits) = match self.digits(1) {
            Some(digits) => ("", digits),
            None => ("-", self.digits(-1).expect("a negative sum's negation is positive")),
        };
        let digits: String = digits.iter().rev().map(|digit| char::from(b'0' + digit)).collect();
        let (whole, fraction) = digits.split_at(digits.len() - self.fraction.len());
        let whole = whole.trim_start_matches('0');
        let whole = if whole.is_empty() { "0" } else { whole };
        match fraction.trim_end_matches('0') {
            "" => write!(f, "{sign}{whole}"),
            fraction => write!(f, "{sign}{whole}.{fraction}"),
        }
    }
}
