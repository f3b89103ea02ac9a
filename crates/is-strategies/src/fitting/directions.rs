//! Orthonormal directions, from a list or from a symmetric matrix.

use is_math::vector;
use nalgebra::DMatrix;

/// A direction at a smaller angle than this to the earlier ones adds mostly the noise of its finite differences.
const LEAST_ANGLE: f64 = 0.02;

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
    let is_right = |j: usize, k: usize| (vector::dot(&axes[j], &axes[k]) - f64::from(j == k)).abs() < 1e-9;
    (0..axes.len()).all(|j| axes[j].len() == size && (0..=j).all(|k| is_right(j, k)))
}

/// The eigenvectors of a symmetric `matrix` as combinations of `vectors`, with their eigenvalues, largest first.
pub(super) fn eigenvectors(matrix: &DMatrix<f64>, vectors: &[Vec<f64>]) -> Vec<(Vec<f64>, f64)> {
    let eigen = matrix.clone().symmetric_eigen();
    let combine = |k: usize| {
        let mut sum = vec![0.0; vectors[0].len()];
        vectors.iter().zip(&eigen.eigenvectors.column(k)).for_each(|(v, &c)| vector::add_scaled(&mut sum, c, v));
        (sum, eigen.eigenvalues[k])
    };
    let mut pairs: Vec<_> = (0..vectors.len()).map(combine).collect();
    pairs.sort_by(|a, b| b.1.total_cmp(&a.1));
    pairs
}
