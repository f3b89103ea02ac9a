//! Helpers shared by the tests.

use is_math::normal::cdf;
use serde_json::{Value, json};
use tiltmc::{Estimate, Job, Result};

/// Prices a job of these sections with `paths` paths and seed 1.
pub(crate) fn try_price(model: &Value, payoff: &Value, strategy: &Value, paths: u64) -> Result<Estimate> {
    let job = json!({"model": model, "payoff": payoff, "strategy": strategy, "run": {"paths": paths, "seed": 1}});
    Job::from_value(job)?.price()
}

/// [`try_price`] for a job that must work.
#[track_caller]
pub(crate) fn price(model: &Value, payoff: &Value, strategy: &Value, paths: u64) -> Estimate {
    match try_price(model, payoff, strategy, paths) {
        Ok(estimate) => estimate,
        Err(error) => panic!("{error}\n{model}\n{payoff}\n{strategy}"),
    }
}

/// Holds `estimate` within four standard errors of `truth`, which is itself known to `truth_error`. Any value agrees
/// with an error that is large enough, so that must be within 5% of `truth`.
#[track_caller]
pub(crate) fn assert_agrees(estimate: &Estimate, truth: f64, truth_error: f64) {
    assert_agrees_to(estimate, truth, truth_error, 0.05);
}

/// [`assert_agrees`], with a standard error of at most `precision` times `truth`.
#[track_caller]
pub(crate) fn assert_agrees_to(estimate: &Estimate, truth: f64, truth_error: f64, precision: f64) {
    assert!(estimate.std_error <= precision * truth.abs(), "too vague to confirm {truth}: {estimate:?}");
    let distance = (estimate.value - truth).abs() / estimate.std_error.hypot(truth_error);
    assert!(estimate.value == truth || distance < 4.0, "{distance:.1} standard errors from {truth}: {estimate:?}");
}

/// Holds `estimate` within `relative` of `truth`, beyond four standard errors and its reported bias. That room must be
/// within 2% of `truth`.
#[track_caller]
pub(crate) fn assert_within(estimate: &Estimate, truth: f64, relative: f64) {
    let bias = estimate.bias.as_ref().map_or(0.0, |bias| bias.value.abs() + bias.std_error);
    let room = 4.0 * estimate.std_error + relative * truth + bias;
    assert!((estimate.value - truth).abs() < room && room < 0.02 * truth, "not {truth}: {estimate:?}");
}

/// One Black–Scholes asset.
pub(crate) fn lognormal(spot: f64, volatility: f64, rate: f64) -> Value {
    json!({"kind": "black-scholes", "spot": spot, "volatility": volatility, "rate": rate})
}

/// Black's undiscounted call (`sign` 1) or put (−1) on a lognormal `forward` whose logarithm has this `deviation`.
pub(crate) fn black(sign: f64, forward: f64, strike: f64, deviation: f64) -> f64 {
    let d = (forward / strike).ln() / deviation + 0.5 * deviation;
    sign * (forward * cdf(sign * d) - strike * cdf(sign * (d - deviation)))
}

/// A strategy from its kind and options, as in `lsis family=mixture knots=4`.
pub(crate) fn strategy(spec: &str) -> Value {
    let mut words = spec.split(' ');
    let mut table = json!({"kind": words.next()});
    words.filter_map(|word| word.split_once('=')).for_each(|(key, value)| table[key] = value.into());
    table
}

/// A call or put on the average of `fixings` prices over a year.
pub(crate) fn vanilla(kind: &str, strike: f64, fixings: usize) -> Value {
    json!({"kind": "vanilla", "type": kind, "strike": strike, "maturity": 1, "average": {"fixings": fixings}})
}

/// The job of these sections, with the [`strategy`] of `spec`.
pub(crate) fn job_of(model: &Value, payoff: &Value, spec: &str) -> Job {
    Job::from_value(json!({"model": model, "payoff": payoff, "strategy": strategy(spec)})).unwrap()
}

/// The estimate of `job` under `run`.
#[track_caller]
pub(crate) fn under(job: &Job, run: &tiltmc::Run) -> Estimate {
    job.price_with(run).unwrap().0
}
