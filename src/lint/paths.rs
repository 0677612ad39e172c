//! Follows one expression from its context. `steps` judges each step, and `conditions` each test.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::flow::Flow;
use super::program::{Expression, ExpressionId, Program, Value};
use super::report::Severity;
use crate::algebra::{BinaryOperator, Binder, Function, Term, TypeCheck};
use crate::facts::{Facts, Prover, Types, Verdict};
use crate::reason::{FindingKind, Schema};
use crate::stack::deep;
use crate::syntax::Scope;
use crate::syntax::xpath::{Form, Start, WrittenStep, XPath};

/// The functions that give another document, or a temporary tree, by their local names.
const FOREIGN_FUNCTIONS: [&str; 7] =
    ["document", "doc", "collection", "node-set", "parse-xml", "parse-xml-fragment", "json-to-xml"];

/// A finding, by its place in an expression.
pub struct Remark {
    pub expression: ExpressionId,
    pub span: Range<usize>,
    /// The whole path or condition that it is about.
    pub path: Range<usize>,
    pub severity: Severity,
    pub kind: FindingKind,
    pub message: String,
    pub suggestion: Option<String>,
    pub declarations: Vec<String>,
}

/// The nodes that a path reaches from its context.
pub struct Reached {
    pub expression: ExpressionId,
    pub start: usize,
    pub term: Term,
}

/// What the instructions around an expression have bound.
#[derive(Default)]
pub struct Environment<'p> {
    pub variables: Vec<(&'p str, Flow)>,
    pub group: Option<Flow>,
}

/// The expression that is being followed.
pub struct Site<'s, 'p> {
    pub id: ExpressionId,
    pub expression: &'p Expression,
    pub environment: &'s mut Environment<'p>,
    /// What `current()` gives.
    pub current: Flow,
    pub is_pattern: bool,
    pub is_in_predicate: bool,
}

impl<'p> Site<'_, 'p> {
    pub fn scope(&self) -> Scope<'p> {
        Scope::new(&self.expression.options, Some(&[]))
    }

    /// A part of the expression, as it is written.
    pub fn text(&self, span: &Range<usize>) -> &'p str {
        &self.expression.source.text[span.clone()]
    }
}

/// Follows the expressions of one program under one schema, and gathers what it finds.
pub struct Paths<'p> {
    pub program: &'p Program,
    pub schema: &'p Schema,
    pub facts: &'p Facts,
    /// For proofs: a name that the schema declares is taken to be used as declared, though a wildcard admit it too.
    pub declared: &'p Facts,
    pub prover: Prover<'p>,
    /// The types that have a name, and are no wildcards.
    pub named: Types,
    /// The types that may pass each test that has been met.
    pub passing: FxHashMap<Term, Types>,
    globals: FxHashMap<&'p str, Flow>,
    /// How many steps have found nothing.
    pub dead_steps: usize,
    /// How many steps there have been of which the schema says nothing.
    pub unknown_steps: usize,
    /// If not, no remark is made and no proof is tried.
    pub is_reporting: bool,
    /// The template that is being followed may be applied to the source and to temporary trees alike.
    pub may_see_temporary_trees: bool,
    pub remarks: Vec<Remark>,
    pub reached: Vec<Reached>,
}

impl<'p> Paths<'p> {
    pub fn new(program: &'p Program, schema: &'p Schema) -> Paths<'p> {
        let facts = &*schema.facts;
        let declared = schema.without_wildcards().unwrap_or(facts);
        Paths {
            program,
            schema,
            facts,
            declared,
            prover: Prover::new(declared),
            named: facts.those(|_, node| node.name.local.is_some()),
            passing: FxHashMap::default(),
            globals: FxHashMap::default(),
            dead_steps: 0,
            unknown_steps: 0,
            is_reporting: false,
            may_see_temporary_trees: false,
            remarks: Vec::new(),
            reached: Vec::new(),
        }
    }

    /// Runs `follow` on an expression's tree. `None` if it has none, which is reported.
    pub fn at_site<T>(
        &mut self,
        id: ExpressionId,
        context: &Flow,
        environment: &mut Environment<'p>,
        follow: impl FnOnce(&mut Self, &'p XPath, &mut Site<'_, 'p>) -> T,
    ) -> Option<T> {
        let expression = &self.program.expressions[id];
        let mut site =
            Site { id, expression, environment, current: context.clone(), is_pattern: false, is_in_predicate: false };
        match &expression.tree {
            Ok(tree) => Some(follow(self, tree, &mut site)),
            Err(fault) => {
                let whole = 0..expression.source.text.len();
                self.remark(&site, &fault.span, &whole, Severity::Error, FindingKind::NoXPath, fault.message.clone());
                None
            }
        }
    }

    pub fn value(&mut self, id: ExpressionId, context: &Flow, environment: &mut Environment<'p>) -> Flow {
        self.at_site(id, context, environment, |this, tree, site| this.flow(tree, context, site))
            .unwrap_or(Flow::Unknown)
    }

    /// The nodes that a pattern matches.
    pub fn pattern(&mut self, id: ExpressionId) -> Flow {
        let anywhere = Flow::anywhere(self.facts);
        let matched = self.at_site(id, &Flow::Unknown, &mut Environment::default(), |this, tree, site| {
            site.is_pattern = true;
            this.flow(tree, &anywhere, site)
        });
        matched.unwrap_or(Flow::Unknown)
    }

    /// Adds a remark, if they are being reported, and gives it to be completed.
    pub fn remark(
        &mut self,
        site: &Site,
        span: &Range<usize>,
        path: &Range<usize>,
        severity: Severity,
        kind: FindingKind,
        message: String,
    ) -> Option<&mut Remark> {
        if !self.is_reporting {
            return None;
        }
        self.remarks.push(Remark {
            expression: site.id,
            span: span.clone(),
            path: path.clone(),
            severity,
            kind,
            message,
            suggestion: None,
            declarations: Vec::new(),
        });
        self.remarks.last_mut()
    }

    /// Lowers the rank of the remarks from `first` on whose names are rightly spelt, and only out of place.
    pub fn excuse_misplaced(&mut self, first: usize, severity: Severity) {
        for remark in self.remarks[first..].iter_mut().filter(|remark| remark.kind == FindingKind::Misplaced) {
            remark.severity = remark.severity.max(severity);
        }
    }

    /// Follows an expression whose findings are reported where it is defined.
    pub fn quietly<T>(&mut self, follow: impl FnOnce(&mut Self) -> T) -> T {
        let was_reporting = std::mem::replace(&mut self.is_reporting, false);
        let outcome = deep(|| follow(self));
        self.is_reporting = was_reporting;
        outcome
    }

    /// Whether the prover shows within so many steps that the term has no nodes.
    pub fn is_proven_empty(&mut self, term: &Term, mut steps: u64) -> bool {
        self.prover.decide(term, &mut steps) == Verdict::Empty
    }

    /// What a global variable or parameter may hold.
    fn global(&mut self, name: &str) -> Flow {
        let Some((name, values)) = self.program.globals.get_key_value(name) else { return Flow::Unknown };
        if let Some(known) = self.globals.get(&**name) {
            return known.clone();
        }
        // It stays unknown for a definition that refers to itself.
        self.globals.insert(name, Flow::Unknown);
        let mut flow = Flow::Nothing;
        for value in values {
            let defined = match value {
                Value::Of(select) => {
                    self.quietly(|this| this.value(*select, &Flow::document(this.facts), &mut Environment::default()))
                }
                Value::TemporaryTree => Flow::Foreign,
                Value::Unknown => Flow::Unknown,
            };
            flow = flow.with(defined, self.facts);
        }
        self.globals.insert(name, flow.clone());
        flow
    }

    /// The nodes that `key()` may give for the key of this name.
    fn key(&mut self, name: &str) -> Flow {
        let Some(patterns) = self.program.keys.get(name) else { return Flow::Unknown };
        let mut flow = Flow::Nothing;
        for &pattern in patterns {
            // A pattern that uses a key could lead back here.
            let uses_key = self.program.expressions[pattern].source.text.contains("key(");
            let matched = if uses_key { Flow::Unknown } else { self.quietly(|this| this.pattern(pattern)) };
            flow = flow.with(matched, self.facts);
        }
        flow
    }

    /// What an expression gives. Its dead parts are reported on the way.
    pub fn flow(&mut self, xpath: &'p XPath, context: &Flow, site: &mut Site<'_, 'p>) -> Flow {
        deep(|| match &xpath.form {
            Form::Path(start, steps) => self.path(xpath, start, steps, context, site),
            Form::Union(branches) | Form::Sequence(branches) if !branches.is_empty() => {
                let follow = |this: &mut Self, branch: &'p XPath| this.flow(branch, context, site);
                let flows = self.among_alternatives(branches, follow, Flow::is_nothing);
                flows.into_iter().fold(Flow::Nothing, |all, flow| all.with(flow, self.facts))
            }
            Form::Filter(input, predicates) => {
                let input = self.flow(input, context, site);
                self.filtered(input, predicates, None, site)
            }
            Form::Map { input, body, .. } => {
                let input = self.flow(input, context, site);
                self.flow(body, &input, site)
            }
            Form::Bind { binder, name, value, body } => {
                let value = self.flow(value, context, site);
                site.environment.variables.push((name, value));
                let flow = self.flow(body, context, site);
                site.environment.variables.pop();
                if matches!(binder, Binder::For | Binder::Let) { flow } else { Flow::Unknown }
            }
            Form::If(parts) => {
                self.is_never(&parts[0], context, site);
                let then = self.flow(&parts[1], context, site);
                then.with(self.flow(&parts[2], context, site), self.facts)
            }
            Form::Variable(name) | Form::Local(name) => {
                let local = site.environment.variables.iter().rfind(|(bound, _)| bound == name);
                match local {
                    Some((_, flow)) => flow.clone(),
                    None => self.global(name),
                }
            }
            Form::Item => context.clone(),
            Form::Typed(operand, TypeCheck::Treat, _) => self.flow(operand, context, site),
            _ if xpath.is_condition() => {
                self.is_never(xpath, context, site);
                Flow::Unknown
            }
            _ => {
                let operands: Vec<Flow> =
                    xpath.operands().into_iter().map(|operand| self.flow(operand, context, site)).collect();
                self.result(xpath, operands, context, site)
            }
        })
    }

    /// `start` and `steps` are those of `path`.
    fn path(
        &mut self,
        path: &XPath,
        start: &'p Start,
        steps: &'p [WrittenStep],
        context: &Flow,
        site: &mut Site<'_, 'p>,
    ) -> Flow {
        let mut reached = match (start, context) {
            (Start::Nodes(nodes), _) => self.flow(nodes, context, site),
            (Start::Root, Flow::Nodes(_)) => Flow::document(self.facts),
            _ => context.clone(),
        };
        for step in steps {
            reached = self.step(&reached, step, path, site);
        }
        if let Flow::Nodes(nodes) = &reached
            && self.is_reporting
            && !site.is_in_predicate
            && !steps.iter().all(|step| step.stays())
        {
            self.reached.push(Reached { expression: site.id, start: path.span.start, term: nodes.term.clone() });
        }
        reached
    }

    /// What an operator or a function gives.
    fn result(&mut self, xpath: &'p XPath, operands: Vec<Flow>, context: &Flow, site: &Site) -> Flow {
        let first = operands.first().cloned().unwrap_or(Flow::Unknown);
        match &xpath.form {
            Form::Chain(_, rest) if matches!(rest[0], (BinaryOperator::Intersect | BinaryOperator::Except, ..)) => {
                first
            }
            Form::Call(Function::Root, _) if matches!(first, Flow::Nodes(_)) => Flow::document(self.facts),
            Form::Call(Function::Root, _) => first,
            Form::Call(function, _) if function.passes_items_on() && *function != Function::InsertBefore => first,
            Form::Foreign(name, arguments) => match (name.rsplit(':').next().unwrap_or(name), &arguments[..]) {
                ("current", []) => site.current.clone(),
                ("current-group", []) => site.environment.group.clone().unwrap_or(Flow::Unknown),
                ("key", [key, _, ..]) => match (operands.get(2).unwrap_or(context), key.as_literal()) {
                    (Flow::Nodes(_), Some(name)) => self.key(name),
                    (Flow::Foreign, _) => Flow::Foreign,
                    _ => Flow::Unknown,
                },
                ("node-set", _) if matches!(first, Flow::Nodes(_)) => first,
                (local, _) if FOREIGN_FUNCTIONS.contains(&local) => Flow::Foreign,
                _ => Flow::Unknown,
            },
            _ => Flow::Unknown,
        }
    }

    /// Follows each branch of a union or of an `or`. If one is alive, the others are probably there for other places
    /// or versions, so only a slip of the hand in them is shown.
    pub fn among_alternatives<T>(
        &mut self,
        branches: &'p [XPath],
        mut follow: impl FnMut(&mut Self, &'p XPath) -> T,
        is_dead: impl Fn(&T) -> bool,
    ) -> Vec<T> {
        let mut results = Vec::new();
        let mut of_dead_branches = Vec::new();
        for branch in branches {
            let first = self.remarks.len();
            let result = follow(self, branch);
            if is_dead(&result) {
                of_dead_branches.extend(first..self.remarks.len());
            }
            results.push(result);
        }
        if !results.iter().all(is_dead) {
            for at in of_dead_branches {
                let remark = &mut self.remarks[at];
                if !matches!(remark.kind, FindingKind::Misspelt | FindingKind::WrongNodeKind | FindingKind::NoNumber) {
                    remark.severity = Severity::Note;
                }
            }
        }
        results
    }
}
