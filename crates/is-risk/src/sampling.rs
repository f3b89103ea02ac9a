//! Draws losses in doubling stages until the budget is spent or every shortfall is precise enough.

use std::time::Instant;

use is_core::driver::{self, Decision, Rounds, Threads};
use is_core::{Budget, Code, Error, Figure, Finding, LANES, Result, Run, Stopped, check};

use crate::distribution::{Cut, Distribution, Level, TailPoint};
use crate::losses::WeightedLosses;

const MAX_LEVELS: usize = 12;
const MAX_LEVEL: f64 = 1.0 - 1e-12;
/// Each path's loss and weight are kept, in 40 bytes.
const MAX_PATHS: u64 = 1 << 24;
/// The paths before the first look at an error target, and the fewest that a cap allows by default.
const FIRST_LOOK: u64 = 2048;
const DEFAULT_REL_ERROR: f64 = 1e-3;
/// With fewer effective paths beyond the value at risk, the errors are themselves unreliable.
const ENOUGH_PATHS: f64 = 50.0;
/// The cost × blocks between checks of the clock and the cancel switch: some tenths of a second.
const ROUND: usize = 1 << 19;
/// What a path costs besides its loss.
const OVERHEAD: usize = 8;
/// The tail curve goes down to this share of the probability beyond the highest level.
const TAIL_DEPTH: f64 = 0.1;

/// The risk of a loss.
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
    /// The same, with their codes.
    pub findings: Vec<Finding>,
    pub(crate) cuts: Vec<Cut>,
    /// Each path's loss and weight.
    pub(crate) drawn: Vec<[f64; 2]>,
    pub(crate) threads: Threads,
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
pub fn measure(losses: &dyn WeightedLosses, levels: &[f64], run: &Run) -> Result<Measures> {
    check_levels(levels)?;
    let (started, cost, expected_loss) = (Instant::now(), losses.cost(), losses.expected_loss());
    let ((budget, limit), threads) = (budget(run, cost)?, Threads::of(run));
    let round = (ROUND / (cost + OVERHEAD)).max(threads.count());
    let mut sampling =
        Sampling { losses, levels, expected_loss, budget, limit, round, threads, drawn: Vec::new(), look: None };
    let stopped = driver::drive(&mut sampling, run, started)?;
    let Look { distribution, levels, cuts } = sampling
        .look
        .take()
        .filter(|look| look.distribution.len() == sampling.drawn.len())
        .unwrap_or_else(|| sampling.look());
    let tail = distribution.tail(TAIL_DEPTH * cuts.iter().map(|cut| cut.mass).fold(1.0, f64::min));
    let (Sampling { drawn, threads, .. }, findings) = (sampling, findings(stopped, &levels, &cuts));
    let (paths, warnings) = (drawn.len() as u64, Finding::messages(&findings));
    Ok(Measures { expected_loss, levels, tail, paths, stopped, warnings, findings, cuts, drawn, threads })
}

/// The figures from the paths so far.
struct Look {
    distribution: Distribution,
    levels: Vec<Level>,
    cuts: Vec<Cut>,
}

/// A measurement under way.
struct Sampling<'a> {
    losses: &'a dyn WeightedLosses,
    levels: &'a [f64],
    expected_loss: f64,
    budget: Budget,
    /// The most paths, and the blocks in a round.
    limit: u64,
    round: usize,
    threads: Threads,
    drawn: Vec<[f64; 2]>,
    look: Option<Look>,
}

impl Sampling<'_> {
    fn look(&self) -> Look {
        let distribution = Distribution::new(&self.drawn, self.losses.range(), self.losses.rounding());
        let (levels, cuts) = self.levels.iter().map(|&level| distribution.level(level, self.expected_loss)).unzip();
        Look { distribution, levels, cuts }
    }
}

impl Rounds for Sampling<'_> {
    fn decide(&mut self) -> Result<Decision> {
        let (paths, is_fixed) = (self.drawn.len() as u64, matches!(self.budget, Budget::Paths(_)));
        let is_precise = |(level, cut): (&Level, &Cut)| {
            let tolerance = self.budget.tolerance(level.es);
            cut.effective_paths >= ENOUGH_PATHS && tolerance.is_some_and(|tolerance| level.es_std_error <= tolerance)
        };
        // The last look's paths are freed before the next one's are sorted.
        self.look = None;
        self.look = (paths > 0).then(|| self.look());
        let look = if is_fixed { self.limit } else { self.limit.min(FIRST_LOOK.max(2 * paths)) };
        Ok(match &self.look {
            Some(_) if is_fixed => Decision::Stop(Stopped::Paths),
            Some(last) if last.levels.iter().zip(&last.cuts).all(is_precise) => Decision::Stop(Stopped::Target),
            _ if paths == self.limit => Decision::Stop(Stopped::MaxPaths),
            _ => Decision::Continue { look, expected: look },
        })
    }

    fn advance(&mut self, look: u64) -> Result<bool> {
        let (first, losses) = (self.drawn.len() / LANES, self.losses);
        let blocks = first..(first + self.round).min(look as usize / LANES);
        for (loss, weight) in self.threads.map(blocks, |index| losses.block(index as u32))? {
            if !loss.iter().chain(weight.iter()).all(|x| x.is_finite()) {
                return Err(Error::failed("a loss or its weight is not a finite number"));
            }
            self.drawn.extend(loss.iter().zip(weight.iter()).map(|(&loss, &weight)| [loss, weight]));
        }
        Ok(self.drawn.len() as u64 >= look)
    }

    fn progress(&self) -> (u64, Figure) {
        let last = self.look.as_ref().and_then(|look| look.levels.last());
        (self.drawn.len() as u64, last.map_or(Figure::new(0.0, 0.0), |level| Figure::new(level.es, level.es_std_error)))
    }
}

/// The budget with this crate's default target, and the most paths in whole blocks.
fn budget(run: &Run, cost: usize) -> Result<(Budget, u64)> {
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
    let default = ((1 << 31) / cost.max(1) as u64).next_power_of_two().clamp(FIRST_LOOK, MAX_PATHS / 4);
    Ok((budget, (run.paths.or(run.max_paths).unwrap_or(default) / LANES as u64).max(1) * LANES as u64))
}

fn findings(stopped: Stopped, levels: &[Level], cuts: &[Cut]) -> Vec<Finding> {
    let early = match stopped {
        Stopped::MaxPaths => Some((
            Code::TargetMissed,
            "the error target was missed: the run reached its cap on paths (raise `max_paths`)",
        )),
        Stopped::MaxSeconds => {
            Some((Code::Incomplete, "the run reached `max_seconds` before it had what was asked for"))
        }
        Stopped::Cancelled => Some((Code::Incomplete, "the run was interrupted before it had what was asked for")),
        _ => None,
    };
    let thin = levels.iter().zip(cuts).filter(|(_, cut)| cut.effective_paths < ENOUGH_PATHS).map(|(level, cut)| {
        let paths = format!("about {:.0} paths beyond the value at risk", cut.effective_paths);
        Finding::new(
            Code::FewPaths,
            format!("the figures at level {} cannot be trusted: they rest on {paths}", level.level),
        )
    });
    early.map(|(code, message)| Finding::new(code, message)).into_iter().chain(thin).collect()
}
