//! Eager rewriting, for rules that cannot lose: a term is rewritten bottom-up until none of them fits.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::guards::{Judge, USUAL_TERMS};
use super::pattern::{Matcher, Outline, Trees};
use super::rule::{Rule, Tag};
use super::rules::Rules;
use super::story::Firing;
use crate::algebra::{Args, Op, Term};
use crate::stack::deep;

pub struct Normalizer<'a> {
    pub judge: Judge<'a>,
    pub rules: &'a Rules,
    /// In order; empty unless the setting asks for the story.
    pub firings: Vec<Firing>,
    /// The rules in use, and the tag that they have.
    active: Vec<&'a Arc<Rule>>,
    tag: Tag,
    /// What those rules have made of each term.
    normal_forms: FxHashMap<Term, Term>,
    /// Each match counts by the width of its term.
    matches_left: usize,
    /// How many more rewrites may leave a term no smaller.
    growing_left: usize,
}

impl<'a> Normalizer<'a> {
    pub fn new(judge: Judge<'a>, rules: &'a Rules, growing_rewrites: usize) -> Normalizer<'a> {
        Normalizer {
            matches_left: judge.setting.effort.matches(),
            growing_left: growing_rewrites,
            judge,
            rules,
            firings: Vec::new(),
            active: Vec::new(),
            tag: Tag::Simplify,
            normal_forms: FxHashMap::with_capacity_and_hasher(USUAL_TERMS, Default::default()),
        }
    }

    pub fn is_within_budget(&self) -> bool {
        self.matches_left > 0 && !self.judge.gave_up
    }

    /// Whether rules have gone in circles, or made terms ever larger. Only a caller's own can.
    pub fn has_run_away(&self) -> bool {
        self.growing_left == 0
    }

    /// Starts afresh with the rules of a tag. Those that need a proof are used if the judge has steps for one.
    pub fn use_rules(&mut self, tag: Tag) {
        let can_prove = self.judge.steps.conditions > 0;
        self.active = self.rules.tagged(tag).filter(|rule| can_prove || !rule.needs_proof).collect();
        self.tag = tag;
        self.normal_forms.clear();
    }

    /// Goes on with the rules that need no proof. The normal forms so far stay good.
    pub fn stop_proving(&mut self) {
        self.active.retain(|rule| !rule.needs_proof);
    }

    pub fn normal_form(&mut self, term: &Term) -> Term {
        if let Some(known) = self.normal_forms.get(term) {
            return known.clone();
        }
        let normal = self.rewritten(term);
        self.normal_forms.insert(term.clone(), normal.clone());
        if normal != *term {
            self.normal_forms.insert(normal.clone(), normal.clone());
        }
        normal
    }

    fn rewritten(&mut self, term: &Term) -> Term {
        // Whether the whole query is empty is asked before its parts use up any budget.
        let is_whole_query = term.op == Op::Path && self.tag == Tag::Simplify;
        if is_whole_query && let Some(better) = self.first_rewrite(term) {
            return better;
        }
        let args: Args = term.args.iter().map(|arg| deep(|| self.normal_form(arg))).collect();
        let rebuilt = if args == term.args { term.clone() } else { Term::new(term.op.clone(), args) };
        if !is_whole_query && let Some(better) = self.first_rewrite(&rebuilt) {
            return deep(|| self.normal_form(&better));
        }
        rebuilt
    }

    /// What the first rule that fits makes of the term as a whole.
    pub fn first_rewrite(&mut self, term: &Term) -> Option<Term> {
        let outline = Outline::of(term);
        let matcher = Matcher { classes: &Trees, scope: self.judge.setting.scope };
        let mut better = None;
        for &rule in self.active.iter().filter(|rule| outline.has(rule.outline)) {
            let is_done = matcher.search(&rule.left, term, &mut |bindings| {
                self.matches_left = self.matches_left.saturating_sub(1 + term.args.len());
                if self.matches_left == 0 || self.growing_left == 0 {
                    // Ends the search, with no rewrite.
                    return true;
                }
                rule.results(&mut self.judge, term, bindings, &mut |judge, after, bindings| {
                    if judge.setting.tells_story {
                        self.firings.push(Firing::new(rule, term, &after, bindings, judge));
                    }
                    if after.size >= term.size && !rule.only_moves_mark() {
                        self.growing_left -= 1;
                    }
                    better = Some(after);
                    true
                })
            });
            if is_done {
                break;
            }
        }
        better
    }
}
