//! Passes at rising resolutions, until their differences show that the value is known.
//!
//! With exact steps the error falls faster than any power of a panel's width, so the finer of two passes is far nearer
//! the truth than to the other. Otherwise steps are shortened from pass to pass, and Richardson's extrapolation removes
//! the leading terms of their error.

use std::cell::Cell;
use std::ops::Range;

use is_core::{Budget, Error, Result};
use is_fitting::Known;
use is_fitting::sampler::ensure_fits;

use super::pass::{Outcome, Resolution};
use super::plan::Plan;

/// A panel's width on the first rung, which gives about eight digits.
const FIRST_WIDTH: f64 = 7.5;
/// Each rung with exact steps divides the width by the next of these; the first gains about two digits.
const NARROWING: [f64; 6] = [1.2, 1.3, 1.4, 1.5, 1.5, 1.5];
/// The most parts in which steps are split.
const MAX_SPLITS: usize = 256;
/// Probabilities below exp(−this) are near underflow.
const MAX_DEPTH: f64 = 660.0;
/// What may be left out, as a fraction of the value. It hardly costs, and Greeks magnify it.
const TRUNCATION: f64 = 1e-10;
/// The first pass presumes that the panels of a grid, times the largest payment over the value, come to this.
const PRESUMED_LOSS: f64 = 300.0;
/// A value that cancels to less than this share of its gross amounts is truncated as if it were that share.
const CANCELLED: f64 = 1e-4;
/// With exact steps the passes must agree to this, whatever the target: those digits are all but free.
const AGREEMENT: f64 = 1e-6;
/// The relative error aimed at where the budget is a number of paths.
const DEFAULT_TARGET: f64 = 1e-5;
/// The cells of a lattice are uneven, so this share of its error may not follow the powers that are extrapolated.
const UNEVEN: f64 = 0.2;
/// Likewise on a grid of two state variables, for levels that fall between its nodes; and for an American's boundary.
const UNEVEN_GRID: f64 = 0.01;
const UNEVEN_BOUNDARY: f64 = 0.1;
/// Three passes give one difference to judge by, which may vanish by chance. So this share of what extrapolation removes
/// counts as an error too; on a grid of two state variables, whose first pass is coarse, all of it does.
const ONE_JUDGE: f64 = 0.02;
/// The relative error that is presumed of a first pass, when time allows too few to measure it.
const COARSE_ERROR: f64 = 0.02;
/// Differences of up to this many rounding errors show nothing.
const NOISE: f64 = 4.0;
/// The widths that a saved rung may have: all that a climb can reach.
const SAVED_WIDTHS: Range<f64> = 0.1..10.0;
/// A solution rests on two passes, and one more for each of up to three extrapolations.
const MAX_RUNGS: usize = 5;
/// Twice the steps take about this many times the work.
const DOUBLING_WORK: f64 = 2.8;

/// The spacing of the first rung on a grid of two state variables, and its depth.
const GRID_SPACING: f64 = 0.4;
const GRID_DEPTH: f64 = 26.0;
/// What a grid may leave out, as a fraction of the value. It is made deeper until it does, up to the second.
const GRID_TRUNCATION: f64 = 1e-9;
const MAX_GRID_DEPTH: f64 = 45.0;
/// The most parts in which its cells and steps are split.
const MAX_GRID_SPLITS: usize = 24;
/// Its usual four passes take this many times the work of the first.
const GRID_PASSES: f64 = 100.0;
/// The relative error that it aims at where the budget is a number of paths.
const DEFAULT_GRID_TARGET: f64 = 1e-4;
/// A grid that misses its target is still worth more than paths if it reaches this relative error.
pub(crate) const GRID_WORTH: f64 = 3e-4;

/// The outputs of a problem, from the last few passes.
pub(crate) struct Solution {
    values: Vec<f64>,
    rougher: Vec<Vec<f64>>,
    /// The error that the passes share: what they leave out, and rounding.
    shared_error: f64,
    rounding: f64,
    /// The passes that it rests on.
    pub(crate) rungs: Vec<Resolution>,
    /// The finest of them.
    pub(crate) last: Outcome,
    is_american: bool,
    /// Whether it has enough passes for their differences to show its error.
    pub(crate) is_fair: bool,
}

impl Solution {
    /// The solution on resolutions that were chosen before.
    pub(crate) fn on(plan: &Plan, rungs: &[Resolution]) -> Result<Self> {
        let is_sound = |rung: &Resolution| {
            SAVED_WIDTHS.contains(&rung.width)
                && (if plan.variance.is_some() { GRID_DEPTH..=MAX_GRID_DEPTH } else { 1.0..=MAX_DEPTH })
                    .contains(&rung.depth)
                && (1..=most_splits(plan)).contains(&rung.splits)
        };
        let climbs = || rungs.array_windows().all(|[a, b]| b.splits == next_splits(plan, a.splits));
        ensure_fits((2..=MAX_RUNGS).contains(&rungs.len()) && rungs.iter().all(is_sound) && climbs())?;
        let passes = rungs.iter().map(|&rung| Ok((rung, plan.pass(rung, &|_| Ok(()))?)));
        Ok(Self::of(plan, &passes.collect::<Result<Vec<_>>>()?))
    }

    /// From two passes or more.
    fn of(plan: &Plan, passes: &[(Resolution, Outcome)]) -> Self {
        let orders = plan.orders.unwrap_or_default();
        let passes = &passes[passes.len().saturating_sub(2 + orders.len())..];
        let last = passes[passes.len() - 1].1.clone();
        // Each term of the error is extrapolated beside the values, and so gives the factor that cancels it.
        let with_terms = |(rung, outcome): &(Resolution, Outcome)| {
            outcome.values.iter().copied().chain(orders.iter().map(|order| (rung.splits as f64).powf(-order))).collect()
        };
        let mut column: Vec<Vec<f64>> = passes.iter().map(with_terms).collect();
        let (mut rougher, mut gain) = (Vec::new(), 1.0);
        for term in (last.values.len()..).take(orders.len().min(passes.len() - 1)) {
            // With nothing to compare in the next column, the judge is the last entry but one of this.
            rougher = vec![column[column.len() - if column.len() == 2 { 2 } else { 1 }].clone()];
            let mut factor = 0.0;
            let extrapolate = |[coarse, fine]: &[Vec<f64>; 2]| {
                factor = fine[term] / (coarse[term] - fine[term]);
                fine.iter().zip(coarse).map(|(f, c)| f + factor * (f - c)).collect()
            };
            column = column.array_windows().map(extrapolate).collect();
            gain *= 1.0 + 2.0 * factor;
        }
        let mut values = column.pop().unwrap_or_default();
        rougher.extend(column.pop());
        let doubt = match plan.variance {
            None if plan.is_local => UNEVEN,
            None => {
                if rougher.len() > 1 {
                    0.0
                } else {
                    ONE_JUDGE
                }
            }
            Some(_) if rougher.len() == 1 => 1.0,
            Some(_) => {
                if plan.least_value.is_some() {
                    UNEVEN_BOUNDARY
                } else {
                    UNEVEN_GRID
                }
            }
        };
        rougher.push(values.iter().zip(&last.values).map(|(value, raw)| value + doubt * (raw - value)).collect());
        rougher.iter_mut().chain([&mut values]).for_each(|values| values.truncate(last.values.len()));
        // The passes leave out exercise today, which would hide from them how far they are from their limit.
        values[0] = values[0].max(plan.least_value.unwrap_or(f64::MIN));
        let (rungs, rounding) = (passes.iter().map(|pass| pass.0).collect(), gain * last.rounding());
        let shared_error = rounding + gain * plan.size * last.loss;
        Self {
            values,
            rougher,
            shared_error,
            rounding,
            rungs,
            last,
            is_american: plan.least_value.is_some(),
            is_fair: true,
        }
    }

    pub(crate) fn value(&self) -> f64 {
        self.values[0]
    }

    pub(crate) fn error(&self) -> f64 {
        self.rougher.iter().map(|rough| (rough[0] - self.value()).abs()).fold(0.0, f64::max) + self.shared_error
    }

    /// The solution as an integrand.
    pub(crate) fn known(self) -> Known {
        let precision = (self.shared_error / self.value().abs()).min(f64::MAX);
        let mut known = Known::new(self.values, precision);
        (known.rougher, known.exercises) = (self.rougher, self.last.regions.is_some() || self.last.has_calls);
        known.exercise_steps = self.is_american.then_some(self.last.steps);
        known
    }
}

/// The parts in which steps are split on the rung after one with `splits`. The work on a grid of two state variables
/// rises as their cube, so there they run 1, 2, 3, 4, 6, 8, 12.
fn next_splits(plan: &Plan, splits: usize) -> usize {
    match () {
        () if plan.variance.is_some() => splits + ((1 << splits.ilog2()) / 2).max(1),
        () if plan.orders.is_some() => 2 * splits,
        () => splits,
    }
}

fn most_splits(plan: &Plan) -> usize {
    if plan.variance.is_some() { MAX_GRID_SPLITS } else { MAX_SPLITS }
}

/// The first rung, and about the work of a whole ladder from it.
pub(crate) fn forecast(plan: &Plan) -> Result<(Resolution, f64)> {
    if plan.variance.is_some() {
        let first = Resolution { width: GRID_SPACING, depth: GRID_DEPTH, splits: 1 };
        return Ok((first, GRID_PASSES * plan.forecast(first)?.0));
    }
    let first = Resolution { width: FIRST_WIDTH, depth: 0.0, splits: 1 };
    let (work, steps) = plan.forecast(first)?;
    let passes =
        if plan.orders.is_some() { 1.0 + DOUBLING_WORK + DOUBLING_WORK.powi(2) } else { 1.0 + NARROWING[0].powi(2) };
    Ok((Resolution { depth: (PRESUMED_LOSS * steps.max(1) as f64 / TRUNCATION).ln(), ..first }, passes * work))
}

/// Climbs from `rung` until the error meets `budget`. Once there is a fair answer, it also ends before the work would pass
/// `allowance`, or when `check` fails for lack of time.
pub(crate) fn climb(
    plan: &Plan,
    mut rung: Resolution,
    budget: Budget,
    allowance: f64,
    check: &dyn Fn() -> Result<()>,
) -> Result<Solution> {
    let (mut passes, mut best, mut narrowing) = (Vec::new(), None, NARROWING.into_iter());
    let (spent, is_grid) = (Cell::new(0.0), plan.variance.is_some());
    let spend = |work: usize| {
        spent.set(spent.get() + work as f64);
        if spent.get() > allowance { Err(too_slow()) } else { check() }
    };
    loop {
        let before = spent.get();
        let outcome = match (plan.pass(rung, &spend), best.take()) {
            (Err(_), Some(best)) if plan.orders.is_some() && passes.len() > 2 => return Ok(best),
            // No crude paths can stand in for early exercise.
            (Err(Error::Cancelled), _)
                if passes.last().is_some_and(|(_, last): &(_, Outcome)| last.regions.is_some()) =>
            {
                let solution = Solution::of(plan, &passes);
                let shared_error = COARSE_ERROR * solution.value().abs() / passes.len() as f64;
                return Ok(Solution { shared_error, is_fair: false, ..solution });
            }
            (outcome, _) => outcome?,
        };
        if !outcome.values.iter().all(|value| value.is_finite()) {
            return Err(Error::not_applicable("meets amounts too large for double precision"));
        }
        let (scale, lost) = (outcome.values[0].abs().max(CANCELLED * outcome.gross), plan.size * outcome.loss);
        let excess = if lost == 0.0 { 0.0 } else { lost / (TRUNCATION * scale) };
        // A pass that left out nearly all of the value says only that it is small.
        let is_blind = lost > scale * if is_grid { GRID_TRUNCATION } else { AGREEMENT } && rung.depth < MAX_DEPTH;
        passes.push((rung, outcome));
        // The depth moves the nodes of a grid, whose passes could then not be compared.
        if is_blind || !is_grid {
            rung.depth = (rung.depth + excess.ln().clamp(1.0, rung.depth)).min(MAX_DEPTH);
        }
        if is_grid && rung.depth > MAX_GRID_DEPTH {
            return Err(Error::not_applicable("cannot give so rare a value its digits"));
        }
        if is_blind {
            passes.clear();
            continue;
        }
        if passes.len() > 1 {
            let solution = Solution::of(plan, &passes);
            let size = solution.value().abs();
            let target = match budget.tolerance(size) {
                tolerance if is_grid => tolerance.unwrap_or(DEFAULT_GRID_TARGET * size),
                tolerance => 0.5 * tolerance.unwrap_or(DEFAULT_TARGET * size),
            };
            let target = if plan.orders.is_some() { target } else { target.min(AGREEMENT * size) };
            let noise = NOISE * solution.rounding + if rung.depth == MAX_DEPTH { solution.shared_error } else { 0.0 };
            // Two passes on inexact steps may agree by chance.
            let is_fair = plan.orders.is_none() || passes.len() > 2;
            let next = (next_splits(plan, rung.splits) as f64 / rung.splits as f64).powi(3) * (spent.get() - before);
            // On a grid the error falls about as fast as the work rises.
            let is_hopeless = passes.len() > 3 && spent.get() * solution.error() / (GRID_WORTH * size) > allowance;
            if is_fair
                && (solution.error() <= target.max(noise) || is_grid && (is_hopeless || spent.get() + next > allowance))
            {
                return Ok(solution);
            }
            best = Some(solution);
        }
        match (plan.orders, narrowing.next()) {
            (Some(_), _) if rung.splits < most_splits(plan) => rung.splits = next_splits(plan, rung.splits),
            (Some(_), _) if let Some(best) = best => return Ok(best),
            (None, Some(factor)) => rung.width /= factor,
            _ => return Err(Error::not_applicable("does not converge on this contract")),
        }
    }
}

/// The refusal of work that sampling would do sooner.
pub(crate) fn too_slow() -> Error {
    Error::not_applicable("would take longer than sampling")
}
