//! One self-contained HTML page on a log. Memory is bounded: every line is counted, and the first few thousand
//! distinct queries are described.

use std::collections::BTreeMap;
use std::fmt::Write;

use rustc_hash::FxHashMap;

use super::BatchEntry;
use crate::algebra::{Op, Term};
use crate::budget::Effort;
use crate::budget::{MAX_REPORT_RIVALS, REPORT_STEPS};
use crate::error::shortened;
use crate::facts::{Prover, Types, Verdict};
use crate::reason::{Optimized, Optimizer};
use crate::xml::escape_attribute;

const MAX_DESCRIBED: usize = 5000;
const MAX_ROWS: usize = 300;

/// Collects the entries of a batch, and writes a page on them.
#[derive(Default)]
pub struct Report {
    lines: u64,
    never: u64,
    rewritten: u64,
    errors: u64,
    rules: BTreeMap<&'static str, u64>,
    queries: Vec<Described>,
    numbers: FxHashMap<String, usize>,
    /// By the types and the tests on values that they have, the first query of each group of equivalent ones.
    groups: FxHashMap<(Types, u64), Vec<(Term, usize)>>,
}

struct Described {
    text: String,
    /// Its line, and its id if it has one.
    place: String,
    times: u64,
    fate: Fate,
    /// The first query that it is equivalent to, which may be itself.
    group: usize,
}

enum Fate {
    Error(String),
    Never(String),
    Runs { optimized: String, rules: Vec<&'static str>, before_ns: f64, after_ns: f64 },
}

/// Rules may drop steps that others spell out again, and printing changes spaces and quotes.
fn is_rewritten(optimized: &Optimized) -> bool {
    let bare = |text: &str| text.replace([' ', '"', '\''], "");
    optimized.rules().next().is_some() && bare(optimized.text()) != bare(optimized.query.text())
}

impl Report {
    /// Takes in one entry.
    pub fn add(&mut self, BatchEntry { entry, optimized, .. }: &BatchEntry) {
        self.lines += 1;
        match optimized {
            Err(_) => self.errors += 1,
            Ok(optimized) if optimized.never_matches() => self.never += 1,
            Ok(optimized) => self.rewritten += u64::from(is_rewritten(optimized)),
        }
        optimized
            .iter()
            .filter(|candidate| is_rewritten(candidate))
            .flat_map(Optimized::rules)
            .for_each(|rule| *self.rules.entry(rule).or_default() += 1);
        if let Some(&known) = self.numbers.get(&entry.text) {
            self.queries[known].times += 1;
        } else if self.queries.len() < MAX_DESCRIBED {
            let mut group = self.queries.len();
            let fate = match optimized {
                Err(error) => Fate::Error(error.to_string()),
                Ok(optimized) if optimized.never_matches() => Fate::Never(
                    optimized
                        .optimizer
                        .schema
                        .check(&optimized.query)
                        .map_or_else(|error| error.to_string(), |check| check.to_string()),
                ),
                Ok(optimized) => self.describe(optimized, &mut group),
            };
            let id = entry.id.iter().map(|id| format!("<br><small>{}</small>", escape_attribute(&shortened(id, 30))));
            let place = entry.line.to_string() + &id.collect::<String>();
            self.numbers.insert(entry.text.clone(), self.queries.len());
            self.queries.push(Described { text: entry.text.clone(), place, times: 1, fate, group });
        }
    }

    fn describe(&mut self, optimized: &Optimized, group: &mut usize) -> Fate {
        let Optimized { optimizer, query, original, .. } = optimized;
        let facts = &optimizer.schema.facts;
        let for_engine = |optimizer: &Optimizer| {
            optimizer.for_engine(query, Effort::Ample).map_or(original.clone(), |optimized| optimized.outcome.term)
        };
        let term = for_engine(&Optimizer { indices: Default::default(), ..optimizer.clone() });
        let hash = |part: &Term| std::hash::BuildHasher::hash_one(&rustc_hash::FxBuildHasher, &part.op);
        let values = term
            .subterms()
            .filter(|part| matches!(part.op, Op::Value(_) | Op::Scalar(_)))
            .fold(0, |all, part| all | hash(part));
        let rivals = self.groups.entry((facts.bounds_of(&term).may, values)).or_default();
        let mut prover = Prover::new(facts);
        let mut within = |a: &Term, b: &Term| {
            prover.decide(&a.clone().with(b.clone().not()), &mut REPORT_STEPS.clone()) == Verdict::Empty
        };
        let is_provable = !term.uses_namespace_axis() && !matches!(term.op, Op::Scalar(_));
        match rivals
            .iter()
            .find(|(other, _)| *other == term || (is_provable && within(&term, other) && within(other, &term)))
        {
            Some(&(_, first)) => *group = first,
            None if rivals.len() < MAX_REPORT_RIVALS => rivals.push((term, *group)),
            None => {}
        }
        let [before_ns, after_ns] =
            [original, &for_engine(optimizer)].map(|term| optimizer.plan(term, true).estimate.list_ns);
        let mut rules: Vec<_> = optimized.rules().filter(|_| is_rewritten(optimized)).collect();
        rules.dedup();
        Fate::Runs { optimized: optimized.text().to_owned(), rules, before_ns, after_ns }
    }

    /// The page. It has no script, and loads nothing.
    pub fn to_html(&self, title: &str) -> String {
        let code = |text: &str| format!("<code>{}</code>", escape_attribute(&shortened(text, 600)));
        let row = |described: &Described, cells: String| {
            format!("<tr><td class=n>{}<td class=n>{}{cells}", described.place, described.times)
        };
        let told = |described: &Described, text: &str| {
            row(described, format!("<td>{}<pre>{}</pre>", code(&described.text), escape_attribute(text.trim_end())))
        };
        let mut never = Vec::new();
        let mut errors = Vec::new();
        let mut rewritten = Vec::new();
        let mut groups = BTreeMap::<usize, Vec<&Described>>::new();
        for described in &self.queries {
            groups.entry(described.group).or_default().push(described);
            match &described.fate {
                Fate::Error(message) => errors.push(told(described, message)),
                Fate::Never(reason) => never.push(told(described, reason)),
                Fate::Runs { optimized, rules, before_ns, after_ns } if !rules.is_empty() => {
                    let saving_ns = (before_ns - after_ns).max(0.0);
                    let saving = format!(
                        "{:.1} µs<br><small>{:.0}% each</small>",
                        described.times as f64 * saving_ns / 1e3,
                        100.0 * saving_ns / before_ns.max(1.0)
                    );
                    let cells = format!(
                        "<td>{}<td>{}<br><small>{}</small><td class=n>{saving}",
                        code(&described.text),
                        code(optimized),
                        rules.join(", ")
                    );
                    rewritten.push((described.times as f64 * saving_ns, row(described, cells)));
                }
                Fate::Runs { .. } => {}
            }
        }
        rewritten.sort_by(|a, b| b.0.total_cmp(&a.0));
        let spellings = |all: &Vec<&Described>| {
            all.iter().take(20).map(|described| code(&described.text)).collect::<Vec<_>>().join("<br>")
        };
        let group = |all: &Vec<&Described>| {
            format!(
                "<tr><td class=n>{}<td class=n>{}<td>{}",
                all.len(),
                all.iter().map(|described| described.times).sum::<u64>(),
                spellings(all)
            )
        };
        let mut rules: Vec<_> = self.rules.iter().collect();
        rules.sort_by_key(|(_, uses)| std::cmp::Reverse(**uses));
        let most = rules.first().map_or(1, |(_, uses)| **uses) as f64;
        let bar = |(rule, uses): (&&str, &u64)| {
            format!(
                "<tr><td>{rule}<td class=n>{uses}<td class=wide><div class=bar style='width:{:.1}%'></div>",
                100.0 * *uses as f64 / most
            )
        };

        let title = escape_attribute(title);
        let Report { lines, never: never_count, rewritten: rewritten_count, errors: error_count, .. } = self;
        let mut page = format!(
            "<!DOCTYPE html>\n<html lang=en><meta charset=utf-8><meta name=viewport content='width=device-width'>\n<title>patq: {title}</title>\n<style>{}</style>\n<h1>{title}</h1>\n",
            include_str!("report.css")
        );
        let _ = writeln!(
            page,
            "<p>Lines: <b>{lines}</b>. Never matching: <b>{never_count}</b>. Rewritten: <b>{rewritten_count}</b>. No query: <b>{error_count}</b>."
        );
        if self.queries.len() == MAX_DESCRIBED {
            let _ = writeln!(page, "The tables describe the first {MAX_DESCRIBED} distinct ones.");
        }
        section(&mut page, "Queries that never match", &["Line", "Times", "Query, and why"], never);
        section(
            &mut page,
            "Rewritten queries",
            &["Line", "Times", "Before", "After", "Estimated saving"],
            rewritten.into_iter().map(|(_, row)| row).collect(),
        );
        section(
            &mut page,
            "Equivalent under the schema",
            &["Spellings", "Times", "Queries"],
            groups.values().filter(|all| all.len() > 1).map(group).collect(),
        );
        section(&mut page, "Rules used", &["Rule", "Uses", ""], rules.into_iter().map(bar).collect());
        section(&mut page, "Lines that are no queries", &["Line", "Times", "Text, and why"], errors);
        page
    }
}

fn section(page: &mut String, title: &str, columns: &[&str], rows: Vec<String>) {
    let _ = match rows.len() {
        0 => writeln!(page, "<h2>{title}</h2>\n<p>None."),
        _ => writeln!(
            page,
            "<h2>{title}</h2>\n<table><tr><th>{}\n{}\n</table>",
            columns.join("<th>"),
            rows[..rows.len().min(MAX_ROWS)].join("\n")
        ),
    };
    if rows.len() > MAX_ROWS {
        let _ = writeln!(page, "<p>And {} more.", rows.len() - MAX_ROWS);
    }
}

impl std::fmt::Debug for Report {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Report").field("lines", &self.lines).finish_non_exhaustive()
    }
}
