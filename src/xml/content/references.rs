//! References in content, and the text that entities and XInclude put in their place.
//! Invariant: such a text is whole in memory, and closes just the elements that it opens.

use std::sync::Arc;

use super::{Parser, Setting};
use crate::error::{Place, shortened};
use crate::xml::dtd::{Entity, EntityBody, ExternalId};
use crate::xml::markup::{self, QUOTED_NAME_CHARS, Reference, Stop, fault};
use crate::xml::{Note, Sink};

impl<S: Sink> Parser<'_, S> {
    /// Takes the reference that `text` starts with. `whole` says that no more text follows.
    pub(super) fn reference<'t>(&mut self, text: &'t str, whole: bool) -> Result<&'t str, Stop> {
        let (reference, rest) = match markup::reference(text) {
            Ok(sound) => sound,
            Err(stop) => return self.faulty_reference(text, whole, stop),
        };
        match reference {
            Reference::Char(character) | Reference::Predefined(character) => {
                self.sink.note(Note::Escape);
                self.sink.text(character.encode_utf8(&mut [0; 4]));
            }
            Reference::Entity(name) => {
                self.sink.note(Note::EntityReference);
                if let Some(entity) = self.setting.entity(name, self.sink)? {
                    self.include(&entity)?;
                } else if let Some(repairs) = &mut self.expansion.repairs {
                    self.sink.text(&repairs.unknown_entity(name));
                }
            }
        }
        Ok(rest)
    }

    #[cold]
    fn faulty_reference<'t>(&mut self, text: &'t str, whole: bool, stop: Stop) -> Result<&'t str, Stop> {
        let Some(repairs) = &mut self.expansion.repairs else { return Err(stop) };
        let (meant, rest) = repairs.reference(text, whole)?;
        if let Some(character) = meant {
            self.sink.text(character.encode_utf8(&mut [0; 4]));
        }
        Ok(rest)
    }

    fn include(&mut self, entity: &Entity) -> Result<(), Stop> {
        let name = &entity.name;
        let (text, file) = match &entity.body {
            EntityBody::Text(text) => (text.clone(), None),
            EntityBody::File(id) => (self.entity_file(name, id)?, Some(id)),
            EntityBody::Data { .. } => return fault(format!("the entity {name} is unparsed data, and no text")),
        };
        self.expansion.enter(name, text.len())?;
        let mut rest = &*text;
        let outcome = self.entity_content(&mut rest, file.is_some());
        self.expansion.leave();
        let Err(stop) = outcome else { return Ok(()) };
        let names_inner_entity = self.fault_names_entity;
        self.fault_names_entity = true;
        Err(match file {
            Some(id) => stop.within(Place::start_of(id.to_string()).after(&text[..text.len() - rest.len()])),
            None if names_inner_entity => stop,
            None => stop.within(format_args!("the entity {name}")),
        })
    }

    /// The text of an external entity, whose file is read once for each document.
    fn entity_file(&mut self, name: &Arc<str>, id: &ExternalId) -> Result<Arc<str>, Stop> {
        if let Some(text) = self.entity_files.get(name) {
            return Ok(text.clone());
        }
        let Setting { resolver, folder, doctype, .. } = self.setting;
        let path = resolver.find_entity(id, folder).ok_or_else(|| format!("the entity file {id} cannot be found"))?;
        resolver.permit(&path, folder, doctype.map(|doctype| &*doctype.dtd))?;
        let text: Arc<str> = resolver.read(&path).map_err(|error| error.to_string())?.into();
        self.expansion.read_bytes += text.len() as u64;
        self.entity_files.insert(name.clone(), text.clone());
        Ok(text)
    }

    /// Reads the content that the sink has found for the latest tag. For a sink that never has any, this is no code.
    #[inline(always)]
    pub(super) fn take_in_inclusion(&mut self) -> Result<(), Stop> {
        let Some(inclusion) = self.sink.take_inclusion()? else { return Ok(()) };
        self.expansion.read_bytes += inclusion.read_bytes;
        self.expansion.grow(inclusion.xml.len())?;
        self.entity_content(&mut &*inclusion.xml, false).map_err(|stop| stop.within(inclusion.file))
    }

    /// Takes all of `text`. On an error, it starts at the token at fault.
    fn entity_content(&mut self, text: &mut &str, external: bool) -> Result<(), Stop> {
        if external {
            *text = markup::past_entity_declaration(text)?;
        }
        let floor = self.open.len();
        while !text.is_empty() {
            *text = if self.skipping > 0 { self.skip(text)? } else { self.token(text, floor, true)? };
        }
        match self.innermost() {
            Some(name) if self.open.len() > floor => fault(format!("<{name}> is not closed where it began")),
            _ => Ok(()),
        }
    }
}

impl Setting<'_> {
    /// A general entity; `None` if it is undeclared where the standard calls that only invalid, or may be repaired.
    pub(super) fn entity(&self, name: &str, sink: &mut impl Sink) -> Result<Option<Arc<Entity>>, String> {
        if let Some(entity) = self.doctype.and_then(|doctype| doctype.entity(name)) {
            if self.strict && self.standalone && entity.external {
                return Err(format!("standalone=\"yes\" is wrong: the entity {name} is declared in the external DTD"));
            }
            return Ok(Some(entity.clone()));
        }
        if self.recover {
            return Ok(None);
        }
        let message = format!("the entity &{}; is not declared", shortened(name, QUOTED_NAME_CHARS));
        let dtd = self.doctype.map(|doctype| &doctype.dtd);
        match dtd.and_then(|dtd| dtd.missing.first()) {
            Some(missing) => Err(format!("{message}, and {missing}")),
            // Passing over it loses text, which only a validator can afford.
            None if self.strict && !self.standalone && dtd.is_some_and(|dtd| dtd.has_indirect_parts) => {
                sink.note(Note::Invalid(message));
                Ok(None)
            }
            None => Err(format!("{message}; give a DTD that declares it with --schema")),
        }
    }
}
