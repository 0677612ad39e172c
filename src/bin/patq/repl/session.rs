//! What the prompt works on, and what each line does.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use clap::ValueEnum;
use patq::{Cancel, IndexSpec, Optimizer, Query, Store};

use super::commands::{self, is_command};
use super::screen::Screen;
use crate::console::{self, Outcome, counted, millis, usage};
use crate::rows::{self, RowFormat, Rows};
use crate::shared::Shared;
use crate::{index, load, query, reason, store};

pub struct Session<'a> {
    shared: &'a Shared,
    /// Plain files are loaded into a store in the scratch folder, which is dropped after it.
    store: Option<Store>,
    scratch: Option<tempfile::TempDir>,
    /// What reasoning uses until there are documents.
    schema_only: Option<Optimizer>,
    format: RowFormat,
    shows_rewrites: bool,
    /// What Ctrl-C cancels.
    running: Arc<Mutex<Cancel>>,
}

impl<'a> Session<'a> {
    pub fn open(sources: &[PathBuf], shared: &'a Shared) -> Outcome<Session<'a>> {
        let store = store::open_among(sources, shared)?;
        let mut session = Session {
            shared,
            store,
            scratch: None,
            schema_only: None,
            format: RowFormat::Xml,
            shows_rewrites: false,
            running: Arc::default(),
        };
        match (&session.store, sources) {
            (Some(_), _) => {}
            (None, []) => session.schema_only = Some(reason::optimizer(shared, &[])?),
            (None, [schema]) if schema.extension().is_some_and(|ending| ending == "dtd" || ending == "xsd") => {
                session.schema_only = Some(Optimizer::new(&shared.open_schema(schema)?));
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
        match (&self.store, &self.schema_only) {
            (None, Some(optimizer)) => Ok(optimizer.clone()),
            _ => Ok(self.store()?.optimizer()?),
        }
    }

    fn store(&self) -> Outcome<&Store> {
        match &self.store {
            Some(store) => Ok(store),
            None => usage("there are no documents yet; .load adds some"),
        }
    }

    /// False when it is time to leave.
    pub fn obey(&mut self, line: &str) -> Outcome<bool> {
        let (command, rest) =
            if is_command(line) { line.split_once(char::is_whitespace).unwrap_or((line, "")) } else { ("", line) };
        let rest = rest.trim();
        match command {
            "" if rest.is_empty() || rest.starts_with('#') => {}
            "" => self.query(&self.shared.parse(rest)?)?,
            ".quit" | ".exit" => return Ok(false),
            ".load" => self.load(&paths_to_load(rest)?)?,
            ".format" => {
                self.format =
                    RowFormat::from_str(rest, true).or_else(|_| usage(".format takes xml, text, path, jsonl or csv"))?
            }
            ".rewrite" => self.shows_rewrites = if rest.is_empty() { !self.shows_rewrites } else { rest == "on" },
            _ => {
                self.show(command, rest)?;
            }
        }
        Ok(true)
    }

    /// The commands that change nothing in the session.
    fn show(&self, command: &str, rest: &str) -> Outcome {
        let query = || self.shared.parse(rest);
        match (command, &self.store) {
            (".help", _) => console::print(commands::help()),
            (".count", _) => console::print_line(self.store()?.prepare(&query()?)?.count(&self.fresh_cancel())?),
            (".explain", None) => console::print(self.optimizer()?.explain(&query()?)?),
            (".explain", _) => console::print(self.store()?.explain(&query()?)?),
            (".analyze", _) => console::print(self.store()?.analyze(&query()?, &self.fresh_cancel())?),
            (".optimize", _) => reason::print_optimized(&self.optimizer()?, &query()?, query()?.language()),
            (".check", _) => reason::check_query(self.optimizer()?.schema(), &query()?),
            (".facts", _) => {
                console::print(self.optimizer()?.schema().facts(&rest.split_whitespace().collect::<Vec<_>>())?)
            }
            (".index", _) => self.index(rest),
            _ => usage(format!("there is no command {command}; .help lists them")),
        }
    }

    fn index(&self, arguments: &str) -> Outcome {
        let store = self.store()?;
        match arguments.split_once(' ').unwrap_or((arguments, "")) {
            ("" | "list", "") => index::list(store),
            ("drop", spec) => index::remove(store, &index_spec(spec), &self.fresh_cancel()),
            ("add", spec) => index::add(store, &index_spec(spec), self.shared, &self.fresh_cancel()),
            _ => index::add(store, &index_spec(arguments), self.shared, &self.fresh_cancel()),
        }
    }

    fn load(&mut self, paths: &[PathBuf]) -> Outcome<()> {
        if self.store.is_none() {
            let folder = self.scratch.insert(tempfile::tempdir()?);
            self.store =
                Some(Store::open_or_create(folder.path().join("session.db"))?.with_rules(self.shared.rules()?));
        }
        load::load_into(self.store()?, paths, self.shared, self.fresh_cancel())?;
        Ok(())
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
        let mut rows = Rows::new(&mut screen, self.format, &[], false);
        let mut options = rows::run_options(self.format, &[]);
        options.cancel = self.fresh_cancel();
        let started = Instant::now();
        let mut results = store.prepare(query)?.run(&options)?;
        let mut found = 0;
        for result in &mut results {
            found += 1;
            match rows.write(&result?) {
                Err(error) if error.kind() == std::io::ErrorKind::WriteZero => break,
                written => written?,
            }
        }
        // Those that did not fit on the screen are only counted.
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

/// They are quoted as in a shell.
fn paths_to_load(arguments: &str) -> Outcome<Vec<PathBuf>> {
    match shlex::split(arguments) {
        Some(paths) if !paths.is_empty() => Ok(paths.iter().map(PathBuf::from).collect()),
        _ => usage(".load takes files and folders"),
    }
}

fn index_spec(text: &str) -> IndexSpec {
    match text.split_whitespace().collect::<Vec<_>>()[..] {
        ["--content", element] => IndexSpec::content(element),
        ["--attribute", element, attribute] => IndexSpec::attribute(element, attribute),
        _ => IndexSpec::structure(text.strip_prefix('\'').and_then(|quoted| quoted.strip_suffix('\'')).unwrap_or(text)),
    }
}
