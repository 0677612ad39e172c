//! XSD's structures: which documents are valid, and that facts hold of all of them.

use patq::{LoadEvent, LoadOptions, Schema, Store};

use crate::support::{Scratch, faults, query, stream, texts, with_schema};

const XS: &str = "xmlns:xs='http://www.w3.org/2001/XMLSchema'";
const XSI: &str = "xmlns:xsi='http://www.w3.org/2001/XMLSchema-instance'";

const SHAPES: &str = "
    <xs:complexType name='Shape'><xs:sequence><xs:element name='at' type='xs:int'/></xs:sequence></xs:complexType>
    <xs:complexType name='Circle'><xs:complexContent><xs:extension base='Shape'>
      <xs:sequence><xs:element name='radius' type='xs:int'/></xs:sequence>
      <xs:attribute name='unit' use='required'/>
    </xs:extension></xs:complexContent></xs:complexType>
    <xs:complexType name='Box'><xs:complexContent><xs:extension base='Shape'>
      <xs:sequence><xs:element name='side' type='xs:int'/></xs:sequence>
    </xs:extension></xs:complexContent></xs:complexType>";

fn xsd(components: &str) -> String {
    format!("<xs:schema {XS}>{components}</xs:schema>")
}

/// The root `r`, with this inside its complex type.
fn root(content: &str) -> String {
    format!("<xs:element name='r'><xs:complexType>{content}</xs:complexType></xs:element>")
}

/// Binds `xs` and `xsi` on the root, whose name is one letter.
fn document(xml: &str) -> String {
    format!("{} {XS} {XSI}{}", &xml[..2], &xml[2..])
}

#[track_caller]
fn judge_in(scratch: &Scratch, components: &str, valid: &[&str], invalid: &[&str]) {
    let options = with_schema(scratch.write("s.xsd", xsd(components)));
    for xml in valid {
        assert_eq!(faults(stream("d", document(xml)), &options), [""; 0], "{xml}");
    }
    for xml in invalid {
        assert!(!faults(stream("d", document(xml)), &options).is_empty(), "{xml}");
    }
}

#[track_caller]
fn judge(components: &str, valid: &[&str], invalid: &[&str]) {
    judge_in(&Scratch::new(), components, valid, invalid);
}

#[track_caller]
fn assert_facts(schema: &Schema, may_match: &[&str], never_match: &[&str]) {
    for (texts, expected) in [(may_match, false), (never_match, true)] {
        for text in texts {
            assert_eq!(schema.check(&query(text)).unwrap().never_matches, expected, "{text}");
        }
    }
}

fn schema(components: &str) -> Schema {
    Scratch::new().schema("s.xsd", &xsd(components), "r")
}

#[test]
fn xsi_type_selects_the_exact_definition() {
    let components = format!("{SHAPES}<xs:element name='r' type='Shape'/>");
    judge(
        &components,
        &["<r><at>1</at></r>", "<r xsi:type='Circle' unit='m'><at>1</at><radius>2</radius></r>"],
        &[
            "<r xsi:type='Circle'><at>1</at><radius>2</radius></r>",
            "<r xsi:type='Box'><at>1</at><radius>2</radius></r>",
            "<r xsi:type='Square'><at>1</at></r>",
            "<r xsi:type='xs:int'>1</r>",
            "<r xsi:other='1'><at>1</at></r>",
        ],
    );
    assert_facts(&schema(&components), &["/r/radius", "/r[side]", "/r/@unit"], &["/r[side][radius]", "/r[not(at)]"]);
    judge(
        "<xs:element name='r' type='xs:decimal'/>",
        &["<r xsi:type='xs:byte'>1</r>"],
        &["<r xsi:type='xs:byte'>300</r>"],
    );
}

#[test]
fn a_derived_type_that_collapses_white_space_admits_more_strings() {
    let components = "<xs:element name='r' type='xs:string' fixed='on'/>";
    judge(components, &["<r/>", "<r xsi:type='xs:token'> on </r>"], &["<r> on </r>", "<r xsi:type='xs:token'>off</r>"]);
    assert_facts(&schema(components), &["/r[. = ' on ']", "/r[. = '']"], &[]);
}

#[test]
fn many_derived_types_cost_no_facts() {
    let extension = "<xs:simpleContent><xs:extension base='xs:string'><xs:attribute name='unit'/></xs:extension></xs:simpleContent>";
    let types: String =
        (0..200).map(|at| format!("<xs:complexType name='T{at}'>{extension}</xs:complexType>")).collect();
    let fields: String = (0..100).map(|at| format!("<xs:element name='f{at}' type='xs:string'/>")).collect();
    let schema = schema(&(types + &root(&format!("<xs:sequence>{fields}</xs:sequence>"))));
    assert_facts(&schema, &["/r/f1/@unit"], &["/r/nope", "/r/f1/f2"]);
}

#[test]
fn block_and_abstract_limit_what_may_stand_in() {
    let components = format!(
        "{SHAPES}<xs:element name='shape' type='Shape' abstract='true'/>
         <xs:element name='box' type='Box' substitutionGroup='shape'/>
         <xs:element name='flat' type='Shape' block='extension'/>
         <xs:element name='deep' type='Box' substitutionGroup='flat'/>
         <xs:element name='same' substitutionGroup='flat'/>{}",
        root("<xs:choice><xs:element ref='shape'/><xs:element ref='flat'/></xs:choice>")
    );
    judge(
        &components,
        &["<r><box><at>1</at><side>1</side></box></r>", "<r><same><at>1</at></same></r>"],
        &[
            "<r><shape><at>1</at></shape></r>",
            "<r><deep><at>1</at><side>1</side></deep></r>",
            "<r><flat xsi:type='Box'><at>1</at><side>1</side></flat></r>",
        ],
    );
    assert_facts(&schema(&components), &["/r/same/side"], &["/r/shape", "/r/deep", "/r/flat/side"]);
}

#[test]
fn nil_default_fixed_and_empty_content() {
    judge(
        &root(
            "<xs:choice><xs:element name='n' type='xs:int' nillable='true'/><xs:element name='d' type='xs:int' default='1'/>
             <xs:element name='f' type='xs:decimal' fixed='1.0'/><xs:element name='m' fixed='x'/>
             <xs:element name='e'><xs:complexType/></xs:element></xs:choice>",
        ),
        &["<r><n xsi:nil='1'/></r>", "<r><d/></r>", "<r><f>01</f></r>", "<r><m>x</m></r>", "<r><e><!----></e></r>"],
        &[
            "<r><n xsi:nil='true'> </n></r>",
            "<r><n xsi:nil='no'>1</n></r>",
            "<r><d xsi:nil='false'/></r>",
            "<r><d> </d></r>",
            "<r><f>2</f></r>",
            "<r><m>y</m></r>",
            "<r><m>x<e/></m></r>",
            "<r><e> </e></r>",
        ],
    );
}

#[test]
fn wildcards_intersect_and_check_global_declarations() {
    let components = format!(
        "<xs:attribute name='n' type='xs:int'/><xs:element name='n' type='xs:int'/>
         <xs:attributeGroup name='local'><xs:anyAttribute namespace='##local'/></xs:attributeGroup>{}",
        root(
            "<xs:sequence><xs:any minOccurs='0'/></xs:sequence>
             <xs:attributeGroup ref='local'/><xs:anyAttribute processContents='lax'/>"
        )
    );
    judge(
        &components,
        &["<r n='1' other='x'><n>1</n></r>", "<r><new xsi:type='xs:int'>1</new></r>"],
        &["<r n='x'/>", "<r xs:other='x'/>", "<r><n>x</n></r>", "<r><new/></r>", "<r><new xsi:type='xs:int'/></r>"],
    );
}

#[test]
fn counts_within_counts_are_exact() {
    let components = root("<xs:sequence maxOccurs='20'><xs:element name='a' maxOccurs='20'/></xs:sequence>");
    let children = |count| format!("<r>{}</r>", "<a/>".repeat(count));
    judge(&components, &[&children(400)], &[&children(401)]);
}

#[test]
fn ids_count_in_elements_lists_and_unions() {
    judge(
        &root(
            "<xs:sequence><xs:element name='k' type='xs:ID' maxOccurs='2'/></xs:sequence>
             <xs:attribute name='see'><xs:simpleType><xs:union memberTypes='xs:int xs:IDREFS'/></xs:simpleType></xs:attribute>",
        ),
        &["<r see='a b'><k>a</k><k> b </k></r>", "<r see='1'><k>a</k></r>"],
        &["<r see='a b'><k>a</k></r>", "<r><k>a</k><k>a</k></r>"],
    );
}

#[test]
fn a_redefinition_builds_on_what_it_replaces() {
    let scratch = Scratch::new();
    let longer = |file: &str, element: &str| {
        format!(
            "<xs:redefine schemaLocation='{file}'><xs:group name='g'><xs:sequence>
               <xs:group ref='g'/><xs:element name='{element}' type='xs:string'/>
             </xs:sequence></xs:group></xs:redefine>"
        )
    };
    let group = "<xs:group name='g'><xs:sequence><xs:element name='a' type='xs:string'/></xs:sequence></xs:group>";
    scratch.write("base.xsd", xsd(&(root("<xs:group ref='g'/>") + group)));
    scratch.write("middle.xsd", xsd(&longer("base.xsd", "b")));
    let components = longer("middle.xsd", "c");
    judge_in(&scratch, &components, &["<r><a/><b/><c/></r>"], &["<r><a/></r>", "<r><a/><c/></r>"]);
    assert_facts(&scratch.schema("s.xsd", &xsd(&components), "r"), &["/r/c"], &["/r/d", "/r[not(b)]"]);
}

#[test]
fn a_store_admits_what_breaks_the_exact_definition() {
    let scratch = Scratch::new();
    let components = format!(
        "{SHAPES}<xs:element name='gone' abstract='true' type='xs:int'/>{}",
        root("<xs:choice><xs:element name='s' type='Shape'/><xs:element ref='gone'/></xs:choice>")
    );
    let mut options = LoadOptions::default();
    options.read = with_schema(scratch.write("s.xsd", xsd(&components)));
    let documents = ["<r><s xsi:type='Box' new='1'><radius>2</radius><side>3</side></s></r>", "<r><gone>4</gone></r>"];
    let inputs = documents.iter().zip(["a", "b"]).map(|(xml, name)| stream(name, document(xml)));
    let store = Store::open_or_create(scratch.path("s.db")).unwrap();
    assert_eq!(store.load(inputs, &options, |_| {}).unwrap().invalid, 2);
    assert_eq!(texts(&store, "/r/s[@new][not(at)][radius]/side | /r/gone"), ["3", "4"]);
}

#[test]
fn a_faulty_schema_validates_nothing_and_keeps_its_other_facts() {
    for (part, cause) in [
        ("<xs:element name='v' type='xs:interger'/>", "the type interger is not defined"),
        ("<xs:element ref='v'/>", "the element v is not defined"),
        ("<xs:element name='v'><xs:complexType><xs:sequense/></xs:complexType></xs:element>", "no element <sequense>"),
    ] {
        let scratch = Scratch::new();
        let text = xsd(&root(&format!("<xs:sequence>\n{part}</xs:sequence>")));
        assert_facts(&scratch.schema("s.xsd", &text, "r"), &["/r/v/junk"], &["/r/junk"]);
        let mut options = LoadOptions::default();
        options.read = with_schema(scratch.path("s.xsd"));
        let input = || [stream("d", "<r><v/></r>")];
        let error = patq::validate(input(), &options.read).unwrap_err().to_string();
        assert!(error.contains("s.xsd:2:") && error.contains(cause), "{error}");

        let store = Store::open_or_create(scratch.path("s.db")).unwrap();
        let mut is_warned = false;
        let listen = |event| is_warned |= matches!(event, LoadEvent::Warning(warning) if warning.contains(cause));
        assert_eq!(store.load(input(), &options, listen).unwrap().loaded, 1);
        assert!(is_warned);
        options.strict = true;
        assert!(store.load(input(), &options, |_| {}).is_err());
    }
}

#[test]
fn a_missing_file_may_substitute_and_extend() {
    let components = format!(
        "<xs:import namespace='urn:more' schemaLocation='more/s.xsd'/>{SHAPES}<xs:element name='note' type='xs:int'/>{}",
        root("<xs:sequence><xs:element ref='note'/><xs:element name='s' type='Shape'/></xs:sequence>")
    );
    let schema = schema(&components);
    assert_facts(&schema, &["/r[not(note)]", "/r/s/added", "/r/s/@added"], &["/r/added", "/r/s[not(at)]"]);
    assert!(schema.notes()[0].contains("more/s.xsd cannot be found"), "{:?}", schema.notes());
}

#[test]
fn a_slip_in_a_group_or_a_facet_costs_only_that_part() {
    let components = format!(
        "<xs:import namespace='urn:unused'/>
         <xs:group name='g'><xs:sequence><xs:element name='a' minOcurs='0'/></xs:sequence></xs:group>
         <xs:simpleType name='T'><xs:restriction base='xs:int'>
           <xs:maxInclusive value='5'/><xs:minInclusiv value='1'/></xs:restriction></xs:simpleType>{}",
        root(
            "<xs:sequence><xs:element name='v' type='T'/>
             <xs:element name='w'><xs:complexType><xs:group ref='g'/></xs:complexType></xs:element></xs:sequence>"
        )
    );
    let schema = schema(&components);
    assert_facts(&schema, &["/r/w[not(a)]", "/r[v = 6]"], &["/r/junk", "/r/v/junk", "/r/v/@junk", "/r/w/@junk"]);
    assert_eq!(schema.notes().len(), 2, "{:?}", schema.notes());
}

#[test]
fn a_restriction_inherits_the_attributes_of_an_undefined_group() {
    let base = "<xs:complexType name='B'><xs:attributeGroup ref='gone'/></xs:complexType>";
    let schema = schema(&(root("<xs:complexContent><xs:restriction base='B'/></xs:complexContent>") + base));
    assert_facts(&schema, &["/r/@any"], &["/r/*"]);
}

#[test]
fn a_wildcard_admits_one_id() {
    let ids = "<xs:attribute name='a' type='xs:ID'/><xs:attribute name='b' type='xs:ID'/>";
    judge(&(root("<xs:anyAttribute/>") + ids), &["<r a='x'/>"], &["<r a='x' b='y'/>"]);
    judge(&(root("<xs:attribute ref='b'/><xs:anyAttribute/>") + ids), &["<r b='x'/>"], &["<r a='x'/>"]);
}

#[test]
fn what_xsd_1_1_changes_gives_no_fact() {
    let open = root("<xs:openContent><xs:any/></xs:openContent><xs:sequence/>");
    let alternative = "<xs:element name='r' type='xs:int'><xs:alternative test='@a' type='xs:anyType'/></xs:element>";
    let conditional = root(
        "<xs:sequence xmlns:vc='http://www.w3.org/2007/XMLSchema-versioning'>
           <xs:element name='new' vc:minVersion='1.1'/></xs:sequence>",
    );
    for components in [&open, alternative, &conditional] {
        let schema = schema(components);
        assert_facts(&schema, &["/r/new", "/r[not(new)]"], &[]);
        assert!(schema.notes()[0].contains("XSD 1.1"), "{:?}", schema.notes());
    }
}

#[test]
fn a_missing_part_of_a_dtd_may_override_what_follows_it() {
    let missing = "<!ENTITY % local SYSTEM 'local.ent'>%local;";
    let rest = "<!ENTITY % inline 'b'><!ELEMENT p (#PCDATA | %inline;)*><!ELEMENT b EMPTY>";
    assert_facts(&Scratch::new().schema("s.dtd", &format!("{missing}{rest}"), "p"), &["/p/b/p"], &[]);
    assert_facts(&Scratch::new().schema("s.dtd", &format!("{rest}{missing}"), "p"), &[], &["/p/b/p"]);
}

#[test]
fn a_name_from_an_import_with_no_location_is_a_warning_with_its_remedy() {
    let open = |content: &str| {
        let text = xsd(&format!("<xs:import namespace='urn:b'/>{}", root(content)));
        Schema::parse(&text, Some("r"), &Default::default()).unwrap()
    };
    assert_eq!(open("").warnings(), [""; 0]);
    let faulty = open("<xs:sequence><xs:element xmlns:b='urn:b' ref='b:n'/></xs:sequence>");
    assert!(faulty.warnings()[0].contains("give the XSD of \"urn:b\" with a further --schema"));
}
