//! A recursion over the dates, wherever one state variable carries the contract. Nothing is sampled.

use std::cell::Cell;
use std::sync::Arc;

use is_core::capability::Stepping;
use is_core::{Boundary, Candidate, Error, Fit, FitContext, Integrand, Method, Problem, Result, Row, Sampler};
use is_fitting::Known;
use is_fitting::sampler::saved;
use serde::{Deserialize, Serialize};

use crate::recursion::{self, Plan, Resolution, Solution};

/// The most work, whatever sampling would take: about a minute.
const MAX_WORK: f64 = 2e10;
/// Work may run this many times past the ceiling before it is given up, since that too is a guess.
const OVERRUN: f64 = 4.0;

is_core::register!(Method, Recursion, "recursion", "A recursion over the dates on one state variable");
is_core::register!(Sampler, Rungs, "recursion");

#[derive(Debug, Default)]
struct Recursion;

impl Method for Recursion {
    fn rank(&self) -> u32 {
        300
    }

    fn samples(&self) -> bool {
        false
    }

    fn exercises(&self) -> bool {
        true
    }

    fn fit(&self, problem: &Problem, context: &FitContext, ceiling: f64) -> Result<Candidate> {
        if ceiling.is_finite() && problem.capability::<Stepping>().is_some_and(|stepping| stepping.fixed) {
            return Err(Error::not_applicable("values the model in continuous time, and its `steps` are set"));
        }
        let watches = recursion::watches_of(problem);
        let plan = Plan::new(problem, &watches)?;
        let (first, work) = recursion::forecast(&plan)?;
        let slow = || Error::not_applicable("would take longer than sampling");
        if work > ceiling.min(MAX_WORK) {
            return Err(slow());
        }
        let spent = Cell::new(0.0);
        let spend = |work: usize| {
            spent.set(spent.get() + work as f64);
            if spent.get() > MAX_WORK.min(OVERRUN * ceiling) { Err(slow()) } else { context.spend(0) }
        };
        let solution = recursion::climb(&plan, first, context.budget(), &spend)?;
        let (steps, nodes) = (solution.last.steps, solution.last.nodes);
        let limit = if plan.orders.is_some() { ", extrapolated to continuous time" } else { "" };
        let text = format!("a recursion on {}, over {steps} steps and up to {nodes} nodes{limit}", plan.describe());
        let boundary = solution.last.regions.clone().map(Boundary::new);
        let sampler =
            Rungs { rungs: solution.rungs.clone(), fitted: Some((problem.clone(), Arc::new(solution.known()))) };
        Ok(Candidate::new(boundary.into_iter().fold(Fit::new("auto", sampler, text), Fit::with_boundary), 0.0))
    }
}

/// The resolutions that met the target. Neighbouring problems get the same, so that their errors are alike.
#[derive(Serialize, Deserialize)]
struct Rungs {
    rungs: Vec<Resolution>,
    /// The problem that was fitted, with its solution.
    #[serde(skip)]
    fitted: Option<(Problem, Arc<Known>)>,
}

impl Sampler for Rungs {
    fn inputs(&self) -> usize {
        0
    }

    fn fill(&self, _: &mut [Row], _: &mut Row, _: usize) {}

    fn integrand(&self, problem: &Problem) -> Result<Arc<dyn Integrand>> {
        if let Some((fitted, solution)) = &self.fitted
            && fitted.is_same(problem)
        {
            return Ok(solution.clone());
        }
        let watches = recursion::watches_of(problem);
        Ok(Arc::new(Solution::on(&Plan::new(problem, &watches)?, &self.rungs)?.known()))
    }

    fn follows_steps(&self) -> bool {
        false
    }

    fn save(&self) -> Option<(&'static str, serde_json::Value)> {
        saved("recursion", self)
    }
}
