//! The names of the prompt's commands, and their help. `session` has what they do.

pub struct Command {
    pub name: &'static str,
    /// Its argument is a query, and so may go on over several lines.
    pub takes_query: bool,
    arguments: &'static str,
    help: &'static str,
}

impl Command {
    const fn new(name: &'static str, arguments: &'static str, help: &'static str) -> Command {
        Command { name, takes_query: false, arguments, help }
    }

    const fn on_query(name: &'static str, help: &'static str) -> Command {
        Command { name, takes_query: true, arguments: "QUERY", help }
    }
}

pub const COMMANDS: [Command; 12] = [
    Command::on_query(".count", "how many results it has"),
    Command::on_query(".explain", "the rules that it uses, and its plan"),
    Command::on_query(".analyze", "the same, with real rows and times"),
    Command::on_query(".optimize", "its best equivalent"),
    Command::on_query(".check", "which part can never match, and why"),
    Command::new(".facts", "[NAME...]", "what the schema implies"),
    Command::new(".index", "[[drop] INDEX]", "list, add or drop: TERM, --content NAME or --attribute NAME ATTR"),
    Command::new(".load", "PATH...", "add documents"),
    Command::new(".format", "FORMAT", "xml, text, path, jsonl or csv"),
    Command::new(".rewrite", "[on|off]", "show each query as it was rewritten"),
    Command::new(".help", "", "this list"),
    Command::new(".quit", "", "leave; so does Ctrl-D"),
];

/// A query can start with a dot too, as in `.//title`, but then no letter follows.
pub fn is_command(entry: &str) -> bool {
    entry.strip_prefix('.').is_some_and(|rest| rest.starts_with(char::is_alphabetic))
}

pub fn help() -> String {
    let lines = COMMANDS.map(|Command { name, arguments, help, .. }| format!("{name:9} {arguments:15} {help}\n"));
    lines.concat()
        + "Tab completes names. A query goes on while a bracket is open, or after an operator or a backslash.\n"
}
