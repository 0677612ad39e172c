//! The DOCTYPE declaration of a document, with its internal subset found but not yet parsed.

use std::hash::{Hash, Hasher};
use std::path::Path;
use std::sync::Arc;

use super::ExternalId;
use crate::chars::{collapse, is_name, is_space, leading_token};
use crate::error::Place;
use crate::xml::markup::{self, Stop, fault, skip_space};

const CUT: Stop = Stop::Incomplete("the DOCTYPE");

#[derive(Debug)]
pub struct DoctypeHead {
    pub root: String,
    pub subset: Option<Subset>,
    pub sgml: bool,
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
    pub fn parse<'t>(text: &'t str, place: &Place, sgml: bool) -> Result<(DoctypeHead, &'t str), Stop> {
        let mut rest = markup::past_quotes(text, b"[>")?;
        let (root, external) = identifiers(&text["<!DOCTYPE".len()..text.len() - rest.len()], sgml)?;
        let mut subset = None;
        if let Some(inside) = rest.strip_prefix('[') {
            let after = past_subset(inside, sgml)?;
            let place = place.after(&text[..text.len() - inside.len()]);
            subset = Some(Subset { text: inside[..inside.len() - after.len() - 1].into(), place });
            rest = skip_space(after);
        }
        match rest.strip_prefix('>') {
            Some(rest) => Ok((DoctypeHead { root, subset, sgml, external }, rest)),
            None if rest.is_empty() => Err(CUT),
            None => fault("expected `>` after the internal subset"),
        }
    }

    pub fn external_id(&self, folder: &Path) -> Option<ExternalId> {
        self.external.clone().map(|id| ExternalId { folder: folder.to_owned(), ..id })
    }
}

pub fn is_public_id(text: &str) -> bool {
    text.bytes().all(|b| b.is_ascii_alphanumeric() || b" \n-'()+,./:=?;!*#@$_%".contains(&b))
}

fn identifiers(text: &str, sgml: bool) -> Result<(String, Option<ExternalId>), Stop> {
    let root = leading_token(skip_space(text));
    let after_root = skip_space(&skip_space(text)[root.len()..]);
    let keyword = leading_token(after_root);
    let mut rest = &after_root[keyword.len()..];
    let mut literals = Vec::new();
    while let Some((literal, after)) =
        markup::literal(skip_space(rest)).ok().filter(|_| sgml || rest.starts_with(is_space))
    {
        literals.push(literal);
        rest = after;
    }
    let fold = |name: &str| if sgml { name.to_ascii_uppercase() } else { name.to_owned() };
    let id = |public: Option<&str>, system: Option<&str>| {
        let doctype = (sgml && system.is_none()).then(|| root.to_owned());
        Some(ExternalId {
            public: public.map(collapse),
            system: system.map(Into::into),
            doctype,
            ..ExternalId::default()
        })
    };
    let external = match (&*fold(keyword), &literals[..]) {
        _ if !text.starts_with(is_space) || !is_name(root) || !skip_space(rest).is_empty() => Err(()),
        ("", []) => Ok(None),
        ("SYSTEM", [system]) => Ok(id(None, Some(system))),
        ("PUBLIC", [public, system]) if is_public_id(public) => Ok(id(Some(public), Some(system))),
        ("SYSTEM", []) if sgml => Ok(id(None, None)),
        ("PUBLIC", [public]) if sgml => Ok(id(Some(public), None)),
        _ => Err(()),
    };
    external.map(|id| (fold(root), id)).or_else(|()| {
        fault(r#"a DOCTYPE should read <!DOCTYPE name SYSTEM "file"> or <!DOCTYPE name PUBLIC "id" "file">"#)
    })
}

/// What follows the `]` that ends the subset.
fn past_subset(mut text: &str, sgml: bool) -> Result<&str, Stop> {
    loop {
        text = &text[text.find(['<', ']']).ok_or(CUT)?..];
        text = match text.as_bytes() {
            [b']', ..] => return Ok(&text[1..]),
            [_] | [_, b'!'] | [_, b'!', b'-'] => return Err(CUT),
            [_, b'!', b'-', b'-', ..] => markup::until(&text[4..], "-->", "a comment")?.1,
            [_, b'!', b'[', ..] if sgml => markup::until(text, "]]>", "a marked section")?.1,
            [_, b'?', ..] => markup::until(text, if sgml { ">" } else { "?>" }, "a processing instruction")?.1,
            _ if sgml => past_sgml_declaration(text)?,
            _ => markup::past_quotes(text, b">")?,
        };
    }
}

/// What follows a declaration that may hold comments, in which quotes do not count.
pub fn past_sgml_declaration(mut text: &str) -> Result<&str, Stop> {
    loop {
        text = markup::past_quotes(text, b">-")?;
        text = match text.strip_prefix("--") {
            Some(comment) => markup::until(comment, "--", "a comment")?.1,
            None if text.starts_with('>') => return Ok(&text[1..]),
            None => &text[1..],
        };
    }
}
