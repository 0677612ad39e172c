//! Example documents, and proofs that two queries are the same. The prover proposes a document; it counts only
//! once the validator has passed it and the executor has run the queries on it.

use std::sync::Arc;

use super::{Optimizer, Query, Schema};
use crate::algebra::{Axis, Op, Space, Term, Test};
use crate::cancel::Cancel;
use crate::error::Result;
use crate::exec::{Context, Interpreter, Run};
use crate::facts::{Prover, Verdict};
use crate::node::{Kinds, Label, LabelId};
use crate::optimize::Effort;
use crate::schema::{Dialect, Grammar, Validator};
use crate::store::{Builder, Segment, View};
use crate::xml::{Reader, Resolver, Sink, Source, Tag, Visit};

const PROOF_STEPS: u64 = 1_000_000;
const GUESS_STEPS: u64 = 50_000;

/// How two queries relate on the valid documents.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Equivalence {
    /// They give the same answer on every one.
    Equivalent,
    /// They differ on this one, given as XML without a DOCTYPE.
    Different(String),
    /// A budget ended, or a condition was opaque.
    Unknown,
}

impl Equivalence {
    /// An object with the key `verdict`, and `witness` if there is one.
    pub fn to_json(&self) -> String {
        match self {
            Equivalence::Equivalent => serde_json::json!({"verdict": "equivalent"}),
            Equivalence::Different(witness) => serde_json::json!({"verdict": "different", "witness": witness}),
            Equivalence::Unknown => serde_json::json!({"verdict": "unknown"}),
        }
        .to_string()
    }
}

impl Schema {
    /// A small valid document in which the query selects something, if one was found.
    pub fn example(&self, query: &Query) -> Result<Option<String>> {
        query.require_no_parameters()?;
        let term = self.lower(query)?;
        let mut search = Search::new(self);
        let goals = [term.clone()].into_iter().chain(guesses(&term)).filter(|goal| !matches!(goal.op, Op::Scalar(_)));
        Ok(goals
            .into_iter()
            .find_map(|goal| search.find(&goal, GUESS_STEPS * 6, &|sample| !sample.answer(&term).is_empty())))
    }

    /// Proves two queries equivalent, or finds a valid document that tells them apart.
    pub fn compare(&self, first: &Query, second: &Query) -> Result<Equivalence> {
        first.require_no_parameters()?;
        second.require_no_parameters()?;
        let written = [self.lower(first)?, self.lower(second)?];
        if written.iter().any(Term::uses_namespace_axis) {
            return Ok(if written[0] == written[1] { Equivalence::Equivalent } else { Equivalence::Unknown });
        }
        // Opaque parts are equal only if they are spelled alike, which simplifying makes likelier.
        let simplified =
            |query| Optimizer::new(self).for_engine(query, Effort::Ample).map(|optimized| optimized.outcome.term);
        let (a, b) = (simplified(first)?, simplified(second)?);
        let pairs: Option<Vec<(&Term, &Term)>> = match (&a.op, &b.op) {
            (Op::Scalar(_), _) | (_, Op::Scalar(_)) => (a.op == b.op).then(|| a.args.iter().zip(&b.args).collect()),
            _ => Some(vec![(&a, &b)]),
        };
        let differences = pairs
            .iter()
            .flatten()
            .flat_map(|&(a, b)| [a.clone().with(b.clone().not()), b.clone().with(a.clone().not())]);
        let mut search = Search::new(self);
        let open: Vec<Term> =
            differences.filter(|goal| search.prover.decide(goal, &mut PROOF_STEPS.clone()) != Verdict::Empty).collect();
        if pairs.is_some() && open.is_empty() {
            return Ok(Equivalence::Equivalent);
        }
        let goals = open.iter().cloned().chain(open.iter().chain(&written).flat_map(guesses)).chain([Term::any()]);
        let differs = |sample: &Sample| sample.answer(&written[0]) != sample.answer(&written[1]);
        Ok(goals
            .into_iter()
            .find_map(|goal| search.find(&goal, GUESS_STEPS, &differs))
            .map_or(Equivalence::Unknown, Equivalence::Different))
    }
}

/// Documents worth trying where a term has opaque parts: those with one of its sets, or two or three in a row.
fn guesses(term: &Term) -> Vec<Term> {
    const MAX_SETS: usize = 6;
    let sets = term.subterms().filter(|part| part.conjuncts().iter().any(Term::is_base)).take(MAX_SETS);
    let whole = if matches!(term.op, Op::Scalar(_)) { Term::any() } else { term.clone() };
    let repeated = |set: &Term| {
        let then = |axis, next: Term| set.clone().with(Term::has(axis, next));
        let beside = [Axis::FollowingSibling, Axis::Following, Axis::Descendant].map(|axis| then(axis, set.clone()));
        let three = then(Axis::FollowingSibling, beside[0].clone());
        [set.clone()]
            .into_iter()
            .chain(beside)
            .chain([three])
            .map(|goal| whole.clone().with(Term::has(Axis::SameDocument, goal)))
            .collect::<Vec<_>>()
    };
    sets.flat_map(repeated).collect()
}

struct Search<'s> {
    schema: &'s Schema,
    prover: Prover<'s>,
    grammars: Vec<Arc<Grammar>>,
}

impl<'s> Search<'s> {
    fn new(schema: &'s Schema) -> Search<'s> {
        Search {
            schema,
            prover: Prover::new(&schema.facts),
            grammars: schema.facts.grammars.iter().cloned().map(Arc::new).collect(),
        }
    }

    /// A valid document with a member of `goal` that passes `accept`. References may need an ID to be added.
    fn find(&mut self, goal: &Term, steps: u64, accept: &dyn Fn(&Sample) -> bool) -> Option<String> {
        let named = |name: &crate::schema::Name, kinds| {
            Term::leaf(Op::Test(Test { kinds, local: name.local.as_deref().map(Into::into), space: Space::Any }))
        };
        let with_id = |(element, attribute)| {
            named(element, Kinds::ELEMENT).with(Term::has(Axis::Child, named(attribute, Kinds::ATTRIBUTE)))
        };
        let some_id = Term::has(Axis::SameDocument, Term::or(self.schema.facts.id_attributes().map(with_id).take(16)));
        for goal in [goal.clone(), goal.clone().with(some_id)].iter().filter(|goal| !goal.is_empty()) {
            let Verdict::Found(solution) = self.prover.decide(goal, &mut steps.clone()) else { return None };
            let xml = self.prover.witness(solution)?;
            if let Some(sample) = self.grammars.iter().find_map(|grammar| Sample::read(&xml, grammar)) {
                return accept(&sample).then_some(xml);
            }
        }
        None
    }
}

/// A valid document in memory.
struct Sample(Segment);

struct Intake(Builder, Validator);

impl Sink for Intake {
    fn start(&mut self, tag: &Tag) -> Visit {
        self.0.start(tag);
        self.1.start(tag);
        Visit::Enter
    }

    fn end(&mut self) {
        self.0.end();
        self.1.end();
    }

    fn text(&mut self, text: &str) {
        self.0.text(text);
        self.1.text(text);
    }

    fn aside(&mut self, labels: &[Label], label: LabelId, text: &str) {
        self.0.leaf(labels, label, text);
        self.1.aside();
    }
}

impl Sample {
    fn read(xml: &str, grammar: &Arc<Grammar>) -> Option<Sample> {
        let source = Source {
            name: String::new(),
            folder: Default::default(),
            bytes: Box::new(std::io::Cursor::new(xml.to_owned())),
        };
        let mut intake = Intake(Builder::default(), Validator::new(grammar.clone()));
        intake.0.begin_document();
        Reader::new(Arc::new(Resolver::isolated(usize::MAX)), true).open(source).ok()?.read(&mut intake).ok()?;
        let Intake(mut builder, validator) = intake;
        builder.end_document();
        let is_valid = validator.findings.is_empty() && validator.into_deviations().types.is_empty();
        let (mut header, pieces) = builder.finish();
        // With no DTD to read, the reader could not know these.
        for label in &mut header.labels {
            label.folded = grammar.dialect == Dialect::Sgml;
        }
        is_valid.then(|| Sample(Segment::built(header, pieces, Vec::new())))
    }

    /// The numbers of the nodes, or a value's type and text.
    fn answer(&self, term: &Term) -> Vec<String> {
        let (view, cancel) = (View::new(&self.0, None), Cancel::default());
        let plan = Optimizer::new(&Schema::any()).plan(term, false);
        let run = Run::new(&plan, &view, 1.0, &cancel);
        let Op::Scalar(expr) = &term.op else {
            return run.nodes(&plan).iter().flat_map(|nodes| nodes.iter()).map(u32::to_string).collect();
        };
        let operands = run.operands(&plan);
        let mut interpreter = Interpreter::new(&view, &operands, &cancel);
        let value = interpreter.evaluate(expr, Context::of(0));
        vec![format!("{:?}", std::mem::discriminant(&value)), interpreter.as_text(value).into_owned()]
    }
}
