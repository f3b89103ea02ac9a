//! The shift to the mode of the integrand: μ = argmax G(z)·exp(−|z|²/2).
//!
//! Source: Glasserman, Heidelberger and Shahabuddin, "Gaussian importance sampling and stratification: computational
//! issues", Winter Simulation Conference 1998, §2–3.

mod bisection;
mod fixed_point;
mod point;
mod quasi_newton;

use is_core::{Fit, FitContext, Problem, Result, Strategy};
use is_fitting::sampler::shift::Shift;
use is_fitting::sampler::untilted::Untilted;
use is_fitting::search::{self, Space};
use schemars::JsonSchema;
use serde::Deserialize;

is_core::register!(
    Strategy,
    Ghs,
    "ghs",
    "Shift to the mode of payoff × density (Glasserman, Heidelberger, Shahabuddin)",
    ["{}"]
);

/// Shifts the normals to the mode of payoff × density.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::Ghs};
/// # use is_models::BlackScholes;
/// # use is_payoffs::{OptionType, Vanilla};
/// let far_call = Problem::new(BlackScholes::new(100.0, 0.25, 0.0)?, Vanilla::new(OptionType::Call, 160.0, 1.0))?;
/// let estimate = price(&far_call, &Ghs::default(), &Run::paths(1 << 14))?;
/// assert!((estimate.value - 0.3659).abs() < 4.0 * estimate.std_error && estimate.std_error < 0.01);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Ghs {
    /// How the mode is found.
    solver: GhsSolver,
}

/// A way to find the mode.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum GhsSolver {
    /// The fixed-point map with a line search, on every branch of the payoff. It always converges.
    #[default]
    Safeguarded,
    /// The paper's fixed-point iteration (eq. 3), undamped.
    FixedPoint,
    /// The paper's closed-form approximation (eq. 7): one such iteration.
    ClosedForm,
    /// Bisection on one equation, for an arithmetic Asian call.
    Bisection,
    /// L-BFGS, in place of the paper's general-purpose optimiser.
    QuasiNewton,
}

impl Ghs {
    /// Sets the solver.
    #[must_use]
    pub fn with_solver(self, solver: GhsSolver) -> Self {
        Self { solver }
    }
}

impl Strategy for Ghs {
    fn fit(&self, problem: &Problem, context: &FitContext) -> Result<Fit> {
        if let Some(fit) = Untilted::if_certain("ghs", problem) {
            return Ok(fit);
        }
        let (space, before) = (Space::for_drift(problem.layout()), context.spent());
        let (mean, method) = match self.solver {
            GhsSolver::Safeguarded => {
                (space.normals(&search::best_mode(problem, &space, context, 1e-3)?.point), "safeguarded iteration")
            }
            GhsSolver::FixedPoint => (fixed_point::iterate(problem, &space, context)?, "fixed-point iteration"),
            GhsSolver::ClosedForm => (fixed_point::first_step(problem, &space, context)?, "the closed form"),
            GhsSolver::Bisection => (bisection::solve(problem, context)?, "bisection"),
            GhsSolver::QuasiNewton => (quasi_newton::solve(problem, &space, context)?, "L-BFGS"),
        };
        let evaluations = context.spent() - before;
        let finding = search::reach_finding(problem, &mean, 0.5, context)?;
        let fit = Shift::fit("ghs", mean, &format!("to the peak of payoff × density, found by {method}"));
        Ok(fit.with_detail("function_evaluations", evaluations as f64).with_findings(finding))
    }
}
