//! What `xsi:type` and `xsi:nil` make of an element in XSD (Structures, 3.3.4).

use super::{BodyId, Validator};
use crate::chars::is_space;
use crate::error::shortened;
use crate::node::{XSI_NAMESPACE, split_name};
use crate::schema::structures::{ANY_TYPE, Declaration, DefinitionId, Variants};
use crate::schema::{Processing, QUOTED_CHARS, TypeId};
use crate::xml::Tag;

pub struct Selection {
    /// The type that facts know the element by, and that its deviations are recorded on.
    pub type_id: TypeId,
    /// What it is checked against. `type_id` allows all that this does.
    pub body: BodyId,
    pub is_nil: bool,
    /// It is abstract, so that no children fit.
    pub is_ruled_out: bool,
}

impl Selection {
    /// For an element that is checked against its type itself.
    #[inline]
    pub fn plain(validator: &Validator, type_id: TypeId) -> Selection {
        Selection { type_id, body: BodyId::of_type(&validator.grammar, type_id), is_nil: false, is_ruled_out: false }
    }
}

pub fn xsi<'t>(tag: &Tag<'t>, local: &str) -> Option<&'t str> {
    tag.attribute(XSI_NAMESPACE, local).map(|value| value.trim_matches(is_space))
}

impl Validator {
    /// `found` is the plain type of the element's declaration, or the type of a wildcard.
    #[inline]
    pub(super) fn select(&mut self, found: TypeId, tag: &Tag) -> Selection {
        let Some(declaration) = self.grammar.declaration_of(found) else { return self.select_undeclared(found, tag) };
        let is_abstract =
            declaration.is_abstract || self.grammar.structures.definition(declaration.definition).is_abstract;
        if is_abstract || tag.slots.iter().any(|&(id, _)| *tag.label(id).uri == *XSI_NAMESPACE) {
            let grammar = self.grammar.clone();
            return self.select_by_attributes(grammar.declaration_of(found).expect("it was just found"), tag);
        }
        Selection { type_id: found, body: BodyId(declaration.definition), is_nil: false, is_ruled_out: false }
    }

    fn select_undeclared(&mut self, found: TypeId, tag: &Tag) -> Selection {
        let processing = self.grammar.types.get(found as usize).map(|wildcard| wildcard.selector.wildcard);
        // An earlier release stored its grammars with no definitions.
        if matches!(processing, None | Some(Processing::Skip)) || self.grammar.structures.definitions.is_empty() {
            return Selection::plain(self, found);
        }
        let definition = self.named_definition(tag).unwrap_or(ANY_TYPE);
        Selection { type_id: found, body: BodyId(definition), is_nil: false, is_ruled_out: false }
    }

    fn select_by_attributes(&mut self, declaration: &Declaration, tag: &Tag) -> Selection {
        let element = &tag.label(tag.element).name;
        let mut definition = declaration.definition;
        let mut variants = declaration.plain;
        if declaration.is_abstract {
            self.report(|_| format!("<{element}> is abstract; a member of its substitution group must stand for it"));
        } else if let Some(named) = self.named_definition(tag).filter(|&named| named != definition) {
            if self.grammar.structures.derives(named, definition, declaration.blocked) {
                definition = named;
                variants = declaration.merged.unwrap_or(variants);
            } else {
                let written = xsi(tag, "type").unwrap_or("");
                self.report(|_| {
                    format!("the type {written} is not derived from that of <{element}>, or is blocked there")
                });
            }
        }
        let lacks_type = !declaration.is_abstract && self.grammar.structures.definition(definition).is_abstract;
        if lacks_type && xsi(tag, "type").is_none() {
            self.report(|_| {
                format!("the type of <{element}> is abstract; xsi:type must name one that is derived from it")
            });
        }
        let nil = self.nil_type(declaration, variants, tag);
        Selection {
            type_id: nil.unwrap_or(variants.filled),
            body: BodyId(definition),
            is_nil: nil.is_some(),
            is_ruled_out: declaration.is_abstract || lacks_type,
        }
    }

    /// Checks the element's `xsi:nil`. Returns the nil type among `variants`, if the element asks for it and may.
    fn nil_type(&mut self, declaration: &Declaration, variants: Variants, tag: &Tag) -> Option<TypeId> {
        let element = &tag.label(tag.element).name;
        let written = xsi(tag, "nil")?;
        if variants.nil.is_none() {
            self.report(|_| format!("<{element}> is not nillable"));
            return None;
        }
        match written {
            "true" | "1" => {
                if declaration.default.as_ref().is_some_and(|default| default.is_fixed) {
                    self.report(|_| format!("<{element}> has a fixed value, so it cannot be nil"));
                }
                variants.nil
            }
            "false" | "0" => None,
            other => {
                self.report(|_| {
                    format!("xsi:nil is \"{}\", but must be true or false", shortened(other, QUOTED_CHARS))
                });
                None
            }
        }
    }

    /// The definition that the element's `xsi:type` names. It is a fault if that is undefined or abstract.
    fn named_definition(&mut self, tag: &Tag) -> Option<DefinitionId> {
        let written = xsi(tag, "type")?;
        let structures = &self.grammar.structures;
        if self.named_definitions.is_empty() {
            let all = structures.definitions.iter().zip(0..);
            self.named_definitions = all.filter_map(|(definition, id)| Some((definition.name.clone()?, id))).collect();
        }
        let (prefix, local) = split_name(written);
        let uri = self.values.scope.namespace_of(prefix).or(prefix.is_empty().then_some(""));
        let fault = match uri.and_then(|uri| self.named_definitions.get(&(uri.to_owned(), local.to_owned()))) {
            Some(&id) if !structures.definition(id).is_abstract => return Some(id),
            Some(_) => "is abstract",
            None => "is not defined",
        };
        self.report(|_| format!("the type {} in xsi:type {fault}", shortened(written, QUOTED_CHARS)));
        None
    }
}
