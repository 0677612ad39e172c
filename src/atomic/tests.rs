//! Tables of casts, operators and regular expressions. A value is written `type:text`, and an error as its code.

use super::*;

pub(crate) fn value(written: &str) -> Atomic {
    let (name, text) = written.split_once(':').unwrap();
    Atomic::parse(text, AtomicType::named(name).unwrap()).unwrap()
}

pub(crate) fn written(value: &Atomic) -> String {
    format!("{}:{}", value.type_of().name(), value.to_text(Mode::Standard))
}

fn shown(result: Result<Atomic, Failure>) -> String {
    result.map_or_else(|failure| failure.code.into(), |value| written(&value))
}

#[test]
fn a_value_is_small() {
    assert_eq!(size_of::<Atomic>(), 32);
}

#[test]
fn casts() {
    for (from, to, expected) in [
        ("string: +012 ", "integer", "integer:12"),
        ("string:1.0", "integer", "FORG0001"),
        ("integer:200", "byte", "FORG0001"),
        ("double:-2.9", "short", "short:-2"),
        ("double:1e50", "integer", "FOCA0003"),
        ("double:NaN", "decimal", "FOCA0002"),
        ("float:0.1", "decimal", "decimal:0.1"),
        ("string:-.50", "decimal", "decimal:-0.5"),
        ("string:-0", "double", "double:-0"),
        ("integer:2000000", "double", "double:2.0E6"),
        ("decimal:0.000001", "float", "float:0.000001"),
        ("string:2023-12-31T24:00:00+00:00", "dateTime", "dateTime:2024-01-01T00:00:00Z"),
        ("string:2023-02-29", "date", "FORG0001"),
        ("string:12345678901-01-01", "date", "FODT0001"),
        ("dateTime:-0044-03-15T11:00:00.50-00:30", "gYear", "gYear:-0044-00:30"),
        ("date:2020-01-01", "time", "XPTY0004"),
        ("duration:-P14MT90M0.25S", "dayTimeDuration", "dayTimeDuration:-PT1H30M0.25S"),
        ("string:P0D", "yearMonthDuration", "FORG0001"),
        ("hexBinary:61626364", "base64Binary", "base64Binary:YWJjZA=="),
        ("string: a  b ", "token", "token:a b"),
        ("string:a:b", "NCName", "FORG0001"),
        ("anyURI:1", "integer", "XPTY0004"),
    ] {
        assert_eq!(shown(value(from).cast(AtomicType::named(to).unwrap(), Mode::Standard)), expected, "{from}");
    }
}

#[test]
fn arithmetic() {
    use Arithmetic::*;
    for (left, operator, right, expected) in [
        ("integer:1", Divide, "integer:8", "decimal:0.125"),
        ("integer:1", Modulo, "decimal:0", "FOAR0001"),
        ("decimal:-7.5", IntegerDivide, "integer:2", "integer:-3"),
        ("decimal:-7.5", Modulo, "integer:2", "decimal:-1.5"),
        ("decimal:-1", Multiply, "integer:0", "decimal:0"),
        ("integer:99999999999999999999", Multiply, "integer:99999999999999999999", "FOAR0002"),
        ("untypedAtomic:1", Add, "float:1", "double:2"),
        ("string:1", Add, "integer:1", "XPTY0004"),
        ("date:2024-01-31", Add, "yearMonthDuration:P1M", "date:2024-02-29"),
        ("date:0001-01-01", Subtract, "dayTimeDuration:PT1S", "date:-0001-12-31"),
        ("dayTimeDuration:PT3H", Add, "time:23:00:00", "time:02:00:00"),
        ("date:2024-03-01Z", Subtract, "date:2024-02-28+01:00", "dayTimeDuration:P2DT1H"),
        ("double:0.5", Multiply, "yearMonthDuration:-P3M", "yearMonthDuration:-P1M"),
        ("dayTimeDuration:P1000D", Multiply, "double:1.1", "dayTimeDuration:P1100D"),
        ("dayTimeDuration:P1D", Divide, "dayTimeDuration:PT16H", "decimal:1.5"),
        ("dayTimeDuration:P1D", Multiply, "double:INF", "FODT0002"),
        ("duration:P1D", Add, "duration:P1D", "XPTY0004"),
    ] {
        assert_eq!(shown(value(left).compute(operator, &value(right), Mode::Standard)), expected, "{left} {right}");
    }
}

#[test]
fn each_day_follows_the_one_before() {
    let day = value("dayTimeDuration:P1D");
    for start in ["date:-0005-01-01", "date:1896-01-01"] {
        let mut date = value(start);
        for _ in 0..4000 {
            let next = date.compute(Arithmetic::Add, &day, Mode::Standard).unwrap();
            assert_eq!(value(&written(&next)), next);
            assert_eq!(next.compute(Arithmetic::Subtract, &date, Mode::Standard).unwrap(), day);
            date = next;
        }
    }
}

#[test]
fn general_comparisons() {
    use Comparison::*;
    for (left, comparison, right, standard, compatible) in [
        ("string:10", Less, "string:9", Some(true), Some(false)),
        ("untypedAtomic:x", Equal, "integer:1", None, Some(false)),
        ("string:2020-01-01", Less, "date:2021-01-01", None, Some(true)),
        ("boolean:true", Equal, "string:no", None, Some(true)),
        ("time:13:00:00+01:00", Equal, "time:12:00:00", Some(true), Some(true)),
        ("gYear:2000", Less, "gYear:2001", None, None),
        ("double:NaN", NotEqual, "double:NaN", Some(true), Some(true)),
    ] {
        let compare = |mode| value(left).compare_generally(comparison, &value(right), mode).ok();
        assert_eq!((compare(Mode::Standard), compare(Mode::Compatible)), (standard, compatible), "{left} {right}");
    }
}

#[test]
fn sorting_is_stable_and_puts_nan_first() {
    assert_eq!(sort_order(&["integer:2", "double:NaN", "decimal:1", "float:1"].map(value)).unwrap(), [1, 2, 3, 0]);
    assert!(sort_order(&["integer:2", "string:a"].map(value)).is_err());
}

#[test]
fn regular_expressions() {
    for (pattern, flags, text, expected) in [
        ("^[a-z-[aeiou]]+$", "i", "XyZ", Ok(true)),
        (r"\p{Lu}", "i", "a", Ok(false)),
        ("[^q]", "i", "Q", Ok(false)),
        ("a.b", "", "a\rb", Ok(false)),
        ("a b [ ]", "x", "ab ", Ok(true)),
        ("a.(", "q", "a.(", Ok(true)),
        ("^$", "m", "a\n", Ok(false)),
        ("^b$", "m", "a\nb\n", Ok(true)),
        ("^*a$?", "m", "a\n", Ok(true)),
        (r"^(a)\1$", "i", "aA", Ok(true)),
        (r"^(a)?b\1*\1$", "", "b", Ok(true)),
        (r"^(\w)\11 #$", "", "\u{e9}\u{e9}1 #", Ok(true)),
        (r"(a)\1[a-[a]]", "", "aaa", Ok(false)),
        (r"(a\1)", "", "", Err("FORX0002")),
        (r"\/", "", "", Err("FORX0002")),
        ("a", "g", "", Err("FORX0001")),
        ("(a{9999}){9999}", "", "", Err("XPDY0130")),
    ] {
        let result = Regex::new(pattern, flags).and_then(|regex| regex.is_match(text));
        assert_eq!(result.map_err(|failure| failure.code), expected.map_err(Into::into), "{pattern}");
    }
    assert_eq!(Regex::new("^ab$", "").unwrap().in_crate_syntax(), Some("^ab$"));
}

#[test]
fn references_resolve() {
    for (relative, expected) in [("../x", "s://h/x"), (".", "s://h/a/"), ("#f", "s://h/a/b?q#f"), ("//g", "s://g")] {
        assert_eq!(resolve_uri(relative, "s://h/a/b?q").unwrap(), expected);
    }
}
