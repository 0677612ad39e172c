//! Writes a report as one self-contained HTML page.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt::Write;

use super::{Described, Fate, MAX_DESCRIBED, Report, Rewriting};
use crate::error::shortened;
use crate::xml::escape_attribute;

// What a reader can take in: of a table, of a group of equivalent queries, of a query and of its id.
const MAX_ROWS: usize = 300;
const MAX_SPELLINGS: usize = 20;
const MAX_QUERY_CHARS: usize = 600;
const MAX_ID_CHARS: usize = 30;

impl Report {
    /// The page. It has no script, and loads nothing.
    pub fn to_html(&self, title: &str) -> String {
        let title = escape_attribute(title);
        let Report { lines, never, rewritten, errors, .. } = self;
        let mut page = format!(
            "<!DOCTYPE html>\n<html lang=en><meta charset=utf-8><meta name=viewport content='width=device-width'>\n<title>patq: {title}</title>\n<style>{}</style>\n<h1>{title}</h1>\n",
            include_str!("page.css")
        );
        let _ = writeln!(
            page,
            "<p>Lines: <b>{lines}</b>. Never matching: <b>{never}</b>. Rewritten: <b>{rewritten}</b>. No query: <b>{errors}</b>."
        );
        if self.queries.len() == MAX_DESCRIBED {
            let _ = writeln!(page, "The tables describe the first {MAX_DESCRIBED} distinct ones.");
        }

        let mut never_rows = Vec::new();
        let mut error_rows = Vec::new();
        for described in &self.queries {
            match &described.fate {
                Fate::Never(reason) => never_rows.push(explained_row(described, reason)),
                Fate::Error(message) => error_rows.push(explained_row(described, message)),
                Fate::Runs(_) => {}
            }
        }
        section(&mut page, "Queries that never match", &["Line", "Times", "Query, and why"], never_rows);
        let columns = ["Line", "Times", "Before", "After", "Estimated saving"];
        section(&mut page, "Rewritten queries", &columns, self.rewritten_rows());
        section(&mut page, "Equivalent under the schema", &["Spellings", "Times", "Queries"], self.group_rows());
        section(&mut page, "Rules used", &["Rule", "Uses", ""], self.rule_rows());
        section(&mut page, "Lines that are no queries", &["Line", "Times", "Text, and why"], error_rows);
        page
    }

    /// The largest saving first.
    fn rewritten_rows(&self) -> Vec<String> {
        let mut rows = Vec::new();
        for described in &self.queries {
            let Fate::Runs(Rewriting { optimized, rules, before_ns, after_ns }) = &described.fate else { continue };
            if rules.is_empty() {
                continue;
            }
            let saving_ns = (before_ns - after_ns).max(0.0);
            let total_ns = described.times as f64 * saving_ns;
            let percent = 100.0 * saving_ns / before_ns.max(1.0);
            let saving = format!("{:.1} µs<br><small>{percent:.0}% each</small>", total_ns / 1e3);
            let cells = format!(
                "<td>{}<td>{}<br><small>{}</small><td class=n>{saving}",
                code(&described.entry.text),
                code(optimized),
                rules.join(", ")
            );
            rows.push((total_ns, row(described, &cells)));
        }
        rows.sort_by(|(first_ns, _), (second_ns, _)| second_ns.total_cmp(first_ns));
        rows.into_iter().map(|(_, row)| row).collect()
    }

    fn group_rows(&self) -> Vec<String> {
        let mut groups = BTreeMap::<usize, Vec<&Described>>::new();
        for described in &self.queries {
            groups.entry(described.group).or_default().push(described);
        }
        let mut rows = Vec::new();
        for members in groups.values().filter(|members| members.len() > 1) {
            let times: u64 = members.iter().map(|member| member.times).sum();
            let spellings: Vec<_> = members.iter().take(MAX_SPELLINGS).map(|member| code(&member.entry.text)).collect();
            rows.push(format!("<tr><td class=n>{}<td class=n>{times}<td>{}", members.len(), spellings.join("<br>")));
        }
        rows
    }

    /// The most used first, each with a bar.
    fn rule_rows(&self) -> Vec<String> {
        let mut rules: Vec<(&str, u64)> = self.rules.iter().map(|(&rule, &uses)| (rule, uses)).collect();
        rules.sort_by_key(|&(_, uses)| Reverse(uses));
        let most_uses = rules.first().map_or(1, |&(_, uses)| uses);
        let bar = |(rule, uses): (&str, u64)| {
            let percent = 100.0 * uses as f64 / most_uses as f64;
            format!("<tr><td>{rule}<td class=n>{uses}<td class=wide><div class=bar style='width:{percent:.1}%'></div>")
        };
        rules.into_iter().map(bar).collect()
    }
}

fn code(query: &str) -> String {
    format!("<code>{}</code>", escape_attribute(&shortened(query, MAX_QUERY_CHARS)))
}

/// A query's line and id, how often the log has it, and then the given cells.
fn row(Described { entry, times, .. }: &Described, cells: &str) -> String {
    let id = match &entry.id {
        Some(id) => format!("<br><small>{}</small>", escape_attribute(&shortened(id, MAX_ID_CHARS))),
        None => String::new(),
    };
    format!("<tr><td class=n>{}{id}<td class=n>{times}{cells}", entry.line)
}

fn explained_row(described: &Described, explanation: &str) -> String {
    let cell = format!("<td>{}<pre>{}</pre>", code(&described.entry.text), escape_attribute(explanation.trim_end()));
    row(described, &cell)
}

fn section(page: &mut String, title: &str, columns: &[&str], rows: Vec<String>) {
    let _ = writeln!(page, "<h2>{title}</h2>");
    if rows.is_empty() {
        page.push_str("<p>None.\n");
        return;
    }
    let shown = &rows[..rows.len().min(MAX_ROWS)];
    let _ = writeln!(page, "<table><tr><th>{}\n{}\n</table>", columns.join("<th>"), shown.join("\n"));
    if rows.len() > MAX_ROWS {
        let _ = writeln!(page, "<p>And {} more.", rows.len() - MAX_ROWS);
    }
}
