//! A change in the width of every step: each one's normals are scaled along the same few directions.
//!
//! The Brownian bridge treats all factors alike, so the map is the same on normals and on bridge coordinates.

use is_core::Row;
use is_math::{rows, vector};
use serde::{Deserialize, Serialize};

/// The map.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Stretch {
    /// The leading normals, which belong to no step and stay as they are.
    pub global: usize,
    /// Orthonormal directions among one step's normals, each with its scale.
    pub(crate) scales: Vec<(Vec<f64>, f64)>,
}

impl Stretch {
    /// Scales each step of `steps` along the unit vector `direction`, by a factor for each lane.
    pub(crate) fn along(direction: &[f64], scales: &Row, steps: &mut [Row]) {
        for step in steps.chunks_exact_mut(direction.len()) {
            let mut change = rows::dot(direction, step);
            change.update(|i, x| x * (scales[i] - 1.0));
            step.iter_mut().zip(direction).for_each(|(row, &u)| row.add_scaled(u, &change));
        }
    }

    pub(crate) fn apply(&self, block: &mut [Row]) {
        self.scales
            .iter()
            .for_each(|(direction, s)| Self::along(direction, &Row::splat(*s), &mut block[self.global..]));
    }

    /// What it adds to the log-density, at a block of all the coordinates, of a normal around the leading `mean`.
    pub(crate) fn log_ratio(&self, block: &[Row], mean: &[f64]) -> Row {
        let mut ratio = Row::ZERO;
        for (direction, scale) in &self.scales {
            let (gain, log_scale) = (0.5 * (1.0 - scale.powi(-2)), scale.ln());
            for (k, step) in block[self.global..].chunks_exact(direction.len()).enumerate() {
                let centre = vector::dot(direction, mean.get(self.global + k * direction.len()..).unwrap_or(&[]));
                let along = rows::dot(direction, step);
                ratio.update(|i, x| x + gain * (along[i] - centre) * (along[i] - centre) - log_scale);
            }
        }
        ratio
    }

    /// Whether it is such a map on `size` or more coordinates, as that of a damaged file may not be.
    pub(crate) fn is_sound(&self, size: usize) -> bool {
        let directions: Vec<Vec<f64>> = self.scales.iter().map(|(direction, _)| direction.clone()).collect();
        let are_orthonormal =
            directions.first().is_none_or(|it| super::directions::are_orthonormal(&directions, it.len()));
        self.global <= size && are_orthonormal && self.scales.iter().all(|(_, scale)| *scale > 0.0)
    }
}
