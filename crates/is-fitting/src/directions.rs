//! Orthonormal directions, from a list or from a symmetric matrix.

use is_math::{symmetric, vector};
use nalgebra::DMatrix;

/// A direction at a smaller angle than this to the earlier ones adds mostly the noise of its finite differences.
const LEAST_ANGLE: f64 = 0.02;
/// What a saved length, product or sum of shares may be off by.
pub(super) const ROUNDING: f64 = 1e-9;

/// The first `count` independent ones of `directions`, made orthonormal in their order.
pub(super) fn orthonormal(directions: impl IntoIterator<Item = Vec<f64>>, count: usize) -> Vec<Vec<f64>> {
    let mut basis: Vec<Vec<f64>> = Vec::new();
    for mut direction in directions {
        if basis.len() < count && vector::normalize(&mut direction).is_some() {
            let new = vector::orthogonal_part(&basis, direction).filter(|(_, length)| *length > LEAST_ANGLE);
            basis.extend(new.map(|(axis, _)| axis));
        }
    }
    basis
}

/// Whether `axes` are orthonormal and each has `size` entries.
pub(super) fn are_orthonormal(axes: &[Vec<f64>], size: usize) -> bool {
    let is_right = |j: usize, k: usize| (vector::dot(&axes[j], &axes[k]) - f64::from(j == k)).abs() < ROUNDING;
    (0..axes.len()).all(|j| axes[j].len() == size && (0..=j).all(|k| is_right(j, k)))
}

/// Whether `direction` has unit length.
pub fn is_unit(direction: &[f64]) -> bool {
    (vector::norm(direction) - 1.0).abs() < ROUNDING
}

/// The eigenvectors of a symmetric `matrix` as combinations of `vectors`, with their eigenvalues, largest first.
pub(super) fn eigenvectors(matrix: &DMatrix<f64>, vectors: &[Vec<f64>]) -> Vec<(Vec<f64>, f64)> {
    let combine = |(value, weights): (f64, Vec<f64>)| {
        let mut sum = vec![0.0; vectors[0].len()];
        vectors.iter().zip(weights).for_each(|(v, weight)| vector::add_scaled(&mut sum, weight, v));
        (sum, value)
    };
    symmetric::eigenpairs(matrix.clone()).into_iter().map(combine).collect()
}
