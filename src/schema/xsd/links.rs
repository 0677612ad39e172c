//! Which attributes an XSD makes IDs and references.

use std::collections::BTreeSet;

use crate::node::Link;
use crate::schema::structures::{ANY_TYPE, DefinitionId, Structures};
use crate::schema::{Attribute, Base, Name, Type};
use crate::xml::{ExpandedName, LinkTable};

/// An attribute is a link if it is the same kind of link in every type that an element of that name can have it in.
pub fn table(structures: &Structures, types: &[Type]) -> LinkTable {
    let mut table = LinkTable::default();
    for attribute in structures.attributes.iter().filter(|attribute| link_of(attribute) != Link::None) {
        // In no namespace, it could not be told from a local attribute.
        if let Some(name) = expanded(&attribute.name).filter(|name| !name.uri.is_empty()) {
            table.global.insert(name, link_of(attribute));
        }
    }
    let candidates = candidates_by_definition(structures);
    for declaration in &structures.declarations {
        let Some(element) = expanded(&types[declaration.plain.filled as usize].name) else { continue };
        for &attribute in &candidates[declaration.definition as usize] {
            let Some(name) = expanded(&attribute.name) else { continue };
            let link = link_of(attribute);
            let agreed = table.declared.entry((element.clone(), name)).or_insert(link);
            if *agreed != link {
                *agreed = Link::None;
            }
        }
    }
    table
}

/// For each definition, the attributes that it or one derived from it declares, and whose name is a link's somewhere.
fn candidates_by_definition(structures: &Structures) -> Vec<Vec<&Attribute>> {
    let declared = structures.definitions.iter().flat_map(|definition| &definition.body.attributes);
    let links = declared.chain(&structures.attributes).filter(|attribute| link_of(attribute) != Link::None);
    let link_names: BTreeSet<_> = links.map(|attribute| &attribute.name.local).collect();
    let mut candidates: Vec<Vec<&Attribute>> = vec![Vec::new(); structures.definitions.len()];
    for (id, definition) in structures.definitions.iter().enumerate() {
        for attribute in
            definition.body.attributes.iter().filter(|attribute| link_names.contains(&attribute.name.local))
        {
            let is_alike = |known: &&Attribute| known.name == attribute.name && link_of(known) == link_of(attribute);
            for ancestor in structures.lineage(id as DefinitionId).filter(|&ancestor| ancestor != ANY_TYPE) {
                let known = &mut candidates[ancestor as usize];
                if !known.iter().any(is_alike) {
                    known.push(attribute);
                }
            }
        }
    }
    candidates
}

fn link_of(attribute: &Attribute) -> Link {
    match attribute.value.base() {
        Base::Id => Link::Id,
        Base::IdRef => Link::Reference,
        Base::String | Base::Token | Base::Entity => Link::None,
    }
}

/// `None` for a wildcard.
fn expanded(name: &Name) -> Option<ExpandedName> {
    Some(ExpandedName { uri: name.uri.clone()?, local: name.local.clone()? })
}
