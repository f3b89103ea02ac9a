//! A recursion over the dates, wherever the price carries the contract, alone or with its variance. Nothing is sampled.

use is_core::capability::{Stepping, StochasticVariance};
use is_core::{Boundary, Candidate, Code, Error, Finding, FitContext, Method, Problem, Result};
use is_fitting::Known;
use serde::{Deserialize, Serialize};

use crate::recursion::{self, GRID_WORTH, Plan, Resolution, Solution};
use crate::solved::{Solved, Solver};

/// The most work, whatever sampling would take: about a minute.
const MAX_WORK: f64 = 2e10;
/// Work may run this many times past the ceiling before it is given up, since that too is a guess.
const OVERRUN: f64 = 4.0;

is_core::register!(Method, Recursion<1>, "recursion", "A recursion over the dates on one state variable");
is_core::register!(Method, Recursion<2>, "grid", "Finite differences on a grid of the price and its variance");
is_core::register!(Sampler, Solved<Rungs>, Rungs::KIND);

/// The method for models of so many state variables.
#[derive(Debug, Default)]
struct Recursion<const STATES: u32>;

impl<const STATES: u32> Method for Recursion<STATES> {
    fn rank(&self) -> u32 {
        250 + 50 * STATES
    }

    fn samples(&self) -> bool {
        false
    }

    fn exercises(&self) -> bool {
        true
    }

    fn fit(&self, problem: &Problem, context: &FitContext, ceiling: f64) -> Result<Candidate> {
        match (STATES, problem.capability::<StochasticVariance>()) {
            (1, Some(_)) => return Err(Error::not_applicable("needs a model whose one price is all of its state")),
            (2, None) => {
                return Err(Error::not_applicable("needs one asset with a stochastic variance, in continuous time"));
            }
            _ if ceiling.is_finite() && problem.capability::<Stepping>().is_some_and(|stepping| stepping.fixed) => {
                return Err(Error::not_applicable("values the model in continuous time, and its `steps` are set"));
            }
            _ => {}
        }
        let watches = recursion::watches_of(problem);
        let plan = Plan::new(problem, &watches)?;
        let (first, work) = recursion::forecast(&plan)?;
        if work > ceiling.min(MAX_WORK) {
            return Err(recursion::too_slow());
        }
        let (budget, allowance) = (context.budget(), MAX_WORK.min(OVERRUN * ceiling));
        let solution = recursion::climb(&plan, first, budget, allowance, &|| context.spend(0))?;
        let (steps, nodes, size) = (solution.last.steps, solution.last.nodes, solution.value().abs());
        let limit = if plan.orders.is_some() { ", and is extrapolated to continuous time" } else { "" };
        let text = match solution.last.variances {
            Some(_)
                if solution.error() > budget.tolerance(size).unwrap_or(0.0).max(GRID_WORTH * size)
                    && context.spend(0).is_ok() =>
            {
                return Err(Error::not_applicable("cannot give this value its digits"));
            }
            Some(variances) => format!(
                "the value is extrapolated from grids of up to {nodes} prices, {variances} variances and {steps} steps"
            ),
            None => {
                format!("a recursion integrates {} over {steps} steps, on up to {nodes} nodes{limit}", plan.describe())
            }
        };
        let boundary = solution.last.regions.clone().map(Boundary::new);
        let message = "the fit did not finish within `max_seconds`, so its error is only a guess";
        let finding = (!solution.is_fair).then(|| Finding::new(Code::NumericalError, message));
        let mut candidate = Rungs { rungs: solution.rungs.clone() }.candidate(problem, solution.known(), text);
        candidate.fit.boundary = boundary;
        candidate.fit = candidate.fit.with_findings(finding);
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
