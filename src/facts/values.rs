//! Whether one string can pass and fail given tests, and which string does.

use rustc_hash::FxHashSet;

use crate::algebra::{ValueTest, format_number, parse_number};
use crate::chars::{collapse, is_blank};
use crate::schema::Values;

/// An example repeats a part of a regular expression at most so often, and may then fail to match.
const MAX_REPEATS: u32 = 100;

/// A test without a parameter, and whether the string must pass it.
pub type Demand<'t> = (&'t ValueTest, bool);

/// False only if no admitted string passes the test, or with `passes` false, if none fails it.
pub fn can_pass(values: &Values, test: &ValueTest, passes: bool) -> bool {
    test.is_parameter() || is_possible(values, &[(test, passes)])
}

pub fn meets(demands: &[Demand], text: &str) -> bool {
    demands.iter().all(|(test, passes)| test.accepts(text) == *passes)
}

fn number_meets(demands: &[Demand], number: f64) -> bool {
    demands.iter().all(|demand| match demand {
        (ValueTest::Compare(comparison, bound), passes) => comparison.holds(number, bound.0) == *passes,
        _ => true,
    })
}

fn admits(values: &Values, text: &str) -> bool {
    match values {
        Values::Any => true,
        Values::Blank => !text.is_empty() && is_blank(text),
        Values::OneOf(allowed) => allowed.iter().any(|value| value == text),
        Values::Padded(allowed) => allowed.contains(&collapse(text)),
        Values::Numbers(min, max) => {
            let number = parse_number(text);
            number.is_nan() || (*min..=*max).contains(&number)
        }
    }
}

/// A number from every interval that the bounds mark off, the plainest first.
fn telling_numbers(values: &Values, demands: &[Demand]) -> Vec<f64> {
    let (min, max) =
        if let Values::Numbers(min, max) = *values { (min, max) } else { (f64::NEG_INFINITY, f64::INFINITY) };
    let bounds = demands
        .iter()
        .filter_map(|(test, _)| if let ValueTest::Compare(_, bound) = test { Some(bound.0) } else { None });
    let bounds: Vec<f64> = bounds.chain([min, max]).collect();
    let beside: [fn(f64) -> f64; 7] =
        [|n| n, |n| n + 1.0, |n| n - 1.0, |n| n + 0.5, |n| n - 0.5, f64::next_up, f64::next_down];
    beside
        .iter()
        .flat_map(|beside| bounds.iter().copied().map(beside))
        .filter(|number| (min..=max).contains(number))
        .collect()
}

/// False only if no admitted string meets the demands.
pub fn is_possible(values: &Values, demands: &[Demand]) -> bool {
    if let Values::OneOf(allowed) = values {
        return allowed.iter().any(|text| meets(demands, text));
    }
    for demand in demands {
        if let (ValueTest::Equals(text), true) = demand {
            return admits(values, text) && meets(demands, text);
        }
    }
    let numbers_agree = match values {
        Values::Padded(allowed) => allowed.iter().any(|text| number_meets(demands, parse_number(text))),
        _ if number_meets(demands, f64::NAN) => true,
        Values::Blank => false,
        _ => telling_numbers(values, demands).into_iter().any(|number| number_meets(demands, number)),
    };
    let is_contradicted = |passed: &ValueTest| demands.iter().any(|other| contradicts(values, passed, other));
    numbers_agree && !demands.iter().any(|&(test, passes)| passes && is_contradicted(test))
}

/// True only if no admitted string passes the one test and meets the other demand.
fn contradicts(values: &Values, passed: &ValueTest, (other, passes): &Demand) -> bool {
    match (passed, other, passes) {
        (ValueTest::Contains(long) | ValueTest::StartsWith(long), ValueTest::Contains(short), false) => {
            long.contains(&**short)
        }
        (ValueTest::StartsWith(long), ValueTest::StartsWith(short), false) => long.starts_with(&**short),
        (ValueTest::StartsWith(first), ValueTest::StartsWith(second), true) => {
            !first.starts_with(&**second) && !second.starts_with(&**first)
        }
        (ValueTest::Contains(part) | ValueTest::StartsWith(part), ..) if *values == Values::Blank => !is_blank(part),
        _ => false,
    }
}

/// The strings that meet the demands, of the `candidates` and of a few that the demands suggest.
pub fn examples(values: &Values, demands: &[Demand], mut candidates: Vec<String>) -> Vec<String> {
    if let Values::OneOf(allowed) | Values::Padded(allowed) = values {
        candidates.extend(allowed.iter().cloned());
    }
    let mut pieces: Vec<_> = demands.iter().filter(|(_, passes)| *passes).map(|(test, _)| *test).collect();
    pieces.sort_by_key(|test| !matches!(test, ValueTest::StartsWith(_)));
    let piece = |test: &ValueTest| match test {
        ValueTest::Equals(text) | ValueTest::StartsWith(text) | ValueTest::Contains(text) => text.to_string(),
        ValueTest::Matches(pattern) => {
            regex_syntax::parse(pattern.regex.as_str()).map(|parsed| matching(&parsed)).unwrap_or_default()
        }
        ValueTest::Compare(..) | ValueTest::Parameter(..) => String::new(),
    };
    candidates.push(pieces.iter().copied().map(piece).collect());
    candidates.extend(pieces.into_iter().map(piece));
    candidates
        .extend(telling_numbers(values, demands).into_iter().filter(|number| number.is_finite()).map(format_number));
    let variants = |text: &String| [format!("{text}x"), format!("0{text}"), format!("{text} "), format!("y{text}")];
    let variants: Vec<_> = candidates.iter().flat_map(variants).collect();
    candidates.extend(variants);
    candidates.retain(|text| admits(values, text) && meets(demands, text));
    let mut seen = FxHashSet::default();
    candidates.retain(|text| seen.insert(text.clone()));
    candidates
}

/// A short string that a regular expression probably matches.
fn matching(pattern: &regex_syntax::hir::Hir) -> String {
    use regex_syntax::hir::{Class, HirKind};
    match pattern.kind() {
        HirKind::Literal(literal) => String::from_utf8_lossy(&literal.0).into_owned(),
        HirKind::Class(Class::Unicode(class)) => {
            let holds = |plain: &char| class.iter().any(|range| (range.start()..=range.end()).contains(plain));
            let plain = "x1 ".chars().find(holds);
            let member = plain.or(class.iter().last().map(|range| range.start()));
            member.map(String::from).unwrap_or_default()
        }
        HirKind::Repetition(repetition) => matching(&repetition.sub).repeat(repetition.min.min(MAX_REPEATS) as usize),
        HirKind::Capture(capture) => matching(&capture.sub),
        HirKind::Concat(parts) => parts.iter().map(matching).collect(),
        HirKind::Alternation(options) => matching(&options[0]),
        _ => String::new(),
    }
}
