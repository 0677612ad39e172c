//! Bytes to events: encodings, entities, namespaces, DTD syntax and catalogs.
//! Checks that documents are well-formed, and knows nothing of whether they are valid.

mod bytes;
mod catalog;
mod compression;
mod content;
pub mod dtd;
mod encodings;
mod entities;
mod escape;
mod feed;
mod gzip;
mod html;
mod input;
mod links;
mod markup;
mod mounts;
mod names;
mod reader;
mod recover;
mod resolve;
mod resync;
mod sgml;
mod short_name;
pub mod tree;
mod uri;
mod window;
mod xinclude;
#[cfg(engine)]
mod zstandard;

use std::path::PathBuf;
use std::sync::Arc;

pub use bytes::{Bytes, Fault, Peeked};
pub use compression::{Compression, HEAD_BYTES, decompressed, without_compression_ending};
pub use escape::{escape_attribute, escape_text};
pub use input::{Source, TextStream, spelled_out};
pub use links::{ExpandedName, LinkTable};
pub use mounts::{Files, Mount, working_directory};
pub use reader::Reader;
pub use resolve::Resolver;

use crate::error::{Place, Result};
use crate::node::{Label, LabelId};
use dtd::Doctype;

/// How documents and schemas are found and read.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ReadOptions {
    /// A DTD, an XSD, or a document whose DOCTYPE gives a DTD. It replaces the schema that documents name.
    pub schema: Option<PathBuf>,
    /// Further XSDs, which make one schema together with the XSD in `schema`.
    pub more_schemas: Vec<PathBuf>,
    /// XML or SGML catalogs, asked before those of `XML_CATALOG_FILES` and of the system.
    pub catalogs: Vec<PathBuf>,
    /// The encoding of documents that declare none, or a wrong one. A byte-order mark outranks it.
    pub encoding: Option<String>,
    /// Folders from which documents may include files, beside their own and their DTD's.
    pub entity_folders: Vec<PathBuf>,
    /// Which files a folder or an archive gives, in place of those with the usual endings.
    pub globs: Vec<String>,
    /// How deep elements may nest.
    pub max_depth: usize,
    /// To how many bytes a document's entities may expand; 100 times the bytes read are always allowed.
    pub max_entity_bytes: u64,
    /// Replace XInclude elements by what they name, from the folders that entities may come from.
    pub xinclude: bool,
    /// Take each top-level element of a file as a document, as in logs and in patq's own output.
    pub fragments: bool,
    /// Go on where the meaning of a fault is plain, and warn once for each kind: a DTD that cannot be read, an
    /// unknown entity, a bare `&`, a character that XML forbids, a surrogate pair written as two references.
    /// Validation ignores this.
    pub recover: bool,
}

impl Default for ReadOptions {
    fn default() -> ReadOptions {
        ReadOptions {
            schema: None,
            more_schemas: Vec::new(),
            catalogs: Vec::new(),
            encoding: None,
            entity_folders: Vec::new(),
            globs: Vec::new(),
            max_depth: 10_000,
            max_entity_bytes: 10_000_000,
            xinclude: false,
            fragments: false,
            recover: false,
        }
    }
}

/// A start tag, with defaults applied and namespaces resolved.
pub struct Tag<'a> {
    pub labels: &'a [Label],
    pub element: LabelId,
    /// Each attribute's label, and where its value ends in `values`.
    pub slots: &'a [(LabelId, usize)],
    pub values: &'a str,
}

impl<'a> Tag<'a> {
    pub fn label(&self, id: LabelId) -> &'a Label {
        &self.labels[id as usize]
    }

    /// Attributes and namespace declarations, as written.
    #[inline]
    pub fn attributes(&self) -> impl Iterator<Item = (LabelId, &'a str)> + use<'a> {
        let values = self.values;
        let mut start = 0;
        self.slots.iter().map(move |&(label, end)| {
            let value = &values[start..end];
            start = end;
            (label, value)
        })
    }

    pub fn attribute(&self, uri: &str, local: &str) -> Option<&'a str> {
        let named = |label: &Label| *label.uri == *uri && label.local() == local;
        self.attributes().find(|&(id, _)| named(self.label(id))).map(|(_, value)| value)
    }
}

/// Whether the reader should go into an element.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Visit {
    Enter,
    /// Pass over the content unchecked; the next event is the element's end.
    Skip,
}

/// What the data model leaves out, but validity or the user cares about.
#[derive(Debug)]
pub enum Note {
    /// A CDATA section or a character reference, which is never ignorable white space.
    Escape,
    EntityReference,
    Invalid(String),
    Warning(String),
}

/// Takes the events of one document. Label ids are those of one table for the sink's whole life.
pub trait Sink {
    /// Comes just before the root's start tag, if the document has a DTD.
    fn doctype(&mut self, _doctype: &Doctype) {}
    /// Asked before the root's start tag is given: the links that the document's XSD declares.
    fn schema_links(&mut self, _root: &Tag) -> Option<Arc<LinkTable>> {
        None
    }
    fn start(&mut self, tag: &Tag) -> Visit;
    fn end(&mut self);
    /// One text node may come in several pieces, none of them empty.
    fn text(&mut self, text: &str);
    /// A comment or a processing instruction.
    fn aside(&mut self, _labels: &[Label], _label: LabelId, _text: &str) {}
    fn note(&mut self, _note: Note) {}
    /// Asked after each tag: content for the reader to take in at this point. Only XInclude's filter has any.
    #[inline(always)]
    fn take_inclusion(&mut self) -> Result<Option<xinclude::Inclusion>, markup::Stop> {
        Ok(None)
    }
    /// Places are costly, so the reader works one out only when this is true.
    fn wants_attention(&self) -> bool {
        false
    }
    /// Gives the place of the latest event. An error ends the document.
    fn attend(&mut self, _place: Place) -> Result<()> {
        Ok(())
    }
}
