//! Nonlinear least squares by Levenberg and Marquardt's method.

use std::cell::RefCell;

use levenberg_marquardt::{LeastSquaresProblem, LevenbergMarquardt};
use nalgebra::storage::Owned;
use nalgebra::{DMatrix, DVector, Dyn};

/// A search ends once a step moves the parameters by less than this, or by less than its tolerance if that is smaller.
const LEAST_STEP: f64 = 1e-6;

/// Errors as a function of some parameters.
pub trait Residuals {
    /// The errors.
    fn residuals(&self, parameters: &[f64]) -> Vec<f64>;

    /// A row of derivatives for each error.
    fn jacobian(&self, parameters: &[f64]) -> DMatrix<f64>;

    /// Whether to give up the search.
    fn is_cancelled(&self) -> bool {
        false
    }
}

/// When a search stops.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// Once a step gains less than this fraction of the sum of squares.
    pub tolerance: f64,
    /// After about this many evaluations.
    pub evaluations: usize,
}

/// The end of a search.
#[derive(Clone, Debug)]
pub struct Minimum {
    /// The best that it tried, or the start if no sum of squares was finite.
    pub parameters: Vec<f64>,
    /// Whether it settled there.
    pub converged: bool,
    /// How often it asked for the errors.
    pub evaluations: usize,
}

/// Searches from `start`. The parameters should be on a scale where a change of 1 is large.
pub fn minimise(problem: &dyn Residuals, start: &[f64], effort: Effort) -> Minimum {
    let fitter = LevenbergMarquardt::new().with_ftol(effort.tolerance).with_xtol(effort.tolerance.min(LEAST_STEP));
    let fitter = fitter.with_scale_diag(false).with_stepbound(1.0);
    let search = Search { problem, start, offsets: DVector::zeros(start.len()), best: RefCell::default() };
    let (search, report) = fitter.with_patience(effort.evaluations.div_ceil(start.len() + 1)).minimize(search);
    Minimum {
        // A search that runs out of evaluations is left on its last trial, which may be a bad one.
        parameters: search.best.into_inner().map_or_else(|| start.to_vec(), |best| best.1),
        // The fitter also reports success when every trial is NaN.
        converged: report.termination.was_successful() && report.objective_function.is_finite(),
        evaluations: report.number_of_evaluations,
    }
}

struct Search<'a> {
    problem: &'a dyn Residuals,
    start: &'a [f64],
    /// The solver's first step is in proportion to its parameters, so these start at 0.
    offsets: DVector<f64>,
    /// The least sum of squares so far, and its parameters.
    best: RefCell<Option<(f64, Vec<f64>)>>,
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
        if self.problem.is_cancelled() {
            return None;
        }
        let point = self.point();
        let residuals = self.problem.residuals(&point);
        let (sum, mut best) = (residuals.iter().map(|r| r * r).sum::<f64>(), self.best.borrow_mut());
        if sum < best.as_ref().map_or(f64::INFINITY, |best| best.0) && point.iter().all(|x| x.is_finite()) {
            *best = Some((sum, point));
        }
        Some(DVector::from_vec(residuals))
    }

    fn jacobian(&self) -> Option<DMatrix<f64>> {
        Some(self.problem.jacobian(&self.point()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Rosenbrock's valley, which is least at (1, 1).
    struct Valley {
        is_cancelled: bool,
    }

    impl Residuals for Valley {
        fn residuals(&self, p: &[f64]) -> Vec<f64> {
            vec![10.0 * (p[1] - p[0] * p[0]), 1.0 - p[0]]
        }

        fn jacobian(&self, p: &[f64]) -> DMatrix<f64> {
            DMatrix::from_row_slice(2, 2, &[-20.0 * p[0], 10.0, -1.0, 0.0])
        }

        fn is_cancelled(&self) -> bool {
            self.is_cancelled
        }
    }

    fn search(is_cancelled: bool, evaluations: usize) -> Minimum {
        minimise(&Valley { is_cancelled }, &[-1.2, 1.0], Effort { tolerance: 1e-12, evaluations })
    }

    #[test]
    fn it_finds_the_floor_of_a_curved_valley() {
        let found = search(false, 300);
        assert!(found.converged && found.parameters.iter().all(|x| (x - 1.0).abs() < 1e-8), "{found:?}");
    }

    #[test]
    fn a_search_that_is_cut_short_says_so_and_keeps_its_best() {
        let found = search(false, 3);
        let squares = |p: &[f64]| Valley { is_cancelled: false }.residuals(p).iter().map(|r| r * r).sum::<f64>();
        assert!(!found.converged && squares(&found.parameters) < squares(&[-1.2, 1.0]), "{found:?}");
        let refused = search(true, 300);
        assert!(!refused.converged && refused.parameters == [-1.2, 1.0], "{refused:?}");
    }
}
