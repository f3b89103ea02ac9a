//! Sampling under the original measure.

use is_core::{Fit, FitContext, Points, Problem, Result, Strategy};
use is_fitting::sampler::untilted::Untilted;
use schemars::JsonSchema;
use serde::Deserialize;

is_core::register!(Strategy, Crude, "crude", "Plain Monte Carlo, the baseline of every variance ratio", ["{}"]);
is_core::register!(Strategy, Antithetic, "antithetic", "Plain Monte Carlo on mirrored pairs of paths", ["{}"]);

/// Plain Monte Carlo.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Crude {}

impl Strategy for Crude {
    fn fit(&self, problem: &Problem, _: &FitContext) -> Result<Fit> {
        Ok(Untilted::fit("crude", problem, "independent paths under the original measure"))
    }
}

/// Plain Monte Carlo on pairs Z and −Z.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Antithetic {}

impl Strategy for Antithetic {
    fn fit(&self, problem: &Problem, _: &FitContext) -> Result<Fit> {
        Ok(Untilted::fit("antithetic", problem, "mirrored pairs under the original measure")
            .with_points(Points::Antithetic))
    }
}
