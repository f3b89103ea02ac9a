//! From a tally to an error bar, and whether to believe it.
//!
//! What counts is how many terms depart from the usual one, so a constant added to a payoff hides nothing.

use is_math::{normal, sort};
use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::statistics::moments::scale;
use crate::statistics::tally::{Sums, Tally};
use crate::{Code, Diagnostics, Figure, Finding, Integrand, Smoothness, Stopped};

/// With fewer effective terms than this, a mean is far from normal and its variance is mostly unseen.
const LEAST_EFFECTIVE: f64 = 50.0;
/// Sums of doubles are not known better than this, relatively.
pub(crate) const ROUNDING: f64 = 4e-15;
/// A tail with a larger index has no variance.
const HEAVY_TAIL: f64 = 0.5;
/// Such a tail matters once its largest term has this share of the variance, and is this many times √paths mean terms.
const DOMINANT: (f64, f64) = (0.05, 0.5);

/// What a run cannot tell apart, which limits the differences taken on its paths.
#[derive(Clone, Copy)]
pub(crate) struct Resolution {
    /// The estimate.
    pub(crate) value: f64,
    /// Its rounding error.
    pub(crate) rounding: f64,
    /// What one path would change in it by crossing an edge; 0 if there are none.
    pub(crate) crossing: f64,
    /// What one paying path adds to it, edges or none.
    pub(crate) term: f64,
}

impl Resolution {
    pub(crate) fn new(value: f64, tally: Option<&Tally>, integrand: &dyn Integrand) -> Self {
        let crossing = tally.map_or(0.0, |tally| tally.unseen(integrand));
        let term = tally.map_or(0.0, |tally| (value / tally.sums.paying.max(1) as f64).abs());
        Self { value, rounding: ROUNDING * value.abs(), crossing, term: term.max(crossing) }
    }
}

fn has_edges(integrand: &dyn Integrand) -> bool {
    integrand.dimension() > 0 && integrand.smoothness() == Smoothness::Jumps
}

impl Tally {
    /// The estimate and its standard error, which is never zero: a sample with no spread proves nothing about
    /// events rarer than one in its size.
    pub(crate) fn figure(&self, integrand: &dyn Integrand) -> Figure {
        let Figure { value, mut std_error } = self.outputs[0].figure();
        if std_error == 0.0 || self.sums.departures.squared == 0.0 {
            std_error = std_error.max(self.unseen(integrand));
        }
        let size = scale(self.sums.terms.absolute / self.sums.paths as f64, self.outputs[0].exponent());
        let value = value + integrand.offset();
        let least = size.max(value.abs()) * integrand.precision().max(ROUNDING);
        Figure::new(value, (std_error * self.sums.widening() * integrand.widening()).max(least).max(f64::MIN_POSITIVE))
    }

    /// What one path beyond an edge that none has crossed would change in the estimate: one paying term.
    fn unseen(&self, integrand: &dyn Integrand) -> f64 {
        let Sums { paths, paying, terms, departures, .. } = self.sums;
        // A policy's martingale takes the amount out of a path, so another choice changes only what is left.
        let terms = if integrand.exercises() && departures.absolute > 0.0 { departures } else { terms };
        match paying {
            0 => 1.0 / paths as f64,
            _ if has_edges(integrand) && terms.absolute > 0.0 => {
                scale(terms.squared / terms.absolute / paths as f64, self.outputs[0].exponent())
            }
            _ => 0.0,
        }
    }

    /// The diagnostics of a run that `stopped`, and a finding if they say that the interval cannot be trusted. A
    /// sampler `is_blind` if the payoff has edges and nobody has looked where they are.
    pub(crate) fn diagnose(
        &self,
        integrand: &dyn Integrand,
        stopped: Stopped,
        is_blind: bool,
    ) -> (Diagnostics, Option<Finding>) {
        let Sums { terms, departures, paying, top, .. } = self.sums;
        let paths = self.sums.paths as f64;
        let mut largest = self.sums.largest.clone();
        sort::descending(&mut largest, |&term| term);
        largest.truncate((0.2 * paying as f64).min(3.0 * paths.sqrt()) as usize + 1);
        let (furthest, tail_index) = (largest.first().copied().unwrap_or(0.0), tail_index(&largest));
        let diagnostics = Diagnostics {
            effective_sample_size: Some(terms.effective_size()),
            largest_share: Some(if top > 0.0 { top / terms.absolute } else { 0.0 }),
            paying_share: Some(paying as f64 / paths),
            tail_index,
            ..Diagnostics::default()
        };
        let mean = departures.absolute / paths;
        let spread = (departures.squared - departures.absolute * mean).max(1e-12 * departures.squared);
        // With weights, a term that departs toward 0 is as harmless as a path that does not pay.
        let usual = if self.sums.weight == paths { mean } else { terms.absolute / paths };
        // A steep tail among terms that hardly differ does no harm, so the largest must also dominate.
        let dominates = (furthest - mean).powi(2) > DOMINANT.0 * spread && furthest > DOMINANT.1 * paths.sqrt() * usual;
        let (effective, departing) = (terms.effective_size(), departures.effective_size());
        let doubt = if paying == 0 {
            Some((
                Code::NoPayingPath,
                "no path paid, so the value is unknown and its error assumes a payoff of about 1".to_owned(),
            ))
        } else if effective < LEAST_EFFECTIVE {
            Some((Code::FewPaths, format!("only about {effective:.0} of {paths} paths carry the estimate")))
        } else if self.sums.paths < integrand.least_paths() {
            Some((
                Code::FewPaths,
                format!("it takes about {} paths to see every way to pay or lose", integrand.least_paths()),
            ))
        } else if departing == 0.0 {
            let cause = "every path paid the same, so what lies beyond the payoff's edges is unknown";
            (is_blind && has_edges(integrand)).then(|| (Code::FewPaths, cause.to_owned()))
        } else if departing < LEAST_EFFECTIVE {
            // A target that is met even by the widened error needs no more of them.
            let cause = format!("only about {departing:.0} of {paths} paths differ from the rest");
            (stopped != Stopped::Target).then_some((Code::FewPaths, cause))
        } else {
            let cause =
                |k: f64| format!("a few huge terms dominate (tail index {k:.2}), so the true error may be far larger");
            tail_index.filter(|&k| k > HEAVY_TAIL && dominates).map(|k| (Code::HeavyTail, cause(k)))
        };
        let finding = |(code, cause)| {
            Finding::new(code, format!("the interval cannot be trusted: {cause}; try more paths or another strategy"))
        };
        (diagnostics, doubt.map(finding))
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
    /// Whether enough terms count for a standard error to mean something.
    pub(crate) fn is_informative(&self) -> bool {
        self.terms.effective_size() >= 2.0 * LEAST_EFFECTIVE
    }

    /// The factor that makes the error of a few departures that of as many as could be believed.
    pub(crate) fn widening(&self) -> f64 {
        let departing = self.departures.effective_size();
        if departing > 0.0 { (LEAST_EFFECTIVE / departing).max(1.0).sqrt() } else { 1.0 }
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
