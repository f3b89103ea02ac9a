//! `tiltmc risk`.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::Args;
use is_report::Report;
use tiltmc::Stopped;

use crate::failure::{Failure, Outcome};
use crate::job_args::JobArgs;
use crate::{files, output, watch};

/// Measure the value at risk, expected shortfall and contributions of a loan book or of positions
///
/// An error target applies to the shortfall at every level, and is 1e-3 by default. Ctrl-C stops sampling, prints
/// the figures so far without contributions and exits with status 1.
#[derive(Args)]
#[command(after_help = "\
Examples:
  tiltmc risk docs/examples/loan-book.toml
  tiltmc risk docs/examples/loan-book.toml --set 'risk.levels=[0.9997]' --json
  tiltmc risk docs/examples/loan-book.toml --contributions obligors.csv --sectors sectors.csv
  tiltmc risk docs/examples/bank-book.toml --by region --breakdowns parts.csv
  tiltmc risk docs/examples/option-book.toml --by desk --report risk.html")]
pub(crate) struct Risk {
    #[command(flatten)]
    job: JobArgs,
    /// Use this strategy, auto, crude or (for positions) delta-gamma, in place of the job's
    #[arg(long, value_name = "KIND")]
    strategy: Option<String>,
    /// Write each obligor's or position's contribution to the shortfall to this CSV or .xlsx file
    #[arg(long, value_name = "FILE")]
    contributions: Option<PathBuf>,
    /// Write each sector's contribution to this CSV or .xlsx file
    #[arg(long, value_name = "FILE")]
    sectors: Option<PathBuf>,
    /// Add up the contributions by this column of the book, in place of the job's `risk.by`; may be repeated
    #[arg(long, value_name = "COLUMN")]
    by: Vec<String>,
    /// Write the contributions by borrower, by rating, by asset and by each of those columns to this CSV or .xlsx file
    #[arg(long, value_name = "FILE")]
    breakdowns: Option<PathBuf>,
    /// Start CSV files with a byte-order mark, without which Excel misreads accents
    #[arg(long)]
    bom: bool,
    /// Write an HTML report: the tail curve, the largest contributors and the likeliest scenarios
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
}

impl Risk {
    pub(crate) fn run(self) -> Outcome {
        let (risk, job) = self.job.with_job(self.strategy.as_deref(), |job| {
            let outputs = [
                ("--contributions", &self.contributions),
                ("--sectors", &self.sectors),
                ("--breakdowns", &self.breakdowns),
                ("--report", &self.report),
            ];
            self.job.protect(job, &[], &outputs)?;
            outputs.iter().try_for_each(|(_, path)| files::check_writable(path.as_deref()))?;
            let mut job = job.clone();
            if [&self.contributions, &self.sectors, &self.breakdowns].into_iter().any(Option::is_some)
                || !self.by.is_empty()
            {
                job.set("risk.contributions", true)?;
            }
            if !self.by.is_empty() {
                job.set("risk.by", self.by.clone())?;
            }
            Ok((watch::watched(job.run()?, |run| job.risk_with(&run))?, job))
        })?;
        // The files come first, so that a reader who closes the pipe does not cost the user them.
        let table = |path: &Option<PathBuf>, workbook: &dyn Fn() -> _, csv: &dyn Fn(&mut dyn Write) -> _| {
            files::write_table(path.as_deref(), self.bom, workbook, csv)
        };
        let saved = match risk.stopped {
            Stopped::Cancelled => Ok(()),
            _ => table(&self.contributions, &|| risk.contributions_workbook(), &|file| risk.write_contributions(file))
                .and(table(&self.sectors, &|| risk.sectors_workbook(), &|file| risk.write_sectors(file)))
                .and(table(&self.breakdowns, &|| risk.breakdowns_workbook(), &|file| risk.write_breakdowns(file))),
        };
        let reported = files::write(self.report.as_deref(), |file| {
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
