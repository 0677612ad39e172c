//! What the names in a query mean.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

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
    /// Collects the prefixes of node tests that the caller has not bound. A term does not show them all, as a step
    /// that can select nothing leaves no test in it.
    pub loose_prefixes: Option<&'a RefCell<Vec<Arc<str>>>>,
}

impl<'a> Scope<'a> {
    pub fn new(options: &'a QueryOptions, declared: Option<&'a [(String, Option<String>)]>) -> Scope<'a> {
        Scope { options, declared, loose_prefixes: None }
    }

    /// The test for a name such as `p`, `m:p`, `m:*`, `*:p`, `Q{uri}p` or `*`, on nodes of one kind.
    pub fn test(&self, name: &str, kinds: Kinds, span: &Range<usize>) -> Result<Term, Fault> {
        let (space, local) = match split_braced(name) {
            Some((uri, local)) => (Space::Exact { prefix: None, uri: Some(uri.into()) }, local),
            None => match split_name(name) {
                ("*", local) => (Space::Exact { prefix: None, uri: None }, local),
                ("", "*") => (Space::Any, "*"),
                ("", local) => (self.space_without_prefix(kinds), local),
                (prefix, local) => (self.space(prefix).ok_or_else(|| unbound_prefix(prefix, span))?, local),
            },
        };
        if let (Space::Prefixed { prefix, loose: true, .. }, Some(noted)) = (&space, self.loose_prefixes) {
            noted.borrow_mut().push(prefix.clone());
        }
        Ok(Term::leaf(Op::Test(Test { kinds, local: (local != "*").then(|| local.into()), space })))
    }

    /// Binding the empty prefix gives elements a default namespace, as XSLT's `xpath-default-namespace` does.
    fn space_without_prefix(&self, kinds: Kinds) -> Space {
        if kinds != Kinds::ELEMENT {
            return Space::None;
        }
        match value_of(&self.options.namespaces, "") {
            Some(uri) if !uri.is_empty() => Space::Exact { prefix: None, uri: Some(uri.into()) },
            _ if self.options.strict_namespaces => Space::None,
            _ => Space::Home,
        }
    }

    /// `None` if nothing declares the prefix. It is loose unless it is `xml`, or the caller has bound it.
    pub fn space(&self, prefix: &str) -> Option<Space> {
        let bound = value_of(&self.options.namespaces, prefix).or((prefix == "xml").then_some(XML_NAMESPACE));
        if let Some(uri) = bound {
            return Some(Space::Prefixed { prefix: prefix.into(), uri: Some(uri.into()), loose: false });
        }
        let mut declared = self.options.declared_prefixes.iter().chain(self.declared.unwrap_or_default());
        let uri = match declared.find(|(declared, _)| declared == prefix) {
            Some((_, uri)) => uri.as_deref(),
            None if self.declared.is_none() => None,
            None if matches!(prefix, "fn" | "xs") => fixed_namespace(prefix),
            None => return None,
        };
        Some(Space::Prefixed { prefix: prefix.into(), uri: uri.map(Into::into), loose: true })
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

/// Of several values for one variable or prefix, the last counts.
pub fn value_of<'v>(bindings: &'v [(String, String)], name: &str) -> Option<&'v str> {
    bindings.iter().rfind(|(bound, _)| bound == name).map(|(_, value)| &**value)
}
