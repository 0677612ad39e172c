//! `name()`, `local-name()` and `namespace-uri()`, compared with a string, as node tests.

use crate::algebra::{Function, Op, Space, Term, Test};
use crate::chars::is_name;
use crate::node::{Kinds, split_name};

/// The nodes of the kinds `subject` for which the function gives `text`, if tests can say that.
pub fn nodes_named(function: Function, text: &str, subject: Kinds) -> Option<Term> {
    let test = |kinds: Kinds, local: Option<&str>, prefix: Option<&str>, uri: Option<&str>| {
        let space = Space::Exact { prefix: prefix.map(Into::into), uri: uri.map(Into::into) };
        match kinds & subject {
            Kinds::NONE => Term::empty(),
            kinds => Term::leaf(Op::Test(Test { kinds, local: local.map(Into::into), space })),
        }
    };
    let all_but =
        |kinds: Kinds| if subject.within(kinds) { Term::empty() } else { Term::of_kinds(Kinds::ANY.without(kinds)) };
    Some(match (function, split_name(text)) {
        (Function::NamespaceUri, _) if text.is_empty() => {
            Term::or([test(Kinds::QUALIFIED, None, None, Some("")), all_but(Kinds::QUALIFIED)])
        }
        (Function::NamespaceUri, _) => test(Kinds::QUALIFIED, None, None, Some(text)),
        // The node of a default namespace has an empty name too.
        _ if text.is_empty() && !subject.meets(Kinds::NAMESPACE) => all_but(Kinds::NAMED),
        _ if !is_name(text) => return None,
        (Function::LocalName, _) => test(Kinds::NAMED, Some(text), None, None),
        (_, ("", local)) => test(Kinds::NAMED, Some(local), Some(""), None),
        // A colon in the target of a processing instruction marks no prefix.
        (_, (prefix, local)) => Term::or([
            test(Kinds::NAMED.without(Kinds::INSTRUCTION), Some(local), Some(prefix), None),
            test(Kinds::INSTRUCTION, Some(text), None, None),
        ]),
    })
}

/// An intersection in the shape that a step with a name has: the tests first, and those from functions made one.
pub fn with_names_first(set: Term) -> Term {
    if !set.conjuncts()[1..].iter().any(|part| part.as_test().is_some()) {
        return set;
    }
    let mut exact: Option<Test> = None;
    let mut tests = Vec::new();
    let mut conditions = Vec::new();
    for part in set.conjuncts() {
        match (part.as_test(), &exact) {
            (Some(test), None) if test.is_exact() => exact = Some(test.clone()),
            (Some(test), Some(earlier)) if test.is_exact() => match both(earlier, test) {
                Some(merged) => exact = Some(merged),
                None => return Term::empty(),
            },
            (Some(_), _) => tests.push(part.clone()),
            (None, _) => conditions.push(part.clone()),
        }
    }
    if let Some(test) = exact {
        tests.push(Term::leaf(Op::Test(test)));
    }
    Term::and(tests.into_iter().chain(conditions))
}

/// The one test that says what two exact tests do; `None` if no node passes both.
fn both(first: &Test, second: &Test) -> Option<Test> {
    let agreed = |first: Option<&str>, second: Option<&str>| match (first, second) {
        (Some(first), Some(second)) if first != second => None,
        _ => Some(first.or(second).map(Into::into)),
    };
    let local = agreed(first.local.as_deref(), second.local.as_deref())?;
    let prefix = agreed(first.exact_prefix(), second.exact_prefix())?;
    let uri = agreed(first.exact_uri(), second.exact_uri())?;
    Some(Test { kinds: first.kinds & second.kinds, local, space: Space::Exact { prefix, uri } })
}
