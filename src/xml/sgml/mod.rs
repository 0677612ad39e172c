//! SGML documents, turned into XML by OpenSP's `osx`.
//!
//! `osx` would fetch web addresses and read any file that a document names. So it never sees the document's own
//! prolog. It gets an SGML declaration that we write after the document's, and the DTD as our parser read it,
//! flattened, with the text of only those files that the document may include.

mod declaration;
mod entities;
mod files;
mod osx;

use std::path::Path;

pub use files::{Recognized, decode, recognize};

use super::Resolver;
use super::dtd::{Doctype, DoctypeHead, Language, past_sgml_declaration, strip_keyword};
use super::entities::{ALLOWED_GROWTH, growth_limit};
use super::markup::{Stop, skip_space};
use crate::chars::{is_char, leading_token};
use crate::error::{Error, Place, Result};
use declaration::Declaration;
use entities::Entities;

pub struct Conversion {
    pub xml: Vec<u8>,
    pub doctype: Doctype,
    pub complaints: Vec<String>,
}

/// What stands before and after a DOCTYPE.
#[derive(Default)]
struct Asides<'t> {
    /// The text from the start of the SGML declaration.
    declaration: Option<&'t str>,
    instructions: Vec<&'t str>,
}

impl<'t> Asides<'t> {
    /// Passes comments, processing instructions, link types and the SGML declaration.
    fn pass(&mut self, mut text: &'t str) -> &'t str {
        loop {
            text = skip_space(text);
            let starts_with = |keyword: &str| strip_keyword(text, keyword).is_some();
            if starts_with("<!SGML") {
                self.declaration.get_or_insert(text);
            }
            if ["<!--", "<!>", "<!SGML", "<!LINKTYPE"].into_iter().any(starts_with)
                && let Ok(rest) = past_sgml_declaration(text)
            {
                text = rest;
            } else if text.starts_with("<?")
                && let Some(end) = text.find('>')
            {
                self.instructions.push(&text[..=end]);
                text = &text[end + 1..];
            } else {
                return text;
            }
        }
    }
}

/// A document, with its prolog read.
struct Document<'t> {
    declaration: Option<Declaration>,
    doctype: Doctype,
    doctype_place: Place,
    instructions: String,
    instance: &'t str,
    instance_place: Place,
}

/// Converts the document `text`, which lies at `start` in a file in `folder`.
pub fn convert(start: &Place, text: &str, folder: &Path, resolver: &Resolver) -> Result<Conversion> {
    let document = Document::read(start, text, folder, resolver)?;
    let dtd = &document.doctype.dtd;
    let entities = Entities::of(dtd, folder, resolver);
    let first_tag = leading_token(document.instance.strip_prefix('<').unwrap_or(""));
    let root = document.doctype.root.as_deref().unwrap_or(first_tag);
    let prolog = format!("<!DOCTYPE {root} [\n{}{}]>{}", entities.declarations, dtd.flattened, document.instructions);
    let read_bytes = (text.len() + entities.declarations.len()) as u64;
    let max_bytes = resolver.options.max_entity_bytes.max(ALLOWED_GROWTH * read_bytes);

    let output = document.parse(&prolog, max_bytes)?;
    let mut complaints = Vec::new();
    for message in &output.errors {
        let place = document.place_of(message);
        if message.loses_text() || output.xml.is_empty() {
            let cause = dtd.missing.first().map_or(String::new(), |missing| format!(", and {missing}"));
            return Err(place.error(format!("{}{cause}", message.text)));
        }
        complaints.push(format!("on line {}: {}", place.line, message.text));
    }
    if let Some(reason) = entities.withheld_from(&output.xml) {
        return Err(document.doctype_place.error(reason));
    }
    let mut xml = output.xml;
    // SGML allows a form feed and its kin.
    if let Some(forbidden) = xml.chars().find(|&character| !is_char(character)) {
        complaints.push(format!("U+{:04X} is left out, as XML has no such character", u32::from(forbidden)));
        xml.retain(is_char);
    }
    Ok(Conversion { xml: xml.into_bytes(), doctype: document.doctype, complaints })
}

/// The instance must start at once, or `osx` could still take declarations from it.
fn could_continue_prolog(instance: &str) -> bool {
    (instance.starts_with("<!") && !instance.starts_with("<!["))
        || instance.starts_with("<?")
        || instance.starts_with(declaration::may_be_separator)
}

impl<'t> Document<'t> {
    fn read(start: &Place, text: &'t str, folder: &Path, resolver: &Resolver) -> Result<Document<'t>> {
        let place_of = |rest: &str| start.after(&text[..text.len() - rest.len()]);
        let mut asides = Asides::default();
        let mut instance = asides.pass(text);
        let doctype_place = place_of(instance);
        let mut head = None;
        if strip_keyword(instance, "<!DOCTYPE").is_some() {
            let fault = |stop: Stop| doctype_place.clone().error(stop.message());
            let (parsed, rest) = DoctypeHead::parse(instance, &doctype_place, true).map_err(fault)?;
            head = Some(parsed);
            instance = asides.pass(rest);
        }
        let declaration = match asides.declaration {
            Some(written) => Some(Declaration::read(written, &place_of(written), folder, resolver)?),
            None => {
                let public = head.as_ref().and_then(|head| head.external_id(folder)?.public);
                let path = resolver.find_sgml_declaration(public.as_deref(), folder);
                let in_document = |error: Error| doctype_place.clone().error(error);
                path.map(|path| Declaration::read_file(&path, resolver)).transpose().map_err(in_document)?
            }
        };
        let language = declaration.as_ref().map_or(Language::SGML, |declared| Language::Sgml(declared.name_case));
        let doctype = match head {
            Some(mut head) => {
                head.language = language;
                resolver.doctype(&head, folder, false)?
            }
            None => resolver.imposed_doctype_in(language, folder)?.ok_or_else(|| {
                doctype_place.clone().error("an SGML document needs a DOCTYPE, or a DTD given with --schema")
            })?,
        };
        if let Some(missing) = doctype.dtd.missing.first().filter(|_| doctype.dtd.elements.is_empty()) {
            return Err(doctype_place.error(format!("SGML cannot be read without its DTD, and {missing}")));
        }
        if could_continue_prolog(instance) {
            return Err(place_of(instance).error("expected the document's first element"));
        }
        let instruction_end = declaration.as_ref().map_or(">", |declared| declared.instruction_end);
        let instructions = asides.instructions.into_iter().filter(|text| text.ends_with(instruction_end)).collect();
        let instance_place = place_of(instance);
        Ok(Document { declaration, doctype, doctype_place, instructions, instance, instance_place })
    }

    fn parse(&self, prolog: &str, max_bytes: u64) -> Result<osx::Output> {
        let run = |declaration: &Declaration| {
            osx::run(&declaration.to_string(), prolog, self.instance, max_bytes).map_err(|failure| {
                let place = self.doctype_place.clone();
                match failure {
                    osx::Failure::NotInstalled => {
                        place.error("reading SGML needs OpenSP's `osx`; install it (on Debian: apt install opensp)")
                    }
                    osx::Failure::TooMuchOutput => place.past_limit(growth_limit(max_bytes)),
                    osx::Failure::Other(error) => place.error(format!("`osx` failed: {error}")),
                }
            })
        };
        if let Some(declaration) = &self.declaration {
            return run(declaration);
        }
        // Most documents without a declaration were written for one that allows `_` and `:` in names. OpenSP's own
        // does not, and so reads `&acme: hello` as a reference to `acme`.
        let lenient = run(&Declaration::lenient())?;
        if lenient.errors.is_empty() {
            return Ok(lenient);
        }
        let implied = run(&Declaration::implied())?;
        Ok(if implied.errors.is_empty() { implied } else { lenient })
    }

    /// An error outside the instance gets the DOCTYPE's place.
    fn place_of(&self, message: &osx::Message) -> Place {
        let osx::Origin::Instance { line, column } = message.origin else { return self.doctype_place.clone() };
        let mut place = self.instance_place.clone();
        place.line += line.saturating_sub(1);
        place.column = column + if line == 1 { place.column } else { 1 };
        place
    }
}
