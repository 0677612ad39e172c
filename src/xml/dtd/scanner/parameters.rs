//! References to parameter entities, in the DTD itself and in the values of entities.

use super::Scanner;
use crate::chars::{is_name, leading_token, starts_name};
use crate::xml::dtd::{EntityBody, SUPPLY};
use crate::xml::markup::{self, Reference, Stop};

impl Scanner<'_> {
    /// Starts reading a parameter entity. `as_text` says that its text may end up in documents.
    /// False if it is not declared or its file is missing, so that there is nothing to leave.
    pub(super) fn enter(&mut self, name: &str, as_text: bool) -> Result<bool, String> {
        self.dtd.has_indirect_parts = true;
        let Some(entity) = self.dtd.parameters.get(&*self.dtd.language.fold_entity(name)).cloned() else {
            if as_text && self.dtd.missing.is_empty() && self.dtd.sgml {
                return Err(format!("the parameter entity %{name}; is not declared"));
            }
            self.complain(format!("the parameter entity %{name}; is not declared"));
            return Ok(false);
        };
        match &entity.body {
            EntityBody::Text(text) => {
                self.expansion.enter(&entity.name, text.len())?;
                self.push(text.clone(), None, self.folder().to_owned(), self.is_external());
            }
            EntityBody::File(id) => {
                // For SGML, the catalog beside the document has a say.
                let near = if self.dtd.sgml { None } else { self.resolver.find(id, &id.folder) };
                self.dtd.depends_on_folder |= as_text || near.is_none();
                let Some(path) = near.or_else(|| self.resolver.find(id, self.document_folder)) else {
                    self.dtd.missing.push(format!("the DTD's file {id} cannot be found; {SUPPLY}"));
                    return Ok(false);
                };
                if as_text {
                    self.resolver.permit(&path, self.document_folder, Some(&self.dtd))?;
                }
                let text = self.read(&path).map_err(|error| error.to_string())?;
                let bytes = text.len();
                self.begin_file(&path, text)?;
                self.expansion.enter(&entity.name, bytes)?;
            }
            EntityBody::Data { .. } => return Err(format!("the parameter entity %{name}; is no text")),
        }
        Ok(true)
    }

    /// Appends an entity's replacement text: `raw` with its parameter entities and character references expanded.
    pub fn entity_value(&mut self, mut raw: &str, value: &mut String) -> Result<(), String> {
        let sgml = self.dtd.sgml;
        while let Some(at) = raw.find(['%', '&']) {
            value.push_str(&raw[..at]);
            raw = &raw[at..];
            if raw.starts_with('%') && (!sgml || raw[1..].starts_with(starts_name)) {
                if !self.is_external() && !sgml {
                    return Err("in the internal subset, a parameter entity may not stand in an entity's value".into());
                }
                let (name, rest) = parameter_name(raw, sgml).map_err(Stop::message)?;
                raw = rest;
                if self.enter(name, true)? {
                    let text = self.top().text.clone();
                    let at = self.top().at;
                    self.entity_value(&text[at..], value)?;
                    self.leave();
                }
            } else if sgml || (self.keeps_faulty_references && markup::reference(raw).is_err()) {
                // OpenSP gets the text of SGML, and knows references such as `&#RE;`.
                value.push_str(&raw[..1]);
                raw = &raw[1..];
            } else {
                let (reference, rest) = markup::reference(raw).map_err(Stop::message)?;
                match reference {
                    Reference::Char(character) => value.push(character),
                    _ => value.push_str(&raw[..raw.len() - rest.len()]),
                }
                raw = rest;
            }
        }
        value.push_str(raw);
        Ok(())
    }
}

/// The name in the reference that starts with `%`. In SGML a line end, or nothing, may stand for the `;`.
pub(super) fn parameter_name(text: &str, sgml: bool) -> Result<(&str, &str), Stop> {
    let (name, after_name) = text[1..].split_at(leading_token(&text[1..]).len());
    let is_closed = after_name.starts_with(';');
    if !is_name(name) || !(is_closed || sgml) {
        return markup::fault("`%` must start a reference such as `%name;`");
    }
    Ok((name, after_name.strip_prefix([';', '\n']).unwrap_or(after_name)))
}
