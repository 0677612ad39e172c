//! DTDs of XML and of SGML, as they are written. What they mean is the business of `schema`.

mod attributes;
mod cursor;
mod declarations;
mod doctype;
mod elements;
mod entities;
mod language;
mod scanner;

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

pub use declarations::{OnFault, parse};
pub use doctype::{DoctypeHead, Subset, past_sgml_declaration, strip_keyword};
pub use entities::with_numbered_characters;
pub use language::{Language, NameCase, Style};

use crate::error::Error;
use crate::node::Link;

/// The remedy for a file that cannot be found.
const SUPPLY: &str = "put it beside the document, or give --schema or --catalog";

/// The DTD of one document.
#[derive(Debug, Clone)]
pub struct Doctype {
    /// The root's name, if the document has a DOCTYPE.
    pub root: Option<String>,
    pub dtd: Arc<Dtd>,
    /// An internal subset that adds only entities and notations to `dtd`.
    pub internal_subset: Option<Arc<Dtd>>,
}

impl Doctype {
    pub fn entity(&self, name: &str) -> Option<&Arc<Entity>> {
        self.internal_subset.iter().chain([&self.dtd]).find_map(|dtd| dtd.entities.get(name))
    }
}

/// A piece of a DTD. Earlier pieces outrank later ones.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum DtdPart {
    /// With the folder of its document.
    Internal(Subset, PathBuf),
    File(PathBuf),
    Missing(String),
    /// A file that is left out, with its fault.
    Faulty(String),
}

#[derive(Debug, Default)]
pub struct Dtd {
    pub parts: Vec<DtdPart>,
    pub language: Language,
    /// Whether the language is SGML.
    pub sgml: bool,
    pub style: Style,
    /// Why it is no XML DTD, if it was read as SGML's though its style leaves that in doubt.
    pub fault_as_xml: Option<Error>,
    pub elements: Vec<Element>,
    element_numbers: FxHashMap<String, usize>,
    attributes: FxHashMap<String, Vec<Attribute>>,
    pub entities: FxHashMap<Arc<str>, Arc<Entity>>,
    pub parameters: FxHashMap<Arc<str>, Arc<Entity>>,
    notations: FxHashSet<String>,
    /// A message for each file that could not be found, and for the first fault that was passed over.
    pub missing: Vec<String>,
    /// A parameter entity or an attribute is declared after a missing part. The first declaration binds, so that
    /// part may say otherwise.
    pub may_be_overridden: bool,
    /// A fault was passed over.
    pub is_damaged: bool,
    /// The validity constraints that the DTD itself breaks.
    pub complaints: Vec<String>,
    /// It has an external subset or parameter entity references.
    pub has_indirect_parts: bool,
    pub defaults_use_entities: bool,
    /// Another document's folder could give another result.
    pub depends_on_folder: bool,
    /// For SGML: the declarations but those of entities, with parameter entities expanded.
    pub flattened: String,
}

impl Dtd {
    /// Stands for an SGML DTD that only OpenSP has read, and so declares nothing.
    /// It does not count as SGML's, since reasoning with no grammar takes letter case to count.
    pub fn unread(warning: String) -> Dtd {
        Dtd { missing: vec![warning], ..Dtd::default() }
    }

    /// A warning, if this may as well be an XML DTD with a slip.
    pub fn doubt(&self) -> Option<String> {
        let fault = self.fault_as_xml.as_ref()?;
        Some(format!("the DTD is taken for SGML's, and fits no XML document; as XML's it has a fault: {fault}"))
    }

    pub fn element(&self, name: &str) -> Option<&Element> {
        self.element_numbers.get(name).map(|&number| &self.elements[number])
    }

    pub fn attributes_of(&self, element: &str) -> &[Attribute] {
        self.attributes.get(element).map_or(&[], Vec::as_slice)
    }

    /// Each element that has a default for the attribute, and that default.
    pub fn defaults_of(&self, attribute: &str) -> impl Iterator<Item = (String, String)> {
        self.attributes.iter().filter_map(move |(element, attributes)| {
            let declared = attributes.iter().find(|declared| declared.name == attribute)?;
            let default = declared.default.value()?;
            Some((element.clone(), default.to_owned()))
        })
    }

    pub fn has_attributes(&self) -> bool {
        !self.attributes.is_empty()
    }

    pub fn file(&self) -> Option<&Path> {
        self.parts.iter().find_map(|part| if let DtdPart::File(path) = part { Some(path.as_path()) } else { None })
    }

    pub fn folder(&self) -> Option<&Path> {
        self.file()?.parent()
    }
}

#[derive(Debug, Clone)]
pub struct Element {
    pub name: String,
    pub content: Content,
    /// SGML's `+(…)` and `-(…)`.
    pub inclusions: Vec<String>,
    pub exclusions: Vec<String>,
    /// The declaration, with parameter entities expanded.
    pub text: String,
    pub external: bool,
}

#[derive(Debug, Clone)]
pub enum Content {
    Empty,
    Any,
    /// SGML's `CDATA` and `RCDATA`, which not even inclusions enter.
    Characters,
    Mixed(Model),
    Children(Model),
}

#[derive(Debug, Clone)]
pub enum Model {
    Text,
    Name(String),
    /// With its connector: `,`, `|` or `&`.
    Group(char, Vec<Model>),
    /// With its indicator: `?`, `*` or `+`.
    Repeat(char, Box<Model>),
}

#[derive(Debug, Clone)]
pub struct Attribute {
    pub name: String,
    pub kind: AttributeType,
    pub default: AttributeDefault,
    pub external: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub enum AttributeType {
    Cdata,
    Id,
    IdRef,
    IdRefs,
    Entity,
    Entities,
    Token,
    Tokens,
    Notation(Vec<String>),
    Enumeration(Vec<String>),
}

impl AttributeType {
    pub fn link(&self) -> Link {
        match self {
            AttributeType::Id => Link::Id,
            AttributeType::IdRef | AttributeType::IdRefs => Link::Reference,
            _ => Link::None,
        }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub enum AttributeDefault {
    Required,
    Implied,
    /// SGML's `#CONREF`: an element that has the attribute is empty.
    ReplacesContent,
    Fixed(String),
    Value(String),
}

impl AttributeDefault {
    pub fn value(&self) -> Option<&str> {
        match self {
            AttributeDefault::Fixed(value) | AttributeDefault::Value(value) => Some(value),
            _ => None,
        }
    }
}

#[derive(Debug)]
pub struct Entity {
    pub name: Arc<str>,
    pub body: EntityBody,
    /// Declared outside the internal subset.
    pub external: bool,
    /// SGML's keyword before the text, such as `SDATA`; else empty.
    pub keyword: String,
}

#[derive(Debug)]
pub enum EntityBody {
    Text(Arc<str>),
    File(ExternalId),
    Data { notation: String },
}

/// How a DTD, an entity or a schema is named.
#[derive(Debug, Clone, Default)]
pub struct ExternalId {
    pub public: Option<String>,
    pub system: Option<String>,
    /// `None` in XML.
    pub sgml_name: Option<SgmlName>,
    /// The folder of the file that names it.
    pub folder: PathBuf,
}

/// The name that is declared, by which an SGML catalog can find the file too.
#[derive(Debug, Clone, PartialEq)]
pub enum SgmlName {
    Doctype(String),
    GeneralEntity(String),
    ParameterEntity(String),
}

impl fmt::Display for ExternalId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use SgmlName::{Doctype, GeneralEntity, ParameterEntity};
        let name = self.sgml_name.as_ref().map(|(Doctype(name) | GeneralEntity(name) | ParameterEntity(name))| name);
        f.write_str(self.system.as_ref().or(self.public.as_ref()).or(name).map_or("", |id| id))
    }
}
