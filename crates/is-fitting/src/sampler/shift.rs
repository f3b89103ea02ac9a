//! Normals with mean μ: Z = X + μ, with log-weight −μ·X − |μ|²/2.

use is_core::{Fit, Row, Sampler};
use is_math::{rows, vector};
use serde::{Deserialize, Serialize};

is_core::register!(Sampler, Shift, "shift");

/// The sampler that moves the mean of the normals and keeps their variance.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Shift {
    mean: Vec<f64>,
}

impl Shift {
    /// The shift to `mean`, which has an entry for each of the problem's normals.
    pub fn new(mean: Vec<f64>) -> Self {
        Self { mean }
    }

    /// The fit of a strategy that found `mean` by `method`.
    pub fn fit(strategy: &str, mean: Vec<f64>, method: &str) -> Fit {
        let plan = format!("the paths are shifted by {:.2} standard deviations, {method}", vector::norm(&mean));
        Fit::new(strategy, Self::new(mean.clone()), plan).with_centres(vec![mean])
    }
}

impl Sampler for Shift {
    fn inputs(&self) -> usize {
        self.mean.len()
    }

    fn fill(&self, block: &mut [Row], log_weight: &mut Row, _part: usize) {
        let (along, half) = (rows::dot(&self.mean, block), 0.5 * vector::dot(&self.mean, &self.mean));
        log_weight.update(|i, x| x - along[i] - half);
        block.iter_mut().zip(&self.mean).for_each(|(row, &mean)| row.update(move |_, x| x + mean));
    }

    fn drift(&self) -> Option<Vec<f64>> {
        Some(self.mean.clone())
    }

    fn save(&self) -> Option<(&'static str, serde_json::Value)> {
        super::saved("shift", self)
    }
}
