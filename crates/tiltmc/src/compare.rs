//! Several strategies on one job, side by side.
//!
//! With time counted, a strategy's *efficiency* is the time that crude sampling would need for the same standard
//! error, over the strategy's own time with its fitting: variance ratio × paths × crude seconds a path / seconds.

mod agreement;
mod spec;
mod table;

use std::time::Instant;

use is_core::{Budget, Code, Error, Estimate, Figure, Finding, Fit, Problem, Result, Run, Stopped};
use is_math::sort;
use serde::{Deserialize, Serialize};

pub use self::agreement::Agreement;
pub use self::spec::strategy_specs;
use crate::Job;

/// The version of the serialised [`Comparison`].
const FORMAT: u32 = 1;
/// Without a budget in the job, each strategy gets about this many normals, within [`PATHS`].
const NORMALS: u64 = 1 << 24;
const PATHS: (u64, u64) = (1 << 12, 1 << 18);
/// An error target is chased for this many times the default paths, since crude sampling may never reach it.
const PATIENCE: u64 = 8;
/// The seconds of a strategy whose turn comes after `max_seconds`. It still takes its first paths.
const NO_TIME: f64 = 1e-9;

/// Strategies side by side. Serialised, it is the result format of `tiltmc compare --json`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "Stored")]
#[non_exhaustive]
pub struct Comparison {
    /// The version of this format.
    pub format: u32,
    /// The version of tiltmc that computed it.
    pub version: String,
    /// The value that the estimates are held against: a precise one that most of the others agree with.
    pub reference: Option<Figure>,
    /// Whether the reference comes from a trusted estimate, and no trusted estimate disagrees with it.
    pub trusted: bool,
    /// The standard error that [`Contender::seconds_to_target`] refers to: the job's, or 1e-4 of the value.
    pub target_error: Option<f64>,
    /// The strategies, first those that agree, the quickest to the target first; last those without an estimate.
    pub strategies: Vec<Contender>,
    /// What the user should know about the comparison as a whole.
    pub warnings: Vec<String>,
    /// Each of [`Self::warnings`] with its code.
    pub findings: Vec<Finding>,
}

/// A [`Comparison`] as any version stored it.
#[derive(Deserialize)]
struct Stored {
    format: u32,
    version: String,
    reference: Option<Figure>,
    trusted: Option<bool>,
    target_error: Option<f64>,
    strategies: Vec<Contender>,
    warnings: Vec<String>,
    #[serde(default)]
    findings: Vec<Finding>,
}

impl From<Stored> for Comparison {
    fn from(stored: Stored) -> Self {
        let Stored { format, version, reference, trusted, target_error, strategies, warnings, findings } = stored;
        let findings = Finding::for_warnings(&warnings, &findings);
        let trusted = trusted.unwrap_or(reference.is_some() && Finding::allow_trust(&findings));
        Self { format, version, reference, trusted, target_error, strategies, warnings, findings }
    }
}

/// One strategy in a [`Comparison`]. It has one of `estimate`, `not_applicable` and `error`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Contender {
    /// Its kind followed by its options, such as `ghs strata=100`.
    pub strategy: String,
    /// Its result.
    pub estimate: Option<Estimate>,
    /// Why it does not apply to this problem.
    pub not_applicable: Option<String>,
    /// Why it failed.
    pub error: Option<String>,
    /// The variance ratio with time counted, fitting included; `None` if `crude` did not run.
    pub efficiency: Option<f64>,
    /// The time to the target error, fitting included; `None` if its error bar cannot be trusted.
    pub seconds_to_target: Option<f64>,
    /// Whether that time comes from the square-root law, and not from a run to the target.
    pub extrapolated: bool,
    /// Whether its value agrees with the reference.
    pub agreement: Option<Agreement>,
    /// The fitted sampler. It is not serialised.
    #[serde(skip)]
    pub fit: Option<Fit>,
}

impl Job {
    /// Prices the job with its own strategy and every registered one.
    ///
    /// Each gets the job's `paths`. With an error target, each runs to it or to `max_paths`, which here defaults to
    /// at most 2²¹. With no budget, each gets 2¹⁸ paths, or fewer if a path has more than 64 normals.
    pub fn compare(&self) -> Result<Comparison> {
        self.compare_with(&self.run()?, &[])
    }

    /// [`Self::compare`] under another `run`, among `strategies` written as for [`Self::with_strategy`]; among all
    /// if that is empty. They share its `max_seconds`. A cancelled run gives the strategies done so far.
    pub fn compare_with(&self, run: &Run, strategies: &[String]) -> Result<Comparison> {
        let (started, max_seconds) = (Instant::now(), run.max_seconds);
        let (problem, readings) = self.problem_read()?;
        let mut run = bounded(run, &problem)?;
        let mut findings = [problem.model().findings(), crate::job::findings(&readings)].concat();
        let mut contenders = Vec::new();
        let strategies = spec::build(self, strategies)?;
        for (left, (name, strategy)) in (1..=strategies.len()).rev().zip(strategies) {
            let share = |seconds: f64| ((seconds - started.elapsed().as_secs_f64()) / left as f64).max(NO_TIME);
            run.max_seconds = max_seconds.map(share);
            let mut contender = Contender { strategy: name, ..Contender::default() };
            let outcome = is_core::price_and_fit(&problem, &*strategy, &run);
            if run.is_cancelled() {
                let message = format!("the comparison was interrupted at `{}`", contender.strategy);
                findings.push(Finding::new(Code::Incomplete, message));
                break;
            }
            match outcome {
                Ok((estimate, fit)) => (contender.estimate, contender.fit) = (Some(estimate), Some(fit)),
                Err(Error::NotApplicable(reason)) => contender.not_applicable = Some(reason),
                Err(error) => contender.error = Some(error.to_string()),
            }
            contenders.push(contender);
        }
        Ok(Comparison::new(contenders, run.budget()?, findings))
    }
}

/// `run` with a bound on its paths that suits a comparison.
fn bounded(run: &Run, problem: &Problem) -> Result<Run> {
    let paths = 1 << (NORMALS / problem.dimension().max(1) as u64).clamp(PATHS.0, PATHS.1).ilog2();
    let mut run = run.clone();
    match (run.paths, run.rel_error.or(run.abs_error).or(run.greek_rel_error).or(run.greek_abs_error)) {
        (None, None) => run.paths = Some(run.max_paths.unwrap_or(paths)),
        (None, Some(_)) => run.max_paths = Some(run.max_paths.unwrap_or(PATIENCE * paths)),
        _ => {}
    }
    run.budget().map(|_| run)
}

impl Comparison {
    fn new(mut strategies: Vec<Contender>, budget: Budget, mut findings: Vec<Finding>) -> Self {
        let estimates: Vec<Estimate> = strategies.iter().filter_map(|one| one.estimate.clone()).collect();
        let consensus = agreement::consensus(&estimates);
        let target_error = consensus.map(|best| budget.tolerance(best.value).unwrap_or(1e-4 * best.value.abs()));
        let crude = strategies.iter().find(|one| one.strategy == "crude").and_then(|one| one.estimate.as_ref());
        let crude_pace = crude.filter(|crude| crude.paths > 0).map(|crude| crude.seconds.sample / crude.paths as f64);
        for contender in &mut strategies {
            let Some(estimate) = &contender.estimate else { continue };
            contender.agreement = Some(match consensus {
                Some(best) => Agreement::between(estimate, best),
                None => Agreement::Untrusted,
            });
            if contender.agreement != Some(Agreement::Untrusted) {
                let crude_paths = estimate.variance_ratio.map(|ratio| ratio * estimate.paths as f64);
                let efficiency = crude_paths.zip(crude_pace).map(|(paths, pace)| paths * pace / estimate.seconds.total);
                contender.efficiency = efficiency.filter(|ratio| ratio.is_normal());
                contender.extrapolated = !matches!(estimate.stopped, Stopped::Target | Stopped::Exact);
                contender.seconds_to_target = match target_error {
                    Some(target) if contender.extrapolated => extrapolate(estimate, target),
                    _ => Some(estimate.seconds.total),
                };
            }
            if contender.agreement == Some(Agreement::Disagrees) {
                let message = format!("`{}` disagrees with the other strategies", contender.strategy);
                findings.push(Finding::new(Code::Disagreement, message));
            }
        }
        let rank = |one: &Contender| {
            let is_doubtful = one.agreement != Some(Agreement::Agrees);
            (one.estimate.is_none(), is_doubtful, one.seconds_to_target.unwrap_or(f64::INFINITY))
        };
        sort::by(&mut strategies, |a, b| rank(a).partial_cmp(&rank(b)).unwrap_or(std::cmp::Ordering::Equal));
        let reference = consensus.map(|best| Figure::new(best.value, best.std_error));
        let version = env!("CARGO_PKG_VERSION").to_owned();
        let trusted = consensus.is_some_and(|best| best.trusted) && Finding::allow_trust(&findings);
        let warnings = Finding::messages(&findings);
        Self { format: FORMAT, version, reference, trusted, target_error, strategies, warnings, findings }
    }
}

/// The time to a standard error of `target` by the square-root law.
fn extrapolate(estimate: &Estimate, target: f64) -> Option<f64> {
    let seconds = estimate.seconds.fit + estimate.seconds.sample * (estimate.std_error / target).powi(2);
    seconds.is_finite().then_some(seconds)
}
