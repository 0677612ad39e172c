//! Has egg run the rules that offer alternatives. They match on e-classes, and only ever add.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use egg::{Applier, Id, PatternAst, Rewrite, Runner, SearchMatches, Searcher, SimpleScheduler, StopReason, Subst};
use egg::{Symbol, Var};

use super::graph::{Allowance, Graph, Knowledge, Node, Offer, add};
use super::normalize::Normalizer;
use super::pattern::{Bindings, Matcher};
use super::ranker::Ranker;
use super::rule::{Rule, Tag};
use super::story::Firing;
use crate::algebra::Term;
use crate::budget::{Growth, OFFER_WORK, PROMISING_COST, ROUTE_WAYS_PER_WORK};

/// An e-graph that grows from one term.
pub struct Exploration<'r, 'a> {
    runner: Runner<Node, Knowledge<'r, 'a>>,
    saturations: Vec<Saturation>,
}

/// The rules of a tag had nothing more to add when there were so many e-nodes.
struct Saturation {
    tag: Tag,
    e_nodes: usize,
}

impl<'r, 'a> Exploration<'r, 'a> {
    pub fn new(term: &Term, normalizer: &'r mut Normalizer<'a>, ranker: &'r dyn Ranker) -> Exploration<'r, 'a> {
        let runner = Runner::new(Knowledge::new(normalizer, ranker));
        let mut runner = runner.with_scheduler(SimpleScheduler).with_time_limit(Duration::MAX);
        runner.egraph.analysis.root = add(&mut runner.egraph, term);
        Exploration { runner, saturations: Vec::new() }
    }

    pub fn graph(&self) -> &Graph<'r, 'a> {
        &self.runner.egraph
    }

    /// Applies the rules that have these tags.
    pub fn run(mut self, tags: &[Tag], growth: Growth) -> Exploration<'r, 'a> {
        let rules = self.runner.egraph.analysis.normalizer.rules;
        let tagged = tags.iter().flat_map(|&tag| rules.tagged(tag));
        let rewrites: Vec<_> = tagged.map(|rule| self.rewrite(rule)).collect();
        let allowance = Allowance::new(growth, self.runner.egraph.total_size());
        let max_e_nodes = allowance.max_e_nodes;
        self.runner.egraph.analysis.allowance = allowance;
        self.runner.egraph.analysis.normalizer.judge.max_route_ways = ROUTE_WAYS_PER_WORK * growth.work;
        self.runner.stop_reason = None;
        self.runner.iterations.clear();
        let runner = self.runner.with_node_limit(max_e_nodes).with_iter_limit(growth.iterations);
        // egg times its phases for its log, and the real clock can spin for 200 ms when it is first read.
        self.runner = quanta::with_clock(&quanta::Clock::mock().0, || runner.run(&rewrites));
        if self.is_saturated() {
            let e_nodes = self.runner.egraph.analysis.members.len();
            self.saturations.extend(tags.iter().map(|&tag| Saturation { tag, e_nodes }));
        }
        self
    }

    /// A rule as egg takes it. The e-nodes on which its tag was saturated count as seen.
    fn rewrite(&self, rule: &Arc<Rule>) -> Rewrite<Node, Knowledge<'r, 'a>> {
        let latest = self.saturations.iter().rfind(|saturation| saturation.tag == rule.tag);
        let seen = latest.map_or(0, |saturation| saturation.e_nodes);
        let searcher = RuleSearcher { rule: rule.clone(), seen: AtomicUsize::new(seen) };
        Rewrite::new(rule.symbol, searcher, RuleApplier { rule: rule.clone() }).expect("egg knows no variable")
    }

    /// Whether the last run added an alternative.
    pub fn has_grown(&self) -> bool {
        self.runner.iterations.iter().any(|iteration| !iteration.applied.is_empty())
    }

    /// Whether the last run ended because no rule had anything to add.
    pub fn is_saturated(&self) -> bool {
        matches!(self.runner.stop_reason, Some(StopReason::Saturated)) && !self.graph().analysis.allowance.is_spent()
    }
}

/// Finds the e-nodes that a rule might match.
struct RuleSearcher {
    rule: Arc<Rule>,
    /// How many e-nodes there were when it last searched.
    seen: AtomicUsize,
}

impl RuleSearcher {
    fn found(&self, graph: &Graph, e_node: usize) -> Option<SearchMatches<'_, Node>> {
        let member = &graph.analysis.members[e_node];
        let fits = member.is_set
            && (!member.is_indexed || self.rule.tag == Tag::Index)
            && !is_known_to_be_cheap(graph, Id::from(e_node))
            && member.outline.has(self.rule.outline)
            && matcher(graph).might_match(&self.rule.left, &member.term);
        // Our variables stand for terms, which a `Subst` cannot hold, so they are bound when the rule is applied.
        fits.then(|| SearchMatches { eclass: Id::from(e_node), substs: vec![Subst::default()], ast: None })
    }
}

/// Matches a rule on one e-node, and offers each of its results.
struct RuleApplier {
    rule: Arc<Rule>,
}

impl RuleApplier {
    /// The ways in which the left side matches, but for those that were applied before.
    fn new_matches(&self, graph: &mut Graph, term: &Term) -> Vec<Bindings> {
        let mut matches = Vec::new();
        matcher(graph).search(&self.rule.left, term, &mut |bindings| {
            matches.push(bindings.clone());
            false
        });
        if self.rule.looks_into_operands {
            graph.analysis.allowance.spend(1);
            matches.retain(|bindings| graph.analysis.applied.insert((self.rule.symbol, bindings.clone())));
        }
        matches
    }

    /// Simplifies a result of the rule, and puts it in the class of `before`. False if it was there already.
    fn offer(&self, graph: &mut Graph, class: Id, before: &Term, after: &Term, bindings: &Bindings) -> bool {
        graph.analysis.allowance.spend(OFFER_WORK);
        let normalizer = &mut *graph.analysis.normalizer;
        let tells_story = normalizer.judge.setting.tells_story;
        let first_firing = normalizer.firings.len();
        if tells_story {
            // If an operand matched in another form, `before` does not show why the rule fits.
            let scope = normalizer.judge.setting.scope;
            let as_matched = if bindings.other_form.is_some() { self.rule.left.build(bindings, &scope) } else { None };
            let shown = as_matched.as_ref().unwrap_or(before);
            normalizer.firings.push(Firing::new(&self.rule, shown, after, bindings, &mut normalizer.judge));
        }
        let simple = normalizer.normal_form(after);
        let firings = first_firing..normalizer.firings.len();
        let e_nodes = graph.analysis.members.len();
        let offered = add(graph, &simple);
        let is_new = graph.union(class, offered);
        if is_new && graph.analysis.allowance.heeds_costs() {
            let least_before_ns = graph[class].data.least_ns;
            let offered_ns = rank(graph, class, &simple);
            if offered_ns <= PROMISING_COST * least_before_ns {
                graph.analysis.allowance.earn_bonus();
            }
        }
        // A term that was in the graph before keeps the origin that it has.
        if tells_story && graph.analysis.members[e_nodes..].last().is_some_and(|member| member.term == simple) {
            let matched = [before].into_iter().chain(&bindings.other_form).cloned().collect();
            graph.analysis.origins.insert(simple, Offer { matched, firings });
        }
        is_new
    }
}

/// Whether the e-node's class, or that of the whole query, has a member that is cheap enough already.
fn is_known_to_be_cheap(graph: &Graph, e_node: Id) -> bool {
    [graph.analysis.root, e_node].iter().any(|&id| graph[id].data.least_ns < graph.analysis.allowance.cheap_ns)
}

/// What a member costs, which its class then knows.
fn rank(graph: &mut Graph, class: Id, member: &Term) -> f64 {
    let cost = graph.analysis.ranker.cost(member, &graph[class].data.members[0]);
    let least_ns = &mut graph[class].data.least_ns;
    *least_ns = least_ns.min(cost.list_ns);
    cost.list_ns
}

fn matcher<'g, 'r, 'a>(graph: &'g Graph<'r, 'a>) -> Matcher<'g, Graph<'r, 'a>> {
    Matcher { classes: graph, scope: graph.analysis.normalizer.judge.setting.scope }
}

impl<'r, 'a> Searcher<Node, Knowledge<'r, 'a>> for RuleSearcher {
    fn search_eclass_with_limit(&self, graph: &Graph<'r, 'a>, id: Id, _: usize) -> Option<SearchMatches<'_, Node>> {
        self.found(graph, id.into())
    }

    /// An old e-node can match anew only through a new form of an operand. The newest come first, and so the whole
    /// query before its parts.
    fn search_with_limit(&self, graph: &Graph<'r, 'a>, limit: usize) -> Vec<SearchMatches<'_, Node>> {
        let e_nodes = graph.analysis.members.len();
        if graph.analysis.allowance.is_spent() || is_known_to_be_cheap(graph, graph.analysis.root) {
            return Vec::new();
        }
        let seen = self.seen.swap(e_nodes, Ordering::Relaxed);
        let first = if self.rule.looks_into_operands { 0 } else { seen };
        (first..e_nodes).rev().filter_map(|e_node| self.found(graph, e_node)).take(limit).collect()
    }

    fn vars(&self) -> Vec<Var> {
        Vec::new()
    }
}

impl<'r, 'a> Applier<Node, Knowledge<'r, 'a>> for RuleApplier {
    fn apply_one(
        &self,
        graph: &mut Graph<'r, 'a>,
        e_node: Id,
        _: &Subst,
        _: Option<&PatternAst<Node>>,
        _: Symbol,
    ) -> Vec<Id> {
        let before = graph.analysis.members[usize::from(e_node)].term.clone();
        let mut changed = Vec::new();
        if graph.analysis.allowance.is_spent() {
            return changed;
        }
        if graph.analysis.allowance.heeds_costs() && graph[e_node].data.least_ns == f64::INFINITY {
            rank(graph, e_node, &before);
        }
        if is_known_to_be_cheap(graph, e_node) {
            return changed;
        }
        for bindings in self.new_matches(graph, &before) {
            // egg checks its limit only between rules.
            if graph.total_size() > graph.analysis.allowance.max_e_nodes || graph.analysis.allowance.is_spent() {
                break;
            }
            // The guards of an index rule mostly end at a look at names, so they are free.
            if self.rule.tag != Tag::Index {
                graph.analysis.allowance.spend(1);
            }
            let mut results = Vec::new();
            self.rule.results(&mut graph.analysis.normalizer.judge, &before, &bindings, &mut |_, after, bindings| {
                results.push((after, bindings.clone()));
                false
            });
            for (after, bindings) in results {
                if self.offer(graph, e_node, &before, &after, &bindings) {
                    changed.push(e_node);
                }
            }
        }
        changed
    }
}
