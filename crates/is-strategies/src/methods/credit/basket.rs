//! Samplers that trigger a basket default swap on every path.

mod chen_glasserman;
mod density;
mod factors;
mod joshi_kainth;

use std::sync::Arc;

use is_core::credit::{DefaultTimes, NthDefault};
use is_core::params::OneOr;
use is_core::{Error, Fit, FitContext, Integrand, LANES, Points, Problem, Result, Row, Sampler, Scratch, Stream};
use is_math::{lane, rows};
use serde::{Deserialize, Serialize};

pub use self::chen_glasserman::ChenGlasserman;
use self::chen_glasserman::Conditioned;
pub(super) use self::density::exact;
pub use self::joshi_kainth::JoshiKainth;
use self::joshi_kainth::Sequential;
use super::blend::Blend;
use super::integrands::Known;
use crate::fitting::sampler;

is_core::register!(Sampler, Forced, "forced-defaults");

/// A problem's names and its swap.
#[derive(Clone)]
pub(super) struct Basket {
    names: DefaultTimes,
    terms: NthDefault,
}

impl Basket {
    pub(super) fn of(problem: &Problem) -> Result<Self> {
        match (problem.capability::<DefaultTimes>(), problem.capability::<NthDefault>()) {
            (Some(names), Some(terms)) => Ok(Self { names: names.clone(), terms: terms.clone() }),
            _ => Err(Error::not_applicable("needs a payoff on the nth default under a Gaussian copula")),
        }
    }

    fn size(&self) -> usize {
        self.names.hazards.len()
    }

    fn correlation(&self, i: usize, j: usize) -> f64 {
        match &*self.names.correlation {
            _ if i == j => 1.0,
            OneOr::One(rho) => *rho,
            OneOr::Each(matrix) => matrix[i][j],
        }
    }

    /// The probability that `name` defaults before maturity.
    fn pd(&self, name: usize) -> f64 {
        self.names.probability(name, self.terms.maturity())
    }

    /// Zeros, if too few names can default or the swap has nothing to pay.
    fn if_worthless(&self) -> Option<Known> {
        let at_risk = (0..self.size()).filter(|&name| self.pd(name) > 0.0).count();
        (at_risk < self.terms.n).then(|| Known { values: vec![0.0; self.terms.outputs], precision: 0.0 })
    }
}

/// Makes one name default with probability `q` in place of Φ(`score`), by whether the normal `input` is in the top
/// `q`. Returns where it defaults and its own normal, which keeps its law given that.
fn force(score: &Row, q: &Row, input: &Row) -> (Row, Row) {
    let mut defaults = Row::ZERO;
    let mut own = Row::from_fn(
        #[inline(always)]
        |i| {
            let u = lane::cdf(-input[i]);
            let does = (u < q[i]) | (q[i] >= 1.0);
            defaults[i] = f64::from(does);
            let (share, side) = if does { (u / q[i], score[i]) } else { ((1.0 - u) / (1.0 - q[i]), -score[i]) };
            lane::min(lane::max(share * lane::cdf(side), 1e-300), 1.0 - f64::EPSILON)
        },
    );
    rows::inverse_cdf(&mut own);
    own.update(|i, x| if defaults[i] > 0.0 { -x } else { x });
    (defaults, own)
}

/// A way to draw the latent normals so that at least n names default.
trait Forcing: Send + Sync {
    fn inputs(&self) -> usize;

    fn cost(&self) -> usize;

    /// Writes each name's latent normal, and returns the likelihood ratio.
    fn draw(&self, normals: &[Row], latent: &mut [Row]) -> Row;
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
        context: &FitContext,
    ) -> Result<Fit> {
        let (mut stream, mut sums) = (context.stream(), [0.0; 2]);
        let (mut normals, mut values) = (Scratch::new(forcing.inputs()), Scratch::new(basket.terms.outputs));
        for _ in 0..4 {
            context.spend(LANES)?;
            stream.fill_normal(&mut normals);
            let weight = settle(basket, forcing, &normals, &mut values);
            for (term, weight) in values[0].iter().zip(weight.iter()).filter(|(term, _)| **term != 0.0) {
                sums = [sums[0] + term, sums[1] + term * (term / weight)];
            }
        }
        let plan = match &blend {
            Some(blend) => format!("{}; the defaults drawn given that enough occur", blend.describe()),
            None => "defaults forced name by name".to_owned(),
        };
        let payment = if sums[0] > 0.0 { sums[1] / sums[0] } else { 1.0 };
        Ok(Fit::new(strategy, Self { inputs: forcing.inputs() as u32, blend, payment }, plan))
    }
}

/// Writes the weighted values of a block, and returns the weights.
fn settle(basket: &Basket, forcing: &dyn Forcing, normals: &[Row], values: &mut [Row]) -> Row {
    let mut times = Scratch::new(basket.size());
    let weight = forcing.draw(normals, &mut times);
    basket.names.convert(&mut times);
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
            None => Box::new(Sequential::new(&basket)),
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

    fn precision(&self) -> f64 {
        1e-12
    }

    fn crude_deviation(&self, mean: f64) -> Option<f64> {
        Some((mean * (self.payment - mean)).max(0.0).sqrt())
    }
}

/// The fit of `auto` where quadrature does not serve; `None` for a basket too large to condition.
pub(super) fn auto(problem: &Problem, context: &FitContext) -> Result<Option<Fit>> {
    match chen_glasserman::fit("auto", &Basket::of(problem)?, context) {
        Ok(mut fit) => {
            fit.plan += "; Sobol' points";
            Ok(Some(fit.with_points(Points::Sobol)))
        }
        Err(Error::NotApplicable(_)) => Ok(None),
        Err(error) => Err(error),
    }
}
