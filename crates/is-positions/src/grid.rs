//! A position's values at the nodes of its axes, and how well quartics through half of them foretell the others.

use is_core::Figure;

use super::table::{Axis, DEGREE, Table, lagrange};

/// The intervals between the nodes of a piece that is under test.
pub(crate) const INTERVALS: usize = 2 * DEGREE;
/// A miss within this many errors of the prices says nothing about the curve.
const NOISE: f64 = 4.0;
/// The rounding of a price, relative to its size.
const ROUNDING: f64 = 1e-12;
/// The seventh difference. It is far below a miss where the value is smooth, and above it at a kink.
const SEVENTH: [f64; INTERVALS] = [-1.0, 7.0, -21.0, 35.0, -35.0, 21.0, -7.0, 1.0];

/// The largest of some values less the least.
pub(crate) fn range(values: impl Iterator<Item = f64>) -> f64 {
    let (least, most) = values.fold((f64::MAX, f64::MIN), |(least, most), x| (least.min(x), most.max(x)));
    most - least
}

/// How far the quartics along one axis of a cell miss the nodes between, beyond what the prices' own errors explain.
#[derive(Clone, Copy, Default)]
pub(crate) struct Miss {
    /// The largest miss times the weight of its line.
    pub(crate) worst: f64,
    /// Likewise, the largest error that a kink or a jump leaves in the quartics through all the nodes.
    pub(crate) kink: f64,
    /// The weighted means of the misses and of the prices' errors, and the mean weight.
    pub(crate) mean: f64,
    pub(crate) noise: f64,
    pub(crate) weight: f64,
}

/// The values, a line along the spot at a time.
pub(crate) struct Grid {
    length: usize,
    prices: Vec<Figure>,
    /// How much each node matters: 1, or less where it is far less likely than the rarest tail.
    weights: Vec<f64>,
}

impl Grid {
    /// That of values with their weights, in lines of this `length`.
    pub(crate) fn new(length: usize, nodes: Vec<(Figure, f64)>) -> Self {
        let (prices, weights) = nodes.into_iter().unzip();
        Self { length, prices, weights }
    }

    /// The misses along the spot's axis, 0, or the volatility's, 1: for each of its pieces, and each of the other's.
    pub(crate) fn misses(&self, axis: usize) -> Vec<Vec<Miss>> {
        let (counts, strides) = ([self.length, self.prices.len() / self.length], [1, self.length]);
        let of_cell = |piece: usize, across: usize| {
            let (mut found, lines) =
                (Miss::default(), INTERVALS * across..counts[1 - axis].min(INTERVALS * (across + 1) + 1));
            for line in lines.clone() {
                let at = |node: usize| line * strides[1 - axis] + (INTERVALS * piece + node) * strides[axis];
                let (value, largest) = (
                    |node: usize| self.prices[at(node)].value,
                    |of: &dyn Fn(usize) -> f64| (0..=INTERVALS).map(of).fold(0.0, f64::max),
                );
                let noise = largest(&|node| self.prices[at(node)].std_error + ROUNDING * value(node).abs());
                // A quartic's miss spreads over its whole piece, so it counts as at the likeliest node.
                let weight = largest(&|node| self.weights[at(node)]);
                let misses: [f64; DEGREE] = std::array::from_fn(|gap| {
                    let guess: f64 = (0..).zip(lagrange(gap as f64 + 0.5)).map(|(k, share)| share * value(2 * k)).sum();
                    weight * ((guess - value(2 * gap + 1)).abs() - NOISE * noise).max(0.0)
                });
                let seventh = |first: usize| (first..).zip(SEVENTH).map(|(k, c)| c * value(k)).sum::<f64>().abs();
                let worst = misses.into_iter().fold(0.0, f64::max);
                found = Miss {
                    worst: found.worst.max(worst),
                    kink: found.kink.max((2.0 * worst).min(0.5 * weight * seventh(0).max(seventh(1)))),
                    mean: found.mean + misses.iter().sum::<f64>() / DEGREE as f64,
                    noise: found.noise + weight * noise,
                    weight: found.weight + weight,
                };
            }
            let total = found.weight.max(f64::MIN_POSITIVE);
            Miss { mean: found.mean / total, noise: found.noise / total, weight: total / lines.len() as f64, ..found }
        };
        let of_piece =
            |piece| (0..(counts[1 - axis] / INTERVALS).max(1)).map(|across| of_cell(piece, across)).collect();
        (0..counts[axis] / INTERVALS).map(of_piece).collect()
    }

    /// The table through all the nodes, whose pieces are the halves of those of `axes`.
    pub(crate) fn table(&self, axes: &[Axis]) -> Table {
        let halved = |axis: &Axis| Axis { edges: axis.nodes(2), ..*axis };
        let values = self.prices.iter().map(|price| price.value).collect();
        Table { spot: halved(&axes[0]), volatility: axes.get(1).map(halved), values }
    }

    /// How far the prices vary while the `spot` is `within` so many standard deviations, at a middling volatility.
    pub(crate) fn range(&self, spot: &Axis, within: f64) -> f64 {
        let line = &self.prices[self.prices.len() / self.length / 2 * self.length..][..self.length];
        let near = spot.nodes(INTERVALS).into_iter().zip(line).filter(|(u, _)| spot.factor_at(*u).abs() <= within);
        range(near.map(|(_, price)| price.value))
    }

    /// The mean error of the prices that matter.
    pub(crate) fn noise(&self) -> f64 {
        let weighted: f64 = self.prices.iter().zip(&self.weights).map(|(price, weight)| weight * price.std_error).sum();
        weighted / self.weights.iter().sum::<f64>()
    }
}
