//! A store's estimates follow its documents through every change.

use patq::{LoadOptions, Store};

use crate::support::{Scratch, query, stream};

fn estimate(store: &Store, text: &str) -> f64 {
    store.explain(&query(text)).unwrap().plan.estimated_rows.round()
}

/// A `name` holds a `b` only under `x`, which counts of parents and children alone cannot tell.
fn document(value: &str, times: usize) -> String {
    format!("<r>{}</r>", format!("<x><name><b>{value}</b></name></x><y><name/></y>").repeat(times))
}

#[test]
fn paths_and_values_are_counted_through_loads_and_removals() {
    let scratch = Scratch::new();
    let store = scratch.store([stream("tea", document("tea", 3000))]);
    assert_eq!(estimate(&store, "//x//b"), 3000.0);
    assert_eq!(estimate(&store, "//b[. = 'tea']"), 3000.0);

    store.load([stream("ale", document("ale", 1000))], &LoadOptions::default(), |_| {}).unwrap();
    assert_eq!(estimate(&store, "//x//b"), 4000.0);
    assert!((500.0..1500.0).contains(&estimate(&store, "//b[. = 'ale']")));
    assert_eq!(store.verify(&Default::default()).unwrap(), [""; 0]);

    store.remove(["tea"], &Default::default()).unwrap();
    assert_eq!(estimate(&store, "//x//b"), 1000.0);
    assert_eq!(estimate(&store, "//b[. = 'ale']"), 1000.0);
    assert_eq!(store.verify(&Default::default()).unwrap(), [""; 0]);
}

#[test]
fn deep_recursion_is_folded_and_loses_no_node() {
    let scratch = Scratch::new();
    let store = scratch.store([stream("deep", format!("{}{}", "<a><b/>".repeat(500), "</a>".repeat(500)))]);
    assert_eq!(estimate(&store, "//b"), 500.0);
    assert_eq!(store.verify(&Default::default()).unwrap(), [""; 0]);
}

#[test]
fn a_store_without_paths_estimates_from_its_pairs() {
    let scratch = Scratch::new();
    let store = Store::open(scratch.write("v1.db", std::fs::read("tests/fixtures/version-1.db").unwrap())).unwrap();
    let before = estimate(&store, "//emph");
    assert!(before >= 3.0);
    store.load([stream("more", "<r><emph/><emph/></r>")], &LoadOptions::default(), |_| {}).unwrap();
    assert_eq!(estimate(&store, "//emph"), before + 2.0);
    assert_eq!(store.verify(&Default::default()).unwrap(), [""; 0]);
}
