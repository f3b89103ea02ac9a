//! The job file and the flags that change it, shared by every command that takes a job.

use std::path::{Path, PathBuf};

use clap::Args;
use tiltmc::{Error, Job, Result};

use crate::failure::{Failure, Outcome};

#[derive(Args)]
pub(crate) struct JobArgs {
    /// The job, as TOML or JSON; - for standard input
    job: PathBuf,
    /// Print the result as JSON
    #[arg(long)]
    pub(crate) json: bool,
    /// Run this many paths, such as 1e6
    #[arg(long, value_name = "N", conflicts_with = "rel_error", allow_hyphen_values = true)]
    paths: Option<String>,
    /// Run until the standard error is this fraction of the value
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    rel_error: Option<String>,
    /// The seed
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    seed: Option<String>,
    /// The number of threads [default: all cores]
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    threads: Option<String>,
    /// Set a field of the job, such as payoff.strike=55; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl JobArgs {
    /// The arguments of a command that samples nothing.
    pub(crate) fn without_run(job: PathBuf, set: Vec<String>) -> Self {
        Self { job, json: false, paths: None, rel_error: None, seed: None, threads: None, set }
    }

    /// Reads the job, applies the flags, and calls `work` on it. An error points into the job's text.
    pub(crate) fn with_job<T>(&self, strategy: Option<&str>, work: impl FnOnce(&Job) -> Result<T>) -> Outcome<T> {
        let from_input = self.job.as_os_str() == "-";
        let name = if from_input { "standard input".into() } else { self.job.to_string_lossy() };
        let mut job = if from_input { Job::from_reader(std::io::stdin(), &name) } else { Job::from_path(&self.job) }?;
        let overridden = self.apply(strategy, &mut job)?;
        work(&job).map_err(|error| {
            // The text is not at fault for a field that a flag replaced.
            let from_flag = overridden.iter().any(|key| error.to_string().starts_with(key.trim()));
            Failure::in_job(error, &name, job.source().filter(|_| !from_flag))
        })
    }

    /// The file that was named; `-` for standard input.
    pub(crate) fn path(&self) -> &Path {
        &self.job
    }

    /// That file as one of the inputs. Standard input may be a file too.
    pub(crate) fn input(&self) -> &Path {
        if self.job.as_os_str() == "-" { Path::new("/dev/stdin") } else { &self.job }
    }

    /// Refuses any of `outputs`, each under its flag, that is this file, a file that `job` names, one of the `other`
    /// inputs or another output.
    pub(crate) fn protect(
        &self,
        job: &Job,
        other: &[&Option<PathBuf>],
        outputs: &[(&str, &Option<PathBuf>)],
    ) -> Result<()> {
        let other = other.iter().copied().flatten().cloned();
        let inputs: Vec<PathBuf> = other.chain([self.input().to_owned()]).chain(job.files()).collect();
        let outputs: Vec<_> = outputs.iter().filter_map(|(flag, path)| Some((*flag, path.as_deref()?))).collect();
        is_tables::check_outputs(&outputs, &inputs).map_err(|error| Error::invalid("", error.to_string()))
    }

    /// Applies the flags to `job`, and returns the keys that they set.
    pub(crate) fn apply(&self, strategy: Option<&str>, job: &mut Job) -> Result<Vec<&str>> {
        let flags = [
            ("strategy.kind", strategy),
            ("run.paths", self.paths.as_deref()),
            ("run.rel_error", self.rel_error.as_deref()),
            ("run.seed", self.seed.as_deref()),
            ("run.threads", self.threads.as_deref()),
        ];
        let mut overridden: Vec<&str> = self.set.iter().filter_map(|assignment| assignment.split('=').next()).collect();
        for (key, value) in flags.into_iter().filter_map(|(key, value)| Some((key, value?))) {
            job.set(key, value)?;
            overridden.push(key);
        }
        self.set.iter().try_for_each(|assignment| job.assign(assignment))?;
        Ok(overridden)
    }
}
