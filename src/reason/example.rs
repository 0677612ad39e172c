//! The search for example documents. The prover proposes one; it counts only once the validator has passed it and
//! the executor has run the queries on it. After a failure come other values, and then other shapes.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::sample::{Invalid, Sample};
use super::{Query, Schema};
use crate::algebra::{Axis, Expr, Function, Op, Term};
use crate::atomic::Atomic;
use crate::budget::{EXAMPLE_SEARCH_STEPS, EXAMPLE_STEPS, MAX_DETOURS, MAX_GUESSED_SETS};
use crate::chars::words;
use crate::error::Result;
use crate::facts::{Facts, Obstacle, Prover, Style, Verdict, Witness};
use crate::schema::{Base, Dialect, Grammar};

impl Schema {
    /// A small valid document in which the query selects something, if one was found.
    pub fn example(&self, query: &Query) -> Result<Option<String>> {
        query.require_runnable()?;
        let term = self.lower(query)?;
        let goals = [term.clone()].into_iter().chain(guesses(&term)).filter(|goal| !matches!(goal.op, Op::Scalar(_)));
        let matches = |sample: &Sample| sample.answer(&term).is_some_and(|items| !items.is_empty());
        Ok(find(self, std::slice::from_ref(&term), goals, EXAMPLE_STEPS, &matches))
    }
}

/// Documents worth trying where a term has opaque parts: those with one of its sets, or two or three in a row.
pub(super) fn guesses(term: &Term) -> Vec<Term> {
    let whole = if matches!(term.op, Op::Scalar(_)) { Term::any() } else { term.clone() };
    let mut guesses = Vec::new();
    for set in term.subterms().filter(|part| part.conjuncts().iter().any(Term::is_base)).take(MAX_GUESSED_SETS) {
        let then = |axis, next: &Term| set.clone().with(Term::has(axis, next.clone()));
        let two = then(Axis::FollowingSibling, set);
        let three = then(Axis::FollowingSibling, &two);
        let shapes = [set.clone(), two, then(Axis::Following, set), then(Axis::Descendant, set), three];
        guesses.extend(shapes.map(|shape| whole.clone().with(Term::has(Axis::SameDocument, shape))));
    }
    guesses
}

/// A valid document that has a member of one of the goals, and that `accept` takes. Each goal gets `steps`.
pub(super) fn find(
    schema: &Schema,
    queries: &[Term],
    goals: impl Iterator<Item = Term>,
    steps: u64,
    accept: &dyn Fn(&Sample) -> bool,
) -> Option<String> {
    // Such facts stand in for a schema that could not be used, and do not know what is valid.
    if schema.facts.grammars.iter().all(|grammar| grammar.dialect == Dialect::None) && !schema.notes().is_empty() {
        return None;
    }
    let parts = || queries.iter().flat_map(Term::subterms);
    let mut names: Vec<&str> = parts().filter_map(|part| part.as_test()?.local.as_deref()).collect();
    names.sort_unstable();
    names.dedup();
    let facts = schema.facts.for_witnesses(&names, &[]);
    let mut prover = Prover::new(&facts);
    let uses_links = parts().any(uses_links);
    let mut search = Search {
        grammars: schema.facts.grammars.iter().map(with_all_globals).collect(),
        conditions: validity_conditions(&facts, uses_links),
        wished_ids: parts().flat_map(looked_up_ids).collect(),
        uses_links,
        steps,
        steps_left: EXAMPLE_SEARCH_STEPS,
        accept,
    };
    // A detour tries a goal again, without the parts of the schema that have spoilt its witnesses.
    let mut detours_left = MAX_DETOURS;
    for goal in goals {
        let mut obstacles = Vec::new();
        let mut outcome = search.attempt(&mut prover, &goal);
        loop {
            match outcome {
                Ok(xml) => return Some(xml),
                Err(Some(obstacle)) if detours_left > 0 => obstacles.push(obstacle),
                Err(_) => break,
            }
            detours_left -= 1;
            let narrowed = schema.facts.for_witnesses(&names, &obstacles);
            outcome = search.attempt(&mut Prover::new(&narrowed), &goal);
        }
    }
    None
}

/// Conditions that make a witness likelier to be valid, each stronger than the one before.
fn validity_conditions(facts: &Facts, uses_links: bool) -> Vec<Term> {
    let whole_keys = facts.with_whole_keys();
    let with_id = whole_keys.clone().with(facts.with_some(Base::Id));
    let mut conditions = vec![Term::any(), whole_keys, with_id.clone()];
    if uses_links {
        conditions.push(with_id.with(facts.with_some(Base::IdRef)));
    }
    conditions.dedup();
    conditions
}

/// The validator finds the declarations for what a wildcard admits among the roots, of which a schema keeps few.
fn with_all_globals(grammar: &Grammar) -> Arc<Grammar> {
    Arc::new(Grammar { roots: [&grammar.structures.global_elements[..], &grammar.roots].concat(), ..grammar.clone() })
}

/// The IDs in `id("a b")`.
fn looked_up_ids(term: &Term) -> Vec<String> {
    if let Op::Select(expr) = &term.op
        && let Expr::Call(Function::Id, arguments) = expr.unwrapped()
        && let [Expr::Constant(Atomic::String(text))] = &arguments[..]
    {
        return words(text).map(str::to_owned).collect();
    }
    Vec::new()
}

fn uses_links(term: &Term) -> bool {
    matches!(term.op, Op::Has(Axis::Target | Axis::Referrer)) || !looked_up_ids(term).is_empty()
}

struct Search<'a> {
    /// The schema's own, which judge each witness.
    grammars: Vec<Arc<Grammar>>,
    /// What is added to a goal, one after another, while its witnesses are invalid.
    conditions: Vec<Term>,
    wished_ids: Vec<String>,
    /// A document without IDs is unlikely to do.
    uses_links: bool,
    /// The budget of each goal, and what is left of that of all.
    steps: u64,
    steps_left: u64,
    accept: &'a dyn Fn(&Sample) -> bool,
}

impl Search<'_> {
    /// A document, or else what to do without next time, if anything is to blame.
    fn attempt(&mut self, prover: &mut Prover, goal: &Term) -> std::result::Result<String, Option<Obstacle>> {
        let mut obstacle = None;
        let mut tried = FxHashSet::default();
        for condition in &self.conditions {
            let goal = goal.clone().with(condition.clone());
            let granted = self.steps.min(self.steps_left);
            let mut unused = granted;
            let verdict = prover.decide(&goal, &mut unused);
            self.steps_left -= granted - unused;
            let Verdict::Found(solution) = verdict else { break };
            let mut has_valid = false;
            for style in Style::ALL {
                let Some(witness) = prover.witness(solution, style, &self.wished_ids) else { break };
                if !tried.insert(witness.xml.clone()) {
                    continue;
                }
                let faulty = match self.judge(&witness) {
                    Ok(true) => return Ok(witness.xml),
                    Ok(false) => {
                        has_valid = true;
                        None
                    }
                    Err(Invalid { element }) => element.and_then(|element| witness.suspects.get(element).cloned()),
                };
                if style == Style::Plain {
                    obstacle = witness.unmet.or(faulty);
                }
            }
            if has_valid && !self.uses_links {
                break;
            }
        }
        Err(obstacle)
    }

    /// Whether a valid witness is accepted.
    fn judge(&self, witness: &Witness) -> std::result::Result<bool, Invalid> {
        let grammar = &self.grammars[witness.grammar];
        let mut readings = Vec::new();
        // An XSD's links go by names in patq, and by types in other tools and in the DOCTYPE. Both must agree.
        if witness.doctype.is_none() || grammar.dialect == Dialect::Xsd {
            readings.push(witness.xml.clone());
        }
        readings.extend(witness.doctype.iter().map(|doctype| format!("{doctype}{}", witness.xml)));
        for xml in readings {
            if !(self.accept)(&Sample::read(&xml, grammar)?) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
