//! A fitted policy as a sampler, so that it is saved, sent to workers and kept by Greeks.

use std::sync::Arc;

use is_core::capability::EarlyExercise;
use is_core::{Fit, Integrand, Problem, Result, Row, Sampler};
use serde::{Deserialize, Serialize};

use super::duality::Duality;
use super::periods::Periods;
use super::policy::Policy;
use super::trial::Trial;
use is_fitting::sampler::{ensure_fits, saved};

const KIND: &str = "regression";
/// The most pairs of points in a saved lookahead; no fit has nearly as many.
const MAX_PAIRS: usize = 1024;

is_core::register!(Sampler, SavedPolicy, KIND);

/// As a sampler it changes no normal. Its integrand applies the drift, since each date is weighted by the path up to it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct SavedPolicy {
    inputs: u32,
    /// The mirrored pairs of points in the lookahead.
    pairs: usize,
    /// Whether the policy's dates stand for American exercise.
    is_american: bool,
    /// The standard deviation of a plain path that follows the policy.
    crude_deviation: Option<f64>,
    /// The size of the fit, and a path's relative variance in its trial.
    pub(super) level: usize,
    pub(super) variance: f64,
    pub(super) policy: Policy,
}

impl SavedPolicy {
    pub(super) fn new(periods: &Periods, policy: Policy, pairs: usize, level: usize, trial: &Trial) -> Self {
        Self {
            inputs: Duality::inputs(periods) as u32,
            pairs,
            is_american: periods.is_american,
            crude_deviation: Some(trial.value * trial.crude.sqrt()).filter(|deviation| deviation.is_normal()),
            level,
            variance: trial.variance().min(f64::MAX),
            policy,
        }
    }

    /// The sampler of `fit`, if it is of this kind.
    pub(super) fn inside(fit: &Fit) -> Option<Self> {
        fit.sampler.save().filter(|(kind, _)| *kind == KIND).and_then(|(_, state)| Self::deserialize(&state).ok())
    }

    fn periods(&self, problem: &Problem) -> Result<Periods> {
        ensure_fits(problem.capability::<EarlyExercise>().is_some() && (1..=MAX_PAIRS).contains(&self.pairs))?;
        let periods = Periods::new(problem, self.policy.dates(), self.is_american)?;
        ensure_fits(self.policy.fits(&periods)).map(|()| periods)
    }
}

impl Sampler for SavedPolicy {
    fn inputs(&self) -> usize {
        self.inputs as usize
    }

    fn fill(&self, _block: &mut [Row], _log_weight: &mut Row, _part: usize) {}

    fn integrand(&self, problem: &Problem) -> Result<Arc<dyn Integrand>> {
        Ok(Arc::new(Duality::new(self.periods(problem)?, self.policy.clone(), self.pairs, self.crude_deviation)))
    }

    fn simulated(&self, problem: &Problem) -> Result<Problem> {
        Ok(self.periods(problem)?.problem)
    }

    fn save(&self) -> Option<(&'static str, serde_json::Value)> {
        saved(KIND, self)
    }
}
