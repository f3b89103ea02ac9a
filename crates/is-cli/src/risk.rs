//! `tiltmc risk`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use is_report::Report;
use is_tables::{AtomicFile, printable};
use tiltmc::{Error, Stopped};

use crate::failure::{Failure, Outcome};
use crate::job_args::JobArgs;
use crate::{output, watch};

/// Measure a loan book's value at risk, expected shortfall and contributions
///
/// An error target applies to the shortfall at every level, and is 1e-3 by default. Ctrl-C stops sampling, prints
/// the figures so far without contributions and exits with status 1.
#[derive(Args)]
#[command(after_help = "\
Examples:
  tiltmc risk docs/examples/loan-book.toml
  tiltmc risk docs/examples/loan-book.toml --set 'risk.levels=[0.9997]' --json
  tiltmc risk docs/examples/loan-book.toml --contributions obligors.csv --sectors sectors.csv")]
pub(crate) struct Risk {
    #[command(flatten)]
    job: JobArgs,
    /// Use this strategy, auto or crude, in place of the job's
    #[arg(long, value_name = "KIND")]
    strategy: Option<String>,
    /// Write each obligor's contribution to the shortfall to this CSV file
    #[arg(long, value_name = "FILE")]
    contributions: Option<PathBuf>,
    /// Write each sector's contribution to this CSV file
    #[arg(long, value_name = "FILE")]
    sectors: Option<PathBuf>,
    /// Write an HTML report: the tail curve and the largest contributors
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
}

fn unwritable(path: &Path, error: &io::Error) -> String {
    format!("cannot write {}: {error}", printable(&path.to_string_lossy()))
}

/// Starts an output file, so that a path that cannot be written fails before the work.
fn create(path: Option<&Path>) -> tiltmc::Result<Option<(&Path, AtomicFile)>> {
    let create = |path| AtomicFile::create(path).map_err(|error| Error::invalid("", unwritable(path, &error)));
    path.map(|path| Ok((path, create(path)?))).transpose()
}

fn finish(
    file: Option<(&Path, AtomicFile)>,
    write: impl FnOnce(&mut AtomicFile) -> io::Result<()>,
) -> tiltmc::Result<()> {
    let Some((path, mut file)) = file else { return Ok(()) };
    write(&mut file).and_then(|()| file.commit()).map_err(|error| Error::failed(unwritable(path, &error)))
}

impl Risk {
    pub(crate) fn run(self) -> Outcome {
        let (obligors, sectors) = (create(self.contributions.as_deref())?, create(self.sectors.as_deref())?);
        let report = create(self.report.as_deref())?;
        let (risk, job) = self.job.with_job(self.strategy.as_deref(), |job| {
            let mut job = job.clone();
            if obligors.is_some() || sectors.is_some() {
                job.set("risk.contributions", true)?;
            }
            Ok((watch::watched(job.run()?, |run| job.risk_with(&run))?, job))
        })?;
        // The files come first, so that a reader who closes the pipe does not cost the user them.
        let saved = match risk.stopped {
            Stopped::Cancelled => Ok(()),
            _ => finish(obligors, |file| risk.write_contributions(file))
                .and(finish(sectors, |file| risk.write_sectors(file))),
        };
        let reported = finish(report, |file| {
            file.write_all(Report::risk(&job, &risk).map_err(io::Error::other)?.html().as_bytes())
        });
        let printed = if self.job.json {
            output::json(&risk)
        } else {
            output::text(&risk.tables().iter().map(|table| output::table(table)).collect::<Vec<_>>().join("\n"))
        };
        saved.and(reported)?;
        printed?;
        if risk.stopped == Stopped::Cancelled { Err(Failure::silent(1)) } else { Ok(()) }
    }
}
