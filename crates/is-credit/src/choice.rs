//! The two credit methods of `auto`: the defaults given the factors are integrated out where that is cheap.
//!
//! | Problem | Method |
//! |---|---|
//! | one factor, and a basket or a small or lattice book | `credit-recursion`: quadrature, with no sampling |
//! | a basket on more factors | a [blend](super::blend) of factor shifts, with the defaults forced exactly |
//! | a small or lattice book on more factors | a blend, with the [recursion](super::recursion) |
//! | a few names with random LGDs | a blend, with the [enumeration](super::enumeration) of their outcomes |
//! | a granular book with one route to the loss | the [crossing](super::crossing) of one line |
//! | any other book | a blend with [tilted defaults](super::losses) |
//!
//! A t copula's χ² is one more factor, which quadrature takes on too. The crossing needs a Gaussian two-state book.

use is_core::credit::LoanBook;
use is_core::{Candidate, Error, Fit, FitContext, LANES, Method, Points, Problem, Result};

use super::basket::{self, terms::Basket};
use super::blend::{Blend, ORIGINAL};
use super::crossing::Line;
use super::enumeration::Enumeration;
use super::integrands::Layer;
use super::pilot;
use super::recursion::Recursion;
use super::routes::Search;
use super::sampler::{self, Chosen, Estimator};

/// The most operations of a recursion on each path, with up to [`FEW_FACTORS`] and with more: smoothness pays most
/// where Sobol' points have few dimensions.
const WORK_IF_FEW: usize = 60_000;
const WORK_IF_MANY: usize = 6000;
const FEW_FACTORS: usize = 3;
/// The operations of a recursion that take as long as the draw of one group, which it saves.
const GROUP_WORK: usize = 60;
/// The share of the routes to single names' defaults, where those to the loss itself have 1 or more.
const NAMES_SHARE: f64 = 0.5;
const CERTAIN: &str = "the payoff is certain";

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

    fn fit(&self, problem: &Problem, context: &FitContext, ceiling: f64) -> Result<Candidate> {
        let known = sampler::exact(problem, ceiling, &|| context.spend(LANES).ok());
        context.spend(0)?;
        let needs = "needs a basket default swap or a small or lattice loan book, on one factor";
        let known = known.ok_or_else(|| Error::not_applicable(needs))?;
        let plan = match known.precision {
            0.0 => CERTAIN,
            _ => "a recursion counts the defaults exactly, with quadrature over what the names share",
        };
        Ok(Candidate::new(Chosen::fit(problem, Estimator::Exact, None, Some(known), plan)?, 0.0))
    }
}

#[derive(Debug, Default)]
struct Sampled;

impl Method for Sampled {
    fn rank(&self) -> u32 {
        550
    }

    fn fit(&self, problem: &Problem, context: &FitContext, _ceiling: f64) -> Result<Candidate> {
        let mut fit = match (Layer::of(problem), Basket::of(problem)) {
            (Ok((book, layer)), _) => match layer.if_certain(book) {
                None => choose(problem, book, layer, context)?,
                known => return Ok(Candidate::new(Chosen::fit(problem, Estimator::Exact, None, known, CERTAIN)?, 0.0)),
            },
            (_, Ok(basket)) if problem.dimension() > 0 => basket::sampler::conditioned("auto", &basket, context)?,
            _ => return Err(Error::not_applicable("needs a loan book's tail or tranche, or a basket default swap")),
        };
        fit.plan += "; the draws are Sobol' points";
        Ok(Candidate::new(Fit::with_points(fit, Points::Sobol), 0.0))
    }
}

/// The likeliest factors behind each group's own default. A search for the loss can pass over a name that seldom
/// defaults, though the factors that bring it down still carry much of the variance.
fn routes_of_names(book: &LoanBook, context: &FitContext) -> Result<Blend> {
    let mut modes = Vec::new();
    for group in book.groups().iter().filter(|group| group.is_risky()) {
        let found = Search::rough(&book.part(vec![group.clone()]), context).modes(&[group.loss], false)?;
        modes.extend(found.into_iter().flatten().next());
    }
    modes.iter_mut().for_each(|mode| mode.factors.resize(book.factors(), 0.0));
    Ok(Blend::through(modes.iter().map(|mode| (mode, NAMES_SHARE / modes.len() as f64)), false))
}

/// The fit for a `layer` of `book` that is not certain.
fn choose(problem: &Problem, book: &LoanBook, layer: Layer, context: &FitContext) -> Result<Fit> {
    let search = Search::rough(book, context);
    let targets = if layer.is_tail() { vec![layer.from] } else { search.depths(layer.from, layer.to)? };
    let modes = search.modes(&targets, true)?;
    let work = if book.factors() > FEW_FACTORS { WORK_IF_MANY } else { WORK_IF_FEW };
    let is_recursive =
        book.factors() > 0 && Recursion::new(book, layer, work + GROUP_WORK * book.groups().len()).is_some();
    if let (false, [only]) = (is_recursive || !layer.is_tail() || !book.is_gaussian_two_state(), &modes[0][..])
        && let Some(line) = Line::fit(book, layer.from, only, context)?
    {
        let plan = format!(
            "the direction of the likeliest large loss, {:.2} standard deviations away, is integrated out",
            line.distance()
        );
        return Chosen::fit(problem, Estimator::Crossing(line), None, None, &plan);
    }
    let goals = modes.into_iter().zip(targets).collect();
    let is_enumerated = !is_recursive && Enumeration::new(book, layer).is_some_and(|all| all.is_apt());
    let mut blend = pilot::fit(book, &search, goals, !(is_recursive || is_enumerated), context)?;
    if is_enumerated {
        blend.routes.extend(routes_of_names(book, context)?.routes);
    }
    let blend = blend.defended(ORIGINAL);
    let payment = (!layer.is_tail()).then(|| pilot::payment(book, &blend, layer, context)).transpose()?;
    let mut plan = blend.describe(book);
    let estimator = if is_recursive {
        plan += "; a recursion integrates the defaults out";
        Estimator::Recursive(blend)
    } else if is_enumerated {
        plan += "; every set of defaults is summed over";
        Estimator::Enumerated(blend)
    } else {
        Estimator::Tilted(blend)
    };
    Chosen::fit(problem, estimator, payment, None, &plan)
}
