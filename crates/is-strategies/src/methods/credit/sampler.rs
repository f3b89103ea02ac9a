//! What the credit methods fit and save, and the integrand that it stands for on a problem.

use std::sync::Arc;

use is_core::credit::LossSampler;
use is_core::{Error, Fit, Integrand, Problem, Result, Row, Sampler};
use serde::{Deserialize, Serialize};

use super::basket::{density, terms::Basket};
use super::blend::Blend;
use super::crossing::{Crossing, Line};
use super::integrands::{self, Known, Probability, tail_of};
use super::losses::Losses;
use super::recursion::{self, Recursion};
use crate::fitting::sampler::{self, ensure_fits};

is_core::register!(Sampler, Chosen, "credit");

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Estimator {
    Exact,
    Recursive(Blend),
    Tilted(Blend),
    Crossing(Line),
}

/// It leaves the normals alone: the change of measure is in its integrand, where it can cover the defaults too.
#[derive(Serialize, Deserialize)]
pub(super) struct Chosen {
    inputs: u32,
    method: Estimator,
    /// The problem that was fitted, with its integrand, which can be costly to build.
    #[serde(skip)]
    fitted: Option<(Problem, Arc<dyn Integrand>)>,
}

impl Chosen {
    /// The fit of `method`, whose integrand on `problem` is `integrand`.
    pub(super) fn fit(problem: &Problem, method: Estimator, integrand: Arc<dyn Integrand>, plan: &str) -> Fit {
        let inputs = integrand.dimension() as u32;
        Fit::new("auto", Self { inputs, method, fitted: Some((problem.clone(), integrand)) }, plan)
    }
}

/// The value without sampling, where that is within reach. `tick` is called for each block of work, and can end it.
pub(super) fn exact(problem: &Problem, tick: &dyn Fn() -> Option<()>) -> Option<Known> {
    match tail_of(problem) {
        Ok((book, least)) => recursion::exact(book, least, tick),
        Err(_) => density::exact(&Basket::of(problem).ok()?, tick),
    }
}

impl Estimator {
    pub(super) fn integrand(&self, problem: &Problem) -> Result<Arc<dyn Integrand>> {
        let misfit = || Error::invalid("", "the saved sampler does not fit this problem");
        Ok(match (self, tail_of(problem)) {
            (Self::Exact, _) => Arc::new(exact(problem, &|| Some(())).ok_or_else(misfit)?),
            (_, Err(error)) => return Err(error),
            (_, Ok((book, least))) if let Some(known) = Known::if_certain(book, least) => Arc::new(known),
            (Self::Recursive(blend), Ok((book, least))) => {
                ensure_fits(blend.fits(book.factors()) && blend.tilts.is_empty())?;
                let (recursion, blend) = (Recursion::new(book, least, usize::MAX).ok_or_else(misfit)?, blend.clone());
                Probability::shared(1 + book.factors(), recursion.cost() + book.factors(), move |normals, _| {
                    let (z, weight) = blend.weighted_factors(normals);
                    let probability = recursion.probability(&z);
                    Row::from_fn(|i| weight[i] * probability[i])
                })
            }
            (Self::Tilted(blend), Ok((book, least))) => {
                ensure_fits(blend.fits(book.factors()))?;
                let losses = Losses::new(book, blend.clone());
                Probability::shared(losses.inputs(), integrands::cost(book), move |normals, noise| {
                    let (loss, weight) = losses.draw(normals, noise, &mut |_, _| ());
                    Row::from_fn(|i| if loss[i] >= least { weight[i] } else { 0.0 })
                })
            }
            (Self::Crossing(line), Ok((book, least))) => {
                let crossing = Crossing::new(book, least, line).ok_or_else(misfit)?;
                Probability::shared(line.inputs(), crossing.cost(), move |z, noise| crossing.probability(z, noise))
            }
        })
    }
}

impl Sampler for Chosen {
    fn inputs(&self) -> usize {
        self.inputs as usize
    }

    fn fill(&self, _: &mut [Row], _: &mut Row, _: usize) {}

    fn drift(&self) -> Option<Vec<f64>> {
        Some(vec![1.0])
    }

    fn integrand(&self, problem: &Problem) -> Result<Arc<dyn Integrand>> {
        let is_same = |other: &Problem| {
            Arc::ptr_eq(other.model(), problem.model()) && Arc::ptr_eq(other.payoff(), problem.payoff())
        };
        match &self.fitted {
            Some((fitted, integrand)) if is_same(fitted) => Ok(integrand.clone()),
            _ => self.method.integrand(problem),
        }
    }

    fn save(&self) -> Option<(&'static str, serde_json::Value)> {
        sampler::saved("credit", self)
    }
}
