//! The measure under which an option far out of the money is fitted and priced: a mixture of drifts.
//!
//! A path follows drift k with probability pₖ. Its likelihood ratio is taken period by period, as
//! 1/Σ πₖ·exp(μₖ·z − |μₖ|²/2) with πₖ the share of drift k given the path so far, so that what is known on a date
//! is weighted by nothing later.

use std::ops::Range;
use std::sync::Arc;

use is_core::capability::EarlyExercise;
use is_core::{Branch, Code, Contract, Finding, FitContext, Market, Paths, Payoff, Result, Row, Schedule, Scratch};
use is_math::{lane, rows, sort, vector};
use serde::{Deserialize, Serialize};

use super::periods::Periods;
use is_fitting::search;
use is_fitting::shape::are_shares;

/// Paths of the original measure reach a region whose centre is nearer than this.
const NEAR: f64 = 2.0;
/// A region whose ln(amount × density) peaks this far below the highest one's holds about 1e-5 of the value.
const NEGLIGIBLE: f64 = 11.5;
/// The most drifts. Each costs an exponential at every point.
const MAX_DRIFTS: usize = 64;

/// A mixture of drifts; with none, the original measure.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Tilt {
    /// The probability of each drift.
    pub(super) shares: Vec<f64>,
    /// The drifts, in the problem's normals.
    pub(super) drifts: Vec<Vec<f64>>,
}

impl Tilt {
    /// The drifts to where the amount is likeliest to be paid: at maturity, and at a half, a quarter and so on of
    /// the dates while those matter too. A finding tells of regions that had to be left out.
    pub(super) fn find(periods: &Periods, context: &FitContext) -> Result<(Self, Option<Finding>)> {
        let (mut centres, mut top) = (Vec::new(), f64::NEG_INFINITY);
        let halves = std::iter::successors(Some(periods.len()), |&count| (count > 1).then_some(count / 2));
        for count in halves.filter(|_| periods.problem.dimension() > 0) {
            let (exercise, schedule) = (periods.exercise.clone(), periods.problem.schedule().clone());
            let problem = periods.problem.with_payoff(Arc::new(OnDate { exercise, schedule, number: count - 1 }))?;
            let regions = search::regions(&problem, context)?;
            let found = regions.centres.iter().map(|centre| &centre.mode);
            let highest = found.clone().map(|mode| mode.log_height).fold(f64::NEG_INFINITY, f64::max);
            centres.extend(found.map(|mode| (mode.log_height, regions.space.normals(&mode.point))));
            top = top.max(highest);
            let is_reached = centres.iter().all(|(height, z)| *height < top - NEGLIGIBLE || vector::norm(z) < NEAR);
            if is_reached || highest < top - 0.5 * NEGLIGIBLE {
                break;
            }
        }
        centres.retain(|(height, _)| *height > top - NEGLIGIBLE);
        sort::descending(&mut centres, |centre| centre.0);
        let (near, mut far): (Vec<_>, Vec<_>) = centres.into_iter().partition(|(_, z)| vector::norm(z) < NEAR);
        if far.is_empty() {
            return Ok((Self::default(), None));
        }
        let finding = (far.len() > MAX_DRIFTS).then(|| {
            let message = format!("{} regions pay, and the paths are led to {MAX_DRIFTS} of them only", far.len());
            Finding::new(Code::RegionMissed, message)
        });
        far.truncate(MAX_DRIFTS);
        let has_rebate = periods.exercise.knock_out.as_ref().is_some_and(|barrier| barrier.rebate != 0.0);
        if has_rebate || !near.is_empty() {
            far.push((top, vec![0.0; periods.problem.dimension()]));
        }
        // The root of its height gives a small region paths enough to fit a policy there.
        let (sizes, drifts): (Vec<f64>, _) =
            far.into_iter().map(|(height, z)| ((0.5 * (height - top)).exp(), z)).unzip();
        Ok((Self { shares: vector::scaled(1.0 / sizes.iter().sum::<f64>(), &sizes), drifts }, finding))
    }

    /// Whether it can be that of a problem with this many normals.
    pub(super) fn fits(&self, dimension: usize) -> bool {
        let is_law = self.shares.iter().all(|&share| share > 0.0) && are_shares(self.shares.iter().copied());
        (is_law || self.shares.is_empty())
            && self.shares.len() == self.drifts.len()
            && self.drifts.iter().all(|drift| drift.len() == dimension)
    }

    /// The shares of a block of paths today.
    pub(super) fn today(&self) -> Scratch {
        Scratch::splat(&self.shares)
    }

    /// Adds to `normals`, which are those in `range` of a path, the drift that the uniform `pick` chooses by `shares`.
    pub(super) fn shift(&self, range: Range<usize>, shares: &[Row], pick: &Row, normals: &mut [Row]) {
        let mut left = *pick;
        for (index, (drift, share)) in self.drifts.iter().zip(shares).enumerate() {
            let is_last = index + 1 == shares.len();
            let chosen = Row::from_fn(|i| if (left[i] >= 0.0) & (is_last | (left[i] < share[i])) { 1.0 } else { 0.0 });
            normals.iter_mut().zip(&drift[range.clone()]).for_each(|(row, &mean)| row.add_scaled(mean, &chosen));
            left.add_scaled(-1.0, share);
        }
    }

    /// The likelihood ratio of `normals`, which are those in `range` of a path. It brings `shares` up to date.
    pub(super) fn ratio(&self, range: Range<usize>, shares: &mut [Row], normals: &[Row]) -> Row {
        if shares.is_empty() {
            return Row::splat(1.0);
        }
        let mut total = Row::ZERO;
        for (drift, share) in self.drifts.iter().zip(shares.iter_mut()) {
            let drift = &drift[range.clone()];
            let (along, half) = (rows::dot(drift, normals), 0.5 * vector::dot(drift, drift));
            share.update(
                #[inline(always)]
                |i, share| share * lane::exp_saturating(along[i] - half),
            );
            total.add_scaled(1.0, share);
        }
        total.update(|_, total| 1.0 / total);
        shares.iter_mut().for_each(|share| share.update(|i, share| share * total[i]));
        total
    }
}

/// The payoff that takes the amount on one exercise date, whatever the barrier did.
#[derive(Clone, Debug)]
struct OnDate {
    exercise: EarlyExercise,
    schedule: Schedule,
    number: usize,
}

impl OnDate {
    fn visit(&self, paths: Paths, mut visit: impl FnMut(&[Row])) {
        paths.walk(|frame| {
            if frame.date == Some(self.exercise.dates[self.number]) {
                visit(frame.state);
            }
        });
    }
}

impl Payoff for OnDate {
    fn contract(&self, _market: &Market) -> Result<Arc<dyn Contract>> {
        Ok(Arc::new(self.clone()))
    }
}

impl Contract for OnDate {
    fn schedule(&self) -> Schedule {
        self.schedule.clone()
    }

    fn evaluate(&self, paths: Paths, values: &mut [Row]) {
        self.visit(paths, |log_prices| values[0] = self.exercise.discounted(self.number, log_prices));
    }

    fn branches(&self) -> Vec<Branch> {
        self.exercise.branches()
    }

    fn margins(&self, paths: Paths, margins: &mut [Row]) {
        self.visit(paths, |log_prices| self.exercise.margins(log_prices, margins));
    }
}
