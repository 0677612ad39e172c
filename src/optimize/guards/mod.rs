//! What rules can ask. A claim follows `if`, and is true only where it is proved. A generator follows `for`.

mod containment;
mod indices;
mod judge;
mod names;
mod routes;
mod shapes;

pub use indices::might_read_any;
pub use judge::{Judge, USUAL_TERMS};
pub use routes::is_route;
pub use shapes::factored;

use crate::algebra::{Axis, Term};
use judge::Purpose;

pub enum Guard {
    Claim(Question<bool>),
    Generator(Question<Vec<Term>>),
}

/// What a guard asks about its one, two or three terms.
pub enum Question<Answer> {
    One(fn(&mut Judge, &Term) -> Answer),
    Two(fn(&mut Judge, &Term, &Term) -> Answer),
    Three(fn(&mut Judge, &Term, &Term, &Term) -> Answer),
}

impl<Answer> Question<Answer> {
    fn arity(&self) -> usize {
        match self {
            Question::One(_) => 1,
            Question::Two(_) => 2,
            Question::Three(_) => 3,
        }
    }

    /// [`named`] has made sure that the rule gives the right number of terms.
    pub fn ask(&self, judge: &mut Judge, terms: &[Term]) -> Answer {
        match self {
            Question::One(answer) => answer(judge, &terms[0]),
            Question::Two(answer) => answer(judge, &terms[0], &terms[1]),
            Question::Three(answer) => answer(judge, &terms[0], &terms[1], &terms[2]),
        }
    }
}

/// The guard of a name, if it takes so many terms and stands where it should. The error is for a rule's author.
pub fn named(name: &str, arguments: usize, binds: bool) -> Result<Guard, String> {
    let (takes, guard) = if let Some(claim) = claim(name) {
        (claim.arity(), Guard::Claim(claim))
    } else if let Some(generator) = generator(name) {
        (generator.arity(), Guard::Generator(generator))
    } else {
        return Err(format!("there is no guard `{name}`"));
    };
    if takes != arguments {
        return Err(format!("`{name}` takes {takes} terms"));
    }
    match guard {
        Guard::Claim(_) if binds => Err(format!("`{name}` goes after `if`")),
        Guard::Generator(_) if !binds => Err(format!("`{name}` goes after `for ?variable in`")),
        _ => Ok(guard),
    }
}

/// Whether a claim fails at once unless the prover has steps for conditions.
pub fn needs_proof(name: &str) -> bool {
    name == "within"
}

fn claim(name: &str) -> Option<Question<bool>> {
    use Question::{One, Three, Two};
    Some(match name {
        "unproducible" => One(|judge, term| !term.is_empty() && judge.bounds(term).may.is_clear()),
        "exclusively-contained" => Two(|judge, inner, outer| judge.always_has(inner, Axis::Ancestor, outer)),
        "exclusive-child" => Two(|judge, child, parent| judge.always_has(child, Axis::Parent, parent)),
        "obligatorily-contains" => Two(|judge, outer, inner| judge.always_has(outer, Axis::Descendant, inner)),
        "obligatory-child" => Two(|judge, parent, child| judge.always_has(parent, Axis::Child, child)),
        "entrance-location" => Three(|judge, via, inner, outer| judge.is_entrance(via, inner, outer)),
        "on-the-way-down" => Two(|judge, set, condition| judge.must_pass_through(set, condition)),
        "only-as-child" => Two(|judge, inner, outer| judge.only_at_depth(inner, outer, 1)),
        "only-as-grandchild" => Two(|judge, inner, outer| judge.only_at_depth(inner, outer, 2)),
        "topmost-as-child-of" => Three(|judge, inner, via, outer| judge.is_topmost_as_child_of(inner, via, outer)),
        "at-most-one" => One(|judge, term| judge.at_most_one(term)),
        "evidently-within" => Two(|judge, term, wider| judge.evidently_within(term, wider)),
        "within" => Two(|judge, term, wider| judge.proves_within(term, wider, Purpose::Condition)),
        "same-nodes" => Two(|judge, term, other| judge.is_covered(term, other) && judge.is_covered(other, term)),
        "never-matches" => One(|judge, term| term.size > 1 && judge.proves_empty(term, Purpose::Emptiness)),
        "worth-entering" => Three(|judge, via, inner, outer| judge.is_worth_entering(via, inner, outer)),
        "keeps-type" => Two(|_, rest, dropped| shapes::keeps_type(rest, dropped)),
        "starts-anywhere" => One(|_, term| shapes::starts_anywhere(term)),
        "only-elements" => One(|_, term| shapes::has_only_elements(term)),
        "tests-no-value" => One(|_, term| !term.tests_values),
        "more-than-a-route" => One(|_, term| !routes::is_route(term)),
        "costly-filter" => One(|_, term| shapes::has_costly_filter(term)),
        _ => return None,
    })
}

fn generator(name: &str) -> Option<Question<Vec<Term>>> {
    use Question::{One, Two};
    fn some(term: Option<Term>) -> Vec<Term> {
        term.into_iter().collect()
    }
    Some(match name {
        "only-name" => One(|judge, term| some(judge.only_name(term))),
        "narrower-test" => One(|judge, term| some(judge.narrower_test(term))),
        "names-here" => Two(|judge, wildcard, condition| some(judge.names_here(wildcard, condition))),
        "only-parent" => One(|judge, term| some(judge.only_parent(term, None))),
        "only-parent-inside" => Two(|judge, term, outer| some(judge.only_parent(term, Some(outer)))),
        "fixed-container" => One(|judge, term| some(judge.fixed_container(term))),
        "children-towards" => Two(|judge, term, inner| judge.children_towards(term, inner)),
        "entrance-locations" => Two(|judge, inner, outer| judge.entrances(inner, outer)),
        "other-routes" => One(|judge, term| judge.other_routes(term)),
        "covering-indices" => One(|judge, term| judge.covering_indices(term)),
        "indices-around" => One(|judge, term| judge.indices_beside(term, Axis::Ancestor)),
        "indices-inside" => One(|judge, term| judge.indices_beside(term, Axis::Descendant)),
        "remainder" => Two(|judge, term, index| vec![judge.remainder(term, index)]),
        "lookups" => Two(|judge, subject, test| some(judge.lookup(subject, test))),
        "attribute-lookups" => Two(|judge, owner, condition| some(judge.attribute_lookups(owner, condition))),
        "first-or-last-of" => One(|_, term| some(shapes::first_or_last_of(term))),
        "name-of" => One(|_, term| some(shapes::name_of(term))),
        "named-condition" => Two(|_, set, condition| some(shapes::named_condition(set, condition))),
        "each-branch-with" => Two(|_, union, others| some(shapes::each_branch_with(union, others))),
        "relation-for-each-branch" => One(|_, term| some(shapes::relation_for_each_branch(term))),
        "factored" => One(|_, term| some(shapes::factored(term))),
        "any-of-the-negated" => One(|_, term| some(shapes::any_of_the_negated(term))),
        _ => return None,
    })
}
