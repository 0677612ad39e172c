//! One line of a log of queries.

/// The line's id, if it has one, and its query. `None` if it is blank or a comment.
pub fn split_log_line(line: &str) -> Option<(Option<&str>, &str)> {
    // Logs that were joined have a byte-order mark at each seam, and those from DOS end in a Ctrl-Z.
    let line = line.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{FEFF}' | '\u{1A}'));
    if line.is_empty() || line.starts_with('#') {
        return None;
    }
    // A tab inside a query comes after some bracket or quote.
    let is_id = |text: &str| !text.contains(['[', '(', '"', '\'']) && !text.starts_with('/');
    match line.split_once('\t') {
        Some((id, query)) if is_id(id) => Some((Some(id.trim()), query.trim())),
        _ => Some((None, line)),
    }
}
