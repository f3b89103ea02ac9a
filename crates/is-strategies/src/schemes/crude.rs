//! Sampling under the original measure.

use is_core::{Fit, FitContext, Points, Problem, Result, Strategy};
use is_fitting::sampler::untilted::Untilted;
use schemars::JsonSchema;
use serde::Deserialize;

is_core::register!(Strategy, Crude, "crude", "Plain Monte Carlo, the baseline of every variance ratio", ["{}"]);
is_core::register!(Strategy, Antithetic, "antithetic", "Plain Monte Carlo on mirrored pairs of paths", ["{}"]);

/// Plain Monte Carlo.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::Crude};
/// # use is_models::BlackScholes;
/// # use is_payoffs::{OptionType, Vanilla};
/// let far_call = Problem::new(BlackScholes::new(100.0, 0.25, 0.0)?, Vanilla::new(OptionType::Call, 160.0, 1.0))?;
/// let estimate = price(&far_call, &Crude::default(), &Run::paths(1 << 14))?;
/// assert!((estimate.value - 0.3659).abs() < 4.0 * estimate.std_error);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Crude {}

impl Strategy for Crude {
    fn fit(&self, problem: &Problem, _: &FitContext) -> Result<Fit> {
        Ok(Untilted::fit("crude", problem, "independent paths are drawn, with no tilt"))
    }
}

/// Plain Monte Carlo on pairs Z and −Z.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::Antithetic};
/// # use is_models::BlackScholes;
/// # use is_payoffs::{OptionType, Vanilla};
/// let far_call = Problem::new(BlackScholes::new(100.0, 0.25, 0.0)?, Vanilla::new(OptionType::Call, 160.0, 1.0))?;
/// let estimate = price(&far_call, &Antithetic::default(), &Run::paths(1 << 14))?;
/// assert!((estimate.value - 0.3659).abs() < 4.0 * estimate.std_error);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Antithetic {}

impl Strategy for Antithetic {
    fn fit(&self, problem: &Problem, _: &FitContext) -> Result<Fit> {
        Ok(Untilted::fit("antithetic", problem, "paths are drawn in mirrored pairs, with no tilt")
            .with_points(Points::Antithetic))
    }
}
