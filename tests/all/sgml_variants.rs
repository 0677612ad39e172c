//! SGML beyond the reference syntax. The expected texts are those that `osx` gives.

use patq::ReadOptions;

use crate::sgml::{answer, declaration, document, scratch_if_installed};
use crate::support::{on_files, texts, with_schema};

const REFERENCE_SYNTAX: &str = "ISO 8879:1986//SYNTAX Reference//EN";

fn usual() -> String {
    declaration("GENERAL YES ENTITY NO", "")
}

/// Writes `{!` for `<!`, `~` for `"`, `EL` for `ELEMENT` and `FILE` for `SYSTEM`.
fn variant() -> String {
    declaration("GENERAL YES ENTITY NO", "MDO '{!' LIT '~'")
        .replace("NAMES SGMLREF", "NAMES SGMLREF ELEMENT EL SYSTEM FILE")
}

#[test]
fn other_keywords_and_delimiters_are_read_with_no_schema() {
    let Some(scratch) = scratch_if_installed() else { return };
    scratch.write("in/v.dtd", "{!EL doc - O (p+)>{!EL p - O (#PCDATA)>{!ENTITY % more FILE ~parts/more.ent~>%more;");
    scratch.write("in/parts/more.ent", "{!ENTITY a ~one~>{!ENTITY b -- beside it -- FILE 'b.txt'>");
    scratch.write("in/parts/b.txt", "two");
    let text = variant() + "{!DOCTYPE doc FILE ~v.dtd~><doc><p>&a;{!-- no --><p>&b;</doc>";
    assert_eq!(answer(&scratch, "//P", text).as_deref(), Ok("one|two"));
    let store = scratch.store([scratch.path("in/d.sgml")]);
    assert_eq!(texts(&store, "//P"), ["one", "two"]);

    let validity = patq::validate([scratch.path("in/d.sgml")], &ReadOptions::default()).unwrap().next().unwrap();
    assert!(format!("{validity:?}").contains("with no schema"), "{validity:?}");
}

#[test]
fn a_variant_syntax_reaches_no_file_from_elsewhere() {
    let Some(scratch) = scratch_if_installed() else { return };
    let elsewhere = scratch.write("other/note.txt", "elsewhere");
    let read = |declarations: &str, content: &str| {
        let prolog = format!("{{!DOCTYPE p [{{!EL p - O (#PCDATA)>{declarations}]>");
        answer(&scratch, "//P", format!("{}{prolog}<p>{content}</p>", variant()))
    };
    let far = format!("{{!ENTITY far FILE ~{}~>", elsewhere.display());
    assert_eq!(read(&far, "a").as_deref(), Ok("a"));
    assert!(read(&far, "&far;").unwrap_err().contains("--allow-entities"));
    let indirect = format!("{{!ENTITY % keyword 'FILE'>{{!ENTITY far %keyword; ~{}~>", elsewhere.display());
    assert!(read(&indirect, "&far;").unwrap_err().contains("not a reserved name"));
    // The identifier is replaced before anyone knows that it is only text.
    assert!(read("", "{![CDATA[{!ENTITY a FILE ~b~>]]>").unwrap_err().contains("quotes an external identifier"));
}

#[test]
fn a_subdocument_stands_in_place_of_its_reference() {
    let Some(scratch) = scratch_if_installed() else { return };
    scratch.write("in/sub.sgm", "<!DOCTYPE s [<!ELEMENT s - O (#PCDATA)>]><s>inner</s>");
    let text = document("<!ENTITY s SYSTEM 'sub.sgm' SUBDOC>", "<doc><p>a&s;b</doc>");
    assert_eq!(answer(&scratch, "//P | //P/S", &text).as_deref(), Ok("ainnerb|inner"));

    let for_the_web = usual().replace("8879:1986", "8879:1986 (WWW)").replace("SUBDOC NO", "SUBDOC YES 1");
    assert_eq!(answer(&scratch, "//P/S", for_the_web.clone() + &text).as_deref(), Ok("inner"));

    // Under that edition it may have a declaration of its own, with which it reaches no further.
    let elsewhere = scratch.write("other/note.txt", "elsewhere");
    scratch.write("in/near.txt", "near");
    let with_entity = |identifier: &str| {
        let prolog = format!("{{!DOCTYPE s [{{!EL s - O (#PCDATA)>{{!ENTITY % f 'FILE'>{{!ENTITY e {identifier}>]>");
        scratch.write("in/sub.sgm", format!("\n{}{prolog}<s>&e;</s>", variant()));
        answer(&scratch, "//P/S", for_the_web.clone() + &text)
    };
    assert_eq!(with_entity("FILE ~near.txt~").as_deref(), Ok("near"));
    assert!(with_entity(&format!("FILE ~{}~", elsewhere.display())).is_err());
    let indirect = format!("%f; ~{}~", elsewhere.display());
    assert!(with_entity(&indirect).unwrap_err().contains("not a reserved name"));

    // Nor does one that lies in a subdocument of the first edition.
    let outer = |inner: &str| {
        let declaration = usual().replace("SUBDOC NO", "SUBDOC YES 9");
        let prolog = format!("<!DOCTYPE o [<!ELEMENT o - O (#PCDATA)><!ENTITY i SYSTEM '{inner}' SUBDOC>]>");
        scratch.write("in/outer.sgm", format!("{declaration}{prolog}<o>&i;</o>"));
        let text = document("<!ENTITY o SYSTEM 'outer.sgm' SUBDOC>", "<p>&o;");
        answer(&scratch, "//O", for_the_web.replace("SUBDOC YES 1", "SUBDOC YES 9") + &text)
    };
    assert!(outer("sub.sgm").unwrap_err().contains("not a reserved name"));
    assert!(outer("outer.sgm").unwrap_err().contains("holds itself"));
    scratch.write("in/plain.sgm", "<!DOCTYPE s [<!ELEMENT s - O (#PCDATA)>]><s>plain</s>");
    assert_eq!(outer("plain.sgm").as_deref(), Ok("plain"));
}

#[test]
fn the_character_set_gives_numbers_their_meaning() {
    let Some(scratch) = scratch_if_installed() else { return };
    let latin_2 =
        "BASESET 'ISO Registration Number 101//CHARSET ECMA-94 Right Part of Latin Alphabet Nr. 2//ESC 2/13 4/2'
        DESCSET 128 32 UNUSED 160 96 32 CAPACITY";
    let declarations = "<!ENTITY % c '&#200;'><!ENTITY c '%c;'><!ATTLIST p id ID #IMPLIED>";
    let text = usual().replace("CAPACITY", latin_2) + &document(declarations, "<p id=a>&#200;&c; Èα");
    assert_eq!(answer(&scratch, "id('A')", text).as_deref(), Ok("ČČ Èα"));
}

#[test]
fn a_public_syntax_is_standard_or_comes_from_a_catalog() {
    let Some(scratch) = scratch_if_installed() else { return };
    let whole = declaration("GENERAL NO ENTITY NO", "");
    let syntax = &whole[whole.find("SHUNCHAR").unwrap()..whole.find("FEATURES").unwrap()];
    scratch.write("in/case.syn", syntax);
    scratch.write("in/catalog", "PUBLIC '-//Demo//SYNTAX Case//EN' case.syn");
    let read = |public: &str| {
        let declared = whole.replace(syntax, &format!("PUBLIC '{public}' "));
        answer(&scratch, "//@id", declared + &document("<!ATTLIST p id ID #IMPLIED>", "<p id=aB>"))
    };
    assert_eq!(read("-//Demo//SYNTAX Case//EN").as_deref(), Ok("aB"));
    assert_eq!(read("ISO 8879:1986//SYNTAX Core//EN").as_deref(), Ok("AB"));
    assert!(read("-//Demo//SYNTAX Other//EN").unwrap_err().contains("no catalog has"));
}

#[test]
fn switches_exchange_the_characters_of_a_public_syntax() {
    let Some(scratch) = scratch_if_installed() else { return };
    let whole = usual();
    let syntax = &whole[whole.find("SHUNCHAR").unwrap()..whole.find("FEATURES").unwrap()];
    let switched = |pairs: &str| whole.replace(syntax, &format!("PUBLIC '{REFERENCE_SYNTAX}' SWITCHES {pairs} "));
    let slash = switched("47 92") + &document("", "<p>a/b<\\p><p>c</p>");
    assert_eq!(answer(&scratch, "//P", slash).as_deref(), Ok("a/b|c</p>"));
    let bar = switched("124 36") + &document("", "<p>a<e>b</e>").replace('|', "$");
    assert_eq!(answer(&scratch, "//E", bar).as_deref(), Ok("b"));
    assert!(answer(&scratch, "//P", switched("47") + &document("", "<p>")).unwrap_err().contains("pairs"));
}

#[test]
fn a_syntax_for_the_instance_leaves_the_prolog_as_usual() {
    let Some(scratch) = scratch_if_installed() else { return };
    let declared =
        declaration("GENERAL YES ENTITY NO", "MDO '{!' CRO '&~'").replace("SCOPE DOCUMENT", "SCOPE INSTANCE");
    let entities = "<!ENTITY a '&#65;'><!ENTITY eacute SDATA '[eacute]'>";
    let text = declared.clone() + &document(entities, "<p>&a;&eacute;ü{!-- no -->,<!-- two -->");
    assert_eq!(answer(&scratch, "//p", text).as_deref(), Ok("Aéü,<!-- two -->"));

    // No literal of the prolog could hold this.
    let long = "a".repeat(300);
    scratch.write("in/long.txt", format!("{long}{{!-- no -->&~66;"));
    let text = declared.clone() + &document("<!ENTITY long SYSTEM 'long.txt'>", "<p>&long;");
    assert_eq!(answer(&scratch, "//p", text), Ok(long + "B"));

    // Our reader knows no subdocuments, and OpenSP alone would be given the wrong delimiters for the prolog.
    scratch.write("in/sub.sgm", "<!DOCTYPE s [<!ELEMENT s - O (#PCDATA)>]><s>inner</s>");
    let text = declared + &document("<!ENTITY s SYSTEM 'sub.sgm' SUBDOC>", "<p>&s;");
    assert!(answer(&scratch, "//p", text).is_err());
}

#[test]
fn a_dtd_in_doubt_serves_sgml_and_no_xml() {
    let Some(scratch) = scratch_if_installed() else { return };
    for doc in ["(a, b) -- both --", "(a & b)", "(#PCDATA | a | b)+"] {
        let dtd = format!("<!ELEMENT doc {doc}><!ELEMENT a (#PCDATA)><!ELEMENT b (#PCDATA)>");
        let options = with_schema(scratch.write("s.dtd", dtd));
        let text = "<doc><a>1</a><b>2</b></doc>";
        assert_eq!(on_files("//b", scratch.write("d.sgml", text), &options), Ok(vec!["2".into()]), "{doc}");
        assert!(on_files("//b", scratch.write("d.xml", text), &options).unwrap_err().contains("s.dtd:1:1"), "{doc}");
    }
}
