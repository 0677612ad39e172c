//! A document that our parser cannot read: `osx` gets it as it is written, and it has no schema.
//!
//! Invariant: `osx` opens only the copies that we make. Its declaration renames SYSTEM and PUBLIC to words that the
//! document cannot know, so an external identifier is an error unless we have put one of ours in its place.
//! The declaration of a subdocument gets the same words.

use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::charset::UNICODE;
use super::declaration::may_be_separator;
use super::declaration_text::DeclarationText;
use super::tokens::{Token, after, has_instance_scope, section, written};
use super::{Asides, Conversion, max_output_bytes, osx};
use crate::chars::{collapse, leading_token};
use crate::error::{Error, Place, Result};
use crate::stack::deep;
use crate::xml::Resolver;
use crate::xml::dtd::{
    Doctype, Dtd, ExternalId, SgmlName, past_sgml_declaration, strip_keyword, with_numbered_characters,
};
use crate::xml::markup::skip_space;

/// The longest name that every syntax allows.
const SECRET_LETTERS: usize = 8;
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
        let secret = Secret::new();
        let syntax = self.checked_syntax(declaration, &tokens, &secret)?;

        let body = self.body();
        let mut copies = Copies::new(self, &secret);
        let instance = copies.with_our_identifiers(&syntax, body, self.folder);
        let files = std::mem::take(&mut copies.files);
        let read_bytes = body.len() + files.iter().map(|file| file.text.len()).sum::<usize>();
        let job = osx::Job { declaration: &syntax.declaration, prolog: "", instance: &instance, files: &files };
        let output = osx::run(&job, max_output_bytes(read_bytes, self.resolver), self.start)?;

        if let Some(message) = output.errors.first() {
            let body_place = self.start.after(&self.text[..self.text.len() - body.len()]);
            let place = message.place(&body_place).unwrap_or_else(|| self.start.clone());
            return Err(place.error(copies.why_withheld(&message.text).unwrap_or(&message.text)));
        }
        if output.xml.contains(&secret.system) {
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
    fn checked_syntax<'t>(&self, text: &DeclarationText, tokens: &'t [Token], secret: &Secret) -> Result<Syntax<'t>> {
        let syntax = Syntax::of(tokens, secret).map_err(|message| text.fault(&message))?;
        let job = osx::Job { declaration: &syntax.declaration, instance: " ", ..osx::Job::default() };
        let max_bytes = max_output_bytes(syntax.declaration.len(), self.resolver);
        match &osx::run(&job, max_bytes, self.start)?.errors[..] {
            [osx::Message { origin: osx::Origin::Instance { .. }, .. }] => Ok(syntax),
            [first, ..] => Err(self.start.clone().error(&first.text)),
            [] => Err(self.start.clone().error("`osx` did not read the SGML declaration")),
        }
    }
}

/// How a document writes the declarations that name files.
struct Syntax<'t> {
    /// Pairs of a role and what is written for it.
    delimiters: &'t [Token<'t>],
    names: &'t [Token<'t>],
    /// Under the Web's edition, `osx` lets a subdocument have a declaration of its own, and hangs on one without.
    declares_subdocuments: bool,
    /// As `osx` gets it.
    declaration: String,
}

/// An external identifier in a declaration.
struct Identifier<'t> {
    id: ExternalId,
    /// The text from its keyword on.
    from: &'t str,
    /// The text after it.
    rest: &'t str,
    /// The delimiter of its literals, which may stand inside a literal with the other.
    quote: char,
    /// It names a notation or data, which nobody opens.
    is_only_a_name: bool,
    is_subdocument: bool,
}

impl<'t> Syntax<'t> {
    fn of(tokens: &'t [Token<'t>], secret: &Secret) -> Result<Syntax<'t>, String> {
        let syntax = after(after(tokens, "SYNTAX")?, "FUNCTION")?;
        let delimiters = after(section(syntax, "DELIM", "SHORTREF")?, "SGMLREF")?;
        let from_names = after(after(after(syntax, "SHORTREF")?, "NAMES")?, "SGMLREF")?;
        let quantities = after(from_names, "QUANTITY")?;
        let names = &from_names[..from_names.len() - quantities.len() - 1];
        if has_instance_scope(tokens) && !(delimiters.is_empty() && names.is_empty()) {
            return Err(
                "the prolog has other delimiters or keywords than the instance, so patq must read the DTD".into()
            );
        }
        let is_for_web = tokens.first().and_then(|token| token.literal()).is_some_and(|id| id.contains("WWW"));
        let is_kept = |pair: &&[Token]| !pair[0].is("SYSTEM") && !pair[0].is("PUBLIC");
        let kept_names = names.chunks(2).filter(is_kept).collect::<Vec<_>>().concat();

        // With SCOPE INSTANCE, the prolog would not take our keywords.
        let before_scope = &tokens[..tokens.len() - after(tokens, "SCOPE")?.len()];
        let Secret { system, public } = secret;
        let declaration = format!(
            "<!SGML {} DOCUMENT SYNTAX SHUNCHAR NONE {UNICODE} DESCSET 0 1114112 0 \
             FUNCTION {} SYSTEM {system} PUBLIC {public} {} QUANTITY {}>",
            written(before_scope),
            written(&syntax[..syntax.len() - from_names.len()]),
            written(&kept_names),
            written(quantities),
        );
        Ok(Syntax { delimiters, names, declares_subdocuments: is_for_web, declaration })
    }

    fn delimiter(&self, role: &str, usual: &str) -> String {
        let changed = self.delimiters.chunks_exact(2).find(|pair| pair[0].is(role)).and_then(|pair| pair[1].literal());
        changed.filter(|text| !text.is_empty()).map_or_else(|| usual.to_owned(), with_numbered_characters)
    }

    /// What follows the reserved name that is usually written `usual`, if `text` starts with it.
    fn past_name<'a>(&self, text: &'a str, usual: &str) -> Option<&'a str> {
        let name = match self.names.chunks_exact(2).find(|pair| pair[0].is(usual)) {
            Some([_, Token::Word(name) | Token::Literal(name)]) => name,
            _ => usual,
        };
        let word = leading_token(text);
        word.eq_ignore_ascii_case(name).then(|| &text[word.len()..])
    }

    /// Passes white space and comments.
    fn past_separators<'a>(&self, text: &'a str) -> &'a str {
        let comment = self.delimiter("COM", "--");
        let mut rest = skip_space(text);
        while let Some((_, after)) = rest.strip_prefix(&comment).and_then(|inside| inside.split_once(&comment)) {
            rest = skip_space(after);
        }
        rest
    }

    /// The delimiter of the literal that `text` starts with, if `osx` cannot take it for anything else.
    /// A longer one could itself spell an address.
    fn quote(&self, text: &str) -> Option<char> {
        let first = text.chars().next()?;
        let quotes = [self.delimiter("LIT", "\""), self.delimiter("LITA", "'")];
        let separators = [self.delimiter("COM", "--"), self.delimiter("PERO", "%")];
        let mut readings = quotes.iter().chain(&separators).filter(|delimiter| delimiter.starts_with(first));
        (readings.nth(1).is_none() && quotes.contains(&first.to_string())).then_some(first)
    }

    /// The text of the next literal, and what follows it.
    fn literal<'a>(&self, text: &'a str) -> Option<(&'a str, &'a str)> {
        let text = self.past_separators(text);
        let quote = self.quote(text)?;
        text[quote.len_utf8()..].split_once(quote)
    }

    /// The identifier in a declaration of a file in `folder`. `text` starts at the declaration's keyword.
    fn identifier<'a>(&self, text: &'a str, folder: &Path) -> Option<Identifier<'a>> {
        let past_keyword =
            ["DOCTYPE", "ENTITY", "NOTATION"].iter().find_map(|keyword| self.past_name(text, keyword))?;
        let subject = self.past_separators(past_keyword);
        let parameter = subject.strip_prefix(&self.delimiter("PERO", "%"));
        let from_name = parameter.map_or(subject, |rest| self.past_separators(rest));
        let name = leading_token(from_name);
        let sgml_name = match parameter {
            Some(_) => SgmlName::ParameterEntity(name.to_owned()),
            None if self.past_name(text, "DOCTYPE").is_some() => SgmlName::Doctype(name.to_owned()),
            None => SgmlName::GeneralEntity(name.to_owned()),
        };
        let mut id = ExternalId { sgml_name: Some(sgml_name), folder: folder.to_owned(), ..ExternalId::default() };

        let from = self.past_separators(&from_name[name.len()..]);
        let past_public = self.past_name(from, "PUBLIC");
        let mut rest = past_public.or_else(|| self.past_name(from, "SYSTEM"))?;
        let quote = self.quote(self.past_separators(rest)).or_else(|| self.quote(&self.delimiter("LIT", "\"")))?;
        if past_public.is_some() {
            let (public, after_public) = self.literal(rest)?;
            id.public = Some(collapse(public));
            rest = after_public;
        }
        if let Some((system, after_system)) = self.literal(rest) {
            id.system = Some(system.to_owned());
            rest = after_system;
        }
        let is_only_a_name =
            self.past_name(text, "NOTATION").is_some() || self.past_name(self.past_separators(rest), "NDATA").is_some();
        let is_subdocument = self.past_name(self.past_separators(rest), "SUBDOC").is_some();
        Some(Identifier { id, from, rest, quote, is_only_a_name, is_subdocument })
    }
}

/// What stands for SYSTEM and for PUBLIC.
struct Secret {
    system: String,
    public: String,
}

impl Secret {
    fn new() -> Secret {
        Secret { system: secret_word(), public: secret_word() }
    }
}

fn secret_word() -> String {
    let random = RandomState::new();
    let alphabet = u64::from(b'Z' - b'A' + 1);
    (0..SECRET_LETTERS).map(|position| char::from(b'A' + (random.hash_one(position) % alphabet) as u8)).collect()
}

/// The files that a document names, directly or not.
struct Copies<'a> {
    document: &'a Document<'a>,
    secret: &'a Secret,
    files: Vec<osx::File>,
    /// For each file, why it is withheld, if it is. That is an error only if the document uses it.
    refusals: Vec<Option<String>>,
    /// By their canonical paths, or a file that names itself would be copied without end.
    numbers: FxHashMap<PathBuf, usize>,
}

impl<'a> Copies<'a> {
    fn new(document: &'a Document<'a>, secret: &'a Secret) -> Copies<'a> {
        Copies { document, secret, files: Vec::new(), refusals: Vec::new(), numbers: FxHashMap::default() }
    }

    fn name_of(&self, number: usize) -> String {
        format!("{}{number}.copy", self.secret.system)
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
            rewritten.push_str(&format!("{} {quote}{}{quote}", self.secret.system, self.name_of(number)));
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
        let canonical = path.as_ref().ok().and_then(|path| self.document.resolver.mounts.canonical(path));
        let number = canonical.map_or(next, |path| *self.numbers.entry(path).or_insert(next));
        if number < next {
            return number;
        }
        self.refusals.push(None);
        let read = |path: PathBuf| self.read(syntax, &path, identifier).map_err(|error| error.to_string());
        match path.and_then(read) {
            Ok(text) => self.files.push(osx::File { name: self.name_of(number), text }),
            Err(reason) => self.refusals[number] = Some(reason),
        }
        number
    }

    /// The text of a file's copy. Any file may turn out to be a subdocument, so none keeps a declaration of its own.
    fn read(&mut self, syntax: &Syntax, path: &Path, identifier: &Identifier) -> Result<String> {
        let resolver = self.document.resolver;
        let text = &resolver.read_sgml(path)?;
        let folder = path.parent().unwrap_or(Path::new(""));
        let from_markup = text.trim_start_matches(|first| may_be_separator(first) || first == BYTE_ORDER_MARK);
        if !syntax.declares_subdocuments || strip_keyword(from_markup, "<!SGML").is_none() {
            let needs_declaration = syntax.declares_subdocuments && identifier.is_subdocument;
            let declaration = if needs_declaration { &syntax.declaration } else { "" };
            return Ok(format!("{declaration}{}", self.with_our_identifiers(syntax, text, folder)));
        }
        let start = &Place::start_of(path.display().to_string());
        let subdocument = Document { start, text: from_markup, declaration: None, folder, resolver };
        let declaration = DeclarationText::of_document(start, from_markup, folder, resolver)?;
        let declaration = declaration.ok_or_else(|| start.clone().error("the SGML declaration cannot be read"))?;
        let tokens = declaration.tokens()?;
        let inner = subdocument.checked_syntax(&declaration, &tokens, self.secret)?;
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
