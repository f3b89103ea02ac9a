//! Poisson and binomial counts as rising functions of a standard normal.

use is_core::{LANES, Row};
use is_math::{lane, normal, rows, vectorized};

/// Counts less likely than this, relative to the mode, are left out.
const NEGLIGIBLE: f64 = 1e-300;
/// Above this variance a binomial count comes from an expansion, whose error is then about a thousandth of a count.
const EXPANDED: f64 = 30.0;

/// The quantiles of a Poisson law.
#[derive(Debug)]
pub(super) struct Poisson {
    /// The least count.
    first: f64,
    /// The normal above which the count exceeds `first` + k.
    thresholds: Vec<f64>,
}

impl Poisson {
    /// The law with this positive `mean`.
    pub(super) fn new(mean: f64) -> Self {
        let mode = mean.floor();
        let side = |ratio: &dyn Fn(f64) -> f64| -> Vec<f64> {
            let masses = (1..).scan(1.0, |mass, k: u32| {
                *mass *= ratio(f64::from(k));
                Some(*mass)
            });
            masses.take_while(|&mass| mass > NEGLIGIBLE).collect()
        };
        let (below, above) = (side(&|k| (mode + 1.0 - k) / mean), side(&|k| mean / (mode + k)));
        let total = 1.0 + below.iter().chain(&above).sum::<f64>();
        // Each tail is summed from its far end, so that its smallest probabilities keep their digits.
        let quantiles = |masses: &[f64]| -> Vec<f64> {
            let tails = masses.iter().rev().scan(0.0, |tail, mass| {
                *tail += mass / total;
                Some(*tail)
            });
            tails.map(normal::inverse_cdf).collect()
        };
        let mut thresholds = quantiles(&below);
        thresholds.extend(quantiles(&above).iter().rev().map(|z| -z));
        Self { first: mode - below.len() as f64, thresholds }
    }

    fn rank(&self, normal: f64) -> usize {
        self.thresholds.partition_point(|&threshold| threshold < normal)
    }

    /// The count for each normal.
    pub(super) fn counts(&self, normals: &Row) -> Row {
        let (low, high) = (self.rank(normals.reduce(lane::min)), self.rank(normals.largest()));
        let crossed = &self.thresholds[low..high.max(low)];
        let mut counts = Row::splat(self.first + low as f64);
        if crossed.len() > 32 {
            for i in 0..LANES {
                counts[i] += crossed.partition_point(|&threshold| threshold < normals[i]) as f64;
            }
            return counts;
        }
        for &threshold in crossed {
            counts.update(|i, count| count + if threshold < normals[i] { 1.0 } else { 0.0 });
        }
        counts
    }

    /// A normal inside each of a spread of counts, from a few below the median to 9 standard deviations above.
    pub(super) fn landmarks(&self) -> Vec<f64> {
        let inside = |rank: usize| match (rank.checked_sub(1).map(|k| self.thresholds[k]), self.thresholds.get(rank)) {
            // Most of a count's mass lies at the end nearer to 0.
            (Some(from), Some(&to)) if from > 0.0 => from + (0.5 * (to - from)).min(0.25),
            (from, Some(&to)) => to - from.map_or(0.25, |from| (0.5 * (to - from)).min(0.25)),
            (from, None) => from.map_or(0.0, |from| from + 0.25),
        };
        let median = self.rank(0.0);
        let stride = ((self.rank(1.0) - median) / 3).max(1);
        let above = [1, 2, 3, 4, 6, 8, 12, 16, 24].map(|k| (median + k * stride).min(self.thresholds.len()));
        let mut ranks = vec![self.rank(-4.0), self.rank(-2.0)];
        ranks.extend(
            above.into_iter().enumerate().filter(|&(k, rank)| k < 2 || inside(rank) < 9.5).map(|(_, rank)| rank),
        );
        ranks.dedup();
        ranks.into_iter().filter(|&rank| rank != median).map(inside).collect()
    }
}

/// The number of successes in `trials` with this `chance` each, for each normal.
pub(super) fn binomial(trials: &Row, chance: f64, normals: &Row) -> Row {
    let most = trials.largest();
    if chance >= 1.0 || most == 0.0 {
        return *trials;
    }
    if chance > 0.5 {
        let failures = binomial(trials, 1.0 - chance, &Row::from_fn(|i| -normals[i]));
        return Row::from_fn(|i| trials[i] - failures[i]);
    }
    let (p, q) = (chance, 1.0 - chance);
    let few = Row::from_fn(|i| if trials[i] * p * q > EXPANDED { 0.0 } else { trials[i] });
    let mut counts = summed(&few, p, normals);
    if most * p * q > EXPANDED {
        // The Cornish–Fisher expansion with a continuity correction.
        counts.update(|i, count| {
            let (n, z) = (trials[i], normals[i]);
            let deviation = (n * p * q).sqrt();
            let skew = (2.0 + 2.0 * p + (q - p) * z * z) / 6.0;
            let rest = z * (14.0 * p * q - 2.0 - (1.0 + 2.0 * p * q) * z * z) / (72.0 * deviation);
            if few[i] == n {
                count
            } else {
                lane::min(lane::max((n * p + deviation * z + skew + rest).floor(), 0.0), n)
            }
        });
    }
    counts
}

/// [`binomial`] by taking each count's probability from Φ(Z) until none is left.
fn summed(trials: &Row, chance: f64, normals: &Row) -> Row {
    let (log_miss, odds) = ((-chance).ln_1p(), chance / (1.0 - chance));
    let (mut mass, mut left, mut counts) = (Row::from_fn(|i| log_miss * trials[i]), *normals, Row::ZERO);
    rows::exp(&mut mass);
    rows::cdf(&mut left);
    vectorized! {
        for k in (0..).map(f64::from) {
            let (factor, mut going) = (odds / (k + 1.0), false);
            for i in 0..LANES {
                // Rounding can leave a little of a Φ(Z) near 1 for ever, so a vanishing mass ends the sum too.
                left[i] = if mass[i] < 1e-17 * left[i] && k > chance * trials[i] { 0.0 } else { left[i] - mass[i] };
                let more = (left[i] > 0.0) & (k < trials[i]);
                counts[i] += if more { 1.0 } else { 0.0 };
                mass[i] = if more { mass[i] * factor * (trials[i] - k) } else { 0.0 };
                going |= more;
            }
            if !going {
                break;
            }
        }
    }
    counts
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Holds `count` to a law whose distribution function at k is Φ(`threshold`), to within `gap` in the normal.
    fn assert_steps_at(count: impl Fn(&Row) -> Row, k: f64, threshold: f64, gap: f64) {
        assert_eq!(count(&Row::splat(threshold - gap))[0], k);
        assert_eq!(count(&Row::splat(threshold + gap))[0], k + 1.0);
    }

    fn ln_factorial(n: u32) -> f64 {
        (1..=n).map(|k| f64::from(k).ln()).sum()
    }

    #[test]
    fn poisson_counts_step_at_the_quantiles_far_into_the_tail() {
        for (mean, k) in [(0.05_f64, 0), (0.05, 45), (3.0, 2), (900.0, 850), (900.0, 1700)] {
            let mass = |j: u32| (f64::from(j) * mean.ln() - mean - ln_factorial(j)).exp();
            let tail: f64 = (k + 1..k + 500).map(mass).sum();
            let law = Poisson::new(mean);
            assert_steps_at(|z| law.counts(z), f64::from(k), -normal::inverse_cdf(tail), 1e-7);
        }
    }

    #[test]
    fn binomial_counts_step_at_the_quantiles() {
        let cases =
            [(1, 0.1, 0, 1e-9), (7, 0.8, 4, 1e-9), (900, 0.02, 25, 1e-9), (130, 0.5, 75, 3e-4), (900, 0.04, 24, 1e-3)];
        for (n, p, k, gap) in cases {
            let ln_choose = |j| ln_factorial(n) - ln_factorial(j) - ln_factorial(n - j);
            let mass = |j: u32| (ln_choose(j) + f64::from(j) * f64::ln(p) + f64::from(n - j) * (1.0 - p).ln()).exp();
            let threshold = normal::inverse_cdf((0..=k).map(mass).sum());
            assert_steps_at(|z| binomial(&Row::splat(f64::from(n)), p, z), f64::from(k), threshold, gap);
        }
    }
}
