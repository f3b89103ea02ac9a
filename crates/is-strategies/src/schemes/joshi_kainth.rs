//! Joshi and Kainth, "Rapid and accurate development of prices and Greeks for nth to default credit swaps in the Li
//! model", 2004. It shares its saved sampler with the other [ways to force defaults](is_credit::basket).

use is_core::{Fit, FitContext, Problem, Result, Strategy};
use schemars::JsonSchema;
use serde::Deserialize;

use is_credit::basket::{sampler, terms::Basket};

is_core::register!(Strategy, JoshiKainth, "joshi-kainth", "Forces a basket's defaults name by name", ["{}"]);

/// Forces a basket's defaults name by name, with probability (defaults still needed)/(names left).
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::JoshiKainth};
/// # use is_models::GaussianCopula;
/// # use is_payoffs::NthToDefault;
/// // Both of two independent names default within a year.
/// let model = GaussianCopula::new(vec![0.02, 0.02], 0.0, 0.0)?.with_recovery(0.0)?;
/// let problem = Problem::new(model, NthToDefault::new(2, 1.0))?;
/// let estimate = price(&problem, &JoshiKainth::default(), &Run::paths(1 << 12))?;
/// assert!((estimate.value - (-0.02_f64).exp_m1().powi(2)).abs() < 1e-5);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct JoshiKainth {}

impl Strategy for JoshiKainth {
    fn fit(&self, problem: &Problem, context: &FitContext) -> Result<Fit> {
        sampler::sequential("joshi-kainth", &Basket::gaussian(problem)?, context)
    }
}
