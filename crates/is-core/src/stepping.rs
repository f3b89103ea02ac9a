//! The bias of time stepping, measured on coupled paths.
//!
//! If a scheme of weak order p gives V on its own steps and V′ on steps ρ times as long, the bias of V is about
//! (V′ − V)/(ρᵖ − 1). Both are taken on the same weighted normals in a short run of their own, so most noise cancels.

use std::sync::Arc;

use rand::Rng;

use crate::capability::{Offers, Stepping};
use crate::companion::{Companion, Neighbour};
use crate::runner::sample_with;
use crate::{
    Bias, Budget, Error, Estimate, Fit, Layout, Market, Model, Points, Problem, Result, Run, Schedule, Simulator,
    Stopped, Stream,
};

/// The most steps that refinement goes to.
const MAX_STEPS: usize = 4096;
/// A bias counts as real once it is this many of its standard errors beyond what it is compared with.
const SIGNIFICANT: f64 = 2.5;
/// A smaller relative bias is rounding.
const ROUNDING: f64 = 1e-12;
/// The fewest paths that fill every replicate of Sobol' points.
const SOBOL_PATHS: u64 = 2048;

/// What the short run found.
pub(crate) struct Probe {
    pub(crate) bias: Bias,
    /// The paths that it took.
    pub(crate) paths: u64,
    /// The number of steps that should meet the run's error target, if these do not.
    pub(crate) wanted: Option<usize>,
}

/// Estimates the bias of `problem` under `fit`, with a small share of the work that `run` will take.
pub(crate) fn probe(problem: &Problem, stepping: &Stepping, fit: &Fit, run: &Run) -> Result<Probe> {
    let (budget, steps) = (run.budget()?, problem.layout().times.len());
    let companion = [companion(problem, stepping)?];
    // The work for one path here, in paths of the run.
    let work = 1.0 + stepping.coupled.len() as f64 / stepping.ratio;
    let most = (budget.limit(problem.dimension()) as f64 / (16.0 * work)) as u64;
    let least = ((1 << 18) as f64 / (work * problem.dimension().max(1) as f64)) as u64;
    let least = least.next_power_of_two().clamp(256, SOBOL_PATHS);
    let mut paths = if let Budget::Paths(_) = budget { 1 << most.clamp(least, 1 << 18).ilog2() } else { least };
    let (started, mut spent) = (std::time::Instant::now(), 0);
    loop {
        let too_few = paths < SOBOL_PATHS && fit.points == Points::Sobol;
        let fit = if too_few { &fit.clone().with_points(Points::Pseudo) } else { fit };
        let seed = Stream::new(run.seed, "bias", steps as u64).next_u64();
        let (estimate, figures) = sample_with(problem, fit, &run.aside(paths, seed).after(started), &companion)?;
        spent += estimate.paths;
        let bias = Bias { value: figures[0].value, std_error: figures[0].std_error, steps };
        let mut probe = Probe { bias, paths: spent, wanted: None };
        let (Some(tolerance), Stopped::Paths | Stopped::Exact) = (budget.tolerance(estimate.value), estimate.stopped)
        else {
            return Ok(probe);
        };
        let goal = tolerance.max(attainable(&estimate, fit, budget.limit(problem.dimension())));
        let (size, margin) = (bias.value.abs(), SIGNIFICANT * bias.std_error);
        let is_clear = size + margin <= goal || size - margin > goal || margin <= goal;
        // The run itself will take at least four times the paths while its error is this far from the target.
        let is_affordable = estimate.std_error > 4.0 * tolerance && 2 * paths <= most;
        if !is_clear && is_affordable {
            paths = (4 * paths).max(SOBOL_PATHS);
            continue;
        }
        let is_real = size > margin.max(ROUNDING * estimate.value.abs());
        if is_real && size + bias.std_error > goal && steps < MAX_STEPS {
            // A bias that only just stands out from its noise is more likely too high than too low.
            let growth = ((size - 0.8 * margin).max(0.0) / (0.6 * goal)).powf(1.0 / stepping.order).clamp(1.5, 16.0);
            probe.wanted = Some(((steps as f64 * growth) as usize).clamp(steps + 1, MAX_STEPS));
        }
        return Ok(probe);
    }
}

/// About the least standard error that `limit` paths could reach. Shorter steps are wasted on a bias below it.
fn attainable(estimate: &Estimate, fit: &Fit, limit: u64) -> f64 {
    let rate = if fit.points == Points::Sobol { 0.75 } else { 0.5 };
    estimate.std_error * (estimate.paths as f64 / limit as f64).powf(rate)
}

fn companion(problem: &Problem, stepping: &Stepping) -> Result<Companion> {
    let (scale, count) = (1.0 / (stepping.ratio.powf(stepping.order) - 1.0), stepping.coupled.len());
    let other = |index| {
        let model = Arc::new(CoupledModel { model: problem.model().clone(), index });
        Ok((scale / count as f64, Neighbour::new(problem.with_model(model)?, None)))
    };
    Ok(Companion { own: -scale, others: (0..count).map(other).collect::<Result<_>>()? })
}

/// A model whose simulator is one of the [coupled](Stepping::coupled) ones of another.
#[derive(Debug)]
struct CoupledModel {
    model: Arc<dyn Model>,
    index: usize,
}

impl Model for CoupledModel {
    fn market(&self) -> Result<Market> {
        self.model.market()
    }

    fn simulator(&self, schedule: &Schedule) -> Result<Arc<dyn Simulator>> {
        let mut offers = Offers::default();
        self.model.simulator(schedule)?.offer(&mut offers);
        let coupled = offers.get::<Stepping>().and_then(|stepping| stepping.coupled.get(self.index));
        coupled.cloned().ok_or_else(|| Error::failed("the model offers no coupled paths on this schedule"))
    }
}

/// `fit` with its centres carried from one layout to a finer one, each as the same drift in time.
pub(crate) fn carried(fit: &Fit, from: &Layout, to: &Layout) -> Fit {
    let fits =
        |centre: &&Vec<f64>| centre.len() == from.dimension() && (from.global, from.factors) == (to.global, to.factors);
    let carry = |centre: &Vec<f64>| {
        let mut normals = centre[..from.global].to_vec();
        for (step, end) in to.times.iter().enumerate() {
            let middle = end - 0.5 * to.duration(step);
            let old = from.times.partition_point(|&time| time < middle).min(from.times.len() - 1);
            let scale = (to.duration(step) / from.duration(old)).sqrt();
            normals.extend(centre[from.index(old, 0)..][..from.factors].iter().map(|z| scale * z));
        }
        normals
    };
    fit.clone().with_centres(fit.centres.iter().filter(fits).map(carry).collect())
}

/// A warning if the bias is clearly above the error target or the interval's half-width.
pub(crate) fn warning(estimate: &Estimate, budget: Budget, is_fixed: bool) -> Option<String> {
    let Bias { value, std_error, steps } = estimate.bias?;
    let least = value.abs() - SIGNIFICANT * std_error - ROUNDING * estimate.value.abs();
    let bias = format!("the bias of {steps} time steps, {value:.1e} ± {std_error:.1e},");
    let tolerance = budget.tolerance(estimate.value);
    if let Some(tolerance) = tolerance.filter(|&tolerance| least > tolerance) {
        let remedy =
            if is_fixed { "raise `steps`, or leave it out" } else { "refinement stopped there; set `steps` higher" };
        return Some(format!("{bias} is above the error target of {tolerance:.1e}: {remedy}"));
    }
    let remedy = match tolerance {
        Some(_) => ", though it is not clearly above the error target",
        None if is_fixed => ": raise `steps`",
        None => ": raise `steps`, or give an error target in place of `paths`",
    };
    (least > estimate.ci95[1] - estimate.value)
        .then(|| format!("{bias} exceeds the interval, which leaves it out{remedy}"))
}
