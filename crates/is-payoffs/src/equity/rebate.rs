//! A knock-out's rebate, which is paid at the moment of the hit.
//!
//! Within a step it is discounted from the [mean time of the hit](Gap::passage). What that misses is of the order of
//! (rΔ)²/40, and steps are kept short.

use is_core::{Market, Row};
use is_math::bridge::Gap;

use super::average::evenly_spaced;

/// The stops in a year that a continuous barrier adds for its rebate, and the least and the most in all.
const STOPS: (f64, f64, f64) = (12.0, 4.0, 128.0);
/// A narrow corridor is left early, so its first step is halved this many times.
const HALVINGS: i32 = 8;

/// An amount, and the market that discounts it.
#[derive(Clone)]
pub(super) struct Rebate {
    pub(super) amount: f64,
    pub(super) market: Market,
}

/// A step inside which a level may be reached.
pub(super) struct Bridge<'a> {
    pub(super) from: f64,
    /// One for each level.
    pub(super) gaps: &'a [Gap<'a>],
    pub(super) variance: &'a Row,
}

impl Rebate {
    /// Its value today if it is paid at `time`.
    pub(super) fn value(&self, time: f64) -> f64 {
        self.amount * self.market.discount(time)
    }

    /// The times that keep the steps short for a continuous barrier with so many `levels`.
    pub(super) fn stops(maturity: f64, levels: usize) -> Vec<f64> {
        let even = evenly_spaced(0.0, maturity, (STOPS.0 * maturity).clamp(STOPS.1, STOPS.2).ceil() as usize);
        let early = (1..=HALVINGS).rev().filter(|_| levels > 1).map(|k| even[0] * f64::from(-k).exp2());
        early.chain(even.iter().copied()).collect()
    }

    /// Adds to `paid` the rebate of a step that ends at `to`, and took the probability of a hit from `before` to
    /// `after`. Without a `bridge` it is paid at the end.
    pub(super) fn accrue(&self, paid: &mut Row, (before, after): (&Row, &Row), to: f64, bridge: Option<Bridge>) {
        let late = self.value(to);
        let Some(bridge) = bridge.filter(|bridge| bridge.from < to && late != 0.0) else {
            return paid.update(|i, sum| sum + late * (after[i] - before[i]));
        };
        let (early, fraction) = (self.value(bridge.from), bridge.mean_fraction());
        // The discount sags below its chord by (rΔ)²·f(1 − f)/2, of which the spread of the hit gives a third back.
        let sag = early * (late / early).ln().powi(2) / 3.0;
        paid.update(|i, sum| {
            let value = early + fraction[i] * (late - early - sag * (1.0 - fraction[i]));
            sum + value * (after[i] - before[i])
        });
    }
}

impl Bridge<'_> {
    /// The mean time of the hit, as a fraction of the step. Two levels count by the chance of reaching each.
    fn mean_fraction(&self) -> Row {
        let (mut sum, mut total) = (Row::ZERO, Row::ZERO);
        for (chance, fraction) in self.gaps.iter().map(|gap| gap.passage(self.variance)) {
            sum.update(|i, sum| sum + chance[i] * fraction[i]);
            total.add_scaled(1.0, &chance);
        }
        Row::from_fn(|i| sum[i] / total[i])
    }
}
