//! Finite differences on evenly spaced nodes: the derivatives at 0 of the polynomial through them.

/// The share of one check in the other's bound, which guards against a derivative that happens to vanish.
const GUARD: f64 = 0.05;

/// Nodes in units of the bump, the first of them 0.
#[derive(Clone, Debug)]
pub(super) struct Stencil {
    pub(super) nodes: Vec<f64>,
    pub(super) is_central: bool,
}

impl Stencil {
    /// An odd `count` of nodes around 0, nearest first.
    pub(super) fn central(count: usize) -> Self {
        let node = |k: usize| k.div_ceil(2) as f64 * if k % 2 == 1 { -1.0 } else { 1.0 };
        Self { nodes: (0..count).map(node).collect(), is_central: true }
    }

    /// `count` nodes from 0 toward `sign`.
    pub(super) fn one_sided(count: usize, sign: f64) -> Self {
        Self { nodes: (0..count).map(|k| sign * k as f64).collect(), is_central: false }
    }

    /// The weight of each node in the first or the second derivative, for a bump of `step`.
    pub(super) fn weights(&self, order: usize, step: f64) -> Vec<f64> {
        self.leading(self.nodes.len(), order, step)
    }

    /// The weights of two combinations whose sizes add up to a bound on the truncation error. The first is the change
    /// from the rule of the next lower order. It needs five nodes.
    pub(super) fn checks(&self, order: usize, step: f64) -> [Vec<f64>; 2] {
        let count = self.nodes.len();
        let change = |from: usize, to: usize, order: usize, factor: f64| {
            let pairs = self.leading(from, order, step).into_iter().zip(self.leading(to, order, step));
            pairs.map(|(coarse, fine)| factor * (fine - coarse)).collect()
        };
        match (self.is_central, order) {
            (true, 1) => [change(count - 2, count, 1, 1.0), change(count - 2, count, 2, step)],
            (true, _) => [change(count - 2, count, 2, 1.0), change(count - 2, count, 1, GUARD / step)],
            (false, _) => [change(count - 1, count, order, 1.0), change(count - 2, count - 1, order, GUARD)],
        }
    }

    /// [`Self::weights`] of the rule on the first `count` nodes.
    fn leading(&self, count: usize, order: usize, step: f64) -> Vec<f64> {
        let weight = |(index, &own): (usize, &f64)| {
            // The value and two derivatives at 0 of Lagrange's polynomial.
            let times = |[value, slope, bend]: [f64; 3], &other: &f64| {
                [-other * value, value - other * slope, 2.0 * slope - other * bend].map(|term| term / (own - other))
            };
            let polynomial = self.nodes[..count].iter().filter(|&&other| other != own).fold([1.0, 0.0, 0.0], times);
            if index < count { polynomial[order] / step.powi(order as i32) } else { 0.0 }
        };
        self.nodes.iter().enumerate().map(weight).collect()
    }
}

#[cfg(test)]
mod tests {
    use is_math::vector::dot;

    use super::Stencil;

    #[test]
    fn the_checks_bound_the_error_on_an_exponential() {
        for stencil in [Stencil::central(5), Stencil::central(7), Stencil::one_sided(7, -1.0)] {
            let values: Vec<f64> = stencil.nodes.iter().map(|node| (0.05 * node).exp()).collect();
            for order in [1, 2] {
                let error = (dot(&stencil.weights(order, 0.05), &values) - 1.0).abs();
                let bound: f64 = stencil.checks(order, 0.05).iter().map(|check| dot(check, &values).abs()).sum();
                assert!(error < 1e-6 && error < bound && bound < 1e-3, "{stencil:?}: {error} against {bound}");
            }
        }
    }
}
