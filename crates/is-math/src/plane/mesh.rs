//! The nodes of one axis: evenly spaced in a smooth function of the position, so that they crowd where it is steep.
//!
//! Finite differences on such nodes have an error with a regular expansion in their spacing, which is what Richardson's
//! extrapolation needs. A level need not be a node: the cubic through the nodes around it shares out their weights.

use crate::root;

/// The nodes from which a value between them is interpolated.
pub const STENCIL: usize = 6;
/// A piece of a node stands this far inside its range, if the range is wide enough.
const INSIDE: f64 = 1e-9;
/// Nodes are placed to this share of their spacing.
const PLACING: f64 = 1e-10;

/// A place around which nodes crowd.
#[derive(Clone, Copy, Debug)]
pub struct Focus {
    pub centre: f64,
    /// The distance beyond which the spacing grows in proportion.
    pub width: f64,
    pub weight: f64,
}

/// ξ(x) = Σ weight·asinh((z(x) − z(centre))/width), where z(x) = `far`·asinh(x/`far`) thins the nodes of the tails.
pub struct Scale {
    foci: Vec<Focus>,
    far: f64,
}

impl Scale {
    pub fn new(foci: impl IntoIterator<Item = Focus>, far: f64) -> Self {
        let squeezed = |focus: Focus| Focus { centre: far * (focus.centre / far).asinh(), ..focus };
        Self { foci: foci.into_iter().map(squeezed).collect(), far }
    }

    pub fn at(&self, position: f64) -> f64 {
        let z = self.far * (position / self.far).asinh();
        self.foci.iter().map(|focus| focus.weight * ((z - focus.centre) / focus.width).asinh()).sum()
    }

    /// The positions at which ξ takes each of `values`, which rise or fall from its value at `from`.
    pub fn positions(&self, mut from: f64, values: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut gap = self.foci.iter().map(|focus| focus.width).fold(f64::MAX, f64::min);
        let next = |value: f64| {
            let sign = (value - self.at(from)).signum();
            while sign * (self.at(from + sign * gap) - value) < 0.0 {
                gap *= 2.0;
            }
            let found = root::brent(|x| self.at(x) - value, from, from + sign * gap, PLACING * gap).unwrap_or(f64::NAN);
            (gap, from) = (1.5 * (found - from).abs(), found);
            found
        };
        values.map(next).collect()
    }
}

/// The first of `N` nodes around `position`, and the weights of the polynomial through them.
pub fn stencil<const N: usize>(nodes: &[f64], position: f64) -> (usize, [f64; N]) {
    let first = nodes.partition_point(|&x| x < position).saturating_sub(N / 2).min(nodes.len() - N);
    let near = &nodes[first..][..N];
    let factor = |j: usize, k: usize| if k == j { 1.0 } else { (position - near[k]) / (near[j] - near[k]) };
    (first, std::array::from_fn(|j| (0..N).map(|k| factor(j, k)).product()))
}

/// The weights of nodes −1 to 2 in the cubic at `t`, between nodes 0 and 1.
pub fn cubic(t: f64) -> [f64; 4] {
    let (a, b) = (t * (t - 1.0) / 6.0, 0.5 * (t + 1.0) * (t - 2.0));
    [a * (2.0 - t), b * (t - 1.0), -b * t, a * (t + 1.0)]
}

/// The position a share `t` of the way through the cell that starts at node `cell`.
pub fn position(nodes: &[f64], cell: usize, t: f64) -> f64 {
    match cell.checked_sub(1).and_then(|first| nodes.get(first..cell + 3)) {
        Some(near) => cubic(t).iter().zip(near).map(|(weight, x)| weight * x).sum(),
        None => nodes[cell] + t * (nodes[cell + 1] - nodes[cell]),
    }
}

/// The number of cells from the first node to `x`, if that is among them.
pub fn index(nodes: &[f64], x: f64) -> Option<f64> {
    let cell = nodes.partition_point(|&node| node <= x).checked_sub(1).filter(|cell| cell + 1 < nodes.len())?;
    Some(cell as f64 + root::brent(|t| position(nodes, cell, t) - x, 0.0, 1.0, PLACING).unwrap_or(0.0))
}

/// The part of a node that lies between two breaks.
#[derive(Clone, Copy, Debug)]
pub struct Piece {
    pub node: usize,
    /// Its share of the node, which may be a little below 0 or above 1.
    pub share: f64,
    /// A position between those breaks, unless it is the whole node.
    pub inside: Option<f64>,
}

/// Every node, cut at the rising `breaks`. For a smooth f, Σ share·f(node) over the pieces between two breaks is its
/// integral between them to fourth order, wherever they fall.
pub fn pieces(nodes: &[f64], breaks: &[f64]) -> Vec<Piece> {
    let placed = breaks.iter().filter_map(|&x| Some((x, index(nodes, x)?)));
    let ends: Vec<(f64, f64)> =
        [(f64::MIN, f64::MIN)].into_iter().chain(placed).chain([(f64::MAX, f64::MAX)]).collect();
    let mut pieces = Vec::with_capacity(nodes.len() + 4 * breaks.len());
    for (node, &x) in nodes.iter().enumerate() {
        let first = ends.partition_point(|end| end.1 <= node as f64 - 2.0) - 1;
        for &[(low, from), (high, to)] in ends[first..].array_windows().take_while(|[end, _]| end.1 < node as f64 + 2.0)
        {
            let (from, to, margin) = (from - node as f64, to - node as f64, INSIDE.min(0.25 * (high - low)));
            let inside = (from > -2.0 || to < 2.0).then(|| x.max(low + margin).min(high - margin));
            pieces.push(Piece { node, share: share_up_to(to) - share_up_to(from), inside });
        }
    }
    pieces
}

/// The integral from 0 to `t` of a node's weight in the [`cubic`], at a distance of `t` cells.
fn share_up_to(t: f64) -> f64 {
    let (a, b) = (t.abs(), (t.abs().min(2.0) - 2.0).powi(2));
    let size = if a < 1.0 { a * (1.0 - a * (0.25 + a * (1.0 / 3.0 - a / 8.0))) } else { 0.5 + b * (2.0 - b) / 24.0 };
    size.copysign(t)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn nodes(count: i32) -> Vec<f64> {
        let scale = Scale::new([Focus { centre: 0.3, width: 0.5, weight: 1.0 }], 4.0);
        let (first, step) = (scale.at(-8.0), (scale.at(8.0) - scale.at(-8.0)) / f64::from(count));
        scale.positions(-8.0, (1..count).map(|k| first + step * f64::from(k)))
    }

    #[test]
    fn pieces_integrate_a_normal_density_between_breaks_that_are_not_nodes() {
        let nodes = nodes(200);
        for breaks in [[-0.77, 1.234], [0.4, 0.4001]] {
            let mass = |piece: &Piece| {
                let cell = piece.node.min(nodes.len() - 2);
                let width = 1e5 * (position(&nodes, cell, 1e-5) - position(&nodes, cell - 1, 1.0 - 1e-5)) / 2.0;
                piece.share * width * crate::normal::pdf(nodes[piece.node])
            };
            let is_within =
                |piece: &&Piece| (breaks[0]..breaks[1]).contains(&piece.inside.unwrap_or(nodes[piece.node]));
            let sum: f64 = pieces(&nodes, &breaks).iter().filter(is_within).map(mass).sum();
            let truth = crate::normal::cdf(breaks[1]) - crate::normal::cdf(breaks[0]);
            assert!((sum / truth - 1.0).abs() < 1e-6, "{sum} against {truth}");
        }
    }

    #[test]
    fn a_stencil_is_exact_for_a_quintic() {
        let nodes = nodes(30);
        let (first, weights) = stencil::<STENCIL>(&nodes, 0.123);
        let value: f64 = weights.iter().zip(&nodes[first..]).map(|(weight, x)| weight * (x - 1.0).powi(5)).sum();
        assert!((value - (-0.877_f64).powi(5)).abs() < 1e-12);
    }
}
