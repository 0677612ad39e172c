//! SGML documents, turned into XML by OpenSP's `osx`.
//!
//! `osx` would fetch web addresses and read any file that a document names. So it never sees the document's own
//! prolog. It gets an SGML declaration that we write after the document's, and the DTD as our parser read it,
//! flattened, with the text of only those files that the document may include. What our parser cannot read takes the
//! way in `as_written`, and has no schema.

mod as_written;
mod charset;
mod declaration;
mod declaration_text;
mod entities;
mod files;
mod osx;
mod secret_syntax;
mod switches;
mod tokens;

use std::path::Path;

pub use files::{DocumentText, Recognized, decode, recognize};

use super::Resolver;
use super::dtd::{Doctype, DoctypeHead, Language, past_sgml_declaration, strip_keyword};
use super::entities::ALLOWED_GROWTH;
use super::markup::{Stop, skip_space};
use crate::chars::{is_char, leading_token};
use crate::error::{Error, Place, Result};
use declaration::Declaration;
use declaration_text::DeclarationText;
use entities::Entities;

pub struct Conversion {
    pub xml: String,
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
    let written = DeclarationText::of_document(start, text, folder, resolver)?;
    let as_written = as_written::Document { start, text, declaration: written.as_ref(), folder, resolver };
    // A DTD that was given replaces the document's, and `osx` cannot be told so.
    let has_own_dtd = resolver.imposed_doctype().is_none();
    let mut conversion = match written.as_ref().map(Declaration::read).transpose() {
        Err(unsupported) if has_own_dtd => as_written.convert(&unsupported)?,
        Err(unsupported) => return Err(unsupported),
        Ok(declaration) => match convert_with_dtd(start, text, declaration, folder, resolver) {
            Ok(Attempt::Converted(conversion)) => conversion,
            Ok(Attempt::HasSubdocument(cause)) if has_own_dtd => as_written.convert(&cause)?,
            // Where OpenSP finds a fault too, ours is the better told.
            Err(error) if has_own_dtd && !error.is_past_limit() => as_written.convert(&error).or(Err(error))?,
            Ok(Attempt::HasSubdocument(error)) | Err(error) => return Err(error),
        },
    };
    // SGML allows a form feed and its kin.
    if let Some(forbidden) = conversion.xml.chars().find(|&character| !is_char(character)) {
        conversion.complaints.push(format!("U+{:04X} is left out, as XML has no such character", u32::from(forbidden)));
        conversion.xml.retain(is_char);
    }
    Ok(conversion)
}

/// How much XML may come of so many bytes of SGML.
fn max_output_bytes(read_bytes: usize, resolver: &Resolver) -> u64 {
    resolver.options.max_entity_bytes.max(ALLOWED_GROWTH * read_bytes as u64)
}

/// What becomes of a document in which our parser finds no fault.
enum Attempt {
    Converted(Conversion),
    /// The error says which.
    HasSubdocument(Error),
}

/// Converts a document whose DTD our parser can read.
fn convert_with_dtd(
    start: &Place,
    text: &str,
    declaration: Option<Declaration>,
    folder: &Path,
    resolver: &Resolver,
) -> Result<Attempt> {
    let document = Document::read(start, text, declaration, folder, resolver)?;
    let dtd = &document.doctype.dtd;
    let literals_are_bounded = document.declaration.as_ref().is_some_and(Declaration::bounds_literals);
    let entities = Entities::of(dtd, folder, resolver, literals_are_bounded);
    let first_tag = leading_token(document.instance.strip_prefix('<').unwrap_or(""));
    let root = document.doctype.root.as_deref().unwrap_or(first_tag);
    let prolog = format!("<!DOCTYPE {root} [\n{}{}]>{}", entities.declarations, dtd.flattened, document.instructions);
    let copied_bytes: usize = entities.files.iter().map(|file| file.text.len()).sum();
    let max_bytes = max_output_bytes(text.len() + entities.declarations.len() + copied_bytes, resolver);

    let output = document.parse(&prolog, &entities.files, max_bytes)?;
    let mut complaints = Vec::new();
    for message in &output.errors {
        let place = message.place(&document.instance_place).unwrap_or_else(|| document.doctype_place.clone());
        if message.loses_text() || output.xml.is_empty() {
            let cause = dtd.missing.first().map_or(String::new(), |missing| format!(", and {missing}"));
            return Err(place.error(format!("{message}{cause}")));
        }
        complaints.push(format!("on line {}: {message}", place.line));
    }
    if let Some(withheld) = entities.withheld_from(&output.xml) {
        let error = document.doctype_place.error(&withheld.reason);
        return if withheld.is_subdocument { Ok(Attempt::HasSubdocument(error)) } else { Err(error) };
    }
    Ok(Attempt::Converted(Conversion { xml: output.xml, doctype: document.doctype, complaints }))
}

/// The instance must start at once, or `osx` could still take declarations from it.
fn could_continue_prolog(instance: &str) -> bool {
    (instance.starts_with("<!") && !instance.starts_with("<!["))
        || instance.starts_with("<?")
        || instance.starts_with(declaration::may_be_separator)
}

impl<'t> Document<'t> {
    fn read(
        start: &Place,
        text: &'t str,
        declaration: Option<Declaration>,
        folder: &Path,
        resolver: &Resolver,
    ) -> Result<Document<'t>> {
        let place_of = |rest: &str| start.after(&text[..text.len() - rest.len()]);
        let mut asides = Asides::default();
        let mut instance = asides.pass(text);
        let doctype_place = place_of(instance);
        let mut head = None;
        if strip_keyword(instance, "<!DOCTYPE").is_some() {
            let fault = |stop: Stop| doctype_place.clone().error(stop.message());
            let (parsed, rest) = DoctypeHead::parse(instance, &doctype_place, Language::SGML).map_err(fault)?;
            head = Some(parsed);
            instance = asides.pass(rest);
        }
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
        if doctype.dtd.elements.is_empty()
            && let Some(missing) = doctype.dtd.missing.first()
        {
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

    fn parse(&self, prolog: &str, files: &[osx::File], max_bytes: u64) -> Result<osx::Output> {
        let run = |declaration: &Declaration| {
            let declaration = &declaration.to_string();
            let job = osx::Job { declaration, prolog, instance: self.instance, files };
            osx::run(&job, max_bytes, &self.doctype_place)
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
}
