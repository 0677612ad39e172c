//! Dates and times as XPath has them: local fields, and a time zone that is remembered.
//! As in XML Schema 1.0 there is no year 0, so the year -1 is followed by the year 1.

use std::cmp::Ordering;
use std::fmt;
use std::time::SystemTime;

use super::duration::{format_fraction, parse_fraction};
use super::{DAY, Failure, HOUR, MINUTE, SECOND};
use crate::datatypes::{MomentFields, MomentKind, REFERENCE_YEAR, days_before, days_in_month};

const MAX_YEAR: i128 = 999_999_999;
/// The calendar repeats after 400 years.
const DAYS_IN_CYCLE: i128 = 146_097;
const MONTHS_IN_CYCLE: i128 = 400 * 12;
/// `days_before` counts a year 0, which is a leap year.
const DAYS_IN_YEAR_ZERO: i128 = 366;
const UNIX_EPOCH_YEAR: i128 = 1970;

/// The fields that its kind lacks are those of the start of [`REFERENCE_YEAR`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Moment {
    pub kind: MomentKind,
    pub year: i32,
    pub month: u8,
    pub day: u8,
    /// Since midnight.
    pub nanoseconds: i64,
    /// By how much the zone is ahead of UTC.
    pub zone_minutes: Option<i16>,
}

fn checked_year(year: i128) -> Result<i32, Failure> {
    if year.abs() > MAX_YEAR {
        return Err(Failure::new("FODT0001", format!("the year {year} is not between -{MAX_YEAR} and {MAX_YEAR}")));
    }
    Ok(year as i32)
}

impl Moment {
    pub(super) fn of_fields(kind: MomentKind, fields: &MomentFields) -> Result<Moment, Failure> {
        let nanoseconds = fields.seconds * SECOND + parse_fraction(fields.fraction);
        let moment = Moment {
            kind,
            year: checked_year(fields.year)?,
            month: fields.month as u8,
            day: fields.day as u8,
            nanoseconds: nanoseconds as i64,
            zone_minutes: fields.zone_seconds.map(|seconds| (seconds as i32 / 60) as i16),
        };
        // 24:00:00 is the start of the next day.
        if nanoseconds == DAY { moment.plus_nanoseconds(0) } else { Ok(moment) }
    }

    /// A `dateTime` in UTC, to the millisecond.
    pub fn of_system_time(time: SystemTime) -> Result<Moment, Failure> {
        let milliseconds = match time.duration_since(SystemTime::UNIX_EPOCH) {
            Ok(after) => after.as_millis() as i128,
            Err(before) => -(before.duration().as_millis() as i128),
        };
        let local = days_before(UNIX_EPOCH_YEAR, 1) * DAY + milliseconds * (SECOND / 1000);
        Moment::of_local(MomentKind::DateTime, local, Some(0))
    }

    /// The inverse of [`Moment::local`].
    fn of_local(kind: MomentKind, local: i128, zone_minutes: Option<i16>) -> Result<Moment, Failure> {
        let mut days = local.div_euclid(DAY);
        if days < days_before(1, 1) {
            days -= DAYS_IN_YEAR_ZERO;
        }
        // Months are counted from January of the year 0, and days from its March. The guess is never too high.
        let start_of = |months: i128| days_before(0, months + 1);
        let mut months = (days * MONTHS_IN_CYCLE).div_euclid(DAYS_IN_CYCLE) + 1;
        while start_of(months + 1) <= days {
            months += 1;
        }
        let moment = Moment {
            kind,
            year: checked_year(months.div_euclid(12))?,
            month: months.rem_euclid(12) as u8 + 1,
            day: (days - start_of(months)) as u8 + 1,
            nanoseconds: local.rem_euclid(DAY) as i64,
            zone_minutes,
        };
        Ok(moment.with_kind(kind))
    }

    /// The nanoseconds from a fixed origin, on the clock of its zone.
    fn local(&self) -> i128 {
        let skipped_days = if self.year < 0 { DAYS_IN_YEAR_ZERO } else { 0 };
        let days = days_before(self.year.into(), self.month.into()) + i128::from(self.day) - 1 + skipped_days;
        days * DAY + i128::from(self.nanoseconds)
    }

    /// The nanoseconds from a fixed origin, in UTC.
    pub fn instant(&self) -> i128 {
        self.local() - i128::from(self.zone_minutes.unwrap_or(0)) * MINUTE
    }

    /// The nanoseconds since 1970 began in UTC.
    #[cfg(feature = "table")]
    pub fn unix_nanoseconds(&self) -> i128 {
        self.unix_day() * DAY + i128::from(self.nanoseconds) - i128::from(self.zone_minutes.unwrap_or(0)) * MINUTE
    }

    /// The nanoseconds since midnight in UTC.
    #[cfg(feature = "table")]
    pub fn utc_time_of_day(&self) -> i128 {
        self.unix_nanoseconds().rem_euclid(DAY)
    }

    /// The days since 1970 began, to its date as it is written.
    #[cfg(feature = "table")]
    pub fn unix_day(&self) -> i128 {
        // ISO 8601 has a year 0, which XSD 1.0 calls -1.
        let iso_year = i128::from(self.year) + i128::from(self.year < 0);
        days_before(iso_year, self.month.into()) + i128::from(self.day) - 1 - days_before(UNIX_EPOCH_YEAR, 1)
    }

    #[inline]
    pub(super) fn order(&self, other: &Moment) -> Ordering {
        if self.zone_minutes == other.zone_minutes {
            let fields = |moment: &Moment| (moment.year, moment.month, moment.day, moment.nanoseconds);
            return fields(self).cmp(&fields(other));
        }
        self.instant().cmp(&other.instant())
    }

    /// Drops the fields that the kind lacks.
    pub fn with_kind(self, kind: MomentKind) -> Moment {
        use MomentKind::*;
        Moment {
            kind,
            year: if matches!(kind, DateTime | Date | YearMonth | Year) { self.year } else { REFERENCE_YEAR },
            month: if matches!(kind, Time | Year | Day) { 1 } else { self.month },
            day: if matches!(kind, DateTime | Date | MonthDay | Day) { self.day } else { 1 },
            nanoseconds: if matches!(kind, DateTime | Time) { self.nanoseconds } else { 0 },
            zone_minutes: self.zone_minutes,
        }
    }

    pub(super) fn plus_nanoseconds(self, nanoseconds: i128) -> Result<Moment, Failure> {
        let step = if self.kind == MomentKind::Time { nanoseconds % DAY } else { nanoseconds };
        Moment::of_local(self.kind, self.local() + step, self.zone_minutes)
    }

    /// A day that the new month lacks becomes its last.
    pub(super) fn plus_months(self, months: i128) -> Result<Moment, Failure> {
        let gapless_year = i128::from(if self.year < 0 { self.year + 1 } else { self.year });
        let total = gapless_year * 12 + i128::from(self.month) - 1 + months;
        let gapless_year = total.div_euclid(12);
        let year = if gapless_year <= 0 { gapless_year - 1 } else { gapless_year };
        let month = total.rem_euclid(12) + 1;
        let day = self.day.min(days_in_month(year, month) as u8);
        Ok(Moment { year: checked_year(year)?, month: month as u8, day, ..self })
    }

    /// The same instant in another zone. If either zone is absent, the fields stay as they are.
    pub fn in_zone(self, zone_minutes: Option<i16>) -> Result<Moment, Failure> {
        let moved = Moment { zone_minutes, ..self };
        match (self.zone_minutes, zone_minutes) {
            (Some(old), Some(new)) => moved.plus_nanoseconds(i128::from(new - old) * MINUTE),
            _ => Ok(moved),
        }
    }

    fn write_time(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let time = i128::from(self.nanoseconds);
        write!(
            f,
            "{:02}:{:02}:{:02}{}",
            time / HOUR,
            time % HOUR / MINUTE,
            time % MINUTE / SECOND,
            format_fraction(time)
        )
    }
}

impl fmt::Display for Moment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Moment { month, day, .. } = self;
        let sign = if self.year < 0 { "-" } else { "" };
        let year = self.year.abs();
        match self.kind {
            MomentKind::DateTime => {
                write!(f, "{sign}{year:04}-{month:02}-{day:02}T")?;
                self.write_time(f)?;
            }
            MomentKind::Time => self.write_time(f)?,
            MomentKind::Date => write!(f, "{sign}{year:04}-{month:02}-{day:02}")?,
            MomentKind::YearMonth => write!(f, "{sign}{year:04}-{month:02}")?,
            MomentKind::Year => write!(f, "{sign}{year:04}")?,
            MomentKind::MonthDay => write!(f, "--{month:02}-{day:02}")?,
            MomentKind::Day => write!(f, "---{day:02}")?,
            MomentKind::Month => write!(f, "--{month:02}")?,
        }
        match self.zone_minutes {
            None => Ok(()),
            Some(0) => f.write_str("Z"),
            Some(minutes) => {
                let sign = if minutes < 0 { '-' } else { '+' };
                write!(f, "{sign}{:02}:{:02}", minutes.abs() / 60, minutes.abs() % 60)
            }
        }
    }
}
