//! `tiltmc compare`.

use std::path::PathBuf;

use clap::Args;
use is_report::Report;

use crate::failure::{Failure, Outcome};
use crate::job_args::JobArgs;
use crate::{output, watch};

/// Price a job with every strategy that applies, side by side
///
/// Each strategy gets the job's budget, or about 2^18 paths if it has none. Efficiency is the time that crude
/// sampling would need for the same error, over the strategy's own time with its fitting. Ctrl-C prints the
/// strategies done so far and exits with status 1.
#[derive(Args)]
#[command(after_help = "\
Examples:
  tiltmc compare docs/examples/asian.toml --paths 1e5
  tiltmc compare docs/examples/asian.toml --strategy crude --strategy 'ghs strata=100' --json")]
pub(crate) struct Compare {
    #[command(flatten)]
    job: JobArgs,
    /// Compare only these: a kind followed by its options, such as 'ghs strata=100'; may be repeated
    #[arg(long, value_name = "SPEC")]
    strategy: Vec<String>,
    /// Write an HTML report: error against time, and each strategy's drift, paths and weights
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
}

impl Compare {
    pub(crate) fn run(self) -> Outcome {
        let (comparison, interrupted, job) = self.job.with_job(None, |job| {
            self.job.protect(job, &[], &[("--report", &self.report)])?;
            let compare =
                |run: tiltmc::Run| Ok((job.compare_with(&run, &self.strategy)?, run.is_cancelled(), job.clone()));
            watch::watched(job.run()?, compare)
        })?;
        let reported = self.report.map_or(Ok(()), |path| Report::compare(&job, &comparison)?.save(path));
        let printed = if self.job.json {
            output::json(&comparison)
        } else {
            output::text(&format!("{}\n{}", output::table(&comparison.table()), output::table(&comparison.notes())))
        };
        reported?;
        printed?;
        let any = |test: fn(&tiltmc::Contender) -> bool| comparison.strategies.iter().any(test);
        match (any(|one| one.estimate.is_some()), any(|one| one.error.is_some())) {
            _ if interrupted => Err(Failure::silent(1)),
            (true, _) => Ok(()),
            (false, true) => Err(Failure::silent(1)),
            (false, false) => Err(Failure::silent(3)),
        }
    }
}
