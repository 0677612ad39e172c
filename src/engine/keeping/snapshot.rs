//! One state of a store, with all that planning needs. Blocks are read through a transaction that sees this state.

use std::sync::{Arc, OnceLock};

use rustc_hash::{FxHashMap, FxHashSet};

use super::index_spec;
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
        let known_segments = earlier.map_or(&[][..], |earlier| &earlier.segments);
        let segments = open_segments(transaction, &catalog, known_segments, layout, memory)?;
        let statistics = read_statistics(transaction, &catalog, &segments)?;

        let mut prefixes = Prefixes::new();
        for segment in &segments {
            let bound = segment.header.prefixes.iter().map(|(prefix, uri)| (prefix.clone(), Some(uri.clone())));
            add_prefixes(&mut prefixes, bound);
        }
        let mut grammars = Vec::new();
        for &(id, _) in &catalog.grammars {
            let grammar = match layout {
                Layout::Format1 => read_format_1_grammar(transaction, id)?,
                Layout::Columns | Layout::Memory => transaction.record(Key::grammar(id))?,
            };
            let deviations = deviations_from(id, &grammar, &segments);
            add_prefixes(&mut prefixes, schema_prefixes(&grammar));
            grammars.push((id, grammar, deviations));
        }
        let indices =
            catalog.indices.iter().map(|entry| index_spec::compile(entry).map(Arc::new)).collect::<Result<Vec<_>>>()?;
        Ok(Snapshot {
            catalog,
            format_version,
            segments,
            grammars: Arc::new(grammars),
            prefixes: Arc::new(prefixes),
            statistics: Arc::new(statistics),
            indices: Arc::new(indices),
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

/// The catalog's segments. Only the headers of those that are not `known` are read.
fn open_segments(
    transaction: &Transaction,
    catalog: &Catalog,
    known: &[Arc<Segment>],
    layout: Layout,
    memory: &Arc<Memory>,
) -> Result<Vec<Arc<Segment>>> {
    let by_id: FxHashMap<u32, &Arc<Segment>> = known.iter().map(|segment| (segment.id, segment)).collect();
    let mut segments = Vec::with_capacity(catalog.segments.len());
    for entry in &catalog.segments {
        if let Some(&segment) = by_id.get(&entry.id) {
            segments.push(segment.clone());
        } else {
            let header: Header = transaction.record(Key::header(entry.id))?;
            segments.push(Arc::new(Segment::new(entry.id, Arc::new(header), layout, memory.clone())));
        }
    }
    Ok(segments)
}

fn read_statistics(transaction: &Transaction, catalog: &Catalog, segments: &[Arc<Segment>]) -> Result<Statistics> {
    let mut statistics = Statistics::default();
    for segment in segments {
        count(&segment.header, &mut statistics);
    }
    statistics.set_segments(segments.len());
    if let Some((summary, samples)) = overview::read(transaction, catalog)? {
        statistics.set_summary(summary, move |group| samples.group(group));
    }
    for (at, entry) in catalog.indices.iter().enumerate() {
        let mut nodes = 0.0;
        let mut distinct_values = 0.0;
        for size in catalog.sizes_of_index(at) {
            nodes += size.nodes as f64;
            // Segments may share their values, so these do not add up.
            distinct_values = f64::max(distinct_values, size.distinct_values as f64);
        }
        statistics.indices.insert(entry.id, (nodes, distinct_values));
    }
    Ok(statistics)
}

/// How the documents of all segments deviate from the grammar with this number.
fn deviations_from(id: u32, grammar: &Grammar, segments: &[Arc<Segment>]) -> Deviations {
    let mut deviations = Deviations::default();
    for (grammar_id, more) in segments.iter().flat_map(|segment| &segment.header.deviations) {
        if *grammar_id == id {
            deviations.merge(more, grammar.types.len());
        }
    }
    deviations
}

/// Adds a segment's counts of labels, and of their parents, to the statistics.
pub fn count(header: &Header, statistics: &mut Statistics) {
    // For each label of the header, its number in the statistics.
    let mut numbers = Vec::with_capacity(header.labels.len());
    for (label, of_label) in header.labels.iter().zip(&header.statistics) {
        numbers.push(statistics.add(label, of_label.nodes, of_label.bytes));
    }
    for (&child, of_label) in numbers.iter().zip(&header.statistics) {
        for &(parent, nodes, parents) in &of_label.parents {
            statistics.add_parents(child, numbers[parent as usize], nodes, parents);
        }
    }
}
