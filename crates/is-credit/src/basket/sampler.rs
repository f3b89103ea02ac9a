//! The sampler that forces a basket's defaults, in either of two ways, and its fits.

use std::sync::Arc;

use is_core::{Fit, FitContext, Integrand, LANES, Problem, Result, Row, Sampler, Scratch, Stream};
use serde::{Deserialize, Serialize};

use super::conditioned::{self, Conditioned};
use super::factors;
use super::forcing::Forcing;
use super::sequential::Sequential;
use super::terms::Basket;
use crate::blend::Blend;
use is_fitting::sampler;

/// The blocks from which the plain payoff's deviation is estimated; it serves only the variance ratio.
const PILOT_BLOCKS: usize = 4;
/// The rounding of a product of the names' chances.
const PRECISION: f64 = 1e-12;

is_core::register!(Sampler, Forced, "forced-defaults");

/// The fit of `strategy` that shifts the factors, and forces the defaults exactly given them.
pub fn conditioned(strategy: &str, basket: &Basket, context: &FitContext) -> Result<Fit> {
    let forcing = conditioned::fit(basket, context)?;
    let plan = format!("{}; the defaults are drawn given that enough occur", forcing.blend.describe(&forcing.book));
    Forced::fit(strategy, basket, &forcing, Some(forcing.blend.clone()), &plan, context)
}

/// The fit of `strategy` that forces the defaults name by name.
pub fn sequential(strategy: &str, basket: &Basket, context: &FitContext) -> Result<Fit> {
    Forced::fit(strategy, basket, &Sequential::new(basket), None, "the defaults are forced name by name", context)
}

/// It leaves the normals alone: the change of measure is in its integrand.
#[derive(Serialize, Deserialize)]
struct Forced {
    inputs: u32,
    /// The law of the factors, if the defaults are forced given them; otherwise they are forced name by name.
    blend: Option<Blend>,
    /// E G²/E G for the plain payoff G, which gives its standard deviation.
    payment: f64,
}

impl Forced {
    /// The fit of `strategy`; `forcing` must be the one that `blend` stands for.
    fn fit(
        strategy: &str,
        basket: &Basket,
        forcing: &dyn Forcing,
        blend: Option<Blend>,
        plan: &str,
        context: &FitContext,
    ) -> Result<Fit> {
        let (mut stream, mut sums) = (context.stream(), [0.0; 2]);
        let (mut normals, mut values) = (Scratch::new(forcing.inputs()), Scratch::new(basket.terms.outputs));
        for _ in 0..PILOT_BLOCKS {
            context.spend(LANES)?;
            stream.fill_normal(&mut normals);
            let weight = settle(basket, forcing, &normals, &mut values);
            for (term, weight) in values[0].iter().zip(weight.iter()).filter(|(term, _)| **term != 0.0) {
                sums = [sums[0] + term, sums[1] + term * (term / weight)];
            }
        }
        let payment = if sums[0] > 0.0 { sums[1] / sums[0] } else { 1.0 };
        Ok(Fit::new(strategy, Self { inputs: forcing.inputs() as u32, blend, payment }, plan))
    }
}

/// Writes the weighted values of a block, and returns the weights.
fn settle(basket: &Basket, forcing: &dyn Forcing, normals: &[Row], values: &mut [Row]) -> Row {
    let mut times = Scratch::new(basket.size());
    let (weight, scale) = forcing.draw(normals, &mut times);
    basket.names.convert_scaled(&mut times, &scale);
    basket.terms.settle(&times, &weight, values);
    weight
}

impl Sampler for Forced {
    fn inputs(&self) -> usize {
        self.inputs as usize
    }

    fn fill(&self, _: &mut [Row], _: &mut Row, _: usize) {}

    fn drift(&self) -> Option<Vec<f64>> {
        Some(vec![1.0])
    }

    fn integrand(&self, problem: &Problem) -> Result<Arc<dyn Integrand>> {
        let basket = Basket::of(problem)?;
        if let Some(zeros) = basket.if_worthless() {
            return Ok(Arc::new(zeros));
        }
        let forcing: Box<dyn Forcing> = match &self.blend {
            Some(blend) => Box::new(Conditioned::new(&basket, factors::book(&basket), blend.clone())?),
            None => Box::new(Sequential::new(&Basket::gaussian(problem)?)),
        };
        Ok(Arc::new(Swap { basket, forcing, payment: self.payment }))
    }

    fn save(&self) -> Option<(&'static str, serde_json::Value)> {
        sampler::saved("forced-defaults", self)
    }
}

struct Swap {
    basket: Basket,
    forcing: Box<dyn Forcing>,
    payment: f64,
}

impl Integrand for Swap {
    fn dimension(&self) -> usize {
        self.forcing.inputs()
    }

    fn outputs(&self) -> usize {
        self.basket.terms.outputs
    }

    fn evaluate(&self, normals: &[Row], _: &mut Stream, values: &mut [Row]) {
        settle(&self.basket, &*self.forcing, normals, values);
    }

    fn cost(&self) -> usize {
        self.forcing.cost()
    }

    fn smoothness(&self) -> is_core::Smoothness {
        is_core::Smoothness::Smooth
    }

    fn precision(&self) -> f64 {
        PRECISION
    }

    fn crude_deviation(&self, mean: f64) -> Option<f64> {
        Some((mean * (self.payment - mean)).max(0.0).sqrt())
    }
}
