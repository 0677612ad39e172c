//! A filled draft as XML: names for wildcards, prefixes for namespaces, and the text.

use std::collections::BTreeSet;

use super::Style;
use super::draft::{Draft, NodeId};
use crate::algebra::Space;
use crate::chars::words;
use crate::datatypes::{Facet, Value};
use crate::facts::atoms::{failed_tests, passed_tests};
use crate::facts::names::Known;
use crate::node::{Kind, XML_NAMESPACE, XSI_NAMESPACE, split_name};
use crate::schema::{Base, Dialect, Simple};
use crate::stack::deep;
use crate::xml::{escape_attribute, escape_text};

/// For a name that needs a namespace, where any will do.
const SOME_NAMESPACE: &str = "urn:example";

pub struct Written {
    pub xml: String,
    pub doctype: Option<String>,
    /// In document order.
    pub elements: Vec<NodeId>,
}

struct Writer<'d> {
    draft: &'d Draft<'d>,
    values: &'d [String],
    /// No default namespace is declared, so that a QName without a prefix is in no namespace.
    prefixes_elements: bool,
    xml: String,
    elements: Vec<NodeId>,
    attribute_lists: BTreeSet<String>,
    /// The prefixes that open elements bind, each with its namespace.
    scope: Vec<(String, String)>,
    /// The names and values of the attributes of the tag that is being written.
    attributes: Vec<(String, String)>,
}

pub fn write(draft: &Draft, values: &[String], style: Style) -> Written {
    let mut xsi_types = (0..draft.nodes.len()).filter_map(|node| draft.declared(node)?.selector.xsi_type.as_ref());
    let is_xsd = draft.source_grammar().dialect == Dialect::Xsd;
    let mut writer = Writer {
        draft,
        values,
        prefixes_elements: is_xsd && (style == Style::Varied || xsi_types.any(|(uri, _)| uri.is_empty())),
        xml: String::new(),
        elements: Vec::new(),
        attribute_lists: BTreeSet::new(),
        scope: Vec::new(),
        attributes: Vec::new(),
    };
    for &child in &draft.nodes[0].children {
        writer.node(child);
    }
    let subset: String = writer.attribute_lists.into_iter().collect();
    let doctype = (!subset.is_empty()).then(|| format!("<!DOCTYPE witness [{subset}]>"));
    Written { xml: writer.xml, doctype, elements: writer.elements }
}

impl Writer<'_> {
    fn node(&mut self, node: NodeId) {
        let value = &self.values[node];
        match self.draft.kind(node) {
            Kind::Element => deep(|| self.element(node)),
            Kind::Text => self.xml.push_str(&escape_text(value)),
            Kind::Comment => self.xml.extend(["<!--", value, "-->"]),
            _ => {
                let asked = passed_tests(self.draft.nodes[node].atoms).find_map(|test| test.local.as_deref());
                self.xml.extend(["<?", asked.unwrap_or("other"), " ", value, "?>"]);
            }
        }
    }

    fn element(&mut self, element: NodeId) {
        let outer_scope = self.scope.len();
        self.elements.push(element);
        self.bind_required_prefixes(element);
        let name = self.name(element);
        let value = self.value(element);
        self.start_tag(element, &name);
        let content_start = self.xml.len();
        let carrier = self.draft.carrier(element);
        let text = escape_text(&value);
        if carrier.is_none() {
            self.xml.push_str(&text);
        }
        for &child in &self.draft.nodes[element].children {
            if carrier == Some(child) {
                self.xml.push_str(&text);
            } else {
                self.node(child);
            }
        }
        if self.xml.len() == content_start {
            self.xml.insert(content_start - 1, '/');
        } else {
            self.xml.extend(["</", &name, ">"]);
        }
        self.scope.truncate(outer_scope);
    }

    fn start_tag(&mut self, element: NodeId, name: &str) {
        for &attribute in &self.draft.nodes[element].attributes {
            let attribute_name = self.name(attribute);
            let value = self.xsi_type(attribute).unwrap_or_else(|| self.value(attribute));
            if let Some(keyword) = self.keyword(self.draft.nodes[attribute].simple) {
                self.attribute_lists.insert(format!("<!ATTLIST {name} {attribute_name} {keyword} #IMPLIED>"));
            }
            self.attributes.push((attribute_name, value));
        }
        self.xml.extend(["<", name]);
        for (name, value) in self.attributes.drain(..) {
            self.xml.extend([" ", &name, "=\"", &escape_attribute(&value), "\""]);
        }
        self.xml.push('>');
    }

    /// The type that a DTD gives such an attribute, if that changes what a query sees.
    fn keyword(&self, simple: &Simple) -> Option<&'static str> {
        match simple.base() {
            Base::Id => Some("ID"),
            Base::IdRef => Some("IDREFS"),
            Base::String => None,
            _ if self.draft.source_grammar().dialect == Dialect::Xsd => None,
            _ => Some("NMTOKENS"),
        }
    }

    /// A DTD declares `xmlns` attributes like any other.
    fn bind_required_prefixes(&mut self, element: NodeId) {
        let declared = self.draft.declared(element).into_iter().flat_map(|declared| &declared.attributes);
        for attribute in declared.filter(|attribute| attribute.required) {
            let Some(prefix) = attribute.name.declared_prefix() else { continue };
            let usual = self.draft.source_grammar().prefixes.iter().find(|(bound, _)| bound == prefix);
            let uri = match attribute.value {
                Simple::Any => usual.map(|(_, uri)| uri.clone()),
                _ => Some(attribute.value.sample()),
            };
            self.declare(prefix, uri.as_deref().unwrap_or(SOME_NAMESPACE));
        }
    }

    /// A node's value, with the prefixes bound that it needs if it is a qualified name, or a list of them.
    fn value(&mut self, node: NodeId) -> String {
        let text = &self.values[node];
        let mut listed = Vec::new();
        listed_names(self.draft.nodes[node].simple, &mut listed);
        if listed.is_empty() {
            return text.clone();
        }
        let mut written = Vec::new();
        for word in words(text) {
            let uri = listed.iter().find(|name| name.written == word).map(|name| name.uri);
            match (split_name(word), uri) {
                (("", local), Some(uri)) if !uri.is_empty() && self.namespace_of("") != uri => {
                    let prefix = self.prefix_for(uri);
                    self.bind(&prefix, uri);
                    written.push(format!("{prefix}:{local}"));
                }
                ((prefix, _), Some(uri)) if !prefix.is_empty() => {
                    self.bind(prefix, uri);
                    written.push(word.to_owned());
                }
                _ => written.push(word.to_owned()),
            }
        }
        written.join(" ")
    }

    /// The value, if the attribute is `xsi:type`. It keeps a prefix that the proof asks for.
    fn xsi_type(&mut self, attribute: NodeId) -> Option<String> {
        let name = &self.draft.node_type(attribute).name;
        if name.uri.as_deref() != Some(XSI_NAMESPACE) || name.local.as_deref() != Some("type") {
            return None;
        }
        let (uri, local) = self.draft.declared(self.draft.nodes[attribute].parent)?.selector.xsi_type.as_ref()?;
        let prefix = match split_name(&self.values[attribute]) {
            (asked, named) if named == local && !asked.is_empty() && !uri.is_empty() => asked.to_owned(),
            _ if self.namespace_of("") == uri => return Some(local.clone()),
            _ => self.prefix_for(uri),
        };
        self.bind(&prefix, uri);
        Some(format!("{prefix}:{local}"))
    }

    /// A wildcard takes the name that the proof asks for.
    fn name(&mut self, node: NodeId) -> String {
        let atoms = self.draft.nodes[node].atoms;
        let declared = &self.draft.node_type(node).name;
        let is_attribute = self.draft.kind(node) == Kind::Attribute;
        let known = Known::of(atoms).unwrap_or_default();
        let local = match declared.local.as_deref().or(known.local) {
            Some(local) => local.to_owned(),
            None => format!("other{}", self.attributes.len()),
        };
        let in_step = passed_tests(atoms).find_map(|test| match &test.space {
            Space::Prefixed { prefix, uri, .. } => Some((&**prefix, uri.as_deref().unwrap_or(SOME_NAMESPACE))),
            _ => None,
        });
        let failed = || failed_tests(atoms).filter(|test| test.accepts_local(&local, false));

        let mut prefix = declared.prefix.as_deref().or(known.prefix).or(in_step.map(|(prefix, _)| prefix));
        // A prefix is the way to have this local name and still fail `name() = 'local'`.
        let may_have_prefix = declared.uri.as_deref().or(known.uri) != Some("");
        if prefix.is_none() && may_have_prefix && failed().any(|test| test.exact_prefix() == Some("")) {
            prefix = Some("other");
        }
        let needs_namespace = declared.excluded.contains(&String::new())
            || prefix.is_some_and(|prefix| !prefix.is_empty())
            || failed().any(|test| test.exact_uri() == Some(""));
        let in_no_namespace = passed_tests(atoms).any(|test| test.space == Space::None).then_some("");
        let settled_uri = declared.uri.as_deref().or(known.uri).or(in_no_namespace);
        let uri = settled_uri.or(in_step.map(|(_, uri)| uri)).or(needs_namespace.then_some(SOME_NAMESPACE));

        let prefix = match (prefix, uri) {
            (_, Some(XML_NAMESPACE)) => "xml".to_owned(),
            (Some(prefix), _) => prefix.to_owned(),
            (None, Some(uri)) if !uri.is_empty() && (is_attribute || self.prefixes_elements) => self.prefix_for(uri),
            (None, _) => String::new(),
        };
        let keeps_binding = settled_uri.is_none() && !prefix.is_empty() && !self.namespace_of(&prefix).is_empty();
        let takes_no_binding = is_attribute && prefix.is_empty();
        if let Some(uri) = uri
            && !keeps_binding
            && !takes_no_binding
        {
            self.bind(&prefix, uri);
        }
        if prefix.is_empty() { local } else { format!("{prefix}:{local}") }
    }

    /// One that is bound to the namespace already, or else the schema's, or else a new one.
    fn prefix_for(&self, uri: &str) -> String {
        let is_usable = |prefix: &str| !prefix.is_empty() && ["", uri].contains(&self.namespace_of(prefix));
        let bindings = self.scope.iter().chain(&self.draft.source_grammar().prefixes);
        let known = bindings.filter(|(_, bound)| bound == uri).map(|(prefix, _)| prefix.as_str());
        let usual = (uri == XSI_NAMESPACE).then_some("xsi");
        match usual.into_iter().chain(known).find(|prefix| is_usable(prefix)) {
            Some(prefix) => prefix.to_owned(),
            None => format!("n{}", self.scope.len()),
        }
    }

    fn namespace_of(&self, prefix: &str) -> &str {
        self.scope.iter().rfind(|(bound, _)| bound == prefix).map_or("", |(_, uri)| uri)
    }

    fn bind(&mut self, prefix: &str, uri: &str) {
        if prefix != "xml" && self.namespace_of(prefix) != uri {
            self.declare(prefix, uri);
        }
    }

    /// A later declaration in the same tag replaces an earlier one.
    fn declare(&mut self, prefix: &str, uri: &str) {
        let name = if prefix.is_empty() { "xmlns".to_owned() } else { format!("xmlns:{prefix}") };
        self.scope.push((prefix.into(), uri.into()));
        self.attributes.retain(|(earlier, _)| *earlier != name);
        self.attributes.push((name, uri.into()));
    }
}

/// A qualified name in an enumeration.
struct ListedName<'s> {
    written: &'s str,
    uri: &'s str,
}

fn listed_names<'s>(simple: &'s Simple, found: &mut Vec<ListedName<'s>>) {
    let facets = match simple {
        Simple::Any => return,
        Simple::List(item, _) => return listed_names(item, found),
        Simple::Union(members) => {
            for member in members.iter() {
                listed_names(member, found);
            }
            return;
        }
        Simple::Atom(atom) => &atom.facets,
        Simple::Restricted(restricted) => &restricted.facets,
    };
    // The last restriction is the narrowest.
    for facet in facets.iter().rev() {
        let Facet::Values(literals) = facet else { continue };
        for literal in literals {
            let items =
                if let Value::List(items) = &literal.value { items } else { std::slice::from_ref(&literal.value) };
            for (written, item) in words(&literal.text).zip(items) {
                if let Value::QName(name) | Value::Notation(name) = item {
                    found.push(ListedName { written, uri: name.uri.as_deref().unwrap_or("") });
                }
            }
        }
    }
    if let Simple::Restricted(restricted) = simple {
        listed_names(&restricted.inner, found);
    }
}
