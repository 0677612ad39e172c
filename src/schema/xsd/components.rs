//! The components of an XML Schema, and how they refer to each other.

use std::hash::{Hash, Hasher};

use rustc_hash::{FxHashMap, FxHashSet};

use super::files::{File, XSD_NAMESPACE};
use crate::chars::{is_space, words};
use crate::node::{XML_NAMESPACE, split_name};
use crate::schema::Name;
use crate::xml::tree::Element;

const VERSIONING_NAMESPACE: &str = "http://www.w3.org/2007/XMLSchema-versioning";

/// A kind of component, a namespace and a local name.
type Key<'s> = (&'s str, &'s str, &'s str);

/// Whether XSD 1.1's attributes for conditional inclusion can be written here.
pub fn has_versioning(node: &Element) -> bool {
    node.prefixes.iter().any(|(_, uri)| uri == VERSIONING_NAMESPACE)
}

/// The value of one of XSD 1.1's attributes for conditional inclusion, such as `vc:minVersion`.
pub fn condition<'s>(node: &'s Element, local: &str) -> Option<&'s str> {
    let mut prefixes = node.prefixes.iter().filter(|(_, uri)| uri == VERSIONING_NAMESPACE);
    prefixes.find_map(|(prefix, _)| node.attribute(&format!("{prefix}:{local}")))
}

fn is_for_later_version(node: &Element) -> bool {
    condition(node, "minVersion").and_then(|version| version.trim().parse::<f64>().ok()).is_some_and(|min| min > 1.0)
}

/// Why a part of the schema gives no facts.
#[derive(Debug, Clone)]
pub struct Unmodelled(pub String);

/// An element of a schema file. Two are equal if they are the same one.
#[derive(Clone, Copy)]
pub struct Component<'s> {
    pub node: &'s Element,
    pub file: &'s File,
    /// `None` for the root of a file.
    within: Option<Within<'s>>,
}

/// The global component that a component is, or lies in.
#[derive(Clone, Copy)]
struct Within<'s> {
    global: &'s Element,
    /// How far below that it lies.
    depth: usize,
}

impl PartialEq for Component<'_> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.node, other.node)
    }
}

impl Eq for Component<'_> {}

impl Hash for Component<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::ptr::hash(self.node, state);
    }
}

pub fn name(uri: &str, local: &str) -> Name {
    // Only these two namespaces say what the prefix is.
    let prefix = match uri {
        "" => Some(String::new()),
        XML_NAMESPACE => Some("xml".into()),
        _ => None,
    };
    Name { prefix, local: Some(local.into()), uri: Some(uri.into()), ..Name::default() }
}

impl<'s> Component<'s> {
    pub fn root_of(file: &'s File) -> Component<'s> {
        Component { node: &file.root, file, within: None }
    }

    pub fn is_global(self) -> bool {
        self.within.is_some_and(|within| within.depth == 0)
    }

    /// The global component that it is, or lies in.
    pub fn enclosing(self) -> Option<Component<'s>> {
        let global = self.within?.global;
        Some(Component { node: global, file: self.file, within: Some(Within { global, depth: 0 }) })
    }

    fn key(self) -> Option<Key<'s>> {
        let kind = if self.name().ends_with("Type") { "type" } else { self.name() };
        Some((kind, &self.file.target, self.attribute("name")?))
    }

    pub fn name(self) -> &'s str {
        self.node.name()
    }

    pub fn attribute(self, name: &str) -> Option<&'s str> {
        let keeps_spaces = matches!(name, "value" | "fixed" | "default");
        self.node.attribute(name).map(|value| if keeps_spaces { value } else { value.trim_matches(is_space) })
    }

    pub fn flag(self, name: &str) -> bool {
        matches!(self.attribute(name), Some("true" | "1"))
    }

    /// What only a processor of a later version is to read is left out.
    pub fn children(self) -> impl Iterator<Item = Component<'s>> {
        let holds_globals = matches!(self.name(), "schema" | "redefine" | "override");
        let parts =
            self.node.children.iter().filter(|node| *node.label.uri == *XSD_NAMESPACE && !is_for_later_version(node));
        parts.map(move |node| {
            let within = if holds_globals {
                Some(Within { global: node, depth: 0 })
            } else {
                self.within.map(|within| Within { depth: within.depth + 1, ..within })
            };
            Component { node, file: self.file, within }
        })
    }

    pub fn child(self, names: &[&str]) -> Option<Component<'s>> {
        self.children().find(|child| names.contains(&child.name()))
    }

    /// The namespace and local part of a qualified name that is written in this component.
    pub fn resolve(self, qualified: &'s str) -> (&'s str, &'s str) {
        let (prefix, local) = split_name(qualified);
        match self.node.namespace_of(prefix) {
            None if prefix == "xml" => (XML_NAMESPACE, local),
            None | Some("") if self.file.root.attribute("targetNamespace").is_none() => (&self.file.target, local),
            uri => (uri.unwrap_or(""), local),
        }
    }

    pub fn qualified(self, attribute: &str) -> Option<(&'s str, &'s str)> {
        self.attribute(attribute).map(|name| self.resolve(name))
    }

    /// The name that an element or attribute declaration gives.
    pub fn declared_name(self) -> Name {
        let form = self.attribute("form").or(self.file.root.attribute(&format!("{}FormDefault", self.name())));
        let is_qualified = self.is_global() || form.map(str::trim) == Some("qualified");
        name(if is_qualified { &self.file.target } else { "" }, self.attribute("name").unwrap_or(""))
    }

    /// The name that an element or attribute refers to, or else declares.
    pub fn used_name(self) -> Name {
        match self.qualified("ref") {
            Some((uri, local)) => name(uri, local),
            None => self.declared_name(),
        }
    }
}

/// Where a type is defined.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Definition<'s> {
    Builtin(&'s str),
    /// By a `simpleType` or a `complexType` of the schema.
    Written(Component<'s>),
}

/// The global components of all files.
pub struct Components<'s> {
    files: &'s [File],
    named: FxHashMap<Key<'s>, Component<'s>>,
    /// Those that are in force, in the order of the files.
    pub globals: Vec<Component<'s>>,
    /// What each component in a `redefine` replaces.
    originals: FxHashMap<Component<'s>, Option<Component<'s>>>,
    /// The elements that name each head as their substitution group.
    members: FxHashMap<(&'s str, &'s str), Vec<Component<'s>>>,
}

impl<'s> Components<'s> {
    pub fn new(files: &'s [File]) -> Components<'s> {
        let mut globals: Vec<_> = files.iter().map(Component::root_of).flat_map(Component::children).collect();
        // Of two with one name, the first is inserted last, and stays.
        let mut named: FxHashMap<_, _> =
            globals.iter().rev().filter_map(|&global| Some((global.key()?, global))).collect();
        let mut links: Vec<_> =
            globals.iter().copied().filter(|link| matches!(link.name(), "redefine" | "override")).collect();
        // A redefinition may itself be redefined, by a file that names its file.
        links.sort_by_key(|link| link.file.rank);
        let mut originals = FxHashMap::default();
        for link in links {
            for replacement in link.children() {
                let Some(key) = replacement.key() else { continue };
                let original = named.insert(key, replacement);
                if link.name() == "redefine" {
                    originals.insert(replacement, original);
                }
                globals.push(replacement);
            }
        }
        globals.retain(|global| global.key().is_some_and(|key| named[&key] == *global));
        let mut members: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for &member in &globals {
            for head in words(member.attribute("substitutionGroup").unwrap_or("")) {
                members.entry(member.resolve(head)).or_default().push(member);
            }
        }
        Components { files, named, globals, originals, members }
    }

    pub fn prefixes(&self) -> Vec<(String, String)> {
        let mut seen = FxHashSet::default();
        let mut prefixes = Vec::new();
        for (prefix, uri) in self.files.iter().flat_map(|file| file.root.prefixes.iter()) {
            if !prefix.is_empty() && seen.insert(prefix) {
                prefixes.push((prefix.clone(), uri.clone()));
            }
        }
        prefixes
    }

    pub fn find(&self, kind: &'s str, (uri, local): (&'s str, &'s str)) -> Result<Component<'s>, Unmodelled> {
        self.named.get(&(kind, uri, local)).copied().ok_or_else(|| undefined(kind, local))
    }

    /// The component that `attribute` names. Where a redefinition builds on its own name, that is what it replaces.
    pub fn referred(&self, kind: &'s str, from: Component<'s>, attribute: &str) -> Result<Component<'s>, Unmodelled> {
        let (uri, local) = from.qualified(attribute).unwrap_or_default();
        // A type's own `base` is at most on its grandchild. One that lies deeper is that of a type inside it.
        let is_own_base = attribute == "base" && from.within.is_some_and(|within| within.depth <= 2);
        if (kind != "type" || is_own_base)
            && let Some(global) = from.enclosing()
            && global.key() == Some((kind, uri, local))
            && let Some(original) = self.originals.get(&global)
        {
            return original.ok_or_else(|| undefined(kind, local));
        }
        self.find(kind, (uri, local))
    }

    pub fn named_type(&self, name: (&'s str, &'s str)) -> Result<Definition<'s>, Unmodelled> {
        match name {
            (XSD_NAMESPACE, local) if super::is_builtin(local) => Ok(Definition::Builtin(local)),
            _ => self.find("type", name).map(Definition::Written),
        }
    }

    /// The type that `attribute` names, or else the one written inside `from`.
    pub fn definition(&self, from: Component<'s>, attribute: &str) -> Result<Definition<'s>, Unmodelled> {
        match (from.qualified(attribute), from.child(&["simpleType", "complexType"])) {
            (Some(name @ (XSD_NAMESPACE, _)), _) => self.named_type(name),
            (Some(_), _) => self.referred("type", from, attribute).map(Definition::Written),
            (None, Some(inner)) => Ok(Definition::Written(inner)),
            (None, None) => Ok(Definition::Builtin("anyType")),
        }
    }

    /// A member of a substitution group that gives no type has its head's.
    pub fn type_of(&self, mut declaration: Component<'s>) -> Result<Definition<'s>, Unmodelled> {
        for _ in 0..super::MAX_NESTING {
            let is_typed =
                declaration.attribute("type").is_some() || declaration.child(&["simpleType", "complexType"]).is_some();
            if is_typed || declaration.attribute("substitutionGroup").is_none() {
                break;
            }
            declaration = self.referred("element", declaration, "substitutionGroup")?;
        }
        self.definition(declaration, "type")
    }

    /// The elements in the substitution group of the element with this name, directly or not.
    pub fn members(&self, head: (&'s str, &'s str)) -> Vec<Component<'s>> {
        let mut members = Vec::new();
        let mut seen = FxHashSet::from_iter([head]);
        let mut pending = vec![head];
        while let Some(head) = pending.pop() {
            for &member in self.members.get(&head).into_iter().flatten() {
                let name = (&*member.file.target, member.attribute("name").unwrap_or(""));
                if seen.insert(name) {
                    members.push(member);
                    pending.push(name);
                }
            }
        }
        members
    }
}

fn undefined(kind: &str, local: &str) -> Unmodelled {
    Unmodelled(format!("the {kind} {local} is not defined"))
}
