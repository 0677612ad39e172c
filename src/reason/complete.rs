//! The names that can stand at the end of an unfinished query.

use super::{Query, Schema};
use crate::algebra::Term;
use crate::chars::continues_name;
use crate::facts::Types;
use crate::syntax::{QueryOptions, QueryPart, Role};

/// Stands for the name that is being typed.
const HOLE: &str = "\u{D7FF}";

impl Schema {
    /// Completes the name at the end of `text`. Returns the byte at which it starts, and the names that the schema
    /// allows there, in order.
    pub fn complete(&self, text: &str, options: &QueryOptions) -> (usize, Vec<String>) {
        let word = &text[text.trim_end_matches(continues_name).len()..];
        let (before, typed) = text.split_at(text.len() - word.rsplit("::").next().unwrap_or(word).len());
        let types = closers(before).and_then(|closers| {
            // A `*_SELECT` that is still open lacks its further arguments.
            let endings = [closers.clone(), closers.replacen(')', ", 'x')", 1), closers.replacen(')', ", a, 'x')", 1)];
            let query = endings
                .iter()
                .find_map(|ending| Query::parse_with(&format!("{before}{HOLE}{ending}"), options).ok())?;
            self.at_hole(&query.tree().outline(&query.scope(self.prefixes.as_deref())).ok()?)
        });
        let names = types
            .iter()
            .flat_map(|types| self.facts.names_of(types))
            .map(|name| name.trim_start_matches('@').to_owned());
        (
            before.len(),
            names.filter(|name| name != "*" && name.to_lowercase().starts_with(&typed.to_lowercase())).collect(),
        )
    }

    fn at_hole(&self, part: &QueryPart) -> Option<Types> {
        let is_hole = |term: &Term| term.as_test().is_some_and(|test| test.local.as_deref() == Some(HOLE));
        let around = |axis: Option<_>, known: &Term, hole: &Term| {
            let known = self.facts.bounds_of(known).may;
            &axis.map_or(known.clone(), |axis| self.facts.may_have(axis, &known)) & &self.facts.of_kinds(hole.kinds)
        };
        match &part.role {
            Role::Step { from, axis, wanted } if is_hole(wanted) => {
                Some(around(axis.map(|axis| axis.inverse()), from, wanted))
            }
            // In PAT, the hole is the right side of a relation.
            Role::Step { from, axis, wanted } if is_hole(from) => Some(around(*axis, wanted, from)),
            _ => part.parts.iter().rev().find_map(|inner| crate::stack::deep(|| self.at_hole(inner))),
        }
    }
}

/// What closes the open brackets; `None` inside quotes.
fn closers(text: &str) -> Option<String> {
    let mut open = Vec::new();
    for c in text.chars() {
        match (open.last(), c) {
            (Some(&expected), _) if expected == c => _ = open.pop(),
            (Some('"' | '\''), _) => {}
            (_, '"' | '\'') => open.push(c),
            (_, '(') => open.push(')'),
            (_, '[') => open.push(']'),
            _ => {}
        }
    }
    (!matches!(open.last(), Some('"' | '\''))).then(|| open.iter().rev().collect())
}
