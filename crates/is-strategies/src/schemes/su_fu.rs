//! The best drift that is constant in time, θᵢ = α√Δtᵢ, by [stochastic approximation](crate::schemes::approximation).
//!
//! Source: Su and Fu's scheme, as Capriotti (2008, §III A) describes it.

use is_core::{Error, Fit, FitContext, Problem, Result, Strategy};
use is_fitting::basis::Basis;
use is_fitting::proposal::Proposal;
use is_fitting::sampler::untilted::Untilted;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::schemes::approximation;

is_core::register!(Strategy, SuFu, "su-fu", "A drift constant in time, by stochastic approximation (Su, Fu)", ["{}"]);

/// The most Brownian motions.
const MAX_FACTORS: usize = 256;

/// Finds one drift for each Brownian motion, constant in time, by stochastic approximation.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::SuFu};
/// # use is_models::BlackScholes;
/// # use is_payoffs::{OptionType, Vanilla};
/// let far_call = Problem::new(BlackScholes::new(100.0, 0.25, 0.0)?, Vanilla::new(OptionType::Call, 160.0, 1.0))?;
/// let estimate = price(&far_call, &SuFu::default(), &Run::paths(1 << 14))?;
/// assert!((estimate.value - 0.3659).abs() < 4.0 * estimate.std_error && estimate.std_error < 0.01);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct SuFu {}

impl Strategy for SuFu {
    fn fit(&self, problem: &Problem, context: &FitContext) -> Result<Fit> {
        if let Some(fit) = Untilted::if_certain("su-fu", problem) {
            return Ok(fit);
        }
        let layout = problem.layout();
        if layout.global == layout.dimension() {
            return Err(Error::not_applicable("needs a model that moves through time"));
        }
        let basis = Basis::knots(layout, 1, MAX_FACTORS)
            .ok_or_else(|| Error::not_applicable(format!("fits the drifts of at most {MAX_FACTORS} factors")))?;
        approximation::fit("su-fu", problem, &Proposal::find(problem, context)?, (basis, "a constant drift"), context)
    }
}
