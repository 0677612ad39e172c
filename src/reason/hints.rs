//! What a user probably meant: a declared name near the one that was typed. `whereabouts` finds where a name occurs.

use std::collections::BTreeSet;

use super::Schema;
use super::finding::FindingKind;
use crate::algebra::{Space, Term, Test};
use crate::error::listed;
use crate::facts::{Facts, NodeType, Types};
use crate::node::{Kind, Kinds};

/// How many names are offered, when they are equally near.
const MAX_OFFERED: usize = 3;

/// With more candidates than this, a near spelling is often chance.
const FEW_NAMES: usize = 16;

/// The candidate that is a slip of the hand away from `name`, or differs only in letter case.
pub fn nearest(name: &str, candidates: impl IntoIterator<Item = String>) -> Option<String> {
    let slips = candidates.into_iter().filter_map(|candidate| Some((slip(name, &candidate)?, candidate)));
    slips.min_by_key(|(distance, _)| *distance).map(|(_, candidate)| candidate)
}

/// The number of edits between two different names, if it is small enough for one to be meant as the other.
fn slip(typed: &str, candidate: &str) -> Option<usize> {
    const MAX_EDITS: usize = 3;
    /// A name may have one edit for so many characters.
    const CHARS_PER_EDIT: usize = 3;
    const MAX_EXTRA_BYTES: usize = 6;
    if typed == candidate || typed.len().abs_diff(candidate.len()) > MAX_EXTRA_BYTES {
        return None;
    }
    let distance = strsim::osa_distance(&typed.to_lowercase(), &candidate.to_lowercase());
    let is_doubled = distance == 1 && typed.strip_prefix(candidate) == Some(candidate);
    (is_doubled || distance <= (typed.chars().count() / CHARS_PER_EDIT).min(MAX_EDITS)).then_some(distance)
}

/// Whether a slip explains `typed` better than chance does. Among many names, some word is near any other, as `link`
/// is to `line`, so there only the commonest slips count.
fn is_likely_slip(typed: &str, candidate: &str, is_among_many: bool) -> bool {
    /// A name of this length may be two edits away from the one that was meant.
    const LONG_NAME_CHARS: usize = 8;
    /// Up to this length, one other letter makes another word.
    const SHORT_NAME_CHARS: usize = 4;
    let without_digits = |name: &str| name.replace(|c: char| c.is_ascii_digit(), "");
    // `sect6` is no slip for `sect5`.
    if without_digits(typed) == without_digits(candidate) {
        return false;
    }
    let typed = typed.to_lowercase();
    let candidate = candidate.to_lowercase();
    let length = typed.chars().count();
    let edits = strsim::osa_distance(&typed, &candidate);
    if !is_among_many {
        return edits <= if length >= LONG_NAME_CHARS { 2 } else { 1 };
    }
    let is_other_word = length <= SHORT_NAME_CHARS && strsim::hamming(&typed, &candidate) == Ok(1);
    edits <= 1 && typed.chars().next() == candidate.chars().next() && !is_other_word
}

/// A declared name to use in place of the query's.
pub struct Offer {
    pub kind: FindingKind,
    pub name: String,
    /// The end of a message, such as "is it title?".
    pub words: String,
}

pub struct Hints<'a> {
    pub(super) schema: &'a Schema,
    pub(super) facts: &'a Facts,
    /// The name tests of the query.
    pub(super) tests: Vec<&'a Test>,
    /// For an expression in a stylesheet or a rule: the prefixes in scope, each with its namespace.
    file_prefixes: Option<&'a [(String, String)]>,
}

impl<'a> Hints<'a> {
    pub fn new(schema: &'a Schema, facts: &'a Facts, query: &'a Term) -> Hints<'a> {
        Hints { schema, facts, tests: query.subterms().filter_map(Term::as_test).collect(), file_prefixes: None }
    }

    /// For an expression in a stylesheet or a rule. Someone at a prompt is glad of any guess, but a file has thousands
    /// of expressions, so only likely hints are given.
    pub fn in_file(self, prefixes: &'a [(String, String)]) -> Hints<'a> {
        Hints { file_prefixes: Some(prefixes), ..self }
    }

    pub fn is_in_file(&self) -> bool {
        self.file_prefixes.is_some()
    }

    /// A type's name as this query would write it, with a prefix if it needs one.
    pub fn spelled(&self, id: usize) -> String {
        let node = &self.facts.types[id];
        let (None, Some(uri), Some(local)) = (&node.name.prefix, node.name.uri.as_deref(), &node.name.local) else {
            return node.display();
        };
        match self.prefix_for(uri, node) {
            Some(prefix) if node.kind == Kind::Attribute => format!("@{prefix}:{local}"),
            Some(prefix) => format!("{prefix}:{local}"),
            None => node.display(),
        }
    }

    /// A prefix for the namespace of a type: the query's, or else the file's, or else the schema's if one is needed.
    fn prefix_for(&self, uri: &str, node: &NodeType) -> Option<&str> {
        if uri.is_empty() {
            return None;
        }
        for test in &self.tests {
            if let Space::Prefixed { prefix, uri: Some(bound), .. } = &test.space
                && **bound == *uri
            {
                return Some(&**prefix);
            }
        }
        for (prefix, bound) in self.file_prefixes.unwrap_or_default() {
            if !prefix.is_empty() && bound == uri {
                return Some(prefix);
            }
        }
        let needs_prefix = node.name.home == Some(false) || node.kind == Kind::Attribute;
        if !needs_prefix {
            return None;
        }
        let mut bindings = self.schema.prefixes.as_deref()?.iter();
        let (prefix, _) = bindings.find(|(prefix, bound)| !prefix.is_empty() && bound.as_deref() == Some(uri))?;
        Some(prefix)
    }

    /// The distinct names of some types, in order.
    pub fn names_of(&self, types: &Types) -> Vec<String> {
        types.ones().map(|id| self.spelled(id)).collect::<BTreeSet<_>>().into_iter().collect()
    }

    /// The types that have a name: no wildcards, and no text.
    pub fn named(&self) -> Types {
        self.facts.those(|_, node| node.name.local.is_some())
    }

    /// Among types that do not pass the test, one that has its local name: as the other kind of node, or in another
    /// namespace.
    pub fn namesake(&self, test: &Test, candidates: &Types) -> Option<Offer> {
        let local = test.local.as_deref()?;
        let namesakes = candidates.ones().filter(|&id| self.facts.types[id].name.local.as_deref() == Some(local));
        let id = namesakes.min_by_key(|&id| !test.kinds.has(self.facts.types[id].kind))?;
        let node = &self.facts.types[id];
        let name = self.spelled(id);
        if !test.kinds.has(node.kind) {
            // `type` for `@xlink:type` would be two slips.
            let is_qualified = node.kind == Kind::Attribute && name.contains(':');
            if self.is_in_file() && is_qualified && test.exact_uri() != node.name.uri.as_deref() {
                return None;
            }
            let change = if node.kind == Kind::Element { ", without @" } else { "" };
            return Some(Offer { kind: FindingKind::WrongNodeKind, words: format!("is it {name}{change}?"), name });
        }
        let needs_prefix = !name.contains(':') && !test.is_exact() && !self.is_in_file();
        let words = match node.name.uri.as_deref() {
            Some("") => format!("{name} is in no namespace"),
            Some(uri) if needs_prefix => format!("{name} is in the namespace {uri}, so bind a prefix with --ns"),
            Some(uri) if name == written(test) || test.is_exact() => format!("{name} is in the namespace {uri}"),
            Some(uri) => format!("is it {name}, in the namespace {uri}?"),
            None => format!("is it {name}?"),
        };
        Some(Offer { kind: FindingKind::WrongNamespace, name, words })
    }

    /// The candidates whose local names are spelt most like the test's.
    pub fn respelling(&self, test: &Test, candidates: &Types) -> Option<Offer> {
        let local = test.local.as_deref()?;
        let is_among_many = self.is_in_file() && self.facts.names_of(candidates).len() > FEW_NAMES;
        let rank = |id: usize| {
            let node = &self.facts.types[id];
            let candidate = node.name.local.as_deref()?;
            let edits = slip(local, candidate)?;
            let is_other_kind = !test.kinds.has(node.kind);
            let is_likely = || !(is_among_many && is_other_kind) && is_likely_slip(local, candidate, is_among_many);
            (!self.is_in_file() || is_likely()).then_some((edits, is_other_kind))
        };
        let best = candidates.ones().filter_map(rank).min()?;
        let mut nearest = self.facts.none();
        nearest.extend(candidates.ones().filter(|&id| rank(id) == Some(best)));
        let mut names = self.names_of(&nearest);
        names.truncate(MAX_OFFERED);
        let (edits, _) = best;
        let cause = if edits == 0 { "letter case counts: " } else { "" };
        let words = format!("{cause}is it {}?", listed(&names, "or"));
        Some(Offer { kind: FindingKind::Misspelt, name: names.remove(0), words })
    }
}

/// A name test as a step writes it.
pub fn written(test: &Test) -> String {
    format!("{}{}", if test.kinds == Kinds::ATTRIBUTE { "@" } else { "" }, test.name())
}
