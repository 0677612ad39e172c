//! XSD's simple types: lexical spaces, facets, regular expressions, and the values in examples.

use patq::{LoadOptions, Store};

use crate::support::{Scratch, faults, query, stream, texts, with_schema};

/// A schema whose one element `v` has this simple type.
fn schema_of(definition: &str) -> String {
    format!(
        "<xs:schema xmlns:xs='http://www.w3.org/2001/XMLSchema'>
           <xs:element name='v'><xs:simpleType>{definition}</xs:simpleType></xs:element>
         </xs:schema>"
    )
}

fn facets(facets: &[(&str, &str)]) -> String {
    facets.iter().map(|(name, value)| format!("<xs:{name} value='{value}'/>")).collect()
}

fn restriction(base: &str, limits: &[(&str, &str)]) -> String {
    format!("<xs:restriction base='xs:{base}'>{}</xs:restriction>", facets(limits))
}

fn restriction_of(inner: &str, limits: &[(&str, &str)]) -> String {
    format!("<xs:restriction><xs:simpleType>{inner}</xs:simpleType>{}</xs:restriction>", facets(limits))
}

#[track_caller]
fn assert_divides(definition: &str, valid: &[&str], invalid: &[&str]) {
    let scratch = Scratch::new();
    let path = scratch.write("s.xsd", schema_of(definition));
    let options = with_schema(path);
    for (texts, is_valid) in [(valid, true), (invalid, false)] {
        for text in texts {
            let found = faults(stream("d", format!("<v>{text}</v>")), &options);
            assert_eq!(found.is_empty(), is_valid, "{text:?} as {definition}: {found:?}");
        }
    }
}

#[test]
fn each_builtin_type_has_its_lexical_space() {
    let cases: &[(&str, &[&str], &[&str])] = &[
        ("boolean", &["true", " 0 "], &["True", ""]),
        ("decimal", &["+1.", "-.5", "123456789012345678901234567890.5"], &[".", "1e3", "1 2", "+-1"]),
        ("long", &["9223372036854775807", "-9223372036854775808"], &["9223372036854775808", "1.0"]),
        ("nonNegativeInteger", &["-0", "+7"], &["-1"]),
        ("double", &["INF", "NaN", "-1.5E-3", ".5e1"], &["+INF", "inf", "1e", "e1"]),
        ("duration", &["P1Y2M3DT4H5M6.7S", "-PT1M"], &["P", "P1DT", "P1S", "P1M1Y", "P-1D", "P1.5D", "PT1.S"]),
        ("dateTime", &["2000-02-29T24:00:00-14:00"], &["2000-01-01T24:00:01", "2000-01-01T00:00:00+14:01"]),
        ("date", &["-0001-01-01", "12345-12-31Z"], &["1900-02-29", "0000-01-01", "02000-01-01", "2000-04-31"]),
        ("time", &["23:59:59.999"], &["23:59:60", "1:00:00", "10:00:00."]),
        ("gYearMonth", &["2000-12-05:00"], &["2000-13"]),
        ("gYear", &["2000-05:00"], &["99"]),
        ("gMonthDay", &["--02-29"], &["--02-30"]),
        ("gDay", &["---31"], &["---32"]),
        ("gMonth", &["--12"], &["--12--"]),
        ("hexBinary", &["", "0aFF"], &["0", "0g"]),
        ("base64Binary", &["", "QQ= =", "QU JD"], &["QQ", "QR==", "Q===", "QQ==QQ=="]),
        ("anyURI", &["", "a b", "urn:x#y%20"], &["%2", "a#b#c", ":a"]),
        ("language", &["de-CH-1901"], &["", "1a", "abcdefghi"]),
        ("NCName", &["é-1"], &["a:b", "1"]),
        ("QName", &["xml:a"], &["a:b:c", ":a"]),
        ("NMTOKENS", &[" 1  b "], &["", "a,b"]),
    ];
    for (name, valid, invalid) in cases {
        assert_divides(&restriction(name, &[]), valid, invalid);
    }
}

#[test]
fn facets_compare_values_and_not_strings() {
    let check = |base, facet, value, valid: &[&str], invalid: &[&str]| {
        assert_divides(&restriction(base, &[(facet, value)]), valid, invalid);
    };
    check("decimal", "maxExclusive", "1000000000000000", &["999999999999999.99"], &["1000000000000000.0"]);
    check("decimal", "minInclusive", "-0.05", &["-0.049", "0"], &["-0.051", "-10"]);
    check("decimal", "totalDigits", "3", &["012.50", "0.001"], &["1000", "0.0001"]);
    check("decimal", "fractionDigits", "2", &["1.500"], &["1.255"]);
    check("float", "enumeration", "0.1", &["0.100000001"], &["0.1000001"]);
    check("double", "minInclusive", "0", &["-0", "INF"], &["NaN"]);
    check("dateTime", "enumeration", "2000-01-01T00:00:00Z", &["1999-12-31T23:00:00-01:00"], &["2000-01-01T00:00:00"]);
    check("dateTime", "maxInclusive", "2000-01-02T00:00:00Z", &["2000-01-01T09:59:59"], &["2000-01-01T10:00:00"]);
    check("duration", "maxInclusive", "P1M", &["P27D", "P1M", "-P1Y"], &["P28D", "P30D", "P32D"]);
    check("duration", "enumeration", "P1Y1D", &["P12MT24H"], &["P366D"]);
    check("base64Binary", "length", "2", &["QUI="], &["QUJD"]);
    check("string", "length", "2", &["é𝄞"], &[" ab"]);
    check("normalizedString", "enumeration", "a b", &["a\tb"], &["a  b"]);
}

#[test]
fn lists_and_unions_have_facets_of_their_own() {
    let list = "<xs:list itemType='xs:int'/>";
    assert_divides(&restriction_of(list, &[("length", "2")]), &[" 10  20 "], &["10", "1 x"]);
    assert_divides(&restriction_of(list, &[("enumeration", "1 2")]), &["01 +2"], &["2 1"]);
    assert_divides(&restriction_of(list, &[("pattern", r"\d \d")]), &[" 1\n2"], &["1 22"]);
    let union = "<xs:union memberTypes='xs:int xs:NCName'/>";
    assert_divides(&restriction_of(union, &[("enumeration", "1"), ("enumeration", "a")]), &["01", " a"], &["2", "b"]);
    assert_divides(&restriction_of(union, &[("pattern", ".")]), &[" 1 "], &["11"]);
}

#[test]
fn patterns_mean_what_xsd_says() {
    let long = "é".repeat(3000);
    let too_long = "é".repeat(3001);
    let cases: &[(&str, &[&str], &[&str])] = &[
        ("^a$", &["^a$"], &["a"]),
        ("a|", &["a", ""], &["aa"]),
        ("(a+)?b", &["b", "aab"], &["a"]),
        (".", &["𝄞"], &["&#13;", "\n"]),
        ("[a-z-[aeiou-[e]]]+", &["be"], &["ba"]),
        ("[^a-c-[x]]", &["d"], &["a", "x"]),
        ("[a-[a]]?", &[""], &["a"]),
        ("[+--[,]][a&amp;&amp;~~-]", &["+&amp;", "--"], &[",a"]),
        (r"\i\c*", &["_a-1"], &["1a"]),
        (r"\w\W\d\s", &["+_٣ "], &["__1 "]),
        (r"\p{IsKatakana}+\P{Lu}\p{Zl}?", &["コーヒーa"], &["コA"]),
        (r"[\p{L}\d ]{1,3000}", &["Row 7", &long], &["Row_7", &too_long]),
        (r"\p{L}{3000,4000000000}", &[&long], &["a"]),
        ("(a?){100}", &["", "aaa"], &[&"a".repeat(101)]),
    ];
    let deepest = format!("{}a{}", "(b|c".repeat(48), ")*".repeat(48));
    assert_divides(&restriction("string", &[("pattern", &deepest)]), &["bcb"], &["d"]);
    for (pattern, valid, invalid) in cases {
        assert_divides(&restriction("string", &[("pattern", pattern)]), valid, invalid);
    }
    let either = restriction("string", &[("pattern", "a."), ("pattern", "b.")]);
    assert_divides(&restriction_of(&either, &[("pattern", ".z")]), &["az", "bz"], &["ay", "cz"]);
}

#[test]
fn an_example_holds_a_valid_value() {
    let definitions = [
        restriction("duration", &[("minExclusive", "P1Y")]),
        restriction("date", &[("minExclusive", "2020-12-31"), ("maxExclusive", "2021-01-02")]),
        restriction("decimal", &[("minExclusive", "0.1"), ("maxExclusive", "0.2")]),
        restriction("long", &[("minExclusive", "999999999999999999")]),
        restriction("int", &[("pattern", r"\d{3}"), ("maxInclusive", "50")]),
        restriction("hexBinary", &[("length", "3")]),
        restriction("base64Binary", &[("length", "4")]),
        restriction("language", &[("length", "10")]),
        restriction("token", &[("pattern", r"[A-Z]{2}\d+"), ("minLength", "9")]),
        restriction("string", &[("pattern", r"\p{IsThai}@[^@]+")]),
        restriction_of("<xs:list itemType='xs:date'/>", &[("pattern", r"(19\d\d-\d6-\d\d ){2}\d{4}-\d\d-\d\d")]),
        restriction_of("<xs:list itemType='xs:gDay'/>", &[("length", "3")]),
        restriction_of("<xs:union memberTypes='xs:int xs:time'/>", &[("pattern", r"12:\d\d:\d\d")]),
    ];
    for definition in definitions {
        let scratch = Scratch::new();
        let schema = scratch.schema("s.xsd", &schema_of(&definition), "v");
        let example = schema.example(&query("/v")).unwrap().unwrap_or_else(|| panic!("no example of {definition}"));
        assert_eq!(faults(stream("d", &example), &with_schema(scratch.path("s.xsd"))), [""; 0], "{example}");
    }
}

#[test]
fn a_store_of_version_1_keeps_its_bounds_through_a_migration() {
    let scratch = Scratch::new();
    let store = Store::open(scratch.write("v1.db", std::fs::read("tests/fixtures/version-1.db").unwrap())).unwrap();
    for name in ["migrates.xml", "follows.xml"] {
        let never_matches = |text| store.schema().unwrap().check(&query(text)).unwrap().never_matches;
        assert!(never_matches("/shop/item[stars > 5]"));
        assert!(!never_matches("/shop/item[stars = 5]"));
        assert_eq!(texts(&store, "//item[stars = 4]/name"), ["Sencha"]);
        store.load([stream(name, "<r/>")], &LoadOptions::default(), |_| {}).unwrap();
    }
    assert_eq!(store.verify(&Default::default()).unwrap(), [""; 0]);
}
