//! Barriers and notes, integrated along one direction through every condition on every date; a fitted mixture samples
//! the other directions.
//!
//! On the line z + t·u each log-price is a + b·t with b > 0, so a level on a date is a threshold in t, a barrier
//! leaves an interval, and a note a sum of intervals, on each of which the payments have a closed form. The jumps of
//! the payoff become kinks, which suits Sobol' points and steadies the Greeks. Under stochastic volatility or jumps the
//! same holds given their paths. Under local volatility or cash dividends the log-prices bend, and a term is added for that.

mod direction;

use std::sync::Arc;

use is_core::capability::Claims;
use is_core::{Budget, Candidate, Error, FitContext, Integrand, Method, Problem, Result};
use is_fitting::sampler::rotated::{Recipe, Sampled};
use is_fitting::search::scatter;
use is_fitting::tuning::{self, Form, Target};
use serde::{Deserialize, Serialize};

use crate::through::Conditioned;

/// A run pays for the recursions of its controls below this relative error,
const LONG_RUN_ERROR: f64 = 5e-4;
/// or from this many paths.
const LONG_RUN_PATHS: u64 = 1 << 18;
/// The paths are not shifted if the payoff's main regions are within this many standard deviations.
const STRAIGHT_REACH: f64 = 2.0;
/// Where the log-prices bend, the alternative is to integrate nothing, so that holds further out.
const BENT_REACH: f64 = 2.8;
/// Above this [roughness](Conditioned::roughness) a few paths have huge slopes, and the plain payoff does better.
const MOST_ROUGHNESS: f64 = 0.25;

is_core::register!(
    Method,
    Conditional,
    "conditional",
    "Integrates one direction through every level, and samples the others"
);
is_core::register!(Sampler, Sampled<Through>, Through::KIND);

#[derive(Debug, Default)]
struct Conditional;

impl Method for Conditional {
    fn rank(&self) -> u32 {
        650
    }

    fn fit(&self, problem: &Problem, context: &FitContext, ceiling: f64) -> Result<Candidate> {
        let has_levels = |claims: &Claims| {
            !claims.watches.is_empty() || claims.events.iter().any(|e| e.date > claims.events[0].date)
        };
        if !problem.capability::<Claims>().is_some_and(has_levels) || problem.dimension() < 2 {
            return Err(Error::not_applicable("needs a payoff that is decided by levels of prices on several dates"));
        }
        let direction = direction::rising(problem);
        let direction =
            direction.ok_or_else(|| Error::not_applicable("needs log-prices that are affine in some normals"))?;
        let mut integrand = Conditioned::new(problem, direction.clone())?;
        scatter::decline_rare_script(problem, context, ceiling)?;
        if integrand.roughness(context) > MOST_ROUGHNESS {
            return Err(Error::not_applicable("needs a smoother local volatility"));
        }
        let is_long = match context.budget() {
            Budget::Target { relative, .. } => relative < LONG_RUN_ERROR,
            budget => budget.limit(problem.dimension()) >= LONG_RUN_PATHS,
        };
        let controls = if is_long { integrand.fit_controls(context)? } else { Vec::new() };
        integrand.control(&controls)?;
        let controlled =
            if integrand.is_controlled() { ", with the contract on each asset alone as a control" } else { "" };
        let (is_bent, integrand, form) = (integrand.is_bent(), Arc::new(integrand), Form::Continuous);
        let target = Target { problem, integrand, form, direction: Some(&direction), context, ceiling };
        let fitted = match tuning::unshifted(&target, if is_bent { BENT_REACH } else { STRAIGHT_REACH })? {
            Some(fitted) => fitted,
            // A straight line through a typical path says little of a level that is far along a bent one.
            None if is_bent => return Err(Error::not_applicable("needs affine log-prices for so rare a payoff")),
            None => tuning::fit(&target)?,
        };
        let recipe = Through { direction, controls, crude_deviation: fitted.crude_deviation };
        Ok(fitted
            .candidate(recipe, &format!("the prices' common move is integrated through every level{controlled}; ")))
    }
}

/// The direction of integration.
#[derive(Serialize, Deserialize)]
struct Through {
    direction: Vec<f64>,
    /// The multiple of the contract on each asset alone that is subtracted, if any is.
    controls: Vec<f64>,
    /// The standard deviation of the plain payoff, from a pilot.
    crude_deviation: f64,
}

impl Recipe for Through {
    const KIND: &str = "conditional";

    fn integrand(&self, problem: &Problem) -> Result<Arc<dyn Integrand>> {
        // A neighbour that cannot be integrated along the line is sampled along it, which is as unbiased.
        let Ok(mut integrand) = Conditioned::new(problem, self.direction.clone()) else {
            return Ok(Arc::new(problem.clone()));
        };
        integrand.control(&self.controls)?;
        integrand.crude_deviation = self.crude_deviation;
        Ok(Arc::new(integrand))
    }
}
