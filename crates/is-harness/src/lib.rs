#![doc = include_str!("../README.md")]

mod closed_form;
mod coverage;
mod job_reference;
mod markdown;
mod matrix;
mod pairing;
mod papers;
mod snapshot;
mod sweep;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Parser;
pub use job_reference::job_reference;
pub use snapshot::snapshots;
use tiltmc::{Error, Result};

/// Tests the registered models, payoffs and strategies against each other and against the papers.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Command {
    Matrix(matrix::Options),
    Papers(papers::Options),
    Coverage(coverage::Options),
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
        Command::JobReference { out } => job_reference().and_then(|text| write(&out, &text)),
    };
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    eprintln!("error: {error}");
    ExitCode::from(if matches!(error, Error::Invalid { .. }) { 2 } else { 1 })
}

/// Writes a file atomically, with its folder, and says so.
fn write(path: &Path, text: &str) -> Result<()> {
    let folder = path.parent().map_or(Ok(()), std::fs::create_dir_all);
    let written = folder.and_then(|()| is_tables::write_atomically(path, text.as_bytes()));
    written.map_err(|error| Error::failed(format!("cannot write {}: {error}", path.display())))?;
    eprintln!("wrote {}", path.display());
    Ok(())
}

/// Prints a result. A reader that has closed the pipe still gets the files and the exit status.
fn print(text: &str) {
    let _ = std::io::stdout().write_all(text.as_bytes());
}

/// Fails with the list of `faults`, if there are any.
fn verdict(faults: &[String]) -> Result<()> {
    if faults.is_empty() { Ok(()) } else { Err(Error::failed(format!("the check failed:\n  {}", faults.join("\n  ")))) }
}
