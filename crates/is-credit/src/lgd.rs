//! Draws the random LGDs of a large book's [untilted](super::untilted) loans.
//!
//! An exact beta variable costs three logarithms and an exponential. A small loan's LGD is one term among many in the
//! loss, so only its first moments matter, and it is looked up instead among equally likely values that have the law's
//! mean and variance.

use is_core::{LANES, Row, Stream};
use is_math::Beta;

/// The values that stand for a law.
const VALUES: usize = 256;
/// They must have its third and fourth moments to these shares, or else the law is drawn exactly.
const MOMENT_ERRORS: [(i32, f64); 2] = [(3, 5e-3), (4, 2e-2)];
/// The blocks of nodes in the quadrature that gives them.
const BLOCKS: usize = 64;
/// The laws for which exact draws are kept at once.
const POOLS: usize = 16;

/// The mean of a beta law between each two of its quantiles at 0, 1/256, 2/256 and so on.
pub(crate) struct Quantiles(Box<[f64; VALUES]>);

impl Quantiles {
    /// Those of `law`, unless it is too near a single point, or too skewed for them.
    pub(crate) fn of(law: Beta) -> Option<Self> {
        // Candidates rise with their first uniform, and e^slack is the law's density over theirs.
        let block = |block: usize| {
            let u = Row::from_fn(|i| ((block * LANES + i) as f64 + 0.5) / (BLOCKS * LANES) as f64);
            let [values, slacks] = law.candidates(&[u, Row::splat(1.0)]);
            (0..LANES).map(move |i| (values[i], slacks[i].exp()))
        };
        let nodes: Vec<(f64, f64)> = (0..BLOCKS).flat_map(block).collect();
        let scale = VALUES as f64 / nodes.iter().map(|node| node.1).sum::<f64>();
        let (mut values, mut from) = (Box::new([0.0; VALUES]), 0.0);
        for (lgd, weight) in nodes {
            let to = from + scale * weight;
            for k in from as usize..VALUES.min(to as usize + 1) {
                values[k] += lgd * (to.min((k + 1) as f64) - from.max(k as f64));
            }
            from = to;
        }
        let mean = values.iter().sum::<f64>() / VALUES as f64;
        let variance = values.iter().map(|lgd| (lgd - mean).powi(2)).sum::<f64>() / VALUES as f64;
        let stretch = (law.variance() / variance).sqrt();
        values.iter_mut().for_each(|lgd| *lgd = law.mean() + stretch * (*lgd - mean));
        let (a, b) = law.shapes();
        let is_matched = |(n, error): (i32, f64)| {
            let moment: f64 = (0..n).map(f64::from).map(|k| (a + k) / (a + b + k)).product();
            (values.iter().map(|lgd| lgd.powi(n)).sum::<f64>() / (VALUES as f64 * moment) - 1.0).abs() < error
        };
        ((stretch - 1.0).abs() < 0.01 && MOMENT_ERRORS.into_iter().all(is_matched)).then_some(Self(values))
    }
}

/// The LGDs of one block, which are made a row at a time and used as the lanes need them.
pub(crate) struct Draws {
    pools: [Pool; POOLS],
    uniforms: [Row; 1],
    /// How many of those are still to be used.
    left: usize,
}

/// Exact draws of one law.
struct Pool {
    law: usize,
    draws: [f64; LANES],
    left: usize,
}

impl Draws {
    pub(crate) fn new() -> Self {
        Self { pools: [const { Pool { law: 0, draws: [0.0; LANES], left: 0 } }; POOLS], uniforms: [Row::ZERO], left: 0 }
    }

    /// One of the `quantiles`.
    #[inline(always)]
    pub(crate) fn among(&mut self, quantiles: &Quantiles, noise: &mut Stream) -> f64 {
        if self.left == 0 {
            self.refill(noise);
        }
        self.left -= 1;
        quantiles.0[(self.uniforms[0][self.left % LANES] * VALUES as f64) as u32 as usize % VALUES]
    }

    #[inline(never)]
    fn refill(&mut self, noise: &mut Stream) {
        noise.fill_uniform(&mut self.uniforms);
        self.left = LANES;
    }

    /// An exact draw of the `law` at this place among the `laws`.
    #[inline(always)]
    pub(crate) fn exact(&mut self, law: usize, laws: &[Beta], noise: &mut Stream) -> f64 {
        let pool = &mut self.pools[law % POOLS];
        while pool.left == 0 || pool.law != law {
            pool.refill(law, laws, noise);
        }
        pool.left -= 1;
        pool.draws[pool.left % LANES]
    }
}

impl Pool {
    #[inline(never)]
    fn refill(&mut self, law: usize, laws: &[Beta], noise: &mut Stream) {
        let mut uniforms = [Row::ZERO; 2];
        noise.fill_uniform(&mut uniforms);
        let [values, slacks] = laws[law].candidates(&uniforms);
        (self.law, self.left) = (law, 0);
        for i in 0..LANES {
            self.draws[self.left % LANES] = values[i];
            self.left += usize::from(slacks[i] > 0.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Its last quantile spans most of its range, and leaves the third moment 0.65% low.
    #[test]
    fn a_very_skewed_law_has_none() {
        assert!(Quantiles::of(Beta::with_moments(0.05, 0.1).unwrap()).is_none());
    }

    /// A beta law's nth moment is the product of (a + k)/(a + b + k) over k below n.
    #[test]
    fn the_quantiles_have_the_laws_moments() {
        for (mean, deviation) in [(0.45, 0.25), (0.25, 0.22), (0.4, 0.45), (0.9, 0.001)] {
            let law = Beta::with_moments(mean, deviation).unwrap();
            let ((a, b), values) = (law.shapes(), Quantiles::of(law).unwrap().0);
            for (n, tolerance) in [(1, 1e-12), (2, 1e-12), (3, 5e-3), (4, 2e-2)] {
                let truth: f64 = (0..n).map(f64::from).map(|k| (a + k) / (a + b + k)).product();
                let found = values.iter().map(|lgd| lgd.powi(n)).sum::<f64>() / VALUES as f64;
                assert!((found / truth - 1.0).abs() < tolerance, "{law:?}: moment {n} is {found}, not {truth}");
            }
        }
    }
}
