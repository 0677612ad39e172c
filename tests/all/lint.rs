//! `lint` on small stylesheets, rules and logs. Each kind of finding has a case that fires and a near miss.

use std::path::Path;

use patq::{Lint, LintOptions, Log, QueryOptions, Schema, Severity};

use crate::support::{Scratch, books_schema, texts};

const NONE: [&str; 0] = [];

fn stylesheet(body: &str) -> String {
    format!("<xsl:stylesheet version='3.0' xmlns:xsl='http://www.w3.org/1999/XSL/Transform'>\n{body}</xsl:stylesheet>")
}

fn schematron(body: &str) -> String {
    format!("<schema xmlns='http://purl.oclc.org/dsdl/schematron' queryBinding='xslt2'>\n{body}</schema>")
}

fn template(pattern: &str, body: &str) -> String {
    format!(r#"<xsl:template match="{pattern}">{body}</xsl:template>"#)
}

fn value_of(select: &str) -> String {
    format!(r#"<xsl:value-of select="{select}"/>"#)
}

fn options(schemas: &[Schema]) -> LintOptions {
    let mut options = LintOptions::default();
    options.schemas = schemas.to_vec();
    options
}

fn lint_with(text: &str, options: &LintOptions) -> Lint {
    patq::lint([Scratch::new().write("file", text)], options).unwrap()
}

fn lint(text: &str) -> Lint {
    lint_with(text, &options(&[books_schema()]))
}

/// The rank and kind of each error and warning.
fn shown(lint: &Lint) -> Vec<String> {
    let shown = lint.findings.iter().filter(|finding| finding.severity != Severity::Note);
    shown.map(|finding| format!("{} {}", finding.severity.name(), finding.kind.name())).collect()
}

fn in_stylesheet(body: &str) -> Vec<String> {
    shown(&lint(&stylesheet(body)))
}

fn in_chapter(body: &str) -> Vec<String> {
    in_stylesheet(&template("chapter", body))
}

fn in_rules(body: &str) -> Vec<String> {
    shown(&lint(&schematron(body)))
}

#[test]
fn each_kind_fires_and_has_a_near_miss() {
    for (faulty, finding, sound) in [
        ("titel", "error misspelt", "title"),
        ("id", "error wrong-node-kind", "@id"),
        ("caption", "error misplaced", "figure/caption"),
        ("count(para", "error no-xpath", "count(para)"),
        ("svg:path", "error no-xpath", "@xml:lang"),
        ("note[@kind = 'warn']", "warning dead-condition", "note[@kind = 'warning']"),
        ("figure[image and table]", "warning dead-condition", "figure[image and credit]"),
        ("section[current()/term]", "error misplaced", "section[current()/@id]"),
        ("para | nnote", "error misspelt", "para | term"),
    ] {
        assert_eq!(in_chapter(&value_of(faulty)), [finding], "{faulty}");
        assert_eq!(in_chapter(&value_of(sound)), NONE, "{sound}");
    }
}

#[test]
fn a_version_says_which_rules_apply() {
    let text = stylesheet(&template("book", &value_of("@year > '2026-01-01'")));
    assert_eq!(shown(&lint(&text.replace("3.0", "1.0"))), ["warning no-number"]);
    assert_eq!(shown(&lint(&text)), NONE);
}

#[test]
fn a_pattern_that_never_matches_is_one_finding() {
    assert_eq!(in_stylesheet(&template("term/para", &value_of("title"))), ["warning misplaced"]);
    assert_eq!(in_rules("<pattern><rule context='term/para'/></pattern>"), ["error misplaced"]);
    assert_eq!(in_stylesheet(&template("image/*", "")), ["warning empty-step"]);
    for sound in ["entry/para", "document-node()", "document-node(element(book))", "/", "@*"] {
        assert_eq!(in_stylesheet(&template(sound, "")), NONE, "{sound}");
    }
}

#[test]
fn contexts_are_followed() {
    for body in [
        "<xsl:for-each select='figure'><xsl:sort select='NAME'/></xsl:for-each>",
        "<xsl:for-each-group select='figure' group-by='1'><p a='{current-group()/NAME}'/></xsl:for-each-group>",
        "<xsl:variable name='all' select='figure'/><p xsl:expand-text='yes'>{$all/NAME}</p>",
    ] {
        assert_eq!(in_chapter(&body.replace("NAME", "title")), ["error misplaced"], "{body}");
        assert_eq!(in_chapter(&body.replace("NAME", "caption")), NONE, "{body}");
    }
    let called = format!("<xsl:template name='head'>{}</xsl:template>", value_of("title"));
    let caller = |pattern| template(pattern, "<xsl:call-template name='head'/>");
    assert_eq!(in_stylesheet(&(caller("note") + &called)), ["error misplaced"]);
    assert_eq!(in_stylesheet(&(caller("note") + &caller("section") + &called)), NONE);
}

#[test]
fn what_is_unknown_is_silent() {
    for body in [
        "<xsl:param name='given'/><xsl:value-of select='$given/titel'/>",
        "<xsl:value-of select=\"document('other.xml')/titel\"/>",
        "<xsl:value-of select='svg:title' xmlns:svg='http://www.w3.org/2000/svg'/>",
        "<xsl:value-of select='term' xpath-default-namespace='urn:other'/>",
        "<xsl:value-of select='term' use-when='false()'/>",
        "<!-- patq: allow --><p><xsl:value-of select='titel'/></p>",
    ] {
        assert_eq!(in_chapter(body), NONE, "{body}");
    }
}

#[test]
fn templates_for_temporary_trees_are_silent() {
    let builder =
        |apply| template("book", &format!("<xsl:variable name='tree'><para><title/></para></xsl:variable>{apply}"));
    let in_mode = "<xsl:template match='para' mode='again'><xsl:value-of select='term'/></xsl:template>";
    assert_eq!(in_stylesheet(&(builder("<xsl:apply-templates select='$tree' mode='again'/>") + in_mode)), NONE);
    assert_eq!(in_stylesheet(&(builder("<xsl:apply-templates mode='again'/>") + in_mode)), ["error misplaced"]);

    let for_both = |name| builder("<xsl:apply-templates select='$tree/*'/>") + &template("para", &value_of(name));
    assert_eq!(in_stylesheet(&for_both("title")), NONE);
    assert_eq!(in_stylesheet(&for_both("term")), ["error misplaced"]);

    let marker =
        "<xsl:template match='cell' mode='mark'><xsl:copy><xsl:attribute name='kind'/></xsl:copy></xsl:template>";
    let reader = template("cell", &value_of("@kind"));
    assert_eq!(in_stylesheet(&format!("{marker}{reader}")), NONE);
    assert_eq!(in_stylesheet(&reader), ["error misplaced"]);
}

#[test]
fn precautions_rank_lower_than_slips() {
    assert_eq!(in_chapter("<xsl:if test='@kind'>!</xsl:if>"), ["warning misplaced"]);
    assert_eq!(in_chapter("<xsl:choose><xsl:when test='not(@kind)'/></xsl:choose>"), ["error misplaced"]);
    assert_eq!(in_chapter("<xsl:if test='titel'>!</xsl:if>"), ["error misspelt"]);
    assert_eq!(in_chapter("<xsl:if test='self::note'>!</xsl:if>"), NONE);
    assert_eq!(in_chapter(&value_of("*[not(self::term)]")), NONE);
    assert_eq!(in_chapter(&value_of("*[self::term]")), ["error misplaced"]);
    assert_eq!(in_chapter("<xsl:param name='label' select='term'/>"), NONE);
    assert_eq!(in_chapter("<xsl:variable name='label' select='term'/>"), ["error misplaced"]);
}

#[test]
fn only_likely_hints_are_given() {
    let message = |pattern, select| lint(&stylesheet(&template(pattern, &value_of(select)))).findings.remove(0).message;
    assert_eq!(message("book", "last"), "book has no child last; it is at book/author/last");
    assert_eq!(message("note", "title"), "note has no child title; title occurs in book, chapter and section");
    // Among all the names of a schema, `node` is another word than `note`.
    assert_eq!(in_stylesheet(&template("node", "")), NONE);
    assert_eq!(in_stylesheet(&template("noote", "")), ["error misspelt"]);
    assert_eq!(in_chapter(&value_of("node")), ["error misspelt"]);
}

#[test]
fn namespaces_and_wildcards() {
    let xsd = "<schema xmlns='http://www.w3.org/2001/XMLSchema' targetNamespace='urn:a' elementFormDefault='qualified'>
        <element name='order'><complexType><sequence><element name='price' type='string'/></sequence>
        <attribute name='currency'/><anyAttribute processContents='skip'/></complexType></element></schema>";
    let options = options(&[Scratch::new().schema("order.xsd", xsd, "order")]);
    let found = |select| {
        let body = format!("<xsl:template match='a:order' xmlns:a='urn:a'>{}</xsl:template>", value_of(select));
        lint_with(&stylesheet(&body), &options)
    };
    assert_eq!(shown(&found("price")), ["error wrong-namespace"]);
    assert_eq!(found("price").findings[0].suggestion.as_deref(), Some("a:price"));
    assert_eq!(shown(&found("@curency")), ["warning only-by-wildcard"]);
    assert_eq!(shown(&found("a:price, @colour")), NONE);
}

#[test]
fn dita_classes_are_judged_by_their_defaults() {
    let dtd = "<!ELEMENT topic (p)><!ELEMENT p (#PCDATA)>
        <!ATTLIST topic class CDATA '- topic/topic '><!ATTLIST p class CDATA '- topic/p '>";
    let options = options(&[Scratch::new().schema("topic.dtd", dtd, "topic")]);
    let found = |class| {
        let child = value_of(&format!("*[contains(@class, ' {class} ')]"));
        shown(&lint_with(&stylesheet(&template("*[contains(@class, ' topic/topic ')]", &child)), &options))
    };
    assert_eq!(found("topic/p"), NONE);
    assert_eq!(found("topic/topic"), ["warning misplaced"]);
    assert_eq!(found("topic/pp"), ["error misspelt"]);
}

#[test]
fn schematron_rules_compete_within_a_pattern() {
    let wide = "<rule context='figure'/>";
    let narrow = "<rule context='section/figure'/>";
    assert_eq!(in_rules(&format!("<pattern>{wide}{narrow}</pattern>")), ["warning overruled"]);
    assert_eq!(in_rules(&format!("<pattern>{narrow}{wide}</pattern>")), NONE);
    assert_eq!(in_rules(&format!("<pattern>{wide}</pattern><pattern>{narrow}</pattern>")), NONE);
}

#[test]
fn abstract_rules_and_patterns_are_checked_where_they_are_used() {
    for body in [
        "<pattern><rule abstract='true' id='headed'><assert test='title'/></rule>
         <rule context='NAME'><extends rule='headed'/></rule></pattern>",
        "<pattern abstract='true' id='headed'><rule context='$holder'><assert test='title'/></rule></pattern>
         <pattern is-a='headed'><param name='holder' value='NAME'/></pattern>",
    ] {
        assert_eq!(in_rules(&body.replace("NAME", "note")), ["error misplaced"], "{body}");
        assert_eq!(in_rules(&body.replace("NAME", "section")), NONE, "{body}");
    }
}

#[test]
fn several_schemas_and_older_ones() {
    let renamed = std::fs::read_to_string("corpora/books/book.dtd").unwrap().replace("caption", "legend");
    let newer = Scratch::new().schema("newer.dtd", &renamed, "book");
    let both = options(&[newer.clone(), books_schema()]);
    let mut changed = options(&[newer]);
    changed.was = vec![books_schema()];
    for text in [stylesheet(&template("figure", &value_of("caption, tabel"))), "//figure/caption\n//tabel\n".into()] {
        assert_eq!(shown(&lint_with(&text, &both)), ["error misspelt"], "{text}");
        assert_eq!(shown(&lint_with(&text, &changed)), ["error unknown-name"], "{text}");
    }
}

#[test]
fn a_finding_is_placed_at_its_step() {
    let body =
        "<xsl:template match='chapter' expand-text='yes'>\n<p a='&lt;{&name;}'>\n&amp; {nnote}</p></xsl:template>";
    let text = format!("<!DOCTYPE xsl:stylesheet [<!ENTITY name 'titel'>]>{}", stylesheet(body));
    for text in [text.replace('\n', "\r\n"), text] {
        let places = Vec::from_iter(lint(&text).findings.iter().map(|it| (it.place.line, it.place.column)));
        assert_eq!(places, [(3, 12), (4, 8)]);
    }
}

#[test]
fn imports_are_read_once_and_named_plainly() {
    let scratch = Scratch::new();
    let main = scratch.write("html/main.xsl", stylesheet("<xsl:import href='../common.xsl'/>"));
    let imports = "<xsl:import href='html/main.xsl'/><xsl:import href='absent.xsl'/>";
    let common = scratch.write("common.xsl", stylesheet(&format!("{imports}{}", template("term/para", ""))));
    let lint = patq::lint([main], &options(&[books_schema()])).unwrap();
    assert_eq!(shown(&lint), ["warning misplaced"]);
    assert_eq!(Path::new(&lint.findings[0].place.file), common);
    assert_eq!(lint.warnings.len(), 1);
}

#[test]
fn sarif_has_the_region_of_the_step() {
    let lint = lint(&stylesheet(&template("chapter/titel | appendix", "")));
    let sarif: serde_json::Value = serde_json::from_str(&lint.to_sarif(Severity::Warning)).unwrap();
    let results = sarif["runs"][0]["results"].as_array().unwrap();
    assert_eq!(results.len(), 1);
    let region = serde_json::json!({"startLine": 2, "startColumn": 30, "endColumn": 35});
    assert_eq!(results[0]["locations"][0]["physicalLocation"]["region"], region);
}

#[test]
fn a_stylesheet_is_a_log() {
    let scratch = Scratch::new();
    let file = scratch.write("pages.xsl", stylesheet(&template("note", &value_of("para, $given/title"))));
    let log = Log::open(file, &QueryOptions::default(), None).unwrap();
    let queries = Vec::from_iter(log.map(|entry| entry.unwrap().text));
    let store = scratch.store(["corpora/books"]);
    assert_eq!(queries.len(), 2);
    assert_eq!(texts(&store, &queries[0]), texts(&store, "//note"));
    assert_eq!(texts(&store, &queries[1]), texts(&store, "//note/para"));
}

#[test]
fn bad_input_is_an_error() {
    let scratch = Scratch::new();
    let whole = stylesheet(&template("chapter", "<p a='{title'>é</p>"));
    let cut = whole.char_indices().skip(1).map(|(at, _)| whole[..at].to_owned());
    for text in cut.chain(["<book/>".into(), schematron("<include href='bad.xml'/>")]) {
        assert!(patq::lint([scratch.write("bad.xml", &text)], &LintOptions::default()).is_err(), "{text}");
    }
    assert_eq!(lint("").warnings.len(), 1);
}

fn messages_of_rule(rule: &str, beside: &str) -> Vec<String> {
    let found = lint(&schematron(&format!("<pattern>{rule}</pattern>{beside}"))).findings;
    found.into_iter().map(|finding| finding.message).collect()
}

#[test]
fn an_assertion_that_a_dead_path_makes_true_is_called_that() {
    for (kind, test, always_holds) in [
        ("assert", "not(last)", true),
        ("assert", "count(last) = 0 or glossary", true),
        ("assert", "empty(last)", true),
        ("assert", "not(last) and glossary", false),
        ("assert", "count(last) = 1", false),
        ("report", "not(last)", false),
    ] {
        let messages = messages_of_rule(&format!("<rule context='book'><{kind} test='{test}'/></rule>"), "");
        assert_eq!(messages[0].starts_with("this assertion always holds: "), always_holds, "{test}: {messages:?}");
    }
}

#[test]
fn subjects_and_diagnostics_have_the_context_of_their_rule() {
    let diagnostics = "<diagnostics><diagnostic id='d'><value-of select='last'/></diagnostic></diagnostics>";
    for (context, findings) in [("book", 2), ("author", 0)] {
        let rule = format!("<rule context='{context}' subject='first'><report test='true()' diagnostics='d'/></rule>");
        assert_eq!(messages_of_rule(&rule, diagnostics).len(), findings, "{context}");
    }
}

#[test]
fn a_value_template_must_be_closed() {
    let findings = |value: &str| lint(&stylesheet(&template("book", &format!("<p id='{value}'/>")))).findings;
    assert!(findings("{title").iter().any(|finding| finding.message.starts_with("no } closes")));
    assert!(findings("{title}{{").is_empty());
}
