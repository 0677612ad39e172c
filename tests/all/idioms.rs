//! Roundabout spellings become plain terms, and keep their meaning.

use patq::{Equivalence, IndexSpec, Language, Optimizer, QueryOptions, ReadOptions, Rules, Schema};

use crate::support::{Scratch, matches, on_files, query, stream, texts};

const DTD: &str = "<!ELEMENT r (p*)> <!ELEMENT p (x*, y?)> <!ELEMENT x (#PCDATA)> <!ELEMENT y (#PCDATA)>
    <!ATTLIST p k CDATA #IMPLIED>";

const NAMESPACES: &str = "<r xmlns:m='urn:m' xmlns:n='urn:m'>\
    <a k='1' m:k='2'>3</a><m:a>4</m:a><n:a>5</n:a><a xmlns='urn:d'>6</a><A>7</A><?a 8?><?m:a 9?><!--10-->11</r>";

/// Its plans show what lowering alone has made of a query.
fn without_rules() -> Optimizer {
    let none = Rules::default().names().try_fold(Rules::default(), Rules::without).unwrap();
    Optimizer::new(&Schema::any()).with_rules(none)
}

#[test]
fn idioms_get_the_plan_of_the_plain_spelling() {
    let optimizer = without_rules();
    let plan = |condition: &str| optimizer.explain(&query(&format!("//p[{condition}]"))).unwrap().plan.to_string();
    let families: [&[&str]; 9] = [
        &["x", "count(x) > 0", "1 <= count(x)", "count(x) != '0'", "x = true()", "not(x) != true()", "boolean(x) = 1"],
        &["x", "x[1]", "x[last()]", "(x)[1]", "x[position() < 3][1]", "boolean(count(x))"],
        &["not(x)", "count(x) = 0", "count(x) < 1", "x = false()", "not(count(x))", "not(x[1])"],
        &["ancestor::r", "ancestor::r[1]", "count(ancestor::r[last()]) > 0"],
        &["x = 'v'", "x[string(.) = 'v']", "x['v' = string()]", "x[. = 'v'][1]", "boolean(x[. = 'v']) = true()"],
        &[". > 3", "number(.) > 3", "3 < number()", "number(string(.)) > '3'"],
        &[". != ''", "string()", "string-length() > 0", "string-length(.) != 0", "string(.) != ''"],
        &["starts-with(x, 'ab')", "starts-with(string(x), 'ab')", "substring(x, 1, 2) = 'ab'"],
        &["@k = 'v'", "string(@k) = 'v'"],
    ];
    for family in families {
        for spelling in &family[1..] {
            assert_eq!(plan(spelling), plan(family[0]), "{spelling}");
        }
    }
}

#[test]
fn names_by_function_get_the_shape_of_names_in_steps() {
    let optimizer = without_rules();
    fn shape(node: &patq::PlanNode) -> String {
        let inputs: Vec<_> = node.inputs.iter().map(shape).collect();
        format!("{:?}{inputs:?}", std::mem::discriminant(&node.operator))
    }
    let plan = |text: &str| shape(&optimizer.explain(&query(text)).unwrap().plan);
    for (plain, spelling) in [
        ("//p[x = 'v']", "//*[local-name() = 'p'][*[local-name() = 'x'] = 'v']"),
        ("//p[x = 'v']", "//*[x = 'v' and local-name(.) = 'p'][namespace-uri() = '']"),
        ("//r//*[self::p or self::x]", "//r//*[name() = 'p' or 'x' = name()]"),
        ("//x[parent::p]", "//x[name(..) = 'p']"),
        ("/r/p", "/r/*/self::p"),
    ] {
        assert_eq!(plan(spelling), plan(plain), "{spelling}");
    }
}

#[test]
fn name_functions_keep_their_meaning() {
    let scratch = Scratch::new();
    let store = scratch.store([stream("d", NAMESPACES)]);
    let optimizer = Optimizer::new(&Schema::any());
    for (text, expected) in [
        ("/r/*[name() = 'a']", "3 6"),
        ("/r/*[local-name() = 'a']", "3 4 5 6"),
        ("/r/*[name() = 'm:a']", "4"),
        ("/r/*[name() != 'a']", "4 5 7"),
        ("/r/node()[name() = 'a']", "3 6 8"),
        ("/r/node()[name() = 'm:a']", "4 9"),
        ("/r/node()[local-name() = 'm:a']", "9"),
        ("/r/node()[name() = '']", "10 11"),
        ("/r/node()[namespace-uri() = '']", "3 7 8 9 10 11"),
        ("/r/node()[namespace-uri()]", "4 5 6"),
        ("/r/*[local-name() = 'a'][namespace-uri() = 'urn:m']", "4 5"),
        ("/r/*[local-name() = 'a' and name() = 'A']", ""),
        ("/r/*[name() = '*']", ""),
        ("//@*[local-name() = 'k']", "1 2"),
        ("//@*[name() = 'k']", "1"),
        ("/r/*[starts-with(@*[local-name() = 'k'], '2')]", ""),
        ("(//@* | /r/node())[local-name() = 'k' or name() = 'A']", "1 2 7"),
        ("/r/node()[self::*[name() = 'a'] or self::comment()]", "3 6 10"),
        ("/r/*[name(@*) = '']", "4 5 6 7"),
        ("/r/namespace::*[name() = 'm']", "urn:m"),
        ("/r/*/namespace::*[name() = '']", "urn:d"),
    ] {
        assert_eq!(texts(&store, text).join(" "), expected, "{text}");
        assert_eq!(on_files(text, stream("d", NAMESPACES), &ReadOptions::default()).unwrap().join(" "), expected);
        // With a union, the text is printed from the term.
        let printed = optimizer.optimize(&query(&format!("{text} | /..")), Language::XPath).unwrap();
        assert_eq!(matches(&store, &query(printed.text())), matches(&store, &query(text)), "{}", printed.text());
    }
}

#[test]
fn name_functions_mind_letter_case_in_sgml() {
    let scratch = Scratch::new();
    let schema = scratch.schema("s.dtd", "<!ELEMENT r - - (p+)> <!ELEMENT p - O (#PCDATA)>", "r");
    let never_matches = |text: &str| schema.check(&query(text)).unwrap().never_matches;
    assert!(!never_matches("//p"));
    assert!(!never_matches("//*[name() = 'P']"));
    assert!(never_matches("//*[name() = 'p']"));
}

#[test]
fn check_blames_the_step_inside_an_idiom() {
    let scratch = Scratch::new();
    let schema = scratch.schema("s.dtd", DTD, "r");
    for (text, blamed, message) in [
        ("//*[local-name() = 'p']/*[name() = 'r']", "name() = 'r'", "p has no child r"),
        ("//r[count(x) > 0]", "x", "r has no child x"),
        ("//r[boolean(y[1]) = true()]", "y", "r has no child y"),
    ] {
        let check = schema.check(&query(text)).unwrap();
        assert!(check.never_matches, "{text}");
        assert_eq!(&text[check.findings[0].span.clone()], blamed);
        assert!(check.findings[0].message.starts_with(message), "{check}");
    }
}

#[test]
fn names_by_function_are_proved_and_witnessed() {
    let scratch = Scratch::new();
    let compare = |schema: &Schema, first, second| schema.compare(&query(first), &query(second)).unwrap();
    let schema = scratch.schema("s.dtd", DTD, "r");
    assert_eq!(compare(&schema, "//p/@k", "//*[local-name() = 'p']/@*[name() = 'k']"), Equivalence::Equivalent);

    let any = Schema::any();
    assert_eq!(
        compare(&any, "//*[name() = 'm:a']", "//*[name() = 'm:a'][local-name() = 'a']"),
        Equivalence::Equivalent
    );
    assert!(matches!(compare(&any, "//*[name() = 'a']", "//*[local-name() = 'a']"), Equivalence::Different(_)));
    assert!(any.check(&query("//*[name() = 'm:a'][local-name() != 'a']")).unwrap().never_matches);
    for text in ["//*[name() = 'm:a']", "//@*[local-name() = 'k'][namespace-uri() = 'urn:k']"] {
        let example = any.example(&query(text)).unwrap().expect(text);
        assert_eq!(on_files(text, stream("e", example), &ReadOptions::default()).unwrap().len(), 1);
    }
}

#[test]
fn indices_serve_names_by_function() {
    let scratch = Scratch::new();
    let records: String = (0..2000).map(|number| format!("<p k='{number}'><x>{number}</x></p>")).collect();
    let store = scratch.store([stream("d", format!("<r>{records}</r>"))]);
    for index in [IndexSpec::content("x"), IndexSpec::attribute("p", "k")] {
        store.add_index(&index, &QueryOptions::default(), &Default::default()).unwrap();
    }
    for text in ["//*[local-name() = 'p'][*[local-name() = 'x'] = '7']", "//*[name() = 'p'][@*[name() = 'k'] = '7']"] {
        // A store that has answered a query skips its value indices for so cheap a plan.
        let store = patq::Store::open(scratch.path("test.db")).unwrap();
        let plan = store.explain(&query(text)).unwrap().plan;
        assert!(format!("{plan:?}").contains("Index"), "{plan}");
        assert_eq!(texts(&store, text), ["7"]);
    }
}

#[test]
fn pat_refuses_a_name_that_it_cannot_say() {
    let optimized = Optimizer::new(&Schema::any()).optimize(&query("//*[local-name() = 'a']"), Language::Pat);
    assert!(optimized.unwrap_err().to_string().contains("local-name()"));
}
