//! Chen and Glasserman, "Fast pricing of basket default swaps", 2008: shift the factors, then draw the defaults given
//! that at least n occur. `auto` does the same, so the work is among [its methods](is_credit::basket).

use is_core::{Fit, FitContext, Problem, Result, Strategy};
use schemars::JsonSchema;
use serde::Deserialize;

use is_credit::basket::{sampler, terms::Basket};

is_core::register!(
    Strategy,
    ChenGlasserman,
    "chen-glasserman",
    "Forces a basket's defaults with their exact probabilities given the factors",
    ["{}"]
);

/// Forces a basket's defaults with their exact conditional probabilities given the factors, which are shifted.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::ChenGlasserman};
/// # use is_models::GaussianCopula;
/// # use is_payoffs::NthToDefault;
/// // Both of two independent names default within a year.
/// let model = GaussianCopula::new(vec![0.02, 0.02], 0.0, 0.0)?.with_recovery(0.0)?;
/// let problem = Problem::new(model, NthToDefault::new(2, 1.0))?;
/// let estimate = price(&problem, &ChenGlasserman::default(), &Run::paths(1 << 12))?;
/// assert!((estimate.value - (-0.02_f64).exp_m1().powi(2)).abs() < 1e-5);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct ChenGlasserman {}

impl Strategy for ChenGlasserman {
    fn fit(&self, problem: &Problem, context: &FitContext) -> Result<Fit> {
        sampler::conditioned("chen-glasserman", &Basket::gaussian(problem)?, context)
    }
}
