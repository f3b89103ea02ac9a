//! The extreme of a log-price in continuous time, drawn from its exact law given the frames.
//!
//! Between two frames the log-price is a Brownian bridge of variance v. If its ends are a and b above the lowest
//! frame, it goes more than y below that frame with probability p(y) = exp(−2(a + y)(b + y)/v). The bridges are
//! independent, so the path does with probability P(y) = 1 − Π(1 − p(y)), and solving P(y) = Φ(−Z) takes one normal
//! for the whole path. The result is smooth in every normal, and hardly moves when the steps are halved.

use is_core::{LANES, Row, Scratch};
use is_math::{lane, rows, vectorized};

/// Newton's method needs about five rounds; bisection, its safeguard, reaches rounding in this many.
const MAX_ROUNDS: usize = 50;
/// After a relative step this small the next would be below rounding.
const SETTLED: f64 = 1e-8;
/// The least chance of passing the lowest frame by less than the draw, which keeps ln P clear of rounding.
const LEAST_CLEAR: f64 = 1e-10;
/// The variance of a step that has none, such as a jump.
const LEAST_VARIANCE: f64 = 1e-200;

/// The frames so far of some log-prices: for each in turn, the variance of the step and the value at its end.
pub(super) struct Trail {
    rows: Scratch,
    len: usize,
    /// The rows of one frame.
    stride: usize,
}

impl Trail {
    /// The trail that starts from these log-prices.
    pub(super) fn new(log_spots: impl ExactSizeIterator<Item = f64>) -> Self {
        let stride = 2 * log_spots.len();
        let mut trail = Self { rows: Scratch::new(4 * stride), len: 0, stride };
        log_spots.for_each(|log_spot| trail.push(&Row::splat(log_spot), &Row::ZERO));
        trail
    }

    /// Adds a step of the log-price whose turn it is.
    pub(super) fn push(&mut self, log_price: &Row, variance: &Row) {
        if self.len + 2 > self.rows.len() {
            let mut longer = Scratch::new(2 * self.len);
            longer[..self.len].copy_from_slice(&self.rows[..self.len]);
            self.rows = longer;
        }
        self.rows[self.len].update(|i, _| lane::max(variance[i], LEAST_VARIANCE));
        self.rows[self.len + 1] = *log_price;
        self.len += 2;
    }

    /// The variance and the end of each step of the log-price `index`, today first.
    fn frames(&self, index: usize) -> impl Iterator<Item = &[Row]> {
        self.rows[..self.len].chunks_exact(self.stride).map(move |frame| &frame[2 * index..][..2])
    }

    /// The lowest value of the log-price `index` if `side` is 1, and the highest if it is −1. It lies further out as
    /// `normal` rises.
    pub(super) fn extreme(&self, index: usize, side: f64, normal: &Row) -> Row {
        let mut edge = Row::splat(f64::INFINITY);
        self.frames(index).for_each(|frame| edge.update(|i, edge| lane::min(edge, side * frame[1][i])));
        let mut chance = Row::from_fn(|i| -normal[i]);
        rows::cdf(&mut chance);
        chance.update(|_, chance| lane::min(lane::max(chance, f64::MIN_POSITIVE), 1.0 - LEAST_CLEAR));
        let mut surprise = chance;
        rows::ln(&mut surprise);
        surprise.update(|_, log| -log);
        let bridges = Bridges { trail: self, index, side, edge: &edge };
        let mut depth = bridges.deepest(&surprise);
        if bridges.steps().nth(1).is_some() {
            depth = bridges.solve(&surprise, depth);
        }
        Row::from_fn(|i| side * (edge[i] - depth[i]))
    }
}

/// The bridges of a trail, measured from its lowest frame.
struct Bridges<'a> {
    trail: &'a Trail,
    index: usize,
    side: f64,
    edge: &'a Row,
}

impl Bridges<'_> {
    /// Each step's log-price at its start, its variance, and its log-price at its end, if it has a variance.
    fn steps(&self) -> impl Iterator<Item = (&Row, &Row, &Row)> {
        let frames = || self.trail.frames(self.index);
        let steps = frames().zip(frames().skip(1)).map(|(before, after)| (&before[1], &after[0], &after[1]));
        steps.filter(|(_, variance, _)| variance.iter().any(|&variance| variance > LEAST_VARIANCE))
    }

    /// The greatest y at which one bridge alone has p(y) = exp(−`surprise`).
    fn deepest(&self, surprise: &Row) -> Row {
        let (mut depth, side, edge) = (Row::ZERO, self.side, self.edge);
        for (start, variance, end) in self.steps() {
            depth.update(|i, depth| {
                let (a, b) = (side * start[i] - edge[i], side * end[i] - edge[i]);
                lane::max(depth, 0.5 * (((a - b) * (a - b) + 2.0 * variance[i] * surprise[i]).sqrt() - a - b))
            });
        }
        depth
    }

    /// P at `depth`, and the rate at which it falls there.
    fn passing(&self, depth: &Row) -> (Row, Row) {
        let (mut hit, mut clear, mut fall) = (Row::ZERO, Row::splat(1.0), Row::ZERO);
        let (side, edge) = (self.side, self.edge);
        for (start, variance, end) in self.steps() {
            vectorized! {
                for i in 0..LANES {
                    let (a, b) = (side * start[i] - edge[i] + depth[i], side * end[i] - edge[i] + depth[i]);
                    let (scale, exponent) = (2.0 / variance[i], -2.0 * a * b / variance[i]);
                    let p = if exponent > -700.0 { lane::exp_saturating(exponent) } else { 0.0 };
                    fall[i] = fall[i] * (1.0 - p) + clear[i] * p * scale * (a + b);
                    hit[i] += clear[i] * p;
                    clear[i] *= 1.0 - p;
                }
            }
        }
        (hit, fall)
    }

    /// The y at which P(y) = exp(−`surprise`), which is at least `low`. Newton's method works on √(−ln P), which is
    /// nearly linear.
    fn solve(&self, surprise: &Row, mut low: Row) -> Row {
        // P is at most the sum of the p.
        let log_steps = (self.steps().count() as f64).ln();
        let mut high = self.deepest(&Row::from_fn(|i| surprise[i] + log_steps));
        let mut depth = Row::from_fn(|i| 0.75 * low[i] + 0.25 * high[i]);
        for _ in 0..MAX_ROUNDS {
            let (hit, fall) = self.passing(&depth);
            let mut is_settled = true;
            vectorized! {
                for i in 0..LANES {
                    let root = lane::max(-lane::ln(hit[i]), 0.0).sqrt();
                    let excess = root - surprise[i].sqrt();
                    low[i] = if excess < 0.0 { depth[i] } else { low[i] };
                    high[i] = if excess < 0.0 { high[i] } else { depth[i] };
                    let newton = depth[i] - excess * 2.0 * root * hit[i] / fall[i];
                    let is_inside = (newton >= low[i]) & (newton <= high[i]) & (root > 0.0);
                    let next = if is_inside { newton } else { 0.5 * (low[i] + high[i]) };
                    is_settled &= (next - depth[i]).abs() <= SETTLED * next + f64::EPSILON;
                    depth[i] = next;
                }
            }
            if is_settled {
                break;
            }
        }
        depth
    }
}
