//! The namespaces of a DTD's names. A DTD fixes prefixes, and declares the `xmlns` attributes that bind them; so a
//! type's namespace is known if the same binding reaches it along every path from a root.

use rustc_hash::FxHashMap;

use super::usable::Usable;
use crate::node::XML_NAMESPACE;
use crate::schema::{Grammar, Name, Values};

/// What a prefix is bound to on the elements of a type.
#[derive(Clone, PartialEq)]
enum Binding {
    Unreached,
    To(String),
    /// Whatever the root bound it to.
    AtRoot,
    Unknown,
}

impl Binding {
    /// What is known where either binding can arrive.
    fn or(&self, other: &Binding) -> Binding {
        match (self, other) {
            (Binding::Unreached, only) | (only, Binding::Unreached) => only.clone(),
            _ if self == other => self.clone(),
            _ => Binding::Unknown,
        }
    }
}

/// Gives names their namespaces. `at` is always the position among the usable types of the element that has the name.
pub(super) struct Resolved<'g> {
    /// For each prefix that some type declares, its binding on each usable type.
    bindings: FxHashMap<&'g str, Vec<Binding>>,
    /// The namespace of every root, if that is known.
    home: Option<String>,
    roots_are_unprefixed: bool,
}

impl<'g> Resolved<'g> {
    pub fn new(grammar: &'g Grammar, usable: &Usable) -> Resolved<'g> {
        let mut bindings = FxHashMap::default();
        for attribute in usable.types.iter().flat_map(|element| &grammar.types[element.id].attributes) {
            if let Some(prefix) = attribute.name.declared_prefix() {
                bindings.entry(prefix).or_insert_with(|| flow(grammar, usable, prefix));
            }
        }
        let roots = || usable.roots.iter().map(|&root| (root, &grammar.types[usable.types[root].id].name));
        let roots_are_unprefixed = roots().all(|(_, name)| name.prefix.as_deref() == Some(""));
        let mut resolved = Resolved { bindings, home: None, roots_are_unprefixed };
        let mut uris: Vec<_> = roots().map(|(root, name)| resolved.uri(root, name)).collect();
        uris.dedup();
        resolved.home = if uris.len() == 1 { uris.remove(0) } else { None };
        resolved
    }

    fn uri(&self, at: usize, name: &Name) -> Option<String> {
        if name.uri.is_some() {
            return name.uri.clone();
        }
        let prefix = name.prefix.as_deref()?;
        let binding = self.bindings.get(prefix).map(|of_types| &of_types[at]);
        match (prefix, binding) {
            ("xml", _) => Some(XML_NAMESPACE.into()),
            (_, Some(Binding::To(uri))) => Some(uri.clone()),
            ("", None) => Some(String::new()),
            _ => None,
        }
    }

    /// A prefixed name is in some namespace, whichever it is.
    fn known(&self, at: usize, name: &Name) -> Name {
        let mut known = Name { uri: self.uri(at, name), ..name.clone() };
        if name.prefix.as_ref().is_some_and(|prefix| !prefix.is_empty()) {
            known.excluded.push(String::new());
        }
        known
    }

    pub fn element(&self, at: usize, name: &Name) -> Name {
        let known = self.known(at, name);
        let follows_root = self.roots_are_unprefixed
            && name.prefix.as_deref() == Some("")
            && self.bindings.get("").is_some_and(|all| all[at] == Binding::AtRoot);
        let compared = self.home.as_ref().and_then(|home| match &known.uri {
            Some(uri) => Some(uri == home),
            None => known.excluded.contains(home).then_some(false),
        });
        Name { home: name.home.or(compared).or(follows_root.then_some(true)), ..known }
    }

    pub fn attribute(&self, at: usize, name: &Name) -> Name {
        if name.prefix.as_deref() == Some("") {
            Name { uri: Some(String::new()), ..name.clone() }
        } else {
            self.known(at, name)
        }
    }
}

/// The binding of one prefix on each type, as a least fixed point.
fn flow(grammar: &Grammar, usable: &Usable, prefix: &str) -> Vec<Binding> {
    let binding_on = |at: usize, inherited: &Binding, is_root: bool| {
        let attributes = &grammar.types[usable.types[at].id].attributes;
        let Some(declaration) = attributes.iter().find(|attribute| attribute.name.declared_prefix() == Some(prefix))
        else {
            return inherited.clone();
        };
        let declared_here = match declaration.value.values() {
            // The reader ignores an empty namespace for a prefix.
            Values::OneOf(uris) if uris.len() == 1 && (prefix.is_empty() || !uris[0].is_empty()) => {
                Binding::To(uris[0].clone())
            }
            _ => Binding::Unknown,
        };
        let binding = if declaration.required { declared_here } else { declared_here.or(inherited) };
        if is_root && binding == Binding::Unknown { Binding::AtRoot } else { binding }
    };
    let outside = if prefix.is_empty() { Binding::To(String::new()) } else { Binding::Unknown };
    let mut bindings = vec![Binding::Unreached; usable.types.len()];
    let mut pending: Vec<_> = usable.roots.iter().map(|&root| (root, binding_on(root, &outside, true))).collect();
    while let Some((at, arriving)) = pending.pop() {
        let joined = bindings[at].or(&arriving);
        if joined != bindings[at] {
            usable.types[at].content.each_child(&mut |child| {
                let child = child as usize;
                pending.push((child, binding_on(child, &joined, false)));
            });
            bindings[at] = joined;
        }
    }
    bindings
}
