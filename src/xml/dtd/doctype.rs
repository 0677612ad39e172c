//! The DOCTYPE declaration of a document, with its internal subset found but not yet parsed.

use std::hash::{Hash, Hasher};
use std::path::Path;
use std::sync::Arc;

use super::{ExternalId, Language, SgmlName};
use crate::chars::{collapse, is_name, is_space, leading_token};
use crate::error::Place;
use crate::xml::markup::{self, Construct, Stop, fault, skip_space};

const CUT: Stop = Stop::Incomplete(Construct::Doctype);
const MALFORMED: &str = r#"a DOCTYPE should read <!DOCTYPE name SYSTEM "file"> or <!DOCTYPE name PUBLIC "id" "file">"#;

#[derive(Debug)]
pub struct DoctypeHead {
    /// As it is written.
    root: String,
    pub place: Place,
    pub subset: Option<Subset>,
    pub language: Language,
    external: Option<ExternalId>,
}

/// The text of an internal subset. Where it stands does not count in comparisons, so equal subsets share a DTD.
#[derive(Debug, Clone, Eq)]
pub struct Subset {
    pub text: Arc<str>,
    pub place: Place,
}

impl PartialEq for Subset {
    fn eq(&self, other: &Subset) -> bool {
        self.text == other.text
    }
}

impl Hash for Subset {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.text.hash(state);
    }
}

impl Subset {
    pub fn has_only_general_entities(&self) -> bool {
        !["%", "<!ELEMENT", "<!ATTLIST"].iter().any(|markup| self.text.contains(markup))
    }
}

impl DoctypeHead {
    /// Parses the declaration at the start of `text`, which lies at `place`.
    pub fn parse<'t>(text: &'t str, place: &Place, language: Language) -> Result<(DoctypeHead, &'t str), Stop> {
        let mut rest = match language {
            Language::Xml => markup::past_quotes(text, b"[>")?,
            Language::Sgml(_) => sgml_parameters_end(text, b"[>-")?,
        };
        let (root, external) = identifiers(&text["<!DOCTYPE".len()..text.len() - rest.len()], language)?;
        let mut subset = None;
        if let Some(inside) = rest.strip_prefix('[') {
            let after = past_subset(inside, language)?;
            let place = place.after(&text[..text.len() - inside.len()]);
            subset = Some(Subset { text: inside[..inside.len() - after.len() - 1].into(), place });
            rest = skip_separators(after, language);
        }
        match rest.strip_prefix('>') {
            Some(rest) => Ok((DoctypeHead { root, place: place.clone(), subset, language, external }, rest)),
            None if rest.is_empty() => Err(CUT),
            None => fault("expected `>` after the internal subset"),
        }
    }

    pub fn root(&self) -> String {
        self.language.fold(&self.root)
    }

    pub fn external_id(&self, folder: &Path) -> Option<ExternalId> {
        self.external.clone().map(|id| ExternalId { folder: folder.to_owned(), ..id })
    }
}

pub fn is_public_id(text: &str) -> bool {
    text.bytes().all(|b| b.is_ascii_alphanumeric() || b" \n-'()+,./:=?;!*#@$_%".contains(&b))
}

/// The root's name and the external identifier, from the text between `<!DOCTYPE` and the subset or the `>`.
fn identifiers(text: &str, language: Language) -> Result<(String, Option<ExternalId>), Stop> {
    let from_root = skip_separators(text, language);
    let root = leading_token(from_root);
    let after_root = skip_separators(&from_root[root.len()..], language);
    let keyword = leading_token(after_root);
    let mut rest = &after_root[keyword.len()..];
    let mut literals = Vec::new();
    while (language.is_sgml() || rest.starts_with(is_space))
        && let Ok((literal, after)) = markup::literal(skip_separators(rest, language))
    {
        literals.push(literal);
        rest = after;
    }
    if !text.starts_with(is_space) || !is_name(root) || !skip_separators(rest, language).is_empty() {
        return fault(MALFORMED);
    }
    let (public, system) = match (&*language.fold(keyword), &literals[..]) {
        ("", []) => return Ok((root.to_owned(), None)),
        ("SYSTEM", &[system]) => (None, Some(system)),
        ("PUBLIC", &[public, system]) if is_public_id(public) => (Some(public), Some(system)),
        ("SYSTEM", []) if language.is_sgml() => (None, None),
        ("PUBLIC", &[public]) if language.is_sgml() => (Some(public), None),
        _ => return fault(MALFORMED),
    };
    let id = ExternalId {
        public: public.map(collapse),
        system: system.map(Into::into),
        sgml_name: language.is_sgml().then(|| SgmlName::Doctype(root.to_owned())),
        ..ExternalId::default()
    };
    Ok((root.to_owned(), Some(id)))
}

/// What follows `keyword`, if `text` starts with it in any letter case.
pub fn strip_keyword<'t>(text: &'t str, keyword: &str) -> Option<&'t str> {
    let (start, rest) = text.split_at_checked(keyword.len())?;
    start.eq_ignore_ascii_case(keyword).then_some(rest)
}

/// Passes white space, and in SGML comments too.
fn skip_separators(text: &str, language: Language) -> &str {
    let mut rest = skip_space(text);
    while language.is_sgml()
        && let Some((_, after)) = rest.strip_prefix("--").and_then(|comment| comment.split_once("--"))
    {
        rest = skip_space(after);
    }
    rest
}

/// What follows the `]` that ends the subset.
fn past_subset(mut text: &str, language: Language) -> Result<&str, Stop> {
    let mut open_sections = 0;
    loop {
        text = &text[text.find(['<', ']']).ok_or(CUT)?..];
        text = match text.as_bytes() {
            [b']', b']', b'>', ..] if open_sections > 0 => {
                open_sections -= 1;
                &text["]]>".len()..]
            }
            [b']', ..] if open_sections > 0 => &text[1..],
            [b']', ..] => return Ok(&text[1..]),
            [_] | [_, b'!'] | [_, b'!', b'-'] => return Err(CUT),
            [_, b'!', b'-', b'-', ..] if !language.is_sgml() => {
                markup::past(&text["<!--".len()..], "-->", Construct::Comment)?
            }
            [_, b'!', b'[', ..] if language.is_sgml() => {
                open_sections += 1;
                &text["<![".len()..]
            }
            [_, b'?', ..] => markup::past(text, if language.is_sgml() { ">" } else { "?>" }, Construct::Instruction)?,
            // An ignored section may hold any text.
            [_, next, ..] if open_sections > 0 && *next != b'!' => &text[1..],
            _ if language.is_sgml() => past_sgml_declaration(text)?,
            _ => markup::past_quotes(text, b">")?,
        };
    }
}

/// What follows a declaration of SGML, with its subset if it has one.
pub fn past_sgml_declaration(text: &str) -> Result<&str, Stop> {
    let mut rest = text;
    if strip_keyword(text, "<!LINKTYPE").is_some() {
        rest = sgml_parameters_end(rest, b"[>-")?;
        // The declarations of a link type have no subsets, so it ends at the first `]` outside them.
        while !rest.starts_with(['>', ']']) {
            if rest.starts_with('<') {
                rest = sgml_parameters_end(rest, b">-")?;
            }
            rest = &rest[rest.find(['<', ']']).ok_or(CUT)?..];
        }
    }
    Ok(&sgml_parameters_end(rest, b">-")?[1..])
}

/// The text from the first of `ends` that is in no quotes and no comment. `ends` holds `-`, which ends nothing.
fn sgml_parameters_end<'t>(mut text: &'t str, ends: &[u8]) -> Result<&'t str, Stop> {
    loop {
        text = markup::past_quotes(text, ends)?;
        text = match text.strip_prefix("--") {
            Some(comment) => markup::past(comment, "--", Construct::Comment)?,
            None if text.starts_with('-') => &text[1..],
            None => return Ok(text),
        };
    }
}
