//! Random recursive DTDs and XSDs, and documents that keep or break them.

use fastrand::Rng;

use super::tree::{Kind, Tree};
use super::{WORDS, pick};

pub const NAMES: [&str; 6] = ["a", "b", "c", "d", "e", "f"];
const MANY: u32 = u32::MAX;

enum Model {
    Child(usize),
    /// XSD: a local element with this name and that type's content.
    Local(&'static str, usize),
    /// XSD: any element, unchecked.
    Wildcard,
    Group(bool, Vec<Model>),
    Repeat(Box<Model>, u32, u32),
}

struct Type {
    model: Option<Model>,
    mixed: bool,
    /// Whether `k`, which is x or y, is required; and whether `n`, which is anything, is.
    attributes: [Option<bool>; 2],
}

pub struct Grammar {
    types: Vec<Type>,
    pub is_xsd: bool,
}

/// In an XSD, the last name may stand wherever the one before it does, and has its type.
const HEAD: usize = NAMES.len() - 2;

impl Grammar {
    pub fn new(rng: &mut Rng, is_xsd: bool) -> Grammar {
        let make = |rng: &mut Rng, own: usize| {
            let mut children: Vec<usize> = (own + 1..NAMES.len()).filter(|_| rng.f32() < 0.6).collect();
            children.extend((rng.f32() < 0.3).then(|| rng.usize(..=own)));
            rng.shuffle(&mut children);
            let mixed = children.is_empty() && rng.bool() || rng.f32() < 0.15;
            let model = match children[..] {
                [] => None,
                _ if mixed => Some(Model::Repeat(
                    Box::new(Model::Group(false, children.into_iter().map(Model::Child).collect())),
                    0,
                    MANY,
                )),
                _ => Some(model(rng, &children, own, is_xsd)),
            };
            Type { model, mixed, attributes: [0.5, 0.3].map(|share| (rng.f32() < share).then(|| rng.bool())) }
        };
        Grammar { types: (0..NAMES.len()).map(|own| make(rng, own)).collect(), is_xsd }
    }

    pub fn file_name(&self) -> &'static str {
        if self.is_xsd { "schema.xsd" } else { "schema.dtd" }
    }

    pub fn text(&self) -> String {
        let declarations =
            self.types.iter().enumerate().map(|(at, own)| if self.is_xsd { own.xsd(at) } else { own.dtd(NAMES[at]) });
        let body = declarations.collect::<String>();
        let xy = "<simpleType name='XY'><restriction base='string'><enumeration value='x'/><enumeration value='y'/></restriction></simpleType>";
        let qualified = |xsd: String| xsd.replace("<", "<xs:").replace("<xs:/", "</xs:").replace("base='", "base='xs:");
        if self.is_xsd {
            qualified(format!("<schema xmlns:xs='http://www.w3.org/2001/XMLSchema'>{xy}\n{body}</schema>"))
        } else {
            body
        }
    }

    /// With `slips`, each choice is made wrongly now and then.
    pub fn document(&self, rng: &mut Rng, slips: bool) -> Tree {
        let mut writer = Writer { grammar: self, rng, tree: Tree::new(), slips };
        writer.element(0, NAMES[0], 0, 0);
        writer.tree
    }
}

/// A child that leads back up is optional, so that documents end.
fn model(rng: &mut Rng, children: &[usize], own: usize, is_xsd: bool) -> Model {
    let (once, leads_back) = match *children {
        [child] if is_xsd && rng.f32() < 0.1 => (Model::Repeat(Box::new(Model::Wildcard), 0, 2), child <= own),
        [child] if is_xsd && rng.f32() < 0.3 => (Model::Local(["p", "q"][child % 2], child), child <= own),
        [child] => (Model::Child(child), child <= own),
        _ => {
            let (first, second) = children.split_at(rng.usize(1..children.len()));
            (
                Model::Group(rng.f32() < 0.65, vec![model(rng, first, own, is_xsd), model(rng, second, own, is_xsd)]),
                false,
            )
        }
    };
    let (min, max) =
        pick(rng, &[(1, 1), (1, 1), (1, 1), (0, 1), (0, MANY), (1, MANY), if is_xsd { (2, 3) } else { (1, 1) }]);
    Model::Repeat(Box::new(once), if leads_back || (is_xsd && own == HEAD) { 0 } else { min }, max)
}

impl Type {
    fn dtd(&self, name: &str) -> String {
        let content = match (&self.model, self.mixed) {
            (None, false) => "EMPTY".into(),
            (None, true) => "(#PCDATA)".into(),
            (Some(model), false) => format!("({})", model.dtd()),
            (Some(model), true) => format!("(#PCDATA|{})*", model.dtd().replace(['(', ')', '*'], "")),
        };
        let attributes = self.attributes.iter().zip(["k (x|y)", "n CDATA"]);
        let attributes = attributes.filter_map(|(required, own)| {
            Some(format!(" {own} {}", if (*required)? { "#REQUIRED" } else { "#IMPLIED" }))
        });
        format!("<!ELEMENT {name} {content}><!ATTLIST {name}{}>\n", attributes.collect::<String>())
    }

    fn xsd(&self, at: usize) -> String {
        let attributes = self.attributes.iter().zip(["name='k' type='XY'", "name='n'"]);
        let attributes = attributes.filter_map(|(required, own)| {
            Some(format!("<attribute {own} use='{}'/>", if (*required)? { "required" } else { "optional" }))
        });
        let content = self.model.as_ref().map_or(String::new(), Model::xsd);
        let name = NAMES[at];
        let kind =
            if at == HEAD + 1 { format!("substitutionGroup='{}'", NAMES[HEAD]) } else { format!("type='T{at}'") };
        let body = format!("<sequence>{content}</sequence>{}", attributes.collect::<String>());
        format!(
            "<element name='{name}' {kind}/><complexType name='T{at}' mixed='{}'>{body}</complexType>\n",
            self.mixed
        )
    }
}

impl Model {
    fn dtd(&self) -> String {
        match self {
            Model::Child(child) => NAMES[*child].into(),
            Model::Group(ordered, items) => {
                format!("({})", items.iter().map(Model::dtd).collect::<Vec<_>>().join(if *ordered { "," } else { "|" }))
            }
            Model::Repeat(item, min, max) => item.dtd() + [["?", "*"], ["", "+"]][*min as usize][usize::from(*max > 1)],
            Model::Local(..) | Model::Wildcard => unreachable!("only XSDs have these"),
        }
    }

    fn xsd(&self) -> String {
        match self {
            Model::Child(child) => format!("<element ref='{}'/>", NAMES[*child]),
            Model::Local(name, own) => format!("<element name='{name}' type='T{own}'/>"),
            Model::Wildcard => "<element name='w'><complexType><sequence><any processContents='skip'/></sequence></complexType></element>".into(),
            Model::Group(ordered, items) => format!("<{0}>{1}</{0}>", if *ordered { "sequence" } else { "choice" }, items.iter().map(Model::xsd).collect::<String>()),
            Model::Repeat(item, min, MANY) => format!("<sequence minOccurs='{min}' maxOccurs='unbounded'>{}</sequence>", item.xsd()),
            Model::Repeat(item, min, max) => format!("<sequence minOccurs='{min}' maxOccurs='{max}'>{}</sequence>", item.xsd()),
        }
    }
}

struct Writer<'a> {
    grammar: &'a Grammar,
    rng: &'a mut Rng,
    tree: Tree,
    slips: bool,
}

impl Writer<'_> {
    fn slips(&mut self) -> bool {
        self.slips && self.rng.f32() < 0.05
    }

    fn element(&mut self, parent: usize, name: &str, own: usize, depth: usize) {
        let node = self.tree.add(parent, Kind::Element, name, "");
        let own = &self.grammar.types[own];
        for (required, name) in own.attributes.iter().zip(["k", "n"]) {
            if required.is_some_and(|required| required || self.rng.bool()) != self.slips() {
                // A DTD would trim a space off `k`.
                let values = if name == "n" {
                    &WORDS[..]
                } else if self.slips() {
                    &WORDS[..6]
                } else {
                    &WORDS[..2]
                };
                self.tree.add(node, Kind::Attribute, name, pick(self.rng, values));
            }
        }
        own.model.iter().for_each(|model| self.content(node, model, own.mixed, depth));
        if own.model.is_some() || own.mixed || self.slips() {
            self.filler(node, own.mixed);
        }
    }

    fn filler(&mut self, parent: usize, mixed: bool) {
        let text = if mixed || self.slips() { pick(self.rng, &WORDS) } else { pick(self.rng, &["", "", " "]) };
        if !text.is_empty() {
            self.tree.add(parent, Kind::Text, "", text);
        }
        if self.rng.f32() < 0.1 {
            self.tree.add(parent, Kind::Comment, "", "x");
        }
    }

    fn content(&mut self, parent: usize, model: &Model, mixed: bool, depth: usize) {
        let type_of = |child: usize| if self.grammar.is_xsd { child.min(HEAD) } else { child };
        let (name, own) = match model {
            _ if self.slips() => return,
            Model::Group(true, items) => return items.iter().for_each(|item| self.content(parent, item, mixed, depth)),
            Model::Group(false, items) => {
                let item = &items[self.rng.usize(..items.len())];
                return self.content(parent, item, mixed, depth);
            }
            Model::Repeat(item, min, max) => {
                let most = if depth > 4 || self.tree.0.len() > 50 { *min } else { (*max).min(3) };
                return (0..self.rng.u32(*min..=most)).for_each(|_| self.content(parent, item, mixed, depth));
            }
            Model::Wildcard => {
                let holder = self.tree.add(parent, Kind::Element, "w", "");
                let name = pick(self.rng, &NAMES);
                return self.element(holder, name, NAMES.len() - 1, depth + 2);
            }
            Model::Child(HEAD) if self.grammar.is_xsd && self.rng.bool() => (NAMES[HEAD + 1], HEAD),
            Model::Child(child) => (NAMES[*child], type_of(*child)),
            Model::Local(name, own) => (*name, *own),
        };
        self.filler(parent, mixed);
        let name = if self.slips() { pick(self.rng, &["a", "c", "z"]) } else { name };
        self.element(parent, name, own, depth + 1);
    }
}
