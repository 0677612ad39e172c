//! Tables of calls. A value is written `type:text`, a sequence with `|` between its values, and an error as its code.

use super::*;
use crate::atomic::tests::{value, written};

fn call(name: &str, arguments: &[&str]) -> String {
    let sequences: Vec<Vec<Atomic>> =
        arguments.iter().map(|values| values.split_terminator('|').map(value).collect()).collect();
    let slices: Vec<&[Atomic]> = sequences.iter().map(Vec::as_slice).collect();
    let mut library = Library::new(SystemTime::UNIX_EPOCH);
    let mut out = Vec::new();
    match library.call(Function::named(name).unwrap(), &slices, Mode::Standard, &mut out) {
        Ok(()) => out.iter().map(written).collect::<Vec<_>>().join("|"),
        Err(failure) => failure.code.into(),
    }
}

#[test]
fn calls() {
    let cases: &[(&str, &[&str], &str)] = &[
        ("sum", &["", ""], ""),
        ("sum", &["integer:1|dayTimeDuration:P1D"], "FORG0006"),
        ("avg", &["integer:1|integer:2"], "decimal:1.5"),
        ("max", &["integer:3|float:2"], "float:3"),
        ("min", &["integer:3|double:NaN|integer:1"], "double:NaN"),
        ("min", &["gYear:2000"], "FORG0006"),
        ("round", &["decimal:-2.5"], "decimal:-2"),
        ("ceiling", &["decimal:-0.5"], "decimal:0"),
        ("abs", &["double:-0"], "double:0"),
        ("round-half-to-even", &["double:2.5"], "double:2"),
        ("round-half-to-even", &["double:250", "integer:-2"], "double:200"),
        ("round-half-to-even", &["double:51", "integer:-2"], "double:100"),
        ("round-half-to-even", &["decimal:250.1", "integer:-2"], "decimal:300"),
        ("round-half-to-even", &["integer:-350", "integer:-2"], "integer:-400"),
        ("distinct-values", &["decimal:1.0|float:1|integer:1|string:1|untypedAtomic:1"], "decimal:1|string:1"),
        ("index-of", &["string:1|double:1", "integer:1"], "integer:2"),
        ("replace", &["string:abab", "string:(a)(x)?", r"string:$2$10\$"], "string:a0$ba0$b"),
        ("replace", &["string:a", "string:b", "string:$"], "FORX0004"),
        ("normalize-unicode", &["string:e\u{301}"], "string:\u{e9}"),
        ("encode-for-uri", &["string:a/\u{e9}"], "string:a%2F%C3%A9"),
        ("current-dateTime", &[], "dateTime:1970-01-01T00:00:00Z"),
        ("adjust-date-to-timezone", &["date:2020-01-01+02:00"], "date:2019-12-31Z"),
        ("seconds-from-duration", &["duration:-PT61.5S"], "decimal:-1.5"),
        ("dateTime", &["date:2020-01-01Z", "time:10:00:00+01:00"], "FORG0008"),
    ];
    for (name, arguments, expected) in cases {
        assert_eq!(call(name, arguments), *expected, "{name} {arguments:?}");
    }
}

#[test]
fn pictures() {
    for (number, picture, expected) in [
        ("double:1234567.895", "#,##0.00", "string:1,234,567.90"),
        ("integer:1234567", "#,##,###", "string:12,34,567"),
        ("decimal:-0.125", "0%;(0%)", "string:(12%)"),
        ("decimal:99.96", "#.#", "string:100"),
        ("decimal:0.004", "0.0", "string:0.0"),
        ("integer:0", "#", "string:0"),
        ("decimal:0.00123", "00.0e00", "string:12.3e-04"),
        ("double:-INF", "0 m", "string:-Infinity m"),
        ("integer:1", "0#", "FODF1310"),
    ] {
        assert_eq!(call("format-number", &[number, &format!("string:{picture}")]), expected, "{picture}");
    }
}
