//! The sum of squares Σ wᵢ(Gᵢ√Wᵢ − V/√Wᵢ)², with W = φ/q_θ and the pilot's weights w.
//!
//! With V = 0 it estimates the second moment, and with V a guess of the value, the variance plus the square of that
//! guess's error (eq. 25). The paper's eq. 24 omits the division by √W, without which eq. 25 does not hold.

use is_core::{Code, Finding, FitContext, Result};
use is_fitting::pilot::Pilot;
use is_math::least_squares::{self, Effort, Minimum, Residuals};
use nalgebra::DMatrix;

use super::trial::{Density, Trial};

/// The most evaluations of the residuals.
const MAX_EVALUATIONS: usize = 200;
/// The gain in a step at which the fit of a second moment ends.
const MOMENT_TOLERANCE: f64 = 1e-7;
/// Likewise for a variance, which may be a tiny part of the second moment.
const VARIANCE_TOLERANCE: f64 = 1e-3;
/// Exponents are capped here, so that the sum of squares of a wild trial stays finite.
const MAX_EXPONENT: f64 = 300.0;

/// The end of a minimisation.
pub(super) struct Outcome {
    pub(super) parameters: Vec<f64>,
    pub(super) evaluations: usize,
    pub(super) failure: Option<Finding>,
}

struct Squares<'a> {
    pilot: &'a Pilot,
    trial: &'a Trial,
    context: &'a FitContext<'a>,
    /// For each path: ln(|G|√w) in units of E|G|, ln √w, and G.
    paths: Vec<(f64, f64, f64)>,
    /// V in units of E|G|.
    guess: f64,
}

impl Squares<'_> {
    /// The two terms of each residual.
    fn terms(&self, density: &Density) -> impl Iterator<Item = (f64, f64)> {
        self.paths.iter().zip(&density.log_tilts).map(|(&(log_size, half_weight, value), tilt)| {
            let size = (log_size - 0.5 * tilt).min(MAX_EXPONENT).exp();
            (size.copysign(value), self.guess * (half_weight + 0.5 * tilt).min(MAX_EXPONENT).exp())
        })
    }
}

impl Residuals for Squares<'_> {
    fn residuals(&self, parameters: &[f64]) -> Vec<f64> {
        self.terms(&self.trial.density(self.pilot, parameters)).map(|(paid, guess)| paid - guess).collect()
    }

    fn jacobian(&self, parameters: &[f64]) -> DMatrix<f64> {
        let density = self.trial.density(self.pilot, parameters);
        let slopes: Vec<f64> = self.terms(&density).map(|(paid, guess)| -0.5 * (paid + guess)).collect();
        self.trial.derivatives(self.pilot, &density, &slopes)
    }

    fn is_cancelled(&self) -> bool {
        self.context.spend(0).is_err()
    }
}

pub(super) fn minimise(
    pilot: &Pilot,
    trial: &Trial,
    start: &[f64],
    is_second_moment: bool,
    context: &FitContext,
) -> Result<Outcome> {
    let (guess, tolerance) =
        if is_second_moment { (0.0, MOMENT_TOLERANCE) } else { (pilot.sign(), VARIANCE_TOLERANCE) };
    let path = |(value, ratio): (f64, f64)| (value.abs().ln() - 0.5 * ratio - pilot.log_scale, -0.5 * ratio, value);
    let paths = pilot.each(|it| it.values).into_iter().zip(pilot.each(|it| it.log_ratio)).map(path).collect();
    let (squares, effort) =
        (Squares { pilot, trial, context, paths, guess }, Effort { tolerance, evaluations: MAX_EVALUATIONS });
    let Minimum { parameters, converged, evaluations } = least_squares::minimise(&squares, start, effort);
    context.spend(0)?;
    let failure = format!("the least-squares fit did not converge in {evaluations} evaluations");
    // With no parameters there is nothing to fit: the only mode is the origin.
    let failure = (!converged && !start.is_empty()).then(|| Finding::new(Code::NotConverged, failure));
    Ok(Outcome { parameters, evaluations, failure })
}
