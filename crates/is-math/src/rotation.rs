//! An orthogonal map that takes the first coordinate axes to given directions, in O(directions × size) a point.

use crate::{Row, rows, vector};

/// A product of Householder reflections, as I + U·Vᵀ.
#[derive(Clone, Debug)]
pub struct Rotation {
    /// Vᵀ and U, row-major.
    reflections: Vec<f64>,
    updates: Vec<f64>,
    /// For each axis, whether the reflections reverse it where that matters.
    flipped: Vec<bool>,
}

impl Rotation {
    /// The map onto the orthonormal `axes`: exactly for the first `signed` of them, and up to a sign for the others.
    pub fn new(axes: &[Vec<f64>], signed: usize) -> Self {
        let (mut vs, mut us): (Vec<Vec<f64>>, Vec<Vec<f64>>) = (Vec::new(), Vec::new());
        let mut flipped = Vec::new();
        for (j, axis) in axes.iter().enumerate() {
            let mut v = axis.clone();
            us.iter().zip(&vs).for_each(|(u, earlier)| vector::add_scaled(&mut v, vector::dot(u, axis), earlier));
            flipped.push(v[j].is_sign_positive() && j < signed);
            v[j] += 1.0_f64.copysign(v[j]);
            vector::normalize(&mut v);
            let mut u = v.clone();
            us.iter().zip(&vs).for_each(|(earlier, w)| vector::add_scaled(&mut u, vector::dot(w, &v), earlier));
            us.push(vector::scaled(-2.0, &u));
            vs.push(v);
        }
        let updates = (0..axes.first().map_or(0, Vec::len)).flat_map(|i| us.iter().map(move |u| u[i])).collect();
        Self { reflections: vs.concat(), updates, flipped }
    }

    /// Maps a block with a row for each coordinate. `work` has a row for each axis.
    pub fn apply(&self, block: &mut [Row], work: &mut [Row]) {
        block.iter_mut().zip(&self.flipped).filter(|(_, flipped)| **flipped).for_each(|(row, _)| row.update(|_, x| -x));
        rows::multiply(&self.reflections, block, work);
        rows::multiply_add(&self.updates, work, block);
    }
}
