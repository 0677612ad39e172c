//! The columns that a schema gives: each attribute and child under its own name, nested.

use std::collections::VecDeque;

use super::columns::Request;
use crate::facts::{Facts, NodeType, Types};
use crate::node::{Kind, XML_NAMESPACE, XSI_NAMESPACE};
use crate::schema::Filler;

/// Spelt out, a schema such as UBL has millions of columns. Past so many, deeper elements are kept as XML.
const MAX_COLUMNS: usize = 2000;
/// The columns for an element's own text, and for what a wildcard admits beside the declared children.
const TEXT: &str = "text";
const OTHERS: &str = "others";

/// The children or attributes that share a name.
struct Member<'f> {
    node: &'f NodeType,
    types: Types,
}

/// An element whose columns are yet to be made.
struct Pending {
    column: Option<usize>,
    types: Types,
    /// The types around it, up to the row's.
    around: Types,
}

/// Outer columns come before inner ones.
pub fn columns(facts: &Facts, rows: &Types) -> Vec<Request> {
    let mut requests: Vec<Request> = Vec::new();
    let mut pending = VecDeque::from([Pending { column: None, types: rows.clone(), around: facts.none() }]);
    while let Some(Pending { column, types, around }) = pending.pop_front() {
        let has_text = types.ones().any(|id| facts.source(id).is_none_or(|element| element.filler == Filler::Text));
        let is_mixed_up =
            types.ones().any(|id| facts.source(id).is_some_and(|element| element.filler == Filler::Blank));
        let mut members = members(facts, &types);
        // Text among children would lose its order in columns. If only some of the types have text, both are kept.
        members.retain(|member| !has_text || is_mixed_up || member.node.kind == Kind::Attribute);
        let is_wildcard = |id: usize| facts.types[id].kind == Kind::Element && facts.types[id].name.local.is_none();
        let has_wildcard = facts.children(&types).ones().any(is_wildcard);
        if let Some(at) = column {
            let is_open = has_wildcard && (has_text || members.is_empty());
            if is_open
                || !around.is_disjoint(&types)
                || (!members.is_empty() && requests.len() + members.len() > MAX_COLUMNS)
            {
                requests[at].is_xml = true;
                continue;
            }
        }
        let first = requests.len();
        let mut add = |name: String, text: String, is_xml: bool| {
            let is_taken = |name: &str| requests[first..].iter().any(|request| request.name == name);
            let numbered = (2..).map(|number| format!("{name}_{number}"));
            let name =
                [name.clone()].into_iter().chain(numbered).find(|name| !is_taken(name)).expect("numbers do not end");
            requests.push(Request { name, text, parent: column, is_xml });
            requests.len() - 1
        };
        for member in &members {
            let added = add(column_name(member, &members), step_to(member.node), false);
            if member.node.kind == Kind::Element {
                pending.push_back(Pending {
                    column: Some(added),
                    types: member.types.clone(),
                    around: &around | &types,
                });
            }
        }
        if has_wildcard && !has_text {
            let elements = members.iter().filter(|member| member.node.kind == Kind::Element);
            let conditions: String = elements.map(|member| format!("[not(self::{})]", step_to(member.node))).collect();
            add(OTHERS.into(), format!("*{conditions}"), true);
        }
        if (has_text && !members.is_empty()) || (column.is_none() && members.is_empty()) {
            add(TEXT.into(), ".".into(), false);
        }
    }
    requests
}

/// Attributes first, and each kind in the order of its declaration.
fn members<'f>(facts: &'f Facts, parents: &Types) -> Vec<Member<'f>> {
    let mut members: Vec<Member> = Vec::new();
    for id in parents.ones().flat_map(|parent| facts.declared_in(parent)) {
        let node = &facts.types[id];
        if node.name.local.is_none() || node.name.uri.as_deref() == Some(XSI_NAMESPACE) {
            continue;
        }
        match members
            .iter_mut()
            .find(|member| member.node.name.local == node.name.local && step_to(member.node) == step_to(node))
        {
            Some(member) => member.types.insert(id),
            None => members.push(Member { node, types: facts.just(id) }),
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

/// A DTD fixes a name's prefix, and an XSD its namespace.
fn step_to(node: &NodeType) -> String {
    let mark = if node.kind == Kind::Attribute { "@" } else { "" };
    let local = node.name.local.as_deref().unwrap_or("*");
    match (node.name.prefix.as_deref(), node.name.uri.as_deref()) {
        (_, Some(XML_NAMESPACE)) => format!("{mark}xml:{local}"),
        (Some(prefix), _) if !prefix.is_empty() => format!("{mark}*[name() = '{prefix}:{local}']"),
        (_, Some(uri)) if !uri.is_empty() => format!("{mark}Q{{{uri}}}{local}"),
        _ => format!("{mark}{local}"),
    }
}
