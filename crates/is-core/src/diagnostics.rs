//! From a tally to an error bar, and whether to believe it.

use is_math::normal;
use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::moments::scale;
use crate::tally::{Sums, Tally};
use crate::{Code, Diagnostics, Figure, Finding, Integrand};

/// With fewer effective terms than this, a mean is far from normal and its variance is mostly unseen.
const LEAST_EFFECTIVE: f64 = 50.0;
/// Sums of doubles are not known better than this, relatively.
pub(crate) const ROUNDING: f64 = 4e-15;

impl Tally {
    /// The estimate and its standard error, which is never zero: a sample with no spread proves nothing about
    /// events rarer than one in its size.
    pub(crate) fn figure(&self, integrand: &dyn Integrand) -> Figure {
        let Figure { value, mut std_error } = self.outputs[0].figure();
        if std_error == 0.0 {
            std_error = self.unseen(integrand);
        }
        let value = value + integrand.offset();
        let least = self.size().max(value.abs()) * integrand.precision().max(ROUNDING);
        Figure::new(value, std_error.max(least).max(f64::MIN_POSITIVE))
    }

    /// The mean size of a term.
    fn size(&self) -> f64 {
        scale(self.sums.absolute / self.sums.paths as f64, self.outputs[0].exponent())
    }

    /// What one path beyond an edge that none has crossed would change in the estimate.
    pub(crate) fn unseen(&self, integrand: &dyn Integrand) -> f64 {
        match self.sums.paying {
            0 => 1.0 / self.sums.paths as f64,
            _ if integrand.precision() == 0.0 => self.size() / self.sums.paths as f64,
            _ => 0.0,
        }
    }

    /// The half-width of a 95% interval, in standard errors.
    pub(crate) fn critical_value(&self) -> f64 {
        if self.sums.paying == 0 {
            return 3.0; // The rule of three.
        }
        let (z, freedom) = (normal::inverse_cdf(0.975), self.outputs[0].in_units().1);
        match StudentsT::new(0.0, 1.0, freedom.max(1.0)) {
            Ok(student) if freedom < 2000.0 => student.inverse_cdf(0.975),
            _ => z + (z * z * z + z) / (4.0 * freedom),
        }
    }

    /// The standard deviation of one crude path, from the weighted ones: √(mean of weight × (G − mean)²).
    pub(crate) fn crude_deviation(&self) -> f64 {
        let (paths, exponent) = (self.sums.paths as f64, self.outputs[0].exponent());
        let mean = self.outputs[0].figure().value;
        // Where the weights are tame, their own mean cancels most of the noise; elsewhere it is known to be 1.
        let weight = Some(self.sums.weight / paths).filter(|weight| (weight - 1.0).abs() < 0.2).unwrap_or(1.0);
        let variance = (self.sums.crude - 2.0 * mean * self.sums.signed) / paths
            + mean * weight * self.outputs[0].in_units().0.value;
        scale(scale(variance.max(0.0), exponent % 2).sqrt(), exponent / 2)
    }
}

impl Sums {
    fn effective_size(&self) -> f64 {
        if self.squared > 0.0 { self.absolute * self.absolute / self.squared } else { 0.0 }
    }

    /// Whether enough terms count for a standard error to mean something.
    pub(crate) fn is_informative(&self) -> bool {
        self.effective_size() >= 2.0 * LEAST_EFFECTIVE
    }

    /// The diagnostics, and a warning if they say that the interval cannot be trusted.
    pub(crate) fn diagnose(&self) -> (Diagnostics, Option<Finding>) {
        let paths = self.paths as f64;
        let mut largest = self.largest.clone();
        largest.sort_by(|a, b| b.total_cmp(a));
        largest.truncate((0.2 * self.paying as f64).min(3.0 * paths.sqrt()) as usize + 1);
        let (top, effective, tail_index) =
            (largest.first().copied().unwrap_or(0.0), self.effective_size(), tail_index(&largest));
        let diagnostics = Diagnostics {
            effective_sample_size: Some(effective),
            largest_share: Some(if top > 0.0 { top / self.absolute } else { 0.0 }),
            paying_share: Some(self.paying as f64 / paths),
            tail_index,
            ..Diagnostics::default()
        };
        let mean = self.absolute / paths;
        let variance_share = (top - mean).powi(2) / (self.squared - self.absolute * mean).max(1e-12 * self.squared);
        let cause = if self.paying == 0 {
            Some((
                Code::NoPayingPath,
                "no path paid, so the value is unknown and its error assumes a payoff of about 1".to_owned(),
            ))
        } else if effective < LEAST_EFFECTIVE {
            Some((Code::FewPaths, format!("only about {effective:.0} of {paths} paths carry the estimate")))
        } else {
            // A steep tail among terms that hardly differ does no harm, so the largest must also dominate.
            tail_index
                .filter(|&k| k > 0.5 && variance_share > 0.05 && top > 0.5 * paths.sqrt() * mean)
                .map(|k| format!("a few huge terms dominate (tail index {k:.2}), so the true error may be far larger"))
                .map(|cause| (Code::HeavyTail, cause))
        };
        (
            diagnostics,
            cause.map(|(code, cause)| {
                Finding::new(
                    code,
                    format!("the interval cannot be trusted: {cause}; try more paths or another strategy"),
                )
            }),
        )
    }
}

/// The shape of a generalised Pareto law fitted to the excesses of `sorted` (descending) over its last entry, by the
/// posterior mean of Zhang and Stephens (2009), as in Pareto-smoothed importance sampling.
fn tail_index(sorted: &[f64]) -> Option<f64> {
    const GRID: usize = 24;
    let (&floor, tail) = sorted.split_last().filter(|(_, tail)| tail.len() >= 20)?;
    let (n, quartile) = (tail.len() as f64, tail[3 * tail.len() / 4] - floor);
    if quartile <= 1e-12 * floor {
        return None;
    }
    let shape = |theta: f64| tail.iter().map(|x| (1.0 - theta * (x - floor)).ln()).sum::<f64>() / n;
    let grid: [(f64, f64); GRID] = std::array::from_fn(|j| {
        let theta = 1.0 / (tail[0] - floor) + (1.0 - (GRID as f64 / (j as f64 + 0.5)).sqrt()) / (3.0 * quartile);
        let k = shape(theta);
        (theta, n * ((-theta / k).ln() - k - 1.0))
    });
    let best = grid.iter().map(|&(_, likelihood)| likelihood).fold(f64::NEG_INFINITY, f64::max);
    let (sum, total) = grid.iter().fold((0.0, 0.0), |(sum, total), &(theta, likelihood)| {
        let weight = (likelihood - best).exp();
        (sum + weight * theta, total + weight)
    });
    Some(shape(sum / total)).filter(|k| k.is_finite())
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_tail_index_recovers_a_pareto_shape() {
        for k in [-0.5, 0.2, 0.9_f64] {
            let quantiles: Vec<f64> = (0..256).map(|i| (((f64::from(i) + 0.5) / 256.0).powf(-k) - 1.0) / k).collect();
            assert!((super::tail_index(&quantiles).unwrap() - k).abs() < 0.05);
        }
    }
}
