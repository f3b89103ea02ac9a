//! A fixed, weighted sample from where a function f matters: E[f(Z)] ≈ (1/N) Σ f(Zᵢ)·φ(Zᵢ)/q(Zᵢ).
//!
//! The papers draw their pilots under the original measure, which finds nothing far out of the money. Weights from
//! a proposal q estimate the same means. Only a few coordinates of each path are kept.

use is_core::{FitContext, LANES, Result, Row, Stream};
use is_math::{rows, vector};
use nalgebra::DVector;

/// Weights whose mean is this near to 1 are tame, and dividing by that mean cancels most of their noise.
const TAME: f64 = 0.2;

/// One block of a [`Pilot`].
pub struct Batch {
    pub coordinates: Vec<Row>,
    /// |Z|² over all the normals.
    pub squares: Row,
    /// ln(q/φ).
    pub log_ratio: Row,
    /// f; 0 where it is not finite.
    pub values: Row,
    /// |f|·φ/q, scaled so that its mean over the pilot is 1.
    pub weights: Row,
}

impl Batch {
    pub fn new(coordinates: Vec<Row>, normals: &[Row], log_ratio: Row, mut values: Row) -> Self {
        values.update(|_, x| if x.is_finite() { x } else { 0.0 });
        let mut weights = Row::from_fn(|i| values[i].abs());
        rows::ln(&mut weights);
        weights.add_scaled(-1.0, &log_ratio);
        Self { coordinates, squares: rows::squared_norm(normals), log_ratio, values, weights }
    }
}

/// The sample.
pub struct Pilot {
    pub batches: Vec<Batch>,
    /// The log of the mean of |f|·φ/q; −∞ if no path pays.
    pub log_scale: f64,
}

/// Positive numbers known by their logarithms, as shares of their sum.
pub struct Shares {
    pub shares: Vec<f64>,
    pub log_sum: f64,
}

impl Shares {
    /// `None` if all the numbers are zero.
    pub fn of(logs: &[f64]) -> Option<Self> {
        let largest = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let mut shares: Vec<f64> = logs.iter().map(|log| (log - largest).exp()).collect();
        let sum: f64 = shares.iter().sum();
        shares.iter_mut().for_each(|share| *share /= sum);
        sum.is_finite().then(|| Self { shares, log_sum: largest + sum.ln() })
    }

    /// The number of equal shares that would be as concentrated.
    pub fn effective_size(&self) -> f64 {
        vector::dot(&self.shares, &self.shares).recip()
    }
}

impl Pilot {
    /// The pilot of the first `blocks` batches that `batch` makes.
    pub fn draw(
        blocks: usize,
        context: &FitContext,
        mut batch: impl FnMut(usize, &mut Stream) -> Batch,
    ) -> Result<Self> {
        let mut stream = context.stream();
        let batches = (0..blocks).map(|index| context.spend(LANES).map(|()| batch(index, &mut stream)));
        let mut batches: Vec<Batch> = batches.collect::<Result<_>>()?;
        let largest = batches.iter().map(|batch| batch.weights.largest()).fold(-f64::MAX, f64::max);
        for batch in &mut batches {
            batch.weights.update(|_, x| x - largest);
            rows::exp(&mut batch.weights);
        }
        let mean = batches.iter().map(|batch| batch.weights.sum()).sum::<f64>() / (blocks * LANES) as f64;
        batches.iter_mut().for_each(|batch| batch.weights.update(|_, x| x / mean.max(f64::MIN_POSITIVE)));
        Ok(Self { batches, log_scale: largest + mean.ln() })
    }

    pub fn paths(&self) -> f64 {
        (self.batches.len() * LANES) as f64
    }

    /// A number for each path, from a row for each block.
    pub fn each(&self, row: impl Fn(&Batch) -> Row) -> Vec<f64> {
        self.batches.iter().map(|batch| *row(batch)).collect::<Vec<_>>().into_flattened()
    }

    /// One coordinate of every path.
    pub fn column(&self, j: usize) -> Vec<f64> {
        self.each(|batch| batch.coordinates[j])
    }

    /// The mean of the coordinates under `shares`.
    pub fn mean(&self, shares: &[f64]) -> Vec<f64> {
        (0..self.batches[0].coordinates.len()).map(|j| vector::dot(&self.column(j), shares)).collect()
    }

    fn average(&self, term: impl Fn(&Batch, usize) -> f64) -> f64 {
        self.batches.iter().map(|batch| Row::from_fn(|i| term(batch, i)).sum()).sum::<f64>() / self.paths()
    }

    /// E f over E|f|.
    pub fn sign(&self) -> f64 {
        self.average(|batch, i| batch.weights[i].copysign(batch.values[i]))
    }

    /// The standard deviation of f under φ.
    pub fn crude_deviation(&self) -> f64 {
        let mass = Some(self.average(|batch, i| (-batch.log_ratio[i]).exp())).filter(|mass| (mass - 1.0).abs() < TAME);
        let (scale, second) = (self.log_scale.exp(), self.average(|batch, i| batch.weights[i] * batch.values[i].abs()));
        let deviation = scale.sqrt() * (second - (2.0 - mass.unwrap_or(1.0)) * scale * self.sign().powi(2)).sqrt();
        if deviation.is_finite() { deviation } else { 0.0 }
    }

    /// ln(|f|ᵖ·φ/q) for each path.
    pub fn log_terms(&self, power: f64) -> Vec<f64> {
        self.each(|batch| Row::from_fn(|i| power * batch.values[i].abs().ln() - batch.log_ratio[i]))
    }

    /// Each path's share of E|f|; `None` if no path pays.
    pub fn masses(&self) -> Option<Shares> {
        Shares::of(&self.log_terms(1.0))
    }

    /// ln(φ_θ/φ) = θ·x − |θ|²/2 for each path, where φ_θ is the normal density shifted by θ.
    pub fn log_tilts(&self, theta: &[f64]) -> DVector<f64> {
        let along = self.each(|batch| rows::dot(theta, &batch.coordinates));
        DVector::from_vec(along).add_scalar(-0.5 * vector::dot(theta, theta))
    }

    /// Each path's share of the second moment under the density whose log-ratios to φ are `log_tilts`.
    pub fn second_moment(&self, log_tilts: &DVector<f64>) -> Option<Shares> {
        let mut logs = self.log_terms(2.0);
        vector::add_scaled(&mut logs, -1.0, log_tilts.as_slice());
        Shares::of(&logs)
    }
}

/// ln Σₖ exp(`terms[k]`) for each path, for at least one term.
pub fn log_sum(terms: &[DVector<f64>]) -> DVector<f64> {
    let add = |a: f64, b: f64| a.max(b) + (-(a - b).abs()).exp().ln_1p();
    terms[1..].iter().fold(terms[0].clone(), |sum, term| sum.zip_map(term, add))
}
