//! The sum of squares Σ wᵢ(Gᵢ√Wᵢ − V/√Wᵢ)², with W = φ/q_θ and the pilot's weights w.
//!
//! With V = 0 it estimates the second moment, and with V a guess of the value, the variance plus the square of that
//! guess's error (eq. 25). The paper's eq. 24 omits the division by √W, without which eq. 25 does not hold.

use is_core::{Code, Finding, FitContext, Result};
use levenberg_marquardt::{LeastSquaresProblem, LevenbergMarquardt};
use nalgebra::storage::Owned;
use nalgebra::{DMatrix, DVector, Dyn};

use super::trial::{Density, Trial};
use crate::fitting::pilot::Pilot;

/// The most evaluations of the residuals.
const MAX_EVALUATIONS: usize = 200;
/// Exponents are capped here, so that the sum of squares of a wild trial stays finite.
const MAX_EXPONENT: f64 = 300.0;

/// The end of a minimisation.
pub(super) struct Outcome {
    pub(super) parameters: Vec<f64>,
    pub(super) evaluations: usize,
    pub(super) failure: Option<Finding>,
}

/// The fitter's unknowns are the offsets from `start`, so that its first step has a length of at most 1.
struct Squares<'a> {
    pilot: &'a Pilot,
    trial: &'a Trial,
    context: &'a FitContext<'a>,
    start: DVector<f64>,
    /// For each path: ln(|G|√w) in units of E|G|, ln √w, and G.
    paths: Vec<(f64, f64, f64)>,
    /// V in units of E|G|.
    guess: f64,
    offsets: DVector<f64>,
    density: Density,
}

impl Squares<'_> {
    /// The two terms of each residual.
    fn terms(&self) -> impl Iterator<Item = (f64, f64)> {
        self.paths.iter().zip(&self.density.log_tilts).map(|(&(log_size, half_weight, value), tilt)| {
            let size = (log_size - 0.5 * tilt).min(MAX_EXPONENT).exp();
            (size.copysign(value), self.guess * (half_weight + 0.5 * tilt).min(MAX_EXPONENT).exp())
        })
    }
}

impl LeastSquaresProblem<f64, Dyn, Dyn> for Squares<'_> {
    type ResidualStorage = Owned<f64, Dyn>;
    type JacobianStorage = Owned<f64, Dyn, Dyn>;
    type ParameterStorage = Owned<f64, Dyn>;

    fn set_params(&mut self, offsets: &DVector<f64>) {
        self.offsets.copy_from(offsets);
        self.density = self.trial.density(self.pilot, (&self.start + offsets).as_slice());
    }

    fn params(&self) -> DVector<f64> {
        self.offsets.clone()
    }

    fn residuals(&self) -> Option<DVector<f64>> {
        self.context.spend(0).ok()?;
        Some(DVector::from_vec(self.terms().map(|(paid, guess)| paid - guess).collect()))
    }

    fn jacobian(&self) -> Option<DMatrix<f64>> {
        let slopes: Vec<f64> = self.terms().map(|(paid, guess)| -0.5 * (paid + guess)).collect();
        Some(self.trial.derivatives(self.pilot, &self.density, &slopes))
    }
}

pub(super) fn minimise(
    pilot: &Pilot,
    trial: &Trial,
    start: Vec<f64>,
    is_second_moment: bool,
    context: &FitContext,
) -> Result<Outcome> {
    // The variance may be a tiny part of the second moment.
    let (guess, tolerance) = if is_second_moment { (0.0, 1e-7) } else { (pilot.sign(), 1e-3) };
    let path = |(value, ratio): (f64, f64)| (value.abs().ln() - 0.5 * ratio - pilot.log_scale, -0.5 * ratio, value);
    let squares = Squares {
        pilot,
        trial,
        context,
        paths: pilot.each(|it| it.values).into_iter().zip(pilot.each(|it| it.log_ratio)).map(path).collect(),
        guess,
        offsets: DVector::zeros(start.len()),
        density: trial.density(pilot, &start),
        start: DVector::from_vec(start),
    };
    let fitter = LevenbergMarquardt::new().with_ftol(tolerance).with_xtol(1e-6).with_scale_diag(false);
    let patience = MAX_EVALUATIONS.div_ceil(trial.parameters() + 1);
    let (squares, report) = fitter.with_stepbound(1.0).with_patience(patience).minimize(squares);
    context.spend(0)?;
    // With no parameters there is nothing to fit: the only mode is the origin.
    let converged =
        trial.parameters() == 0 || report.termination.was_successful() && report.objective_function.is_finite();
    let evaluations = report.number_of_evaluations;
    let failure = format!("the least-squares fit did not converge in {evaluations} evaluations");
    let is_sound = squares.offsets.iter().all(|offset| offset.is_finite());
    let parameters: Vec<f64> = if is_sound { &squares.start + &squares.offsets } else { squares.start }.data.into();
    Ok(Outcome { parameters, evaluations, failure: (!converged).then(|| Finding::new(Code::NotConverged, failure)) })
}
