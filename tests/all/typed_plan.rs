//! A naive evaluator of typed plans, written from their documentation, agrees with the store.

use std::collections::BTreeSet;

use patq::typed::{Axis, Comparison, Group, Namespace, NodeKind, NodeTest, Operation, Plan, Positions, ValueTest};
use patq::{Optimizer, Query, QueryOptions, ReadOptions, Schema, Store};

use crate::random::grammar::{Grammar, NAMES};
use crate::random::pat::Pat;
use crate::random::tree::{Kind, Tree};
use crate::random::{rounds, xpath};
use crate::support::{Scratch, books_schema, matches, query, stream, unoptimized};

type NodeSet = BTreeSet<usize>;

struct Evaluator<'a> {
    tree: &'a Tree,
    /// Holds the same document, and runs the steps that are XPath.
    store: &'a Store,
}

impl Evaluator<'_> {
    fn those(&self, keep: impl Fn(usize) -> bool) -> NodeSet {
        self.tree.all().filter(|&node| keep(node)).collect()
    }

    fn on_store(&self, text: &str) -> NodeSet {
        let paths: BTreeSet<_> = matches(self.store, &unoptimized(text)).into_iter().map(|found| found.path).collect();
        self.those(|node| paths.contains(&self.tree.path(node)))
    }

    fn run(&self, plan: &Plan) -> NodeSet {
        let mut sets = Vec::new();
        for step in plan.steps() {
            sets.push(self.compute(&step.operation, &sets));
        }
        sets.swap_remove(plan.root())
    }

    fn compute(&self, operation: &Operation, sets: &[NodeSet]) -> NodeSet {
        let tree = self.tree;
        let members = |input: &usize| sets[*input].iter().copied();
        match operation {
            Operation::Empty => NodeSet::new(),
            Operation::Nodes(test) => self.those(|node| self.passes(node, test)),
            Operation::Value(test) => self.those(|node| test.accepts(&tree.text(node))),
            Operation::Not(input) => self.those(|node| !sets[*input].contains(&node)),
            Operation::Intersect(inputs) => self.those(|node| inputs.iter().all(|&input| sets[input].contains(&node))),
            Operation::Union(inputs) => inputs.iter().flat_map(members).collect(),
            Operation::Related { axis, between, input } => {
                self.those(|node| members(input).any(|member| self.leads(node, *axis, *between, member)))
            }
            Operation::Count { input, range } => self.those(|node| {
                range.contains(members(input).filter(|&member| tree.0[member].parent == Some(node)).count())
            }),
            Operation::Join { comparison, input } => {
                let values: Vec<_> = members(input).map(|member| tree.text(member)).collect();
                self.those(|node| values.iter().any(|value| comparison.holds(&tree.text(node), value)))
            }
            Operation::Position { input, group: Group::Document, positions } => {
                picked(members(input).collect(), *positions)
            }
            Operation::Position { input, group: Group::Siblings, positions } => {
                self.along(&self.those(|_| true), Axis::Child, &sets[*input], *positions)
            }
            Operation::Along { from, axis, input, positions } => {
                self.along(&sets[*from], *axis, &sets[*input], *positions)
            }
            Operation::Index { definition, value: None } => self.on_store(definition),
            Operation::Predicate(text) => self.on_store(&format!("(/. | //node() | //@*)[{text}]")),
            Operation::Select(text) => self.on_store(&format!("({text})/.")),
            other => panic!("{other:?} is no set of these queries"),
        }
    }

    fn passes(&self, node: usize, test: &NodeTest) -> bool {
        let kind = match self.tree.0[node].kind {
            Kind::Document => NodeKind::Document,
            Kind::Element => NodeKind::Element,
            Kind::Attribute => NodeKind::Attribute,
            Kind::Text => NodeKind::Text,
            Kind::Comment => NodeKind::Comment,
        };
        // The random documents have no namespaces.
        let is_in_namespace = match &test.namespace {
            Namespace::Any | Namespace::None | Namespace::NoneOrRoot => true,
            Namespace::Exact { prefix, uri } => prefix.iter().chain(uri).all(String::is_empty),
            other => panic!("no random query asks for {other:?}"),
        };
        let has_name = test.local.as_ref().is_none_or(|local| *local == self.tree.0[node].name);
        test.kinds.contains(&kind) && has_name && is_in_namespace
    }

    fn along(&self, from: &NodeSet, axis: Axis, members: &NodeSet, positions: Positions) -> NodeSet {
        use Axis::*;
        let mut kept = NodeSet::new();
        for &start in from {
            let mut reached: Vec<_> = members.iter().copied().filter(|&to| self.leads(start, axis, 0, to)).collect();
            if matches!(axis, Parent | Ancestor | AncestorOrSelf | PrecedingSibling | Preceding) {
                reached.reverse();
            }
            kept.extend(picked(reached, positions));
        }
        kept
    }

    fn leads(&self, from: usize, axis: Axis, between: u32, to: usize) -> bool {
        let nodes = &self.tree.0;
        let ancestors = std::iter::successors(nodes[from].parent, |&above| nodes[above].parent);
        let levels = (0..).zip(ancestors).find(|&(_, above)| above == to).map(|(levels, _)| levels);
        let are_content = [from, to].iter().all(|&node| !matches!(nodes[node].kind, Kind::Attribute | Kind::Document));
        let is_sibling = |node: usize| nodes[node].parent == nodes[from].parent;
        match axis {
            Axis::Parent => levels == Some(between),
            Axis::Ancestor => levels >= Some(between),
            Axis::AncestorOrSelf => from == to || levels.is_some(),
            Axis::Preceding => are_content && to < from && levels.is_none(),
            Axis::PrecedingSibling => {
                let elements = (to + 1..from).filter(|&node| is_sibling(node) && nodes[node].kind == Kind::Element);
                are_content && to < from && is_sibling(to) && elements.count() >= between as usize
            }
            Axis::Child => self.leads(to, Axis::Parent, between, from),
            Axis::Descendant => self.leads(to, Axis::Ancestor, between, from),
            Axis::DescendantOrSelf => self.leads(to, Axis::AncestorOrSelf, between, from),
            Axis::Following => self.leads(to, Axis::Preceding, between, from),
            Axis::FollowingSibling => self.leads(to, Axis::PrecedingSibling, between, from),
            Axis::SameDocument => true,
            other => panic!("no random query follows {other:?}"),
        }
    }
}

fn picked(nodes: Vec<usize>, positions: Positions) -> NodeSet {
    let numbered = (1..).zip(&nodes);
    numbered.filter(|&(position, _)| positions.contains(position, nodes.len())).map(|(_, &node)| node).collect()
}

/// Exact names, wildcards that fold, and positions on axes, which random queries seldom have.
const CHOSEN: [&str; 11] = [
    "//*[local-name() = 'b']/@*[name() = 'k']",
    "/*/*/*",
    "//*[*/*/@k]",
    "/a//*/*/node()",
    "//*[.//*/*]",
    "//node()[following-sibling::*/following-sibling::node()]",
    "//*/following-sibling::*/following-sibling::*",
    "//text()/ancestor::*[2]",
    "//*/preceding::*[position() < 3]",
    "//@*/following::*[1]",
    "//*[count(*) > 1]/*[last()]",
];

#[test]
fn a_typed_plan_gives_the_answer_of_the_store() {
    rounds(12, |rng| {
        let is_xsd = rng.f32() < 0.3;
        let grammar = Grammar::new(rng, is_xsd);
        let tree = grammar.document(rng, false);
        let scratch = Scratch::new();
        let store = scratch.store([stream("document", tree.xml(0))]);
        let evaluator = Evaluator { tree: &tree, store: &store };

        let schema = Schema::parse(&grammar.text(), Some("a"), &ReadOptions::default()).unwrap();
        let index = query(&Pat::new(rng, &NAMES, 1, false).to_string());
        let optimizers = [Optimizer::new(&schema).with_index(&index).unwrap(), Optimizer::new(&Schema::any())];
        let mut texts = CHOSEN.map(str::to_owned).to_vec();
        for _ in 0..10 {
            texts.push(Pat::new(rng, &NAMES, 3, true).to_string());
            texts.push(xpath::Generator { rng, names: &NAMES }.nodes(2, true).to_string());
        }
        for text in texts {
            let expected = evaluator.on_store(&text);
            for optimizer in &optimizers {
                let plan = optimizer.typed_plan(&query(&text)).unwrap();
                assert_eq!(evaluator.run(&plan), expected, "{text}\n{}\n{plan:#?}", tree.xml(0));
            }
        }
    });
}

fn operations(query: &Query) -> Vec<Operation> {
    let plan = Optimizer::new(&Schema::any()).typed_plan(query).unwrap();
    plan.steps().iter().map(|step| step.operation.clone()).collect()
}

#[test]
fn names_come_with_their_namespaces_and_values_with_their_types() {
    let mut options = QueryOptions::default();
    options.namespaces.push(("m".into(), "urn:m".into()));
    let found = operations(&Query::parse_with("//m:a[@n > 2][b = '2']/x:c", &options).unwrap());
    let namespace_of = |local: &str| {
        found.iter().find_map(|operation| match operation {
            Operation::Nodes(test) if test.local.as_deref() == Some(local) => Some(test.namespace.clone()),
            _ => None,
        })
    };
    assert_eq!(namespace_of("a"), Some(Namespace::Uri("urn:m".into())));
    assert_eq!(namespace_of("n"), Some(Namespace::None));
    assert_eq!(namespace_of("b"), Some(Namespace::NoneOrRoot));
    assert_eq!(namespace_of("c"), Some(Namespace::PrefixOrUri { prefix: "x".into(), uri: None }));
    assert!(found.contains(&Operation::Value(ValueTest::Number(Comparison::Greater, 2.0))));
    assert!(found.contains(&Operation::Value(ValueTest::Equals("2".into()))));

    let is_regex = |operation: &Operation| matches!(operation, Operation::Value(ValueTest::Matches(regex)) if regex.as_str() == "t.a");
    assert!(operations(&query(r#"CONTENT_SELECT(a, "t.a")"#)).iter().any(is_regex));
}

#[test]
fn what_has_no_typed_form_is_xpath() {
    assert_eq!(operations(&query("count(//a)")).last(), Some(&Operation::Size(0)));
    assert_eq!(operations(&query("sum(//a)")), [Operation::Evaluate("sum(//a)".into())]);
    assert_eq!(operations(&query("//a/namespace::*")), [Operation::Select("//a/namespace::*".into())]);
    let predicate = Operation::Predicate("string-length(.) > 3".into());
    assert!(operations(&query("//a[string-length(.) > 3]")).contains(&predicate));
}

#[test]
fn a_long_path_needs_no_deep_stack() {
    let found = operations(&query(&"/a".repeat(20_000)));
    assert_eq!(found.iter().filter(|operation| matches!(operation, Operation::Related { .. })).count(), 20_000);
}

#[test]
fn a_schema_from_text_knows_what_its_file_does() {
    let options = ReadOptions::default();
    let from_text = Schema::parse(&std::fs::read_to_string("corpora/books/book.dtd").unwrap(), None, &options).unwrap();
    for schema in [from_text, books_schema()] {
        assert!(schema.check(&query("//emph/chapter")).unwrap().never_matches);
        assert!(!schema.check(&query("//chapter//emph")).unwrap().never_matches);
    }

    // The text is decoded already, whatever it declares.
    let xsd = r#"<?xml version="1.0" encoding="ISO-8859-1"?>
        <schema xmlns="http://www.w3.org/2001/XMLSchema"><element name="thé" type="string"/></schema>"#;
    let schema = Schema::parse(xsd, None, &options).unwrap();
    assert!(!schema.check(&query("/thé")).unwrap().never_matches);
    assert!(schema.check(&query("/thé/*")).unwrap().never_matches);

    let error = Schema::parse("<!ELEMENT a EMPTY>\n<!ELEMENT b (a>", None, &options).unwrap_err();
    assert!(error.to_string().starts_with("(schema text):2:"), "{error}");
    assert!(Schema::parse("", None, &options).is_err());
}
