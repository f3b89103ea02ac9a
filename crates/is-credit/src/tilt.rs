//! The exponential tilt of the defaults given the factors.
//!
//! Tilting by θ turns a default probability p into p·e^{θc}/(1 − p + p·e^{θc}) for a loss c, and has the cumulant
//! function ψ(θ) = Σ ln(1 − p + p·e^{θc}). [`Conditional::solve`] finds the θ ≥ 0 whose mean loss ψ′(θ) is a target.

use is_core::credit::{Group, LoanBook};
use is_core::{LANES, Row, Scratch};
use is_math::{lane, vectorized};

use super::cumulants;

/// The most thresholds whose probabilities are stored (8 MiB); those of a larger book are computed again on each pass.
const MAX_STORED: usize = 1 << 14;
/// Enough halvings of a bracket for full precision.
const MAX_ITERATIONS: usize = 60;
/// The share of the book that a target is taken to leave unlost, so that its log-odds are finite.
const LEAST_ROOM: f64 = 1e-12;
/// The largest θ times the target, which keeps a step of Newton's method finite.
const MAX_TILT: f64 = 1e9;

/// The tilted probability, and (1 − p + p·e^{θc})·e^{−θc}, which cannot overflow.
#[inline(always)]
pub fn tilted(p: f64, exponent: f64) -> (f64, f64) {
    let scaled = (1.0 - p).mul_add(lane::exp_saturating(-exponent), p);
    (p / scaled, scaled)
}

/// A book's default probabilities for one block of factors.
pub struct Conditional<'a> {
    book: &'a LoanBook,
    factors: &'a [Row],
    stored: Option<Scratch>,
}

impl<'a> Conditional<'a> {
    pub fn new(book: &'a LoanBook, factors: &'a [Row]) -> Self {
        let thresholds = book.groups().iter().map(|group| group.quantiles().len()).sum();
        let stored = (thresholds <= MAX_STORED).then(|| {
            let mut stored = Scratch::new(thresholds);
            let mut rows = stored.iter_mut();
            book.threshold_chances(factors, |_, _, p| p.iter().zip(&mut rows).for_each(|(p, row)| *row = *p));
            stored
        });
        Self { book, factors, stored }
    }

    /// Visits each group with its chances of passing each threshold.
    pub fn each(&self, mut visit: impl FnMut(&Group, &[Row])) {
        let Some(mut rest) = self.stored.as_deref() else {
            return self.book.threshold_chances(self.factors, |_, group, p| visit(group, p));
        };
        for group in self.book.groups() {
            visit(group, rest.split_off(..group.quantiles().len()).unwrap_or_default());
        }
    }

    /// The tilted loss's mean, what that lacks of the largest loss, and its variance; no loss counts above `cap`.
    fn moments(&self, theta: &Row, cap: &Row) -> [Row; 3] {
        let [mut mean, mut room, mut variance] = [Row::ZERO; 3];
        self.each(|group, p| {
            let (count, loss) = (group.count, group.loss);
            if let Some(ladder) = group.ladder() {
                let (share, most) = (cumulants::share(group, cap), group.range().1);
                let [_, first, second] = cumulants::of_ladder(ladder, p, theta, &share, &mut []);
                mean.add_scaled(count, &first);
                room.update(|i, x| x + count * lane::max(share[i] * most - first[i], 0.0));
                return variance.add_scaled(count, &second);
            }
            let p = &p[0];
            vectorized! {
                for i in 0..LANES {
                    let loss = lane::min(loss, cap[i]);
                    let (q, _) = tilted(p[i], theta[i] * loss);
                    mean[i] = (count * loss).mul_add(q, mean[i]);
                    room[i] = (count * loss).mul_add(1.0 - q, room[i]);
                    variance[i] = (count * loss * loss).mul_add(q * (1.0 - q), variance[i]);
                }
            }
        });
        [mean, room, variance]
    }

    /// From `theta`, finds the tilt whose mean loss is `target` within `tolerance` standard deviations, or 0 if the
    /// mean is above it already. It is Newton's method on the log-odds of the mean, kept within a bracket.
    pub fn solve(&self, theta: &mut Row, target: &Row, cap: &Row, tolerance: f64) {
        let (mut low, mut high) = (Row::splat(-1.0), Row::splat(f64::INFINITY));
        for _ in 0..MAX_ITERATIONS {
            let [mean, room, variance] = self.moments(theta, cap);
            let mut is_done = true;
            for i in 0..LANES {
                let (miss, total) = (target[i] - mean[i], mean[i] + room[i]);
                let is_hopeless = mean[i] == 0.0 || (miss > 0.0 && variance[i] == 0.0);
                if miss * miss <= tolerance * tolerance * variance[i] || (miss <= 0.0 && theta[i] == 0.0) || is_hopeless
                {
                    continue;
                }
                is_done = false;
                *(if miss > 0.0 { &mut low[i] } else { &mut high[i] }) = theta[i];
                let gap = (target[i] / (total - target[i]).max(LEAST_ROOM * total)).ln() - mean[i].ln() + room[i].ln();
                let next = (theta[i] + gap * mean[i] / variance[i] * room[i] / total).clamp(0.0, MAX_TILT / target[i]);
                let fallback = if high[i].is_finite() { low[i].max(0.0).midpoint(high[i]) } else { 2.0 * theta[i] };
                theta[i] = if next > low[i] && next < high[i] { next } else { fallback };
            }
            if is_done {
                break;
            }
        }
    }
}
