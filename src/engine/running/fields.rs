//! The expressions that are evaluated for each result: the fields of a query, or the columns of a table.

use crate::algebra::Term;
use crate::engine::RunOptions;
use crate::error::{Error, Result};
use crate::reason::Query;
use crate::syntax::xpath::{self, Host};
use crate::syntax::{Fault, Scope};

#[derive(Debug, Clone)]
pub struct FieldRequest {
    pub text: String,
    /// The position of the earlier field whose nodes are its context, in place of the results.
    pub parent: Option<usize>,
    pub output: FieldOutput,
}

/// What is needed of a field's nodes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FieldOutput {
    Text,
    Xml,
    /// They are only the context of other fields.
    Nodes,
}

#[derive(Clone)]
pub struct Field {
    /// An `Op::Filter` whose expression gives the field.
    pub term: Term,
    pub parent: Option<usize>,
    pub output: FieldOutput,
}

/// The fields that the options ask for, with the members of `records` as their context.
pub fn lower_fields(query: &Query, options: &RunOptions, records: &Term, scope: &Scope) -> Result<Vec<Field>> {
    let mut requests = options.columns.clone();
    for (at, (name, text)) in options.fields.iter().enumerate() {
        if options.fields[..at].iter().any(|(earlier, _)| earlier == name) {
            return Err(Error::Request(format!("two fields are named {name}; give each a name of its own")));
        }
        requests.push(FieldRequest { text: text.clone(), parent: None, output: FieldOutput::Text });
    }
    let any_node = Term::any();
    let lower = |request: &FieldRequest| -> Result<Field, Fault> {
        let tree = xpath::parse(&request.text, query.options(), Host::Field)?;
        tree.require_supported()?;
        let context = if request.parent.is_some() { &any_node } else { records };
        let term = xpath::lower_field(&tree, scope, context)?;
        Ok(Field { term, parent: request.parent, output: request.output })
    };
    requests.iter().map(|request| lower(request).map_err(|fault| fault.in_query(&request.text))).collect()
}

pub fn terms_of(fields: &[Field]) -> impl Iterator<Item = &Term> + Clone {
    fields.iter().map(|field| &field.term)
}
