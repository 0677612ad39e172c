//! Gathers lines into entries: an entry is one query or command, however many lines it takes.
//! Knows nothing of the terminal.

use patq::{Query, QueryOptions};

use super::commands::{COMMANDS, Command, is_command};

/// The lines of an entry that is not finished yet, as they were typed. Each ends in a newline.
#[derive(Clone, Default)]
pub struct Draft(String);

impl Draft {
    pub fn text(&self) -> &str {
        &self.0
    }

    /// Returns the whole entry if this line finishes it. An empty line finishes any entry.
    pub fn add_line(&mut self, line: &str, options: &QueryOptions) -> Option<String> {
        self.0.push_str(line);
        let goes_on = !line.trim().is_empty() && (line.trim_end().ends_with('\\') || ends_early(&self.0, options));
        if goes_on {
            self.0.push('\n');
            return None;
        }
        let entry = std::mem::take(&mut self.0);
        Some(entry.trim_end().to_owned())
    }
}

/// The entry without the backslashes that join its lines.
pub fn without_backslashes(entry: &str) -> String {
    let lines: Vec<&str> = entry.split('\n').map(|line| line.trim_end().strip_suffix('\\').unwrap_or(line)).collect();
    lines.join("\n")
}

/// The entry's command, which may be empty, and the rest.
pub fn split_command(entry: &str) -> (&str, &str) {
    for Command { name, .. } in COMMANDS {
        if let Some(rest) = entry.strip_prefix(name)
            && rest.starts_with(char::is_whitespace)
        {
            return (name, rest);
        }
    }
    ("", entry)
}

/// Whether the entry holds a query that fails only at its very end, so that more text could mend it.
fn ends_early(entry: &str, options: &QueryOptions) -> bool {
    let entry = without_backslashes(entry);
    let (command, text) = split_command(entry.trim());
    let takes_query = COMMANDS.iter().any(|known| known.name == command && known.takes_query);
    if is_command(entry.trim()) && !takes_query {
        return false;
    }
    match Query::parse_with(text, options) {
        Err(patq::Error::Query { span, .. }) => span.start == text.len(),
        _ => false,
    }
}
