//! The neighbours of a problem: how far to bump each parameter, and to which side.
//!
//! A bump is a fraction of the distance over which the price bends: the spread of the underlying, divided by how many
//! standard deviations out of the money the contract is. So the truncation error is alike for every contract.

use std::sync::Arc;

use super::stencil::Stencil;
use crate::capability::{EarlyExercise, IndexOption, Stepping};
use crate::greeks::aged;
use crate::{Error, Fit, Greek, Integrand, Parameter, Problem, Result, Scratch, Stream, Underlying};

pub(super) const FIELD: &str = "run.greeks";
/// The spread taken where there is none to measure.
const DEFAULT_SPREAD: f64 = 0.1;
/// The range of a measured spread: rounding spoils shorter bumps, and longer ones may turn a spot negative.
const SPREADS: (f64, f64) = (1e-4, 1.0);
/// The time over which a contract with no date after today is taken to bend.
const NO_DATE: f64 = 0.1;
/// An American with barrier dates keeps the even dates that it is valued on, and a bump must not pass the first. This
/// leaves room for thrice as many.
const AMERICAN_DATES: f64 = 1024.0;
/// How often a bump is quartered to fit between what it must not cross.
const QUARTERINGS: i32 = 6;
/// The share of its life by which a contract is aged to see what its steps do.
const PROBE: f64 = 1e-5;

/// A problem with the scales of its parameters.
pub(super) struct Bumper<'a> {
    pub(super) problem: &'a Problem,
    pub(super) fit: &'a Fit,
    pub(super) integrand: Arc<dyn Integrand>,
    /// The standard deviations from the origin to where the value comes from; at least 1.
    distance: f64,
    /// The standard deviation of each asset's log-price, or of the short rate.
    spreads: Vec<f64>,
}

/// The problem at each node of a stencil but the first.
pub(super) struct Bumped {
    pub(super) stencil: Stencil,
    pub(super) step: f64,
    pub(super) neighbours: Vec<Problem>,
}

impl<'a> Bumper<'a> {
    pub(super) fn new(problem: &'a Problem, fit: &'a Fit) -> Result<Self> {
        let centre = fit.centres.first().filter(|centre| centre.len() == problem.dimension());
        let distance = centre.map_or(0.0, |centre| is_math::vector::norm(centre)).max(1.0);
        Ok(Self { problem, fit, integrand: fit.sampler.integrand(problem)?, distance, spreads: spreads(problem)? })
    }

    /// Whether the integrand takes time steps that are not exact.
    pub(super) fn is_stepped(&self) -> bool {
        self.fit.sampler.follows_steps() && self.problem.capability::<Stepping>().is_some()
    }

    pub(super) fn assets(&self) -> usize {
        self.spreads.len()
    }

    /// What `greek` is a derivative in.
    pub(super) fn parameters(&self, greek: Greek) -> Result<Vec<Parameter>> {
        let assets = 0..self.assets();
        let parameters: Vec<Parameter> = match greek {
            Greek::Delta | Greek::Gamma => assets.map(Parameter::Spot).collect(),
            Greek::Vega => assets.map(Parameter::Volatility).collect(),
            Greek::Rho => vec![Parameter::Rate],
            Greek::Theta => vec![Parameter::Elapsed],
        };
        if parameters.iter().any(|&parameter| self.problem.model().parameter(parameter).is_none()) {
            return Err(Error::invalid(FIELD, format!("this model has no {}", greek.name())));
        }
        Ok(parameters)
    }

    /// Today's value of one of [`Self::parameters`].
    pub(super) fn value(&self, parameter: Parameter) -> f64 {
        self.problem.model().parameter(parameter).unwrap_or(f64::NAN)
    }

    /// The change in `parameter` over which the price bends.
    pub(super) fn bend(&self, parameter: Parameter) -> f64 {
        let (value, horizon) = (self.value(parameter), self.problem.schedule().horizon().max(1.0));
        let bend = match parameter {
            Parameter::Spot(asset) => value * self.spreads[asset],
            Parameter::Volatility(_) if value > 0.0 => value / self.distance,
            Parameter::Volatility(_) => self.spreads.iter().copied().fold(0.0, f64::max) / horizon.sqrt(),
            Parameter::Elapsed => self.time_to_first_date() / self.distance,
            _ => self.spreads.iter().copied().fold(1.0, f64::min) / horizon,
        };
        bend / self.distance
    }

    fn time_to_first_date(&self) -> f64 {
        let first = self.problem.schedule().dates.iter().copied().find(|&date| date > 0.0).unwrap_or(NO_DATE);
        let keeps_dates = |exercise: &EarlyExercise| exercise.is_american() && !aged::is_spread(exercise);
        if self.problem.capability().is_some_and(keeps_dates) { first / AMERICAN_DATES } else { first }
    }

    /// The problem with `parameter` moved by `step`, if it is valid.
    pub(super) fn moved(&self, parameter: Parameter, step: f64) -> Option<Problem> {
        if parameter == Parameter::Elapsed {
            return aged::problem(self.problem, step);
        }
        self.problem.with_model(self.problem.model().with_parameter(parameter, self.value(parameter) + step)?).ok()
    }

    /// [`Self::moved`], unless that crosses a barrier or changes the meaning of the normals.
    fn alike(&self, parameter: Parameter, step: f64) -> Option<Problem> {
        let (problem, mut other) = (self.problem, self.moved(parameter, step)?);
        // A later today has as many steps, each a little nearer.
        let has_layout = |other: &Problem| match parameter {
            Parameter::Elapsed => other.dimension() == problem.dimension(),
            _ => other.layout() == problem.layout(),
        };
        if !has_layout(&other) {
            other = other.with_steps(problem.layout().times.len()).ok()?;
        }
        let is_alike = has_layout(&other)
            && other.branches() == problem.branches()
            && other.schedule().continuous == problem.schedule().continuous;
        is_alike.then_some(other)
    }

    /// The neighbours on `count` nodes about `step` apart: around today's value if they fit, or else to one side.
    pub(super) fn bump(&self, greek: Greek, parameter: Parameter, count: usize, step: f64) -> Result<Bumped> {
        // Three nodes on one side would give a second derivative only to first order.
        let side = |sign: f64| Stencil::one_sided(count.max(4), sign);
        let choices = |step: f64| {
            [
                (Stencil::central(count), step),
                (Stencil::central(count), 0.5 * step),
                (side(1.0), step),
                (side(-1.0), step),
            ]
        };
        let attempt = |(stencil, step): (Stencil, f64)| {
            let neighbours = stencil.nodes[1..].iter().map(|node| self.alike(parameter, node * step));
            Some(Bumped { neighbours: neighbours.collect::<Option<_>>()?, stencil, step })
        };
        let steps = (0..QUARTERINGS).map(|quarterings| step * 0.25_f64.powi(quarterings)).filter(|&step| step > 0.0);
        steps.flat_map(choices).find_map(attempt).ok_or_else(|| undefined(greek))
    }
}

/// The problem on the dates that stand for its American exercise, if a later today must leave them on their days.
///
/// Otherwise they are spread over the life that is left, which allows a far longer bump. But a step that ends on a
/// dividend or an expiry would then move among them.
pub(super) fn on_fixed_dates(problem: &Problem, fit: &Fit) -> Result<Option<Problem>> {
    let (dated, life) = (fit.sampler.simulated(problem)?, problem.schedule().horizon());
    let earlier = aged::problem(problem, -PROBE * life).filter(|_| !dated.is_same(problem));
    let Some(earlier) = earlier.and_then(|earlier| fit.sampler.simulated(&earlier).ok()) else { return Ok(None) };
    let (own, other) = (&dated.layout().times, &earlier.layout().times);
    let is_spread = |(own, other): (&f64, &f64)| (own * (1.0 + PROBE) - other).abs() < PROBE * PROBE * life;
    Ok((own.len() != other.len() || !own.iter().zip(other).all(is_spread)).then_some(dated))
}

/// The refusal of a Greek whose parameter cannot be bumped.
pub(super) fn undefined(greek: Greek) -> Error {
    let cause = "its parameter cannot move either way without changing the kind of problem";
    Error::invalid(FIELD, format!("{} is not defined here: {cause}", greek.name()))
}

/// The order of the derivative that `greek` is.
pub(super) fn order(greek: Greek) -> usize {
    if greek == Greek::Gamma { 2 } else { 1 }
}

fn spreads(problem: &Problem) -> Result<Vec<f64>> {
    let count = match problem.model().market()?.underlying() {
        Underlying::Equity(spots) => spots.len(),
        Underlying::ShortRate => 1,
        _ => return Ok(vec![DEFAULT_SPREAD]),
    };
    if problem.dimension() == 0 {
        return Ok(vec![DEFAULT_SPREAD; count]);
    }
    let mut normals = Scratch::new(problem.dimension());
    Stream::new(0, "spread", 0).fill_normal(&mut normals);
    let (mut first, mut last) = (vec![0.0; count], vec![0.0; count]);
    problem.paths(&normals).walk(|frame| {
        for (asset, row) in frame.state[..count].iter().enumerate().filter(|_| frame.date.is_some()) {
            let (paths, mean) = (row.len() as f64, row.sum() / row.len() as f64);
            last[asset] = (row.iter().map(|x| (x - mean) * (x - mean)).sum::<f64>() / paths).sqrt();
            if first[asset] < 1e-12 {
                first[asset] = last[asset];
            }
        }
    });
    // A contract that is tested on each date can bend as sharply as its first date allows.
    let is_index = problem.capability::<IndexOption>().is_some();
    let spread = |(first, last): (&f64, &f64)| if is_index { *last } else { (first * last).sqrt() };
    Ok(first.iter().zip(&last).map(spread).map(|spread| spread.clamp(SPREADS.0, SPREADS.1)).collect())
}
