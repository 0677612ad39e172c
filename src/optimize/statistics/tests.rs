//! Estimates on small collections whose true numbers are known.

use std::sync::Arc;

use super::{Estimator, Statistics};
use crate::algebra::{Axis, Expr, Group, Index, Op, Space, Term, Test, ValueTest};
use crate::facts::Facts;
use crate::node::summary::{PathCounts, Sample, Summary};
use crate::node::{Kind, Kinds, Label};
use crate::plan::Subject;

fn test(name: &str) -> Test {
    Test { kinds: Kinds::ELEMENT, local: Some(name.into()), space: Space::Any }
}

fn named(name: &str) -> Term {
    Term::leaf(Op::Test(test(name)))
}

fn with(name: &str, axis: Axis, operand: Term) -> Term {
    named(name).with(Term::has(axis, operand))
}

fn rows(statistics: &Statistics, term: &Term) -> f64 {
    Estimator::new(statistics).rows(term, &Test::of_kinds(term.kinds).into()).round()
}

/// Two books with a title each and 40 chapters; half of these have a title, and ten have 100 paragraphs in all.
fn books() -> Statistics {
    let element = |name| Label::new(Kind::Element, name);
    let labels = vec![
        Label::new(Kind::Document, ""),
        element("book"),
        element("title"),
        element("chapter"),
        element("para"),
        Label::new(Kind::Text, ""),
    ];
    let path = |parent, label, nodes, parents| PathCounts { parent, label, nodes, parents, bytes: 0 };
    let paths = vec![
        path(0, 0, 2, 2),
        path(0, 1, 2, 2),
        path(1, 3, 40, 2),
        path(1, 2, 2, 2),
        path(2, 2, 20, 20),
        path(2, 4, 100, 10),
        PathCounts { bytes: 60, ..path(4, 5, 20, 20) },
    ];
    let titles = Sample {
        key: Sample::key(&labels[2], &labels[3]),
        rate: 0.2,
        count: 4,
        drawn_once: 1,
        drawn_twice: 0,
        values: "\0tea\0tea\0tea\0ale\0".into(),
    };
    let mut statistics = Statistics::default();
    statistics.set_summary(Summary { labels, paths, is_folded: false }, move |_| vec![titles.clone()]);
    statistics
}

#[test]
fn steps_are_exact_on_counted_paths() {
    let books = books();
    assert_eq!(rows(&books, &named("title")), 22.0);
    assert_eq!(rows(&books, &with("title", Axis::Ancestor, named("chapter"))), 20.0);
    assert_eq!(rows(&books, &with("title", Axis::Parent, named("book"))), 2.0);
    assert_eq!(rows(&books, &with("chapter", Axis::Child, named("para"))), 10.0);
    assert_eq!(rows(&books, &named("chapter").with(Term::has(Axis::Child, named("para")).not())), 30.0);
    assert_eq!(rows(&books, &with("book", Axis::Descendant, named("para"))), 2.0);
    assert_eq!(rows(&books, &with("para", Axis::FollowingSibling, named("para"))), 90.0);
    assert_eq!(rows(&books, &with("para", Axis::Parent, named("book"))), 0.0);
    assert_eq!(rows(&books, &Term::or([named("para"), named("title")])), 122.0);
}

#[test]
fn a_position_keeps_one_node_of_each_parent() {
    let first = Op::Rank(Group::Siblings, Arc::new(Expr::FIRST));
    assert_eq!(rows(&books(), &Term::new(first, smallvec::smallvec![named("para")])), 10.0);
}

#[test]
fn values_are_judged_by_their_sample() {
    let tea = named("title").with(Term::leaf(Op::Value(ValueTest::Equals("tea".into()))));
    assert_eq!(rows(&books(), &tea), 15.0);
}

#[test]
fn an_index_counts_as_its_term() {
    let term = with("chapter", Axis::Child, named("para"));
    let index = Index::new(0, String::new(), term.clone(), false);
    let read = Term::leaf(Op::Read(Arc::new(index), None));
    assert_eq!(rows(&books(), &read), 10.0);
    assert_eq!(rows(&books(), &read.with(term)), 10.0);
}

#[test]
fn subjects_have_sizes_lists_and_neighbours() {
    let books = books();
    let mut estimator = Estimator::new(&books);
    let titles = Subject { test: test("title"), parent: Some(test("chapter")) };
    assert_eq!(estimator.population(&titles).nodes, 20.0);
    assert_eq!(estimator.mean_bytes(&titles), 3.0);
    assert_eq!(estimator.population(&titles).lists, 1);
    assert_eq!(estimator.population(&Test::of_kinds(Kinds::ELEMENT).into()).lists, usize::MAX);
    assert_eq!(estimator.neighbours(&test("book").into(), Axis::Descendant, &test("para").into()), 50.0);
    assert_eq!((books.documents(), books.segments()), (2.0, 1));
}

#[test]
fn the_callers_counts_are_kept_and_the_rest_is_guessed() {
    let names = [("a".to_owned(), 100), ("b".to_owned(), 500), ("c".to_owned(), 7)];
    let pairs = [("a".to_owned(), "b".to_owned(), 400), ("c".to_owned(), "b".to_owned(), 100)];
    let statistics = Statistics::supposed(&Facts::universal(), &names, &pairs);
    assert_eq!(rows(&statistics, &named("b")), 500.0);
    assert_eq!(rows(&statistics, &with("b", Axis::Parent, named("a"))), 400.0);
    assert!(rows(&statistics, &with("other", Axis::Parent, named("a"))) > 0.0);
}

#[test]
fn without_statistics_a_condition_keeps_some_nodes_but_not_all() {
    for statistics in [Statistics::default(), Statistics::supposed(&Facts::universal(), &[], &[])] {
        let kept = rows(&statistics, &with("a", Axis::Child, named("b")));
        assert!(0.0 < kept && kept < rows(&statistics, &named("a")));
    }
}
