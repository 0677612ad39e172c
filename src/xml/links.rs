//! The attributes that a schema other than the document's DTD makes IDs and references.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::node::{Label, Link};

/// A namespace and a local name.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct ExpandedName {
    pub uri: String,
    pub local: String,
}

impl ExpandedName {
    fn of(label: &Label) -> ExpandedName {
        ExpandedName { uri: label.uri.to_string(), local: label.local().to_owned() }
    }
}

/// As in a DTD, the names of an element and its attribute decide, wherever the element stands.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct LinkTable {
    /// By the element, and then the attribute.
    pub declared: BTreeMap<(ExpandedName, ExpandedName), Link>,
    /// For an attribute that its element does not declare.
    pub global: BTreeMap<ExpandedName, Link>,
}

impl LinkTable {
    pub fn is_empty(&self) -> bool {
        self.declared.is_empty() && self.global.is_empty()
    }

    pub(super) fn link(&self, element: &Label, attribute: &Label) -> Link {
        let names = (ExpandedName::of(element), ExpandedName::of(attribute));
        let (_, attribute_name) = &names;
        self.declared.get(&names).or_else(|| self.global.get(attribute_name)).copied().unwrap_or_default()
    }
}
