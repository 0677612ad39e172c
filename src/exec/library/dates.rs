//! The functions that take dates, times and durations apart, and that move them between time zones.

use rust_decimal::Decimal;

use crate::algebra::Function;
use crate::atomic::{Atomic, DAY, Failure, HOUR, MINUTE, Moment, SECOND};
use crate::datatypes::MomentKind;

pub const IMPLICIT_ZONE: Atomic = Atomic::DayTimeDuration(0);
const MAX_ZONE: i128 = 14 * HOUR;

fn moment(value: &Atomic) -> Moment {
    match value {
        Atomic::Moment(moment) => *moment,
        _ => unreachable!("the argument was converted to a date or a time"),
    }
}

/// A duration has these two parts, as a month has no fixed length.
struct Duration {
    months: i64,
    nanoseconds: i128,
}

fn duration(value: &Atomic) -> Duration {
    let (months, nanoseconds) = value.as_duration().expect("the argument was converted to a duration");
    Duration { months, nanoseconds }
}

/// As `fn:dateTime`.
pub fn combine(date_value: &Atomic, time_value: &Atomic) -> Result<Atomic, Failure> {
    let date = moment(date_value);
    let time = moment(time_value);
    if date.zone_minutes.zip(time.zone_minutes).is_some_and(|(of_date, of_time)| of_date != of_time) {
        let message =
            format!("{} and {} must be in the same time zone", date_value.described(), time_value.described());
        return Err(Failure::new("FORG0008", message));
    }
    let zone_minutes = date.zone_minutes.or(time.zone_minutes);
    Ok(Atomic::Moment(Moment { kind: MomentKind::DateTime, nanoseconds: time.nanoseconds, zone_minutes, ..date }))
}

pub fn adjust(value: &Atomic, zone: Option<&Atomic>) -> Result<Atomic, Failure> {
    let zone_minutes = zone.map(minutes_of_zone).transpose()?;
    moment(value).in_zone(zone_minutes).map(Atomic::Moment)
}

fn minutes_of_zone(zone: &Atomic) -> Result<i16, Failure> {
    let nanoseconds = duration(zone).nanoseconds;
    if nanoseconds.abs() > MAX_ZONE || nanoseconds % MINUTE != 0 {
        let message = format!("{} is no time zone: it must be whole minutes from -PT14H to PT14H", zone.described());
        return Err(Failure::new("FODT0003", message));
    }
    Ok((nanoseconds / MINUTE) as i16)
}

/// As `year-from-date` and its like.
pub fn component(function: Function, value: &Atomic) -> Option<Atomic> {
    use Function::*;
    let nanoseconds = || match value {
        Atomic::Moment(moment) => moment.nanoseconds.into(),
        _ => duration(value).nanoseconds,
    };
    let integer = match function {
        YearFromDateTime | YearFromDate => moment(value).year.into(),
        MonthFromDateTime | MonthFromDate => moment(value).month.into(),
        DayFromDateTime | DayFromDate => moment(value).day.into(),
        YearsFromDuration => (duration(value).months / 12).into(),
        MonthsFromDuration => (duration(value).months % 12).into(),
        DaysFromDuration => nanoseconds() / DAY,
        HoursFromDateTime | HoursFromTime | HoursFromDuration => nanoseconds() % DAY / HOUR,
        MinutesFromDateTime | MinutesFromTime | MinutesFromDuration => nanoseconds() % HOUR / MINUTE,
        SecondsFromDateTime | SecondsFromTime | SecondsFromDuration => {
            let seconds = Decimal::from_i128_with_scale(nanoseconds() % MINUTE, SECOND.ilog10());
            return Some(Atomic::Decimal(seconds.normalize()));
        }
        TimezoneFromDateTime | TimezoneFromDate | TimezoneFromTime => {
            return moment(value).zone_minutes.map(|minutes| Atomic::DayTimeDuration(i128::from(minutes) * MINUTE));
        }
        _ => unreachable!("the evaluator computes {}() itself", function.name()),
    };
    Some(Atomic::Integer(integer))
}
