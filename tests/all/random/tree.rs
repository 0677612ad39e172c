//! A document as a list of nodes in document order.

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    Document,
    Element,
    Attribute,
    Text,
    Comment,
}

#[derive(Debug, Clone)]
pub struct Node {
    pub kind: Kind,
    pub name: String,
    pub value: String,
    pub parent: Option<usize>,
}

#[derive(Debug, Clone)]
pub struct Tree(pub Vec<Node>);

impl Tree {
    pub fn new() -> Tree {
        Tree(vec![Node { kind: Kind::Document, name: String::new(), value: String::new(), parent: None }])
    }

    pub fn add(&mut self, parent: usize, kind: Kind, name: &str, value: &str) -> usize {
        self.0.push(Node { kind, name: name.into(), value: value.into(), parent: Some(parent) });
        self.0.len() - 1
    }

    pub fn all(&self) -> std::ops::Range<usize> {
        0..self.0.len()
    }

    pub fn children(&self, node: usize) -> impl Iterator<Item = usize> {
        self.all().filter(move |&own| self.0[own].parent == Some(node))
    }

    pub fn is_inside(&self, node: usize, outer: usize) -> bool {
        std::iter::successors(self.0[node].parent, |&above| self.0[above].parent).any(|above| above == outer)
    }

    pub fn text(&self, node: usize) -> String {
        let inside = self.all().filter(|&own| self.0[own].kind == Kind::Text && self.is_inside(own, node));
        inside.chain([node]).map(|own| &*self.0[own].value).collect()
    }

    pub fn path(&self, node: usize) -> String {
        let Node { kind, name, parent: Some(parent), .. } = &self.0[node] else { return "/".into() };
        let position = self
            .children(*parent)
            .filter(|&own| own <= node && (self.0[own].kind, &self.0[own].name) == (*kind, name))
            .count();
        let step = match kind {
            Kind::Attribute => format!("@{name}"),
            Kind::Text => format!("text()[{position}]"),
            Kind::Comment => format!("comment()[{position}]"),
            _ => format!("{name}[{position}]"),
        };
        format!("{}/{step}", self.path(*parent).trim_end_matches('/'))
    }

    pub fn xml(&self, node: usize) -> String {
        let Node { kind, name, value, .. } = &self.0[node];
        let part = |attributes: bool| -> String {
            let own = self.children(node).filter(|&own| (self.0[own].kind == Kind::Attribute) == attributes);
            own.map(|own| if attributes { format!(" {}", self.xml(own)) } else { self.xml(own) }).collect()
        };
        match kind {
            Kind::Document => part(false),
            Kind::Element => match part(false) {
                content if content.is_empty() => format!("<{name}{}/>", part(true)),
                content => format!("<{name}{}>{content}</{name}>", part(true)),
            },
            Kind::Attribute => format!("{name}=\"{value}\""),
            Kind::Text => value.clone(),
            Kind::Comment => format!("<!--{value}-->"),
        }
    }
}
