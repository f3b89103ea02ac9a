//! A mixture of round normals, q(z) = Σ aₖ N(z; μₖ, sₖ²I), in which each path draws its own component.

use std::sync::Arc;

use is_core::{Integrand, LANES, Problem, Result, Row, Sampler, Scratch};
use is_math::{lane, rows};
use serde::{Deserialize, Serialize};

use crate::fitting::vector;

is_core::register!(Sampler, Mixture, "mixture");

/// One normal of a [`Mixture`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Component {
    pub(crate) share: f64,
    pub(crate) mean: Vec<f64>,
    pub(crate) scale: f64,
}

/// The sampler. Its last input chooses the component.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Mixture {
    components: Vec<Component>,
}

impl Mixture {
    /// The mixture of at least one component, with the shares scaled to add up to 1.
    pub(crate) fn new(mut components: Vec<Component>) -> Self {
        let total: f64 = components.iter().map(|component| component.share).sum();
        components.iter_mut().for_each(|component| component.share /= total);
        Self { components }
    }

    fn dimension(&self) -> usize {
        self.components.first().map_or(0, |component| component.mean.len())
    }

    /// ln(φ(z)/q(z)) for a block of normals.
    pub(crate) fn log_weight(&self, normals: &[Row]) -> Row {
        let square = rows::squared_norm(&normals[..self.dimension()]);
        let mut terms = Scratch::new(self.components.len());
        for (term, Component { share, mean, scale }) in terms.iter_mut().zip(&self.components) {
            let (along, precision) = (rows::dot(mean, normals), scale.powi(-2));
            let constant = share.ln() - mean.len() as f64 * scale.ln() - 0.5 * precision * vector::dot(mean, mean);
            *term = Row::from_fn(|i| constant + precision * along[i] + 0.5 * (1.0 - precision) * square[i]);
        }
        let mut log_weight = log_sum_exp(&terms);
        log_weight.update(|_, x| -x);
        log_weight
    }
}

/// ln Σₖ exp(`terms[k]`) in each lane.
pub(crate) fn log_sum_exp(terms: &[Row]) -> Row {
    if let [only] = terms {
        return *only;
    }
    let mut largest = Row::splat(-f64::MAX);
    terms.iter().for_each(|term| largest.update(|i, x| lane::max(x, term[i])));
    let mut sum = Row::ZERO;
    terms.iter().for_each(|term| rows::add_exp(&mut sum, 1.0, &Row::from_fn(|i| term[i] - largest[i])));
    rows::ln(&mut sum);
    sum.add_scaled(1.0, &largest);
    sum
}

impl Sampler for Mixture {
    fn inputs(&self) -> usize {
        self.dimension() + 1
    }

    fn fill(&self, block: &mut [Row], log_weight: &mut Row, _part: usize) {
        let mut choice = block[self.dimension()];
        rows::cdf(&mut choice);
        let mut chosen = [0; LANES];
        let mut below = 0.0;
        for component in &self.components[..self.components.len() - 1] {
            below += component.share;
            (0..LANES).for_each(|i| chosen[i] += usize::from(choice[i] > below));
        }
        let chosen = chosen.map(|k| &self.components[k]);
        for (j, row) in block[..self.dimension()].iter_mut().enumerate() {
            (0..LANES).for_each(|i| row[i] = chosen[i].mean[j] + chosen[i].scale * row[i]);
        }
        log_weight.add_scaled(1.0, &self.log_weight(block));
    }

    fn drift(&self) -> Option<Vec<f64>> {
        self.components.iter().max_by(|a, b| a.share.total_cmp(&b.share)).map(|component| component.mean.clone())
    }

    fn integrand(&self, problem: &Problem) -> Result<Arc<dyn Integrand>> {
        let is_sound = |c: &Component| c.mean.len() == self.dimension() && c.share >= 0.0 && c.scale > 0.0;
        let total: f64 = self.components.iter().map(|component| component.share).sum();
        super::ensure_fits((total - 1.0).abs() < 1e-9 && self.components.iter().all(is_sound))?;
        super::ensure_fits(problem.dimension() <= self.dimension())?;
        Ok(Arc::new(problem.clone()))
    }

    fn save(&self) -> Option<(&'static str, serde_json::Value)> {
        super::saved("mixture", self)
    }
}
