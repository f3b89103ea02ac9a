//! The whole drift of least variance, by a truncated Robbins–Monro [iteration](crate::schemes::approximation).
//!
//! Source: Arouna's scheme, as Capriotti (2008, §III A) describes it.

use is_core::{Fit, FitContext, Problem, Result, Strategy};
use is_fitting::basis::Basis;
use is_fitting::proposal::Proposal;
use is_fitting::sampler::untilted::Untilted;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::schemes::approximation;

is_core::register!(
    Strategy,
    RobbinsMonro,
    "robbins-monro",
    "The shift of least variance by truncated stochastic approximation (Arouna)",
    ["{}"]
);

/// The most parameters. Each adds its own noise to the drift.
const MAX_PARAMETERS: usize = 256;

/// Finds the shift of least variance by stochastic approximation. Beyond 256 normals it is linear between knots.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::RobbinsMonro};
/// # use is_models::BlackScholes;
/// # use is_payoffs::{OptionType, Vanilla};
/// let far_call = Problem::new(BlackScholes::new(100.0, 0.25, 0.0)?, Vanilla::new(OptionType::Call, 160.0, 1.0))?;
/// let estimate = price(&far_call, &RobbinsMonro::default(), &Run::paths(1 << 14))?;
/// assert!((estimate.value - 0.3659).abs() < 4.0 * estimate.std_error && estimate.std_error < 0.01);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct RobbinsMonro {}

impl Strategy for RobbinsMonro {
    fn fit(&self, problem: &Problem, context: &FitContext) -> Result<Fit> {
        if let Some(fit) = Untilted::if_certain("robbins-monro", problem) {
            return Ok(fit);
        }
        let (layout, proposal) = (problem.layout(), Proposal::find(problem, context)?);
        let basis = match problem.dimension() {
            ..=MAX_PARAMETERS => (Basis::axes(layout, MAX_PARAMETERS), "a full drift"),
            _ => Basis::affordable(layout, &proposal.centres, MAX_PARAMETERS / 2),
        };
        approximation::fit("robbins-monro", problem, &proposal, basis, context)
    }
}
