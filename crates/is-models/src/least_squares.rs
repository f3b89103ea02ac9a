//! Nonlinear least squares by Levenberg and Marquardt's method, for fits to quotes.

use levenberg_marquardt::{LeastSquaresProblem, LevenbergMarquardt};
use nalgebra::storage::Owned;
use nalgebra::{DMatrix, DVector, Dyn};

/// Errors as a function of some parameters.
pub(crate) trait Residuals {
    /// The errors; all finite.
    fn residuals(&self, parameters: &[f64]) -> Vec<f64>;

    /// A row of derivatives for each error.
    fn jacobian(&self, parameters: &[f64]) -> DMatrix<f64>;
}

/// When a search stops.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    /// Once a step gains less than this fraction of the sum of squares.
    pub(crate) tolerance: f64,
    /// After about this many evaluations.
    pub(crate) evaluations: usize,
}

/// The best parameters that a search from `start` finds, and whether it settled there. They should be on a scale
/// where a change of 1 is large.
pub(crate) fn minimise(problem: &dyn Residuals, start: &[f64], effort: Effort) -> (Vec<f64>, bool) {
    let fitter = LevenbergMarquardt::new().with_ftol(effort.tolerance).with_xtol(effort.tolerance.min(1e-6));
    let fitter = fitter.with_scale_diag(false).with_stepbound(1.0);
    let search = Search { problem, start, offsets: DVector::zeros(start.len()), best: Default::default() };
    let (search, report) = fitter.with_patience(effort.evaluations.div_ceil(start.len() + 1)).minimize(search);
    // A search that runs out of evaluations is left on its last trial, which may be a bad one.
    (search.best.into_inner().map_or_else(|| start.to_vec(), |best| best.1), report.termination.was_successful())
}

struct Search<'a> {
    problem: &'a dyn Residuals,
    start: &'a [f64],
    /// The solver's first step is in proportion to its parameters, so these start at 0.
    offsets: DVector<f64>,
    /// The least sum of squares so far, and its parameters.
    best: std::cell::RefCell<Option<(f64, Vec<f64>)>>,
}

impl Search<'_> {
    fn point(&self) -> Vec<f64> {
        self.start.iter().zip(&self.offsets).map(|(start, offset)| start + offset).collect()
    }
}

impl LeastSquaresProblem<f64, Dyn, Dyn> for Search<'_> {
    type ResidualStorage = Owned<f64, Dyn>;
    type JacobianStorage = Owned<f64, Dyn, Dyn>;
    type ParameterStorage = Owned<f64, Dyn>;

    fn set_params(&mut self, offsets: &DVector<f64>) {
        self.offsets.copy_from(offsets);
    }

    fn params(&self) -> DVector<f64> {
        self.offsets.clone()
    }

    fn residuals(&self) -> Option<DVector<f64>> {
        let point = self.point();
        let residuals = self.problem.residuals(&point);
        let (sum, mut best) = (residuals.iter().map(|r| r * r).sum::<f64>(), self.best.borrow_mut());
        if sum < best.as_ref().map_or(f64::INFINITY, |best| best.0) {
            *best = Some((sum, point));
        }
        Some(DVector::from_vec(residuals))
    }

    fn jacobian(&self) -> Option<DMatrix<f64>> {
        Some(self.problem.jacobian(&self.point()))
    }
}
