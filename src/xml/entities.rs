//! The limits on expanding entities, and the expansion of attribute values.

use std::sync::Arc;

use super::dtd::{Entity, EntityBody};
use super::markup::{self, Reference, Stop, fault};
use super::recover::Repairs;

/// Expansion recurses, so this bounds the stack.
const MAX_NESTING: usize = 128;

/// Looks up an entity by name.
pub type Find<'a> = dyn FnMut(&str) -> Result<Option<Arc<Entity>>, String> + 'a;

/// Expansions may always add up to so many times the bytes read, so that a large file needs no higher limit.
pub const ALLOWED_GROWTH: u64 = 100;

pub fn growth_limit(bytes: u64) -> String {
    format!(
        "entities, includes and attribute defaults expand past the limit of {bytes} bytes; --max-entity-bytes raises it"
    )
}

/// Watches one document's expansions for loops and for growth.
pub struct Expansion {
    /// The entities that are being expanded, outermost first.
    open: Vec<Arc<str>>,
    expanded_bytes: u64,
    pub read_bytes: u64,
    max_bytes: u64,
    /// `None` if a faulty reference is an error.
    pub repairs: Option<Repairs>,
}

impl Expansion {
    pub fn new(max_bytes: u64) -> Expansion {
        Expansion { open: Vec::new(), expanded_bytes: 0, read_bytes: 0, max_bytes, repairs: None }
    }

    fn allowed_bytes(&self) -> u64 {
        self.max_bytes.max(ALLOWED_GROWTH * self.read_bytes)
    }

    /// Whether expanding was stopped by a limit.
    pub fn is_past_limit(&self) -> bool {
        self.expanded_bytes > self.allowed_bytes() || self.open.len() > MAX_NESTING
    }

    /// Accounts for text that the document does not spell out where it is used.
    pub fn grow(&mut self, bytes: usize) -> Result<(), Stop> {
        self.expanded_bytes += bytes as u64;
        if self.expanded_bytes > self.allowed_bytes() {
            return Err(Stop::Limit(growth_limit(self.allowed_bytes())));
        }
        Ok(())
    }

    pub fn enter(&mut self, name: &Arc<str>, bytes: usize) -> Result<(), Stop> {
        if self.open.contains(name) {
            return fault(format!("the entity {name} refers to itself"));
        }
        self.open.push(name.clone());
        if self.open.len() > MAX_NESTING {
            return Err(Stop::Limit(format!("entities nest past the fixed limit of {MAX_NESTING} levels")));
        }
        self.grow(bytes)
    }

    pub fn leave(&mut self) {
        self.open.pop();
    }

    /// Appends an attribute's value with its references expanded and its white space made spaces.
    /// `find` gives `None` for an undeclared entity that may be passed over.
    pub fn attribute_value(&mut self, mut raw: &str, value: &mut String, find: &mut Find) -> Result<(), Stop> {
        while let Some(at) = raw.bytes().position(needs_expanding) {
            value.push_str(&raw[..at]);
            raw = &raw[at..];
            raw = match raw.as_bytes()[0] {
                b'<' => return fault("an attribute's value may not hold `<`; write `&lt;`, or close its quote"),
                b'&' => self.attribute_reference(raw, value, find)?,
                _ => {
                    value.push(' ');
                    &raw[1..]
                }
            };
        }
        value.push_str(raw);
        Ok(())
    }

    /// Appends what the reference at the start of `raw` stands for, and returns what follows it.
    fn attribute_reference<'t>(&mut self, raw: &'t str, value: &mut String, find: &mut Find) -> Result<&'t str, Stop> {
        let (reference, rest) = match markup::reference(raw) {
            Ok(sound) => sound,
            Err(stop) => {
                // The value is whole, so more text would not help.
                let Some(repairs) = &mut self.repairs else { return fault(stop.message()) };
                let (meant, rest) = repairs.reference(raw, true)?;
                value.extend(meant);
                return Ok(rest);
            }
        };
        match reference {
            Reference::Char(character) | Reference::Predefined(character) => value.push(character),
            Reference::Entity(name) => self.attribute_entity(name, value, find)?,
        }
        Ok(rest)
    }

    fn attribute_entity(&mut self, name: &str, value: &mut String, find: &mut Find) -> Result<(), Stop> {
        let Some(entity) = find(name)? else {
            if let Some(repairs) = &mut self.repairs {
                value.push_str(&repairs.unknown_entity(name));
            }
            return Ok(());
        };
        let EntityBody::Text(text) = &entity.body else {
            return fault(format!("an attribute's value may not use the external entity {name}"));
        };
        self.enter(&entity.name, text.len())?;
        self.attribute_value(text, value, find)?;
        self.leave();
        Ok(())
    }
}

#[inline]
pub fn needs_expanding(byte: u8) -> bool {
    (byte == b'&') | (byte == b'<') | (byte < b' ')
}

/// Collapses the spaces of `values[start..]`, as every attribute type but CDATA asks. True if that changed it.
#[inline]
pub fn collapse_spaces(values: &mut String, start: usize) -> bool {
    if !values.as_bytes()[start..].contains(&b' ') {
        return false;
    }
    let value = values.split_off(start);
    values.push_str(&value.split(' ').filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" "));
    values.len() - start != value.len()
}
