//! European payoffs from the model's characteristic function, with nothing sampled.

use is_core::capability::Characteristic;
use is_core::fourier::{self, Expiry};
use is_core::{Candidate, Error, FitContext, Method, Problem, Result};
use is_fitting::Known;
use serde::{Deserialize, Serialize};

use crate::solved::{Solved, Solver};

is_core::register!(Method, Fourier, "fourier", "Inverts the characteristic function for a European payoff");
is_core::register!(Sampler, Solved<Fourier>, Fourier::KIND);

/// The method, which has no settings.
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
        Ok(Self {}.candidate(
            problem,
            self.solve(problem)?,
            "the characteristic function is inverted, with no sampling",
        ))
    }
}

impl Solver for Fourier {
    const KIND: &str = "fourier";

    fn solve(&self, problem: &Problem) -> Result<Known> {
        let Some(characteristic) = problem.capability::<Characteristic>() else {
            return Err(Error::not_applicable("needs a model with a characteristic function"));
        };
        let Some((time, pieces)) = fourier::european(problem) else {
            return Err(Error::not_applicable("needs a piecewise linear payoff of one price"));
        };
        let Some(figure) = Expiry::new(characteristic, time).converged_mean(&pieces) else {
            return Err(Error::not_applicable("does not converge here: the law of the price all but has an atom"));
        };
        Ok(Known::new(vec![figure.value], figure.std_error / figure.value.abs().max(f64::MIN_POSITIVE)))
    }
}
