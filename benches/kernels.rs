//! The engine on the XMark document that `XMARK` names: its kernels, and what each kind of rewrite saves.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use patq::{Cancel, IndexSpec, LoadOptions, Query, QueryOptions, Store};

/// Each has a name, a query, and a query for the nodes that are its input.
const KERNELS: [(&str, &str, &str); 6] = [
    ("INCL-IN", "keyword INCL-IN listitem", "keyword UNION listitem"),
    ("INCLUDES", "listitem INCLUDES keyword", "keyword UNION listitem"),
    ("CHILD-OF", "keyword CHILD-OF text", "keyword UNION text"),
    ("PARENT-OF", "text PARENT-OF keyword", "keyword UNION text"),
    ("FOLLOWS-SIBLING", "bold FOLLOWS-SIBLING keyword", "bold UNION keyword"),
    ("number", "//increase[. > 50]", "increase"),
];

/// Each has a name, and a query that it speeds up.
const REWRITES: [(&str, &str); 7] = [
    ("exclusivity", "increase INCL-IN bidder"),
    ("obligation", "bidder INCLUDES personref"),
    ("entrance location", "keyword INCL-IN (text INCL-IN mail)"),
    ("redundant condition", "//person[address/city][address/country][address/zipcode]"),
    ("never matches", "//description[text and parlist]"),
    ("structure index", "bold INCL-IN (listitem INCL-IN item)"),
    ("content index", "//person[emailaddress = 'mailto:nobody']"),
];

fn parse(text: &str, optimize: bool) -> Query {
    let mut options = QueryOptions::default();
    options.optimize = optimize;
    Query::parse_with(text, &options).unwrap()
}

fn engine(criterion: &mut Criterion) {
    let Some(document) = std::env::var_os("XMARK") else {
        eprintln!("set XMARK to an XMark document");
        return;
    };
    let folder = tempfile::tempdir().unwrap();
    let cancel = Cancel::default();
    let store = Store::open_or_create(folder.path().join("xmark.db")).unwrap();
    store.load([document], &LoadOptions::default(), |_| {}).unwrap();
    let count = |text, optimize| store.prepare(&parse(text, optimize)).unwrap().count(&cancel).unwrap();

    let mut group = criterion.benchmark_group("kernel");
    for (name, text, input) in KERNELS {
        let prepared = store.prepare(&parse(text, false)).unwrap();
        group.throughput(Throughput::Elements(count(input, false)));
        group.bench_function(name, |bench| bench.iter(|| prepared.count(&cancel).unwrap()));
    }
    group.finish();

    for index in [IndexSpec::structure("bold INCL-IN (listitem INCL-IN item)"), IndexSpec::content("emailaddress")] {
        store.add_index(&index, &QueryOptions::default(), &cancel).unwrap();
    }
    for (name, text) in REWRITES {
        for (way, optimize) in [("as written", false), ("optimized", true)] {
            criterion.bench_function(&format!("{name}/{way}"), |bench| bench.iter(|| count(text, optimize)));
        }
    }
}

criterion_group!(benches, engine);
criterion_main!(benches);
