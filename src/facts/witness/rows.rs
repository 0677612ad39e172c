//! Changes a draft's values until its IDs and keys differ, and each reference names one of them.

use std::collections::HashSet;

use super::draft::{Draft, NodeId};
use super::filling::Filling;
use crate::budget::MAX_KEY_ROWS;
use crate::datatypes::Value;
use crate::schema::keys::{Constraint, Paths, Role};
use crate::schema::{Base, Name};

/// The nodes that hold the fields of one target.
type Row = Vec<NodeId>;

/// The rows of one constraint in one element.
struct Table<'d> {
    scope: NodeId,
    constraint: &'d Constraint,
    rows: Vec<Row>,
}

pub fn reconcile(filling: &mut Filling) {
    let draft = filling.draft;
    let single = |base| draft.with_base(base).into_iter().map(|node| vec![node]).collect::<Vec<Row>>();
    let ids = single(Base::Id);
    let tables = tables(draft);
    make_distinct(filling, &ids);
    for table in tables.iter().filter(|table| !matches!(table.constraint.role, Role::Reference(_))) {
        make_distinct(filling, &table.rows);
    }
    make_refer(filling, &single(Base::IdRef), &ids);
    for table in &tables {
        let Role::Reference(key) = &table.constraint.role else { continue };
        let is_named = |other: &&Table| other.constraint.name == *key && is_within(draft, other.scope, table.scope);
        let keys: Vec<Row> = tables.iter().filter(is_named).flat_map(|other| other.rows.clone()).collect();
        make_refer(filling, &table.rows, &keys);
    }
}

fn tables<'d>(draft: &Draft<'d>) -> Vec<Table<'d>> {
    let mut tables = Vec::new();
    for scope in 0..draft.nodes.len() {
        for constraint in draft.facts.constraints(draft.nodes[scope].type_id) {
            let row = |target| constraint.fields.iter().map(|field| select(draft, target, field).pop()).collect();
            let rows = select(draft, scope, &constraint.selector).into_iter().filter_map(row).collect();
            tables.push(Table { scope, constraint, rows });
        }
    }
    tables
}

/// A node has a higher number than its parent.
fn is_within(draft: &Draft, mut node: NodeId, outer: NodeId) -> bool {
    while node > outer {
        node = draft.nodes[node].parent;
    }
    node == outer
}

/// The nodes that a selector or a field leads to.
fn select(draft: &Draft, start: NodeId, paths: &Paths) -> Vec<NodeId> {
    let passes = |step: &Name, &node: &NodeId| step.admits(&draft.node_type(node).name);
    let deepest = paths.branches.iter().map(|path| if path.at_any_depth { usize::MAX } else { path.elements.len() });
    let deepest = deepest.max().unwrap_or(0);
    let mut selected = Vec::new();
    let mut descent = Vec::new();
    let mut pending = vec![(start, 0)];
    while let Some((element, depth)) = pending.pop() {
        if depth > 0 {
            descent.truncate(depth - 1);
            descent.push(element);
        }
        for path in paths.branches.iter().filter(|path| path.leads_along(&descent, passes)) {
            match &path.attribute {
                Some(step) => selected.extend(draft.nodes[element].attributes.iter().filter(|node| passes(step, node))),
                None => selected.push(element),
            }
        }
        if depth < deepest {
            pending.extend(draft.child_elements(element).map(|child| (child, depth + 1)));
        }
    }
    selected.sort_unstable();
    selected.dedup();
    selected
}

fn typed_row(filling: &mut Filling, row: &Row) -> Option<Vec<Value>> {
    row.iter().map(|&node| filling.typed(node, &filling.values[node].clone())).collect()
}

fn make_distinct(filling: &mut Filling, rows: &[Row]) {
    let mut taken = HashSet::new();
    for row in rows.iter().take(MAX_KEY_ROWS) {
        let Some(mut typed) = typed_row(filling, row) else { continue };
        for (position, &node) in row.iter().enumerate() {
            if !taken.contains(&typed) {
                break;
            }
            for text in filling.candidates(node, taken.len() + 1) {
                let Some(value) = filling.typed(node, &text) else { continue };
                typed[position] = value;
                filling.values[node] = text;
                if !taken.contains(&typed) {
                    break;
                }
            }
        }
        taken.insert(typed);
    }
}

/// A reference takes the values of a key; if the proof forbids that, a key takes those of the reference.
fn make_refer(filling: &mut Filling, references: &[Row], keys: &[Row]) {
    let keys = &keys[..keys.len().min(MAX_KEY_ROWS)];
    for reference in references {
        refer_to_one(filling, reference, keys);
    }
}

fn refer_to_one(filling: &mut Filling, reference: &Row, keys: &[Row]) {
    for key in keys {
        if copy(filling, key, reference) {
            return;
        }
    }
    for key in keys.iter().rev() {
        if copy(filling, reference, key) {
            return;
        }
    }
}

/// Gives one row the values of another, if it may hold them.
fn copy(filling: &mut Filling, from: &Row, to: &Row) -> bool {
    let texts: Vec<_> = from.iter().map(|&node| filling.values[node].clone()).collect();
    let fits = to.iter().zip(&texts).all(|(&node, text)| filling.typed(node, text).is_some());
    if fits {
        for (&node, text) in to.iter().zip(texts) {
            filling.values[node] = text;
        }
    }
    fits
}
