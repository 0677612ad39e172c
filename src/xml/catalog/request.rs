//! What catalogs are asked, with the identifiers normalized (XML Catalogs 6.2 to 6.4).

use super::{Prefer, Subject};
use crate::chars::collapse;
use crate::xml::dtd::{ExternalId, SgmlName, strip_keyword};
use crate::xml::uri;

const URN_START: &str = "urn:publicid:";

/// How a URN spells the characters of a public identifier (RFC 3151).
const URN_SPELLINGS: [(&str, &str); 11] = [
    ("+", " "),
    (":", "//"),
    (";", "::"),
    ("%2B", "+"),
    ("%3A", ":"),
    ("%2F", "/"),
    ("%3B", ";"),
    ("%27", "'"),
    ("%3F", "?"),
    ("%23", "#"),
    ("%25", "%"),
];

#[derive(Clone, Default, PartialEq)]
pub struct Request {
    system: Option<String>,
    uri: Option<String>,
    public: Option<String>,
    name: Option<SgmlName>,
    /// What holds in a catalog that does not say `OVERRIDE`.
    overrides_by_default: bool,
}

impl Request {
    /// For a DTD or an entity.
    pub fn external(id: &ExternalId, overrides_by_default: bool) -> Request {
        let mut request = Request {
            public: id.public.as_deref().map(normalized_public),
            name: id.sgml_name.clone(),
            overrides_by_default,
            ..Request::default()
        };
        if let Some(system) = &id.system {
            match unwrapped_urn(system) {
                Some(public) => request.public = request.public.or(Some(public)),
                None => request.system = Some(uri::normalized(system)),
            }
        }
        request
    }

    /// For a namespace, or the location of a schema.
    pub fn uri(reference: &str) -> Request {
        match unwrapped_urn(reference) {
            Some(public) => Request { public: Some(public), ..Request::default() },
            None => Request { uri: Some(uri::normalized(reference)), ..Request::default() },
        }
    }

    pub(super) fn identifier(&self, subject: Subject) -> Option<&str> {
        match subject {
            Subject::System => self.system.as_deref(),
            Subject::Uri => self.uri.as_deref(),
            Subject::Public => self.public.as_deref(),
        }
    }

    pub(super) fn name(&self) -> Option<&SgmlName> {
        self.name.as_ref()
    }

    /// Whether an entry for a public identifier or a name may answer.
    pub(super) fn admits(&self, prefer: Prefer) -> bool {
        match prefer {
            _ if self.system.is_none() => true,
            Prefer::Public => true,
            Prefer::System => false,
            Prefer::Unstated => self.overrides_by_default,
        }
    }

    /// What a delegate is asked.
    pub(super) fn only(&self, subject: Subject) -> Request {
        match subject {
            Subject::System => Request { system: self.system.clone(), ..Request::default() },
            Subject::Uri => Request { uri: self.uri.clone(), ..Request::default() },
            Subject::Public => Request { public: self.public.clone(), ..Request::default() },
        }
    }
}

pub(super) fn normalized_public(public: &str) -> String {
    let collapsed = collapse(public);
    unwrapped_urn(&collapsed).unwrap_or(collapsed)
}

/// `urn:publicid:-:Acme:DTD+Memo:EN` stands for `-//Acme//DTD Memo//EN`.
fn unwrapped_urn(text: &str) -> Option<String> {
    let mut rest = strip_keyword(text, URN_START)?;
    let mut public = String::new();
    while let Some(next) = rest.chars().next() {
        let spelled =
            URN_SPELLINGS.iter().find_map(|(spelling, meaning)| Some((*meaning, strip_keyword(rest, spelling)?)));
        let (meaning, after) = spelled.unwrap_or_else(|| rest.split_at(next.len_utf8()));
        public.push_str(meaning);
        rest = after;
    }
    Some(collapse(&public))
}
