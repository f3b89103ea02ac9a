//! How often the 95% intervals hold the reference values of the papers' contracts, and of [random jobs](sweep).
//!
//! Of n intervals, the number that hold is binomial with mean 0.95·n and variance 0.95·0.05·n. Half the runs have a
//! small fixed budget and half stop at an error target, since stopping on a lucky error is a way to lose coverage.

use rayon::prelude::*;
use tiltmc::{Error, Estimate, Figure, Job, Result, Run};

use crate::markdown::{self, row};
use crate::papers::data;
use crate::sweep;

const LEVEL: f64 = 0.95;
const PATHS: u64 = 1 << 14;
const REL_ERROR: f64 = 5e-3;
/// The most paths of a run to the error target, which a poor strategy would never reach.
const MOST_PATHS: u64 = 1 << 20;
/// A contract fails if its count is this many standard deviations short.
const SHORTFALL: f64 = 5.0;
/// The contracts together may fall short of the level by this, and by three standard deviations.
const SLACK: f64 = 0.015;
/// A run further than this many standard errors from the truth is wildly off.
const WILD: f64 = 8.0;

/// Count how often the 95% intervals hold known values, on the papers' contracts and on random jobs; fail if too seldom
#[derive(clap::Args)]
pub(crate) struct Options {
    /// Only this paper (ghs, capriotti, pham, tfc, sw) or table (capriotti-3); may be repeated
    #[arg(long, value_name = "NAME")]
    only: Vec<String>,
    /// The strategy: a kind followed by its options
    #[arg(long, value_name = "SPEC", default_value = "auto")]
    strategy: String,
    /// The runs on each contract, each with its own seed
    #[arg(long, value_name = "N", default_value_t = 40, value_parser = clap::value_parser!(u64).range(2..=100_000))]
    runs: u64,
    /// Only random jobs of this kind, or of `all`; may be repeated
    #[arg(long, value_name = "NAME", conflicts_with_all = ["only", "strategy", "runs"])]
    kind: Vec<String>,
    /// The random jobs of each kind
    #[arg(long, value_name = "N", default_value_t = 200, value_parser = clap::value_parser!(u64).range(1..=1_000_000))]
    jobs: u64,
    /// The seed of the random jobs
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
}

/// The runs on one or more contracts.
#[derive(Clone, Copy, Default)]
struct Count {
    runs: u64,
    held: u64,
    /// The runs whose error is well above the reference's own, and how many of those held.
    sharp: u64,
    sharp_held: u64,
    untrusted: u64,
    /// The furthest from the truth, in standard errors.
    worst: f64,
}

impl Count {
    fn of(estimate: &Estimate, truth: Figure) -> Self {
        let outside = (estimate.ci95[0] - truth.value).max(truth.value - estimate.ci95[1]);
        let is_sharp = estimate.std_error > 10.0 * truth.std_error;
        // Where the reference is no better than the run, its error is allowed for and the run is not pooled.
        let held = outside <= if is_sharp { 0.0 } else { 4.0 * truth.std_error };
        Self {
            runs: 1,
            held: held.into(),
            sharp: is_sharp.into(),
            sharp_held: (is_sharp && held).into(),
            untrusted: (!estimate.trusted).into(),
            worst: (estimate.value - truth.value).abs() / estimate.std_error.hypot(1.5 * truth.std_error),
        }
    }

    fn plus(self, other: Self) -> Self {
        Self {
            runs: self.runs + other.runs,
            held: self.held + other.held,
            sharp: self.sharp + other.sharp,
            sharp_held: self.sharp_held + other.sharp_held,
            untrusted: self.untrusted + other.untrusted,
            worst: self.worst.max(other.worst),
        }
    }
}

/// The least of `runs` intervals that must hold: `deviations` below the mean at this `level`.
fn least(runs: u64, level: f64, deviations: f64) -> u64 {
    (level * runs as f64 - deviations * (LEVEL * (1.0 - LEVEL) * runs as f64).sqrt()) as u64
}

impl Options {
    pub(crate) fn run(self) -> Result<()> {
        let mut faults = if self.kind.is_empty() { self.papers()? } else { Vec::new() };
        if self.only.is_empty() && self.strategy == "auto" {
            let (table, more) = sweep::run(&self.kind, self.jobs, self.seed)?;
            crate::print(&table);
            faults.extend(more);
        }
        crate::verdict(&faults)
    }

    /// Prints the counts on the papers' contracts, and returns the faults.
    fn papers(&self) -> Result<Vec<String>> {
        let mut rows =
            vec![row(["table", "contracts", "intervals that hold", "furthest, in standard errors", "untrusted"])];
        let (mut total, mut faults, mut seen) = (Count::default(), Vec::new(), Vec::new());
        for table in data::papers(&self.only)?.iter().flat_map(|paper| &paper.tables) {
            let mut counts = Vec::new();
            for (case, truth) in table.rows.iter().filter_map(|case| Some((case, case.truth()?))) {
                let job = table.job(case)?.with_strategy(&self.strategy)?;
                if seen.contains(&job.to_value()) {
                    continue;
                }
                seen.push(job.to_value());
                let count = match self.count(&job, truth, seen.len() as u64) {
                    Err(Error::NotApplicable(_)) => continue,
                    other => other?,
                };
                if count.held < least(count.runs, LEVEL, SHORTFALL) || count.worst > WILD {
                    let Count { held, runs, worst, .. } = count;
                    faults.push(format!(
                        "{}: {held} of {runs} hold; the furthest is {worst:.1} off",
                        table.name_of(case)
                    ));
                }
                counts.push(count);
            }
            if let Some(sum) = counts.iter().copied().reduce(Count::plus) {
                let (held, worst) = (format!("{} of {}", sum.held, sum.runs), format!("{:.1}", sum.worst));
                rows.push(row([table.name.clone(), counts.len().to_string(), held, worst, sum.untrusted.to_string()]));
                total = total.plus(sum);
            }
        }
        if total.runs == 0 {
            return Err(Error::invalid("", "the strategy applies to no contract that has a reference in those tables"));
        }
        let pooled = match total.sharp {
            0 => "No run has an error above ten times its reference's".to_owned(),
            runs => format!(
                "{:.1}% of {runs} intervals hold, among the runs whose error is above ten times the reference's",
                100.0 * total.sharp_held as f64 / runs as f64
            ),
        };
        crate::print(&format!("{}\n{pooled}.\n", markdown::table(&rows)));
        faults.extend((total.sharp_held < least(total.sharp, LEVEL - SLACK, 3.0)).then_some(pooled));
        Ok(faults)
    }

    /// Each contract has seeds of its own: with shared ones, neighbouring contracts would miss together.
    fn count(&self, job: &Job, truth: Figure, contract: u64) -> Result<Count> {
        let one = |index: u64| {
            let mut run = if index.is_multiple_of(2) { Run::paths(PATHS) } else { Run::rel_error(REL_ERROR) };
            run.max_paths = Some(MOST_PATHS);
            let (estimate, _) = job.price_with(&run.with_seed(contract * self.runs + index).with_threads(1))?;
            Ok(Count::of(&estimate, truth))
        };
        (0..self.runs).into_par_iter().map(one).try_reduce(Count::default, |a, b| Ok(a.plus(b)))
    }
}
