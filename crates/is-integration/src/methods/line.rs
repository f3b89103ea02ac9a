//! An option on an index, integrated along one direction in closed form; a fitted mixture samples the others.
//!
//! In a long run on a sum of lognormal prices, controls with known means take most of what the line leaves.

use std::sync::Arc;

use is_core::{Budget, Candidate, Error, FitContext, LANES, Method, Problem, Result};

use crate::line::{Integrated, Integration, Line};
use is_fitting::baseline::Level;
use is_fitting::tuning::{self, Form, Target};

is_core::register!(Method, AlongLine, "line", "Integrates one direction in closed form, and samples the others");

/// A budget of fewer paths than this does not pay for the controls.
const LEAST_BUDGET: u64 = 16_384;
/// On one asset the line alone meets a relative error above the first of these in a few thousand paths. On fewer
/// normals than the second, Sobol' points gain more without the controls.
const EASY: (f64, usize) = (3e-5, 8);
/// It also does while a path varies by less than this many times the tolerance.
const EASY_VARIATION: f64 = 300.0;
/// The controls must cut that variation this many times, since Sobol' points gain less on what they leave.
const LEAST_GAIN: f64 = 6.0;

#[derive(Debug, Default)]
struct AlongLine;

impl Method for AlongLine {
    fn rank(&self) -> u32 {
        700
    }

    fn fit(&self, problem: &Problem, context: &FitContext, ceiling: f64) -> Result<Candidate> {
        if problem.dimension() < 2 {
            return Err(Error::not_applicable("needs a second normal to sample"));
        }
        let needs = "needs a payoff that is piecewise linear in one index, which rises along a line in the normals";
        let plain = Integrated::steepest(problem, context)?.ok_or_else(|| Error::not_applicable(needs))?;
        let integrated = controlled(problem, &plain, context)?.unwrap_or(plain);
        let mut line = integrated.line.clone();
        let (integrand, direction) = (Arc::new(integrated), Some(&*line.direction));
        let fitted = tuning::fit(&Target { problem, integrand, form: Form::Smooth, direction, context, ceiling })?;
        line.crude_deviation = fitted.crude_deviation;
        let controls = if line.controlled { ", less controls with known means" } else { "" };
        let recipe = Integration { line: Some(line), ..Integration::default() };
        Ok(fitted.candidate(recipe, &format!("one direction integrated in closed form{controls}; ")))
    }
}

/// `plain` less its controls, if it has any and they shorten the run.
fn controlled(problem: &Problem, plain: &Integrated, context: &FitContext) -> Result<Option<Integrated>> {
    let budget = context.budget();
    let is_loose = matches!(budget, Budget::Target { relative, .. } if relative > EASY.0);
    let is_easy = problem.dimension() < EASY.1 || problem.layout().factors == 1 && is_loose;
    if is_easy || budget.limit(problem.dimension()) < LEAST_BUDGET || !plain.has_controls() {
        return Ok(None);
    }
    context.spend(2 * LANES)?;
    let level = Level::of(plain);
    // Where it varies by its whole size, a few far paths carry the value, and no polynomial follows them.
    let least = EASY_VARIATION * budget.tolerance(level.median).unwrap_or(0.0);
    if !(least..level.median.abs()).contains(&level.variation()) {
        return Ok(None);
    }
    let controlled = Integrated::new(problem, &Line { controlled: true, ..plain.line.clone() });
    Ok(controlled.filter(|it| LEAST_GAIN * Level::of(it).variation() < level.variation()))
}
