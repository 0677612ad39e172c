//! How long reasoning takes. `XMARK_DTD`, `DOCBOOK_DTD` and `JATS_DTD` name the schemas; those not given are left out.

use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use patq::{Language, Optimizer, Query, ReadOptions, Schema};

const SMALL_TERMS: [&str; 5] = [
    "keyword INCL-IN (text INCL-IN mail)",
    "name CHILD-OF (item INCLUDES location INCLUDES mailbox)",
    "(person INCLUDES homepage) DIFF (person INCLUDES (city INCL-IN address))",
    "increase INCL-IN (bidder INCL-IN (open_auction INCLUDES (start INCL-IN interval) INCLUDES seller))",
    "(emph INCL-IN (listitem INCL-IN parlist)) UNION (bold INCL-IN (mail INCL-IN mailbox)) UNION (keyword INCL-IN person)",
];

fn open(variable: &str, root: &str) -> Option<Schema> {
    let Ok(path) = std::env::var(variable) else {
        eprintln!("{variable} is not set; its benchmarks are left out");
        return None;
    };
    Some(Schema::open(path, Some(root), &ReadOptions::default()).unwrap())
}

/// Ten branches of four operators and the unions between them, and one more operator.
fn large_term() -> String {
    let mut branches = Vec::new();
    for inner in ["keyword", "bold"] {
        for owner in ["item", "open_auction", "closed_auction", "category", "annotation"] {
            branches.push(format!("({inner} INCL-IN (text INCL-IN (description INCL-IN ({owner} INCLUDES parlist))))"));
        }
    }
    format!("({}) INCL-IN site", branches.join(" UNION "))
}

fn optimize(criterion: &mut Criterion) {
    let Some(optimizer) = open("XMARK_DTD", "site").as_ref().map(Optimizer::new) else { return };
    let small = SMALL_TERMS.iter().enumerate().map(|(at, text)| (format!("small {at}"), text.to_string()));
    for (name, text) in small.chain([("50 operators".into(), large_term())]) {
        criterion.bench_function(&format!("optimize/{name}"), |bench| {
            bench.iter(|| optimizer.optimize(&Query::parse(black_box(&text)).unwrap(), Language::Pat).unwrap())
        });
    }
}

fn facts(criterion: &mut Criterion) {
    if open("DOCBOOK_DTD", "book").is_some() {
        criterion.bench_function("facts/DocBook, with reading the DTD", |bench| {
            bench.iter(|| open("DOCBOOK_DTD", "book").unwrap().facts(&[]).unwrap())
        });
    }
}

/// For each schema, a query that matches, one that the types rule out, and one that a content model does.
fn check(criterion: &mut Criterion) {
    for (variable, root, queries) in [
        (
            "XMARK_DTD",
            "site",
            ["//item[mailbox/mail]//keyword", "//person//keyword", "//description[text and parlist]"],
        ),
        ("DOCBOOK_DTD", "book", ["//chapter[title]//sect2/para", "//para/chapter", "//chapter[sect1 and section]"]),
        ("JATS_DTD", "article", ["//sec[title]//xref[@rid]", "//front/body", "//body/following-sibling::front"]),
    ] {
        let Some(schema) = open(variable, root) else { continue };
        for text in queries {
            criterion.bench_function(&format!("check/{root} {text}"), |bench| {
                bench.iter(|| schema.check(&Query::parse(black_box(text)).unwrap()).unwrap())
            });
        }
    }
}

criterion_group!(benches, optimize, facts, check);
criterion_main!(benches);
