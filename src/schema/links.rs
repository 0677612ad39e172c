//! Which element types can have an ID or an IDREF.
//!
//! What makes an attribute a link is the document's own DTD, its XSD, or the name `xml:id`. A DTD's grammar is made
//! of that same DTD, with its internal subset, so it says which attributes are links unless it has lost their
//! declarations.

use super::{Attribute, Base, Dialect, Grammar, Origin, Simple, Type};
use crate::datatypes::Facet;
use crate::node::Link;

impl Grammar {
    /// Whether an element of this type can have an attribute that plays this part. If not, that is certain.
    pub fn may_link(&self, element_type: &Type, link: Link) -> bool {
        // A document that is checked against an XSD, or against nothing, may still have a DTD that declares links.
        // So may an element that its DTD gives attributes and no content model.
        let knows_dtd = matches!(self.dialect, Dialect::Dtd | Dialect::Sgml) && element_type.origin != Origin::Inferred;
        element_type.attributes.iter().any(|attribute| !knows_dtd || may_be(attribute, link, element_type.origin))
    }
}

fn may_be(attribute: &Attribute, link: Link, origin: Origin) -> bool {
    let Some(local) = attribute.name.local.as_deref() else {
        // A wildcard stands for what a missing file may declare.
        return true;
    };
    if link == Link::Id && local == "id" && attribute.name.prefix.as_deref() == Some("xml") {
        return true;
    }
    match &attribute.value {
        // Widening forgets the type of an attribute that had a value outside it.
        Simple::Any => origin == Origin::Widened,
        // `IDREFS #FIXED "a b"` is kept as just that one string.
        Simple::Atom(atom) if atom.base == Base::String => {
            link == Link::Reference && matches!(&atom.facets[..], [Facet::Strings(values)] if values.len() == 1)
        }
        value if link == Link::Id => value.base() == Base::Id,
        value => value.base() == Base::IdRef,
    }
}
