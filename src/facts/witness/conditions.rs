//! What validity asks of a document's shape beyond its content models, as terms that the prover can add to a goal.

use std::sync::Arc;

use crate::algebra::{Axis, Op, Space, Term, Test};
use crate::budget::MAX_ID_PLACES;
use crate::facts::Facts;
use crate::node::Kinds;
use crate::schema::keys::{Constraint, Path, Paths, Role};
use crate::schema::{Base, Name, TypeId};

impl Facts {
    /// The identity constraints on the elements of a type.
    pub(super) fn constraints(&self, type_id: usize) -> &[Arc<Constraint>] {
        let source = self.types[type_id].source;
        let declaration =
            source.and_then(|source| self.grammars[source.grammar].declaration_of(source.type_id as TypeId));
        declaration.map_or(&[], |declaration| &declaration.constraints)
    }

    /// The nodes of the documents that have a value with this base, such as an ID.
    pub fn with_some(&self, base: Base) -> Term {
        let mut places = Vec::new();
        for (type_id, element) in self.types.iter().enumerate() {
            if self.source(type_id).is_some_and(|declared| declared.value.base() == base) {
                places.push(named(&element.name, Kinds::ELEMENT));
            }
            for owned in element.attributes.iter().filter(|owned| owned.value.base() == base) {
                let attribute = named(&self.types[owned.type_id].name, Kinds::ATTRIBUTE);
                places.push(named(&element.name, Kinds::ELEMENT).with(Term::has(Axis::Child, attribute)));
            }
            if places.len() >= MAX_ID_PLACES {
                break;
            }
        }
        Term::has(Axis::SameDocument, Term::or(places))
    }

    /// The nodes of the documents in which each target of a key has its fields, and each keyref has a row to name.
    pub fn with_whole_keys(&self) -> Term {
        let mut scopes = Vec::new();
        for (type_id, element) in self.types.iter().enumerate() {
            let constraints = self.constraints(type_id).iter();
            scopes.extend(constraints.map(|constraint| (named(&element.name, Kinds::ELEMENT), constraint)));
        }
        let mut breaches = Vec::new();
        for (scope, constraint) in &scopes {
            let breach = match &constraint.role {
                Role::Unique => continue,
                Role::Key => reaches(&constraint.selector, &with_fields(constraint).not()),
                Role::Reference(name) => {
                    let keys = scopes.iter().filter(|(_, key)| key.name == *name);
                    let holders = Term::or(keys.map(|(holder, key)| holder.clone().with(with_row(key))));
                    with_row(constraint).with(Term::has(Axis::DescendantOrSelf, holders).not())
                }
            };
            breaches.push(scope.clone().with(breach));
        }
        Term::has(Axis::SameDocument, Term::or(breaches)).not()
    }
}

fn named(name: &Name, kinds: Kinds) -> Term {
    let space = match name.uri.as_deref() {
        Some(uri) => Space::Exact { prefix: None, uri: Some(uri.into()) },
        None => Space::Any,
    };
    Term::leaf(Op::Test(Test { kinds, local: name.local.as_deref().map(Into::into), space }))
}

fn with_fields(constraint: &Constraint) -> Term {
    Term::and(constraint.fields.iter().map(|field| reaches(field, &Term::any())))
}

fn with_row(constraint: &Constraint) -> Term {
    reaches(&constraint.selector, &with_fields(constraint))
}

/// The nodes from which one of the paths leads to a member of `ends`.
fn reaches(paths: &Paths, ends: &Term) -> Term {
    let branch = |path: &Path| {
        let elements = path.elements.iter().map(|name| named(name, Kinds::ELEMENT));
        let steps = elements.chain(path.attribute.iter().map(|name| named(name, Kinds::ATTRIBUTE)));
        let start = steps.rfold(ends.clone(), |rest, step| Term::has(Axis::Child, step.with(rest)));
        if path.at_any_depth { Term::has(Axis::DescendantOrSelf, start.only(Kinds::ELEMENT)) } else { start }
    };
    Term::or(paths.branches.iter().map(branch))
}
