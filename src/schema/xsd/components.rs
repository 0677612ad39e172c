//! The files of an XML Schema, and how their components refer to each other.

use std::hash::{Hash, Hasher};
use std::path::{Path, PathBuf};

use rustc_hash::{FxHashMap, FxHashSet};

use crate::chars::is_space;
use crate::error::Result;
use crate::node::{XML_NAMESPACE, split_name};
use crate::schema::Name;
use crate::xml::Resolver;
use crate::xml::tree::Element;

const XSD_NAMESPACE: &str = "http://www.w3.org/2001/XMLSchema";

pub struct File {
    pub root: Element,
    /// Its own target namespace, or that of the file that includes it.
    pub target: String,
}

/// Reads the files and all that they include and import. Also returns notes.
pub fn read(paths: &[PathBuf], resolver: &Resolver) -> Result<(Vec<File>, Vec<String>)> {
    let mut queue: Vec<(PathBuf, String)> = paths.iter().rev().map(|path| (path.clone(), String::new())).collect();
    let (mut files, mut notes, mut seen) = (Vec::new(), Vec::new(), FxHashSet::default());
    while let Some((path, inherited)) = queue.pop() {
        let root = Element::read(resolver.open(&path)?)?;
        if root.name() != "schema" || *root.label.uri != *XSD_NAMESPACE {
            return Err(root.place.error(format!("expected <schema> of the namespace {XSD_NAMESPACE}")));
        }
        let target = root.attribute("targetNamespace").map_or(inherited, str::to_owned);
        if !seen.insert((path.canonicalize().unwrap_or(path.clone()), target.clone())) {
            continue;
        }
        let folder = path.parent().unwrap_or(Path::new(""));
        for link in
            root.children.iter().filter(|link| matches!(link.name(), "include" | "import" | "redefine" | "override"))
        {
            let location = link.attribute("schemaLocation").map(str::trim);
            let namespace = link.attribute("namespace");
            let Some(named) = location.or(namespace) else { continue };
            let missing = format!("the schema {named} cannot be found; put it beside this one, or give --catalog");
            match (resolver.find_xsd(location, namespace, folder), link.name() == "import") {
                (Some(path), is_import) => queue.push((path, if is_import { String::new() } else { target.clone() })),
                (None, true) => notes.extend((namespace != Some(XML_NAMESPACE)).then_some(missing)),
                (None, false) => return Err(link.place.clone().error(missing)),
            }
        }
        files.push(File { root, target });
    }
    Ok((files, notes))
}

/// Why a part of the schema gives no facts.
#[derive(Debug, Clone)]
pub struct Unmodelled(pub String);

/// An element of a schema file. Two are equal if they are the same one.
#[derive(Clone, Copy)]
pub struct Component<'s> {
    pub node: &'s Element,
    pub file: &'s File,
    is_global: bool,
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
    let prefix = [("", ""), (XML_NAMESPACE, "xml")]
        .into_iter()
        .find(|(known, _)| *known == uri)
        .map(|(_, prefix)| prefix.into());
    Name { prefix, local: Some(local.into()), uri: Some(uri.into()), ..Name::default() }
}

impl<'s> Component<'s> {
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

    pub fn children(self) -> impl Iterator<Item = Component<'s>> {
        let own = self.node.children.iter().filter(|node| *node.label.uri == *XSD_NAMESPACE);
        own.map(move |node| Component { node, file: self.file, is_global: self.name() == "schema" })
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
        let is_qualified = self.is_global || form.map(str::trim) == Some("qualified");
        name(if is_qualified { &self.file.target } else { "" }, self.attribute("name").unwrap_or(""))
    }
}

#[derive(Clone, PartialEq)]
pub enum Definition<'s> {
    Builtin(&'s str),
    Own(Component<'s>),
}

/// The global components of all files.
pub struct Components<'s> {
    files: &'s [File],
    /// By kind, namespace and name; `None` for one that is redefined.
    named: FxHashMap<(&'s str, &'s str, &'s str), Option<Component<'s>>>,
    pub elements: Vec<Component<'s>>,
    /// The named types, each with the types that it is derived from.
    lineages: Vec<(Component<'s>, Vec<Definition<'s>>)>,
    /// The elements that name each head as their substitution group.
    members: FxHashMap<Component<'s>, Vec<Component<'s>>>,
    has_redefinitions: bool,
}

impl<'s> Components<'s> {
    pub fn new(files: &'s [File]) -> Components<'s> {
        let key = |own: Component<'s>| {
            let kind = if own.name().ends_with("Type") { "type" } else { own.name() };
            Some((kind, &*own.file.target, own.attribute("name")?))
        };
        let roots = files.iter().map(|file| Component { node: &file.root, file, is_global: false });
        let globals: Vec<_> = roots.flat_map(Component::children).collect();
        let redefined = globals.iter().filter(|link| matches!(link.name(), "redefine" | "override"));
        let redefined: Vec<_> = redefined.flat_map(|link| link.children().filter_map(key)).collect();
        let mut named: FxHashMap<_, _> = globals.iter().rev().filter_map(|&own| Some((key(own)?, Some(own)))).collect();
        named.extend(redefined.iter().map(|&key| (key, None)));
        let elements = globals.iter().copied().filter(|own| own.name() == "element").collect();
        let has_redefinitions = !redefined.is_empty();
        let mut all = Components {
            files,
            named,
            elements,
            lineages: Vec::new(),
            members: FxHashMap::default(),
            has_redefinitions,
        };
        all.lineages =
            globals.iter().filter(|own| own.name().ends_with("Type")).map(|&own| (own, all.lineage(own))).collect();
        for member in all.elements.clone() {
            if let Ok(head) = all.referred("element", member, "substitutionGroup") {
                all.members.entry(head).or_default().push(member);
            }
        }
        all
    }

    pub fn prefixes(&self) -> Vec<(String, String)> {
        let mut seen = FxHashSet::default();
        let all = self.files.iter().flat_map(|file| file.root.prefixes.iter());
        all.filter(|(prefix, _)| !prefix.is_empty() && seen.insert(prefix)).cloned().collect()
    }

    fn find(&self, kind: &'s str, (uri, local): (&'s str, &'s str)) -> Result<Component<'s>, Unmodelled> {
        match self.named.get(&(kind, uri, local)) {
            Some(Some(found)) => Ok(*found),
            Some(None) => Err(Unmodelled(format!("the {kind} {local} is redefined"))),
            None => Err(Unmodelled(format!("the {kind} {local} is not defined"))),
        }
    }

    pub fn referred(&self, kind: &'s str, from: Component<'s>, attribute: &str) -> Result<Component<'s>, Unmodelled> {
        self.find(kind, from.qualified(attribute).unwrap_or_default())
    }

    pub fn named_type(&self, name: (&'s str, &'s str)) -> Result<Definition<'s>, Unmodelled> {
        if name.0 == XSD_NAMESPACE {
            Ok(Definition::Builtin(name.1))
        } else {
            self.find("type", name).map(Definition::Own)
        }
    }

    /// The type that `attribute` names, or else the one written inside `from`.
    pub fn definition(&self, from: Component<'s>, attribute: &str) -> Result<Definition<'s>, Unmodelled> {
        match (from.qualified(attribute), from.child(&["simpleType", "complexType"])) {
            (Some(name), _) => self.named_type(name),
            (None, Some(own)) => Ok(Definition::Own(own)),
            (None, None) => Ok(Definition::Builtin("anyType")),
        }
    }

    /// A member of a substitution group that gives no type has its head's.
    pub fn type_of(&self, mut declaration: Component<'s>) -> Result<Definition<'s>, Unmodelled> {
        if declaration.child(&["alternative"]).is_some() {
            return Err(Unmodelled("type alternatives are XSD 1.1".into()));
        }
        for _ in 0..super::MAX_NESTING {
            let is_typed =
                declaration.attribute("type").is_some() || declaration.child(&["simpleType", "complexType"]).is_some();
            if is_typed || declaration.attribute("substitutionGroup").is_none() {
                break;
            }
            declaration = self.referred("element", declaration, "substitutionGroup")?;
        }
        let definition = self.definition(declaration, "type")?;
        // A redefined type may be derived from this one, and stand here through `xsi:type`.
        if self.has_redefinitions
            && self
                .derived_from(&definition)
                .any(|own| self.find("type", (&own.file.target, own.attribute("name").unwrap_or(""))).is_err())
        {
            return Err(Unmodelled("a type derived from its own is redefined".into()));
        }
        Ok(definition)
    }

    fn lineage(&self, mut own: Component<'s>) -> Vec<Definition<'s>> {
        let mut bases = Vec::new();
        while bases.len() < super::MAX_NESTING {
            let holder = own.child(&["simpleContent", "complexContent"]).unwrap_or(own);
            let base = match holder.child(&["extension", "restriction"]) {
                Some(derivation) => self.definition(derivation, "base").ok(),
                None => (own.name() == "simpleType").then_some(Definition::Builtin("anySimpleType")),
            };
            bases.extend(base.clone());
            let Some(Definition::Own(base)) = base else { break };
            own = base;
        }
        bases
    }

    /// The named types that `xsi:type` may put in place of `base`, and that allow something that it does not.
    pub fn derived_from(&self, base: &Definition<'s>) -> impl Iterator<Item = Component<'s>> {
        let is_union = matches!(base, Definition::Own(own) if own.child(&["union"]).is_some());
        let derives =
            move |own: Component, lineage: &[Definition<'s>]| {
                let adds_attributes = own.child(&["simpleContent"]).is_some();
                match base {
                    Definition::Builtin("anyType") => false,
                    Definition::Builtin(name) => adds_attributes
                        && lineage.iter().any(
                            |own| matches!(own, Definition::Builtin(own) if super::simple_types::may_derive(own, name)),
                        ),
                    _ => lineage.contains(base) || (is_union && adds_attributes),
                }
            };
        self.lineages.iter().filter(move |(own, lineage)| derives(*own, lineage)).map(|(own, _)| *own)
    }

    /// The head, and all elements that may stand in for it.
    pub fn substitutes(&self, head: Component<'s>) -> Vec<Component<'s>> {
        let (mut all, mut done) = (vec![head], 0);
        while let Some(member) = all.get(done) {
            let more: Vec<_> =
                self.members.get(member).into_iter().flatten().filter(|new| !all.contains(new)).collect();
            all.extend(more);
            done += 1;
        }
        all
    }
}
