//! The story of an optimization: each rule, the fact that allowed it, and the plan.

use std::fmt;
use std::time::Duration;

use serde_json::json;

use super::hints::written;
use super::{Declared, Optimized, PlanNode};
use crate::algebra::{Op, Term};
use crate::budget::DECLARED_STEPS;
use crate::error::{listed, shortened};
use crate::facts::{Prover, Types, Verdict};
use crate::node::Kinds;
use crate::optimize::{Firing, Loser};
use crate::plan::{Measure, Plan};
use crate::syntax::Language;

/// A longer part of a query is cut short, so that a story stays readable.
const MAX_FRAGMENT_CHARS: usize = 160;
/// In a reason, a longer list of names says less than "node".
const MAX_LISTED_NAMES: usize = 6;
/// Each rewrite and each alternative is printed, which takes time by its size.
const MAX_STEPS_TOLD: usize = 200;
/// The text shows so many of the alternatives to each part; the other formats have all.
const MAX_ALTERNATIVES_SHOWN: usize = 4;

/// Why a query runs as it does. It displays as a story.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Explanation {
    /// The query as it was given.
    pub query: String,
    /// The query after rewriting.
    pub optimized: String,
    /// The rewrites, in order.
    pub rules: Vec<RuleUse>,
    /// The equal terms that lost: first those of the whole query, then those of its parts; the cheapest first.
    pub alternatives: Vec<Alternative>,
    /// What the cost model expects of the plan.
    pub estimated_time: Duration,
    /// The definitions of the indices that the plan reads.
    pub indices: Vec<String>,
    /// The operators to run.
    pub plan: PlanNode,
    /// False if a budget ended the search; the plan is then the best found so far.
    pub complete: bool,
    /// Further remarks, such as what a query on plain files keeps of them.
    pub notes: Vec<String>,
}

/// A term that selects the same nodes as a part of the optimized query, and was not chosen.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Alternative {
    /// The term.
    pub text: String,
    /// What the cost model expects of listing it.
    pub estimated_time: Duration,
    /// The rule that offered it; `None` for the form that it had before any did, and for a tree walker's texts.
    pub rule: Option<&'static str>,
    /// The term that won.
    pub chosen: String,
    /// What the cost model expects of listing that.
    pub chosen_time: Duration,
}

/// One rewrite.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct RuleUse {
    /// The rule's name.
    pub rule: &'static str,
    /// The fact that allowed it, in plain words.
    pub reason: String,
    /// The part of the query that it changed.
    pub before: String,
    /// What that became.
    pub after: String,
    /// The fact holds for a store's documents, but no declaration promises it.
    pub from_data: bool,
}

impl Optimized {
    /// The rules with their reasons, and a plan that the caller can walk.
    pub fn explanation(&self) -> Explanation {
        self.explain_plan(&self.plan(), None)
    }

    pub(crate) fn plan(&self) -> std::sync::Arc<Plan> {
        match &self.outcome.plan {
            Some(plan) => plan.clone(),
            None => self.optimizer.plan(&self.outcome.term, self.query.options().optimize),
        }
    }

    pub(crate) fn explain_plan(&self, plan: &Plan, measures: Option<&[Measure]>) -> Explanation {
        Explanation {
            query: self.query.text().to_owned(),
            optimized: self.printed().unwrap_or_else(|_| self.query.text().to_owned()),
            rules: self.rule_uses(),
            alternatives: self.alternatives(),
            estimated_time: duration(plan.estimate.list_ns),
            indices: self.indices_read(),
            plan: PlanNode::of(plan, self, measures),
            complete: self.outcome.complete,
            notes: Vec::new(),
        }
    }

    fn rule_uses(&self) -> Vec<RuleUse> {
        let declared_facts = match &self.optimizer.declared {
            Some(Declared(make)) if !self.outcome.firings.is_empty() => Some(make()),
            _ => None,
        };
        let mut prover = declared_facts.as_ref().map(Prover::new);
        let mut uses = Vec::new();
        for firing in self.outcome.story().take(MAX_STEPS_TOLD) {
            let from_data = match &mut prover {
                Some(prover) => rests_on_data(firing, prover),
                None => false,
            };
            uses.push(RuleUse {
                rule: firing.rule.name(),
                reason: self.reason(firing),
                before: self.fragment(&firing.before),
                after: self.fragment(&firing.after),
                from_data,
            });
        }
        uses
    }

    fn indices_read(&self) -> Vec<String> {
        let mut definitions: Vec<String> = Vec::new();
        for part in self.outcome.term.subterms() {
            if let Op::Read(index, _) = &part.op
                && !definitions.contains(&index.definition)
            {
                definitions.push(index.definition.clone());
            }
        }
        definitions
    }

    fn alternatives(&self) -> Vec<Alternative> {
        match &self.choice {
            Some(choice) => choice.alternatives(),
            None => self.outcome.losers.iter().take(MAX_STEPS_TOLD).map(|loser| self.alternative(loser)).collect(),
        }
    }

    fn alternative(&self, loser: &Loser) -> Alternative {
        Alternative {
            text: self.whole_fragment(&loser.term),
            estimated_time: duration(loser.cost_ns),
            rule: loser.rule,
            chosen: self.whole_fragment(&loser.winner),
            chosen_time: duration(loser.winner_ns),
        }
    }

    pub(crate) fn fragment(&self, term: &Term) -> String {
        shortened(&self.whole_fragment(term), MAX_FRAGMENT_CHARS)
    }

    /// A set or a condition, in the query's language if that can say it.
    fn whole_fragment(&self, term: &Term) -> String {
        if let Op::Read(index, None) = &term.op {
            return format!("INDEX({})", index.definition);
        }
        if self.language == Language::Pat
            && (term.is_empty() || term.kinds.meets(Kinds::ELEMENT))
            && let Ok(text) = self.print(&term.clone().only(Kinds::ELEMENT), Language::Pat)
        {
            return text;
        }
        let is_set = term.is_empty() || term.conjuncts().iter().any(Term::is_base);
        if is_set {
            return self.print(term, Language::XPath).unwrap_or_else(|_| "…".into());
        }
        let predicate = self.with_printer(|printer| printer.predicate(term, term.kinds.without(Kinds::ATTACHED)));
        predicate.map_or("…".into(), |text| format!("[{text}]"))
    }

    /// The rule's reason, with its blanks filled in: `{=a}` is the term that a variable stood for, and `{a}` its name.
    fn reason(&self, firing: &Firing) -> String {
        let mut pieces = firing.rule.reason.split('{');
        let mut reason = pieces.next().unwrap_or_default().to_owned();
        for (blank, rest) in pieces.filter_map(|piece| piece.split_once('}')) {
            let number = firing.rule.variables.iter().position(|known| known == blank.trim_start_matches('='));
            if let Some((term, types)) = number.and_then(|number| firing.bindings.get(number)) {
                reason += &if blank.starts_with('=') { self.fragment(term) } else { self.name_of(term, types) };
            }
            reason += rest;
        }
        reason
    }

    /// What to call the members of a term: as the query does, or else by their types.
    fn name_of(&self, term: &Term, types: &Types) -> String {
        if let Some(test) = term.conjuncts().iter().filter_map(Term::as_test).find(|test| test.is_named()) {
            return written(test);
        }
        let names = self.optimizer.schema.facts.names_of(types);
        if names.is_empty() || names.len() > MAX_LISTED_NAMES { "node".into() } else { listed(names, "or") }
    }
}

/// Whether the declarations alone, which the prover has, allow a document in which the rewrite would be wrong.
fn rests_on_data(firing: &Firing, prover: &mut Prover) -> bool {
    let is_lookup = firing.after.subterms().any(|part| matches!(part.op, Op::Read(_, Some(_))));
    if is_lookup {
        return false;
    }
    let lost = firing.before.clone().with(firing.after.clone().not());
    let gained = firing.after.clone().with(firing.before.clone().not());
    for difference in [lost, gained] {
        let mut steps = DECLARED_STEPS;
        if let Verdict::Found(_) = prover.decide(&difference, &mut steps) {
            return true;
        }
    }
    false
}

pub(super) fn duration(ns: f64) -> Duration {
    Duration::try_from_secs_f64(ns / 1e9).unwrap_or(Duration::MAX)
}

pub(super) fn micros(time: Duration) -> f64 {
    time.as_nanos() as f64 / 1000.0
}

impl Explanation {
    fn write_alternatives(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.alternatives.is_empty() {
            writeln!(f, "\nAlternatives, with their estimated costs")?;
        }
        let mut line = |verdict: &str, time: Duration, text: &str, rule: Option<&str>| {
            let source = rule.map_or(String::new(), |rule| format!("  ({rule})"));
            writeln!(f, "  {verdict:6} {:9.1} µs  {}{source}", micros(time), shortened(text, MAX_FRAGMENT_CHARS))
        };
        for rivals in self.alternatives.chunk_by(|earlier, later| earlier.chosen == later.chosen) {
            line("chosen", rivals[0].chosen_time, &rivals[0].chosen, None)?;
            for rival in rivals.iter().take(MAX_ALTERNATIVES_SHOWN) {
                line("  lost", rival.estimated_time, &rival.text, rival.rule)?;
            }
        }
        Ok(())
    }

    /// An object with a key for each field.
    pub fn to_json(&self) -> String {
        let rule = |used: &RuleUse| {
            json!({
                "rule": used.rule,
                "reason": used.reason,
                "before": used.before,
                "after": used.after,
                "from_data": used.from_data,
            })
        };
        let rules: Vec<_> = self.rules.iter().map(rule).collect();
        let Explanation { query, optimized, indices, complete, notes, .. } = self;
        let alternative = |lost: &Alternative| {
            json!({
                "text": lost.text,
                "estimated_micros": micros(lost.estimated_time),
                "rule": lost.rule,
                "chosen": lost.chosen,
                "chosen_micros": micros(lost.chosen_time),
            })
        };
        let alternatives: Vec<_> = self.alternatives.iter().map(alternative).collect();
        let object = json!({
            "query": query,
            "optimized": optimized,
            "rules": rules,
            "alternatives": alternatives,
            "estimated_micros": micros(self.estimated_time),
            "indices": indices,
            "plan": self.plan.to_json(),
            "complete": complete,
            "notes": notes,
        });
        object.to_string()
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "Query      {}\n", self.query)?;
        for (number, step) in (1..).zip(&self.rules) {
            let source = if step.from_data { " (in the loaded documents; no declaration says so)" } else { "" };
            writeln!(f, "{number}. {}: {}{source}", step.rule, step.reason)?;
            if step.before != step.after {
                writeln!(f, "       {}\n    => {}", step.before, step.after)?;
            }
        }
        if !self.complete {
            writeln!(f, "A budget ended the search; this is the best plan so far.")?;
        } else if self.rules.is_empty() {
            writeln!(f, "No rule was used.")?;
        }
        self.write_alternatives(f)?;
        write!(f, "\nOptimized  {}\n\n{}", self.optimized, self.plan)?;
        self.notes.iter().try_for_each(|note| write!(f, "\n{note}\n"))
    }
}
