//! A query and its fields, planned; and what running them on one segment gives.

use std::sync::Arc;

use super::Scalar;
use super::siblings::EarlierSiblings;
use crate::algebra::{Op, Term};
use crate::cancel::Cancel;
use crate::error::{Error, Result};
use crate::exec::{Context, Interpreter, Operand, Run, Value};
use crate::node::{Kind, Kinds, Label, LabelId, Labels, XML_NAMESPACE};
use crate::plan::Plan;
use crate::reason::{Prefixes, Query};
use crate::store::{Builder, Nodes, Segment, Texts, Transaction, View};
use crate::syntax::{Language, QueryOptions, Tree, xpath};
use crate::xml::{Sink, Tag, Visit};

pub struct Program {
    pub plan: Arc<Plan>,
    /// Each is an `Op::Filter` whose expression gives the field.
    pub fields: Vec<Arc<Plan>>,
}

/// The results of one segment.
pub struct Batch {
    pub segment: Arc<Segment>,
    pub program: Arc<Program>,
    /// For a number, string or boolean: the document nodes.
    pub nodes: Nodes,
    /// One for each document, or none.
    pub scalars: Vec<Scalar>,
    /// For each field, its operands.
    pub operands: Vec<Vec<Operand>>,
    /// What paths must count beside the segment, if that is a slice of a document.
    pub earlier: EarlierSiblings,
}

/// The fields' terms, with the members of `records` as their context.
pub fn lower_fields(
    query: &Query,
    fields: &[(String, String)],
    records: &Term,
    declared: Option<&Prefixes>,
) -> Result<Vec<Term>> {
    if let Some((_, (name, _))) =
        fields.iter().enumerate().find(|(at, own)| fields[..*at].iter().any(|other| other.0 == own.0))
    {
        return Err(Error::Request(format!("two fields are named {name}; give each a name of its own")));
    }
    let options = QueryOptions { language: Some(Language::XPath), ..query.options().clone() };
    let lower = |text: &str| match Tree::parse(text, &options)? {
        Tree::XPath(field) => xpath::lower_field(&field, &query.scope(declared), records),
        Tree::Pat(_) => unreachable!("the language was fixed"),
    };
    fields.iter().map(|(_, text)| lower(text).map_err(|fault| fault.in_query(text))).collect()
}

impl Program {
    pub fn uses_namespace_axis(&self) -> bool {
        self.fields.iter().chain([&self.plan]).any(|plan| plan.term.uses_namespace_axis())
    }

    pub fn run(
        self: &Arc<Self>,
        mut segment: Arc<Segment>,
        source: Option<&Transaction>,
        share: f64,
        cancel: &Cancel,
    ) -> Result<Batch> {
        if self.uses_namespace_axis() {
            segment = Arc::new(with_namespace_nodes(&View::new(&segment, source))?);
        }
        let view = View::new(&segment, source);
        let run = Run::new(&self.plan, &view, share, cancel);
        let (nodes, scalars) = match &self.plan.op {
            Op::Scalar(expr) => {
                let operands = run.operands(&self.plan);
                let mut interpreter = Interpreter::new(&view, &operands, cancel);
                let scalar = |&document| match interpreter.evaluate(expr, Context::of(document)) {
                    Value::Boolean(truth) => Scalar::Boolean(truth),
                    Value::Number(number) => Scalar::Number(number),
                    other => Scalar::Text(interpreter.as_text(other).into_owned()),
                };
                (Arc::new(segment.header.documents.clone()), segment.header.documents.iter().map(scalar).collect())
            }
            _ => (run.nodes(&self.plan)?, Vec::new()),
        };
        let operands = self
            .fields
            .iter()
            .filter(|_| !nodes.is_empty())
            .map(|field| Run::new(field, &view, share, cancel).operands(field))
            .collect();
        run.check()?;
        let earlier = EarlierSiblings::default();
        Ok(Batch { segment: segment.clone(), program: self.clone(), nodes, scalars, operands, earlier })
    }
}

/// Namespace nodes are not stored. A query that asks for them runs on a copy that has them.
fn with_namespace_nodes(view: &View) -> Result<Segment> {
    let header = view.header();
    let mut copier = Copier {
        builder: Builder::default(),
        labels: Labels::default(),
        scope: vec![("xml".into(), XML_NAMESPACE.into())],
        marks: Vec::new(),
    };
    let ids: Vec<_> = header.labels.iter().map(|label| copier.labels.intern(label.clone())).collect();
    let (labels, mut texts) = (copier.labels.to_vec(), Texts::new(view, Kinds::ANY));
    for &document in &header.documents {
        copier.builder.begin_document();
        texts.replay(document, &labels, |label| ids[label as usize], &mut copier)?;
        copier.builder.end_document();
    }
    let (header, pieces) = copier.builder.finish();
    Ok(Segment::built(header, pieces, view.documents()?.to_vec()))
}

struct Copier {
    builder: Builder,
    labels: Labels,
    scope: Vec<(String, String)>,
    marks: Vec<usize>,
}

impl Sink for Copier {
    fn start(&mut self, tag: &Tag) -> Visit {
        self.marks.push(self.scope.len());
        let declarations = tag.attributes().filter(|&(label, _)| tag.label(label).kind == Kind::Declaration);
        self.scope
            .extend(declarations.map(|(label, uri)| (tag.label(label).declared_prefix().to_owned(), uri.to_owned())));
        self.builder.element(tag.labels, tag.element);
        for (at, (prefix, uri)) in self.scope.iter().enumerate() {
            if !uri.is_empty() && self.scope[at + 1..].iter().all(|(inner, _)| inner != prefix) {
                let label = self.labels.intern(Label::new(Kind::Namespace, prefix));
                self.builder.leaf(&self.labels, label, uri);
            }
        }
        tag.attributes().for_each(|(label, value)| self.builder.leaf(tag.labels, label, value));
        Visit::Enter
    }

    fn end(&mut self) {
        self.scope.truncate(self.marks.pop().unwrap_or(1));
        self.builder.end();
    }

    fn text(&mut self, text: &str) {
        self.builder.text(text);
    }

    fn aside(&mut self, labels: &[Label], label: LabelId, text: &str) {
        self.builder.leaf(labels, label, text);
    }
}
