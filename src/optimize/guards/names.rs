//! Generators that turn types back into node tests.

use super::judge::Judge;
use crate::algebra::{Axis, Op, Space, Term};
use crate::budget::{MAX_NAME_CANDIDATES, MAX_SPELT_NAMES};
use crate::facts::{DOCUMENT, Types};
use crate::node::{Kind, Kinds};
use crate::optimize::setting::Target;

impl Judge<'_> {
    /// A test with one name that all nodes of these types pass, if the query could have written one.
    pub(super) fn test_for(&mut self, types: &Types) -> Option<Term> {
        let facts = self.setting.facts;
        let first_id = types.minimum()?;
        let local = &facts.types[first_id].name.local;
        if types.ones().any(|other| facts.types[other].name.local != *local) {
            return None;
        }
        let spellings = self.spellings(first_id);
        spellings.into_iter().find(|test| types.is_subset(&self.bounds(test).entire) && self.is_portable(test, types))
    }

    /// The tests that a query could write for a type's name: with each prefix of its namespace, and as it is declared.
    fn spellings(&self, type_id: usize) -> Vec<Term> {
        let scope = self.setting.scope;
        let node_type = &self.setting.facts.types[type_id];
        let local = match (node_type.kind, &node_type.name.local) {
            (Kind::Document, _) => return vec![Term::of_kinds(Kinds::DOCUMENT)],
            (Kind::Element | Kind::Attribute, Some(local)) => local,
            _ => return Vec::new(),
        };
        let bound = scope.options.namespaces.iter().map(|(prefix, uri)| (prefix, Some(uri)));
        let declared = scope.declared.into_iter().flatten().map(|(prefix, uri)| (prefix, uri.as_ref()));
        let fitting = bound.chain(declared).filter(|(_, uri)| uri.is_some() && *uri == node_type.name.uri.as_ref());
        let names = fitting.map(|(prefix, _)| format!("{prefix}:{local}")).chain([node_type.name.to_string()]);
        names.filter_map(|name| scope.test(&name, Kinds::of(node_type.kind), &(0..0)).ok()).collect()
    }

    /// A union of at most so many such tests, which all nodes of these types pass.
    pub(super) fn tests_for(&mut self, types: &Types, most: usize) -> Option<Term> {
        let mut left = types.clone();
        let mut tests = Vec::new();
        while let Some(next) = left.minimum() {
            if tests.len() == most {
                return None;
            }
            let test = self.test_for(&self.setting.facts.just(next))?;
            left.difference_with(&self.bounds(&test).entire);
            tests.push(test);
        }
        (!tests.is_empty()).then(|| Term::or(tests))
    }

    /// For a wildcard: the few names that those of its members can have which meet `condition`.
    pub(super) fn names_here(&mut self, wildcard: &Term, condition: &Term) -> Option<Term> {
        if !is_wildcard(wildcard) {
            return None;
        }
        let types = &self.bounds(wildcard).may & &self.bounds(condition).may;
        self.tests_for(&types, MAX_SPELT_NAMES)
    }

    /// Another engine knows neither the root's namespace nor the schema's prefixes. So for a name in a namespace,
    /// it is given only a spelling that the user has bound, or that the query already relies on.
    fn is_portable(&mut self, test: &Term, types: &Types) -> bool {
        let Some(test) = test.as_test() else { return true };
        if self.setting.target != Target::Walker || !test.is_named() {
            return true;
        }
        let facts = self.setting.facts;
        let has_no_namespace = |id: usize| facts.types[id].name.uri.as_deref() == Some("");
        let is_bound_by_user = matches!(test.space, Space::Prefixed { loose: false, .. });
        if is_bound_by_user || types.ones().all(has_no_namespace) {
            return true;
        }
        let written = self.written.clone();
        let is_spelt_alike = |part: &&Term| part.as_test().is_some_and(|other| other.space == test.space);
        written.subterms().filter(is_spelt_alike).any(|other| !self.may(other).ones().all(has_no_namespace))
    }

    pub(super) fn only_name(&mut self, term: &Term) -> Option<Term> {
        let may = self.may(term);
        self.test_for(&may)
    }

    /// For an intersection with a wildcard: a name, or `*` in place of `node()`.
    pub(super) fn narrower_test(&mut self, term: &Term) -> Option<Term> {
        if term.op != Op::And || !is_wildcard(term) {
            return None;
        }
        let elements = Term::of_kinds(Kinds::ELEMENT);
        if let Some(name) = self.only_name(term) {
            return Some(name);
        }
        let is_narrower = term.kinds != Kinds::ELEMENT && self.by_type(term, &elements);
        is_narrower.then_some(elements)
    }

    /// The one name of the term's parents; with `outer`, of those inside it, none of which may be an `outer`.
    /// It must not also occur below the term, or spelling out would never end.
    pub(super) fn only_parent(&mut self, term: &Term, outer: Option<&Term>) -> Option<Term> {
        let facts = self.setting.facts;
        let types = self.may(term);
        let mut parents = facts.parents(&types);
        if let Some(outer) = outer {
            let outer = self.may(outer);
            if !parents.is_disjoint(&outer) {
                return None;
            }
            parents.intersect_with(&facts.below(&outer));
        }
        let test = self.test_for(&parents)?;
        let here_or_below = &facts.below(&types) | &types;
        self.may(&test).is_disjoint(&here_or_below).then_some(test)
    }

    /// The deepest element below the root that holds every member, and that only one path leads to.
    pub(super) fn fixed_container(&mut self, term: &Term) -> Option<Term> {
        let facts = self.setting.facts;
        let types = self.may(term);
        let above = facts.above(&types);
        let mut path = vec![facts.just(DOCUMENT)];
        loop {
            let parent = &path[path.len() - 1];
            let is_next = |child: &Types| {
                facts.parents(child) == *parent && types.is_subset(&facts.must_have(Axis::Ancestor, child))
            };
            let Some(child) = facts.children(parent).intersection(&above).map(|id| facts.just(id)).find(is_next) else {
                break;
            };
            path.push(child);
        }
        let [_document, _root, .., deepest] = &path[..] else { return None };
        self.test_for(deepest)
    }

    /// The names of those children of the term's members that can hold an `inner`, if they are few.
    pub(super) fn children_towards(&mut self, term: &Term, inner: &Term) -> Vec<Term> {
        let facts = self.setting.facts;
        let inner = self.may(inner);
        let children = &facts.children(&self.may(term)) & &facts.above(&inner);
        if children.count_ones(..) > MAX_NAME_CANDIDATES {
            return Vec::new();
        }
        children.ones().filter_map(|child| self.test_for(&facts.just(child))).collect()
    }
}

/// Whether the set starts from a test of kinds alone.
fn is_wildcard(set: &Term) -> bool {
    let mut bases = set.conjuncts().iter().filter(|part| part.is_base()).peekable();
    let has_no_name = |part: &Term| part.as_test().is_some_and(|test| !test.is_named());
    bases.peek().is_some() && bases.all(has_no_name) && set.kinds != Kinds::DOCUMENT
}
