//! Factors for a correlation matrix: Σ = AAᵀ + D with D diagonal, so the names are independent given them.
//!
//! One factor is found where one is enough. Otherwise D is the largest multiple of some shape that leaves Σ − D
//! positive semidefinite, and 0 for a singular matrix. The shape is 1 less each name's strongest correlation, which
//! gives a matrix of sectors one factor each, or else each name's variance given all the others.

use is_core::credit::{BookBuilder, Loadings, Loan, LoanBook};
use is_core::params::OneOr;
use is_math::symmetric;
use nalgebra::{DMatrix, DVector};

use super::terms::Basket;

/// Room for rounding in a matrix.
const TOLERANCE: f64 = 1e-12;
/// A shape that leaves a name less variance than this cannot be divided by.
const LEAST_SHAPE: f64 = 1e-6;

/// Each name's loading, if one factor gives every correlation.
pub(super) fn single(basket: &Basket) -> Option<Vec<f64>> {
    let (size, r) = (basket.size(), |i, j| basket.correlation(i, j));
    if let OneOr::One(rho @ 0.0..) = *basket.names.correlation {
        return Some(vec![if size == 1 { 0.0 } else { rho.sqrt() }; size]);
    }
    let pairs = || (0..size).flat_map(|i| (0..i).map(move |j| (i, j)));
    let strongest = pairs().max_by(|a, b| r(a.0, a.1).abs().total_cmp(&r(b.0, b.1).abs()));
    let Some((p, q)) = strongest.filter(|&(p, q)| r(p, q) != 0.0) else { return Some(vec![0.0; size]) };
    // A third name splits the strongest correlation between its two names.
    let third = (0..size).filter(|&k| k != p && k != q).max_by(|&a, &b| r(q, a).abs().total_cmp(&r(q, b).abs()));
    let lead = third.filter(|&k| r(q, k) != 0.0).map_or(r(p, q).abs(), |k| r(p, q) * r(p, k) / r(q, k)).sqrt();
    let loadings: Vec<f64> = (0..size).map(|i| if i == p { lead } else { r(p, i) / lead }).collect();
    let fits = pairs().all(|(i, j)| (loadings[i] * loadings[j] - r(i, j)).abs() <= TOLERANCE);
    (fits && loadings.iter().all(|a| a.abs() <= 1.0)).then_some(loadings)
}

/// The rows of A for any valid matrix, the strongest factor first.
fn general(basket: &Basket) -> Vec<Vec<f64>> {
    let size = basket.size();
    let matrix = DMatrix::from_fn(size, size, |i, j| basket.correlation(i, j));
    let closest = |i: usize| (0..size).filter(|&j| j != i).map(|j| matrix[(i, j)].abs()).fold(0.0, f64::max);
    let by_sector = DVector::from_fn(size, |i, _| 1.0 - closest(i));
    let given_the_rest = symmetric::inverse(matrix.clone()).map(|inverse| inverse.diagonal().map(f64::recip));
    let shapes =
        [Some(by_sector), given_the_rest].into_iter().flatten().filter(|own| own.iter().all(|&x| x > LEAST_SHAPE));
    let fewest = shapes.map(|shape| root(&matrix, &shape)).reduce(|a, b| if a[0].len() < b[0].len() { a } else { b });
    fewest.unwrap_or_else(|| root(&matrix, &DVector::repeat(size, 1.0)))
}

/// The rows of A when D is the largest valid multiple of `shape`.
fn root(matrix: &DMatrix<f64>, shape: &DVector<f64>) -> Vec<Vec<f64>> {
    let (size, scale) = (shape.len(), shape.map(f64::sqrt));
    let mut kept = symmetric::eigenpairs(DMatrix::from_fn(size, size, |i, j| matrix[(i, j)] / (scale[i] * scale[j])));
    let (largest, least) = (kept[0].0, kept[size - 1].0.max(0.0));
    kept.retain(|(value, _)| value - least > TOLERANCE * largest);
    (0..size)
        .map(|i| kept.iter().map(|(value, vector)| scale[i] * vector[i] * (value - least).sqrt()).collect())
        .collect()
}

/// The names as a book in which each default before maturity loses 1.
pub(super) fn book(basket: &Basket) -> LoanBook {
    let rows = single(basket).map_or_else(|| general(basket), |loadings| loadings.iter().map(|&a| vec![a]).collect());
    let (mut book, mut loadings) = (BookBuilder::new(basket.names.copula().clone()), Loadings::default());
    for (name, row) in rows.into_iter().enumerate() {
        let own: Loadings = row.into_iter().enumerate().filter(|(_, a)| *a != 0.0).collect();
        loadings = if own == loadings { loadings } else { own };
        book.push(1.0, &[Loan::new(1.0, basket.pd(name), 1.0)], &loadings, 1.0);
    }
    book.finish()
}
