//! The binomial law, with a probability for each lane.

use crate::{LANES, Row, lane, rows, vectorized};

/// Probabilities below this are dropped, since arithmetic on subnormal numbers is slow.
pub const TINY: f64 = 1e-290;
/// Above this mean, rejection sampling lane by lane beats adding up probabilities.
const LONGEST_SEARCH: f64 = 250.0;
/// Falling probabilities below this can only be matched by the rounding of a uniform.
const EXHAUSTED: f64 = 1e-17;

/// The successes in `trials` with probability `p`, by inversion; they fall as the uniform `u` rises.
///
/// A lane that expects hundreds both of successes and of failures is left to `large(trials, p)`.
pub fn draw(trials: &Row, p: &Row, u: &Row, large: &mut dyn FnMut(u64, f64) -> u64) -> Row {
    // Counts whichever of successes and failures is rarer.
    let rare = Row::from_fn(|i| lane::min(p[i], 1.0 - p[i]));
    let small = Row::from_fn(|i| if trials[i] * rare[i] > LONGEST_SEARCH { 0.0 } else { rare[i] });
    let mut found = invert(trials, &small, Row::from_fn(|i| if p[i] > 0.5 { u[i] } else { 1.0 - u[i] }));
    for i in (0..LANES).filter(|&i| trials[i] * rare[i] > LONGEST_SEARCH) {
        found[i] = large(trials[i] as u64, rare[i]) as f64;
    }
    Row::from_fn(|i| if p[i] > 0.5 { trials[i] - found[i] } else { found[i] })
}

/// ln(1 − p), accurate for small p too.
#[inline(always)]
fn ln_complement(p: f64) -> f64 {
    let series = -p * p.mul_add(p.mul_add(p.mul_add(0.25, 1.0 / 3.0), 0.5), 1.0);
    let direct = lane::ln(1.0 - p);
    if p < 2e-4 { series } else { direct }
}

/// The quantile of `left`, by taking off one probability after another.
fn invert(trials: &Row, p: &Row, mut left: Row) -> Row {
    let odds = Row::from_fn(|i| p[i] / (1.0 - p[i]));
    let mut mass = Row::from_fn(
        #[inline(always)]
        |i| lane::exp(trials[i] * ln_complement(p[i])),
    );
    let mut found = Row::ZERO;
    for k in (0..trials.largest() as u64).map(|k| k as f64) {
        let share = (k + 1.0).recip();
        let is_open = vectorized! {
            let mut is_open = false;
            for i in 0..LANES {
                let ratio = (trials[i] - k) * share * odds[i];
                left[i] -= mass[i];
                let goes_on = (left[i] > 0.0) & (ratio > 0.0) & ((mass[i] > EXHAUSTED) | (ratio > 1.0));
                found[i] += f64::from(goes_on);
                mass[i] = if goes_on { mass[i] * ratio } else { 0.0 };
                left[i] = if goes_on { left[i] } else { 0.0 };
                is_open |= goes_on;
            }
            is_open
        };
        if !is_open {
            break;
        }
    }
    found
}

/// The law of the successes D in a fixed number of trials, each of probability Φ(score).
#[derive(Clone, Debug)]
pub struct Law {
    /// ln C(trials, k) for each k.
    log_choices: Vec<f64>,
}

impl Law {
    /// The law for this many trials.
    pub fn new(trials: usize) -> Self {
        let trials = trials as f64;
        let next = |&(k, log): &(f64, f64)| (k < trials).then(|| (k + 1.0, log + ((trials - k) / (k + 1.0)).ln()));
        Self { log_choices: std::iter::successors(Some((0.0, 0.0)), next).map(|(_, log)| log).collect() }
    }

    /// Writes P(D = k) and P(D ≥ k), from k = 0 for as many rows as are given, up to the number of trials. Only
    /// positive terms are added, so a tiny probability keeps its digits.
    ///
    /// # Panics
    /// Unless both have the same number of rows, and at least two.
    pub fn fill(&self, score: &Row, exactly: &mut [Row], at_least: &mut [Row]) {
        let (mut p, mut q, trials) = (*score, Row::from_fn(|i| -score[i]), self.log_choices.len() - 1);
        rows::cdf(&mut p);
        rows::cdf(&mut q);
        if trials == 1 {
            (exactly[0], exactly[1], at_least[0], at_least[1]) = (q, p, Row::splat(1.0), p);
            return;
        }
        for row in [&mut p, &mut q] {
            row.update(
                #[inline(always)]
                |_, x| lane::ln(lane::max(x, f64::MIN_POSITIVE)),
            );
        }
        let mut tail = Row::ZERO;
        for (k, &log_choice) in self.log_choices.iter().enumerate().rev() {
            let (successes, failures) = (k as f64, (trials - k) as f64);
            let mass = Row::from_fn(
                #[inline(always)]
                |i| {
                    let mass = lane::exp_saturating(successes.mul_add(p[i], failures.mul_add(q[i], log_choice)));
                    if mass < TINY { 0.0 } else { mass }
                },
            );
            tail.add_scaled(1.0, &mass);
            if k < exactly.len() {
                (exactly[k], at_least[k]) = (mass, tail);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn draws_are_the_quantiles_of_each_lanes_law() {
        // Three fair coins give 3, 2, 1 and 0 heads on 1, 3, 3 and 1 eighths of the uniform.
        let u = Row::from_fn(|i| (i as f64 + 0.5) / LANES as f64);
        let heads = draw(&Row::splat(3.0), &Row::splat(0.5), &u, &mut |_, _| unreachable!());
        assert_eq!(heads, Row::from_fn(|i| [3.0, 2.0, 2.0, 2.0, 1.0, 1.0, 1.0, 0.0][i / 8]));
        let trials = Row::from_fn(|i| (i % 4) as f64);
        assert_eq!(draw(&trials, &Row::splat(1.0), &u, &mut |_, _| unreachable!()), trials);
        assert_eq!(draw(&trials, &Row::splat(0.5), &Row::splat(1e-9), &mut |_, _| unreachable!()), trials);
    }

    #[test]
    fn a_tiny_tail_keeps_its_digits() {
        let (mut exactly, mut at_least, p) = ([Row::ZERO; 5], [Row::ZERO; 5], crate::normal::cdf(-9.0));
        Law::new(4).fill(&Row::splat(-9.0), &mut exactly, &mut at_least);
        assert!((at_least[3][0] / (4.0 * p.powi(3)) - 1.0).abs() < 1e-12);
        assert!((exactly[2][0] / (6.0 * p * p) - 1.0).abs() < 1e-12);
    }
}
