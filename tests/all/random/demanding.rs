//! Random schemas that ask much of a document's values: IDs, tokens, typed text, keys, wildcards and derived types.

use fastrand::Rng;

use super::grammar::NAMES;
use super::pick;

/// The names that may be children of the one at `position`. They come later, so that documents end.
fn children(rng: &mut Rng, position: usize) -> Vec<&'static str> {
    NAMES[position + 1..].iter().copied().filter(|_| rng.f32() < 0.6).collect()
}

pub fn dtd(rng: &mut Rng) -> String {
    let mut dtd = String::new();
    for (position, name) in NAMES.iter().enumerate() {
        let parts: Vec<_> =
            children(rng, position).iter().map(|child| format!("{child}{}", pick(rng, &["", "?", "*", "+"]))).collect();
        let content = match parts.is_empty() {
            true => pick(rng, &["EMPTY", "(#PCDATA)"]).to_owned(),
            false => format!("({})", parts.join(pick(rng, &[",", "|"]))),
        };
        let k = pick(rng, &["ID #IMPLIED", "ID #REQUIRED", "(x|y) 'y'", "NMTOKEN #IMPLIED", "CDATA #FIXED 'x'"]);
        let n = pick(rng, &["IDREF #REQUIRED", "IDREFS #IMPLIED", "NMTOKENS #IMPLIED", "ENTITY #IMPLIED", "CDATA '1'"]);
        dtd += &format!("<!ELEMENT {name} {content}><!ATTLIST {name} k {k} n {n}>\n");
    }
    dtd
}

pub fn xsd(rng: &mut Rng) -> String {
    const TYPES: [&str; 7] = ["string", "int", "date", "duration", "boolean", "NMTOKENS", "hexBinary"];
    let mut xsd =
        String::from("<schema xmlns='http://www.w3.org/2001/XMLSchema' xmlns:t='urn:t' targetNamespace='urn:t'>");
    for (position, name) in NAMES.iter().enumerate() {
        let children = children(rng, position);
        let k_type = pick(rng, &["ID", "int", "token", "date"]);
        let attributes = format!(
            "<attribute name='k' type='{k_type}' use='{}'/><attribute name='n' {}/>",
            pick(rng, &["optional", "required"]),
            pick(rng, &["type='IDREF'", "type='decimal' fixed='2.0'", "type='language' use='required'"])
        );
        let is_abstract = rng.f32() < 0.2;
        let (wrapper, body) = if children.is_empty() {
            let base = pick(rng, &TYPES);
            (
                "simpleContent",
                format!("<simpleContent><extension base='{base}'>{attributes}</extension></simpleContent>"),
            )
        } else {
            ("complexContent", format!("<sequence>{}</sequence>{attributes}", particles(rng, &children)))
        };
        let keys = children.first().map(|child| keys(rng, name, child)).unwrap_or_default();
        xsd += &format!(
            "<element name='{name}' type='t:{name}' nillable='{}'>{keys}</element>
             <complexType name='{name}' abstract='{is_abstract}'>{body}</complexType>
             <complexType name='{name}2'><{wrapper}><extension base='t:{name}'/></{wrapper}></complexType>\n",
            rng.f32() < 0.2
        );
    }
    xsd + "</schema>"
}

fn particles(rng: &mut Rng, children: &[&str]) -> String {
    let mut particles = String::new();
    for child in children {
        let occurs = pick(rng, &["", "minOccurs='0'", "minOccurs='0' maxOccurs='9'", "minOccurs='2' maxOccurs='3'"]);
        particles += &format!("<element ref='t:{child}' {occurs}/>");
    }
    if rng.f32() < 0.3 {
        let processing = pick(rng, &["skip", "lax", "strict"]);
        particles += &format!(
            "<element name='w' form='qualified' minOccurs='0'><complexType><sequence>
             <any processContents='{processing}'/></sequence></complexType></element>"
        );
    }
    particles
}

fn keys(rng: &mut Rng, name: &str, child: &str) -> String {
    let kind = pick(rng, &["key", "unique"]);
    let parts = format!("<selector xpath='t:{child}'/><field xpath='@k'/>");
    let key = format!("<{kind} name='{name}'>{parts}</{kind}>");
    match rng.usize(..3) {
        0 => String::new(),
        1 => key,
        _ => {
            format!("{key}<keyref name='{name}2' refer='t:{name}'><selector xpath='t:*'/><field xpath='@k'/></keyref>")
        }
    }
}
