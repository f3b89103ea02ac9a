//! Passes at rising resolutions, until their differences show that the value is known.
//!
//! With exact steps the error falls faster than any power of a panel's width, so the finer of two passes is far nearer
//! the truth than to the other. Otherwise steps are halved from pass to pass, and Richardson's extrapolation removes
//! the leading terms of their error.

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
/// Differences of up to this many rounding errors show nothing.
const NOISE: f64 = 4.0;
/// The widths that a saved rung may have: all that a climb can reach.
const SAVED_WIDTHS: Range<f64> = 0.1..10.0;
/// A solution rests on two passes, and one more for each of up to three extrapolations.
const MAX_RUNGS: usize = 5;
/// Twice the steps take about this many times the work.
const DOUBLING_WORK: f64 = 2.8;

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
}

impl Solution {
    /// The solution on resolutions that were chosen before.
    pub(crate) fn on(plan: &Plan, rungs: &[Resolution]) -> Result<Self> {
        let is_sound = |rung: &Resolution| {
            SAVED_WIDTHS.contains(&rung.width)
                && (1.0..=MAX_DEPTH).contains(&rung.depth)
                && (1..=MAX_SPLITS).contains(&rung.splits)
        };
        // Only rungs that halve the steps can be extrapolated.
        let growth = if plan.orders.is_some() { 2 } else { 1 };
        let climbs = || rungs.array_windows().all(|[a, b]| b.splits == growth * a.splits);
        ensure_fits((2..=MAX_RUNGS).contains(&rungs.len()) && rungs.iter().all(is_sound) && climbs())?;
        let passes = rungs.iter().map(|&rung| Ok((rung, plan.pass(rung, &|_| Ok(()))?)));
        Ok(Self::of(plan, &passes.collect::<Result<Vec<_>>>()?))
    }

    /// From two passes or more.
    fn of(plan: &Plan, passes: &[(Resolution, Outcome)]) -> Self {
        let passes = &passes[passes.len().saturating_sub(2 + plan.orders.map_or(0, <[f64]>::len))..];
        let mut column: Vec<Vec<f64>> = passes.iter().map(|(_, outcome)| outcome.values.clone()).collect();
        let (mut rougher, mut gain) = (Vec::new(), 1.0);
        for order in plan.orders.into_iter().flatten().take(passes.len() - 1) {
            // With nothing to compare in the next column, the judge is the last entry but one of this.
            rougher = vec![column[column.len() - if column.len() == 2 { 2 } else { 1 }].clone()];
            let factor = 1.0 / (order.exp2() - 1.0);
            let extrapolate =
                |[coarse, fine]: &[Vec<f64>; 2]| fine.iter().zip(coarse).map(|(f, c)| f + factor * (f - c)).collect();
            (column, gain) = (column.array_windows().map(extrapolate).collect(), gain * (1.0 + 2.0 * factor));
        }
        let (values, last) = (column.pop().unwrap_or_default(), passes[passes.len() - 1].1.clone());
        rougher.extend(column.pop());
        if plan.is_local {
            let doubted = |(value, raw): (&f64, &f64)| value + UNEVEN * (raw - value);
            rougher.push(values.iter().zip(&last.values).map(doubted).collect());
        }
        let (rungs, rounding) = (passes.iter().map(|pass| pass.0).collect(), gain * last.rounding());
        let shared_error = rounding + gain * plan.size * last.loss;
        Self { values, rougher, shared_error, rounding, rungs, last, is_american: plan.is_american }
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
        (known.rougher, known.exercises) = (self.rougher, self.last.regions.is_some());
        known.exercise_steps = self.is_american.then_some(self.last.steps);
        known
    }
}

/// The first rung, and about the work of a whole ladder from it.
pub(crate) fn forecast(plan: &Plan) -> Result<(Resolution, f64)> {
    let first = Resolution { width: FIRST_WIDTH, depth: 0.0, splits: 1 };
    let (work, steps) = plan.forecast(first)?;
    let passes =
        if plan.orders.is_some() { 1.0 + DOUBLING_WORK + DOUBLING_WORK.powi(2) } else { 1.0 + NARROWING[0].powi(2) };
    Ok((Resolution { depth: (PRESUMED_LOSS * steps.max(1) as f64 / TRUNCATION).ln(), ..first }, passes * work))
}

/// Climbs from `rung` until the error meets `budget`, or `spend` refuses more work or time once there is a fair answer.
pub(crate) fn climb(
    plan: &Plan,
    mut rung: Resolution,
    budget: Budget,
    spend: &dyn Fn(usize) -> Result<()>,
) -> Result<Solution> {
    let (mut passes, mut best, mut narrowing) = (Vec::new(), None, NARROWING.into_iter());
    loop {
        let outcome = match (plan.pass(rung, spend), best.take()) {
            (Err(error), Some(best)) if plan.orders.is_some() && passes.len() > 2 && error != Error::Cancelled => {
                return Ok(best);
            }
            (outcome, _) => outcome?,
        };
        if !outcome.values.iter().all(|value| value.is_finite()) {
            return Err(Error::not_applicable("meets amounts too large for double precision"));
        }
        let (scale, lost) = (outcome.values[0].abs().max(CANCELLED * outcome.gross), plan.size * outcome.loss);
        let excess = if lost == 0.0 { 0.0 } else { lost / (TRUNCATION * scale) };
        // A pass that left out nearly all of the value says only that it is small.
        let is_blind = lost > AGREEMENT * scale && rung.depth < MAX_DEPTH;
        passes.push((rung, outcome));
        rung.depth = (rung.depth + excess.ln().clamp(1.0, rung.depth)).min(MAX_DEPTH);
        if is_blind {
            passes.clear();
            continue;
        }
        if passes.len() > 1 {
            let solution = Solution::of(plan, &passes);
            let size = solution.value().abs();
            let target = 0.5 * budget.tolerance(size).unwrap_or(DEFAULT_TARGET * size);
            let target = if plan.orders.is_some() { target } else { target.min(AGREEMENT * size) };
            let noise = NOISE * solution.rounding + if rung.depth == MAX_DEPTH { solution.shared_error } else { 0.0 };
            // Two passes on inexact steps may agree by chance.
            if solution.error() <= target.max(noise) && (plan.orders.is_none() || passes.len() > 2) {
                return Ok(solution);
            }
            best = Some(solution);
        }
        match (plan.orders, narrowing.next()) {
            (Some(_), _) if rung.splits < MAX_SPLITS => rung.splits *= 2,
            (Some(_), _) if let Some(best) = best => return Ok(best),
            (None, Some(factor)) => rung.width /= factor,
            _ => return Err(Error::not_applicable("does not converge on this contract")),
        }
    }
}
