//! A sum of exponentials, X(t) = Σ mₖ·exp(bₖt − bₖ²/2), for a block of lanes: where it crosses a level, and its
//! integral against φ. The mₖ are the terms' means over a standard normal t.

use std::f64::consts::PI;

use crate::{Row, lane, rows, vectorized};

/// Enough for bisection alone to reach the last digit.
const MAX_ITERATIONS: usize = 80;
/// The most terms that a sum is compressed to.
const MAX_NODES: usize = 20;
/// A compressed sum is used this far from its centre; φ leaves nothing that matters beyond.
pub const COMPRESSED_REACH: f64 = 12.0;
/// The relative error that compression may add to an integral.
pub const COMPRESSION_ERROR: f64 = 1e-11;

/// A sum that rises with t in every lane.
pub struct Exponentials<'a> {
    /// The mₖ.
    pub means: &'a [Row],
    /// The bₖ.
    pub slopes: &'a [Row],
    /// Which terms count against the others; the rest must have a positive sum.
    pub negative: &'a [bool],
}

impl Exponentials<'_> {
    /// The t within `bounds` at which X(t) = `level`, or the bound beyond which it lies, once steps from `guess` are
    /// shorter than `enough`.
    ///
    /// Halley's method on ln P − ln N, where P and N are the positive and negative parts of X − level, within a
    /// shrinking bracket. With one sign of term that function is nearly a straight line.
    pub fn crossing(&self, level: f64, guess: f64, bounds: (f64, f64), enough: f64) -> Row {
        let (mut t, mut low, mut high) = (Row::splat(guess), Row::splat(bounds.0), Row::splat(bounds.1));
        for _ in 0..MAX_ITERATIONS {
            let mut p = [Row::splat((-level).max(0.0)), Row::ZERO, Row::ZERO];
            let mut n = [Row::splat(level.max(0.0)), Row::ZERO, Row::ZERO];
            for ((mean, b), &negative) in self.means.iter().zip(self.slopes).zip(self.negative) {
                let mut growth = Row::ZERO;
                rows::add_exp(
                    &mut growth,
                    if negative { -1.0 } else { 1.0 },
                    &Row::from_fn(|i| b[i] * (t[i] - 0.5 * b[i])),
                );
                let [sum, first, second] = if negative { &mut n } else { &mut p };
                sum.update(|i, x| x + mean[i] * growth[i]);
                first.update(|i, x| x + mean[i] * growth[i] * b[i]);
                second.update(|i, x| x + mean[i] * growth[i] * b[i] * b[i]);
            }
            let [over_p, over_n] = [&p[0], &n[0]].map(|part| Row::from_fn(|i| 1.0 / lane::max(part[i], 1e-305)));
            let mut gap = Row::from_fn(|i| lane::min(1e300, lane::max(1e-300, p[0][i] * over_n[i])));
            rows::ln(&mut gap);
            let halley = Row::from_fn(
                #[inline(always)]
                |i| {
                    let (p1, n1) = (p[1][i] * over_p[i], n[1][i] * over_n[i]);
                    let (rise, bend) = (p1 - n1, p[2][i] * over_p[i] - p1 * p1 - n[2][i] * over_n[i] + n1 * n1);
                    let next = t[i] - gap[i] / lane::max(rise - 0.5 * gap[i] * bend / rise, 0.5 * rise);
                    lane::max(bounds.0, lane::min(bounds.1, next))
                },
            );
            low.update(|i, x| if gap[i] > 0.0 { x } else { t[i] });
            high.update(|i, x| if gap[i] > 0.0 { t[i] } else { x });
            let inside = |i: usize| (halley[i] >= low[i]) & (halley[i] <= high[i]);
            // A bisection step says nothing about how near the root is.
            let moves = Row::from_fn(|i| if inside(i) { (halley[i] - t[i]).abs() } else { 1e9 * (high[i] - low[i]) });
            t.update(|i, _| if inside(i) { halley[i] } else { 0.5 * (low[i] + high[i]) });
            if vectorized! { moves.largest() } < enough {
                break;
            }
        }
        t
    }

    /// ∫ (`constant` + `slope`·X)·φ over t below `end` where `side` is 1, and above it where `side` is −1.
    pub fn tail(&self, constant: f64, slope: f64, end: &Row, side: &Row) -> Row {
        let mut sum = Row::from_fn(|i| side[i] * end[i]);
        rows::cdf(&mut sum);
        sum.update(|_, x| constant * x);
        for (mean, b) in self.means.iter().zip(self.slopes).filter(|_| slope != 0.0) {
            let mut share = Row::from_fn(|i| side[i] * (end[i] - b[i]));
            rows::cdf(&mut share);
            sum.update(|i, x| x + slope * mean[i] * share[i]);
        }
        sum
    }
}

/// A long positive sum with constant slopes as a short one.
///
/// exp(b·s) is interpolated in b at Chebyshev nodes, so any number of terms costs one exponential each and a thin
/// matrix product, and the root and the integral then cost the same as for a handful.
pub struct Compression {
    /// The slopes of the short sum.
    pub slopes: Vec<f64>,
    /// From the terms' means to the nodes', row-major.
    matrix: Vec<f64>,
}

impl Compression {
    /// The compression that is accurate around t = `centre` and out to `width` from it; `None` if it saves nothing.
    pub fn new(slopes: &[f64], centre: f64, width: f64) -> Option<Self> {
        let (low, high) = slopes.iter().fold((f64::MAX, f64::MIN), |(low, high), &b| (low.min(b), high.max(b)));
        let radius = (0.5 * (high - low)).max(1e-3 * high);
        let error = |nodes: usize, s: f64| 2.0 * (1..=nodes).map(|k| 0.5 * radius * s / k as f64).product::<f64>();
        // Under φ, the nth power of s averages about (n/e)^(n/2).
        let is_accurate = |&nodes: &usize| {
            error(nodes, width + high + 0.65 * (nodes as f64).sqrt()) < 0.1 * COMPRESSION_ERROR
                && error(nodes, COMPRESSED_REACH) * (2.0 * radius * COMPRESSED_REACH).exp() < 0.01
        };
        let count = (2..=MAX_NODES.min(2 * slopes.len() / 3)).find(is_accurate)?;
        let node = |j: usize| low.midpoint(high) + radius * (PI * (j as f64 + 0.5) / count as f64).cos();
        let nodes: Vec<f64> = (0..count).map(node).collect();
        let log_size = |b: f64| b * (centre - 0.5 * b);
        let entry = |j: usize, b: f64| {
            let lagrange: f64 =
                (0..count).filter(|&k| k != j).map(|k| (b - nodes[k]) / (nodes[j] - nodes[k])).product();
            lagrange * (log_size(b) - log_size(nodes[j])).exp()
        };
        let matrix = (0..count).flat_map(|j| slopes.iter().map(move |&b| (j, b))).map(|(j, b)| entry(j, b)).collect();
        Some(Self { slopes: nodes, matrix })
    }

    /// Writes the means of the short sum, a row for each of its slopes.
    pub fn apply(&self, means: &[Row], nodes: &mut [Row]) {
        rows::multiply(&self.matrix, means, nodes);
    }
}
