//! Factorisations of symmetric matrices. `nalgebra`'s are generic, so each crate that named them would compile them.

use nalgebra::{DMatrix, DVector};

use crate::sort;

/// The eigenvalues, largest first, each with its unit eigenvector. Only the lower triangle is read.
#[inline(never)]
pub fn eigenpairs(matrix: DMatrix<f64>) -> Vec<(f64, Vec<f64>)> {
    let eigen = matrix.symmetric_eigen();
    let vectors = eigen.eigenvectors.column_iter().map(|column| column.as_slice().to_vec());
    let mut pairs: Vec<_> = eigen.eigenvalues.iter().copied().zip(vectors).collect();
    sort::descending(&mut pairs, |pair| pair.0);
    pairs
}

/// The x with `matrix`·x = `right`; `None` unless the matrix is positive definite.
#[inline(never)]
pub fn solve(matrix: DMatrix<f64>, right: &DVector<f64>) -> Option<DVector<f64>> {
    Some(matrix.cholesky()?.solve(right))
}

/// The inverse; `None` unless the matrix is positive definite.
#[inline(never)]
pub fn inverse(matrix: DMatrix<f64>) -> Option<DMatrix<f64>> {
    Some(matrix.cholesky()?.inverse())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_correlations_have_their_known_factors() {
        let matrix = |rho: f64| DMatrix::from_fn(4, 4, |i, j| if i == j { 1.0 } else { rho });
        let pairs = eigenpairs(matrix(0.5));
        assert!(pairs.iter().zip([2.5, 0.5, 0.5, 0.5]).all(|(pair, value)| (pair.0 - value).abs() < 1e-12));
        assert!(pairs[0].1.iter().all(|entry| (entry.abs() - 0.5).abs() < 1e-12));
        assert!(solve(matrix(0.5), &DVector::repeat(4, 5.0)).unwrap().iter().all(|x| (x - 2.0).abs() < 1e-12));
        assert!((inverse(matrix(0.5)).unwrap()[(0, 0)] - 1.6).abs() < 1e-12);
        assert!(inverse(matrix(-0.5)).is_none());
    }
}
