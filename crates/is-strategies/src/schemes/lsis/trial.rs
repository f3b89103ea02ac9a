//! A trial density q_θ = Σ aₖ N(μₖ, sₖ²I), and L = ln(q_θ/φ) with its derivatives on a pilot.
//!
//! θ holds the means in a basis, then either the logits of the shares after the first or the logarithm of the width.

use is_math::vector;
use nalgebra::{DMatrix, DVector};

use is_fitting::pilot::{self, Pilot};
use is_fitting::sampler::round::Component;

/// Logits and log-widths stay within this, so that no share or width reaches zero.
const LOG_LIMIT: f64 = 12.0;

/// The shape of a family.
pub(super) struct Trial {
    /// The number of normals.
    pub(super) dimension: usize,
    /// The number of coordinates in a mean.
    pub(super) size: usize,
    /// The number of means.
    pub(super) components: usize,
    /// If the width is fitted, the share of a unit-width normal with the same mean.
    pub(super) defensive_share: Option<f64>,
}

/// One member of a family on a pilot.
pub(super) struct Density {
    parts: Vec<Component>,
    /// ln(aₖ·N(μₖ, sₖ²I)/φ) for each component and path.
    terms: Vec<DVector<f64>>,
    /// |Z − μ|² for each path, if the width is fitted.
    distances: DVector<f64>,
    /// L for each path.
    pub(super) log_tilts: DVector<f64>,
}

impl Trial {
    pub(super) fn parameters(&self) -> usize {
        self.components * (self.size + 1) - 1 + usize::from(self.defensive_share.is_some())
    }

    /// The log-width is stored times this, so that every parameter moves the density about equally.
    fn width_unit(&self) -> f64 {
        (2.0 * self.dimension as f64).sqrt()
    }

    /// The parameters to start from: the ideal density's mean and width, or for a mixture the pilot's `centres`,
    /// spread along their lines if there are too few.
    pub(super) fn start(&self, pilot: &Pilot, shares: &[f64], centres: &[Vec<f64>]) -> Vec<f64> {
        if self.components == 1 {
            let mut start = pilot.mean(shares);
            let square = vector::dot(shares, &pilot.each(|batch| batch.squares));
            let variance = (square - vector::dot(&start, &start)) / self.dimension as f64;
            start.extend(self.defensive_share.map(|_| 0.5 * variance.max(1e-4).ln() * self.width_unit()));
            return start;
        }
        let mut start = Vec::new();
        for (k, centre) in centres.iter().cycle().take(self.components).enumerate() {
            let stretch = 0.4 * (k / centres.len()) as f64 / vector::norm(centre).max(0.1);
            start.extend(vector::scaled(1.0 + stretch, centre));
        }
        start.resize(self.parameters(), 0.0);
        let even = self.density(pilot, &start);
        let mass = |term: &DVector<f64>| vector::dot(shares, (term - &even.log_tilts).map(f64::exp).as_slice()) + 1e-4;
        let logits = even.terms[1..].iter().map(|term| (mass(term) / mass(&even.terms[0])).ln());
        start.splice(self.components * self.size.., logits);
        start
    }

    /// The components, with their means in the basis.
    pub(super) fn components(&self, parameters: &[f64]) -> Vec<Component> {
        let (means, rest) = parameters.split_at(self.components * self.size);
        let bounded_exp = |log: f64| log.clamp(-LOG_LIMIT, LOG_LIMIT).exp();
        if let Some(defensive) = self.defensive_share {
            let parts = [(1.0 - defensive, bounded_exp(rest[0] / self.width_unit())), (defensive, 1.0)];
            let present = parts.into_iter().filter(|&(share, _)| share > 0.0);
            return present.map(|(share, scale)| Component::new(share, means.to_vec(), scale)).collect();
        }
        let odds: Vec<f64> = std::iter::once(1.0).chain(rest.iter().copied().map(bounded_exp)).collect();
        let total: f64 = odds.iter().sum();
        let mean = |k: usize| means[k * self.size..][..self.size].to_vec();
        (0..self.components).map(|k| Component::new(odds[k] / total, mean(k), 1.0)).collect()
    }

    pub(super) fn density(&self, pilot: &Pilot, parameters: &[f64]) -> Density {
        let parts = self.components(parameters);
        let mut terms: Vec<DVector<f64>> = parts.iter().map(|part| pilot.log_tilts(&part.shape.mean)).collect();
        let mut distances = DVector::zeros(0);
        if self.defensive_share.is_some() {
            let scale = parts[0].shape.scale;
            distances = DVector::from_vec(pilot.each(|batch| batch.squares)) - 2.0 * &terms[0];
            terms[0].axpy(0.5 * (1.0 - scale.powi(-2)), &distances, 1.0);
            terms[0].add_scalar_mut(-(self.dimension as f64) * scale.ln());
        }
        terms.iter_mut().zip(&parts).for_each(|(term, part)| term.add_scalar_mut(part.share.ln()));
        Density { parts, log_tilts: pilot::log_sum(&terms), terms, distances }
    }

    /// ∂L/∂θ with a row for each path, each times its entry in `factors`.
    pub(super) fn derivatives(&self, pilot: &Pilot, density: &Density, factors: &[f64]) -> DMatrix<f64> {
        let paths = factors.len();
        let mut entries = vec![0.0; paths * self.parameters()];
        let (means, rest) = entries.split_at_mut(paths * self.components * self.size);
        for (k, (part, term)) in density.parts.iter().zip(&density.terms).enumerate() {
            let logs = term.iter().zip(&density.log_tilts);
            let own: Vec<f64> = logs.zip(factors).map(|((term, all), factor)| factor * (term - all).exp()).collect();
            let precision = part.shape.scale.powi(-2);
            let columns = means.chunks_exact_mut(paths).skip(k % self.components * self.size);
            for (j, (column, mean)) in columns.zip(&part.shape.mean).enumerate() {
                for ((entry, own), x) in column.iter_mut().zip(&own).zip(pilot.column(j)) {
                    *entry += own * precision * (x - mean);
                }
            }
            match (k, self.defensive_share) {
                (0, Some(_)) => {
                    let (dimension, unit) = (self.dimension as f64, self.width_unit());
                    (0..paths).for_each(|i| rest[i] = own[i] * (precision * density.distances[i] - dimension) / unit);
                }
                (1.., None) => (0..paths).for_each(|i| rest[(k - 1) * paths + i] = own[i] - part.share * factors[i]),
                _ => {}
            }
        }
        DMatrix::from_vec(paths, self.parameters(), entries)
    }
}
