//! An option on an index, integrated along one direction in closed form; a fitted mixture samples the others.
//!
//! In a long run on a sum of lognormal prices, controls with known means take most of what the line leaves.

use std::sync::Arc;

use is_core::capability::{Claims, Event, Fold, LogAffine};
use is_core::{Budget, Candidate, Error, FitContext, LANES, Method, Problem, Result};
use is_fitting::baseline::Typical;
use is_fitting::tuning::{self, Form, Target};

use crate::line::{Integrated, Integration, Line};

is_core::register!(Method, AlongLine, "line", "Integrates one direction in closed form, and samples the others");

/// A budget of fewer paths than this does not pay for the controls.
const LEAST_BUDGET: u64 = 16_384;
/// On one asset the line alone meets a relative error above this in a few thousand paths.
const EASY_ERROR: f64 = 3e-5;
/// On fewer normals than this, Sobol' points gain more without the controls.
const FEW_NORMALS: usize = 8;
/// The line alone is quick too while a path varies by less than this many times the tolerance.
const EASY_VARIATION: f64 = 300.0;
/// The controls must cut that variation this many times, since Sobol' points gain less on what they leave.
const LEAST_GAIN: f64 = 6.0;
/// The work of a fit on an average of [`TYPICAL_DATES`] dates. It rises as their number to [`FIT_POWER`].
const FIT_WORK: f64 = 1e6;
const TYPICAL_DATES: f64 = 64.0;
const FIT_POWER: f64 = 0.75;
/// The run on an average takes about this over its relative target, in paths.
const RUN_PATHS: f64 = 0.5;

#[derive(Debug, Default)]
struct AlongLine;

impl Method for AlongLine {
    fn rank(&self) -> u32 {
        700
    }

    /// So little is left of a lognormal average that a budget of paths is best spent on it.
    fn foreseen_work(&self, problem: &Problem, budget: Budget) -> Option<f64> {
        let dates = &problem.schedule().dates;
        let is_average = |Event { gauge, .. }: &Event| {
            let mut later = gauge.terms.iter().map(|term| term.date).filter(|&date| dates[date] > 0.0);
            gauge.fold == Fold::Sum && later.next().is_some_and(|first| later.any(|date| date != first))
        };
        let (claims, normals) = (problem.capability::<Claims>()?, problem.dimension() as f64);
        let fit = FIT_WORK * (normals / TYPICAL_DATES).powf(FIT_POWER);
        let work = match budget {
            Budget::Target { relative, .. } => fit + normals * RUN_PATHS / relative,
            // A user who counts paths gets them, unless a method costs no more than reading each normal's effect.
            _ => normals * (normals + LANES as f64),
        };
        (problem.capability() == Some(&LogAffine::Always) && claims.events.iter().any(is_average)).then_some(work)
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
        let controls = if line.controlled { ", with control variates" } else { "" };
        let recipe = Integration { line: Some(line), ..Integration::default() };
        Ok(fitted.candidate(recipe, &format!("the move that matters most is integrated in closed form{controls}; ")))
    }
}

/// `plain` less its controls, if it has any and they shorten the run.
fn controlled(problem: &Problem, plain: &Integrated, context: &FitContext) -> Result<Option<Integrated>> {
    let budget = context.budget();
    let is_loose = matches!(budget, Budget::Target { relative, .. } if relative > EASY_ERROR);
    let is_easy = problem.dimension() < FEW_NORMALS || problem.layout().factors == 1 && is_loose;
    if is_easy || budget.limit(problem.dimension()) < LEAST_BUDGET || !plain.has_controls() {
        return Ok(None);
    }
    context.spend(2 * LANES)?;
    let level = Typical::of(plain);
    // Where it varies by its whole size, a few far paths carry the value, and no polynomial follows them.
    let least = EASY_VARIATION * budget.tolerance(level.median).unwrap_or(0.0);
    if !(least..level.median.abs()).contains(&level.variation()) {
        return Ok(None);
    }
    let controlled = Integrated::new(problem, &Line { controlled: true, ..plain.line.clone() });
    Ok(controlled.filter(|it| LEAST_GAIN * Typical::of(it).variation() < level.variation()))
}
