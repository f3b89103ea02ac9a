//! The noises of several assets and their variances, from independent normals.
//!
//! The prices' Bᵢ have the correlations C, and variance i is driven by Wᵢ = ρᵢBᵢ + sᵢZᵢ, with sᵢ = √(1 − ρᵢ²). Then
//! Bᵢ = ρᵢWᵢ + sᵢUᵢ, where the own noise Uᵢ = sᵢBᵢ − ρᵢZᵢ is independent of Wᵢ, though not of the other W. The W are drawn
//! first, and the U given them. One normal then moves every price and no variance, so it can be integrated out.

use is_core::Row;
use is_core::capability::Mixing;
use is_math::{rows, symmetric, vector};
use nalgebra::{DMatrix, DVector};

/// A variance below this is rounding, in a matrix that is singular.
const NOTHING: f64 = 1e-12;
/// The common normal must move each price's own noise by at least this.
const LEAST_MOVE: f64 = 1e-3;

/// For n assets, the 2n × 2n matrix that gives the U and then the W. Its columns are the common normal, the principal
/// components of the W, and those of what is left of the U.
pub(crate) struct Shocks {
    matrix: Vec<f64>,
    correlations: Vec<f64>,
    /// Whether the first normal raises every price.
    pub(crate) has_common: bool,
}

impl Shocks {
    /// `loadings` are the rows of a root of C, and `correlations` the ρᵢ.
    pub(crate) fn new(loadings: &[Vec<f64>], correlations: Vec<f64>) -> Self {
        let (n, rho) = (correlations.len(), &correlations);
        let s: Vec<f64> = rho.iter().map(|rho| (1.0 - rho * rho).sqrt()).collect();
        let c = DMatrix::from_fn(n, n, |i, j| vector::dot(&loadings[i], &loadings[j]));
        // The covariance of aᵢBᵢ + ·Zᵢ and bⱼBⱼ + ·Zⱼ, where the parts in Z give `own`.
        let covariance = |a: &[f64], b: &[f64], own: &dyn Fn(usize) -> f64| {
            DMatrix::from_fn(n, n, |i, j| a[i] * c[(i, j)] * b[j] + if i == j { own(i) } else { 0.0 })
        };
        let (cross, mut left) = (covariance(&s, rho, &|i| -rho[i] * s[i]), covariance(&s, &s, &|i| rho[i] * rho[i]));
        let mut columns: Vec<[DVector<f64>; 2]> = Vec::new();
        for root in components(covariance(rho, rho, &|i| s[i] * s[i])) {
            let explained =
                DVector::from_fn(n, |i, _| cross.row(i).transpose().dot(&root) / root.norm_squared().max(NOTHING));
            left.ger(-1.0, &explained, &explained, 1.0);
            columns.push([explained, root]);
        }
        let common = common(&left);
        common.iter().for_each(|common| left.ger(-1.0, common, common, 1.0));
        let mut own = common.iter().cloned().chain(components(left)).take(n).map(|root| [root, DVector::zeros(n)]);
        let columns: Vec<_> = own.next().into_iter().chain(columns).chain(own).collect();
        let matrix = (0..2 * n).flat_map(|row| columns.iter().map(move |column| column[row / n][row % n])).collect();
        Self { matrix, has_common: common.is_some(), correlations }
    }

    /// Writes the U and then the W.
    pub(crate) fn apply(&self, normals: &[Row], shocks: &mut [Row]) {
        rows::multiply(&self.matrix, normals, shocks);
    }

    /// The B and then the W.
    pub(crate) fn mixing(&self) -> Mixing {
        let n = self.correlations.len();
        let mut loadings: Vec<Vec<f64>> = self.matrix.chunks(2 * n).map(<[f64]>::to_vec).collect();
        for (asset, rho) in self.correlations.iter().enumerate() {
            let mut price = vector::scaled((1.0 - rho * rho).sqrt(), &loadings[asset]);
            vector::add_scaled(&mut price, *rho, &loadings[n + asset]);
            loadings[asset] = price;
        }
        Mixing::new(loadings)
    }
}

/// The principal components of a covariance, the largest first.
fn components(covariance: DMatrix<f64>) -> impl Iterator<Item = DVector<f64>> {
    symmetric::eigenpairs(covariance).into_iter().map(|(value, axis)| {
        let size = if value > NOTHING { value.sqrt().copysign(axis.iter().sum()) } else { 0.0 };
        DVector::from_vec(axis) * size
    })
}

/// The effect on each variable of a standard normal that raises them all: their sum if that does, and otherwise the
/// combination that raises them alike.
fn common(covariance: &DMatrix<f64>) -> Option<DVector<f64>> {
    let (n, ones) = (covariance.nrows(), DVector::repeat(covariance.nrows(), 1.0));
    let even = || symmetric::solve(covariance + DMatrix::identity(n, n) * NOTHING, &ones);
    let effect = |weights: DVector<f64>| {
        let moves = DVector::from_fn(n, |i, _| covariance.column(i).dot(&weights));
        Some(&moves / moves.dot(&weights).sqrt()).filter(|effect| effect.iter().all(|&x| x > LEAST_MOVE))
    };
    effect(ones.clone()).or_else(|| effect(even()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_noises_have_the_correlations_of_the_model() {
        let roots = [vec![vec![1.0, 0.0], vec![0.6, 0.8], vec![-0.8, 0.6]], vec![vec![1.0], vec![1.0], vec![-1.0]]];
        for (root, rho) in roots.iter().zip([[-0.7, 0.3, -0.9], [-0.5, -1.0, 0.0]]) {
            let rows = Shocks::new(root, rho.to_vec()).mixing().loadings;
            for (i, j) in (0..6).flat_map(|i| (0..6).map(move |j| (i, j))) {
                let factor = |k: usize| if k < 3 { 1.0 } else { rho[k - 3] };
                let wanted = if i == j { 1.0 } else { factor(i) * factor(j) * vector::dot(&root[i % 3], &root[j % 3]) };
                assert!((vector::dot(&rows[i], &rows[j]) - wanted).abs() < 1e-9, "{i} {j}");
            }
        }
    }
}
