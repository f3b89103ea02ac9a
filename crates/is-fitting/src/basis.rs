//! Orthonormal bases for a drift, so that a fit has few parameters however many normals a path has.

use is_core::capability::Mixing;
use is_core::{Layout, Problem, Row, Scratch};
use is_math::{rows, vector};

/// The most numbers in a basis (32 MiB).
const MAX_ENTRIES: usize = 1 << 22;
/// The knots of a reduced drift. Capriotti (2008, §V B) finds 4 to 8 as good as a full one.
const KNOTS: usize = 6;
/// A drift with no more normals than this is not worth reducing.
const SMALL: usize = 8;
/// A point adds a column to a span if the span misses this much of it, which is more than a search's error.
const NEW_TO_A_SPAN: f64 = 1e-6;
/// It adds one to a basis of knots if what they miss would cost 4% of variance.
const NEW_TO_KNOTS: f64 = 0.2;
/// A direction with less than this share outside the basis is in it, but for rounding.
const DEPENDENT: f64 = 1e-7;

/// The first `axes` normals themselves, then `columns`, which are zero on those.
#[derive(Clone, Debug)]
pub struct Basis {
    dimension: usize,
    axes: usize,
    columns: Vec<Vec<f64>>,
}

impl Basis {
    /// The first `count` normals, or all if there are fewer.
    pub fn axes(layout: &Layout, count: usize) -> Self {
        Self { dimension: layout.dimension(), axes: count.min(layout.dimension()), columns: Vec::new() }
    }

    /// The span of `points`.
    pub fn spanning(layout: &Layout, points: &[Vec<f64>]) -> Self {
        Self::axes(layout, 0).including(points, NEW_TO_A_SPAN)
    }

    /// The global normals, and for each factor a drift per unit of time that is linear between `count` knots, evenly
    /// spaced among the steps. `None` if that takes more than `limit` parameters.
    pub fn knots(layout: &Layout, count: usize, limit: usize) -> Option<Self> {
        let steps = layout.times.len();
        if count >= steps {
            return (layout.dimension() <= limit).then(|| Self::axes(layout, limit));
        }
        let size = layout.global + count * layout.factors;
        if size > limit || size * layout.dimension() > MAX_ENTRIES {
            return None;
        }
        let mut basis = Self::axes(layout, layout.global);
        for (factor, knot) in (0..layout.factors).flat_map(|factor| (0..count).map(move |knot| (factor, knot))) {
            let mut column = vec![0.0; basis.dimension];
            for step in 0..steps {
                let position = (step * (count - 1)) as f64 / (steps - 1) as f64;
                let hat = (1.0 - (position - knot as f64).abs()).max(0.0);
                column[layout.index(step, factor)] = hat * layout.duration(step).sqrt();
            }
            basis.push_direction(column);
        }
        Some(basis)
    }

    /// A few knots with whatever they miss of `centres`; or, if knots take more than `limit` parameters, `None`.
    pub(crate) fn reduced(layout: &Layout, centres: &[Vec<f64>], limit: usize) -> Option<Self> {
        let count = if layout.dimension() <= SMALL { SMALL } else { KNOTS };
        Self::knots(layout, count, limit).map(|basis| basis.including(centres, NEW_TO_KNOTS))
    }

    /// [`Self::reduced`], or failing that the span of `centres`, with its description.
    pub fn affordable(layout: &Layout, centres: &[Vec<f64>], limit: usize) -> (Self, &'static str) {
        match Self::reduced(layout, centres, limit) {
            Some(basis) if basis.size() == layout.dimension() => (basis, "a full drift"),
            Some(basis) => (basis, "a piecewise linear drift"),
            None => (Self::spanning(layout, centres), "the directions of the likeliest paths that pay"),
        }
    }

    /// Tilts θ of the model's correlated normals X = A·Z, which shift Z by Aᵀθ. With X in order of factor and then of
    /// step, θ is constant or `linear` in that order: over all of X, or `piecewise`, one piece a factor. Unequal steps
    /// scale θ by √Δt. `None` if that takes more than `limit` parameters.
    pub fn polynomial(problem: &Problem, linear: bool, piecewise: bool, limit: usize) -> Option<Self> {
        let (layout, mixing) = (problem.layout(), problem.capability::<Mixing>());
        let steps = if layout.factors == 0 { 0 } else { layout.times.len() };
        let factors = if steps == 0 { 0 } else { mixing.map_or(layout.factors, |mixing| mixing.loadings.len()) };
        // A model without steps mixes its global normals, which make one more piece.
        let global_mixing = mixing.filter(|_| steps == 0);
        let globals = global_mixing.map_or(layout.global, |mixing| mixing.loadings.len());
        let pieces = factors + usize::from(globals > 0);
        let groups: Vec<_> =
            if piecewise { (0..pieces).map(|k| k..k + 1).collect() } else { std::iter::once(0..pieces).collect() };
        let size = groups.len() * (1 + usize::from(linear));
        if size > limit || size * layout.dimension() > 2 * MAX_ENTRIES {
            return None;
        }
        let tilt = |target: &mut [f64], mixing: Option<&Mixing>, index: usize, theta: f64| match mixing {
            Some(mixing) => vector::add_scaled(target, theta, &mixing.loadings[index]),
            None => target[index] += theta,
        };
        let mut basis = Self::axes(layout, 0);
        for (group, power) in groups.iter().flat_map(|group| (0..=i32::from(linear)).map(move |power| (group, power))) {
            let mut column = vec![0.0; basis.dimension];
            let mut thetas = (0_u32..).map(|position| f64::from(position).powi(power));
            for piece in group.clone() {
                if piece == factors {
                    (0..globals).zip(&mut thetas).for_each(|(j, theta)| tilt(&mut column, global_mixing, j, theta));
                    continue;
                }
                for (step, theta) in (0..steps).zip(&mut thetas) {
                    let target = &mut column[layout.index(step, 0)..][..layout.factors];
                    tilt(target, mixing, piece, theta * layout.duration(step).sqrt());
                }
            }
            basis.push_direction(column);
        }
        Some(basis)
    }

    /// Adds each of `points` that is further than `distance` from the span.
    fn including(mut self, points: &[Vec<f64>], distance: f64) -> Self {
        points.iter().for_each(|point| self.push(point.clone(), distance));
        self
    }

    fn push_direction(&mut self, column: Vec<f64>) {
        let rounding = DEPENDENT * vector::norm(&column);
        self.push(column, rounding);
    }

    fn push(&mut self, mut column: Vec<f64>, distance: f64) {
        column[..self.axes].fill(0.0);
        let new = vector::orthogonal_part(&self.columns, column).filter(|(_, length)| *length > distance);
        self.columns.extend(new.map(|(column, _)| column));
    }

    /// The number of parameters.
    pub fn size(&self) -> usize {
        self.axes + self.columns.len()
    }

    /// The coordinates of a block of normals.
    pub fn project(&self, normals: &[Row]) -> Scratch {
        let mut block = Scratch::new(self.size());
        block[..self.axes].copy_from_slice(&normals[..self.axes]);
        block[self.axes..].iter_mut().zip(&self.columns).for_each(|(row, column)| *row = rows::dot(column, normals));
        block
    }

    /// The coordinates of the point of the span nearest to `normals`.
    pub fn coordinates(&self, normals: &[f64]) -> Vec<f64> {
        let dense = self.columns.iter().map(|column| vector::dot(column, normals));
        normals[..self.axes].iter().copied().chain(dense).collect()
    }

    /// The normals of the point with these coordinates.
    pub fn normals(&self, coordinates: &[f64]) -> Vec<f64> {
        let mut point = coordinates[..self.axes].to_vec();
        point.resize(self.dimension, 0.0);
        self.columns
            .iter()
            .zip(&coordinates[self.axes..])
            .for_each(|(column, &x)| vector::add_scaled(&mut point, x, column));
        point
    }

    /// The normals of each basis vector.
    pub(crate) fn vectors(&self) -> Vec<Vec<f64>> {
        let unit = |k: usize| vector::unit(k, self.size());
        (0..self.size()).map(|k| self.normals(&unit(k))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn knots_are_orthonormal_and_hold_a_linear_drift() {
        let layout = Layout::new(1, (1..=20).map(|i| f64::from(i * i)).collect(), 2);
        let basis = Basis::knots(&layout, 4, 9).unwrap();
        let vectors = basis.vectors();
        for (i, j) in (0..9).flat_map(|i| (0..9).map(move |j| (i, j))) {
            assert!((vector::dot(&vectors[i], &vectors[j]) - f64::from(i == j)).abs() < 1e-14);
        }
        let mut drift = vec![0.7; 41];
        for step in 0..20 {
            drift[layout.index(step, 0)] = layout.duration(step).sqrt() * (20 - step) as f64;
            drift[layout.index(step, 1)] = -layout.duration(step).sqrt();
        }
        assert!(vector::distance(&basis.normals(&basis.coordinates(&drift)), &drift) < 1e-12);
        assert!(Basis::knots(&layout, 4, 8).is_none());
    }
}
