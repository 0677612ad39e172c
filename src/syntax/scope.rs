//! What the names in a query mean.

use std::ops::Range;

use super::{Fault, QueryOptions};
use crate::algebra::{Op, Space, Term, Test};
use crate::node::{Kinds, XML_NAMESPACE, XSI_NAMESPACE, split_name};

pub const FUNCTIONS_NAMESPACE: &str = "http://www.w3.org/2005/xpath-functions";
pub const XSD_NAMESPACE: &str = "http://www.w3.org/2001/XMLSchema";

#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub options: &'a QueryOptions,
    /// The prefixes that documents and schemas use; a DTD may use one without giving its namespace.
    /// `None` while they are not known yet: then any prefix passes.
    pub declared: Option<&'a [(String, Option<String>)]>,
}

impl Scope<'_> {
    /// The test for a name such as `p`, `m:p`, `m:*`, `*:p`, `Q{uri}p` or `*`, on nodes of one kind.
    pub fn test(&self, name: &str, kinds: Kinds, span: &Range<usize>) -> Result<Term, Fault> {
        let (space, local) = match (split_braced(name), split_name(name)) {
            (Some((uri, local)), _) => (Space::Exact { prefix: None, uri: Some(uri.into()) }, local),
            (_, ("*", local)) => (Space::Exact { prefix: None, uri: None }, local),
            (_, ("", "*")) => (Space::Any, "*"),
            (_, ("", local)) if let Some(uri) = self.default_namespace().filter(|_| kinds == Kinds::ELEMENT) => {
                (Space::Exact { prefix: None, uri: Some(uri.into()) }, local)
            }
            (_, ("", local)) if kinds == Kinds::ELEMENT && !self.options.strict_namespaces => (Space::Home, local),
            (_, ("", local)) => (Space::None, local),
            (_, (prefix, local)) => (self.space(prefix).ok_or_else(|| unbound_prefix(prefix, span))?, local),
        };
        Ok(Term::leaf(Op::Test(Test { kinds, local: (local != "*").then(|| local.into()), space })))
    }

    /// What the empty prefix is bound to, as XSLT's `xpath-default-namespace` does.
    fn default_namespace(&self) -> Option<&str> {
        let (_, uri) = self.options.namespaces.iter().rfind(|(prefix, _)| prefix.is_empty())?;
        (!uri.is_empty()).then_some(uri)
    }

    pub fn space(&self, prefix: &str) -> Option<Space> {
        let bound = self.options.namespaces.iter().rfind(|(bound, _)| bound == prefix).map(|(_, uri)| &**uri);
        let mut declared = self.options.declared_prefixes.iter().chain(self.declared.unwrap_or_default());
        let (uri, loose) = match bound.or((prefix == "xml").then_some(XML_NAMESPACE)) {
            Some(uri) => (Some(uri), false),
            None => match declared.find(|(declared, _)| declared == prefix) {
                Some((_, uri)) => (uri.as_deref(), true),
                None if self.declared.is_none() => (None, true),
                None if matches!(prefix, "fn" | "xs") => (fixed_namespace(prefix), true),
                None => return None,
            },
        };
        Some(Space::Prefixed { prefix: prefix.into(), uri: uri.map(Into::into), loose })
    }

    pub fn variable(&self, name: &str, span: &Range<usize>) -> Result<&str, Fault> {
        let value = value_of(&self.options.variables, name);
        let message = || format!("${name} has no value; give one with --var {name}=VALUE");
        value.ok_or_else(|| Fault::new(span.clone(), message()).coded("XPST0008"))
    }
}

/// The namespace of a prefix that functions and types may have without a binding.
pub fn fixed_namespace(prefix: &str) -> Option<&'static str> {
    match prefix {
        "xml" => Some(XML_NAMESPACE),
        "xs" => Some(XSD_NAMESPACE),
        "xsi" => Some(XSI_NAMESPACE),
        "fn" => Some(FUNCTIONS_NAMESPACE),
        "map" => Some("http://www.w3.org/2005/xpath-functions/map"),
        "array" => Some("http://www.w3.org/2005/xpath-functions/array"),
        "math" => Some("http://www.w3.org/2005/xpath-functions/math"),
        _ => None,
    }
}

/// The namespace and the local part of `Q{uri}local`.
pub fn split_braced(name: &str) -> Option<(&str, &str)> {
    let (uri, local) = name.strip_prefix("Q{")?.split_once('}')?;
    Some((uri.trim(), local))
}

pub fn unbound_prefix(prefix: &str, span: &Range<usize>) -> Fault {
    let message = format!("nothing declares the prefix `{prefix}`; bind it with --ns {prefix}=URI");
    Fault::new(span.clone(), message).coded("XPST0081")
}

/// Of several values for one variable, the last counts.
pub fn value_of<'v>(variables: &'v [(String, String)], name: &str) -> Option<&'v str> {
    variables.iter().rfind(|(bound, _)| bound == name).map(|(_, value)| &**value)
}
