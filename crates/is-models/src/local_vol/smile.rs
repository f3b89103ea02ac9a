//! The fit of one expiry: the local volatility since the expiry before that brings the prices to the quotes.
//!
//! It minimises Σ e² + λ²·roughness, where each e is an error in ln(price), scaled to read as one in volatility,
//! and scaled down if its quote has a wide spread.
//! The quotes of later expiries are ceilings, since no local volatility could bring a price down to them again.

use is_core::Row;
use is_math::least_squares::Residuals;
use nalgebra::DMatrix;

use super::dupire::{Diffusivity, Mesh, Prices, Stencil};
use super::spline::{self, Knots};
use crate::black;
use crate::grid::Grid;

/// Below this many deviations' worth of the forward, a price's error counts in proportion and not in its logarithm.
const SMALLEST_PRICE: f64 = 1e-9;
/// The time steps for each e-fold of time, the least between two expiries, and those of a start from today.
const STEPS: (f64, f64, f64) = (10.0, 3.0, 20.0);
/// The weights in the roughness of the slope among the quotes, the slope beyond them, and the distance from the quoted
/// level; that of the curvature is 1. They decide only what the quotes leave open.
const ROUGHNESS: (f64, f64, f64) = (0.3, 3.0, 0.05);
/// The weight of a price above a ceiling. It steers a wing that has no quotes, and hardly moves one that has.
const CEILING: f64 = 0.3;
/// The spread of a liquid quote, in volatility. A wider one weighs less, as in proportion to 1/spread.
const TIGHT: f64 = 2e-3;
/// A ceiling leaves the time after it this fraction of the later quote's variance.
const LEAST_FORWARD_VARIANCE: f64 = 0.05;

/// A quote as the equation sees it.
#[derive(Clone, Copy)]
pub(super) struct Point {
    pub(super) time: f64,
    pub(super) moneyness: f64,
    pub(super) volatility: f64,
    pub(super) spread: f64,
}

/// What stays fixed of one expiry's fit when the market is bumped.
#[derive(Clone)]
pub(super) struct Design {
    pub(super) knots: Knots,
    /// The logarithm of the volatility at the money.
    pub(super) level: f64,
    /// λ.
    pub(super) smoothing: f64,
}

enum Event {
    Step(f64),
    Dividend(f64),
}

struct Target {
    stencil: Stencil,
    /// asinh of the quote's price over the smallest.
    goal: f64,
    /// The price over its vega.
    weight: f64,
    /// Whether a lower price is no error.
    is_ceiling: bool,
}

/// One expiry's least-squares problem.
pub(super) struct Smile<'a> {
    mesh: &'a Mesh,
    /// The prices at the expiry before.
    start: &'a [f64],
    events: Vec<Event>,
    basis: Vec<Row>,
    targets: Vec<Target>,
    pub(super) design: Design,
}

/// Where in time and price an expiry's fit lies.
pub(super) struct Span<'a> {
    pub(super) from: f64,
    pub(super) to: f64,
    /// Each cash dividend's time and fraction of the forward.
    pub(super) dividends: &'a [(f64, f64)],
    /// The spline is taken at the log-moneyness plus this.
    pub(super) shift: f64,
}

impl Span<'_> {
    fn events(&self) -> Vec<Event> {
        let is_within = |paid: &&(f64, f64)| !Grid::reaches(self.from, paid.0) && Grid::reaches(self.to, paid.0);
        let stops = self.dividends.iter().filter(is_within).map(|&(time, fraction)| (time.min(self.to), fraction));
        let (mut events, mut from) = (Vec::new(), self.from);
        for (to, fraction) in stops.chain([(self.to, 0.0)]) {
            // Prices change in proportion to the time since today, and from their kink faster still.
            let count = if from == 0.0 { STEPS.2 } else { (STEPS.0 * (to / from).ln()).ceil().max(STEPS.1) };
            let time = |k: f64| if from == 0.0 { to * (k / count).powi(3) } else { from * (to / from).powf(k / count) };
            let steps = (0..count as usize).map(|k| Event::Step(time(k as f64 + 1.0) - time(k as f64)));
            events.extend(steps.filter(|_| to > from).chain((fraction > 0.0).then_some(Event::Dividend(fraction))));
            from = to;
        }
        events
    }
}

impl<'a> Smile<'a> {
    /// The fit to `points`, of which those after the `span` are ceilings and come last.
    pub(super) fn new(mesh: &'a Mesh, start: &'a [f64], span: &Span, points: &[Point], design: Design) -> Self {
        let target = |&Point { time, moneyness, volatility, spread }: &Point| {
            let volatility = if time > span.to { volatility + spread } else { volatility };
            let volatility = volatility * (1.0 - LEAST_FORWARD_VARIANCE * (1.0 - span.to / time)).sqrt();
            let (price, is_ceiling) = (black::price(moneyness, volatility, time), time > span.to);
            let weight = if is_ceiling { CEILING } else { 1.0 } * price / black::vega(moneyness, volatility, time);
            let weight = weight / (spread / TIGHT).hypot(1.0);
            let goal = (price * (-0.5 * moneyness).exp() / (SMALLEST_PRICE * design.knots.scale)).asinh();
            Target { stencil: mesh.stencil(moneyness), goal, weight, is_ceiling }
        };
        let basis = mesh.nodes.iter().map(|node| design.knots.basis(node + span.shift)).collect();
        Self { mesh, start, events: span.events(), basis, targets: points.iter().map(target).collect(), design }
    }

    /// The prices at the expiry.
    pub(super) fn solve(&self, coefficients: &[f64], with_tangents: bool) -> Prices {
        let mut bounded = Row::ZERO;
        bounded.iter_mut().zip(coefficients).for_each(|(lane, &coefficient)| *lane = spline::bounded(coefficient));
        let inertia = |basis: &Row| 2.0 * (-2.0 * Row::from_fn(|i| basis[i] * bounded[i]).sum()).exp();
        let diffusivity = Diffusivity { inertia: self.basis.iter().map(inertia).collect(), basis: &self.basis };
        let tangents = vec![Row::ZERO; if with_tangents { self.start.len() } else { 0 }];
        let mut prices = Prices { values: self.start.to_vec(), tangents };
        for event in &self.events {
            match *event {
                Event::Step(duration) => self.mesh.advance(&mut prices, duration, &diffusivity),
                Event::Dividend(fraction) => self.mesh.pay(&mut prices, fraction),
            }
        }
        prices
    }

    fn smallest(&self) -> f64 {
        SMALLEST_PRICE * self.design.knots.scale
    }

    /// A target's e; `None` below a ceiling.
    fn error(&self, target: &Target, prices: &Prices) -> Option<f64> {
        let error = (target.stencil.value(prices) / self.smallest()).asinh() - target.goal;
        (error > 0.0 || !target.is_ceiling).then_some(target.weight * error)
    }

    /// The e of each of the expiry's own quotes.
    pub(super) fn errors(&self, prices: &Prices) -> Vec<f64> {
        self.targets
            .iter()
            .filter(|target| !target.is_ceiling)
            .filter_map(|target| self.error(target, prices))
            .collect()
    }

    /// The terms whose squares add up to λ²·roughness, each as three coefficients with their weights.
    fn penalties(&self) -> impl Iterator<Item = [(usize, f64); 3]> {
        let (Knots { spacing, count, overhang, .. }, smoothing) = (self.design.knots.clone(), self.design.smoothing);
        (0..count).flat_map(move |k| {
            let (before, after) = (k.saturating_sub(1), (k + 1).min(count - 1));
            let is_quoted = (overhang..count - 1 - overhang).contains(&k);
            let slope = smoothing * if is_quoted { ROUGHNESS.0 } else { ROUGHNESS.1 } / spacing.sqrt();
            let (bend, level) = (smoothing / (spacing * spacing.sqrt()), smoothing * ROUGHNESS.2 * spacing.sqrt());
            [[bend, -2.0 * bend, bend], [0.0, -slope, slope], [0.0, level, 0.0]]
                .map(|[a, b, c]| [(before, a), (k, b), (after, c)])
        })
    }
}

impl Residuals for Smile<'_> {
    fn residuals(&self, coefficients: &[f64]) -> Vec<f64> {
        let prices = self.solve(coefficients, false);
        let mut residuals: Vec<f64> =
            self.targets.iter().map(|target| self.error(target, &prices).unwrap_or(0.0)).collect();
        let part = |(index, weight): (usize, f64)| weight * (coefficients[index] - self.design.level);
        residuals.extend(self.penalties().map(|terms| terms.map(part).iter().sum::<f64>()));
        residuals
    }

    fn jacobian(&self, coefficients: &[f64]) -> DMatrix<f64> {
        let (prices, quotes) = (self.solve(coefficients, true), self.targets.len());
        let mut jacobian = DMatrix::zeros(quotes + self.penalties().count(), coefficients.len());
        for (row, target) in self.targets.iter().enumerate().filter(|(_, target)| self.error(target, &prices).is_some())
        {
            let scale = target.weight / target.stencil.value(&prices).hypot(self.smallest());
            let tangent = target.stencil.tangent(&prices);
            for column in (0..coefficients.len()).filter(|&k| spline::LOG_VOLATILITIES.contains(&coefficients[k])) {
                jacobian[(row, column)] = scale * tangent[column];
            }
        }
        for (row, terms) in self.penalties().enumerate() {
            terms.into_iter().for_each(|(column, weight)| jacobian[(quotes + row, column)] += weight);
        }
        jacobian
    }
}
