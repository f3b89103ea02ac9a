//! Makes the [`Table`] of a position on one asset, with nodes where its value bends.
//!
//! A piece has nine nodes. If the quartic through every other one misses the four between by more than the tolerance,
//! the piece is halved; otherwise its halves become the table's pieces, and are about 32 times as accurate again. So
//! nodes gather at a barrier, at a strike near expiry and at the edge of early exercise, wherever those are.

use std::collections::HashMap;

use is_core::{Figure, Result};

use super::moves::Factors;
use super::position::Pricer;
use super::table::{Axis, DEGREE, Table, lagrange};

/// The standard deviations of an ordinary move.
pub(crate) const ORDINARY: f64 = 3.0;
/// The intervals between the nodes of a piece that is under test.
const INTERVALS: usize = 2 * DEGREE;
/// The fewest and the most pieces that the spot starts with.
const FIRST_PIECES: (usize, usize) = (4, 64);
/// A piece this narrow holds a jump, and too little probability to matter.
const NARROWEST: f64 = 1e-11;
/// No more pieces are halved once there are this many prices; the error that is left is reported.
const MAX_NODES: usize = 20_000;
/// A table reaches to where this share of the rarest tail is left, and at least this many standard deviations.
const UNREACHED_SHARE: f64 = 1e-5;
const LEAST_REACH: f64 = 8.0;
/// But no further than these moves in the logarithms of a spot and of a volatility, which only Student's t attains.
const MAX_SPOT_MOVE: f64 = 8.0;
const MAX_VOLATILITY_MOVE: f64 = 4.0;
/// Beyond where this share of the rarest tail is left, the tolerance grows as the probability falls.
const STRICT_SHARE: f64 = 0.1;
/// A miss within this many errors of the prices says nothing about the curve.
const NOISE: f64 = 4.0;
/// The rounding of a price, relative to its size.
const ROUNDING: f64 = 1e-12;
/// A piece this narrow is at a kink, where the table may overshoot by about this share of its tolerance.
const KINK_WIDTH: f64 = 1e-3;
const OVERSHOOT: f64 = 0.1;
/// Halving a piece gains at least this factor, which is what it gains at a kink.
const LEAST_GAIN: f64 = 4.0;

/// The largest of some values less the least.
pub(crate) fn range(values: impl Iterator<Item = f64>) -> f64 {
    let (least, most) = values.fold((f64::MAX, f64::MIN), |(least, most), x| (least.min(x), most.max(x)));
    most - least
}

/// How far `factor` is followed, where the rarest tail has the probability `mass`.
pub(crate) fn reach(factors: &Factors, factor: usize, mass: f64) -> f64 {
    let most = if factor < factors.assets { MAX_SPOT_MOVE } else { MAX_VOLATILITY_MOVE };
    factors.quantile(UNREACHED_SHARE * mass).max(LEAST_REACH).min(most / factors.sizes[factor])
}

/// A table of prices with their error, which is a mean over the scenarios that matter. The tolerance is `accuracy`
/// times the range of the prices over ordinary moves, or times `least_range` if that is more.
pub(crate) fn tabulate(
    pricer: &mut Pricer,
    (factors, own): (&Factors, &[usize]),
    mass: f64,
    (accuracy, least_range): (f64, f64),
) -> Result<(Table, f64)> {
    let mut axes: Vec<Axis> = own.iter().map(|&factor| Axis::even(factor, reach(factors, factor, mass), 1)).collect();
    if !pricer.pricing.is_late() {
        // What a contract pays is smoothed over the moves of its remaining life, so nodes that close miss nothing.
        let spacing = (pricer.life() / pricer.pricing.horizon).sqrt();
        let wanted = (2.0 * axes[0].span() / (INTERVALS as f64 * spacing)).min(FIRST_PIECES.1 as f64) as usize;
        let pieces = if spacing > 0.0 { wanted.next_power_of_two().max(FIRST_PIECES.0) } else { FIRST_PIECES.0 };
        axes[0] = Axis::even(own[0], axes[0].reach, pieces);
    }
    let mut prices = HashMap::new();
    loop {
        let grid = Grid::price(pricer, &axes, (factors, mass), &mut prices)?;
        let misses: Vec<Vec<Miss>> = (0..axes.len()).map(|axis| grid.misses(axis)).collect();
        let (mut is_settled, tolerance) = (true, accuracy * grid.range(&axes[0]).max(least_range));
        for (axis, misses) in axes.iter_mut().zip(&misses).filter(|_| prices.len() < MAX_NODES) {
            let span = axis.span();
            let is_poor = |ends: &[f64], miss: &Miss| {
                // A miss on a narrow piece counts for less, or a kink would be halved without end.
                let width = ends[1] - ends[0];
                miss.worst * (span * width).min(1.0).sqrt() > tolerance && width > NARROWEST
            };
            let halved = axis.edges.windows(2).zip(misses).flat_map(|(ends, miss)| {
                [ends[0]].into_iter().chain(is_poor(ends, miss).then(|| ends[0].midpoint(ends[1])))
            });
            let edges: Vec<f64> = halved.chain([1.0]).collect();
            if edges.len() > axis.edges.len() && !pricer.pricing.is_late() {
                (axis.edges, is_settled) = (edges, false);
            }
        }
        if is_settled {
            let mean = |(axis, misses): (&Axis, &Vec<Miss>)| {
                let weights =
                    || axis.edges.windows(2).zip(misses).map(|(ends, miss)| (ends[1] - ends[0]) * miss.weight);
                weights().zip(misses).map(|(weight, miss)| weight * miss.mean).sum::<f64>() / weights().sum::<f64>()
            };
            let error = axes.iter().zip(&misses).map(mean).sum::<f64>() / LEAST_GAIN + grid.noise();
            // Beside a kink a quartic overshoots a little, and where the loss levels off there, that is its far tail.
            let has_kink = axes[0].edges.windows(2).any(|ends| ends[1] - ends[0] < KINK_WIDTH);
            let error = if has_kink { error.max(OVERSHOOT * tolerance) } else { error };
            let mut halved = axes.iter().map(|axis| Axis { edges: axis.nodes(2), ..*axis });
            let spot = halved.next().unwrap_or_else(|| axes[0].clone());
            let values = grid.prices.iter().map(|price| price.value).collect();
            return Ok((Table { spot, volatility: halved.next(), values }, error));
        }
    }
}

/// How far one piece's quartics miss the nodes between, beyond what the prices' own errors explain.
#[derive(Clone, Copy, Default)]
struct Miss {
    /// The largest miss times the weight of its node.
    worst: f64,
    /// The weighted mean of the misses, and the mean weight.
    mean: f64,
    weight: f64,
}

/// The prices at the nodes of some axes, a line along the spot at a time.
struct Grid {
    length: usize,
    prices: Vec<Figure>,
    /// How much each node matters: 1, or less where it is far less likely than the rarest tail.
    weights: Vec<f64>,
}

impl Grid {
    fn price(
        pricer: &mut Pricer,
        axes: &[Axis],
        (factors, mass): (&Factors, f64),
        known: &mut HashMap<[u64; 2], (Figure, f64)>,
    ) -> Result<Self> {
        let (along, across) = (axes[0].nodes(INTERVALS), axes.get(1).map_or(vec![0.0], |axis| axis.nodes(INTERVALS)));
        let mut grid = Self { length: along.len(), prices: Vec::new(), weights: Vec::new() };
        for node in across.iter().flat_map(|&v| along.iter().map(move |&u| [u, v])) {
            let key = node.map(f64::to_bits);
            let (price, weight) = match known.get(&key) {
                Some(&found) => found,
                None => {
                    let x: Vec<f64> = axes.iter().zip(node).map(|(axis, at)| axis.factor_at(at)).collect();
                    let distance = x.iter().fold(0.0, |most: f64, x| most.max(x.abs()));
                    let weight = (factors.tail(distance) / (STRICT_SHARE * mass)).min(1.0);
                    *known.entry(key).or_insert((pricer.at(&x, weight == 1.0)?, weight))
                }
            };
            grid.prices.push(price);
            grid.weights.push(weight);
        }
        Ok(grid)
    }

    /// The misses of each piece of the spot's axis, 0, or of the volatility's, 1.
    fn misses(&self, axis: usize) -> Vec<Miss> {
        let (counts, strides) = ([self.length, self.prices.len() / self.length], [1, self.length]);
        let of_piece = |piece: usize| {
            let mut found = Miss::default();
            for line in 0..counts[1 - axis] {
                let at = |node: usize| line * strides[1 - axis] + (INTERVALS * piece + node) * strides[axis];
                let noise =
                    |node: usize| self.prices[at(node)].std_error + ROUNDING * self.prices[at(node)].value.abs();
                let allowed = NOISE * (0..=INTERVALS).map(noise).fold(0.0, f64::max);
                // A quartic's miss spreads over its whole piece, so it counts as at the likeliest node.
                let weight = (0..=INTERVALS).map(|node| self.weights[at(node)]).fold(0.0, f64::max);
                for between in (1..INTERVALS).step_by(2) {
                    let weights = lagrange(0.5 * between as f64);
                    let guess: f64 = (0..=DEGREE).map(|k| weights[k] * self.prices[at(2 * k)].value).sum();
                    let miss = weight * ((guess - self.prices[at(between)].value).abs() - allowed).max(0.0);
                    found =
                        Miss { worst: found.worst.max(miss), mean: found.mean + miss, weight: found.weight + weight };
                }
            }
            let tests = (counts[1 - axis] * DEGREE) as f64;
            Miss { mean: found.mean / found.weight.max(f64::MIN_POSITIVE), weight: found.weight / tests, ..found }
        };
        (0..counts[axis] / INTERVALS).map(of_piece).collect()
    }

    /// How far the prices vary over ordinary moves of the `spot`, at a middling volatility.
    fn range(&self, spot: &Axis) -> f64 {
        let line = &self.prices[self.prices.len() / self.length / 2 * self.length..][..self.length];
        let ordinary =
            spot.nodes(INTERVALS).into_iter().zip(line).filter(|(u, _)| spot.factor_at(*u).abs() <= ORDINARY);
        range(ordinary.map(|(_, price)| price.value))
    }

    /// The mean error of the prices that matter.
    fn noise(&self) -> f64 {
        let weighted: f64 = self.prices.iter().zip(&self.weights).map(|(price, weight)| weight * price.std_error).sum();
        weighted / self.weights.iter().sum::<f64>()
    }
}
