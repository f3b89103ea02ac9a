//! The original measure, as a sampler.

use is_core::{Fit, Problem, Row, Sampler};
use serde::{Deserialize, Serialize};

is_core::register!(Sampler, Untilted, "untilted");

/// The sampler that leaves the normals alone.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Untilted {
    inputs: u32,
}

impl Untilted {
    pub fn fit(strategy: &str, problem: &Problem, plan: &str) -> Fit {
        Fit::new(strategy, Self { inputs: problem.dimension() as u32 }, plan)
    }

    /// The fit of any strategy to a problem with no normals, for which there is nothing to tilt.
    pub fn if_certain(strategy: &str, problem: &Problem) -> Option<Fit> {
        (problem.dimension() == 0).then(|| Self::fit(strategy, problem, "the payoff is certain, so nothing is sampled"))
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
