//! What the credit methods fit and save, and the integrand that it stands for on a problem.

use std::sync::Arc;

use is_core::credit::LossSampler;
use is_core::{Error, Fit, Integrand, Problem, Result, Row, Sampler};
use is_fitting::Known;
use serde::{Deserialize, Serialize};

use super::basket::{density, terms::Basket};
use super::blend::Blend;
use super::crossing::{Crossing, Line};
use super::enumeration::Enumeration;
use super::integrands::{Layer, Weighted};
use super::losses::Losses;
use super::recursion::{self, Recursion};
use is_fitting::sampler::{self, ensure_fits};

is_core::register!(Sampler, Chosen, "credit");

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Estimator {
    Exact,
    Recursive(Blend),
    Enumerated(Blend),
    Tilted(Blend),
    Crossing(Line),
}

/// It leaves the normals alone: the change of measure is in its integrand, where it can cover the defaults too.
#[derive(Serialize, Deserialize)]
pub(super) struct Chosen {
    inputs: u32,
    method: Estimator,
    /// E G²/E G for a tranche's plain payoff G.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    payment: Option<f64>,
    /// The problem that was fitted, with its integrand, which can be costly to build.
    #[serde(skip)]
    fitted: Option<(Problem, Arc<dyn Integrand>)>,
}

impl Chosen {
    /// The fit of `method` to `problem`, whose value is `known` if the method is exact.
    pub(super) fn fit(
        problem: &Problem,
        method: Estimator,
        payment: Option<f64>,
        known: Option<Known>,
        plan: &str,
    ) -> Result<Fit> {
        let chosen = Self { inputs: 0, method, payment, fitted: None };
        let integrand = known.map_or_else(|| chosen.integrand(problem), |known| Ok(Arc::new(known) as _))?;
        let inputs = integrand.dimension() as u32;
        Ok(Fit::new("auto", Self { inputs, fitted: Some((problem.clone(), integrand)), ..chosen }, plan))
    }

    fn build(&self, problem: &Problem) -> Result<Arc<dyn Integrand>> {
        let misfit = || Error::invalid("", "the saved sampler does not fit this problem");
        let payment = self.payment.unwrap_or(1.0);
        Ok(match (&self.method, Layer::of(problem)) {
            (Estimator::Exact, _) => Arc::new(exact(problem, f64::INFINITY, &|| Some(())).ok_or_else(misfit)?),
            (_, Err(error)) => return Err(error),
            (_, Ok((book, layer))) if let Some(known) = layer.if_certain(book) => Arc::new(known),
            (Estimator::Recursive(blend), Ok((book, layer))) => {
                ensure_fits(blend.fits(book.factors()) && blend.tilts.is_empty())?;
                let (recursion, blend) = (Recursion::new(book, layer, usize::MAX).ok_or_else(misfit)?, blend.clone());
                Weighted::shared(1 + book.factors(), recursion.cost() + book.factors(), payment, move |normals, _| {
                    let (z, weight) = blend.weighted_factors(normals);
                    let value = recursion.value(&z);
                    Row::from_fn(|i| weight[i] * value[i])
                })
            }
            (Estimator::Enumerated(blend), Ok((book, layer))) => {
                ensure_fits(blend.fits(book.factors()) && blend.tilts.is_empty())?;
                let (all, blend) = (Enumeration::new(book, layer).ok_or_else(misfit)?, blend.clone());
                Weighted::shared(1 + book.factors() + all.lgds(), all.cost(), payment, move |normals, _| {
                    let (z, weight) = blend.weighted_factors(normals);
                    let value = all.value(&z, &normals[1 + z.len()..]);
                    Row::from_fn(|i| weight[i] * value[i])
                })
            }
            (Estimator::Tilted(blend), Ok((book, layer))) => {
                ensure_fits(blend.fits(book.factors()))?;
                let losses = Losses::new(book, blend.clone());
                Weighted::shared(losses.inputs(), book.cost(), payment, move |normals, noise| {
                    let (loss, weight) = losses.draw(normals, noise, &mut |_, _| ());
                    Row::from_fn(|i| weight[i] * layer.pay(loss[i]))
                })
            }
            (Estimator::Crossing(line), Ok((book, layer))) => {
                ensure_fits(book.is_gaussian_two_state() && layer.is_tail())?;
                let crossing = Crossing::new(book, layer.from, line).ok_or_else(misfit)?;
                Weighted::shared(line.inputs(), crossing.cost(), 1.0, move |z, noise| crossing.probability(z, noise))
            }
        })
    }
}

/// The value without sampling, where that is within reach and takes less than about `ceiling`. `tick` is called for
/// each block of work, and can end it.
pub(super) fn exact(problem: &Problem, ceiling: f64, tick: &dyn Fn() -> Option<()>) -> Option<Known> {
    match Layer::of(problem) {
        Ok((book, layer)) => recursion::exact(book, layer, ceiling, tick),
        Err(_) => density::exact(&Basket::of(problem).ok()?, ceiling, tick),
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
            _ => self.build(problem),
        }
    }

    fn save(&self) -> Option<(&'static str, serde_json::Value)> {
        sampler::saved("credit", self)
    }
}
