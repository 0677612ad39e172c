//! XSD's identity constraints.

use crate::support::{Scratch, faults, stream, with_schema};

/// `list` holds any number of `list`, `row` and `see`, and has the constraints `inner`; the root `all` has `outer`.
fn check(outer: &str, inner: &str, content: &str) -> Vec<String> {
    let schema = format!(
        "<xs:schema xmlns:xs='http://www.w3.org/2001/XMLSchema' xmlns:x='http://www.w3.org/2001/XMLSchema-instance'>
         <xs:complexType name='List'><xs:choice minOccurs='0' maxOccurs='unbounded'>
           <xs:element ref='list'/><xs:element name='row' type='Row'/><xs:element name='see' type='xs:decimal'/>
         </xs:choice></xs:complexType>
         <xs:complexType name='Row'><xs:choice minOccurs='0' maxOccurs='2'>
             <xs:element name='size' type='xs:int' default='5'/><xs:element name='note' type='xs:string' nillable='true'/>
           </xs:choice>
           <xs:attribute name='no' type='xs:int'/><xs:attribute name='name' type='xs:string'/>
           <xs:attribute name='part' type='xs:int' default='1'/></xs:complexType>
         <xs:element name='list' type='List'>{inner}</xs:element><xs:element name='all' type='List'>{outer}</xs:element>
         </xs:schema>"
    );
    let scratch = Scratch::new();
    let document = format!("<all xmlns:x='http://www.w3.org/2001/XMLSchema-instance'>{content}</all>");
    let found = faults(stream("d", document), &with_schema(scratch.write("s.xsd", schema)));
    found.iter().map(|fault| fault.split_once(": ").unwrap().1.to_owned()).collect()
}

fn constraint(kind: &str, selector: &str, fields: &[&str]) -> String {
    let names = if kind == "keyref" { "name='r' refer='k'" } else { "name='k'" };
    let fields: String = fields.iter().map(|field| format!("<xs:field xpath='{field}'/>")).collect();
    format!("<xs:{kind} {names}><xs:selector xpath='{selector}'/>{fields}</xs:{kind}>")
}

#[test]
fn rows_are_compared_by_their_typed_values() {
    let unique = |fields: &[&str], content| check(&constraint("unique", "row", fields), "", content);
    let twice = |value: &str| [format!("the unique constraint k has the value {value} twice")];
    assert_eq!(unique(&["@no"], "<row no='1'/><row no='01'/><row/><row/>"), twice("\"01\""));
    assert_eq!(unique(&["@name"], "<row name='1'/><row name='01'/>"), [""; 0]);
    assert_eq!(unique(&["@no | @name"], "<row no='1'/><row name='1'/>"), [""; 0]);
    assert_eq!(unique(&["@no", "@name"], "<row no='1' name='a'/><row no='1' name='b'/>"), [""; 0]);
    assert_eq!(unique(&["attribute::part"], "<row part='1'/><row/>"), twice("\"1\""));
    assert_eq!(unique(&["child::size"], "<row><size>5</size></row><row><size/></row>"), twice("\"5\""));
    assert_eq!(unique(&["note"], &"<row><note x:nil='true'/></row>".repeat(2)), [""; 0]);
}

#[test]
fn a_field_is_one_node_of_a_simple_type() {
    let key = |selector, field, content| check(&constraint("key", selector, &[field]), "", content);
    assert_eq!(key("row", "@no", "<row/>"), ["the key k needs its field @no"]);
    assert_eq!(key("row", "*", "<row><size/><size/></row>"), ["the field * of the key k selects more than one node"]);
    assert_eq!(key("row", "size | ./*", "<row><size/></row>"), [""; 0]);
    assert_eq!(key("row", ".", "<row/>"), ["the field . of the key k selects a node that has no simple type"]);
    assert_eq!(key("row", "note", "<row><note/></row>"), ["the field note of the key k is an element that may be nil"]);
}

#[test]
fn selectors_reach_down() {
    let content = "<row no='1'/><list><row no='1'/><list><row no='1'/></list></list>";
    for (selector, repeats) in [("row", 0), (".//row", 2), ("row | */row", 1), (".//list/row", 1), ("./row|row", 0)] {
        assert_eq!(check(&constraint("key", selector, &["@no"]), "", content).len(), repeats, "{selector}");
    }
    assert_eq!(check("", &constraint("key", "row", &["@no"]), content), [""; 0]);
}

#[test]
fn references_find_the_rows_that_come_up() {
    let key = constraint("key", "row", &["@no"]);
    let keyref = constraint("keyref", "see", &["."]);
    let dangling = ["the keyref r refers to \"1.0\", which is no value of k"];
    let list = "<list><row no='1'/></list>";
    assert_eq!(check(&format!("{key}{keyref}"), "", "<see>1.0</see><row no='1'/>"), [""; 0]);
    assert_eq!(check(&format!("{key}{keyref}"), "", "<see>1.0</see><row no='2'/>"), dangling);
    assert_eq!(check(&keyref, &key, &format!("<see>1.0</see><list>{list}</list>")), [""; 0]);
    assert_eq!(check(&keyref, &key, &format!("<see>1.0</see>{list}{list}")), dangling);
    assert_eq!(check(&keyref, &key, &format!("<see>1.0</see><list><row no='1'/>{list}{list}</list>")), [""; 0]);
    assert_eq!(check(&key, &keyref, "<row no='1'/><list><see>1.0</see></list>"), dangling);
}
