//! Fitting and sampling in one call, on time steps short enough for the error target.

use std::time::Instant;

use serde_json::json;

use crate::capability::Stepping;
use crate::engine::bounds;
use crate::engine::stepping::{self, Probe, Stepped};
use crate::engine::stopping;
use crate::registry::Kind;
use crate::sample;
use crate::{
    Bias, Budget, Code, Error, Estimate, Figure, Finding, Fit, FitContext, Problem, Result, Run, Stopped, Strategy,
};

/// The most times that the steps are refined.
const MAX_REFINEMENTS: usize = 4;
/// The share of `max_seconds` after which the first fit is given up, and after which refinement is.
const FIT_SHARE: f64 = 0.9;
const REFINEMENT_SHARE: f64 = 0.5;
/// No first fit is given up sooner than this many seconds, which nobody would notice.
const LEAST_FIT_SECONDS: f64 = 0.05;
/// The seconds left to a fit that must end at once.
const NO_TIME: f64 = 1e-9;

/// Fits `strategy` to `problem` and estimates its value.
///
/// If the model's steps are not exact, the estimate carries their [`Bias`]. Given an error target, steps that
/// nobody chose are refined until the bias meets it too.
pub fn price(problem: &Problem, strategy: &dyn Strategy, run: &Run) -> Result<Estimate> {
    price_and_fit(problem, strategy, run).map(|(estimate, _)| estimate)
}

/// [`price`], returning the fitted sampler too.
pub fn price_and_fit(problem: &Problem, strategy: &dyn Strategy, run: &Run) -> Result<(Estimate, Fit)> {
    let started = Instant::now();
    bounds::require_exercise(problem, strategy.exercises())?;
    let mut pricing = Pricing { problem, strategy, run, budget: run.budget()?, started, refinements: 0, best: None };
    let (mut estimate, fit) = pricing.finish(pricing.first_fit()?)?;
    bounds::add_bias(&mut estimate);
    estimate.seconds.total = started.elapsed().as_secs_f64();
    estimate.seconds.fit = estimate.seconds.total - estimate.seconds.sample;
    Ok((estimate, fit))
}

/// One call of [`price`].
struct Pricing<'a> {
    problem: &'a Problem,
    strategy: &'a dyn Strategy,
    run: &'a Run,
    budget: Budget,
    started: Instant,
    refinements: usize,
    /// The best estimate on the way, for a run that is cut short.
    best: Option<(Estimate, Bias, Fit)>,
}

impl Pricing<'_> {
    /// The run with what is left of a `share` of its time.
    fn within(&self, share: f64) -> Run {
        let mut run = self.run.clone();
        run.max_seconds = run.max_seconds.map(|seconds| share * seconds);
        run.after(self.started)
    }

    /// The fit on the steps of the model or of the saved sampler, or on as many more as make their bias steady.
    fn first_fit(&self) -> Result<Fit> {
        let mut run = self.within(FIT_SHARE);
        let mut steps = run.start.as_ref().and_then(|start| start.steps).filter(|_| self.problem.is_refinable());
        let given = self.problem.refined(steps)?;
        let steady = given.capability::<Stepping>().map_or(0, |stepping| stepping.steady_steps);
        if self.problem.is_refinable() && steady > given.layout().times.len() {
            steps = Some(steady);
            let finer = self.problem.refined(steps)?;
            let fits = |start: &&mut Fit| start.centres.iter().all(|centre| centre.len() == given.dimension());
            if let Some(start) = run.start.as_mut().filter(fits) {
                *start = stepping::carried(start, given.layout(), finer.layout());
            }
        }
        run.max_seconds = run.max_seconds.map(|seconds| seconds.max(LEAST_FIT_SECONDS));
        match fit(self.problem, steps, self.strategy, &run) {
            Err(Error::Cancelled) if run.max_seconds.is_some() && !run.is_cancelled() => self.unfitted(steps),
            outcome => outcome,
        }
    }

    /// The sampler for a run whose time went on a fit that did not finish: crude paths, or where a choice needs a
    /// policy, the one that a method has with no time at all.
    fn unfitted(&self, steps: Option<usize>) -> Result<Fit> {
        let (late, mut run) = ("the fit did not finish within `max_seconds`", Run::default());
        let needs_policy = bounds::require_exercise(self.problem, false).is_err();
        let (kind, fields) = if needs_policy { ("auto", json!({"method": "sampling"})) } else { ("crude", json!({})) };
        (run.max_seconds, run.seed) = (needs_policy.then_some(NO_TIME), self.run.seed);
        let strategy = Kind::<dyn Strategy>::find(kind).and_then(|kind| kind.build(&fields));
        let fit = strategy.and_then(|strategy| fit(self.problem, steps, &*strategy, &run));
        let fit = fit.map_err(|_| Error::failed(format!("{late}, and there is no estimate without one")))?;
        let finding = Finding::new(Code::NotConverged, format!("{late}, so the paths are crude ones"));
        Ok(fit.with_findings((!needs_policy).then_some(finding)))
    }

    /// Samples with `fit`, or with a new one on shorter steps for as long as that is wanted and allowed.
    fn finish(&mut self, mut fit: Fit) -> Result<(Estimate, Fit)> {
        let mut earlier = None;
        loop {
            let measure =
                |stepped: Stepped| Ok((stepped.probe(&self.within(REFINEMENT_SHARE), earlier, None)?, stepped));
            let measured = Stepped::new(self.problem, &fit, self.run.seed).and_then(|it| it.map(measure).transpose());
            let (mut probe, stepped) = match measured {
                Ok(Some(measured)) => measured,
                outcome => {
                    let mut estimate = sample(self.problem, &fit, &self.within(1.0))?;
                    estimate.add_findings(outcome.err().map(unmeasured));
                    return Ok((estimate, fit));
                }
            };
            fit.pilot_paths += probe.estimate.paths;
            self.remember(&probe, &fit);
            let mut finer = self.refit(&stepped, &probe, &fit);
            if finer.is_none() {
                probe = stepped.revised(&probe, sample(self.problem, &fit, &self.within(1.0))?, self.budget);
                let doubt = |probe: &Probe| stepping::doubt(&probe.estimate, probe.bias, self.budget, false);
                // A run that gains more from Sobol' points than was foreseen needs its bias more precisely too.
                if doubt(&probe).is_some_and(|doubt| doubt.code == Code::StepBiasUnknown) {
                    let longer = stepped.probe(&self.within(1.0), earlier, Some(&probe.estimate)).ok();
                    longer.filter(|it| it.bias.std_error < probe.bias.std_error).inspect(|it| probe.bias = it.bias);
                }
                if doubt(&probe).is_some() {
                    finer = self.refit(&stepped, &probe, &fit);
                }
            }
            let Some(finer) = finer else { return Ok(self.conclude(&stepped, probe, fit)) };
            self.remember(&probe, &fit);
            (fit, earlier) = (finer, Some(probe.bias));
        }
    }

    /// A fit on the steps that `probe` calls for, started from `current`.
    fn refit(&mut self, stepped: &Stepped, probe: &Probe, current: &Fit) -> Option<Fit> {
        let may_refine = self.problem.is_refinable() && self.budget.tolerance(0.0).is_some();
        let steps = Some(stepped.wanted(probe).filter(|_| may_refine && self.refinements < MAX_REFINEMENTS)?);
        let start = stepping::carried(current, stepped.problem().layout(), self.problem.refined(steps).ok()?.layout());
        // A strategy may refuse so many normals, or the time may run out. The fit in hand is still good.
        let finer = fit(self.problem, steps, self.strategy, &self.within(REFINEMENT_SHARE).with_start(start));
        self.refinements = if finer.is_ok() { self.refinements + 1 } else { MAX_REFINEMENTS };
        finer.ok().map(|finer| Fit { pilot_paths: finer.pilot_paths + current.pilot_paths, ..finer })
    }

    fn remember(&mut self, probe: &Probe, fit: &Fit) {
        if self.best.as_ref().is_none_or(|best| error(&probe.estimate, probe.bias) < error(&best.0, best.1)) {
            self.best = Some((probe.estimate.clone(), probe.bias, fit.clone()));
        }
    }

    /// The result of the last run, `probe`, or an earlier one if that was cut short and is worse.
    fn conclude(&mut self, stepped: &Stepped, probe: Probe, mut fit: Fit) -> (Estimate, Fit) {
        let Probe { mut estimate, mut bias, .. } = probe;
        match stepped.measure_greeks(&mut estimate, self.run, self.started) {
            Ok(paths) => estimate.diagnostics.pilot_paths += paths,
            Err(error) => estimate.add_findings([unmeasured(error)]),
        }
        let is_cut_short = matches!(estimate.stopped, Stopped::MaxSeconds | Stopped::Cancelled);
        if let Some(best) =
            self.best.take().filter(|best| is_cut_short && error(&best.0, best.1) < error(&estimate, bias))
        {
            (estimate, bias, fit) = (self.in_place_of(best.0, estimate), best.1, best.2);
        }
        stepping::conclude(&mut estimate, bias, self.budget, !self.problem.is_refinable());
        (estimate, fit)
    }

    /// `earlier` as the result of the run, with the stop and the Greeks of the `last` estimate.
    fn in_place_of(&self, mut earlier: Estimate, last: Estimate) -> Estimate {
        earlier.findings.retain(|finding| !matches!(finding.code, Code::Incomplete | Code::TargetMissed));
        let (warnings, seed) = (Finding::messages(&earlier.findings), self.run.seed);
        let mut estimate = Estimate { warnings, seed, stopped: last.stopped, greeks: last.greeks, ..earlier };
        let figure = Figure::new(estimate.value, estimate.std_error);
        estimate.add_findings(stopping::shortfall(estimate.stopped, self.budget, figure));
        estimate
    }
}

/// How far `estimate` may be from the value in continuous time.
fn error(estimate: &Estimate, bias: Bias) -> f64 {
    if estimate.trusted { estimate.std_error.hypot(bias.value) } else { f64::INFINITY }
}

fn unmeasured(error: Error) -> Finding {
    Finding::new(Code::StepBiasUnknown, format!("the bias of the time steps could not be estimated: {error}"))
}

/// Fits to `problem` on `steps`, or on its own, within the `max_seconds` of `run`.
fn fit(problem: &Problem, steps: Option<usize>, strategy: &dyn Strategy, run: &Run) -> Result<Fit> {
    let (problem, context) = (&problem.refined(steps)?, FitContext::new(run)?.timed());
    let mut fit = strategy.fit(problem, &context).map_err(|error| error.within("strategy"))?;
    (fit.pilot_paths, fit.steps) = (context.spent(), steps);
    let fits = |start: &Fit| !context.starts(problem.dimension()).is_empty() || start.centres.is_empty();
    let message = "the saved sampler has another number of normals, so the fit did not start from it";
    Ok(fit.with_findings((!run.start.as_ref().is_none_or(fits)).then(|| Finding::new(Code::StartIgnored, message))))
}
