//! A table's columns, each with its shape.

use std::fmt::Write;
use std::sync::Arc;

use arrow_schema::{DataType, Field, Fields};
use rustc_hash::FxHashMap;

use super::derive;
use super::infer::{Inference, Shape, as_declared};
use super::request::{self, Request, Role};
use super::value_type::ValueType;
use crate::algebra::{ItemType, Op};
use crate::engine::{FieldOutput, FieldRequest};
use crate::error::{Error, Result};
use crate::facts::Types;
use crate::node::XSI_NAMESPACE;
use crate::reason::{Query, Schema};
use crate::syntax::xpath::{self, Host, Lowering};

/// Where the documents are, which says whether the schema is known to fit them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Documents {
    InStore,
    InFiles,
}

pub struct Column {
    request: Request,
    /// With the names of its records, and dots between them.
    pub full_name: String,
    pub is_list: bool,
    /// It may be null; or, for a list, its items may.
    pub is_nullable: bool,
    /// An empty node counts as none, as it does under `xsi:nil`.
    pub skips_blanks: bool,
    /// Its fields, if it is a record.
    pub children: Vec<usize>,
    pub value_type: ValueType,
    /// The facts behind all that.
    reasons: Vec<String>,
}

pub struct Columns {
    pub all: Vec<Column>,
    /// The positions of those that lie in no record.
    pub outermost: Vec<usize>,
    /// The position of each guard, by that of its record. The row's own is under `None`.
    pub guards: FxHashMap<Option<usize>, usize>,
}

impl Columns {
    pub fn new(
        rows: &Query,
        schema: &Schema,
        named: &[(String, String)],
        documents: Documents,
        warnings: &mut Vec<String>,
    ) -> Result<Columns> {
        let types = row_types(rows, schema, warnings)?;
        let facts = &*schema.facts;
        if named.is_empty() && facts.types.iter().all(|node| node.name.local.is_none()) {
            let message = "no schema gives the columns; name them with --column, give --schema, or load the documents into a store, which infers one";
            return Err(Error::Request(message.into()));
        }
        let requests = if named.is_empty() {
            derive::columns(facts, &types, documents == Documents::InFiles, warnings)
        } else {
            request::nested(named)?
        };

        let scope = rows.scope(schema.prefixes.as_deref());
        let mut inference = Inference { schema, lowering: Lowering { scope: &scope }, dead_steps: Vec::new() };
        let row = inference.one_of(types);
        let mut columns = Columns { all: Vec::new(), outermost: Vec::new(), guards: FxHashMap::default() };
        // For each column so far, what the columns inside it know of their context node.
        let mut contexts: Vec<Shape> = Vec::new();
        let records: Vec<usize> = requests.iter().filter_map(|request| request.parent).collect();
        for (at, request) in requests.into_iter().enumerate() {
            let tree = xpath::parse(&request.text, rows.options(), Host::Field).map_err(|mut fault| {
                fault.message.insert_str(0, &format!("in the column {}: ", columns.full_name_of(&request)));
                fault.in_query(&request.text)
            })?;
            let shape = inference.shape(&tree, request.parent.map_or(&row, |parent| &contexts[parent]));
            let item = tree.traits.gives.item;
            let is_record = records.contains(&at);
            let column = columns.add(request, &shape, item, is_record);
            if is_record && item != ItemType::Node {
                return Err(Error::Request(format!(
                    "the column {} has columns of its own, so it must give nodes",
                    column.full_name
                )));
            }
            let dead_steps = std::mem::take(&mut inference.dead_steps);
            if !named.is_empty() {
                warnings.extend(dead_steps.iter().map(|cause| format!("in the column {}, {cause}", column.full_name)));
            }
            contexts.push(shape.just_one());
        }
        Ok(columns)
    }

    fn full_name_of(&self, request: &Request) -> String {
        match request.parent {
            _ if request.role == Role::Guard => String::new(),
            Some(parent) => format!("{}.{}", self.all[parent].full_name, request.name),
            None => request.name.clone(),
        }
    }

    fn add(&mut self, mut request: Request, shape: &Shape, item: ItemType, is_record: bool) -> &Column {
        let at = self.all.len();
        let (value_type, type_reason) = choose_value_type(request.role, shape, item, is_record);
        let is_list = shape.may_repeat.is_some();
        let skips_blanks =
            shape.may_be_blank && item == ItemType::Node && !matches!(value_type, ValueType::String | ValueType::Xml);
        // A nil element may have attributes, so a record stays.
        let is_one_value = !is_list && !is_record && request.role == Role::Value;
        let skips_nil = is_one_value && shape.may_be_nil && item == ItemType::Node;
        if skips_nil {
            request.text =
                format!("({})[not(@Q{{{XSI_NAMESPACE}}}nil[normalize-space() = ('true', '1')])]", request.text);
        }

        let count_reason = shape.may_repeat.as_deref().or(shape.may_lack.as_deref());
        let mut reasons = vec![count_reason.unwrap_or("there is always just one").to_owned()];
        if skips_nil || skips_blanks {
            reasons.push("it may be nil or empty".to_owned());
        }
        reasons.extend(type_reason.map(str::to_owned));

        let full_name = self.full_name_of(&request);
        if request.role == Role::Guard {
            self.guards.insert(request.parent, at);
        } else if let Some(parent) = request.parent {
            self.all[parent].children.push(at);
        } else {
            self.outermost.push(at);
        }
        self.all.push(Column {
            request,
            full_name,
            is_list,
            is_nullable: skips_blanks || skips_nil || (!is_list && shape.may_lack.is_some()),
            skips_blanks,
            children: Vec::new(),
            value_type,
            reasons,
        });
        &self.all[at]
    }

    /// What the engine must evaluate, in the order of the columns.
    pub fn fields(&self) -> Vec<FieldRequest> {
        let field = |column: &Column| {
            let output = match column.value_type {
                _ if !column.children.is_empty() || column.request.role == Role::Guard => FieldOutput::Nodes,
                ValueType::Xml => FieldOutput::Xml,
                _ => FieldOutput::Text,
            };
            FieldRequest { text: column.request.text.clone(), parent: column.request.parent, output }
        };
        self.all.iter().map(field).collect()
    }

    pub fn arrow_fields(&self, columns: &[usize]) -> Fields {
        let field = |&at: &usize| {
            let column = &self.all[at];
            if column.is_list {
                Field::new(&column.request.name, DataType::List(self.list_item(column)), false)
            } else {
                Field::new(&column.request.name, self.item_type(column), column.is_nullable)
            }
        };
        columns.iter().map(field).collect()
    }

    pub fn list_item(&self, column: &Column) -> Arc<Field> {
        Arc::new(Field::new_list_field(self.item_type(column), column.is_nullable))
    }

    fn item_type(&self, column: &Column) -> DataType {
        if column.children.is_empty() {
            column.value_type.arrow()
        } else {
            DataType::Struct(self.arrow_fields(&column.children))
        }
    }

    pub fn describe(&self) -> String {
        /// Longer names do not push all other lines to the right.
        const MAX_ALIGNED_CHARS: usize = 48;
        let type_of = |column: &Column| {
            let item = if column.children.is_empty() { column.value_type.to_string() } else { "record".into() };
            match (column.is_list, column.is_nullable) {
                (true, _) => format!("list of {item}"),
                (false, true) => format!("{item} or null"),
                (false, false) => item,
            }
        };
        let name_width =
            self.all.iter().map(|column| column.full_name.chars().count()).max().unwrap_or(0).min(MAX_ALIGNED_CHARS);
        let type_width = self.all.iter().map(|column| type_of(column).len()).max().unwrap_or(0);
        let mut text = String::new();
        let mut pending: Vec<usize> = self.outermost.iter().rev().copied().collect();
        while let Some(at) = pending.pop() {
            let column = &self.all[at];
            let _ = writeln!(
                text,
                "{:name_width$}  {:type_width$}  {}",
                column.full_name,
                type_of(column),
                column.reasons.join("; ")
            );
            pending.extend(column.children.iter().rev());
        }
        text
    }
}

/// The types that a row can have. If there are none, it warns, and takes those of the rows' node test alone.
fn row_types(rows: &Query, schema: &Schema, warnings: &mut Vec<String>) -> Result<Types> {
    // A prefix that only the documents declare says nothing here.
    let term = rows.lower(schema.prefixes.as_deref()).or_else(|_| rows.lower(None))?;
    if matches!(term.op, Op::Scalar(_)) {
        let message = "a table's rows are nodes; values go in a --column";
        return Err(Error::query(rows.text(), 0..rows.text().len(), message));
    }
    let facts = &*schema.facts;
    let mut types = facts.bounds_of(&term).may;
    if types.is_clear() {
        if let Some(dead) = schema.check(rows)?.findings.first() {
            warnings.push(format!("there are no rows: {}", dead.message));
        }
        types = facts.bounds_of(&term.bare()).may;
    }
    Ok(as_declared(types, &term, facts))
}

/// The type of a column's values, and the reason for it, unless it is just the default.
fn choose_value_type(role: Role, shape: &Shape, item: ItemType, is_record: bool) -> (ValueType, Option<&'static str>) {
    if let Role::Xml(reason) = role {
        return (ValueType::Xml, Some(reason));
    }
    match (item, shape.declared) {
        (ItemType::Atomic(atomic), _) => (ValueType::of_atomic(atomic), Some("the type is the expression's")),
        (ItemType::Node, Some(declared)) if declared != ValueType::String && !is_record => {
            (declared, Some("the type is the schema's"))
        }
        _ => (ValueType::String, None),
    }
}
