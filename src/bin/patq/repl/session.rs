//! What the prompt works on, and what each line does.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use clap::ValueEnum;
use patq::{Cancel, IndexSpec, Optimizer, Query, Schema, Store};

use crate::args::{RowFormat, Shared};
use crate::console::{self, Outcome, counted, millis, usage};
use crate::rows::Rows;
use crate::{query, reason, store};

pub const COMMANDS: [(&str, &str, &str); 12] = [
    (".count", "QUERY", "how many results it has"),
    (".explain", "QUERY", "the rules that it uses, and its plan"),
    (".analyze", "QUERY", "the same, with real rows and times"),
    (".optimize", "QUERY", "its best equivalent"),
    (".check", "QUERY", "which part can never match, and why"),
    (".facts", "[NAME...]", "what the schema implies"),
    (".index", "[[drop] INDEX]", "list, add or drop: TERM, --content NAME or --attribute NAME ATTR"),
    (".load", "PATH...", "add documents"),
    (".format", "FORMAT", "xml, text, path, jsonl or csv"),
    (".rewrite", "[on|off]", "show each query as it was rewritten"),
    (".help", "", "this list"),
    (".quit", "", "leave; so does Ctrl-D"),
];

/// A query can start with a dot too, as in `.//title`, but then no letter follows.
pub fn is_command(entry: &str) -> bool {
    entry.strip_prefix('.').is_some_and(|rest| rest.starts_with(char::is_alphabetic))
}

pub struct Session<'a> {
    shared: &'a Shared,
    /// Plain files are loaded into a store in the scratch folder, which is dropped after it.
    store: Option<Store>,
    scratch: Option<tempfile::TempDir>,
    /// What reasoning uses until there are documents.
    bare: Option<Optimizer>,
    format: RowFormat,
    shows_rewrites: bool,
    running: Arc<Mutex<Cancel>>,
}

impl<'a> Session<'a> {
    pub fn open(sources: &[PathBuf], shared: &'a Shared) -> Outcome<Session<'a>> {
        let store = query::store_among(sources, shared)?;
        let mut session = Session {
            shared,
            store,
            scratch: None,
            bare: None,
            format: RowFormat::Xml,
            shows_rewrites: false,
            running: Arc::default(),
        };
        match (&session.store, sources) {
            (Some(_), _) => {}
            (None, []) => session.bare = Some(reason::optimizer(shared, &[])?),
            (None, [schema]) if schema.extension().is_some_and(|ending| ending == "dtd" || ending == "xsd") => {
                session.bare =
                    Some(Optimizer::new(&Schema::open(schema, shared.root.as_deref(), &shared.read_options())?));
            }
            (None, _) => session.load(sources)?,
        }
        Ok(session)
    }

    /// Makes Ctrl-C stop the running query, and not the program.
    pub fn catch_interrupts(&self) {
        let running = self.running.clone();
        let _ = ctrlc::set_handler(move || running.lock().unwrap_or_else(PoisonError::into_inner).cancel());
    }

    fn fresh_cancel(&self) -> Cancel {
        let cancel = Cancel::default();
        *self.running.lock().unwrap_or_else(PoisonError::into_inner) = cancel.clone();
        cancel
    }

    pub fn optimizer(&self) -> Outcome<Optimizer> {
        match (&self.store, &self.bare) {
            (None, Some(bare)) => Ok(bare.clone()),
            _ => Ok(self.store()?.optimizer()?),
        }
    }

    fn store(&self) -> Outcome<&Store> {
        self.store.as_ref().map_or_else(|| usage("there are no documents yet; .load adds some"), Ok)
    }

    /// False when it is time to leave.
    pub fn obey(&mut self, line: &str) -> Outcome<bool> {
        let (command, rest) =
            if is_command(line) { line.split_once(char::is_whitespace).unwrap_or((line, "")) } else { ("", line) };
        let rest = rest.trim();
        let shared = self.shared;
        let query = || shared.parse(rest);
        match command {
            "" if rest.is_empty() || rest.starts_with('#') => {}
            "" => self.query(&query()?)?,
            ".quit" | ".exit" => return Ok(false),
            ".load" => self.load(
                &shlex::split(rest)
                    .filter(|paths| !paths.is_empty())
                    .map_or_else(|| usage(".load takes files and folders"), Ok)?
                    .iter()
                    .map(PathBuf::from)
                    .collect::<Vec<_>>(),
            )?,
            ".format" => {
                self.format =
                    RowFormat::from_str(rest, true).or_else(|_| usage(".format takes xml, text, path, jsonl or csv"))?
            }
            ".rewrite" => self.shows_rewrites = if rest.is_empty() { !self.shows_rewrites } else { rest == "on" },
            _ => drop(self.show(command, rest)?),
        }
        Ok(true)
    }

    /// The commands that change nothing in the session.
    fn show(&self, command: &str, rest: &str) -> Outcome {
        let query = || self.shared.parse(rest);
        match (command, &self.store) {
            (".help", _) => console::print(
                COMMANDS.map(|(name, arguments, what)| format!("{name:9} {arguments:15} {what}\n")).concat()
                    + "Tab completes names. A query goes on while a bracket is open, or after an operator or a backslash.\n",
            ),
            (".count", _) => console::print_line(self.store()?.prepare(&query()?)?.count(&self.fresh_cancel())?),
            (".explain", None) => console::print(self.optimizer()?.explain(&query()?)?),
            (".explain", _) => console::print(self.store()?.explain(&query()?)?),
            (".analyze", _) => console::print(self.store()?.analyze(&query()?, &self.fresh_cancel())?),
            (".optimize", _) => reason::print_optimized(&self.optimizer()?, &query()?, query()?.language()),
            (".check", _) => reason::check_query(self.optimizer()?.schema(), &query()?),
            (".facts", _) => {
                console::print(self.optimizer()?.schema().facts(&rest.split_whitespace().collect::<Vec<_>>())?)
            }
            (".index", _) => match rest.split_once(' ').unwrap_or((rest, "")) {
                ("" | "list", "") => store::list_indices(self.store()?),
                ("drop", index) => store::drop_index(self.store()?, &index_spec(index), &self.fresh_cancel()),
                ("add", index) => {
                    store::add_index(self.store()?, &index_spec(index), self.shared, &self.fresh_cancel())
                }
                _ => store::add_index(self.store()?, &index_spec(rest), self.shared, &self.fresh_cancel()),
            },
            _ => usage(format!("there is no command {command}; .help lists them")),
        }
    }

    fn load(&mut self, paths: &[PathBuf]) -> Outcome<()> {
        if self.store.is_none() {
            let folder = self.scratch.insert(tempfile::tempdir()?);
            self.store =
                Some(Store::open_or_create(folder.path().join("session.db"))?.with_rules(self.shared.rules()?));
        }
        store::load_into(self.store()?, paths, false, self.shared, self.fresh_cancel()).map(drop)
    }

    /// With no documents, all that can be said of a query is what it comes to.
    fn query(&self, query: &Query) -> Outcome<()> {
        let Some(store) = &self.store else {
            reason::print_optimized(&self.optimizer()?, query, query.language())?;
            return Ok(());
        };
        if self.shows_rewrites {
            console::print_line(format_args!("=> {}", store.explain(query)?.optimized))?;
        }
        let mut screen = Screen::new();
        let (mut rows, mut options) = Rows::new(&mut screen, self.format, &[], false);
        options.cancel = self.fresh_cancel();
        let started = Instant::now();
        let mut results = store.prepare(query)?.run(&options)?;
        let mut found = 0;
        for one in &mut results {
            found += 1;
            match rows.write(&one?) {
                Err(error) if error.kind() == std::io::ErrorKind::WriteZero => break,
                written => written?,
            }
        }
        while let Some(more) = results.next_count() {
            found += more?;
        }
        console::tell(format_args!(
            "{}{} in {}",
            if screen.is_cut { "… " } else { "" },
            counted(found, "result"),
            millis(started.elapsed())
        ));
        query::remark(query, results, found == 0, Some(store))
    }
}

fn index_spec(text: &str) -> IndexSpec {
    match text.split_whitespace().collect::<Vec<_>>()[..] {
        ["--content", element] => IndexSpec::content(element),
        ["--attribute", element, attribute] => IndexSpec::attribute(element, attribute),
        _ => IndexSpec::structure(text.strip_prefix('\'').and_then(|quoted| quoted.strip_suffix('\'')).unwrap_or(text)),
    }
}

/// Standard output, which on a terminal takes just one screenful.
struct Screen {
    rows_left: usize,
    width: usize,
    column: usize,
    is_cut: bool,
}

impl Screen {
    fn new() -> Screen {
        let size = terminal_size::terminal_size()
            .map_or((80, 24), |(width, height)| (usize::from(width.0), usize::from(height.0)));
        let rows_left = if std::io::stdout().is_terminal() { size.1.saturating_sub(4).max(4) } else { usize::MAX };
        Screen { rows_left, width: size.0, column: 0, is_cut: false }
    }
}

impl std::io::Write for Screen {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        let fits = |byte: &&u8| {
            let starts_char = **byte & 0xC0 != 0x80;
            if starts_char && self.rows_left > 0 && (**byte == b'\n' || self.column == self.width) {
                (self.rows_left, self.column) = (self.rows_left - 1, 0);
                return **byte == b'\n' || self.rows_left > 0;
            }
            self.column += usize::from(starts_char);
            self.rows_left > 0
        };
        let shown = &bytes[..bytes.iter().take_while(fits).count()];
        std::io::stdout().write_all(shown)?;
        if shown.len() < bytes.len()
            && !std::mem::replace(&mut self.is_cut, true)
            && shown.last().is_some_and(|&last| last != b'\n')
        {
            std::io::stdout().write_all(b"\n")?;
        }
        Ok(shown.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        std::io::stdout().flush()
    }
}
