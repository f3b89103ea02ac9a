//! Both bounds on the value, from one martingale.
//!
//! Let V be the policy's fitted value, h the amount, w the likelihood ratio times the chance of no knock-out, and Ê
//! the [lookahead](super::lookahead), all discounted. M = Σ (wV on a date − wÊ on the date before) is a martingale.
//! So wh − M on the policy's date has the policy's value as its mean, with little noise; and the mean of the largest
//! wh − M over the dates is at least the value of any policy (Rogers 2002; Haugh and Kogan 2004).

use std::f64::consts::SQRT_2;

use is_core::{Bias, Bounds, Figure, FitContext, Integrand, LANES, Result, Row, Scratch, Smoothness, Stream};
use is_math::{lane, rows};

use super::effort::path_cost;
use super::lookahead::{Block, Lookahead};
use super::periods::Periods;
use super::policy::Policy;
use super::training::has_time;
use super::trial::{Trial, TrialBlock};

/// For American exercise, the policy is also kept to the even dates, the odd ones and every fourth, as bits that repeat
/// every four dates. What that loses shows what more dates would gain.
const THINNED: [u8; 3] = [0b1010, 0b0101, 0b1000];
/// The blocks of paths in a trial.
const TRIAL_BLOCKS: usize = 3;
/// The position of the shortfall among the outputs.
const SHORTFALL: usize = 2;
/// In the shortfall, the dates are taken to lose this many times what halving them does. It is 1 where the value meets
/// the amount smoothly, and 2.4 at a jump.
const USUAL_LOSS: f64 = 2.0;

/// Its outputs are the lower bound, the upper bound, the [shortfall](Integrand::shortfall), and for American exercise
/// what each thinned policy loses.
pub(super) struct Duality {
    periods: Periods,
    policy: Policy,
    lookahead: Lookahead,
    pairs: usize,
    crude_deviation: Option<f64>,
}

/// A block of paths that follow the policy, on all of its dates or on some.
#[derive(Clone, Copy)]
struct StoppedPaths {
    /// wh − M where they stopped.
    value: Row,
    /// 1 until they have.
    is_waiting: Row,
}

impl Duality {
    pub(super) fn new(periods: Periods, policy: Policy, pairs: usize, crude_deviation: Option<f64>) -> Self {
        Self { lookahead: Lookahead::new(&periods, pairs), periods, policy, pairs, crude_deviation }
    }

    /// The normals that a path takes: the problem's, and one that picks the drift.
    pub(super) fn inputs(periods: &Periods) -> usize {
        periods.problem.dimension() + usize::from(periods.problem.dimension() > 0)
    }

    /// What it gives on a few paths of the fit's.
    pub(super) fn trial(&self, context: &FitContext) -> Result<Trial> {
        let (mut stream, unit) = (context.stream(), self.policy.today.max(f64::MIN_POSITIVE));
        let (mut inputs, mut values) = (Scratch::new(self.dimension()), Scratch::new(self.outputs()));
        let mut blocks = Vec::new();
        for _ in 0..TRIAL_BLOCKS {
            if !has_time(context, 2 * LANES)? && !blocks.is_empty() {
                break;
            }
            stream.fill_normal(&mut inputs);
            blocks.push([(); 2].map(|()| {
                let square = self.walk(&inputs, &mut stream, unit, &mut values);
                TrialBlock { lower: values[0], upper: values[1], square }
            }));
        }
        Ok(Trial::of(&blocks, unit, self.pairs))
    }

    /// The normals of a block of paths under the tilt.
    fn normals(&self, inputs: &[Row]) -> Scratch {
        let Some((pick, normals)) = inputs.split_last() else { return Scratch::new(0) };
        let (mut normals, mut pick, tilt) = (Scratch::copy_of(normals), *pick, &self.policy.tilt);
        rows::cdf(&mut pick);
        tilt.shift(0..normals.len(), &tilt.today(), &pick, &mut normals);
        normals
    }

    /// Writes the outputs, and returns w·h²/`unit` on the policy's date, whose mean is that of a plain path's h²/`unit`.
    fn walk(&self, inputs: &[Row], noise: &mut Stream, unit: f64, values: &mut [Row]) -> Row {
        let Self { periods, policy, .. } = self;
        let (normals, tilt) = (self.normals(inputs), &policy.tilt);
        let (mut state, mut shares) = (periods.today(), tilt.today());
        let mut followers = [StoppedPaths { value: Row::ZERO, is_waiting: Row::splat(1.0) }; 1 + THINNED.len()];
        let (mut weight, mut waiting) = (Row::splat(1.0), Row::splat(policy.today));
        let (mut less_martingale, mut best, mut square) = (Row::ZERO, Row::splat(f64::NEG_INFINITY), Row::ZERO);
        for date in 0..periods.len() {
            let (discount, is_last) = (periods.discounts[date], date + 1 == periods.len());
            let value = |state: &[Row]| policy.choice(periods, date, state).value(discount);
            let sums =
                self.lookahead.sums((periods, tilt), date, Block { state: &state, shares: &shares }, noise, value);
            // The lattice's weights add up to 1 only on average. The fitted value is a control for the difference.
            less_martingale.update(|i, sum| sum + weight[i] * (sums.values[i] + (1.0 - sums.weights[i]) * waiting[i]));

            let range = periods.normals(date);
            let ratio = tilt.ratio(range.clone(), &mut shares, &normals[range.clone()]);
            let passage = periods.advance(date, &normals[range], &mut state);
            let survival = passage.map_or(Row::splat(1.0), |passage| passage.survival);
            weight.update(|i, weight| weight * ratio[i] * survival[i]);
            let choice = policy.choice(periods, date, &state);
            let (value, amount) = (choice.value(discount), Row::from_fn(|i| discount * choice.amount[i]));
            let stopped = Row::from_fn(|i| less_martingale[i] + weight[i] * (amount[i] - value[i]));
            less_martingale.update(|i, sum| sum - weight[i] * value[i]);
            waiting.update(|i, _| discount * choice.waiting[i]);

            // No policy gains by taking nothing early, so those dates need not count.
            best.update(|i, best| if is_last | (amount[i] > 0.0) { lane::max(best, stopped[i]) } else { best });
            let stops = Row::from_fn(|i| if is_last | choice.exercises(i) { 1.0 } else { 0.0 });
            square.update(|i, sum| {
                sum + followers[0].is_waiting[i] * stops[i] * weight[i] * amount[i] / unit * amount[i]
            });
            let allowed = [0b1111].into_iter().chain(THINNED).map(|dates| is_last || dates >> (date % 4) & 1 == 1);
            for (follower, _) in followers[..self.outputs() - SHORTFALL].iter_mut().zip(allowed).filter(|pair| pair.1) {
                let StoppedPaths { value, is_waiting } = follower;
                value.update(|i, value| if is_waiting[i] > 0.0 { stopped[i] } else { value });
                is_waiting.update(|i, is_waiting| is_waiting * (1.0 - stops[i]));
            }
        }
        values[0] = if policy.exercises_today { periods.amount(&periods.today()) } else { followers[0].value };
        values[1] = best;
        values[SHORTFALL] = Row::from_fn(|i| best[i] - values[0][i]);
        if periods.is_american {
            let [all, even, odd, _] = followers.map(|follower| follower.value);
            values[SHORTFALL].update(|i, gap| gap + USUAL_LOSS * (all[i] - even[i].midpoint(odd[i])));
        }
        for (loss, follower) in values[SHORTFALL + 1..].iter_mut().zip(&followers[1..]) {
            loss.update(|i, _| followers[0].value[i] - follower.value[i]);
        }
        square
    }
}

impl Integrand for Duality {
    fn dimension(&self) -> usize {
        Self::inputs(&self.periods)
    }

    fn outputs(&self) -> usize {
        SHORTFALL + 1 + if self.periods.is_american { THINNED.len() } else { 0 }
    }

    fn evaluate(&self, normals: &[Row], noise: &mut Stream, values: &mut [Row]) {
        self.walk(normals, noise, 1.0, values);
    }

    fn cost(&self) -> usize {
        path_cost(&self.periods, self.pairs)
    }

    fn smoothness(&self) -> Smoothness {
        if self.policy.exercises_today { Smoothness::Smooth } else { Smoothness::Jumps }
    }

    fn exercises(&self) -> bool {
        true
    }

    /// If the bias of the dates grows by a factor ρ when their number is halved, halving loses ρ − 1 times the bias,
    /// and halving again ρ + 1 times that. ρ is 2 where the value meets the amount smoothly, and √2 at a jump or a peak.
    /// A policy that is kept to fewer dates than it was fitted for makes ρ seem nearer to 2 than it is. So the factor
    /// 1/(ρ − 1) is taken twice, and is at least that of √2 where a jump or a peak has been seen.
    fn bounds(&self, outputs: &[Figure]) -> Bounds {
        let bounds = Bounds::new(outputs[0], outputs[1]);
        let [even, odd, quarter] = outputs[SHORTFALL + 1..self.outputs()] else { return bounds };
        let growth = if even.value > 0.0 { (quarter.value / even.value - 1.0).clamp(SQRT_2, 2.0) } else { 2.0 };
        let factor = (growth - 1.0).powi(-2).max(if self.policy.has_edges { 1.0 / (SQRT_2 - 1.0) } else { 1.0 });
        // A dividend can fall just after the even dates or the odd ones.
        let loss = if even.value > odd.value { even } else { odd };
        let bias = Figure::new(-factor * loss.value.max(0.0) + 0.0, factor * loss.std_error);
        let bounds = bounds.with_bias(Bias::new(bias, self.periods.len()));
        let today = self.periods.amount(&self.periods.today())[0];
        if !self.policy.exercises_today && outputs[0].value >= today {
            return bounds;
        }
        // Today's amount is the lower bound, and the upper bound so far is that of waiting.
        let lower = Figure::new(today, outputs[0].std_error);
        let bias = Figure::new((today - bounds.upper.value).min(0.0), bounds.upper.std_error);
        Bounds::new(lower, lower).with_bias(Bias::new(bias, self.periods.len()))
    }

    fn shortfall(&self) -> Option<usize> {
        Some(SHORTFALL)
    }

    fn crude_deviation(&self, _mean: f64) -> Option<f64> {
        self.crude_deviation
    }
}
