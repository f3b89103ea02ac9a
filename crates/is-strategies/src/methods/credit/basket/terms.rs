//! What a basket's model and payoff offer.

use is_core::credit::{DefaultTimes, NthDefault};
use is_core::params::OneOr;
use is_core::{Error, Problem, Result};

use crate::methods::credit::integrands::Known;

/// A problem's names and its swap.
#[derive(Clone)]
pub(crate) struct Basket {
    pub(super) names: DefaultTimes,
    pub(super) terms: NthDefault,
}

impl Basket {
    pub(crate) fn of(problem: &Problem) -> Result<Self> {
        match (problem.capability::<DefaultTimes>(), problem.capability::<NthDefault>()) {
            (Some(names), Some(terms)) => Ok(Self { names: names.clone(), terms: terms.clone() }),
            _ => Err(Error::not_applicable("needs a payoff on the nth default under a Gaussian copula")),
        }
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
        (at_risk < self.terms.n).then(|| Known { values: vec![0.0; self.terms.outputs], precision: 0.0 })
    }
}
