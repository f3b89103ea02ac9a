//! L-BFGS on |z|²/2 − ln G(z), with finite-difference gradients.

use argmin::core::{CostFunction, Executor, Gradient, State};
use argmin::solver::linesearch::BacktrackingLineSearch;
use argmin::solver::linesearch::condition::ArmijoCondition;
use argmin::solver::quasinewton::LBFGS;
use is_core::{Error, FitContext, Problem, Result};
use is_fitting::search::{self, Probe, Space};
use is_math::vector;

use super::fixed_point::{TOLERANCE, setting};
use super::point::Point;

const MAX_ITERATIONS: u64 = 200;
const MEMORY: usize = 10;

struct Objective<'a>(&'a Probe<'a>);

impl CostFunction for Objective<'_> {
    type Param = Point;
    type Output = f64;

    fn cost(&self, Point(point): &Point) -> Result<f64, argmin::core::Error> {
        if !vector::norm(point).is_finite() {
            // The line search would backtrack for ever.
            return Err(argmin::core::Error::msg("the search direction is not finite"));
        }
        let value = self.0.at(point)?[0];
        Ok(if value > 0.0 { 0.5 * vector::dot(point, point) - value.min(f64::MAX).ln() } else { f64::INFINITY })
    }
}

impl Gradient for Objective<'_> {
    type Param = Point;
    type Gradient = Point;

    fn gradient(&self, Point(point): &Point) -> Result<Point, argmin::core::Error> {
        let (value, gradient) = self.0.gradient(point)?;
        Ok(Point(point.iter().zip(gradient).map(|(x, g)| x - g / value).collect()))
    }
}

pub(super) fn solve(problem: &Problem, space: &Space, context: &FitContext) -> Result<Vec<f64>> {
    let (probe, mut start) = setting(problem, space, context)?;
    if probe.at(&start)?[0] <= 0.0 {
        // The objective is infinite there, so first step inside.
        start = search::climb(&probe, &[(0, 1.0)], start, f64::INFINITY, &|_| true)?
            .reached()
            .ok_or_else(search::no_paying_path)?;
    }
    let minimise = || {
        let line_search = BacktrackingLineSearch::new(ArmijoCondition::new(1e-4)?).rho(0.4)?;
        let solver = LBFGS::new(line_search, MEMORY).with_tolerance_cost(TOLERANCE)?.with_tolerance_grad(1e-3)?;
        Executor::new(Objective(&probe), solver)
            .configure(|state| state.param(Point(start)).max_iters(MAX_ITERATIONS))
            .run()
    };
    let outcome = minimise();
    context.spend(0)?;
    let converged = outcome
        .ok()
        .map(|outcome| outcome.state)
        .filter(|state| state.get_termination_reason() == Some(&argmin::core::TerminationReason::SolverConverged));
    let failure = || Error::failed("L-BFGS did not converge; leave `solver` out for a solver that always does");
    converged.and_then(|state| state.best_param).map(|point| space.normals(&point.0)).ok_or_else(failure)
}
