//! A mixture of round normals, q(z) = Σ aₖ N(z; μₖ, sₖ²I), in which each path draws its own component.

use std::sync::Arc;

use is_core::{Integrand, LANES, Problem, Result, Row, Sampler};
use serde::{Deserialize, Serialize};

use crate::shape::{self, Shape};

is_core::register!(Sampler, RoundMixture, "mixture");

/// One normal of a [`RoundMixture`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Component {
    pub share: f64,
    #[serde(flatten)]
    pub shape: Shape,
}

impl Component {
    pub fn new(share: f64, mean: Vec<f64>, scale: f64) -> Self {
        Self { share, shape: Shape { scale, ..Shape::at(mean) } }
    }
}

/// The sampler. Its last input chooses the component.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RoundMixture {
    components: Vec<Component>,
}

impl RoundMixture {
    /// The mixture of at least one component, with the shares scaled to add up to 1.
    pub fn new(mut components: Vec<Component>) -> Self {
        let total: f64 = components.iter().map(|component| component.share).sum();
        components.iter_mut().for_each(|component| component.share /= total);
        Self { components }
    }

    fn dimension(&self) -> usize {
        self.components.first().map_or(0, |component| component.shape.mean.len())
    }

    fn shares(&self) -> impl ExactSizeIterator<Item = f64> {
        self.components.iter().map(|component| component.share)
    }

    /// ln(q(z)/φ(z)) for a block of normals.
    pub fn log_ratio(&self, normals: &[Row]) -> Row {
        shape::log_ratio(self.components.iter().map(|component| (component.share, &component.shape)), normals)
    }
}

impl Sampler for RoundMixture {
    fn inputs(&self) -> usize {
        self.dimension() + 1
    }

    fn fill(&self, block: &mut [Row], log_weight: &mut Row, _part: usize) {
        let chosen = shape::choose(self.shares(), &block[self.dimension()]);
        let chosen = chosen.map(|k| &self.components[k].shape);
        for (j, row) in block[..self.dimension()].iter_mut().enumerate() {
            (0..LANES).for_each(|i| row[i] = chosen[i].mean[j] + chosen[i].scale * row[i]);
        }
        log_weight.add_scaled(-1.0, &self.log_ratio(block));
    }

    fn drift(&self) -> Option<Vec<f64>> {
        self.components.iter().max_by(|a, b| a.share.total_cmp(&b.share)).map(|component| component.shape.mean.clone())
    }

    fn integrand(&self, problem: &Problem) -> Result<Arc<dyn Integrand>> {
        let is_sound = |c: &Component| {
            c.share >= 0.0 && c.shape.axes.is_empty() && c.shape.stretch.is_none() && c.shape.is_sound(self.dimension())
        };
        super::ensure_fits(shape::are_shares(self.shares()) && self.components.iter().all(is_sound))?;
        super::ensure_fits(problem.dimension() <= self.dimension())?;
        Ok(Arc::new(problem.clone()))
    }

    fn save(&self) -> Option<(&'static str, serde_json::Value)> {
        super::saved("mixture", self)
    }
}
