//! An option on an index, integrated along one direction in closed form; a fitted mixture samples the others.

use std::sync::Arc;

use is_core::{Candidate, Error, FitContext, Method, Problem, Result};

use crate::fitting::line::{Integrated, Integration};
use crate::fitting::tuning::{self, Form, Target};

is_core::register!(Method, AlongLine, "line", "Integrates one direction in closed form, and samples the others");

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
        let integrated = Integrated::steepest(problem, context)?.ok_or_else(|| Error::not_applicable(needs))?;
        let mut line = integrated.line.clone();
        let (integrand, direction) = (Arc::new(integrated), Some(&*line.direction));
        let fitted = tuning::fit(&Target { problem, integrand, form: Form::Smooth, direction, context, ceiling })?;
        line.crude_deviation = fitted.crude_deviation;
        let recipe = Integration { line: Some(line), ..Integration::default() };
        Ok(fitted.candidate(recipe, "one direction integrated in closed form; "))
    }
}
