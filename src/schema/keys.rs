//! XSD's identity constraints (`unique`, `key` and `keyref`), checked in one pass. No fact depends on these.
//!
//! An element whose declaration has a constraint opens a *scope*. The constraint's selector picks *targets* in it,
//! and its fields give each target a *row* of typed values. A `keyref` looks its rows up in the *table* of the key that
//! it names: the rows of that key on the same element, and those that come up from the elements inside.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Name, QUOTED_CHARS};
use crate::datatypes::Value;
use crate::error::shortened;
use crate::node::{Label, LabelId};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Constraint {
    pub name: Name,
    pub role: Role,
    pub selector: Paths,
    pub fields: Vec<Paths>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Role {
    /// The targets that have all the fields differ in them.
    Unique,
    /// Like `Unique`, and every target has all the fields.
    Key,
    /// Each row is also one of the constraint with this name.
    Reference(Name),
}

/// A selector or a field: a union of paths.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Paths {
    /// As the schema has it.
    pub written: String,
    pub branches: Vec<Path>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Path {
    /// It starts with `.//`.
    pub at_any_depth: bool,
    pub elements: Vec<Name>,
    pub attribute: Option<Name>,
}

impl Path {
    /// Whether its element steps lead to the end of `descent`, the elements on the way down from where it starts.
    pub fn leads_along<T>(&self, descent: &[T], passes: impl Fn(&Name, &T) -> bool) -> bool {
        match descent.len().checked_sub(self.elements.len()) {
            Some(skipped) if skipped == 0 || self.at_any_depth => {
                self.elements.iter().zip(&descent[skipped..]).all(|(step, element)| passes(step, element))
            }
            _ => false,
        }
    }
}

impl Constraint {
    fn title(&self) -> String {
        let kind = match self.role {
            Role::Unique => "unique constraint",
            Role::Key => "key",
            Role::Reference(_) => "keyref",
        };
        format!("the {kind} {}", self.name)
    }
}

/// What a node gives the fields that select it.
#[derive(Debug, Clone)]
pub enum FieldValue {
    Typed {
        value: Value,
        text: String,
    },
    /// It is nil, or it is invalid, which has been reported already.
    Missing,
    /// It has no simple type.
    Untyped,
}

type Row = Vec<Value>;

struct Scope {
    constraint: Arc<Constraint>,
    /// How many elements of `Keys::open` lead to it, with itself.
    depth: usize,
    /// For a key or a unique constraint.
    rows: HashSet<Row>,
    /// For a keyref: the rows to look up.
    references: HashMap<Row, Mention>,
}

/// The first time that a keyref has some row.
struct Mention {
    /// How many other rows came before it.
    order: usize,
    /// The row as a message quotes it.
    text: String,
}

struct Target {
    /// A position in `Keys::scopes`.
    scope: usize,
    depth: usize,
    /// For each field, what the node that it selects holds.
    found: Vec<Option<FieldValue>>,
}

/// A field of an open target.
#[derive(Clone, Copy)]
struct Field {
    target: usize,
    position: usize,
}

/// A field that selects the open element at `depth`, and gets its value when that ends.
struct Awaiting {
    depth: usize,
    field: Field,
}

/// The rows of one key that have come up to an open element from its children.
struct Table {
    key: Name,
    depth: usize,
    rows: HashSet<Row>,
    /// A row that two children have stands for neither.
    ambiguous: Vec<Row>,
}

/// The checker. While it is not [active](Keys::is_active) it need only hear of elements that have constraints.
#[derive(Default)]
pub struct Keys {
    /// The open elements, from the outermost that has a constraint.
    open: Vec<LabelId>,
    scopes: Vec<Scope>,
    targets: Vec<Target>,
    awaiting: Vec<Awaiting>,
    tables: Vec<Table>,
    /// Messages that the caller has yet to take.
    pub faults: Vec<String>,
}

fn passes(step: &Name, label: &Label) -> bool {
    step.local.as_deref().is_none_or(|local| local == label.local())
        && step.uri.as_deref().is_none_or(|uri| uri == &*label.uri)
}

impl Keys {
    #[inline]
    pub fn is_active(&self) -> bool {
        !self.open.is_empty()
    }

    /// An element starts, whose declaration has these constraints. Returns whether a field selects it.
    pub fn start(
        &mut self,
        labels: &[Label],
        element: LabelId,
        constraints: &[Arc<Constraint>],
        is_nillable: bool,
    ) -> bool {
        self.open.push(element);
        let depth = self.open.len();
        for constraint in constraints {
            let constraint = constraint.clone();
            self.scopes.push(Scope { constraint, depth, rows: HashSet::new(), references: HashMap::new() });
        }
        for (position, scope) in self.scopes.iter().enumerate() {
            let Constraint { selector, fields, .. } = &*scope.constraint;
            if selector.branches.iter().any(|path| self.leads_here(path, scope.depth, labels)) {
                self.targets.push(Target { scope: position, depth, found: vec![None; fields.len()] });
            }
        }
        let fields = self.fields_here(labels, |path| path.attribute.is_none());
        for &field in &fields {
            self.awaiting.push(Awaiting { depth, field });
            if is_nillable && self.constraint_of(field).role == Role::Key {
                self.report(field, "is an element that may be nil");
            }
        }
        !fields.is_empty()
    }

    /// An attribute of the element that has just started. `value` is called only if a field selects it.
    pub fn attribute(&mut self, labels: &[Label], uri: &str, local: &str, value: impl FnOnce() -> FieldValue) {
        let is_named = |step: &Name| {
            step.local.as_deref().is_none_or(|name| name == local) && step.uri.as_deref().is_none_or(|name| name == uri)
        };
        let fields = self.fields_here(labels, |path| path.attribute.as_ref().is_some_and(is_named));
        if !fields.is_empty() {
            self.fill(&fields, value());
        }
    }

    /// The innermost element ends. `value` is called only if a field selects it.
    pub fn end(&mut self, value: impl FnOnce() -> FieldValue) {
        let depth = self.open.len();
        let mut fields = Vec::new();
        while let Some(Awaiting { field, .. }) = self.awaiting.pop_if(|awaiting| awaiting.depth == depth) {
            fields.push(field);
        }
        if !fields.is_empty() {
            self.fill(&fields, value());
        }
        while let Some(target) = self.targets.pop_if(|target| target.depth == depth) {
            self.add_row(target);
        }
        self.close_scopes(depth);
        self.open.pop();
    }

    /// Whether the path leads from the open element at `depth` to the innermost one.
    fn leads_here(&self, path: &Path, depth: usize, labels: &[Label]) -> bool {
        path.leads_along(&self.open[depth..], |step, &element| passes(step, &labels[element as usize]))
    }

    /// The fields with a path that leads to the innermost element, and that `ends_well`.
    fn fields_here(&self, labels: &[Label], ends_well: impl Fn(&Path) -> bool) -> Vec<Field> {
        let mut fields = Vec::new();
        for (number, target) in self.targets.iter().enumerate() {
            for (position, paths) in self.scopes[target.scope].constraint.fields.iter().enumerate() {
                if paths.branches.iter().any(|path| ends_well(path) && self.leads_here(path, target.depth, labels)) {
                    fields.push(Field { target: number, position });
                }
            }
        }
        fields
    }

    fn constraint_of(&self, field: Field) -> &Constraint {
        &self.scopes[self.targets[field.target].scope].constraint
    }

    fn report(&mut self, field: Field, fault: &str) {
        let constraint = self.constraint_of(field);
        let written = &constraint.fields[field.position].written;
        self.faults.push(format!("the field {written} of {} {fault}", constraint.title()));
    }

    fn fill(&mut self, fields: &[Field], value: FieldValue) {
        for &field in fields {
            let earlier = self.targets[field.target].found[field.position].replace(value.clone());
            if earlier.is_some() {
                self.report(field, "selects more than one node");
            } else if matches!(value, FieldValue::Untyped) {
                self.report(field, "selects a node that has no simple type");
            }
        }
    }

    fn add_row(&mut self, target: Target) {
        let Scope { constraint, rows, references, .. } = &mut self.scopes[target.scope];
        let mut row = Row::new();
        let mut texts = Vec::new();
        for (found, field) in target.found.into_iter().zip(&constraint.fields) {
            match found {
                Some(FieldValue::Typed { value, text }) => {
                    row.push(value);
                    texts.push(text);
                }
                None if constraint.role == Role::Key => {
                    self.faults.push(format!("{} needs its field {}", constraint.title(), field.written));
                    return;
                }
                _ => return,
            }
        }
        if let Role::Reference(_) = constraint.role {
            let order = references.len();
            references.entry(row).or_insert_with(|| Mention { order, text: quoted(&texts) });
        } else if !rows.insert(row) {
            self.faults.push(format!("{} has the value {} twice", constraint.title(), quoted(&texts)));
        }
    }

    /// Makes the tables of the element at `depth`, checks its keyrefs against them, and passes them up.
    fn close_scopes(&mut self, depth: usize) {
        let mut tables = Vec::new();
        while let Some(mut table) = self.tables.pop_if(|table| table.depth == depth) {
            for row in table.ambiguous.drain(..) {
                table.rows.remove(&row);
            }
            tables.push(table);
        }
        let mut keyrefs = Vec::new();
        while let Some(scope) = self.scopes.pop_if(|scope| scope.depth == depth) {
            let key = &scope.constraint.name;
            if let Role::Reference(_) = scope.constraint.role {
                keyrefs.push(scope);
            } else if let Some(table) = tables.iter_mut().find(|table| table.key == *key) {
                table.rows.extend(scope.rows);
            } else {
                tables.push(Table { key: key.clone(), depth, rows: scope.rows, ambiguous: Vec::new() });
            }
        }
        for keyref in keyrefs.into_iter().rev() {
            self.look_up(keyref, &tables);
        }
        for table in tables {
            self.pass_up(table);
        }
    }

    fn look_up(&mut self, keyref: Scope, tables: &[Table]) {
        let Role::Reference(key) = &keyref.constraint.role else { return };
        let table = tables.iter().find(|table| table.key == *key);
        let is_dangling = |row: &Row| table.is_none_or(|table| !table.rows.contains(row));
        let mut dangling: Vec<_> =
            keyref.references.into_iter().filter(|(row, _)| is_dangling(row)).map(|(_, mention)| mention).collect();
        dangling.sort_unstable_by_key(|mention| mention.order);
        for Mention { text, .. } in dangling {
            self.faults.push(format!("{} refers to {text}, which is no value of {key}", keyref.constraint.title()));
        }
    }

    /// Gives the rows to the parent, if a keyref further out will want them.
    fn pass_up(&mut self, mut table: Table) {
        let wants = |scope: &Scope| matches!(&scope.constraint.role, Role::Reference(key) if *key == table.key);
        if !self.scopes.iter().any(wants) {
            return;
        }
        table.depth -= 1;
        let mut of_parent = self.tables.iter_mut().rev().take_while(|earlier| earlier.depth == table.depth);
        let Some(earlier) = of_parent.find(|earlier| earlier.key == table.key) else {
            self.tables.push(table);
            return;
        };
        // Moving the fewer rows keeps deep documents from taking quadratic time.
        if earlier.rows.len() < table.rows.len() {
            std::mem::swap(&mut earlier.rows, &mut table.rows);
        }
        for row in table.rows {
            if let Some(repeated) = earlier.rows.replace(row) {
                earlier.ambiguous.push(repeated);
            }
        }
    }
}

fn quoted(texts: &[String]) -> String {
    let each: Vec<_> = texts.iter().map(|text| format!("\"{}\"", shortened(text, QUOTED_CHARS))).collect();
    each.join(", ")
}
