//! The normal equations of a least-squares fit, summed block by block with the row kernels.

use is_core::{LANES, Row, Scratch};
use is_math::{rows, symmetric};
use nalgebra::{DMatrix, DVector};

/// The share of the mean diagonal entry that is damped on top of each one's own.
const BLEND: f64 = 0.1;

/// Σ rowᵢ·rowⱼ over blocks of rows, of which the last is the right-hand side.
pub(super) struct NormalEquations {
    size: usize,
    /// For each band of [`LANES`] columns, the rows from the band's first onwards.
    bands: Vec<Vec<Row>>,
    flat: Vec<f64>,
}

impl NormalEquations {
    pub(super) fn new(size: usize) -> Self {
        let bands = (0..size).step_by(LANES).map(|first| vec![Row::ZERO; size + 1 - first]).collect();
        Self { size, bands, flat: Vec::new() }
    }

    pub(super) fn add(&mut self, block: &[Row]) {
        self.flat.clear();
        block.iter().for_each(|row| self.flat.extend_from_slice(&**row));
        let mut columns = Scratch::zeros(LANES);
        for (band, sums) in self.bands.iter_mut().enumerate() {
            for (j, row) in block[band * LANES..].iter().take(LANES).enumerate() {
                columns.iter_mut().zip(row.iter()).for_each(|(column, &x)| column[j] = x);
            }
            rows::multiply_add(&self.flat[band * LANES * LANES..], &columns, sums);
        }
    }

    fn entry(&self, row: usize, column: usize) -> f64 {
        self.bands[column / LANES][row - column / LANES * LANES][column % LANES]
    }

    /// The solution with `damping` times a blend of each diagonal entry and their mean added to that entry.
    pub(super) fn solve(&self, damping: f64) -> Option<Vec<f64>> {
        let mean = (0..self.size).map(|k| self.entry(k, k)).sum::<f64>() / self.size as f64;
        let matrix = DMatrix::from_fn(self.size, self.size, |i, j| match self.entry(i.max(j), i.min(j)) {
            entry if i == j => entry + damping * (entry + BLEND * mean),
            entry => entry,
        });
        let solution = symmetric::solve(matrix, &DVector::from_fn(self.size, |k, _| self.entry(self.size, k)))?;
        solution.iter().all(|x| x.is_finite()).then(|| solution.data.into())
    }
}
