//! The documents that we suppose, and numbers that have a value for each of them.

use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, Mul, Sub};

/// What a schema leaves open about a document and about a query's luck in it.
pub struct Supposition {
    /// How often `a*` repeats in an element of which the document has just one or two: the number of records.
    pub records: f64,
    /// How often it repeats elsewhere.
    pub repeats: f64,
    /// The share of the optional parts that are there.
    pub optional: f64,
    /// The share of the nodes that pass a test of their value.
    pub passing: f64,
    /// Whether the nodes that a step looks for are spread evenly along its axis, or all lie at its end.
    pub is_even: bool,
}

/// A small document, a large and full one, a large and sparse one, and one whose bulk lies deep down.
const SUPPOSITIONS: [Supposition; 4] = [
    Supposition { records: 10.0, repeats: 2.0, optional: 0.5, passing: 0.5, is_even: true },
    Supposition { records: 500.0, repeats: 3.0, optional: 0.9, passing: 0.9, is_even: true },
    Supposition { records: 2000.0, repeats: 2.0, optional: 0.1, passing: 0.01, is_even: false },
    Supposition { records: 5.0, repeats: 8.0, optional: 0.6, passing: 0.1, is_even: true },
];

/// A schema can double its documents with each level. Products stop here, so that they stay finite.
const HUGE: f64 = 1e100;

/// A count, a share or a time, under each supposition. Arithmetic works on all of them at once.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Amount([f64; SUPPOSITIONS.len()]);

impl Amount {
    pub const ZERO: Amount = Amount::all(0.0);
    pub const ONE: Amount = Amount::all(1.0);

    pub const fn all(value: f64) -> Amount {
        Amount([value; SUPPOSITIONS.len()])
    }

    pub fn supposed(value: impl Fn(&Supposition) -> f64) -> Amount {
        Amount(SUPPOSITIONS.each_ref().map(value))
    }

    /// A value that also depends on this one.
    pub fn with_supposition(self, value: impl Fn(f64, &Supposition) -> f64) -> Amount {
        Amount(std::array::from_fn(|at| value(self.0[at], &SUPPOSITIONS[at])))
    }

    fn zip(self, other: Amount, combine: impl Fn(f64, f64) -> f64) -> Amount {
        Amount(std::array::from_fn(|at| combine(self.0[at], other.0[at])))
    }

    pub fn min(self, other: Amount) -> Amount {
        self.zip(other, |left, right| if left < right { left } else { right })
    }

    pub fn max(self, other: Amount) -> Amount {
        self.zip(other, |left, right| if left > right { left } else { right })
    }

    /// Whether it is no more than the other under every supposition.
    pub fn never_exceeds(self, other: Amount) -> bool {
        self.0.iter().zip(other.0).all(|(&left, right)| left <= right)
    }

    /// The geometric mean, in which the small documents count as much as the large.
    pub fn mean(self) -> f64 {
        let logarithms: f64 = self.0.iter().map(|value| value.ln()).sum();
        (logarithms / SUPPOSITIONS.len() as f64).exp()
    }
}

impl Add for Amount {
    type Output = Amount;
    fn add(self, other: Amount) -> Amount {
        self.zip(other, f64::add)
    }
}

impl AddAssign for Amount {
    fn add_assign(&mut self, other: Amount) {
        *self = *self + other;
    }
}

/// No amount is negative, so a difference stops at zero.
impl Sub for Amount {
    type Output = Amount;
    fn sub(self, other: Amount) -> Amount {
        self.zip(other, f64::sub).max(Amount::ZERO)
    }
}

impl Mul for Amount {
    type Output = Amount;
    fn mul(self, other: Amount) -> Amount {
        self.zip(other, f64::mul).min(Amount::all(HUGE))
    }
}

impl Mul<f64> for Amount {
    type Output = Amount;
    fn mul(self, factor: f64) -> Amount {
        self * Amount::all(factor)
    }
}

/// A share of nothing is zero.
impl Div for Amount {
    type Output = Amount;
    fn div(self, other: Amount) -> Amount {
        self.zip(other, |part, whole| if whole > 0.0 { part / whole } else { 0.0 }).min(Amount::all(HUGE))
    }
}

impl Sum for Amount {
    fn sum<I: Iterator<Item = Amount>>(amounts: I) -> Amount {
        amounts.fold(Amount::ZERO, Amount::add)
    }
}
