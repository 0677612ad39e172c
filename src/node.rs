//! The data model that all layers share: kinds of node, and the labels that nodes carry.

pub mod summary;

use std::ops::{BitAnd, BitOr};

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

pub const XML_NAMESPACE: &str = "http://www.w3.org/XML/1998/namespace";
pub const XSI_NAMESPACE: &str = "http://www.w3.org/2001/XMLSchema-instance";

/// XPath's seven kinds of node, and two that no query can select.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Kind {
    Document,
    Element,
    Attribute,
    Text,
    Comment,
    Instruction,
    Namespace,
    /// An `xmlns` attribute, kept for validation and output.
    Declaration,
    /// Fills a chunk that was closed early.
    Padding,
}

/// A set of kinds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Kinds(u16);

impl Kinds {
    pub const NONE: Kinds = Kinds(0);
    pub const DOCUMENT: Kinds = Kinds::of(Kind::Document);
    pub const ELEMENT: Kinds = Kinds::of(Kind::Element);
    pub const ATTRIBUTE: Kinds = Kinds::of(Kind::Attribute);
    pub const TEXT: Kinds = Kinds::of(Kind::Text);
    pub const COMMENT: Kinds = Kinds::of(Kind::Comment);
    pub const INSTRUCTION: Kinds = Kinds::of(Kind::Instruction);
    pub const NAMESPACE: Kinds = Kinds::of(Kind::Namespace);
    /// What can have children.
    pub const PARENT: Kinds = Kinds(Self::DOCUMENT.0 | Self::ELEMENT.0);
    /// What XPath's child axis holds, and what has siblings.
    pub const CONTENT: Kinds = Kinds(Self::ELEMENT.0 | Self::TEXT.0 | Self::COMMENT.0 | Self::INSTRUCTION.0);
    /// What hangs on an element without being its content.
    pub const ATTACHED: Kinds = Kinds(Self::ATTRIBUTE.0 | Self::NAMESPACE.0);
    /// What can be in a namespace.
    pub const QUALIFIED: Kinds = Kinds(Self::ELEMENT.0 | Self::ATTRIBUTE.0);
    /// What can have a name.
    pub const NAMED: Kinds = Kinds(Self::QUALIFIED.0 | Self::INSTRUCTION.0 | Self::NAMESPACE.0);
    pub const ANY: Kinds = Kinds(Self::DOCUMENT.0 | Self::CONTENT.0 | Self::ATTACHED.0);

    pub const fn of(kind: Kind) -> Kinds {
        Kinds(1 << kind as u16)
    }

    pub fn has(self, kind: Kind) -> bool {
        self.meets(Kinds::of(kind))
    }

    pub fn meets(self, other: Kinds) -> bool {
        self.0 & other.0 != 0
    }

    pub fn within(self, other: Kinds) -> bool {
        self.0 & !other.0 == 0
    }

    pub fn without(self, other: Kinds) -> Kinds {
        Kinds(self.0 & !other.0)
    }
}

impl BitOr for Kinds {
    type Output = Kinds;
    fn bitor(self, other: Kinds) -> Kinds {
        Kinds(self.0 | other.0)
    }
}

impl BitAnd for Kinds {
    type Output = Kinds;
    fn bitand(self, other: Kinds) -> Kinds {
        Kinds(self.0 & other.0)
    }
}

/// The part that an attribute plays in ID links, as its DTD or XSD declares it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default, Serialize, Deserialize)]
pub enum Link {
    #[default]
    None,
    Id,
    Reference,
}

/// All that is known of a node but its place and its text. A node test looks at nothing else.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Label {
    pub kind: Kind,
    /// As written, with its prefix.
    pub name: Box<str>,
    pub uri: Box<str>,
    /// An element in the namespace of its document's root.
    pub home: bool,
    /// From SGML, where letter case does not count.
    pub folded: bool,
    pub link: Link,
}

impl Label {
    pub fn new(kind: Kind, name: &str) -> Label {
        Label { kind, name: name.into(), uri: "".into(), home: false, folded: false, link: Link::None }
    }

    pub fn prefix(&self) -> &str {
        if self.kind == Kind::Instruction { "" } else { split_name(&self.name).0 }
    }

    pub fn local(&self) -> &str {
        if self.kind == Kind::Instruction { &self.name } else { split_name(&self.name).1 }
    }

    /// The prefix that a declaration binds: empty for the default namespace.
    pub fn declared_prefix(&self) -> &str {
        self.name.strip_prefix("xmlns:").unwrap_or("")
    }
}

/// The prefix, which may be empty, and the local part.
pub fn split_name(name: &str) -> (&str, &str) {
    match name.bytes().position(|byte| byte == b':') {
        Some(colon) if colon > 0 && colon + 1 < name.len() => (&name[..colon], &name[colon + 1..]),
        _ => ("", name),
    }
}

/// Finds the few entries of a table that may have a local name, in whichever letter case: it has a byte of hash for
/// each. An entry without a name may have any.
#[derive(Debug, Clone, Default)]
pub struct ByName(Vec<u8>);

impl ByName {
    /// The key of an entry without a name. No name has it.
    const ANY: u8 = 0;

    fn key(local: Option<&str>) -> u8 {
        /// A prime near 2³² divided by the golden ratio, which mixes every byte into the top bits.
        const MULTIPLIER: u32 = 0x9E37_79B1;
        let Some(local) = local else { return Self::ANY };
        let mix = |hash: u32, byte: u8| (hash ^ u32::from(byte.to_ascii_lowercase())).wrapping_mul(MULTIPLIER);
        let [top_byte, ..] = local.bytes().fold(0, mix).to_be_bytes();
        top_byte.max(Self::ANY + 1)
    }

    /// Their positions, in order; without a name, all positions.
    pub fn candidates(&self, local: Option<&str>) -> impl Iterator<Item = usize> + use<'_> {
        // One of the two is empty, so that both cases give the same type of iterator.
        let searched: &[u8] = if local.is_some() { &self.0 } else { &[] };
        let unsearched = searched.len()..self.0.len();
        memchr::memchr2_iter(Self::key(local), Self::ANY, searched).chain(unsearched)
    }
}

impl<'n> FromIterator<Option<&'n str>> for ByName {
    fn from_iter<I: IntoIterator<Item = Option<&'n str>>>(locals: I) -> ByName {
        ByName(locals.into_iter().map(Self::key).collect())
    }
}

/// A label's number in one [`Labels`] table.
pub type LabelId = u32;

/// Numbers labels in order of appearance.
#[derive(Debug, Clone)]
pub struct Labels {
    list: Vec<Label>,
    ids: FxHashMap<Label, LabelId>,
}

impl Labels {
    pub const PADDING: LabelId = 0;
    pub const DOCUMENT: LabelId = 1;
    pub const TEXT: LabelId = 2;
    pub const COMMENT: LabelId = 3;

    pub fn intern(&mut self, label: Label) -> LabelId {
        *self.ids.entry(label).or_insert_with_key(|label| {
            self.list.push(label.clone());
            self.list.len() as LabelId - 1
        })
    }
}

impl Default for Labels {
    fn default() -> Labels {
        let mut labels = Labels { list: Vec::new(), ids: FxHashMap::default() };
        for kind in [Kind::Padding, Kind::Document, Kind::Text, Kind::Comment] {
            labels.intern(Label::new(kind, ""));
        }
        labels
    }
}

impl std::ops::Deref for Labels {
    type Target = [Label];
    fn deref(&self) -> &[Label] {
        &self.list
    }
}
