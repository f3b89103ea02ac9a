//! A function of one asset's spot and volatility, as a quartic in each on each cell of a grid.
//!
//! Each axis is a coordinate from −1 to 1, cut by repeated halving. So the grids of any two tables have a common
//! refinement, on which their sum is a table too, exactly. That is how a scenario costs one look-up for each asset,
//! however many positions there are, while the positions' parts still add up to the whole.

use std::ops::RangeInclusive;

use is_core::{LANES, Row};
use is_math::{lane, sort};
use serde::{Deserialize, Serialize};

/// The degree of the polynomials, and so the intervals between the nodes of one piece.
pub(crate) const DEGREE: usize = 4;
/// Within this many standard deviations the coordinate is about linear in the factor, and beyond it logarithmic.
const LINEAR_RANGE: f64 = 3.0;

/// One factor's coordinate, asinh(x/3) over its value at the `reach`, and the pieces that it is cut into.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Axis {
    pub(crate) factor: usize,
    /// A factor beyond this is taken to be at it.
    pub(crate) reach: f64,
    /// The ends of the pieces, rising from −1 to 1.
    pub(crate) edges: Vec<f64>,
}

impl Axis {
    /// An axis of so many equal `pieces`, which is a power of two.
    pub(crate) fn even(factor: usize, reach: f64, pieces: usize) -> Self {
        Self { factor, reach, edges: (0..=pieces).map(|k| (2 * k) as f64 / pieces as f64 - 1.0).collect() }
    }

    /// The standard deviations that one unit of the coordinate spans, near 0.
    pub(crate) fn span(&self) -> f64 {
        LINEAR_RANGE * (self.reach / LINEAR_RANGE).asinh()
    }

    /// The factor at a `coordinate`.
    pub(crate) fn factor_at(&self, coordinate: f64) -> f64 {
        LINEAR_RANGE * (coordinate * self.span() / LINEAR_RANGE).sinh()
    }

    fn coordinates(&self, factors: &[Row]) -> Row {
        let (x, unit) = (&factors[self.factor], LINEAR_RANGE / self.span());
        Row::from_fn(
            #[inline(always)]
            |i| {
                let size = x[i].abs() * LINEAR_RANGE.recip();
                lane::min(unit * lane::ln(size + size.mul_add(size, 1.0).sqrt()), 1.0).copysign(x[i])
            },
        )
    }

    /// The coordinates of the nodes, with so many `intervals` to each piece.
    pub(crate) fn nodes(&self, intervals: usize) -> Vec<f64> {
        let node = |ends: &[f64], k: usize| ends[0] + (ends[1] - ends[0]) * k as f64 / intervals as f64;
        self.edges.windows(2).flat_map(|ends| (0..intervals).map(move |k| node(ends, k))).chain([1.0]).collect()
    }

    /// The first node of the piece that holds `coordinate`, and the weights of its nodes there.
    #[inline]
    fn locate(&self, coordinate: f64) -> (usize, [f64; DEGREE + 1]) {
        let piece = self.edges[1..self.edges.len() - 1].partition_point(|&edge| edge <= coordinate);
        let (from, to) = (self.edges[piece], self.edges[piece + 1]);
        (DEGREE * piece, lagrange(DEGREE as f64 * (coordinate - from) / (to - from)))
    }

    /// The pieces that hold `coordinate`: two if it is an edge between them.
    pub(crate) fn pieces_at(&self, coordinate: f64) -> RangeInclusive<usize> {
        let inner = &self.edges[1..self.edges.len() - 1];
        inner.partition_point(|&edge| edge < coordinate)..=inner.partition_point(|&edge| edge <= coordinate)
    }

    fn joined(&self, other: &Self) -> Self {
        let mut edges = [&self.edges[..], &other.edges].concat();
        sort::numbers(&mut edges);
        edges.dedup();
        Self { edges, ..*self }
    }
}

/// The weights of the values at 0, 1, 2, 3 and 4 in the quartic through them, at `t`.
#[inline]
pub(crate) fn lagrange(t: f64) -> [f64; DEGREE + 1] {
    let (low, high, middle) = (t * (t - 1.0), (t - 3.0) * (t - 4.0), t - 2.0);
    let (right, left) = (middle * high * (1.0 / 24.0), middle * low * (1.0 / 24.0));
    [(t - 1.0) * right, -4.0 * t * right, 0.25 * low * high, -4.0 * (t - 4.0) * left, (t - 3.0) * left]
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Table {
    pub(crate) spot: Axis,
    pub(crate) volatility: Option<Axis>,
    /// The values at the nodes: a line along the spot for each node of the volatility.
    pub(crate) values: Vec<f64>,
}

impl Table {
    /// The table of `value`, a function of the two coordinates, on these axes.
    pub(crate) fn of(spot: Axis, volatility: Option<Axis>, value: impl Fn(f64, f64) -> f64) -> Self {
        let (along, across) = (spot.nodes(DEGREE), volatility.as_ref().map_or(vec![0.0], |axis| axis.nodes(DEGREE)));
        let values =
            across.iter().flat_map(|&v| along.iter().map(move |&u| (u, v))).map(|(u, v)| value(u, v)).collect();
        Self { spot, volatility, values }
    }

    /// The sum of some tables of one asset; at least one. Halves are added first, so the work is n·log n.
    pub(crate) fn sum(tables: &[&Self]) -> Self {
        if let [only] = tables {
            return (*only).clone();
        }
        let (a, b) = tables.split_at(tables.len() / 2);
        let (a, b) = (Self::sum(a), Self::sum(b));
        let volatility = a.volatility.as_ref().zip(b.volatility.as_ref()).map(|(a, b)| a.joined(b));
        Self::of(a.spot.joined(&b.spot), volatility, |u, v| a.at(u, v) + b.at(u, v))
    }

    #[inline]
    pub(crate) fn at(&self, u: f64, v: f64) -> f64 {
        let (first, weights) = self.spot.locate(u);
        let line = |start: usize| {
            let values = &self.values[start + first..][..=DEGREE];
            (0..=DEGREE).map(|k| weights[k] * values[k]).sum::<f64>()
        };
        let Some((lowest, across)) = self.volatility.as_ref().map(|axis| axis.locate(v)) else { return line(0) };
        let length = DEGREE * (self.spot.edges.len() - 1) + 1;
        (0..=DEGREE).map(|k| across[k] * line((lowest + k) * length)).sum()
    }

    /// Its values for a block of all the factors.
    pub(crate) fn evaluate(&self, factors: &[Row]) -> Row {
        let (mut row, v) = (self.spot.coordinates(factors), self.volatility.as_ref().map(|it| it.coordinates(factors)));
        (0..LANES).for_each(|i| row[i] = self.at(row[i], v.as_ref().map_or(0.0, |v| v[i])));
        row
    }

    pub(crate) fn factors(&self) -> Vec<usize> {
        [&self.spot].into_iter().chain(&self.volatility).map(|axis| axis.factor).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sum_of_quartics_on_different_grids_is_exact() {
        let axis = |factor: usize, edges: &[f64]| Axis { factor, reach: 8.0, edges: edges.to_vec() };
        let (kinked, smooth) = (|u: f64, v: f64| (u - 0.5).max(0.0) * v.powi(3), |u: f64, v: f64| u.powi(4) - u * v);
        let first = Table::of(axis(0, &[-1.0, 0.0, 0.5, 1.0]), Some(axis(1, &[-1.0, 1.0])), kinked);
        let second = Table::of(axis(0, &[-1.0, -0.5, 0.0, 1.0]), Some(axis(1, &[-1.0, 0.0, 1.0])), smooth);
        let (u, v) = (Row::from_fn(|i| i as f64 / 31.5 - 1.0), Row::from_fn(|i| (i as f64).sin()));
        let factors = [u, v].map(|row| Row::from_fn(|i| first.spot.factor_at(row[i])));
        let found = Table::sum(&[&first, &second]).evaluate(&factors);
        assert!((0..LANES).all(|i| (found[i] - kinked(u[i], v[i]) - smooth(u[i], v[i])).abs() < 1e-13), "{found:?}");
    }
}
