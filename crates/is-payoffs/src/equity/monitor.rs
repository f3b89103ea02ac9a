//! Watches a barrier along a block of paths: the probability that it lets the payoff through, and its margins.
//!
//! The life is cut into a few equal spans. Each level has a margin for each span, positive if the price
//! is beyond the level at some time shown in it. A knock-out needs them all negative; a knock-in has a branch for
//! each, so that a search finds paths that reach the level early, turn, and pay. A rebate is paid in the opposite
//! case, so it has the same margins again with the other sign.

use is_core::capability::{KnockIn, Level};
use is_core::{Branch, Frame, Row, Schedule};
use is_math::bridge::{Gap, Odds};
use is_math::lane;

use super::knock::{Correction, Knock};
use super::rebate::{Bridge, Rebate};
use super::shape::Walk;

/// The spans of a knock-out, and those that a knock-in's levels share: it needs a branch for each likely time.
const GROUPS: (usize, usize) = (8, 26);
/// A step of at least this share of the life is long: the likeliest paths may cross inside it and nowhere else.
const LONG_STEP: f64 = 0.2;
/// The margin of long steps is positive where a crossing has a probability above exp(−this), clear of underflow.
const DEPTH: f64 = 400.0;

/// A barrier that may or may not be reached.
pub(super) struct Monitor {
    pub(super) knock: Knock,
    /// One level, or the lower and then the upper.
    pub(super) levels: Vec<Level>,
    /// The monitoring dates, unless monitoring is continuous.
    pub(super) dates: Option<Vec<f64>>,
    pub(super) correction: Correction,
    pub(super) maturity: f64,
    /// When the paths start, and from where.
    pub(super) today: f64,
    pub(super) log_spot: f64,
    pub(super) rebate: Option<Rebate>,
    /// When the contract pays, and so a knock-in's rebate.
    pub(super) payment: f64,
}

/// One step of a block of paths, as the barrier sees it.
struct WatchedStep<'a> {
    from: f64,
    to: f64,
    /// How much of the monitoring is done at its end: of the dates, or else of the life.
    progress: f64,
    /// A gap for each level; the second means nothing if there is one level.
    gaps: [Gap<'a>; 2],
    /// Empty unless monitoring is continuous.
    variance: &'a [Row],
}

impl Monitor {
    /// The schedule with the barrier's dates and `fixings`.
    pub(super) fn schedule(&self, fixings: &[f64]) -> Schedule {
        let mut schedule = Schedule::new([fixings, self.dates.as_deref().unwrap_or(&[self.maturity])].concat());
        schedule.continuous = self.dates.is_none();
        if schedule.continuous && self.rebate_at_hit().is_some() {
            schedule.stops = Rebate::stops(self.maturity, self.levels.len());
        }
        schedule
    }

    /// The rebate, if the barrier knocks out.
    pub(super) fn rebate_at_hit(&self) -> Option<&Rebate> {
        self.rebate.as_ref().filter(|_| self.knock == Knock::Out)
    }

    /// Today's value of the rebate, if the barrier knocks in and is never hit.
    pub(super) fn rebate_if_clear(&self) -> Option<f64> {
        self.rebate.as_ref().filter(|_| self.knock == Knock::In).map(|rebate| rebate.value(self.payment))
    }

    /// What a strategy may aim at, if nothing is paid unless a level is reached.
    pub(super) fn target(&self) -> Option<KnockIn> {
        let bridged = self.correction == Correction::Bridge;
        (self.knock == Knock::In && self.rebate.is_none())
            .then(|| KnockIn::new(self.levels.clone(), self.dates.clone(), bridged))
    }

    /// Visits the steps that end where the barrier is tested.
    fn steps(&self, walk: Walk, mut visit: impl FnMut(&WatchedStep)) {
        let mut distances = [[Row::ZERO; 2]; 2];
        let [mut start, mut end] = distances.each_mut();
        start
            .iter_mut()
            .zip(&self.levels)
            .for_each(|(row, level)| *row = Row::splat(level.distance(self.today, self.log_spot)));
        let (mut from, mut tested) = (self.today, 0);
        walk(&mut |frame: &Frame| {
            let (to, log_price) = (frame.time, &frame.state[0]);
            let is_early = |dates: &Vec<f64>| frame.date.is_none() || dates.get(tested).is_none_or(|&date| to < date);
            if to == 0.0 || self.dates.as_ref().is_some_and(is_early) {
                return;
            }
            for (row, &level) in end.iter_mut().zip(&self.levels) {
                row.update(move |i, _| level.distance(to, log_price[i]));
            }
            let gaps = [0, 1].map(|level| Gap { start: &start[level], end: &end[level] });
            let progress =
                self.dates.as_ref().map_or(to / self.maturity, |dates| (tested + 1) as f64 / dates.len() as f64);
            visit(&WatchedStep { from, to, progress, gaps, variance: frame.variance });
            std::mem::swap(&mut start, &mut end);
            (from, tested) = (to, tested + 1);
        });
    }

    /// The probability, given the frames of `walk`, that the shape is paid, and the rebate's expected value today.
    pub(super) fn weight(&self, walk: Walk) -> (Row, Row) {
        let (mut odds, mut paid) = (Odds::TODAY, Row::ZERO);
        self.steps(walk, |step| {
            let Some(rebate) = self.rebate_at_hit() else { return self.cross(step, &mut odds) };
            let (before, gaps) = (odds.hit, &step.gaps[..self.levels.len()]);
            self.cross(step, &mut odds);
            let bridge = || Bridge { from: step.from, gaps, variance: &step.variance[0] };
            rebate.accrue(&mut paid, (&before, &odds.hit), step.to, (self.correction != Correction::None).then(bridge));
        });
        self.rebate_if_clear().into_iter().for_each(|value| paid.add_scaled(value, &odds.clear));
        (if self.knock == Knock::In { odds.hit } else { odds.clear }, paid)
    }

    fn cross(&self, &WatchedStep { from, to, gaps, variance, .. }: &WatchedStep, odds: &mut Odds) {
        match (self.correction, &self.levels[..]) {
            (Correction::None, levels) => gaps[..levels.len()].iter().for_each(|gap| odds.test(gap.end)),
            (Correction::Bridge, [lower, upper]) => {
                let widths = (upper.at(from) - lower.at(from), upper.at(to) - lower.at(to));
                odds.between(gaps[0], gaps[1], widths, &variance[0]);
            }
            (_, [lower, upper]) => {
                odds.nearer(gaps[0], gaps[1], (lower.growth + upper.growth) * (to - from), &variance[0]);
            }
            _ => odds.beside(gaps[0], &variance[0]),
        }
    }

    fn groups(&self) -> usize {
        let most = if self.knock == Knock::In { GROUPS.1 / self.levels.len() } else { GROUPS.0 };
        self.dates.as_ref().map_or(most.min(2 * GROUPS.0), |dates| dates.len().min(most))
    }

    /// Whether each level has one more margin, for crossings inside long steps.
    fn has_bridge_margin(&self) -> bool {
        self.knock == Knock::In && self.correction != Correction::None
    }

    /// The number of margins for the shape, and for the rebate.
    fn margin_counts(&self) -> (usize, usize) {
        let (levels, groups) = (self.levels.len(), self.groups());
        (
            levels * (groups + usize::from(self.has_bridge_margin())),
            if self.rebate.is_some() { levels * groups } else { 0 },
        )
    }

    pub(super) fn margin_count(&self) -> usize {
        let (own, mirrored) = self.margin_counts();
        own + mirrored
    }

    /// Adds the barrier's conditions to a shape's `branches`. The barrier's margins follow the shape's.
    pub(super) fn branches(&self, mut branches: Vec<Branch>) -> Vec<Branch> {
        let first = branches.iter().flat_map(|branch| &branch.conditions).max().map_or(0, |last| last + 1);
        let own = first..first + self.margin_counts().0;
        let mirrored = own.end..first + self.margin_count();
        if branches.is_empty() {
            branches.push(Branch::step([]));
        }
        let with = |branch: &Branch, conditions: std::ops::Range<usize>| {
            let mut branch = branch.clone();
            branch.conditions.extend(conditions);
            branch
        };
        match self.knock {
            Knock::In => {
                let paying = own.rev().flat_map(|c| branches.iter().map(move |branch| with(branch, c..c + 1)));
                paying.chain(self.rebate.as_ref().map(|_| Branch::step(mirrored))).collect()
            }
            Knock::Out => {
                let paying = branches.iter().map(|branch| with(branch, own.clone()));
                paying.chain(mirrored.rev().map(|c| Branch::step([c]))).collect()
            }
        }
    }

    /// Writes [`Self::margin_count`] margins, roughly in units of price.
    pub(super) fn margins(&self, walk: Walk, margins: &mut [Row]) {
        let (margins, mirrored) = margins.split_at_mut(self.margin_counts().0);
        let (groups, per_level) = (self.groups(), margins.len() / self.levels.len());
        margins.fill(Row::splat(f64::NEG_INFINITY));
        self.steps(walk, |step| {
            let position = step.progress * groups as f64;
            let group = ((position - 1e-9).ceil() as usize).clamp(1, groups);
            // Distances count for more at earlier times, so a search aims at the span's end, the easiest to reach.
            let stretch = group as f64 / position;
            for (margins, Gap { start, end }) in margins.chunks_mut(per_level).zip(step.gaps) {
                margins[group - 1].update(|i, best| lane::max(best, -stretch * end[i]));
                if self.has_bridge_margin() && step.to - step.from >= LONG_STEP * self.maturity {
                    // By how much the bridge's extreme passes the level, with probability exp(−DEPTH).
                    let spread = |i: usize| ((start[i] - end[i]).powi(2) + 2.0 * DEPTH * step.variance[0][i]).sqrt();
                    margins[groups].update(|i, best| lane::max(best, 0.5 * (spread(i) - start[i] - end[i])));
                }
            }
        });
        let scale = if self.knock == Knock::In { 1.0 } else { -1.0 } * self.log_spot.exp();
        // A span in which nothing was shown has a level margin, on the side where the barrier is not reached.
        margins.iter_mut().for_each(|row| row.update(|_, x| scale * if x == f64::NEG_INFINITY { -1e3 } else { x }));
        for (mirror, margin) in mirrored.iter_mut().zip(margins.chunks(per_level).flat_map(|level| &level[..groups])) {
            mirror.update(|i, _| -margin[i]);
        }
    }
}
