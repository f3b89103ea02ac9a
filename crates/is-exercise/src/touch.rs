//! American exercise between the dates, at the moment that the one asset touches a level.
//!
//! Dates Δ apart lose of the order of Δ where the value meets the amount smoothly, but of √Δ at two kinds of level. At
//! both, what to do is known without a fit, so the paths are watched for them with a Brownian bridge.
//!
//! - Just inside a continuous knock-out barrier, the holder takes the amount if it is above the rebate.
//! - Where the amount is as high as it ever gets, as at a digital's strike, a cap or a butterfly's peak, waiting
//!   cannot gain while interest is not negative.

use std::sync::Arc;

use is_core::capability::{EarlyExercise, Level, Offers, Passage, Piece};
use is_core::{Contract, Frame, Market, Paths, Payoff, Result, Row, Schedule};
use is_math::bridge::{Gap, Odds};
use is_math::lane;

/// How far inside a barrier the amount is read, in the log-price; and how near to the highest amount counts as it.
const ROUNDING: f64 = 1e-11;

/// The levels at which the holder exercises as the price touches them.
#[derive(Clone)]
pub(super) struct Touch {
    /// One level, or the lower and then the upper.
    levels: Vec<Level>,
    /// Whether they are those of a barrier, which watches them too.
    is_barrier: bool,
    /// Today, and then each date of exercise.
    times: Vec<f64>,
    /// For each level and each of `times`, today's value of a touch then, beyond any rebate.
    gains: Vec<Vec<f64>>,
}

impl Touch {
    /// The levels of `exercise`, whose dates stand for American exercise; `None` if it has none that pay.
    pub(super) fn new(exercise: &EarlyExercise, log_spot: f64) -> Option<Self> {
        let times: Vec<f64> = std::iter::once(0.0).chain(exercise.times.iter().copied()).collect();
        let is_barrier = exercise.knock_out.is_some();
        let (levels, rebate, highest) = match &exercise.knock_out {
            Some(barrier) if barrier.times.is_none() => (barrier.levels.clone(), barrier.rebate, None),
            None if times.is_sorted_by(|&early, &late| exercise.discount(early) >= exercise.discount(late)) => {
                let (levels, highest) = peaks(exercise.pieces.as_ref()?, log_spot);
                (levels, 0.0, Some(highest))
            }
            _ => return None,
        };
        let gain = |level: &Level, time: f64| {
            let inside = || exercise.amount(&[Row::splat(level.at(time) - level.side * ROUNDING)])[0];
            exercise.discount(time) * (highest.unwrap_or_else(inside) - rebate).max(0.0)
        };
        let gains: Vec<Vec<f64>> = levels.iter().map(|level| times.iter().map(|&t| gain(level, t)).collect()).collect();
        gains.iter().flatten().any(|&gain| gain > 0.0).then_some(Self { levels, is_barrier, times, gains })
    }

    /// Starts to watch a block of paths over `period`, from this `log_price`.
    pub(super) fn watch(&self, period: usize, log_price: Row) -> Watch<'_> {
        let (odds, time) = (Odds::TODAY, self.times[period]);
        Watch { touch: self, period, time, log_price, clear: odds.clear, gained: odds.hit, counted: odds.hit }
    }
}

/// The nearest level on each side of the spot at which the amount is at its highest, and that amount.
pub(super) fn peaks(pieces: &[Piece], log_spot: f64) -> (Vec<Level>, f64) {
    let amount =
        |piece: &Piece, price: f64| piece.constant + if piece.slope == 0.0 { 0.0 } else { piece.slope * price };
    let ends =
        pieces.iter().flat_map(|piece| [piece.from.max(0.0), piece.to].map(|end| (end.ln(), amount(piece, end))));
    let highest = ends.clone().map(|end| end.1).fold(0.0, f64::max);
    let tops =
        ends.filter(|&(level, amount)| level.is_finite() && amount >= (1.0 - ROUNDING) * highest).map(|end| end.0);
    let lower = tops.clone().filter(|&level| level < log_spot).reduce(f64::max).map(|it| Level::new(it, 0.0, -1.0));
    let upper = tops.filter(|&level| level >= log_spot).reduce(f64::min).map(|it| Level::new(it, 0.0, 1.0));
    (lower.into_iter().chain(upper).collect(), highest)
}

/// A block of paths that is watched over one period.
pub(super) struct Watch<'a> {
    touch: &'a Touch,
    period: usize,
    /// The last frame's.
    time: f64,
    log_price: Row,
    /// The probability of no touch so far.
    clear: Row,
    /// Σ chance × gain and Σ chance over the ways to end, each level taken alone.
    gained: Row,
    counted: Row,
}

impl Watch<'_> {
    /// Follows the paths to `frame`.
    pub(super) fn visit(&mut self, frame: &Frame) {
        let (Touch { levels, is_barrier, times, gains }, variance) = (self.touch, &frame.variance[0]);
        let (first, length) = (times[self.period], times[self.period + 1] - times[self.period]);
        let distances = |level: &Level| {
            [(self.time, &self.log_price), (frame.time, &frame.state[0])]
                .map(|(time, log_price)| Row::from_fn(|i| level.distance(time, log_price[i])))
        };
        let (ends, mut touched) = ([0, 1].map(|index| levels.get(index).map(distances)), Row::ZERO);
        for ([start, end], gains) in ends.iter().flatten().zip(gains) {
            // A dividend may have taken the price past a peak, which it can then touch from the other side.
            let (near, far) = (Row::from_fn(|i| start[i].abs()), Row::from_fn(|i| end[i] * 1_f64.copysign(start[i])));
            let (chance, fraction) = Gap { start: &near, end: &far }.passage(variance);
            let (early, rise) = (gains[self.period], (gains[self.period + 1] - gains[self.period]) / length);
            let (before, step) = (self.time - first, frame.time - self.time);
            // A jump gives no warning. It ends the contract at a barrier, and passes over a peak.
            let chance = Row::from_fn(|i| if *is_barrier | (variance[i] > 0.0) { chance[i] } else { 0.0 });
            let gain =
                Row::from_fn(|i| if variance[i] > 0.0 { early + rise * (before + step * fraction[i]) } else { 0.0 });
            self.gained.update(|i, sum| sum + self.clear[i] * chance[i] * gain[i]);
            self.counted.update(|i, sum| sum + self.clear[i] * chance[i]);
            touched.update(|i, touched| lane::max(touched, chance[i]));
        }
        if let ([Some([low, low_end]), Some([high, high_end])], false) = (&ends, is_barrier) {
            let (mut odds, width) = (Odds::TODAY, levels[1].log_level - levels[0].log_level);
            odds.between(
                Gap { start: low, end: low_end },
                Gap { start: high, end: high_end },
                (width, width),
                variance,
            );
            touched.update(
                |i, one| if (low[i] > 0.0) & (high[i] > 0.0) & (variance[i] > 0.0) { odds.hit[i] } else { one },
            );
        }
        self.clear.update(|i, clear| clear * (1.0 - touched[i]));
        (self.time, self.log_price) = (frame.time, frame.state[0]);
    }

    /// What became of the paths, given what the `barrier` did if the levels are one's.
    pub(super) fn passage(self, barrier: Option<Passage>) -> Passage {
        let Passage { survival, mut rebate, .. } = barrier.unwrap_or(Passage::new(self.clear, Row::ZERO));
        rebate.update(|i, rebate| {
            rebate + (1.0 - survival[i]) * self.gained[i] / lane::max(self.counted[i], f64::MIN_POSITIVE)
        });
        Passage::new(survival, rebate)
    }
}

/// A payoff with early exercise whose paths are shown between its dates too.
#[derive(Debug)]
pub(super) struct Continuous<T>(pub(super) T);

impl Payoff for Continuous<Arc<dyn Payoff>> {
    fn contract(&self, market: &Market) -> Result<Arc<dyn Contract>> {
        Ok(Arc::new(Continuous(self.0.contract(market)?)))
    }
}

impl Contract for Continuous<Arc<dyn Contract>> {
    fn schedule(&self) -> Schedule {
        let mut schedule = self.0.schedule();
        schedule.continuous = true;
        schedule
    }

    fn evaluate(&self, paths: Paths, values: &mut [Row]) {
        self.0.evaluate(paths, values);
    }

    fn offer(&self, offers: &mut Offers) {
        self.0.offer(offers);
    }
}
