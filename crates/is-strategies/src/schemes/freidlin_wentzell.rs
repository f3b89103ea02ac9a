//! A drift toward a knock-in barrier that depends on where each path is: φ = −L·Σ′∇L/(T − t), where L is the distance
//! to the barrier in the metric of the diffusion. Under Black–Scholes, L = |ln(K/S)|/σ.
//!
//! Source: Pham, "Large deviations in mathematical finance", 2010, §3.2. That drift is unbounded as t → T, and so is
//! its variance, so it is capped. It also fades as the path's probability of having crossed outweighs what is left to
//! gain, which is the optimal drift (eq. 3.5) for a path that is weighted by that probability.

mod geodesic;
mod steer;
mod takeover;

use std::sync::Arc;

use is_core::capability::{KnockIn, LogAffine};
use is_core::{Error, Fit, FitContext, Integrand, LANES, Problem, Result, Row, Sampler, Scratch, Strategy, check};
use is_fitting::sampler::untilted::Untilted;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::steer::Steered;

const NAME: &str = "freidlin-wentzell";
/// The blocks of the pilot that measures the plain payoff's deviation, for the variance ratio.
const PILOT_BLOCKS: usize = 32;

is_core::register!(
    Strategy,
    FreidlinWentzell,
    NAME,
    "A drift toward a knock-in barrier, set step by step (Pham)",
    ["{}"]
);
is_core::register!(Sampler, Steering, NAME);

/// Steers each path toward a knock-in barrier.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::FreidlinWentzell};
/// # use is_models::BlackScholes;
/// # use is_payoffs::{Barrier, Cash, Knock};
/// // The chance that the price halves within a year is 0.00781, by the reflection principle.
/// let touch = Cash::new(1.0, 1.0).with_barrier(Barrier::new(Knock::In, Some(50.0), None));
/// let problem = Problem::new(BlackScholes::new(100.0, 0.25, 0.0)?, touch)?;
/// let estimate = price(&problem, &FreidlinWentzell::default(), &Run::paths(1 << 14))?;
/// assert!((estimate.value - 0.00781).abs() < 4.0 * estimate.std_error);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct FreidlinWentzell {
    /// The least number of steps to steer on, where steps do not change the value: a continuous barrier with the
    /// bridge correction under Black–Scholes. 50 by default.
    steps: usize,
    /// The largest drift, as a multiple of today's drift plus 1/√T. 3 by default.
    cap: f64,
}

impl Default for FreidlinWentzell {
    fn default() -> Self {
        Self { steps: 50, cap: 3.0 }
    }
}

impl FreidlinWentzell {
    /// Sets the least number of steps.
    #[must_use]
    pub fn with_steps(self, steps: usize) -> Self {
        Self { steps, ..self }
    }

    /// Sets the cap on the drift.
    #[must_use]
    pub fn with_cap(self, cap: f64) -> Self {
        Self { cap, ..self }
    }
}

impl Strategy for FreidlinWentzell {
    fn fit(&self, problem: &Problem, context: &FitContext) -> Result<Fit> {
        let mut sampler = Steering { steps: self.steps, cap: self.cap, inputs: 0, crude_deviation: None };
        sampler.check()?;
        if let Some(fit) = Untilted::if_certain(NAME, problem) {
            return Ok(fit);
        }
        let steered = sampler.bind(problem)?;
        sampler.inputs = steered.dimension() as u32;
        sampler.crude_deviation = crude_deviation(&steered, context)?;
        let plan =
            format!("each path gets a drift toward the barrier from its own state, on {} steps", steered.steps());
        Ok(Fit::new(NAME, sampler, plan))
    }
}

/// The standard deviation of the plain payoff, from weighted paths.
fn crude_deviation(steered: &Steered, context: &FitContext) -> Result<Option<f64>> {
    let (mut stream, mut normals) = (context.stream(), Scratch::new(steered.dimension()));
    let (mut mean, mut square) = (0.0, 0.0);
    for _ in 0..PILOT_BLOCKS {
        context.spend(LANES)?;
        stream.fill_normal(&mut normals);
        let weight = steered.steer(&mut normals);
        let values = steered.problem.values(&normals);
        mean += Row::from_fn(|i| weight[i] * values[i]).sum();
        square += Row::from_fn(|i| weight[i] * values[i] * values[i]).sum();
    }
    let paths = (PILOT_BLOCKS * LANES) as f64;
    Ok(Some((square / paths - (mean / paths).powi(2)).sqrt()).filter(|deviation| deviation.is_normal()))
}

/// The drift needs the model, so the integrand applies it and the normals pass through here unchanged.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Steering {
    steps: usize,
    cap: f64,
    inputs: u32,
    crude_deviation: Option<f64>,
}

impl Steering {
    fn check(&self) -> Result<()> {
        check::count("steps", self.steps, 1..=check::MAX_DATES)?;
        check::within("cap", self.cap, 0.0..=1000.0).map(drop)
    }

    fn bind(&self, problem: &Problem) -> Result<Steered> {
        let barrier = problem.capability::<KnockIn>();
        let barrier =
            barrier.ok_or_else(|| Error::not_applicable("needs a knock-in barrier that has not been reached"))?;
        let is_exact = barrier.bridged && problem.capability() == Some(&LogAffine::Always);
        let is_coarse = problem.layout().times.len() < self.steps;
        let problem = if is_exact && is_coarse { problem.with_steps(self.steps)? } else { problem.clone() };
        Steered::new(problem, self.cap, self.crude_deviation).ok_or_else(|| {
            Error::not_applicable(
                "needs a diffusion that can be followed step by step, such as black-scholes or heston",
            )
        })
    }
}

impl Sampler for Steering {
    fn inputs(&self) -> usize {
        self.inputs as usize
    }

    fn fill(&self, _: &mut [Row], _: &mut Row, _: usize) {}

    fn integrand(&self, problem: &Problem) -> Result<Arc<dyn Integrand>> {
        is_fitting::sampler::ensure_fits(self.check().is_ok())?;
        // A neighbour's barrier may be settled already.
        if problem.dimension() == 0 || problem.capability::<KnockIn>().is_none() {
            return Ok(Arc::new(problem.clone()));
        }
        Ok(Arc::new(self.bind(problem)?))
    }

    fn save(&self) -> Option<(&'static str, serde_json::Value)> {
        is_fitting::sampler::saved(NAME, self)
    }
}
