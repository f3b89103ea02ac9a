//! Sampling under the original measure.

use is_core::{Fit, FitContext, Points, Problem, Result, Row, Sampler, Strategy};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

is_core::register!(Strategy, Crude, "crude", "Plain Monte Carlo, the baseline of every variance ratio", ["{}"]);
is_core::register!(Strategy, Antithetic, "antithetic", "Plain Monte Carlo on mirrored pairs of paths", ["{}"]);
is_core::register!(Sampler, Untilted, "untilted");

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

/// The sampler that leaves the normals alone.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Untilted {
    inputs: u32,
}

impl Untilted {
    pub(crate) fn fit(strategy: &str, problem: &Problem, plan: &str) -> Fit {
        Fit::new(strategy, Self { inputs: problem.dimension() as u32 }, plan)
    }

    /// The fit of any strategy to a problem with no normals, for which there is nothing to tilt.
    pub(crate) fn if_certain(strategy: &str, problem: &Problem) -> Option<Fit> {
        (problem.dimension() == 0).then(|| Self::fit(strategy, problem, "nothing: the payoff is certain"))
    }
}

impl Sampler for Untilted {
    fn inputs(&self) -> usize {
        self.inputs as usize
    }

    fn fill(&self, _: &mut [Row], _: &mut Row, _: usize) {}

    fn save(&self) -> Option<(&'static str, serde_json::Value)> {
        crate::sampler::saved("untilted", self)
    }
}
