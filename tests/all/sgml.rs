//! SGML gives what OpenSP gives. Without `osx` these tests pass, and the one in `schemas` says so.

use patq::ReadOptions;

use crate::support::{Scratch, on_files};

const ELEMENTS: &str = "<!ELEMENT doc O O (p+)><!ELEMENT p O O (#PCDATA|e)*><!ELEMENT e - - (#PCDATA)>";

pub fn scratch_if_installed() -> Option<Scratch> {
    std::process::Command::new("osx").arg("--help").output().ok().map(|_| Scratch::new())
}

pub fn document(declarations: &str, instance: &str) -> String {
    format!("<!DOCTYPE doc [{ELEMENTS}{declarations}]>{instance}")
}

/// The string values, joined by `|`.
pub fn answer(scratch: &Scratch, query: &str, text: impl AsRef<[u8]>) -> Result<String, String> {
    on_files(query, scratch.write("in/d.sgml", text), &ReadOptions::default()).map(|texts| texts.join("|"))
}

pub fn declaration(name_case: &str, delimiters: &str) -> String {
    let base = "BASESET 'ISO 646-1983//CHARSET International Reference Version (IRV)//ESC 2/5 4/0' DESCSET 0 128 0";
    format!(
        "<!SGML 'ISO 8879:1986' -- it's ours -- CHARSET {base} CAPACITY SGMLREF TOTALCAP 99999 SCOPE DOCUMENT
         SYNTAX SHUNCHAR NONE {base} FUNCTION RE 13 RS 10 SPACE 32 TAB SEPCHAR 9
         NAMING LCNMSTRT '' UCNMSTRT '' LCNMCHAR '-.' UCNMCHAR '-.' NAMECASE {name_case}
         DELIM GENERAL SGMLREF {delimiters} SHORTREF SGMLREF NAMES SGMLREF QUANTITY SGMLREF
         FEATURES MINIMIZE DATATAG NO OMITTAG YES RANK NO SHORTTAG YES LINK SIMPLE NO IMPLICIT NO EXPLICIT NO
         OTHER CONCUR NO SUBDOC NO FORMAL NO APPINFO NONE>\n"
    )
}

#[test]
fn sections_and_entities_give_their_text() {
    let Some(scratch) = scratch_if_installed() else { return };
    scratch.write("in/dos.ent", b"caf\xe9\x1a");
    for (declarations, instance, expected) in [
        ("<!ENTITY % no 'IGNORE'><!ENTITY % draft '%no;'>", "<p>a<![ %draft; [<p>b]]>", "a"),
        ("<!ENTITY % raw 'CDATA'>", "<![IGNORE[<p>a]]><p><![%raw;[<e>]]>", "<e>"),
        ("<![IGNORE[ <![INCLUDE[ <it's ]]> <!ENTITY a 'no'> ]]><!ENTITY a 'yes'>", "&a;", "yes"),
        ("<!ENTITY copy SDATA 'A<&B'><!ENTITY logo SDATA '[image ]'>", "&copy;&logo;", "A<&B[image ]"),
        ("<!ENTITY agr SDATA '[agr   ]'><!ENTITY Aopf SDATA '[Aopf  ]'>", "&agr;&Aopf;😀", "α𝔸😀"),
        ("<!ENTITY #DEFAULT SDATA 'any'>", "&other;", "any"),
        ("<!ENTITY % md MD 'ENTITY a \"1\"'>%md;<!ENTITY % lt '&#60;!ENTITY b \"2\">'>%lt;", "&a;&b;", "12"),
        ("<!ENTITY % x 'a'><!ENTITY y '%x\nb'>", "&y;", "ab"),
        ("<!ENTITY co '<e>Acme</e>'>", "&co: hello", "Acme: hello"),
        ("<!ENTITY dos SYSTEM 'dos.ent'>", "&dos;", "café"),
        ("", "<![CDATA[</p>\n<!DOCTYPE x>]]>", "</p>\n<!DOCTYPE x>"),
    ] {
        assert_eq!(answer(&scratch, "//p", document(declarations, instance)).as_deref(), Ok(expected), "{instance}");
    }
}

#[test]
fn prologs_may_hold_comments_instructions_ranks_and_link_types() {
    let Some(scratch) = scratch_if_installed() else { return };
    let text = "<?first 1><!DOCTYPE doc -- it's -- [<!ELEMENT doc - O (h1+)><!ELEMENT h 1 - O (#PCDATA)>] -- end -->
        <!LINKTYPE l #SIMPLE #IMPLIED [<!ATTLIST doc a CDATA #FIXED ']'>]><?second 2><doc><h1>a<h>b</doc>";
    assert_eq!(answer(&scratch, "//h1 | /processing-instruction()", text).as_deref(), Ok("1|2|a|b"));
}

#[test]
fn the_declaration_of_the_document_or_of_its_catalog_holds() {
    let Some(scratch) = scratch_if_installed() else { return };
    let with_ids = document("<!ATTLIST e id ID #IMPLIED>", "<p><e id=aB>1</e><e id=Ab>2</e>");
    let keeps_case = declaration("GENERAL NO ENTITY NO", "");
    assert_eq!(answer(&scratch, "//@id", format!("{keeps_case}{with_ids}")).as_deref(), Ok("aB|Ab"));

    let braces = declaration("GENERAL YES ENTITY YES", "STAGO '{' ETAGO '{/' TAGC '}'");
    let text = document("<!ENTITY % a 'x'><!ENTITY b '%A;'>", "{p}<p>{e}&B;{/e}");
    assert_eq!(answer(&scratch, "//p", braces + &text).as_deref(), Ok("<p>x"));

    scratch.write("in/case.dcl", keeps_case);
    scratch.write("in/catalog", "SGMLDECL case.dcl");
    assert_eq!(answer(&scratch, "//@id", with_ids).as_deref(), Ok("aB|Ab"));
}

#[test]
fn catalogs_find_files_by_their_declared_names() {
    let Some(scratch) = scratch_if_installed() else { return };
    scratch.write("in/a.dtd", "<!ENTITY % elements SYSTEM>%elements;<!ENTITY text SYSTEM>");
    scratch.write("in/near.dtd", format!("{ELEMENTS}<!ENTITY text 'near'>"));
    scratch.write("in/elements.mod", ELEMENTS);
    scratch.write("in/text.ent", "listed");
    for (first, identifier, expected) in
        [("", "", "listed"), ("", "'near.dtd'", "near"), ("OVERRIDE YES", "'near.dtd'", "listed")]
    {
        scratch.write(
            "in/catalog",
            format!("{first} DOCTYPE DOC a.dtd ENTITY %elements elements.mod ENTITY text text.ent"),
        );
        assert_eq!(
            answer(&scratch, "//p", format!("<!DOCTYPE doc SYSTEM {identifier}>&text;")).as_deref(),
            Ok(expected)
        );
    }
}

#[test]
fn a_file_from_elsewhere_is_an_error_only_where_it_is_used() {
    let Some(scratch) = scratch_if_installed() else { return };
    let elsewhere = scratch.write("other/note.txt", "elsewhere");
    let declared = format!("<!ENTITY far SYSTEM '{}'>", elsewhere.display());
    assert_eq!(answer(&scratch, "//p", document(&declared, "a")).as_deref(), Ok("a"));
    let refused = answer(&scratch, "//p", document(&format!("{declared}<!ENTITY #DEFAULT 'b'>"), "&far;"));
    assert!(refused.unwrap_err().contains("--allow-entities"));
    let in_literal = answer(&scratch, "//p", document(&format!("<!USEMAP \">{declared}\">"), "&far;"));
    assert!(in_literal.unwrap_err().contains("\"far\" not defined"));
}

#[test]
fn files_from_old_systems_are_read() {
    let Some(scratch) = scratch_if_installed() else { return };
    let bytes = [document("", "<doc><p>").as_bytes(), b"caf\xe9</doc>\r\n\x1a"].concat();
    assert_eq!(answer(&scratch, "//p", &bytes).as_deref(), Ok("café"));
    let mut options = ReadOptions::default();
    options.encoding = Some("ISO-8859-7".into());
    assert_eq!(on_files("//p", scratch.write("no-ending", bytes), &options), Ok(vec!["cafι".into()]));
}

#[test]
fn a_character_that_only_sgml_allows_is_left_out() {
    let Some(scratch) = scratch_if_installed() else { return };
    assert_eq!(answer(&scratch, "//p", document("", "<doc><p>a&#12;b</doc>")).unwrap(), "ab");
}

#[test]
fn a_dtd_without_omission_flags_is_sgml_by_its_other_marks() {
    let open = |text: &str| patq::Schema::parse(text, None, &ReadOptions::default());
    assert!(open("<!ELEMENT doc (p+)><!ELEMENT (p|q) (#PCDATA)><!ATTLIST p n NUMBER #IMPLIED>").is_ok());
    // One mark may be a slip in an XML DTD.
    let doubtful = open("<!ELEMENT doc (#PCDATA)><!ATTLIST doc n NUMBER #IMPLIED>").unwrap();
    assert!(doubtful.notes().iter().any(|note| note.contains("taken for SGML's")));
}
