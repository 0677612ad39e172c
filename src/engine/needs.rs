//! Which nodes of a document a query can touch, and which of them at once. The others need not be kept.

use std::fmt;

use super::RunOptions;
use super::cuts::Cuts;
use crate::algebra::{Axis, Expr, Function, Op, Term, Test};
use crate::error::listed;
use crate::node::{Kind, Kinds, Label, Link};
use crate::stack::deep;

/// Larger terms share subterms, which this analysis would visit again and again.
const MAX_SIZE: u32 = 3000;

#[derive(Default)]
pub struct Needs {
    /// The nodes that pass one of these are kept, with their ancestors.
    nodes: Vec<Test>,
    /// Of these, also all the text inside; and of these, everything inside.
    text: Vec<Test>,
    whole: Vec<Test>,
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
    pub fn of(term: &Term, fields: &[Term], options: &RunOptions) -> Needs {
        let mut needs = Needs::default();
        let document = [Test::of_kinds(Kinds::DOCUMENT)];
        if fields.iter().chain([term]).any(|own| own.size > MAX_SIZE || own.uses_namespace_axis()) {
            return Needs { whole: document.to_vec(), ..needs };
        }
        needs.cuts = Cuts::of(term, fields, options);
        let results = if matches!(term.op, Op::Scalar(_)) { document.to_vec() } else { needs.set(term) };
        if let Op::Scalar(expr) = &term.op {
            needs.operands(expr, &term.args, &document, true);
        } else {
            needs.text.extend(results.iter().filter(|_| options.text).cloned());
            needs.whole.extend(results.iter().filter(|_| options.xml).cloned());
            // A path counts the siblings of each of its steps.
            needs.nodes.extend(options.path.then(|| Test::of_kinds(Kinds::ELEMENT | (term.kinds & Kinds::CONTENT))));
        }
        for field in fields {
            if let Op::Filter(expr) = &field.op {
                needs.operands(expr, &field.args, &results, true);
            }
        }
        needs
    }

    pub fn for_label(&self, label: &Label) -> Need {
        let passes = |tests: &[Test]| tests.iter().any(|test| test.accepts(label));
        let is_special = label.kind == Kind::Attribute
            && ((self.links && label.link != Link::None) || (self.language && *label.name == *"xml:lang"));
        // A result that is printed as XML may use, in a value, a prefix that one of its ancestors declares.
        let is_needed_declaration = label.kind == Kind::Declaration && !self.whole.is_empty();
        let levels = [
            (Need::Whole, passes(&self.whole)),
            (Need::Text, passes(&self.text)),
            (Need::Node, is_special || is_needed_declaration || passes(&self.nodes)),
        ];
        levels.into_iter().find(|(_, applies)| *applies).map_or(Need::Nothing, |(need, _)| need)
    }

    /// Takes in a set, and returns tests that cover its members.
    fn set(&mut self, term: &Term) -> Vec<Test> {
        let members = covering_tests(term).unwrap_or_else(|| vec![Test::of_kinds(term.kinds)]);
        self.nodes.extend(members.iter().filter(|test| !self.nodes.contains(test)).cloned().collect::<Vec<_>>());
        self.condition(term, &members);
        members
    }

    fn condition(&mut self, term: &Term, subject: &[Test]) {
        deep(|| match &term.op {
            Op::And | Op::Or | Op::Not => {
                let own = covering_tests(term).filter(|own| own.iter().all(Test::is_named));
                term.args.iter().for_each(|part| self.condition(part, own.as_deref().unwrap_or(subject)));
            }
            Op::Value(_) | Op::Join(_) => {
                let others: Vec<_> = term.args.iter().flat_map(|others| self.set(others)).collect();
                self.text.extend(
                    subject.iter().chain(&others).filter(|test| !self.text.contains(test)).cloned().collect::<Vec<_>>(),
                );
            }
            Op::Rank(_, expr) => {
                self.operands(expr, &term.args, &covering_tests(term).unwrap_or(subject.to_vec()), false)
            }
            Op::Filter(expr) => self.operands(expr, &term.args, subject, false),
            Op::Select(expr) => self.operands(expr, &term.args, &[Test::of_kinds(Kinds::DOCUMENT)], false),
            _ => {
                self.links |= matches!(term.op, Op::Has(Axis::Target | Axis::Referrer));
                term.args.iter().for_each(|set| _ = self.set(set));
            }
        });
    }

    fn operands(&mut self, expr: &Expr, operands: &[Term], context: &[Test], reads_text: bool) {
        let sets: Vec<_> = operands.iter().map(|set| self.set(set)).collect();
        self.expr(expr, &sets, context, reads_text);
    }

    /// Returns tests that cover the expression's nodes. With `reads_text`, their string values are needed.
    fn expr(&mut self, expr: &Expr, sets: &[Vec<Test>], context: &[Test], reads_text: bool) -> Vec<Test> {
        let mut each = |items: &mut dyn Iterator<Item = &Expr>, context: &[Test], reads_text| -> Vec<Test> {
            items.flat_map(|item| deep(|| self.expr(item, sets, context, reads_text))).collect()
        };
        let no_nodes = |_operands: Vec<Test>| Vec::new();
        let nodes = match expr {
            Expr::Number(_) | Expr::Text(_) | Expr::Parameter(_) | Expr::Member(_) => Vec::new(),
            Expr::Context => context.to_vec(),
            Expr::Set(set) => sets[*set].clone(),
            Expr::Once(_, inner) => each(&mut [&**inner].into_iter(), context, false),
            Expr::Union(items) => each(&mut items.iter(), context, false),
            Expr::Filter(nodes, predicates) => {
                let nodes = each(&mut [&**nodes].into_iter(), context, false);
                each(&mut predicates.iter(), &nodes, false);
                nodes
            }
            Expr::Path(start, steps) => {
                each(&mut [&**start].into_iter(), context, false);
                steps.iter().for_each(|step| _ = each(&mut step.predicates.iter(), &sets[step.set], false));
                steps.last().map_or(Vec::new(), |last| sets[last.set].clone())
            }
            Expr::Or(items) | Expr::And(items) => no_nodes(each(&mut items.iter(), context, false)),
            Expr::Negate(inner) => no_nodes(each(&mut [&**inner].into_iter(), context, true)),
            Expr::Chain(first, rest) => {
                no_nodes(each(&mut [&**first].into_iter().chain(rest.iter().map(|(_, right)| right)), context, true))
            }
            Expr::Call(function, args) => {
                each(&mut args.iter(), context, function.reads_text());
                (self.links, self.language) =
                    (self.links || *function == Function::Id, self.language || *function == Function::Lang);
                (*function == Function::Id).then(|| Test::of_kinds(Kinds::ELEMENT)).into_iter().collect()
            }
        };
        self.text
            .extend(nodes.iter().filter(|test| reads_text && !self.text.contains(test)).cloned().collect::<Vec<_>>());
        nodes
    }
}

/// Tests such that each member passes one of them, if the term has any.
fn covering_tests(term: &Term) -> Option<Vec<Test>> {
    deep(|| match &term.op {
        Op::Test(test) => Some(vec![test.clone()]),
        Op::Rank(..) => covering_tests(&term.args[0]),
        Op::Select(expr) => covering_tests(&term.args[expr.as_step()?.set]),
        Op::And => {
            term.args.iter().filter_map(covering_tests).min_by_key(|tests| tests.iter().any(|test| !test.is_named()))
        }
        Op::Or => term.args.iter().map(covering_tests).collect::<Option<Vec<_>>>().map(|all| distinct(all.concat())),
        _ => None,
    })
}

fn distinct(mut tests: Vec<Test>) -> Vec<Test> {
    let mut seen = rustc_hash::FxHashSet::default();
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
        let names =
            |tests: &[Test]| listed(tests.iter().filter_map(name).collect::<std::collections::BTreeSet<_>>(), "and");
        match (names(&self.nodes), names(&self.text)) {
            _ if self.text.iter().chain(&self.whole).any(|test| test.kinds.has(Kind::Document)) => {
                f.write_str("On plain files, all text is kept.")
            }
            (nodes, _) if nodes.is_empty() => f.write_str("On plain files, no node is kept."),
            (nodes, text) if text.is_empty() => {
                write!(f, "On plain files, only {nodes} are kept, with their ancestors.")
            }
            (nodes, text) => {
                write!(f, "On plain files, only {nodes} are kept, with their ancestors and the text of {text}.")
            }
        }?;
        write!(f, " {}", Cuts::describe(self.cuts.as_ref()))
    }
}
