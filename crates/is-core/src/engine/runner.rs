//! Runs a fitted sampler to its budget, and writes up the result.

use std::time::Instant;

use crate::driver::Decision;
use crate::engine::bounds;
use crate::engine::companion::Companion;
use crate::engine::remote::Remote;
use crate::engine::rounds::drive;
use crate::engine::simulation::{Simulation, overflow};
use crate::engine::stopping;
use crate::greeks::Plan;
use crate::statistics::diagnostics::Resolution;
use crate::statistics::estimate::FORMAT;
use crate::statistics::tally::Tally;
use crate::{Diagnostics, Estimate, Figure, Finding, Fit, Greek, Problem, Result, Run, Seconds, Stopped};

/// The half-width of the interval of a value that needed no sampling, in numerical errors.
const EXACT_HALF_WIDTH: f64 = 2.0;

/// Estimates the value of `problem` with a sampler already fitted, to it or to a neighbour with as many normals.
pub fn sample(problem: &Problem, fit: &Fit, run: &Run) -> Result<Estimate> {
    let (started, budget) = (Instant::now(), run.budget()?);
    let problem = &problem.refined(fit.steps)?;
    let plan = Plan::new(problem, fit, &run.greeks, &|| run.stop(started).is_some())?;
    let simulation = Simulation::new(problem, fit, &plan.companions, run.seed, budget)?;
    let remote = if simulation.is_exact() { None } else { Remote::new(&simulation, problem, fit, run)? };
    let decide = |tally: Option<&Tally>| {
        let look = tally.filter(|_| run.greek_tolerance(0.0).is_some()).map(|tally| Look::at(&simulation, Some(tally)));
        let greeks = look.map_or(0.0, |look| plan.shortfall(&look.companions, look.resolution, run));
        stopping::decide(&simulation, budget, tally, greeks)
    };
    let (tally, stopped) = drive(&simulation, remote, run, started, &decide)?;
    let look = Look::at(&simulation, tally.as_ref()).finite()?;
    let mut estimate =
        Outcome { problem, fit, simulation: &simulation, tally, stopped }.write_up(&look, run, started)?;
    let (greeks, findings) = plan.report(&look.companions, look.resolution, run);
    estimate.stopped = run.stop(started).filter(|_| plan.is_cut_short()).unwrap_or(estimate.stopped);
    estimate.greeks = greeks;
    estimate.add_findings(findings);
    if run.greeks.iter().any(|greek| matches!(greek, Greek::Delta | Greek::Gamma)) {
        estimate.add_findings(problem.contract().spot_finding());
    }
    Ok(estimate)
}

/// A run on the side, for the means of `companions`. From `first`, its paths double until `is_enough` or its budget.
pub(crate) fn sample_aside(
    problem: &Problem,
    fit: &Fit,
    run: &Run,
    companions: &[Companion],
    first: u64,
    is_enough: &dyn Fn(&Look) -> bool,
) -> Result<(Estimate, Look)> {
    let started = Instant::now();
    let simulation = Simulation::new(problem, fit, companions, run.seed, run.budget()?)?;
    let decide = |tally: Option<&Tally>| match tally {
        Some(tally) if tally.sums.paths >= simulation.limit || is_enough(&Look::at(&simulation, Some(tally))) => {
            Decision::Stop(Stopped::Paths)
        }
        _ => {
            let look = tally.map_or(first, |tally| 2 * tally.sums.paths);
            Decision::Continue { look, expected: look }
        }
    };
    let (tally, stopped) = drive(&simulation, None, run, started, &decide)?;
    let look = Look::at(&simulation, tally.as_ref()).finite()?;
    Ok((Outcome { problem, fit, simulation: &simulation, tally, stopped }.write_up(&look, run, started)?, look))
}

/// The means of a simulation so far.
pub(crate) struct Look {
    pub(crate) paths: u64,
    /// The integrand's outputs, the value first.
    pub(crate) outputs: Vec<Figure>,
    pub(crate) companions: Vec<Figure>,
    pub(crate) resolution: Resolution,
}

impl Look {
    /// Without a `tally`, the simulation is exact.
    fn at(simulation: &Simulation, tally: Option<&Tally>) -> Self {
        let integrand = &*simulation.integrand;
        let mut outputs = tally.map_or_else(|| simulation.exact_figures(), |tally| simulation.figures(tally));
        let companions = outputs.split_off(integrand.outputs());
        let resolution = Resolution::new(outputs[0].value, tally, integrand);
        Self { paths: tally.map_or(0, |tally| tally.sums.paths), outputs, companions, resolution }
    }

    fn finite(self) -> Result<Self> {
        let is_finite = |figure: &Figure| (figure.value.abs() + 4.0 * figure.std_error).is_finite();
        if self.outputs.iter().chain(&self.companions).all(is_finite) { Ok(self) } else { Err(overflow()) }
    }
}

/// A finished simulation.
struct Outcome<'a> {
    problem: &'a Problem,
    fit: &'a Fit,
    simulation: &'a Simulation,
    tally: Option<Tally>,
    stopped: Stopped,
}

impl Outcome<'_> {
    /// The estimate without its Greeks.
    fn write_up(self, look: &Look, run: &Run, started: Instant) -> Result<Estimate> {
        let Self { problem, fit, simulation, tally, stopped } = self;
        let (integrand, tally, budget, figure) =
            (&*simulation.integrand, tally.as_ref(), run.budget()?, look.outputs[0]);
        let mut extras = problem.contract().extras().into_iter().zip(look.outputs[1..].iter().copied()).collect();
        problem.contract().summarize(figure, &mut extras);

        let is_blind = fit.method.is_none() && fit.centres.is_empty() && !problem.branches().is_empty();
        let (diagnostics, doubt) = tally.map(|tally| tally.diagnose(integrand, stopped, is_blind)).unwrap_or_default();
        let mut findings = [problem.model().findings(), problem.contract().findings(), fit.findings()].concat();
        findings.extend(doubt.into_iter().chain(stopping::shortfall(stopped, budget, figure)));

        let Figure { value, std_error } = figure;
        let half_width = std_error * tally.map_or(EXACT_HALF_WIDTH, Tally::critical_value);
        let crude = integrand.crude_deviation(value).or_else(|| tally.map(Tally::crude_deviation));
        let noise = std_error / tally.map_or(1.0, |tally| tally.sums.widening());
        let ratio = |crude: f64| ((crude / noise).powi(2) / look.paths.max(1) as f64).min(1e300);
        let seconds = started.elapsed().as_secs_f64();
        let mut estimate = Estimate {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION").to_owned(),
            value,
            std_error,
            ci95: [value - half_width, value + half_width],
            trusted: Finding::allow_trust(&findings),
            bias: None,
            bounds: None,
            paths: look.paths,
            seed: run.seed,
            strategy: fit.strategy.clone(),
            method: fit.method.clone(),
            plan: fit.plan.clone(),
            variance_ratio: crude.filter(|&crude| crude > 0.0 && std_error > 0.0).map(ratio),
            stopped,
            seconds: Seconds { fit: 0.0, sample: seconds, total: seconds },
            diagnostics: Diagnostics { pilot_paths: fit.pilot_paths, details: fit.details.clone(), ..diagnostics },
            warnings: Finding::messages(&findings),
            findings,
            cash_flows: problem.contract().cash_flows(figure, &mut extras),
            extras,
            greeks: Default::default(),
        };
        if problem.has_choice() {
            bounds::attach(&mut estimate, integrand.bounds(&look.outputs), budget);
        }
        Ok(estimate)
    }
}
