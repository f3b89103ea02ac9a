//! Draws scenarios in doubling stages until the budget is spent or every shortfall is precise enough.

use std::time::Instant;

use is_core::credit::Scenarios;
use is_core::{Budget, Error, Figure, LANES, Result, Run, Stopped, check};
use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::distribution::{Cut, Distribution, Level, TailPoint};

const MAX_LEVELS: usize = 12;
const MAX_LEVEL: f64 = 1.0 - 1e-12;
/// Each path's loss and weight are kept, in 40 bytes.
const MAX_PATHS: u64 = 1 << 24;
/// The paths before the first look at an error target, and the fewest that a cap allows by default.
const FIRST_LOOK: u64 = 2048;
const DEFAULT_REL_ERROR: f64 = 1e-3;
/// With fewer effective paths beyond the value at risk, the errors are themselves unreliable.
const ENOUGH_PATHS: f64 = 50.0;
/// The groups × blocks between checks of the clock and the cancel switch: some tenths of a second.
const ROUND: usize = 1 << 19;

/// The risk of a loan book.
#[non_exhaustive]
pub struct Measures {
    /// The expected loss, which is exact.
    pub expected_loss: f64,
    /// The risk at each level, in the order asked for.
    pub levels: Vec<Level>,
    /// The tail curve, by rising loss.
    pub tail: Vec<TailPoint>,
    /// The paths drawn.
    pub paths: u64,
    /// Why sampling ended.
    pub stopped: Stopped,
    /// What the user should know.
    pub warnings: Vec<String>,
    pub(crate) cuts: Vec<Cut>,
    /// Each path's loss and weight.
    pub(crate) drawn: Vec<[f64; 2]>,
    pub(crate) workers: Workers,
}

/// Checks confidence levels; an error names the field `levels`.
pub fn check_levels(levels: &[f64]) -> Result<()> {
    if !(1..=MAX_LEVELS).contains(&levels.len()) {
        return Err(Error::invalid("levels", format!("needs 1 to {MAX_LEVELS} levels, not {}", levels.len())));
    }
    check::each("levels", levels, |field, level| match level {
        0.5..=MAX_LEVEL => Ok(level),
        _ => Err(Error::invalid(
            field,
            format!("must be at least 0.5 and below 1, such as 0.999 or \"99.9%\", not {level}"),
        )),
    })?;
    match levels.iter().enumerate().find(|(index, level)| levels[..*index].contains(level)) {
        Some((_, level)) => Err(Error::invalid("levels", format!("has {level} twice"))),
        None => Ok(()),
    }
}

/// Measures the risk at `levels`. An error target of `run` applies to every shortfall, and is 1e-3 by default.
pub fn measure(scenarios: &Scenarios, levels: &[f64], run: &Run) -> Result<Measures> {
    check_levels(levels)?;
    let (started, book) = (Instant::now(), scenarios.sampler().book());
    let (budget, limit) = budget(run, book.groups().len())?;
    let (workers, range) = (Workers::new(run.threads)?, book.range());
    let (mut drawn, mut latest) = (Vec::new(), Figure::new(0.0, 0.0));
    let mut look = if matches!(budget, Budget::Paths(_)) { limit } else { FIRST_LOOK.min(limit) };
    loop {
        let mut interrupted = None;
        while (drawn.len() as u64) < look && interrupted.is_none() {
            let (first, round) = (drawn.len() / LANES, (ROUND / (book.groups().len() + 8)).max(workers.count()));
            let blocks = first..(first + round).min(look as usize / LANES);
            for (loss, weight) in workers.map(blocks, |index| scenarios.block(index as u32, &mut |_, _| ())) {
                drawn.extend(loss.iter().zip(weight.iter()).map(|(&loss, &weight)| [loss, weight]));
            }
            Scenarios::report(run, drawn.len() as u64, look, latest);
            let is_late = run.max_seconds.is_some_and(|seconds| started.elapsed().as_secs_f64() >= seconds);
            interrupted = run.is_cancelled().then_some(Stopped::Cancelled).or(is_late.then_some(Stopped::MaxSeconds));
        }
        if !drawn.as_flattened().iter().all(|x| x.is_finite()) {
            return Err(Error::failed("a loss or its weight is not a finite number"));
        }
        let distribution = Distribution::new(&drawn, range);
        let (found, cuts): (Vec<Level>, Vec<Cut>) = levels.iter().map(|&level| distribution.level(level)).unzip();
        let is_precise = |(level, cut): (&Level, &Cut)| {
            cut.effective_paths >= ENOUGH_PATHS && budget.tolerance(level.es).is_some_and(|t| level.es_std_error <= t)
        };
        let paths = drawn.len() as u64;
        let stopped = match (budget, interrupted) {
            (Budget::Paths(_), _) if paths == limit => Stopped::Paths,
            _ if paths == look && found.iter().zip(&cuts).all(is_precise) => Stopped::Target,
            (_, Some(reason)) => reason,
            _ if paths == limit => Stopped::MaxPaths,
            _ => {
                latest = found.last().map_or(latest, |level| Figure::new(level.es, level.es_std_error));
                look = limit.min(2 * look);
                continue;
            }
        };
        let tail = distribution.tail(0.1 * cuts.iter().map(|cut| cut.mass).fold(1.0, f64::min));
        let (expected_loss, warnings) = (book.total(|group| group.pd), warnings(stopped, &found, &cuts));
        return Ok(Measures { expected_loss, levels: found, tail, paths, stopped, warnings, cuts, drawn, workers });
    }
}

/// The budget with this crate's default target, and the most paths in whole blocks.
fn budget(run: &Run, groups: usize) -> Result<(Budget, u64)> {
    let mut run = run.clone();
    if (run.paths, run.rel_error, run.abs_error) == (None, None, None) {
        run.rel_error = Some(DEFAULT_REL_ERROR);
    }
    let budget = run.budget()?;
    for (field, paths) in [("run.paths", run.paths), ("run.max_paths", run.max_paths)] {
        if let Some(paths) = paths.filter(|&paths| paths > MAX_PATHS) {
            return Err(Error::invalid(field, format!("must be at most {MAX_PATHS} for risk measures, not {paths}")));
        }
    }
    let default = ((1 << 31) / groups.max(1) as u64).next_power_of_two().clamp(FIRST_LOOK, MAX_PATHS / 4);
    Ok((budget, (run.paths.or(run.max_paths).unwrap_or(default) / LANES as u64).max(1) * LANES as u64))
}

fn warnings(stopped: Stopped, levels: &[Level], cuts: &[Cut]) -> Vec<String> {
    let early = match stopped {
        Stopped::MaxPaths => Some("the error target was missed: the run reached its cap on paths (raise `max_paths`)"),
        Stopped::MaxSeconds => Some("the run reached `max_seconds` before it had what was asked for"),
        Stopped::Cancelled => Some("the run was interrupted before it had what was asked for"),
        _ => None,
    };
    let thin = levels.iter().zip(cuts).filter(|(_, cut)| cut.effective_paths < ENOUGH_PATHS).map(|(level, cut)| {
        format!(
            "the figures at level {} cannot be trusted: they rest on about {:.0} paths beyond the value at risk",
            level.level, cut.effective_paths
        )
    });
    early.map(str::to_owned).into_iter().chain(thin).collect()
}

/// The threads of a run: its own pool if it asks for a number.
pub(crate) struct Workers(Option<ThreadPool>);

impl Workers {
    fn new(threads: Option<usize>) -> Result<Self> {
        let pool = threads.map(|threads| ThreadPoolBuilder::new().num_threads(threads).build()).transpose();
        pool.map(Self).map_err(|error| Error::failed(format!("cannot start the threads: {error}")))
    }

    pub(crate) fn count(&self) -> usize {
        self.0.as_ref().map_or_else(rayon::current_num_threads, ThreadPool::current_num_threads)
    }

    /// `work` on each index, in order.
    pub(crate) fn map<T: Send>(&self, indices: std::ops::Range<usize>, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
        let all = || indices.clone().into_par_iter().map(&work).collect();
        self.0.as_ref().map_or_else(all, |pool| pool.install(all))
    }
}
