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
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct ChenGlasserman {}

impl Strategy for ChenGlasserman {
    fn fit(&self, problem: &Problem, context: &FitContext) -> Result<Fit> {
        sampler::conditioned("chen-glasserman", &Basket::gaussian(problem)?, context)
    }
}
