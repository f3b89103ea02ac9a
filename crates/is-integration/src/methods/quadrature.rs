//! A problem of at most two normals without sampling: one in closed form, and one by adaptive quadrature.

use std::sync::Arc;

use is_core::{Candidate, Error, FitContext, Integrand, Method, Problem, Result};
use is_fitting::sampler::untilted::Untilted;
use is_fitting::{search, tuning};
use is_math::vector;

use crate::line::{Axis, Integrated, Integration};

is_core::register!(Method, Direct, "quadrature", "A closed form or adaptive quadrature, for one or two normals");

#[derive(Debug, Default)]
struct Direct;

impl Method for Direct {
    fn rank(&self) -> u32 {
        150
    }

    fn samples(&self) -> bool {
        false
    }

    fn fit(&self, problem: &Problem, context: &FitContext, _ceiling: f64) -> Result<Candidate> {
        if let Some(fit) = Untilted::if_certain("auto", problem) {
            return Ok(Candidate::new(fit, 0.0));
        }
        // Without margins a narrow region could go unnoticed.
        let refusal = || Error::not_applicable("needs a payoff with margins on one normal, or an index option on two");
        if problem.dimension() > 2 || problem.branches().is_empty() {
            return Err(refusal());
        }
        let mut integrated = Integrated::steepest(problem, context)?;
        let (direction, plan) = match (problem.dimension(), integrated.as_ref().map(|it| &it.line.direction[..])) {
            (1, Some(_)) => (None, "a closed form"),
            (1, None) => (Some(vec![1.0]), "adaptive quadrature"),
            (_, Some(&[x, y])) => (Some(vec![-y, x]), "a closed form in one direction and quadrature in the other"),
            _ => return Err(refusal()),
        };
        let (fitted, regions) = (tuning::untuned(problem, context)?, search::regions(problem, context)?);
        integrated.iter_mut().for_each(|integrated| integrated.line.crude_deviation = fitted.crude_deviation);
        let line = integrated.as_ref().map(|integrated| integrated.line.clone());
        let mut integrand: Arc<dyn Integrand> = integrated.map_or(Arc::new(problem.clone()), |it| Arc::new(it));
        let axis = direction.map(|direction| {
            let centres = regions.centres.iter().map(|centre| regions.space.normals(&centre.mode.point));
            Axis { marks: centres.map(|centre| vector::dot(&centre, &direction)).collect(), direction }
        });
        if let Some(axis) = &axis {
            let unsettled = || Error::not_applicable("does not converge on this payoff");
            integrand = Arc::new(axis.integrate(&*integrand).ok_or_else(unsettled)?);
        }
        let mut candidate = fitted.candidate(Integration { line, axis, known: Some((problem.clone(), integrand)) }, "");
        candidate.fit.plan = format!("the value comes from {plan}, with no sampling");
        Ok(candidate)
    }
}
