//! Nodes as paths, text, XML and fields.

use std::fmt::Write;
use std::ops::Range;
use std::time::{Duration, Instant};

use super::program::Batch;
use super::siblings::{EarlierSiblings, SiblingCounts};
use super::value_prefixes;
use crate::cores;
use crate::engine::{Match, RunOptions};
use crate::error::Result;
use crate::exec::{Evaluator, Item};
use crate::node::{Kind, Kinds, Label, LabelId};
use crate::store::{NodeId, Texts, Transaction, View};
use crate::syntax::Scalar;
use crate::xml::{Sink, Tag, Visit, escape_attribute, escape_text};

/// Results are made a few at a time, and given out only once the blocks that they came from are known to be sound.
const MAX_MATCHES: usize = 16_384;
const MAX_BYTES: usize = 4 << 20;
const GROWTH: usize = 8;
/// Room for so much XML for each node is mostly enough.
const USUAL_NODE_BYTES: usize = 32;

/// Works through one batch, in document order.
#[derive(Default)]
pub struct Renderer {
    pub done: usize,
    /// How many results to make next, and how long each of the latest took.
    wave: usize,
    pace: Duration,
    /// The steps of the latest path. Each sibling is counted once, however many results there are.
    levels: Vec<Level>,
    path: String,
}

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
        let jobs = cores::jobs_for(self.pace.as_nanos() as f64 * nodes.len() as f64);
        let part_length = nodes.len().div_ceil(jobs);
        let end = self.done + nodes.len();
        let parts: Vec<_> =
            (self.done..end).step_by(part_length).map(|start| start..end.min(start + part_length)).collect();
        let parts = cores::map(&parts, |part| (contents(&view, batch, part.clone(), options), part.len()));
        let mut matches = Vec::with_capacity(nodes.len());
        for (part, wanted) in parts {
            let part = part?;
            let before = matches.len();
            matches.extend(part);
            if matches.len() < before + wanted {
                break;
            }
        }
        // The very first result pays for decoding blocks that the next ones may share.
        if self.wave > 0 {
            self.pace = started.elapsed() / matches.len() as u32;
        }
        for (found, &node) in matches.iter_mut().zip(nodes).filter(|_| options.path) {
            found.path = self.path(&view, &batch.earlier, node).to_owned();
        }
        let bytes: usize = matches.iter().map(size).sum();
        self.wave = (GROWTH * matches.len()).min(MAX_MATCHES).min(MAX_BYTES * matches.len() / bytes.max(1));
        self.done += matches.len();
        view.check().and_then(|()| options.cancel.check()).map(|()| matches)
    }

    fn path(&mut self, view: &View, earlier_slices: &EarlierSiblings, node: NodeId) -> &str {
        let mut chain: Vec<_> = [node].into_iter().chain(view.ancestors(node)).collect();
        chain.reverse();
        let same = self.levels.iter().zip(&chain[1..]).take_while(|(level, node)| level.node == **node).count();
        for (depth, &node) in chain[1..].iter().enumerate().skip(same) {
            let parent = chain[depth];
            self.levels.truncate(depth + 1);
            let earlier = if self.levels.len() > depth { self.levels.pop() } else { None };
            self.path.truncate(earlier.as_ref().map_or(self.path.len(), |level| level.start));
            let (sibling, mut counts) = match earlier.filter(|level| level.node > parent && level.node < node) {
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
            found.text.extend(options.text.then(|| texts.value(node)));
            found.xml = if options.xml { node_as_xml(view, &mut texts, node)? } else { String::new() };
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

pub fn node_as_xml(view: &View, texts: &mut Texts, node: NodeId) -> Result<String> {
    let label = &view.header().labels[texts.label_id(node) as usize];
    Ok(match label.kind {
        Kind::Attribute => format!("{}=\"{}\"", label.name, escape_attribute(texts.value(node))),
        Kind::Namespace => format!("{}=\"{}\"", declaration_name(&label.name), escape_attribute(texts.value(node))),
        _ => {
            let nodes = texts.end(node).saturating_sub(node) as usize + 1;
            let xml = String::with_capacity(MAX_BYTES.min(USUAL_NODE_BYTES * nodes));
            let mut serializer = Serializer { declared: &view.header().prefixes, xml, ..Serializer::default() };
            texts.replay(node, &view.header().labels, |label| label, &mut serializer)?;
            for prefix in std::mem::take(&mut serializer.value_prefixes) {
                if let Some(declaration) = outer_declaration(view, node, &prefix) {
                    serializer.inherit(&prefix, texts.value(declaration));
                }
            }
            serializer.xml.insert_str(serializer.first_name_end, &serializer.inherited);
            serializer.xml
        }
    })
}

/// The nearest declaration of `prefix` on an ancestor of `node`.
fn outer_declaration(view: &View, node: NodeId, prefix: &str) -> Option<NodeId> {
    view.ancestors(node).find_map(|ancestor| {
        let mut attached = (ancestor + 1..node).take_while(|&next| !Kinds::CONTENT.has(view.kind(next)));
        attached.find(|&next| view.kind(next) == Kind::Declaration && view.label(next).declared_prefix() == prefix)
    })
}

fn declaration_name(prefix: &str) -> String {
    if prefix.is_empty() { "xmlns".into() } else { format!("xmlns:{prefix}") }
}

#[derive(Default)]
struct Serializer<'a> {
    /// The prefixes that are declared anywhere in the segment. Values are searched for no others.
    declared: &'a [(String, String)],
    xml: String,
    /// The open elements: where each one's name is in `xml`, and how many prefixes were bound outside it.
    open: Vec<(std::ops::Range<usize>, usize)>,
    /// The latest start tag still lacks its `>`.
    in_tag: bool,
    bound: Vec<Box<str>>,
    /// The declarations from outside that names inside need, and their prefixes. They go on the first tag.
    inherited: String,
    inherited_prefixes: Vec<Box<str>>,
    /// The prefixes that values seem to use, where nothing inside binds them.
    value_prefixes: Vec<Box<str>>,
    first_name_end: usize,
}

impl Serializer<'_> {
    #[inline(always)]
    fn content<const N: usize>(&mut self, pieces: [&str; N]) {
        if std::mem::take(&mut self.in_tag) {
            self.xml.push('>');
        }
        for piece in pieces {
            self.xml.push_str(piece);
        }
    }

    fn need(&mut self, label: &Label) {
        if !label.uri.is_empty() && label.kind != Kind::Declaration && !holds(&self.bound, label.prefix()) {
            self.inherit(label.prefix(), &label.uri);
        }
    }

    fn inherit(&mut self, prefix: &str, uri: &str) {
        if !uri.is_empty() && prefix != "xml" && !holds(&self.inherited_prefixes, prefix) {
            let _ = write!(self.inherited, " {}=\"{}\"", declaration_name(prefix), escape_attribute(uri));
            self.inherited_prefixes.push(prefix.into());
        }
    }

    fn need_for_value(&mut self, prefix: &str) {
        let is_declared = prefix.is_empty() || self.declared.iter().any(|(declared, _)| declared == prefix);
        if is_declared && !holds(&self.bound, prefix) && !holds(&self.value_prefixes, prefix) {
            self.value_prefixes.push(prefix.into());
        }
    }
}

fn holds(prefixes: &[Box<str>], prefix: &str) -> bool {
    prefixes.iter().any(|known| **known == *prefix)
}

impl Sink for Serializer<'_> {
    fn start(&mut self, tag: &Tag) -> Visit {
        let element = tag.label(tag.element);
        self.content(["<", &element.name]);
        if self.first_name_end == 0 {
            self.first_name_end = self.xml.len();
        }
        self.open.push((self.xml.len() - element.name.len()..self.xml.len(), self.bound.len()));
        for (label, value) in tag.attributes().map(|(label, value)| (tag.label(label), value)) {
            self.content([" ", &label.name, "=\"", &escape_attribute(value), "\""]);
            self.bound.extend((label.kind == Kind::Declaration).then(|| label.declared_prefix().into()));
        }
        self.need(element);
        for (label, value) in tag.attributes() {
            let label = tag.label(label);
            self.need(label);
            if label.kind == Kind::Attribute && !self.declared.is_empty() {
                value_prefixes::in_attribute(element, label, value).for_each(|prefix| self.need_for_value(prefix));
            }
        }
        self.in_tag = true;
        Visit::Enter
    }

    fn end(&mut self) {
        let Some((name, outside)) = self.open.pop() else { return };
        self.bound.truncate(outside);
        if std::mem::take(&mut self.in_tag) {
            return self.xml.push_str("/>");
        }
        self.xml.push_str("</");
        self.xml.extend_from_within(name);
        self.xml.push('>');
    }

    fn text(&mut self, text: &str) {
        self.content([&escape_text(text)]);
        if !self.declared.is_empty() && !self.open.is_empty() && value_prefixes::may_be_in(text) {
            value_prefixes::in_text(text).for_each(|prefix| self.need_for_value(prefix));
        }
    }

    fn aside(&mut self, labels: &[Label], label: LabelId, text: &str) {
        match &labels[label as usize] {
            Label { kind: Kind::Comment, .. } => self.content(["<!--", text, "-->"]),
            Label { name, .. } => self.content(["<?", name, if text.is_empty() { "" } else { " " }, text, "?>"]),
        }
    }
}
