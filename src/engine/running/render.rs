//! Makes the matches of a batch: their paths, text, XML and fields.

use std::fmt::Write;
use std::ops::Range;
use std::time::{Duration, Instant};

use super::program::Batch;
use super::serializer::node_as_xml;
use super::siblings::{EarlierSiblings, SiblingCounts};
use crate::cores;
use crate::engine::{Match, RunOptions};
use crate::error::Result;
use crate::exec::{Evaluator, Item};
use crate::node::{Kind, Kinds};
use crate::store::{NodeId, Texts, Transaction, View};
use crate::syntax::Scalar;

/// Results are made a few at a time, and given out only once the blocks that they came from are known to be sound.
const MAX_MATCHES: usize = 16_384;
const MAX_BYTES: usize = 4 << 20;
/// Each wave of results is so many times as large as the one before it.
const GROWTH: usize = 8;
/// A guess at how many times longer the very first result takes than later ones, as it decodes blocks that they use too.
const FIRST_RESULT_WEIGHT: u32 = 8;

/// Works through one batch, in document order.
#[derive(Default)]
pub struct Renderer {
    /// How many results have been made.
    pub done: usize,
    /// How many results to make next, and how long each of the latest took.
    wave: usize,
    pace: Duration,
    /// The steps of the latest path. Each sibling is counted once, however many results there are.
    levels: Vec<Level>,
    path: String,
}

/// One step of a path.
struct Level {
    node: NodeId,
    /// Where its step starts in `path`.
    start: usize,
    /// How many of its siblings so far, itself included, have each name.
    counts: SiblingCounts,
}

impl Renderer {
    /// For the next batch, at the same speed.
    pub fn onward(&self) -> Renderer {
        Renderer { wave: self.wave, pace: self.pace, ..Renderer::default() }
    }

    /// The next few results: one at first, and then more and more, so that a small limit does little work.
    pub fn render(&mut self, batch: &Batch, source: Option<&Transaction>, options: &RunOptions) -> Result<Vec<Match>> {
        let view = View::new(&batch.segment, source);
        let started = Instant::now();
        let nodes = &batch.nodes[self.done..batch.nodes.len().min(self.done + self.wave.max(1))];
        let mut matches = self.next_contents(&view, batch, nodes.len(), options)?;
        let weight = if self.wave == 0 { FIRST_RESULT_WEIGHT } else { matches.len() as u32 };
        self.pace = started.elapsed() / weight;
        if options.path {
            for (found, &node) in matches.iter_mut().zip(nodes) {
                found.path = self.path(&view, &batch.earlier, node).to_owned();
            }
        }
        let bytes: usize = matches.iter().map(size).sum();
        self.wave = (GROWTH * matches.len()).min(MAX_MATCHES).min(MAX_BYTES * matches.len() / bytes.max(1));
        self.done += matches.len();
        view.check()?;
        options.cancel.check()?;
        Ok(matches)
    }

    /// At most `count` more results, but for their paths. The cores share them, if that pays at the latest pace.
    fn next_contents(&self, view: &View, batch: &Batch, count: usize, options: &RunOptions) -> Result<Vec<Match>> {
        let jobs = cores::jobs_for(self.pace.as_nanos() as f64 * count as f64);
        let part_length = count.div_ceil(jobs);
        let end = self.done + count;
        let ranges: Vec<Range<usize>> =
            (self.done..end).step_by(part_length).map(|start| start..end.min(start + part_length)).collect();
        let parts = cores::map(&ranges, |range| contents(view, batch, range.clone(), options));
        let mut matches = Vec::with_capacity(count);
        for (part, range) in parts.into_iter().zip(&ranges) {
            let part = part?;
            let has_stopped_early = part.len() < range.len();
            matches.extend(part);
            // The later parts would leave a gap.
            if has_stopped_early {
                break;
            }
        }
        Ok(matches)
    }

    fn path(&mut self, view: &View, earlier_slices: &EarlierSiblings, node: NodeId) -> &str {
        let mut chain: Vec<_> = [node].into_iter().chain(view.ancestors(node)).collect();
        chain.reverse();
        let same = self.levels.iter().zip(&chain[1..]).take_while(|(level, node)| level.node == **node).count();
        for (depth, &node) in chain[1..].iter().enumerate().skip(same) {
            let parent = chain[depth];
            self.levels.truncate(depth + 1);
            let replaced = if self.levels.len() > depth { self.levels.pop() } else { None };
            if let Some(level) = &replaced {
                self.path.truncate(level.start);
            }
            // If the step that is replaced led to an earlier sibling, counting goes on from there.
            let (sibling, mut counts) = match replaced.filter(|level| level.node > parent && level.node < node) {
                Some(level) => (view.end(level.node) + 1, level.counts),
                None => (parent + 1, earlier_slices.children_of(parent)),
            };
            let label = view.label(node);
            let start = self.path.len();
            counts.add(view, sibling, node);
            let position = counts.of(label);
            let _ = match label.kind {
                Kind::Attribute => write!(self.path, "/@{}", label.name),
                Kind::Namespace if label.name.is_empty() => write!(self.path, "/namespace::*[not(name())]"),
                Kind::Namespace => write!(self.path, "/namespace::{}", label.name),
                Kind::Text => write!(self.path, "/text()[{position}]"),
                Kind::Comment => write!(self.path, "/comment()[{position}]"),
                Kind::Instruction => write!(self.path, "/processing-instruction()[{position}]"),
                _ => write!(self.path, "/{}[{position}]", label.name),
            };
            self.levels.push(Level { node, start, counts });
        }
        match chain.len() - 1 {
            0 => "/",
            depth => &self.path[..self.levels.get(depth).map_or(self.path.len(), |level| level.start)],
        }
    }
}

fn size(found: &Match) -> usize {
    found.text.len()
        + found.xml.len()
        + found.path.len()
        + found.fields.iter().flatten().map(String::len).sum::<usize>()
}

/// Some of the batch's results, but for their paths. It stops early once they are large.
fn contents(view: &View, batch: &Batch, results: Range<usize>, options: &RunOptions) -> Result<Vec<Match>> {
    let documents = view.documents()?;
    let mut texts = Texts::new(view, Kinds::ANY);
    let mut fields = Vec::new();
    for (operands, field) in batch.operands.iter().zip(&batch.program.fields) {
        let expr = field.op.expression().expect("a field is an expression");
        let mut evaluator = Evaluator::new(view, operands, &options.cancel, batch.program.now);
        fields.push((evaluator.values(expr, batch.nodes[results.clone()].to_vec().into())?, expr.mode()));
    }
    let mut matches = Vec::new();
    let mut bytes = 0;
    for (row, at) in results.enumerate() {
        let node = batch.nodes[at];
        let mut found = Match { doc: documents[view.document_of(node)].name.clone(), ..Match::default() };
        if let Some(value) = batch.value(at) {
            found.value = Some(Scalar::of(value, batch.program.mode()));
            found.text = value.to_text(batch.program.mode()).into_owned();
            found.xml = found.text.clone();
        } else {
            if options.text {
                found.text.push_str(texts.value(node));
            }
            if options.xml {
                found.xml = node_as_xml(view, &mut texts, node)?;
            }
        }
        for (values, mode) in &fields {
            let text = |item| match item {
                Item::Node(node) => texts.value(node).to_owned(),
                Item::Value(value) => value.to_text(*mode).into_owned(),
            };
            found.fields.push(values.row(row).map(text).collect());
        }
        bytes += size(&found);
        matches.push(found);
        if bytes > MAX_BYTES {
            break;
        }
    }
    Ok(matches)
}
