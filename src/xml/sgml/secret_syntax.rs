//! A document's own syntax, with secret words for the keywords that make `osx` open a file.

use std::hash::{BuildHasher, RandomState};
use std::path::Path;

use super::charset::UNICODE;
use super::tokens::{Token, after, has_instance_scope, section, written};
use crate::chars::{collapse, leading_token};
use crate::xml::dtd::{ExternalId, SgmlName, with_numbered_characters};
use crate::xml::markup::skip_space;

/// The longest name that every syntax allows.
const SECRET_LETTERS: usize = 8;
const RENAMED_KEYWORDS: [&str; 3] = ["SYSTEM", "PUBLIC", "SUBDOC"];

/// A source of words that no document can know.
#[derive(Default)]
pub struct Secrets(RandomState);

impl Secrets {
    /// The same word for the same purpose.
    pub fn word(&self, purpose: &str) -> String {
        let alphabet = u64::from(b'Z' - b'A' + 1);
        let letter = |position: usize| char::from(b'A' + (self.0.hash_one((purpose, position)) % alphabet) as u8);
        (0..SECRET_LETTERS).map(letter).collect()
    }
}

/// How a document writes the declarations that name files.
pub struct Syntax<'t> {
    /// Pairs of a role and what is written for it.
    delimiters: &'t [Token<'t>],
    names: &'t [Token<'t>],
    /// What stands for SYSTEM and for SUBDOC. Each syntax has its own, or a text that is harmless in one could name a
    /// file in another.
    pub system: String,
    pub subdocument: String,
    /// It is of the Web's edition, under which each subdocument has a declaration. `osx` hangs on one without.
    pub is_for_web: bool,
    /// As `osx` gets it.
    pub declaration: String,
}

/// An external identifier in a declaration.
pub struct Identifier<'t> {
    pub id: ExternalId,
    /// The text from its keyword on.
    pub from: &'t str,
    /// The text after it, and after a SUBDOC that follows it.
    pub rest: &'t str,
    /// The delimiter of its literals, which may stand inside a literal with the other.
    pub quote: char,
    /// It names a notation or data, which nobody opens.
    pub is_only_a_name: bool,
    pub is_subdocument: bool,
}

impl<'t> Syntax<'t> {
    pub fn of(tokens: &'t [Token<'t>], secrets: &Secrets) -> Result<Syntax<'t>, String> {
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
        let is_kept = |pair: &&[Token]| !RENAMED_KEYWORDS.iter().any(|keyword| pair[0].is(keyword));
        let kept_names = names.chunks(2).filter(is_kept).collect::<Vec<_>>().concat();

        // With SCOPE INSTANCE, the prolog would not take our keywords.
        let before_scope = &tokens[..tokens.len() - after(tokens, "SCOPE")?.len()];
        let whole = written(tokens);
        let [system, public, subdocument] = RENAMED_KEYWORDS.map(|keyword| secrets.word(&format!("{keyword} {whole}")));
        let declaration = format!(
            "<!SGML {} DOCUMENT SYNTAX SHUNCHAR NONE {UNICODE} DESCSET 0 1114112 0 \
             FUNCTION {} SYSTEM {system} PUBLIC {public} SUBDOC {subdocument} {} QUANTITY {}>",
            written(before_scope),
            written(&syntax[..syntax.len() - from_names.len()]),
            written(&kept_names),
            written(quantities),
        );
        Ok(Syntax { delimiters, names, system, subdocument, is_for_web, declaration })
    }

    pub fn delimiter(&self, role: &str, usual: &str) -> String {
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
    pub fn identifier<'a>(&self, text: &'a str, folder: &Path) -> Option<Identifier<'a>> {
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
        let past_subdocument = self.past_name(self.past_separators(rest), "SUBDOC");
        let is_subdocument = past_subdocument.is_some();
        Some(Identifier { id, from, rest: past_subdocument.unwrap_or(rest), quote, is_only_a_name, is_subdocument })
    }
}
