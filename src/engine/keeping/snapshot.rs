//! One state of a store, with all that planning needs. Blocks are read through a transaction that sees this state.

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashSet;

use super::indices;
use crate::algebra::Index;
use crate::error::Result;
use crate::facts::Facts;
use crate::node::Kind;
use crate::optimize::Statistics;
use crate::reason::{Declared, Optimizer, Prefixes, Schema, add_prefixes, schema_prefixes};
use crate::schema::{Deviations, Dialect, Grammar};
use crate::store::{Catalog, Header, Key, Layout, Memory, Segment, Transaction, overview, read_format_1_grammar};

pub struct Snapshot {
    pub catalog: Catalog,
    pub format_version: u32,
    pub segments: Vec<Arc<Segment>>,
    /// Each grammar as it was declared, with its number and how the documents deviate from it.
    pub grammars: Arc<Vec<(u32, Grammar, Deviations)>>,
    pub prefixes: Arc<Prefixes>,
    pub statistics: Arc<Statistics>,
    indices: Arc<Vec<Arc<Index>>>,
    widened: OnceLock<Optimizer>,
    observed: OnceLock<Optimizer>,
}

impl Snapshot {
    /// Keeps the segments of `earlier` that are still there, with the blocks that they hold.
    pub fn read(transaction: &Transaction, earlier: Option<&Snapshot>, memory: &Arc<Memory>) -> Result<Snapshot> {
        let catalog: Catalog = transaction.record(Key::CATALOG)?;
        let format_version = transaction.format_version()?;
        let layout = if format_version == 1 { Layout::Format1 } else { Layout::Columns };
        let earlier = earlier.filter(|earlier| {
            earlier.format_version == format_version
                && earlier.catalog.identity == catalog.identity
                && earlier.catalog.indices == catalog.indices
        });
        let kept: rustc_hash::FxHashMap<_, _> =
            earlier.iter().flat_map(|earlier| &earlier.segments).map(|segment| (segment.id, segment)).collect();
        let open =
            |id| Ok(Arc::new(Segment::new(id, Arc::new(transaction.record(Key::header(id))?), layout, memory.clone())));
        let segments = catalog
            .segments
            .iter()
            .map(|entry| kept.get(&entry.id).map_or_else(|| open(entry.id), |&segment| Ok(segment.clone())));
        let segments = segments.collect::<Result<Vec<_>>>()?;

        let mut grammars = Vec::new();
        let mut prefixes = Prefixes::new();
        let mut statistics = Statistics::default();
        for segment in &segments {
            count(&segment.header, &mut statistics);
            add_prefixes(
                &mut prefixes,
                segment.header.prefixes.iter().map(|(prefix, uri)| (prefix.clone(), Some(uri.clone()))),
            );
        }
        statistics.set_segments(segments.len());
        if let Some((summary, samples)) = overview::read(transaction, &catalog)? {
            statistics.set_summary(summary, move |group| samples.group(group));
        }
        for &(id, _) in &catalog.grammars {
            let grammar = match layout {
                Layout::Format1 => read_format_1_grammar(transaction, id)?,
                Layout::Columns | Layout::Memory => transaction.record(Key::grammar(id))?,
            };
            let mut deviations = Deviations::default();
            let all = segments.iter().flat_map(|segment| &segment.header.deviations);
            all.filter(|(grammar_id, _)| *grammar_id == id)
                .for_each(|(_, more)| deviations.merge(more, grammar.types.len()));
            add_prefixes(&mut prefixes, schema_prefixes(&grammar));
            grammars.push((id, grammar, deviations));
        }
        for (at, entry) in catalog.indices.iter().enumerate() {
            let sizes = catalog.segments.iter().filter_map(|segment| segment.index_sizes.get(at));
            statistics.indices.insert(
                entry.id,
                sizes.fold((0.0, 0.0), |sum, size| {
                    (sum.0 + size.nodes as f64, f64::max(sum.1, size.distinct_values as f64))
                }),
            );
        }
        let indices =
            catalog.indices.iter().map(|entry| indices::compile(entry).map(Arc::new)).collect::<Result<Vec<_>>>()?;
        let grammars = grammars.into();
        let prefixes = prefixes.into();
        let statistics = statistics.into();
        let indices = indices.into();
        Ok(Snapshot {
            catalog,
            format_version,
            segments,
            grammars,
            prefixes,
            statistics,
            indices,
            widened: OnceLock::new(),
            observed: OnceLock::new(),
        })
    }

    /// A segment's share of the nodes.
    pub fn share(&self, segment: &Segment) -> f64 {
        (f64::from(segment.header.nodes) / self.statistics.total()).min(1.0)
    }

    /// Reasons with the declarations, widened where documents break them.
    pub fn widened(&self) -> &Optimizer {
        self.widened.get_or_init(|| self.optimizer(|grammar, deviations| deviations.widen(grammar)))
    }

    /// Also knows which children never occur. That holds for just this state, so it serves only to run queries here.
    pub fn observed(&self) -> &Optimizer {
        self.observed.get_or_init(|| {
            let edges =
                self.statistics.edges().filter(|(_, child)| matches!(child.kind, Kind::Element | Kind::Attribute));
            let edges: FxHashSet<_> =
                edges.map(|(parent, child)| (parent.local(), child.local(), child.kind == Kind::Attribute)).collect();
            let names: FxHashSet<&str> = self.statistics.labels().map(|label| label.local()).collect();
            self.optimizer(|grammar, deviations| {
                let widened = deviations.widen(&grammar.of_names(|local| names.contains(local)));
                widened.narrowed(|parent, child, is_attribute| edges.contains(&(parent, child, is_attribute)))
            })
        })
    }

    fn optimizer(&self, adjust: impl Fn(&Grammar, &Deviations) -> Grammar) -> Optimizer {
        let grammars = self.grammars.iter().map(|(_, grammar, deviations)| adjust(grammar, deviations)).collect();
        let all = self.grammars.clone();
        let as_declared = move || {
            let declared = |(_, grammar, deviations): &(u32, Grammar, Deviations)| match grammar.dialect {
                Dialect::None => Grammar::universal(),
                _ => deviations.rooted(grammar),
            };
            Facts::new(all.iter().map(declared).collect())
        };
        let schema = Schema::of_grammars(grammars, self.prefixes.clone()).with_loaded(self.statistics.clone());
        Optimizer {
            statistics: self.statistics.clone(),
            indices: self.indices.clone(),
            declared: Some(Declared(Arc::new(as_declared))),
            ..Optimizer::new(&schema)
        }
    }
}

pub fn count(header: &Header, statistics: &mut Statistics) {
    let numbers: Vec<_> = header
        .labels
        .iter()
        .zip(&header.statistics)
        .map(|(label, of_label)| statistics.add(label, of_label.nodes, of_label.bytes))
        .collect();
    for (&child, of_label) in numbers.iter().zip(&header.statistics) {
        of_label.parents.iter().for_each(|&(parent, nodes, parents)| {
            statistics.add_parents(child, numbers[parent as usize], nodes, parents)
        });
    }
}
