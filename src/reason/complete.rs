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
        let typed = word.rsplit("::").next().unwrap_or(word);
        let before = &text[..text.len() - typed.len()];
        let Some(types) = self.types_after(before, options) else { return (before.len(), Vec::new()) };
        let typed = typed.to_lowercase();
        let names = self.facts.names_of(&types).into_iter().map(|name| name.trim_start_matches('@').to_owned());
        let fitting = names.filter(|name| name != "*" && name.to_lowercase().starts_with(&typed));
        (before.len(), fitting.collect())
    }

    /// The types that a name can have after the start of a query; `None` if no name can stand there.
    fn types_after(&self, before: &str, options: &QueryOptions) -> Option<Types> {
        let closers = closers(before)?;
        // A `*_SELECT` that is still open lacks its further arguments.
        let endings = [closers.clone(), closers.replacen(')', ", 'x')", 1), closers.replacen(')', ", a, 'x')", 1)];
        let query =
            endings.iter().find_map(|ending| Query::parse_with(&format!("{before}{HOLE}{ending}"), options).ok())?;
        let outline = query.tree().outline(&query.scope(self.prefixes.as_deref())).ok()?;
        self.at_hole(&outline)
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
    for character in text.chars() {
        match (open.last(), character) {
            (Some(&expected), _) if expected == character => {
                open.pop();
            }
            (Some('"' | '\''), _) => {}
            (_, '"' | '\'') => open.push(character),
            (_, '(') => open.push(')'),
            (_, '[') => open.push(']'),
            _ => {}
        }
    }
    let is_in_quotes = matches!(open.last(), Some('"' | '\''));
    if is_in_quotes { None } else { Some(open.iter().rev().collect()) }
}
