#![doc = include_str!("../README.md")]

mod closed_form;
mod coverage;
mod draw;
mod job_reference;
mod laws;
mod markdown;
mod matrix;
mod outcome;
mod pairing;
mod papers;
mod snapshot;
mod sweep;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
pub use job_reference::job_reference;
use outcome::{print, verdict, write};
pub use snapshot::snapshots;
use tiltmc::Error;

/// Tests the registered models, payoffs and strategies against each other and against the papers.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Command {
    Matrix(matrix::Options),
    Papers(papers::Options),
    Coverage(coverage::Options),
    Laws(laws::Options),
    /// Write the reference of every job field, from the registries
    JobReference {
        /// The Markdown file to write
        #[arg(long, value_name = "FILE", default_value = "docs/job-reference.md")]
        out: PathBuf,
    },
}

/// Runs the harness on the process's arguments. The status is 1 if a check fails, and 2 for bad arguments.
pub fn main() -> ExitCode {
    let outcome = match Command::parse() {
        Command::Matrix(options) => options.run(),
        Command::Papers(options) => options.run(),
        Command::Coverage(options) => options.run(),
        Command::Laws(options) => options.run(),
        Command::JobReference { out } => job_reference().and_then(|text| write(&out, &text)),
    };
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    eprintln!("error: {error}");
    ExitCode::from(if matches!(error, Error::Invalid { .. }) { 2 } else { 1 })
}
