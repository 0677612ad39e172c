//! What the names in a query mean.

use std::ops::Range;

use super::{Fault, QueryOptions};
use crate::algebra::{Op, Space, Term, Test};
use crate::node::{Kinds, XML_NAMESPACE, split_name};

#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub options: &'a QueryOptions,
    /// The prefixes that documents and schemas use; a DTD may use one without giving its namespace.
    /// `None` while they are not known yet: then any prefix passes.
    pub declared: Option<&'a [(String, Option<String>)]>,
}

impl Scope<'_> {
    /// The test for a name such as `p`, `m:p`, `m:*` or `*`, on nodes of one kind.
    pub fn test(&self, name: &str, kinds: Kinds, span: &Range<usize>) -> Result<Term, Fault> {
        let (prefix, local) = split_name(name);
        let space = match prefix {
            "" if local == "*" => Space::Any,
            "" if kinds == Kinds::ELEMENT && !self.options.strict_namespaces => Space::Home,
            "" => Space::None,
            _ => self.space(prefix).ok_or_else(|| {
                Fault::new(
                    span.clone(),
                    format!("nothing declares the prefix `{prefix}`; bind it with --ns {prefix}=URI"),
                )
            })?,
        };
        Ok(Term::leaf(Op::Test(Test { kinds, local: (local != "*").then(|| local.into()), space })))
    }

    pub fn space(&self, prefix: &str) -> Option<Space> {
        let bound = self.options.namespaces.iter().rfind(|(bound, _)| bound == prefix).map(|(_, uri)| &**uri);
        let mut declared = self.options.declared_prefixes.iter().chain(self.declared.unwrap_or_default());
        let (uri, loose) = match bound.or((prefix == "xml").then_some(XML_NAMESPACE)) {
            Some(uri) => (Some(uri), false),
            None => match declared.find(|(declared, _)| declared == prefix) {
                Some((_, uri)) => (uri.as_deref(), true),
                None => self.declared.is_none().then_some((None, true))?,
            },
        };
        Some(Space::Prefixed { prefix: prefix.into(), uri: uri.map(Into::into), loose })
    }

    pub fn variable(&self, name: &str, span: &Range<usize>) -> Result<&str, Fault> {
        let value = value_of(&self.options.variables, name);
        value.ok_or_else(|| Fault::new(span.clone(), format!("${name} has no value; give one with --var {name}=VALUE")))
    }
}

/// Of several values for one variable, the last counts.
pub fn value_of<'v>(variables: &'v [(String, String)], name: &str) -> Option<&'v str> {
    variables.iter().rfind(|(bound, _)| bound == name).map(|(_, value)| &**value)
}
