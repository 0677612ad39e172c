//! The search among equal plans: whichever one wins gives the right answer, and callers can steer it.

use fastrand::Rng;
use patq::{IndexSpec, Language, OperatorCosts, Optimizer, QueryOptions, ReadOptions, Rules, Schema, Store};

use crate::properties::{World, on_store};
use crate::random::grammar::NAMES;
use crate::random::pat::Pat;
use crate::random::{pick, rounds};
use crate::support::{Scratch, query, stream, unoptimized};

/// Costs that have nothing to do with each other, and so high that even a tiny store's queries are searched.
fn random_costs(rng: &mut Rng) -> OperatorCosts {
    let mut costs = OperatorCosts::default();
    costs.lists_by_parent = rng.bool();
    let all = [
        &mut costs.operator_ns,
        &mut costs.list_ns,
        &mut costs.index_ns,
        &mut costs.scan_ns,
        &mut costs.join_ns,
        &mut costs.merge_ns,
        &mut costs.range_ns,
        &mut costs.lookup_ns,
        &mut costs.probe_ns,
        &mut costs.value_ns,
        &mut costs.coded_value_ns,
        &mut costs.index_value_ns,
        &mut costs.expression_ns,
    ];
    for cost in all {
        *cost = 10f64.powf(5.0 * rng.f64());
    }
    costs
}

fn random_rules(rng: &mut Rng) -> Rules {
    let share_left_out = pick(rng, &[0.0, 0.1, 0.5]);
    let names: Vec<_> = Rules::default().names().filter(|_| rng.f64() < share_left_out).collect();
    names.into_iter().try_fold(Rules::default(), Rules::without).unwrap()
}

fn random_index(rng: &mut Rng) -> IndexSpec {
    match rng.usize(..4) {
        0 => IndexSpec::content(pick(rng, &NAMES)),
        1 => IndexSpec::attribute(pick(rng, &NAMES), pick(rng, &["k", "n"])),
        _ => IndexSpec::structure(&Pat::new(rng, &NAMES, 1, false).to_string()),
    }
}

fn store_of(world: &World) -> Store {
    let store = Store::open_or_create(world.scratch.path("test.db")).unwrap();
    world.load(&store, 0..8);
    store
}

#[test]
fn any_plan_that_can_be_extracted_gives_the_naive_answer() {
    let searched = std::cell::Cell::new(0);
    rounds(25, |rng| {
        let invalid = pick(rng, &[0, 0, 2]);
        let world = World::new(rng, 8, invalid);
        let store = store_of(&world);
        for _ in 0..6 {
            store.add_index(&random_index(rng), &QueryOptions::default(), &Default::default()).unwrap();
        }
        for _ in 0..30 {
            let (text, expected) = world.question(rng, 3);
            let tuned = store.clone().with_costs(random_costs(rng)).with_rules(random_rules(rng));
            assert_eq!(on_store(&tuned, &query(&text)), expected, "{}", world.context(&text));
            let alternatives = tuned.explain(&query(&text)).unwrap().alternatives;
            searched.set(searched.get() + usize::from(!alternatives.is_empty()));
            // A condition is shown in brackets, and what cannot be printed as an ellipsis.
            let is_query = |text: &str| !text.starts_with(['[', '…']);
            for lost in alternatives.iter().filter(|lost| is_query(&lost.text) && is_query(&lost.chosen)).take(4) {
                let [first, second] = [&lost.text, &lost.chosen].map(|text| on_store(&store, &unoptimized(text)));
                assert_eq!(first, second, "{lost:?}\n{}", world.context(&text));
            }
        }
    });
    assert!(searched.get() > 0, "no query had an alternative");
}

#[test]
fn an_index_never_raises_the_estimated_cost() {
    rounds(12, |rng| {
        let world = World::new(rng, 8, 0);
        let store = store_of(&world);
        let texts: Vec<String> = (0..12).map(|_| world.question(rng, 3).0).collect();
        let costs = if rng.bool() { random_costs(rng) } else { OperatorCosts::default() };
        let estimates = || {
            let optimizer = store.optimizer().unwrap().with_costs(costs.clone());
            texts.iter().map(|text| optimizer.explain(&query(text)).unwrap().estimated_time).collect::<Vec<_>>()
        };
        let mut before = estimates();
        for _ in 0..4 {
            let index = random_index(rng);
            store.add_index(&index, &QueryOptions::default(), &Default::default()).unwrap();
            let after = estimates();
            for ((text, before), after) in texts.iter().zip(&before).zip(&after) {
                assert!(after <= before, "{after:?} for {before:?} with {index}: {}", world.context(text));
            }
            before = after;
        }
    });
}

fn books() -> Optimizer {
    Optimizer::new(&Schema::open("corpora/books/book.dtd", None, &ReadOptions::default()).unwrap())
}

fn as_pat(optimizer: &Optimizer, text: &str) -> String {
    optimizer.optimize(&query(text), Language::Pat).unwrap().text().to_owned()
}

#[test]
fn spellings_of_one_question_get_one_plan() {
    let optimizer = books().with_counts([("para", 100_000), ("entry", 5_000), ("glossary", 100)]);
    for text in ["//glossary//para", "/book/glossary/*/para", "//para[ancestor::entry]", "//glossary/entry/para"] {
        let plan = optimizer.explain(&query(text)).unwrap().plan.to_string();
        assert_eq!(plan, optimizer.explain(&query("//entry/para")).unwrap().plan.to_string(), "{text}");
    }
}

#[test]
fn the_callers_counts_choose_the_container() {
    let with = |entries| books().with_counts([("glossary", 1_000), ("entry", entries), ("para", 1_000_000)]);
    assert_eq!(as_pat(&with(100_000), "para INCL-IN entry"), "para INCL-IN glossary");
    let pairs = books().with_child_counts([("glossary", "entry", 7), ("book", "glossary", 1)]);
    let plan = pairs.explain(&query("//glossary/entry")).unwrap().plan;
    assert_eq!(plan.estimated_rows.round(), 7.0);
}

#[test]
fn the_callers_value_indices_are_read() {
    let optimizer = books().with_counts([("last", 100_000), ("chapter", 100_000), ("@id", 100_000)]);
    let optimizer = optimizer.with_content_index("last").unwrap().with_attribute_index("chapter", "id").unwrap();
    let indices = |text: &str| optimizer.explain(&query(text)).unwrap().indices;
    assert_eq!(indices("//author[last = 'x']"), ["last"]);
    assert_eq!(indices("//chapter[@id = 'x']/title"), ["chapter/@id"]);
    assert_eq!(indices("//author[first = 'x']"), [""; 0]);
}

#[test]
fn a_rule_of_ones_own_holds_beside_other_conditions() {
    let text = "rule stressed [simplify] emph INCL-IN note => emph because 'only notes stress anything'";
    let optimizer = books().with_rules(Rules::default().with_text("house.rules", text).unwrap());
    assert_eq!(as_pat(&optimizer, "CONTENT_SELECT(emph, 'x') INCL-IN note"), "CONTENT_SELECT(emph, \"x\")");
    assert_eq!(as_pat(&optimizer, "ref INCL-IN note"), "ref INCL-IN note");
}

#[test]
fn rules_that_never_end_are_stopped() {
    let text = "rule grow [simplify] para => para INCL-IN (* INCLUDES para) because 'it has a parent'
                rule swell [explore] ?a => ?a INCL-IN (* INCLUDES ?a) because 'it has a parent'";
    let optimizer = books().with_rules(Rules::default().with_text("loop.rules", text).unwrap());
    assert!(!optimizer.explain(&query("emph INCL-IN (para INCL-IN note)")).unwrap().complete);
}

/// With many children to few parents, a join looks for one child of each.
#[test]
fn few_parents_are_found_among_many_children_and_grandchildren() {
    let many = "<c/>".repeat(200);
    let deeper = format!("<p n='2'><q>{many}</q></p>");
    let scratch = Scratch::new();
    for middle in ["<p n='2'><q><c/></q></p>", &deeper] {
        let document = format!("<r><p n='1'>{many}</p>{middle}<p n='3'><q><c/></q><c/></p><p n='4'/>{many}</r>");
        let store = scratch.store([stream("d", document)]);
        for query in [query("//p[c]/@n"), unoptimized("//p[c]/@n")] {
            let found: Vec<String> = on_store(&store, &query).into_iter().map(|[_, _, text, _]| text).collect();
            assert_eq!(found, ["1", "3"]);
        }
    }
}

#[test]
fn two_steps_down_become_one_where_the_topmost_match_lies_there() {
    let reads_index = |item_content: &str| {
        let dtd = format!("<!ELEMENT list (item+)> <!ELEMENT item ({item_content})> <!ELEMENT box (item)>");
        let schema = Schema::parse(&dtd, Some("list"), &ReadOptions::default()).unwrap();
        let optimizer = Optimizer::new(&schema).with_index(&query("item INCLUDES item")).unwrap();
        let optimized = optimizer.optimize(&query("//item[list/item]"), Language::Pat).unwrap();
        optimized.text() == "INDEX(item INCLUDES item)"
    };
    assert!(reads_index("list?"));
    assert!(!reads_index("list?, box?"));
}
