//! What rules can ask. A claim follows `if`, and is true only where it is proved. A generator follows `for`.

mod containment;
mod indices;
mod judge;
mod names;
mod routes;
mod shapes;

pub use indices::might_read;
pub use judge::{Judge, USUAL_TERMS};

use crate::algebra::{Axis, Term};
use judge::Purpose;

#[derive(Clone, Copy)]
pub enum Guard {
    Claim(fn(&mut Judge, &[Term]) -> bool),
    Generator(fn(&mut Judge, &[Term]) -> Vec<Term>),
}

/// The guard of a name, if it takes so many terms and stands where it should. The error is for a rule's author.
pub fn named(name: &str, arguments: usize, binds: bool) -> Result<Guard, String> {
    let (takes, guard) =
        claim(name).or_else(|| generator(name)).ok_or_else(|| format!("there is no guard `{name}`"))?;
    match guard {
        _ if takes != arguments => Err(format!("`{name}` takes {takes} terms")),
        Guard::Claim(_) if binds => Err(format!("`{name}` goes after `if`")),
        Guard::Generator(_) if !binds => Err(format!("`{name}` goes after `for ?variable in`")),
        _ => Ok(guard),
    }
}

/// Whether a claim fails at once unless the prover has steps for conditions.
pub fn needs_proof(name: &str) -> bool {
    name == "within"
}

/// With the number of terms that it takes.
fn claim(name: &str) -> Option<(usize, Guard)> {
    use Guard::Claim;
    Some(match name {
        "unproducible" => (1, Claim(|judge, t| !t[0].is_empty() && judge.bounds(&t[0]).may.is_clear())),
        "exclusively-contained" => (2, Claim(|judge, t| judge.always_has(&t[0], Axis::Ancestor, &t[1]))),
        "exclusive-child" => (2, Claim(|judge, t| judge.always_has(&t[0], Axis::Parent, &t[1]))),
        "obligatorily-contains" => (2, Claim(|judge, t| judge.always_has(&t[0], Axis::Descendant, &t[1]))),
        "obligatory-child" => (2, Claim(|judge, t| judge.always_has(&t[0], Axis::Child, &t[1]))),
        "entrance-location" => (3, Claim(|judge, t| judge.is_entrance(&t[0], &t[1], &t[2]))),
        "only-as-child" => (2, Claim(|judge, t| judge.only_at_depth(&t[0], &t[1], 1))),
        "only-as-grandchild" => (2, Claim(|judge, t| judge.only_at_depth(&t[0], &t[1], 2))),
        "topmost-as-child-of" => (3, Claim(|judge, t| judge.is_topmost_as_child_of(&t[0], &t[1], &t[2]))),
        "at-most-one" => (1, Claim(|judge, t| judge.at_most_one(&t[0]))),
        "evidently-within" => (2, Claim(|judge, t| judge.evidently_within(&t[0], &t[1]))),
        "within" => (2, Claim(|judge, t| judge.proves_within(&t[0], &t[1], Purpose::Condition))),
        "same-nodes" => (2, Claim(|judge, t| judge.is_covered(&t[0], &t[1]) && judge.is_covered(&t[1], &t[0]))),
        "never-matches" => (1, Claim(|judge, t| t[0].size > 1 && judge.proves_empty(&t[0], Purpose::Emptiness))),
        "worth-entering" => (3, Claim(|judge, t| judge.is_worth_entering(&t[0], &t[1], &t[2]))),
        "keeps-type" => (2, Claim(|_, t| shapes::keeps_type(&t[0], &t[1]))),
        "starts-anywhere" => (1, Claim(|_, t| shapes::starts_anywhere(&t[0]))),
        "only-elements" => (1, Claim(|_, t| shapes::has_only_elements(&t[0]))),
        "tests-no-value" => (1, Claim(|_, t| !t[0].tests_values)),
        "more-than-a-route" => (1, Claim(|_, t| !routes::is_route(&t[0]))),
        "costly-filter" => (1, Claim(|_, t| shapes::has_costly_filter(&t[0]))),
        _ => return None,
    })
}

/// With the number of terms that it takes.
fn generator(name: &str) -> Option<(usize, Guard)> {
    use Guard::Generator;
    fn some(term: Option<Term>) -> Vec<Term> {
        term.into_iter().collect()
    }
    Some(match name {
        "only-name" => (1, Generator(|judge, t| some(judge.only_name(&t[0])))),
        "narrower-test" => (1, Generator(|judge, t| some(judge.narrower_test(&t[0])))),
        "names-here" => (2, Generator(|judge, t| some(judge.names_here(&t[0], &t[1])))),
        "only-parent" => (1, Generator(|judge, t| some(judge.only_parent(&t[0], None)))),
        "only-parent-inside" => (2, Generator(|judge, t| some(judge.only_parent(&t[0], Some(&t[1]))))),
        "fixed-container" => (1, Generator(|judge, t| some(judge.fixed_container(&t[0])))),
        "children-towards" => (2, Generator(|judge, t| judge.children_towards(&t[0], &t[1]))),
        "entrance-locations" => (2, Generator(|judge, t| judge.entrances(&t[0], &t[1]))),
        "other-routes" => (1, Generator(|judge, t| judge.other_routes(&t[0]))),
        "covering-indices" => (1, Generator(|judge, t| judge.covering_indices(&t[0]))),
        "indices-around" => (1, Generator(|judge, t| judge.indices_beside(&t[0], Axis::Ancestor))),
        "indices-inside" => (1, Generator(|judge, t| judge.indices_beside(&t[0], Axis::Descendant))),
        "remainder" => (2, Generator(|judge, t| vec![judge.remainder(&t[0], &t[1])])),
        "lookups" => (2, Generator(|judge, t| some(judge.lookup(&t[0], &t[1])))),
        "attribute-lookups" => (2, Generator(|judge, t| some(judge.attribute_lookups(&t[0], &t[1])))),
        "first-or-last-of" => (1, Generator(|_, t| some(shapes::first_or_last_of(&t[0])))),
        "name-of" => (1, Generator(|_, t| some(shapes::name_of(&t[0])))),
        "named-condition" => (2, Generator(|_, t| some(shapes::named_condition(&t[0], &t[1])))),
        "each-branch-with" => (2, Generator(|_, t| some(shapes::each_branch_with(&t[0], &t[1])))),
        "relation-for-each-branch" => (1, Generator(|_, t| some(shapes::relation_for_each_branch(&t[0])))),
        "factored" => (1, Generator(|_, t| some(shapes::factored(&t[0])))),
        "any-of-the-negated" => (1, Generator(|_, t| some(shapes::any_of_the_negated(&t[0])))),
        _ => return None,
    })
}
