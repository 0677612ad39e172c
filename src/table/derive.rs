//! The columns that a schema gives: each attribute and child under its own name, nested.

use std::collections::VecDeque;

use super::request::{Request, Role};
use crate::facts::{DOCUMENT, Facts, NodeType, Types};
use crate::node::{Kind, XML_NAMESPACE, XSI_NAMESPACE};
use crate::schema::{Dialect, Filler, Origin};

/// Spelt out, a schema such as UBL has millions of columns. Past so many, deeper elements are kept as XML.
const MAX_COLUMNS: usize = 2000;
/// The columns for an element's own text, and for what wildcards admit beside the declared children and attributes.
const TEXT: &str = "text";
const OTHERS: &str = "others";
const OTHER_ATTRIBUTES: &str = "other_attributes";

/// The children or attributes that share a name.
struct Member<'f> {
    node: &'f NodeType,
    /// The XPath step that selects them.
    step: String,
    types: Types,
}

/// An element whose columns are yet to be made.
struct Pending {
    /// The position of its own column; `None` for the row.
    column: Option<usize>,
    types: Types,
    /// The types around it, up to the row's.
    around: Types,
}

/// What the elements of some types hold, as columns see it.
struct Content<'f> {
    members: Vec<Member<'f>>,
    has_text: bool,
    /// Its children are columns, and not just a part of its text.
    splits_children: bool,
    admits_any_child: bool,
    admits_any_attribute: bool,
}

impl<'f> Content<'f> {
    fn of(facts: &'f Facts, types: &Types) -> Content<'f> {
        let sources = || types.ones().filter(|&id| id != DOCUMENT).map(|id| facts.source(id));
        let has_text = sources().any(|source| source.is_none_or(|element| element.filler == Filler::Text));
        // Text among children would lose its order in columns. Both are kept where only some of the types have text,
        // or where it may have come from one invalid document.
        let splits_children = !has_text
            || sources().flatten().any(|element| element.filler == Filler::Blank || element.origin == Origin::Widened);
        let mut members = members(facts, types);
        members.retain(|member| splits_children || member.node.kind == Kind::Attribute);
        let children = facts.children(types);
        let wildcards = || children.ones().map(|id| &facts.types[id]).filter(|node| node.name.local.is_none());
        let admits_any =
            |kind| wildcards().any(|node| node.kind == kind && node.name.uri.as_deref() != Some(XSI_NAMESPACE));
        Content {
            members,
            has_text,
            splits_children,
            admits_any_child: admits_any(Kind::Element),
            admits_any_attribute: admits_any(Kind::Attribute),
        }
    }

    /// Any element may stand in it, and columns would tell too little of that.
    fn is_open(&self) -> bool {
        self.admits_any_child && (self.has_text || self.members.is_empty())
    }

    /// The XPath for the children or attributes that no member takes.
    fn unnamed(&self, kind: Kind) -> String {
        let all = if kind == Kind::Attribute { format!("(@* except @Q{{{XSI_NAMESPACE}}}*)") } else { "*".to_owned() };
        let members = self.members.iter().filter(|member| member.node.kind == kind);
        let steps: Vec<&str> = members.map(|member| &*member.step).collect();
        if steps.is_empty() { all } else { format!("({all} except ({}))", steps.join(" | ")) }
    }

    /// The XPath for the nodes that no column takes. A valid document has none.
    fn strays(&self, facts: &Facts) -> Vec<String> {
        let mut strays = Vec::new();
        if !self.admits_any_attribute {
            strays.push(self.unnamed(Kind::Attribute));
        }
        if self.splits_children && !self.admits_any_child {
            strays.push(self.unnamed(Kind::Element));
        }
        if !self.has_text {
            strays.push("text()[normalize-space()]".to_owned());
        }
        // A child that becomes a plain value has no place for attributes.
        for member in self.members.iter().filter(|member| member.node.kind == Kind::Element) {
            if Content::of(facts, &member.types).is_plain_value() {
                strays.push(format!("{}/@*[namespace-uri() != '{XSI_NAMESPACE}']", member.step));
            }
        }
        strays
    }

    fn is_plain_value(&self) -> bool {
        self.members.is_empty() && !self.admits_any_child && !self.admits_any_attribute
    }
}

/// Outer columns come before inner ones. With `is_guarded`, each record gets a guard against what no column takes.
pub fn columns(facts: &Facts, rows: &Types, is_guarded: bool, warnings: &mut Vec<String>) -> Vec<Request> {
    let mut requests: Vec<Request> = Vec::new();
    let mut guards = Vec::new();
    let mut is_cut_short = false;
    let mut pending = VecDeque::from([Pending { column: None, types: rows.clone(), around: facts.none() }]);
    while let Some(Pending { column, types, around }) = pending.pop_front() {
        let content = Content::of(facts, &types);
        if let Some(at) = column {
            if content.is_plain_value() {
                continue;
            }
            let is_inside_itself = !around.is_disjoint(&types);
            let is_past_limit = requests.len() + content.members.len() > MAX_COLUMNS;
            if let Some(reason) = reason_for_xml(&content, is_inside_itself, is_past_limit) {
                requests[at].role = Role::Xml(reason);
                is_cut_short |= is_past_limit;
                continue;
            }
        }
        let first = requests.len();
        let mut add = |name: String, text: String, role: Role| {
            let name = unused_name(name, &requests[first..]);
            requests.push(Request { name, text, parent: column, role });
            requests.len() - 1
        };
        for member in &content.members {
            let added = add(column_name(member, &content.members), member.step.clone(), Role::Value);
            if member.node.kind == Kind::Element {
                let around = &around | &types;
                pending.push_back(Pending { column: Some(added), types: member.types.clone(), around });
            }
        }
        if content.admits_any_attribute {
            add(OTHER_ATTRIBUTES.into(), content.unnamed(Kind::Attribute), Role::Xml("a wildcard admits them"));
        }
        if content.admits_any_child && content.splits_children {
            add(OTHERS.into(), content.unnamed(Kind::Element), Role::Xml("a wildcard admits them"));
        }
        if content.has_text || content.is_plain_value() {
            add(TEXT.into(), ".".into(), Role::Value);
        }
        let strays = if is_guarded { content.strays(facts) } else { Vec::new() };
        if !strays.is_empty() {
            guards.push(Request { name: String::new(), text: strays.join(" | "), parent: column, role: Role::Guard });
        }
    }
    if is_cut_short {
        warnings.push(format!(
            "the schema gives over {MAX_COLUMNS} columns, so deeper elements are kept as XML; take rows from further down, or name the columns"
        ));
    }
    requests.extend(guards);
    requests
}

/// Why an element is kept as XML; `None` if it becomes a record.
fn reason_for_xml(content: &Content, is_inside_itself: bool, is_past_limit: bool) -> Option<&'static str> {
    if content.is_open() {
        Some("any element may stand in it")
    } else if is_inside_itself {
        Some("it lies inside itself")
    } else if is_past_limit {
        Some("it is past the limit on columns")
    } else {
        None
    }
}

/// The first of `name`, `name_2`, `name_3` and so on that no column of the record has.
fn unused_name(name: String, record: &[Request]) -> String {
    let is_unused = |name: &String| record.iter().all(|request| request.name != *name);
    if is_unused(&name) {
        return name;
    }
    (2..).map(|number| format!("{name}_{number}")).find(is_unused).expect("numbers do not end")
}

/// Attributes first, and each kind in the order of its declaration.
fn members<'f>(facts: &'f Facts, parents: &Types) -> Vec<Member<'f>> {
    let has_xsd = facts.grammars.iter().any(|grammar| grammar.dialect == Dialect::Xsd);
    let mut members: Vec<Member> = Vec::new();
    for id in parents.ones().flat_map(|parent| facts.declared_in(parent)) {
        let node = &facts.types[id];
        if node.name.local.is_none() || node.name.uri.as_deref() == Some(XSI_NAMESPACE) {
            continue;
        }
        let step = step_to(node, has_xsd);
        match members.iter_mut().find(|member| member.step == step) {
            Some(member) => member.types.insert(id),
            None => members.push(Member { node, step, types: facts.just(id) }),
        }
    }
    members.sort_by_key(|member| member.node.kind != Kind::Attribute);
    members
}

/// Its local name; with `@` before it, for an attribute that shares that with a child.
fn column_name(member: &Member, all: &[Member]) -> String {
    let local = member.node.name.local.as_deref().unwrap_or("");
    let is_child_too =
        all.iter().any(|other| other.node.kind == Kind::Element && other.node.name.local.as_deref() == Some(local));
    if member.node.kind == Kind::Attribute && is_child_too { format!("@{local}") } else { local.to_owned() }
}

/// A DTD fixes a name's prefix, and an XSD its namespace, even if that is none: a bare name would also match in the
/// namespace of the document element.
fn step_to(node: &NodeType, has_xsd: bool) -> String {
    let mark = if node.kind == Kind::Attribute { "@" } else { "" };
    let local = node.name.local.as_deref().unwrap_or("*");
    match (node.name.prefix.as_deref(), node.name.uri.as_deref()) {
        (_, Some(XML_NAMESPACE)) => format!("{mark}xml:{local}"),
        (Some(prefix), _) if !prefix.is_empty() => format!("{mark}*[name() = '{prefix}:{local}']"),
        (_, Some(uri)) if !uri.is_empty() || (has_xsd && node.kind == Kind::Element) => {
            format!("{mark}Q{{{uri}}}{local}")
        }
        _ => format!("{mark}{local}"),
    }
}
