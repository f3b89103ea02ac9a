//! A book with every position valued over the scenarios, and the errors of that.

use std::time::Instant;

use is_core::{Budget, Error, Figure, Finding, FitContext, LANES, Result, Row, Run};
use is_math::vector;

use super::fit::{self, Fitted};
use super::holdings::Holdings;
use super::loss::{Loss, Term};
use super::moves::Moves;
use super::position::Position;
use super::quadratic::Quadratic;
use super::rays::Rays;
use super::valuation::{self, Reply, Task, Valuation, Valued};

/// The relative target for which the positions are valued if the run has none, and the range of those that count.
const DEFAULT_TARGET: f64 = 1e-3;
const TARGETS: (f64, f64) = (1e-7, 1e-2);
/// The shares of `max_seconds` after which the first valuation is to end, and the refinement of the proxies.
const TIME_SHARES: (f64, f64) = (0.4, 0.55);
/// The bump of the differences from which `auto` starts, in standard deviations: wide, to see past a nearby strike.
const WIDE_BUMP: f64 = 1.5;
/// The scenarios from the tails to which a proxy is fitted again: so many for each factor, at least and at most.
const TAIL_SCENARIOS: (usize, usize, usize) = (24, 64, 256);
/// The scenarios in each tail on which the proxies are tested.
const TESTS: usize = LANES / 2;
/// A value grows without bound if it does by this many of its errors, and by this share of the positions' own growth.
const SIGNIFICANT: (f64, f64) = (4.0, 1e-7);

/// A [`Book`](crate::Book) whose positions have been valued today and over the scenarios.
pub struct Revaluation {
    pub(crate) valuation: Valuation,
    pub(crate) valued: Vec<Valued>,
    pub(crate) loss: Loss,
    pub(crate) levels: Vec<f64>,
    /// Each position's value today.
    pub(crate) values: Vec<Figure>,
    /// The error of a loss that is due to the tables and to today's prices.
    pub(crate) error: f64,
    /// At each level, how far the proxies put the shortfall above that of full revaluation; empty without any.
    pub(crate) biases: Vec<Figure>,
    /// At each level, the error of each position's mean loss in the tail.
    pub(crate) part_errors: Vec<Vec<f64>>,
    /// About how far each position's value varies over ordinary moves.
    pub(crate) ranges: Vec<f64>,
    /// The assets whose rise loses without bound under Student's t, by their places in the [`Moves`].
    pub(crate) unbounded: Vec<usize>,
    pub(crate) findings: Vec<Finding>,
}

impl Revaluation {
    pub(crate) fn new(holdings: Holdings, moves: &Moves, levels: &[f64], run: &Run) -> Result<Self> {
        let (started, positions) = (Instant::now(), holdings.positions);
        let deadline = |share: f64| valuation::after(started, run.max_seconds.map(|seconds| share * seconds));
        let held = holdings.assets();
        let target = match run.budget()? {
            Budget::Target { relative, .. } if run.rel_error.is_some() => relative.clamp(TARGETS.0, TARGETS.1),
            _ => DEFAULT_TARGET,
        };
        let (mass, factors) = (1.0 - levels.iter().copied().fold(0.0, f64::max), moves.factors(&held)?);
        let valuation = Valuation { factors, held, horizon: moves.horizon, mass, target, seed: run.seed };
        let tasks: Vec<Task> = (0..positions.len()).map(Task::Value).collect();
        let valued =
            valuation.all(holdings, &tasks, run, deadline(TIME_SHARES.0))?.into_iter().map(|reply| match reply {
                Reply::Valued(valued) => Ok(*valued),
                Reply::Prices(_) => Err(out_of_order()),
            });
        let valued = valued.collect::<Result<Vec<Valued>>>()?;
        let each =
            |of: fn(&Valued) -> f64| positions.iter().zip(&valued).map(move |(it, own)| it.quantity.abs() * of(own));
        let part_errors: Vec<f64> = each(|own| own.error.hypot(own.today.std_error)).collect();
        // The errors of one asset's positions may well be alike, and those of different assets are not.
        let mut errors = vec![0.0; valuation.held.len()];
        positions.iter().zip(&part_errors).for_each(|(it, error)| errors[valuation.factors_of(it)[0]] += error);
        let value = |(position, own): (&Position, &Valued)| {
            Figure::new(position.quantity * own.today.value, position.quantity.abs() * own.today.std_error)
        };
        let mut found = Self {
            loss: Loss::new(valuation.factors.clone(), valued.iter().map(|own| &own.loss)),
            levels: levels.to_vec(),
            values: positions.iter().zip(&valued).map(value).collect(),
            error: vector::norm(&errors),
            biases: Vec::new(),
            part_errors: vec![part_errors; levels.len()],
            ranges: each(|own| own.range).collect(),
            unbounded: unbounded(holdings, &valued, moves.assets()),
            findings: holdings.findings(valued.iter().map(|own| &own.findings)),
            valuation,
            valued,
        };
        if found.valued.iter().any(|own| matches!(own.loss, Term::Proxy(_))) {
            found.refine_proxies(holdings, run, deadline(TIME_SHARES.1))?;
        }
        Ok(found)
    }

    /// The approximation from which `auto` starts, and the rays.
    pub(crate) fn survey(&self) -> (Quadratic, Rays) {
        let quadratic = Quadratic::of(&self.loss, WIDE_BUMP);
        let rays = Rays::new(&self.loss, &quadratic);
        (quadratic, rays)
    }

    pub(crate) fn masses(&self) -> Vec<f64> {
        self.levels.iter().map(|level| 1.0 - level).collect()
    }

    /// Fits the proxies again with scenarios from the tails, and then measures their bias on others.
    fn refine_proxies(&mut self, holdings: Holdings, run: &Run, deadline: Option<Instant>) -> Result<()> {
        let proxies: Vec<usize> = (0..self.valued.len()).filter(|&k| !self.valued[k].prices.is_empty()).collect();
        let mut timed = is_risk::with_default_target(run);
        timed.max_seconds = deadline.map(|end| end.saturating_duration_since(Instant::now()).as_secs_f64().max(1e-9));
        let context = FitContext::new(&timed)?.timed();
        if deadline.is_none_or(|end| Instant::now() < end) {
            let (tails, (each, least, most)) = (self.tails(&context), TAIL_SCENARIOS);
            let count = |factors: usize| ((each * factors).clamp(least, most) / tails.len()).min(LANES);
            for (&k, prices) in proxies.iter().zip(self.prices(holdings, &proxies, (&tails, &count), run, deadline)?) {
                let (position, own) = (&holdings.positions[k], &mut self.valued[k]);
                for (x, price) in prices {
                    let is_new = own.prices.iter().all(|(other, _)| *other != x);
                    own.prices.extend(is_new.then_some((x, price)));
                }
                let proxy = self.valuation.proxy(&self.valuation.factors_of(position), &own.prices)?;
                own.loss = Term::Proxy(proxy).into_loss(position.quantity, own.today.value);
            }
            self.loss = Loss::new(self.loss.factors.clone(), self.valued.iter().map(|own| &own.loss));
        }
        let tails = self.tails(&context);
        let mut misses = vec![[0.0; TESTS]; tails.len()];
        for (&k, prices) in proxies.iter().zip(self.prices(holdings, &proxies, (&tails, &|_| TESTS), run, deadline)?) {
            let (quantity, own) = (holdings.positions[k].quantity, &self.valued[k]);
            for (level, prices) in prices.chunks(TESTS).enumerate() {
                let losses = own.loss.evaluate(&tails[level].0);
                let miss = |j: usize| losses[lane(j, TESTS)] - quantity * (own.today.value - prices[j].1.value);
                let (own, error) = (std::array::from_fn(miss), &mut self.part_errors[level][k]);
                let (mean, variance) = moments(&own);
                *error = error.hypot(mean).hypot((variance / TESTS as f64).sqrt());
                vector::add_scaled(&mut misses[level], 1.0, &own);
            }
        }
        let bias = |(misses, (_, excess)): (&[f64; TESTS], &(Vec<Row>, f64))| {
            let (mean, variance) = moments(misses);
            // Misses also move scenarios into the tail and out of it, which raises the true shortfall to second order.
            let reordering = (0.5 * variance / excess.max(f64::MIN_POSITIVE)).min(variance.sqrt());
            Figure::new(mean - reordering, (variance / TESTS as f64).sqrt())
        };
        self.biases = misses.iter().zip(&tails).map(bias).collect();
        Ok(())
    }

    /// For each level, a block of factors that follow their law in its tail, and its shortfall less its value at risk.
    fn tails(&self, context: &FitContext) -> Vec<(Vec<Row>, f64)> {
        let ((quadratic, rays), masses) = (self.survey(), self.masses());
        let Fitted { pilot, .. } = fit::fit(&self.loss, (&quadratic, &rays), &masses, (0, context), f64::INFINITY);
        let tail = |&mass: &f64| {
            let level = pilot.read(mass);
            let factors = self.loss.factors.of_normals(&pilot.beyond(level.excess.threshold));
            (factors.to_vec(), level.shortfall - level.excess.threshold)
        };
        masses.iter().map(tail).collect()
    }

    /// The prices of each of the `proxies` in `count(its factors)` scenarios of each of the `tails`.
    #[expect(clippy::type_complexity, reason = "a list of scenarios with their prices, for each position")]
    fn prices(
        &self,
        holdings: Holdings,
        proxies: &[usize],
        (tails, count): (&[(Vec<Row>, f64)], &dyn Fn(usize) -> usize),
        run: &Run,
        deadline: Option<Instant>,
    ) -> Result<Vec<Vec<(Vec<f64>, Figure)>>> {
        let task = |&k: &usize| {
            let own = self.valuation.factors_of(&holdings.positions[k]);
            let lanes = (0..count(own.len())).map(|j| lane(j, count(own.len())));
            let at =
                |block: &[Row], i: usize| own.iter().map(|&f| self.valuation.within_reach(f, block[f][i])).collect();
            let scenarios = tails.iter().flat_map(|(block, _)| lanes.clone().map(|i| at(block, i)));
            Task::Price(k, self.valued[k].tolerance, scenarios.collect())
        };
        let tasks: Vec<Task> = proxies.iter().map(task).collect();
        let replies = self.valuation.all(holdings, &tasks, run, deadline)?;
        let paired = |pair| match pair {
            (Task::Price(.., scenarios), Reply::Prices(prices)) => Ok(scenarios.into_iter().zip(prices).collect()),
            _ => Err(out_of_order()),
        };
        tasks.into_iter().zip(replies).map(paired).collect()
    }

    /// The value of each position today, with its error.
    pub fn values(&self) -> &[Figure] {
        &self.values
    }

    /// The assets, counted from 0, whose rise loses without bound where the moves are Student's t. A price is then
    /// the exponential of a t variable, which has no mean, so the book has no finite shortfall.
    pub fn unbounded_assets(&self) -> &[usize] {
        &self.unbounded
    }
}

/// The `j`th of `count` lanes that are spread evenly over a block.
fn lane(j: usize, count: usize) -> usize {
    (2 * j + 1) * LANES / (2 * count)
}

/// The mean and the variance of some `misses`.
fn moments(misses: &[f64; TESTS]) -> (f64, f64) {
    let mean = misses.iter().sum::<f64>() / TESTS as f64;
    (mean, misses.iter().map(|miss| (miss - mean).powi(2)).sum::<f64>() / (TESTS - 1) as f64)
}

fn out_of_order() -> Error {
    Error::failed("the executor did not return the replies to its tasks in order")
}

fn unbounded(holdings: Holdings, valued: &[Valued], assets: usize) -> Vec<usize> {
    // For each asset and then for all at once: the book's gain, and what of it may be error.
    let mut sums = vec![(0.0, 0.0); assets + 1];
    for (position, own) in holdings.positions.iter().zip(valued) {
        for (&place, growth) in position.assets.iter().chain(&[assets]).zip(&own.growth) {
            let doubt = SIGNIFICANT.0 * growth.std_error + SIGNIFICANT.1 * growth.value.abs() + own.tolerance;
            sums[place].0 += position.quantity * growth.value;
            sums[place].1 += position.quantity.abs() * doubt;
        }
    }
    let loses = |place: &usize| sums[*place].0 < -sums[*place].1;
    let alone: Vec<usize> = (0..assets).filter(loses).collect();
    if alone.is_empty() && loses(&assets) { (0..assets).collect() } else { alone }
}
