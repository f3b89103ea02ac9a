//! `tiltmc price`.

use std::path::PathBuf;

use clap::Args;
use is_report::Report;
use tiltmc::{Stopped, show};

use crate::failure::{Failure, Outcome};
use crate::job_args::JobArgs;
use crate::{output, watch};

/// Price a job
///
/// Ctrl-C stops sampling, prints the estimate so far and exits with status 1.
#[derive(Args)]
#[command(after_help = "\
Examples:
  tiltmc price docs/examples/asian.toml
  tiltmc price docs/examples/asian.toml --strategy ghs --set strategy.strata=100 --paths 1e6
  tiltmc price docs/examples/asian.toml --rel-error 1e-5 --json")]
pub(crate) struct Price {
    #[command(flatten)]
    job: JobArgs,
    /// Use this strategy in place of the job's
    #[arg(long, value_name = "KIND")]
    strategy: Option<String>,
    /// Save the fitted sampler to this file
    #[arg(long, value_name = "FILE")]
    save_sampler: Option<PathBuf>,
    /// Start the fit from a sampler saved for a neighbouring contract
    #[arg(long, value_name = "FILE")]
    start_from: Option<PathBuf>,
    /// Write an HTML report: convergence, the fitted drift, sample paths and the weights
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
}

impl Price {
    pub(crate) fn run(self) -> Outcome {
        let ((estimate, fit), job) = self.job.with_job(self.strategy.as_deref(), |job| {
            let outputs = [("--save-sampler", &self.save_sampler), ("--report", &self.report)];
            self.job.protect(job, &[&self.start_from], &outputs)?;
            let mut run = job.run()?;
            if let Some(path) = &self.start_from {
                run = run.with_start(tiltmc::load_fit(path)?);
            }
            Ok((watch::forewarned(job, || watch::watched(run, |run| job.price_with(&run)))?, job.clone()))
        })?;
        // The files come first, so that a reader who closes the pipe does not cost the user them.
        let saved = self.save_sampler.map_or(Ok(()), |path| tiltmc::save_fit(&fit, path));
        let reported = self.report.map_or(Ok(()), |path| Report::price(&job, &estimate, &fit)?.save(path));
        let printed = if self.job.json {
            output::json(&estimate)
        } else {
            output::text(&output::table(&show::summary(&estimate)))
        };
        saved.and(reported)?;
        printed?;
        if estimate.stopped == Stopped::Cancelled { Err(Failure::silent(1)) } else { Ok(()) }
    }
}
