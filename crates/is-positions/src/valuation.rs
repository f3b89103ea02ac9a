//! Values each position today, and makes the table or the proxy of its loss: on threads, or on a cluster.

use std::time::{Duration, Instant};

use is_core::driver::Threads;
use is_core::{Code, Error, Figure, Finding, LANES, Result, Row, Run, Scratch, Stream};
use is_risk::Remote;
use serde::{Deserialize, Serialize};

use super::grid;
use super::holdings::Holdings;
use super::loss::Term;
use super::moves::Factors;
use super::position::{self, Position, Pricer, Pricing};
use super::proxy::{Input, Proxy};
use super::tabulation::{self, ORDINARY};

/// What the setup of these tasks starts with.
pub(crate) const SETUP: &str = "positions\n";
/// The tolerances of a table, of a cheap price and of a costly one, as shares of the run's relative
/// target times the range of the position's value over ordinary moves.
const TABLE_ACCURACY: f64 = 0.05;
const CHEAP_ACCURACY: f64 = 0.02;
const COSTLY_ACCURACY: f64 = 0.2;
/// That range is at least this share of the range over the largest moves, for a position far out of the money.
const FAR_SHARE: f64 = 0.02;
/// And at least this share of the value, and this much, for a position whose value hardly moves.
const LEAST_RANGE: (f64, f64) = (1e-6, 1e-15);
/// A spot this many times today's is beyond every strike, and shows whether a value grows without bound.
const HUGE_RATIO: f64 = 1e4;
/// The scenarios of a first proxy, which are ordinary ones times up to this: so many, and so many for each factor.
const MAX_STRETCH: f64 = 2.5;
const FIRST_SCENARIOS: usize = 32;
const SCENARIOS_PER_FACTOR: usize = 16;
const MAX_FIRST_SCENARIOS: usize = 256;
/// The most positions in one task of a cluster.
const BATCH: usize = 64;

/// All that shapes the valuation of a position, besides the position.
#[derive(Serialize, Deserialize)]
pub(crate) struct Valuation {
    pub(crate) factors: Factors,
    /// The assets that have positions, whose factors those are.
    pub(crate) held: Vec<usize>,
    pub(crate) horizon: f64,
    /// The probability of the rarest tail, and the relative error that the run aims at.
    pub(crate) mass: f64,
    pub(crate) target: f64,
    pub(crate) seed: u64,
}

/// Work on one position.
#[derive(Serialize, Deserialize)]
pub(crate) enum Task {
    /// All that [`Valued`] holds.
    Value(usize),
    /// Its prices, to a tolerance, at some values of its factors.
    Price(usize, f64, Vec<Vec<f64>>),
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Reply {
    Valued(Box<Valued>),
    Prices(Vec<Figure>),
}

/// One position, valued.
#[derive(Serialize, Deserialize)]
pub(crate) struct Valued {
    /// The value of one unit today, and the tolerance of its prices.
    pub(crate) today: Figure,
    pub(crate) tolerance: f64,
    /// About how far that value varies over ordinary moves.
    pub(crate) range: f64,
    /// The loss on the position, and for one unit the error of a table, or that of a proxy's prices.
    pub(crate) loss: Term,
    pub(crate) error: f64,
    /// The prices that a proxy is fitted to, each after the values of its factors.
    pub(crate) prices: Vec<(Vec<f64>, Figure)>,
    /// Under Student's t, what one unit gains as a huge spot doubles: for each of its assets, and then for all at once.
    pub(crate) growth: Vec<Figure>,
    pub(crate) findings: Vec<Finding>,
}

impl Valuation {
    /// The factors that `position` depends on.
    pub(crate) fn factors_of(&self, position: &Position) -> Vec<usize> {
        let places: Vec<usize> =
            position.assets.iter().map(|asset| self.held.partition_point(|it| it < asset)).collect();
        self.factors.of_assets(&places)
    }

    /// The replies to `tasks`, in order. After the `deadline` they are rough.
    pub(crate) fn all(
        &self,
        holdings: Holdings,
        tasks: &[Task],
        run: &Run,
        deadline: Option<Instant>,
    ) -> Result<Vec<Reply>> {
        let failed = |error: serde_json::Error| Error::failed(format!("the positions cannot be sent: {error}"));
        let setup = || serde_json::to_string(self).ok().map(|text| format!("{SETUP}{text}"));
        let Some(remote) = Remote::of(run, setup).filter(|_| tasks.len() > 1) else {
            let replies = Threads::of(run).map(0..tasks.len(), |k| self.one(holdings, &tasks[k], run, deadline))?;
            return replies.into_iter().collect();
        };
        let seconds = deadline.map(|end| end.saturating_duration_since(Instant::now()).as_secs_f64());
        let size = tasks.len().div_ceil(remote.tasks()).min(BATCH);
        // Each batch gets its share of the time, as if the slots took them in turn.
        let seconds = seconds.map(|left| left * (remote.slots() as f64 * size as f64 / tasks.len() as f64).min(1.0));
        let batches = tasks.chunks(size).map(|batch| serde_json::to_string(&(seconds, batch)).map_err(failed));
        let replies = remote.execute(&batches.collect::<Result<Vec<_>>>()?)?;
        let replies = replies.iter().map(|reply| serde_json::from_str::<Vec<Reply>>(reply).map_err(failed));
        Ok(replies.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
    }

    /// A worker's reply to one batch of [`Self::all`].
    pub(crate) fn execute(&self, holdings: Holdings, batch: &str) -> Result<String> {
        let failed = |error: serde_json::Error| Error::failed(format!("the task is not one of this setup: {error}"));
        let (seconds, tasks): (Option<f64>, Vec<Task>) = serde_json::from_str(batch).map_err(failed)?;
        let (run, deadline) = (Run::default().with_seed(self.seed), after(Instant::now(), seconds));
        let replies = tasks.iter().map(|task| self.one(holdings, task, &run, deadline));
        serde_json::to_string(&replies.collect::<Result<Vec<_>>>()?).map_err(failed)
    }

    fn one(&self, holdings: Holdings, task: &Task, run: &Run, deadline: Option<Instant>) -> Result<Reply> {
        let (Task::Value(index) | Task::Price(index, ..)) = *task;
        let position = holdings.positions.get(index).ok_or_else(|| Error::failed("there is no such position"))?;
        let (own, pricing) =
            (self.factors_of(position), Pricing { strategy: holdings.strategy, run, horizon: self.horizon, deadline });
        let reply = || {
            let mut pricer = Pricer::new(&pricing, position, own.iter().map(|&k| self.factors.sizes[k]).collect())?;
            let Task::Price(_, tolerance, scenarios) = task else {
                return self.value(&mut pricer, position, &own).map(|valued| Reply::Valued(Box::new(valued)));
            };
            pricer.tolerance = Some(*tolerance);
            scenarios.iter().map(|x| pricer.at(x, false)).collect::<Result<_>>().map(Reply::Prices)
        };
        reply().map_err(|error| position.blame(error))
    }

    fn value(&self, pricer: &mut Pricer, position: &Position, own: &[usize]) -> Result<Valued> {
        let (range, growth) = (self.range(pricer, own)?, self.growth(pricer, position, own)?);
        let tolerance = self.target * range * if pricer.is_costly { COSTLY_ACCURACY } else { CHEAP_ACCURACY };
        pricer.tolerance = Some(tolerance);
        let today = pricer.today()?;
        let mut prices = Vec::new();
        let (value, error) = if position.assets.len() == 1 {
            let accuracy = ((TABLE_ACCURACY * self.target).max(tolerance / range), range);
            let (table, error) = tabulation::tabulate(pricer, (&self.factors, own), self.mass, accuracy)?;
            (Term::Table(table), error)
        } else {
            for x in self.first_scenarios(own) {
                let is_enough = pricer.pricing.is_late() && prices.len() > 2 * own.len();
                prices.extend(if is_enough { None } else { Some((x.clone(), pricer.at(&x, true)?)) });
            }
            let noise = prices.iter().map(|(_, price)| price.std_error).sum::<f64>() / prices.len() as f64;
            (Term::Proxy(self.proxy(own, &prices)?), noise)
        };
        // A missed target shows in the error, and each position would repeat what is odd about the model.
        let of_model = position.problem.model().findings();
        let is_own =
            |it: &&Finding| !matches!(it.code, Code::TargetMissed | Code::Incomplete) && !of_model.contains(it);
        let matters = |it: &&Finding| !it.code.casts_doubt() || pricer.matters(&today);
        let findings = today.findings.iter().filter(is_own).filter(matters).chain(&pricer.doubt).cloned();
        let findings = findings.chain(position.date_findings(self.horizon)).collect();
        let (today, loss) = (position::figure(&today), value.into_loss(position.quantity, today.value));
        Ok(Valued { today, tolerance, range, loss, error, prices, growth, findings })
    }

    /// About how far the value moves: with each factor alone, and with all the spots.
    fn range(&self, pricer: &mut Pricer, own: &[usize]) -> Result<f64> {
        let centre = pricer.at(&vec![0.0; own.len()], false)?.value;
        let mut over = |distance: &dyn Fn(usize) -> f64| -> Result<f64> {
            let mut values = vec![centre];
            // A single spot is all the spots already.
            let together = usize::from(own.iter().filter(|&&factor| factor < self.factors.assets).count() > 1);
            for (moved, side) in (0..own.len() + together).flat_map(|moved| [(moved, -1.0), (moved, 1.0)]) {
                let moves = |k: usize| k == moved || (moved == own.len() && own[k] < self.factors.assets);
                let x: Vec<f64> =
                    (0..own.len()).map(|k| if moves(k) { side * distance(own[k]) } else { 0.0 }).collect();
                values.push(pricer.at(&x, false)?.value);
            }
            Ok(grid::range(values.into_iter()))
        };
        let reach = |factor: usize| tabulation::reach(&self.factors, factor, self.mass);
        let ordinary = over(&|factor| ORDINARY.min(reach(factor)))?;
        let far = over(&|factor| reach(factor).min(self.factors.sizes[factor].recip()))?;
        Ok(ordinary.max(FAR_SHARE * far).max(LEAST_RANGE.0 * centre.abs()).max(LEAST_RANGE.1))
    }

    fn growth(&self, pricer: &mut Pricer, position: &Position, own: &[usize]) -> Result<Vec<Figure>> {
        let (assets, mut growth) = (position.assets.len(), Vec::<Figure>::new());
        for moved in (0..=assets).filter(|_| self.factors.law().is_some()) {
            let moves = |k: usize| (k == moved || moved == assets) && self.factors.sizes[own[k]] > 0.0;
            let mut at = |ratio: f64| {
                pricer.at_ratios(&(0..assets).map(|k| if moves(k) { ratio } else { 1.0 }).collect::<Vec<_>>(), false)
            };
            let (huge, twice) = (at(HUGE_RATIO)?, at(2.0 * HUGE_RATIO)?);
            growth.push(Figure::new(twice.value - huge.value, twice.std_error.hypot(huge.std_error)));
        }
        Ok(growth)
    }

    /// Today's market, and moves of the `own` factors that are ordinary ones stretched by up to [`MAX_STRETCH`].
    fn first_scenarios(&self, own: &[usize]) -> Vec<Vec<f64>> {
        let count = (FIRST_SCENARIOS + SCENARIOS_PER_FACTOR * own.len()).min(MAX_FIRST_SCENARIOS);
        let (mut stream, mut z) = (Stream::new(self.seed, "proxy", 0), Scratch::new(self.factors.dimension()));
        let (stretch, mut scenarios) =
            (Row::from_fn(|i| 1.0 + (MAX_STRETCH - 1.0) * (i % 8) as f64 / 7.0), vec![vec![0.0; own.len()]]);
        while scenarios.len() < count {
            stream.fill_normal(&mut z);
            let factors = self.factors.at(&z);
            scenarios.extend(
                (0..LANES).map(|i| own.iter().map(|&k| self.within_reach(k, stretch[i] * factors[k][i])).collect()),
            );
        }
        scenarios.truncate(count);
        scenarios
    }

    /// `x`, or the nearest value at which `factor` is followed.
    pub(crate) fn within_reach(&self, factor: usize, x: f64) -> f64 {
        let reach = tabulation::reach(&self.factors, factor, self.mass);
        x.clamp(-reach, reach)
    }

    /// The proxy of one unit's value on the `own` factors.
    pub(crate) fn proxy(&self, own: &[usize], prices: &[(Vec<f64>, Figure)]) -> Result<Proxy> {
        let input = |&factor: &usize| {
            let reach = tabulation::reach(&self.factors, factor, self.mass);
            Input { factor, size: self.factors.sizes[factor], reach }
        };
        Proxy::fit(own.iter().map(input).collect(), prices)
    }
}

/// The time that is so many `seconds` after `start`, if there is one.
pub(crate) fn after(start: Instant, seconds: Option<f64>) -> Option<Instant> {
    start.checked_add(Duration::try_from_secs_f64(seconds?).ok()?)
}
