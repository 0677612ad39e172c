//! Node tests: conditions on a node's label alone.

use std::sync::Arc;

use crate::node::{Kinds, Label};

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Test {
    pub kinds: Kinds,
    pub local: Option<Arc<str>>,
    pub space: Space,
}

/// Which namespaces a name test accepts.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Space {
    Any,
    None,
    /// No namespace, or that of the document's root.
    Home,
    /// The namespace `uri`. A `loose` prefix was not bound by the user, and also matches wherever it is written.
    Prefixed {
        prefix: Arc<str>,
        uri: Option<Arc<str>>,
        loose: bool,
    },
    /// What `name()`, `local-name()` and `namespace-uri()` ask: the prefix as it is written and the namespace, each
    /// empty for none and `None` for any. The letter case of the local name counts, even in SGML.
    Exact {
        prefix: Option<Arc<str>>,
        uri: Option<Arc<str>>,
    },
}

impl Space {
    #[inline]
    fn accepts(&self, label: &Label) -> bool {
        match self {
            Space::Any => true,
            Space::None => label.uri.is_empty(),
            Space::Home => label.uri.is_empty() || label.home,
            Space::Prefixed { prefix, uri, loose } => {
                uri.as_deref() == Some(&*label.uri) || (*loose && **prefix == *label.prefix())
            }
            Space::Exact { prefix, uri } => {
                prefix.as_deref().is_none_or(|prefix| prefix == label.prefix())
                    && uri.as_deref().is_none_or(|uri| *uri == *label.uri)
            }
        }
    }
}

impl Test {
    pub fn of_kinds(kinds: Kinds) -> Test {
        Test { kinds, local: None, space: Space::Any }
    }

    pub fn is_named(&self) -> bool {
        self.local.is_some() || self.space != Space::Any
    }

    /// Whether just one label passes it, or a few.
    pub fn is_narrow(&self) -> bool {
        self.local.is_some() || self.kinds == Kinds::DOCUMENT
    }

    /// Whether it is a [`Space::Exact`] test, which no name in a step can say.
    pub fn is_exact(&self) -> bool {
        matches!(self.space, Space::Exact { .. })
    }

    /// The prefix that every node that passes is written with, if there is one; empty for none.
    pub fn exact_prefix(&self) -> Option<&str> {
        if let Space::Exact { prefix, .. } = &self.space { prefix.as_deref() } else { None }
    }

    /// The namespace that every node that passes is in, if there is one; empty for none.
    pub fn exact_uri(&self) -> Option<&str> {
        match &self.space {
            Space::None => Some(""),
            Space::Exact { uri, .. } | Space::Prefixed { uri, loose: false, .. } => uri.as_deref(),
            _ => None,
        }
    }

    /// Whether no element has two attributes that pass, and nothing else does.
    pub fn is_one_attribute(&self) -> bool {
        self.kinds == Kinds::ATTRIBUTE
            && self.local.is_some()
            && (self.space == Space::None || self.exact_prefix().is_some())
    }

    pub fn accepts_local(&self, local: &str, folded: bool) -> bool {
        let ignores_case = folded && !self.is_exact();
        self.local.as_deref().is_none_or(|asked| asked == local || (ignores_case && asked.eq_ignore_ascii_case(local)))
    }

    pub fn accepts(&self, label: &Label) -> bool {
        self.kinds.has(label.kind)
            && (self.local.is_none() || self.accepts_local(label.local(), label.folded))
            && self.space.accepts(label)
    }

    /// The name as a query writes it: `p`, `m:p`, `m:*` or `*`. For an exact test, that is only for messages.
    pub fn name(&self) -> String {
        let local = self.local.as_deref().unwrap_or("*");
        match &self.space {
            Space::Prefixed { prefix, .. } => format!("{prefix}:{local}"),
            Space::Exact { prefix: Some(prefix), .. } if !prefix.is_empty() => format!("{prefix}:{local}"),
            _ => local.to_owned(),
        }
    }
}
