//! What a basket's model and payoff offer.

use is_core::credit::{DefaultTimes, Extended, NthDefault};
use is_core::params::OneOr;
use is_core::{Error, Problem, Result};
use is_fitting::Known;

const NEEDS: &str = "needs a payoff on the nth default under a Gaussian copula";

/// A problem's names and its swap.
#[derive(Clone)]
pub struct Basket {
    pub(super) names: DefaultTimes,
    pub(super) terms: NthDefault,
}

impl Basket {
    pub fn of(problem: &Problem) -> Result<Self> {
        let names = problem.capability::<Extended<DefaultTimes>>().map(|names| &names.0).or(problem.capability());
        match (names, problem.capability::<NthDefault>()) {
            (Some(names), Some(terms)) => Ok(Self { names: names.clone(), terms: terms.clone() }),
            _ => Err(Error::not_applicable(NEEDS)),
        }
    }

    /// The same for a scheme that assumes normal latent variables.
    pub fn gaussian(problem: &Problem) -> Result<Self> {
        Some(Self::of(problem)?)
            .filter(|basket| basket.names.copula().is_gaussian())
            .ok_or_else(|| Error::not_applicable(NEEDS))
    }

    pub(super) fn size(&self) -> usize {
        self.names.hazards.len()
    }

    pub(super) fn correlation(&self, i: usize, j: usize) -> f64 {
        match &*self.names.correlation {
            _ if i == j => 1.0,
            OneOr::One(rho) => *rho,
            OneOr::Each(matrix) => matrix[i][j],
        }
    }

    /// The probability that `name` defaults before maturity.
    pub(super) fn pd(&self, name: usize) -> f64 {
        self.names.probability(name, self.terms.maturity())
    }

    /// Zeros, if too few names can default or the swap has nothing to pay.
    pub(super) fn if_worthless(&self) -> Option<Known> {
        let at_risk = (0..self.size()).filter(|&name| self.pd(name) > 0.0).count();
        (at_risk < self.terms.n).then(|| Known::new(vec![0.0; self.terms.outputs], 0.0))
    }
}
