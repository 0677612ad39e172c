//! The eight types of dates and times, and their partial order.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

pub const SECONDS_IN_DAY: i128 = 24 * 3600;
/// No time zone is further from UTC.
const MAX_ZONE_SECONDS: i128 = 14 * 3600;
/// Stands in for a missing year. It is a leap year, so that `--02-29` is a day.
pub const REFERENCE_YEAR: i32 = 1972;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum MomentKind {
    DateTime,
    Time,
    Date,
    YearMonth,
    Year,
    MonthDay,
    Day,
    Month,
}

/// The instant at which a date or a time starts. `12:00:00Z` and `13:00:00+01:00` are one value.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Moment {
    kind: MomentKind,
    /// From a fixed origin; in UTC if there is a zone.
    seconds: i128,
    /// The digits after the point, without trailing zeros.
    fraction: Box<str>,
    has_zone: bool,
}

/// The days from a fixed origin to the first of a month, in the Gregorian calendar. Month 13 is the next January.
pub fn days_before(year: i128, month: i128) -> i128 {
    // Years are counted from March, which puts the leap day last.
    let months = year * 12 + month - 3;
    let year = months.div_euclid(12);
    let leap_days = year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
    // From March on, every five months have 153 days: 31, 30, 31, 30, 31.
    year * 365 + leap_days + (153 * months.rem_euclid(12) + 2) / 5
}

pub fn days_in_month(year: i128, month: i128) -> i128 {
    match month {
        2 if year % 4 == 0 && (year % 100 != 0 || year % 400 == 0) => 29,
        2 => 28,
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}

/// A date or a time as it is written. What its kind lacks is taken from the start of [`REFERENCE_YEAR`].
pub struct MomentFields<'t> {
    pub year: i128,
    pub month: i128,
    pub day: i128,
    /// Since midnight. A whole day for the 24:00:00 of a `dateTime`.
    pub seconds: i128,
    /// The digits after the point, without trailing zeros.
    pub fraction: &'t str,
    /// By how much the zone is ahead of UTC.
    pub zone_seconds: Option<i128>,
}

struct CalendarDay {
    year: i128,
    month: i128,
    day: i128,
}

/// Takes fields off the front of a text. Each method gives `None` if its field is not there.
struct Reader<'t> {
    rest: &'t str,
}

impl<'t> Reader<'t> {
    fn skip(&mut self, mark: &str) -> Option<()> {
        self.rest = self.rest.strip_prefix(mark)?;
        Some(())
    }

    fn digits(&mut self) -> &'t str {
        let (digits, rest) = self.rest.split_at(self.rest.bytes().take_while(u8::is_ascii_digit).count());
        self.rest = rest;
        digits
    }

    fn two_digits_after(&mut self, mark: &str, least: u8, most: u8) -> Option<i128> {
        self.skip(mark)?;
        let digits = self.digits();
        let number: u8 = digits.parse().ok()?;
        (digits.len() == 2 && (least..=most).contains(&number)).then_some(number.into())
    }

    fn year(&mut self) -> Option<i128> {
        let sign = if self.skip("-").is_some() { -1 } else { 1 };
        let digits = self.digits();
        let year: i128 = digits.parse().ok()?;
        let is_well_padded = digits.len() == 4 || (digits.len() > 4 && !digits.starts_with('0'));
        (is_well_padded && year != 0).then_some(sign * year)
    }

    fn date(&mut self, kind: MomentKind) -> Option<CalendarDay> {
        use MomentKind::*;
        let year = if matches!(kind, Time | MonthDay | Day | Month) { REFERENCE_YEAR.into() } else { self.year()? };
        let month = match kind {
            DateTime | Date | YearMonth => self.two_digits_after("-", 1, 12)?,
            MonthDay | Month => self.two_digits_after("--", 1, 12)?,
            Time | Year | Day => 1,
        };
        let day = match kind {
            DateTime | Date | MonthDay => self.two_digits_after("-", 1, 31)?,
            Day => self.two_digits_after("---", 1, 31)?,
            Time | YearMonth | Year | Month => 1,
        };
        (day <= days_in_month(year, month)).then_some(CalendarDay { year, month, day })
    }

    /// The seconds since midnight, and their fraction.
    fn time_after(&mut self, mark: &str) -> Option<(i128, &'t str)> {
        let hour = self.two_digits_after(mark, 0, 24)?;
        let minute = self.two_digits_after(":", 0, 59)?;
        let seconds = hour * 3600 + minute * 60 + self.two_digits_after(":", 0, 59)?;
        let fraction = self.fraction()?;
        (hour < 24 || (seconds == SECONDS_IN_DAY && fraction.is_empty())).then_some((seconds, fraction))
    }

    /// The digits after a point, without trailing zeros. The point may be absent, but not its digits.
    fn fraction(&mut self) -> Option<&'t str> {
        if !self.rest.starts_with('.') {
            return Some("");
        }
        self.skip(".")?;
        let digits = self.digits();
        if digits.is_empty() { None } else { Some(digits.trim_end_matches('0')) }
    }

    /// The seconds by which the zone is ahead of UTC.
    fn zone(&mut self) -> Option<i128> {
        if self.skip("Z").is_some() {
            return Some(0);
        }
        let (mark, sign) = if self.rest.starts_with('-') { ("-", -1) } else { ("+", 1) };
        let seconds = self.two_digits_after(mark, 0, 14)? * 3600 + self.two_digits_after(":", 0, 59)? * 60;
        (seconds <= MAX_ZONE_SECONDS).then_some(sign * seconds)
    }
}

impl MomentFields<'_> {
    pub fn parse(kind: MomentKind, text: &str) -> Option<MomentFields<'_>> {
        let mut reader = Reader { rest: text };
        let CalendarDay { year, month, day } = reader.date(kind)?;
        let (seconds, fraction) = match kind {
            MomentKind::DateTime => reader.time_after("T")?,
            // With no day to move on to, 24:00:00 is 00:00:00.
            MomentKind::Time => reader.time_after("").map(|(time, fraction)| (time % SECONDS_IN_DAY, fraction))?,
            _ => (0, ""),
        };
        let zone_seconds = if reader.rest.is_empty() { None } else { Some(reader.zone()?) };
        reader.rest.is_empty().then_some(MomentFields { year, month, day, seconds, fraction, zone_seconds })
    }
}

impl Moment {
    pub fn parse(kind: MomentKind, text: &str) -> Option<Moment> {
        let fields = MomentFields::parse(kind, text)?;
        if fields.year.abs() > i64::MAX.into() {
            return None;
        }
        let days = days_before(fields.year, fields.month) + fields.day - 1;
        let seconds = days * SECONDS_IN_DAY + fields.seconds - fields.zone_seconds.unwrap_or(0);
        Some(Moment { kind, seconds, fraction: fields.fraction.into(), has_zone: fields.zone_seconds.is_some() })
    }
}

/// A moment with no zone is before or after one that has a zone only if it would be so in every zone.
impl PartialOrd for Moment {
    fn partial_cmp(&self, other: &Moment) -> Option<Ordering> {
        let doubt = if self.has_zone == other.has_zone { 0 } else { MAX_ZONE_SECONDS };
        let shifted = |shift: i128| (self.seconds + shift, &self.fraction).cmp(&(other.seconds, &other.fraction));
        let order = shifted(doubt);
        (self.kind == other.kind && order == shifted(-doubt)).then_some(order)
    }
}
