//! A document that our parser cannot read: `osx` gets it as it is written, and it has no schema.
//!
//! Invariant: `osx` opens only the copies that we make. Each SGML declaration that it gets, a subdocument's too,
//! renames SYSTEM and PUBLIC to words that the document cannot know. So an external identifier is an error unless we
//! have put one of ours in its place.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::declaration::may_be_separator;
use super::declaration_text::DeclarationText;
use super::secret_syntax::{Identifier, Secrets, Syntax};
use super::tokens::Token;
use super::{Asides, Conversion, max_output_bytes, osx};
use crate::error::{Error, Place, Result};
use crate::stack::deep;
use crate::xml::Resolver;
use crate::xml::dtd::{Doctype, Dtd, SgmlName, past_sgml_declaration, strip_keyword};

const BYTE_ORDER_MARK: char = '\u{FEFF}';

/// The document `text`, which lies at `start` in a file in `folder`.
pub struct Document<'a> {
    pub start: &'a Place,
    pub text: &'a str,
    pub declaration: Option<&'a DeclarationText>,
    pub folder: &'a Path,
    pub resolver: &'a Resolver,
}

impl Document<'_> {
    /// Takes only what OpenSP accepts. `cause` says why our parser does not.
    pub fn convert(&self, cause: &Error) -> Result<Conversion> {
        let implied = DeclarationText::implied(self.start.clone());
        let declaration = self.declaration.unwrap_or(&implied);
        let tokens = declaration.tokens()?;
        let secrets = Secrets::default();
        let syntax = self.checked_syntax(declaration, &tokens, &secrets)?;

        let body = self.body();
        let mut copies = Copies::new(self, &secrets, syntax.is_for_web);
        let instance = copies.with_our_identifiers(&syntax, body, self.folder);
        let files = std::mem::take(&mut copies.files);
        let read_bytes = body.len() + files.iter().map(|file| file.text.len()).sum::<usize>();
        let job = osx::Job { declaration: &syntax.declaration, prolog: "", instance: &instance, files: &files };
        let output = osx::run(&job, max_output_bytes(read_bytes, self.resolver), self.start)?;

        if let Some(message) = output.errors.first() {
            let body_place = self.start.after(&self.text[..self.text.len() - body.len()]);
            let place = message.place(&body_place).unwrap_or_else(|| self.start.clone());
            let said = message.to_string();
            return Err(place.error(copies.why_withheld(&said).unwrap_or(&said)));
        }
        if output.xml.contains(&copies.stem) {
            return Err(self.start.clone().error(format!("the text quotes an external identifier, and: {cause}")));
        }
        let reason = if let Error::File { message, .. } = cause { message.clone() } else { cause.to_string() };
        let warning =
            format!("{reason}; so it is taken as OpenSP gives it: with no schema and no IDs, and letter case counts");
        let doctype = Doctype { root: None, dtd: Arc::new(Dtd::unread(warning)), internal_subset: None };
        Ok(Conversion { xml: output.xml, doctype, complaints: Vec::new() })
    }

    /// What follows the SGML declaration.
    fn body(&self) -> &str {
        let mut asides = Asides::default();
        asides.pass(self.text);
        asides.declaration.and_then(|declaration| past_sgml_declaration(declaration).ok()).unwrap_or(self.text)
    }

    /// After a declaration that it rejects, `osx` goes on with the usual keywords. So it first gets ours alone, and
    /// may miss nothing but the document.
    fn checked_syntax<'t>(&self, text: &DeclarationText, tokens: &'t [Token], secrets: &Secrets) -> Result<Syntax<'t>> {
        let syntax = Syntax::of(tokens, secrets).map_err(|message| text.fault(&message))?;
        let job = osx::Job { declaration: &syntax.declaration, instance: " ", ..osx::Job::default() };
        let max_bytes = max_output_bytes(syntax.declaration.len(), self.resolver);
        match &osx::run(&job, max_bytes, self.start)?.errors[..] {
            [osx::Message { origin: osx::Origin::Instance { .. }, .. }] => Ok(syntax),
            [first, ..] => Err(self.start.clone().error(first)),
            [] => Err(self.start.clone().error("`osx` did not read the SGML declaration")),
        }
    }
}

/// The files that a document names, directly or not.
struct Copies<'a> {
    document: &'a Document<'a>,
    secrets: &'a Secrets,
    /// How the name of each copy starts.
    stem: String,
    /// The outermost declaration says so for all.
    subdocuments_need_declarations: bool,
    files: Vec<osx::File>,
    /// For each file, why it is withheld, if it is. That is an error only if the document uses it.
    refusals: Vec<Option<String>>,
    /// Without them, a file that names itself would be copied without end.
    numbers: FxHashMap<Original, usize>,
    /// The numbers of the files that are being copied, each named by the one before it.
    unfinished: Vec<usize>,
}

/// All that a copy depends on.
#[derive(PartialEq, Eq, Hash)]
struct Original {
    canonical_path: PathBuf,
    /// The secret word for SYSTEM, which tells the syntax that names the file.
    keyword: String,
    is_subdocument: bool,
}

impl<'a> Copies<'a> {
    fn new(document: &'a Document<'a>, secrets: &'a Secrets, subdocuments_need_declarations: bool) -> Copies<'a> {
        Copies {
            document,
            secrets,
            stem: secrets.word("copy"),
            subdocuments_need_declarations,
            files: Vec::new(),
            refusals: Vec::new(),
            numbers: FxHashMap::default(),
            unfinished: Vec::new(),
        }
    }

    fn name_of(&self, number: usize) -> String {
        format!("{}{number}.copy", self.stem)
    }

    /// The text of a file in `folder`, with each external identifier naming a copy.
    fn with_our_identifiers(&mut self, syntax: &Syntax, mut text: &str, folder: &Path) -> String {
        let declaration_open = syntax.delimiter("MDO", "<!");
        let mut rewritten = String::with_capacity(text.len());
        while let Some((before, declaration)) = text.split_once(&declaration_open) {
            rewritten.extend([before, &declaration_open]);
            text = declaration;
            let Some(identifier) = syntax.identifier(declaration, folder) else { continue };
            let Identifier { from, rest, quote, .. } = identifier;
            let number = deep(|| self.copy(syntax, &identifier));
            rewritten.push_str(&declaration[..declaration.len() - from.len()]);
            rewritten.push_str(&format!("{} {quote}{}{quote}", syntax.system, self.name_of(number)));
            if identifier.is_subdocument {
                rewritten.extend([" ", &syntax.subdocument]);
            }
            // Messages keep their lines.
            rewritten.extend(from[..from.len() - rest.len()].matches('\n'));
            text = rest;
        }
        rewritten + text
    }

    /// Copies the file if it is new, and those that it names. Returns its number.
    fn copy(&mut self, syntax: &Syntax, identifier: &Identifier) -> usize {
        let path = self.find(identifier);
        let next = self.refusals.len();
        let is_subdocument = identifier.is_subdocument;
        let canonical = path.as_ref().ok().and_then(|path| self.document.resolver.mounts.canonical(path));
        let original = |canonical_path| Original { canonical_path, keyword: syntax.system.clone(), is_subdocument };
        let number = canonical.map_or(next, |path| *self.numbers.entry(original(path)).or_insert(next));
        if is_subdocument && self.unfinished.contains(&number) {
            self.refusals.push(Some(format!("the subdocument {} holds itself", identifier.id)));
            return next;
        }
        if number < next {
            return number;
        }
        self.refusals.push(None);
        self.unfinished.push(number);
        match path.and_then(|path| self.read(syntax, &path, is_subdocument).map_err(|error| error.to_string())) {
            Ok(text) => self.files.push(osx::File { name: self.name_of(number), text }),
            Err(reason) => self.refusals[number] = Some(reason),
        }
        self.unfinished.pop();
        number
    }

    /// The text of a file's copy. A declaration at its start is replaced by ours.
    fn read(&mut self, syntax: &Syntax, path: &Path, is_subdocument: bool) -> Result<String> {
        let resolver = self.document.resolver;
        let text = &resolver.read_sgml(path)?;
        let folder = path.parent().unwrap_or(Path::new(""));
        let from_markup = text.trim_start_matches(|first| may_be_separator(first) || first == BYTE_ORDER_MARK);
        if strip_keyword(from_markup, "<!SGML").is_none() {
            let needs_declaration = is_subdocument && self.subdocuments_need_declarations;
            let declaration = if needs_declaration { &syntax.declaration } else { "" };
            return Ok(format!("{declaration}{}", self.with_our_identifiers(syntax, text, folder)));
        }
        let start = &Place::start_of(path.display().to_string());
        let subdocument = Document { start, text: from_markup, declaration: None, folder, resolver };
        let declaration = DeclarationText::of_document(start, from_markup, folder, resolver)?;
        let declaration = declaration.ok_or_else(|| start.clone().error("the SGML declaration cannot be read"))?;
        let tokens = declaration.tokens()?;
        let inner = subdocument.checked_syntax(&declaration, &tokens, self.secrets)?;
        Ok(format!("{}{}", inner.declaration, self.with_our_identifiers(&inner, subdocument.body(), folder)))
    }

    /// Only `osx` knows which files end up as text, so each must be one that the document may include.
    fn find(&self, identifier: &Identifier) -> Result<PathBuf, String> {
        let Document { folder, resolver, .. } = *self.document;
        let id = &identifier.id;
        if identifier.is_only_a_name {
            return Err("unparsed data is no text".into());
        }
        let is_text = matches!(id.sgml_name, Some(SgmlName::GeneralEntity(_)));
        let path = if is_text { resolver.find_entity(id, folder) } else { resolver.find(id, folder) };
        let path = path.ok_or_else(|| format!("the file {id} cannot be found"))?;
        resolver.permit(&path, folder, None)?;
        Ok(path)
    }

    /// Why there is no copy of the file that a message of `osx` names, if it names one.
    fn why_withheld(&self, message: &str) -> Option<&String> {
        let number = (0..self.refusals.len()).find(|&number| message.contains(&self.name_of(number)))?;
        self.refusals[number].as_ref()
    }
}
