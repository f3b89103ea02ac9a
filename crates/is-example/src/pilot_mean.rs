//! A shift to the payoff-weighted mean of a pilot, μ = Σ|G(Z)|·Z / Σ|G(Z)|, with a little more width.
//!
//! The sampler draws Z = μ + s·X in d dimensions, so the log-weight is d·ln s + (|X|² − |Z|²)/2.

use std::sync::Arc;

use is_core::math::rows;
use is_core::{Error, Fit, FitContext, Integrand, LANES, Problem, Result, Row, Sampler, Scratch, Strategy, check};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

is_core::register!(Strategy, PilotMean, "pilot-mean", "Shift to the weighted mean of a pilot", ["{}"]);
is_core::register!(Sampler, WideShift, "example-wide-shift");

/// The blocks in the pilot.
const BLOCKS: usize = 128;
/// The mean of fewer paying paths than this is mostly noise.
const LEAST_PAYING: usize = 100;

/// Shifts the normals to the payoff-weighted mean of a plain pilot.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PilotMean {
    /// The standard deviation of the sampled normals, from 1 to 2; by default 1 + 0.1/√dimension.
    pub width: Option<f64>,
}

impl Strategy for PilotMean {
    fn fit(&self, problem: &Problem, context: &FitContext) -> Result<Fit> {
        let dimension = problem.dimension();
        let width =
            check::within("width", self.width.unwrap_or(1.0 + 0.1 / (dimension.max(1) as f64).sqrt()), 1.0..=2.0)?;
        let (mut stream, mut block) = (context.stream(), Scratch::new(dimension));
        let (mut mean, mut total, mut paying) = (vec![0.0; dimension], 0.0, 0);
        for _ in 0..BLOCKS {
            context.spend(LANES)?;
            stream.fill_normal(&mut block);
            let values = problem.values(&block);
            for (sum, normal) in mean.iter_mut().zip(block.iter()) {
                *sum += Row::from_fn(|lane| values[lane].abs() * normal[lane]).sum();
            }
            total += values.iter().map(|value| value.abs()).sum::<f64>();
            paying += values.iter().filter(|&&value| value != 0.0).count();
        }
        if paying < LEAST_PAYING {
            return Err(Error::not_applicable("needs a payoff that a plain pilot reaches often"));
        }
        mean.iter_mut().for_each(|sum| *sum /= total);
        let sampler = WideShift { mean: mean.clone(), width };
        Ok(Fit::new("pilot-mean", sampler, "the paths are shifted to a pilot's weighted mean").with_centres(vec![mean]))
    }
}

#[derive(Serialize, Deserialize)]
struct WideShift {
    mean: Vec<f64>,
    width: f64,
}

impl Sampler for WideShift {
    fn inputs(&self) -> usize {
        self.mean.len()
    }

    fn fill(&self, block: &mut [Row], log_weight: &mut Row, _part: usize) {
        let before = rows::squared_norm(block);
        for (row, &mean) in block.iter_mut().zip(&self.mean) {
            row.update(|_, x| mean + self.width * x);
        }
        let (after, volume) = (rows::squared_norm(block), self.mean.len() as f64 * self.width.ln());
        log_weight.update(|lane, x| x + volume + 0.5 * (before[lane] - after[lane]));
    }

    fn drift(&self) -> Option<Vec<f64>> {
        Some(self.mean.clone())
    }

    fn integrand(&self, problem: &Problem) -> Result<Arc<dyn Integrand>> {
        // A sampler may come from a file, so its state is checked before it is used.
        check::within("width", self.width, 1.0..=2.0)?;
        Ok(Arc::new(problem.clone()))
    }

    fn save(&self) -> Option<(&'static str, serde_json::Value)> {
        Some(("example-wide-shift", serde_json::to_value(self).ok()?))
    }
}
