//! Prices a case and scores the results.

use serde_json::json;
use tiltmc::{Bias, Error, Estimate, Figure, Job, Result};

use super::case::Case;

/// The budget of every run: small, since a fault shows most there.
const REL_ERROR: f64 = 1e-3;
const MAX_PATHS: u64 = 1 << 17;
/// A figure this many errors from the truth is wrong. Among 32 replicates that is chance once in a million.
const WRONG: f64 = 6.0;
/// An interval counts only if its error is this many times the reference's.
const SHARP: f64 = 10.0;

/// The results of some cases.
#[derive(Default)]
pub(super) struct Score {
    pub(super) results: u64,
    /// The sampled intervals that were tested, those that held, and the sum of their squared distances in errors.
    pub(super) intervals: u64,
    pub(super) held: u64,
    pub(super) squares: f64,
    /// The furthest that a trusted figure was from the truth, in errors.
    pub(super) furthest: f64,
    /// A line, with its job, for each result that is not trusted, and for each that is wrong or failed.
    pub(super) untrusted: Vec<String>,
    pub(super) faults: Vec<String>,
}

impl Score {
    pub(super) fn plus(self, other: Self) -> Self {
        Self {
            results: self.results + other.results,
            intervals: self.intervals + other.intervals,
            held: self.held + other.held,
            squares: self.squares + other.squares,
            furthest: self.furthest.max(other.furthest),
            untrusted: [self.untrusted, other.untrusted].concat(),
            faults: [self.faults, other.faults].concat(),
        }
    }

    /// Holds `found`, which may be off by a reported `bias`, against `truth`.
    fn hold(&mut self, name: &str, found: Figure, bias: f64, truth: Figure, jobs: &str) {
        let excess = ((found.value - truth.value).abs() - bias).max(0.0);
        let distance = excess / found.std_error.hypot(truth.std_error).max(f64::MIN_POSITIVE);
        self.furthest = self.furthest.max(distance);
        if distance > WRONG || !truth.value.is_finite() {
            let Figure { value, std_error, .. } = found;
            self.faults.push(format!(
                "{name} {value:e} ± {std_error:.1e} is {distance:.1} errors from {:e}: {jobs}",
                truth.value
            ));
        }
    }

    /// Counts a result, and holds it against the truth if it is trusted.
    fn add(&mut self, case: &Case, priced: &Priced) {
        self.results += 1;
        if let Some(doubted) = priced.estimates.iter().find(|estimate| !estimate.trusted) {
            return self.untrusted.push(format!("untrusted ({}): {}", doubted.warnings.join("; "), priced.jobs));
        }
        let (truth, [first, others @ ..]) = (case.truth, &priced.estimates[..]) else { return };
        self.hold("the value", priced.sum, priced.bias, truth, &priced.jobs);
        for (greek, truth) in &case.greeks {
            let sensitivity = &first.greeks[greek];
            self.hold(greek.name(), sensitivity.figures()[0], size(sensitivity.biases().first()), *truth, &priced.jobs);
        }
        if others.is_empty() && first.paths > 0 && first.bounds.is_none() && first.std_error > SHARP * truth.std_error {
            self.intervals += 1;
            self.held += u64::from((first.ci95[0]..=first.ci95[1]).contains(&truth.value));
            self.squares += ((first.value - truth.value) / first.std_error).powi(2);
        }
    }
}

fn size(bias: Option<&Bias>) -> f64 {
    bias.map_or(0.0, |bias| bias.value.abs())
}

/// The legs of a case under one method.
struct Priced {
    estimates: Vec<Estimate>,
    sum: Figure,
    /// What the sum may be off by besides its error: the biases, and the gaps between bounds.
    bias: f64,
    /// The jobs as JSON, to run them again.
    jobs: String,
}

impl Priced {
    /// `None` if the `method` does not apply.
    fn new(case: &Case, method: Option<&str>, seed: u64) -> Result<Option<Self>> {
        let mut priced = Self { estimates: Vec::new(), sum: Figure::new(0.0, 0.0), bias: 0.0, jobs: String::new() };
        let greeks: Vec<&str> = case.greeks.iter().map(|(greek, _)| greek.name()).collect();
        for ((weight, job), seed) in case.legs.iter().zip(seed..) {
            let mut job = job.clone();
            job["run"] =
                json!({"rel_error": REL_ERROR, "max_paths": MAX_PATHS, "seed": seed, "threads": 1, "greeks": greeks});
            job["strategy"] =
                method.map_or(json!({"kind": "auto"}), |method| json!({"kind": "auto", "method": method}));
            priced.jobs += &format!("{job} ");
            let estimate = match Job::from_value(job).and_then(|job| job.price()) {
                Err(Error::NotApplicable(_)) if method.is_some() => return Ok(None),
                outcome => outcome.map_err(|error| Error::failed(format!("{error}: {}", priced.jobs)))?,
            };
            let Figure { value, std_error, .. } = priced.sum;
            priced.sum = Figure::new(value + weight * estimate.value, std_error.hypot(weight * estimate.std_error));
            priced.bias +=
                weight.abs() * (size(estimate.bias.as_ref()) + estimate.bounds.map_or(0.0, |it| it.gap().abs()));
            priced.estimates.push(estimate);
        }
        Ok(Some(priced))
    }
}

/// The score of `auto` on `case`, and of sampling too if `auto` did without.
pub(super) fn score(case: &Case, seed: u64) -> Score {
    let mut score = Score::default();
    let mut judge = || -> Result<()> {
        let Some(auto) = Priced::new(case, None, seed)? else { return Ok(()) };
        score.add(case, &auto);
        if auto.estimates.iter().any(|estimate| estimate.paths == 0)
            && let Some(sampled) = Priced::new(case, Some("sampling"), seed)?
        {
            score.add(case, &sampled);
        }
        Ok(())
    };
    if let Err(error) = judge() {
        score.faults.push(error.to_string());
    }
    score
}
