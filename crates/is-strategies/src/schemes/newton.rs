//! The exponential tilt of least variance, as the root of g(θ) = θ − Ē[Z] by Newton's method on one fixed pilot.
//!
//! Ē is the mean under the conjugate measure, whose density is proportional to G²·exp(−θ·Z)·φ, and the Jacobian of g
//! is I plus the covariance of Z under it. Newton's steps do not depend on the coordinates, so working in an
//! orthonormal basis of the shifts gives the paper's iterates for its correlated normals.
//!
//! Source: Teng, Fuh and Chen, "On an automatic and optimal importance sampling approach with applications in
//! finance", Quantitative Finance, 2016, algorithm 2, §4.2 and §5.2.

use is_core::{Code, Error, Finding, Fit, FitContext, Problem, Result, Strategy};
use is_fitting::basis::Basis;
use is_fitting::pilot::{Pilot, Shares};
use is_fitting::proposal::{Proposal, THIN};
use is_fitting::sampler::shift::Shift;
use is_fitting::sampler::untilted::Untilted;
use is_fitting::search::no_paying_path;
use is_math::{symmetric, vector};
use nalgebra::{DMatrix, DVector};
use schemars::JsonSchema;
use serde::Deserialize;

is_core::register!(
    Strategy,
    Newton,
    "newton",
    "The shift of least variance by Newton's method (Teng, Fuh, Chen)",
    ["{}", r#"{"basis": "piecewise-linear"}"#]
);

/// The most parameters by default, and when `basis` asks for more. Each iteration costs their square.
const USUAL_PARAMETERS: usize = 128;
const MAX_PARAMETERS: usize = 512;
const MAX_ITERATIONS: usize = 60;
const MAX_HALVINGS: i32 = 30;
/// The iteration stops when |g|² is below this. The paper's 1e-4 is too loose where the variance is tiny.
const TOLERANCE: f64 = 1e-8;

/// Finds the shift of least variance by Newton's method.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_strategies::Newton};
/// # use is_models::BlackScholes;
/// # use is_payoffs::{OptionType, Vanilla};
/// let far_call = Problem::new(BlackScholes::new(100.0, 0.25, 0.0)?, Vanilla::new(OptionType::Call, 160.0, 1.0))?;
/// let estimate = price(&far_call, &Newton::default(), &Run::paths(1 << 14))?;
/// assert!((estimate.value - 0.3659).abs() < 4.0 * estimate.std_error && estimate.std_error < 0.01);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Newton {
    /// The form of the tilt. By default it is full for up to 128 normals, and beyond that linear between knots.
    basis: Option<NewtonBasis>,
}

/// A form for the tilt θ of the model's correlated normals, taken in order of factor and then of step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum NewtonBasis {
    /// A parameter for each normal (at most 512).
    Full,
    /// One value for all.
    Constant,
    /// One straight line through all.
    Linear,
    /// One value for each factor.
    PiecewiseConstant,
    /// One straight line for each factor.
    PiecewiseLinear,
}

impl Newton {
    /// Sets the basis.
    #[must_use]
    pub fn with_basis(self, basis: NewtonBasis) -> Self {
        Self { basis: Some(basis) }
    }
}

impl NewtonBasis {
    fn build(self, problem: &Problem) -> Result<(Basis, &'static str)> {
        let polynomial = |linear, piecewise| Basis::polynomial(problem, linear, piecewise, MAX_PARAMETERS);
        let (basis, name) = match self {
            Self::Full => (Basis::knots(problem.layout(), usize::MAX, MAX_PARAMETERS), "a full tilt"),
            Self::Constant => (polynomial(false, false), "a constant tilt"),
            Self::Linear => (polynomial(true, false), "a linear tilt"),
            Self::PiecewiseConstant => (polynomial(false, true), "a piecewise constant tilt"),
            Self::PiecewiseLinear => (polynomial(true, true), "a piecewise linear tilt"),
        };
        let refusal =
            || format!("cannot fit {name} this large (at most {MAX_PARAMETERS} parameters); leave `basis` out");
        basis.map(|basis| (basis, name)).ok_or_else(|| Error::not_applicable(refusal()))
    }
}

impl Strategy for Newton {
    fn fit(&self, problem: &Problem, context: &FitContext) -> Result<Fit> {
        if let Some(fit) = Untilted::if_certain("newton", problem) {
            return Ok(fit);
        }
        let chosen = self.basis.or((problem.dimension() <= USUAL_PARAMETERS).then_some(NewtonBasis::Full));
        let chosen = chosen.map(|basis| basis.build(problem)).transpose()?;
        let proposal = Proposal::find(problem, context)?;
        let (basis, name) =
            chosen.unwrap_or_else(|| Basis::affordable(problem.layout(), &proposal.centres, USUAL_PARAMETERS));
        let (mut pilot, masses) = proposal.pilot_for(problem, &basis, basis.size(), context)?;
        let mut theta = pilot.mean(&masses.shares);
        let mut iterations = solve(&pilot, &mut theta, context)?;
        let is_thin = pilot.second_moment(&pilot.log_tilts(&theta)).is_some_and(|terms| terms.effective_size() < THIN);
        if is_thin && proposal.centres.len() == 1 {
            // At the root the conjugate measure is centred on θ, so that is where a second pilot sees most of it.
            let closer = Proposal::new(problem.layout(), vec![(1.0, basis.normals(&theta))]);
            if let Ok((second, _)) = closer.pilot_for(problem, &basis, basis.size(), context) {
                pilot = second;
                iterations = solve(&pilot, &mut theta, context)?;
            }
        }
        let failure =
            iterations.is_none().then(|| Finding::new(Code::NotConverged, "Newton's method did not converge"));
        let fit = Shift::fit("newton", basis.normals(&theta), &format!("fitted by Newton's method on {name}"));
        let fit = fit.with_detail("parameters", basis.size() as f64);
        let fit = fit.with_detail("iterations", iterations.unwrap_or(MAX_ITERATIONS) as f64);
        Ok(fit.with_findings(failure.into_iter().chain(proposal.doubt(&pilot, &pilot.log_tilts(&theta)))))
    }
}

/// Moves `theta` to the root, and returns the number of steps if it gets there. A step is halved until it lowers
/// the second moment, whose logarithm is convex with gradient g.
fn solve(pilot: &Pilot, theta: &mut Vec<f64>, context: &FitContext) -> Result<Option<usize>> {
    let conjugate_at = |theta: &[f64]| pilot.second_moment(&pilot.log_tilts(theta));
    let mut conjugate = conjugate_at(theta).ok_or_else(no_paying_path)?;
    for iteration in 0..MAX_ITERATIONS {
        context.spend(0)?;
        let mean = pilot.mean(&conjugate.shares);
        let g = DVector::from_column_slice(theta) - DVector::from_column_slice(&mean);
        if g.norm_squared() < TOLERANCE {
            return Ok(Some(iteration));
        }
        let Some(step) = symmetric::solve(jacobian(pilot, &conjugate, &mean), &g) else { break };
        let damped = (0..MAX_HALVINGS).find_map(|halvings| {
            let (mut next, length) = (theta.clone(), 0.5_f64.powi(halvings));
            vector::add_scaled(&mut next, -length, step.as_slice());
            let wanted = conjugate.log_sum - 0.1 * length * g.dot(&step);
            conjugate_at(&next).filter(|moved| moved.log_sum < wanted).map(|moved| (next, moved))
        });
        let Some(accepted) = damped else { break };
        (*theta, conjugate) = accepted;
    }
    Ok(None)
}

/// The lower triangle of I + the covariance under the conjugate measure (eq. 13).
fn jacobian(pilot: &Pilot, conjugate: &Shares, mean: &[f64]) -> DMatrix<f64> {
    let mut matrix = DMatrix::identity(mean.len(), mean.len());
    let columns: Vec<Vec<f64>> = (0..mean.len()).map(|j| pilot.column(j)).collect();
    for (j, centre) in mean.iter().enumerate() {
        let weighted: Vec<f64> = columns[j].iter().zip(&conjugate.shares).map(|(x, p)| p * (x - centre)).collect();
        (j..mean.len()).for_each(|i| matrix[(i, j)] += vector::dot(&columns[i], &weighted));
    }
    matrix
}
