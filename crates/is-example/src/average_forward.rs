//! A method for `auto`: a payoff that is linear in lognormal prices is worth the same function of their forwards.
//!
//! A log-price a + Σ bⱼZⱼ has the forward exp(a + Σ bⱼ²/2), and a path for each normal reveals the bⱼ.

use std::sync::Arc;

use is_core::capability::{IndexOption, LogAffine};
use is_core::{
    Candidate, Error, Fit, FitContext, Integrand, LANES, Method, Problem, Result, Row, Sampler, Scratch, Stream,
};
use serde::{Deserialize, Serialize};

is_core::register!(Method, AverageForward, "average-forward", "A forward on an average or a basket, in closed form");
is_core::register!(Sampler, NoPaths, "example-no-paths");

/// Values a forward on a sum of lognormal prices, without sampling.
#[derive(Debug, Default)]
pub struct AverageForward;

impl Method for AverageForward {
    fn rank(&self) -> u32 {
        90
    }

    fn samples(&self) -> bool {
        false
    }

    fn fit(&self, problem: &Problem, context: &FitContext, ceiling: f64) -> Result<Candidate> {
        let option = linear_payoff(problem)?;
        if (problem.dimension() * problem.cost()) as f64 > ceiling {
            return Err(Error::not_applicable("would take longer than sampling"));
        }
        context.spend(problem.dimension())?;
        let plan = format!("the forwards of {} prices are added up, with no sampling", option.terms.len());
        Ok(Candidate::new(Fit::new("auto", NoPaths {}, plan), 0.0))
    }
}

/// The problem's option, if it has one piece that covers every value of a positive sum of lognormal prices.
fn linear_payoff(problem: &Problem) -> Result<&IndexOption> {
    let is_linear = |option: &&IndexOption| {
        let is_whole = matches!(option.pieces[..], [piece] if piece.from <= 0.0 && piece.to == f64::INFINITY);
        is_whole && !option.geometric && option.terms.iter().all(|term| term.weight > 0.0)
    };
    let option = problem.capability().filter(is_linear).filter(|_| problem.capability() == Some(&LogAffine::Always));
    option.ok_or_else(|| Error::not_applicable("needs a payoff that is linear in lognormal prices"))
}

/// It draws nothing. The value is worked out for each problem that it is given, so Greeks come with it.
#[derive(Serialize, Deserialize)]
struct NoPaths {}

impl Sampler for NoPaths {
    fn inputs(&self) -> usize {
        0
    }

    fn fill(&self, _: &mut [Row], _: &mut Row, _: usize) {}

    fn integrand(&self, problem: &Problem) -> Result<Arc<dyn Integrand>> {
        let option = linear_payoff(problem)?;
        let mut logs = vec![(0.0, 0.0); option.terms.len()];
        for first in (0..problem.dimension().max(1)).step_by(LANES - 1) {
            // Lane 0 has no shocks, and each other lane a unit shock in one normal.
            let mut block = Scratch::zeros(problem.dimension());
            block[first..].iter_mut().zip(1..LANES).for_each(|(row, lane)| row[lane] = 1.0);
            problem.paths(&block).walk(|frame| {
                for ((mean, variance), term) in
                    logs.iter_mut().zip(&option.terms).filter(|it| Some(it.1.date) == frame.date)
                {
                    *mean = frame.state[term.asset][0];
                    *variance += frame.state[term.asset].iter().map(|log| (log - *mean).powi(2)).sum::<f64>();
                }
            });
        }
        let forwards =
            logs.iter().zip(&option.terms).map(|((mean, variance), term)| term.weight * (mean + 0.5 * variance).exp());
        let (constant, index) = (option.pieces[0].constant, option.pieces[0].slope * forwards.sum::<f64>());
        // The two parts may nearly cancel, and rounding is relative to each.
        let precision = 1e-13 * (constant.abs() + index.abs()) / (constant + index).abs().max(f64::MIN_POSITIVE);
        Ok(Arc::new(Known { value: constant + index, precision }))
    }

    fn save(&self) -> Option<(&'static str, serde_json::Value)> {
        Some(("example-no-paths", serde_json::to_value(self).ok()?))
    }
}

/// An integrand with no normals, which the engine evaluates once.
struct Known {
    value: f64,
    precision: f64,
}

impl Integrand for Known {
    fn dimension(&self) -> usize {
        0
    }

    fn evaluate(&self, _: &[Row], _: &mut Stream, values: &mut [Row]) {
        values[0] = Row::splat(self.value);
    }

    fn precision(&self) -> f64 {
        self.precision
    }
}
