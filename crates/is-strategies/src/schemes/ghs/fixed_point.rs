//! The iteration μ ← λ∇G with λ = (−B + √(B² + 4|∇G|²))/(2|∇G|²) and B = G − ∇G·μ.

use is_core::{Error, FitContext, Problem, Result};
use is_fitting::search::{self, HORIZON, Probe, Space, fixed_point_gain};
use is_math::vector;

const MAX_ITERATIONS: usize = 200;
/// The paper stops when the objective changes by less than this fraction.
pub(super) const TOLERANCE: f64 = 1e-4;

/// The function that the paper's solvers work on, as output 0, and where they start.
///
/// For a call that is the payoff without its floor at zero, from the origin. Otherwise it is the payoff itself,
/// from the origin if that pays or else from a point past the nearest paying one.
pub(super) fn setting<'a>(
    problem: &'a Problem,
    space: &'a Space,
    context: &'a FitContext,
) -> Result<(Probe<'a>, Vec<f64>)> {
    let saved = context.starts(problem.dimension()).first();
    let start = saved.map_or_else(|| vec![0.0; space.size()], |centre| space.coordinates(centre));
    if matches!(problem.branches(), [only] if only.ramp && only.conditions == [0]) {
        return Ok((Probe::margins(problem, space, context), start));
    }
    let payoff = Probe::payoff(problem, space, context);
    if payoff.at(&start)?[0] > 0.0 {
        return Ok((payoff, start));
    }
    let margins = Probe::margins(problem, space, context);
    for branch in problem.branches().iter().rev() {
        if let Some(point) = search::branch_mode(&margins, branch, &start, 0.1)? {
            return Ok((payoff, point));
        }
    }
    Ok((payoff, search::best_mode(problem, space, context, 0.1)?.point))
}

/// The image of `point`, and the objective ln G − |z|²/2 at `point`.
fn step(probe: &Probe, point: &[f64]) -> Result<(Vec<f64>, f64)> {
    let (value, mut gradient) = probe.gradient(point)?;
    let slope = vector::normalize(&mut gradient)
        .ok_or_else(|| Error::not_applicable("needs a payoff with a gradient for this solver; leave `solver` out"))?;
    let gain = fixed_point_gain(value / slope - vector::dot(&gradient, point), 1.0);
    Ok((vector::scaled(gain, &gradient), value.ln() - 0.5 * vector::dot(point, point)))
}

pub(super) fn first_step(problem: &Problem, space: &Space, context: &FitContext) -> Result<Vec<f64>> {
    let (probe, start) = setting(problem, space, context)?;
    let (point, _) = step(&probe, &start)?;
    if vector::norm(&point) < HORIZON {
        Ok(space.normals(&point))
    } else {
        Err(Error::failed("the closed form overshoots this far out of the money; leave `solver` out"))
    }
}

pub(super) fn iterate(problem: &Problem, space: &Space, context: &FitContext) -> Result<Vec<f64>> {
    let (probe, mut point) = setting(problem, space, context)?;
    let mut last = f64::NAN;
    for iteration in 0..MAX_ITERATIONS {
        let (next, objective) = match step(&probe, &point) {
            Err(Error::NotApplicable(_)) if iteration > 0 => break,
            outcome => outcome?,
        };
        // Equal heights alone could be a cycle between two modes.
        if (objective - last).abs() < TOLERANCE && vector::distance(&next, &point) < 0.05 {
            return Ok(space.normals(&next));
        }
        (point, last) = (next, objective);
    }
    Err(Error::failed("the fixed-point iteration did not converge; leave `solver` out for one that always does"))
}
