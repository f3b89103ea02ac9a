//! The two credit methods of `auto`: the defaults given the factors are integrated out where that is cheap.
//!
//! | Problem | Method |
//! |---|---|
//! | one factor, and a basket or a small or lattice book | `credit-recursion`: quadrature, with no sampling |
//! | a basket on more factors | a [blend](super::blend) of factor shifts, with the defaults forced exactly |
//! | a small or lattice book on more factors | a blend, with the [recursion](super::recursion) |
//! | a granular book with one route to the loss | the [crossing](super::crossing) of one line |
//! | any other book | a blend with [tilted defaults](super::losses) |

use std::sync::Arc;

use is_core::credit::LoanBook;
use is_core::{Candidate, Error, Fit, FitContext, LANES, Method, Points, Problem, Result};

use super::basket::{self, terms::Basket};
use super::blend::ORIGINAL;
use super::crossing::Line;
use super::integrands::{Known, tail_of};
use super::pilot;
use super::recursion::Recursion;
use super::routes::Search;
use super::sampler::{self, Chosen, Estimator};

/// The most operations of a recursion on each path, with up to [`FEW_FACTORS`] and with more: smoothness pays most
/// where Sobol' points have few dimensions.
const PATH_WORK: [usize; 2] = [60_000, 6000];
const FEW_FACTORS: usize = 3;
/// The operations of a recursion that take as long as the draw of one group, which it saves.
const GROUP_WORK: usize = 60;

is_core::register!(Method, Exact, "credit-recursion", "Sums over the defaults exactly, and integrates over one factor");
is_core::register!(Method, Sampled, "credit", "Samples shifted factors, and integrates or tilts the defaults");

#[derive(Debug, Default)]
struct Exact;

impl Method for Exact {
    fn rank(&self) -> u32 {
        150
    }

    fn samples(&self) -> bool {
        false
    }

    fn fit(&self, problem: &Problem, context: &FitContext, _ceiling: f64) -> Result<Candidate> {
        let known = sampler::exact(problem, &|| context.spend(LANES).ok());
        context.spend(0)?;
        let needs = "needs a basket default swap or a small or lattice loan book, on one factor";
        let known = known.ok_or_else(|| Error::not_applicable(needs))?;
        let plan = match known.precision {
            0.0 => "the payoff is certain",
            _ => "exact recursion over the names, with quadrature over the common factor",
        };
        Ok(Candidate::new(Chosen::fit(problem, Estimator::Exact, Arc::new(known), plan), 0.0))
    }
}

#[derive(Debug, Default)]
struct Sampled;

impl Method for Sampled {
    fn rank(&self) -> u32 {
        550
    }

    fn fit(&self, problem: &Problem, context: &FitContext, _ceiling: f64) -> Result<Candidate> {
        let mut fit = match (tail_of(problem), Basket::of(problem)) {
            (Ok((book, least)), _) if Known::if_certain(book, least).is_none() => {
                let (estimator, plan) = choose(book, least, context)?;
                let integrand = estimator.integrand(problem)?;
                Chosen::fit(problem, estimator, integrand, &plan)
            }
            (_, Ok(basket)) if problem.dimension() > 0 => basket::sampler::conditioned("auto", &basket, context)?,
            _ => return Err(Error::not_applicable("needs a loan book's uncertain tail or a basket default swap")),
        };
        fit.plan += "; Sobol' points";
        Ok(Candidate::new(Fit::with_points(fit, Points::Sobol), 0.0))
    }
}

/// How to estimate the chance that `book` loses at least `least`, and that in words.
fn choose(book: &LoanBook, least: f64, context: &FitContext) -> Result<(Estimator, String)> {
    let search = Search::rough(book, context);
    let modes = search.modes(&[least], true)?.remove(0);
    let work = PATH_WORK[usize::from(book.factors() > FEW_FACTORS)] + GROUP_WORK * book.groups().len();
    let is_recursive = book.factors() > 0 && Recursion::new(book, least, work).is_some();
    if let (false, [only]) = (is_recursive, &modes[..])
        && let Some(line) = Line::fit(book, least, only, context)?
    {
        let plan = format!("the direction of the likeliest large loss (at {:.2}) integrated out", line.distance());
        return Ok((Estimator::Crossing(line), plan));
    }
    let blend = pilot::fit(book, &search, vec![(modes, least)], !is_recursive, context)?.defended(ORIGINAL);
    let plan = blend.describe() + if is_recursive { "; the defaults integrated out by recursion" } else { "" };
    Ok((if is_recursive { Estimator::Recursive(blend) } else { Estimator::Tilted(blend) }, plan))
}
