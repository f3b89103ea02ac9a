//! Draws losses in growing stages until the budget is spent or every shortfall is precise enough.

use std::time::Instant;

use is_core::driver::{self, Decision, Rounds, Threads};
use is_core::{Budget, Code, Error, Figure, Finding, LANES, Result, Run, Stopped, check};

use crate::blocks::{self, Drawn};
use crate::distribution::{Cut, Distribution, Level, TailPoint};
use crate::losses::WeightedLosses;
use crate::remote::{self, Remote};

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
/// Less cost × blocks than this is not worth a message to a cluster.
pub(crate) const LEAST_REMOTE_WORK: usize = 1 << 16;
/// The most that one stage multiplies the paths by.
const MAX_GROWTH: f64 = 8.0;
/// A stage adds half as many paths again, in place of as many, if the variance is within this factor of its target.
const NEARLY_PRECISE: f64 = 1.4;
/// Where the losses' own error alone misses the target, sampling ends at this share of that error.
const RESIDUAL_SHARE: f64 = 0.5;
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
    let (started, cost, expected_loss) = (Instant::now(), losses.cost() + OVERHEAD, losses.expected_loss());
    let ((budget, limit), cycle) = (budget(run, losses.cost())?, (losses.cycle().max(1) * LANES) as u64);
    let (limit, threads, drawn) = ((limit / cycle).max(1) * cycle, Threads::of(run), Drawn::new(losses));
    let mut sampling = Sampling {
        losses,
        levels,
        expected_loss,
        run,
        budget,
        limit,
        cycle,
        cost,
        threads,
        remote: None,
        drawn,
        look: None,
    };
    let stopped = driver::drive(&mut sampling, run, started)?;
    let Look { distribution, mut levels, cuts, missed } = sampling
        .look
        .take()
        .filter(|look| look.distribution.len() == sampling.drawn.paths.len())
        .unwrap_or_else(|| sampling.look());
    let tail = distribution.tail(TAIL_DEPTH * cuts.iter().map(|cut| cut.mass).fold(1.0, f64::min));
    for level in &mut levels {
        let (error, [low, high]) = (own_error(losses, level.level), level.var_ci95);
        (level.es_std_error, level.var_ci95) =
            (level.es_std_error.hypot(error), [low - 2.0 * error, high + 2.0 * error]);
        level.bias = losses.bias(level.level);
    }
    let findings = [losses.findings(&levels), findings(stopped, &levels, &cuts), missed.into_iter().collect()].concat();
    let Sampling { drawn: Drawn { paths: drawn, .. }, threads, .. } = sampling;
    let (paths, warnings) = (drawn.len() as u64, Finding::messages(&findings));
    Ok(Measures { expected_loss, levels, tail, paths, stopped, warnings, findings, cuts, drawn, threads })
}

/// The error at `level` that is not that of sampling.
fn own_error(losses: &dyn WeightedLosses, level: f64) -> f64 {
    losses.error().hypot(losses.bias(level).map_or(0.0, |bias| bias.value.hypot(bias.std_error)))
}

/// The figures from the paths so far.
struct Look {
    distribution: Distribution,
    levels: Vec<Level>,
    cuts: Vec<Cut>,
    /// The finding on a rare loss that the paths have missed.
    missed: Option<Finding>,
}

/// A measurement under way.
struct Sampling<'a> {
    losses: &'a dyn WeightedLosses,
    levels: &'a [f64],
    expected_loss: f64,
    run: &'a Run,
    budget: Budget,
    /// The most paths, and the paths that are taken together.
    limit: u64,
    cycle: u64,
    /// The work for one path.
    cost: usize,
    threads: Threads,
    remote: Option<Remote<'a>>,
    drawn: Drawn,
    look: Option<Look>,
}

impl Sampling<'_> {
    fn look(&self) -> Look {
        let distribution = Distribution::new(&self.drawn.paths, self.losses.range(), self.losses.rounding());
        let (levels, cuts): (Vec<_>, _) =
            self.levels.iter().map(|&level| distribution.level(level, self.expected_loss)).unzip();
        Look { distribution, missed: self.drawn.missed(self.losses.rare_losses(), &levels), levels, cuts }
    }

    /// The largest error of sampling over what the target leaves for it, and whether the target can be met at all.
    fn shortfall(&self, levels: &[Level]) -> (f64, bool) {
        levels.iter().fold((0.0, true), |(ratio, is_within_reach), level| {
            let (tolerance, own) =
                (self.budget.tolerance(level.es).unwrap_or(0.0), own_error(self.losses, level.level));
            let left = (tolerance * tolerance - own * own).max(0.0).sqrt();
            let allowed = if own > 0.0 { left.max(RESIDUAL_SHARE * own) } else { tolerance };
            let error = level.es_std_error;
            (f64::max(ratio, error / allowed), is_within_reach && error.hypot(own) <= tolerance)
        })
    }

    /// The paths at the next look, where the error is this `ratio` of its target. Sobol' points are at their best in
    /// powers of two, and their error falls no faster than their number rises.
    fn next_look(&self, ratio: f64) -> u64 {
        let cycles = self.drawn.paths.len() as u64 / self.cycle;
        let next = match (cycles + 1).next_power_of_two() {
            _ if cycles.is_power_of_two() && ratio > 1.0 && ratio * ratio < NEARLY_PRECISE => {
                cycles + cycles.div_ceil(2)
            }
            power => power.max(((cycles as f64 * ratio.min(MAX_GROWTH)) as u64 + 1).next_power_of_two() / 2),
        };
        self.limit.min(self.cycle * next.max(FIRST_LOOK.div_ceil(self.cycle)))
    }
}

impl Rounds for Sampling<'_> {
    fn decide(&mut self) -> Result<Decision> {
        let (paths, is_fixed) = (self.drawn.paths.len() as u64, matches!(self.budget, Budget::Paths(_)));
        // The last look's paths are freed before the next one's are sorted.
        self.look = None;
        self.look = (paths > 0).then(|| self.look());
        let (ratio, is_met) = self.look.as_ref().map_or((0.0, false), |last| self.shortfall(&last.levels));
        let is_sound =
            |last: &Look| last.missed.is_none() && last.cuts.iter().all(|cut| cut.effective_paths >= ENOUGH_PATHS);
        let look = if is_fixed { self.limit } else { self.next_look(ratio) };
        Ok(match &self.look {
            Some(_) if is_fixed => Decision::Stop(Stopped::Paths),
            Some(last) if ratio <= 1.0 && is_sound(last) => {
                Decision::Stop(if is_met { Stopped::Target } else { Stopped::Bounds })
            }
            _ if paths == self.limit => Decision::Stop(Stopped::MaxPaths),
            _ => Decision::Continue { look, expected: look },
        })
    }

    fn advance(&mut self, look: u64) -> Result<bool> {
        let (first, last, losses) = (self.drawn.paths.len() / LANES, look as usize / LANES, self.losses);
        let round = |blocks: usize| first..last.min(first + blocks.next_multiple_of(self.cycle as usize / LANES));
        // The first round is short and local, so that there is soon an estimate whatever happens.
        let is_worth_sending = first > 0 && (last - first) * self.cost >= LEAST_REMOTE_WORK;
        if is_worth_sending && self.remote.is_none() {
            self.remote = Remote::of(self.run, || blocks::setup(losses, &self.drawn.paths));
        }
        // Under a time limit the rounds double, so that the last is at most as long as all before it.
        let is_short = self.run.max_seconds.is_some() || (first == 0 && self.run.executor().is_some());
        let most = if is_short { first.max(1) } else { usize::MAX };
        let (blocks, records) = match self.remote.as_ref().filter(|_| is_worth_sending) {
            Some(remote) => {
                let blocks = round((remote.tasks() * ROUND.div_ceil(self.cost)).min(most.max(remote.slots())));
                let size = blocks.len().div_ceil(remote.tasks()).max(LEAST_REMOTE_WORK / 2 / self.cost);
                let tasks =
                    blocks.clone().step_by(size).map(|start| format!("[{start},{}]", blocks.end.min(start + size)));
                (blocks.clone(), remote.numbers(&tasks.collect::<Vec<_>>())?)
            }
            None => {
                let blocks = round((ROUND / self.cost).min(most).max(self.threads.count()));
                (blocks.clone(), self.threads.map(blocks, |index| blocks::record(losses, index))?)
            }
        };
        records.iter().try_for_each(|records| self.drawn.extend(records))?;
        if self.drawn.paths.len() == blocks.end * LANES { Ok(blocks.end == last) } else { Err(remote::misplaced()) }
    }

    fn progress(&self) -> (u64, Figure) {
        let last = self.look.as_ref().and_then(|look| look.levels.last());
        (
            self.drawn.paths.len() as u64,
            last.map_or(Figure::new(0.0, 0.0), |level| Figure::new(level.es, level.es_std_error)),
        )
    }
}

/// `run`, with the default target of risk measures if it has no budget of its own.
pub fn with_default_target(run: &Run) -> Run {
    let mut run = run.clone();
    if (run.paths, run.rel_error, run.abs_error) == (None, None, None) {
        run.rel_error = Some(DEFAULT_REL_ERROR);
    }
    run
}

/// The budget with that target, and the most paths in whole blocks.
fn budget(run: &Run, cost: usize) -> Result<(Budget, u64)> {
    let run = with_default_target(run);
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
        Stopped::Bounds => Some((
            Code::TargetMissed,
            "the error target was missed: the positions' prices are not that accurate, whatever the paths",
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
