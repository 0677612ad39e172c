//! The `patq` program. It uses only the library's public API, and is the only part that prints.

mod advise;
mod batch;
mod check_log;
mod commands;
mod console;
mod csv;
mod heap;
mod index;
mod info;
mod lint;
mod load;
mod query;
mod reason;
mod repl;
mod rows;
mod shared;
mod store;
mod summary;
#[cfg(feature = "table-files")]
mod table;
mod validate;
mod values;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use commands::{Cli, Command};
use console::{Failure, Outcome, Status};

fn main() -> ExitCode {
    heap::prepare();
    let status = match run(Cli::parse()) {
        Ok(status) => status,
        Err(Failure::Output(error)) if error.kind() == std::io::ErrorKind::BrokenPipe => Status::Done,
        Err(failure) => {
            console::report(&failure);
            Status::Failed
        }
    };
    ExitCode::from(status as u8)
}

fn run(Cli { command, shared }: Cli) -> Outcome {
    // As a thread of the pool, this one can share short work too. One query would not earn back the pool's start.
    if matches!(command, Command::Batch(_) | Command::Repl { .. }) {
        let _ = rayon::ThreadPoolBuilder::new().use_current_thread().build_global();
    }
    match command {
        Command::Query(args) => query::run(&args, &shared),
        #[cfg(feature = "table-files")]
        Command::Table(args) => table::run(&args, &shared),
        Command::Load(args) => load::run(&args, &shared),
        Command::Remove { store, names } => store::remove(&store, &names),
        Command::Info { store, documents, format } => info::run(&store, documents, format),
        Command::Verify { store } => store::verify(&store),
        Command::Index(command) => index::run(&command, &shared),
        Command::Optimize(args) => reason::optimize(&args, &shared),
        Command::Explain(args) => reason::explain(&args, &shared),
        Command::Facts { names, format } => reason::facts(&names, format, &shared),
        Command::Check(args) => reason::check(&args, &shared),
        Command::Lint(args) => lint::run(&args, &shared),
        Command::Compare { first, second, format } => reason::compare(&first, &second, format, &shared),
        Command::Validate { paths } => validate::run(&paths, &shared),
        Command::Batch(args) => batch::run(&args, &shared),
        Command::Advise(args) => advise::run(&args, &shared),
        Command::Repl { sources } => repl::run(&sources, &shared),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "patq", &mut script);
            console::print(String::from_utf8_lossy(&script))
        }
    }
}
