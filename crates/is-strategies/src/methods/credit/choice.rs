//! The credit part of `auto`: the defaults given the factors are integrated out where that is cheap.
//!
//! | Problem | Method |
//! |---|---|
//! | one factor, and a basket or a small or lattice book | [quadrature](super::quadrature), with no sampling |
//! | a basket on more factors | a [blend](super::blend) of factor shifts, with the defaults forced exactly |
//! | a small or lattice book on more factors | a blend, with the [recursion](super::recursion) |
//! | a granular book with one route to the loss | the [crossing](super::crossing) of one line |
//! | any other book | a blend with [tilted defaults](super::losses) |

use std::sync::Arc;

use is_core::credit::{LoanBook, LossSampler};
use is_core::{Error, Fit, FitContext, Integrand, LANES, Points, Problem, Result, Row, Sampler};
use serde::{Deserialize, Serialize};

use super::basket::{self, Basket};
use super::blend::{Blend, ORIGINAL};
use super::crossing::{Crossing, Line};
use super::integrands::{self, Known, Probability, tail_of};
use super::losses::Losses;
use super::pilot;
use super::quadrature;
use super::recursion::Recursion;
use super::routes::Search;
use crate::fitting::sampler::{self, ensure_fits};

/// The most operations of a recursion at each node of a quadrature.
const QUADRATURE_WORK: usize = 1 << 21;
/// A value this small may have lost terms to underflow.
pub(super) const SMALLEST: f64 = 1e-250;

is_core::register!(Method, Credit, "credit", "Integrates or tilts the defaults, given the common factors");
is_core::register!(Sampler, Chosen, "credit");

#[derive(Debug, Default)]
struct Credit;

impl is_core::Method for Credit {
    fn rank(&self) -> u32 {
        100
    }

    fn fit(&self, problem: &Problem, context: &FitContext, _ceiling: f64) -> Result<is_core::Candidate> {
        let refusal = || Error::not_applicable("needs a loan book's tail or a basket default swap");
        Ok(is_core::Candidate::new(auto(problem, context)?.ok_or_else(refusal)?, 0.0))
    }
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Method {
    Exact,
    Recursive(Blend),
    Tilted(Blend),
    Crossing(Line),
}

/// It leaves the normals alone: the change of measure is in its integrand, where it can cover the defaults too.
#[derive(Serialize, Deserialize)]
struct Chosen {
    inputs: u32,
    method: Method,
    /// The problem that was fitted, with its integrand, which can be costly to build.
    #[serde(skip)]
    fitted: Option<(Problem, Arc<dyn Integrand>)>,
}

/// The fit of `auto`, or `None` unless the problem is a loan book's tail or a basket default swap.
fn auto(problem: &Problem, context: &FitContext) -> Result<Option<Fit>> {
    let finish = |method: Method, integrand: Arc<dyn Integrand>, plan: String| {
        let (inputs, fitted) = (integrand.dimension() as u32, Some((problem.clone(), integrand)));
        let (points, end) = if inputs == 0 { (Points::Pseudo, "") } else { (Points::Sobol, "; Sobol' points") };
        Ok(Some(Fit::new("auto", Chosen { inputs, method, fitted }, plan + end).with_points(points)))
    };
    let (tail, basket) = (tail_of(problem).ok(), Basket::of(problem).ok());
    if problem.dimension() == 0 || (tail.is_none() && basket.is_none()) {
        return Ok(None);
    }
    if let Some(known) = exact(problem, &|| context.spend(LANES))? {
        let plan = match known.precision {
            0.0 => "nothing: the payoff is certain",
            _ => "nothing: an exact recursion over the names, and quadrature for the rest",
        };
        return finish(Method::Exact, Arc::new(known), plan.to_owned());
    }
    let Some((book, least)) = tail else { return basket::auto(problem, context) };
    let search = Search::rough(book, context);
    let modes = search.modes(&[least], true)?.remove(0);
    let (method, plan) = if Recursion::new(book, least, sampled_work(book)).is_some() && book.factors() > 0 {
        let blend = pilot::fit(book, &search, vec![(modes, least)], false, context)?.defended(ORIGINAL);
        let plan = format!("{}; the defaults integrated out by recursion", blend.describe());
        (Method::Recursive(blend), plan)
    } else if let [only] = &modes[..]
        && let Some(line) = Line::fit(book, least, only, context)?
    {
        let plan = format!("the direction of the likeliest large loss (at {:.2}) integrated out", line.distance());
        (Method::Crossing(line), plan)
    } else {
        let blend = pilot::fit(book, &search, vec![(modes, least)], true, context)?.defended(ORIGINAL);
        let plan = blend.describe();
        (Method::Tilted(blend), plan)
    };
    let integrand = method.integrand(problem)?;
    finish(method, integrand, plan)
}

/// The most operations of a recursion on each path. Smoothness pays most where Sobol' points have few dimensions.
fn sampled_work(book: &LoanBook) -> usize {
    (if book.factors() <= 3 { 60_000 } else { 6000 } + 60 * book.groups().len()).min(QUADRATURE_WORK)
}

/// The value without sampling, where that is within reach. `tick` is called for each block of work.
fn exact(problem: &Problem, tick: &dyn Fn() -> Result<()>) -> Result<Option<Known>> {
    let Ok((book, least)) = tail_of(problem) else { return basket::exact(&Basket::of(problem)?, tick) };
    if let Some(known) = Known::if_certain(book, least) {
        return Ok(Some(known));
    }
    let is_smooth = book.factors() <= 1 && book.groups().iter().all(|group| group.residual > 0.03);
    let Some(recursion) = is_smooth.then(|| Recursion::new(book, least, QUADRATURE_WORK)).flatten() else {
        return Ok(None);
    };
    let sums = quadrature::expectation(book.factors(), |z| tick().map(|()| [recursion.probability(z), Row::ZERO]))?;
    let known = |[value, _]: [f64; 2]| Known { values: vec![value.min(1.0)], precision: 1e-10 + recursion.precision() };
    Ok(sums.filter(|sums| sums[0] > SMALLEST).map(known))
}

impl Method {
    fn integrand(&self, problem: &Problem) -> Result<Arc<dyn Integrand>> {
        let misfit = || Error::invalid("", "the saved sampler does not fit this problem");
        Ok(match (self, tail_of(problem)) {
            (Self::Exact, _) => Arc::new(exact(problem, &|| Ok(()))?.ok_or_else(misfit)?),
            (_, Err(error)) => return Err(error),
            (_, Ok((book, least))) if let Some(known) = Known::if_certain(book, least) => Arc::new(known),
            (Self::Recursive(blend), Ok((book, least))) => {
                ensure_fits(blend.fits(book.factors()) && blend.tilts.is_empty())?;
                let (recursion, blend) =
                    (Recursion::new(book, least, QUADRATURE_WORK).ok_or_else(misfit)?, blend.clone());
                Probability::shared(1 + book.factors(), recursion.work / 8 + book.factors(), move |normals, _| {
                    let (z, mut weight) = blend.weighted_factors(normals);
                    let probability = recursion.probability(&z);
                    weight.update(|i, x| x * probability[i]);
                    weight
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
                Probability::shared(line.inputs(), crossing.cost(), move |normals, noise| {
                    crossing.probability(normals, noise)
                })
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
