//! The slopes that stand in for those of log-prices which bend along a line.
//!
//! A log-price's slope is nearly its volatility times a function of the date. So every path that is at a level has about
//! the slope with which the line through the origin passes it.

use std::sync::OnceLock;

use is_core::{LANES, Problem, Row};
use is_math::lane;

/// The distance in t between the lanes of the central line.
const SPACING: f64 = 0.2;
/// A slope is taken over this many lanes to each side, which smooths a rough volatility.
const SECANT: usize = 2;
/// The distance to a level is right at the level, and from this many lanes nearer to the middle.
const REACH: usize = 10;
/// No slope counts as more than this factor from the one at t = 0. A price that a dividend has wiped out has none.
const MOST_BENDING: f64 = 4.0;

/// The log-prices on the line through the origin.
pub(super) struct Central {
    /// A row for each date and asset, whose lanes are evenly spaced in t.
    logs: Vec<Row>,
    /// For each, the first level that was asked about. Most have only a barrier.
    known: Vec<OnceLock<(f64, Approach)>>,
}

/// The distance in t to a level, as a function of that in the log-price: a parabola, which keeps the gap's sign.
#[derive(Clone, Copy)]
pub(super) struct Approach {
    /// The reciprocal of the slope at the level.
    rate: f64,
    /// The change in its mean over a gap, for each unit of the gap.
    growth: f64,
}

impl Approach {
    /// The distance over `gap`, which is the level less the log-price.
    #[inline(always)]
    pub(super) fn distance(self, gap: f64) -> f64 {
        gap * lane::max(self.growth.mul_add(gap, self.rate), 0.5 * self.rate)
    }
}

impl Central {
    pub(super) fn new(problem: &Problem, assets: usize, direction: &[f64]) -> Self {
        let place = Row::from_fn(|i| SPACING * (i as f64 - (LANES / 2) as f64));
        let normals: Vec<Row> = direction.iter().map(|u| Row::from_fn(|i| u * place[i])).collect();
        let logs = problem.log_prices(assets, &normals).to_vec();
        Self { known: vec![OnceLock::new(); logs.len()], logs }
    }

    /// The slope of the `index`th log-price at t = 0.
    pub(super) fn slope(&self, index: usize) -> f64 {
        self.secant(index, LANES / 2 - SECANT, LANES / 2 + SECANT)
    }

    /// How it approaches `level`.
    pub(super) fn approach(&self, index: usize, level: f64) -> Approach {
        let measure = || {
            let (logs, usual) = (&self.logs[index], self.slope(index));
            let rate = |a, b| self.secant(index, a, b).min(MOST_BENDING * usual).max(usual / MOST_BENDING).recip();
            let near = logs.partition_point(|&log| log < level).clamp(SECANT, LANES - 1 - SECANT);
            let far = if near < LANES / 2 { near + REACH } else { near - REACH };
            let own = rate(near - SECANT, near + SECANT);
            let growth = (rate(far, near) - own) / (logs[near] - logs[far]);
            Approach { rate: own, growth: if growth.is_finite() { growth } else { 0.0 } }
        };
        let &(first, approach) = self.known[index].get_or_init(|| (level, measure()));
        if first == level { approach } else { measure() }
    }

    fn secant(&self, index: usize, from: usize, to: usize) -> f64 {
        (self.logs[index][to] - self.logs[index][from]) / (SPACING * (to as f64 - from as f64))
    }
}
