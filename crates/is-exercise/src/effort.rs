//! How much work goes into a policy, and into each path that prices it.
//!
//! A path's variance is A + B·pᵏ with p the points of its lookahead: A comes from the policy's errors, which a larger
//! fit reduces, and the rest from the lookahead's noise. The gap between the bounds moves with that variance.

use is_core::{Budget, LANES};

use super::periods::Periods;
use super::trial::Trial;

/// The three sizes of fit: the factors on the smallest one's units and paths. They look ahead with the first three of
/// [`PAIRS`]. Each costs about [`GROWTH`] times the one before, and leaves about 1/[`GAIN`] of its A.
const MORE_UNITS: [f64; 3] = [1.0, 1.5, 2.25];
const MORE_PATHS: [f64; 3] = [1.0, 2.5, 5.0];
const GROWTH: f64 = 5.0;
const GAIN: f64 = 3.0;
/// The units of the smallest network, which has one more for as many inputs.
const UNITS: usize = 8;
/// The fewest blocks of paths in a fit, and the coefficients of the network for which there is one block.
const LEAST_BLOCKS: usize = 16;
const COEFFICIENTS_A_BLOCK: usize = 3;
/// The most rows that the paths of a fit may fill: 256 MiB.
const MAX_ROWS: usize = 1 << 19;
/// The most work in a fit beyond the smallest, in steps of a lognormal asset: a few seconds.
const MAX_WORK: f64 = 1.2e9;
/// The work of the value at one point, besides the model's steps.
const POINT_COST: usize = 8;
/// The pairs of points that a run's lookahead may have. They are primes.
const PAIRS: [usize; 5] = [7, 13, 31, 61, 127];
/// With more factors than this, a lattice needs more points.
const FEW_FACTORS: usize = 2;
/// No run to a target takes fewer paths.
const LEAST_PATHS: f64 = 1024.0;
/// The gap between the bounds that is aimed at, in units of the error target; and that at which a run ends anyway.
const AIMED_GAP: f64 = 2.0;
const SETTLED_GAP: f64 = 16.0;
/// n dates in place of American exercise lose about 0.1/n of an ordinary put for each year. They are chosen to lose this
/// many times a relative error target, within these bounds. Without such a target there are the usual ones.
const DATES_LOSS: f64 = 0.1;
const DATES_AIM: f64 = 2.0;
const LEAST_DATES: usize = 32;
const MOST_DATES: usize = 256;
const USUAL_DATES: usize = 64;
/// A lattice's variance falls as its points to the power 1 + this over the factors: fastest in few dimensions.
const LATTICE_GAIN: f64 = 1.5;

/// The number of dates that stand for American exercise.
pub(super) fn american_dates(budget: Budget, maturity: f64) -> usize {
    match budget {
        Budget::Target { relative, .. } if relative > 0.0 => {
            let wanted = DATES_LOSS * maturity.max(1.0) / (DATES_AIM * relative);
            (wanted as usize).clamp(LEAST_DATES, MOST_DATES).next_power_of_two()
        }
        _ => USUAL_DATES,
    }
}

/// The work of one path whose lookahead has this many `pairs`.
pub(super) fn path_cost(periods: &Periods, pairs: usize) -> usize {
    (2 * pairs + 1) * (periods.cost() + POINT_COST * periods.len())
}

/// The size of a fit: its rank among the three, the units of its networks, its blocks of paths and its lookaheads.
#[derive(Clone, Copy, Debug)]
pub(super) struct FitSize {
    pub(super) level: usize,
    pub(super) units: usize,
    pub(super) blocks: usize,
    pub(super) pairs: usize,
    pub(super) trial_pairs: usize,
}

impl FitSize {
    /// The fit of this `level` for a network of so many `inputs`; `None` if there is none, or its paths would not fit
    /// in memory.
    pub(super) fn new(periods: &Periods, inputs: usize, level: usize) -> Option<Self> {
        let (more_units, more_blocks, pairs) = (MORE_UNITS.get(level)?, MORE_PATHS[level], PAIRS[level]);
        let units = UNITS + inputs / UNITS;
        let blocks = (units * (inputs + 2) / COEFFICIENTS_A_BLOCK).max(LEAST_BLOCKS);
        let room = MAX_ROWS / (periods.len() * (periods.start.len() + 1));
        let blocks = ((blocks as f64 * more_blocks) as usize).min(room);
        let pairs = if periods.problem.layout().factors > FEW_FACTORS { pairs.max(PAIRS[1]) } else { pairs };
        let (units, trial_pairs) = ((units as f64 * more_units) as usize, PAIRS[level + 1]);
        (blocks >= LEAST_BLOCKS << level).then_some(Self { level, units, blocks, pairs, trial_pairs })
    }

    /// Its work. Least squares take about as long as the lookahead.
    pub(super) fn work(&self, periods: &Periods) -> f64 {
        2.0 * (self.blocks * LANES * path_cost(periods, self.pairs)) as f64
    }
}

/// How to price with a policy: the pairs of points in the lookahead, and what that is expected to give.
#[derive(Clone, Copy, Debug)]
pub(super) struct RunPlan {
    pub(super) pairs: usize,
    /// The work that the run is expected to take.
    pub(super) work: f64,
    /// Whether the bounds are expected to be as close as is aimed at.
    is_tight: bool,
}

impl RunPlan {
    /// The quickest plan with tight bounds for a policy that gave `trial`; failing that, the first whose bounds more
    /// points would hardly improve.
    pub(super) fn best(periods: &Periods, trial: &Trial, budget: Budget) -> Self {
        let factors = periods.problem.layout().factors;
        let noise = |pairs: usize| {
            trial.noise * (trial.pairs as f64 / pairs as f64).powf(1.0 + LATTICE_GAIN / factors.max(1) as f64)
        };
        let plan = |pairs: usize| {
            let (cost, variance) = (path_cost(periods, pairs), trial.residual + noise(pairs));
            let gap = trial.gap * variance / (trial.residual + trial.noise).max(f64::MIN_POSITIVE);
            let limit = budget.limit(cost) as f64;
            let (error, paths) = match budget.tolerance(trial.value) {
                Some(tolerance) => {
                    let error = tolerance / trial.value.abs().max(f64::MIN_POSITIVE);
                    (error, (variance / error.max(gap / SETTLED_GAP).powi(2)).max(LEAST_PATHS).min(limit))
                }
                None => ((variance / limit).sqrt(), limit),
            };
            Self { pairs, work: paths * cost as f64, is_tight: gap <= AIMED_GAP * error }
        };
        if budget.tolerance(0.0).is_none() {
            return plan(if factors > FEW_FACTORS { PAIRS[2] } else { PAIRS[1] });
        }
        let tight = PAIRS.into_iter().map(plan).filter(|plan| plan.is_tight).min_by(|a, b| a.work.total_cmp(&b.work));
        let ample = PAIRS.into_iter().find(|&pairs| noise(pairs) <= 0.5 * trial.residual);
        tight.unwrap_or_else(|| plan(ample.unwrap_or(PAIRS[PAIRS.len() - 1])))
    }

    /// The larger fit that is worth making after the one of `effort`, which gave `trial` and this plan: one that
    /// saves more than it costs, or that the bounds need.
    pub(super) fn larger_fit(
        &self,
        periods: &Periods,
        inputs: usize,
        effort: FitSize,
        trial: &Trial,
        budget: Budget,
    ) -> Option<FitSize> {
        let next = FitSize::new(periods, inputs, effort.level + 1)?;
        let (work, hoped) = (GROWTH * effort.work(periods), Self::best(periods, &trial.improved(GAIN), budget));
        // A fixed number of paths says how long the user means to wait.
        let is_needed = !self.is_tight && (budget.tolerance(0.0).is_some() || work <= self.work);
        (work <= MAX_WORK && (is_needed || work + hoped.work < self.work)).then_some(next)
    }
}
