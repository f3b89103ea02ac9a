//! The beta law: draws by the row, and its exponential tilt.

use crate::{Row, lane, rows};

/// A beta law, with density proportional to x^(a−1)·(1 − x)^(b−1).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Beta {
    a: f64,
    b: f64,
}

impl Beta {
    /// The law with this mean and standard deviation; `None` unless 0 < `deviation`² < `mean`·(1 − `mean`).
    pub fn with_moments(mean: f64, deviation: f64) -> Option<Self> {
        let size = mean * (1.0 - mean) / (deviation * deviation) - 1.0;
        (size > 0.0 && size.is_finite()).then_some(Self { a: mean * size, b: (1.0 - mean) * size })
    }

    /// The shapes a and b.
    pub fn shapes(self) -> (f64, f64) {
        (self.a, self.b)
    }

    /// The mean.
    pub fn mean(self) -> f64 {
        self.a / (self.a + self.b)
    }

    /// The variance.
    pub fn variance(self) -> f64 {
        self.mean() * (1.0 - self.mean()) / (self.a + self.b + 1.0)
    }

    /// A candidate in each lane from two uniforms, and its slack, by the log-logistic envelope of Cheng ("Generating
    /// beta variates with nonintegral shape parameters", 1978).
    ///
    /// Those whose slack is positive, at least a quarter of them, follow the law. Their slack is an independent
    /// standard exponential, so a higher bar on it thins them further at no cost.
    pub fn candidates(self, [first, second]: &[Row; 2]) -> [Row; 2] {
        let (Self { a, b }, size) = (self, self.a + self.b);
        let spread = if a.min(b) <= 1.0 { a.min(b).recip() } else { ((size - 2.0) / (2.0 * a * b - size)).sqrt() };
        let (centre, constant) = ((a / b).ln(), size * (size / b).ln() - 4_f64.ln());
        // A loop for each function keeps more of the work in flight than one loop over them all.
        let mut logit = Row::from_fn(|i| first[i] / (1.0 - first[i]));
        let mut bar = Row::from_fn(|i| first[i] * (1.0 - first[i]) * second[i]);
        rows::ln(&mut logit);
        rows::ln(&mut bar);
        let (log_odds, mut small) = (Row::from_fn(|i| centre + spread * logit[i]), Row::ZERO);
        rows::add_exp(&mut small, 1.0, &Row::from_fn(|i| -log_odds[i].abs()));
        let value = Row::from_fn(|i| if log_odds[i] > 0.0 { 1.0 } else { small[i] } / (1.0 + small[i]));
        let mut slack = Row::from_fn(|i| 1.0 + small[i]);
        rows::ln(&mut slack);
        slack.update(|i, log| {
            let softplus = lane::max(log_odds[i], 0.0) + log;
            a.mul_add(spread * logit[i], (-size).mul_add(softplus, constant)) - bar[i]
        });
        [value, slack]
    }

    /// The law tilted by e^(λx), for λ from 0 to about 700, as a mixture: Kummer's series of the laws with a raised
    /// by 0, 1, 2 and so on. The weights add up to E e^(λX).
    pub fn tilted(self, lambda: f64) -> impl Iterator<Item = (f64, Self)> + Clone {
        let next = move |&(n, weight, sum): &(f64, f64, f64)| {
            let weight = weight * (self.a + n) / (self.a + self.b + n) * lambda / (n + 1.0);
            (n < lambda || weight > f64::EPSILON * sum).then_some((n + 1.0, weight, sum + weight))
        };
        std::iter::successors(Some((0.0, 1.0, 1.0)), next)
            .map(move |(n, weight, _)| (weight, Self { a: self.a + n, ..self }))
    }

    /// E e^(λX), for λ from 0 to about 700.
    pub fn mgf(self, lambda: f64) -> f64 {
        self.tilted(lambda).map(|(weight, _)| weight).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::LANES;

    #[test]
    fn accepted_candidates_have_the_mean_and_variance_asked_for() {
        for (mean, deviation) in [(0.45, 0.25), (0.4, 0.35), (0.03, 0.15), (0.9, 0.001)] {
            let (law, mut sums) = (Beta::with_moments(mean, deviation).unwrap(), [0.0; 3]);
            // A candidate's chance of acceptance is e^slack when the second uniform is 1.
            for block in 0..1024 {
                let u = Row::from_fn(|i| ((block * LANES + i) as f64 + 0.5) / (1024 * LANES) as f64);
                let [x, slack] = law.candidates(&[u, Row::splat(1.0)]);
                assert!(slack.largest() < 1e-9);
                (0..LANES).for_each(|i| (0..3).for_each(|k| sums[k] += slack[i].exp() * (x[i] - mean).powi(k as i32)));
            }
            assert!((sums[1] / sums[0]).abs() < 1e-3 * deviation, "{law:?}: {sums:?}");
            assert!(((sums[2] / sums[0]).sqrt() / deviation - 1.0).abs() < 1e-3, "{law:?}: {sums:?}");
        }
    }

    #[test]
    fn the_uniform_law_has_its_generating_function() {
        let uniform = Beta::with_moments(0.5, 12_f64.sqrt().recip()).unwrap();
        for lambda in [1e-3, 1.0, 200.0] {
            assert!((uniform.mgf(lambda) * lambda / lambda.exp_m1() - 1.0).abs() < 1e-12);
        }
        assert_eq!((Beta::with_moments(0.5, 0.5), Beta::with_moments(0.5, 0.0)), (None, None));
    }
}
