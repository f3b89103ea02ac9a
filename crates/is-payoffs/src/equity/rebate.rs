//! A knock-out's rebate, which is paid at the moment of the hit.
//!
//! Within a step of variance v, a Brownian bridge that starts d₀ from a level, ends d₁ from it on either side and
//! reaches it, does so on average at the fraction (d₀/√v)·Φ(−z)/φ(z) of the step, where z = (d₀ + |d₁|)/√v. The
//! rebate is discounted from then. What that misses is of the order of (rΔ)²/40, and steps are kept short.

use is_core::{LANES, Market, Row};
use is_math::bridge::Gap;
use is_math::{lane, normal, vectorized};

use super::average::evenly_spaced;

/// The stops in a year that a continuous barrier adds for its rebate, and the least and the most in all.
const STOPS: (f64, f64, f64) = (12.0, 4.0, 128.0);
/// A narrow corridor is left early, so its first step is halved this many times.
const HALVINGS: i32 = 8;
/// Beyond this z, two terms of a series give z·Φ(−z)/φ(z), whose parts would underflow.
const FAR: f64 = 25.0;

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
        for Gap { start, end } in self.gaps {
            vectorized! {
                for i in 0..LANES {
                    let (near, variance) = (lane::max(start[i], 0.0), lane::max(self.variance[i], f64::MIN_POSITIVE));
                    let whole = lane::max(near + end[i].abs(), f64::MIN_POSITIVE);
                    let z = whole / variance.sqrt();
                    let held = lane::min(z, FAR);
                    let mills = held * lane::cdf(-held) * lane::exp_saturating(0.5 * held * held + normal::LN_SQRT_2PI);
                    let chance = lane::exp_saturating(-2.0 * near * lane::max(end[i], 0.0) / variance);
                    sum[i] += chance * (near / whole) * if z < FAR { mills } else { 1.0 - 1.0 / (z * z) };
                    total[i] += chance;
                }
            }
        }
        Row::from_fn(|i| sum[i] / total[i])
    }
}
