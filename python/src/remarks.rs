//! The warnings that the command line gives on a query.

use patq::{Prepared, Query, RunOptions, Schema, Share};

/// No store has so many segments, so the first of these shares is empty.
const NO_SEGMENTS: Share = Share { number: 0, of: u32::MAX as usize };

/// What a store can say with no result made: that no document has some name, say.
pub fn before_running(prepared: &Prepared, fields: Vec<(String, String)>) -> patq::Result<Vec<String>> {
    let mut options = RunOptions::default();
    options.fields = fields;
    options.share = NO_SEGMENTS;
    let mut results = prepared.run(&options)?;
    results.next_count().transpose()?;
    Ok(results.take_warnings())
}

/// For a query that found nothing: adds why it never could, and drops the warnings that say the same.
pub fn add_why_nothing_matches(warnings: &mut Vec<String>, query: &Query, schema: Option<Schema>) {
    let Some(mut check) = schema.and_then(|schema| schema.check(query).ok()) else { return };
    check.findings.retain(|finding| finding.is_dead || finding.is_warning());
    let report = check.to_string();
    if !report.is_empty() {
        warnings.retain(|warning| !repeats(warning, &report));
        warnings.push(report.strip_prefix("warning: ").unwrap_or(&report).trim_end().to_owned());
    }
}

/// Whether the report has the first clause of the warning, word for word.
fn repeats(warning: &str, report: &str) -> bool {
    let clause = warning.split(';').next().unwrap_or(warning);
    report.split([';', '\n']).any(|said| said.ends_with(clause))
}
