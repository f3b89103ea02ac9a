//! The `tiltmc` command line.
//!
//! A crate that registers its own models, payoffs or strategies gets the whole command line with them in it by
//! calling [`main`] from a binary.

mod asymptotics;
mod book;
mod calibrate;
mod check;
mod compare;
mod failure;
mod files;
mod job_args;
mod list;
mod output;
mod price;
mod risk;
mod trace;
mod watch;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::failure::Outcome;

/// Importance-sampling Monte Carlo for finance: prices and tail risk with error bars that hold.
#[derive(Parser)]
#[command(
    name = "tiltmc",
    version,
    after_help = "\
Examples:
  tiltmc price docs/examples/asian.toml
  tiltmc price docs/examples/asian.toml --set payoff.strike=90 --json
  tiltmc list vanilla

Exit status: 0 done, 2 bad input, 3 the strategy does not apply, 1 anything else."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Price(price::Price),
    Risk(risk::Risk),
    Asymptotics(asymptotics::Asymptotics),
    Compare(compare::Compare),
    Book(book::Book),
    Calibrate(calibrate::Calibrate),
    Check(check::Check),
    Trace(trace::Trace),
    List(list::List),
    /// Print the JSON Schema of a job
    #[command(after_help = "Example:\n  tiltmc schema > tiltmc.schema.json")]
    Schema,
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  tiltmc completions bash > ~/.local/share/bash-completion/completions/tiltmc")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Command {
    fn run(self) -> Outcome {
        match self {
            Self::Price(command) => command.run(),
            Self::Risk(command) => command.run(),
            Self::Asymptotics(command) => command.run(),
            Self::Compare(command) => command.run(),
            Self::Book(command) => command.run(),
            Self::Calibrate(command) => command.run(),
            Self::Check(command) => command.run(),
            Self::Trace(command) => command.run(),
            Self::List(command) => command.run(),
            Self::Schema => output::json(&tiltmc::catalog::job_schema()?),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "tiltmc", &mut script);
                output::text(&String::from_utf8_lossy(&script))
            }
        }
    }
}

/// Runs the command line on the process's arguments, and returns its exit status.
pub fn main() -> ExitCode {
    ExitCode::from(run(std::env::args_os()))
}

/// Runs the command line on `arguments`, of which the first is the program's name, and returns its exit status.
///
/// It takes over Ctrl-C and SIGTERM, so the process should end when it returns.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    match Cli::try_parse_from(arguments) {
        Ok(cli) => cli.command.run().map_or_else(|failure| failure.report(), |()| 0),
        // Help and the version come this way too.
        Err(error) => {
            let _ = error.print();
            if error.use_stderr() { 2 } else { 0 }
        }
    }
}
