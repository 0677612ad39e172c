//! Which nodes of a document a query can touch, and which of them at once. The others need not be kept.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::cuts::Cuts;
use super::fields::{Field, FieldOutput, terms_of};
use crate::algebra::{Axis, BinaryOperator, Expr, Function, Op, Reading, Term, Test, TypeCheck};
use crate::budget::MAX_TERM_SIZE;
use crate::engine::RunOptions;
use crate::error::listed;
use crate::node::{Kind, Kinds, Label, Link};
use crate::stack::deep;

#[derive(Default)]
pub struct Needs {
    /// The nodes that pass one of these are kept, with their ancestors.
    nodes: Vec<Test>,
    /// Of these, also all the text inside; and of these, everything inside.
    text: Vec<Test>,
    whole: Vec<Test>,
    /// Whether the attributes that are IDs or refer to them are kept, and whether `xml:lang` is.
    links: bool,
    language: bool,
    /// `None` if the whole document is needed at once.
    pub cuts: Option<Cuts>,
}

/// How much of a node is needed, from least to most.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Need {
    Nothing,
    Node,
    Text,
    Whole,
}

impl Needs {
    pub fn of(term: &Term, fields: &[Field], options: &RunOptions) -> Needs {
        let mut needs = Needs::default();
        let document = [Test::of_kinds(Kinds::DOCUMENT)];
        if terms_of(fields).chain([term]).any(|part| part.size > MAX_TERM_SIZE || part.uses_namespace_axis) {
            return Needs { whole: document.to_vec(), ..needs };
        }
        needs.cuts = Cuts::of(term, fields, options);
        let mut results = match &term.op {
            Op::Scalar(expr) => needs.operands(expr, &term.args, &document, false),
            _ => needs.set(term),
        };
        if options.text {
            needs.text.extend_from_slice(&results);
        }
        if options.xml {
            needs.whole.extend_from_slice(&results);
        }
        if options.path && !results.is_empty() {
            // A path counts the siblings of each of its steps.
            let kinds = results.iter().fold(Kinds::NONE, |kinds, test| kinds | test.kinds) & term.kinds;
            needs.nodes.push(Test::of_kinds(Kinds::ELEMENT | (kinds & Kinds::CONTENT)));
        }
        if matches!(term.op, Op::Scalar(_)) {
            // The fields of a value start from its document.
            results.extend(document);
        }
        let mut field_nodes: Vec<Vec<Test>> = Vec::new();
        for Field { term, parent, output } in fields {
            let expr = term.expression().expect("a field is an expression");
            let context = parent.map_or(&results, |parent| &field_nodes[parent]);
            let nodes = needs.operands(expr, &term.args, context, *output == FieldOutput::Text);
            if *output == FieldOutput::Xml {
                needs.whole.extend_from_slice(&nodes);
            }
            field_nodes.push(nodes);
        }
        needs
    }

    pub fn for_label(&self, label: &Label) -> Need {
        let passes = |tests: &[Test]| tests.iter().any(|test| test.accepts(label));
        let is_special = label.kind == Kind::Attribute
            && ((self.links && label.link != Link::None) || (self.language && *label.name == *"xml:lang"));
        // A result that is printed as XML may use, in a value, a prefix that one of its ancestors declares.
        let is_needed_declaration = label.kind == Kind::Declaration && !self.whole.is_empty();
        if passes(&self.whole) {
            Need::Whole
        } else if passes(&self.text) {
            Need::Text
        } else if is_special || is_needed_declaration || passes(&self.nodes) {
            Need::Node
        } else {
            Need::Nothing
        }
    }

    /// Takes in a set, and returns tests that cover its members.
    fn set(&mut self, term: &Term) -> Vec<Test> {
        if let Op::Select(expr) = &term.op {
            return self.operands(expr, &term.args, &[Test::of_kinds(Kinds::DOCUMENT)], false);
        }
        let members = covering_tests(term).unwrap_or_else(|| vec![Test::of_kinds(term.kinds)]);
        add_new(&mut self.nodes, &members);
        self.condition(term, &members);
        members
    }

    /// Takes in a condition on nodes that `subject` covers.
    fn condition(&mut self, term: &Term, subject: &[Test]) {
        deep(|| match &term.op {
            Op::And | Op::Or | Op::Not => {
                let tests = covering_tests(term).filter(|tests| tests.iter().all(Test::is_named));
                for part in term.args.iter() {
                    self.condition(part, tests.as_deref().unwrap_or(subject));
                }
            }
            Op::Value(_) | Op::Join(_) => {
                let others: Vec<_> = term.args.iter().flat_map(|others| self.set(others)).collect();
                add_new(&mut self.text, subject);
                add_new(&mut self.text, &others);
            }
            Op::Rank(_, expr) => {
                self.operands(expr, &term.args, &covering_tests(term).unwrap_or(subject.to_vec()), false);
            }
            Op::Filter(expr) => {
                self.operands(expr, &term.args, subject, false);
            }
            Op::Select(_) => {
                self.set(term);
            }
            _ => {
                self.links |= matches!(term.op, Op::Has(Axis::Target | Axis::Referrer));
                for set in term.args.iter() {
                    self.set(set);
                }
            }
        });
    }

    /// Takes in an expression and its operands, and returns tests that cover its nodes.
    fn operands(&mut self, expr: &Expr, operands: &[Term], context: &[Test], reads_text: bool) -> Vec<Test> {
        let sets = operands.iter().map(|set| self.set(set)).collect();
        let mut walk = Walk { needs: self, sets, variables: Vec::new() };
        walk.visit(expr, context, reads_text)
    }
}

/// Goes through one expression. Each method returns tests that cover the nodes that it gives.
struct Walk<'n> {
    needs: &'n mut Needs,
    sets: Vec<Vec<Test>>,
    variables: Vec<(Arc<str>, Vec<Test>)>,
}

impl Walk<'_> {
    /// With `reads_text`, the string values of its nodes are needed too.
    fn visit(&mut self, expr: &Expr, context: &[Test], reads_text: bool) -> Vec<Test> {
        let nodes = self.nodes(expr, context);
        if reads_text {
            add_new(&mut self.needs.text, &nodes);
        }
        nodes
    }

    fn each<'e>(&mut self, parts: impl IntoIterator<Item = &'e Expr>, context: &[Test]) -> Vec<Test> {
        distinct(parts.into_iter().flat_map(|part| self.nodes(part, context)).collect())
    }

    fn nodes(&mut self, expr: &Expr, context: &[Test]) -> Vec<Test> {
        deep(|| match expr {
            Expr::Context => context.to_vec(),
            Expr::Set(set) => self.sets[*set].clone(),
            Expr::Variable(name) => {
                self.variables.iter().rfind(|(bound, _)| bound == name).map_or(Vec::new(), |(_, nodes)| nodes.clone())
            }
            Expr::Once(_) | Expr::Standard(_) | Expr::Union(_) | Expr::Sequence(_) => {
                self.each(expr.operands(), context)
            }
            Expr::Typed(operand, TypeCheck::Treat, _) => self.nodes(operand, context),
            Expr::Chain(_, rest) if matches!(rest[0], (BinaryOperator::Intersect | BinaryOperator::Except, _)) => {
                self.each(expr.operands(), context)
            }
            Expr::If(parts) => {
                self.nodes(&parts[0], context);
                self.each(&parts[1..], context)
            }
            Expr::Filter(input, predicates) => {
                let nodes = self.nodes(input, context);
                self.each(predicates, &nodes);
                nodes
            }
            Expr::Path(start, steps) => {
                let mut nodes = self.nodes(start, context);
                for step in steps {
                    nodes = self.sets[step.set].clone();
                    self.each(&step.predicates, &nodes);
                }
                nodes
            }
            Expr::Map { input, body, .. } => {
                let inner_context = self.nodes(input, context);
                self.nodes(body, &inner_context)
            }
            Expr::Bind { name, value, body, .. } => {
                let bound = self.nodes(value, context);
                self.variables.push((name.clone(), bound));
                let nodes = self.nodes(body, context);
                self.variables.pop();
                nodes
            }
            Expr::Call(function, arguments) => self.call(*function, arguments, context),
            _ => {
                self.operands_of_value(expr, context);
                Vec::new()
            }
        })
    }

    /// For an expression that gives no nodes.
    fn operands_of_value(&mut self, expr: &Expr, context: &[Test]) {
        let reads_text = match expr {
            Expr::Chain(_, rest) => !matches!(rest[0], (BinaryOperator::CompareNodes(_), _)),
            Expr::Typed(_, check, _) => *check != TypeCheck::Instance,
            _ => matches!(expr, Expr::Signed { .. }),
        };
        for operand in expr.operands() {
            self.visit(operand, context, reads_text);
        }
    }

    fn call(&mut self, function: Function, arguments: &[Expr], context: &[Test]) -> Vec<Test> {
        let mut given = Vec::new();
        for (at, argument) in arguments.iter().enumerate() {
            let reading = function.reading(at);
            given.extend(self.visit(argument, context, reading == Reading::Text));
            if reading == Reading::Surroundings {
                self.needs.whole.push(Test::of_kinds(Kinds::DOCUMENT));
            }
        }
        self.needs.links |= function.follows_ids();
        self.needs.language |= function == Function::Lang;
        let kinds = match function {
            Function::Id | Function::ElementWithId => Kinds::ELEMENT,
            Function::IdRef => Kinds::ATTRIBUTE,
            Function::Root => Kinds::DOCUMENT,
            _ => return if function.passes_items_on() { given } else { Vec::new() },
        };
        vec![Test::of_kinds(kinds)]
    }
}

/// Tests such that each member passes one of them, if the term has any.
fn covering_tests(term: &Term) -> Option<Vec<Test>> {
    deep(|| match &term.op {
        Op::Test(test) => Some(vec![test.clone()]),
        Op::Rank(..) => covering_tests(&term.args[0]),
        Op::Select(expr) => covering_tests(&term.args[expr.as_step()?.set]),
        // Those of any part would do, and named tests keep fewer nodes.
        Op::And => {
            term.args.iter().filter_map(covering_tests).min_by_key(|tests| tests.iter().any(|test| !test.is_named()))
        }
        Op::Or => term.args.iter().map(covering_tests).collect::<Option<Vec<_>>>().map(|all| distinct(all.concat())),
        _ => None,
    })
}

fn add_new(known: &mut Vec<Test>, tests: &[Test]) {
    for test in tests {
        if !known.contains(test) {
            known.push(test.clone());
        }
    }
}

fn distinct(mut tests: Vec<Test>) -> Vec<Test> {
    let mut seen = FxHashSet::default();
    tests.retain(|test| seen.insert(test.clone()));
    tests
}

impl fmt::Display for Needs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = |test: &Test| match test.kinds {
            Kinds::DOCUMENT => None,
            Kinds::ATTRIBUTE => Some(format!("@{}", test.name())),
            Kinds::ELEMENT | Kinds::PARENT => Some(test.name()),
            _ => Some("node()".into()),
        };
        let names = |tests: &[Test]| listed(tests.iter().filter_map(name).collect::<BTreeSet<_>>(), "and");
        let nodes = names(&self.nodes);
        let text = names(&self.text);
        if self.text.iter().chain(&self.whole).any(|test| test.kinds.has(Kind::Document)) {
            f.write_str("On plain files, all text is kept.")?;
        } else if nodes.is_empty() {
            f.write_str("On plain files, no node is kept.")?;
        } else if text.is_empty() {
            write!(f, "On plain files, only {nodes} are kept, with their ancestors.")?;
        } else {
            write!(f, "On plain files, only {nodes} are kept, with their ancestors and the text of {text}.")?;
        }
        write!(f, " {}", Cuts::describe(self.cuts.as_ref()))
    }
}
