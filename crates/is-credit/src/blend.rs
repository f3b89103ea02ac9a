//! A mixture of routes, each a round [`shape`] for the factors with a fixed tilt of the defaults.
//!
//! A path takes one route, chosen by its first input, and is weighted by 1/Σₖ shareₖ·rₖ, where rₖ is route k's density
//! over the original one. So a route that does not suit a path costs little, and none can inflate the variance.

use is_core::credit::LoanBook;
use is_core::{LANES, Row, Scratch};
use is_math::{lane, rows};
use serde::{Deserialize, Serialize};

use super::jump::Jump;
use super::saddle::{SAME_TILT, Saddle};
use is_fitting::shape;
use is_math::vector;

/// The most different tilts; each costs a few operations for every obligor.
pub(super) const MAX_TILTS: usize = 12;
/// The largest logarithm of a factor on the odds of one default, so that a product of three cannot overflow.
pub(super) const MAX_LOG_ODDS: f64 = 200.0;
/// The share of the original measure when one probability is wanted.
pub(super) const ORIGINAL: f64 = 1.0 / 64.0;
/// Rates are only bounds, so another cap, and another mode under one cap, get at least these odds against the best.
const LEAST_CAP_ODDS: f64 = 0.15;
const LEAST_MODE_ODDS: f64 = 0.02;
/// The wide route's share, its part of the best route's shift, and its extra variance times √factors.
const WIDE_SHARE: f64 = 1.0 / 16.0;
const WIDE_SHIFT: f64 = 0.8;
const WIDE_VARIANCE: f64 = 3.0;

/// Multiplies the odds of a default that loses c by exp(θ·min(c, cap)).
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Tilt {
    pub(super) theta: f64,
    pub(super) cap: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Route {
    pub(super) share: f64,
    pub(super) mean: Vec<f64>,
    width: f64,
    /// The standard deviation along the mean, if it is below 1. Only with a width of 1 and no jumps.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    narrowing: Option<f64>,
    /// Only with a width of 1.
    jumps: Vec<Jump>,
    /// Its index among the tilts, if it has one.
    pub(super) tilt: Option<usize>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Blend {
    pub(super) routes: Vec<Route>,
    pub(super) tilts: Vec<Tilt>,
}

impl Blend {
    /// The original measure.
    pub(super) fn original(factors: usize) -> Self {
        Self { routes: vec![Route::normal(1.0, vec![0.0; factors], 1.0, None)], tilts: Vec::new() }
    }

    /// Shares for `modes`, best first, that fall with the root of their probability.
    pub(super) fn prior(modes: &[Saddle]) -> Vec<f64> {
        let odds = |mode: &Saddle| {
            // Rates under different caps bound different things, so no cap is left out on their word.
            let best = modes.iter().find(|other| other.cap == mode.cap).map_or(mode.rate, |other| other.rate);
            let root = |better: f64, worse: f64| if worse.is_finite() { (0.5 * (better - worse)).exp() } else { 0.0 };
            root(modes[0].rate, best).max(LEAST_CAP_ODDS) * root(best, mode.rate).max(LEAST_MODE_ODDS)
        };
        let total: f64 = modes.iter().map(odds).sum();
        modes.iter().map(|mode| odds(mode) / total).collect()
    }

    /// The routes through these modes with these shares, the most important first. Without `tilted`, only the
    /// factors move.
    pub(super) fn through<'a>(modes: impl IntoIterator<Item = (&'a Saddle, f64)>, tilted: bool) -> Self {
        let mut blend = Self::default();
        for (mode, share) in modes {
            let tilt = if tilted { blend.tilt_for(mode) } else { None };
            let route = Route::normal(share, mode.factors.clone(), mode.width, tilt);
            blend.routes.push(Route { jumps: mode.jumps.clone(), narrowing: mode.narrowing, ..route });
        }
        blend
    }

    fn tilt_for(&mut self, mode: &Saddle) -> Option<usize> {
        let wanted = Tilt { theta: mode.theta, cap: mode.cap.min(f64::MAX) };
        if mode.tilt_size() < SAME_TILT || !wanted.theta.is_finite() {
            return None;
        }
        let gap = |tilt: &Tilt| (tilt.theta - wanted.theta).abs() * mode.deviation + f64::from(tilt.cap != wanted.cap);
        match self.tilts.iter().map(gap).enumerate().min_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((index, gap)) if gap < SAME_TILT || self.tilts.len() == MAX_TILTS => Some(index),
            _ => {
                self.tilts.push(wanted);
                Some(self.tilts.len() - 1)
            }
        }
    }

    /// Adds a wide copy of the first route, for what the search missed, and the original measure with a share of
    /// `original`, which bounds the weights.
    pub(super) fn defended(mut self, original: f64) -> Self {
        let total = self.shares().sum::<f64>();
        self.routes.iter_mut().for_each(|route| route.share *= (1.0 - WIDE_SHARE - original) / total);
        let (Route { mean, tilt, .. }, factors) = (self.routes[0].clone(), self.factors());
        let width = (1.0 + WIDE_VARIANCE / (factors.max(1) as f64).sqrt()).sqrt();
        self.routes.push(Route::normal(WIDE_SHARE, vector::scaled(WIDE_SHIFT, &mean), width, tilt));
        self.routes.push(Route::normal(original, vec![0.0; factors], 1.0, None));
        self
    }

    /// Makes room for a last route with this `share`, whose factors and density the caller supplies.
    pub(crate) fn reserve(&mut self, share: f64) {
        self.routes.iter_mut().for_each(|route| route.share *= 1.0 - share);
        self.routes.push(Route::normal(share, vec![0.0; self.factors()], 1.0, None));
    }

    pub(super) fn factors(&self) -> usize {
        self.routes.first().map_or(0, |route| route.mean.len())
    }

    fn shares(&self) -> impl ExactSizeIterator<Item = f64> {
        self.routes.iter().map(|route| route.share)
    }

    /// Whether it is a valid mixture for this many factors, as one from a file may not be.
    pub(super) fn fits(&self, factors: usize) -> bool {
        let is_valid = |route: &Route| {
            route.mean.len() == factors
                && route.share > 0.0
                && (route.width == 1.0 || (route.width > 1.0 && route.jumps.is_empty()))
                && route.narrowing.is_none_or(|scale| {
                    scale > 0.0 && route.width == 1.0 && route.jumps.is_empty() && vector::norm(&route.mean) > 0.0
                })
                && route.jumps.iter().all(|jump| jump.is_valid(factors))
                && route.jumps.is_sorted_by(|a, b| a.factor < b.factor)
                && route.tilt.is_none_or(|tilt| tilt < self.tilts.len())
        };
        self.routes.iter().all(is_valid)
            && shape::are_shares(self.shares())
            && self.tilts.len() <= MAX_TILTS
            && self.tilts.iter().all(|tilt| tilt.theta >= 0.0 && tilt.cap >= 0.0)
    }

    /// Each lane's route and factors, from one normal for the route and one for each factor.
    pub(super) fn place(&self, normals: &[Row]) -> ([usize; LANES], Scratch) {
        let (chosen, mut z) =
            (shape::choose(self.shares(), &normals[0]), Scratch::copy_of(&normals[1..=self.factors()]));
        for (index, route) in self.routes.iter().enumerate().filter(|(index, _)| chosen.contains(index)) {
            route.transform(&mut z, &Row::from_fn(|i| f64::from(chosen[i] == index)));
        }
        (chosen, z)
    }

    /// ln rₖ for each route, given the factors and the log-ratio of each tilt.
    pub(super) fn log_ratios(&self, z: &[Row], tilts: &[Row]) -> Scratch {
        let mut ratios = Scratch::new(self.routes.len());
        for (ratio, route) in ratios.iter_mut().zip(&self.routes) {
            *ratio = shape::round_log_ratio(&route.mean, route.width, z, 1.0);
            if let Some(scale) = route.narrowing {
                let (along, length) = (rows::dot(&route.mean, z), vector::norm(&route.mean));
                let (excess, constant) = (0.5 - 0.5 / (scale * scale), scale.ln());
                ratio.update(|i, x| x + excess * (along[i] / length - length).powi(2) - constant);
            }
            route.jumps.iter().for_each(|jump| jump.add_log_ratio(ratio, &z[jump.factor], route.mean[jump.factor]));
            route.tilt.iter().for_each(|&tilt| ratio.add_scaled(1.0, &tilts[tilt]));
        }
        ratios
    }

    /// The likelihood ratio, from [`Self::log_ratios`].
    pub(super) fn weight(&self, log_ratios: &[Row]) -> Row {
        let mut density = Row::ZERO;
        for (ratio, route) in log_ratios.iter().zip(&self.routes) {
            let share = route.share;
            density.update(
                #[inline(always)]
                |i, x| share.mul_add(lane::exp(ratio[i]), x),
            );
        }
        Row::from_fn(|i| density[i].recip())
    }

    /// A block of factors with its likelihood ratio, for a blend without tilts.
    pub(super) fn weighted_factors(&self, normals: &[Row]) -> (Scratch, Row) {
        let (_, z) = self.place(normals);
        let weight = self.weight(&self.log_ratios(&z, &[]));
        (z, weight)
    }

    /// The mixture for `book` in words.
    pub(super) fn describe(&self, book: &LoanBook) -> String {
        if self.routes.len() == 1 {
            return "the factors are drawn with no tilt".to_owned();
        }
        let (shifts, length) = (
            self.routes.iter().filter(|route| route.narrowing.is_none()).count().saturating_sub(2),
            vector::norm(&self.routes[0].mean),
        );
        let shifts = if shifts > 1 { format!(" in {shifts} ways, mainly") } else { String::new() };
        let tilts = if self.tilts.is_empty() { "" } else { ", and defaults are made likelier" };
        let scale = book.copula().law().zip(self.routes[0].mean.last()).map(|(law, &w)| law.scale(w).powi(2));
        let mixing = scale.map(|scale| format!(" (χ² at {scale:.2} of its mean)")).unwrap_or_default();
        format!("the factors are shifted{shifts} by {length:.2} standard deviations{mixing}{tilts}")
    }
}

impl Route {
    fn normal(share: f64, mean: Vec<f64>, width: f64, tilt: Option<usize>) -> Self {
        Self { share, mean, width, narrowing: None, jumps: Vec::new(), tilt }
    }

    /// In the lanes that are `on`, reflects the first normal, whose Sobol' points are the best, onto the direction of
    /// the mean, or else makes the jumps; then scales and shifts.
    fn transform(&self, z: &mut [Row], on: &Row) {
        let length = vector::norm(&self.mean);
        self.jumps.iter().for_each(|jump| jump.apply(&mut z[jump.factor], on));
        if length > 0.0 && self.jumps.is_empty() {
            self.narrowing.inspect(|&scale| z[0].update(|i, x| if on[i] > 0.0 { scale * x } else { x }));
            // The reflection along mean + lead·e₁, with the sign that cannot cancel.
            let lead = length.copysign(self.mean[0]);
            let (along, scale) = (rows::dot(&self.mean, z), -1.0 / (lead * (lead + self.mean[0])));
            let amount = Row::from_fn(|i| on[i] * scale * (along[i] + lead * z[0][i]));
            z.iter_mut().zip(&self.mean).for_each(|(row, &mean)| row.add_scaled(mean, &amount));
            z[0].add_scaled(lead, &amount);
        }
        let width = self.width;
        for (row, &mean) in z.iter_mut().zip(&self.mean) {
            row.update(move |i, x| if on[i] > 0.0 { width * x + mean } else { x });
        }
    }
}
