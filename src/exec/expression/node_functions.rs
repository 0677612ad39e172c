//! The functions that take a node: its names, its place, its language and namespaces, and IDs.

use std::fmt::Write;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Evaluator;
use super::batches::Outcome;
use super::column::{Column, ColumnBuilder};
use super::frame::Frame;
use super::items::{Item, Items};
use super::steps::require_nodes;
use crate::algebra::Function;
use crate::atomic::{Atomic, Failure, Mode, resolve_uri};
use crate::chars::words;
use crate::node::{Kind, Kinds, Label, Link, XML_NAMESPACE, split_name};
use crate::store::{NodeId, Texts, View};

/// Looks around single nodes.
struct Inspector<'a> {
    view: &'a View<'a>,
    texts: Texts<'a>,
    /// The position of each child among those of its name, for the parents that a path has led through.
    positions: FxHashMap<NodeId, u32>,
}

impl Evaluator<'_> {
    pub(super) fn call_on_nodes(&mut self, function: Function, arguments: &[Column], frame: &Frame) -> Outcome {
        let takes_text = function.signature().parameters.len() > 1;
        let nodes = match arguments.get(usize::from(takes_text)) {
            Some(nodes) if function == Function::Root => {
                require_nodes(nodes, "XPTY0020", "root(), or a path that starts with `/`,")?.trimmed()
            }
            Some(nodes) => require_nodes(nodes, "XPTY0004", &format!("{}()", function.name()))?.trimmed(),
            None => Column::single(Items::Nodes(frame.nodes().into())),
        };
        if takes_text {
            self.require_text(function, 0, &arguments[0])?;
        }
        match function {
            Function::Name | Function::LocalName | Function::NamespaceUri => return Ok(self.names(function, &nodes)),
            Function::Id | Function::ElementWithId | Function::IdRef => {
                return self.by_id(function, &arguments[0], &nodes);
            }
            _ => {}
        }
        let mut texts = takes_text.then(|| self.row_texts(&arguments[0]));
        let mut inspector =
            Inspector { view: self.view, texts: Texts::new(self.view, Kinds::ANY), positions: FxHashMap::default() };
        let mut results = ColumnBuilder::default();
        for row in 0..frame.rows {
            self.go_on()?;
            let is_absent = function == Function::ResolveQName && arguments[0].span(row).is_empty();
            if !is_absent && let Some(Item::Node(node)) = nodes.row(row).next() {
                let text = texts.as_mut().map_or("", |texts| texts.get(row));
                inspector.call(function, node, text, &mut results.items)?;
            }
            results.end_row();
        }
        Ok(results.finish())
    }

    /// The rows share one string for each label.
    fn names(&self, function: Function, nodes: &Column) -> Column {
        let mut texts = Texts::new(self.view, Kinds::ANY);
        let labels = &self.view.header().labels;
        let mut names = vec![""];
        // By label id: where its string is in `names`. A row that has no node gets the first, which is empty.
        let mut places: Vec<Option<u32>> = vec![None; labels.len()];
        let mut rows = Vec::with_capacity(nodes.rows());
        for row in 0..nodes.rows() {
            let Some(Item::Node(node)) = nodes.row(row).next() else {
                rows.push(0);
                continue;
            };
            let id = texts.label_id(node) as usize;
            let place = *places[id].get_or_insert_with(|| {
                names.push(name_of(&labels[id], function));
                names.len() as u32 - 1
            });
            rows.push(place);
        }
        let names: Items = match (function, self.mode) {
            (Function::NamespaceUri, Mode::Standard) => {
                names.into_iter().map(|uri| Item::Value(Atomic::any_uri(uri))).collect::<Vec<_>>().into()
            }
            _ => names.into_iter().collect(),
        };
        Column::single(names).gather(&rows)
    }

    /// `id()`, `element-with-id()` and `idref()`. `nodes` says which document each row searches.
    fn by_id(&mut self, function: Function, ids: &Column, nodes: &Column) -> Outcome {
        let view = self.view;
        let ids = ids.trimmed();
        let mut reader = self.reader(&ids.items);
        let mut references: FxHashMap<usize, FxHashMap<String, Vec<NodeId>>> = FxHashMap::default();
        let mut found = ColumnBuilder::default();
        for (row, node) in nodes.node_of_each_row().expect("the argument is one node").into_iter().enumerate() {
            let document = view.document_of(node);
            for at in ids.span(row).range() {
                if function == Function::IdRef {
                    let by_id = references.entry(document).or_insert_with(|| references_in(view, document));
                    if let Some(referring) = by_id.get(reader.get(at).trim()) {
                        found.items.extend(referring.iter().copied().map(Item::Node));
                    }
                } else {
                    let known = self.ids.get_or_insert_with(|| view.ids());
                    let elements = words(reader.get(at)).filter_map(|id| known.element(document, id));
                    found.items.extend(elements.map(Item::Node));
                }
            }
            found.end_row();
            self.afford(found.items.len(), ids.rows())?;
        }
        self.in_document_order(&found.finish())
    }
}

/// What `name()`, `local-name()` or `namespace-uri()` gives.
fn name_of(label: &Label, function: Function) -> &str {
    match function {
        Function::LocalName => label.local(),
        Function::NamespaceUri => &label.uri,
        _ => &label.name,
    }
}

fn is_attribute_named(label: &Label, name: &str) -> bool {
    label.kind == Kind::Attribute && *label.name == *name
}

/// For each ID, the attributes of a document that refer to it.
fn references_in(view: &View, document: usize) -> FxHashMap<String, Vec<NodeId>> {
    let mut texts = Texts::new(view, Kinds::ATTRIBUTE);
    let mut references: FxHashMap<String, Vec<NodeId>> = FxHashMap::default();
    for attribute in view.document_range(document).filter(|&node| view.label(node).link == Link::Reference) {
        for id in words(texts.value(attribute)) {
            references.entry(id.to_owned()).or_default().push(attribute);
        }
    }
    references
}

impl<'a> Inspector<'a> {
    /// `text` is the function's first argument, if it takes two.
    fn call(&mut self, function: Function, node: NodeId, text: &str, out: &mut Vec<Item>) -> Result<(), Failure> {
        let view = self.view;
        let label = view.label(node);
        let value = match function {
            Function::InScopePrefixes | Function::NamespaceUriForPrefix | Function::ResolveQName
                if label.kind != Kind::Element =>
            {
                return Err(Failure::new("XPTY0004", format!("{}() takes an element", function.name())));
            }
            Function::Root => {
                out.push(Item::Node(view.header().documents[view.document_of(node)]));
                None
            }
            Function::InScopePrefixes => {
                for (prefix, _) in self.namespaces(node) {
                    out.push(Item::Value(Atomic::String(prefix.into())));
                }
                None
            }
            Function::NodeName if label.name.is_empty() => None,
            Function::NodeName => Some(Atomic::qname(&label.uri, &label.name)?),
            Function::Nilled => (label.kind == Kind::Element).then_some(Atomic::Boolean(false)),
            Function::DocumentUri if label.kind != Kind::Document => None,
            Function::DocumentUri | Function::BaseUri => Some(Atomic::any_uri(&self.base_uri(node))),
            Function::Path => Some(Atomic::String(self.path(node).into())),
            Function::Lang => Some(Atomic::Boolean(self.has_language(node, text))),
            Function::NamespaceUriForPrefix => self.namespace(node, text).map(|uri| Atomic::any_uri(&uri)),
            _ => Some(self.resolve_qname(node, text)?),
        };
        out.extend(value.map(Item::Value));
        Ok(())
    }

    /// Whether the nearest `xml:lang` is this language or a variety of it, in any case.
    fn has_language(&mut self, node: NodeId, wanted: &str) -> bool {
        let nearest = self.inherited(node, |label| is_attribute_named(label, "xml:lang")).next();
        let Some(attribute) = nearest else { return false };
        let language = self.texts.value(attribute).to_lowercase();
        language.strip_prefix(&wanted.to_lowercase()).is_some_and(|rest| rest.is_empty() || rest.starts_with('-'))
    }

    fn resolve_qname(&mut self, node: NodeId, name: &str) -> Result<Atomic, Failure> {
        let (prefix, _) = split_name(name);
        match self.namespace(node, prefix) {
            Some(uri) => Atomic::qname(&uri, name),
            None if prefix.is_empty() => Atomic::qname("", name),
            None => Err(Failure::new("FONS0004", format!("nothing declares the prefix `{prefix}` here"))),
        }
    }

    /// Some attributes or declarations of the node and of its ancestors, the nearest first.
    fn inherited(&self, node: NodeId, is_wanted: fn(&Label) -> bool) -> impl Iterator<Item = NodeId> + use<'a> {
        let view = self.view;
        let attached =
            move |owner| view.children(owner).take_while(move |&child| !Kinds::CONTENT.has(view.kind(child)));
        let owners = [node].into_iter().chain(view.ancestors(node));
        owners.flat_map(attached).filter(move |&attribute| is_wanted(view.label(attribute)))
    }

    /// The prefixes that are bound at the node, and their namespaces.
    fn namespaces(&mut self, node: NodeId) -> Vec<(&'a str, String)> {
        let mut seen = FxHashSet::from_iter(["xml"]);
        let mut bound = vec![("xml", XML_NAMESPACE.to_owned())];
        for declaration in self.inherited(node, |label| label.kind == Kind::Declaration) {
            let prefix = self.view.label(declaration).declared_prefix();
            let uri = self.texts.value(declaration);
            if seen.insert(prefix) && !uri.is_empty() {
                bound.push((prefix, uri.to_owned()));
            }
        }
        bound
    }

    fn namespace(&mut self, node: NodeId, prefix: &str) -> Option<String> {
        self.namespaces(node).into_iter().find(|(bound, _)| *bound == prefix).map(|(_, uri)| uri)
    }

    /// It starts from the document's name.
    fn base_uri(&mut self, node: NodeId) -> String {
        let documents = self.view.documents().unwrap_or_default();
        let mut base =
            documents.get(self.view.document_of(node)).map_or(String::new(), |document| document.name.clone());
        let changes: Vec<NodeId> = self.inherited(node, |label| is_attribute_named(label, "xml:base")).collect();
        for attribute in changes.into_iter().rev() {
            let relative = self.texts.value(attribute);
            let folder = &base[..base.rfind('/').map_or(0, |slash| slash + 1)];
            base = resolve_uri(relative, &base).unwrap_or_else(|_| format!("{folder}{relative}"));
        }
        base
    }

    fn path(&mut self, node: NodeId) -> String {
        let view = self.view;
        let mut chain: Vec<NodeId> = [node].into_iter().chain(view.ancestors(node)).collect();
        chain.pop();
        let mut path = String::from(if chain.is_empty() { "/" } else { "" });
        for step in chain.into_iter().rev() {
            let label = view.label(step);
            let uri = &label.uri;
            let local = label.local();
            let _ = match label.kind {
                Kind::Attribute if uri.is_empty() => write!(path, "/@{local}"),
                Kind::Attribute => write!(path, "/@Q{{{uri}}}{local}"),
                Kind::Namespace if local.is_empty() => {
                    write!(path, "/namespace::*[Q{{http://www.w3.org/2005/xpath-functions}}local-name()=\"\"]")
                }
                Kind::Namespace => write!(path, "/namespace::{local}"),
                Kind::Text => write!(path, "/text()[{}]", self.position(step)),
                Kind::Comment => write!(path, "/comment()[{}]", self.position(step)),
                Kind::Instruction => write!(path, "/processing-instruction({local})[{}]", self.position(step)),
                _ => write!(path, "/Q{{{uri}}}{local}[{}]", self.position(step)),
            };
        }
        path
    }

    fn position(&mut self, node: NodeId) -> u32 {
        let view = self.view;
        if !self.positions.contains_key(&node) {
            let mut counts = FxHashMap::default();
            for sibling in view.children(view.up(node)) {
                let label = view.label(sibling);
                let count = counts.entry((label.kind, &label.uri, label.local())).or_insert(0);
                *count += 1;
                self.positions.insert(sibling, *count);
            }
        }
        self.positions.get(&node).copied().unwrap_or(1)
    }
}
