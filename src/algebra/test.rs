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

    pub fn accepts_local(&self, local: &str, folded: bool) -> bool {
        self.local.as_deref().is_none_or(|own| own == local || (folded && own.eq_ignore_ascii_case(local)))
    }

    pub fn accepts(&self, label: &Label) -> bool {
        self.kinds.has(label.kind)
            && (self.local.is_none() || self.accepts_local(label.local(), label.folded))
            && match &self.space {
                Space::Any => true,
                Space::None => label.uri.is_empty(),
                Space::Home => label.uri.is_empty() || label.home,
                Space::Prefixed { prefix, uri, loose } => {
                    uri.as_deref() == Some(&*label.uri) || (*loose && **prefix == *label.prefix())
                }
            }
    }

    /// The name as a query writes it: `p`, `m:p`, `m:*` or `*`.
    pub fn name(&self) -> String {
        let local = self.local.as_deref().unwrap_or("*");
        match &self.space {
            Space::Prefixed { prefix, .. } => format!("{prefix}:{local}"),
            _ => local.to_owned(),
        }
    }
}
