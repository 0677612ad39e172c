//! The optimizer as callers see it: a schema, statistics and indices, and the result for one query.

use std::sync::Arc;

use super::{Query, Schema};
use crate::algebra::{Index, Op, Term, ValueTest};
use crate::error::{Error, Result};
use crate::facts::Facts;
use crate::node::{Kind, Label};
use crate::optimize::{self, Effort, Outcome, Planner, Setting, Statistics, Target};
use crate::plan::Plan;
use crate::syntax::{Language, Tree, pat, xpath};

/// Rewrites queries for documents that are valid for a schema. It needs no store, and cloning is cheap.
#[derive(Debug, Clone)]
pub struct Optimizer {
    pub(crate) schema: Schema,
    pub(crate) statistics: Arc<Statistics>,
    pub(crate) indices: Arc<Vec<Arc<Index>>>,
    /// Where `schema` holds what a store's documents showed: what their declarations alone say.
    pub(crate) declared: Option<Declared>,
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
    /// An optimizer that knows no statistics and no index.
    pub fn new(schema: &Schema) -> Optimizer {
        Optimizer { schema: schema.clone(), statistics: Arc::default(), indices: Arc::default(), declared: None }
    }

    /// The schema that it reasons with.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// Says how many elements of each name, or attributes (`@id`), the caller's documents have.
    /// Counts choose among plans, and never change an answer.
    pub fn with_counts<'n>(self, counts: impl IntoIterator<Item = (&'n str, u64)>) -> Optimizer {
        let mut statistics = Statistics::default();
        for (name, count) in counts {
            let label = name
                .strip_prefix('@')
                .map_or_else(|| Label::new(Kind::Element, name), |name| Label::new(Kind::Attribute, name));
            statistics.add(&label, count, 0);
        }
        Optimizer { statistics: Arc::new(statistics), ..self }
    }

    /// Says that the caller's engine has a structure index on a PAT term without text conditions.
    pub fn with_index(mut self, definition: &Query) -> Result<Optimizer> {
        let id = self.indices.iter().map(|index| index.id + 1).max().unwrap_or(0);
        let index = Index {
            id,
            definition: definition.as_structure_index()?,
            term: self.schema.lower(definition)?,
            by_value: false,
        };
        Arc::make_mut(&mut self.indices).push(Arc::new(index));
        Ok(self)
    }

    /// The best equivalent in a language: PAT for an engine that joins sets, XPath for one that walks the tree.
    /// It fails if the language cannot say the query.
    pub fn optimize(&self, query: &Query, to: Language) -> Result<Optimized> {
        let optimized =
            self.run(query, to, if to == Language::Pat { Target::Joiner } else { Target::Walker }, Effort::Ample)?;
        let name = if to == Language::Pat { "PAT" } else { "XPath 1.0" };
        optimized
            .printed()
            .map(|text| Optimized { text, ..optimized })
            .map_err(|reason| Error::Request(format!("{name} cannot say this query: {reason}")))
    }

    /// How patq's own engine would run the query.
    pub fn explain(&self, query: &Query) -> Result<super::Explanation> {
        Ok(self.for_engine(query, Effort::Ample)?.explanation())
    }

    /// The e-graph for Graphviz: each dotted box is a class of equal terms, and the chosen nodes are bold.
    pub fn e_graph_dot(&self, query: &Query) -> Result<String> {
        let setting = self.setting(query, Target::Engine, Effort::Ample);
        Ok(optimize::dot(&self.schema.lower(query)?, setting, &super::plan_node::op_label))
    }

    pub(crate) fn for_engine(&self, query: &Query, effort: Effort) -> Result<Optimized> {
        self.run(query, query.language(), Target::Engine, effort)
    }

    fn run(&self, query: &Query, language: Language, target: Target, effort: Effort) -> Result<Optimized> {
        let original = self.schema.lower(query)?;
        let outcome = if query.options().optimize {
            optimize::optimize(&original, self.setting(query, target, effort))
        } else {
            Outcome { term: original.clone(), firings: Vec::new(), complete: true, plan: None }
        };
        Ok(Optimized {
            optimizer: self.clone(),
            query: query.clone(),
            language,
            original,
            outcome,
            text: String::new(),
        })
    }

    fn setting<'a>(&'a self, query: &'a Query, target: Target, effort: Effort) -> Setting<'a> {
        let scope = query.scope(self.schema.prefixes.as_deref());
        Setting {
            facts: &self.schema.facts,
            statistics: &self.statistics,
            indices: &self.indices,
            scope,
            target,
            effort,
        }
    }

    pub(crate) fn plan(&self, term: &Term, arranged: bool) -> Arc<Plan> {
        Planner::new(&self.statistics, arranged).finish(term)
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

/// An optimized query.
pub struct Optimized {
    pub(crate) optimizer: Optimizer,
    pub(crate) query: Query,
    pub(crate) language: Language,
    pub(crate) original: Term,
    pub(crate) outcome: Outcome,
    text: String,
}

impl Optimized {
    /// The query on one line, in the language that was asked for.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Whether it was proved that no valid document has a match.
    pub fn never_matches(&self) -> bool {
        self.outcome.term.is_empty()
    }

    /// The names of the rules that were used, in order.
    pub fn rules(&self) -> impl Iterator<Item = &'static str> {
        self.outcome.story().map(|firing| firing.rule.name.as_str())
    }

    /// What another engine needs in order to run the text.
    pub fn notes(&self) -> Vec<String> {
        let (facts, mut notes) = (&self.optimizer.schema.facts, Vec::new());
        for part in self.outcome.term.subterms().filter(|_| self.language == Language::XPath) {
            let namespace = |test: &crate::algebra::Test| {
                let may = (test.space == crate::algebra::Space::Home).then(|| facts.bounds(&part.op, &[]).may)?;
                may.ones().find_map(|own| facts.types[own].name.uri.clone().filter(|uri| !uri.is_empty()))
            };
            let note = match &part.op {
                Op::Value(ValueTest::Matches(_)) => Some("matches() needs XPath 2.0".to_owned()),
                Op::Test(test) => namespace(test).map(|uri| {
                    format!("unprefixed names mean the namespace {uri}; other engines need a prefix for it (--ns)")
                }),
                _ => None,
            };
            notes.extend(note.filter(|note| !notes.contains(note)));
        }
        notes
    }

    pub(crate) fn print(&self, term: &Term, language: Language) -> Result<String, &'static str> {
        match language {
            Language::Pat => pat::of_term(term),
            Language::XPath if term.uses_namespace_axis() => Err("the namespace axis is not rewritten"),
            Language::XPath => self.with_printer(|printer| printer.query(term)),
        }
    }

    pub(crate) fn with_printer<T>(&self, print: impl FnOnce(&xpath::Printer) -> T) -> T {
        print(&xpath::Printer::new(&|| self.optimizer.schema.facts.reference_steps()))
    }

    /// XPath that no rule improved stays as its author wrote it.
    pub(crate) fn printed(&self) -> Result<String, &'static str> {
        let written = self.query.text().trim();
        let is_same_language = self.language == self.query.language();
        let is_portable =
            self.language == Language::XPath && written.starts_with('/') && !written.contains(['$', '\n', '|']);
        if is_same_language && is_portable && self.rules().next().is_none() && !self.never_matches() {
            return Ok(written.to_owned());
        }
        if is_same_language && !self.outcome.complete && self.rules().next().is_none() {
            return Ok(written.to_owned());
        }
        self.print(&self.outcome.term, self.language)
            .or_else(|reason| if is_same_language { Ok(written.to_owned()) } else { Err(reason) })
    }
}

impl std::fmt::Debug for Optimized {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Optimized").field(&self.text).finish()
    }
}
