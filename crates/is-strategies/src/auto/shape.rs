//! One part of the mixture: a normal that is shifted, stretched along some axes, and rotated to put them first.

use is_core::{Row, Scratch};
use is_math::rows;
use serde::{Deserialize, Serialize};

use crate::vector;

/// A normal narrower than the original has weights of infinite variance. So along an axis with a scale s below 1,
/// the input x becomes s·sinh(TAIL·x)/TAIL, whose tails are heavier than any normal's.
const TAIL: f64 = 0.5;
/// The variance of that law over s².
const NARROW_VARIANCE: f64 = 1.297_442_541_400_256;

/// A law with this mean, these scales along some orthonormal axes, and a unit normal in every other direction.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Shape {
    pub(super) mean: Vec<f64>,
    /// The directions that the first inputs move.
    pub(super) axes: Vec<Vec<f64>>,
    pub(super) scales: Vec<f64>,
}

impl Shape {
    /// The variance along a unit vector.
    pub(super) fn variance(&self, direction: &[f64]) -> f64 {
        let excess = |(axis, &scale): (&Vec<f64>, &f64)| {
            (scale * scale * if scale < 1.0 { NARROW_VARIANCE } else { 1.0 } - 1.0)
                * vector::dot(axis, direction).powi(2)
        };
        1.0 + self.axes.iter().zip(&self.scales).map(excess).sum::<f64>()
    }

    /// Turns independent normals into a block of this law.
    pub(super) fn place(&self, block: &mut [Row], rotation: &Rotation) {
        for (row, &scale) in block.iter_mut().zip(&self.scales) {
            if scale < 1.0 {
                row.update(|_, x| TAIL * x);
                rows::exp(row);
                row.update(move |_, growth| 0.5 * scale / TAIL * (growth - 1.0 / growth));
            } else if scale > 1.0 {
                row.update(move |_, x| scale * x);
            }
        }
        rotation.apply(block);
        block.iter_mut().zip(&self.mean).for_each(|(row, &mean)| row.update(move |_, x| x + mean));
    }

    /// ln(`coefficient`·q(z)/φ(z)) for a block of coordinates.
    pub(super) fn log_ratio(&self, coordinates: &[Row], coefficient: f64) -> Row {
        let mut ratio = rows::dot(&self.mean, coordinates);
        let mut constant = coefficient.ln() - 0.5 * vector::dot(&self.mean, &self.mean);
        for (axis, &scale) in self.axes.iter().zip(&self.scales).filter(|(_, scale)| **scale != 1.0) {
            let (mut y, centre) = (rows::dot(axis, coordinates), vector::dot(axis, &self.mean));
            y.update(move |_, along| along - centre);
            constant -= scale.ln();
            if scale < 1.0 {
                let sinh = Row::from_fn(|i| TAIL / scale * y[i].abs());
                let mut log_cosh = Row::from_fn(|i| (1.0 + sinh[i] * sinh[i]).sqrt());
                let mut angle = Row::from_fn(|i| sinh[i] + log_cosh[i]);
                rows::ln(&mut angle);
                rows::ln(&mut log_cosh);
                ratio.update(|i, x| x + 0.5 * (y[i] * y[i] - angle[i] * angle[i] / (TAIL * TAIL)) - log_cosh[i]);
            } else {
                let factor = 0.5 * (1.0 - 1.0 / (scale * scale));
                ratio.update(|i, x| x + factor * y[i] * y[i]);
            }
        }
        ratio.update(move |_, x| x + constant);
        ratio
    }

    /// Whether it is a law on `size` coordinates, as that of a damaged file may not be.
    pub(super) fn is_sound(&self, size: usize) -> bool {
        let is_orthonormal = |(j, axis): (usize, &Vec<f64>)| {
            let deviation = |(k, other): (usize, &Vec<f64>)| (vector::dot(axis, other) - f64::from(j == k)).abs();
            axis.len() == size && self.axes.iter().enumerate().map(deviation).all(|deviation| deviation < 1e-9)
        };
        (self.mean.len(), self.scales.len()) == (size, self.axes.len())
            && self.scales.iter().all(|&scale| scale > 0.0)
            && self.axes.iter().enumerate().all(is_orthonormal)
    }
}

/// A product of Householder reflections that takes the first coordinate axes to a shape's, as I + U·Vᵀ.
#[derive(Clone, Debug)]
pub(super) struct Rotation {
    /// Vᵀ and U, row-major.
    reflections: Vec<f64>,
    updates: Vec<f64>,
    count: usize,
}

impl Rotation {
    pub(super) fn new(shape: &Shape) -> Self {
        let (axes, size) = (&shape.axes, shape.mean.len());
        let (mut vs, mut us): (Vec<Vec<f64>>, Vec<Vec<f64>>) = (Vec::new(), Vec::new());
        for (j, axis) in axes.iter().enumerate() {
            let mut v = axis.clone();
            us.iter().zip(&vs).for_each(|(u, earlier)| vector::add_scaled(&mut v, vector::dot(u, axis), earlier));
            v[j] += 1.0_f64.copysign(v[j]);
            vector::normalize(&mut v);
            let mut u = v.clone();
            us.iter().zip(&vs).for_each(|(earlier, w)| vector::add_scaled(&mut u, vector::dot(w, &v), earlier));
            us.push(vector::scaled(-2.0, &u));
            vs.push(v);
        }
        let updates = (0..size).flat_map(|i| us.iter().map(move |u| u[i])).collect();
        Self { reflections: vs.concat(), updates, count: axes.len() }
    }

    fn apply(&self, block: &mut [Row]) {
        let mut along = Scratch::new(self.count);
        rows::multiply(&self.reflections, block, &mut along);
        rows::multiply_add(&self.updates, &along, block);
    }
}
