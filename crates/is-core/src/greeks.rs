//! Sensitivities, as central differences of neighbouring problems on the run's own paths and weights.
//!
//! A bump is a fraction of the distance over which the price bends: the spread of the underlying, divided by how many
//! standard deviations out of the money the contract is. So the truncation error is alike for every contract, and it
//! is part of the reported error.

mod edge;

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::capability::IndexOption;
use crate::companion::{Companion, Neighbour};
use crate::diagnostics::ROUNDING;
use crate::{Error, Figure, Fit, Parameter, Problem, Result, Scratch, Stream, Underlying};

const FIELD: &str = "run.greeks";
/// The most neighbouring problems in one run.
const MAX_NEIGHBOURS: usize = 2000;

/// A sensitivity of the value, per unit of the parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Greek {
    /// The first derivative in each asset's spot.
    Delta,
    /// The second derivative in each asset's spot.
    Gamma,
    /// The derivative in each asset's volatility; under stochastic volatility, in today's.
    Vega,
    /// The derivative in the interest rate.
    Rho,
}

impl Greek {
    /// Its name in jobs and results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Delta => "delta",
            Self::Gamma => "gamma",
            Self::Vega => "vega",
            Self::Rho => "rho",
        }
    }
}

/// The estimate of one [`Greek`]. Serialised, it is one figure, or a list when there are several assets.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Sensitivity(Form);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
enum Form {
    Each(Vec<Figure>),
    One(Figure),
}

impl Sensitivity {
    /// A figure for each asset; for rho, just one.
    pub fn figures(&self) -> &[Figure] {
        match &self.0 {
            Form::One(figure) => std::slice::from_ref(figure),
            Form::Each(figures) => figures,
        }
    }
}

/// Where a difference is taken, in bumps, with each point's coefficient in the first and the second derivative.
struct Stencil {
    points: &'static [(f64, f64, f64)],
    /// The bump, as a fraction of the distance over which the price bends.
    fraction: f64,
    /// A bound on the relative truncation error.
    error: f64,
}

const THREE: &[(f64, f64, f64)] = &[(0.0, 0.0, -2.0), (-1.0, -0.5, 1.0), (1.0, 0.5, 1.0)];
const FIVE: &[(f64, f64, f64)] = &[
    (0.0, 0.0, -2.5),
    (-2.0, 1.0 / 12.0, -1.0 / 12.0),
    (-1.0, -2.0 / 3.0, 4.0 / 3.0),
    (1.0, 2.0 / 3.0, 4.0 / 3.0),
    (2.0, -1.0 / 12.0, -1.0 / 12.0),
];
/// For a closed form; for a smooth integrand; and for one with edges, where a short bump would see few paths cross.
const EXACT: Stencil = Stencil { points: FIVE, fraction: 0.01, error: 2e-8 };
const SMOOTH: Stencil = Stencil { points: THREE, fraction: 1e-3, error: 2e-6 };
const ROUGH: Stencil = Stencil { points: FIVE, fraction: 0.08, error: 3e-5 };

/// The differences that a run's Greeks need.
#[derive(Default)]
pub(crate) struct Plan {
    pub(crate) companions: Vec<Companion>,
    /// The Greek that each companion belongs to.
    greeks: Vec<Greek>,
    error: f64,
}

impl Plan {
    pub(crate) fn new(problem: &Problem, fit: &Fit, greeks: &[Greek]) -> Result<Self> {
        if greeks.is_empty() {
            return Ok(Self::default());
        }
        let integrand = fit.sampler.integrand(problem)?;
        let stencil = match integrand.dimension() {
            0 => &EXACT,
            _ if integrand.precision() > 0.0 => &SMOOTH,
            _ => &ROUGH,
        };
        let is_plain = integrand.dimension() == problem.dimension() && integrand.precision() == 0.0;
        let bumper = Bumper::new(problem, fit, stencil, is_plain)?;
        let mut plan = Self { error: stencil.error, ..Self::default() };
        let mut bumped: Vec<(Parameter, f64, Vec<Neighbour>)> = Vec::new();
        for &greek in greeks.iter().collect::<std::collections::BTreeSet<_>>() {
            for parameter in bumper.parameters(greek)? {
                let index = bumped.iter().position(|entry| entry.0 == parameter).unwrap_or(bumped.len());
                if index == bumped.len() {
                    let (step, neighbours) = bumper.neighbours(greek, parameter)?;
                    bumped.push((parameter, step, neighbours));
                }
                let (_, step, neighbours) = &bumped[index];
                let coefficient = |point: &(f64, f64, f64)| {
                    if greek == Greek::Gamma { point.2 / (step * step) } else { point.1 / step }
                };
                let others = stencil.points[1..].iter().map(coefficient).zip(neighbours.iter().cloned()).collect();
                plan.companions.push(Companion { own: coefficient(&stencil.points[0]), others });
                plan.greeks.push(greek);
            }
        }
        Ok(plan)
    }

    /// The Greeks, from the means of the companions, for a run that gave `value`.
    ///
    /// A difference that varies by rounding alone says nothing of an edge that no path crossed, so its error is the
    /// effect of one such path, which would change the value by `unseen`.
    pub(crate) fn report(&self, figures: &[Figure], value: f64, unseen: f64) -> BTreeMap<Greek, Sensitivity> {
        let mut lists: BTreeMap<Greek, Vec<Figure>> = BTreeMap::new();
        let rounding = ROUNDING * value.abs();
        for ((&greek, figure), companion) in self.greeks.iter().zip(figures).zip(&self.companions) {
            let gain = companion.others.iter().fold(companion.own.abs(), |sum, other| sum + other.0.abs());
            let noise = if figure.std_error > gain * rounding { figure.std_error } else { gain * rounding.max(unseen) };
            let std_error = noise.hypot(self.error * figure.value).min(f64::MAX);
            lists.entry(greek).or_default().push(Figure::new(figure.value, std_error));
        }
        let form = |list: Vec<Figure>| if let [only] = list[..] { Form::One(only) } else { Form::Each(list) };
        lists.into_iter().map(|(greek, list)| (greek, Sensitivity(form(list)))).collect()
    }
}

struct Bumper<'a> {
    problem: &'a Problem,
    stencil: &'a Stencil,
    /// The direction in which the payoff's one edge is followed, if it is.
    edge: Option<edge::Edge>,
    /// The standard deviations from the origin to where the value comes from; at least 1.
    distance: f64,
    /// The standard deviation of each asset's log-price, or of the short rate.
    spreads: Vec<f64>,
}

impl<'a> Bumper<'a> {
    fn new(problem: &'a Problem, fit: &Fit, stencil: &'a Stencil, is_plain: bool) -> Result<Self> {
        let centre = fit.centres.first().filter(|centre| centre.len() == problem.dimension());
        let distance = centre.map_or(0.0, |centre| centre.iter().map(|z| z * z).sum::<f64>().sqrt()).max(1.0);
        let edge = centre.filter(|_| is_plain).and_then(|c| edge::Edge::find(problem, c));
        let count = match problem.model().market()?.underlying() {
            Underlying::Equity(spots) => spots.len(),
            Underlying::ShortRate => 1,
            _ => return Ok(Self { problem, stencil, edge, distance, spreads: vec![0.1] }),
        };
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
        let spread =
            |(first, last): (&f64, &f64)| if is_index { *last } else { (first * last).sqrt() }.clamp(1e-4, 1.0);
        Ok(Self { problem, stencil, edge, distance, spreads: first.iter().zip(&last).map(spread).collect() })
    }

    fn parameters(&self, greek: Greek) -> Result<Vec<Parameter>> {
        let assets = 0..self.spreads.len();
        let parameters: Vec<Parameter> = match greek {
            Greek::Delta | Greek::Gamma => assets.map(Parameter::Spot).collect(),
            Greek::Vega => assets.map(Parameter::Volatility).collect(),
            Greek::Rho => vec![Parameter::Rate],
        };
        if 2 * parameters.len() * (self.stencil.points.len() - 1) > MAX_NEIGHBOURS {
            return Err(Error::invalid(
                FIELD,
                format!("{} assets are too many for {}", parameters.len(), greek.name()),
            ));
        }
        Ok(parameters)
    }

    /// The bump of `parameter`, and the problem at each point of the stencil but the first.
    fn neighbours(&self, greek: Greek, parameter: Parameter) -> Result<(f64, Vec<Neighbour>)> {
        let (problem, name) = (self.problem, greek.name());
        let missing = || Error::invalid(FIELD, format!("this model has no {name}"));
        let value = problem.model().parameter(parameter).ok_or_else(missing)?;
        let bend = match parameter {
            Parameter::Spot(asset) => value * self.spreads[asset],
            Parameter::Volatility(_) => value / self.distance,
            _ => self.spreads.iter().copied().fold(1.0, f64::min) / problem.schedule().horizon().max(1.0),
        };
        // A bump must not make the model invalid, cross a barrier or change the number of steps.
        let bumped = |step: f64| {
            let other = problem.with_model(problem.model().with_parameter(parameter, value + step)?).ok()?;
            let other = if other.layout() == problem.layout() {
                other
            } else {
                other.with_steps(problem.layout().times.len()).ok()?
            };
            let is_alike = other.layout() == problem.layout()
                && other.branches() == problem.branches()
                && other.schedule().continuous == problem.schedule().continuous;
            is_alike.then(|| Neighbour::new(other.clone(), self.edge.as_ref().and_then(|edge| edge.shift(&other))))
        };
        let steps = (0..12).map(|halvings| self.stencil.fraction * bend / self.distance / f64::from(1 << halvings));
        let attempt = |step: f64| {
            let neighbours = self.stencil.points[1..].iter().map(|point| bumped(point.0 * step));
            Some((step, neighbours.collect::<Option<Vec<_>>>()?))
        };
        steps.filter(|&step| step > 0.0).find_map(attempt).ok_or_else(|| {
            let cause = "its parameter cannot move both ways, as at a volatility of 0 or a spot on a barrier";
            Error::invalid(FIELD, format!("{name} is not defined here: {cause}"))
        })
    }
}
