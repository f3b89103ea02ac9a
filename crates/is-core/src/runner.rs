//! Runs a fitted sampler to its budget, on threads, and writes up the result.

use std::ops::Range;
use std::time::Instant;

use crate::bounds;
use crate::capability::EarlyExercise;
use crate::companion::Companion;
use crate::driver::{self, Decision, Rounds, Threads};
use crate::estimate::FORMAT;
use crate::greeks::Plan;
use crate::remote::Remote;
use crate::simulation::Simulation;
use crate::stopping::decide;
use crate::tally::Tally;
use crate::{
    Budget, Code, Diagnostics, Error, Estimate, Figure, Finding, Fit, Problem, Result, Run, Scratch, Seconds, Stopped,
};

/// The chunks that each thread takes between checks of the clock and the cancel switch.
const ROUND: u64 = 64;

/// Estimates the value of `problem` with a sampler already fitted, to it or to a neighbour with as many normals.
pub fn sample(problem: &Problem, fit: &Fit, run: &Run) -> Result<Estimate> {
    sample_with(problem, fit, run, &[]).map(|(estimate, _)| estimate)
}

/// [`sample`], with the mean of each companion too.
pub(crate) fn sample_with(
    problem: &Problem,
    fit: &Fit,
    run: &Run,
    companions: &[Companion],
) -> Result<(Estimate, Vec<Figure>)> {
    let (started, budget) = (Instant::now(), run.budget()?);
    let problem = &problem.refined(fit.steps)?;
    let exercises = problem.capability::<EarlyExercise>().is_some();
    let greeks = Plan::new(problem, fit, &run.greeks)?;
    let simulation = Simulation::new(problem, fit, &[companions, &greeks.companions].concat(), run.seed, budget)?;
    let integrand = &*simulation.integrand;
    let mut findings = [problem.model().findings(), problem.contract().findings(), fit.findings()].concat();
    let (mut figures, tally, stopped) = if simulation.is_exact() {
        let mut figures = simulation.exact_figures();
        figures[0].value += integrand.offset();
        (figures, None, Stopped::Exact)
    } else {
        let remote = Remote::new(&simulation, problem, fit, run)?;
        let outcome = drive(&simulation, remote, run, started);
        Scratch::trim();
        let (tally, stopped) = outcome?;
        let mut figures: Vec<Figure> = tally.outputs.iter().map(|moments| moments.figure()).collect();
        figures[0] = tally.figure(integrand);
        (figures, Some(tally), stopped)
    };
    if figures.iter().any(|figure| !(figure.value.abs() + 4.0 * figure.std_error).is_finite()) {
        return Err(overflow());
    }

    let mut accompanying = figures.split_off(integrand.outputs());
    let offsets = simulation.companions.offsets(integrand.offset());
    accompanying.iter_mut().zip(offsets).for_each(|(figure, offset)| figure.value += offset);
    let Figure { value, std_error } = figures[0];
    let mut extras = problem.contract().extras().into_iter().zip(figures[1..].iter().copied()).collect();
    problem.contract().summarize(figures[0], &mut extras);

    let (diagnostics, distrust) = tally.as_ref().map(|tally| tally.sums.diagnose()).unwrap_or_default();
    findings.extend(distrust);
    findings.extend(shortfall(stopped, budget, figures[0]));
    let paths = tally.as_ref().map_or(0, |tally| tally.sums.paths);
    let unseen = tally.as_ref().map_or(0.0, |tally| tally.unseen(integrand));
    let half_width = std_error * tally.as_ref().map_or(2.0, Tally::critical_value);
    let crude = integrand.crude_deviation(value).or_else(|| tally.as_ref().map(Tally::crude_deviation));
    let ratio = |crude: f64| ((crude / std_error).powi(2) / paths.max(1) as f64).min(1e300);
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
        paths,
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
        extras,
        greeks: greeks.report(&accompanying.split_off(companions.len()), value, unseen),
    };
    if exercises {
        bounds::attach(&mut estimate, integrand.bounds(&figures), budget);
    }
    Ok((estimate, accompanying))
}

pub(crate) fn overflow() -> Error {
    Error::failed("a payoff or its weight is not a finite number; the inputs are too extreme for double precision")
}

/// A warning for a run that ended before it had what was asked for.
fn shortfall(stopped: Stopped, budget: Budget, figure: Figure) -> Option<Finding> {
    let cause = match stopped {
        Stopped::MaxPaths => "the run reached its cap on paths (raise `max_paths`)",
        Stopped::MaxSeconds => "the run reached `max_seconds`",
        Stopped::Cancelled => "the run was interrupted",
        Stopped::Bounds => "the gap between the bounds on early exercise stopped the run",
        Stopped::Exact if budget.tolerance(figure.value).is_some_and(|tolerance| figure.std_error > tolerance) => {
            "rounding stopped the computation"
        }
        _ => return None,
    };
    Some(match budget.tolerance(figure.value) {
        Some(tolerance) => {
            let reached = format!("a standard error of {:.1e}, against {tolerance:.1e}", figure.std_error);
            Finding::new(Code::TargetMissed, format!("the error target was missed: {cause} at {reached}"))
        }
        None => Finding::new(Code::Incomplete, format!("{cause} before all its paths were done")),
    })
}

/// Samples from look to look until there is a reason to stop.
fn drive(simulation: &Simulation, remote: Option<Remote>, run: &Run, started: Instant) -> Result<(Tally, Stopped)> {
    let workers = Workers { count: run.threads, threads: Threads::of(run), remote };
    let mut sampling = Sampling { simulation, budget: run.budget()?, workers, ledger: Ledger::default(), total: None };
    let stopped = driver::drive(&mut sampling, run, started)?;
    Ok((sampling.total.ok_or(Error::Cancelled)?, stopped))
}

/// A simulation under way.
struct Sampling<'a> {
    simulation: &'a Simulation,
    budget: Budget,
    workers: Workers<'a>,
    ledger: Ledger,
    total: Option<Tally>,
}

impl Rounds for Sampling<'_> {
    fn decide(&mut self) -> Result<Decision> {
        Ok(decide(self.simulation, self.budget, self.total.as_ref()))
    }

    fn advance(&mut self, look: u64) -> Result<bool> {
        let (look, done) = (self.simulation.chunks_for(look), self.ledger.chunks);
        // Rounds grow from small, so that a costly problem reports progress and can be stopped early.
        let round = (3 * done + 2).min(self.workers.round(done));
        for (range, tally) in self.workers.tallies(self.simulation, done..look.min(done + round))? {
            self.ledger.push(range.end - range.start, tally);
        }
        self.total = Some(self.ledger.total().filter(|tally| !tally.sums.overflowed).ok_or_else(overflow)?);
        Ok(self.ledger.chunks >= look)
    }

    fn progress(&self) -> (u64, Figure) {
        let so_far = |tally: &Tally| (tally.sums.paths, tally.figure(&*self.simulation.integrand));
        self.total.as_ref().map_or((0, Figure::new(0.0, 0.0)), so_far)
    }
}

/// The tallies of the chunks so far, as the complete subtrees of the merge tree, largest first.
#[derive(Default)]
struct Ledger {
    chunks: u64,
    subtrees: Vec<(u64, Tally)>,
}

impl Ledger {
    fn push(&mut self, mut size: u64, mut tally: Tally) {
        self.chunks += size;
        while let Some((_, left)) = self.subtrees.pop_if(|(last, _)| *last == size) {
            (size, tally) = (2 * size, left.merge(tally));
        }
        self.subtrees.push((size, tally));
    }

    fn total(&self) -> Option<Tally> {
        self.subtrees.iter().map(|(_, tally)| tally.clone()).reduce(Tally::merge)
    }
}

/// Splits `chunks` into the fewest complete subtrees.
pub(crate) fn subtrees(mut chunks: Range<u64>) -> Vec<Range<u64>> {
    let mut ranges = Vec::new();
    while !chunks.is_empty() {
        let size = 1 << chunks.start.trailing_zeros().min((chunks.end - chunks.start).ilog2());
        ranges.push(chunks.start..chunks.start + size);
        chunks.start += size;
    }
    ranges
}

/// The threads of a run, started only once there is enough work for them, and its executor if it has one.
struct Workers<'a> {
    count: Option<usize>,
    threads: Threads,
    remote: Option<Remote<'a>>,
}

impl Workers<'_> {
    /// The most chunks in the next round.
    fn round(&self, chunks_done: u64) -> u64 {
        // Asking rayon would start its pool, which a short run does not need.
        let cores = || if chunks_done < ROUND / 4 { 1 } else { rayon::current_num_threads() };
        self.remote.as_ref().map_or_else(|| ROUND * self.count.unwrap_or_else(cores) as u64, Remote::round)
    }

    fn tallies(&self, simulation: &Simulation, chunks: Range<u64>) -> Result<Vec<(Range<u64>, Tally)>> {
        if let Some(remote) = self.remote.as_ref().filter(|_| Remote::is_worth(&chunks)) {
            return remote.tallies(chunks);
        }
        let parallel = self.count != Some(1) && simulation.is_worth_threads(&chunks);
        let ranges = subtrees(chunks);
        let one = |range: &Range<u64>| (range.clone(), simulation.tally(range.clone(), parallel));
        if !parallel {
            return Ok(ranges.iter().map(one).collect());
        }
        self.threads.map(0..ranges.len(), |k| one(&ranges[k]))
    }
}
