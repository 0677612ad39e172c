//! Written names to labels: namespace scopes, and what the DTD says of each name's attributes.
//! Everything is cached by name, so that a tag costs at most one hash lookup for each name in it.
//! A name's labels and rules note the epoch in which they were cached, and are stale once that counter has grown.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::dtd::{AttributeType, Dtd};
use super::links::LinkTable;
use super::markup::QUOTED_NAME_CHARS;
use super::short_name::ShortName;
use super::xinclude::XINCLUDE_NAMESPACE;
use crate::chars::is_name;
use crate::error::shortened;
use crate::node::{Kind, Label, LabelId, Labels, Link, XML_NAMESPACE, split_name};

const XMLNS_NAMESPACE: &str = "http://www.w3.org/2000/xmlns/";
/// Stands in for the namespace of a prefix that nothing declares.
const UNDECLARED: &str = "urn:undeclared-prefix:";

/// A name has a label for each `Link` as an attribute, and after those one as an element.
const ELEMENT_SLOT: usize = Link::Reference as usize + 1;

/// The number of a name as written.
pub type Symbol = usize;

/// What the DTD declares for one attribute of an element.
pub struct AttributeRule {
    pub name: Symbol,
    pub tokenized: bool,
    pub link: Link,
    pub default: Option<Box<str>>,
    pub external: bool,
}

#[derive(Clone, Copy, Default)]
struct CachedLabel {
    epoch: u64,
    id: LabelId,
}

/// A name with its prefix, as tags spell it, and all that is cached for it.
#[derive(Default)]
pub struct WrittenName {
    pub text: Box<str>,
    pub is_declaration: bool,
    pub has_prefix: bool,
    /// The tag in which it last stood as an attribute, to find repeats.
    pub last_tag: u64,
    pub rules: Vec<AttributeRule>,
    pub has_defaults: bool,
    rules_epoch: u64,
    labels: [CachedLabel; ELEMENT_SLOT + 1],
    pub short: ShortName,
    /// The last two names that came next, which are tried before the text is searched for a name's end.
    successors: [Symbol; 2],
}

/// Each grows whenever the label of such a name may have changed. Binding a prefix changes none of the plain names.
#[derive(Default)]
struct Epochs {
    plain: u64,
    prefixed: u64,
}

impl Epochs {
    #[inline(always)]
    fn of(&mut self, has_prefix: bool) -> &mut u64 {
        if has_prefix { &mut self.prefixed } else { &mut self.plain }
    }
}

#[derive(Default)]
pub struct Names {
    pub labels: Labels,
    pub written: Vec<WrittenName>,
    symbols: FxHashMap<Box<str>, Symbol>,
    /// The latest name, whose successors are expected next.
    previous: Symbol,
    /// Each prefix's namespaces, innermost last.
    scopes: FxHashMap<Box<str>, Vec<Box<str>>>,
    /// The prefixes, in the order of their binding.
    bound: Vec<Box<str>>,
    /// The namespace of the root.
    home: Option<Box<str>>,
    /// XInclude's elements are replaced, so none of them is the root that gives `home`.
    pub replaces_includes: bool,
    epochs: Epochs,
    dtd: Option<Arc<Dtd>>,
    /// Grows whenever `dtd` changes.
    dtd_epoch: u64,
    /// What the document's XSD declares, and its answers so far by the labels of an element and an attribute.
    link_table: Option<Arc<LinkTable>>,
    schema_links: FxHashMap<(LabelId, LabelId), Link>,
    /// How many start tags have been begun, which is the number of the current one.
    pub tags: u64,
    /// A breach of the namespace rules that reading can survive.
    pub breach: Option<String>,
}

impl Names {
    pub fn begin_document(&mut self, dtd: Option<&Arc<Dtd>>) {
        self.leave_scope(0);
        self.home = None;
        self.breach = None;
        self.epochs.plain += 1;
        self.epochs.prefixed += 1;
        if self.dtd.as_ref().map(Arc::as_ptr) != dtd.map(Arc::as_ptr) {
            self.dtd = dtd.cloned();
            self.dtd_epoch += 1;
        }
    }

    /// The name that the text starts with, and what follows it, if it is one that is expected here and one of `ends`
    /// comes next. No name may hold any of those.
    #[inline(always)]
    pub fn expected<'t, const N: usize>(&mut self, text: &'t str, ends: &[u8; N]) -> Option<(Symbol, &'t str)> {
        for guess in self.written.get(self.previous)?.successors {
            if let Some(rest) = self.written[guess].short.strip_from(text, ends) {
                self.previous = guess;
                return Some((guess, rest));
            }
        }
        None
    }

    pub fn symbol(&mut self, name: &str) -> Result<Symbol, String> {
        let symbol = match self.symbols.get(name) {
            Some(&known) => known,
            None => self.add_symbol(name)?,
        };
        let successors = &mut self.written[self.previous].successors;
        if successors[0] != symbol {
            *successors = [symbol, successors[0]];
        }
        self.previous = symbol;
        Ok(symbol)
    }

    #[cold]
    fn add_symbol(&mut self, name: &str) -> Result<Symbol, String> {
        if !is_name(name) {
            return Err(match name {
                "" => "expected a name; write `&lt;` for the character `<`".into(),
                _ => format!("`{}` is no XML name", shortened(name, QUOTED_NAME_CHARS)),
            });
        }
        let (prefix, _) = split_name(name);
        let is_declaration = name == "xmlns" || prefix == "xmlns";
        self.written.push(WrittenName {
            text: name.into(),
            short: ShortName::new(name),
            is_declaration,
            has_prefix: !prefix.is_empty(),
            ..WrittenName::default()
        });
        self.symbols.insert(name.into(), self.written.len() - 1);
        Ok(self.written.len() - 1)
    }

    /// Brings `written[element].rules` up to date with the document's DTD.
    #[inline(always)]
    pub fn load_rules(&mut self, element: Symbol) -> Result<(), String> {
        if self.written[element].rules_epoch == self.dtd_epoch { Ok(()) } else { self.reload_rules(element) }
    }

    #[cold]
    fn reload_rules(&mut self, element: Symbol) -> Result<(), String> {
        let dtd = self.dtd.clone();
        let declared = dtd.as_ref().map_or(&[][..], |dtd| dtd.attributes_of(&self.written[element].text));
        let mut rules = Vec::new();
        for attribute in declared {
            rules.push(AttributeRule {
                name: self.symbol(&attribute.name)?,
                tokenized: attribute.kind != AttributeType::Cdata,
                link: attribute.kind.link(),
                default: attribute.default.value().map(Into::into),
                external: attribute.external,
            });
        }
        let written = &mut self.written[element];
        written.has_defaults = rules.iter().any(|rule| rule.default.is_some());
        written.rules = rules;
        written.rules_epoch = self.dtd_epoch;
        Ok(())
    }

    pub fn use_link_table(&mut self, table: Option<Arc<LinkTable>>) {
        let table = table.filter(|table| !table.is_empty());
        if self.link_table.as_ref().map(Arc::as_ptr) != table.as_ref().map(Arc::as_ptr) {
            self.link_table = table;
            self.schema_links.clear();
        }
    }

    #[inline]
    pub fn has_link_table(&self) -> bool {
        self.link_table.is_some()
    }

    /// The part that the XSD gives an attribute of this element, where the DTD gives it none.
    pub fn schema_link(&mut self, element: LabelId, attribute: LabelId) -> Link {
        let label = &self.labels[attribute as usize];
        let Some(table) = &self.link_table else { return Link::None };
        if label.link != Link::None {
            return Link::None;
        }
        let look_up = || table.link(&self.labels[element as usize], label);
        *self.schema_links.entry((element, attribute)).or_insert_with(look_up)
    }

    /// How many bindings are in force, for `leave_scope`.
    pub fn scope(&self) -> usize {
        self.bound.len()
    }

    pub fn bind(&mut self, declaration: Symbol, uri: &str) {
        let prefix: Box<str> = self.written[declaration].text.strip_prefix("xmlns:").unwrap_or("").into();
        let reserved = *prefix == *"xmlns" || uri == XMLNS_NAMESPACE || (*prefix == *"xml") != (uri == XML_NAMESPACE);
        if reserved || (uri.is_empty() && !prefix.is_empty()) {
            self.breach = Some(format!("the prefix `{prefix}` may not be bound to \"{uri}\""));
        } else if self.uri_of(&prefix) != Some(uri) {
            self.scopes.entry(prefix.clone()).or_default().push(uri.into());
            *self.epochs.of(!prefix.is_empty()) += 1;
            self.bound.push(prefix);
        }
    }

    #[inline(always)]
    pub fn leave_scope(&mut self, scope: usize) {
        if self.bound.len() > scope {
            self.unbind_from(scope);
        }
    }

    #[cold]
    fn unbind_from(&mut self, scope: usize) {
        for prefix in self.bound.drain(scope..) {
            if let Some(uris) = self.scopes.get_mut(&prefix) {
                uris.pop();
            }
            *self.epochs.of(!prefix.is_empty()) += 1;
        }
    }

    fn uri_of(&self, prefix: &str) -> Option<&str> {
        match self.scopes.get(prefix).and_then(|uris| uris.last()) {
            Some(uri) => Some(uri),
            None if prefix == "xml" => Some(XML_NAMESPACE),
            None => prefix.is_empty().then_some(""),
        }
    }

    /// The label of an element (no `link`) or of an attribute.
    #[inline(always)]
    pub fn label(&mut self, name: Symbol, link: Option<Link>) -> LabelId {
        let slot = link.map_or(ELEMENT_SLOT, |link| link as usize);
        let epoch = *self.epochs.of(self.written[name].has_prefix);
        if self.written[name].labels[slot].epoch != epoch {
            self.written[name].labels[slot] = CachedLabel { epoch, id: self.resolve(name, link) };
        }
        self.written[name].labels[slot].id
    }

    #[cold]
    fn resolve(&mut self, name: Symbol, link: Option<Link>) -> LabelId {
        let WrittenName { text, is_declaration, .. } = &self.written[name];
        let (prefix, local) = split_name(text);
        if local.contains(':') || !is_name(local) {
            self.breach = Some(format!("`{text}` is no name under XML namespaces"));
        }
        let kind = match link {
            None => Kind::Element,
            Some(_) if *is_declaration => Kind::Declaration,
            Some(_) => Kind::Attribute,
        };
        let mut label = Label::new(kind, text);
        label.folded = self.dtd.as_ref().is_some_and(|dtd| dtd.sgml);
        label.link = if **text == *"xml:id" && link.is_some() { Link::Id } else { link.unwrap_or_default() };
        label.uri = match self.uri_of(prefix) {
            _ if kind == Kind::Declaration => XMLNS_NAMESPACE.into(),
            _ if kind == Kind::Attribute && prefix.is_empty() => "".into(),
            Some(uri) => uri.into(),
            None => {
                self.breach = Some(format!("the prefix `{prefix}` is not declared; add xmlns:{prefix}=\"…\""));
                format!("{UNDECLARED}{prefix}").into()
            }
        };
        let is_replaced = self.replaces_includes && *label.uri == *XINCLUDE_NAMESPACE;
        if kind == Kind::Element && !is_replaced {
            let home = self.home.get_or_insert_with(|| label.uri.clone());
            label.home = *home == label.uri;
        }
        self.labels.intern(label)
    }
}
