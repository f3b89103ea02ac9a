//! The state-dependent drift u = −∇V of a subsolution V, for a payoff whose logarithm is the largest of concave Fᵢ.
//!
//! With zᵢ the maximiser of Fᵢ(z) − |z|²/2 and hᵢ the maximum, each branch gives Vᵢ = −hᵢ − zᵢ·x + t|zᵢ|²/2 in unit
//! time (eq. 12), and V = −δ ln Σ exp(−Vᵢ/δ) (eq. 13).
//!
//! Source: Setayeshgar and Wang, "Importance sampling for rainbow option pricing", Stochastic Systems 16, 2026, §4.

use is_core::{Error, Fit, FitContext, Problem, Result, Strategy, check};
use is_fitting::basis::Basis;
use is_fitting::sampler::shift::Shift;
use is_fitting::sampler::steered::{self, Steered};
use is_fitting::sampler::untilted::Untilted;
use is_fitting::search::{self, Mode, Probe, Space};
use is_math::{sort, vector};
use schemars::JsonSchema;
use serde::Deserialize;

is_core::register!(
    Strategy,
    Subsolution,
    "subsolution",
    "A state-dependent drift toward the payoff's concave branches (Setayeshgar, Wang)",
    ["{}"]
);

const DEFAULT_DELTA: f64 = 0.1;
const DEFAULT_STEPS: usize = 50;
/// The most branches; a step costs their square.
const MAX_BRANCHES: usize = 64;
/// A branch this far below the highest, in logarithms, is left out.
const NEGLIGIBLE: f64 = 40.0;
/// V is no subsolution if some point's term in the second moment is more than e to this times the highest mode's.
const VIOLATION: f64 = 2.0;

/// Steers each path toward the branch of the payoff that is best from where it stands.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::Subsolution};
/// # use is_models::BlackScholes;
/// # use is_payoffs::{OptionType, Vanilla};
/// let far_call = Problem::new(BlackScholes::new(100.0, 0.25, 0.0)?, Vanilla::new(OptionType::Call, 160.0, 1.0))?;
/// let estimate = price(&far_call, &Subsolution::default(), &Run::paths(1 << 14))?;
/// assert!((estimate.value - 0.3659).abs() < 4.0 * estimate.std_error && estimate.std_error < 0.01);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Subsolution {
    /// How softly the branches are blended; 0.1 by default.
    delta: Option<f64>,
    /// How many times the drift is updated (at most 1000); 50 by default.
    steps: Option<usize>,
}

impl Subsolution {
    /// Sets the mollification δ.
    #[must_use]
    pub fn with_delta(self, delta: f64) -> Self {
        Self { delta: Some(delta), ..self }
    }

    /// Sets the number of steps.
    #[must_use]
    pub fn with_steps(self, steps: usize) -> Self {
        Self { steps: Some(steps), ..self }
    }
}

impl Strategy for Subsolution {
    fn fit(&self, problem: &Problem, context: &FitContext) -> Result<Fit> {
        let delta = check::within("delta", self.delta.unwrap_or(DEFAULT_DELTA), 1e-6..=100.0)?;
        let steps = steered::steps(self.steps.unwrap_or(DEFAULT_STEPS))?;
        if let Some(fit) = Untilted::if_certain("subsolution", problem) {
            return Ok(fit);
        }
        if !(1..=MAX_BRANCHES).contains(&problem.branches().len()) {
            return Err(Error::not_applicable(format!("needs a payoff that offers 1 to {MAX_BRANCHES} branches")));
        }
        let modes = maximisers(problem, context)?;
        let best = modes.first().ok_or_else(search::no_paying_path)?;
        if search::neglected(&search::peaks(problem, vector::norm(&best.point), context)?, &modes, VIOLATION).is_some()
        {
            return Err(Error::not_applicable("needs a payoff whose logarithm is the largest of concave branches"));
        }
        let centres: Vec<Vec<f64>> = modes.iter().map(|mode| mode.point.clone()).collect();
        let basis = Basis::spanning(problem.layout(), &centres);
        if modes.len() == 1 || basis.size() == 0 {
            return Ok(Shift::fit("subsolution", best.point.clone(), "toward the payoff's only way to pay"));
        }
        let plan = format!(
            "each path drifts toward the best of {} ways to pay, blended with δ = {delta} and updated {steps} times",
            modes.len()
        );
        Ok(Fit::new("subsolution", Steered::blending(&basis, &modes, delta, steps), plan).with_centres(centres))
    }
}

/// zᵢ as normals and hᵢ for each branch that can pay, highest first and without repeats.
fn maximisers(problem: &Problem, context: &FitContext) -> Result<Vec<Mode>> {
    let space = Space::for_drift(problem.layout());
    let (margins, payoff) = (Probe::margins(problem, &space, context), Probe::payoff(problem, &space, context));
    // A concave branch has one maximum, so any start serves.
    let saved = context.starts(problem.dimension()).first();
    let start = saved.map_or_else(|| vec![0.0; space.size()], |centre| space.coordinates(centre));
    let mut found = Vec::new();
    for branch in problem.branches() {
        let Some(point) = search::branch_mode(&margins, branch, &start, 1e-3)? else { continue };
        let value = if branch.ramp { margins.at(&point)?[branch.conditions[0]] } else { payoff.at(&point)?[0] };
        // A level branch with several conditions may hide a slope, as a call on the worst asset does.
        let may_slope = !branch.ramp && problem.branches().len() == 1;
        let refined = if may_slope { search::ascend(&payoff, point.clone(), 1e-3)? } else { None };
        found.extend(refined.or(Some(Mode::new(point, value))).filter(|mode| mode.log_height.is_finite()));
    }
    sort::descending(&mut found, |mode| mode.log_height);
    let mut modes: Vec<Mode> = Vec::new();
    for mode in &found {
        let point = space.normals(&mode.point);
        let is_new = modes.iter().all(|kept| vector::distance(&kept.point, &point) > 0.05);
        modes.extend((is_new && mode.log_height > found[0].log_height - NEGLIGIBLE).then_some(Mode { point, ..*mode }));
    }
    Ok(modes)
}
