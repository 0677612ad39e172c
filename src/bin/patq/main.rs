//! The `patq` program. It uses only the library's public API, and is the only part that prints.

mod args;
mod check_log;
mod console;
mod heap;
mod lint;
mod logs;
mod query;
mod reason;
mod repl;
mod rows;
mod store;
mod summary;
#[cfg(feature = "table-files")]
mod table;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use args::{Cli, Command};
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
        Command::Load(args) => store::load(&args, &shared),
        Command::Remove { store, names } => store::remove(&store, &names),
        Command::Info { store, documents, format } => store::info(&store, documents, format),
        Command::Verify { store } => store::verify(&store),
        Command::Index(command) => store::index(&command, &shared),
        Command::Optimize(args) => reason::optimize(&args, &shared),
        Command::Explain(args) => reason::explain(&args, &shared),
        Command::Facts { names, format } => reason::facts(&names, format, &shared),
        Command::Check(args) => reason::check(&args, &shared),
        Command::Lint(args) => lint::run(&args, &shared),
        Command::Compare { first, second, format } => reason::compare(&first, &second, format, &shared),
        Command::Validate { paths } => query::validate(&paths, &shared),
        Command::Batch(args) => logs::batch(&args, &shared),
        Command::Advise(args) => logs::advise(&args, &shared),
        Command::Repl { sources } => repl::run(&sources, &shared),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "patq", &mut script);
            console::print(String::from_utf8_lossy(&script))
        }
    }
}
