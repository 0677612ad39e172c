//! The optimizer as callers see it: a schema, statistics and indices.

use std::sync::{Arc, OnceLock};

use super::{Optimized, Query, Schema};
use crate::algebra::{Axis, Index, Term};
use crate::budget::Effort;
use crate::error::{Error, Result};
use crate::facts::Facts;
use crate::node::Kinds;
use crate::optimize::walker::Census;
use crate::optimize::{self, OperatorCosts, Outcome, Planner, Rules, Setting, Statistics, Target};
use crate::plan::Plan;
use crate::syntax::{Language, QueryOptions, Scope, Tree, pat};

/// Rewrites queries for documents that are valid for a schema. It needs no store, and cloning is cheap.
#[derive(Debug, Clone)]
pub struct Optimizer {
    pub(crate) schema: Schema,
    pub(crate) statistics: Arc<Statistics>,
    pub(crate) indices: Arc<Vec<Arc<Index>>>,
    /// Where `schema` holds what a store's documents showed: what their declarations alone say.
    pub(crate) declared: Option<Declared>,
    pub(crate) tuning: Tuning,
    /// What the caller has counted, from which `statistics` are then made.
    pub(crate) counts: Arc<Counts>,
    /// The documents that are supposed for tree walkers, made when the first query needs them.
    pub(crate) census: Arc<OnceLock<Census>>,
}

/// The choices that a caller makes for an optimizer, whatever its documents.
#[derive(Debug, Clone, Default)]
pub(crate) struct Tuning {
    pub rules: Rules,
    /// Without them, the costs are our own engine's, or those supposed of one that is given PAT.
    pub costs: Option<Arc<OperatorCosts>>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Counts {
    /// How many nodes have a name.
    names: Vec<(String, u64)>,
    /// How many children of the second name the elements of the first have in all.
    pairs: Vec<(String, String, u64)>,
}

/// Made only when an explanation asks for it.
#[derive(Clone)]
pub(crate) struct Declared(pub Arc<dyn Fn() -> Facts + Send + Sync>);

impl std::fmt::Debug for Declared {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Declared")
    }
}

impl Optimizer {
    /// An optimizer that knows no index, and guesses its statistics from the schema.
    pub fn new(schema: &Schema) -> Optimizer {
        Optimizer {
            schema: schema.clone(),
            statistics: Arc::new(Statistics::supposed(&schema.facts, &[], &[])),
            indices: Arc::default(),
            declared: None,
            tuning: Tuning::default(),
            counts: Arc::default(),
            census: Arc::default(),
        }
    }

    /// The schema that it reasons with.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// Says how many elements of each name, or attributes (`@id`), the caller's documents have.
    /// Counts choose among plans, and never change an answer.
    pub fn with_counts<'n>(mut self, counts: impl IntoIterator<Item = (&'n str, u64)>) -> Optimizer {
        Arc::make_mut(&mut self.counts).names = counts.into_iter().map(|(name, count)| (name.into(), count)).collect();
        self.with_counted_statistics()
    }

    /// Says how many children of a name the elements of another have in all, as `("chapter", "para", 900)`.
    /// What is not given is guessed from the schema and from [`Optimizer::with_counts`].
    pub fn with_child_counts<'n>(mut self, counts: impl IntoIterator<Item = (&'n str, &'n str, u64)>) -> Optimizer {
        let pairs = counts.into_iter().map(|(parent, child, count)| (parent.into(), child.into(), count));
        Arc::make_mut(&mut self.counts).pairs = pairs.collect();
        self.with_counted_statistics()
    }

    fn with_counted_statistics(self) -> Optimizer {
        let statistics = Statistics::supposed(&self.schema.facts, &self.counts.names, &self.counts.pairs);
        Optimizer { statistics: Arc::new(statistics), ..self }
    }

    /// Says what the operators of the caller's engine cost.
    pub fn with_costs(mut self, costs: OperatorCosts) -> Optimizer {
        self.tuning.costs = Some(Arc::new(costs));
        self
    }

    /// Uses these rules in place of the default ones.
    pub fn with_rules(mut self, rules: Rules) -> Optimizer {
        self.tuning.rules = rules;
        self
    }

    /// Says that the caller's engine has a structure index on a PAT term without text conditions.
    pub fn with_index(self, definition: &Query) -> Result<Optimizer> {
        let term = self.schema.lower(definition)?;
        Ok(self.with_stored_set(definition.as_structure_index()?, term, false))
    }

    /// Says that the caller's engine can find the elements of a name by their string values. A plan that does so
    /// gives `element` as the index's definition.
    pub fn with_content_index(self, element: &str) -> Result<Optimizer> {
        let term = self.name_test(element, Kinds::ELEMENT)?;
        Ok(self.with_stored_set(element.to_owned(), term, true))
    }

    /// Likewise for one attribute of the elements of a name. The definition is `element/@attribute`.
    pub fn with_attribute_index(self, element: &str, attribute: &str) -> Result<Optimizer> {
        let attribute = attribute.trim_start_matches('@');
        let owners = Term::has(Axis::Parent, self.name_test(element, Kinds::ELEMENT)?);
        let term = self.name_test(attribute, Kinds::ATTRIBUTE)?.with(owners);
        Ok(self.with_stored_set(format!("{element}/@{attribute}"), term, true))
    }

    fn name_test(&self, name: &str, kinds: Kinds) -> Result<Term> {
        if name != "*" && !crate::chars::is_name(name) {
            return Err(Error::Request(format!("`{name}` is no name of an element or attribute")));
        }
        let declared = self.schema.prefixes.as_deref().map(Vec::as_slice);
        let options = QueryOptions::default();
        let scope = Scope::new(&options, declared);
        scope.test(name, kinds, &(0..name.len())).map_err(|fault| fault.in_query(name))
    }

    fn with_stored_set(mut self, definition: String, term: Term, by_value: bool) -> Optimizer {
        let id = self.indices.iter().map(|index| index.id + 1).max().unwrap_or(0);
        Arc::make_mut(&mut self.indices).push(Arc::new(Index::new(id, definition, term, by_value)));
        self
    }

    /// The best equivalent in a language: PAT for an engine that joins sets, XPath for one that walks the tree.
    /// It fails if the language cannot say the query.
    pub fn optimize(&self, query: &Query, to: Language) -> Result<Optimized> {
        query.require_supported()?;
        if to == Language::XPath2 && query.language() == Language::XPath {
            return Err(Error::Request(
                "a query in compatibility mode is not translated to XPath 2.0's own rules".into(),
            ));
        }
        let target = if to == Language::Pat { Target::Joiner } else { Target::Walker };
        let setting = self.setting(query, target, Effort::Ample);
        let mut optimized = self.run(query, to, setting)?;
        optimized.choose_spelling(setting);
        let name = if to == Language::Pat { "PAT" } else { "XPath" };
        optimized.text =
            optimized.printed().map_err(|reason| Error::Request(format!("{name} cannot say this query: {reason}")))?;
        Ok(optimized)
    }

    /// How patq's own engine would run the query.
    pub fn explain(&self, query: &Query) -> Result<super::Explanation> {
        Ok(self.for_engine(query, Effort::Ample)?.explanation())
    }

    /// The e-graph for Graphviz: each dotted box is a class of equal terms, and the chosen nodes are bold.
    pub fn e_graph_dot(&self, query: &Query) -> Result<String> {
        self.drawn(query, Effort::Ample)
    }

    pub(crate) fn drawn(&self, query: &Query, effort: Effort) -> Result<String> {
        let setting = self.setting(query, Target::Engine, effort);
        let term = self.lowered(query, setting)?;
        Ok(optimize::dot(&term, setting, &self.tuning.rules, &super::plan_node::op_label))
    }

    pub(crate) fn for_engine(&self, query: &Query, effort: Effort) -> Result<Optimized> {
        self.run(query, query.language(), self.setting(query, Target::Engine, effort))
    }

    /// As [`Optimizer::for_engine`], and keeps what an explanation needs, whatever the effort.
    pub(crate) fn for_explaining(&self, query: &Query, effort: Effort) -> Result<Optimized> {
        self.run(query, query.language(), Setting { tells_story: true, ..self.setting(query, Target::Engine, effort) })
    }

    fn run(&self, query: &Query, language: Language, setting: Setting) -> Result<Optimized> {
        let original = self.lowered(query, setting)?;
        let outcome = if query.options().optimize {
            optimize::optimize(&original, setting, &self.tuning.rules)
        } else {
            Outcome::unchanged(&original)
        };
        Ok(Optimized {
            optimizer: self.clone(),
            query: query.clone(),
            language,
            original,
            outcome,
            choice: None,
            text: String::new(),
        })
    }

    /// The query's term, which reads the indices that it names.
    fn lowered(&self, query: &Query, setting: Setting) -> Result<Term> {
        let can_read = query.options().optimize && setting.target != Target::Walker && !self.indices.is_empty();
        match query.tree() {
            Tree::Pat(pat) if can_read => {
                pat::lower_reading(pat, &setting.scope, &self.indices).map_err(|fault| fault.in_query(query.text()))
            }
            _ => self.schema.lower(query),
        }
    }

    fn setting<'a>(&'a self, query: &'a Query, target: Target, effort: Effort) -> Setting<'a> {
        Setting {
            facts: &self.schema.facts,
            statistics: &self.statistics,
            costs: self.costs(target),
            indices: &self.indices,
            scope: query.scope(self.schema.prefixes.as_deref()),
            target,
            effort,
            tells_story: effort == Effort::Ample,
        }
    }

    fn costs(&self, target: Target) -> &OperatorCosts {
        let supposed = if target == Target::Engine { &OperatorCosts::OURS } else { &OperatorCosts::OF_JOINER };
        self.tuning.costs.as_deref().unwrap_or(supposed)
    }

    pub(crate) fn plan(&self, term: &Term, arranged: bool) -> Arc<Plan> {
        Planner::with_costs(&self.statistics, self.costs(Target::Engine), arranged).finish(term)
    }
}

impl Query {
    /// The normal spelling of a term that can be a structure index.
    pub(crate) fn as_structure_index(&self) -> Result<String> {
        let refuse = |message: &str| Err(Error::query(self.text(), 0..self.text().len(), message));
        let Tree::Pat(pat) = self.tree() else {
            return refuse("a structure index is defined by a PAT term; `optimize --to pat` translates XPath");
        };
        if self.lower(None)?.tests_values {
            return refuse("a structure index may not test text; add a content or an attribute index for that");
        }
        Ok(pat.to_string())
    }
}
