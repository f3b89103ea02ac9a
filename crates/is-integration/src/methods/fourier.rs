//! European payoffs from the model's characteristic function, with nothing sampled.

use std::sync::Arc;

use is_core::capability::Characteristic;
use is_core::fourier::{self, Expiry};
use is_core::{Candidate, Error, Fit, FitContext, Integrand, Method, Problem, Result, Row, Sampler};
use is_fitting::Known;
use is_fitting::sampler::saved;
use serde::{Deserialize, Serialize};

is_core::register!(Method, Fourier, "fourier", "Inverts the characteristic function for a European payoff");
is_core::register!(Sampler, Fourier, "fourier");

/// The method, which is its own sampler since it fits nothing.
#[derive(Debug, Default, Serialize, Deserialize)]
struct Fourier {}

impl Method for Fourier {
    fn rank(&self) -> u32 {
        200
    }

    fn samples(&self) -> bool {
        false
    }

    fn fit(&self, problem: &Problem, _context: &FitContext, _ceiling: f64) -> Result<Candidate> {
        if problem.capability::<Characteristic>().is_some_and(|characteristic| characteristic.prescribed) {
            return Err(Error::not_applicable("takes no time steps, and the job sets `steps` or `scheme`"));
        }
        self.integrand(problem)?;
        Ok(Candidate::new(Fit::new("auto", Self {}, "the characteristic function inverted, with no sampling"), 0.0))
    }
}

impl Sampler for Fourier {
    fn inputs(&self) -> usize {
        0
    }

    fn fill(&self, _: &mut [Row], _: &mut Row, _: usize) {}

    fn integrand(&self, problem: &Problem) -> Result<Arc<dyn Integrand>> {
        let Some(characteristic) = problem.capability::<Characteristic>() else {
            return Err(Error::not_applicable("needs a model with a characteristic function"));
        };
        let Some((time, pieces)) = fourier::european(problem) else {
            return Err(Error::not_applicable("needs a piecewise linear payoff of one price"));
        };
        let Some(figure) = Expiry::new(characteristic, time).converged_mean(&pieces) else {
            return Err(Error::not_applicable("does not converge here: the law of the price all but has an atom"));
        };
        Ok(Arc::new(Known::new(vec![figure.value], figure.std_error / figure.value.abs().max(f64::MIN_POSITIVE))))
    }

    fn follows_steps(&self) -> bool {
        false
    }

    fn save(&self) -> Option<(&'static str, serde_json::Value)> {
        saved("fourier", self)
    }
}
