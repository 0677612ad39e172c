//! A store with its own engine asks patq for a better query. No SQLite file is involved.
//!
//! Run it with `cargo run --example own_engine`.

use patq::{Language, Operator, Optimizer, PlanNode, Query, ReadOptions, Schema};

fn main() -> patq::Result<()> {
    let schema =
        Schema::open(concat!(env!("CARGO_MANIFEST_DIR"), "/corpora/books/book.dtd"), None, &ReadOptions::default())?;
    let optimizer = Optimizer::new(&schema)
        .with_counts([("chapter", 900), ("note", 2_000), ("para", 80_000), ("emph", 30_000)])
        .with_index(&Query::parse("emph INCL-IN note")?)?;

    for text in ["//note/para/emph[contains(., 'burn')]", "//figure[image and table]"] {
        let query = Query::parse(text)?;
        let optimized = optimizer.optimize(&query, Language::Pat)?;
        println!("{text}");
        if optimized.never_matches() {
            print!("{}", schema.check(&query)?);
            continue;
        }
        let explanation = optimized.explanation();
        explanation.rules.iter().for_each(|step| println!("  because {}", step.reason));
        println!("  as PAT:   {}", optimized.text());
        println!("  as XPath: {}", optimizer.optimize(&query, Language::XPath)?.text());
        println!("  as calls: {}\n", calls(&explanation.plan));
    }
    Ok(())
}

/// Walks the plan, as a store would to call its own operators.
fn calls(plan: &PlanNode) -> String {
    let inputs = plan.inputs.iter().map(calls).collect::<Vec<_>>().join(", ");
    match &plan.operator {
        Operator::Nodes(name) => format!("scan({name})"),
        Operator::Index { definition, .. } => format!("index({definition})"),
        Operator::Value(test, operand) => format!("{test}({operand:?})"),
        Operator::Related { axis, .. } => format!("with_{axis}({inputs})"),
        Operator::Intersect => format!("intersect({inputs})"),
        other => format!("{other}({inputs})"),
    }
}
