//! Dupire's forward equation: the prices of all options, from a local volatility that is constant in time.
//!
//! With x = ln(K/F), the option out of the money is worth F·exp(x/2)·u, where (2/σ²)uₜ = uₓₓ − u/4 + δ(x). Numerov's
//! formula makes that tridiagonal and of fourth order, on nodes that spread out away from the money. A time step is a
//! sum of five implicit steps of one length, L-stable and of fifth order, so far wings keep their relative accuracy.

use is_core::{LANES, Row};
use is_math::tridiagonal::Tridiagonal;
use is_math::vectorized;

/// The spacing of the nodes in asinh(x/scale).
pub(super) const SPACING: f64 = 0.03;
/// The nodes that one price is interpolated from.
const STENCIL: usize = 6;
/// An implicit step's share of a time step: the reciprocal of the third root of the fifth Laguerre polynomial.
const SHARE: f64 = 0.278_053_841_136_452_3;
/// The cₖ for which Σ cₖ(1 − `SHARE`·z)⁻ᵏ is exp(z) to fifth order.
const STAGES: [f64; 5] = [
    1.913_472_162_527_492_2,
    -9.035_312_527_939_016,
    14.110_114_916_751_414,
    -7.364_606_670_836_467_5,
    1.376_332_119_496_578_5,
];

/// The nodes, and the equation's bands at each.
pub(super) struct Mesh {
    pub(super) nodes: Vec<f64>,
    /// The node at the money.
    centre: usize,
    /// The weights of (2/σ²)uₜ at the node before, the node and the node after.
    mass: Vec<[f64; 3]>,
    /// Those of u, which give 0 for exp(±x/2), so that parity holds exactly.
    stiffness: Vec<[f64; 3]>,
}

/// u at each node, and its derivative in each parameter unless `tangents` is empty.
#[derive(Clone)]
pub(super) struct Prices {
    pub(super) values: Vec<f64>,
    pub(super) tangents: Vec<Row>,
}

/// A local volatility at the nodes.
pub(super) struct Diffusivity<'a> {
    /// 2/σ².
    pub(super) inertia: Vec<f64>,
    /// The derivative of ln σ in each parameter.
    pub(super) basis: &'a [Row],
}

/// Interpolation at one point.
pub(super) struct Stencil {
    first: usize,
    weights: [f64; STENCIL],
}

impl Stencil {
    pub(super) fn value(&self, prices: &Prices) -> f64 {
        self.weights.iter().zip(&prices.values[self.first..]).map(|(weight, value)| weight * value).sum()
    }

    pub(super) fn tangent(&self, prices: &Prices) -> Row {
        is_math::rows::dot(&self.weights, &prices.tangents[self.first..])
    }
}

impl Mesh {
    /// Nodes from `low` to `high`, evenly spaced within `scale` of the money.
    pub(super) fn new(scale: f64, low: f64, high: f64) -> Self {
        let count = |end: f64| (((end / scale).asinh() / SPACING).ceil() as usize).max(2 * STENCIL);
        let centre = count(-low);
        let node = |k: usize| scale * ((k as f64 - centre as f64) * SPACING).sinh();
        let nodes: Vec<f64> = (0..=centre + count(high)).map(node).collect();
        // The ends keep their values.
        let (mut mass, mut stiffness) = (vec![[0.0, 1.0, 0.0]; nodes.len()], vec![[0.0; 3]; nodes.len()]);
        for k in 1..nodes.len() - 1 {
            let (left, right) = (nodes[k] - nodes[k - 1], nodes[k + 1] - nodes[k]);
            let side = |own: f64, other: f64| (own * own + own * other - other * other) / (12.0 * own);
            let (before, after) = (side(left, right), side(right, left));
            mass[k] = [before, 0.5 * (left + right) - before - after, after];
            let (left, right) = (0.5 * left, 0.5 * right);
            stiffness[k] = [0.5 / left.sinh(), -0.5 / left.tanh() - 0.5 / right.tanh(), 0.5 / right.sinh()];
        }
        Self { nodes, centre, mass, stiffness }
    }

    /// u today. It is 0, but for what a sum over the nodes misses of the payoff's kink.
    pub(super) fn today(&self) -> Vec<f64> {
        let mut values = vec![0.0; self.nodes.len()];
        values[self.centre] = self.nodes[self.centre + 1] / 12.0;
        values
    }

    /// Lagrange's interpolation at `x`, from nodes on its own side of the kink at the money.
    pub(super) fn stencil(&self, x: f64) -> Stencil {
        let around = self.nodes.partition_point(|&node| node < x).saturating_sub(STENCIL / 2);
        let first = match x < 0.0 {
            true => around.min(self.centre + 1 - STENCIL),
            false => around.clamp(self.centre, self.nodes.len() - STENCIL),
        };
        let nodes = &self.nodes[first..first + STENCIL];
        let weight = |k: usize| {
            let others = (0..STENCIL).filter(|&other| other != k);
            others.map(|other| (x - nodes[other]) / (nodes[k] - nodes[other])).product()
        };
        Stencil { first, weights: std::array::from_fn(weight) }
    }

    /// Pays a cash dividend of this `fraction` of the forward: a call is then worth what one struck that much higher was.
    pub(super) fn pay(&self, prices: &mut Prices, fraction: f64) {
        let before = prices.clone();
        for (k, &node) in self.nodes.iter().enumerate() {
            let higher = (node.exp_m1() * (1.0 - fraction)).ln_1p();
            let (stencil, scale) = (self.stencil(higher), (0.5 * (higher - node)).exp() / (1.0 - fraction));
            prices.values[k] = scale * stencil.value(&before);
            if let Some(tangent) = prices.tangents.get_mut(k) {
                *tangent = Row::ZERO;
                tangent.add_scaled(scale, &stencil.tangent(&before));
            }
        }
    }

    /// Moves `prices` on by one time step.
    pub(super) fn advance(&self, prices: &mut Prices, duration: f64, diffusivity: &Diffusivity) {
        let implicit = Implicit::new(self, SHARE * duration, &diffusivity.inertia);
        let mut stage = prices.clone();
        prices.values.fill(0.0);
        prices.tangents.fill(Row::ZERO);
        for weight in STAGES {
            let next = implicit.solve(&stage.values);
            if !stage.tangents.is_empty() {
                let changes: Vec<f64> = next.iter().zip(&stage.values).map(|(new, old)| 2.0 * (new - old)).collect();
                for ((tangent, basis), change) in stage.tangents.iter_mut().zip(diffusivity.basis).zip(changes) {
                    tangent.add_scaled(change, basis);
                }
                implicit.solve_rows(&mut stage.tangents);
                prices.tangents.iter_mut().zip(&stage.tangents).for_each(|(sum, part)| sum.add_scaled(weight, part));
            }
            prices.values.iter_mut().zip(&next).for_each(|(sum, part)| *sum += weight * part);
            stage.values = next;
        }
    }
}

/// One implicit step, (M − Δ·L)u′ = M·u + Δ·δ.
struct Implicit {
    /// The bands of M.
    mass: Vec<[f64; 3]>,
    system: Tridiagonal,
    /// The node of the source, and its size.
    source: (usize, f64),
}

impl Implicit {
    fn new(mesh: &Mesh, duration: f64, inertia: &[f64]) -> Self {
        let row = |k: usize| std::array::from_fn(|j| mesh.mass[k][j] * around(inertia, k)[j]);
        let mass: Vec<[f64; 3]> = (0..inertia.len()).map(row).collect();
        let row = |k: usize| std::array::from_fn(|j| mass[k][j] - duration * mesh.stiffness[k][j]);
        Self { system: Tridiagonal::new((0..inertia.len()).map(row)), mass, source: (mesh.centre, duration) }
    }

    fn solve(&self, values: &[f64]) -> Vec<f64> {
        let known = |(k, mass): (usize, &[f64; 3])| mass.iter().zip(around(values, k)).map(|(m, u)| m * u).sum();
        let mut next: Vec<f64> = self.mass.iter().enumerate().map(known).collect();
        next[self.source.0] += self.source.1;
        self.system.solve(&mut next);
        next
    }

    /// [`Self::solve`] with no source, in place, for a lane's worth of right sides at once.
    fn solve_rows(&self, rows: &mut [Row]) {
        // The ends keep their values, so no row needs one beyond them.
        vectorized! {
            let mut previous = rows[0];
            for (k, &[before, own, after]) in self.mass.iter().enumerate() {
                let ([.., here], later) = rows.split_at_mut(k + 1) else { continue };
                blend([before, own, after], &mut previous, here, later.first().unwrap_or(&Row::ZERO));
            }
        }
        self.system.solve_lanes(&mut Vec::from_iter(rows.iter_mut().map(|row| &mut row[..])));
    }
}

/// Replaces `here` by its weighted sum with its neighbours, and `previous` by what it was. The rows are arguments, so that
/// the compiler knows them to be apart.
#[inline(always)]
fn blend([before, own, after]: [f64; 3], previous: &mut Row, here: &mut Row, following: &Row) {
    for i in 0..LANES {
        (previous[i], here[i]) = (here[i], before * previous[i] + own * here[i] + after * following[i]);
    }
}

/// The entry at `k` between its neighbours; an end stands for the one that it lacks.
fn around<T>(values: &[T], k: usize) -> [&T; 3] {
    [&values[k.saturating_sub(1)], &values[k], &values[(k + 1).min(values.len() - 1)]]
}
