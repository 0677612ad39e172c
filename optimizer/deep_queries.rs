//! This build grows its stack by other means than the main one, and deep queries must not overflow it either.

use patq::typed::Operation;
use patq::{Language, Optimizer, Query, Schema};

/// A quarter of what Rust gives a thread.
const STACK_BYTES: usize = 512 << 10;

fn steps_on_axes(text: String) -> usize {
    let work = move || {
        let query = Query::parse(&text).unwrap();
        let schema = Schema::any();
        assert!(!schema.check(&query).unwrap().never_matches);
        let optimizer = Optimizer::new(&schema);
        assert!(!optimizer.optimize(&query, Language::XPath).unwrap().never_matches());
        let plan = optimizer.typed_plan(&query).unwrap();
        plan.steps().iter().filter(|step| matches!(step.operation, Operation::Related { .. })).count()
    };
    std::thread::Builder::new().stack_size(STACK_BYTES).spawn(work).unwrap().join().unwrap()
}

#[test]
fn a_long_path_is_planned() {
    assert_eq!(steps_on_axes("/a".repeat(5000)), 5000);
}

#[test]
fn nested_predicates_are_planned() {
    assert_eq!(steps_on_axes(format!("/a{}{}", "[a".repeat(400), "]".repeat(400))), 401);
}
