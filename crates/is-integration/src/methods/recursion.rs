//! A recursion over the dates, wherever one state variable carries the contract. Nothing is sampled.

use std::cell::Cell;

use is_core::capability::Stepping;
use is_core::{Boundary, Candidate, Error, FitContext, Method, Problem, Result};
use is_fitting::Known;
use serde::{Deserialize, Serialize};

use crate::recursion::{self, Plan, Resolution, Solution};
use crate::solved::{Solved, Solver};

/// The most work, whatever sampling would take: about a minute.
const MAX_WORK: f64 = 2e10;
/// Work may run this many times past the ceiling before it is given up, since that too is a guess.
const OVERRUN: f64 = 4.0;

is_core::register!(Method, Recursion, "recursion", "A recursion over the dates on one state variable");
is_core::register!(Sampler, Solved<Rungs>, Rungs::KIND);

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
        let mut candidate = Rungs { rungs: solution.rungs.clone() }.candidate(problem, solution.known(), text);
        candidate.fit.boundary = boundary;
        Ok(candidate)
    }
}

#[derive(Serialize, Deserialize)]
struct Rungs {
    rungs: Vec<Resolution>,
}

impl Solver for Rungs {
    const KIND: &str = "recursion";

    fn solve(&self, problem: &Problem) -> Result<Known> {
        let watches = recursion::watches_of(problem);
        Ok(Solution::on(&Plan::new(problem, &watches)?, &self.rungs)?.known())
    }
}
