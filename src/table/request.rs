//! The columns that are asked for, before anything is known of their shapes.

use crate::error::{Error, Result};

/// How deep records may nest. Arrow's readers nest by recursion.
const MAX_DEPTH: usize = 32;

/// A column as the user or the schema asks for it.
pub struct Request {
    /// Without the name of its record.
    pub name: String,
    /// Its XPath expression.
    pub text: String,
    /// The position of its record, which comes before it.
    pub parent: Option<usize>,
    pub role: Role,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Value,
    /// Its nodes are written out, for this reason.
    Xml(&'static str),
    /// It is not in the table. It gives the nodes of a record that no column takes, each of which is an error.
    Guard,
}

/// The user's columns, with each `a.b` inside `a`.
pub fn nested(named: &[(String, String)]) -> Result<Vec<Request>> {
    let refuse = |message: String| Err(Error::Request(message));
    let depth = |name: &str| name.matches('.').count();
    let mut outer_first: Vec<&(String, String)> = named.iter().collect();
    outer_first.sort_by_key(|(name, _)| depth(name));
    let mut requests = Vec::new();
    for (at, (name, text)) in outer_first.iter().enumerate() {
        let position_of = |wanted: &str| outer_first[..at].iter().position(|(earlier, _)| earlier == wanted);
        if position_of(name).is_some() {
            return refuse(format!("two columns are named {name}; give each a name of its own"));
        }
        if name.split('.').any(str::is_empty) {
            return refuse(format!("`{name}` is no name for a column"));
        }
        if depth(name) > MAX_DEPTH {
            return refuse(format!("{name} nests past the limit of {MAX_DEPTH} records"));
        }
        let (parent, last_name) = match name.rsplit_once('.') {
            Some((record, last_name)) if let Some(parent) = position_of(record) => (Some(parent), last_name),
            Some((record, _)) => {
                return refuse(format!(
                    "the column {name} belongs to a record; add the column {record}, which gives its nodes"
                ));
            }
            None => (None, name.as_str()),
        };
        requests.push(Request { name: last_name.into(), text: text.clone(), parent, role: Role::Value });
    }
    Ok(requests)
}
