//! Correlated normals X = A·Z from independent ones, where AAᵀ is the correlation matrix.
//!
//! The columns of A are principal components, the largest first. A singular matrix has fewer columns than rows.

use is_core::params::OneOr;
use is_core::{Error, LANES, Result, Row, check};
use is_math::{rows, symmetric, vectorized};
use nalgebra::DMatrix;

/// Room for rounding in a matrix's entries and eigenvalues.
const TOLERANCE: f64 = 1e-9;

/// The most assets in a model.
const MAX_ASSETS: usize = 1000;

/// Checks the number of a model's spots.
pub(crate) fn check_assets(count: usize) -> Result<()> {
    if (1..=MAX_ASSETS).contains(&count) {
        Ok(())
    } else {
        Err(Error::invalid("spot", format!("needs 1 to {MAX_ASSETS} assets, not {count}")))
    }
}

/// A square root A of a correlation matrix.
#[derive(Clone, Debug)]
pub(crate) struct CorrelationRoot {
    size: usize,
    factors: usize,
    form: Form,
}

#[derive(Clone, Debug)]
enum Form {
    Identity,
    /// One correlation for every pair. A is the reflection that takes the first axis to the diagonal, times the
    /// square roots of the two eigenvalues, so it costs O(n) and not O(n²).
    Equal {
        common: f64,
        own: f64,
    },
    /// A itself, row-major.
    Dense(Vec<f64>),
}

impl CorrelationRoot {
    /// Checks and factors the correlation of `size` variables.
    pub(crate) fn new(correlation: &OneOr<Vec<f64>>, size: usize) -> Result<Self> {
        Self::of_assets("correlation", Some(correlation), size)
    }

    /// [`Self::new`], with errors that name no field.
    fn factor(correlation: &OneOr<Vec<f64>>, size: usize) -> Result<Self> {
        let (factors, form) = match correlation {
            OneOr::One(rho) => {
                let rho = check::within("", *rho, -1.0..=1.0)?;
                let common = 1.0 + (size as f64 - 1.0) * rho;
                if common < -TOLERANCE {
                    return Err(indefinite(common));
                }
                let form = Form::Equal { common: common.max(0.0).sqrt(), own: (1.0 - rho).sqrt() };
                if rho == 0.0 || size == 1 { (size, Form::Identity) } else { (if rho == 1.0 { 1 } else { size }, form) }
            }
            OneOr::Each(matrix) => {
                check_entries(matrix, size)?;
                principal_components(DMatrix::from_fn(size, size, |i, j| matrix[i][j]))?
            }
        };
        Ok(Self { size, factors, form })
    }

    /// [`Self::new`] for a model's `field`, which one asset does not need.
    pub(crate) fn of_assets(field: &str, correlation: Option<&OneOr<Vec<f64>>>, assets: usize) -> Result<Self> {
        match (correlation, assets) {
            (Some(correlation), assets) => Self::factor(correlation, assets),
            (None, 1) => Self::factor(&OneOr::default(), 1),
            (None, _) => Err(Error::invalid("", "is required with several assets: a matrix or one number")),
        }
        .map_err(|error| error.within(field))
    }

    /// Whether it is the root of one variable, or of a correlation of 0 for every pair.
    pub(crate) fn is_independent(&self) -> bool {
        self.size == 1 || matches!(self.form, Form::Identity)
    }

    /// The number of independent normals.
    pub(crate) fn factors(&self) -> usize {
        self.factors
    }

    /// The correlated normals for the independent `z`: `z` itself or else `buffer`, which has a row for each.
    pub(crate) fn apply<'a>(&self, z: &'a [Row], buffer: &'a mut [Row]) -> &'a [Row] {
        match &self.form {
            Form::Identity => return z,
            Form::Dense(matrix) => rows::multiply(matrix, z, buffer),
            Form::Equal { common, own } => {
                let (root, common, own) = ((self.size as f64).sqrt(), *common, *own);
                let (Some((first, others)), Some((z, rest))) = (buffer.split_first_mut(), z.split_first()) else {
                    return z;
                };
                vectorized! { reflect((root, common, own), (z, rest), first, others) }
            }
        }
        buffer
    }

    /// The rows of A.
    pub(crate) fn loadings(&self) -> Vec<Vec<f64>> {
        let mut loadings = vec![Vec::with_capacity(self.factors); self.size];
        let mut buffer = vec![Row::ZERO; self.size];
        for first in (0..self.factors).step_by(LANES) {
            let axes: Vec<Row> = (0..self.factors).map(|j| Row::from_fn(|i| f64::from(first + i == j))).collect();
            for (loading, row) in loadings.iter_mut().zip(self.apply(&axes, &mut buffer)) {
                loading.extend(&row[..LANES.min(self.factors - first)]);
            }
        }
        loadings
    }
}

/// [`Form::Equal`] on the first normal and the rest. The rows are arguments, so that the compiler knows them to be apart.
#[inline(always)]
fn reflect((root, common, own): (f64, f64, f64), (z, rest): (&Row, &[Row]), first: &mut Row, others: &mut [Row]) {
    let (mut shared, common, own_share) = (Row::ZERO, common / root, own / root);
    for row in rest {
        (0..LANES).for_each(|i| shared[i] += row[i]);
    }
    for i in 0..LANES {
        let mean = common * z[i];
        (first[i], shared[i]) =
            (own_share.mul_add(shared[i], mean), (own_share / (1.0 - root)).mul_add(shared[i], mean));
    }
    for k in 0..others.len() {
        // With a correlation of 1 there is only the first normal.
        let row = rest.get(k).unwrap_or(z);
        (0..LANES).for_each(|i| others[k][i] = own.mul_add(row[i], shared[i]));
    }
}

fn check_entries(matrix: &[Vec<f64>], size: usize) -> Result<()> {
    if matrix.len() != size || matrix.iter().any(|row| row.len() != size) {
        return Err(Error::invalid("", format!("must be one number or a {size} × {size} matrix")));
    }
    for (i, j) in (0..size).flat_map(|i| (0..size).map(move |j| (i, j))) {
        let (entry, mirror) = (matrix[i][j], matrix[j][i]);
        let fault = if !(-1.0 - TOLERANCE..=1.0 + TOLERANCE).contains(&entry) {
            format!("must be between -1 and 1, not {entry}")
        } else if i == j && entry < 1.0 - TOLERANCE {
            format!("is on the diagonal and must be 1, not {entry}")
        } else if (entry - mirror).abs() > TOLERANCE {
            format!("is {entry} but [{j}][{i}] is {mirror}; the matrix must be symmetric")
        } else {
            continue;
        };
        return Err(Error::invalid(format!("[{i}][{j}]"), fault));
    }
    Ok(())
}

fn principal_components(matrix: DMatrix<f64>) -> Result<(usize, Form)> {
    let size = matrix.nrows();
    if matrix.is_identity(0.0) {
        return Ok((size, Form::Identity));
    }
    let mut kept = symmetric::eigenpairs(matrix);
    if kept[size - 1].0 < -TOLERANCE * size as f64 {
        return Err(indefinite(kept[size - 1].0));
    }
    kept.retain(|(value, _)| *value > 1e-14 * size as f64);
    // Signs are fixed so that a factor means the same from one matrix to its neighbour.
    let scales: Vec<f64> = kept.iter().map(|(value, vector)| value.sqrt().copysign(vector.iter().sum())).collect();
    let entries = (0..size).flat_map(|i| kept.iter().zip(&scales).map(move |((_, vector), scale)| vector[i] * scale));
    Ok((kept.len(), Form::Dense(entries.collect())))
}

fn indefinite(eigenvalue: f64) -> Error {
    Error::invalid("", format!("is not positive semidefinite: its smallest eigenvalue is {eigenvalue:.3e}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_is_root(correlation: OneOr<Vec<f64>>, size: usize, factors: usize) {
        let root = CorrelationRoot::new(&correlation, size).unwrap();
        let a = root.loadings();
        assert_eq!(root.factors(), factors);
        for (i, j) in (0..size).flat_map(|i| (0..size).map(move |j| (i, j))) {
            let wanted = match &correlation {
                OneOr::One(rho) if i != j => *rho,
                OneOr::One(_) => 1.0,
                OneOr::Each(matrix) => matrix[i][j],
            };
            assert!((a[i].iter().zip(&a[j]).map(|(x, y)| x * y).sum::<f64>() - wanted).abs() < 1e-12);
        }
    }

    #[test]
    fn the_root_gives_back_the_matrix() {
        assert_is_root(0.3.into(), 70, 70);
        assert_is_root((-0.5).into(), 3, 3);
        assert_is_root(1.0.into(), 4, 1);
        assert_is_root(vec![vec![1.0, 0.2, 0.3], vec![0.2, 1.0, -0.5], vec![0.3, -0.5, 1.0]].into(), 3, 3);
        assert_is_root(vec![vec![1.0, -1.0, 0.3], vec![-1.0, 1.0, -0.3], vec![0.3, -0.3, 1.0]].into(), 3, 2);
    }

    #[test]
    fn an_indefinite_matrix_is_refused_with_its_eigenvalue() {
        let matrix = vec![vec![1.0, 0.9, -0.9], vec![0.9, 1.0, 0.9], vec![-0.9, 0.9, 1.0]];
        for correlation in [matrix.into(), (-0.9).into()] {
            assert!(
                CorrelationRoot::new(&correlation, 3).unwrap_err().to_string().ends_with("eigenvalue is -8.000e-1")
            );
        }
    }
}
