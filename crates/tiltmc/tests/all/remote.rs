//! A run through an executor against the same run here.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::{Value, json};
use tiltmc::engine::{Executor, Seconds, Worker};
use tiltmc::{Error, Estimate, Job, Result, Stopped};

use crate::support::lognormal;

/// Has only what another machine would: the job and the texts. It cancels once it has done `most` tasks.
struct Elsewhere {
    job: Job,
    slots: usize,
    most: usize,
    done: Arc<AtomicUsize>,
}

impl Executor for Elsewhere {
    fn slots(&self) -> usize {
        self.slots
    }

    fn execute(&self, setup: &str, tasks: &[String]) -> Result<Vec<String>> {
        if self.done.fetch_add(tasks.len(), Ordering::Relaxed) >= self.most {
            return Err(Error::Cancelled);
        }
        let worker = Worker::new(&self.job.problem()?, setup)?;
        tasks.iter().map(|task| worker.execute(task)).collect()
    }
}

fn job(fields: Value) -> Job {
    let payoff = json!({"kind": "vanilla", "strike": 130, "maturity": 1, "average": {"fixings": 30}});
    let asian = json!({"model": lognormal(100.0, 0.3, 0.05), "payoff": payoff, "run": {"paths": 1_500_000}});
    Job::from_value(asian).unwrap().amended(fields.as_object().unwrap()).unwrap()
}

/// Prices `job` with workers that hold `theirs`.
fn remotely(job: &Job, theirs: &Job, slots: usize, most: usize) -> Result<Estimate> {
    let done = Arc::new(AtomicUsize::new(0));
    let executor = Elsewhere { job: theirs.clone(), slots, most, done: done.clone() };
    let (estimate, _) = job.price_with(&job.run()?.with_executor(executor))?;
    assert!(done.load(Ordering::Relaxed) > 1, "the run is too short to be sent: {estimate:?}");
    Ok(estimate)
}

#[test]
fn the_bits_are_those_of_a_local_run() {
    for (slots, fields) in [
        (1, json!({"strategy": "auto"})),
        (3, json!({"strategy": "ghs", "strata": 100, "run.paths": 1_234_567})),
        (50, json!({"strategy": "ghs", "rel_error": 5e-4, "seed": 9})),
    ] {
        let job = job(fields);
        let [mut here, mut there] = [job.price(), remotely(&job, &job, slots, usize::MAX)].map(Result::unwrap);
        (here.seconds, there.seconds) = (Seconds::default(), Seconds::default());
        assert_eq!(here, there);
    }
}

#[test]
fn refined_time_steps_and_their_bias_are_kept() {
    let model = json!({"kind": "heston", "variance": 0.04, "mean_reversion": 0.5, "long_run_variance": 0.04,
        "vol_of_variance": 1, "correlation": -0.9, "scheme": "euler"});
    let job = job(json!({"model": model, "average": null, "strike": 100, "strategy": "crude", "rel_error": 2e-3}));
    let (here, fit) = job.price_with(&job.run().unwrap()).unwrap();
    assert!(fit.steps.is_some(), "the steps were not refined: {here:?}");
    let there = remotely(&job, &job, 2, usize::MAX).unwrap();
    assert_eq!(here.value, there.value);
    assert_eq!((here.std_error, here.bias), (there.std_error, there.bias));
}

#[test]
fn a_worker_with_another_job_is_found_out() {
    let [ours, theirs] = [130.0, 130.1].map(|strike| job(json!({"strategy": "ghs", "strike": strike})));
    assert!(remotely(&ours, &theirs, 2, usize::MAX).unwrap_err().to_string().contains("other values"));
    let error = Worker::new(&ours.problem().unwrap(), "0.0.0\n{}").unwrap_err();
    assert!(error.to_string().contains("the run has 0.0.0"), "{error}");
}

#[test]
fn a_cancelled_executor_leaves_the_estimate_so_far() {
    let job = job(json!({"strategy": "crude", "run.paths": 1e10}));
    let estimate = remotely(&job, &job, 2, 1).unwrap();
    assert_eq!(estimate.stopped, Stopped::Cancelled);
    assert!((1..10_000_000).contains(&estimate.paths), "{estimate:?}");
}
