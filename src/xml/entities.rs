//! The limits on expanding entities, and the expansion of attribute values.

use std::sync::Arc;

use super::dtd::{Entity, EntityBody};
use super::markup::{self, Reference, Stop, fault};
use super::recover::Repairs;

/// Expansion recurses, so this bounds the stack.
const MAX_NESTING: usize = 128;

/// Looks up an entity by name.
pub type Find<'a> = dyn FnMut(&str) -> Result<Option<Arc<Entity>>, String> + 'a;
pub const ALLOWED_GROWTH: u64 = 100;

pub fn growth_limit(bytes: u64) -> String {
    format!(
        "entities, includes and attribute defaults expand past the limit of {bytes} bytes; --max-entity-bytes raises it"
    )
}

/// Watches one document's expansions for loops and for growth.
pub struct Expansion {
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
            match raw.as_bytes()[0] {
                b'<' => return fault("an attribute's value may not hold `<`; write `&lt;`, or close its quote"),
                b'&' => {
                    let (reference, rest) = match (markup::reference(raw), &mut self.repairs) {
                        (Ok(sound), _) => sound,
                        (Err(stop), None) => return fault(stop.message()),
                        (Err(_), Some(repairs)) => {
                            let (meant, rest) = repairs.reference(raw, true)?;
                            value.extend(meant);
                            raw = rest;
                            continue;
                        }
                    };
                    raw = rest;
                    match reference {
                        Reference::Char(c) | Reference::Predefined(c) => value.push(c),
                        Reference::Entity(name) => {
                            let Some(entity) = find(name)? else {
                                value.extend(self.repairs.as_mut().map(|repairs| repairs.unknown_entity(name)));
                                continue;
                            };
                            let EntityBody::Text(text) = &entity.body else {
                                return fault(format!("an attribute's value may not use the external entity {name}"));
                            };
                            self.enter(&entity.name, text.len())?;
                            self.attribute_value(text, value, find)?;
                            self.leave();
                        }
                    }
                }
                _ => {
                    value.push(' ');
                    raw = &raw[1..];
                }
            }
        }
        value.push_str(raw);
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
