//! `tiltmc calibrate`.

use std::path::PathBuf;

use clap::Args;
use is_report::Report;
use tiltmc::calibration::Calibration;

use crate::failure::Outcome;
use crate::job_args::JobArgs;
use crate::output;

/// Fit heston, merton, local-vol or stochastic-local-vol to implied volatilities
///
/// The job's model needs a spot, a rate and a surface, as a local-vol does. The output is TOML: the errors of the fit
/// as comments, then a [model] that is ready to use.
#[derive(Args)]
#[command(after_help = "\
Examples:
  tiltmc calibrate docs/examples/market/template.toml --model heston > heston.toml
  tiltmc calibrate docs/examples/market/template.toml --report smiles.html")]
pub(crate) struct Calibrate {
    /// The job, as TOML or JSON; - for standard input
    job: PathBuf,
    /// Fit this kind in place of the job's: heston, merton, local-vol or stochastic-local-vol
    #[arg(long, value_name = "KIND")]
    model: Option<String>,
    /// Print the result as JSON, with every quote
    #[arg(long)]
    json: bool,
    /// Set a field of the job, such as model.spot=101; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Write an HTML report: the quotes against the fitted smiles
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
}

impl Calibrate {
    pub(crate) fn run(self) -> Outcome {
        let kind = self.model.map(|kind| format!("model.kind={kind}"));
        let args = JobArgs::without_run(self.job, self.set.into_iter().chain(kind).collect());
        let (calibration, job) = args.with_job(None, |job| {
            args.protect(job, &[], &[("--report", &self.report)])?;
            Ok((job.calibrate()?, job.clone()))
        })?;
        // The file comes first, so that a reader who closes the pipe does not cost the user it.
        let reported = self.report.map_or(Ok(()), |path| Report::calibration(&job, &calibration)?.save(path));
        let printed = if self.json { output::json(&calibration) } else { output::text(&text(&calibration)) };
        reported?;
        printed
    }
}

fn text(calibration: &Calibration) -> String {
    let tables: Vec<String> = calibration.tables().iter().map(|table| output::table(table)).collect();
    let comments: String =
        tables.join("\n").lines().map(|line| format!("# {line}").trim_end().to_owned() + "\n").collect();
    format!("{comments}\n{}", calibration.to_toml())
}
