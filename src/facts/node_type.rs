//! One type of the type graph, and the node tests that its nodes pass.

use super::{BLANK, COMMENT, INSTRUCTION, TEXT};
use crate::algebra::{Space, Test};
use crate::node::Kind;
use crate::schema::{Filler, Name, Particle, Simple, Values};

/// One type of node.
pub struct NodeType {
    pub kind: Kind,
    pub name: Name,
    /// Letter case does not count in its name, as in SGML.
    pub(super) folded: bool,
    /// Over the types of this graph.
    pub(super) content: Particle,
    pub(super) attributes: Vec<OwnedAttribute>,
    pub(super) filler: Filler,
    pub(super) values: Values,
    /// Only an element has one.
    pub(super) source: Option<Source>,
    /// How many elements its smallest valid subtree has, at most.
    pub(super) least_size: u32,
}

/// Where an element type is declared.
#[derive(Clone, Copy)]
pub(super) struct Source {
    /// A position in `Facts::grammars`.
    pub grammar: usize,
    /// A position in that grammar's types.
    pub type_id: usize,
}

/// An attribute of an element type.
pub(super) struct OwnedAttribute {
    pub type_id: usize,
    pub required: bool,
    pub value: Simple,
}

impl NodeType {
    /// With no name, and nothing inside.
    pub(super) fn leaf(kind: Kind, values: Values) -> NodeType {
        NodeType {
            kind,
            name: Name::default(),
            folded: false,
            content: Particle::default(),
            attributes: Vec::new(),
            filler: Filler::Nothing,
            values,
            source: None,
            least_size: 0,
        }
    }

    pub fn values(&self) -> &Values {
        &self.values
    }

    /// The types of the other nodes that may stand between its children.
    pub(super) fn fillers(&self) -> &'static [usize] {
        match (self.kind, self.filler) {
            (Kind::Document, _) => &[COMMENT, INSTRUCTION],
            (_, Filler::Nothing) => &[],
            (_, Filler::Blank) => &[BLANK, COMMENT, INSTRUCTION],
            (_, Filler::Text) => &[TEXT, COMMENT, INSTRUCTION],
        }
    }

    /// Whether its nodes pass the test; `None` if some may and some may not.
    pub(super) fn passes(&self, test: &Test) -> Option<bool> {
        if !test.kinds.has(self.kind) {
            return Some(false);
        }
        let has_local = match &self.name.local {
            Some(local) if !test.accepts_local(local, self.folded) => return Some(false),
            None if test.local.is_some() => None,
            _ => Some(true),
        };
        both(has_local, self.is_in_space(&test.space))
    }

    fn is_in_space(&self, space: &Space) -> Option<bool> {
        match space {
            Space::Any => Some(true),
            Space::None => self.has_uri(""),
            Space::Home => either(self.has_uri(""), self.name.home),
            Space::Prefixed { prefix, uri, loose } => {
                let is_written =
                    if *loose { self.name.prefix.as_ref().map(|written| **written == **prefix) } else { Some(false) };
                let is_inside = uri.as_deref().map_or(Some(false), |uri| self.has_uri(uri));
                either(is_inside, is_written)
            }
            Space::Exact { prefix, uri } => {
                let is_written = prefix.as_deref().map_or(Some(true), |prefix| self.has_prefix(prefix));
                let is_inside = uri.as_deref().map_or(Some(true), |uri| self.has_uri(uri));
                both(is_inside, is_written)
            }
        }
    }

    /// Whether its nodes are in this namespace; `None` if some may be and some may not.
    fn has_uri(&self, uri: &str) -> Option<bool> {
        match &self.name.uri {
            Some(namespace) => Some(namespace == uri),
            None if self.name.excluded.iter().any(|excluded| excluded == uri) => Some(false),
            None => None,
        }
    }

    /// Whether its nodes are written with this prefix; `None` if some may be and some may not.
    fn has_prefix(&self, prefix: &str) -> Option<bool> {
        match (self.name.prefix.as_deref(), self.name.uri.as_deref()) {
            (Some(written), _) => Some(written == prefix),
            // No prefix stands for no namespace, and an attribute gets a namespace only from a prefix.
            (None, Some("")) => Some(prefix.is_empty()),
            (None, Some(_)) if self.kind == Kind::Attribute && prefix.is_empty() => Some(false),
            (None, _) => None,
        }
    }

    /// As a step would name it.
    pub fn display(&self) -> String {
        match self.kind {
            Kind::Element => self.name.to_string(),
            Kind::Attribute => format!("@{}", self.name),
            Kind::Document => "document node".into(),
            Kind::Text => "text()".into(),
            Kind::Comment => "comment()".into(),
            _ => "processing-instruction()".into(),
        }
    }
}

/// "Or", where `None` is unknown.
fn either(left: Option<bool>, right: Option<bool>) -> Option<bool> {
    match (left, right) {
        (Some(true), _) | (_, Some(true)) => Some(true),
        (Some(false), Some(false)) => Some(false),
        _ => None,
    }
}

/// "And", where `None` is unknown.
fn both(left: Option<bool>, right: Option<bool>) -> Option<bool> {
    match (left, right) {
        (Some(false), _) | (_, Some(false)) => Some(false),
        (Some(true), Some(true)) => Some(true),
        _ => None,
    }
}
